"""derivative(), and the steps of a System that it stands for."""

from collections.abc import Collection
from functools import cache
from typing import Any

import sympy as sp

from codegen.ir.expressions import At, rebuild
from constitutive.errors import InputError
from constitutive.language.symbols import DT, FULL_C, I1, I2, STRETCH, C, J, has_stretch, is_variable, symbols_in
from constitutive.language.system import Gradient, Slope, where
from constitutive.language.tensors import (
    Eigenvalues,
    Identity,
    PositivePart,
    ScalarDerivative,
    Tensor,
    TensorDerivative,
    Transposed,
    identity,
    inverse,
    is_symmetric,
    trace,
)

_MULTIPLES_OF_FULL_C = {FULL_C: 1, (FULL_C - Identity()) / 2: 2}  # the second is the Green strain


def derivative(scalar: Any, by: Any) -> Any:
    """Of a number by a number, an array or a tensor. All other arguments and states are held.

    By C, the invariants and the stretches follow it. By J, the isochoric ones are held.
    """
    if isinstance(scalar, Tensor) or has_stretch(scalar := sp.sympify(scalar)):
        raise InputError("derivative() takes one number first. Take a trace, or sum the stretches with total(...).")
    node = by.node if isinstance(by, Tensor) else by
    if not isinstance(node, sp.Expr) or not node.free_symbols or has_stretch(node):
        raise InputError("derivative() goes by an argument, a state, a parameter, or a formula in them but a stretch.")
    if node in _MULTIPLES_OF_FULL_C:
        by_shape, shape = derivative(scalar, Tensor(C)), Tensor(C)
        hydrostatic = J * derivative(scalar, J) / 2 - trace(by_shape @ shape) / 3
        return _MULTIPLES_OF_FULL_C[node] * (by_shape + hydrostatic * inverse(shape)) / J ** sp.Rational(2, 3)
    factor, rest = node.as_independent(*(symbols_in(node) - {DT, J} or symbols_in(node)), as_Add=False)
    if factor != 1:  # as in log_strain, full_I1 or a rate. It is held.
        return derivative(scalar, Tensor(rest) if isinstance(by, Tensor) else rest) / factor
    if isinstance(node, At):
        return At(ScalarDerivative(scalar, node.args[0]), *node.args[1:])
    if not node.is_Symbol:
        _require_plain_use(scalar, node)
    return Tensor(TensorDerivative(scalar, node)) if isinstance(by, Tensor) else ScalarDerivative(scalar, node)


def _require_plain_use(scalar: sp.Expr, node: sp.Expr) -> None:
    """SymPy merges a product into a product and a sum into a sum, after which it cannot be told from the rest."""
    others = symbols_in(scalar.xreplace({node: sp.Dummy()})) & symbols_in(node)
    if shared := sorted(symbol.name for symbol in others if is_variable(symbol)):
        raise InputError(
            f"derivative() cannot hold {shared[0]} while it varies a formula that has it too. "
            "Differentiate by an argument or a state."
        )


def as_gradients(formula: sp.Expr, symmetric: Collection[sp.Symbol], tensors: Collection[sp.Symbol]) -> sp.Expr:
    """`symmetric` are those of the symbols in `tensors` that are known to be."""

    @cache
    def visit(e: sp.Expr) -> sp.Expr:
        if isinstance(e, Eigenvalues | PositivePart) and not is_symmetric(e.args[0], symmetric, tensors):
            raise InputError("eigenvalues() and positive_part() take a tensor that is symmetric as it is written.")
        if not isinstance(e, ScalarDerivative | TensorDerivative):
            return rebuild(e, visit)
        scalar, by = map(visit, e.args)
        if by in (I1, I2):
            return Slope(scalar, by) if scalar.has(by, STRETCH) else sp.S.Zero
        if by == C:
            by_I1, by_I2, slope = (
                visit(ScalarDerivative(scalar, I1)),
                visit(ScalarDerivative(scalar, I2)),
                Gradient(scalar, C),
            )
            of_invariants = (by_I1 + by_I2 * I1) * identity - by_I2 * Tensor(C)
            return of_invariants.node + (slope + Transposed(slope)) / 2
        if by == J:
            return Gradient(scalar, J)
        # A symbol of its own, since a force or a formula has none by the time that it is lowered.
        varied = sp.Symbol(f"varied {len(scalar.atoms(Gradient))}", real=True)
        slope = where(Gradient(scalar.xreplace({by: varied}), varied), {varied: by})
        mirrored = isinstance(e, TensorDerivative) and is_symmetric(e.args[1], symmetric, tensors)
        return (slope + Transposed(slope)) / 2 if mirrored else slope

    return visit(formula) if formula.has(ScalarDerivative, TensorDerivative, Eigenvalues, PositivePart) else formula
