"""What a statement may compute, beyond SymPy's arithmetic. Arrays broadcast as they do in NumPy."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any, Literal

import sympy as sp
from sympy.core.symbol import Str

Shape = tuple[int, ...]
Type = Literal["real", "truth", "index"]


_variables: dict[tuple[Any, ...], Var] = {}


class Var(sp.Symbol):
    """A variable. A uniform one has the same value at every point, since it depends on parameters alone.

    Equal ones are one object. SymPy compares and hashes in Python, which would take much of a pass's time.
    """

    __slots__ = ("owner", "shape", "type", "uniform")
    __hash__ = object.__hash__
    _iterable = False

    def __new__(cls, name: str, shape: Shape = (), uniform: bool = False, type: Type = "real", owner: str = "") -> Var:
        if (var := _variables.get(key := (cls, name, tuple(shape), uniform, type, owner))) is None:
            var = sp.Symbol.__xnew__(cls, name)
            var.shape, var.uniform, var.type, var.owner = key[2:]
            var = _variables.setdefault(key, var)
        return var

    def __eq__(self, other: object) -> bool:
        return self is other

    def __reduce__(self) -> tuple[Any, ...]:
        return Var, self._hashable_content()

    def _hashable_content(self) -> tuple[Any, ...]:
        return (self.name, self.shape, self.uniform, self.type, self.owner)

    def renamed(self, name: str, owner: str | None = None) -> Var:
        return Var(name, self.shape, self.uniform, self.type, owner or self.owner)

    def __getitem__(self, index: Any) -> At:
        return At(self, *(index if isinstance(index, tuple) else (index,)))


class Member(Var):
    """An index over like things, such as branches. What depends on it is written once, and computed for each."""

    __slots__ = ("length",)

    def __new__(cls, length: int) -> Any:
        member: Any = super().__new__(cls, "member", (), True, "index", f"{length} members")
        member.length = length
        return member

    def __reduce__(self) -> tuple[Any, ...]:
        return Member, (self.length,)


class Node(sp.Expr):
    """An operation that SymPy carries along and never evaluates."""

    is_commutative = True
    is_number = False

    def __new__(cls, *args: Any) -> Any:
        return _node(cls, *args)  # type: ignore[arg-type]

    @property
    def free_symbols(self) -> set[Any]:
        return set(symbols_in(self))


@lru_cache(maxsize=1 << 16, typed=True)
def _node(cls: type, *args: Any) -> Node:
    return sp.Expr.__new__(cls, *[arg if isinstance(arg, sp.Basic) else sp.sympify(arg) for arg in args])


@lru_cache(maxsize=1 << 16)
def symbols_in(expr: sp.Basic) -> frozenset[Any]:
    """As free_symbols, which SymPy would work out again at every level of a formula."""
    return frozenset([expr]) if expr.is_Symbol else frozenset().union(*map(symbols_in, expr.args))


ALL = Var(":", uniform=True, type="index")


class At(Node):
    """At(array, *indices), counted from 0. Axes that are left out or given as ALL remain."""


class Stack(Node):
    """A vector of scalars."""


class Grid(Stack):
    """A 3 x 3 matrix of scalars, row by row."""


class Contract(Node):
    """Contract("ij,jk->ik", a, b), as in NumPy's einsum. The operands are whole variables."""

    def __new__(cls, subscripts: str | Str, *operands: Var) -> Any:
        return super().__new__(cls, Str(str(subscripts)), *operands)

    @property
    def axes(self) -> tuple[list[str], str]:
        """Those of each operand, and those of the result."""
        operands, _, result = str(self.args[0]).partition("->")
        return operands.split(","), result

    @property
    def lengths(self) -> dict[str, int]:
        pairs = zip(self.axes[0], self.args[1:], strict=True)
        return {axis: n for axes, operand in pairs for axis, n in zip(axes, operand.shape, strict=True)}


class Sum(Node):
    """Sum(term, kept, *shape): the term broadcast to `shape`, and summed over all but the first `kept` axes."""

    @property
    def extent(self) -> Shape:
        return tuple(map(int, self.args[2:]))


class Over(Node):
    """Over(value, member): the sum of the value over the members."""


class Listed(Node):
    """Listed(value, member): an array whose first axis runs over the members."""


def over(value: sp.Expr, member: Member | None) -> sp.Expr:
    return value if member is None or value == 0 else Over(value, member)


class Select(Node):
    """Select(condition, a, b). The branch that is not taken may be undefined, so nothing is moved out of either."""


class Condition(Node):
    pass


class Less(Condition):
    pass


class AtMost(Condition):
    pass


class Equal(Condition):
    pass


class Both(Condition):
    pass


class Either(Condition):
    pass


class Not(Condition):
    pass


def larger(a: Any, b: Any) -> Select:
    """Keeps a NaN in `a`."""
    return Select(Less(a, b), b, a)


def smaller(a: Any, b: Any) -> Select:
    """Keeps a NaN in `a`."""
    return Select(Less(b, a), b, a)


def broadcast(shapes: Iterable[Shape]) -> Shape:
    return max(shapes, key=len, default=())


@lru_cache(maxsize=1 << 16)
def shape_of(expr: sp.Expr) -> Shape:
    if isinstance(expr, Var):
        return expr.shape
    if isinstance(expr, At):
        array, *indices = expr.args
        return tuple(n for axis, n in enumerate(array.shape) if axis >= len(indices) or indices[axis] == ALL)
    if isinstance(expr, Sum):
        return expr.extent[: int(expr.args[1])]
    if isinstance(expr, Listed):
        return (expr.args[1].length, *shape_of(expr.args[0]))
    if isinstance(expr, Stack):
        return (3, 3) if isinstance(expr, Grid) else (len(expr.args),)
    if isinstance(expr, Contract):
        return tuple(expr.lengths[axis] for axis in expr.axes[1])
    return broadcast(map(shape_of, expr.args))


def is_uniform(expr: sp.Expr) -> bool:
    return all(var.uniform for var in symbols_in(expr))


def varies(expr: sp.Expr) -> bool:
    """From point to point. Parameters and loop counters do not."""
    return any(not var.uniform and var.type != "index" for var in symbols_in(expr))


def is_atom(expr: sp.Expr) -> bool:
    return expr.is_Atom or isinstance(expr, At)


def rebuild(expr: sp.Expr, change: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
    """The same operation on changed arguments."""
    args = tuple(map(change, expr.args))
    return expr if args == expr.args else apply(expr.func, *args)


def apply(operation: type, *args: sp.Expr) -> sp.Expr:
    """Skips SymPy's simplification of a function, whose time is exponential in the nesting, and of a long Max."""
    slow = issubclass(operation, sp.Function | sp.Max | sp.Min) and operation is not sp.Piecewise
    return operation(*args, evaluate=False) if slow and not all(arg.is_number for arg in args) else operation(*args)


def contract(subscripts: str, *operands: Var) -> sp.Expr:
    """A Contract, unless it would only copy."""
    given, _, result = subscripts.partition("->")
    return operands[0] if given == result else Contract(subscripts, *operands)
