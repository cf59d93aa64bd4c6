"""Recognises a law by the values of a formula, which no way of writing it changes.

A law is a sum of shapes. The constants inside the shapes are sought among the formula's own numbers, and the factors on
them by a linear solve in 120 digits. It is a match only if nothing is left over at any sample.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache, cached_property
from itertools import product
from typing import Any

import gmpy2
import numpy as np
import sympy as sp
from gmpy2 import is_finite, mpfr

from constitutive.language.definition import Definition
from constitutive.language.symbols import I1, I4, STRETCH, parameter_symbol, symbols_in
from constitutive.oracle import Oracle
from constitutive.oracle.interpreter import Branches, interpret
from constitutive.oracle.kinematics import from_gradient
from constitutive.oracle.matrices import EYE, inverse
from constitutive.oracle.numbers import NAN, ONE, ZERO, precise

Point = Mapping[Any, Any]
Shapes = Callable[..., Sequence[Any]]
MATCH, MOST_NUMBERS = 1e-11, 12
SHARES = np.arange(1, 65) * 0.6180339887 % 1  # spread evenly over (0, 1), however few are taken
# Moderate strains come first, to be solved on. The last are far past any use, so that no late branch is missed.
STRAINS = np.concatenate([0.01 * 40 ** SHARES[:36], np.geomspace(0.5, 8, 20)])


def deformed(strains: Sequence[Any], volume: Any = 1, fibres: Any = (), axes: Any = None) -> Point:
    """The kinematics for two logarithmic stretches. Its J is apart from them."""
    stretches = [gmpy2.exp(x) for x in (*strains, -sum(strains))]
    F = np.diag(stretches) * gmpy2.cbrt(volume)
    return from_gradient(F if axes is None else F.dot(axes), fibres) | {STRETCH: lambda: stretches}


@cache
def deformations(fibres: tuple[tuple[Any, ...], ...] = (), volume_changes: bool = False) -> list[Callable[[], Point]]:
    """Each is worked out when it is first asked for."""

    def point(k: int) -> Point:
        angle, (a, b, c) = 2.4 * k, precise(np.sin(np.array([1.0, 2.0, 3.0]) ** 0.5 * (k + 1)))
        turn = np.array([[0, -a, b], [a, 0, -c], [-b, c, 0]])
        axes = (EYE + turn).dot(inverse(EYE - turn))  # Cayley's rotation
        strains = precise(STRAINS[k] * np.cos([angle, angle + 2 * np.pi / 3]))
        at = deformed(strains, mpfr(0.2 + 2.5 * SHARES[-k]) if volume_changes else 1, fibres, axes)
        return {**at, I4: at[I4] / at[I1]} if STRAINS[k] > 1 and k % 2 else at  # taut fibres would hide all else

    return [cache(lambda k=k: point(k)) for k in range(len(STRAINS))]


class Sampled:
    """A formula at the present values of the parameters. With `rest`, its value there is taken off."""

    def __init__(
        self, formula: sp.Expr, definition: Definition, points: Sequence[Callable[[], Point]], rest: Point | None = None
    ) -> None:
        self.formula, self._points, self._parameters = formula, points, Oracle(definition).parameters
        self._spelt_out = cache(definition.spelt_out)
        used = definition.parameters_in([formula])
        self.arrays = [np.ravel(self._parameters[parameter_symbol(name)]) for name in used]
        self.arguments = symbols_in(formula) - self._parameters.keys()
        self._offset = 0 if rest is None else self.raw(formula, rest)
        self._value = cache(lambda k: self(points[k]()))

    def raw(self, formula: sp.Expr, at: Point) -> Any:
        return interpret(self._spelt_out(formula), {**self._parameters, **at}, Branches())

    def __call__(self, at: Point) -> Any:
        """NaN where it has no real value."""
        if not self.arguments <= at.keys():
            return NAN
        value = self.raw(self.formula, at) - self._offset
        return NAN if value.imag else value.real

    @cached_property
    def numbers(self) -> list[Any]:
        return [
            *dict.fromkeys(
                [*(x for array in self.arrays for x in array), *(mpfr(float(x)) for x in self.formula.atoms(sp.Float))]
            )
        ]

    def candidates(self, low: float = 0, high: float = np.inf) -> list[Any]:
        """For a constant inside a shape: 0, 1, and each of the formula's numbers with its root and its inverse."""
        own = [abs(x) for x in self.numbers if x] if len(self.numbers) <= MOST_NUMBERS else []
        found = [ZERO, ONE, *own, *map(gmpy2.sqrt, own), *(1 / x for x in own)]
        return [x for x in dict.fromkeys(found) if low <= x <= high]

    def _defined(self, unwrap: Callable[[Any], Any] | None, widest: Any) -> Iterator[tuple[Point, Any]]:
        """Beyond `widest` times the first value, rounding in the formula's own numbers would decide."""
        first = None
        for k, point in enumerate(self._points):
            if is_finite(value := self._value(k)):
                first = first or abs(value)
                if abs(value) <= widest * first:
                    yield point(), unwrap(value) if unwrap else value

    def match(
        self, shapes: Shapes, *inner: Iterable[Any], unwrap: Callable[..., Any] | None = None, widest: Any = 1e30
    ) -> list[float] | None:
        """The factors, then one of each of the `inner` constants, which `shapes` takes after the point.

        `unwrap` undoes a function around the sum. It takes the value and those constants.
        """
        for constants in product(*inner):
            samples = self._defined(unwrap and (lambda value, constants=constants: unwrap(value, *constants)), widest)
            try:
                factors = _factors((([*shapes(at, *constants)], value) for at, value in samples), bool(unwrap))
            except (ArithmeticError, ValueError):
                continue
            if factors is not None:
                return [float(x) for x in (*factors, *constants)]
        return None


def _factors(rows: Iterator[tuple[list[Any], Any]], is_exponent: bool) -> list[Any] | None:
    """From the first rows that tell the shapes apart, if all others agree. A factor that no row needs is 0."""
    pivots: dict[int, np.ndarray] = {}
    factors, needed, checked = None, np.array(False), 0
    for shapes, value in rows:
        row = np.array([*shapes, value]) * ONE
        if not all(is_finite(x) and not x.imag for x in row):
            return None
        if len(pivots) < len(shapes):
            left, sizes = row, abs(row)
            for k, pivot in pivots.items():
                left, sizes = left - left[k] * pivot, sizes + abs(left[k] * pivot)
            if (new := next((k for k in range(len(shapes)) if abs(left[k]) > 1e-80 * sizes[k]), None)) is not None:
                pivots[new], factors = left / left[new], None
                continue
        if factors is None:
            factors = np.zeros(len(shapes), object)
            for k, pivot in reversed(pivots.items()):
                factors[k] = pivot[-1] - pivot[:-1].dot(factors)
        terms, allowed = factors * row[:-1], MATCH * (abs(value) + is_exponent)
        if abs(sum(terms) - value) > allowed:
            return None
        needed, checked = needed | (abs(terms) > allowed / 100), checked + 1
    return list(factors * needed) if factors is not None and checked >= 4 else None
