"""Divides a program into the subroutines that are printed, and the constants that each declares."""

from dataclasses import replace
from math import prod

import numpy as np
import sympy as sp

from codegen.ir.expressions import Var
from codegen.ir.program import (
    Block,
    Let,
    Program,
    assignments,
    keep,
    read,
    redirected,
    sole_values,
    substitute,
    walk,
    with_callees,
)
from codegen.passes.constants import known_values
from codegen.passes.entrywise import entrywise
from codegen.passes.one_point import for_one_point
from codegen.passes.optimise import copies
from codegen.passes.outlining import Outliner
from codegen.printing.printer import Parameters

MOST_VALUES_IN_A_STATEMENT = 400  # the standard allows 255 continuation lines


class Routines:
    """A constant is a formula wherever the compiler can work it out, and otherwise a table of values.

    `parameters` are those that are compiled in.
    """

    def __init__(self, program: Program, parameters: Parameters) -> None:
        self.constants: dict[Var, sp.Expr | np.ndarray] = {}
        outliner, done = Outliner(self.constants), dict[Program, Program]()
        for original in with_callees([program]):
            body = self._without_constants(redirected(entrywise(original).body, done), parameters)
            done[original] = outliner(replace(original, body=for_one_point(body, original.outputs)))
        *self.inner, self.outermost = with_callees([done[program]])
        self.parts = set(self.inner) - set(done.values())
        self._homes = dict.fromkeys(self._needed(self.outermost), self.outermost)
        for routine in self.inner:
            for var in self._needed(routine):
                self._homes[var] = self.outermost if var in self._homes else routine

    def _without_constants(self, body: Block, parameters: Parameters) -> Block:
        """They go to `constants`, where the branches share them."""
        known = _constants(body, parameters)
        same = copies((s for s in walk(body) if isinstance(s, Let) and s.var in known), assignments(body))
        for var, value in known.items():
            if var not in same:
                self.constants[var] = value.xreplace(same) if isinstance(value, sp.Expr) else value
        return substitute(keep(body, lambda s: not (isinstance(s, Let) and s.var in known)), same)

    def _needed(self, routine: Program) -> set[Var]:
        """The variables that it reads, and those that its constants' formulas name."""
        needed = read(routine.body)
        for var, formula in reversed(self.constants.items()):
            if var in needed and isinstance(formula, sp.Expr):
                needed |= formula.free_symbols
        return needed

    def uses(self, var: Var) -> bool:
        return var in self._homes

    def constants_of(self, routine: Program) -> dict[Var, sp.Expr | np.ndarray]:
        """What several routines need stands in the outermost."""
        return {var: value for var, value in self.constants.items() if self._homes.get(var) is routine}


def is_large(var: Var) -> bool:
    return prod(var.shape) > MOST_VALUES_IN_A_STATEMENT


def _constants(body: Block, parameters: Parameters) -> dict[Var, sp.Expr | np.ndarray]:
    values = known_values(body, parameters, MOST_VALUES_IN_A_STATEMENT)
    formulas = sole_values(body)
    named = {var for var in parameters if not is_large(var)}
    constants: dict[Var, sp.Expr | np.ndarray] = {}
    for var, value in values.items():
        is_formula = var in formulas and _is_arithmetic(formulas[var], named)
        conforms = is_formula and {(), *(other.shape for other in formulas[var].free_symbols)} == {(), var.shape}
        constants[var] = formulas[var] if conforms else value
        if not is_large(var):
            named.add(var)
    return constants


def _is_arithmetic(expr: sp.Expr, named: set[Var]) -> bool:
    if expr.is_Add or expr.is_Mul or expr.is_Pow:
        return all(_is_arithmetic(argument, named) for argument in expr.args)
    return bool(expr.is_Number) or expr in named
