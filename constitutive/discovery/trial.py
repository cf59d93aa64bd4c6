"""One candidate: its fit, its error on rows that it has not seen, and its stability."""

from dataclasses import dataclass

import numpy as np

from constitutive.data.curve import Curve
from constitutive.errors import InputError
from constitutive.fitting import coverage, uncertainty
from constitutive.fitting.cautions import instability
from constitutive.fitting.coverage import rms
from constitutive.fitting.driver import Task
from constitutive.fitting.margins import Margins
from constitutive.fitting.marquardt import descend, until_stalled
from constitutive.fitting.objective import with_constraint
from constitutive.fitting.problem import Problem
from constitutive.fitting.search import polish, search
from constitutive.fitting.stabilising import FIRM, Shortfall, stabilised
from constitutive.fitting.starts import start
from constitutive.model import Model, model_of

FOLDS, RUNS = 5, 10  # a fold is runs of neighbouring rows, since a single row is told by the two beside it
STEPS_OF_A_START, STEPS_OF_THE_BEST, STEPS_OF_A_FOLD = 30, 150, 20
AGREEING_STARTS, NETWORK_STARTS = 3, 2


@dataclass(frozen=True, eq=False)
class Trial:
    """Errors are 2-norms relative to that of the data, weighted as in the fit."""

    model: Model
    size: int
    rmse: float  # plain, in the unit of stress
    error: float
    validated: float
    departure: float  # what the prior adds to the error
    stable: bool
    undetermined: int  # how many parameters the data leaves in doubt


def attempt(task: Task, validate: bool = True) -> Trial:
    """Fits one candidate. With `validate`, it is also cross-validated and screened for stability."""
    measured, constraint = task.measured, None
    stop = sum(curve.stress.size for curve in measured)  # the prior's rows follow
    points = sum(np.count_nonzero(curve.stress) for curve in measured)
    size = len(task.model.definition.values) - len(task.settings.fixed)
    if size > points * (1 - 1 / FOLDS) - 1:
        raise InputError(f"{points} points are too few to validate {size} parameters.")
    problem = task.problem()
    with np.errstate(all="ignore"):
        x = _fitted(problem)
        if validate and task.settings.stable and (margins := task.margins(problem)).least(x) <= 0:
            x, constraint = _stable(problem, margins, x), Shortfall(margins, FIRM)
        errors = problem.residuals(x)
        unseen = _unseen_errors(problem, x, len(measured), constraint) if validate else errors[:stop]
    scale = np.linalg.norm((problem.weights * problem.measured)[:stop])
    error, validated, departure = (float(np.linalg.norm(e) / scale) for e in (errors[:stop], unseen, errors[stop:]))
    definition = problem.definition_at(x)
    stable = not (validate and instability(definition, measured, task.settings.range))
    vague = _undetermined(problem, x, stop) if validate else 0
    rmse = rms(problem.errors(x)[:stop])
    return Trial(model_of(definition), size, rmse, error, max(validated, error), departure, stable, vague)


def _undetermined(problem: Problem, x: np.ndarray, measured_rows: int) -> int:
    """How many parameters have an interval that is open, or reaches further from the value than 0 is."""
    with np.errstate(all="ignore"):
        found = uncertainty.estimate(problem, x, measured_rows)
    if found is None:
        return len(x)
    ends = np.array(list(found["intervals"].values()), dtype=float)
    return int(np.count_nonzero(~(abs(ends - x[:, None]).max(axis=1) < abs(x))))


def _fitted(problem: Problem) -> np.ndarray:
    """The best of the starts. A classical model takes no more once a few agree."""
    if problem.definition.is_network:
        numbers = range(min(problem.settings.starts, NETWORK_STARTS))
        outcome = polish(problem, min((search(problem, start(problem, n)) for n in numbers), key=lambda o: o.score))
        x, score = outcome.x, outcome.score
    else:
        found: list[tuple[np.ndarray, float]] = []
        for number in range(problem.settings.starts):
            found.append(_descended(problem, start(problem, number), STEPS_OF_A_START))
            found.sort(key=lambda pair: pair[1])
            if len(found) >= AGREEING_STARTS and found[AGREEING_STARTS - 1][1] < 1.001 * found[0][1]:
                break
        x, score = _descended(problem, found[0][0], STEPS_OF_THE_BEST)
    if not np.isfinite(score):
        raise InputError("no start has a finite stress on this data.")
    return x


def _stable(problem: Problem, margins: Margins, x: np.ndarray) -> np.ndarray:
    best = min((stabilised(problem, margins, origin) for origin in (x, start(problem, 0))), key=lambda o: o.score)
    if not np.isfinite(best.score):
        raise InputError("no values were found that are stable over the range.")
    return best.x


def _descended(
    problem: Problem, x: np.ndarray, steps: int, constraint: Shortfall | None = None
) -> tuple[np.ndarray, float]:
    """Levenberg-Marquardt from `x`, only as far as a ranking can tell."""
    path = descend(*with_constraint(problem, constraint), x, problem.low, problem.high)
    return until_stalled(path, x, steps, patience=3, least_gain=1e-4)


def _unseen_errors(problem: Problem, x: np.ndarray, measured_curves: int, constraint: Shortfall | None) -> np.ndarray:
    """Cross-validation: the error of each row, in a fit that left its fold out."""
    weights = problem.weights
    curves, working = problem.curves[:measured_curves], problem.settings.range
    folds = np.concatenate([(_runs(curve, working) + 2 * number) % FOLDS for number, curve in enumerate(curves)])
    errors = np.zeros(len(folds))
    for fold in range(FOLDS):
        # The rows stay in the test, with no weight, so that the history of the others is kept.
        hidden, problem.weights = np.flatnonzero(folds == fold), weights.copy()
        problem.weights[hidden] = 0
        refitted = _descended(problem, x, STEPS_OF_A_FOLD, constraint)[0]
        problem.weights = weights
        errors[hidden] = problem.residuals(refitted)[hidden]
    return errors


def _runs(curve: Curve, working: tuple[float, float] | None) -> np.ndarray:
    """The run of each stress. A working range has runs of its own, or one fold would hide all of it."""
    runs = np.zeros(len(curve.stress), dtype=int)
    for rows in coverage.sides(curve, working):
        runs[rows] = np.arange(len(rows)) * min(RUNS, len(rows)) // len(rows)
    return np.repeat(runs, curve.stress.shape[1])
