"""Arranges the statements of one point as loops across many, in the shapes that compilers vectorise at -O2.

Such a loop holds no branch and no other loop. A branch packs the points that take it, so that no point works out
what it would not work out alone, and none raises a floating-point exception that it would not raise alone.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count

import sympy as sp

from codegen.fortran.guards import DEFINED, with_guards
from codegen.fortran.rewrites import as_extreme
from codegen.ir.expressions import At, Condition, Node, Not, Select, Var, is_atom, rebuild, shape_of, varies
from codegen.ir.functions import Magnitude
from codegen.ir.program import (
    Block,
    Call,
    Let,
    Loop,
    Note,
    Program,
    Statement,
    When,
    assignments,
    expressions,
    map_lets,
    readings,
    substitute,
    walk,
    written,
)

COPIED_AXES = [Var(f"i{axis}", type="index", owner="copies") for axis in (1, 2, 3)]
MOST_UNPACKED = 4  # cheap statements in a branch, up to which a test at each point costs less than packing


@dataclass(frozen=True)
class Points:
    """Those that take `depth` branches. They are `n`, in whole `groups`, `chosen` from among the outer ones."""

    depth: int = 0

    def _named(self, name: str, uniform: bool = True) -> Var:
        return Var(f"{name}_{self.depth}" if self.depth else name, (), uniform, "index", "points")

    @property
    def groups(self) -> Var:
        return self._named("groups")

    @property
    def n(self) -> Var:
        return self._named("n")

    @property
    def chosen(self) -> Var:
        return self._named("chosen", uniform=False)

    @property
    def inner(self) -> "Points":
        return Points(self.depth + 1)

    @property
    def outer(self) -> "Points":
        return Points(self.depth - 1)


class Anywhere(Node):
    """Anywhere(condition, n): it holds at one of the first n points."""


class Everywhere(Node):
    """Everywhere(condition, n): it holds at all of them."""


@dataclass(frozen=True)
class Across(When):
    """A loop over the points. In place of a condition it has their number."""


class Sections(Across):
    """One statement on sections of arrays. It serves for logical values, which compilers do not vectorise anyway."""


@dataclass(frozen=True)
class Copy(Across):
    """Gathers values from the places `chosen`, or scatters them there."""

    chosen: Var
    gathers: bool


@dataclass(frozen=True)
class Among(When):
    """A branch on Anywhere. Its body runs at the `points` that take it."""

    points: Points


def across_points(program: Program, body: Block) -> Block:
    """`body` is the program's, in scalar statements. Its guards become assignments to DEFINED."""
    names = (f"{program.name} across {number}" for number in count())
    body = tuple(_simple_choices(body, names))
    body = map_lets(with_guards(body, program.inputs), lambda let: _guard(let, names) if let.var == DEFINED else [let])
    return tuple(_Packer(body, {*program.inputs, *program.outputs}).visit(body, Points(), {}))


def per_point(var: Var) -> bool:
    return not var.uniform and var.type != "index" and var != DEFINED


def within_one_loop(body: Block) -> set[Var]:
    """The scalars that need no array, since each is used only in the pass of the loop that sets it."""
    everywhere = _mentions(body)
    loops = (_mentions(statement.body) for statement in walk(body) if type(statement) is Across)
    return {var for inside in loops for var in inside if inside[var] == everywhere[var] and not var.shape}


def _mentions(block: Sequence[Statement]) -> Counter[Var]:
    return readings(block) + assignments(block)


def _is_harmless(expr: sp.Expr) -> bool:
    """It is cheap and has no domain, so that a point that does not need it may work it out."""
    if is_atom(expr) or expr.is_number:
        return True
    is_product = expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer and expr.exp > 0)
    return (is_product or expr.is_Add or isinstance(expr, Magnitude)) and all(map(_is_harmless, expr.args))


def _simple_choices(block: Block, owners: Iterator[str]) -> Iterator[Statement]:
    """A Select is left only between values at hand. A loop that ends early lets each point stop by itself."""
    for statement in block:
        if isinstance(statement, Loop | When):
            statement = replace(statement, body=tuple(_simple_choices(statement.body, owners)))
        if isinstance(statement, Loop) and statement.again is not None and varies(statement.again):
            going = Var("going", type="truth", owner=next(owners))
            one_pass = When(going, (*statement.body, Let(going, statement.again)))
            yield from (Let(going, sp.true), replace(statement, body=(one_pass,), again=going))
        elif isinstance(statement, Let) and isinstance(statement.value, Select) and per_point(statement.var):
            yield from _simple_choice(statement, owners)
        else:
            yield statement


def _simple_choice(let: Let, owners: Iterator[str]) -> list[Statement]:
    (condition, *sides), before = let.value.args, []

    def named(expr: sp.Expr, name: str) -> Var:
        var = Var(name, type="truth" if isinstance(expr, Condition) else "real", owner=next(owners))
        before.append(Let(var, expr))
        return var

    if varies(condition) and all(map(_is_harmless, sides)) and not let.add:
        words = zip(sides, (f"{let.var.name}_if", f"{let.var.name}_else"), strict=True)
        yes, no = (side if is_atom(side) or side.is_number else named(side, word) for side, word in words)
        return [*before, replace(let, value=Select(condition, yes, no))]
    if varies(condition) and not is_atom(condition):
        condition = named(condition, "holds")
    branches = zip((condition, Not(condition)), sides, strict=True)
    return [*before, *(When(holds, (replace(let, value=side),)) for holds, side in branches)]


def _guard(guard: Let, owners: Iterator[str]) -> list[Let]:
    """A test of all points is not vectorised, so its arithmetic is done beforehand."""
    lets: list[Let] = []

    def at_hand(expr: sp.Expr) -> sp.Expr:
        if isinstance(expr, Condition | Magnitude):
            return rebuild(expr, at_hand)
        if is_atom(expr) or not varies(expr):
            return expr
        lets.append(Let(Var("tested", owner=next(owners)), expr))
        return lets[-1].var

    test = at_hand(guard.value)
    return [*lets, Let(DEFINED, test)]


class _Packer:
    def __init__(self, body: Block, arguments: Collection[Var]) -> None:
        self._mentions = _mentions(body) + Counter(arguments)

    def visit(self, block: Block, points: Points, packed: Mapping[Var | At, Var]) -> Iterator[Statement]:
        """`packed` has the variable that stands for each of the program's at these points."""
        run: list[Statement] = []
        for statement in block:
            if isinstance(statement, Note) or _is_arithmetic(statement):
                run += substitute((statement,), packed)
                continue
            is_uniform = isinstance(statement, Let) and statement.var.uniform
            if not is_uniform or statement.var in _mentions(run):  # type: ignore[union-attr]
                yield from _as_loop(run, points)
                run = []
            yield self._alone(statement, points, packed)
        yield from _as_loop(run, points)

    def _alone(self, statement: Statement, points: Points, packed: Mapping[Var | At, Var]) -> Statement:
        if isinstance(statement, When) and varies(statement.condition) and not _is_brief(statement):
            return self._among(statement, points, packed)
        if isinstance(statement, Loop) or (isinstance(statement, When) and not varies(statement.condition)):
            statement = replace(statement, body=tuple(self.visit(statement.body, points, packed)))
            if isinstance(statement, Loop) and statement.again is not None and varies(statement.again):
                return replace(statement, again=Anywhere(statement.again.xreplace(packed), points.n))
            return statement
        (statement,) = substitute((statement,), packed)
        if isinstance(statement, Call):
            return replace(statement, inputs=(points.groups, *statement.inputs))
        if not isinstance(statement, Let):
            return Across(points.n, (statement,))
        if statement.var == DEFINED:
            return Let(DEFINED, Everywhere(statement.value, points.n)) if varies(statement.value) else statement
        if statement.var.uniform:
            return statement
        # In a longer loop, a compiler would move work into the sides of a choice, and then could not vectorise it.
        return (Sections if statement.var.type == "truth" else Across)(points.n, (statement,))

    def _among(self, branch: When, points: Points, packed: Mapping[Var | At, Var]) -> Among:
        inside, inner = _mentions(branch.body), points.inner
        shared = [var for var in sorted(inside, key=str) if per_point(var) and inside[var] < self._mentions[var]]
        own = {part: _stand_in(part, inner) for var in shared for part in _parts_in_use(var, branch.body)}
        fresh, changed = _set_before_use(branch.body), set(written(branch.body))
        gathered = [Let(some, part.xreplace(packed)) for part, some in own.items() if part not in fresh]
        scattered = [Let(part.xreplace(packed), some) for part, some in own.items() if part.free_symbols & changed]
        body = (
            *_copies(gathered, inner, gathers=True),
            *self.visit(branch.body, inner, own),
            *_copies(scattered, inner, gathers=False),
        )
        return Among(Anywhere(branch.condition.xreplace(packed), points.n), body, inner)


def _parts_in_use(var: Var, block: Block) -> list[Var | At]:
    """Single entries, if the block names none that it could also reach in another way. Otherwise the whole."""
    statements = list(walk(block))
    exprs = [expr for s in statements for expr in expressions(s)] + [s.target for s in statements if isinstance(s, Let)]
    entries = sorted({at for expr in exprs for at in expr.atoms(At) if at.args[0] == var}, key=str)
    indices = {index for at in entries for index in at.free_symbols} - {var}
    passed = any(var in (*s.inputs, *s.outputs) for s in statements if isinstance(s, Call))
    swept = any(s.index in indices for s in statements if isinstance(s, Loop))
    return [var] if not entries or passed or swept or (indices and len(entries) > 1) else [*entries]


def _stand_in(part: Var | At, points: Points) -> Var:
    if isinstance(part, Var):
        return part.renamed(f"some_{part.name}", f"{part.owner} at depth {points.depth}")
    var, *indices = part.args
    place = "".join(str(index + 1) for index in indices if index.is_Integer)
    return Var(f"some_{var.name}{place}", type=var.type, owner=f"{var.owner} {indices} at depth {points.depth}")


def _copies(lets: list[Let], points: Points, gathers: bool) -> Iterator[Statement]:
    """The scalars in one loop. An array goes entry by entry, since its points lie side by side."""
    if scalars := tuple(let for let in lets if not shape_of(let.target)):
        yield Copy(points.n, scalars, points.chosen, gathers)
    for let in (let for let in lets if shape_of(let.target)):
        axes = tuple(COPIED_AXES[: len(let.var.shape)])
        copy: Statement = Copy(points.n, (Let(let.var[axes], let.value[axes]),), points.chosen, gathers)
        for axis, length in zip(axes, let.var.shape, strict=True):
            copy = Loop(axis, sp.S.Zero, sp.Integer(length - 1), 1, (copy,))
        yield copy


def _is_arithmetic(statement: Statement) -> bool:
    if not (isinstance(statement, Let) and per_point(statement.var)):
        return False
    return statement.var.type == "real" and (
        not isinstance(statement.value, Select) or bool(as_extreme(statement.value))
    )


def _is_brief(branch: When) -> bool:
    cheap = (isinstance(s, Let) and per_point(s.var) and _is_harmless(s.value) for s in branch.body)
    return len(branch.body) <= MOST_UNPACKED and all(cheap)


def _as_loop(run: list[Statement], points: Points) -> list[Statement]:
    """Notes at either end stand outside it."""
    lets = [position for position, statement in enumerate(run) if isinstance(statement, Let)]
    if not lets:
        return run
    first, after = lets[0], lets[-1] + 1
    return [*run[:first], Across(points.n, tuple(run[first:after])), *run[after:]]


def _set_before_use(block: Block) -> set[Var]:
    """The variables whose old values the block has no use for."""
    fresh: set[Var] = set()
    seen: set[Var] = set()
    for statement in block:
        mentions = _mentions([statement])
        if isinstance(statement, Call) or (
            isinstance(statement, Let) and statement.target == statement.var and not statement.add
        ):
            fresh |= {var for var in written([statement]) if mentions[var] == 1} - seen
        seen |= mentions.keys()
    return fresh
