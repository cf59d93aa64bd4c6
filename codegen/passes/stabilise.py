"""Rewrites a formula as written into one that floating point evaluates well, in the operations of a program."""

from collections.abc import Callable, Collection
from functools import cache, reduce

import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p

from codegen.ir.expressions import At, AtMost, Both, Either, Less, Not, Select, rebuild
from codegen.ir.functions import Absolute, Capped, Largest, Least, Power, exp_remainder, sigmoid, softplus
from codegen.passes.exponentials import shrunk, without_overflow

LEVELLING = (sp.tanh, sp.erf, sp.erfc, sp.atan, sigmoid)


def stabilise(
    expr: sp.Expr, positive: Collection[sp.Expr], stays_a_power: Callable[[sp.Pow], bool] = lambda power: False
) -> sp.Expr:
    """`positive` holds what is known to be greater than 0, or if it is a sum, not less."""

    @cache
    def is_positive(e: sp.Expr) -> bool:
        if e.is_Add or e.is_Mul or getattr(e, "adds_its_terms", False):
            return all(map(is_positive, e.args))
        if e.is_Pow or isinstance(e, At):
            return is_positive(e.args[0])
        return (
            bool(e > 0)
            if e.is_Number
            else e in positive
            or getattr(e, "taken_as_positive", False)
            or isinstance(e, sp.exp | sp.cosh | softplus | sigmoid | shrunk)
        )

    def is_unsigned(e: sp.Expr) -> bool:
        return all(is_positive(factor) or factor in positive for factor in sp.Mul.make_args(e))

    def logarithm(e: sp.Expr) -> sp.Expr | None:
        """Of a power that tends to a limit with its parameters, as x**a does to 1, and (1 + x/n)**n to exp(x)."""
        if not e.is_Pow or e.exp.is_Integer or stays_a_power(e):
            return None
        constant, rest = e.base.as_coeff_Add()
        if float(constant) == 1 and (is_unsigned(rest) or rest.free_symbols & e.exp.free_symbols):
            return e.exp * log1p(rest, evaluate=False)
        return e.exp * sp.log(e.base, evaluate=False) if is_positive(e.base) and not e.exp.is_number else None

    @cache
    def visit(e: sp.Expr) -> sp.Expr:
        if e.is_number:
            return e if e.is_Number else sp.Float(float(e.evalf(30)))
        if skipped := getattr(e, "opaque_arguments", 0):
            return e.func(*e.args[:skipped], *map(visit, e.args[skipped:]))
        if (branches := _as_selection(e, visit)) is not None:
            return branches
        if isinstance(e, sp.log) and (x := _exponent_beside_one(e.args[0])) is not None:
            return softplus(visit(x))
        if e.is_Pow and e.exp.is_Integer and e.exp < 0 and (x := _exponent_beside_one(e.base)) is not None:
            return sigmoid(visit(-x)) ** -e.exp
        if (scaled := without_overflow(e)) is not None:
            return visit(scaled)
        if isinstance(e, sp.log) and e.args[0].as_coeff_Add()[0] in (1, sp.Float(1)):
            return log1p(visit(e.args[0].as_coeff_Add()[1]))
        if e.is_Add and (exact := _without_leading_terms(e, logarithm)) != e:
            return visit(exact)
        if e.is_Pow and not e.exp.is_number and (x := logarithm(e)) is not None and x.has(log1p):
            return sp.exp(visit(x), evaluate=False)
        if e.is_Pow:
            base, exponent = visit(e.base), visit(e.exp)
            if exponent.is_Number and float(exponent).is_integer():
                return base ** int(exponent)
            return base**exponent if is_positive(e.base) else Power(base, exponent, exponent)
        e = rebuild(e, visit)
        if isinstance(e, LEVELLING):
            return rebuild(e, _cap_exponentials)
        return _without_leading_terms(e, lambda _: None) if e.is_Add else e

    return visit(expr)


def _exponent_beside_one(expr: sp.Expr) -> sp.Expr | None:
    """x, if the expression is 1 + exp(x). SymPy may have moved a constant of x out in front."""
    constant, rest = expr.as_coeff_Add()
    factor, rest = rest.as_coeff_Mul()
    if float(constant) == 1 and isinstance(rest, sp.exp) and factor > 0:
        return rest.args[0] + sp.log(factor)
    return None


def _without_leading_terms(terms: sp.Add, logarithm: Callable[[sp.Expr], sp.Expr | None]) -> sp.Expr:
    """With one function for exp(x) - 1, a power less 1, cosh(x) - 1, or exp(x) - 1 - x."""
    for term in terms.args:
        factor, function = term.as_coeff_Mul()
        x = function.args[0] if isinstance(function, sp.exp | sp.cosh | expm1) else logarithm(function)
        if x is None:
            continue
        if isinstance(function, expm1):
            if {*sp.Add.make_args(-factor * x)} <= {*terms.args}:
                return terms - term + factor * x + factor * exp_remainder(x)
        elif float(factor) == -float((parts := terms.as_coeff_Add())[0]):
            less_one = 2 * sp.sinh(x / 2) ** 2 if isinstance(function, sp.cosh) else expm1(x, evaluate=False)
            return parts[1] - term + factor * less_one
    return terms


def _cap_exponentials(expr: sp.Expr) -> sp.Expr:
    """Caps those that only add to the argument. Under a logarithm or in a quotient a cap would change the value."""
    if isinstance(expr, sp.exp | expm1):
        return expr.func(Capped(expr.args[0]))
    if expr.is_Mul and sum(factor.has(sp.exp, expm1) for factor in expr.args) > 1:
        return expr
    return expr if expr.is_Pow or isinstance(expr, sp.Function) else rebuild(expr, _cap_exponentials)


def _as_selection(e: sp.Expr, visit: Callable[[sp.Expr], sp.Expr]) -> sp.Expr | None:
    """SymPy's ways to branch, as Select. At a tie, the later argument of Max and Min counts as the larger."""
    if isinstance(e, sp.Piecewise):
        *cases, (otherwise, _) = e.args
        # Between x < a and x > a, the last case would be left with one point, and lend it its slopes.
        strict = {condition.canonical for _, condition in cases if isinstance(condition, sp.Lt | sp.Gt)}
        cases = [(value, _closed(condition, strict)) for value, condition in cases]
        return reduce(lambda rest, case: Select(visit(case[1]), visit(case[0]), rest), cases[::-1], visit(otherwise))
    if type(e) not in _BRANCHING:
        return None
    operation, args = _BRANCHING[type(e)], [visit(arg) for arg in e.args]
    return _in_pairs(operation, args) if isinstance(e, sp.Max | sp.Min | sp.And | sp.Or) else operation(*args)


def _closed(condition: sp.Expr, strict: set[sp.Expr]) -> sp.Expr:
    if isinstance(condition, sp.Lt | sp.Gt) and condition.func(*condition.args[::-1]).canonical in strict:
        return condition.weak
    return condition


def _in_pairs(operation: Callable[..., sp.Expr], args: list[sp.Expr]) -> sp.Expr:
    """As a balanced tree, which stays shallow."""
    half = len(args) // 2
    return operation(_in_pairs(operation, args[:half]), _in_pairs(operation, args[half:])) if half else args[0]


_BRANCHING: dict[type, Callable[..., sp.Expr]] = {
    sp.Max: Largest,
    sp.Min: Least,
    sp.Abs: Absolute,
    sp.sign: lambda a: Select(Less(0, a), 1, Select(Less(a, 0), -1, 0)),
    sp.Heaviside: lambda a, at_zero: Select(Less(0, a), 1, Select(Less(a, 0), 0, at_zero)),
    sp.Lt: Less,
    sp.Le: AtMost,
    sp.Gt: lambda a, b: Less(b, a),
    sp.Ge: lambda a, b: AtMost(b, a),
    sp.And: Both,
    sp.Or: Either,
    sp.Not: Not,
}
BRANCHING = (sp.Piecewise, *_BRANCHING)
