"""The factor that takes the change of volume out of C. As a power it would be half the cost of a simple model."""

from itertools import pairwise

import sympy as sp

from codegen.building.builder import Builder
from codegen.ir.expressions import Both, Less, Not, Select, Var
from codegen.ir.functions import AboveZero, Magnitude, SignedPow, polynomial

REACH = 1 / 16  # from 1, within which the series gives every digit
TERMS = {1: 13, 2: 17}  # in J - 1, and in J**2 - 1
# This polynomial over its mirror image is within 2 % of J**(-1/3), between 1/WIDEST and WIDEST.
FIT, WIDEST = (13.5, 1916, 6476, 563.6, 1), 1000


def isochoric_scale(builder: Builder, J: Var, J_squared: Var | None = None) -> Var:
    """J**(-2/3) = root**2 (J root**3)**(-2/3) for any root, so a rough one brings every J within the series' reach.

    Where J is the root of `J_squared`, the series does not wait for it.
    """
    n, volume = (1, J) if J_squared is None else (2, J_squared)
    exponent = sp.Rational(-2, 3 * n)
    builder.note(
        f"scale = J**(-2/3), as root**2 times the binomial series of (1 + x)**({exponent}),"
        f" where 1 + x = {volume}*root**{3 * n}."
    )
    root, x = builder.mutable("root", 1), builder.mutable("x", volume - 1)
    with builder.when(Not(Less(Magnitude(x), n * REACH))):
        builder.note("Any root will do that is within 2 % of J**(-1/3).")
        fitted = polynomial(FIT, J) / AboveZero(polynomial(FIT[::-1], J))
        builder.assign(root, Select(Both(Less(1 / WIDEST, J), Less(J, WIDEST)), fitted, SignedPow(J, -sp.S.One / 3)))
        builder.assign(x, volume * root ** (3 * n) - 1)
    # In groups of four terms, which the processor works on side by side. The last has five.
    series, firsts = [float(sp.binomial(exponent, k)) for k in range(TERMS[n])], range(0, TERMS[n] - 1, 4)
    groups = [
        builder.define(f"terms_{first}_to_{after - 1}", polynomial(series[first:after], x))
        for first, after in pairwise([*firsts, TERMS[n]])
    ]
    return builder.define("scale", root**2 * polynomial(groups, x**4))
