"""Puts a test before each operation that could raise a floating-point exception, which ends the job in some solvers."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import sympy as sp

from codegen.ir.expressions import Not, Select, Var, is_atom, shape_of
from codegen.ir.functions import Provided
from codegen.ir.program import Block, Let, Loop, Statement, When, written
from codegen.passes.domains import Facts
from codegen.passes.loops import AXES, entry_of

DEFINED = Var("defined", type="truth", owner="guards")


def with_guards(block: Block, inputs: Iterable[Var], wanted: Callable[[Statement], bool] = lambda _: True) -> Block:
    """A guard is an assignment to DEFINED. Those that the block has already are not repeated."""
    facts = Facts(block, inputs)

    def inside(body: Block) -> Block:
        """It may run never or many times, so what is learnt there stays there."""
        with facts.tentatively():
            return tuple(each for statement in body for each in guarded(statement))

    def guarded(statement: Statement) -> list[Statement]:
        tests = facts.still_needed(_evaluated(statement) if wanted(statement) else ())
        guards, changed = [Let(DEFINED, test) for test in tests], written([statement])
        if isinstance(statement, Loop | When):
            facts.forget(changed if isinstance(statement, Loop) else ())
            statement = replace(statement, body=inside(statement.body))
        elif isinstance(statement, Let) and statement.var == DEFINED:
            facts.assume(entry_of(statement.value, AXES[: len(shape_of(statement.value))]))
        elif isinstance(statement, Let) and isinstance(statement.value, Select) and wanted(statement):
            yes, no = (inside((replace(statement, value=side),)) for side in statement.value.args[1:])
            if len(yes + no) > 2:
                facts.forget(changed)
                return [*guards, *_as_branches(statement, yes, no)]
        facts.forget(changed)
        return [statement, *guards] if _only_copies(statement) else [*guards, statement]

    return inside(block)


def _as_branches(choice: Let, yes: Block, no: Block) -> list[Statement]:
    condition = choice.value.args[0]
    if not (condition.has(choice.var) or isinstance(condition, Not)):
        return [When(condition, yes), When(Not(condition), no)]
    holds = Var("holds", type="truth", owner=f"guards of {choice.var.name}")
    return [Let(holds, condition), When(holds, yes), When(Not(holds), no)]


def _evaluated(statement: Statement) -> Iterator[sp.Expr]:
    """Of a Select, only the condition always is."""
    match statement:
        case Let(_, Select(args=(evaluated, _, _))) | Let(_, evaluated) | When(evaluated):
            yield evaluated


def _only_copies(statement: Statement) -> bool:
    """Then its guard can follow it, and at the end of a subroutine needs no RETURN."""
    if not (isinstance(statement, Let) and isinstance(statement.value, Provided)):
        return False
    return is_atom(statement.value.args[1]) and not statement.value.has(statement.var)
