"""A whole fit: several starts, the best of them, and the record of how it was found."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from constitutive.errors import InputError
from constitutive.fitting.advice import replicates, uncertainty, verdict
from constitutive.fitting.advice.cautions import Caution, Gravity, cautions, merged
from constitutive.fitting.advice.predictions import next_test, predictions
from constitutive.fitting.advice.record import interrupted, record
from constitutive.fitting.interruption import Interrupted
from constitutive.fitting.mending import made_sound
from constitutive.fitting.optimisers.descent import Outcome, best_first, polish, rough_fit, search
from constitutive.fitting.parallel import Failure, Workers
from constitutive.fitting.prior import Prior, needed_prior
from constitutive.fitting.problem.least_squares import Problem
from constitutive.fitting.settings import counted
from constitutive.fitting.task import Task
from constitutive.model import Model, model_of
from constitutive.progress import Progress, counting
from constitutive.runtime.soundness import require_plausible_bulk
from constitutive.storage.record import record_of

NEAR_LIMIT = 0.2  # a margin of stability that a refit might use up


class _BestSoFar:
    def __init__(self, progress: Progress, starts: int) -> None:
        self.progress, self.starts, self.done = progress, starts, 0
        self.outcome = Outcome(np.zeros(0), np.inf)

    def watch(self, x: np.ndarray, score: float) -> None:
        if score < self.outcome.score:
            self.outcome = Outcome(np.array(x), score)
        self.progress("starts", self.done, self.starts, self.outcome.score)

    def finished(self, _: int, result: Outcome | Failure) -> None:
        self.done += 1
        found = result if isinstance(result, Outcome) else self.outcome
        self.watch(found.x, found.score)


def fit_model(task: Task, workers: Workers, progress: Progress) -> Model:
    """Searches from every start, finishes the best, adds the prior where it is needed, and makes the model stable."""
    problem, settings = task.problem(), task.settings
    best = _BestSoFar(progress, settings.starts)
    try:
        with threadpool_limits(1):
            jobs = [partial(task.from_start, number) for number in range(settings.starts)]
            results = workers.run(jobs, best.finished, lambda job: partial(job, watch=best.watch))
            reasons = [result.reason for result in results if isinstance(result, Failure)]
            outcomes = best_first(results)
            if not outcomes:
                raise InputError(
                    f"{task.model.name} could not be fitted: "
                    + (reasons[0] if reasons else "no start has a finite stress on this data. Give values with --set.")
                )
            best.outcome = outcomes[0]  # which is kept if the rest is interrupted
            best.outcome = polish(problem, best.outcome, best.watch)
            if (prior := needed_prior(task, problem, best.outcome.x, workers)).curves:
                task = prior.added_to(task)
                best.outcome = _refitted(problem := task.problem(), best.outcome.x)
            best.outcome = made_sound(task, problem, best.outcome, range(settings.starts), workers, progress)
            failed = f"{len(reasons)} of {settings.starts} starts failed"
            notes = [Caution(Gravity.METHOD, f"{failed}: {reason}") for reason in reasons[:1]]
            old, new = record_of(task.model.definition).unit, task.curves[0].unit
            if old and new and old != new and not problem.is_free.all():
                fact = f"the values that are not fitted were in {old}, and are used as if in {new}."
                notes.append(Caution(Gravity.WRONG, fact))
            return concluded(task, problem, best.outcome.x, workers, progress, prior, notes)
    except KeyboardInterrupt:
        if not np.isfinite(best.outcome.score):
            raise
        plain = Task(task.model, task.measured, settings).problem()
        raise Interrupted(model_of(interrupted(plain, best.outcome.x))) from None


def _refitted(problem: Problem, plain: np.ndarray) -> Outcome:
    """With the prior, which may favour another valley than that of the `plain` fit."""
    with np.errstate(all="ignore"):
        origins = plain, rough_fit(problem)
    return polish(problem, min((search(problem, x) for x in origins), key=lambda outcome: outcome.score))


def concluded(
    task: Task,
    problem: Problem,
    x: np.ndarray,
    workers: Workers,
    progress: Progress,
    prior: Prior,
    notes: Sequence[Caution] = (),
) -> Model:
    """The model at `x`, with its record. The task's last curves are those of the `prior`, one for each mode."""
    count = task.settings.resamples
    x = problem.with_least_angles(x)
    curves, settings = task.measured, task.settings
    is_constrained = bool(count) and settings.stable is not False and 0 < task.margins(problem).least(x) < NEAR_LIMIT
    jobs = [partial(task.resample, x, is_constrained, number) for number in range(count)]
    results = workers.run(jobs, counting(progress, "resamples", count))
    samples = [result for result in results if not isinstance(result, Failure)]
    if len(samples) < count:
        fact = f"{count - len(samples)} of {count} resamples failed, and the intervals are from the rest."
        notes = [*notes, Caution(Gravity.METHOD, fact)]
    definition = problem.definition_at(x)
    with np.errstate(all="ignore"):
        found = record(problem, x, curves)
        recorded, fitted = replace(definition, fit=found), counted(curves, settings)
        if not np.isfinite(found.rmse or 0):
            bulk = " Give the bulk modulus in the data's unit of stress." if definition.compressible else ""
            raise InputError(f"{definition.name} could not be fitted: it has no stress at some of the rows.{bulk}")
        if not problem.is_free[problem.is_volumetric].any():
            require_plausible_bulk(recorded)
        found.prior = prior.record()
        found.uncertainty = uncertainty.estimate(problem, x, sum(curve.stress.size for curve in curves), samples)
        found.replicates = replicates.replicates(problem, x, fitted)
        found.predictions = predictions(recorded, fitted, settings.range)
        found.next_test = next_test(recorded, fitted, settings.range)
        verdict.judge(problem, x, task.working, found)
        found.verdict += [replicates.in_words(found.replicates)] if found.replicates else []
        told = merged([*notes, *cautions(problem, x, curves, found)])
        found.warnings, found.findings = [str(caution) for caution in told], [caution.fact for caution in told]
    return model_of(recorded)
