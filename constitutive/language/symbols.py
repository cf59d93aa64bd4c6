"""The symbols and array operations that a declared formula is made of."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from functools import cache, lru_cache
from typing import Any

import numpy as np
import sympy as sp

from codegen.ir.expressions import ALL, At, Node, Shape, Stack
from codegen.ir.expressions import symbols_in as symbols_in
from constitutive.errors import InputError, ModelWarning
from constitutive.language import limits
from constitutive.language.tensors import (
    EIGENVALUES,
    TENSOR,
    Component,
    Eigenvalues,
    Entries,
    Identity,
    Measure,
    ScalarDerivative,
    Tensor,
    TensorDerivative,
    TensorNode,
    Vector,
    holds_tensors,
    is_eigenvalue,
)

VOIGT = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))


class Argument(sp.Symbol):
    """A positional argument of a declaration. It never equals a parameter, whatever that is called."""

    _iterable = False

    def __getitem__(self, family: int) -> sp.Expr:
        if self == STRETCH:
            raise InputError("the three stretches have no order. Write total(f(stretch)).")
        if self not in (I4, I5, I8) or not isinstance(family, int) or not 0 <= family < limits.FAMILIES:
            raise InputError(f"{self.name} cannot be taken apart so. Write total(f(I4)), or I4[0] for a family.")
        return At(self, family)


I1, I2, J, STRETCH, I4, I5 = (Argument(name, positive=True) for name in ("I1", "I2", "J", "stretch", "I4", "I5"))
ENERGY, PEAK, OLD_PEAK, DAMAGE, OLD_DAMAGE, ELASTIC_ENERGY = (
    Argument(name, real=True) for name in ("energy", "peak", "old_peak", "damage", "old_damage", "elastic")
)
I8, C, DT, STRESS, STRAIN, PRESSURE = (
    Argument(name, real=True) for name in ("I8", "C", "dt", "stress", "strain", "pressure")
)
TEMPERATURE, CHAIN, MODULUS = (Argument(name, positive=True) for name in ("T", "chain", "modulus"))
STRESS_TENSOR, FLOW = Argument("stress_tensor", real=True), Argument("flow", real=True)
SYMMETRIC_ARGUMENTS = dict.fromkeys((C, STRESS_TENSOR, FLOW), TENSOR)
VOLUMETRIC_ENERGY = Argument("volumetric", real=True)
FULL_STRETCH, FULL_C = J ** sp.Rational(1, 3) * STRETCH, J ** sp.Rational(2, 3) * C


class StateSymbol(sp.Symbol):
    """The new value of a state. It never equals a parameter or an argument, whatever those are called."""

    _iterable = False

    @property
    def old(self) -> sp.Symbol:
        return OldSymbol(f"old_{self.name}", real=True)

    @property
    def force(self) -> sp.Symbol:
        """Minus the derivative of the energy by the state."""
        return ForceSymbol(f"force_{self.name}", real=True)


class OldSymbol(sp.Symbol):
    _iterable = False


class ForceSymbol(sp.Symbol):
    _iterable = False


def is_variable(symbol: sp.Symbol) -> bool:
    """As against a parameter."""
    return isinstance(symbol, Argument | StateSymbol | OldSymbol | ForceSymbol)


def state_symbol(name: str) -> StateSymbol:
    return StateSymbol(name, real=True)


def symmetric(entries: Any) -> sp.ImmutableMatrix:
    """The matrix of six entries in the order of VOIGT."""
    return sp.ImmutableMatrix(3, 3, lambda i, j: entries[VOIGT.index((min(i, j), max(i, j)))])


def parameter_symbol(name: str) -> sp.Symbol:
    return sp.Symbol(name, real=True)


class Reduction(Node):
    is_real = adds_its_terms = True


class Total(Reduction):
    """The sum of all entries."""


class OverStretches(Reduction):
    """The sum over the three principal stretches, entry by entry."""


class Layer(Reduction):
    """Layer(W, x): W @ x."""


class NoSuchEntry(InputError, IndexError):
    """Ends a loop over an array. With __iter__ instead, SymPy would refuse to scale a matrix by a parameter."""


class Placeholder(sp.Symbol):
    """A parameter, while the function that declares it runs."""

    __slots__ = ("shape",)
    _iterable = False

    def __new__(cls, name: str, shape: Shape) -> Placeholder:
        symbol = sp.Symbol.__xnew__(cls, name, real=True)
        symbol.shape = shape
        return symbol

    def _hashable_content(self) -> tuple[Any, ...]:
        return (self.name, self.shape)

    def __bool__(self) -> bool:
        return True

    def __len__(self) -> int:
        if not self.shape:
            raise InputError(f"parameter {self.name!r} is a single number, not an array.")
        return self.shape[0]

    def __getitem__(self, index: Any) -> sp.Expr:
        given = index if isinstance(index, tuple) else (index,)
        in_range = (
            i == slice(None) or (isinstance(i, int | np.integer) and -n <= i < n)
            for i, n in zip(given, self.shape, strict=False)
        )
        if not (len(self) and len(given) <= len(self.shape) and all(in_range)):  # len() refuses a single number
            raise NoSuchEntry(f"{self.name}[{index}] is not an entry, row or column of an array of shape {self.shape}.")
        return At(self, *(ALL if i == slice(None) else int(i) % n for i, n in zip(given, self.shape, strict=False)))


def layer(matrix: sp.Expr, inputs: Any) -> sp.Expr:
    """matrix @ inputs, where the inputs are an array or a list of scalars."""
    if isinstance(inputs, Tensor | Vector):
        return inputs.__rmatmul__(matrix)
    if isinstance(inputs, sp.Expr) and not inputs.is_Matrix:
        return Layer(matrix, inputs)
    items = list(inputs)
    arrays = [symbol for symbol in matrix.atoms(Placeholder) if symbol.shape]
    if not arrays or matrix.has(Reduction, At) or any(array.shape[-1] != len(items) for array in arrays):
        shapes = ", ".join(f"{array.name} has shape {array.shape}" for array in arrays)
        raise InputError(f"the left side of @ must be weights with a column for each of {len(items)} inputs: {shapes}.")
    columns = ({array: At(array, *[ALL] * (len(array.shape) - 1), k) for array in arrays} for k in range(len(items)))
    return sp.Add(*(matrix.xreplace(column) * item for column, item in zip(columns, items, strict=True)))


@lru_cache(maxsize=1 << 14)
def has_stretch(expr: sp.Expr) -> bool:
    """Whether it has a value for each stretch."""
    return expr == STRETCH or (not isinstance(expr, OverStretches) and any(map(has_stretch, expr.args)))


def total(terms: Any, over: Any = None) -> Any:
    """The sum over every axis, the three stretches included. With `over=stretch`, over the stretches alone."""
    if isinstance(terms, Tensor):
        return Tensor(Total(terms.node))
    if not isinstance(terms, sp.Expr | int | float):
        return sp.Add(*(term if over is None and sp.sympify(term).is_number else total(term, over) for term in terms))
    terms = sp.sympify(terms)
    if over is None:
        if terms.is_number and not terms.is_zero:
            raise InputError(
                f"total() was given the constant {terms}, and cannot tell how many there are: "
                "SymPy cancels x**0 and x/x. Write the number itself, or total(..., over=stretch)."
            )
        if _sums_an_axis_twice(terms):
            warnings.warn(
                "a total inside another also sums over the terms of the outer one. "
                "For the stretches alone, write total(..., over=stretch).",
                ModelWarning,
                stacklevel=2,
            )
        return OverStretches(Total(terms)) if has_stretch(terms) else Total(terms)
    if not isinstance(over, sp.Expr) or over not in (STRETCH, FULL_STRETCH):
        raise InputError("total() takes over=stretch, or nothing.")
    return OverStretches(terms)


def _sums_an_axis_twice(terms: sp.Expr) -> bool:
    """As in total(mu * total(stretch**alpha)), which is how textbooks write Ogden's energy."""

    def lengths(expr: sp.Expr) -> set[Shape]:
        if isinstance(expr, Reduction | At):
            return set()
        return {expr.shape} - {(), (1,)} if isinstance(expr, Placeholder) else set().union(*map(lengths, expr.args))

    sums = (x for term in sp.Add.make_args(terms) for f in sp.Mul.make_args(term) for x in sp.Add.make_args(f))
    inner = (x.args[0].args[0] for x in sums if isinstance(x, OverStretches) and isinstance(x.args[0], Total))
    return any(lengths(summed) & lengths(terms) for summed in inner)


def softplus(x: Any) -> sp.Expr:
    """log(1 + exp(x)), which is compiled so that it never overflows."""
    return sp.log(1 + sp.exp(x))


def declared_shape(expr: sp.Expr, shapes: Mapping[sp.Expr, Shape]) -> Shape:
    """The shape apart from the stretches. Unlike in NumPy, a length of 1 does not stretch to match another."""
    return shape_finder(shapes)(expr)


def shape_finder(shapes: Mapping[sp.Expr, Shape]) -> Callable[[sp.Expr], Shape]:
    """As `declared_shape`, but it visits each part of all its formulas once."""

    @cache
    def shape(expr: sp.Expr) -> Shape:
        return shapes[expr] if expr in shapes else _shape_of(expr, list(map(shape, expr.args)), shapes)

    return shape


def _shape_of(expr: sp.Expr, found: list[Shape], shapes: Mapping[sp.Expr, Shape]) -> Shape:
    """`found` are those of its operands."""
    if not expr.args:
        return TENSOR if isinstance(expr, Identity) else ()
    if isinstance(expr, Eigenvalues):
        if found != [TENSOR]:
            raise InputError("eigenvalues() takes one tensor.")
        return EIGENVALUES
    if is_eigenvalue(expr) and expr.args[1:] in ((0,), (1,), (2,)):
        return ()
    if EIGENVALUES in found and (len(_spectra(expr)) > 1 or set(found) - {(), EIGENVALUES} or isinstance(expr, At)):
        raise InputError("eigenvalues have no order, so they meet only numbers and one another. Sum them first.")
    if isinstance(expr, ScalarDerivative | TensorDerivative):
        if found[0]:
            raise InputError("derivative() takes one number first. Sum an array with total(...).")
        return found[1]
    if any(map(holds_tensors, found)) or isinstance(expr, TensorNode | Measure):
        return _shape_with_tensors(expr, found)
    if isinstance(expr, Stack):
        if any(found):
            raise InputError("a list of numbers cannot hold an array.")
        return (len(found),)
    if isinstance(expr, At):
        indices = expr.args[1:]
        if len(indices) > len(found[0]) or any(i != ALL and i >= n for i, n in zip(indices, found[0], strict=False)):
            raise InputError(f"{expr.args[0]} has shape {found[0]}, and so no entry {list(indices)}.")
        return tuple(n for axis, n in enumerate(found[0]) if axis >= len(indices) or indices[axis] == ALL)
    widest = max(found, key=len)
    mismatch = isinstance(expr, Layer) and not (found[0] and found[0][-1:] == found[1])
    if mismatch or any(shape != widest[len(widest) - len(shape) :] for shape in found):
        arrays = sorted((symbol for symbol in expr.free_symbols if shapes.get(symbol)), key=str)
        listing = ", ".join(f"{symbol} has {' x '.join(map(str, shapes[symbol]))}" for symbol in arrays)
        raise InputError(f"array lengths do not match: {listing or 'a layer needs arrays'}.")
    if isinstance(expr, Total):
        return ()
    return widest[:-1] if isinstance(expr, Layer) else widest


def _spectra(expr: sp.Expr) -> set[sp.Expr]:
    """The eigenvalues that it has not summed."""
    own = ({x} if isinstance(x, Eigenvalues) else _spectra(x) for x in expr.args if not isinstance(x, Total | At))
    return set().union(*own)


def _shape_with_tensors(expr: sp.Expr, found: list[Shape]) -> Shape:
    """An array times a tensor is an array of tensors, on each of which the operations act."""
    if isinstance(expr, Total):
        if found == [TENSOR]:
            raise InputError("total() sums arrays. For a tensor, use trace(...).")
        return TENSOR
    listing = [shape for shape in found if shape[1:] == TENSOR or (expr.is_Mul and len(shape) == 1)]
    lengths = tuple({shape[0] for shape in listing})
    if len(lengths) > 1:
        raise InputError(f"array lengths do not match: {' and '.join(map(str, sorted(lengths)))}, beside a tensor.")
    found = [shape[1:] if shape in listing else shape for shape in found]
    if isinstance(expr, Entries | Component):
        wanted = [()] * 9 if isinstance(expr, Entries) else [TENSOR, (), ()]
    elif expr.is_Mul:
        wanted, found = [TENSOR], [shape for shape in found if shape]
    elif expr.is_Add or isinstance(expr, TensorNode | Measure):
        wanted = [TENSOR] * len(found)
    else:
        wanted = []  # no other operation takes a tensor
    # A tensor less itself is a plain 0.
    if len(found) != len(wanted) or any(a != b and x != 0 for a, b, x in zip(found, wanted, expr.args, strict=False)):
        raise InputError(
            "a tensor meets an array or a number here. It may be scaled by one number, or added to a tensor."
        )
    if has_stretch(expr):
        raise InputError("a tensor cannot have a value for each stretch. Sum over the stretches first.")
    return lengths if isinstance(expr, Measure) else (*lengths, *TENSOR)
