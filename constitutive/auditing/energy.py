"""An elastic stress is the derivative of an energy, and of the one that the routine reports."""

from collections.abc import Callable, Iterator

import numpy as np

from constitutive.auditing.differences import slopes
from constitutive.auditing.findings import CAUTION, PASSED, WRONG, Finding
from constitutive.auditing.histories import Evidence
from constitutive.auditing.routines import Point, Routine
from constitutive.auditing.tensors import components, deviator, stiffness_gap, stress_gap, symmetric_tensor, unit_strain

TOLERANCE = 1e-3
STEP = 1e-5
# What the Kirchhoff stress would be after each mistake.
MISTAKES: dict[str, Callable[[Point], np.ndarray]] = {
    "a missing 1/J: the stress is Kirchhoff's, and not Cauchy's": lambda p: p.stress,
    "a missing 1/J in the deviatoric stress": lambda p: deviator(p.stress) + p.J * (p.stress - deviator(p.stress)),
    "one 1/J too many in the stress": lambda p: p.J**2 * p.stress,
}


def _derivative(routine: Routine, point: Point, quantity: Callable[[Point], np.ndarray]) -> np.ndarray:
    def nudged(k: int, step: float) -> np.ndarray:
        return quantity(routine.again(point, step * unit_strain(*routine.pairs[k])))

    return np.asarray(np.mean(slopes(nudged, len(routine.pairs), STEP), axis=0))


def check_energy(evidence: Evidence) -> Iterator[Finding]:
    """For elastic solids that follow F."""
    routine = evidence.routine
    points = [run.points[k] for run in evidence.general[-2:] for k in (3, -1)]

    def asymmetry(kirchhoff: Callable[[Point], np.ndarray]) -> float:
        tangents = [_derivative(routine, point, lambda p: components(kirchhoff(p), routine.pairs)) for point in points]
        return max(stiffness_gap(tangent.T, tangent, 3) for tangent in tangents)

    if (gap := asymmetry(lambda p: p.J * p.stress)) > TOLERANCE:
        text = "the stress is elastic but is no energy's derivative, so a closed path does work"
        if cause := next((cause for cause, stress in MISTAKES.items() if asymmetry(stress) < 0.01 * gap), None):
            yield Finding("energy", WRONG, f"{text}. Likely mistake: {cause}.")
            return
        yield Finding("energy", CAUTION, text)
    if not all(_reports_energy(routine, point) for point in points):
        return
    stresses = np.array([point.J * point.stress for point in points])
    # The energy may be for each unit of the first volume, or of the present one.
    derived = [
        np.array([symmetric_tensor(_derivative(routine, point, stored)[0], routine.pairs) for point in points])
        for stored in (lambda p: np.array(p.energies[:1]), lambda p: p.J * np.array(p.energies[:1]))
    ]
    gap, nearest = min(((max(map(stress_gap, stresses, found)), found) for found in derived), key=lambda pair: pair[0])
    if gap <= TOLERANCE:
        yield Finding("energy", PASSED, f"the stress is within {gap:.0e} of the derivative of the energy it reports")
        return
    text = f"the stress is {100 * gap:.3g} % off the derivative of the energy that it reports. Likely mistake: "
    twice = any(stress_gap(deviator(stresses), factor * deviator(nearest)) < 0.05 for factor in (0.5, 2))
    formula = "the formula of the energy differs from the one that runs for the stress"
    size = ", by a factor of 2" if twice else ""
    yield Finding("energy", WRONG, f"{text}{formula}{size}.")


def _reports_energy(routine: Routine, point: Point) -> bool:
    """As a function of the deformation. A sum over increments has no exact derivative."""
    leap = routine.step(routine.virgin, point.F, point.dt)
    return bool(point.energies[0]) and abs(leap.energies[0] / point.energies[0] - 1) < 1e-7
