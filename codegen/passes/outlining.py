"""Makes a program of its own out of each part that has a heading."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain, count

import sympy as sp

from codegen.ir.expressions import ALL, Var
from codegen.ir.program import (
    Block,
    Call,
    Heading,
    Let,
    Loop,
    Note,
    Program,
    Statement,
    When,
    assignments,
    expressions,
    is_parameter,
    substitute,
    walk,
    written,
)


class Outliner:
    """Parts that differ in nothing but their names become one program. The `shared` variables need no passing."""

    def __init__(self, shared: Collection[Var]) -> None:
        self._shared = shared
        self._programs: dict[tuple[object, ...], tuple[Program, list[Var]]] = {}  # with their numbered inputs

    def __call__(self, program: Program) -> Program:
        self._arguments = {*program.inputs, *program.outputs}
        self._mentions, self._writes = Counter(_mentioned(program.body)), assignments(program.body)
        self._order = {var: rank for rank, var in enumerate(dict.fromkeys([*program.inputs, *written(program.body)]))}
        self._names = {var.name for var in self._order}
        body = tuple(self._visit(program.body, repeats=False))
        if body == program.body:
            return program
        own = [var for var in written(body) if var not in self._arguments]
        kept = {var.name for var in (*self._arguments, *self._shared)}
        return replace(program, body=substitute(body, self._renamed(own, program.name, kept=kept)))

    def _visit(self, block: Block, repeats: bool) -> Iterator[Statement]:
        while block:
            statement, block = block[0], block[1:]
            if isinstance(statement, Heading) and (length := _length(statement, block)):
                yield self._call(statement, block[:length], repeats)
                block = block[length:]
            elif isinstance(statement, Loop | When):
                inside = self._visit(statement.body, repeats or isinstance(statement, Loop))
                yield replace(statement, body=tuple(inside))
            else:
                yield statement

    def _call(self, heading: Heading, part: Block, repeats: bool) -> Call:
        """A variable that may come in with a value, and leaves with another, is both an input and an output."""
        mentions, writes = Counter(_mentioned(part)), assignments(part)
        own_indices = {statement.index for statement in walk(part) if isinstance(statement, Loop)}
        variables = [var for var in mentions if not (is_parameter(var) or var in self._shared or var in own_indices)]
        outputs = [var for var in writes if var in self._arguments or self._mentions[var] > mentions[var]]
        updated = [var for var in outputs if self._writes[var] > writes[var] or repeats]
        inputs = sorted((var for var in variables if var not in writes), key=lambda var: self._order.get(var, -1))
        inputs += updated
        body = tuple(self._visit(part, repeats))
        numbered = {var: var.renamed(f"v{k}", "part") for k, var in enumerate(variables) if var.type != "index"}
        passed = {numbered.get(var, var): var for var in inputs}
        key = heading.name, substitute(body, numbered), frozenset(passed), tuple(numbered[var] for var in outputs)
        if key not in self._programs:
            plain = self._renamed(variables, f"part {heading.name}", dict(heading.aliases))
            dummies = [tuple(plain[var] for var in group) for group in (inputs, outputs)]
            program = Program(heading.name, heading.text, dummies[0], dummies[1], substitute(body, plain))
            self._programs[key] = program, list(passed)
        program, order = self._programs[key]
        return Call(program, tuple(passed[var] for var in order), tuple(outputs))

    def _renamed(
        self, variables: Iterable[Var], owner: str, aliases: Mapping[Var, str] = {}, kept: Iterable[str] = ()
    ) -> dict[Var, Var]:
        """Once the other slopes are in other scopes, `slope_3` can be `slope` again."""
        taken = set(kept)
        renamed = {}
        for var in dict.fromkeys(variables):
            stem, _, number = var.name.rpartition("_")
            is_repeat = number.isdigit() and stem in self._names
            stem = aliases.get(var, stem if is_repeat else var.name)
            name = next(name for name in chain([stem], (f"{stem}_{k}" for k in count(2))) if name not in taken)
            taken.add(name)
            renamed[var] = var if var.type == "index" else var.renamed(name, owner)
        return renamed


def _length(heading: Heading, after: Block) -> int:
    """Of the part. Constants that were hoisted within it belong to it too."""
    length = 0
    for position, statement in enumerate(after, start=1):
        assigned = {var for var in written([statement]) if not var.uniform}
        if not assigned <= heading.writes or (isinstance(statement, Heading) and not statement.writes < heading.writes):
            break
        if assigned:
            length = position
    return length


def _mentioned(block: Block) -> Iterator[Var]:
    for statement in (statement for statement in walk(block) if not isinstance(statement, Note)):
        exprs = expressions(statement)
        if isinstance(statement, Let):
            exprs = (*exprs, statement.target)
        elif isinstance(statement, Call):
            exprs = (*exprs, *statement.outputs)
        elif isinstance(statement, Loop):
            exprs = (*exprs, statement.first, statement.last)
        for expr in exprs:
            yield from (node for node in sp.preorder_traversal(expr) if isinstance(node, Var) and node != ALL)
