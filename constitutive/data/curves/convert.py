"""From the file's measures and units to stretch and nominal stress."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from constitutive.data.curve import BULK_MODES, work
from constitutive.data.curves.geometry import gauge_length, loaded_area
from constitutive.data.curves.measure_detection import strain_kind, stress_kind
from constitutive.data.curves.recording import Recording
from constitutive.data.headings import stated_units
from constitutive.data.headings.labels import PRESSURE, Label
from constitutive.data.headings.stated_units import unit_of
from constitutive.data.headings.table import Column
from constitutive.data.reading import listed
from constitutive.data.units import find_unit, scaled

WORDING = {"percent": "engineering", "green": "Green's", "almansi": "Almansi's"}
TO_STRETCH: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "stretch": lambda stretch: stretch,
    "true": np.exp,
    "green": lambda strain: np.sqrt(np.maximum(1 + 2 * strain, 0)),
    "almansi": lambda strain: np.where(strain < 0.5, 1 - 2 * strain, np.inf) ** -0.5,
}


class Axis(NamedTuple):
    """One direction of a test."""

    deformation: np.ndarray
    stress: np.ndarray
    unit: str | None
    from_true_stress: bool
    measure: str  # of the deformation in the file


class StatedLoading(NamedTuple):
    direction: str | None  # as --loading takes it
    from_name: bool  # whether only the file's name says so


@np.errstate(all="ignore")  # an overflow is reported with its row
def axis_of(recording: Recording, strain: Column, stress: Column, loading: StatedLoading, no_spike: np.ndarray) -> Axis:
    """`no_spike` masks the rows, since a spike must not decide a sign."""
    mode, measure = recording.mode, strain_kind(strain, stress, recording)
    kind = stress_kind(stress, measure, recording)
    values, measure = _strain(recording, strain, measure)
    load, unit = _stress(recording, stress, kind)
    if loading.direction != "signed" and mode != "simple-shear":
        values, load = _oriented(recording, values, load, measure, stress.label, loading, no_spike)
    deformation = _deformation(recording, values, measure, strain)
    from_true = kind == "true" and mode not in ("simple-shear", *BULK_MODES)
    load = load / deformation if from_true else load * deformation if kind == "pk2" else load
    recording.refuse(~np.isfinite(load + deformation), "the numbers overflow. Check --strain and the units.")
    done = work(mode, deformation, load) * no_spike
    # In general biaxial tests, one direction can shorten under tension.
    if loading.direction != "signed" and mode != "biaxial" and done.sum() < -0.5 * np.abs(done).sum():
        raise recording.error(
            "stress and deformation have opposite signs. For compression recorded as positive, give --loading "
            "compression; for a strain read as a stretch, --strain; to keep the signs, --loading signed.",
            recording.rows[done.argmin()],
        )
    return Axis(deformation, load, unit, from_true, measure)


def deformation_alone(recording: Recording, strain: Column) -> np.ndarray:
    """For a history, which has no stress to judge it by."""
    measure = strain_kind(strain, Column("", Label(""), np.ones(len(recording.rows))), recording)
    return _deformation(recording, *_strain(recording, strain, measure), strain)


def stress_alone(recording: Recording, stress: Column) -> tuple[np.ndarray, str | None]:
    if (kind := stress_kind(stress, "stretch", recording)) in ("true", "pk2"):
        raise recording.error(f"{stress.name} is a {kind} stress, and a history prescribes the nominal one.")
    return _stress(recording, stress, kind)


def in_target_unit(recording: Recording, column: Column, kind: str, name: str) -> tuple[np.ndarray, str | None]:
    """A stress or force in MPa or --to-unit, and the name of that unit. `name` is what the notes call it."""
    is_force, target = kind == "force", find_unit(recording.options.to_unit or "MPa")
    unit = unit_of(column, stated_units.FORCE if is_force else stated_units.STRESS, recording.table, recording)
    if unit is None or target is None:
        if is_force:
            raise recording.error(f"{column.name} has no unit. Give --force-unit, such as N.")
        if recording.options.to_unit:
            raise recording.error(f"{column.name} has no unit to convert from. Give --stress-unit.")
        recording.note(f"{column.name}: {name}, in no stated unit")
        return column.values, None
    result = re.sub("true|pk2|force", "nominal", name)
    change = f", converted to {result} in {target.name}" if is_force or unit != target or result != name else ""
    recording.note(f"{column.name}: {'force' if is_force else name} in {unit.name}{change}")
    return scaled(column.values, unit.size / target.size), target.name


def _stress(recording: Recording, column: Column, kind: str) -> tuple[np.ndarray, str | None]:
    names = {"simple-shear": "shear stress", **dict.fromkeys(BULK_MODES, "pressure")}
    column = replace(column, values=_zeroed(recording, column, "load", at_rest=0.0))
    values, unit = in_target_unit(recording, column, kind, names.get(recording.mode, f"{kind} stress"))
    return values / loaded_area(recording) if kind == "force" else values, unit


def _strain(recording: Recording, column: Column, measure: str) -> tuple[np.ndarray, str]:
    """The values without a unit, and their measure: a percentage as a fraction, a length as a stretch."""
    in_shear = recording.mode == "simple-shear"
    if in_shear and measure in ("length", "stretch", "true", "true-percent"):
        raise recording.error(f"{column.name}: simple shear takes --strain engineering, percent or displacement.")
    if measure == "length":
        column, measure = replace(column, values=_over_length(recording, column, "the specimen's length")), "stretch"
    column = replace(column, values=_zeroed(recording, column, "deformation", at_rest=float(measure == "stretch")))
    if measure == "displacement":
        return _over_length(recording, column, "displacement"), measure
    base, in_bulk = measure.removesuffix("-percent"), recording.mode in BULK_MODES
    if measure == "stretch":
        wording = "volume ratio" if in_bulk else "stretch"
    else:
        wording = "amount of shear" if in_shear else f"{WORDING.get(base, base)} {'volumetric ' * in_bulk}strain"
    recording.note(f"{column.name}: {wording}{' in %' * measure.endswith('percent')}")
    return column.values / 100 if measure.endswith("percent") else column.values, measure


def _zeroed(recording: Recording, column: Column, what: str, at_rest: float) -> np.ndarray:
    if recording.options.zero not in (what, "both"):
        return column.values
    if not np.ptp(column.values):
        raise recording.error(f"{column.name} is held throughout, so --zero would leave nothing of it.")
    firsts = [0] if recording.options.split == "no" else recording.firsts
    recording.note(f"{column.name}: zeroed at {listed([f'{value:g}' for value in column.values[firsts]])}")
    return column.values - np.repeat(column.values[firsts], np.diff([*firsts, len(recording.rows)])) + at_rest


def _over_length(recording: Recording, column: Column, what: str) -> np.ndarray:
    if (unit := unit_of(column, stated_units.TRAVEL, recording.table, recording)) is None:
        raise recording.error(f"{column.name} has no unit. Give --displacement-unit, such as mm.")
    recording.note(f"{column.name}: {what} in {unit.name}")
    return unit.to_base(column.values) / gauge_length(recording, column)


def _oriented(
    recording: Recording,
    values: np.ndarray,
    load: np.ndarray,
    measure: str,
    heading: Label,
    loading: StatedLoading,
    no_spike: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Machines often record compression as positive. Here shortening is negative, and pressure positive."""
    in_bulk, is_stretch, direction = recording.mode in BULK_MODES, measure == "stretch", loading.direction
    lengthens, peak = _extreme(values - is_stretch) > 0, _extreme(load[no_spike])
    fix = "Check --strain, or give --loading signed."
    if direction == "tension" and is_stretch and 0 < values.min() < values.max() <= 1:
        raise recording.error(f"in tension, yet the stretch stays below 1. {fix}")
    dilates = lengthens and (is_stretch or peak < 0)
    if direction != "compression" and not (in_bulk and direction is None and not dilates):
        return values, load
    if lengthens and loading.from_name and not in_bulk:
        doubt = "only the file's name says compression"
        if is_stretch:
            raise recording.error(f"{doubt}, and the stretch rises above 1. Give --loading tension if it is so.")
        recording.warn(
            f"{doubt}, and the signs are reversed for that reason. "
            "Give --loading tension if it was pulled, or --loading compression to confirm."
        )
    if lengthens and is_stretch:
        raise recording.error(f"in compression, yet the stretch rises above 1. {fix}")
    if lengthens:
        recording.note("compression is recorded as positive deformation; its sign is reversed")
        values = 0.0 - values
    if (-peak if in_bulk else peak) > 0:
        if heading.says(PRESSURE) and direction is None:
            raise recording.error("the pressure is negative in compression. Give --loading compression or signed.")
        recording.note(
            f"compression is recorded as {'negative' if in_bulk else 'positive'} stress; its sign is reversed"
        )
        load = 0.0 - load
    return values, load


def _deformation(recording: Recording, values: np.ndarray, measure: str, column: Column) -> np.ndarray:
    if recording.mode == "simple-shear":
        return values
    stretch = TO_STRETCH.get(measure.removesuffix("-percent"), lambda strain: 1 + strain)(values)
    fix = "If it is a strain, give --strain engineering or percent." if measure == "stretch" else "Check --strain."
    if measure != "stretch" and values[0]:
        fix += " If it does not count from the start of the test, give --zero deformation."
    name, first = "volume ratio" if recording.mode in BULK_MODES else "stretch", stretch[np.argmax(stretch <= 0)]
    recording.refuse(stretch <= 0, f"{column.name} gives a {name} of {first:g}, which must be above zero. {fix}")
    return stretch


def _extreme(values: np.ndarray) -> float:
    """The value that is furthest from zero, with its sign."""
    return float(values[np.abs(values).argmax()])
