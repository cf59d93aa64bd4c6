"""Small linear systems in generated code. Row k of a Jacobian holds the slopes by unknown k."""

from functools import cache
from itertools import product

import sympy as sp

from codegen.building.builder import Builder
from codegen.ir.expressions import Both, Contract, Either, Less, Not, Select, Shape, Sum, Var, larger, shape_of
from codegen.ir.functions import Magnitude
from codegen.ir.program import Program

WRITTEN_OUT = 8  # unknowns, up to which the algebra has no loops
GROWTH = 100  # of what elimination takes from a diagonal entry, over that entry, past which rows are exchanged
SLACK = 1e-13  # by which a scaled residual may be above 0, and its multiplier still idle
DEPENDENT = 1e-10  # the share of its own stiffness below which a condition follows from the active ones
NEVER = 1e300


def applied(builder: Builder, matrix: Var, vector: sp.Expr, shape: Shape | None = None) -> sp.Expr:
    """The sum of the rows, each times its entry of a vector or a number of that `shape`."""
    shape = shape_of(vector) if shape is None else shape
    if vector == 0 or not shape:
        return vector if vector == 0 else matrix * builder.atom(vector)
    subscripts = "i,ij->j" if len(matrix.shape) == 2 else "i,i->"
    return builder.atom(Contract(subscripts, builder.whole(vector, shape), matrix))


def identity(builder: Builder, shape: Shape) -> Var:
    """For vectors of that shape. It may be assigned to."""
    matrix = builder.variable("inverse", shape * 2)
    builder.assign(matrix, 0 if shape else 1)
    if shape:
        with builder.loops(*shape) as (k,):
            builder.assign(matrix[k, k], 1)
    return matrix


def inverted(builder: Builder, matrix: Var, into: Var | None = None) -> Var:
    if matrix.shape:
        (inverse,) = builder.call(_inverse_kernel(matrix.shape[0]), {"A": matrix}).values()
    else:
        inverse = builder.define("per_slope", 1 / matrix)
    if into is not None:
        builder.assign(into, inverse)
    return inverse if into is None else into


@cache
def _inverse_kernel(n: int) -> Program:
    builder = Builder(f"solver{n}", f"The inverse of a matrix, by {'its adjugate' if n == 2 else 'elimination'}.")
    A, inverse = builder.variable("A", (n, n)), builder.variable("inverse", (n, n))
    if n == 2:
        scale = builder.let("per_determinant", 1 / (A[0, 0] * A[1, 1] - A[0, 1] * A[1, 0]))
        for i, j in product(range(2), repeat=2):
            builder.assign(inverse[i, j], (-1) ** (i + j) * scale * A[1 - j, 1 - i])
    elif n > WRITTEN_OUT:
        _exchanging(builder, A, inverse)
    else:
        with builder.when(builder.let("unstable", Not(_in_order(builder, A, inverse)))):
            builder.note("A pivot was too small, so start again and exchange rows.")
            _exchanging(builder, A, inverse)
    return builder.program([A], [inverse])


def _in_order(builder: Builder, A: Var, inverse: Var) -> sp.Expr:
    """A = L U, with the rows as they come. Gives the condition that this lost few digits."""
    let, (n, _) = builder.let, A.shape
    L: dict[tuple[int, int], sp.Expr] = {}
    U: dict[tuple[int, int], sp.Expr] = {}
    per_pivot, stable = [], sp.true
    for k in range(n):
        taken = [let("taken", L[k, m] * U[m, k]) for m in range(k)]
        pivot = let("pivot", A[k, k] - sum(taken))
        usable = let("usable", Less(sum(map(Magnitude, taken)) / GROWTH + 1e-100, Magnitude(A[k, k])))
        usable = let("usable", Both(usable, Less(1e-100, Magnitude(pivot))))
        per_pivot.append(let("per_pivot", 1 / let("pivot", Select(usable, pivot, 1))))
        stable = let("stable", Both(stable, usable)) if k else usable
        for j in range(k + 1, n):
            U[k, j] = let(f"U{k + 1}{j + 1}", A[k, j] - sum(L[k, m] * U[m, j] for m in range(k)))
            L[j, k] = let(f"L{j + 1}{k + 1}", per_pivot[k] * (A[j, k] - sum(L[j, m] * U[m, k] for m in range(k))))
    for j in range(n):
        y: list[sp.Expr] = [sp.S(int(i == j)) for i in range(n)]
        for i in range(j + 1, n):
            y[i] = let(f"y{i + 1}{j + 1}", -sum(L[i, m] * y[m] for m in range(j, i)))
        for i in reversed(range(n)):
            rest = sum(U[i, m] * inverse[m, j] for m in range(i + 1, n))
            builder.assign(inverse[i, j], per_pivot[i] * (y[i] - rest))
    return stable


def _exchanging(builder: Builder, A: Var, inverse: Var) -> None:
    """Gauss-Jordan elimination with partial pivoting."""
    left, (n, _) = builder.mutable("left", A, A.shape), A.shape
    builder.assign(inverse, 0)
    with builder.loops(n) as (k,):
        builder.assign(inverse[k, k], 1)
    with builder.loops(n) as (k,):
        with builder.loop(k + 1, n - 1) as i:
            better = builder.let("better", Less(Magnitude(left[k, k]), Magnitude(left[i, k])))
            with builder.when(better):
                for matrix in (left, inverse):
                    row = builder.define("row", matrix[k])
                    builder.assign(matrix[k], matrix[i])
                    builder.assign(matrix[i], row)
        scale = builder.let("per_pivot", 1 / left[k, k])
        for matrix in (left, inverse):
            builder.assign(matrix[k], scale * matrix[k])
        with builder.loops(n) as (i,), builder.when(Either(Less(i, k), Less(k, i))):
            factor = builder.define("factor", left[i, k])
            for matrix in (left, inverse):
                builder.assign(matrix[i], -factor * matrix[k], add=True)


@cache
def complementarity_kernel(n: int) -> Program:
    """Newton's step for multipliers x >= 0 and residuals <= 0, of which one of each pair is 0.

    The method is Dantzig and Cottle's, on a tableau. It raises the multiplier of a violated condition until that holds,
    and drops any active one that reaches 0 on the way. So the active conditions stay independent, however many meet.
    `inverse` is that of the Jacobian among the active ones, and has zeros for the others.
    """
    builder = Builder(f"active_set{n}", "Newton's step for multipliers that are 0 unless their residuals are.")
    let, define, vector = builder.let, builder.define, (n,)
    x, residual = builder.variable("x", vector), builder.variable("residual", vector)
    A = builder.variable("A", (n, n))
    builder.note("`basic` is an active multiplier, or else minus the residual. Row k of T has its slopes by the other.")
    T = builder.mutable("T", -A, (n, n))
    basic = builder.mutable("basic", define("by_x", Contract("i,ij->j", x, A)) - residual, vector)
    active, driven, chosen = (builder.mutable(name, 0, vector) for name in ("active", "driven", "chosen"))
    busy, going = builder.mutable("busy", 0), builder.mutable("going", 1)

    def choose(marks: Var, k: Var, best: Var, value: sp.Expr, counts: sp.Expr) -> None:
        with builder.when(let("better", Both(counts, Less(value, best)))):
            builder.assign(best, value)
            builder.assign(marks, 0)
            builder.assign(marks[k], 1)

    with builder.passes(4 * n, Less(0, going)):
        with builder.when(let("idle", Less(busy, 0.5))):
            builder.note("The most violated condition. Those that were active go first, so that ties do not cycle.")
            worst = builder.mutable("worst", 0)
            with builder.loops(n) as (k,):
                urgency = let("urgency", Select(Less(0, x[k]), basic[k] - 1e6, basic[k]))
                limit = let("limit", Select(Less(0, x[k]), 0, -SLACK))
                choose(driven, k, worst, urgency, Both(Less(basic[k], limit), Less(active[k], 0.5)))
            builder.assign(busy, Select(Less(worst, 0), 1, 0))
            builder.assign(going, busy)
        with builder.when(let("drives", Less(0, going))):
            slopes = define("slopes", Contract("i,ij->j", driven, T))
            own = define("own", Contract("i,i->", driven, define("by_driven", Contract("i,ij->j", driven, A))))
            stiffness = let("stiffness", Contract("i,i->", driven, slopes))
            independent = let("independent", Less(DEPENDENT * Magnitude(own), stiffness))
            gap = let("gap", Contract("i,i->", driven, basic))
            reach = builder.mutable("reach", Select(independent, -gap / let("stiff", larger(stiffness, 1e-100)), NEVER))
            builder.assign(chosen, driven)
            with builder.loops(n) as (k,):
                falls = let("falls", Both(Less(0.5, active[k]), Less(slopes[k], -1e-100)))
                choose(chosen, k, reach, let("room", basic[k] / let("fall", Select(falls, -slopes[k], 1))), falls)
            builder.note("Exchange the chosen pair. If nothing stops the multiplier, it meets its own stiffness.")
            row, column = (define("line", Contract(f"{own},ij->{other}", chosen, T)) for own, other in ("ij", "ji"))
            pivot = let("pivot", Contract("i,i->", chosen, row))
            per_pivot = let("per_pivot", 1 / let("divisor", Select(Less(reach, NEVER), pivot, Magnitude(own) + 1e-100)))
            others = define("others", 1 - chosen)
            across = define("across", per_pivot * (others * row + chosen))
            down = define("down", others * column - chosen)
            builder.assign(basic, others * basic - let("leaving", Contract("i,i->", chosen, basic)) * across)
            with builder.loops(n, n) as (i, j):
                builder.assign(T[i, j], others[i] * others[j] * T[i, j] - down[i] * across[j])
            builder.assign(active, others * active + chosen * (1 - active))
            builder.assign(busy, 1 - let("entered", Sum(chosen * driven, 0, n)))
    change = define("change", active * residual - (1 - active) * x)
    step = builder.mutable("step", active * define("moved", Contract("i,ij->j", change, T)) - (1 - active) * x, vector)
    inverse = builder.array("inverse", (n, n), lambda i, j: -active[i] * active[j] * T[i, j])
    return builder.program([x, residual, A], [step, inverse])
