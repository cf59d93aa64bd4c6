"""The states at which generated code is compared with the oracle."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import cycle

import numpy as np
import scipy

from constitutive.kernels.invariants import layout_of
from constitutive.language.branch import is_linear
from constitutive.language.tensors import Eigenvalues, PositivePart
from constitutive.oracle import Oracle, Reference
from constitutive.progress import Progress, counted, unreported


def rotation(vector: Sequence[float]) -> np.ndarray:
    """By Rodrigues's formula. Every `compile` needs one, and SciPy takes as long to import as SymPy does."""
    angle, W = np.linalg.norm(vector), np.cross(np.eye(3), vector)
    return np.eye(3) + np.sinc(angle / np.pi) * W + np.sinc(angle / (2 * np.pi)) ** 2 / 2 * W @ W


# Two principal stretches, and J. The third stretch keeps the volume.
STRETCHES = {
    "at rest": (1, 1, 1),
    "near rest": (1.001, 0.9996, 1.0001),
    "two stretches coincide, near rest": (1.05, 1.05**-0.5, 1),
    "uniaxial tension": (2, 2**-0.5, 1.01),
    "equibiaxial tension": (1.6, 1.6, 1.02),
    "two stretches almost coincide": (1.5, 1.5001, 0.99),
    "three distinct stretches": (1.15, 0.9, 1),
    "planar tension": (2.5, 1, 1.03),
    "uniaxial compression": (0.5, 0.5**-0.5, 0.95),
    "large uniaxial stretch": (7, 7**-0.5, 1),
    "large biaxial stretch": (4, 3, 1.05),
    "at rest, rotated": (1, 1, 1),
    "a strain of 1e-8": (1 + 2e-8, 1 - 1.3e-8, 1),
    "a strain of 1e-5": (1 + 1e-5, 1 - 0.3e-5, 1 + 1e-6),
}
UNLOADED = ("at rest", "uniaxial tension", "three distinct stretches", "uniaxial compression")
# The oracle is slow over substeps. So where a flow has any, the other states flow before, and then take no time.
SUBDIVIDED = ("near rest", "equibiaxial tension")
TIME_STEPS = (0, 1, 0.1, 1, 10, 1e6, 0.5, 0, 1e6, 3, 0.01, 1, 0, 2)  # over the model's own time
WARMINGS = (0, 7, -4)
TURN = rotation([0.4, 1.1, -0.7])
LARGEST_ENERGY = 1e100
FEW_TRIALS, LEAST_REACH = 250, 0.05  # states are drawn back to where the oracle solves readily, and then stay that near
ROUNDING = 2e-15  # of I1 and I2 near rest, when they are computed from F
Shape = tuple[float, float, float]


@dataclass(frozen=True, eq=False)
class Case:
    name: str
    F: np.ndarray
    state: np.ndarray
    oracle: Oracle
    yields: bool = False  # so that the new state must lie on a yield surface

    @cached_property
    def invariants(self) -> dict[str, float]:
        """As doubles, so that both sides start from exactly the same numbers."""
        found = self.oracle.invariants_of(self.F)
        return {name: found[name] for name in layout_of(self.oracle.definition).names}

    @cached_property
    def by_invariants(self) -> Reference:
        reference = self.oracle.invariants(self.invariants, self.state)
        if self._distance < 1e-12:
            # A power such as (I1 - 3)**1.5 has no second derivative there, and the difference shows it by not settling.
            finer = self.oracle.invariants(self.invariants, self.state, step=1e-33)
            for found, other in ((reference.first, finer.first), (reference.second, finer.second)):
                found[abs(found - other) > 1e-13 * abs(other) + 1e-20 * (1 + abs(finer.first).max())] = np.nan
        return reference

    @property
    def _distance(self) -> float:
        return abs(self.invariants["I1"] - 3) + abs(self.invariants["I2"] - 3)

    @cached_property
    def blur(self) -> float:
        """The share of the stiffness that the last bits of I1 and I2 decide: 1e-7 for (I1 - 3)**1.5 at rest.

        Where eigenvalues may change their signs near rest, it is the last bits of F that turn their axes.
        """
        if not self._distance < 1e-8:
            return 0.0
        if any(e.has(Eigenvalues, PositivePart) for e in self.oracle.definition.expressions()):
            turned = (self.F + ROUNDING * np.roll(np.eye(3), k, axis=0) * (1, -1, 0.5) for k in range(2))
            gap = max(abs(self.oracle.continuum(F, self.state).second - self.by_gradient.second).max() for F in turned)
            share = gap / abs(self.by_gradient.second).max()
            return float(share) if share < 1e-3 else 0.0
        moved = self.invariants | {name: self.invariants[name] + ROUNDING for name in ("I1", "I2")}
        here, there = (self.oracle.invariants(x, self.state).first[:2].sum() for x in (self.invariants, moved))
        share = abs(there - here) / max(abs(here), abs(there), 1e-300)
        return float(share) if share < 1e-3 else 0.0

    @cached_property
    def settles(self) -> bool:
        """Whether the same call, handed its own new state, should give the same again."""
        if self.oracle.definition.timed:
            return False
        once = self.oracle.energy_and_state(self.F, self.state)[1]
        return np.allclose(self.oracle.energy_and_state(self.F, once)[1], once, rtol=1e-13, atol=1e-13)

    @cached_property
    def by_gradient(self) -> Reference:
        return self.oracle.continuum(self.F, self.state)


def cases(oracle: Oracle, more: Mapping[str, Shape] = {}, progress: Progress = unreported) -> Iterator[Case]:
    """All but rest are rotated on both sides. One past the model's locking stretch is drawn back towards rest."""
    generator, reach, implicit = np.random.default_rng(0), np.inf, oracle.definition.system.implicit
    shapes = counted({**STRETCHES, **more}.items(), "histories made", progress)
    for timed, (name, (first, second, volume)) in zip(_with_inputs(oracle), shapes, strict=False):
        left, right, _ = (
            scipy.spatial.transform.Rotation.random(3, generator).as_matrix() if name != "at rest" else [np.eye(3)] * 3
        )
        stretches = np.array([first, second, 1 / (first * second)]) * np.cbrt(volume)
        strain = abs(np.log(stretches)).max()
        powers = min(1, reach / (strain + 1e-9)) * (0.4 if implicit else 0.7) ** np.arange(20)
        power = next((p for p in powers if is_defined(timed, left * stretches ** (1.1 * p) @ right)), 0)
        if (
            implicit and power < powers[0] and name not in more
        ):  # a root that is not found costs far more than one that is
            reach = max(power * strain, LEAST_REACH)
        if name in more and is_defined(timed, left * stretches @ right):
            power = 1
        label = name if power == 1 else f"{name}, drawn back"
        found = with_histories(timed, label, left * stretches**power @ right, unloading=name in UNLOADED)
        if not (oracle.definition.system.roughnesses and oracle.definition.has_rates):
            yield from found
        elif name not in SUBDIVIDED:
            yield from (replace(case, oracle=timed.at(dt=0.0)) for case in found)
        elif name == "near rest" and all(p.flow is None or is_linear(p.energy) for p in oracle.definition.parts):
            yield from found  # with no inner solve, a long step is affordable
        else:
            yield from map(_in_few_substeps, found)


def _in_few_substeps(case: Case) -> Case:
    """From close by, in a time that relaxes little. That is just rough enough for each stage of the substeps."""
    (left, stretches, right), at_once = np.linalg.svd(case.F), case.oracle.at(roughness=0)
    state = at_once.at(dt=0.0).energy_and_state(left * stretches**0.97 @ right, case.state)[1]

    def energy(dt: float) -> float:
        return at_once.at(dt=dt).energy_and_state(case.F, state)[0]

    sudden, steps = energy(0.0), case.oracle.dt / 10.0 ** np.arange(16)
    little = 0.005 * abs(sudden - energy(100 * case.oracle.dt))
    dt = next((dt for dt in steps if abs(sudden - energy(dt)) <= little), case.oracle.dt)
    return replace(case, state=state, oracle=case.oracle.at(dt=float(dt)))


def _with_inputs(oracle: Oracle) -> Iterator[Oracle]:
    """Steps from none to a million times the model's own, and temperatures and fields on both sides of its own."""
    scale, fields = own_time(oracle), [oracle.definition.parameters[name] for name in oracle.definition.fields]
    generator = np.random.default_rng(0)
    for share, warming in zip(cycle(TIME_STEPS), cycle(WARMINGS)):
        moved = [np.clip(p.value + generator.uniform(-0.2, 0.2) * (abs(p.value) or 1), p.low, p.high) for p in fields]
        yield oracle.at(dt=scale * share, temperature=oracle.temperature + warming, fields=np.array(moved))


def own_time(oracle: Oracle) -> float:
    """The step by which a moderate strain has lost half the energy that it ever will."""
    if not oracle.definition.timed:
        return 1.0
    steps, F = 100.0 ** np.arange(-4, 6), np.diag([1.2, 0.9, 1 / 1.08])
    energies = np.array([oracle.at(dt=dt, roughness=0, most_trials=FEW_TRIALS).energy_and_state(F)[0] for dt in steps])
    changes = np.nan_to_num(abs(energies - energies[0]))
    return float(steps[np.argmax(changes >= changes.max() / 2)] / 10 if changes.any() else 1)


def with_histories(oracle: Oracle, label: str, F: np.ndarray, unloading: bool) -> Iterator[Case]:
    """A model with state comes to F from half way, and with `unloading` also from further out.

    One that remembers directions or time takes several steps, and where no stretches coincide, one is about other axes.
    """
    system, virgin = oracle.definition.system, np.zeros(len(oracle.definition.state_names))
    if not len(virgin):
        yield Case(label, F, virgin, oracle)
        return
    (left, stretches, right), at_once = np.linalg.svd(F), oracle.at(roughness=0)

    def along(share: float) -> np.ndarray:
        return left * stretches**share @ right

    earlier, further, way = [along(0.5)], along(1.1), "loading"
    if abs(stretches - 1).max() < 1e-6:
        # At rest the energy ties with a peak of 0, and rounding would choose between loading and unloading.
        earlier = [np.diag([1.0001, 1, 1 / 1.0001])] if system.has_peak else []
        further = TURN * [1.3, 1, 1 / 1.3] @ TURN.T
        way = "all but virgin" if earlier else "virgin"
    elif system.sees_C or oracle.definition.timed:
        earlier.insert(0, along(0.3) @ TURN if abs(np.diff(stretches)).min() > 0.01 else along(0.3))
    state = reduce(lambda old, stop: at_once.energy_and_state(stop, old)[1], earlier, virgin)
    if np.isfinite(state).all():
        yield Case(f"{label}, {way}", F, state, oracle)
    if not unloading:
        return
    turns = {"unloading": further}
    if system.implicit and way == "loading":
        turns["just unloading"] = along(1.0003)
    for way, stop in turns.items():
        if is_defined(oracle, stop):
            yield Case(f"{label}, {way}", F, at_once.energy_and_state(stop)[1], oracle)


def is_defined(oracle: Oracle, F: np.ndarray) -> bool:
    energy, state = oracle.at(roughness=0, most_trials=FEW_TRIALS).energy_and_state(F)
    return bool(abs(energy) < LARGEST_ENERGY and np.all(abs(state) < LARGEST_ENERGY))
