"""Start values that span the data: relaxation times over its times, and yield stresses over its strains."""

import numpy as np
import sympy as sp

from constitutive.data.curve import MODULI, Curve
from constitutive.fitting.problem import deformations
from constitutive.fitting.problem.dimensions import stress_powers, time_powers
from constitutive.fitting.problem.least_squares import Problem
from constitutive.laboratory.temperatures import ROOM, evaluated, shifts
from constitutive.language.parts import Part
from constitutive.language.symbols import CHAIN, MODULUS, PRESSURE, STRAIN, STRESS, TEMPERATURE

YIELD_STRAINS = (0.02, 0.5)  # as shares of the largest strain
LARGE = 0.3  # the strain at which a non-linear dashpot is timed, if the data goes so far


class Spans:
    def __init__(self, problem: Problem) -> None:
        self._problem, definition = problem, problem.definition
        self._times = problem.for_each_value(time_powers(definition)) * problem.is_free
        self._is_stress = problem.for_each_value(stress_powers(definition)) == 1
        shaped = deformations.shape_changing(problem.curves)
        self._strain = max((float(abs(deformations.strain(curve)).max()) for curve in shaped), default=0.01)
        self._stress = max(float(abs(curve.stress).max()) for curve in shaped or problem.curves)

    def __call__(self, x: np.ndarray, generator: np.random.Generator | None) -> np.ndarray:
        """Evenly spread, or with a `generator` each at random within its share of the span."""
        problem, values = self._problem, self._problem.values(x)

        def spread(ends: np.ndarray | tuple[float, float], count: int) -> np.ndarray:
            places = np.arange(count) + (0.5 if generator is None else generator.random(count))
            return ends[0] * (ends[1] / ends[0]) ** (places / count)

        clocks = self._clocks(values)
        if clocks and np.isfinite(ends := self._window(values)).all():
            for (own, time), wanted in zip(clocks, spread(ends, len(clocks)), strict=True):
                values[own] *= (wanted / time) ** self._times[own]
        sliders = [found for part in problem.definition.parts if (found := self._slider(part, values))]
        for (own, strain), share in zip(sliders, spread(YIELD_STRAINS, len(sliders)), strict=True):
            values[own] *= share * self._strain / strain
        return np.clip(values[problem.is_free], problem.low, problem.high)

    def _clocks(self, values: np.ndarray) -> list[tuple[np.ndarray, float]]:
        """The values that set each relaxation time, and that time."""
        found, left = [], self._times != 0
        for part in self._problem.definition.parts:
            own = np.flatnonzero(left & self._problem.inside(part.formulas))
            left[own] = False
            if part.flow is None:
                found += [(own[[k]], abs(values[at]) ** (1 / self._times[at])) for k, at in enumerate(own)]
            elif len(own):
                found.append((own, self._time_of(part.flow, values)))
        return [(own, time) for own, time in found if 0 < time < np.inf]

    def _time_of(self, law: sp.Expr, values: np.ndarray) -> float:
        """The time in which the dashpot takes up a typical strain, under the stress that goes with it."""
        strain = min(self._strain / 2, LARGE)
        modulus = self._stress / self._strain / 3
        known = [curve.temperature for curve in self._problem.curves if curve.temperature is not None]
        given = {STRESS: 3 * modulus * strain, MODULUS: modulus, STRAIN: strain, CHAIN: 1 + strain**2, PRESSURE: 0.0}
        given[TEMPERATURE] = float(np.median(np.concatenate(known))) if known else ROOM
        (rate,) = evaluated(self._problem.definition, (law,), values, {k: np.array([v]) for k, v in given.items()})
        return float(strain / rate[0])

    def _window(self, values: np.ndarray) -> np.ndarray:
        """The shortest and the longest time that the data tells, at the reference temperature of any shift."""
        ends = []
        for curve in self._problem.curves:
            temperature = np.full(len(curve.stress), ROOM) if curve.temperature is None else curve.temperature
            ends += _times(curve, 10 ** -shifts(self._problem.definition, values, temperature))
        return np.array([np.min(ends), np.max(ends)]) if ends else np.full(2, np.nan)

    def _slider(self, part: Part, values: np.ndarray) -> tuple[np.ndarray, float] | None:
        """The stresses that only its yield condition has, and roughly the strain at which it yields."""
        conditions = [f for f in (part.hardening, *(state.yields for state in part.states)) if f is not None]
        conditions += part.surfaces
        moduli = self._is_stress & self._problem.inside([part.energy])
        strengths = self._is_stress & self._problem.inside(conditions) & ~moduli & self._problem.is_free
        if not (moduli.any() and strengths.any()):
            return None
        strain = abs(values[strengths][0] / values[moduli][0]) / 3
        return (np.flatnonzero(strengths), strain) if 0 < strain < np.inf else None


def _times(curve: Curve, pace: np.ndarray) -> list[float]:
    """The shortest and longest time of a curve. `pace` is how much faster than at the reference each row runs."""
    if curve.mode in MODULI:
        x = curve.deformation[:, 0]
        times = (pace / x if curve.stress.shape[1] == 2 else pace * x)[x > 0]
        return [times.min(), times.max()]
    steps = (pace[1:] * np.diff(curve.needed("time")))[np.diff(curve.needed("time")) > 0]
    return [min(np.quantile(steps, 0.05) * 2, steps.sum()), steps.sum()] if len(steps) else []
