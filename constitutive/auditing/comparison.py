"""A routine's stress against a model's, on the same histories."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.optimize import brentq

from constitutive.auditing.elements import MIXED_UP
from constitutive.auditing.findings import NOT_JUDGED, PASSED, WRONG, Finding
from constitutive.auditing.histories import SMALL, Evidence, Run
from constitutive.auditing.tensors import EYE, PLANE_STRESS, deviator, size, stress_gap
from constitutive.checking.tangents import respond
from constitutive.model import Model

TOLERANCE = 1e-4
INTEGRATED = 0.02  # two updates of one law in time differ with the increment
Step = Callable[[np.ndarray, Any, float], tuple[np.ndarray, Any]]


def _stepper(model: Model, temperature: float) -> Step:
    evaluator = model.evaluator("numpy")

    def step(F: np.ndarray, state: Any, dt: float) -> tuple[np.ndarray, Any]:
        result = respond(evaluator, F, state, dt=dt, temperature=temperature)
        return result.stress @ F.T / np.linalg.det(F), result.state

    return step


def _stresses(step: Step, run: Run, free: bool, compressible: bool) -> np.ndarray:
    """The model's Cauchy stresses along the run. `free` solves for the thickness of plane stress."""
    state, found, dt = None, [], run.history.dt
    for point in run.points:
        F = point.F
        if free:
            F = F @ np.diag([1, 1, 1 / point.J])
        if free and compressible:

            def normal(strain: float, F: np.ndarray = F, state: Any = state) -> float:
                return float(step(F @ np.diag([1, 1, np.exp(strain)]), state, dt)[0][2, 2])

            try:
                F = F @ np.diag([1, 1, np.exp(brentq(normal, -run.history.strain, run.history.strain, xtol=1e-14))])
            except ValueError:
                break
        stress, state = step(F, state, dt)
        if not np.isfinite(stress).all():
            break
        found.append(stress - stress[2, 2] * EYE if free else stress)
    return np.array(found).reshape(-1, 3, 3)


def check_against(evidence: Evidence, model: Model) -> Iterator[Finding]:
    routine, compressible = evidence.routine, model.definition.compressible
    step, free = _stepper(model, routine.temperature), routine.element == PLANE_STRESS
    shape_only = not free and (routine.incompressible or not compressible)
    seen = deviator if shape_only else np.asarray
    runs = [run for run in evidence.runs if run.points and (evidence.finite or run.history.strain <= SMALL)]
    runs = [run for run in runs if not shape_only or all(abs(point.J - 1) < 1e-9 for point in run.points)]
    runs = [run for run in runs if run.history.substeps == 1]
    least = INTEGRATED if model.definition.timed else TOLERANCE
    compared = []
    for run in runs:
        if len(wanted := seen(_stresses(step, run, free, compressible))):
            found = seen(run.stresses[: len(wanted)])
            # Theories of small strain agree with those of finite strain only to the order of the strain.
            tolerance = least if evidence.finite else least + 5 * run.history.strain
            compared.append((stress_gap(found, wanted), tolerance, run, found, wanted))
    if not compared:
        yield Finding("model", NOT_JUDGED, f"{model.name} has no stress on these histories")
        return
    gap, tolerance, run, found, wanted = max(compared, key=lambda row: row[0] / row[1])
    if gap <= tolerance:
        what = "deviatoric stress" if shape_only else "stress"
        yield Finding("model", PASSED, f"the {what} is within {gap:.0e} of {model.name}'s")
        return
    J = np.array([point.J for point in run.points[: len(found)]])[:, None, None]
    ratio = float(np.vdot(deviator(found), deviator(wanted)) / max(np.vdot(deviator(wanted), deviator(wanted)), 1e-300))
    cause = "Likely mistake: the formula that runs differs from the model's, or its constants do."
    if stress_gap(found / J, wanted) < 0.01 * gap:
        cause = "Likely mistake: a missing 1/J."
    elif free and compressible and _is_plane_strain(found, _stresses(step, run, False, True)):
        cause = MIXED_UP
    elif stress_gap(deviator(found), deviator(wanted)) < tolerance:
        cause += " Only the pressure differs."
    elif stress_gap(deviator(found), ratio * deviator(wanted)) < tolerance:
        cause += f" The deviators differ by a factor of {max(ratio, 1 / ratio, key=abs) if ratio else 0:.4g}."
    yield Finding("model", WRONG, f"the stress is {100 * gap:.3g} % off {model.name}'s in {run.history}. {cause}")


def _is_plane_strain(found: np.ndarray, held: np.ndarray) -> bool:
    both = min(len(found), len(held))
    return size((found[:both] - held[:both])[:, :2, :2]) < INTEGRATED * size(held)
