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


def _users(block: Block) -> dict[Var, list[int]]:
    """The positions of the statements that mention each variable."""
    users: defaultdict[Var, list[int]] = defaultdict(list)
    for position, statement in enumerate(block):
        for var in statement.reads.union(statement.writes_to):
            users[var].append(position)
    return users


def _declared(block: Block, variables: set[Var]) -> Iterator[Statement]:
    """No statement outside the block mentions these variables."""
    users = _users(block)
    first_used: defaultdict[int, list[Var]] = defaultdict(list)
    for var in sorted(variables & users.keys(), key=lambda var: var.name):
        first_used[users[var][0]].append(var)
    for position, statement in enumerate(block):
        new = [var for var in written([statement]) if var in variables and users[var][0] == position]
        inner = {var for var in new if len(users[var]) == 1} & _private(statement)
        # One that is read first carries a value from an earlier pass of some loop.
        early = [var for var in first_used[position] if var not in new]
        if isinstance(statement, Let) and _sets_afresh(statement, statement.var) and new and not statement.var.shape:
            new, statement = [], Define(statement.target, statement.value)
        if outer := [var for var in new + early if var not in inner]:
            yield Declare("", tuple(outer))
        if isinstance(statement, Loop | When):
            statement = replace(statement, body=tuple(_declared(statement.body, inner)))
        yield statement


def _private(statement: Statement) -> set[Var]:
    """What may be declared inside the statement. No pass of a loop may need what an earlier one left."""
    if isinstance(statement, When):
        return set(written(statement.body)) - statement.condition.free_symbols
    return _started_afresh(statement.body) if isinstance(statement, Loop) else set()


def _started_afresh(block: Block) -> set[Var]:
    users, found = _users(block), set()
    for position, statement in enumerate(block):
        if isinstance(statement, Loop | When):
            inside = _started_afresh(statement.body)
            tested = statement.condition.free_symbols if isinstance(statement, When) else set()
            found |= {var for var in inside - tested if users[var] == [position]}
        else:
            found |= {var for var in written([statement]) if users[var][0] == position and _sets_afresh(statement, var)}
    return found


def _sets_afresh(statement: Statement, var: Var) -> bool:
    if var in read([statement]):
        return False
    if isinstance(statement, Let):
        return statement.target == var and not statement.add and statement.where is None
    return isinstance(statement, Call)
