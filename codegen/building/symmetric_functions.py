"""Functions of a symmetric matrix in its own axes, with derivatives by divided differences (Daleckii and Krein).

f[a, b] and f[a, b, c] are written so that nothing is divided by a gap between eigenvalues that could close.
"""

from collections.abc import Callable, Sequence
from itertools import chain, combinations_with_replacement, permutations

import sympy as sp

from codegen.building.builder import Builder
from codegen.building.differentiate import Direction
from codegen.building.matrices import ENTRIES, Matrices
from codegen.building.spectral import axes_kernel
from codegen.ir.expressions import Grid, Less, Select, Var
from codegen.ir.functions import AboveZero, Magnitude

SERIES_REACH, SERIES_TERMS = 1 / 32, 10  # of a gap, over the eigenvalue
TIED = 1e-60  # the square of a gap that counts as none
THREE = range(3)
# From a builder and the eigenvalues x: f at each, and for any a and b f[a, b] and f[a, a, b].
Differences = tuple[list[sp.Expr], Callable[[int, int], tuple[sp.Expr, sp.Expr]]]


def logarithm(builder: Builder, x: Var) -> Differences:
    logs, slopes = [builder.let("log", sp.log(x[a])) for a in THREE], [builder.let("per", 1 / x[a]) for a in THREE]

    def between(a: int, b: int) -> tuple[sp.Expr, sp.Expr]:
        if a == b:
            return slopes[a], -(slopes[a] ** 2) / 2
        t = builder.let("ratio", (x[b] - x[a]) * slopes[a])
        near = builder.let("near", Less(Magnitude(t), SERIES_REACH))
        small, series = builder.let("small", Select(near, t, 0)), sp.S.Zero
        for k in reversed(range(2, 2 + SERIES_TERMS)):
            series = sp.Float((-1) ** (k + 1) / k) + sp.Mul(small, series, evaluate=False)
        series = builder.let("series", series)
        per_t = builder.let("per_ratio", 1 / builder.let("divisor", Select(near, 1, t)))
        first = builder.let("first", Select(near, 1 + small * series, (logs[b] - logs[a]) * per_t))
        return first * slopes[a], builder.let("second", Select(near, series, (first - 1) * per_t)) * slopes[a] ** 2

    return logs, between


def positive_part(builder: Builder, x: Var) -> Differences:
    slopes = [builder.let("counts", Select(builder.let("positive", Less(0, x[a])), 1, 0)) for a in THREE]

    def between(a: int, b: int) -> tuple[sp.Expr, sp.Expr]:
        # Across the kink, the gap is the sum of the sizes.
        across = builder.let("across", (slopes[a] - slopes[b]) ** 2)
        per_gap = builder.let("per_gap", across / AboveZero(Magnitude(x[a]) + Magnitude(x[b]) + TIED))
        second = builder.let("second", Magnitude(x[b]) * per_gap**2)
        return slopes[a] + (x[b] - x[a]) * second, second

    return [slopes[a] * x[a] for a in THREE], between


class SymmetricFunction:
    def __init__(self, matrices: Matrices, function: Callable[[Builder, Var], Differences], A: Var) -> None:
        self._matrices, self._builder, self._A = matrices, matrices.builder, A
        self._axes, self._x = self._builder.call(axes_kernel(), {"M": A}).values()
        matrices.derivatives.teach(self._axes, lambda _: sp.S.Zero, [])
        self._values, between = function(self._builder, self._x)
        self._between = {(a, b): between(a, b) for a, b in ENTRIES}
        self._first = {
            (a, b): self._builder.let("difference", self._between[a, b][0])
            for a, b in combinations_with_replacement(THREE, 2)
        }
        self._second = self._second_differences()

    def __call__(self, *terms: Sequence[sp.Expr]) -> Var:
        """A sum of f(A) or of its first or second derivatives, each along some symmetric directions."""
        matrices, derivatives = self._matrices, self._matrices.derivatives
        given = [[matrices.whole(X) for X in directions] for directions in terms]
        turned = [[matrices.congruent(X, self._axes) for X in directions] for directions in given]
        entries = [sum(self._entry(min(ij), max(ij), *directions) for directions in turned) for ij in ENTRIES]
        back = matrices.congruent(self._builder.define("in_axes", Grid(*entries)), matrices.transposed(self._axes))

        def rate(direction: Direction) -> sp.Expr:
            rates = []
            for directions in given:
                change, *own = (derivatives.of(X, direction) for X in (self._A, *directions))
                rates += [(*directions[:k], x, *directions[k + 1 :]) for k, x in enumerate(own) if x != 0]
                rates += [(*directions, change)] * (change != 0)
            return self(*rates) if rates else sp.S.Zero

        def pull(adjoint: Var) -> dict[Var, sp.Expr]:
            return {self._A: self([matrices.mirrored(adjoint) / 2])}

        result = self._builder.define("function", back)
        derivatives.teach(result, rate, [self._A, *chain(*given)], None if any(given) else pull)
        return result

    def _entry(self, i: int, j: int, *turned: Var) -> sp.Expr:
        def upper(X: Var, a: int, b: int) -> sp.Expr:
            return X[min(a, b), max(a, b)]

        if not turned:
            return self._values[i] * int(i == j)
        if len(turned) == 1:
            return self._first[i, j] * turned[0][i, j]
        X, Y = turned
        # X is the same for every direction of a tangent, and so is its factor.
        factors = {(k, m): self._second[tuple(sorted((i, j, k)))] * upper(X, m, k) for k in THREE for m in (i, j)}
        atom = self._builder.atom
        return sum(atom(factors[k, i]) * upper(Y, k, j) + atom(factors[k, j]) * upper(Y, i, k) for k in THREE)

    def _second_differences(self) -> dict[tuple[int, ...], sp.Expr]:
        """Each pair of the three gives f[0, 1, 2] times its gap. Weighted by the gaps, none spoils the others."""
        x, let = self._x, self._builder.let
        twice = {pair: let("curvature", second) for pair, (_, second) in self._between.items()}
        rises = ((x[b] - x[c]) * (x[b] - x[a]) * twice[a, b] for a, b, c in permutations(THREE))
        gaps = sum((x[a] - x[a - 1 if a else 2]) ** 2 for a in THREE)
        all_three = let("curvature", (sum(rises) + TIED * twice[0, 0]) / AboveZero(gaps + TIED))
        return {tuple(sorted((a, a, b))): value for (a, b), value in twice.items()} | {(0, 1, 2): all_three}
