"""DDSDDE against differences of the stress, and the mistakes that would explain a gap."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import permutations

import numpy as np

from constitutive.auditing.differences import TOLERANCE, settled, slopes
from constitutive.auditing.exponents import hidden_by_two, right_at_two
from constitutive.auditing.findings import CAUTION, NOT_JUDGED, PASSED, WRONG, Finding, Mistake
from constitutive.auditing.histories import Evidence, History
from constitutive.auditing.memory import entries, unset
from constitutive.auditing.routines import HybridUmat, Point, Routine
from constitutive.auditing.tensors import EYE, PLANE_STRESS, components, size, stiffness_gap, unit_strain, without_bulk
from constitutive.hosting.host import Failure
from constitutive.targets.abaqus.orientation import increments

SLIGHTLY = 2e-3  # an error that leaves Newton's method three digits an iteration


@dataclass(frozen=True)
class TangentSample:
    routine: Routine
    history: History
    point: Point
    strict: bool  # only the rate of Kirchhoff stress will do
    cauchy: np.ndarray  # the derivative of the stress as returned

    @property
    def given(self) -> np.ndarray:
        return np.asarray(self.point.returned["ddsdde"])

    @property
    def stress(self) -> np.ndarray:
        return np.asarray(self.point.returned["stress"])

    def gap(self, found: np.ndarray, wanted: np.ndarray) -> float:
        return stiffness_gap(found, wanted, self.routine.element.direct)

    @property
    def wanted(self) -> np.ndarray:
        return min(self.right, key=lambda one: self.gap(self.given, one))

    @property
    def right(self) -> list[np.ndarray]:
        """The derivative of J times the stress, over J. For small strain, the plain derivative will do."""
        swelling = components(EYE, self.routine.pairs)
        if self.routine.element == PLANE_STRESS and self.stress.any():
            # Only the routine knows how the thickness changes.
            swelling = np.clip(self.stress @ (self.given - self.cauchy) / (self.stress @ self.stress), -1.5, 1.5)
        kirchhoff = self.cauchy + np.outer(self.stress, swelling)
        right = [kirchhoff] if self.strict else [kirchhoff, self.cauchy]
        if isinstance(self.routine, HybridUmat):
            # The element has the pressure as an unknown, so the routine may leave its term out.
            right.append(kirchhoff - self.stress[:3].mean() * np.outer(swelling, swelling))
        return right

    @property
    def error(self) -> float:
        return self.gap(self.given, self.wanted)

    @property
    def spin_terms(self) -> np.ndarray:
        """By which the Jaumann rate differs from the push-forward of the material tangent."""
        pairs, stress = self.routine.pairs, self.point.stress
        strains = [unit_strain(*pair) for pair in pairs]
        return np.array([components(strain @ stress + stress @ strain, pairs) for strain in strains]).T


def _nudged_stress(routine: Routine, point: Point, kirchhoff: bool, k: int, step: float) -> np.ndarray:
    """With `step` added to strain component k. If `kirchhoff`, times the ratio of the two volumes."""
    axes = point.axes
    nudged = routine.again(point, step * axes @ unit_strain(*routine.pairs[k]) @ axes.T) if step else point
    return components(axes.T @ nudged.stress @ axes * (nudged.J / point.J if kirchhoff else 1), routine.pairs)


def sample(routine: Routine, history: History, point: Point, strict: bool) -> TangentSample | None:
    """The tangent at one point, beside differences of the stress. None where those do not settle."""
    blank = TangentSample(routine, history, point, strict, 0 * point.returned["ddsdde"])
    steps = np.sqrt(history.strain) * np.array([2e-6, 2e-5, 2e-7, 2e-4, 2e-3])
    stress = partial(_nudged_stress, routine, point, False)
    found = settled(stress, len(routine.pairs), steps.tolist(), blank.gap, lambda d: replace(blank, cauchy=d).error)
    return None if found is None else replace(blank, cauchy=found)


def check_tangent(evidence: Evidence, approximate: bool) -> Iterator[Finding]:
    routine, on_top = evidence.routine, _adds_to_old_stress(evidence)
    strict = evidence.finite and not on_top
    samples: list[TangentSample] = []
    wrong: list[TangentSample] = []
    for history, point in evidence.points[::-1][::2]:
        if (found := sample(routine, history, point, strict)) is None:
            continue
        samples.append(found)
        # A routine that makes its own increment of strain from F is exact only to the order of that increment.
        slack = 3 * size(np.array(increments(point.start.F, point.F))) if evidence.finite and on_top else 0
        if found.error > TOLERANCE + slack:
            wrong.append(found)
    if not samples:
        yield Finding("tangent", NOT_JUDGED, "the stress is too rough for differences. Tighten its own tolerance.")
        return
    if not wrong:
        text = f"within {max(s.error for s in samples):.0e} of differences, at {len(samples)} increments"
        hidden = None
        if strict and evidence.is_elastic():
            hidden = hidden_by_two(evidence, "tangent", _error_of_a_leap(samples), approximate)
        yield hidden or Finding("tangent", PASSED, text)
        if any(s.gap(s.given.T, s.given) > 0.01 for s in samples if s.strict):
            yield Finding("tangent", CAUTION, "it is unsymmetric, so *USER MATERIAL needs UNSYMM")
        return
    worst = max(wrong, key=lambda s: s.error)
    text = f"DDSDDE is off by {100 * worst.error:.3g} % in {worst.history}, at increment {worst.point.number}"
    if all(any(s.gap(s.given, (right + right.T) / 2) <= TOLERANCE for right in s.right) for s in wrong):
        yield Finding("tangent", CAUTION, f"{text}. It is the symmetric part of the exact one, which costs iterations.")
    elif worst.error < SLIGHTLY or all(_is_one_sided(s) for s in sorted(wrong, key=lambda s: -s.error)[:5]):
        yield Finding("tangent", CAUTION, f"{text}. That costs little, and suits a tangent by finite differences.")
    else:
        text += (
            f", and wrong at {len(wrong)} of {len(samples)} increments. {_diagnosis(evidence, samples, wrong, worst)}"
        )
        yield Finding("tangent", CAUTION if approximate else WRONG, text)


def _is_one_sided(s: TangentSample) -> bool:
    """Whether the error is that of the routine's own forward differences, with a step of up to 1e-3."""
    stress = partial(_nudged_stress, s.routine, s.point, s.strict)
    with suppress(Failure):
        forward = (slopes(stress, len(s.given), step)[0] for step in (1e-3, 1e-4, 1e-5, 1e-6))
        return any(s.gap(s.given, found) < 0.1 * s.error for found in forward)
    return False


def _adds_to_old_stress(evidence: Evidence) -> bool:
    point = evidence.general[0].points[1]
    returned = evidence.routine.call(point.given | {"stress": 0.9 * point.given["stress"]})
    return size(returned["stress"] - point.returned["stress"]) > 1e-3 * size(point.given["stress"])


def _error_of_a_leap(samples: list[TangentSample]) -> Callable[[Routine], float | None]:
    """A measure of the tangent's error for any constants: in one increment from rest to the most telling sample."""
    far = max(samples, key=lambda s: (s.history.general, s.error if s.error > TOLERANCE else 0, size(s.point.F - EYE)))

    def error(routine: Routine) -> float | None:
        found = sample(routine, far.history, routine.step(routine.virgin, far.point.F, far.point.dt), True)
        return None if found is None else found.error

    return error


def _diagnosis(
    evidence: Evidence, samples: list[TangentSample], wrong: list[TangentSample], worst: TangentSample
) -> str:
    off = np.abs(worst.given - worst.wanted) > 0.05 * size(worst.given - worst.wanted)
    if unset(evidence.routine, worst.point.given)["ddsdde"][off].all():
        return f"Likely mistake: {entries('ddsdde', off)} is left unset."
    left: dict[str, list[float]] = {}
    for s in wrong:
        best: dict[str, float] = {}
        for text, tangent in (pair for right in s.right for pair in _mistaken(s, right)):
            best[text] = min(best.get(text, np.inf), s.gap(s.given, tangent) / s.gap(s.given, s.wanted))
        for text, share in best.items():
            left.setdefault(text, []).append(share)
    likeliest = min((Mistake(float(np.median(shares)), text) for text, shares in left.items()), key=lambda m: m.left)
    if likeliest.left < 0.01:
        return f"Likely mistake: {likeliest.text}."
    elastic = evidence.is_elastic()
    if worst.strict and elastic and (exponent := right_at_two(evidence.routine, _error_of_a_leap(wrong))):
        return exponent
    if likeliest.left < 0.1:
        return f"Likely mistake: {likeliest.text}."
    if evidence.finite and elastic and all(abs(s.point.J - 1) > 1e-9 for s in wrong):
        return "It is right wherever J = 1. Likely mistake: a missing 1/J, or a wrong power of J, in one term."
    wrong_at_steady_state = any(np.array_equal(s.point.state, s.point.start.state) for s in wrong)
    if not elastic and len(wrong) < len(samples) and not wrong_at_steady_state:
        return (
            "It is wrong only while the state changes. Likely mistake: the elastic or the continuum tangent, "
            "in place of the one that is consistent with the update."
        )
    i, j = np.unravel_index(np.abs(worst.given - worst.wanted).argmax(), off.shape)
    return (
        f"Look at {entries('ddsdde', off)}: ({i + 1},{j + 1}) is {worst.given[i, j]:.6g}, "
        f"and differences give {worst.wanted[i, j]:.6g}."
    )


def _mistaken(s: TangentSample, wanted: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """The tangent that each known mistake would give."""
    direct, J = s.routine.element.direct, s.point.J
    shear = np.arange(len(wanted)) >= direct
    yield "the tangent is transposed. DDSDDE(I,J) is the change of stress I with strain J", wanted.T
    for factor, word in ((0.5, "small"), (2.0, "large")):
        text = f"a factor of 2, by which the tangent is too {word}, as between dS/dC and dS/dE"
        for part in (wanted, wanted - s.spin_terms):
            yield text, wanted + (factor - 1) * part
            yield f"{text}, in its deviatoric part", wanted + (factor - 1) * _deviatoric(part, direct)
        yield f"{text}, in its bulk part", wanted + (factor - 1) * (wanted - without_bulk(wanted, direct))
        text = f"a factor of 2, by which the shear terms are too {word}. Abaqus/Standard has engineering shear strain"
        for mask in (shear[None, :], shear[:, None], np.outer(shear, shear), np.diag(shear)):
            yield text, np.where(mask, factor * wanted, wanted)
    for order in list(permutations(np.flatnonzero(shear)))[1:]:
        index = [*range(direct), *order]
        for tangent in (wanted[index][:, index], wanted[index], wanted[:, index]):
            yield "the shear components of the tangent are in another order than Abaqus/Standard's 12, 13, 23", tangent
    if s.routine.element == PLANE_STRESS:
        return
    if s.strict:
        yield "a missing 1/J in the tangent", J * wanted
        yield "a missing 1/J in the tangent", J * (wanted - s.spin_terms) + s.spin_terms
        yield "one 1/J too many in the tangent", wanted / J
        yield "a missing 1/J in the stress, which is Kirchhoff's and not Cauchy's", s.cauchy / J
        yield "the tangent differentiates the stress, and not J times it; or both have a missing 1/J", s.cauchy
        yield "the terms of the Jaumann rate are missing from the pushed-forward tangent", wanted - s.spin_terms


def _deviatoric(tangent: np.ndarray, direct: int) -> np.ndarray:
    trace = np.arange(len(tangent)) < direct
    projection = np.eye(len(tangent)) - np.outer(trace, trace) / direct
    return projection @ tangent @ projection
