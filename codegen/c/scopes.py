"""Declares each variable as late, and as far inside, as its uses allow."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

from codegen.ir.expressions import Var
from codegen.ir.program import Block, Call, Let, Loop, Note, Statement, When, read, written


@dataclass(frozen=True)
class Declare(Note):
    """Variables without a value. To the passes it is a note."""

    variables: tuple[Var, ...]


@dataclass(frozen=True)
class Define(Let):
    """Declares its target too."""


def with_declarations(block: Block, variables: Collection[Var]) -> Block:
    return tuple(_declared(block, set(variables)))


def _mentioned(statement: Statement) -> set[Var]:
    return read([statement]) | set(written([statement]))


def _declared(block: Block, variables: set[Var]) -> Iterator[Statement]:
    """No statement outside the block mentions these variables."""
    users: defaultdict[Var, list[int]] = defaultdict(list)
    for position, statement in enumerate(block):
        for var in _mentioned(statement) & variables:
            users[var].append(position)
    for position, statement in enumerate(block):
        new = [var for var in written([statement]) if var in variables and users[var][0] == position]
        inner = {var for var in new if len(users[var]) == 1 and _is_private(var, statement)}
        # One that is read first carries a value from an earlier pass of some loop.
        early = sorted((var for var, at in users.items() if at[0] == position and var not in new), key=str)
        if isinstance(statement, Let) and _sets_afresh(statement, statement.var) and new and not statement.var.shape:
            new, statement = [], Define(statement.target, statement.value)
        if outer := [var for var in new + early if var not in inner]:
            yield Declare("", tuple(outer))
        if isinstance(statement, Loop | When):
            statement = replace(statement, body=tuple(_declared(statement.body, inner)))
        yield statement


def _is_private(var: Var, statement: Statement) -> bool:
    """Whether it may be declared inside the statement. No pass of a loop may need what an earlier one left in it."""
    if isinstance(statement, When):
        return var not in statement.condition.free_symbols
    return isinstance(statement, Loop) and _starts_afresh(var, statement.body)


def _starts_afresh(var: Var, block: Block) -> bool:
    users = [statement for statement in block if var in _mentioned(statement)]
    if len(users) == 1 and isinstance(users[0], Loop | When):
        return _starts_afresh(var, users[0].body) and _is_private(var, users[0])
    return bool(users) and _sets_afresh(users[0], var)


def _sets_afresh(statement: Statement, var: Var) -> bool:
    if var in read([statement]):
        return False
    if isinstance(statement, Let):
        return statement.target == var and not statement.add and statement.where is None
    return isinstance(statement, Call)
