"""From the best fit to the best that is sound: stable, and exact in its generated code."""

from collections.abc import Iterable
from functools import partial
from itertools import product

import numpy as np

from constitutive.fitting.advice.verdict import MOST_ERROR
from constitutive.fitting.optimisers.descent import Outcome, best_first
from constitutive.fitting.optimisers.stabilising import CLEARANCES, STRENGTHS, Restraint, stabilised
from constitutive.fitting.optimisers.starts import start
from constitutive.fitting.parallel import Failure, Workers
from constitutive.fitting.problem.least_squares import Problem
from constitutive.fitting.task import Task
from constitutive.progress import Progress, counting
from constitutive.verification.spot_check import disagreement

MOST_CONFIRMED = 3  # starts that are put to check
CHEAP = 1.1  # a stable fit whose score is within this factor of the free one's needs no further search
LOST = 0.5  # a score, where 1 is that of no stress at all
RESTRAINTS = (0.03, 0.3)  # as shares of the error
MOST_COST = 4  # times the score, for code that is exact
EXACTNESS = 0.3  # of the tolerances of verify, which tries more states


def made_sound(
    task: Task,
    problem: Problem,
    free: Outcome,
    others: Iterable[np.ndarray | int],
    workers: Workers,
    progress: Progress = lambda *_: None,
) -> Outcome:
    """The best fit that is stable, and whose code is exact. Where none is found, the verdict will say what is wrong."""
    if task.settings.stable is False:
        return free
    best = _made_stable(task, problem, free, others, workers, progress)
    if best.score > MOST_ERROR**2 or not disagreement(problem.definition_at(best.x), slack=EXACTNESS):
        return best
    usual, margins = start(problem, 0), task.margins(problem)
    for share in RESTRAINTS:
        restraint = Restraint(problem, usual, share * np.sqrt(best.score))
        outcomes = [stabilised(problem, margins, x, sketch=False, further=[restraint]) for x in (best.x, usual)]
        for found in best_first(outcomes):
            definition = problem.definition_at(found.x)
            is_close = found.score < MOST_COST * best.score
            if is_close and not (disagreement(definition, slack=EXACTNESS) or task.working.instability(definition)):
                return found
    return best


def _made_stable(
    task: Task,
    problem: Problem,
    free: Outcome,
    others: Iterable[np.ndarray | int],
    workers: Workers,
    progress: Progress,
) -> Outcome:
    """The best stable fit, which may lie in another valley, near one of the `others`. It is `free` if none is found."""
    definition = problem.definition_at(free.x)
    # For an isotropic solid, the margins also tell of the states between the modes.
    is_plain = not (definition.coupled or definition.anisotropic or definition.has_branches or task.working.softening)
    if not (task.working.instability(definition) or (is_plain and task.margins(problem).least(free.x) < 0)):
        return free
    margins = task.margins(problem)
    outcomes: list[Outcome | Failure] = [stabilised(problem, margins, free.x)]
    if not best_first(outcomes) or best_first(outcomes)[0].score > CHEAP * free.score:
        jobs = [partial(task.stable_from, origin) for origin in others]
        outcomes += workers.run(jobs, counting(progress, "stable starts", len(jobs)))
    # A stable fit that has left the data would only hide why the model is rejected.
    close = [outcome for outcome in best_first(outcomes) if outcome.score < max(LOST, CHEAP * free.score)]
    for outcome, clearance in product(close[:MOST_CONFIRMED], CLEARANCES):
        found = stabilised(problem, margins, outcome.x, clearance, STRENGTHS[1:], sketch=False)
        if np.isfinite(found.score) and not task.working.instability(problem.definition_at(found.x)):
            return found
    return free
