"""The list of invariants that a model's energy is differentiated by."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations, product

import sympy as sp

from codegen.building.builder import Builder
from codegen.ir.expressions import Stack, Var
from constitutive.language.definition import Definition
from constitutive.language.symbols import I4, I5, I8, VOIGT, symmetric
from constitutive.language.tensors import TensorDerivative

MOST_FAMILIES, MOST_PAIRED = 8, 3  # whose invariants are on the list


@dataclass(frozen=True)
class Invariant:
    """`group` is the kernel's input that holds it: I1, I2, J, I4, I5, I8, or C for an entry of the isochoric C."""

    name: str
    group: str
    entry: int | None = None
    families: tuple[int, ...] = ()  # that I8 joins

    @property
    def degree(self) -> int:
        """In C."""
        return 2 if self.group in ("I2", "I5") else 1


ALL_OF_C = Invariant("C", "C")  # the entries, each times its slope, which count as one in the terms of first order


@dataclass(frozen=True)
class Layout:
    """Where each derivative stands in a kernel's `first` and `second`."""

    invariants: tuple[Invariant, ...]
    symmetric: bool
    fibres_from_C: bool = False
    by_rows: bool = False  # `second` is a square, row by row. If symmetric, its rows by C hold only the columns by C.

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """(a, b) is the derivative of first[a] by invariant b. A symmetric list runs 11, 12, 22, 13, 23, 33, ..."""
        return [(a, b) for b, a in product(range(len(self.invariants)), repeat=2) if a <= b or not self.symmetric]

    def position(self, a: int, b: int) -> int:
        low, high = sorted((a, b))
        if self.by_rows:
            row, column = (low, high) if self.symmetric and low not in self.of_C else (a, b)
            return row * len(self.invariants) + column
        return high * (high + 1) // 2 + low if self.symmetric else b * len(self.invariants) + a

    @property
    def names(self) -> list[str]:
        return [invariant.name for invariant in self.invariants]

    @property
    def of_C(self) -> list[int]:
        """Where the entries of C stand. They come last."""
        return [a for a, invariant in enumerate(self.invariants) if invariant.group == "C"]

    def rows_by_C(self, builder: Builder, second: Var) -> Callable[[Var], list[sp.Expr]]:
        """For a loop over the entries of C: the second derivatives by that entry and by each."""
        if not self.symmetric:
            return lambda k: [second[b * len(self.invariants) + self.of_C[0] + k] for b in self.of_C]
        curvature = builder.variable("curvature", (6, 6))
        for row, a in enumerate(self.of_C):
            builder.assign(curvature[row], Stack(*(second[self.position(a, b)] for b in self.of_C)))
        return lambda k: [curvature[k, n] for n in range(6)]

    @property
    def groups(self) -> dict[str, tuple[int, ...]]:
        """The shape of each input."""
        return {i.group: () if i.entry is None else (i.entry + 1,) for i in self.invariants}

    def declare(self, builder: Builder) -> dict[str, Var]:
        return {group: builder.variable(group, shape) for group, shape in self.groups.items()}


def halved_shears(weights: Sequence[sp.Expr]) -> sp.Matrix:
    """The symmetric M for which C : M is the sum of the six entries of C with these weights."""
    return symmetric([weight if k < 3 else weight / 2 for k, weight in enumerate(weights)])


def layout_of(definition: Definition, consistent: bool = True, fibres_from_C: bool = False) -> Layout:
    """Past a few families of fibres, or for a derivative by C, their invariants are not listed, but found from C."""
    found = [Invariant(name, name) for name in ("I1", "I2", "J")[: 2 + definition.compressible]]
    families = len(definition.directions)
    many = families > (MOST_PAIRED if definition.uses(I8) else MOST_FAMILIES)
    many |= bool(families) and fibres_from_C
    many |= bool(families) and any(e.has(TensorDerivative) for e in definition.expressions())
    for symbol in filter(definition.uses, () if many else (I4, I5)):
        found += [Invariant(f"{symbol}_{k + 1}", symbol.name, k) for k in range(families)]
    if definition.uses(I8) and not many:
        pairs = enumerate(combinations(range(families), 2))
        found += [Invariant(f"I8_{p + 1}{q + 1}", "I8", k, (p, q)) for k, (p, q) in pairs]
    if many or definition.system.sees_C:
        found += [Invariant(f"C{i + 1}{j + 1}", "C", k) for k, (i, j) in enumerate(VOIGT)]
    return Layout(tuple(found), symmetric=definition.system.has_potential or not consistent, fibres_from_C=many)
