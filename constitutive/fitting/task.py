"""A fit as plain data, which can travel to another process."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from constitutive.data.curve import Curve
from constitutive.fitting.advice import uncertainty
from constitutive.fitting.optimisers.descent import Outcome, search
from constitutive.fitting.optimisers.stabilising import FIRM, Shortfall, stabilised
from constitutive.fitting.optimisers.starts import start
from constitutive.fitting.problem.least_squares import Problem
from constitutive.fitting.problem.margins import Margins
from constitutive.fitting.problem.working_range import WorkingRange, working_range
from constitutive.fitting.settings import Settings, counted
from constitutive.model import Model


@dataclass(frozen=True, eq=False)
class Task:
    """Each job sets up its own problem, so that none inherits another's guesses."""

    model: Model
    curves: Sequence[Curve]
    settings: Settings
    weights: np.ndarray | None = None
    assumed: int = 0  # how many of the curves, the last, are a prior's
    by_autograd: bool = False  # even where the Jacobian is small, as those of the many fits of a search are

    @property
    def measured(self) -> Sequence[Curve]:
        """The curves, without the prior's."""
        return self.curves[: len(self.curves) - self.assumed]

    @cached_property
    def working(self) -> WorkingRange:
        return working_range(self.model.definition, counted(self.measured, self.settings), self.settings)

    def margins(self, problem: Problem) -> Margins:
        return Margins(problem, self.working)

    def problem(self) -> Problem:
        problem = Problem(self.model.definition, self.curves, self.settings, self.weights)
        problem.predictor.by_autograd |= self.by_autograd
        return problem

    def from_start(self, number: int, watch: Callable[[np.ndarray, float], None] | None = None) -> Outcome:
        problem = self.problem()
        problem.predictor.settles_next = False
        return search(problem, start(problem, number), watch)

    def stable_from(self, origin: np.ndarray | int) -> Outcome:
        """From given values, or from the start of that number."""
        problem = self.problem()
        return stabilised(problem, self.margins(problem), start(problem, origin) if isinstance(origin, int) else origin)

    def resample(self, x: np.ndarray, constrained: bool, number: int) -> np.ndarray:
        problem = self.problem()
        constraint = Shortfall(self.margins(problem), FIRM) if constrained else None
        return uncertainty.resample(problem, x, number, constraint)
