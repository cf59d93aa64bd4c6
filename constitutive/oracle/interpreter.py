"""Evaluates a declared formula as it stands. Each is first turned into a function of a scope, node by node."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from functools import lru_cache, partial, reduce
from itertools import product
from typing import Any

import gmpy2
import numpy as np
import sympy as sp

from codegen.ir.expressions import ALL, At, Listed, Member, Over, Stack
from codegen.ir.functions import Capped, Steered
from constitutive.language.symbols import (
    ENERGY,
    I1,
    I2,
    PEAK,
    STRETCH,
    Argument,
    C,
    Layer,
    OverStretches,
    Total,
    has_stretch,
    symbols_in,
)
from constitutive.language.system import (
    Ceiling,
    Choice,
    Coaxial,
    Gradient,
    Named,
    OfLaw,
    Peak,
    Positive,
    Principal,
    Recoverable,
    Slope,
    Where,
)
from constitutive.language.tensors import (
    Component,
    Det,
    Eigenvalues,
    Entries,
    Expm,
    Identity,
    Inverted,
    Logm,
    PositivePart,
    Product,
    Sqrtm,
    Trace,
    Transposed,
)
from constitutive.oracle import matrices
from constitutive.oracle.integrals import lost_to_damage, recoverable
from constitutive.oracle.kinematics import FIBRES, of_fibres, with_stretches
from constitutive.oracle.numbers import BITS, NAN, ONE, ZERO, bits_in_use, each, precisely, real_part, with_bits

_OF_MATRICES: dict[type, Callable[..., Any]] = {
    Identity: lambda: matrices.EYE,
    Product: np.dot,
    Transposed: np.transpose,
    Inverted: matrices.inverse,
    Trace: matrices.trace,
    Det: matrices.determinant,
    Expm: partial(matrices.function_of, "exp", positive=False),
    Logm: partial(matrices.function_of, "log", positive=True),
    Sqrtm: partial(matrices.function_of, "sqrt", positive=True),
    **dict.fromkeys((Principal, Eigenvalues), matrices.eigenvalues),
}
_ORDERINGS = {sp.Lt: operator.lt, sp.Le: operator.le, sp.Gt: operator.gt, sp.Ge: operator.ge}
_LOGIC = {sp.And: np.logical_and, sp.Or: np.logical_or}
AXIS = Argument("axis")  # within a sum over the stretches, which of them a term sees
Evaluation = Callable[["Scope"], Any]


class Branches:
    """Remembers which way each comparison first went, so that differences never straddle a joint."""

    def __init__(self) -> None:
        self._taken: dict[Any, Any] = {}
        self._compared: list[tuple[Any, Any]] = []

    @property
    @precisely
    def tied(self) -> bool:
        """Whether rounding could have decided one of them the other way."""
        return any(np.any(abs(a - b) <= 1e-14 * (abs(a) + abs(b) + 1)) for a, b in self._compared)

    def outcomes(self) -> dict[Any, bytes]:
        return {key: np.asarray(taken).tobytes() for key, taken in self._taken.items()}

    def note(self, expr: sp.Expr, value: Callable[[sp.Expr], Any]) -> None:
        """Is shown each formula, with the means to evaluate its parts."""

    def decide(self, key: Any, ordering: Callable[..., Any], a: Any, b: Any, may_tie: bool = True) -> Any:
        if (taken := self._taken.get(key)) is None:
            a, b = real_part(a), real_part(b)
            taken = self._taken[key] = ordering(a, b)
            self._compared += [(a, b)] * may_tie
        return taken


@precisely
def interpret(expr: sp.Expr, values: Mapping[sp.Symbol, Any], branches: Branches) -> Any:
    """values[STRETCH] is a function that gives the three stretches, which may be complex beside a double root."""
    return Scope(values, branches)(expr)


class Scope:
    """Evaluates formulas with given values for their symbols, each part of them once.

    `place` tells apart the scopes in which one comparison is made.
    """

    __slots__ = ("bound", "branches", "known", "parent", "place", "values")

    def __init__(
        self, values: Mapping[sp.Symbol, Any], branches: Branches, parent: Scope | None = None, place: tuple = ()
    ) -> None:
        self.values, self.branches, self.parent, self.place = dict(values), branches, parent, place
        self.bound = set(self.values)  # a set keeps its hashes, which SymPy is slow to give
        self.known: dict[Evaluation, Any] = {}

    def __call__(self, expr: sp.Expr) -> Any:
        self.branches.note(expr, self.value)
        return _evaluation(expr)(self)

    def value(self, expr: sp.Expr) -> Any:
        return _evaluation(expr)(self)

    def bind(self, values: dict[sp.Symbol, Any]) -> None:
        self.values.update(values)
        self.bound.update(values)

    def child(self, values: Mapping[sp.Symbol, Any], branches: Branches | None = None, place: Any = None) -> Scope:
        """What does not hold these symbols is shared with this scope."""
        return Scope(values, branches or self.branches, self, self.place if place is None else (*self.place, place))

    def decide(self, key: Any, ordering: Callable[..., Any], a: Any, b: Any, may_tie: bool = True) -> Any:
        return self.branches.decide((self.place, key), ordering, a, b, may_tie)


@lru_cache(maxsize=1 << 16)
def _evaluation(e: sp.Expr) -> Evaluation:
    """Its value is kept in the innermost scope that binds any of its symbols."""
    if e.is_Number or e is sp.true:
        number = e is sp.true or (gmpy2.mpfr(gmpy2.mpq(e.p, e.q), 2 * BITS) if e.is_Rational else gmpy2.mpfr(float(e)))
        return lambda scope: number
    if isinstance(e, Named | Positive | Ceiling | Capped | Steered):
        return _evaluation(e.args[0])
    compute, symbols = _computation(e), symbols_in(e) | {AXIS} if has_stretch(e) else symbols_in(e)

    def remembered(scope: Scope) -> Any:
        found = scope.known.get(compute)
        if found is None:
            home = scope
            while home.parent and symbols.isdisjoint(home.bound):
                home = home.parent
            if home is scope or (found := home.known.get(compute)) is None:
                found = home.known[compute] = compute(home)
            scope.known[compute] = found
        return found

    return remembered


def _computation(e: sp.Expr) -> Evaluation:
    if e == STRETCH:
        return _stretch
    if e.is_Symbol:
        return lambda scope: scope.values[e]
    if e.is_Add or e.is_Mul:
        return _folded(operator.add if e.is_Add else operator.mul, *map(_evaluation, e.args))
    if e.is_Pow and e.exp.is_Integer and 0 < e.exp < 1000:
        base, power = _evaluation(e.base), int(e.exp)
        return lambda scope: base(scope) ** power
    if isinstance(e, At) and not any(isinstance(index, Member) for index in e.args[1:]):
        array, indices = _evaluation(e.args[0]), tuple(slice(None) if i == ALL else int(i) for i in e.args[1:])
        return lambda scope: array(scope)[indices]
    if isinstance(e, Trace) and isinstance(e.args[0], Product):
        left, right = map(_evaluation, e.args[0].args)
        return lambda scope: matrices.as_matrix(left(scope)).ravel().dot(matrices.as_matrix(right(scope)).T.ravel())
    if isinstance(e, sp.log) and isinstance(grown := e.args[0] - 1, sp.exp):  # softplus, past the range of MPFR too
        exponent = _evaluation(grown.args[0])
        return lambda scope: _where(real_part(x := exponent(scope)) > 1e6, x, each("log1p", each("exp", x)))
    if isinstance(e, Component):
        tensor, entry = _evaluation(e.args[0]), tuple(map(int, e.args[1:]))
        return lambda scope: matrices.as_matrix(tensor(scope))[entry]
    if isinstance(e, Choice):
        test, a, b = map(_evaluation, e.args)
        return partial(_chosen, test, a, b)
    if isinstance(e, Where):
        bindings = [(symbol, _evaluation(x)) for symbol, x in e.bindings.items()]
        return lambda scope: scope.child({symbol: x(scope) for symbol, x in bindings}, place=e)(e.args[0])
    if isinstance(e, At | Over | Listed | OverStretches | sp.Piecewise | Gradient | Slope | OfLaw):
        return partial(_of_formulas, e)
    operation, arguments = _operation(e), [*map(_evaluation, e.args)]
    return lambda scope: operation(scope, *[argument(scope) for argument in arguments])


def _folded(operation: Callable[[Any, Any], Any], first: Evaluation, *others: Evaluation) -> Evaluation:
    def fold(scope: Scope) -> Any:
        found = first(scope)
        for other in others:
            found = operation(found, other(scope))
        return found

    return fold


def _chosen(test: Evaluation, a: Evaluation, b: Evaluation, scope: Scope) -> Any:
    holds = real_part(test(scope)) > 0
    return _where(holds, a(scope), b(scope)) if type(holds) is np.ndarray else (a if holds else b)(scope)


def _stretch(scope: Scope) -> Any:
    axis = scope.value(AXIS)
    while STRETCH not in scope.bound:
        assert scope.parent
        scope = scope.parent
    return scope.values[STRETCH]()[axis]


def _of_formulas(e: sp.Expr, scope: Scope) -> Any:
    """An operation that evaluates its arguments in its own way."""
    if isinstance(e, At):
        indices = (scope.value(index) if isinstance(index, Member) else index for index in e.args[1:])
        return scope.value(e.args[0])[tuple(slice(None) if index == ALL else int(index) for index in indices)]
    if isinstance(e, Over | Listed):
        term, member = e.args
        terms = [scope.child({member: k}, place=(e, k))(term) for k in range(member.length)]
        return sum(terms) if isinstance(e, Over) else np.array(terms, dtype=object)
    if isinstance(e, OverStretches):
        return _real_if_nearly(sum(scope.child({AXIS: k}).value(e.args[0]) for k in range(3)))
    if isinstance(e, sp.Piecewise):
        cases = [(scope.value(case.cond), scope.value(case.expr)) for case in reversed(e.args)]
        return reduce(lambda rest, case: _where(case[0], case[1], rest), cases, NAN)
    return _integral(e, scope) if isinstance(e, OfLaw) else _gradient(e, scope)


def _gradient(e: Gradient | Slope, scope: Scope) -> Any:
    (formula, symbol), bits = e.args, bits_in_use()
    at, step = np.asarray(scope.value(symbol), dtype=object), gmpy2.exp2(-(bits // 2))

    fibres = scope.value(FIBRES) if symbol == C else None

    def varied(x: Any) -> Scope:
        if isinstance(e, Slope):  # it takes the branches that were chosen beside rest
            return scope.child(with_stretches({I1: scope.value(I1), I2: scope.value(I2), symbol: x}))
        return scope.child({symbol: x} if fibres is None else {symbol: x, **of_fibres(x, fibres)}, place=e)

    with with_bits(bits * (2 if _has_derivative(formula) else 1)):
        here, evaluation, slopes = varied(at[()])(formula), _evaluation(formula), []
        for index in product(*map(range, at.shape)):
            moved = at.copy()
            moved[index] = at[index] + step
            slopes.append((evaluation(varied(moved[()])) - here) / step)
    return np.fromiter(slopes, object).reshape(at.shape)[()]


@lru_cache(maxsize=1024)
def _has_derivative(formula: sp.Expr) -> bool:
    return formula.has(Gradient, Slope)


def _integral(e: OfLaw, scope: Scope) -> Any:
    def law(peak: Any, energy: Any) -> Any:
        return scope.child({PEAK: peak, ENERGY: energy}, Branches()).value(e.args[0])

    first, second = map(scope.value, e.args[1:])
    return (recoverable if isinstance(e, Recoverable) else lost_to_damage)(law, first, second)


_real_if_nearly = np.frompyfunc(lambda x: x.real if abs(x.imag) <= 1e-60 * (abs(x) + 1) else x, 1, 1)


def _where(condition: Any, a: Any, b: Any) -> Any:
    if np.ndarray not in (type(condition), type(a), type(b)):
        return a if condition else b
    return np.where(condition, np.asarray(a, dtype=object), np.asarray(b, dtype=object))


def _operation(e: sp.Expr) -> Callable[..., Any]:
    """As a function of a scope and of the values of the arguments."""
    if function := _OF_MATRICES.get(type(e)):
        return lambda scope, *x: function(*map(matrices.as_matrix, x))
    if isinstance(e, Stack | Entries):
        shape = (3, 3) if isinstance(e, Entries) else -1
        return lambda scope, *x: np.fromiter(x, object, len(x)).reshape(shape)
    if isinstance(e, Coaxial):
        return lambda scope, *x: matrices.coaxial(*x)
    if isinstance(e, Total):
        return lambda scope, x: x.sum() if type(x) is np.ndarray else x
    if isinstance(e, Layer):
        return lambda scope, weights, x: weights.dot(x)
    if type(e) in _LOGIC or isinstance(e, sp.Not):
        return lambda scope, *x: np.logical_not(*x) if isinstance(e, sp.Not) else reduce(_LOGIC[type(e)], x)
    if type(e) in _ORDERINGS or isinstance(e, PositivePart | Peak | sp.Max | sp.Min | sp.Abs | sp.sign | sp.Heaviside):
        return partial(_compared, e)
    if e.is_Pow and e.exp == sp.S.Half:
        return lambda scope, x, half: each("sqrt", x)
    name = "power" if e.is_Pow else type(e).__name__
    return lambda scope, *x: each(name, *x)


def _compared(e: sp.Expr, scope: Scope, *x: Any) -> Any:
    if type(e) in _ORDERINGS:
        return scope.decide(e, _ORDERINGS[type(e)], *x)
    if isinstance(e, sp.Max | sp.Min):
        best = x[0]
        for position, other in enumerate(x[1:]):
            best = _where(scope.decide((e, position), operator.le, best, other) == isinstance(e, sp.Max), other, best)
        return best
    if isinstance(e, PositivePart):
        values = matrices.eigenvalues(A := matrices.as_matrix(x[0]))
        return matrices.coaxial(A, _where(scope.decide(e, operator.gt, values, 0), values, ZERO))
    if isinstance(e, Peak):
        return x[1] if scope.decide(e, operator.lt, x[0], x[1], may_tie=False) else x[0]
    above, below = (scope.decide((e, ordering), ordering, x[0], 0) for ordering in (operator.gt, operator.lt))
    if isinstance(e, sp.Abs):
        return _where(below, -x[0], x[0])
    negative, at_zero = (-ONE, ZERO) if isinstance(e, sp.sign) else (ZERO, x[1])
    return _where(above, ONE, _where(below, negative, at_zero))
