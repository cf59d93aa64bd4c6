"""What can be known of a quantity without sampling it: its range and its curvature, entry by entry.

"Convex" means equal, on every real deformation, to some convex function of the variables. So a function need only be
convex and rising on the range of its argument: it can be continued to the rest of the line as such.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields, replace
from itertools import product
from typing import Any

import numpy as np

ROUNDING = 4 * np.finfo(float).eps
TINY, HUGE = np.finfo(float).tiny, np.finfo(float).max


@dataclass(frozen=True, eq=False)
class Fact:
    """It holds wherever the quantity is defined. `root` is the least power known to make a norm convex."""

    low: Any = -np.inf
    high: Any = np.inf
    constant: Any = False
    convex: Any = False
    concave: Any = False
    root: Any = np.inf

    def __post_init__(self) -> None:
        low, high, constant, convex, concave, root = np.broadcast_arrays(*self._entries())
        low, high = np.where(np.isnan(low), -np.inf, low + 0.0), np.where(np.isnan(high), np.inf, high + 0.0)
        low, high = np.minimum(low, HUGE), np.maximum(high, -HUGE)  # what has overflowed is still finite
        settled = low, high, constant, convex | constant | (root <= 1), concave | constant, root
        vars(self).update(zip((field.name for field in fields(self)), settled, strict=True))

    def _entries(self) -> list[Any]:
        return [getattr(self, field.name) for field in fields(self)]

    def __getitem__(self, index: Any) -> Fact:
        return Fact(*(entry[index] for entry in self._entries()))

    def spread(self, shape: tuple[int, ...]) -> Fact:
        """The same for each entry of an array of that shape."""
        return Fact(*(np.broadcast_to(entry, shape) for entry in self._entries()))

    @property
    def zero(self) -> Any:
        return (self.low == 0) & (self.high == 0)

    @property
    def one_signed(self) -> Any:
        return (self.low >= 0) | (self.high <= 0)

    @property
    def varies(self) -> Any:
        return self.low < self.high

    def above_zero(self) -> Fact:
        """For what is positive, although its range may have underflowed."""
        return replace(self, high=np.maximum(self.high, TINY))

    def __add__(self, other: Fact) -> Fact:
        pairs = zip(self._entries(), other._entries(), strict=True)
        return Fact(*(np.stack(np.broadcast_arrays(*pair)) for pair in pairs)).sum(0)

    def sum(self, axis: int | None = None) -> Fact:
        def cancelled(terms: np.ndarray) -> np.ndarray:
            """sqrt(3) - sqrt(I2) is 0 at rest, however the constant was rounded."""
            total = terms.sum(axis)
            return np.where(abs(total) < ROUNDING * abs(terms).sum(axis), 0, total)

        flags = (flag.all(axis) for flag in (self.constant, self.convex, self.concave))
        ends = _apart(cancelled(self.low), cancelled(self.high), self.varies.any(axis), abs(self.high).sum(axis))
        return Fact(*ends, *flags)

    def __mul__(self, other: Fact) -> Fact:
        low, high = _corners(lambda x, y: np.where((x == 0) | (y == 0), 0, x * y), self, other)
        constant = (self.constant & other.constant) | self.zero | other.zero
        convex, concave, root = np.False_, np.False_, np.array(np.inf)
        for factor, rest in ((self, other), (other, self)):
            keeps, flips = factor.constant & (factor.low >= 0), factor.constant & (factor.high <= 0)
            affine = factor.constant & rest.convex & rest.concave
            convex = convex | affine | (keeps & rest.convex) | (flips & rest.concave)
            concave = concave | affine | (keeps & rest.concave) | (flips & rest.convex)
            root = np.minimum(root, np.where(keeps, rest.root, np.inf))
        return Fact(low, high, constant, convex, concave, root)

    def through(self, low: Any, high: Any, rising: Any, falling: Any, convex: Any, concave: Any) -> Fact:
        """Of f(self), given what f is like on the range of self."""
        keeps_convex = (rising | self.concave) & (falling | self.convex)
        keeps_concave = (rising | self.convex) & (falling | self.concave)
        return Fact(low, high, self.constant, convex & keeps_convex, concave & keeps_concave)

    def rising(self, f: Callable[[Any], Any], convex: Any = False, concave: Any = False) -> Fact:
        """Of f(self), for an f that rises."""
        return self.through(*_apart(f(self.low), f(self.high), self.varies), True, False, convex, concave)

    def even(self, f: Callable[[Any], Any], convex: Any = True) -> Fact:
        """Of f(self), for an f that rises with the magnitude of its argument."""
        nearest, farthest = abs(np.clip(0, self.low, self.high)), np.maximum(-self.low, self.high)
        high = np.maximum(f(farthest), TINY * (farthest > 0))
        return self.through(*_apart(f(nearest), high, self.varies), self.low >= 0, self.high <= 0, convex, False)

    def __pow__(self, p: Fact) -> Fact:
        whole = p.constant & (p.low == p.high) & (p.low % 1 == 0)
        plain = p.constant & (self.low >= 0)
        varies = (self.varies & ~p.zero) | (p.varies & (self.low != 1))
        low, high = _apart(*_corners(np.power, Fact(np.maximum(self.low, 0), np.maximum(self.high, 0)), p), varies)
        convex, concave = plain & ((p.low >= 1) | (p.high <= 0)), plain & (p.low >= 0) & (p.high <= 1)
        of_positive = self.through(low, high, p.low >= 0, p.high <= 0, convex, concave)
        root = np.where(plain & (p.low > 0), self.root / p.low, np.inf)
        constant = self.constant & p.constant
        cases = [
            (self.low >= 0, Fact(low, high, constant, of_positive.convex & plain, of_positive.concave & plain, root)),
            (whole & (p.low > 0) & (p.low % 2 == 0), self.even(lambda x: x**p.low)),
            (whole & (p.low > 0), self.rising(lambda x: x**p.low, p.low == 1, (p.low == 1) | (self.high <= 0))),
            (whole & (self.high < 0), Fact(*_corners(np.power, self, p), constant)),
            (whole & (p.low % 2 == 0), Fact(0, np.inf, constant)),
            (np.True_, Fact(constant=constant)),
        ]
        columns = zip(*(fact._entries() for _, fact in cases), strict=True)
        return Fact(*(np.select([when for when, _ in cases], column, column[-1]) for column in columns))


def _apart(low: Any, high: Any, varies: Any, size: Any = None) -> tuple[Any, Any]:
    """Widens a range whose ends have met by rounding alone, as those of a tanh that has levelled off do."""
    rounding = ROUNDING * (abs(high) if size is None else size)
    blur = np.where(varies & np.isfinite(rounding) & (high - low <= 4 * rounding), 16 * rounding, 0)
    return low - blur, high + blur


def _corners(f: Callable[[Any, Any], Any], a: Fact, b: Fact) -> tuple[Any, Any]:
    """The range of a product or a power. A corner that underflows keeps its sign."""
    ends = []
    for x, y in product((a.low, a.high), (b.low, b.high)):
        value = f(x, y)
        underflows = (value == 0) & (x != 0) & (y != 0) & np.isfinite(x) & np.isfinite(y)
        ends += [value, np.where(underflows, np.copysign(TINY, value), value)]
    return np.min(ends, axis=0), np.max(ends, axis=0)


def stacked(facts: Iterable[Fact]) -> Fact:
    return Fact(*map(np.stack, zip(*(fact._entries() for fact in facts), strict=True)))


def known(low: Any, high: Any = None) -> Fact:
    """A constant, or any one between two limits."""
    return Fact(low, low if high is None else high, constant=True)
