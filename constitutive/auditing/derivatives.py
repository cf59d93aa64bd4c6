"""UHYPER's derivatives, each order against differences of the one below."""

from collections.abc import Iterator
from itertools import permutations
from typing import NamedTuple

import numpy as np

from constitutive.auditing.differences import TOLERANCE, settled
from constitutive.auditing.exponents import hidden_by_two, right_at_two
from constitutive.auditing.findings import CAUTION, NOT_JUDGED, PASSED, WRONG, Finding
from constitutive.auditing.histories import MODERATE, Evidence
from constitutive.auditing.memory import unset
from constitutive.auditing.routines import Point, Routine
from constitutive.auditing.tensors import size

VARIABLES = ("bi1", "bi2", "aj")
# For each entry: the entry of the output below, and the variable by which that is differentiated.
ORDERS = {
    "ui1": ("u", [(0, 0), (0, 1), (0, 2)]),
    "ui2": ("ui1", [(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)]),
    "ui3": ("ui2", [(0, 2), (1, 2), (3, 2), (4, 2), (5, 2), (2, 2)]),
}
BY_VOLUME_ALONE = {"ui1": 2, "ui2": 2, "ui3": 5}


class DerivativeSample(NamedTuple):
    point: Point
    given: np.ndarray
    wanted: np.ndarray
    errors: np.ndarray


def _sample(routine: Routine, point: Point, name: str) -> DerivativeSample | None:
    """One output at one point, beside differences of the order below. None where those do not settle."""
    below, places = ORDERS[name]
    rows, columns = np.array(places).T
    judged = (columns != 2) | (not routine.incompressible)
    given = point.returned[name] * judged

    def output(k: int, step: float) -> np.ndarray:
        if not step or (k == 2 and routine.incompressible):
            return np.asarray(point.returned[below])
        return np.asarray(routine.call(point.given | {VARIABLES[k]: point.given[VARIABLES[k]] + step})[below])

    def errors(found: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        # The bulk modulus must not hide the rest, nor may rounding count against a derivative that is zero.
        floor = 1e-3 * size(point.returned["ui1"][:2]) + 1e-5 * size(point.returned[below]) + 1e-300
        shape = np.arange(len(wanted)) != BY_VOLUME_ALONE[name]
        return np.asarray(np.abs(found - wanted) / (np.abs(wanted) + 0.01 * size(wanted[shape]) + floor))

    def picked(slopes: np.ndarray) -> np.ndarray:
        return np.asarray(slopes[rows, columns] * judged)

    found = settled(
        output,
        3,
        (1e-5, 1e-6, 1e-4, 1e-7),
        lambda first, second: size(errors(picked(first), picked(second))),
        lambda slopes: size(errors(given, picked(slopes))),
    )
    return None if found is None else DerivativeSample(point, given, picked(found), errors(given, picked(found)))


def check_derivatives(evidence: Evidence, approximate: bool) -> Iterator[Finding]:
    routine = evidence.routine
    points = [point for history, point in evidence.points if history.general and history.strain >= MODERATE]
    elastic = evidence.is_elastic()
    for name in ("ui1", "ui2") if routine.incompressible else ORDERS:
        # While a state moves, the stress is the energy's derivative with that state held.
        still = [p for p in points if elastic or name != "ui1" or np.array_equal(p.state, p.start.state)]
        samples = [found for point in still if (found := _sample(routine, point, name))]
        check = name.upper()
        if not samples:
            yield Finding(check, NOT_JUDGED, "no increment has a smooth derivative at a steady state")
            continue
        worst = max(samples, key=lambda s: (size(s.errors) > TOLERANCE and size(s.errors), s.point.given["bi1"]))

        def error(other: Routine, name: str = name, point: Point = worst.point) -> float | None:
            found = _sample(other, other.step(other.virgin, point.F, point.dt), name)
            return None if found is None else size(found.errors)

        if size(worst.errors) > TOLERANCE:
            k = int(worst.errors.argmax())
            at = ", ".join(f"{v.upper()} = {worst.point.given[v]:.4g}" for v in VARIABLES)
            below = ORDERS[name][0].upper()
            text = f"{check}({k + 1}) is {worst.given[k]:.6g} at {at}, and differences of {below} give"
            cause = _cause(routine, name, worst) or (elastic and right_at_two(routine, error)) or _otherwise(name)
            status = CAUTION if approximate and name != "ui1" else WRONG
            yield Finding(check, status, f"{text} {worst.wanted[k]:.6g}. {cause}".strip())
        elif elastic and (hidden := hidden_by_two(evidence, check, error, approximate and name != "ui1")):
            yield hidden
        else:
            yield Finding(check, PASSED, f"within {max(size(s.errors) for s in samples):.0e} of differences")


def _cause(routine: Routine, name: str, worst: DerivativeSample) -> str | None:
    off = worst.errors > TOLERANCE
    given, wanted = worst.given[off], worst.wanted[off]
    if unset(routine, worst.point.given)[name][off].all():
        return "Likely mistake: it is left unset."
    if name == "ui1" and not worst.point.returned["u"][0]:
        return "Likely mistake: U(1) is left unset, or zero."
    for order in list(permutations(range(off.sum())))[1:]:
        if np.allclose(given[list(order)], wanted, rtol=1e-3, atol=1e-6 * size(wanted)):
            right = {"ui1": "I1, I2, J", "ui2": "11, 22, JJ, 12, 1J, 2J", "ui3": "11J, 22J, 12J, 1JJ, 2JJ, JJJ"}[name]
            return f"Likely mistake: the entries are in another order than Abaqus's {right}."
    J = worst.point.J
    for factor, text in ((2, "a factor of 2"), (0.5, "a factor of 2"), (-1, "the sign"), (J, "a missing 1/J")):
        if np.allclose(given, factor * wanted, rtol=1e-3, atol=0):
            return f"Likely mistake: {text}. {_otherwise(name)}".strip()
    return None


def _otherwise(name: str) -> str:
    """What a wrong output means, where no known mistake explains it."""
    return "The formula of the energy differs from the one that runs for the stress." if name == "ui1" else ""
