"""Runs the steps of a System, with its own Newton's method on differences."""

import operator
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from math import inf
from typing import Any

import numpy as np
import sympy as sp
from gmpy2 import is_finite, mpfr, sign

from constitutive.language.system import Assign, Attempt, Repeat, Slot, Solve, Step
from constitutive.oracle.interpreter import Branches, Scope
from constitutive.oracle.matrices import eliminated
from constitutive.oracle.numbers import NAN

DIFFERENCE = mpfr(2.0**-76)
NOISE = 1e-55  # of a root whose residual holds a derivative
MOST_STEPS, FEW_STEPS, MOST_HALVINGS = 200, 15, 40
Residual = Callable[[np.ndarray], np.ndarray]
Roots = dict[Hashable, tuple[np.ndarray, np.ndarray, Any]]  # each with its inverse Jacobian, and how stale that is


def flat(slots: Sequence[Slot], values: Sequence[Any]) -> np.ndarray:
    """The stored entries of those slots' values, in one vector."""
    pairs = ((_storage(slot)[0], x, type(x) is np.ndarray) for slot, x in zip(slots, values, strict=True))
    return np.array([x[i] if is_array else x for entries, x, is_array in pairs for i in entries], dtype=object)


def shaped(slots: Sequence[Slot], values: np.ndarray) -> list[Any]:
    """The inverse of `flat`."""
    found = []
    for entries, places in map(_storage, slots):
        found.append(values[places])
        values = values[len(entries) :]
    return found


@lru_cache(maxsize=1024)
def _storage(slot: Slot) -> tuple[list[tuple[int, ...]], Any]:
    return slot.entries, np.reshape(slot.places, [*map(abs, slot.shape)])[()]


def is_admissible(scope: Scope, margins: Sequence[sp.Expr]) -> bool:
    return not any(scope.child({}, Branches()).value(margin).real < 0 for margin in margins)


class Stepper:
    """Remembers each root and its Jacobian, since the next state is most often 1e-30 away."""

    def __init__(self, accuracy: float, imposed: Mapping[sp.Symbol, Any], roots: Roots, most_trials: int) -> None:
        """`imposed` are values that stand in for what steps assign. A solve has `most_trials`, with those inside it."""
        self._accuracy, self._imposed, self._roots = mpfr(accuracy), imposed, roots
        self._most_trials, self._trials, self._depth = most_trials, 0, 0

    def run(self, scope: Scope, steps: Sequence[Step], active: bool = True) -> None:
        """Binds their symbols in the scope."""
        for step in steps:
            if isinstance(step, Assign) and step.symbol in self._imposed:
                scope.bind({step.symbol: self._imposed[step.symbol]})
            elif isinstance(step, Assign):
                scope.bind({step.symbol: scope(step.formula if active or step.idle is None else step.idle)})
            elif isinstance(step, Attempt):
                self._attempt(scope, step)
            elif isinstance(step, Repeat):
                self._repeat(scope, step)
            else:
                self._solve(scope, step)

    def _attempt(self, scope: Scope, step: Attempt) -> None:
        inner = scope.child({symbol: scope(formula) for symbol, formula in step.given})
        self.run(inner, step.steps)
        scope.bind({symbol: inner(formula) for symbol, formula in step.found})
        is_found = all(_size(np.ravel(scope.values[symbol])) < inf for symbol, _ in step.found)
        scope.bind({step.solved: mpfr(is_found and is_admissible(inner, step.margins))})

    def _repeat(self, scope: Scope, step: Repeat) -> None:
        symbols = [slot.symbol for slot in step.carried]
        carried = dict(zip(symbols, map(scope, step.starts), strict=True))
        for count in range(MOST_STEPS):
            if not (inner := scope.child(carried, place=(id(step), count)))(step.again) > 0:
                break
            self.run(inner, step.steps)
            carried = dict(zip(symbols, map(inner, step.nexts), strict=True))
        scope.bind(carried)

    def overstress(self, scope: Scope, steps: Sequence[Step]) -> Iterator[Any]:
        """As `run`, but nothing yields. Gives the value of each yield condition."""
        for step in steps:
            if isinstance(step, Solve) and step.active is not None:
                yield scope(step.active)
                step = replace(step, active=sp.S.Zero)
            elif isinstance(step, Attempt):
                yield from self.overstress(scope.child({}), step.steps)
            self.run(scope, [step])

    def _solve(self, scope: Scope, step: Solve) -> None:
        if not self._depth:
            self._trials = 0
        start, key = flat(step.unknowns, [*map(scope, step.starts)]), (id(step), scope.place)
        if not (step.active is None or scope.decide(step.active, operator.gt, scope(step.active), 0)):
            self._bind(scope, step, start, active=False)
        elif key in self._roots or not self._solved_as_one(scope, step, start):
            self._residual(step, scope, self._admissible_root(step, key, partial(self._trial, step, scope), start))

    def _solved_as_one(self, scope: Scope, step: Solve, start: np.ndarray) -> bool:
        """Two nested solves take far fewer trials as one system, where that has a root within its bounds."""
        if (inner := step.inner) is None or inner.active not in (None, step.active):
            return False
        place = step.steps.index(inner)
        first = self._bind(scope.child({}, Branches()), replace(step, steps=step.steps[:place]), start)
        steps = *step.steps[:place], *inner.steps, *step.steps[place + 1 :]
        both = Solve(step.unknowns + inner.unknowns, (), steps, step.residuals + inner.residuals)
        starts = np.append(start, flat(inner.unknowns, [*map(first, inner.starts)]))
        root = self._root((id(inner), id(step), scope.place), partial(self._trial, both, scope), starts, FEW_STEPS)
        bounds = [slot.bounds for slot in both.unknowns for _ in _storage(slot)[0]]
        is_within = _size(root) < inf and all(low <= x <= high for x, (low, high) in zip(root, bounds, strict=True))
        if found := is_within and not (step.rising and root[0] < start[0]):
            self._residual(both, scope, root)
        return found

    def _bind(self, scope: Scope, step: Solve, x: np.ndarray, active: bool = True) -> Scope:
        scope.bind(dict(zip((slot.symbol for slot in step.unknowns), shaped(step.unknowns, x), strict=True)))
        self.run(scope, step.steps, active)
        return scope

    def _residual(self, step: Solve, scope: Scope, x: np.ndarray) -> np.ndarray:
        return flat(step.unknowns, [*map(self._bind(scope, step, x), step.residuals)])

    def _trial(self, step: Solve, scope: Scope, x: np.ndarray) -> np.ndarray:
        """The residual, with the scope and its branches left as they are."""
        self._trials += len(x) > 1  # one unknown is cheap, and has a bisection that ends
        if self._trials > self._most_trials:
            return x * NAN
        self._depth += 1
        residual = self._residual(step, scope.child({}, Branches()), x)
        self._depth -= 1
        return residual

    def _admissible_root(self, step: Solve, key: Hashable, residual: Residual, start: np.ndarray) -> np.ndarray:
        """Where Newton's method misses one unknown, or leaves its bounds, it starts again from a bisection."""
        root = self._root(key, residual, start)
        if len(start) > 1:
            return root
        low, high = step.unknowns[0].bounds
        low = start[0] if step.rising else low
        if _size(root) < inf and low <= root[0] <= high:
            return root
        self._roots.pop(key, None)
        near = _bisected(lambda x: residual(np.array([x]))[0], start[0], low, high)
        return start * NAN if near is None else self._root(key, residual, np.array([near]))

    def _root(self, key: Hashable, residual: Residual, x: np.ndarray, patience: int = MOST_STEPS) -> np.ndarray:
        """NaN where there is none to be found."""
        if key in self._roots:
            last, inverse, staleness = self._roots[key]
            if _size(step := inverse.dot(residual(last))) < 1e-4 * (1e-6 + _size(last)):
                return self._settled(key, residual, last, step, inverse, staleness)
        imbalance = residual(x)
        for _ in range(patience):
            if (inverse := _inverse_jacobian(residual, x, imbalance)) is None:
                break
            full_length = _size(step := inverse.dot(imbalance))
            for _ in range(min(patience, MOST_HALVINGS)):
                following = inverse.dot(after := residual(x - step))
                if _size(following) < full_length + NOISE:
                    break
                step = step / 2
            else:
                break
            # Down an exponential or a high power, Newton's steps are all alike, and far too short.
            if _size(step) / 4 < _size(following) < _size(step) / 2:
                while 1 < _size(further := residual(x - 1.5 * step)) < _size(after) / 1.25:
                    step, after = 1.5 * step, further
                x, imbalance = x - step, after
                continue
            x, imbalance = x - step, after
            # Beside a singular slope every step is short, but the next is then no shorter.
            if _size(following) <= 1e-4 * min(_size(step), 1e-6 + _size(x)) + NOISE:
                return self._settled(key, residual, x, following, inverse, 1, self._contraction(step, following))
        return x * NAN

    def _settled(
        self, key: Hashable, residual: Residual, x: Any, step: Any, inverse: Any, stale: Any, contraction: Any = inf
    ) -> np.ndarray:
        """A step leaves an error of its size times the share by which the Jacobian is `stale`, or as was last seen."""
        for _ in range(MOST_HALVINGS):
            # Relative to the root itself, since at rest a tiny one is the only sign that the equations have changed.
            x, stale = x - step, stale + _size(step) / (_size(x) + _size(x - step) or 1)
            if _size(step) * min(stale, 100 * contraction) <= self._accuracy * (1 + _size(x)):
                self._roots[key] = x, inverse, stale
                return x
            following = inverse.dot(imbalance := residual(x))
            contraction = self._contraction(step, following)
            if not (contraction < 1e-9 or _size(following) * contraction <= self._accuracy):
                if (inverse := _inverse_jacobian(residual, x, imbalance)) is None:
                    break
                following, stale, contraction = inverse.dot(imbalance), self._accuracy / DIFFERENCE, inf
            step = following
        return x * NAN

    def _contraction(self, step: np.ndarray, following: np.ndarray) -> Any:
        """Entry by entry, since unknowns may differ in size by more than this ratio."""
        pairs = zip(abs(step), abs(following), strict=True)
        return max((after / (before + NOISE) for before, after in pairs if not after <= self._accuracy / 10), default=0)


def _bisected(residual: Callable[[Any], Any], start: Any, low: Any, high: Any) -> Any:
    """Near the first change of sign on either side of the start. None if there is none."""

    def side_of(x: Any) -> Any:
        return sign(value.real) if _size(np.array([value := residual(x)])) < inf else 0

    if not (first := side_of(start)):
        return None
    reach = (side * (abs(start) + 1e-5) * mpfr(4) ** k for k in range(-6, 20) for side in (1, -1))
    ends = dict.fromkeys(mpfr(min(max(start + distance, low), high)) for distance in reach)
    if (end := next((x for x in ends if side_of(x) == -first), None)) is None:
        return None
    for _ in range(MOST_HALVINGS):
        middle = (start + end) / 2
        start, end = (middle, end) if side_of(middle) == first else (start, middle)
    return end


def _size(x: np.ndarray) -> Any:
    size = sum(map(abs, x))
    return size if is_finite(size) and not any(v.imag for v in x) else inf


def _inverse_jacobian(residual: Residual, x: np.ndarray, here: np.ndarray) -> Any:
    if _size(here) == inf:
        return None
    columns = [(residual(x + unit * DIFFERENCE) - here) / DIFFERENCE for unit in np.eye(len(x), dtype=object)]
    return eliminated(np.transpose(columns)) if _size(np.ravel(columns)) < inf else None
