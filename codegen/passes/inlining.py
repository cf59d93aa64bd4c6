"""Writes a value that only one later statement of its block reads into that statement."""

from collections.abc import Callable, Collection
from dataclasses import replace

import sympy as sp

from codegen.ir.expressions import Select, Sum, Var, is_atom, shape_of, symbols_in
from codegen.ir.program import Block, Let, Loop, Statement, When, assignments, readings, written

MOST_OPERANDS = 8  # of a statement that has taken in others


def inlined(block: Block, candidates: Collection[Var], fits: Callable[[Let, Let], bool]) -> Block:
    """`fits(source, reader)` says whether the value of the first may stand in the second."""
    counts = assignments(block)
    readers = readings(block)
    movable = {var for var in candidates if counts[var] == readers[var] == 1}

    def visit(statements: Block) -> Block:
        result: dict[int, Statement] = {}
        pending: dict[Var, tuple[int, Let]] = {}
        for position, statement in enumerate(statements):
            if isinstance(statement, Loop | When):
                statement = replace(statement, body=visit(statement.body))
            elif isinstance(statement, Let):
                for place, source in sorted(pending.pop(var) for var in symbols_in(statement.value) & pending.keys()):
                    if fits(source, statement):
                        del result[place]
                        statement = replace(statement, value=statement.value.xreplace({source.var: source.value}))
            if changed := [var for var in written([statement]) if counts[var] > 1 or var.shape]:
                pending = {
                    var: entry for var, entry in pending.items() if symbols_in(entry[1].value).isdisjoint(changed)
                }
            if isinstance(statement, Let) and statement.target in movable:
                pending[statement.var] = position, statement
            result[position] = statement
        return tuple(result.values())

    return visit(block)


def as_factors(source: Let, reader: Let) -> bool:
    """A product may join the one term that it is a factor of."""
    return source.value.is_Mul and _term_with(source, reader) is not None


def as_bracket(source: Let, reader: Let) -> bool:
    """A sum keeps its bracket, and so its order of rounding, only beside another variable."""
    term = _term_with(source, reader)
    return source.value.is_Add and term is not None and len(symbols_in(term)) > 1


def as_condition(source: Let, reader: Let) -> bool:
    """A comparison may stand in the one choice that it decides."""
    is_choice = isinstance(reader.value, Select) and reader.value.args[0] == source.var
    return is_choice and source.var.shape == shape_of(reader.target) and source.var.uniform == reader.var.uniform


def _term_with(source: Let, reader: Let) -> sp.Expr | None:
    """None also where the move would make a long statement, or repeat the work for each entry or each point."""
    is_sum = isinstance(reader.value, Sum)
    value = reader.value.args[0] if is_sum else reader.value
    terms = [term for term in sp.Add.make_args(value) if term.has(source.var)]
    if len(terms) != 1 or [x for x in sp.Mul.make_args(terms[0]) if x.has(source.var)] != [source.var]:
        return None
    extent = reader.value.extent if is_sum else shape_of(reader.target)
    as_often = source.var.shape == shape_of(source.value) == extent and source.var.uniform == reader.var.uniform
    return terms[0] if as_often and _operands(value) + _operands(source.value) <= MOST_OPERANDS + 1 else None


def _operands(expr: sp.Expr) -> int:
    return int(expr != -1) if is_atom(expr) else sum(map(_operands, expr.args))
