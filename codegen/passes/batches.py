"""Prepares programs that run on many points at once, as in C and NumPy."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import reduce

import sympy as sp

from codegen.ir.expressions import Both, Var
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
    keep,
    map_lets,
    substitute,
    walk,
    with_callees,
    written,
)
from codegen.passes.entrywise import entrywise
from codegen.passes.optimise import copies, split_invariant
from codegen.passes.outlining import Outliner


class Batch:
    """`setup` depends on the parameters alone, and so runs once. `bodies` has what each program does at each point.

    `parts` are the programs that were made of headed statements. Each program stands before those that it calls.
    """

    def __init__(self, entries: Sequence[Program], by_entries: bool = False) -> None:
        """With `by_entries`, small matrices are written entry by entry."""
        self.kernels = with_callees(entries)
        setup = tuple(unconditional(s for kernel in self.kernels for s in keep(kernel.body, is_constant)))
        same = copies(setup, assignments(setup))
        self.setup = substitute(keep(setup, lambda let: written([let])[0] not in same), same)
        outliner = Outliner(set(written(self.setup)))
        self._outlined: dict[Program, Block] = {}
        for kernel in self.kernels:
            body = entrywise(kernel).body if by_entries else kernel.body
            body = substitute(keep(body, lambda statement: not is_constant(statement)), same)
            self._outlined[kernel] = outliner(replace(kernel, body=_with_shortest_masks(body))).body
        self.bodies: dict[Program, Block] = {}
        for entry in entries:
            self._add(entry)
        self.parts = self.bodies.keys() - self.kernels

    def _add(self, program: Program) -> None:
        if program not in self.bodies:
            self.bodies[program] = self._outlined.get(program, program.body)
            for callee in callees(self.bodies[program]):
                self._add(callee)


def callees(block: Block) -> list[Program]:
    return [statement.program for statement in walk(block) if isinstance(statement, Call)]


def is_constant(statement: Statement) -> bool:
    return isinstance(statement, Let) and statement.var.uniform


def unconditional(statements: Iterable[Statement]) -> Iterator[Statement]:
    """Out of the branches and the loops that only the points need."""
    for statement in statements:
        if isinstance(statement, When) or (isinstance(statement, Loop) and statement.again is not None):
            yield from unconditional(statement.body)
        elif isinstance(statement, Loop):
            body = tuple(unconditional(statement.body))
            if not statement.index.uniform:
                before, body = split_invariant(body, statement.index, _accumulated(body))
                yield from before
            if body:
                yield replace(statement, body=body)
        elif not isinstance(statement, Note):
            yield statement


def _accumulated(block: Block) -> set[Var]:
    """The variables that may be read before the block has assigned them."""
    assigned: set[Var] = set()
    early: set[Var] = set()
    for let in walk(block):
        if isinstance(let, Let):
            early |= (let.value.free_symbols | ({let.var} if let.add else set())) - assigned
            assigned.add(let.var)
    return early


def _conjuncts(condition: sp.Expr) -> list[sp.Expr]:
    if isinstance(condition, Both):
        return [conjunct for side in condition.args for conjunct in _conjuncts(side)]
    return [condition]


def _with_shortest_masks(block: Block) -> Block:
    """After `close = far & small`, the mask `far & close` is just `close`."""
    counts = assignments(block)
    implied: dict[Var, set[sp.Expr]] = {}
    for let in walk(block):
        if isinstance(let, Let) and let.var.type == "truth":
            conjuncts = _conjuncts(let.value)
            if let.var not in conjuncts:  # or else it only narrows
                fixed = {conjunct for conjunct in conjuncts if counts[conjunct] == 1}
                implied[let.var] = implied.get(let.var, fixed) & fixed

    def shortened(let: Let) -> list[Let]:
        if let.where is None:
            return [let]
        conjuncts = _conjuncts(let.where)
        needless = {wider for conjunct in conjuncts for wider in implied.get(conjunct, ())}
        return [replace(let, where=reduce(Both, (c for c in conjuncts if c not in needless)))]

    return map_lets(block, shortened)
