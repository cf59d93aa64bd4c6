"""A program: an ordered list of statements that every point runs for itself."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice
from typing import Any

import sympy as sp

from codegen.ir.expressions import ALL, At, Var, symbols_in


class _Statement:
    """It never changes, so what it touches is worked out once. That includes any statements inside it."""

    @cached_property
    def reads(self: Any) -> frozenset[Var]:
        inside = self.body if isinstance(self, Loop | When) else ()
        return frozenset().union(*map(symbols_in, expressions(self)), *(each.reads for each in inside))

    @cached_property
    def writes_to(self: Any) -> tuple[Var, ...]:
        if isinstance(self, Loop | When):
            return tuple(written(self.body))
        return (self.var,) if isinstance(self, Let) else self.outputs if isinstance(self, Call) else ()


@dataclass(frozen=True)
class Let(_Statement):
    """target = value, or target += value.

    `where` repeats the conditions of the enclosing Whens, for printers that run many points at once and must leave
    the others as they were.
    """

    target: Var | At
    value: sp.Expr
    add: bool = False
    where: sp.Expr | None = None

    @property
    def var(self) -> Var:
        return self.target if isinstance(self.target, Var) else self.target.args[0]


@dataclass(frozen=True)
class Loop(_Statement):
    """The index runs from `first` to `last`, both included, in steps of +1 or -1.

    With `again`, the loop ends after the first pass at whose end that holds at no point.
    """

    index: Var
    first: sp.Expr
    last: sp.Expr
    step: int
    body: Block
    again: sp.Expr | None = None


@dataclass(frozen=True)
class When(_Statement):
    """Statements that may be skipped unless the condition holds at some point."""

    condition: sp.Expr
    body: Block


@dataclass(frozen=True)
class Call(_Statement):
    program: Program
    inputs: tuple[Var, ...]
    outputs: tuple[Var, ...]


@dataclass(frozen=True)
class Note(_Statement):
    """A comment for whoever reads the generated code."""

    text: str


@dataclass(frozen=True)
class Heading(Note):
    """Opens a part, which a printer may make a subroutine: the next statements, while they assign only `writes`."""

    name: str
    writes: frozenset[Var]
    aliases: tuple[tuple[Var, str], ...] = ()  # what the subroutine calls its arguments


Statement = Let | Loop | When | Call | Note
Block = tuple[Statement, ...]


@dataclass(frozen=True, eq=False)
class Program:
    """Besides its inputs, a program may read parameters: the uniform variables that have no owner."""

    name: str
    purpose: str
    inputs: tuple[Var, ...]
    outputs: tuple[Var, ...]
    body: Block


def is_parameter(var: Var) -> bool:
    return not var.owner and var != ALL


def walk(block: Iterable[Statement]) -> Iterator[Statement]:
    for statement in block:
        yield statement
        if isinstance(statement, (Loop, When)):
            yield from walk(statement.body)


def expressions(statement: Statement) -> tuple[sp.Expr, ...]:
    """What the statement itself evaluates, apart from its target and from any statements inside it."""
    match statement:
        case Let(_, value, _, where):
            return (value,) if where is None else (value, where)
        case When(condition):
            return (condition,)
        case Call(_, inputs):
            return inputs
        case Loop(again=again) if again is not None:
            return (again,)
    return ()


def read(block: Iterable[Statement]) -> set[Var]:
    return set().union(*[statement.reads for statement in block])


def written(block: Iterable[Statement]) -> list[Var]:
    """In order of first assignment."""
    return list(dict.fromkeys(chain.from_iterable([statement.writes_to for statement in block])))


def assignments(block: Iterable[Statement]) -> Counter[Var]:
    """How many statements assign each variable."""
    return Counter(var for each in walk(block) if isinstance(each, (Let, Call)) for var in each.writes_to)


def readings(block: Iterable[Statement]) -> Counter[Var]:
    """How many expressions read each variable."""
    return Counter(var for each in walk(block) for expr in expressions(each) for var in symbols_in(expr))


def sole_values(block: Block) -> dict[Var, sp.Expr]:
    """Of each variable that one statement sets as a whole, and no other touches."""
    counts = assignments(block)
    lets = (each for each in walk(block) if isinstance(each, Let) and not each.add)
    return {let.var: let.value for let in lets if let.target == let.var and counts[let.var] == 1}


def keep(block: Block, wanted: Callable[[Let | Call], bool]) -> Block:
    """The wanted statements, in their loops and conditions, with the notes that still introduce something."""
    kept: list[Statement] = []
    for statement in block:
        if isinstance(statement, Loop | When):
            if body := keep(statement.body, wanted):
                kept.append(replace(statement, body=body))
        elif isinstance(statement, Note):
            if kept and type(kept[-1]) is Note:
                kept.pop()
            kept.append(statement)
        elif wanted(statement):
            kept.append(statement)
    return tuple(statement for at, statement in enumerate(kept) if not _is_idle(statement, islice(kept, at + 1, None)))


def _is_idle(statement: Statement, after: Iterable[Statement]) -> bool:
    if not isinstance(statement, Note):
        return False
    assigned = (var for later in after for var in written([later]))
    if isinstance(statement, Heading):
        return next((var for var in assigned if not var.uniform), None) not in statement.writes
    return next(assigned, None) is None


def map_lets(block: Block, change: Callable[[Let], Iterable[Statement]]) -> Block:
    changed: list[Statement] = []
    for statement in block:
        if isinstance(statement, Loop | When):
            changed.append(replace(statement, body=map_lets(statement.body, change)))
        else:
            changed += change(statement) if isinstance(statement, Let) else [statement]
    return tuple(changed)


def substitute(block: Block, new: Mapping[Var, Var]) -> Block:
    """Single entries may be replaced too."""
    new = {old: var for old, var in new.items() if var is not old}
    affected = frozenset().union(*map(symbols_in, new))

    def renamed(variables: Iterable[Var]) -> tuple[Var, ...]:
        return tuple(new.get(var, var) for var in variables)

    def changed(expr: sp.Expr) -> sp.Expr:
        if affected.isdisjoint(symbols_in(expr)):
            return expr
        return new[expr] if expr in new else expr.func(*map(changed, expr.args)) if expr.args else expr

    def visit(statement: Statement) -> Statement:
        match statement:
            case Let(target, value, add, where):
                return Let(changed(target), changed(value), add, None if where is None else changed(where))
            case When(condition, body):
                return When(changed(condition), substitute(body, new))
            case Loop():
                again = None if statement.again is None else changed(statement.again)
                return replace(statement, body=substitute(statement.body, new), again=again)
            case Call():
                return Call(statement.program, renamed(statement.inputs), renamed(statement.outputs))
            case Heading():
                aliases = tuple((new.get(var, var), alias) for var, alias in statement.aliases)
                return replace(statement, writes=frozenset(renamed(statement.writes)), aliases=aliases)
        return statement

    return tuple(map(visit, block)) if new else block


def redirected(block: Block, instead: Mapping[Program, Program]) -> Block:
    """With each call going to the program that stands in for its own."""

    def visit(statement: Statement) -> Statement:
        if isinstance(statement, Loop | When):
            return replace(statement, body=redirected(statement.body, instead))
        return replace(statement, program=instead[statement.program]) if isinstance(statement, Call) else statement

    return tuple(map(visit, block))


def with_callees(programs: Iterable[Program]) -> list[Program]:
    """Each program once, after those that it calls."""
    ordered: list[Program] = []
    for program in programs:
        ordered += [*with_callees(s.program for s in walk(program.body) if isinstance(s, Call)), program]
    return list(dict.fromkeys(ordered))
