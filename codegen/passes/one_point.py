"""Rewrites for code that takes one point at a time, and so can skip work."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace

import sympy as sp

from codegen.ir.expressions import Both, Less, Not, Select, Var
from codegen.ir.functions import Magnitude, polynomial
from codegen.ir.program import Block, Let, Loop, Statement, When, assignments, map_lets, readings, sole_values, written

REACH, TERMS = 1 / 16, 13  # of a binomial series, which then has every digit


def for_one_point(block: Block, outputs: Collection[Var]) -> Block:
    """Drops the masks, and the tests of the branch that a statement stands in."""
    block = tuple(_unmasked(block, set()))
    readers = readings(block)
    return tuple(_negations_in_place(block, {var for var, count in readers.items() if count == 1} - set(outputs)))


def with_series_near_one(block: Block, outputs: Collection[Var]) -> Block:
    """A root of a determinant is mostly one of nearly 1. There its series is much quicker than exp and log."""
    values, readers, counts = sole_values(block), readings(block) + Counter(outputs), assignments(block)

    def sole(expr: sp.Expr) -> sp.Expr:
        return values.get(expr, expr) if readers[expr] == 1 else expr

    roots, idle = {}, set()
    for var, value in values.items():
        if isinstance(value, sp.exp) and not (var.shape or var.uniform):
            exponent, logarithm = sole(value.args[0]).as_coeff_Mul()
            if (3 * exponent).is_Integer and abs(exponent) < 1 and isinstance(sole(logarithm), sp.log):
                (base,) = sole(logarithm).args
                if isinstance(base, Var) and counts[base] <= 1 and logarithm in values:
                    roots[var] = base, exponent
                    idle |= {logarithm, value.args[0]}

    def rewritten(let: Let) -> list[Statement]:
        if let.var not in roots:
            return [] if let.var in idle else [let]
        (base, exponent), x = roots[let.var], Var("excess", owner=f"{let.var.owner} {let.var.name}")
        series = polynomial([float(sp.binomial(exponent, k)) for k in range(TERMS)], x)
        power = sp.exp(exponent * sp.log(base), evaluate=False)
        return [Let(x, base - 1), Let(let.var, Select(Less(Magnitude(x), REACH), series, power))]

    return map_lets(block, rewritten) if roots else block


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
