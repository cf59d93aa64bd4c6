"""Drops what only code for many points at once needs: masks, and tests of the branch that a statement stands in."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import sympy as sp

from codegen.ir.expressions import Both, Not, Var
from codegen.ir.program import Block, Let, Loop, Statement, When, readings, written


def for_one_point(block: Block, outputs: Collection[Var]) -> Block:
    block = tuple(_unmasked(block, set()))
    readers = readings(block)
    return tuple(_negations_in_place(block, {var for var, count in readers.items() if count == 1} - set(outputs)))


def _unmasked(block: Block, true: set[sp.Expr]) -> Iterator[Statement]:
    """`true` holds the variables that are known to be true."""
    for statement in block:
        still_true = true - set(written([statement]))
        if isinstance(statement, Let):
            yield replace(statement, value=_without(true, statement.value), where=None)
        elif isinstance(statement, When):
            inside = true | {statement.condition} if isinstance(statement.condition, Var) else true
            yield When(statement.condition, tuple(_unmasked(statement.body, inside)))
        elif isinstance(statement, Loop):
            yield replace(statement, body=tuple(_unmasked(statement.body, still_true)))
        else:
            yield statement
        true = still_true


def _without(true: set[sp.Expr], value: sp.Expr) -> sp.Expr:
    if not isinstance(value, Both):
        return value
    first, second = (_without(true, side) for side in value.args)
    return second if first in true else Both(first, second)


def _negations_in_place(block: Block, read_once: set[Var]) -> Iterator[Statement]:
    """`far = not near; if far` becomes `if not near`, which a printer can join to an earlier `if near`."""
    for before, statement, after in zip((None, *block), block, (*block[1:], None), strict=False):
        if _negates_for(statement, after, read_once):
            continue
        if isinstance(statement, When) and isinstance(before, Let) and _negates_for(before, statement, read_once):
            statement = When(before.value, statement.body)
        if isinstance(statement, Loop | When):
            statement = replace(statement, body=tuple(_negations_in_place(statement.body, read_once)))
        yield statement


def _negates_for(first: Statement, second: Statement | None, read_once: set[Var]) -> bool:
    if not (isinstance(first, Let) and isinstance(second, When)):
        return False
    return isinstance(first.value, Not) and first.target == second.condition and first.target in read_once
