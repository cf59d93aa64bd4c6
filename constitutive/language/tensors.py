"""3 x 3 tensors in a formula. They stay whole until they are lowered; sums and multiples are SymPy's own."""

from __future__ import annotations

from collections.abc import Collection
from functools import reduce
from numbers import Real
from typing import Any

import numpy as np
import sympy as sp

from codegen.ir.expressions import At, Node, Shape
from constitutive.errors import InputError

TENSOR: Shape = (-3, -3)  # as a declared shape, which no array's matches
EIGENVALUES: Shape = (-3,)


def holds_tensors(shape: Shape) -> bool:
    """Whether a declared shape is that of a tensor, or of an array of them."""
    return shape[-2:] == TENSOR


class TensorNode(Node):
    """An operation that gives a tensor."""


class Identity(TensorNode):
    pass


class Entries(TensorNode):
    """Nine numbers, row by row."""


class Product(TensorNode):
    pass


class Transposed(TensorNode):
    pass


class Inverted(TensorNode):
    pass


class MatrixFunction(TensorNode):
    """Its subclasses are named as the functions are."""


class Expm(MatrixFunction):
    pass


class Logm(MatrixFunction):
    pass


class Sqrtm(MatrixFunction):
    pass


class PositivePart(MatrixFunction):
    pass


class Eigenvalues(Node):
    """Of a symmetric tensor. They have no order, so a formula must treat them alike."""

    is_real, _iterable = True, False

    def __getitem__(self, index: Any) -> sp.Expr:
        if not (isinstance(index, int | np.integer) and -3 <= index < 3):
            raise IndexError(f"the three eigenvalues are numbered from 0 to 2, and none is {index!r}.")
        return At(self, int(index) % 3)


def is_eigenvalue(e: sp.Basic) -> bool:
    return isinstance(e, At) and isinstance(e.args[0], Eigenvalues)


class ScalarDerivative(Node):
    """ScalarDerivative(scalar, by), by a number or an array."""

    is_real = True


class TensorDerivative(TensorNode):
    """The same by a tensor."""


class Measure(Node):
    """An operation that takes a tensor and gives a number."""

    is_real = True


class Trace(Measure):
    pass


class Det(Measure):
    taken_as_positive = True  # under a power that is not whole


class Component(Measure):
    """Component(tensor, i, j), counted from 0."""


class Tensor:
    """What a declaration computes with. `*` scales it, and `@` multiplies two."""

    _op_priority = 1000  # so that SymPy and NumPy leave mixed operations to these methods
    __array_ufunc__ = None
    _iterable = False

    def __init__(self, node: sp.Expr) -> None:
        self.node = node

    def __add__(self, other: Any) -> Tensor:
        return self if type(other) is int and other == 0 else Tensor(self.node + as_tensor(other, "added to").node)

    __radd__ = __add__

    def __sub__(self, other: Any) -> Tensor:
        return self + -as_tensor(other, "taken from")

    def __rsub__(self, other: Any) -> Tensor:
        return -self + other

    def __neg__(self) -> Tensor:
        return Tensor(-self.node)

    def __mul__(self, factor: Any) -> Tensor:
        if not isinstance(factor, Real | sp.Expr) or getattr(factor, "is_Matrix", False):
            raise InputError("* scales a tensor by a number. Multiply two tensors with @, or write trace(A.T @ B).")
        return Tensor(sp.sympify(factor) * self.node)

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> Tensor:
        if isinstance(divisor, Tensor):
            return self.__rtruediv__(divisor)
        return self * (1 / sp.sympify(divisor))

    def __rtruediv__(self, _: Any) -> Tensor:
        raise InputError("nothing can be divided by a tensor. Use inverse(...).")

    def __matmul__(self, other: Any) -> Any:
        if (vector := _listed(other, (3,))) is not None:
            return Vector(sum(self[i, j] * vector[j] for j in range(3)) for i in range(3))
        return Tensor(Product(self.node, as_tensor(other, "multiplied with").node))

    def __rmatmul__(self, other: Any) -> Any:
        return as_tensor(other, "multiplied with") @ self if _listed(other, (3,)) is None else self.T @ other

    def __pow__(self, exponent: Any) -> Tensor:
        if not (isinstance(exponent, int) and abs(exponent) <= 8):
            raise InputError("a tensor takes whole powers up to 8. For others, write expm(p * logm(A)) or sqrtm(A).")
        factor = inverse(self) if exponent < 0 else self
        return reduce(Tensor.__matmul__, [factor] * abs(exponent)) if exponent else identity

    @property
    def T(self) -> Tensor:
        return Tensor(Transposed(self.node))

    def __getitem__(self, index: Any) -> sp.Expr:
        if not (isinstance(index, tuple) and len(index) == 2 and all(i in range(-3, 3) for i in index)):
            raise InputError(f"an entry of a tensor is A[i, j], with i and j from 0 to 2, not A[{index}].")
        return Component(self.node, int(index[0]) % 3, int(index[1]) % 3)

    def _sympy_(self) -> sp.Expr:
        raise InputError(
            "this function takes a number, not a tensor. Use trace, det, an entry, or expm, logm or sqrtm."
        )

    def __bool__(self) -> bool:
        raise InputError("Python's if cannot decide on a tensor.")


identity = Tensor(Identity())


class Vector(tuple[sp.Expr, ...]):
    """What a tensor makes of a vector."""

    __array_ufunc__ = None

    def __matmul__(self, other: Any) -> Any:
        if (vector := _listed(other, (3,))) is None:
            return as_tensor(other, "multiplied with").T @ self
        return sum(a * b for a, b in zip(self, vector, strict=True))

    def __rmatmul__(self, other: Any) -> Any:
        return self @ other if _listed(other, (3,)) is not None else as_tensor(other, "multiplied with") @ self

    def __add__(self, _: Any) -> Any:
        raise InputError("a tensor times a vector has entries and @ alone. Scale or add the tensors first.")

    __mul__ = __rmul__ = __add__


def _listed(value: Any, shape: Shape) -> np.ndarray | None:
    """The entries of an array of that shape, or of a formula in parameters that have it. Otherwise None."""
    if isinstance(value, sp.MatrixBase | np.ndarray | list | tuple):
        entries = np.array(value.tolist() if isinstance(value, sp.MatrixBase) else value, dtype=object)
        return entries if entries.shape == shape else None
    arrays = _whole_arrays(value) if isinstance(value, sp.Expr) else set()
    if {array.shape for array in arrays} != {shape}:
        return None

    def entry(e: sp.Expr, index: tuple[int, ...]) -> sp.Expr:
        return e[index] if e in arrays else e.func(*(entry(x, index) for x in e.args)) if _whole_arrays(e) else e

    return np.array([entry(value, index) for index in np.ndindex(shape)], dtype=object).reshape(shape)


def _whole_arrays(e: sp.Expr) -> set[sp.Symbol]:
    if e.is_Symbol:
        return {e} if getattr(e, "shape", ()) else set()
    return set() if isinstance(e, Node) else set().union(*map(_whole_arrays, e.args))


def as_tensor(value: Any, role: str = "used as") -> Tensor:
    if isinstance(value, Tensor):
        return value
    if (entries := _listed(value, (3, 3))) is not None:
        return Tensor(Entries(*entries.ravel()))
    raise InputError(f"only a 3 x 3 tensor can be {role} a tensor. For a number x, write x * identity.")


def trace(A: Any) -> sp.Expr:
    return A.trace() if isinstance(A, sp.MatrixBase) else Trace(as_tensor(A).node)


def det(A: Any) -> sp.Expr:
    return determinant(A) if isinstance(A, sp.MatrixBase) else Det(as_tensor(A).node)


def dev(A: Any) -> Any:
    """The tensor less a third of its trace."""
    return A - trace(A) / 3 * (sp.eye(3) if isinstance(A, sp.MatrixBase) else identity)


def inverse(matrix: Any) -> Any:
    """Of a tensor, or of a 3 x 3 SymPy matrix."""
    if isinstance(matrix, sp.MatrixBase):
        return cofactor(matrix).T / determinant(matrix)
    return Tensor(Inverted(as_tensor(matrix).node))


def expm(A: Any) -> Tensor:
    """The matrix exponential."""
    return Tensor(Expm(as_tensor(A).node))


def logm(A: Any) -> Tensor:
    """The matrix logarithm. No eigenvalue may be 0 or negative."""
    return Tensor(Logm(as_tensor(A).node))


def sqrtm(A: Any) -> Tensor:
    """The matrix square root. No eigenvalue may be 0 or negative."""
    return Tensor(Sqrtm(as_tensor(A).node))


def positive_part(A: Any) -> Tensor:
    """A symmetric tensor with its negative eigenvalues set to 0."""
    return Tensor(PositivePart(as_tensor(A).node))


def eigenvalues(A: Any) -> sp.Expr:
    """Those of a symmetric tensor, in no order: for total(...), or one by one in a formula that treats them alike."""
    # abs() would turn the signs inside some copies, which would then count as those of another tensor.
    return sp.signsimp(Eigenvalues(as_tensor(A).node), evaluate=False)


def outer(a: Any, b: Any) -> Tensor:
    """The dyadic product of two vectors."""
    if (rows := _listed(a, (3,))) is None or (columns := _listed(b, (3,))) is None:
        raise InputError("outer() takes two vectors of three numbers.")
    return as_tensor(np.outer(rows, columns))


def cofactor(matrix: sp.Matrix) -> sp.Matrix:
    return sp.Matrix.vstack(*(matrix.row((i + 1) % 3).cross(matrix.row((i + 2) % 3)) for i in range(3)))


def determinant(matrix: sp.Matrix) -> sp.Expr:
    return matrix.row(0).dot(cofactor(matrix).row(0))


def is_symmetric(node: sp.Expr, symmetric: Collection[sp.Symbol], tensors: Collection[sp.Symbol]) -> bool:
    """By the way that it is written. `symmetric` are those of the symbols in `tensors` that are known to be."""

    def normal(e: sp.Expr, flipped: bool) -> sp.Expr:
        """One spelling of the tensor or of its transpose."""
        if isinstance(e, Transposed):
            return normal(e.args[0], not flipped)
        if isinstance(e, TensorDerivative):
            return Transposed(e) if flipped and not is_symmetric(e.args[1], symmetric, tensors) else e
        if isinstance(e, Product):
            factors = [normal(factor, flipped) for factor in (reversed(e.args) if flipped else e.args)]
            scalars, parts = zip(*map(split, factors), strict=True)
            chain = [x for part in parts for x in (part.args if isinstance(part, Product) else [part])]
            return sp.Mul(*scalars) * Product(*chain)
        if isinstance(e, Entries):
            return Entries(*(e.args[3 * j + i] for i in range(3) for j in range(3))) if flipped else e
        if e.is_Symbol:
            return Transposed(e) if flipped and e not in symmetric else e
        if e.is_Mul:
            scalar, part = split(e)
            return scalar * normal(part, flipped) if part != e else Transposed(e) if flipped else e
        return e.func(*(normal(argument, flipped) for argument in e.args)) if e.args else e

    def split(e: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        part = next((factor for factor in sp.Mul.make_args(e) if is_tensor(factor)), e)
        return sp.Mul(*(factor for factor in sp.Mul.make_args(e) if factor != part)), part

    def is_tensor(e: sp.Expr) -> bool:
        passes_on = e.is_Add or e.is_Mul or getattr(e, "adds_its_terms", False)
        return isinstance(e, TensorNode) or e in tensors or (passes_on and any(map(is_tensor, e.args)))

    return bool(normal(node, False) == normal(node, True))
