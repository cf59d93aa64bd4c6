"""The stages of reading a file: bytes, sheet, table, mode, columns, numbers, measures, curves."""

import os
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from constitutive.data.curve import MODULI, Curve, rest
from constitutive.data.curves.body import read_body
from constitutive.data.curves.convert import Axis, StatedLoading, axis_of
from constitutive.data.curves.creep_and_relaxation import (
    compliance_column,
    from_compliance,
    held_role,
    with_held_column,
)
from constitutive.data.curves.holds import creeps, holds
from constitutive.data.curves.lateral import lateral_of, volume_ratio
from constitutive.data.curves.moduli import holds_moduli, mode_of_moduli, read_moduli
from constitutive.data.curves.recording import Recording
from constitutive.data.curves.restarts import continues, first_rows, later_starts
from constitutive.data.curves.spikes import screened
from constitutive.data.curves.temperatures import temperature_of
from constitutive.data.curves.timing import time_of
from constitutive.data.curves.trimming import trimmed
from constitutive.data.headings.columns import choose_columns, named_columns
from constitutive.data.headings.modes import loading_in, loading_named, mode_of
from constitutive.data.headings.stated_units import completed
from constitutive.data.headings.table import Column
from constitutive.data.opening import open_data, pick
from constitutive.data.reading import Reading, listed, quoted, row_list
from constitutive.errors import InputError


def read(data: str | os.PathLike[str] | Any, /, **options: object) -> list[Curve]:
    """The curves in a file. `data` is `[MODE=]PATH[::OPTION=VALUE]...`, and what it says wins over `options`.

    A DataFrame, or a mapping of columns, is read as a file with those headings would be.
    """
    return _read_files([data], options)


def read_all(data: Iterable[str | os.PathLike[str] | Any], /, **options: object) -> list[Curve]:
    """The curves of several files that are to be used together, and so need one unit of stress."""
    return in_one_unit(_read_files(data, options))


def _read_files(data: Iterable[Any], options: dict[str, object]) -> list[Curve]:
    curves: list[Curve] = []
    readings = []
    for item in data:
        reading, tables = open_data(item, options)
        curves += _numbered([Recording.of(table, reading) for table in tables], reading)
        reading.warn_of_idle(reading.own_options - reading.used)
        readings.append(reading)
    # An option for all the files is of use if one of them needs it.
    given = {name for name, value in options.items() if value is not None}
    offered = {name for reading in readings for name in given - reading.own_options}
    used = {name for reading in readings for name in reading.used - reading.own_options}
    Reading(listed([reading.source for reading in readings])).warn_of_idle(offered - used)
    return curves


def in_one_unit(curves: list[Curve]) -> list[Curve]:
    """Refuses curves in different units of stress, or of which only some state theirs."""
    stated = {curve.unit: f"{curve.source} is in {curve.unit}" for curve in curves if curve.unit}
    if len(stated) > 1:
        raise InputError(f"{', '.join(stated.values())}. Give one --to-unit for all the files.")
    if stated and (bare := [curve.source for curve in curves if not curve.unit]):
        raise InputError(
            f"{listed(bare)}: no unit of stress is stated, while {listed([*stated.values()])}. "
            "State it, as in PATH::stress-unit=MPa or PATH::stress-unit=kPa."
        )
    return curves


def _numbered(recordings: list[Recording], reading: Reading) -> list[Curve]:
    """The curves of a file's tables, or those that --curve keeps."""
    parts = list(map(_read_table, recordings))
    joints = [
        recording.table.body[0]
        for recording, (before, after) in zip(recordings[1:], pairwise(parts), strict=True)
        if before[-1].mode == after[0].mode not in MODULI and continues(before[-1].deformation, after[0].deformation)
    ]
    if joints and reading.options.split is None:
        reading.warn(
            f"at {row_list(joints)} a table starts where the last ended, like one test written in blocks. "
            "Give --split no to join them, or --split yes if each is a new specimen."
        )
    curves = [curve for part in parts for curve in part]
    if len(curves) > 1:
        curves = [replace(curve, source=f"{curve.source}, curve {number}") for number, curve in enumerate(curves, 1)]
    return pick(curves, "curve", reading)


def _read_table(recording: Recording) -> list[Curve]:
    table, options = recording.table, recording.options
    if table.material:
        recording.note(f"material {quoted(table.material)}")
    layout = f"header in {row_list(table.header)}" if table.header else "no header"
    recording.note(layout + (f"; preamble in {row_list(table.preamble)}" if table.preamble else ""))
    if table.mode:  # a solver takes a deck's numbers as they stand
        defaults = {"trim": "none", "zero": "none", "order": "recorded"}
        recording.options = replace(options, **{name: getattr(options, name) or v for name, v in defaults.items()})
    named = named_columns(table, recording)
    compliance = compliance_column(table, named)
    if compliance is None and holds_moduli(recording):
        return [read_moduli(recording)]
    if compliance is None:
        recording.mode = mode_of(table, named, recording)
        stated_once = held_role(recording, named)
    else:
        recording.mode, stated_once = mode_of_moduli(recording, [compliance], "uniaxial", "simple-shear"), "stress"
    if compliance is not None:
        columns = from_compliance(recording, compliance)
    elif stated_once:
        columns = with_held_column(recording, stated_once, named)
    else:
        columns = read_body(recording, choose_columns(table, recording.mode, named, recording))
    if named:
        recording.source += f", columns {','.join(str(index + 1) for index in recording.taken)}"
    if len(recording.rows) < 2:
        raise recording.error(
            "a curve needs at least two rows of numbers, and this is the only one.", recording.rows[0]
        )
    columns, no_spike = screened(recording, columns)
    axes = _axes(recording, columns, no_spike)
    deformation, stress = np.column_stack([a.deformation for a in axes]), np.column_stack([a.stress for a in axes])
    whole = Curve(recording.mode, deformation, stress, recording.source, axes[0].unit)
    curves = []
    for start, end in pairwise([0, *later_starts(recording, whole), len(no_spike)]):
        part = recording.part(slice(start, end))
        part.note(f"numbers in rows {part.rows[0]}-{part.rows[-1]}")
        curve = trimmed(part, whole.rows(slice(start, end)), no_spike[start:end], axes[0].from_true_stress)
        curve = _with_channels(part, curve, axes[0], stated_once == "stress")
        if table.unloading:  # without a row at rest, it would be a sorted table of first loading
            part.note("unloading; the specimen is taken from rest to the first row")
            curve = curve.rows(np.r_[0, : len(curve.stress)])
            curve.deformation[0], curve.stress[0] = rest(curve.mode), 0
        curves.append(part.finished(curve))
    return curves


def _axes(recording: Recording, columns: list[Column], no_spike: np.ndarray) -> list[Axis]:
    """`columns` are those of the deformation, then those of the stress."""
    table, mode, half = recording.table, recording.mode, len(columns) // 2
    given = recording.options.loading or loading_named(recording.options.mode)
    heading = loading_in(" ".join(column.label.text for column in columns))
    compressed = (heading or loading_in(recording.stem)) == "compression" and mode != "biaxial"
    loading = StatedLoading(given or ("compression" if compressed else None), from_name=not (given or heading))
    is_signed = table.mode not in (None, "volumetric") and not heading  # as a deck's strains are
    if is_signed and loading.direction == "compression" and columns[0].values.min() >= 0:
        recording.warn("Abaqus would take these positive strains as tension. They are read as compression, as asked.")
    strains = [completed(column, "strain", table, mode, recording) for column in columns[:half]]
    stresses = [completed(column, "stress", table, mode, recording) for column in columns[half:]]
    recording.firsts = first_rows(recording, np.column_stack([column.values for column in strains]))
    axes = [axis_of(recording, *pair, loading, no_spike) for pair in zip(strains, stresses, strict=True)]
    if len({axis.unit for axis in axes}) > 1:
        raise recording.error("only one of the two stresses has a unit. Give --stress-unit.")
    return axes


def _with_channels(recording: Recording, curve: Curve, axis: Axis, is_creep: bool) -> Curve:
    """The curve with its lateral stretch, time and temperature, as far as the file has them."""
    lateral, faults, rows = lateral_of(recording, curve, axis.measure), recording.faults, recording.rows
    if axis.from_true_stress and "lateral" in faults:
        raise InputError(f"{faults['lateral']} The true stress needs it, unless --lateral-column is none.")
    if axis.from_true_stress and lateral is not None:
        recording.note("the true stress is converted with the measured lateral strain")
        curve = replace(curve, stress=curve.stress * volume_ratio(curve, lateral)[:, None])
    if is_creep or np.ptp(curve.stress) <= 0.02 * np.abs(curve.stress).max():
        curve = replace(curve, control="stress")
    time = time_of(recording, curve.deformation, curve)
    # A hold means nothing without its time, and a rate that was asked for must not be dropped.
    if "time" in faults and (curve.starts_held or recording.options.rate):
        raise InputError(faults["time"])
    if is_creep := is_creep or (time is not None and creeps(curve, time)):
        recording.note("creep: the deformation grows while the stress stands")
    elif not any(note.startswith("a hold") for note in recording.notes) and (standing := holds(curve)):
        recording.note(f"a hold in rows {listed([f'{rows[run[0]]}-{rows[run[-1]]}' for run in standing])}")
    control = "stress" if is_creep else "deformation"
    return replace(curve, lateral=lateral, time=time, temperature=temperature_of(recording), control=control)
