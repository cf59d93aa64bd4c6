"""Gives the exponentials of a layer a loop of their own, which lets the processor overlap the work of its units.

They are taken as powers of 2, and the factor for that goes into the layer's weights.
"""

from collections.abc import Collection
from dataclasses import replace
from math import log

import sympy as sp
from sympy.codegen.cfunctions import expm1

from codegen.ir.expressions import Contract, Node, Stack, Sum, Var, is_uniform, shape_of
from codegen.ir.program import Block, Let, Note, Statement, assignments, map_lets, read, walk

LOG2E = sp.Float(1 / log(2))
MOST_UNITS = 256  # their parts lie on the stack
NO_FUSING = Note("")  # statements on either side of a note never share a loop


class split_exp2(Node):
    """A power of 2, in the form that the two functions below take."""


class exp_of(Node):
    pass


class expm1_of(Node):
    pass


def is_split(statement: Statement) -> bool:
    return isinstance(statement, Let) and isinstance(statement.value, split_exp2)


class Layers:
    """`setup` gathers the statements that scale the weights."""

    def __init__(self) -> None:
        self._scaled: dict[Var, Var] = {}
        self.setup: list[Let] = []

    def __call__(self, block: Block, outputs: Collection[Var]) -> Block:
        counts = assignments(block)
        for let in list(walk(block)):
            if isinstance(let, Let) and _may_be_exponent(let) and counts[let.var] == 1 and let.var not in outputs:
                block = self._split(block, let.var)
        return block

    def _split(self, block: Block, exponent: Var) -> Block:
        """The block as it was, if anything but an exponential reads the variable."""
        parts = exponent.renamed("parts", f"{exponent.owner} {exponent.name}")
        functions = {sp.exp(exponent, evaluate=False): exp_of(parts), expm1(exponent, evaluate=False): expm1_of(parts)}
        readers = (let for let in walk(block) if isinstance(let, Let) and exponent in let.reads)
        if not any(let.value.has(*functions) for let in readers):
            return block
        rewritten = map_lets(block, lambda let: [replace(let, value=let.value.xreplace(functions))])
        if exponent in read(rewritten):
            return block

        def in_parts(let: Let) -> list[Statement]:
            if let.var != exponent:
                return [let]
            terms = map(self._times_log2e, sp.Add.make_args(let.value))
            return [Let(parts, split_exp2(sp.Add(*terms))), NO_FUSING]

        return map_lets(rewritten, in_parts)

    def _times_log2e(self, term: sp.Expr) -> sp.Expr:
        weight = next((factor for factor in sp.Mul.make_args(term) if isinstance(factor, Var) and factor.uniform), None)
        if weight is None:
            return LOG2E * term
        if weight not in self._scaled:
            self._scaled[weight] = weight.renamed(f"{weight.name}_per_ln2", f"{weight.owner} layers")
            self.setup.append(Let(self._scaled[weight], LOG2E * weight))
        return term / weight * self._scaled[weight]


def _may_be_exponent(let: Let) -> bool:
    if let.target != let.var or len(let.var.shape) != 1 or let.var.shape != shape_of(let.value):
        return False
    is_arithmetic = (let.value.is_Add or let.value.is_Mul) and not let.value.has(Sum, Stack, Contract, sp.Function)
    return is_arithmetic and not is_uniform(let.value) and let.var.shape[0] <= MOST_UNITS
