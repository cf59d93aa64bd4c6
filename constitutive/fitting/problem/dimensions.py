"""The powers of stress and of time in each parameter's unit, read from the formulas."""

from collections.abc import Callable, Mapping
from functools import cache, lru_cache

import numpy as np
import sympy as sp

from codegen.ir.expressions import At, Stack
from constitutive.language.definition import Definition
from constitutive.language.parts import Part
from constitutive.language.symbols import (
    DT,
    ENERGY,
    MODULUS,
    OLD_PEAK,
    PEAK,
    PRESSURE,
    STRESS,
    STRESS_TENSOR,
    Layer,
    Reduction,
    parameter_symbol,
)
from constitutive.language.tensors import (
    Component,
    Det,
    Eigenvalues,
    Entries,
    Inverted,
    PositivePart,
    Product,
    ScalarDerivative,
    Sqrtm,
    TensorDerivative,
    Trace,
    Transposed,
)

ALIKE = (sp.Add, sp.Max, sp.Min, sp.Abs, Reduction, Stack, Entries, sp.core.relational.Relational)
DEGREES: dict[type, float] = {Inverted: -1, Det: 3, Sqrtm: 0.5}
DEGREES |= dict.fromkeys((At, Component, Trace, Transposed, Eigenvalues, PositivePart), 1)


def stress_powers(definition: Definition) -> tuple[float, ...]:
    """Multiplying each parameter by s to its power multiplies every stress by s.

    Where a formula allows several answers, as a product of weights does, this is the most even one.
    """
    return _powers(definition.parts, definition.volumetric, tuple(definition.parameters), of_time=False)


def time_powers(definition: Definition) -> tuple[float, ...]:
    """Multiplying each parameter by s to its power makes the model s times as slow."""
    if not definition.timed:
        return (0.0,) * len(definition.parameters)
    return _powers(definition.parts, definition.volumetric, tuple(definition.parameters), of_time=True)


@lru_cache(maxsize=256)
def _powers(
    parts: tuple[Part, ...], volumetric: sp.Expr | None, names: tuple[str, ...], of_time: bool
) -> tuple[float, ...]:
    # A dimension is a linear form in the powers of the parameters and of the states, and 1.
    count = len(names) + sum(len(part.states) for part in parts)
    units = iter(np.eye(count + 1))
    known = {parameter_symbol(name): next(units) for name in names}
    of_states = [[next(units) for _ in part.states] for part in parts]
    one = next(units)
    stress, time = (0 * one, one) if of_time else (one, 0 * one)
    known |= dict.fromkeys((ENERGY, PEAK, OLD_PEAK, STRESS, STRESS_TENSOR, MODULUS, PRESSURE), stress)
    known |= {DT: time}
    vanishing: list[np.ndarray] = []
    readers = []
    for part, own in zip(parts, of_states, strict=True):
        states: dict[sp.Basic, np.ndarray] = {}
        for state, unit in zip(part.states, own, strict=True):
            states |= {state.symbol: unit, state.symbol.old: unit, state.symbol.force: stress - unit}
        readers.append(_reader(known | states, vanishing, 0 * one))
    energies = [(part.energy, reader) for part, reader in zip(parts, readers, strict=True)]
    if volumetric is not None:
        energies.append((volumetric, _reader(known, vanishing, 0 * one)))
    whole = [dimension(term) - stress for energy, dimension in energies for term in sp.Add.make_args(energy)]
    whole += [dimension(part.law) for part, dimension in zip(parts, readers, strict=True) if part.law is not None]
    usual = []  # where the formula leaves it open, a yield function is a stress
    for part, dimension, own in zip(parts, readers, of_states, strict=True):
        if part.flow is not None:
            whole.append(dimension(part.flow) + time)
        if part.hardening is not None:
            whole.append(dimension(part.hardening) - stress)
        if part.viscous_flow is not None:
            whole.append(dimension(part.viscous_flow))
        usual += [dimension(function) - stress for function in (*part.surfaces, *part.potentials)]
        for state, unit in zip(part.states, own, strict=True):
            if any(state.start):
                whole.append(unit)  # it starts as a plain number
            # A residual or a yield condition may have any unit. Reading one still adds to `vanishing`.
            of_formula = dimension(state.formula)
            if not state.implicit:
                whole.append(of_formula - unit)
            if state.yields is not None:
                dimension(state.yields)
    return tuple(_solution(whole + vanishing + usual, count)[: len(names)].round(12))


def _reader(
    known: Mapping[sp.Basic, np.ndarray], vanishing: list[np.ndarray], none: np.ndarray
) -> Callable[[sp.Basic], np.ndarray]:
    """Gives a formula's dimension, and adds to `vanishing` what must have none for the formula to make sense."""

    def common(terms: list[sp.Basic]) -> np.ndarray:
        """The dimension of terms that must all have the same."""
        first, *others = [dimension(term) for term in terms if not (term.is_Number and term.is_zero)] or [none]
        vanishing.extend(other - first for other in others)
        return first

    @cache
    def dimension(expr: sp.Basic) -> np.ndarray:
        if not expr.args:
            return known.get(expr, none)
        if type(expr) in DEGREES:
            return DEGREES[type(expr)] * dimension(expr.args[0])
        if isinstance(expr, sp.Mul | Layer | Product):
            return sum(map(dimension, expr.args), none)
        if expr.is_Pow and expr.exp.is_Number:
            return float(expr.exp) * dimension(expr.base)
        if expr.is_Pow and (terms := {x: x.base for x in expr.base.atoms(sp.Pow) if x.exp * expr.exp == 1}):
            vanishing.append(dimension(expr.exp))
            return dimension(expr.base.xreplace(terms))  # a norm, as in (x**a + y**a)**(1/a)
        if isinstance(expr, ScalarDerivative | TensorDerivative):
            return dimension(expr.args[0]) - dimension(expr.args[1])
        if isinstance(expr, sp.Piecewise):
            for case in expr.args:
                dimension(case.cond)  # the two sides of a comparison must agree
            return common([case.expr for case in expr.args])
        if isinstance(expr, ALIKE):
            return common(list(expr.args))
        inner = [dimension(argument) for argument in expr.args]
        if not isinstance(expr, sp.sign | sp.Heaviside | sp.logic.boolalg.BooleanFunction):
            vanishing.extend(inner)
        return none

    return dimension


def _solution(forms: list[np.ndarray], unknowns: int) -> np.ndarray:
    """The powers at which the forms vanish. Where they conflict, as in a * peak**n, the earlier forms prevail."""
    basis, solution = np.zeros((0, unknowns)), np.zeros(unknowns)
    for form in map(np.array, dict.fromkeys(map(tuple, forms))):
        # What is new in a form moves the solution at right angles to the earlier ones, and so keeps it the least.
        new = form[:-1] - basis.T @ (basis @ form[:-1])
        if (size := np.linalg.norm(new)) > 1e-9:
            solution = solution - new * (form[:-1] @ solution + form[-1]) / size**2
            basis = np.vstack([basis, new / size])
    return solution
