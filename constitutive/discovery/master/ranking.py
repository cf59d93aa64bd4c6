"""Each law of shift with its own fewest terms, in their order of merit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from constitutive.discovery.master.shifts import LAWS, Shift, found_shifts, law_near
from constitutive.discovery.master.sweeps import Series, Sweeps
from constitutive.discovery.master.terms import UNSEEN, fewest_terms
from constitutive.fitting.problem.deformations import rms
from constitutive.library.branches import MOST_BRANCHES

FOLDS, BETTER = 5, 0.9
# A law must lower the error by this factor to earn its place. A table extrapolates worst, and few solvers take one.
PRICES = {"": 1.0, "arrhenius": 1.0, "wlf": 1.06, "shift-table": 1.25}


@dataclass(frozen=True, eq=False)
class Entry:
    shift: Shift
    series: Series
    validated: float  # the relative error on rows that it has not seen

    @property
    def score(self) -> float:
        return float(np.hypot(self.validated, UNSEEN) * PRICES[self.shift.law])

    @property
    def ending(self) -> str:
        """What follows the energy in the model's name."""
        return "+".join(filter(None, [f"hereditary:{len(self.series.moduli)}", self.shift.name]))

    def summary(self, energy: str, sweeps: Sweeps) -> dict[str, Any]:
        weights = sweeps.weights / sweeps.as_measured
        return {
            "model": f"{energy}+{self.ending}",
            "size": 1 + 2 * len(self.series.moduli) + len(self.shift.constants),
            "undetermined": None,
            "rmse": rms(self.series.residuals / weights),
            "cross_validated_error": self.validated,
            "departure": None,
            "stable": True,  # no modulus is negative
            "score": self.score,
        }


def ranked(sweeps: Sweeps, laws: Sequence[str], most_terms: int = MOST_BRANCHES) -> tuple[list[Entry], Shift]:
    """The best comes first. With them come the free shifts."""
    found = {law: fewest_terms(sweeps, *dense) for law, dense in found_shifts(sweeps).items()}
    if table := found.get("shift-table"):  # where sweeps hardly overlap, it may have found a better valley
        for law in LAWS[:2]:
            start, series = law_near(table[0], law), table[1]
            again = start.refined(sweeps, series.log_taus, series.error, free_times=True, steps=10)
            if again[1].error < BETTER * found[law][1].error:
                found[law] = fewest_terms(sweeps, *again)
    pairs = [pair for law, pair in found.items() if law in ("", *laws)]
    pairs = [fewest_terms(sweeps, *x, most_terms) if len(x[1].moduli) > most_terms else x for x in pairs]
    entries = [Entry(*pair, _validated(sweeps, *pair)) for pair in pairs]
    return sorted(entries, key=lambda entry: entry.score), (found.get("shift-table") or found[""])[0]


def _validated(sweeps: Sweeps, shift: Shift, series: Series) -> float:
    """Each fold is left out of a refit of the shift and the moduli. The outermost rows stay, to keep the range."""
    folds = np.random.default_rng(0).permutation(len(sweeps.moduli)) % FOLDS
    reduced = sweeps.log_time - shift.of(sweeps.temperature)
    folds[(reduced == reduced.min()) | (reduced == reduced.max())] = FOLDS
    errors = series.residuals.copy()
    for hidden in folds == np.arange(FOLDS)[:, None]:
        moved, refitted = shift.refined(sweeps.without(hidden), series.log_taus, series.error, steps=4)
        errors[hidden] = sweeps.errors(moved.of(sweeps.temperature), refitted)[hidden]
    return max(rms(errors), series.error)
