"""Fits of many models on the same curves, and their order of merit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from constitutive import cards
from constitutive.data.curve import Curve
from constitutive.discovery.candidate import Candidate, Proposal, attempt
from constitutive.fitting.parallel import Failure, Workers
from constitutive.fitting.prior import Prior, suits
from constitutive.fitting.problem.deformations import all_stresses, for_each_stress
from constitutive.fitting.problem.weighting import noise, row_weights, thinned
from constitutive.fitting.settings import Settings
from constitutive.fitting.task import Task
from constitutive.loading import load
from constitutive.model import Model
from constitutive.progress import Progress
from constitutive.storage.record import FitRecord

PER_PARAMETER = 1.05  # each must lower the error by this factor to earn its place
PER_UNDETERMINED = 1.1  # and by this one too, if the data leaves it in doubt
UNSTABLE = 3.0  # an unstable model must lower it by this one
AS_GOOD = 1.03  # times the best score, within which a model that some solver has built in wins
MOST_STEADIED = 3
STARTS_OF_A_SCOUT = 3
NEGLIGIBLE = 1e-4


class Contest:
    def __init__(
        self,
        curves: Sequence[Curve],
        settings: Settings,
        workers: Workers,
        progress: Progress,
        solver: str | None = None,
    ) -> None:
        """With a `solver`, only the models that it has built in are fitted."""
        self.workers, self.progress, self.solver = workers, progress, solver
        weights = row_weights(curves, settings)
        self.curves, self.weights = thinned(curves, weights, settings.range)
        self._whole = thinned(curves, weights, settings.range, np.inf)
        self.settings = replace(settings, weights=())  # the weights now hold them
        self.prior = Prior()
        self.candidates: dict[str, Candidate] = {}
        self.failures: dict[str, str] = {}
        self.proposals: dict[str, Proposal] = {}
        self._done, self._favoured = 0, ""

    def task(self, model: Model, name: str = "") -> Task:
        """A branch remembers every row, so it is given them all."""
        curves, weights = self._whole if model.definition.has_branches else (self.curves, self.weights)
        settings = replace(self.settings, fixed=self.proposals[name].fixed) if name in self.proposals else self.settings
        return self.prior_of(model).added_to(Task(model, curves, settings, weights))

    def prior_of(self, model: Model) -> Prior:
        return self.prior if suits(model.definition) else Prior()

    def named(self, name: str) -> str:
        """A name of the library, with the solver's own equations for damage and viscosity."""
        return cards.as_solver_has(self.solver, name) if self.solver else name

    def scout(self, names: Sequence[str]) -> dict[str, Candidate]:
        """Plain fits, which are not ranked."""
        tasks = {name: _with_starts(self.task(load(name)), STARTS_OF_A_SCOUT) for name in map(self.named, names)}
        results = self._run(tasks, validate=False)
        return {name: result for name, result in results.items() if isinstance(result, Candidate)}

    def enter(self, models: Mapping[str, Model], chosen_terms: bool = False) -> None:
        """Fits those that are new. With `chosen_terms`, a term counts twice: for its factor and its exponent."""
        fresh = {name: self.task(model, name) for name, model in self._new(models).items()}

        def keep(name: str, result: Candidate | Failure) -> None:
            if isinstance(result, Failure) or not np.isfinite(result.validated):
                self.failures[name] = getattr(result, "reason", "it has no finite error on rows that it has not seen.")
            else:
                terms = len(result.model.definition.parts[0].energy.args) if chosen_terms else 0
                self.candidates[name] = replace(result, size=result.size + terms)

        self._run(fresh, keep, constrain=bool(self.settings.stable))

    def _new(self, models: Mapping[str, Model]) -> dict[str, Model]:
        return {
            name: model
            for name, model in models.items()
            if name not in {*self.candidates, *self.failures}
            and (self.solver is None or cards.has_card(model.definition, self.solver))
        }

    def enter_networks(self, models: Mapping[str, Model]) -> None:
        """They take longest, and so are fitted only if one that left nothing but the data's scatter would lead."""
        lead, size = min(map(self.merit, self.candidates), default=np.inf), all_stresses(self.curves) * self.weights
        scatter = np.linalg.norm(for_each_stress(self.curves, noise) * self.weights) / np.linalg.norm(size)
        for name, model in self._new(models).items():
            weights = len(model.definition.values)
            # The data leaves nearly all of a network's weights in doubt.
            if np.hypot(scatter, NEGLIGIBLE) * PER_PARAMETER**weights * PER_UNDETERMINED ** (weights // 2) > lead:
                self.failures[name] = f"the data's scatter leaves too little for its {weights} parameters to gain."
        self.enter(models)

    def best(self, proposals: Mapping[str, Proposal], *others: str) -> str:
        """Enters the proposals, and gives the name that scores best among them and the `others`."""
        self.proposals |= proposals
        self.enter({name: proposal.model for name, proposal in proposals.items()})
        return min([*others, *proposals], key=self.merit)

    def merit(self, name: str) -> float:
        return score(self.candidates[name]) if name in self.candidates else np.inf

    @property
    def least_error(self) -> float:
        return min((candidate.error for candidate in self.candidates.values()), default=np.inf)

    def steady(self) -> None:
        """Fits again, under the constraint of stability, the best of those that only their instability holds back."""
        if self.settings.stable is False or not (names := self.ranked()):
            return
        lead = score(self.candidates[names[0]]) if self.candidates[names[0]].stable else np.inf
        hopeful = [
            name
            for name in names
            if not self.candidates[name].stable and score(self.candidates[name]) < UNSTABLE * lead
        ]

        def keep(name: str, result: Candidate | Failure) -> None:
            if isinstance(result, Candidate):
                self.candidates[name] = min(
                    self.candidates[name], replace(result, size=self.candidates[name].size), key=score
                )

        tasks = {n: _with_starts(self.task(self.candidates[n].model, n), 1) for n in hopeful[:MOST_STEADIED]}
        self._run(tasks, keep, constrain=True)

    def _run(self, tasks: Mapping[str, Task], keep: Any = None, **how: bool) -> dict[str, Candidate | Failure]:
        # The largest go first, so that no worker is left with a long job at the end.
        names = sorted(tasks, key=lambda name: -len(tasks[name].model.definition.values))
        total = self._done + len(names)

        def done(index: int, result: Candidate | Failure) -> None:
            self._done += 1
            if keep:
                keep(names[index], result)
            self.progress("models", self._done, total, min(map(score, self.candidates.values()), default=None))

        self.progress("models", self._done, total, None)
        jobs = [partial(attempt, tasks[name], **how) for name in names]
        return dict(zip(names, self.workers.run(jobs, done), strict=True))

    def favour_a_card(self) -> None:
        """A model that needs no routine goes first, if it fits as well."""
        names = self.ranked()
        close = [name for name in names if self.merit(name) <= AS_GOOD * self.merit(names[0])]
        if len(close) > 1:
            self._favoured = next((n for n in close if cards.has_card(self.candidates[n].model.definition)), "")

    def ranked(self) -> list[str]:
        return sorted(self.candidates, key=lambda name: (name != self._favoured, self.merit(name), name))

    def summarise(self, record: FitRecord) -> None:
        rows = [(name, self.candidates[name]) for name in self.ranked()]
        record.ranking = [
            {
                "model": name,
                "size": candidate.size,
                "undetermined": candidate.undetermined,
                "rmse": candidate.rmse,
                "cross_validated_error": candidate.validated,
                "departure": self.prior_of(candidate.model).departure(candidate.departure),
                "stable": candidate.stable,
                "score": score(candidate),
            }
            for name, candidate in rows
        ]
        record.failed = [{"model": name, "reason": reason} for name, reason in sorted(self.failures.items())]


def _with_starts(task: Task, most: int) -> Task:
    return replace(task, settings=replace(task.settings, starts=min(task.settings.starts, most)))


def score(candidate: Candidate) -> float:
    """The error, raised for size, doubt and instability. The lowest wins."""
    definition = candidate.model.definition
    # A fold that hides the one peak or reversal of a loop asks too much of a branch, so its own error counts too.
    unseen = np.sqrt(candidate.validated * candidate.error) if definition.has_branches else candidate.validated
    error = np.linalg.norm([unseen, candidate.departure, NEGLIGIBLE])
    # The usual tests never fix all the constants of a foam or of branches, so doubt would favour too small a model.
    doubts = 0 if definition.coupled or definition.has_branches else candidate.undetermined
    price = PER_PARAMETER**candidate.size * PER_UNDETERMINED**doubts
    return float(error * price * (1 if candidate.stable else UNSTABLE))
