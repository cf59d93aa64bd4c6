"""Whether a fit is sound, and what must travel with it: its error, its unit, its data, and where it turns unstable."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from constitutive.checking.paths import mode_ends
from constitutive.checking.stability import UNLOADING
from constitutive.data.curve import MODULI, Curve, rest
from constitutive.fitting.problem import deformations
from constitutive.fitting.problem.deformations import rms
from constitutive.fitting.problem.least_squares import Problem
from constitutive.fitting.problem.observed import creeps
from constitutive.fitting.problem.weighting import noise
from constitutive.fitting.problem.working_range import WorkingRange, checked
from constitutive.fitting.settings import Settings, counted
from constitutive.language.definition import Definition
from constitutive.runtime.soundness import REJECTED
from constitutive.storage.record import FitRecord
from constitutive.verification.spot_check import disagreement

MOST_ERROR = 0.3  # of a curve, in the relative 2-norm
FIRST_SHARE, MOST_FACTOR = 0.1, 3.0  # of a curve's strain, and by which the stress may be off there
SLACK_SHARE = 0.02  # of that strain: rows that go no further may show only where the grips took hold
MOST_CURVES_NAMED = 3


def judge(problem: Problem, x: np.ndarray, working: WorkingRange, found: FitRecord) -> None:
    """Adds the verdict to the record `found`."""
    definition, settings = problem.definition_at(x), problem.settings
    worst, reasons = misfit(problem, x, found)
    if places := working.instability(definition):
        reasons.append(f"it is unstable or locks within its working range: {places}")
    if fault := disagreement(definition, slack=1):
        reasons.append(f"its {fault}")
    error = f"The worst curve is off by {worst:.1%}{' within the working range' if settings.range else ''}."
    if reasons:
        first = f"{REJECTED}: {'; '.join(reasons)}. {error}"
    else:
        first = f"Sound. {error}" + " It softens on first loading, as the data does." * working.excuses_softening(
            definition
        )
    found.sound, found.reasons, found.stability = not reasons, reasons, _stable_ranges(definition, working, not places)
    found.verdict = [first, *_of_data(found, settings), *_of_stability(**found.stability)]


def misfit(problem: Problem, x: np.ndarray, found: FitRecord) -> tuple[float, list[str]]:
    """The error of the worst curve, and the reasons to reject the fit that need no check of the model."""
    misfits = sorted(_misfits(problem, x, found), key=lambda each: -each[0])
    reasons = [reason for _, reason in misfits if reason]
    if len(reasons) > MOST_CURVES_NAMED:
        reasons[MOST_CURVES_NAMED - 1 :] = [f"{len(reasons) - MOST_CURVES_NAMED + 1} more curves are too far off"]
    return misfits[0][0], reasons


def _misfits(problem: Problem, x: np.ndarray, found: FitRecord) -> Iterator[tuple[float, str]]:
    """For each curve that counts, its relative error within the working range, and any reason to reject the fit."""
    all_errors, working = problem.errors(x), problem.settings.range
    for curve, summary, rows in zip(problem.curves, found.curves, problem.predictor.specimens, strict=False):
        inside = deformations.within(curve, working) if working else np.ones(len(curve.stress), dtype=bool)
        measured, errors = (array[rows].reshape(curve.stress.shape) for array in (problem.measured, all_errors))
        if not (problem.weights[rows].any() and measured[inside].any()):
            continue
        error, scatter, factor = summary.relative_error or 0, 0.0, 1.0
        if curve.mode not in MODULI:
            error = rms(errors[inside]) / rms(measured[inside])
            if not creeps(problem.definition, curve):
                scatter = noise(curve) / rms(measured[inside])
                factor = _factor_at_first(curve, measured + errors, inside)
        if not error**2 - scatter**2 <= MOST_ERROR**2:
            yield error, f"{summary.source} is off by {error:.0%}"
        elif max(factor, 1 / factor) > MOST_FACTOR:
            how = f"{factor:.3g} times too stiff" if factor > 1 else f"{1 / factor:.3g} times too soft"
            yield error, f"it is {how} over the first tenth of {summary.source}"
        else:
            yield error, ""


def _factor_at_first(curve: Curve, predicted: np.ndarray, inside: np.ndarray) -> float:
    """The model's stress over the measured one, until a tenth of the strain is reached. 1 if noise explains it."""
    strain = abs(curve.deformation - rest(curve.mode)).max(axis=1)
    reached = np.maximum.accumulate(strain) if deformations.unloads(curve) else strain
    first = inside & (strain > 0) & (reached <= FIRST_SHARE * strain[inside].max())
    if strain[first].max(initial=0) <= SLACK_SHARE * strain[inside].max():
        return 1.0
    # A load cell's zero is no surer than a share of its range, however smooth the curve.
    doubt = max(2 * noise(curve), deformations.IDLE * abs(curve.stress[inside]).max())
    model, data = rms(predicted[first]), rms(curve.stress[first])
    is_clear = model > MOST_FACTOR * (data + doubt) or data - doubt > MOST_FACTOR * model
    return max(model, 1e-300) / max(data, doubt) if is_clear else 1.0


def _stable_ranges(definition: Definition, working: WorkingRange, holds: bool) -> dict[str, Any]:
    """Each end is where the model turns `unstable`, where it `locks`, or only as far as it was `checked`."""
    reach, modes = working.reach, {}
    rows = checked(definition, reach)
    for mode, wanted in mode_ends(definition, reach).items():
        own = [row for row in rows if row.mode == mode]
        ranges = np.array([row.stable_range for row in own])
        if holds:  # what then fails within the working range does so on the way back from beyond it
            back, (low, high) = np.array([row.branch == UNLOADING for row in own]), working.ends[mode]
            ranges[back] = np.clip(ranges[back], [-np.inf, high], [low, np.inf])
        ends = ranges[:, 0].max(), ranges[:, 1].min()
        followed = max(row.checked[0] for row in own), min(row.checked[1] for row in own)
        reasons = list(map(_why_it_ends, ends, followed, wanted))
        modes[mode] = {"range": [float(end) for end in ends], "ends": reasons}
    return {"checked_to": reach, "modes": modes}


def _why_it_ends(stable_to: float, followed_to: float, wanted: float) -> str:
    if stable_to != followed_to:
        return "unstable"
    return "checked" if np.isclose(stable_to, wanted) else "locks"


def _of_data(found: FitRecord, settings: Settings) -> Iterator[str]:
    """The lines state facts, and fit a solver's card."""
    curves = counted(found.curves, settings)
    ranges = []
    for mode in dict.fromkeys(curve.mode for curve in curves):
        own = np.array([curve.range for curve in curves if curve.mode == mode])
        spans = own if len(own) < MOST_CURVES_NAMED else [(own.min(), own.max())]
        ranges += [f"{mode} {low:g} to {high:g}" for low, high in spans]
    for key, unit in (("rate", "per second"), ("duration", "s"), ("temperature", "K")):
        if known := [end for curve in curves for end in np.ravel(getattr(curve, key) or [])]:
            ends = dict.fromkeys(f"{end:.3g}" for end in (min(known), max(known)))
            ranges.append(f"{key} {' to '.join(ends)} {unit}")
    yield f"Stress and energy density are in {found.unit or 'the unit of the data, which did not name it'}."
    yield f"Fitted on: {'; '.join(dict.fromkeys(ranges))}."
    if settings.range:
        error = found.error_in_range
        matched = "" if error is None else f" The relative error of the fit there is {error:.1%}."
        yield f"Working range: stretches from {settings.range[0]:g} to {settings.range[1]:g}.{matched}"
    if found.predictions:
        yield f"Predicted, not measured: {', '.join(map(deformations.in_words, found.predictions))}."


def _of_stability(checked_to: float, modes: Mapping[str, Any]) -> Iterator[str]:
    for reason, opening in (("unstable", "UNSTABLE"), ("locks", "Locks or grows too stiff to follow")):
        if places := [f"{mode} {where}" for mode, entry in modes.items() if (where := _past(mode, entry, reason))]:
            yield f"{opening}: {'; '.join(places)}."
    is_whole = all(end == "checked" for entry in modes.values() for end in entry["ends"])
    yield f"{'Stable in every mode' if is_whole else 'Otherwise stable'}, checked to a stretch of {checked_to:.3g}."


def _past(mode: str, entry: Mapping[str, Any], reason: str) -> str:
    """In words, the ends of a mode's stable range that have that reason."""
    ends = zip(("below", "above"), entry["range"], entry["ends"], strict=True)
    places = [(side, end) for side, end, why in ends if why == reason]
    if len(places) == 2 and all(end == rest(mode) for _, end in places):
        return "from rest"
    return " and ".join(f"{side} {end:.3g}" for side, end in places)
