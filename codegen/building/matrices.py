"""3 x 3 matrices as whole variables. The derivatives of a long operation are taught."""

from collections.abc import Sequence
from itertools import product

import sympy as sp

from codegen.building.differentiate import Derivatives, Direction, entry
from codegen.ir.expressions import Contract, Grid, Var, shape_of
from codegen.ir.functions import AboveZero

MATRIX = (3, 3)
ENTRIES = list(product(range(3), repeat=2))


class Matrices:
    def __init__(self, derivatives: Derivatives) -> None:
        self.derivatives, self.builder = derivatives, derivatives.builder
        self._congruences: dict[Var, tuple[Var, Var]] = {}

    def whole(self, A: sp.Expr) -> Var:
        return self.builder.whole(A, MATRIX, "matrix#")

    def diagonal(self, *entries: sp.Expr | int) -> Var:
        return self.builder.atom(Grid(*(entries[i] if i == j else 0 for i, j in ENTRIES)))

    def identity(self) -> Var:
        return self.builder.named(self.diagonal(1, 1, 1), "identity")

    def entry(self, A: sp.Expr, i: int, j: int) -> sp.Expr:
        return entry(self.builder, self.whole(A), i, j)

    def contracted(self, subscripts: str, *factors: sp.Expr) -> Var:
        return self.builder.atom(Contract(subscripts, *map(self.whole, factors)))

    def product(self, A: sp.Expr, B: sp.Expr) -> Var:
        return self.contracted("ij,jk->ik", A, B)

    def transposed(self, A: sp.Expr) -> Var:
        return self.contracted("ij->ji", A)

    def trace(self, A: sp.Expr) -> sp.Expr:
        return self.builder.atom(sum(self.entry(A, i, i) for i in range(3)), "trace#")

    def mirrored(self, A: sp.Expr) -> Var:
        """A + A^T."""
        return self.builder.atom(Grid(*(self.entry(A, i, j) + self.entry(A, j, i) for i, j in ENTRIES)))

    def is_symmetric(self, A: sp.Expr) -> bool:
        """By the way that it was computed, so that its derivatives are too."""
        if A in self._congruences:
            return self.is_symmetric(self._congruences[A][0])
        if isinstance(A, Grid):
            return all(A.args[3 * i + j] == A.args[3 * j + i] for i, j in ENTRIES)
        if A.is_Add or A.is_Mul:
            return all(self.is_symmetric(x) for x in A.args if shape_of(x))
        return A in self.builder.definitions and self.is_symmetric(self.builder.definitions[A])

    def congruent(self, X: sp.Expr, A: sp.Expr) -> Var:
        """A^T X A. Two in a row become one, whose A is the same for the derivative in every direction."""
        inner, outer = self.whole(X), self.whole(A)
        if inner in self._congruences:
            inner, first = self._congruences[inner]
            outer = self.product(first, outer)
        half = self.product(inner, outer)
        result = self.contracted("ji,jk->ik", outer, half)
        self._congruences[result] = inner, outer

        def rate(direction: Direction) -> sp.Expr:
            turn = self.derivatives.of(outer, direction)
            if turn != 0 and not self.is_symmetric(inner):
                return self.derivatives.of(self.builder.definitions[result], direction)
            change = self.derivatives.of(inner, direction)
            carried = change if change == 0 else self.congruent(change, outer)
            return carried if turn == 0 else carried + self.mirrored(self.contracted("ji,jk->ik", half, turn))

        def pull(adjoint: Var) -> dict[Var, sp.Expr]:
            by_outer = self.contracted("ij,kj->ik", half, adjoint)
            by_outer += self.product(self.contracted("ji,jk->ik", inner, outer), adjoint)
            by_inner = self.congruent(adjoint, self.transposed(outer))
            return {inner: by_inner + by_outer} if inner == outer else {inner: by_inner, outer: by_outer}

        self.derivatives.teach(result, rate, [inner, outer], pull)
        return result

    def determinant(self, A: sp.Expr) -> Var:
        return self._adjugate(self.whole(A))[1]

    def inverse(self, A: sp.Expr) -> Var:
        matrix = self.whole(A)

        def compute() -> list[Var]:
            factor, unscaled = self._as_multiple(matrix)
            adjugate, determinant = self._adjugate(unscaled)
            scale = self.builder.define("per_determinant", 1 / (factor * determinant))
            inverse = self.builder.define(self._called("inverse", matrix), scale * adjugate)

            def rate(direction: Direction) -> sp.Expr:
                if (change := self.derivatives.of(matrix, direction)) == 0:
                    return change
                relative = self.builder.named(self.product(inverse, change), "relative_change")
                return -self.builder.named(self.product(relative, inverse), f"minus_d{inverse.name}")

            def pull(adjoint: Var) -> dict[Var, sp.Expr]:
                return {matrix: -self.contracted("ij,kj->ik", self.contracted("ji,jk->ik", inverse, adjoint), inverse)}

            self.derivatives.teach(inverse, rate, [matrix], pull)
            return [inverse]

        return self.builder.once("inverse", [matrix], compute)[0]

    def _called(self, operation: str, A: Var) -> str:
        """After the operand, or what it is a copy of, if that has a name of its own."""
        original = self.builder.definitions.get(A)
        name = self.builder.name_of(original if isinstance(original, Var) else A)
        return operation if name.endswith("#") else f"{operation}_{name}"

    def _as_multiple(self, A: Var) -> tuple[sp.Expr, Var]:
        """A number and a matrix. One that was scaled to a determinant of 1 then needs no second adjugate."""
        definitions = self.builder.definitions
        factors = sp.Mul.make_args(definitions.get(A, sp.S.One))
        matrices = [factor for factor in factors if shape_of(factor)]
        if len(matrices) != 1 or shape_of(matrices[0]) != MATRIX or not all(x in definitions for x in factors):
            return sp.S.One, A
        factor, unscaled = self._as_multiple(matrices[0])
        return factor * definitions[A] / matrices[0], unscaled

    def _adjugate(self, A: Var) -> Sequence[Var]:
        """With the determinant. Both have derivatives where the matrix is singular."""
        builder = self.builder

        def compute() -> list[Var]:
            with builder.part("find_determinant", "A determinant, and the adjugate: the inverse times it."):
                adjugate = builder.define("adjugate", minors(A))
                builder.note("The adjugate's adjugate is det(A) A, with digits that a row times a column loses.")
                twice = builder.define("adjugate_twice", minors(adjugate))
                along = builder.define("overlap", Contract("ij,ij->", twice, A))
                size = builder.define("square_size", Contract("ij,ij->", A, A))
                determinant = builder.define("determinant", along / AboveZero(size + 1e-300))

            def rate(direction: Direction) -> sp.Expr:
                change = self.derivatives.of(A, direction)
                return change if change == 0 else self.contracted("ij,ji->", adjugate, change)

            self.derivatives.teach(determinant, rate, [A], lambda x: {A: x * self.transposed(adjugate)})
            return [adjugate, determinant]

        return builder.once("adjugate", [A], compute)


def minors(A: Var) -> Grid:
    """The adjugate."""
    turns = ((1, 2), (2, 0), (0, 1))
    return Grid(*(A[j, i] * A[n, m] - A[j, m] * A[n, i] for i, m in turns for j, n in turns))
