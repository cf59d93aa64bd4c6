"""Any hyperelastic energy, as the variables of COMSOL's user-defined hyperelastic material."""

from functools import cache, reduce
from typing import Any

import numpy as np
import sympy as sp
from sympy.printing.str import StrPrinter

from codegen.ir.expressions import ALL, At, Member, Stack
from constitutive.cards.material import Unsupported
from constitutive.language import tensors
from constitutive.language.definition import Definition
from constitutive.language.symbols import (
    I1,
    I2,
    I4,
    I5,
    I8,
    STRETCH,
    C,
    J,
    Layer,
    OverStretches,
    Total,
    parameter_symbol,
)
from constitutive.oracle import Oracle
from constitutive.oracle.matrices import determinant

LONGEST = 40  # operations in an expression, past which it becomes a variable
UNITS = ("Pa", "kPa", "MPa", "GPa", "psi")
VOLUME = sp.Symbol("solid.Jel", positive=True)
OF_MATRICES: dict[type, Any] = {
    tensors.Identity: lambda: np.eye(3, dtype=int).astype(object),
    tensors.Product: np.dot,
    tensors.Transposed: np.transpose,
    tensors.Trace: np.trace,
    tensors.Det: determinant,
    tensors.Inverted: lambda A: np.array(sp.Matrix(A).adjugate()) / determinant(A),
}


class Printer(StrPrinter):
    def _print_Float(self, e: sp.Float) -> str:
        return repr(float(e))

    def _print_Pow(self, e: sp.Pow, rational: bool = False) -> str:
        return "^".join(
            self._print(x) if x.is_Symbol or (x.is_Integer and x >= 0) else f"({self._print(x)})" for x in e.args
        )

    def _print_Piecewise(self, e: sp.Piecewise) -> str:
        *cases, last = e.args
        return reduce(
            lambda rest, c: f"if({self._print(c.cond)},{self._print(c.expr)},{rest})",
            cases[::-1],
            self._print(last.expr),
        )

    def _nested(self, e: sp.Expr) -> str:
        return reduce(lambda a, b: f"{type(e).__name__.lower()}({a},{b})", map(self._print, e.args))

    _print_Max = _print_Min = _nested

    def _print_And(self, e: sp.Expr) -> str:
        return "&&".join(f"({self._print(x)})" for x in e.args)

    def _print_Or(self, e: sp.Expr) -> str:
        return "||".join(f"({self._print(x)})" for x in e.args)

    def _print_Not(self, e: sp.Expr) -> str:
        return f"!({self._print(e.args[0])})"

    def _print_Exp1(self, e: sp.Expr) -> str:
        return "exp(1)"

    def _print_Function(self, e: sp.Expr) -> str:
        name, x = type(e).__name__.lower(), self._print(e.args[0])
        return {"expm1": f"(exp({x})-1)", "log1p": f"log(1+({x}))", "heaviside": f"(({x})>0)"}.get(name, f"{name}({x})")


def variables(definition: Definition, unit: str) -> list[str]:
    """A line for each variable, with its name and its expression. The last are the energies."""
    if definition.state_names or definition.inputs or definition.fields:
        raise Unsupported("a typed energy has no damage, time, temperature, field or other state")
    lines: list[str] = []

    def named(expression: Any, name: str = "") -> sp.Symbol:
        name = name or f"w{len(lines) + 1}"
        lines.append(f"{name} {Printer().doprint(expression).replace(' ', '')}")
        return sp.Symbol(name, real=True)

    def short(expression: Any) -> Any:
        return (
            named(expression) if isinstance(expression, sp.Expr) and sp.count_ops(expression) > LONGEST else expression
        )

    @cache
    def leaf(symbol: sp.Symbol) -> Any:
        if symbol in (I1, I2, J):
            return VOLUME if symbol == J else sp.Symbol(f"solid.{symbol}CIel", positive=True)
        if symbol == C:
            entries = [[sp.Symbol(f"solid.Cel{min(i, j)}{max(i, j)}") for j in (1, 2, 3)] for i in (1, 2, 3)]
            return np.array(entries) * VOLUME ** sp.Rational(-2, 3)
        if symbol in (I4, I5, I8):
            fibres = [np.array([sp.Float(float(x)) if x else 0 for x in a]) for a in Oracle(definition).fibres]
            pairs = [(a, b) for k, a in enumerate(fibres) for b in (fibres[k + 1 :] if symbol == I8 else [a])]
            tensor = leaf(C).dot(leaf(C)) if symbol == I5 else leaf(C)
            return np.array([named(a.dot(tensor).dot(b), f"{symbol}_{k}") for k, (a, b) in enumerate(pairs, 1)])
        values = {parameter_symbol(name): p.value for name, p in definition.parameters.items()}
        return np.frompyfunc(lambda x: sp.Integer(x) if x == int(x) and abs(x) < 100 else sp.Float(x), 1, 1)(
            values[symbol]
        )

    @cache
    def stretch(axis: int) -> sp.Symbol:
        return named(sp.Symbol(f"solid.stchelp{axis}") * VOLUME ** sp.Rational(-1, 3), f"stretch{axis}")

    @cache
    def visit(e: Any, axis: int = 0) -> Any:
        if e.is_Symbol:
            return stretch(axis) if e == STRETCH else leaf(e)
        if isinstance(e, OverStretches):
            return sum(visit(e.args[0], k) for k in (1, 2, 3))
        if isinstance(e, At):
            return visit(e.args[0], axis)[tuple(slice(None) if index == ALL else int(index) for index in e.args[1:])]
        if isinstance(e, sp.Piecewise):
            flat = [visit(x, axis) for case in e.args for x in case.args]
            return np.frompyfunc(lambda *x: sp.Piecewise(*zip(x[::2], x[1::2], strict=True)), len(flat), 1)(*flat)
        x = [visit(argument, axis) for argument in e.args]
        if type(e) in OF_MATRICES:
            return OF_MATRICES[type(e)](*(A if np.ndim(A) else A * np.eye(3, dtype=int) for A in x))
        if isinstance(e, tensors.Component):
            return x[0][int(x[1]), int(x[2])]
        if isinstance(e, tensors.Entries | Stack):
            return np.array(x).reshape(-1 if isinstance(e, Stack) else (3, 3))
        if isinstance(e, Total | Layer):
            return np.frompyfunc(short, 1, 1)(np.sum(x[0]) if isinstance(e, Total) else np.dot(*x))
        if not type(e).__module__.startswith("sympy"):
            raise Unsupported(f"a typed energy has no {type(e).__name__}")
        return np.frompyfunc(lambda *x: short(e.func(*x)), len(x), 1)(*x) if x else e

    if any(definition.spelt_out(formula).has(Member) for formula in definition.expressions()):
        raise Unsupported("a typed energy has no array of tensors")
    energy, volume = visit(sp.Add(*(part.energy for part in definition.parts))), visit(sp.S(definition.volumetric or 0))
    energies = {"Ws": energy + volume} if definition.coupled else {"Wsiso": energy, "Wsvol": volume}
    suffix = f"*1[{unit}]" if unit in UNITS else ""
    return lines + [
        f"{name} ({Printer().doprint(W).replace(' ', '')}){suffix}" for name, W in energies.items() if W != 0
    ]


def notes(definition: Definition, unit: str) -> list[str]:
    if definition.coupled:
        choice = "Compressible material, and type Ws for the energy"
    elif definition.compressible:
        choice = "Nearly incompressible material, and type Wsiso and Wsvol for the two energies"
    else:
        choice = "Incompressible material, and type Wsiso for the energy"
    return [
        f"Load these lines under Variables. In a Hyperelastic Material choose User defined and {choice}.",
        *["The energy has no unit here. Multiply it by that of the constants, such as 1[MPa]."] * (unit not in UNITS),
        *["The material's axes are those of the node's coordinate system."] * definition.anisotropic,
    ]
