"""Carries facts from the leaves of a formula to its root."""

import math
import operator
from collections.abc import Callable, Mapping
from functools import reduce

import numpy as np
import sympy as sp

from codegen.ir.expressions import ALL, At, Node, Stack
from constitutive.checking.facts import TINY, Fact, known, stacked
from constitutive.language.symbols import I1, I2, STRETCH, J, Layer, OverStretches, Reduction, Total, has_stretch
from constitutive.language.tensors import Measure, TensorNode

_FUNCTIONS: dict[str, Callable[[Fact], Fact]] = {
    "exp": lambda x: x.rising(np.exp, convex=True).above_zero(),
    "expm1": lambda x: x.rising(np.expm1, convex=True),
    "log": lambda x: x.rising(np.log, concave=True),
    "log1p": lambda x: x.rising(np.log1p, concave=True),
    "tanh": lambda x: x.rising(np.tanh, x.high <= 0, x.low >= 0),
    "erf": lambda x: x.rising(np.vectorize(math.erf), x.high <= 0, x.low >= 0),
    "atan": lambda x: x.rising(np.arctan, x.high <= 0, x.low >= 0),
    "asinh": lambda x: x.rising(np.arcsinh, x.high <= 0, x.low >= 0),
    "sinh": lambda x: x.rising(np.sinh, x.low >= 0, x.high <= 0),
    "atanh": lambda x: x.rising(np.arctanh, x.low >= 0, x.high <= 0),
    "cosh": lambda x: x.even(np.cosh),
    "Abs": lambda x: x.even(abs),
    "sin": lambda x: Fact(-1, 1, x.constant),
    "cos": lambda x: Fact(-1, 1, x.constant),
    "sign": lambda x: Fact(np.sign(x.low), np.sign(x.high), x.constant),
}
_OPERATORS = {sp.Add: operator.add, sp.Mul: operator.mul, sp.Pow: operator.pow}
# With these, the invariants are the squares of the norms of F and of cof F.
_WHOLE = {I1: J ** sp.Rational(2, 3), I2: J ** sp.Rational(4, 3)}


def least_power(exponent: Fact, compressible: bool) -> np.ndarray:
    """The power that makes the sum of stretch**exponent polyconvex.

    The sum is a power of a norm of F, or for a negative exponent of cof F. Isochoric stretches divide it by a power
    of J, and x**p / J**q is convex only for p >= q + 1. Between -1 and 1 the sum is no norm, and no power helps.
    """
    of_lines, of_areas = (1.5, 3.0) if compressible else (1.0, 1.0)
    return np.select(
        [exponent.low >= 1, exponent.high <= -1], [of_lines / exponent.low, -of_areas / exponent.high], np.inf
    )


class Prover:
    def __init__(self, leaves: Mapping[sp.Expr, Fact], compressible: bool = False) -> None:
        self._known, self._compressible = dict(leaves), compressible

    def __call__(self, e: sp.Expr) -> Fact:
        if e not in self._known:
            with np.errstate(all="ignore"):
                self._known[e] = self._derive(e)
        return self._known[e]

    def _derive(self, e: sp.Expr) -> Fact:
        if isinstance(e, TensorNode | Measure):
            return Fact()
        if isinstance(e, Stack):
            return stacked(map(self, e.args))
        if e.is_number and not e.has(Node):
            return _number(e)
        if isinstance(e, At):
            return self(e.args[0])[tuple(slice(None) if index == ALL else int(index) for index in e.args[1:])]
        if isinstance(e, OverStretches):
            return self._over_stretches(e.args[0])
        if isinstance(e, Reduction):
            return self._reduced(e, self(e.args[-1]))
        if isinstance(e, sp.Derivative) and _is_linear(e.expr, lambda weights: weights.has(*e.variables)):
            terms = e.expr.args[-1]
            return self._reduced(e.expr, self(terms.diff(*e.variables)).spread(self(terms).low.shape))
        if isinstance(e, sp.log) and len(rest := set(sp.Add.make_args(e.args[0])) - {1}) == 1:
            (power,) = rest
            if isinstance(power, sp.exp) and power != e.args[0]:
                return self(power.exp).rising(lambda x: np.logaddexp(0, x), convex=True).above_zero()
        for invariant, volume in _WHOLE.items():
            if e.is_Mul and {invariant, volume} <= set(e.args) and self._compressible:
                others = (self(factor) for factor in e.args if factor not in (invariant, volume))
                return reduce(operator.mul, others, Fact(0, root=0.5))
        return self._applied(e)

    def _applied(self, e: sp.Expr) -> Fact:
        if type(e) in _OPERATORS:
            return reduce(_OPERATORS[type(e)], map(self, e.args))
        if type(e).__name__ in _FUNCTIONS:
            return _FUNCTIONS[type(e).__name__](self(e.args[0]))
        if isinstance(e, sp.Max | sp.Min):
            sign = known(1 if isinstance(e, sp.Max) else -1)
            return sign * reduce(_larger, (sign * self(argument) for argument in e.args))
        # Nothing more is known than its shape, and of a choice that it is one of the alternatives.
        anything = reduce(operator.add, map(self, _operands(e)), Fact())
        if isinstance(e, sp.Piecewise | sp.Heaviside):
            choices = [case.expr for case in e.args] if e.is_Piecewise else [sp.S.Zero, e.args[1], sp.S.One]
            low, high = zip(*((fact.low, fact.high) for fact in map(self, choices)), strict=True)
            return Fact(reduce(np.minimum, low), reduce(np.maximum, high)).spread(anything.low.shape)
        return anything

    def _reduced(self, e: sp.Expr, terms: Fact) -> Fact:
        return (self(e.args[0]) * terms).sum(-1) if isinstance(e, Layer) else terms.sum()

    def _over_stretches(self, e: sp.Expr) -> Fact:
        """Moves the sum inwards to the powers, of which more is known than of any one stretch."""
        if e.is_Add:
            return reduce(operator.add, map(self._over_stretches, e.args))
        if _is_linear(e, has_stretch):
            return self._reduced(e, self._over_stretches(e.args[-1]))
        if e.is_Mul and sum(map(has_stretch, e.args)) == 1:
            return reduce(operator.mul, (self._over_stretches(x) if has_stretch(x) else self(x) for x in e.args))
        if e == sp.log(STRETCH):
            return known(0)
        base, exponent = e.as_base_exp()
        if base == STRETCH and not has_stretch(exponent):
            p = self(exponent)
            # The product of the three is 1, so their mean is at least 1.
            return Fact(3, 3 * self(e).high, root=np.where(p.constant, least_power(p, self._compressible), np.inf))
        # The sum of a convex, rising function of each stretch is convex in F. Other arguments could break that.
        each = known(3) * self(e)
        alone = not any(x != STRETCH and not self(x).constant.all() for x in e.free_symbols - {ALL})
        alone &= not (has_stretch(e) and e.has(OverStretches))
        return Fact(each.low, each.high, each.constant, each.convex & alone) if has_stretch(e) else each


def _number(e: sp.Expr) -> Fact:
    if not e.is_real:
        return Fact()
    if float(e) == 0 and not e.is_zero:  # too small for a double
        return known(0 if e.is_positive else -TINY, 0 if e.is_negative else TINY)
    return known(float(e))


def _is_linear(e: sp.Expr, varies: Callable[[sp.Expr], bool]) -> bool:
    """Whether it is a sum with fixed weights, through which a derivative or another sum may pass."""
    return isinstance(e, Total) or (isinstance(e, Layer) and not varies(e.args[0]))


def _larger(a: Fact, b: Fact) -> Fact:
    return Fact(np.maximum(a.low, b.low), np.maximum(a.high, b.high), a.constant & b.constant, a.convex & b.convex)


def _operands(e: sp.Basic) -> list[sp.Expr]:
    """The nearest subexpressions that are numbers, below any cases and conditions."""
    return [x for argument in e.args for x in ([argument] if isinstance(argument, sp.Expr) else _operands(argument))]
