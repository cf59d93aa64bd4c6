"""Formulas in single entries of a tensor, or in single eigenvalues. Their symmetries are tried on numbers."""

from collections.abc import Iterator
from functools import cache, lru_cache
from typing import Any

import numpy as np
import sympy as sp

from codegen.ir.expressions import At, Node
from codegen.passes.stabilise import BRANCHING
from constitutive.errors import InputError
from constitutive.language import grammar
from constitutive.language.symbols import VOIGT, Reduction, symmetric
from constitutive.language.tensors import Component, Entries, Tensor, is_eigenvalue

TURN = np.array([[2, -1, 2], [2, 2, -1], [-1, 2, 2]]) @ np.array([[3, 4, 0], [-4, 3, 0], [0, 0, 5]]) / 15


def as_matrix(tensor: sp.Symbol) -> sp.ImmutableMatrix:
    """Of a symmetric tensor."""
    return symmetric([Component(tensor, i, j) for i, j in VOIGT])


def symmetric_entries(matrix: Any) -> Entries:
    if isinstance(matrix, Tensor):
        raise InputError("@tensor_state computes with SymPy matrices. For identity, expm and the like, use @state.")
    if not (isinstance(matrix, sp.MatrixBase) and matrix.shape == (3, 3)):
        raise InputError("a tensor's update must return a 3 x 3 SymPy matrix.")
    grammar.require_small(whole := Entries(*matrix))
    found = _sampled(whole, np.eye(3))
    if found is not None and not _agree(found, found.T):
        raise InputError("a tensor's update must be symmetric.")
    return Entries(*symmetric([matrix[index] for index in VOIGT]))


@lru_cache(maxsize=256)
def sees_axes(formula: sp.Expr) -> bool:
    """False only if it turns with the tensors that it takes."""
    if not formula.has(Component, Entries):
        return False
    if not isinstance(formula, Entries) or any(node.has(Component) for node in formula.atoms(*BRANCHING)):
        return True
    # A condition on the invariants could hide a case from the sample, so each is tried.
    cases = [formula, *(case for branch in formula.atoms(*BRANCHING) for case in _cases(formula, branch))]
    samples = ((_sampled(case, np.eye(3)), _sampled(case, TURN)) for case in cases)
    return not all(a is not None and b is not None and _agree(TURN @ a @ TURN.T, b) for a, b in samples)


def _cases(formula: sp.Expr, branch: sp.Expr) -> Iterator[sp.Expr]:
    options = [case.expr for case in branch.args] if isinstance(branch, sp.Piecewise) else branch.args
    return (formula.xreplace({branch: option}) for option in options)


def _sampled(formula: Entries, turn: np.ndarray) -> np.ndarray | None:
    """At one arbitrary point, with its tensors turned. None where it gives no numbers there."""
    generator, values = np.random.default_rng(0), dict[sp.Expr, sp.Expr]()
    for symbol in sorted(formula.free_symbols, key=str):
        shift = generator.uniform(-0.1, 0.1, (3, 3))
        tensor = turn @ (np.eye(3) + shift + shift.T) @ turn.T
        values |= {Component(symbol, *index): sp.Float(tensor[index]) for index in np.ndindex(3, 3)}
        values[symbol] = sp.Float(generator.uniform(0.3, 0.6))
    # An array counts as one number, which has the same symmetries.
    entries = formula.replace(At, lambda array, *_: array).replace(Reduction, sp.Mul).xreplace(values).args
    return np.array(entries, complex).reshape(3, 3) if all(x.is_number and x.is_finite for x in entries) else None


def require_eigenvalues_alike(formula: sp.Expr) -> None:
    """Generated code finds them in any order, so neither a swap nor a rotation of the three may change the formula."""
    for spectrum in {entry.args[0] for entry in formula.atoms(At) if is_eigenvalue(entry)}:
        first, *others = (_fingerprint(formula, spectrum, order) for order in ((0, 1, 2), (1, 0, 2), (1, 2, 0)))
        if not all(abs(other - first) <= 1e-12 * abs(first) for other in others):
            raise InputError(
                "eigenvalues have no order, but this formula changes when they change places. Write Max(*s) for the"
                " largest and Min(*s) for the least, and abs(s[0] - s[1]) under a power."
            )


def _fingerprint(formula: sp.Expr, spectrum: sp.Expr, order: tuple[int, ...]) -> sp.Expr:
    """A value in which every side of a branch counts, and a tensor or an array is one number."""
    generator = np.random.default_rng(0)
    values = {x: sp.Float(generator.uniform(0.3, 0.6), 30) for x in sorted(formula.free_symbols, key=str)}
    values |= {At(spectrum, k): sp.Float(x, 30) for k, x in zip(order, (0.7, 0.23, 0.41), strict=True)}

    @cache
    def value(e: sp.Basic) -> sp.Expr:
        if e in values or not e.args:
            return values.get(e, e if e.is_Number else sp.S.Half)
        found = list(map(value, e.args))
        if isinstance(e, sp.Expr) and (isinstance(e, sp.Abs) or not isinstance(e, (Node, *BRANCHING))):
            return e.func(*found).evalf(30)
        by_place = not isinstance(e, sp.Max | sp.Min | sp.And | sp.Or)
        return sp.Add(*(sp.atan(x + sp.Rational(1 + k * by_place, 7)) for k, x in enumerate(found))).evalf(30)

    return value(formula)


def _agree(a: np.ndarray, b: np.ndarray) -> bool:
    return bool(abs(a - b).max() <= 1e-9 * abs(a).max())
