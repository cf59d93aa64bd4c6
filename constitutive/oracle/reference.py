"""The independent reference: the declared formulas in 120 digits, with explicit eigenvalues and finite differences.

It shares no pass with the compiler.
"""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np
from gmpy2 import is_finite, mpfr

from constitutive.language import symbols
from constitutive.language.arguments import INPUTS
from constitutive.language.definition import Definition
from constitutive.language.symbols import I1, I2
from constitutive.oracle.interpreter import Branches, Scope, interpret
from constitutive.oracle.kinematics import Kinematics, from_gradient, from_invariants, named_invariants, with_stretches
from constitutive.oracle.numbers import NAN, precise, precisely
from constitutive.oracle.sides import Sides
from constitutive.oracle.stepping import Roots, Stepper, flat, is_admissible, shaped

OFF_REST = 3e-13  # of I1 - 3 and I2 - 3, where branches that tie at rest are chosen
HOTTEST = 5000  # K
FINE, ROUGH = 1e-46, 1e-30  # of a root that is differenced, and of one that is not
Steps = tuple[int, ...]  # the coordinates that have been moved by one step each


@dataclass(frozen=True)
class Reference:
    """Derivatives by a list of coordinates. second[a, b] is that of first[a] by coordinate b. NaN where undefined."""

    energy: float
    isochoric: float
    first: np.ndarray
    second: np.ndarray
    state: np.ndarray
    state_rate: np.ndarray  # the largest derivative of each
    undamaged_first: np.ndarray  # of virgin material, which sets the scale of rounding where little stress is left
    at_joint: bool  # of a piecewise formula, where the second derivative has two values


class Oracle:
    """It has an attribute for each of INPUTS."""

    dt: float
    temperature: float
    roughness: float | None = None  # that every increment counts as having. At 0, none is subdivided.
    most_trials = 1200  # of a solve

    @precisely
    def __init__(self, definition: Definition, consistent: bool = True) -> None:
        self.definition, self.consistent = definition, consistent
        self.roots = lru_cache(maxsize=64)(lambda *point: Roots())  # a point is often asked for several things
        self.parameters = {
            symbols.parameter_symbol(name): precise(p.value) for name, p in definition.parameters.items()
        }
        self.fibres = [[interpret(x, self.parameters, Branches()) for x in a] for a in definition.directions]
        vars(self).update({name: given.usual for name, given in INPUTS.items()})
        self.fields = np.array([definition.parameters[name].value for name in definition.fields])
        self.temperature = self._unshifted_temperature()
        if any({symbols.J, symbols.TEMPERATURE} <= symbols.symbols_in(e) for e in definition.expressions()):
            self.temperature = self._unexpanded_temperature()

    def _unexpanded_temperature(self) -> float:
        """That at which rest is free of pressure, by the secant method. The present one, if there is none."""

        def tension(temperature: float) -> float:
            return float(self.at(temperature=temperature).stress(np.eye(3))[0, 0])

        found = self.temperature
        for _ in range(8):
            slope = (tension(found + 1e-3) - (here := tension(found))) / 1e-3
            if not (slope and 0 < found - here / slope < HOTTEST):
                break
            if abs(here / slope) < 1e-7:
                return round(found - here / slope, 9)
            found -= here / slope
        return self.temperature

    def _unshifted_temperature(self) -> float:
        """That of a room, or one at which the shift is nearest to none, if it is far from that there."""
        shift, system = self.definition.shift, self.definition.system

        def distance(temperature: float) -> float:
            scope = Scope(self.at(temperature=temperature).given, Branches())
            if not all(scope(formula) > 0 for formula in system.positive):
                return np.inf
            found = abs(_rounded(scope(self.definition.spelt_out(shift))))
            return found if np.isfinite(found) else np.inf

        room = self.temperature
        return room if shift is None or distance(room) < 1 else min(np.arange(100.0, 2000, 10).tolist(), key=distance)

    def at(self, **changes: Any) -> Oracle:
        """With other inputs, or another `consistent`, `roughness` or `most_trials`."""
        other = copy(self)
        vars(other).update(changes)
        return other

    @property
    def inputs(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.definition.point_shapes}

    @property
    def given(self) -> dict[Any, Any]:
        """The parameters and the inputs, by symbol."""
        fields = zip(map(symbols.parameter_symbol, self.definition.fields), map(mpfr, self.fields), strict=True)
        inputs = {given.symbol: mpfr(getattr(self, name)) for name, given in INPUTS.items()}
        return self.parameters | dict(fields) | inputs

    def _at_gradient(self, F: np.ndarray, state: Any, fibres: Any = None, **options: Any) -> _Point:
        directions = self.fibres if fibres is None else precise(fibres)
        return _Point(self, lambda x: from_gradient(np.reshape(x, (3, 3)), directions), np.ravel(F), state, **options)

    def _at_invariants(self, values: dict[str, float], state: Any, **options: Any) -> _Point:
        def kinematics(x: Any) -> Kinematics:
            return from_invariants(dict(zip(values, x, strict=True)), self.fibres)

        return _Point(self, kinematics, [*values.values()], state, **options)

    @precisely
    def continuum(self, F: np.ndarray, state: Any = None, fibres: Any = None) -> Reference:
        """By the nine entries of F, row by row."""
        return self._at_gradient(F, state, fibres).reference()

    @precisely
    def invariants(self, values: dict[str, float], state: Any = None, step: float = 1e-30) -> Reference:
        """By the invariants named in `values`, in their order."""
        return self._at_invariants(values, state, step=step).reference()

    @precisely
    def third_by_volume(self, values: dict[str, float], state: Any = None) -> np.ndarray:
        """The derivative of each second derivative by J."""
        if "J" not in values:
            return np.zeros((len(values),) * 2)
        return self._at_invariants(values, state).third(list(values).index("J"))

    @precisely
    def invariants_of(self, F: np.ndarray) -> dict[str, float]:
        return named_invariants(from_gradient(precise(F), self.fibres))

    @precisely
    def energy_and_state(self, F: np.ndarray, state: Any = None) -> tuple[float, np.ndarray]:
        point = self._at_gradient(F, state, accuracy=ROUGH)
        return _rounded(point.potential((), ())), _all_rounded(point.new_state(()))

    @precisely
    def stress(self, F: np.ndarray, state: Any = None) -> np.ndarray:
        """The first Piola-Kirchhoff stress alone, which takes one solve."""
        return _all_rounded(self._at_gradient(F, state, accuracy=ROUGH).results()[1]).reshape(3, 3)

    @precisely
    def thickness_step(self, F: np.ndarray, state: Any) -> float:
        """Newton's step in F33 towards plane stress. NaN where the material has no stiffness against it."""
        point = self._at_gradient(F, state)
        stress, ahead = point.slope(8, (), ()), point.slope(8, (8,), (8,))
        return _rounded(stress * point.step / (stress - ahead)) if (ahead - stress).real > 0 else np.nan

    @precisely
    def overstress(self, F: np.ndarray, state: Any = None) -> np.ndarray:
        """The value of each yield condition, if nothing flows on the way from `state` to F."""
        return _all_rounded(self.at(roughness=0)._at_gradient(F, state, accuracy=ROUGH).overstress())

    @precisely
    def dissipation(self, F: np.ndarray, state: Any) -> float:
        """Of the step from `state` to F, for each unit of undeformed volume."""
        scope = self._at_gradient(F, state, accuracy=ROUGH).solved(())
        return _rounded(sum(scope(summand.lost) for summand in self.definition.system.summands))

    @precisely
    def changes(self, F: np.ndarray, state: Any, along: dict[str, Any]) -> list[np.ndarray]:
        """Of the energy, P and the new state. `along` has rates of F, state, inputs, or parameters by name."""

        def results(step: Any) -> list[Any]:
            def moved(name: str, value: Any) -> Any:
                return precise(value) + precise(along.get(name, 0)) * step

            other = self.at(**{name: moved(name, value) for name, value in self.inputs.items()})
            other.parameters = dict(self.parameters)
            for name, rate in along.get("parameters", {}).items():
                symbol = symbols.parameter_symbol(name)
                other.parameters[symbol] = precise(rate) * step + self.parameters[symbol]
            other.fibres = [[interpret(x, other.parameters, Branches()) for x in a] for a in self.definition.directions]
            return other._at_gradient(moved("F", F), moved("state", state)).results()

        step = mpfr(1e-15)
        return [_all_rounded((b - a) / step) for a, b in zip(results(0 * step), results(step), strict=True)]

    @precisely
    def sides(self, F: np.ndarray, state: Any = None) -> Sides:
        self.at(roughness=0)._at_gradient(F, state, accuracy=ROUGH, branches=(sides := Sides())).potential((), ())
        return sides

    def energy_near_rest(self) -> tuple[float | None, float | None]:
        """At rest and a little away from it, or None where it is not a finite real number."""

        def energy(F: np.ndarray) -> float | None:
            """In one step if that can be solved. A flow that is infinite at rest would take every substep."""
            tries = (oracle.energy_and_state(F)[0] for oracle in (self.at(roughness=0), self))
            return next(filter(np.isfinite, tries), None)

        return energy(np.eye(3)), energy(np.diag([1.01, 0.996, 0.995]))


class _Point:
    """One state of the material, and its neighbours a step or two along the coordinates."""

    def __init__(
        self,
        oracle: Oracle,
        kinematics: Callable[[Any], Kinematics],
        x: Any,
        state: Any,
        step: float = 1e-30,
        accuracy: float = FINE,
        branches: Branches | None = None,
    ) -> None:
        self.oracle, self.system, self.branches = oracle, oracle.definition.system, branches or Branches()
        imposed = {} if oracle.roughness is None else dict.fromkeys(self.system.roughnesses, mpfr(oracle.roughness))
        self.x, self.step = precise(x), mpfr(step)
        # Stress is found within one order of the principal stretches, which a step may only just have parted.
        self._fine = self.step * (mpfr(1e-20) if self.system.implicit else 1)
        slots = self.system.slots
        self._start = precise([x for slot in slots for x in slot.offsets])
        old = shaped(slots, self._start + (0 if state is None else precise(state)))
        given = oracle.given | dict(zip((slot.symbol.old for slot in slots), old, strict=True))
        point = (
            *self.x,
            *flat(slots, old),
            *imposed.values(),
            *(x for v in oracle.inputs.values() for x in np.ravel(v)),
        )
        self._stepper = Stepper(accuracy, imposed, oracle.roots(*point), oracle.most_trials)
        self._values = lambda steps: given | kinematics(self._moved(steps))
        self.scope = cache(lambda steps: Scope(self._values(steps), self.branches))
        self.solved, self.potential = cache(self._solved), cache(self._potential)

    def _moved(self, steps: Steps) -> np.ndarray:
        """The coordinates after those steps. Step k + len(x) moves coordinate k too, by the finer step."""
        x = self.x.copy()
        for k in steps:
            x[k % len(x)] += self.step if k < len(x) else self._fine
        return x

    def _opened(self, steps: Steps) -> Scope:
        opening = self.scope(steps)
        return opening.child({step.symbol: opening(step.formula) for step in self.system.prelude})

    def overstress(self) -> list[Any]:
        scope = self._opened(())
        return [x for summand in self.system.summands for x in self._stepper.overstress(scope, summand.steps)]

    def _solved(self, steps: Steps) -> Scope:
        scope = self._opened(steps)
        for summand in self.system.summands:
            self._stepper.run(scope, summand.steps)
            if not steps and not is_admissible(scope, summand.margins):
                scope.bind({slot.symbol: scope.values[slot.symbol] * NAN for slot in summand.slots})
        return scope

    def new_state(self, steps: Steps) -> np.ndarray:
        slots, values = self.system.slots, self.solved(steps).values
        return flat(slots, [values[slot.symbol] for slot in slots]) - self._start

    def _held(self, steps: Steps, state_from: Steps | None) -> Scope:
        """With the state at its value after `state_from`, or for None at its start."""
        held = self.solved(state_from or ()).values
        if state_from is None:
            starts = zip((s.symbol for s in self.system.slots), shaped(self.system.slots, self._start), strict=True)
            held = {symbol: np.multiply(value, 0, dtype=object) for symbol, value in held.items()} | dict(starts)
        return self.scope(steps).child(held)

    def _potential(self, steps: Steps, state_from: Steps | None) -> Any:
        scope = self._held(steps, state_from)
        return sum(scope(summand.energy) for summand in self.system.summands) + scope(self.system.volumetric)

    def slope(self, a: int, start: Steps, state_from: Steps | None) -> Any:
        """Of the energy by coordinate `a`, from `start`, with the state held as after `state_from`."""
        ahead = tuple(sorted((*start, a if self._fine == self.step else a + len(self.x))))
        return (self.potential(ahead, state_from) - self.potential(start, state_from)) / self._fine

    def _second(self, start: Steps) -> np.ndarray:
        def slopes(steps: Steps) -> np.ndarray:
            return np.array([self.slope(a, steps, steps if self.oracle.consistent else ()) for a in range(len(self.x))])

        here = slopes(start)
        return np.transpose([(slopes(tuple(sorted((*start, b)))) - here) / self.step for b in range(len(self.x))])

    def _choose_beside_rest(self) -> None:
        """No deformation has I1 < 3, so a branch that only rest takes has no say, unless the other is undefined."""
        here = self._values(())
        if not abs(here[I1] - 3) + abs(here[I2] - 3) < OFF_REST / 3:
            return
        beside, chosen = with_stretches(here | dict.fromkeys((I1, I2), 3 + mpfr(OFF_REST))), Branches()
        energies = self.oracle.definition.elastic_energies
        for energy in energies:
            interpret(energy, beside, chosen)
        if all(is_finite(interpret(energy, here, chosen)) for energy in energies):
            self.branches = chosen

    def third(self, by: int) -> np.ndarray:
        self._choose_beside_rest()
        here = self._second(())
        return _all_rounded((self._second((by,)) - here) / self.step)

    def _energies(self) -> tuple[Any, Any]:
        """The isochoric and the volumetric one."""
        held = self._held((), ())
        isochoric = sum(held(s.recoverable) for s in self.system.summands)
        return isochoric, held(self.system.volumetric)

    def results(self) -> list[Any]:
        """The energy, its slopes and the new state, with all their digits."""
        self._choose_beside_rest()
        slopes = np.array([self.slope(a, (), ()) for a in range(len(self.x))])
        return [sum(self._energies()), slopes, self.new_state(())]

    def reference(self) -> Reference:
        self._choose_beside_rest()
        coordinates, (isochoric, volumetric) = range(len(self.x)), self._energies()
        first, second = [self.slope(a, (), ()) for a in coordinates], self._second(())
        tied, state = self.branches.tied, self.new_state(())
        moved = coordinates if self.oracle.consistent else ()
        rates = [abs(_all_rounded((self.new_state((b,)) - state) / self.step)) for b in moved]
        virgin = _all_rounded([self.slope(a, (), None) for a in coordinates])
        if self.oracle.definition.timed:
            last = coordinates[-1]
            stiffness = (self.slope(last, (last,), None) - self.slope(last, (), None)) / self.step
            virgin = np.fmax(abs(virgin), abs(_rounded(stiffness)))
        return Reference(
            _rounded(isochoric + volumetric),
            _rounded(isochoric),
            _all_rounded(first),
            _all_rounded(second),
            _all_rounded(state),
            np.max([np.zeros(len(state)), *rates], axis=0),
            virgin,
            tied,
        )


def _rounded(x: Any) -> float:
    return float(x.real) if abs(x.imag) <= 1e-13 * (1 + abs(x.real)) else float("nan")


def _all_rounded(values: Any) -> np.ndarray:
    return np.reshape([_rounded(x) for x in np.ravel(values)], np.shape(values))
