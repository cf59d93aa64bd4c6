"""The eigenvalues of a symmetric matrix, and matrices that share its axes, with derivatives that survive a tie."""

from dataclasses import replace
from functools import cache
from itertools import chain, combinations

import sympy as sp

from codegen.building.builder import Builder
from codegen.building.differentiate import Direction
from codegen.building.matrices import ENTRIES, MATRIX, Matrices, minors
from codegen.ir.expressions import AtMost, Contract, Either, Grid, Less, Select, Stack, Var, smaller
from codegen.ir.functions import AboveZero, Magnitude, polynomial
from codegen.ir.program import Program

ROUNDING = 2e-15
TIED = 1e-8  # a gap between eigenvalues, as a share of them, below which no quotient is tried
# Their quotient is (cos(acos(t)/3) - cos(pi/6))/t at twelve Chebyshev points between 0 and 1.
RISE = (
    *(0.16666666666666655, 0.3682127274696112, 0.28407306150329825, 0.09076587195308328),
    *(0.010958480781207236, 0.00032959559106325847),
)
RUN = (
    *(1, 2.497951499412282, 2.277386706185747, 0.9255053835974696),
    *(0.1633757093827229, 0.010156329876164567, 0.00010975893246204855),
)


class Spectrum:
    """`values` are in no order, so whatever is computed from them must treat them alike."""

    def __init__(self, matrices: Matrices, M: Var) -> None:
        self._matrices, self._M = matrices, M
        self._builder, self._derivatives = matrices.builder, matrices.derivatives
        self._axes, self.values = self._builder.call(axes_kernel(), {"M": M}).values()
        self._derivatives.teach(self._axes, lambda _: sp.S.Zero, [])
        self._derivatives.teach(self.values, self._rate, [M], lambda adjoint: {M: self.coaxial(adjoint)}, unknown=True)

    def _change(self, direction: Direction) -> sp.Expr:
        """Of the matrix, in its own axes."""
        change = self._derivatives.of(self._M, direction)
        return change if change == 0 else self._matrices.congruent(change, self._axes)

    def _turned_back(self, A: sp.Expr) -> Var:
        return self._matrices.congruent(A, self._matrices.transposed(self._axes))

    def _rate(self, direction: Direction) -> sp.Expr:
        change = self._change(direction)
        return change if change == 0 else Stack(*(change[a, a] for a in range(3)))

    def coaxial(self, y: Var) -> Var:
        """The matrix with the same axes and the eigenvalues y, which are computed from `values`."""
        result = self._builder.define("coaxial", self._turned_back(self._matrices.diagonal(y[0], y[1], y[2])))

        def coefficients(through_held: bool) -> list[sp.Expr]:
            slopes = self._slopes(y, through_held)
            return [slopes, *self._quotients(y, slopes).values()]

        def rate(direction: Direction) -> sp.Expr:
            """The slopes by the eigenvalues serve every direction."""
            otherwise = replace(direction, fixed=direction.fixed | {self.values})
            grid: dict[tuple[int, ...], sp.Expr] = {(a, a): self._derivatives.of(y[a], otherwise) for a in range(3)}
            if (change := self._change(direction)) != 0:
                held = direction.through_held
                slopes, *quotients = self._builder.once(f"slopes {held}", [y, result], lambda: coefficients(held))
                for a in range(3):
                    grid[a, a] += sum(slopes[b, a] * change[b, b] for b in range(3))
                for (a, b), quotient in zip(combinations(range(3), 2), quotients, strict=True):
                    grid[a, b] = grid[b, a] = quotient * change[a, b]
            if all(value == 0 for value in grid.values()):
                return sp.S.Zero
            return self._turned_back(Grid(*(grid.get(ab, 0) for ab in ENTRIES)))

        self._derivatives.teach(result, rate, [self._M, y])
        return result

    def _slopes(self, y: Var, through_held: bool) -> Var:
        """Row k holds those by eigenvalue k."""
        slopes = self._builder.variable("slopes", MATRIX)
        with self._builder.passes(3) as k:
            along = self._derivatives.along("x", {self.values: self._builder.unit(3, k)}, through_held)
            self._builder.assign(slopes[k], self._builder.whole(self._derivatives.of(y, along), (3,)))
        return slopes

    def _quotients(self, y: Var, slopes: Var) -> dict[tuple[int, int], sp.Expr]:
        """(y[a] - y[b]) / (x[a] - x[b]), or its limit wherever the two agree to rounding."""
        let, x = self._builder.let, self.values
        # The rounding of y is that of its own size, and what it takes from the last bits of x.
        rounded = self._derivatives.along("bits", {x: self._builder.atom(Stack(x[0], -x[1] / 2, -x[2] / 2))})
        taken = self._builder.whole(self._derivatives.of(y, rounded), (3,))
        size = let("size", sum(Magnitude(y[a]) + Magnitude(taken[a]) for a in range(3)))
        found = {}
        for a, b in combinations(range(3), 2):
            pair = f"{a + 1}{b + 1}"
            gap, rise = let(f"gap{pair}", x[a] - x[b]), let(f"rise{pair}", y[a] - y[b])
            limit = let(f"limit{pair}", (slopes[a, a] + slopes[b, b] - slopes[a, b] - slopes[b, a]) / 2)
            close = AtMost(Magnitude(gap), TIED * Magnitude(x[a]))
            tied = let(f"tied{pair}", Either(close, AtMost(Magnitude(rise - limit * gap), ROUNDING * size)))
            found[a, b] = let(f"quotient{pair}", Select(tied, limit, rise / gap))
        return found


@cache
def axes_kernel() -> Program:
    """It has no iteration, and divides by no gap that could close."""
    builder = Builder("axes", "The eigenvectors of a symmetric matrix, in the columns of Q, and its eigenvalues x.")
    M, define = builder.variable("M", MATRIX), builder.define
    builder.note("Less its least diagonal entry, a matrix near the identity keeps more digits.")
    shift = define("shift", smaller(define("lesser", smaller(M[0, 0], M[1, 1])), M[2, 2]))
    A = define("A", Grid(*(M[min(i, j), max(i, j)] - shift * int(i == j) for i, j in ENTRIES)))
    w = _lone_axis(builder, A)

    builder.note("Two unit vectors across it, after Duff and others (2017).")
    side = define("side", Select(Less(w[2], 0), -1, 1))
    lean = define("lean", 1 / AboveZero(1 + Magnitude(w[2])))
    twist = define("twist", -lean * w[0] * w[1])
    u = define("u", Stack(1 - lean * w[0] ** 2, twist, -side * w[0]))
    v = define("v", Stack(twist, 1 - lean * w[1] ** 2, -side * w[1]))
    Au, Av, Aw = (define(f"A{vector.name}", Contract("ij,j->i", A, vector)) for vector in (u, v, w))
    pairs = (u, Au), (v, Av), (u, Av), (w, Aw)
    uu, vv, uv, ww = (define(left.name + right.name, Contract("i,i->", left, right)) for left, right in pairs)

    builder.note("One rotation of Jacobi's turns them into the other two axes.")
    gap = define("gap", (vv - uu) / 2)
    radius = define("radius", sp.sqrt(gap**2 + uv**2) + 1e-150)
    tangent = define("tangent", define("rise", Select(Less(gap, 0), -uv, uv)) / AboveZero(Magnitude(gap) + radius))
    cosine = define("cosine", 1 / sp.sqrt(1 + tangent**2))
    rows = [(cosine * (u[i] - tangent * v[i]), cosine * (v[i] + tangent * u[i]), w[i]) for i in range(3)]
    Q = builder.mutable("Q", Grid(*chain(*rows)), MATRIX)
    first, second = define("first", uu - tangent * uv), define("second", vv + tangent * uv)
    return builder.program([M], [Q, builder.mutable("x", Stack(first + shift, second + shift, ww + shift), (3,))])


def cosine_of_a_third(builder: Builder, triple: sp.Expr) -> sp.Expr:
    """The largest root of 4 y**3 - 3 y = triple. It has every digit for a triple from 0 to 1."""
    builder.note("COS(ACOS(triple)/3), by a rational fit.")
    above, below = builder.let("above", polynomial(RISE, triple)), builder.let("below", polynomial(RUN, triple))
    return builder.let("cosine", 0.75**0.5 + triple * above / AboveZero(below))


def _lone_axis(builder: Builder, A: Var) -> Var:
    """The unit eigenvector whose eigenvalue is furthest from the mean."""
    define = builder.define
    builder.note("N is the deviator, scaled so that its eigenvalues solve y**3 - 3 y = det N.")
    mean = define("mean", (A[0, 0] + A[1, 1] + A[2, 2]) / 3)
    deviator = define("deviator", Grid(*(A[i, j] - mean * int(i == j) for i, j in ENTRIES)))
    square_size = define("square_size", Contract("ij,ij->", deviator, deviator))
    N = define("N", deviator * define("per_size", 1 / (sp.sqrt(square_size / 6) + 1e-150)))
    cofactors = define("cofactors", minors(N))
    det_N = define("det_N", sum(N[0, j] * cofactors[j, 0] for j in range(3)))

    builder.note("The root furthest from 0 is never near another.")
    largest = define("largest", 2 * cosine_of_a_third(builder, define("triple", Magnitude(det_N) / 2)))
    y = define("y", Select(Less(det_N, 0), -largest, largest))

    builder.note("Each column of the adjugate of N - y lies along its axis. The longest has the most digits.")
    singular = define("singular", Grid(*(N[i, j] - y * int(i == j) for i, j in ENTRIES)))
    columns = define("columns", minors(singular))
    second = define("second_is_longer", Less(columns[0, 0], columns[1, 1]))
    longer = define("longer", Stack(*(Select(second, columns[i, 1], columns[i, 0]) for i in range(3))))
    diagonal = define("diagonal", Select(second, columns[1, 1], columns[0, 0]))
    third = define("third_is_longest", Less(diagonal, columns[2, 2]))
    longest = define("longest", Stack(*(Select(third, columns[i, 2], longer[i]) for i in range(3))))
    length = define("length", sp.sqrt(sum(longest[i] ** 2 for i in range(3))))
    return define("w", longest / AboveZero(length))
