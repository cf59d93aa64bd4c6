"""Python for a framework that runs each operation as it comes, and so pays for each, but may look at its values."""

from collections.abc import Iterator

import sympy as sp

from codegen.ir.expressions import At, Contract, Select, Stack, Sum, Var, shape_of, symbols_in, varies
from codegen.ir.program import Let, Loop, Statement, When, read, readings, walk, written
from codegen.printing.printer import indented
from codegen.python.functional import FunctionalPrinter

LONG_BRANCH = 24  # statements, which make up for picking out the points that take it


class EagerPrinter(FunctionalPrinter):
    """The points have two axes, so that directions of change broadcast against what they share.

    The module also supplies on_points(condition, branch, p, given, carried), which runs the branch where that holds.
    """

    _summed: tuple[Var, int] | None = None  # the index that a sum runs over at once, and the rank of its terms

    def _statement(self, statement: Statement) -> Iterator[str]:
        if isinstance(statement, When) and varies(statement.condition) and _is_long(statement):
            yield from self._branch(statement)
        elif isinstance(statement, Loop) and (let := _only_addition(statement)):
            bounds = ", ".join(self.index(sp.S(bound)) for bound in (statement.first, statement.last + 1))
            yield f"{self.variable(statement.index)} = xp.arange({bounds})"
            self._summed = statement.index, len(shape_of(let.target))
            total = Var("sum_of_terms", shape_of(let.target), owner="sums")
            yield f"{self.variable(total)} = ({self.expression(let.value)}).sum(0)"
            self._summed = None
            yield self._assignment(Let(let.target, total, True, let.where))
        else:
            yield from super()._statement(statement)

    def _branch(self, when: When) -> Iterator[str]:
        inside, before = readings(when.body), set(self._defined)
        carried = [var for var in written(when.body) if self._reads[var] > inside[var] or var in before]
        yield from (self._blank(var) for var in carried if var not in before)
        self._defined.update(carried)
        given = sorted((read(when.body) & before) - set(carried), key=lambda var: (var.name, var.owner))
        self._loops += 1
        name, values = f"branch{self._loops}", self._tuple(carried)
        yield f"def {name}({', '.join(['p', *map(self.variable, [*given, *carried])])}):"
        yield from indented([*self._block(when.body), f"return {values}"])
        yield f"{values} = on_points({self.expression(when.condition)}, {name}, p, {self._tuple(given)}, {values})"
        self._defined = before | set(carried)

    def entry(self, at: At) -> str:
        text = super().entry(at)
        if self._summed and self._summed[0] in symbols_in(at) and (missing := self._summed[1] - len(shape_of(at))):
            return f"{text}[:{', None' * missing}]"
        return text

    def index_as_real(self, index: Var) -> str:
        if self._summed and index == self._summed[0]:
            return f"{self.variable(index)}.double()[:{', None' * (self._summed[1] + 2)}]"
        return super().index_as_real(index)


def _is_long(when: When) -> bool:
    inside = list(walk(when.body))
    return len(inside) > LONG_BRANCH or any(isinstance(statement, Loop) for statement in inside)


def _only_addition(loop: Loop) -> Let | None:
    """The statement, if the loop only adds up products of entries, as a convolution does."""
    (let, *others), index = loop.body, loop.index
    if others or loop.step != 1 or loop.again is not None or not (isinstance(let, Let) and let.add):
        return None
    places = [at.args[1:] for at in let.value.atoms(At) if index in symbols_in(at)]
    is_plain = not let.value.has(Sum, Stack, Contract, Select, let.target) and index not in symbols_in(let.target)
    leads = all(index in symbols_in(first) and not sp.Tuple(*rest).has(index) for first, *rest in places)
    return let if places and is_plain and leads and let.var not in symbols_in(let.value) else None
