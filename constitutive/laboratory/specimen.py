"""One specimen in a homogeneous test, run through generated code."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from constitutive.data.curve import BULK_MODES, COLUMNS, rest
from constitutive.errors import InputError
from constitutive.laboratory.experiment import (
    Experiment,
    Loading,
    deformation_gradients,
    deformation_of,
    free_directions,
    lateral_axis,
    symmetric,
)
from constitutive.laboratory.marching import Marched
from constitutive.laboratory.subdivision import subdivided
from constitutive.language.definition import Definition
from constitutive.language.symbols import VOIGT
from constitutive.runtime.evaluators import build_evaluator


@dataclass(frozen=True, eq=False)
class Trajectory:
    """One row for each point of a test. All but the states are NaN where the model has no answer.

    In a general test F is its stretch U, and the stress is the second Piola-Kirchhoff one.
    """

    deformation: np.ndarray  # (points, columns of the mode)
    stress: np.ndarray  # the same shape
    unknowns: np.ndarray
    F: np.ndarray
    old_state: np.ndarray  # before the last step to the point, whose inputs follow
    inputs: dict[str, np.ndarray]
    state: np.ndarray
    energy: np.ndarray
    dissipation: np.ndarray  # since the start


class Specimen:
    """With `converged`, the steps between the points are subdivided until that changes nothing."""

    def __init__(self, definition: Definition, mode: str, converged: bool = True) -> None:
        self.definition = definition.without_substeps if converged else definition
        self.mode, self.converged = mode, converged

    def follow(self, loading: Loading, start: np.ndarray | None = None) -> Trajectory:
        """Runs the test from virgin material, or goes on from the state `start`."""
        return self._trajectory(*self._run(Experiment(self.definition, [loading], start)))

    def _march(self, test: Experiment) -> Marched:
        return test.march(self.definition.values)

    def _run(self, test: Experiment) -> tuple[Experiment, Marched]:
        return subdivided(test, self._march) if self.converged else (test, self._march(test))

    def _trajectory(self, test: Experiment, marched: Marched) -> Trajectory:
        (loading,), (points,) = test.loadings, test.points
        found, x = marched.found[points], test.coordinates(marched.found)[points]
        deformation, stress = loading.values, found[:, : loading.values.shape[1]]
        if loading.control == "stress":
            deformation, stress = deformation_of(self.mode, found)[0], loading.values + 0 * found[:, :1]
        if loading.is_general:
            stress = stress * [2, 2, 2, 1, 1, 1]
        F = symmetric(deformation) if loading.is_general else deformation_gradients(x)
        start = np.zeros(marched.states.shape[1]) if test.start is None else test.start
        states = np.vstack([start, marched.states])
        inputs = {name: test.table[points, test.columns.inputs[name]] for name in self.definition.inputs}
        energies = found[:, -2], marched.found[:, -1].cumsum()[points]
        return Trajectory(
            deformation, stress, test.unknowns(found), F, states[points], inputs, states[points + 1], *energies
        )

    def defined(self, loading: Loading, start: np.ndarray | None = None) -> Trajectory:
        """As `follow`, but a point that has no answer is an error."""
        trajectory = self.follow(loading, start)
        if (failed := np.isnan(trajectory.stress[:, 0])).any():
            name, point = self.definition.name, failed.argmax()
            where = ", ".join(f"{x:g}" for x in loading.values[point])
            when = "" if loading.time is None else f", after {loading.time[point]:g} s"
            if loading.control == "stress":
                raise InputError(f"{name} cannot carry a stress of {where}{when}. Lower it.")
            place = when.lstrip(",") if loading.is_general else f" at {where}{when}"
            raise InputError(f"{name} {self._cause(loading, point)}{place}. Shorten the path.")
        return trajectory

    def _cause(self, loading: Loading, point: np.intp) -> str:
        definition, system = self.definition, self.definition.system
        if (
            definition.laws
            and np.isfinite(Specimen(definition.intact(), self.mode).follow(loading).stress[point]).all()
        ):
            return "has a damage above 1"
        if system.implicit or any(summand.margins for summand in system.summands[definition.laws :]):
            return "did not converge to an admissible state, however short the step, or locks"
        return "locks, overflows or collapses"

    def unloaded(self, so_far: Trajectory, onward: Callable[[np.ndarray], Loading]) -> Trajectory:
        """The way back to where the stress first vanishes. `onward` gives that leg, from the last point to an end."""
        from scipy.optimize import brentq  # slow to import, and rarely needed

        at_rest, last, stress, state = rest(self.mode), so_far.deformation[-1], so_far.stress[:, 0], so_far.state[-1]
        if not self.definition.has_state or abs(stress[-1]) <= 1e-12 * abs(stress).max():
            return self.defined(onward(last if self.definition.has_state else np.array([at_rest])), state)
        beyond = 0.01 * np.sign(stress[-1]) * (1 if self.mode in BULK_MODES else -1)
        # After flow in the other direction, the stress vanishes on the far side of the last point from rest.
        is_towards_rest = (last[0] - at_rest) * beyond < 0
        way = np.linspace(last[0], (at_rest if is_towards_rest else last[0] + 50 * beyond * abs(last[0])) + beyond, 65)

        def leg(x: float, like: Experiment | None) -> Experiment:
            return Experiment(self.definition, [onward(np.array([x]))], state, like.ends if like else None)

        def root(like: Experiment | None) -> Experiment:
            def at_end(x: float) -> float:
                return float(self._march(leg(x, like)).found[-1, 0])

            if (k := next((k for k, x in enumerate(way) if at_end(x) * stress[-1] <= 0), None)) is None:
                raise InputError(f"the stress does not vanish between {way[0]:g} and {way[-1] - beyond:g}.")
            return leg(brentq(at_end, way[k - 1], way[k], xtol=1e-14) if k else last[0], like)

        test = root(self._run(root(None))[0])  # the second time, with the steps that the first needs
        return self._trajectory(test, self._march(test))

    def columns(self, trajectory: Trajectory) -> dict[str, np.ndarray]:
        """What `simulate` prints, by name."""
        definition, (prescribed, measured) = self.definition, COLUMNS[self.mode]
        deformation, stress, F = trajectory.deformation, trajectory.stress, trajectory.F
        found = dict(zip(prescribed + measured, [*deformation.T, *stress.T], strict=True))
        if measured[0].startswith("nominal"):
            cauchy = stress * deformation / (np.linalg.det(F)[:, None] if definition.compressible else 1)
            found |= {
                name.replace("nominal", "cauchy"): column for name, column in zip(measured, cauchy.T, strict=True)
            }
        found |= self._energies(trajectory)
        if definition.anisotropic and self.mode == "uniaxial":
            found |= {"width_ratio": F[:, 1, 1], "thickness_ratio": F[:, 2, 2]}
        elif definition.coupled and free_directions(definition, self.mode):
            found["lateral_stretch"] = F[:, lateral_axis(self.mode), lateral_axis(self.mode)]
        return found | ({"dissipation": trajectory.dissipation} if definition.is_sequential else {})

    def general_columns(self, trajectory: Trajectory, F: np.ndarray) -> dict[str, np.ndarray]:
        """An incompressible model gives the deviator of the Cauchy stress: nothing sets its pressure."""
        cauchy = F @ symmetric(trajectory.stress) @ F.swapaxes(1, 2) / np.linalg.det(F)[:, None, None]
        found = {f"F{i + 1}{j + 1}": F[:, i, j] for i, j in np.ndindex(3, 3)}
        found |= {f"cauchy_stress_{i + 1}{j + 1}": cauchy[:, i, j] for i, j in VOIGT} | self._energies(trajectory)
        return found | ({"dissipation": trajectory.dissipation} if self.definition.is_sequential else {})

    def states(self, trajectory: Trajectory) -> dict[str, np.ndarray]:
        """The value of each entry of every state that was declared, which is its start more than what is stored."""
        declared = {state.name for part in self.definition.parts for state in part.states}
        entries = (
            (label, start, slot.label.partition("{}")[0] in declared)
            for slot in self.definition.system.slots
            for label, start in zip(slot.labels, slot.offsets, strict=True)
        )
        return {label: trajectory.state[:, k] + start for k, (label, start, own) in enumerate(entries) if own}

    def _energies(self, trajectory: Trajectory) -> dict[str, np.ndarray]:
        """The energy with and without damage, and each damage."""
        definition, undamaged, old = self.definition, trajectory.energy, trajectory.old_state
        if definition.laws:
            kept = old[:, old.shape[1] - len(definition.intact().state_names) :]  # damage and its tensors come first
            undamaged = _intact(definition).continuum(trajectory.F, kept, **trajectory.inputs).energy
        found = {"energy": trajectory.energy, "undamaged_energy": undamaged, "damage": np.zeros(len(old))}
        damages = [(k, name) for k, name in enumerate(definition.state_names) if name.startswith("damage")]
        found |= {name: trajectory.state[:, k] for k, name in damages[: definition.laws]}  # later ones are a user's
        return found


@lru_cache(maxsize=4)
def _intact(definition: Definition) -> Any:
    return build_evaluator(definition.intact(), "numpy")
