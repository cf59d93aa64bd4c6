"""Readings that stand far off the curve for a row or two, such as a logger's 9999."""

from itertools import compress

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from constitutive.data.curves.recording import Recording
from constitutive.data.headings.table import Column
from constitutive.data.reading import row_list

FEWEST_ROWS = 9


def screened(recording: Recording, columns: list[Column]) -> tuple[list[Column], np.ndarray]:
    """The columns without the spikes, unless --bad-rows keeps them, and which of their rows are no spike."""
    half, choice = len(columns) // 2, recording.options.bad_rows
    no_spike = np.ones(len(recording.rows), bool)
    for strain, stress in zip(columns[:half], columns[half:], strict=True):
        if (found := _spikes(strain.values, stress.values)).any():
            where = row_list(list(compress(recording.rows, found)))
            spike = f"a spike in {stress.name} ({stress.values[found][0]:g})"
            recording.refuse(found & (choice == "stop"), f"{spike}. Give --bad-rows skip or keep.")
            recording.note(f"{'kept' if choice == 'keep' else 'left out'} {where}: {spike}")
            if choice != "keep":
                recording.warn(f"left out {where}: {spike}. --bad-rows keep keeps it.")
            no_spike &= ~found
    return (columns, no_spike) if choice == "keep" else (recording.keep(no_spike, columns), no_spike[no_spike])


def _spikes(travel: np.ndarray, load: np.ndarray) -> np.ndarray:
    if len(load) < FEWEST_ROWS:
        return np.zeros(len(load), bool)
    with np.errstate(all="ignore"):  # an overflow is reported on conversion
        smooth = _median(load)
        excess, span = np.abs(load - smooth), np.ptp(smooth)
        found = (excess > 0.2 * span) & (excess > 10 * np.median(np.abs(np.diff(load))))
        if not found.any():
            return found
        # A real curve can be pointed where it turns, starts or breaks.
        pointed = np.abs(travel - _median(travel)) > 0.005 * np.ptp(travel)
        pointed[[0, 1, -2, -1]] = True
        nearby = np.ptp(sliding_window_view(np.pad(smooth, 3, mode="edge"), 7), axis=1)
        around = np.pad(excess, 1)
        alone = (excess > 10 * span) & (excess > 10 * np.maximum(around[:-2], around[2:]))
        return found & (span > 0) & (excess > 5 * nearby) & (~pointed | alone)


def _median(values: np.ndarray) -> np.ndarray:
    """Of each row and two on either side."""
    return np.median(sliding_window_view(np.pad(values, 2, mode="reflect"), 5), axis=1)
