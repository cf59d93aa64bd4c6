"""Guarded Fortran for a block of points at once. Each variable has the points along its first axis."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from math import prod

import sympy as sp

from codegen.fortran.across import (
    Across,
    Among,
    Anywhere,
    Copy,
    Everywhere,
    Points,
    Sections,
    across_points,
    per_point,
    within_one_loop,
)
from codegen.fortran.guarded import GuardedFortranPrinter
from codegen.fortran.rewrites import in_fortran_terms, share_exponentials, stays_whole
from codegen.ir.expressions import At, Var
from codegen.ir.program import Block, Let, Program, Statement, walk, with_callees, written
from codegen.passes.loops import to_loops
from codegen.printing.printer import Parameters, indented

MOST_LANES, GROUP = 64, 8  # at -O2, a loop is vectorised only if its length is known to be a multiple of a vector's
STACK_VALUES = 65_536  # that all lanes together may keep
POINT = Var("p", uniform=True, type="index", owner="points")
TAKES_BRANCH = Var("takes_branch", type="truth", owner="points")


def lanes_for(programs: Iterable[Program]) -> int:
    """How many points to take at once. A model with many values takes fewer, to spare the stack."""
    each = (sum(prod(var.shape) for p in with_callees([program]) for var in written(p.body)) for program in programs)
    lanes, values = MOST_LANES, max(each)
    while lanes > 1 and lanes * values > STACK_VALUES:
        lanes //= 2
    return lanes


class BlockFortranPrinter(GuardedFortranPrinter):
    """Each subroutine takes first the number of `groups` of points that it is to work on, all of them valid.

    `defined` is false if it would be at any of them. A uniform input is one value for all.
    """

    def __init__(self, name: str, program: Program, parameters: Parameters, from_props: bool, lanes: int) -> None:
        self.lanes, self.group = lanes, min(GROUP, lanes)
        self._point, self._chooses = "", False
        super().__init__(name, program, parameters, from_props)

    def _helpers(self) -> list[list[str]]:
        return [self._choose()] * self._chooses

    def _choose(self) -> list[str]:
        return [
            "! Lists the points that take a branch. The last of them fills up its group.",
            f"RECURSIVE SUBROUTINE {self._chooser}(all_groups, takes_branch, chosen, groups)",
            "INTEGER, INTENT(IN) :: all_groups",
            "LOGICAL, INTENT(IN) :: takes_branch(*)",
            "INTEGER, INTENT(OUT) :: chosen(*), groups",
            "INTEGER :: p, found",
            "found = 0",
            f"DO p = 1, {self.group}*all_groups",
            "  chosen(found + 1) = p",
            "  found = found + MERGE(1, 0, takes_branch(p))",
            "END DO",
            f"groups = (found + {self.group - 1})/{self.group}",
            f"chosen(found + 1:{self.group}*groups) = chosen(found)",
            "END SUBROUTINE",
        ]

    def _inputs(self, program: Program) -> Sequence[Var]:
        return [Points().groups, *program.inputs]

    def _subroutine(self, name: str, program: Program, outermost: bool = False) -> list[str]:
        self._chooser = self._outer("chooser", "choose_points")
        return super()._subroutine(name, program, outermost)

    def _lowered(self, program: Program) -> Block:
        body = share_exponentials(program.body)
        body = to_loops(body, program.outputs, lambda let: let.var.uniform and stays_whole(let))
        body = across_points(program, in_fortran_terms(body, program.name, branch_free=True))
        self._scalars = within_one_loop(body) - {*program.inputs, *program.outputs}
        return body

    def _locals(self, program: Program, body: Block) -> list[Var]:
        found = super()._locals(program, body)
        found += [POINT, Points().n] * _has_loops(body)
        for branch in (statement for statement in walk(body) if isinstance(statement, Among)):
            found += [TAKES_BRANCH] * (_flags(branch) == TAKES_BRANCH)
            found += [branch.points.groups, branch.points.n, branch.points.chosen]
        return list(dict.fromkeys(found))

    def _declare(self, variables: Sequence[Var], attribute: str = "") -> Iterator[str]:
        def spread(var: Var) -> Var:
            is_list = var.owner == POINT.owner and not var.uniform
            shape = (self.lanes, *var.shape) if is_list or self._is_array(var) else var.shape
            return Var(var.name, shape, var.uniform, var.type, var.owner)

        return super()._declare([spread(var) for var in variables], attribute)

    def _is_array(self, var: Var) -> bool:
        return per_point(var) and var not in self._scalars

    def _body(self, program: Program, body: Block) -> list[str]:
        return [self._count(Points())] * _has_loops(body) + super()._body(program, body)

    def _count(self, points: Points) -> str:
        """Unless it can see that no loop is empty, GCC loses track of their lengths and vectorises only some."""
        return f"{self.variable(points.n)} = {self.group}*MAX({self.variable(points.groups)}, 1)"

    def _statement(self, statement: Statement) -> Iterator[str]:
        match statement:
            case Sections(n, (let,)):
                with self._at(f":{self.variable(n)}"):
                    yield from super()._statement(let)
            case Across(n, body):
                with self._at(self.variable(POINT)):
                    lines = indented(self._copies(statement), 2) if isinstance(statement, Copy) else self._inside(body)
                yield from (f"DO {self.variable(POINT)} = 1, {self.variable(n)}", *lines, "END DO")
            case Among():
                yield from self._among(statement)
            case _:
                yield from super()._statement(statement)

    def _among(self, branch: Among) -> Iterator[str]:
        (condition, n), points, self._chooses = branch.condition.args, branch.points, True
        yield f"IF ({self.expression(branch.condition)}) THEN"
        flags = _flags(branch)
        opening = [] if flags == condition else [*self._statement(Sections(n, (Let(flags, condition),)))]
        arguments = ", ".join(map(self.variable, (points.outer.groups, flags, points.chosen, points.groups)))
        opening += [f"CALL {self._chooser}({arguments})", self._count(points)]
        yield from (*indented(opening, 2), *self._inside(branch.body), "END IF")

    def _copies(self, copy: Copy) -> Iterator[str]:
        here = self.variable(POINT)
        there = f"{self.variable(copy.chosen)}({here})"
        to, origin = (here, there) if copy.gathers else (there, here)
        for let in copy.body:
            assert isinstance(let, Let)
            with self._at(to):
                target = self.expression(let.target)
            with self._at(origin):
                value = self.expression(let.value)
            yield f"{target} = {value}"

    @contextmanager
    def _at(self, point: str) -> Iterator[None]:
        outer, self._point = self._point, point
        yield
        self._point = outer

    def expression(self, expr: sp.Expr) -> str:
        if expr is sp.true:
            return ".TRUE."
        if isinstance(expr, Anywhere | Everywhere):
            with self._at(f":{self.variable(expr.args[1])}"):
                return f"{'ANY' if isinstance(expr, Anywhere) else 'ALL'}({self.expression(expr.args[0])})"
        if isinstance(expr, Var) and self._point and self._is_array(expr):
            return f"{self.variable(expr)}({self._point})"
        return super().expression(expr)

    def entry(self, at: At) -> str:
        text = super().entry(at)
        return text.replace("(", f"({self._point},", 1) if per_point(at.args[0]) else text


def _flags(branch: Among) -> Var:
    """The array that says which points take it."""
    condition = branch.condition.args[0]
    return condition if isinstance(condition, Var) else TAKES_BRANCH


def _has_loops(body: Block) -> bool:
    return any(isinstance(statement, Across) for statement in walk(body))
