"""Subdivides the steps of a test until its result no longer depends on them."""

import warnings
from collections.abc import Callable

import numpy as np

from constitutive.errors import ModelWarning
from constitutive.laboratory.experiment import Experiment, Loading
from constitutive.laboratory.marching import Marched

# By how much halving every step may change a stress or a strain. A scheme of first order is then off by twice that.
TOLERANCE, OF_DISSIPATION = 2.5e-4, 2.5e-3
FLOOR = 0.15  # a value counts as at least this share of the largest in its test
MOST_STEPS, MOST_ROUNDS, MOST_PIECES = 1 << 17, 24, 32  # that may be added to a specimen; and of a step in one round
STRIDE, WARMING = 0.05, 2.0  # the longest step: of strain, or as a share of the largest load; and in K
SHORTEST = 2.0**-12  # of a row: a step that fails at this length has no answer
March = Callable[[Experiment], Marched]


def subdivided(test: Experiment, march: March, slack: float = 1.0, floor: float = FLOOR) -> tuple[Experiment, Marched]:
    """With steps that converge, and its march. Each round compares with halved steps, and splits where they part.

    `slack` multiplies the tolerance.
    """
    if not test.definition.has_state:
        return test, march(test)
    opening = [_opening_pieces(test, rows) for rows in test.specimens]
    if any((own > 1).any() for own in opening) and not _counts_steps(test, march):
        test = test.with_ends(list(map(_split, test.ends, opening)))
    marched = march(test)
    for attempt in range(MOST_ROUNDS):
        halved = test.with_ends([_split(ends, 2) for ends in test.ends])
        finer = march(halved)
        pieces = [_pieces(test, k, marched, finer, halved.specimens[k], slack, floor) for k in range(len(test.ends))]
        if all((own == 1).all() for own in pieces) or (not attempt and _counts_steps(test, march)):
            return test, marched
        if any(own.sum() > MOST_STEPS + 4 * len(x.values) for own, x in zip(pieces, test.loadings, strict=True)):
            break
        test = test.with_ends(list(map(_split, test.ends, pieces)))
        marched = march(test)
    if np.isnan(marched.found).any():  # no result converges on its way to a failure
        return test, marched
    warnings.warn(
        f"the result of {test.definition.name} still depends on its steps after {len(test.table)} of them. If a state"
        " of yours has a rate, declare it with @rate.",
        ModelWarning,
        stacklevel=4,
    )
    return test, marched


def _opening_pieces(test: Experiment, rows: slice) -> np.ndarray:
    """A step and its halves would all miss a rate that acts only in a narrow range of strain or temperature."""
    columns, table = test.columns, test.table[rows]
    load = table[:, columns.loads :]
    moving = np.hstack([table[:, : columns.coordinates] / STRIDE, load / (STRIDE * abs(load).max(initial=1e-300))])
    is_from_zero = test.start is None and not columns.general
    moves = abs(np.diff(moving, axis=0, prepend=moving[:1] * (not is_from_zero))).max(axis=1)
    kelvin = table[:, columns.inputs["temperature"]]
    moves = np.maximum(moves, abs(np.diff(kelvin, prepend=kelvin[0])) / WARMING)
    return np.ceil(np.clip(moves * (1 - 1e-9), 1, min(max(MOST_STEPS // len(table), 1), 1024))).astype(int)


def _lengths(ends: np.ndarray) -> np.ndarray:
    return np.diff(ends, prepend=np.ceil(ends[0]) - 1)


def _split(ends: np.ndarray, pieces: np.ndarray | int) -> np.ndarray:
    pieces = np.broadcast_to(pieces, ends.shape)
    still_to_come = np.repeat(pieces.cumsum(), pieces) - np.arange(pieces.sum()) - 1
    return np.repeat(ends, pieces) - still_to_come * np.repeat(_lengths(ends) / pieces, pieces)


def _pieces(
    test: Experiment, k: int, marched: Marched, finer: Marched, finer_rows: slice, slack: float, floor: float
) -> np.ndarray:
    """Into how many to split each step of specimen k."""
    rows, lengths, columns = test.specimens[k], _lengths(test.ends[k]), test.columns
    coarse, fine = marched.found[rows], finer.found[finer_rows]
    failed = np.isnan(coarse[:, 0]) | np.isnan(fine[1::2, 0])
    count, pieces = failed.argmax() if failed.any() else len(failed), np.ones(len(failed), int)
    if failed.any() and lengths[count] > SHORTEST:
        pieces[count:] += lengths[count:] > max(lengths[count] / 2, 1 / 16)  # the later ones may well fail too
        pieces[count] = 8
        return pieces
    if not len(points := (given := test.points[k] - rows.start)[given < count]):
        return pieces
    # The gaps after each step, where 1 is what may be tolerated.
    gaps, first = [], columns.stresses
    for kind in (slice(first), slice(first, first + columns.unknowns)):
        a, b = coarse[:count, kind], fine[1::2][:count, kind]
        size = abs(b).max(axis=1, initial=1e-13 * bool(kind.start))
        gaps.append(abs(a - b).max(axis=1, initial=0) / (TOLERANCE * np.maximum(size, floor * size.max()) + 1e-300))
    # A specimen that stays at rest dissipates only what a flow rule's guard against 0 / 0 leaves in each step.
    if coarse.shape[1] > first + columns.unknowns and coarse[:count, :first].any():
        a, b = coarse[:count, -1].cumsum(), fine[: 2 * count, -1].cumsum()[1::2]
        gaps.append(abs(a - b) / (OF_DISSIPATION * abs(b).max() + 1e-9 * abs(coarse[:count, -2]).max() + 1e-300))
    if (error := np.max(gaps, axis=0)[points].max() / slack) <= 1:
        return pieces
    # An error is made where the states part, though the stress may show it only later.
    a, b = marched.states[rows][:count], finer.states[finer_rows][1::2][:count]
    apart = np.column_stack([*gaps[2:], abs(a - b) / (TOLERANCE * (abs(b).max(axis=0) + 1e-9))])
    blame = np.diff(apart, axis=0, prepend=0).max(axis=1, initial=0)[: points[-1] + 1] + 1e-300
    # With an error of blame / pieces in each step, these are the fewest that bring the sum within the tolerance.
    wanted = 1.2 * error * np.sqrt(blame) * np.sqrt(blame).sum() / blame.sum()
    pieces[: len(blame)] = np.ceil(np.minimum(wanted / max(wanted.max() / MOST_PIECES, 1), MOST_PIECES))
    return np.maximum(pieces, 1)


def _counts_steps(test: Experiment, march: March) -> bool:
    """Whether the response goes on changing where nothing else does. The model's author then meant the rows."""
    first = test.loadings[0]
    furthest = first.values[[abs(first.values - first.unloaded).max(axis=1).argmax()] * 3]
    repeated = [Loading(first.mode, furthest, control=first.control)]
    found = march(Experiment(test.definition, repeated)).found
    return bool(abs(found[2] - found[1]).max() > 1e-8 * abs(found).max())
