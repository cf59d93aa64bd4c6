"""A whole fit: several starts, the best of them, and the record of how it was found."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from constitutive.checking.stability import stability
from constitutive.data.curve import Curve
from constitutive.errors import InputError
from constitutive.fitting import uncertainty, verdict
from constitutive.fitting.cautions import Caution, Gravity, cautions
from constitutive.fitting.margins import Margins
from constitutive.fitting.parallel import Failure, Workers
from constitutive.fitting.predictions import next_test, predictions
from constitutive.fitting.problem import Problem
from constitutive.fitting.progress import Interrupted, Progress
from constitutive.fitting.record import counted, interrupted, record
from constitutive.fitting.search import Outcome, polish, search
from constitutive.fitting.settings import Settings
from constitutive.fitting.stabilising import CLEARANCES, FIRM, STRENGTHS, Shortfall, stabilised
from constitutive.fitting.starts import start
from constitutive.model import Model, model_of

MOST_CONFIRMED = 3  # starts that are put to check


@dataclass(frozen=True, eq=False)
class Task:
    """A problem that can travel. Each job sets up its own, so that none inherits another's guesses."""

    model: Model
    curves: Sequence[Curve]
    settings: Settings
    weights: np.ndarray | None = None
    assumed: int = 0  # how many of the curves, the last, are a prior's

    @property
    def measured(self) -> Sequence[Curve]:
        """The curves, without the prior's."""
        return self.curves[: len(self.curves) - self.assumed]

    @property
    def reach(self) -> float:
        return verdict.reach_of(self.measured, self.settings)

    def margins(self, problem: Problem) -> Margins:
        return Margins(problem, verdict.constrained_ranges(self.measured, self.settings))

    def problem(self) -> Problem:
        return Problem(self.model.definition, self.curves, self.settings, self.weights)

    def from_start(self, number: int, watch: Callable[[np.ndarray, float], None] | None = None) -> Outcome:
        problem = self.problem()
        return search(problem, start(problem, number), watch)

    def stable_from(self, origin: np.ndarray | int) -> Outcome:
        """From given values, or from the start of that number."""
        problem = self.problem()
        return stabilised(problem, self.margins(problem), start(problem, origin) if isinstance(origin, int) else origin)

    def resample(self, x: np.ndarray, number: int) -> np.ndarray:
        problem = self.problem()
        constraint = Shortfall(self.margins(problem), FIRM) if self.settings.stable else None
        return uncertainty.resample(problem, x, number, constraint)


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
    """Searches from every start, finishes the best, and makes it stable if that was asked for."""
    problem, settings = task.problem(), task.settings
    best = _BestSoFar(progress, settings.starts)
    try:
        with threadpool_limits(1):
            jobs = [partial(task.from_start, number) for number in range(settings.starts)]
            results = workers.run(jobs, best.finished, lambda job: partial(job, watch=best.watch))
            reasons = [result.reason for result in results if isinstance(result, Failure)]
            outcomes = _best_first(results)
            if not outcomes:
                raise InputError(
                    f"{task.model.name} could not be fitted: "
                    + (reasons[0] if reasons else "no start has a finite stress on this data. Give values with --set.")
                )
            best.outcome = outcomes[0]
            best.outcome = polish(problem, best.outcome, best.watch)
            if settings.stable and not is_stable(task, problem, best.outcome.x):
                best.outcome = _stable_outcome(task, problem, best.outcome.x, workers, progress)
            failed = f"{len(reasons)} of {settings.starts} starts failed"
            notes = [Caution(Gravity.METHOD, f"{failed}: {reason}") for reason in reasons[:1]]
            old, new = (task.model.definition.fit or {}).get("unit"), task.curves[0].unit
            if old and new and old != new and not problem.is_free.all():
                fact = f"the values that are not fitted were in {old}, and are used as if in {new}."
                notes.append(Caution(Gravity.WRONG, fact))
            return concluded(task, best.outcome.x, workers, progress, notes)
    except KeyboardInterrupt:
        if not np.isfinite(best.outcome.score):
            raise
        raise Interrupted(model_of(interrupted(problem, best.outcome.x))) from None


def _best_first(results: Sequence[Outcome | Failure]) -> list[Outcome]:
    """Without those that failed."""
    outcomes = [result for result in results if isinstance(result, Outcome) and np.isfinite(result.score)]
    return sorted(outcomes, key=lambda outcome: outcome.score)


def _counting(progress: Progress, what: str, total: int) -> Callable[..., object]:
    """Tells `progress` of one more finished job at each call."""
    done = iter(range(1, total + 1))
    return lambda *_: progress(what, next(done), total, None)


def is_stable(task: Task, problem: Problem, x: np.ndarray) -> bool:
    """Whether the constraint has nothing to add."""
    with np.errstate(all="ignore"):
        if task.margins(problem).least(x) <= 0:
            return False
    return not any(row.unstable or row.ends_early for row in stability(problem.definition_at(x), task.reach))


def confirmed(task: Task, problem: Problem, x: np.ndarray) -> Outcome | None:
    """The constrained minimum near `x`, on all the rows, if `check` agrees that it is stable."""
    margins = task.margins(problem)
    for clearance in CLEARANCES:
        outcome = stabilised(problem, margins, x, clearance, STRENGTHS[1:], sketch=False)
        if np.isfinite(outcome.score) and not verdict.faults(problem.definition_at(outcome.x), task.reach):
            return outcome
    return None


def _stable_outcome(task: Task, problem: Problem, free: np.ndarray, workers: Workers, progress: Progress) -> Outcome:
    """`free` is the best fit without the constraint. The best with it may lie in another valley."""
    origins: list[np.ndarray | int] = [free, *range(task.settings.starts)]
    jobs = [partial(task.stable_from, origin) for origin in origins]
    results = workers.run(jobs, _counting(progress, "stable starts", len(jobs)))
    for outcome in _best_first(results)[:MOST_CONFIRMED]:
        if found := confirmed(task, problem, outcome.x):
            return found
    modes = verdict.faults(problem.definition_at(free), task.reach)
    raise InputError(
        f"no values of {task.model.name} were found that are stable in every mode to a stretch of {task.reach:.3g}. "
        + (f"Its best fit is unstable in: {modes}. " if modes else "")
        + "Narrow --range, free a fixed parameter, give more --starts, or choose another model."
    )


def concluded(
    task: Task,
    x: np.ndarray,
    workers: Workers,
    progress: Progress,
    notes: Sequence[Caution] = (),
    prior: Mapping[str, Any] | None = None,
) -> Model:
    """The model at `x`, with its record. The task's last curves are those of the `prior`, one for each mode."""
    problem, count = task.problem(), task.settings.resamples
    x = problem.with_least_angles(x)
    curves, settings = task.measured, task.settings
    jobs = [partial(task.resample, x, number) for number in range(count)]
    results = workers.run(jobs, _counting(progress, "resamples", count))
    samples = [result for result in results if not isinstance(result, Failure)]
    if len(samples) < count:
        fact = f"{count - len(samples)} of {count} resamples failed, and the intervals are from the rest."
        notes = [*notes, Caution(Gravity.METHOD, fact)]
    definition = problem.definition_at(x)
    with np.errstate(all="ignore"):
        found: dict[str, Any] = record(problem, x, curves)
        if not np.isfinite(found["rmse"]):
            bulk = " Give the bulk modulus in the data's unit of stress." if definition.compressible else ""
            raise InputError(f"{definition.name} could not be fitted: it has no stress at some of the rows.{bulk}")
        if prior:
            found["prior"] = prior
        found["uncertainty"] = uncertainty.estimate(problem, x, sum(curve.stress.size for curve in curves), samples)
        recorded, fitted = replace(definition, fit=found), counted(curves, settings)
        found["predictions"] = predictions(recorded, fitted, settings.range)
        found["next_test"] = next_test(recorded, fitted, settings.range)
        found["stability"] = verdict.stable_ranges(definition, fitted, settings)
        found["verdict"] = verdict.verdict(found, settings)
        told = sorted([*notes, *cautions(problem, x, curves, found)], key=lambda caution: caution.gravity)
        found["warnings"], found["findings"] = [str(caution) for caution in told], [caution.fact for caution in told]
    return model_of(replace(definition, fit=found))
