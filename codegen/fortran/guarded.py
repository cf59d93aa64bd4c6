"""Fortran that returns early rather than raise a floating-point exception, which ends the job in some solvers."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import sympy as sp

from codegen.fortran.printer import FortranPrinter
from codegen.ir.expressions import Select, Var, is_atom
from codegen.ir.functions import Provided
from codegen.ir.program import Block, Call, Let, Loop, Program, Statement, When, written
from codegen.passes.domains import Facts
from codegen.printing.printer import Parameters

DEFINED = Var("defined", type="truth", owner="guards")


class GuardedFortranPrinter(FortranPrinter):
    """The subroutine has one more output, `defined`. Where that is false, the others mean nothing."""

    def __init__(self, name: str, program: Program, parameters: Parameters, from_props: bool = False) -> None:
        self._may_stop: set[Program] = set()
        super().__init__(name, replace(program, outputs=(*program.outputs, DEFINED)), parameters, from_props)

    def _subroutine(self, name: str, program: Program, outermost: bool = False) -> list[str]:
        self._defined = self._outer((DEFINED.owner, DEFINED.name), DEFINED.name)
        self._leave = f"IF (.NOT. {self._defined}) RETURN"
        return super()._subroutine(name, program, outermost)

    def _body(self, program: Program, body: Block) -> list[str]:
        self._facts = Facts(body, program.inputs)
        lines = super()._body(program, body)
        if any(line.strip() == self._leave for line in lines):
            self._may_stop.add(program)
        last = max(number for number, line in enumerate(lines) if line.strip() != "END IF")
        if lines[last].strip() == self._leave:
            del lines[last]
        first = next((line for line in lines if re.search(rf"\b{self._defined}\b", line.partition("!")[0])), "")
        is_unset = DEFINED in program.outputs and not first.startswith(f"{self._defined} = ")
        return [f"{self._defined} = .TRUE."] * is_unset + lines

    def _inside(self, block: Block) -> list[str]:
        """It may run never or many times, so what is learnt there stays there."""
        with self._facts.tentatively():
            return super()._inside(block)

    def _statement(self, statement: Statement) -> Iterator[str]:
        guards = [
            line for condition in self._facts.still_needed(evaluated(statement)) for line in self._guard(condition)
        ]
        if isinstance(statement, Loop):
            self._facts.forget(written(statement.body))
        lines = list(super()._statement(statement))
        yield from [*lines, *guards] if _only_copies(statement) else [*guards, *lines]
        self._facts.forget(written([statement]))
        if isinstance(statement, Call) and statement.program in self._may_stop:
            yield self._leave

    def _guard(self, condition: sp.Expr) -> tuple[str, str]:
        return f"{self._defined} = {self.expression(condition)}", self._leave

    def expression(self, expr: sp.Expr) -> str:
        return super().expression(expr.args[1] if isinstance(expr, Provided) else expr)


def evaluated(statement: Statement) -> Sequence[sp.Expr]:
    """The branches of a Select come by again as statements of their own."""
    match statement:
        case Let(_, Select() as value):
            return value.args[:1]
        case Let(_, evaluated) | When(evaluated):
            return [evaluated]
    return []


def _only_copies(statement: Statement) -> bool:
    """Then its guard can follow it, and at the end of a subroutine needs no RETURN."""
    if not (isinstance(statement, Let) and isinstance(statement.value, Provided)):
        return False
    return is_atom(statement.value.args[1]) and not statement.value.has(statement.var)
