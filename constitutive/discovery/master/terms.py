"""From a dense Prony series to one with no more terms than the data needs."""

import numpy as np

from constitutive.discovery.master.shifts import Shift
from constitutive.discovery.master.sweeps import Series, Sweeps
from constitutive.library.branches import MOST_BRANCHES

UNSEEN = 0.003  # a relative error that no analyser resolves
TOLERATED = 1.03  # times the least error
TRIED = 3  # of the pairs that promise to merge at the least cost


def allowed_error(least: float, saved: int, rows: int, tolerated: float = TOLERATED) -> float:
    """For a model that has so many constants fewer than the best. They would fit some noise, as Schwarz's test says."""
    return float(np.hypot(least * max(tolerated, rows ** (saved / (2 * rows))), UNSEEN))


def fewest_terms(sweeps: Sweeps, shift: Shift, dense: Series, most: int = MOST_BRANCHES) -> tuple[Shift, Series]:
    """Merges neighbours, with the times free, for as long as the error stays near the least."""

    def refined(log_taus: np.ndarray, steps: int) -> tuple[Shift, Series]:
        found, series = shift.refined(sweeps, log_taus, dense.error, free_times=True, steps=steps)
        return found, _pruned(series)

    shift, series = refined(_pruned(dense).log_taus, 15)
    least, rows = series.error, len(dense.residuals)
    while len(series.log_taus) > 1:
        shifts = shift.of(sweeps.temperature)
        trials = sorted((sweeps.series(shifts, x) for x in _with_one_fewer(series)), key=lambda trial: trial.error)
        limit = min(allowed_error(series.error, 2, rows), allowed_error(least, 6, rows))
        if len(series.log_taus) > MOST_BRANCHES or series.error * rows ** (1 / rows) > trials[0].error <= limit:
            series = _pruned(trials[0])
        elif better := next(
            (x for trial in trials[:TRIED] if (x := refined(trial.log_taus, 10))[1].error <= limit), None
        ):
            shift, series = better
        else:
            break
        least = min(least, series.error)
    while len(series.log_taus) > most:  # each term that must go leaves a gap, into which the others move
        shifts = shift.of(sweeps.temperature)
        fewer = min((sweeps.series(shifts, x) for x in _with_one_fewer(series)), key=lambda trial: trial.error)
        shift, series = refined(fewer.log_taus, 10)
    return refined(series.log_taus, 40)


def _pruned(series: Series) -> Series:
    """In the order of their times, and without the terms that have no modulus."""
    order = np.argsort(series.log_taus)
    kept = order[series.moduli[order] > 0]
    return Series(series.lasting, series.moduli[kept], series.log_taus[kept], series.residuals)


def _with_one_fewer(series: Series) -> list[np.ndarray]:
    """The times without an outer one, or with two neighbours at their centre. Close and unequal ones merge best."""
    x, G = series.log_taus, series.moduli
    shares = G[1:] / (G[1:] + G[:-1])
    pairs = np.argsort(shares * (1 - shares) * np.diff(x) ** 2)[: 2 * TRIED]
    merged = [np.concatenate([x[:k], [x[k] + shares[k] * (x[k + 1] - x[k])], x[k + 2 :]]) for k in pairs]
    return [x[1:], x[:-1], *merged]
