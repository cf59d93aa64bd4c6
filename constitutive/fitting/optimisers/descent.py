"""From one start to a minimum."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from constitutive.errors import InputError
from constitutive.fitting.optimisers import adam
from constitutive.fitting.optimisers.marquardt import descend, until_stalled
from constitutive.fitting.optimisers.starts import start
from constitutive.fitting.problem.dimensions import stress_powers
from constitutive.fitting.problem.least_squares import Problem
from constitutive.fitting.problem.objective import Objective, Residuals, Watch, with_constraint
from constitutive.fitting.problem.penalty import has_weights

MOST_EVALUATIONS, MOST_SUBDIVISIONS = 500, 4
# For a network: trust-region evaluations, which cope best with a poor start, then steps along its valley.
OPENING, STEPS_OF_A_START, STEPS_OF_THE_BEST, STEPS_ON_ALL_ROWS = 30, 100, 250, 10
STALL_STEPS = 20
# For a model that relaxes or yields: the most steps, and the least share of the score that a few of them must gain.
HISTORY_PATIENCE = 5
HISTORY_START, HISTORY_BEST = (60, 1e-2), (300, 1e-5)
LEAST_EFFECT = 1e-7  # of a unit of a weight on the relative misfit
LONGEST_STRIDE = 2.0  # in the logarithm of a parameter
ROUGH_START, ROUGH_BEST = 30, 150  # steps
ROUGH_GAIN, AGREEMENT = 1e-3, 1.01  # in the sum of squares, where a parameter costs a tenth
AGREEING_STARTS, NETWORK_STARTS = 3, 2
EXACT = 1e-20  # a score with nothing left to gain


@dataclass(frozen=True, eq=False)
class Outcome:
    x: np.ndarray
    score: float  # by which starts are compared: lower is better, and infinite means that it failed


def search(problem: Problem, x: np.ndarray, watch: Watch | None = None) -> Outcome:
    """Far enough to compare this start with others. `watch` sees each improvement."""
    with np.errstate(all="ignore"):
        if problem.settings.optimiser == "adam":
            return Outcome(*adam.train(problem, x, watch))
        objective = Objective(problem, watch, sketch=True)
        if problem.definition.is_sequential:
            return _in_logarithms(objective, x, *HISTORY_START)
        if not problem.definition.is_network:
            return _trust_region(objective, x, MOST_EVALUATIONS)
        x, (of_laws, rates) = _tamed(objective, x), _frozen_at_first(problem)
        if of_laws.any():
            x = _trust_region(objective, x, OPENING // 2, of_laws).x
        outcome = _follow_valley(objective, _trust_region(objective, x, OPENING, rates), STEPS_OF_A_START, 1e-3, rates)
        return _follow_valley(objective, outcome, STALL_STEPS, 0) if rates.any() else outcome


def polish(problem: Problem, outcome: Outcome, watch: Watch | None = None) -> Outcome:
    """Finishes the best start, on all the rows, and with steps that have converged at the values that it ends on."""
    if not np.isfinite(outcome.score):
        return outcome
    for attempt in range(MOST_SUBDIVISIONS):
        is_finer = problem.predictor.settle(problem.values(outcome.x), np.sqrt(outcome.score))
        if attempt and not is_finer:
            break
        polished = _polished(problem, outcome, watch)
        outcome = search(problem, outcome.x, watch) if is_finer and polished is outcome else polished
    return outcome


def _polished(problem: Problem, outcome: Outcome, watch: Watch | None) -> Outcome:
    if problem.settings.optimiser == "adam" or not np.isfinite(outcome.score):
        return outcome
    with np.errstate(all="ignore"):
        sketch, whole = (Objective(problem, watch, sketch=sketch) for sketch in (True, False))
        if problem.definition.is_sequential:
            return _in_logarithms(whole, outcome.x, *HISTORY_BEST)
        if not problem.definition.is_network:
            return _trust_region(whole, outcome.x, MOST_EVALUATIONS) if sketch.is_sketch else outcome
        outcome = _follow_valley(sketch, outcome, STEPS_OF_THE_BEST, least_gain=1e-5)
        return _follow_valley(whole, outcome, STEPS_ON_ALL_ROWS, least_gain=0) if sketch.is_sketch else outcome


def _frozen_at_first(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Which of the free parameters wait, in two stages.

    First the laws: while the energy is far off, damage would run to a limit to hide that, and not come back.
    Then the rates of a learnt law, which would merge into one before its output weights had found their signs.
    """
    definition = problem.definition
    laws = [part.law for part in definition.parts if part.law is not None]
    learnt = [law for law in laws if has_weights(definition, law)]

    rates = problem.inside(learnt)
    if learnt:
        is_weight = problem.for_each_value([parameter.random for parameter in definition.parameters.values()])
        rates &= is_weight | (problem.for_each_value(stress_powers(definition)) != 0)
    first, second = problem.inside(laws)[problem.is_free], rates[problem.is_free]
    return first & ~first.all(), second & ~second.all()  # something must be left to move


def _tamed(objective: Objective, x: np.ndarray) -> np.ndarray:
    """Shrinks the weights while that helps. Far up an exponential, Gauss-Newton descends by one e-fold a step."""
    problem, score = objective.problem, objective.score(x)
    for _ in range(100):
        if score < 4:
            break
        trial = np.clip(np.where(problem.is_weight, 0.7 * x, x), problem.low, problem.high)
        if (found := objective.score(trial)) > score:
            break
        x, score = trial, found
    return x


def _trust_region(objective: Objective, x: np.ndarray, evaluations: int, frozen: np.ndarray | bool = False) -> Outcome:
    """SciPy's least squares, in the parameters that are not `frozen`."""
    moving = ~np.broadcast_to(frozen, x.shape)

    def whole(part: np.ndarray) -> np.ndarray:
        values = x.copy()
        values[moving] = part
        return values

    if not np.isfinite(objective.score(x)):
        return Outcome(x, np.inf)
    if objective.problem.is_weight.any():
        is_quiet = _is_quiet(objective.problem, objective.jacobian(x))
        moving &= ~is_quiet | is_quiet[moving].all()
    found = least_squares(
        lambda part: objective.residuals(whole(part)),
        x[moving],
        lambda part: objective.jacobian(whole(part))[:, moving],
        (objective.problem.low[moving], objective.problem.high[moving]),
        x_scale="jac",
        ftol=1e-10,
        xtol=1e-12,
        gtol=1e-14,
        max_nfev=evaluations,
    )
    return Outcome(whole(found.x), 2 * found.cost)


def _is_quiet(problem: Problem, jacobian: np.ndarray) -> np.ndarray:
    """The weights of saturated neurons. Steps are scaled by the columns, and would throw those past all rounding."""
    effects = np.linalg.norm(jacobian, axis=0)
    return problem.is_weight & (effects > 0) & (effects < LEAST_EFFECT)


def _in_logarithms(objective: Objective, x: np.ndarray, steps: int, least_gain: float) -> Outcome:
    """Times and rates lie decades apart, so what must be positive moves by factors."""
    problem = objective.problem
    logged = problem.low > 0

    def coordinates(values: np.ndarray) -> np.ndarray:
        return np.where(logged, np.log(values), values)

    def values(z: np.ndarray) -> np.ndarray:
        return np.clip(np.where(logged, np.exp(z), z), problem.low, problem.high)

    way = descend(
        lambda z: objective.residuals(values(z)),
        lambda z: objective.jacobian(values(z)) * np.where(logged, values(z), 1),
        coordinates(x),
        coordinates(problem.low),
        coordinates(problem.high),
        np.where(logged, LONGEST_STRIDE, np.inf),
        least_gain / 10,
    )
    path = ((values(z), score) for z, score in way)
    return Outcome(*until_stalled(path, x, steps, HISTORY_PATIENCE, least_gain, EXACT))


def _follow_valley(
    objective: Objective, origin: Outcome, steps: int, least_gain: float, frozen: np.ndarray | bool = False
) -> Outcome:
    """Stops early once STALL_STEPS steps have gained less than the fraction `least_gain`."""
    problem = objective.problem
    low, high = (np.where(frozen, origin.x, bound) for bound in (problem.low, problem.high))
    stride = np.where(problem.is_weight, abs(origin.x[problem.is_weight]).max(initial=1), np.inf)

    def jacobian(x: np.ndarray) -> np.ndarray:
        return (found := objective.jacobian(x)) * ~_is_quiet(problem, found)

    path = descend(objective.residuals, jacobian, origin.x, low, high, stride)
    return Outcome(*until_stalled(path, origin.x, steps, STALL_STEPS - 1, least_gain, EXACT))


def rough_fit(problem: Problem) -> np.ndarray:
    """The best of the starts, as far as a comparison can tell. A classical model takes no more once a few agree."""
    problem.predictor.settles_next = False
    if problem.definition.is_network:
        numbers = range(min(problem.settings.starts, NETWORK_STARTS))
        outcome = polish(problem, min((search(problem, start(problem, n)) for n in numbers), key=lambda o: o.score))
        x, score = outcome.x, outcome.score
    else:
        found: list[tuple[np.ndarray, float]] = []
        agreeing = min(AGREEING_STARTS, max(len(problem.start) - 1, 2))
        for number in range(1 if problem.is_linear else problem.settings.starts):
            found.append(descended(problem, start(problem, number), ROUGH_START))
            found.sort(key=lambda pair: pair[1])
            if len(found) >= agreeing and found[agreeing - 1][1] < AGREEMENT * found[0][1]:
                break
        x, score = descended(problem, found[0][0], ROUGH_BEST, least_gain=ROUGH_GAIN / 10)
    if not np.isfinite(score):
        raise InputError("no start has a finite stress on this data.")
    return x


def descended(
    problem: Problem, x: np.ndarray, steps: int, constraint: Residuals | None = None, least_gain: float = ROUGH_GAIN
) -> tuple[np.ndarray, float]:
    """Levenberg-Marquardt from `x`, only as far as a ranking can tell."""
    path = descend(*with_constraint(problem, constraint), x, problem.low, problem.high, worthwhile=least_gain / 10)
    return until_stalled(path, x, steps, patience=3, least_gain=least_gain)


def best_first(results: Sequence[object]) -> list[Outcome]:
    """Without those that failed."""
    outcomes = [result for result in results if isinstance(result, Outcome) and np.isfinite(result.score)]
    return sorted(outcomes, key=lambda outcome: outcome.score)
