"""What must travel with a fitted model: its unit, what it was fitted to, and where it turns unstable."""

from collections.abc import Mapping, Sequence
from itertools import repeat
from typing import Any

import numpy as np

from constitutive.checking.paths import REACH, STRETCH_MODES, Interval, outward, volume_ratios
from constitutive.checking.stability import stability
from constitutive.data.curve import Curve, rest
from constitutive.fitting import coverage
from constitutive.fitting.settings import STRETCH_LIMITS, Settings
from constitutive.language.definition import Definition


def reach_of(curves: Sequence[Curve], settings: Settings) -> float:
    """The stretch to which `check` covers the working range, or else the data."""
    if settings.range:
        return max(settings.range[1], 1 / settings.range[0])
    strains = [abs(coverage.strain(curve)).max() for curve in coverage.shape_changing(curves)]
    return float(np.clip(np.exp(max(strains, default=0)), 1.01, STRETCH_LIMITS[1]))


def constrained_ranges(curves: Sequence[Curve], settings: Settings) -> dict[str, Interval]:
    """Where a stable fit is stable: on all of check's paths to that reach, and over the working range in each mode."""
    reach = reach_of(curves, settings)
    equibiaxial = min(reach**-0.5, settings.range[0] if settings.range else 1)
    return dict.fromkeys(STRETCH_MODES, (1 / reach, reach)) | {"equibiaxial": (equibiaxial, reach)}


def faults(definition: Definition, reach: float) -> str:
    """The modes in which `check` finds the model unstable."""
    return ", ".join(dict.fromkeys(row.mode for row in stability(definition, reach) if row.unstable or row.stuck))


def stable_ranges(definition: Definition, curves: Sequence[Curve], settings: Settings) -> dict[str, Any]:
    """For the record. Each end is where the model turns `unstable`, where it `locks`, or only as far as `checked`."""
    lowest = constrained_ranges(curves, settings)["equibiaxial"][0]
    reach = min(max(REACH, reach_of(curves, settings), lowest**-2), STRETCH_LIMITS[1])
    rows, modes = stability(definition, reach), {}
    for mode in dict.fromkeys(row.mode for row in rows):
        own = [row for row in rows if row.mode == mode]
        ends = max(row.stable_range[0] for row in own), min(row.stable_range[1] for row in own)
        followed = max(row.checked[0] for row in own), min(row.checked[1] for row in own)
        ways = outward(mode, reach, 1, volume_ratios(definition))
        reasons = [_why_it_ends(end, last, way[-1]) for end, last, way in zip(ends, followed, ways, strict=True)]
        modes[mode] = {"range": [float(end) for end in ends], "ends": reasons}
    return {"checked_to": reach, "modes": modes}


def _why_it_ends(stable_to: float, followed_to: float, wanted: float) -> str:
    if stable_to != followed_to:
        return "unstable"
    return "checked" if np.isclose(stable_to, wanted) else "locks"


def verdict(found: Mapping[str, Any], settings: Settings) -> list[str]:
    """From the record of the fit. The lines state facts, and fit a solver's card."""
    unit = " ".join(str(found["unit"] or "").split())
    curves = [c for c, weight in zip(found["curves"], settings.weights or repeat(1), strict=False) if weight]
    ranges = [f"{c['mode']} {c['range'][0]:g} to {c['range'][1]:g}" for c in curves]
    for key, unit_of in (("rate", "per second"), ("duration", "s"), ("temperature", "K")):
        if known := [end for c in curves if key in c for end in np.ravel(c[key])]:
            ends = dict.fromkeys(f"{end:.3g}" for end in (min(known), max(known)))
            ranges.append(f"{key} {' to '.join(ends)} {unit_of}")
    lines = [
        f"Stress and energy density are in {unit or 'the unit of the data, which did not name it'}.",
        f"Fitted on: {'; '.join(dict.fromkeys(ranges))}.",
    ]
    if settings.range:
        error = found["error_in_range"]
        matched = "" if error is None else f" The relative error of the fit there is {error:.1%}."
        lines.append(f"Working range: stretches from {settings.range[0]:g} to {settings.range[1]:g}.{matched}")
    if names := found["predictions"]:
        lines.append(f"Predicted, not measured: {', '.join(map(coverage.in_words, names))}.")
    modes, reach = found["stability"]["modes"], found["stability"]["checked_to"]
    for reason, opening in (("unstable", "UNSTABLE"), ("locks", "Locks or grows too stiff to follow")):
        if places := [f"{mode} {where}" for mode, entry in modes.items() if (where := _past(mode, entry, reason))]:
            lines.append(f"{opening}: {'; '.join(places)}.")
    sound = all(end == "checked" for entry in modes.values() for end in entry["ends"])
    return [*lines, f"{'Stable in every mode' if sound else 'Otherwise stable'}, checked to a stretch of {reach:.3g}."]


def _past(mode: str, entry: Mapping[str, Any], reason: str) -> str:
    """In words, the ends of a mode's stable range that have that reason."""
    ends = zip(("below", "above"), entry["range"], entry["ends"], strict=True)
    places = [(side, end) for side, end, why in ends if why == reason]
    if len(places) == 2 and all(end == rest(mode) for _, end in places):
        return "from rest"
    return " and ".join(f"{side} {end:.3g}" for side, end in places)
