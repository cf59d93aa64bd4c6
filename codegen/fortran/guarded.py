"""Fortran that returns early rather than raise a floating-point exception."""

import re
from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from codegen.fortran.guards import DEFINED
from codegen.fortran.printer import FortranPrinter
from codegen.ir.expressions import Var
from codegen.ir.functions import Provided
from codegen.ir.program import Block, Call, Let, Program, Statement
from codegen.printing.printer import Parameters


class GuardedFortranPrinter(FortranPrinter):
    """The subroutine has one more output, `defined`. Where that is false, the others mean nothing."""

    def __init__(self, name: str, program: Program, parameters: Parameters, from_props: bool = False) -> None:
        self._may_stop: set[Program] = set()
        super().__init__(name, replace(program, outputs=(*program.outputs, DEFINED)), parameters, from_props)

    def _subroutine(self, name: str, program: Program, outermost: bool = False) -> list[str]:
        self._defined = self._outer((DEFINED.owner, DEFINED.name), DEFINED.name)
        self._leave = f"IF (.NOT. {self._defined}) RETURN"
        return super()._subroutine(name, program, outermost)

    def _locals(self, program: Program, body: Block) -> list[Var]:
        return [var for var in super()._locals(program, body) if var != DEFINED]

    def _body(self, program: Program, body: Block) -> list[str]:
        lines = super()._body(program, body)
        if any(line.strip() == self._leave for line in lines):
            self._may_stop.add(program)
        last = max(number for number, line in enumerate(lines) if line.strip() != "END IF")
        if lines[last].strip() == self._leave:
            del lines[last]
        first = next((line for line in lines if re.search(rf"\b{self._defined}\b", line.partition("!")[0])), "")
        is_unset = DEFINED in program.outputs and not first.startswith(f"{self._defined} = ")
        return [f"{self._defined} = .TRUE."] * is_unset + lines

    def _statement(self, statement: Statement) -> Iterator[str]:
        yield from super()._statement(statement)
        may_stop = isinstance(statement, Call) and statement.program in self._may_stop
        if may_stop or (isinstance(statement, Let) and statement.var == DEFINED):
            yield self._leave

    def expression(self, expr: sp.Expr) -> str:
        return self.expression(expr.args[1]) if isinstance(expr, Provided) else super().expression(expr)
