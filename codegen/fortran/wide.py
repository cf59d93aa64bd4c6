"""Arranges the loops of one point, over many fibres or neurons or over the six strains, so that they are vectorised.

gfortran does that at -O2 if a directive asks for it, and the loop holds no test and no running sum.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import product

import sympy as sp

from codegen.fortran.guards import DEFINED, with_guards
from codegen.fortran.rewrites import LACKING
from codegen.ir.expressions import Node, Select, Sum, Var, shape_of
from codegen.ir.program import (
    Block,
    Let,
    Loop,
    Note,
    Statement,
    When,
    assignments,
    map_lets,
    read,
    readings,
    walk,
    written,
)
from codegen.passes.loops import AXES, LONG, is_over_strains, mentions, passes

WIDE = 24  # passes, from which it pays to keep the terms of a sum in an array


class Fence(Note):
    """Statements on either side share no loop."""


class Total(Node):
    """The sum of a whole vector, in an order that lets four additions run at once."""


@dataclass(frozen=True)
class VectorLoop(Loop):
    pass


@dataclass(frozen=True)
class UnrolledLoop(Loop):
    pass


def total_function(name: str, length: int) -> list[str]:
    whole = length // 4 * 4
    return [
        "! As SUM, but in four parts side by side.",
        f"PURE DOUBLE PRECISION FUNCTION {name}(x)",
        f"DOUBLE PRECISION, INTENT(IN) :: x({length})",
        "DOUBLE PRECISION :: part(4)",
        "INTEGER :: i",
        "part = x(1:4)",
        "!GCC$ unroll 16",
        f"DO i = 5, {whole}, 4",
        "  part = part + x(i:i + 3)",
        "END DO",
        f"{name} = (part(1) + part(3)) + (part(2) + part(4))" + "".join(f" + x({k + 1})" for k in range(whole, length)),
        "END FUNCTION",
    ]


def is_wide(statement: Statement) -> bool:
    if not isinstance(statement, Let) or statement.var.uniform:
        return False
    extent = statement.value.extent if isinstance(statement.value, Sum) else shape_of(statement.target)
    return len(extent) == 1 and extent[0] >= WIDE


def with_tests_apart(block: Block, inputs: Iterable[Var]) -> Block:
    """For statements on whole arrays. Their guards test all entries at once, and choices get loops of their own."""

    def fenced(statements: Block) -> Iterator[Statement]:
        chose = False
        for statement in statements:
            if isinstance(statement, Loop | When):
                statement = replace(statement, body=tuple(fenced(statement.body)))
            elif isinstance(statement, Let) and is_wide(statement) and _chooses(statement) != chose:
                chose = not chose
                yield Fence("")
            yield statement

    if not any(map(is_wide, walk(block))):
        return block
    return tuple(fenced(with_guards(block, inputs, lambda s: isinstance(s, Let) and is_wide(s) and not _chooses(s))))


def _chooses(let: Let) -> bool:
    return let.var.type == "truth" or let.value.has(*LACKING)


def vectorised(block: Block) -> Block:
    """For scalar statements with their guards."""
    assigned_twice = {var for var, count in assignments(block).items() if count == 2}
    block = _with_joined_sums(block, assigned_twice)

    def visit(statements: Block) -> Block:
        result: list[Statement] = []
        for statement in statements:
            if isinstance(statement, Loop) and _is_over_many(statement) and _is_straight(statement):
                result += _with_totals(statement, result, assigned_twice)
                continue
            if isinstance(statement, Loop) and is_over_strains(statement) and (parts := _arithmetic_first(statement)):
                result += [parts[0], *(replace(rest, body=visit(rest.body)) for rest in parts[1:])]
                continue
            if isinstance(statement, Loop) and _sums_few(statement):
                statement = _as_vector(statement, statement.body)
            elif isinstance(statement, Loop | When):
                statement = replace(statement, body=visit(statement.body))
            if not isinstance(statement, Fence):
                result.append(statement)
        return tuple(result)

    return visit(block)


def _as_vector(loop: Loop, body: Block) -> VectorLoop:
    return VectorLoop(loop.index, loop.first, loop.last, loop.step, body)


def _is_over_many(loop: Loop) -> bool:
    return loop.index == AXES[0] and bool(loop.last + 1 >= WIDE)


def _with_joined_sums(block: Block, assigned_twice: set[Var]) -> Block:
    """Two sums of one loop that are only added to each other become one, as those of mirrored entries do."""
    loops = [s for s in walk(block) if isinstance(s, Loop) and _is_straight(s) and _is_over_many(s)]
    readers = readings(block) if loops else {}
    homes = {s.var: loop for loop in loops for s in loop.body if isinstance(s, Let) and s.add and s.target == s.var}
    homes = {var: loop for var, loop in homes.items() if var in assigned_twice and readers.get(var) == 1}
    lets = (s for s in walk(block) if isinstance(s, Let) and not homes.keys().isdisjoint(s.reads))
    pairs = (x.args for let in lets for x in let.value.atoms(sp.Add) if len(x.args) == 2)
    joined = {b: a for a, b in pairs if a in homes and homes[a] is homes.get(b)}

    def join(let: Let) -> list[Let]:
        if let.var in joined:
            return [replace(let, target=joined[let.var])] if let.add else []
        return [replace(let, value=let.value.xreplace(dict.fromkeys(joined, sp.S.Zero)))]

    return map_lets(block, join) if joined else block


def _is_straight(loop: Loop) -> bool:
    plain = (isinstance(s, Let) and not (shape_of(s.target) or s.var == DEFINED) for s in loop.body)
    return (loop.first, loop.again, loop.last.is_Integer) == (0, None, True) and all(plain)


def _is_arithmetic(statement: Statement) -> bool:
    """A choice or a function would spoil a short loop. An inner loop does not, once it is unrolled."""
    if isinstance(statement, Loop):
        return _is_straight(statement) and all(map(_is_arithmetic, statement.body)) and statement.last < 2 * WIDE
    if isinstance(statement, Let):
        is_number = statement.var.type == "real" and not shape_of(statement.target)
        return is_number and not statement.value.has(Select, sp.Function)
    return isinstance(statement, Note)


def _arithmetic_first(loop: Loop) -> list[Loop]:
    """A vector loop, and any plain one for what cannot stand in it or waits for that. Empty if none will do."""
    early, late = list[Statement](), list[Statement]()
    reads, writes = set[Var](), set[Var]()  # of the late
    for each in (each for each in loop.body if not isinstance(each, Fence)):
        if _is_arithmetic(each) and writes.isdisjoint(each.reads) and (reads | writes).isdisjoint(written([each])):
            if isinstance(each, Loop):
                each = UnrolledLoop(each.index, each.first, each.last, each.step, each.body)
            early.append(each)
        else:
            late.append(each)
            reads, writes = reads | each.reads, writes.union(written([each]))
    first, second = mentions(tuple(early)), mentions(tuple(late))
    needed = read(early) | {each.var for each in walk(early) if isinstance(each, Let) and each.add}
    crossing = [var for var in written(early) if var in reads | writes]
    # A pass may touch its own row of an array in both loops, but no row that another pass does.
    shared = [(var, at) for var, at in first + second if var in writes & needed or var in crossing]
    mixes = (at.args[1:2] != (loop.index,) if var not in crossing else at.has(loop.index) for var, at in shared)
    if len(early) < LONG or DEFINED in writes or any(mixes) or not writes.isdisjoint(needed.intersection(crossing)):
        return []

    def entries(var: Var, among: Iterable[tuple[Var, sp.Expr]]) -> set[sp.Expr]:
        named = {at for other, at in among if other == var}
        if all(not shape_of(at) and at.free_symbols == {var} for at in named):
            return named
        return {var[index] for index in product(*map(range, var.shape))}

    handed = sorted((at for var in crossing for at in entries(var, first) & entries(var, second)), key=str)
    kept = Var("kept", (int(loop.last) + 1, len(handed)), owner=f"kept from {written(early)[0].name}")
    early += [Let(kept[loop.index, k], at) for k, at in enumerate(handed)]
    loads = (Let(at, kept[loop.index, k]) for k, at in enumerate(handed))
    return [_as_vector(loop, tuple(early)), *[replace(loop, body=(*loads, *late))] * bool(late)]


def _sums_few(loop: Loop) -> bool:
    """Each of many passes adds up a few terms, in a loop that is unrolled."""
    if (passes(loop) or 0) < WIDE or list(map(type, loop.body)) != [Let, Loop, Let]:
        return False
    inner = loop.body[1]
    return isinstance(inner, Loop) and _is_straight(inner) and inner.last < 4


def _with_totals(loop: Loop, before: list[Statement], assigned_twice: set[Var]) -> Iterator[Statement]:
    """A sum that only this loop adds to is no longer cleared `before` it."""
    body, totals, needed = [], dict[Var, Let](), read(loop.body)
    for let in loop.body:
        if isinstance(let, Let) and let.add and let.target == let.var and let.var not in needed:
            terms = Var(f"{let.var.name}_terms", (int(loop.last) + 1,), owner=f"{let.var.owner} terms")
            is_later = let.var in totals
            if is_fresh := let.var in assigned_twice and Let(let.var, sp.S.Zero) in before:
                before.remove(Let(let.var, sp.S.Zero))
            totals.setdefault(let.var, Let(let.var, Total(terms), add=not is_fresh))
            let = Let(terms[loop.index], let.value, add=is_later)
        body.append(let)
    return iter([_as_vector(loop, tuple(body)), *totals.values()])
