"""The arithmetic that all the languages write alike."""

from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from math import prod

import numpy as np
import sympy as sp

from codegen.ir.expressions import (
    At,
    AtMost,
    Both,
    Condition,
    Either,
    Equal,
    Less,
    Not,
    Select,
    Var,
    is_atom,
    is_uniform,
    shape_of,
)
from codegen.ir.functions import AboveZero, Magnitude, Provided, SignedPow
from codegen.printing.text import Names

COMPARISONS = {Less: "<", AtMost: "<=", Equal: "=="}

Parameters = Mapping[Var, np.ndarray]


def offsets(parameters: Iterable[Var]) -> Iterator[tuple[Var, int, int]]:
    """Where each parameter starts and stops in one flat list of them all, row by row."""
    start = 0
    for var in parameters:
        yield var, start, start + prod(var.shape)
        start += prod(var.shape)


def indented(lines: Iterable[str], spaces: int = 4) -> list[str]:
    return [" " * spaces + line if line else line for line in lines]


def on_indices(expr: sp.Expr) -> bool:
    return all(var.type == "index" for var in expr.free_symbols)


class Printer:
    names: Names
    connectives: Mapping[type, str]

    def number(self, value: float) -> str:
        """Reads back as the same double."""
        return repr(value)

    def variable(self, var: Var) -> str:
        return self.names((var.owner, var.name), var.name)

    def entry(self, at: At) -> str:
        raise NotImplementedError

    def index_as_real(self, index: Var) -> str:
        return self.variable(index)

    def function(self, name: str, *arguments: sp.Expr) -> str:
        raise NotImplementedError

    def select(self, select: Select) -> str:
        raise NotImplementedError

    def whole_power(self, base: sp.Expr, exponent: int) -> str:
        return f"{self.operand(base)}**{exponent}"

    def index(self, expr: sp.Expr) -> str:
        """Integer arithmetic."""
        if expr.is_Integer or isinstance(expr, Var):
            return str(expr.p) if expr.is_Integer else self.variable(expr)
        if isinstance(expr, sp.Mod):
            return f"({self.index(expr.args[0])}) % {expr.args[1]}"
        return sp.sstr(expr.xreplace({var: sp.Symbol(self.variable(var)) for var in expr.free_symbols}))

    def condition(self, expr: Condition) -> str:
        if type(expr) in COMPARISONS:
            a, b = map(self.index if on_indices(expr) else self.expression, expr.args)
            sign = COMPARISONS[type(expr)]
            return f"{b} {sign.replace('<', '>')} {a}" if expr.args[0].is_Number else f"{a} {sign} {b}"
        assert isinstance(expr, Both | Either | Not)
        sides = (self.expression(x) if type(x) is type(expr) is not Not else self.operand(x) for x in expr.args)
        return self.connectives[type(expr)].format(*sides)

    def operand(self, expr: sp.Expr) -> str:
        if isinstance(expr, AboveZero):
            return self.operand(expr.args[0])
        text = self.expression(expr)
        bare = not (expr.is_Add or expr.is_Mul or expr.is_Pow or isinstance(expr, Condition) or text.startswith("-"))
        return text if bare or (expr.is_Pow and expr.exp == sp.S.Half) else f"({text})"

    def expression(self, expr: sp.Expr) -> str:
        if expr.is_number:
            fraction = self._as_fraction(abs(float(expr))) if expr.is_finite else None
            return f"{'-' * bool(expr < 0)}({fraction})" if fraction else self.number(float(expr))
        if isinstance(expr, Var):
            return self.index_as_real(expr) if expr.type == "index" else self.variable(expr)
        if isinstance(expr, At):
            return self.entry(expr)
        if isinstance(expr, Select):
            return self.select(expr)
        if isinstance(expr, Provided):
            return self.select(Select(*expr.args, sp.nan))
        if isinstance(expr, AboveZero):
            return self.expression(expr.args[0])
        if isinstance(expr, Condition):
            return self.condition(expr)
        if expr.is_Add:
            return self._sum(expr)
        if expr.is_Mul or (expr.is_Pow and expr.exp.is_Number and expr.exp < 0):
            return self._product(expr)
        if expr.is_Pow and expr.exp.is_Integer:
            return self.whole_power(expr.base, int(expr.exp))
        if expr.is_Pow and expr.exp == sp.S.Half:
            return self.function("sqrt", expr.base)
        if expr.is_Pow or isinstance(expr, SignedPow):
            return self.function("pow", *expr.args)
        return self.function("fabs" if isinstance(expr, Magnitude) else type(expr).__name__, *expr.args)

    def _as_fraction(self, value: float) -> str | None:
        """1/3 reads better than its sixteen digits, and is the same double."""
        if len(repr(value)) < 12:
            return None
        fraction = Fraction(value).limit_denominator(999)
        if float(fraction) != value or abs(fraction.numerator) > 999:
            return None
        return f"{self.number(float(fraction.numerator))}/{self.number(float(fraction.denominator))}"

    def _sum(self, expr: sp.Add) -> str:
        """With a plain variable first, each product after it is one fused multiply-add."""
        ordered = sorted(expr.args, key=lambda term: (bool(term.is_number), not is_atom(term)))
        if len(ordered) > 2 and not is_atom(ordered[0]):  # then a number serves
            ordered.sort(key=lambda term: not term.is_number)
        terms = [self.expression(term) for term in ordered]
        terms.sort(key=lambda text: text.startswith("-"))
        return terms[0] + "".join(f" - {text[1:]}" if text.startswith("-") else f" + {text}" for text in terms[1:])

    def _product(self, expr: sp.Expr) -> str:
        coefficient, rest = expr.as_coeff_Mul()
        above, below, number = [], [], float(coefficient.p if coefficient.is_Integer else coefficient)
        if fraction := self._as_fraction(abs(number)):
            above.append(f"({fraction})")
        elif abs(number) != 1:
            above.append(self.number(abs(number)))
        # Constants and scalars come first, where they are multiplied once.
        for factor in sorted(sp.Mul.make_args(rest), key=lambda x: (not is_uniform(x), bool(shape_of(x)))):
            if factor.is_Pow and factor.exp.is_Number and factor.exp < 0:
                below.append(factor.base if factor.exp == -1 else sp.Pow(factor.base, -factor.exp, evaluate=False))
            else:
                above.append(self.expression(factor) if factor.is_Pow else self.operand(factor))
        text = "*".join(above) or self.number(1.0)
        if below:
            text += "/" + (self.operand(below[0]) if len(below) == 1 else f"({'*'.join(map(self.operand, below))})")
        return f"-{text}" if number < 0 else text
