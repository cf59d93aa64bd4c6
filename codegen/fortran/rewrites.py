"""What Fortran lacks, in terms of what it has: there is no conditional expression, no expm1 and no log1p."""

from collections.abc import Collection
from dataclasses import replace
from itertools import count
from itertools import product as product_of

import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p

from codegen.ir.expressions import (
    ALL,
    At,
    Condition,
    Contract,
    Less,
    Node,
    Not,
    Select,
    Shape,
    Stack,
    Sum,
    Type,
    Var,
    is_atom,
    larger,
    rebuild,
    shape_of,
    smaller,
)
from codegen.ir.functions import Magnitude
from codegen.ir.program import Block, Let, Loop, Note, Statement, When, map_lets, written
from codegen.passes.inlining import inlined

LONGEST_LIST = 200  # of an array written out in one statement, which may have 255 lines
SERIES_REACH = 1 / 256  # within which five terms give every digit of expm1


class Expm1From(Node):
    """Expm1From(x, exp(x)) is expm1(x)."""


# With the name of a variable that holds one.
LACKING = {Select: "choice", expm1: "exp_minus_1", Expm1From: "exp_minus_1", log1p: "log_1_plus"}


def share_exponentials(block: Block) -> Block:
    """expm1(x) takes its value from exp(x), which its derivatives need anyway."""
    exponentials = {s.value: s for s in block if isinstance(s, Let) and isinstance(s.value, sp.exp) and _is_plain(s)}
    done: set[Let] = set()
    result: list[Statement] = []
    for statement in block:
        if isinstance(statement, Loop | When):
            result.append(replace(statement, body=share_exponentials(statement.body)))
        elif isinstance(statement, Let) and isinstance(statement.value, expm1) and _is_plain(statement):
            (x,) = statement.value.args
            if shared := exponentials.get(sp.exp(x)):
                result += [shared] * (shared not in done)
                done.add(shared)
            result.append(replace(statement, value=Expm1From(x, shared.target)) if shared else statement)
        elif not isinstance(statement, Let) or statement not in done:
            result.append(statement)
            done.update(let for let in exponentials.values() if let is statement)
    return tuple(result)


def _is_plain(let: Let) -> bool:
    return let.target == let.var and not let.add and isinstance(let.value.args[0], Var)


def stays_whole(let: Let) -> bool:
    """What Fortran can say of whole arrays in one statement.

    The exponential of a vector is among it, since compilers send that to their vector library.
    """
    value, shape = let.value, shape_of(let.target)
    if isinstance(value, Contract):
        return bool(intrinsic(value))
    if value.has(*LACKING, ALL):
        return False
    if isinstance(value, Stack):
        return len(value.args) <= LONGEST_LIST
    if isinstance(value, Sum):
        return not shape and isinstance(value.args[0], Var) and value.args[0].shape == value.extent
    if isinstance(value, sp.exp) and len(shape) == 1:
        return _is_plain(let) and shape[0] > 3
    if isinstance(value, Var) or value.is_number:
        return bool(shape) and shape_of(value) in ((), shape)
    return len(shape) == 2 and shape[0] == shape[1] <= 6 and _is_plain_arithmetic(value, shape)


def _is_plain_arithmetic(expr: sp.Expr, shape: Shape) -> bool:
    """Sums and multiples of matrices of this shape."""
    if isinstance(expr, Var) or not shape_of(expr):
        return shape_of(expr) in ((), shape)
    return (expr.is_Add or expr.is_Mul) and all(_is_plain_arithmetic(argument, shape) for argument in expr.args)


def intrinsic(product: Contract) -> str:
    """The product in Fortran's own functions, with a place for each operand. Empty if they cannot say it."""
    (first, *others), result = product.axes
    if not others:
        return "TRANSPOSE({0})" if len(first) == 2 and result == first[::-1] else ""
    if len(others) > 1:
        return ""
    second = others[0]
    if not result:
        return {first[::-1]: "SUM({0}*TRANSPOSE({1}))", first: "SUM({0}*{1})"}.get(second, "")
    for a, b, places in ((first, second, ("{0}", "{1}")), (second, first, ("{1}", "{0}"))):
        for (left, x), (right, y) in product_of(_both_ways(a, places[0]), _both_ways(b, places[1])):
            if left[-1] == right[0] and left[-1] not in result and left[:-1] + right[1:] == result:
                return f"MATMUL({x}, {y})"
    return ""


def as_extreme(choice: Select) -> str:
    """MIN or MAX, if it compares a value with a number and takes one of the two. Otherwise empty."""
    condition, a, b = choice.args
    if a.is_Number and isinstance(condition, Less) and condition.args in ((a, b), (b, a)):
        return "MIN" if condition.args[0] == a else "MAX"
    return ""


def _both_ways(axes: str, place: str) -> list[tuple[str, str]]:
    return [(axes, place), (axes[::-1], f"TRANSPOSE({place})")][: len(axes)]


def in_fortran_terms(block: Block, owner: str, branch_free: bool = False) -> Block:
    """Afterwards a Select stands only as the whole value of a statement, and neither expm1 nor log1p is left.

    With `branch_free`, expm1 works out both of its forms, as code for many points must.
    """
    return map_lets(block, _Lowering(owner, branch_free))


class _Lowering:
    def __init__(self, owner: str, branch_free: bool) -> None:
        self._owners = (f"{owner} scratch {number}" for number in count())
        self._branch_free = branch_free

    def __call__(self, let: Let) -> list[Statement]:
        before: list[Statement] = []

        def named(expr: sp.Expr, name: str) -> sp.Expr:
            if is_atom(expr):
                return expr
            kind: Type = "truth" if isinstance(expr, Condition) else "real"
            var = Var(name, (), let.var.uniform, kind, next(self._owners))
            before.extend(self(Let(var, expr)))
            return var

        def plain(expr: sp.Expr) -> sp.Expr:
            return named(expr, LACKING[type(expr)]) if type(expr) in LACKING else rebuild(expr, plain)

        value = let.value
        if isinstance(value, expm1 | Expm1From):
            before.append(Note("EXP(x) - 1 would lose its digits near 0, where its series serves."))
            x = small = named(value.args[0], "exponent")
            exponential = value.args[1] if isinstance(value, Expm1From) else sp.exp(x)
            if self._branch_free:
                exponential = named(exponential, "exponential")
                small = named(larger(named(smaller(x, SERIES_REACH), "capped"), -SERIES_REACH), "small")
            series = small + small**2 * (sp.S.Half + small / 6 + small**2 * (sp.Rational(1, 24) + small / 120))
            value = Select(Less(Magnitude(x), SERIES_REACH), series, exponential - 1)
        elif isinstance(value, log1p):
            before.append(Note("LOG(1 + x) would lose its digits near 0, where it is found from ATANH."))
            x = named(value.args[0], "excess")
            value = Select(Less(Magnitude(x), 0.5), 2 * sp.atanh(x / (x + 2)), sp.log(1 + x))
        if not isinstance(value, Select):
            value = plain(value)
            return [*before, replace(let, value=value)]
        condition, yes, no = plain(value.args[0]), value.args[1], value.args[2]
        if not (yes.has(*LACKING) or no.has(*LACKING)):
            return [*before, replace(let, value=Select(condition, yes, no))]
        if condition.has(let.var) or isinstance(condition, Not):
            condition = named(condition, "holds")
        sides = (condition, yes), (Not(condition), no)
        return [*before, *(When(holds, tuple(self(replace(let, value=side)))) for holds, side in sides)]


def with_intrinsics_inline(block: Block, outputs: Collection[Var]) -> Block:
    """A SUM or a TRANSPOSE that one later statement of its block reads is written there."""

    def fits(source: Let, reader: Let) -> bool:
        value = source.value
        is_brief = isinstance(value, Sum) or (isinstance(value, Contract) and "MATMUL" not in intrinsic(value))
        needs_variable = any(node.has(source.var) for node in reader.value.atoms(At, Contract, Sum))
        return is_brief and not needs_variable and not reader.value.has(Stack, Select)

    return inlined(block, set(written(block)) - set(outputs), fits)
