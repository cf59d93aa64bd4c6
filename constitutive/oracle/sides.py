"""Which sides of its branches a formula takes at one state."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from codegen.ir.expressions import Listed, Over
from constitutive.language.system import Gradient, OfLaw, Slope, Where
from constitutive.oracle.interpreter import Branches
from constitutive.oracle.numbers import real_part


@dataclass(frozen=True)
class Side:
    """One case of a Piecewise, one argument of Max or Min, or one sign; in an array, for one entry."""

    branch: sp.Expr
    option: int
    entry: tuple[int, ...]


class Sides(Branches):
    """`taken` holds only what reaches the result: not a branch inside a case that is passed over."""

    def __init__(self) -> None:
        super().__init__()
        self.present: dict[Side, None] = {}
        self.taken: set[Side] = set()

    def note(self, expr: sp.Expr, value: Callable[[sp.Expr], Any]) -> None:
        seen = set()

        def visit(e: sp.Basic, counts: bool) -> None:
            if not e.args or (e, counts) in seen:
                return
            seen.add((e, counts))
            options = list(_options(e, value))
            for option, (part, holds) in enumerate(options):
                for entry in np.ndindex(holds.shape):
                    self.present[Side(e, option, entry)] = None
                    if counts and holds[entry]:
                        self.taken.add(Side(e, option, entry))
                visit(part, counts and bool(holds.any()))
            # A formula with symbols of its own is shown by the scope that has them.
            if not options:
                for argument in (
                    e.args[1:] if isinstance(e, Where | Gradient | Slope | OfLaw | Over | Listed) else e.args
                ):
                    visit(argument, counts)

        visit(expr, True)


def _options(e: sp.Basic, value: Callable[[sp.Expr], Any]) -> Iterator[tuple[sp.Expr, np.ndarray]]:
    """For each side, the part of the formula that then counts, and where it is taken."""

    def real(part: sp.Expr) -> np.ndarray:
        return np.asarray(real_part(value(part)), dtype=object)

    if isinstance(e, sp.Piecewise):
        conditions = np.broadcast_arrays(*(np.asarray(value(case.cond), dtype=bool) for case in e.args))
        first = np.argmax(conditions, axis=0)
        yield from ((case.expr, np.asarray(first == k)) for k, case in enumerate(e.args))
    elif isinstance(e, sp.Max | sp.Min):
        yield from ((part, np.asarray(real(part) == real(e), dtype=bool)) for part in e.args)
    elif isinstance(e, sp.Abs | sp.sign | sp.Heaviside):
        x = real(e.args[0])
        yield from ((e.args[0], np.asarray(holds, dtype=bool)) for holds in (x > 0, x < 0))
