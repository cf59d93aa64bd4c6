"""Trials of many models on the same curves, and their order of merit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from constitutive.data.curve import Curve
from constitutive.discovery.prior import HELD, Prior
from constitutive.discovery.trial import Trial, attempt
from constitutive.fitting import coverage
from constitutive.fitting.driver import Task
from constitutive.fitting.objective import size_of
from constitutive.fitting.parallel import Failure, Workers
from constitutive.fitting.progress import Progress
from constitutive.fitting.settings import Settings
from constitutive.fitting.weighting import row_weights
from constitutive.laboratory.experiment import consecutive
from constitutive.loading import load
from constitutive.model import Model

MOST_ROWS = 150  # of a curve, while models are compared
PER_PARAMETER = 1.05  # each must lower the error by this factor to earn its place
PER_UNDETERMINED = 1.1  # and by this one too, if the data leaves it in doubt
UNSTABLE = 3.0  # an unstable model must lower it by this one
MOST_STEADIED = 3
NEGLIGIBLE = 1e-4


class Contest:
    def __init__(self, curves: Sequence[Curve], settings: Settings, workers: Workers, progress: Progress) -> None:
        self.settings, self.workers, self.progress = settings, workers, progress
        weights = row_weights(curves, settings)
        self.curves, self.weights = _thinned(curves, weights, settings.range)
        self._whole = _thinned(curves, weights, settings.range, np.inf)
        # The accounts of rubber differ at large strain, so they are judged there, unless the part stays short of it.
        plain = replace(settings, loss="absolute") if settings.loss == "even" and not settings.range else settings
        self.weights_of_accounts = _thinned(curves, row_weights(curves, plain), settings.range)[1]
        self.prior = Prior()
        self.trials: dict[str, Trial] = {}
        self.failures: dict[str, str] = {}
        self._done = 0

    def task(self, model: Model) -> Task:
        """A branch remembers every row, so it is given them all."""
        curves, weights = self._whole if model.definition.has_branches else (self.curves, self.weights)
        return with_prior(Task(model, curves, self.settings, weights), self.prior_of(model))

    def prior_of(self, model: Model) -> Prior:
        """What is known of rubber does not hold for a foam, and has no rate or temperature."""
        return Prior() if model.definition.coupled or model.definition.inputs else self.prior

    def scout(self, names: Sequence[str], weights: np.ndarray | None = None) -> dict[str, Trial]:
        """Plain fits, which are not ranked. `weights` stand in for the contest's."""
        tasks = {name: self.task(load(name)) for name in names}
        if weights is not None:
            tasks = {name: replace(task, weights=weights) for name, task in tasks.items()}
        for name, task in tasks.items():
            tasks[name] = replace(task, settings=replace(task.settings, fixed=HELD.get(name.partition("+")[0], ())))
        results = self._run(tasks, validate=False)
        return {name: result for name, result in results.items() if isinstance(result, Trial)}

    def misfit(self, model: Model) -> float:
        """Relative, and weighted as in the ranking."""
        problem = Task(model, self.curves, self.settings, self.weights).problem()
        return float(np.linalg.norm(problem.residuals(problem.start))) / size_of(problem)

    def enter(self, models: Mapping[str, Model], chosen_terms: bool = False) -> None:
        """Fits those that are new. With `chosen_terms`, a term counts twice: for its factor and its exponent."""
        fresh = {name: self.task(m) for name, m in models.items() if name not in {*self.trials, *self.failures}}

        def keep(name: str, result: Trial | Failure) -> None:
            if isinstance(result, Failure) or not np.isfinite(result.validated):
                self.failures[name] = getattr(result, "reason", "it has no finite error on rows that it has not seen.")
            else:
                terms = len(result.model.definition.parts[0].energy.args) if chosen_terms else 0
                self.trials[name] = replace(result, size=result.size + terms)

        self._run(fresh, validate=True, keep=keep)

    def steady(self) -> None:
        """Fits again, under the constraint of stability, the best of those that only their instability holds back."""
        names = self.ranked()
        lead = score(self.trials[names[0]]) if self.trials[names[0]].stable else np.inf
        hopeful = [
            name for name in names if not self.trials[name].stable and score(self.trials[name]) < UNSTABLE * lead
        ]

        def keep(name: str, result: Trial | Failure) -> None:
            if isinstance(result, Trial):
                self.trials[name] = min(self.trials[name], replace(result, size=self.trials[name].size), key=score)

        tasks = {name: self.task(self.trials[name].model) for name in hopeful[:MOST_STEADIED]}
        for name, task in tasks.items():
            tasks[name] = replace(task, settings=replace(task.settings, stable=True, starts=1))
        self._run(tasks, validate=True, keep=keep)

    def _run(self, tasks: Mapping[str, Task], validate: bool, keep: Any = None) -> dict[str, Trial | Failure]:
        # The largest go first, so that no worker is left with a long job at the end.
        names = sorted(tasks, key=lambda name: -len(tasks[name].model.definition.values))
        total = self._done + len(names)

        def done(index: int, result: Trial | Failure) -> None:
            self._done += 1
            if keep:
                keep(names[index], result)
            self.progress("models", self._done, total, min(map(score, self.trials.values()), default=None))

        jobs = [partial(attempt, tasks[name], validate) for name in names]
        return dict(zip(names, self.workers.run(jobs, done), strict=True))

    def ranked(self) -> list[str]:
        return sorted(self.trials, key=lambda name: (score(self.trials[name]), name))

    def summary(self) -> dict[str, Any]:
        rows = [(name, self.trials[name]) for name in self.ranked()]
        ranking = [
            {
                "model": name,
                "size": trial.size,
                "undetermined": trial.undetermined,
                "rmse": trial.rmse,
                "cross_validated_error": trial.validated,
                "departure": self.prior_of(trial.model).departure(trial),
                "stable": trial.stable,
                "score": score(trial),
            }
            for name, trial in rows
        ]
        failed = [{"model": name, "reason": reason} for name, reason in sorted(self.failures.items())]
        return {"ranking": ranking, "failed": failed}


def score(trial: Trial) -> float:
    """The error, raised for size, doubt and instability. The lowest wins."""
    error = np.linalg.norm([trial.validated, trial.departure, NEGLIGIBLE])
    # The usual tests never fix all of a foam's constants, so doubt would only favour one too small to follow its curve.
    doubts = 0 if trial.model.definition.coupled else trial.undetermined
    price = PER_PARAMETER**trial.size * PER_UNDETERMINED**doubts
    return float(error * price * (1 if trial.stable else UNSTABLE))


def with_prior(task: Task, prior: Prior) -> Task:
    """The task with the prior's curves after the measured ones."""
    weights = row_weights(task.curves, task.settings) if task.weights is None else task.weights
    size = np.linalg.norm(weights * coverage.all_stresses(task.curves))
    weights = np.append(weights, prior.weights(float(size)))
    return replace(task, curves=[*task.curves, *prior.curves], weights=weights, assumed=len(prior.curves))


def _thinned(
    curves: Sequence[Curve], weights: np.ndarray, working: tuple[float, float] | None, limit: float = MOST_ROWS
) -> tuple[list[Curve], np.ndarray]:
    """Keeps the most strained of each run of rows, and so every peak that damage remembers."""
    found, factors = [], []
    for curve, span in zip(curves, consecutive(curve.stress.size for curve in curves), strict=True):
        own = weights[span].reshape(curve.stress.shape)
        strain = coverage.distortion(curve.mode, curve.deformation) if coverage.changes_shape(curve) else own[:, 0]
        most = int(min(2 * limit if coverage.unloads(curve) else limit, len(own)))
        runs = [run for rows in coverage.sides(curve, working) for run in np.array_split(rows, min(len(rows), most))]
        runs.sort(key=lambda run: run[strain[run].argmax()])
        kept = [run[strain[run].argmax()] for run in runs]
        if own.any():
            found.append(curve.rows(np.array(kept)))
            factors.append((own[kept] * np.sqrt([[len(run)] for run in runs])).ravel())
    return found, np.concatenate(factors)
