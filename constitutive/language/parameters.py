"""Parameters: their values and their bounds."""

from __future__ import annotations

import zlib
from dataclasses import dataclass, replace
from math import inf, prod, sqrt
from typing import Any

import numpy as np

from constitutive.errors import InputError
from constitutive.language import limits


@dataclass(frozen=True, eq=False)
class Parameter:
    value: Any  # a read-only array, once `named` or `holding` has checked it
    low: float = -inf
    high: float = inf
    positive: bool = False  # excludes the lower bound of 0
    random: bool = False  # weights of a network, which any random draw starts as well as another
    knots: bool = False  # the places of a table's values, which rise, and which a fit leaves alone
    field: bool = False  # a solver gives it at each point. Its value serves wherever none does.
    trained: bool = False  # weights that come with their values, which no draw replaces when they are declared

    def named(self, name: str) -> Parameter:
        """As declared under this name. Weights are seeded by it, so they are the same in every run."""
        if self.random and not self.trained:
            return self.holding(name, self.drawn(np.random.default_rng(zlib.crc32(name.encode()))))
        return self.holding(name, self.value)

    def drawn(self, generator: np.random.Generator) -> np.ndarray:
        """Glorot-normal values, reflected into the bounds."""
        shape = self.value.shape
        fans = sum(shape) + 1 if len(shape) == 1 else sum(shape)  # a vector has one output
        values = generator.normal(0, sqrt(2 / fans), shape)
        if self.low > -inf and self.high < inf:
            return self.low + (self.high - self.low) * np.tanh(abs(values))
        if self.low > -inf:
            return self.low + abs(values)
        return self.high - abs(values) if self.high < inf else values

    def holding(self, name: str, value: Any) -> Parameter:
        """With another value, which must be finite and within the bounds. `name` is for the error."""
        try:
            array = np.array(value)
            if array.dtype.kind not in "iufO":
                raise TypeError
            array = array.astype(float)
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"parameter {name!r} must be a number or an array of numbers, not {value!r:.60}."
            ) from None
        if array.ndim > 2 or not array.size:
            raise InputError(f"parameter {name!r} must be a number, a vector or a matrix; its shape is {array.shape}.")
        if not np.isfinite(array).all():
            raise InputError(f"parameter {name!r} must be finite, but is {array[~np.isfinite(array)][0]}.")
        outside = (array < self.low) | (array > self.high) | (self.positive & (array <= 0))
        if outside.any():
            raise InputError(f"parameter {name!r} must be {self.bounds()}, but is {array[outside][0]:g}.")
        if self.field and array.ndim:
            raise InputError(f"the field {name!r} must be one number. Declare a field for each entry.")
        if self.knots and not (np.diff(array.ravel()) > 0).all():
            raise InputError(f"the values of parameter {name!r} must rise from one to the next.")
        array.flags.writeable = False
        return replace(self, value=array)

    @property
    def is_bounded(self) -> bool:
        return self.low > -inf or self.high < inf

    def bounds(self) -> str:
        """The bounds in words."""
        if self.positive:
            return f"positive and at most {self.high:g}" if self.high < inf else "positive"
        if self.high == inf:
            return f"at least {self.low:g}" if self.low > -inf else "any number"
        return f"between {self.low:g} and {self.high:g}" if self.low > -inf else f"at most {self.high:g}"

    def plain(self) -> Any:
        """A float, or tuples of floats."""
        values = self.value.tolist()
        if self.value.ndim == 2:
            return tuple(map(tuple, values))
        return tuple(values) if self.value.ndim else values


def entry_label(name: str, index: tuple[int, ...]) -> str:
    """C10, mu[0], W[2,1]."""
    return f"{name}[{','.join(map(str, index))}]" if index else name


def as_parameter(value: Any) -> Parameter:
    return value if isinstance(value, Parameter) else Parameter(value)


def positive(value: Any) -> Any:
    """A parameter that stays above 0."""
    inner = as_parameter(value)
    return inner if inner.low > 0 else replace(bounded(inner, 0), positive=True)


def bounded(value: Any, low: float = -inf, high: float = inf) -> Any:
    """A parameter that stays between `low` and `high`, both included, and within any bounds that it already has."""
    if not (isinstance(low, int | float) and isinstance(high, int | float) and low < high):
        raise InputError(f"bounded() needs numbers with low < high, not {low!r} and {high!r}.")
    inner = as_parameter(value)
    low, high = max(float(low), inner.low), min(float(high), inner.high)
    if not low < high:
        raise InputError("the bounds leave no room for a value.")
    return replace(inner, low=low, high=high, positive=inner.positive and low == 0)


def knots(values: Any) -> Any:
    """The places at which a table has its values. They must rise, and a fit leaves them alone."""
    return replace(as_parameter(values), knots=True)


def field(value: Any) -> Any:
    """A number that the solver gives at each point and time. `value` stands wherever none is given, as in a fit."""
    return replace(as_parameter(value), field=True)


def weights(*shape: int) -> Any:
    """A vector or a matrix of network weights, with seeded random values."""
    if len(shape) not in (1, 2) or not all(isinstance(n, int | np.integer) and n > 0 for n in shape):
        raise InputError(f"weights() takes one or two positive whole numbers, not {shape}.")
    require_few_enough(prod(map(int, shape)))
    return Parameter(np.zeros(shape), random=True)


def require_few_enough(count: int) -> None:
    if count > limits.WEIGHTS:
        raise InputError(f"{count} parameter values are more than the limit of {limits.WEIGHTS}.")
