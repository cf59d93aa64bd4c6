"""The factor that takes the change of volume out of C. As a power it would be half the cost of a simple model."""

from collections.abc import Sequence

import sympy as sp

from codegen.building.builder import Builder
from codegen.ir.expressions import Both, Less, Not, Select, Var
from codegen.ir.functions import AboveZero, Magnitude, SignedPow

REACH = 1 / 16  # from 1, within which the series gives every digit
SERIES = [float(sp.binomial(sp.Rational(-2, 3), k)) for k in range(13)]
# This polynomial over its mirror image is within 2 % of J**(-1/3), between 1/WIDEST and WIDEST.
FIT, WIDEST = (13.5, 1916, 6476, 563.6, 1), 1000


def isochoric_scale(builder: Builder, J: Var) -> Var:
    """J**(-2/3) = root**2 (J root**3)**(-2/3) for any root, so a rough one brings every J within the series' reach."""
    builder.note("scale = J**(-2/3), as root**2 times the binomial series of (1 + x)**(-2/3), where 1 + x = J*root**3.")
    root, x = builder.mutable("root", 1), builder.mutable("x", J - 1)
    with builder.when(Not(Less(Magnitude(x), REACH))):
        builder.note("Any root will do that is within 2 % of J**(-1/3).")
        fitted = _polynomial(FIT, J) / AboveZero(_polynomial(FIT[::-1], J))
        builder.assign(root, Select(Both(Less(1 / WIDEST, J), Less(J, WIDEST)), fitted, SignedPow(J, -sp.S.One / 3)))
        builder.assign(x, J * root**3 - 1)
    # In groups of four terms, which the processor works on side by side.
    low, middle, high = (
        builder.define(f"terms_{first}_to_{last}", _polynomial(SERIES[first : last + 1], x))
        for first, last in ((0, 3), (4, 7), (8, 12))
    )
    return builder.define("scale", root**2 * (low + x**4 * (middle + x**4 * high)))


def _polynomial(coefficients: Sequence[float], x: Var) -> sp.Expr:
    """From the constant up, in pairs of terms."""
    if len(coefficients) <= 2:
        return sum(c * x**k for k, c in enumerate(coefficients))
    return _polynomial(coefficients[:2], x) + x**2 * _polynomial(coefficients[2:], x)
