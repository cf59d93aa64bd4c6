"""Works out what depends on parameters alone, for code whose parameters are compiled in."""

import math
from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp

from codegen.ir.expressions import ALL, At, Stack, Sum, Var, shape_of
from codegen.ir.functions import ELEMENTARY
from codegen.ir.program import Block, Let, Loop, When, assignments, keep, read, written
from codegen.passes.optimise import prune

OPERATIONS: dict[str, Any] = {
    **{name: getattr(np, name, None) for name in (function.__name__ for function in ELEMENTARY)},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{"erf": np.vectorize(math.erf), "erfc": np.vectorize(math.erfc), "Magnitude": np.abs, "trunc": np.trunc},
    **{"Less": np.less, "AtMost": np.less_equal, "Equal": np.equal, "Select": np.where},
    **{"Both": np.logical_and, "Either": np.logical_or, "Not": np.logical_not},
    **{"Pow": np.power, "SignedPow": np.power, "AboveZero": np.positive},
    "Provided": lambda holds, value: np.where(holds, value, np.nan),
    "Add": lambda *terms: reduce(np.add, terms),
    "Mul": lambda *factors: reduce(np.multiply, factors),
}


def known_values(body: Block, parameters: Mapping[Var, np.ndarray], most: int) -> dict[Var, np.ndarray]:
    """Of the uniform variables, apart from those that overflow or underflow, or hold over `most` values."""
    uniform = keep(body, lambda statement: isinstance(statement, Let) and statement.var.uniform)
    machine = _Machine(parameters)
    with np.errstate(all="raise"):
        machine.run(uniform)
    needed = read(keep(body, lambda statement: not (isinstance(statement, Let) and statement.var.uniform)))
    unknown = machine.failed | {var for var in written(uniform) if var in needed and math.prod(var.shape) > most}
    # Whatever runs later must see each of the values that a variable takes, and not just the last.
    changing = {var for var, count in assignments(uniform).items() if count > 1} | machine.in_loops
    unknown |= {var for var in written(prune(uniform, unknown)) if var in changing or math.prod(var.shape) > most}
    return {var: machine.values[var] for var in written(uniform) if var not in unknown}


class _Machine:
    def __init__(self, parameters: Mapping[Var, np.ndarray]) -> None:
        self.values: dict[Var, Any] = dict(parameters)
        self.failed: set[Var] = set()
        self.in_loops: set[Var] = set()

    def run(self, block: Block) -> None:
        """Conditions, and loops over anything else than parameters, only decide whether a value is needed."""
        for statement in block:
            if isinstance(statement, Let):
                self._assign(statement)
            elif isinstance(statement, Loop) and statement.index.uniform:
                self.in_loops.update(written(statement.body))
                first, last = self._index(statement.first), self._index(statement.last)
                for position in range(first, last + statement.step, statement.step):
                    self.values[statement.index] = position
                    self.run(statement.body)
            elif isinstance(statement, Loop | When):
                self.run(statement.body)

    def _assign(self, let: Let) -> None:
        if let.var in self.failed:
            return
        array = self.values.setdefault(let.var, np.zeros(let.var.shape, float if let.var.type == "real" else bool))
        place = self._place(let.target) if isinstance(let.target, At) else ...
        try:
            array[place] = self._value(let.target + let.value if let.add else let.value)
            if not np.isfinite(array[place]).all():
                raise FloatingPointError
        except (KeyError, FloatingPointError):
            self.failed.add(let.var)
            del self.values[let.var]

    def _index(self, expr: sp.Expr) -> int:
        return int(self._value(expr))

    def _place(self, at: At) -> tuple[Any, ...]:
        return tuple(slice(None) if index == ALL else self._index(index) for index in at.args[1:])

    def _value(self, expr: sp.Expr) -> Any:
        """Raises KeyError for what it does not know."""
        if isinstance(expr, Var):
            return self.values[expr]
        if expr.is_Atom:
            return np.float64(expr)
        if isinstance(expr, At):
            return self.values[expr.args[0]][self._place(expr)]
        if isinstance(expr, Sum):
            terms = np.broadcast_to(self._value(expr.args[0]), expr.extent)
            return terms.sum(tuple(range(int(expr.args[1]), terms.ndim)))
        if isinstance(expr, Stack):
            return np.reshape([self._value(item) for item in expr.args], shape_of(expr))
        return OPERATIONS[type(expr).__name__](*map(self._value, expr.args))
