"""`from_torch`."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from codegen.ir.expressions import Node, Stack
from constitutive.adaptors.pytorch.formula import Gatherer
from constitutive.errors import InputError
from constitutive.language import grammar, limits
from constitutive.language.declarations import KINEMATICS, Energy, Term
from constitutive.language.parameters import require_few_enough
from constitutive.language.symbols import (
    I4,
    I5,
    I8,
    STRETCH,
    TEMPERATURE,
    Argument,
    C,
    J,
    Total,
    parameter_symbol,
    symbols_in,
)
from constitutive.language.tensors import Identity, Measure
from constitutive.language.tracing import trace
from constitutive.oracle.interpreter import Branches, interpret
from constitutive.oracle.kinematics import from_gradient
from constitutive.oracle.numbers import ONE, precise, precisely

AGREEMENT = 1e-6  # torch's softplus leaves out its last 2e-9, and later weights multiply that


def from_torch(
    module: Any, inputs: Callable[..., Any] | None = None, *, bounds: Mapping[str, tuple[float, float]] = {}
) -> Energy:
    """The energy that a trained module gives for `inputs`, less that at rest. Its weights become parameters.

    `inputs` takes kinematic arguments, as an energy does, and lists the module's inputs. A weight that the module
    clamps or maps keeps that range. `bounds` gives others theirs, by the names that torch has for them.
    """
    from constitutive.adaptors.pytorch.recording import in_double, record

    module = in_double(module)
    if inputs is None:
        remedy = "from_torch(network, lambda I1, I2: [I1 - 3, I2 - 3])"
        remedy = "module.to_model() for a module that `compile` wrote" if hasattr(module, "to_model") else remedy
        raise InputError(f"from_torch needs the module's inputs. Write {remedy}.")
    limited = _checked_bounds(bounds)
    declared = trace(inputs, KINEMATICS, f"is not a kinematic argument. Use {', '.join(KINEMATICS)}.", _as_one_formula)
    strained = declared.expression.args[0].args
    at_rest = [_at_rest(x) for x in strained]

    centre = np.array([float(x) if x is not None and x.is_number else 1.0 for x in at_rest])
    points = centre + np.random.default_rng(0).random((2, len(centre))) * [[0.1], [1.0]]
    first, second = (record(module, point, limited) for point in points)
    gatherer = Gatherer(first.numbers, list(declared.parameters))
    _require_value(gatherer, first.result, points[1], second.value)

    expression = gatherer.formula(first.result, strained)
    if not expression.has(Argument):
        raise InputError(f"the result of {type(module).__name__} does not depend on its inputs.")
    if None not in at_rest:
        expression -= gatherer.formula(first.result, at_rest)
    grammar.require_small(expression)
    expression = grammar.with_plain_numbers(expression)
    grammar.require_printable(expression, symbols_in(expression))
    used = {name: p for name, p in gatherer.parameters.items() if parameter_symbol(name) in symbols_in(expression)}
    require_few_enough(sum(parameter.value.size for parameter in used.values()))
    parameters = {**used, **declared.parameters}
    return Energy((Term(replace(declared, name="network", expression=expression, parameters=parameters)),))


def _checked_bounds(bounds: Any) -> dict[str, tuple[float, float]]:
    with suppress(AttributeError, TypeError, ValueError):
        found = {name: (float(low), float(high)) for name, (low, high) in bounds.items()}
        if all(low < high for low, high in found.values()):
            return found
    raise InputError('bounds must give pairs of numbers that rise, as in {"2.weight": (0, math.inf)}.')


def _as_one_formula(listed: Any) -> sp.Expr:
    if not (isinstance(listed, Sequence) and listed and all(isinstance(x, sp.Expr | int | float) for x in listed)):
        raise InputError("the inputs must be a list of numbers, as in [I1 - 3, I2 - 3].")
    if any(_has_families(sp.S(x)) for x in listed):
        raise InputError("an input must be one number, but I4, I5 and I8 are arrays. Write I4[0], or total(I4).")
    return Total(Stack(*listed))


def _has_families(formula: sp.Expr) -> bool:
    return formula in (I4, I5, I8) or (not isinstance(formula, Node) and any(map(_has_families, formula.args)))


@precisely
def _at_rest(formula: sp.Expr) -> sp.Expr | None:
    """The temperature and the parameters stay in it. None where it depends on the fibres that the model will have."""
    kinematics = {x for x in symbols_in(formula) if isinstance(x, Argument) and x != TEMPERATURE}
    if not kinematics:
        return formula
    if kinematics != symbols_in(formula) and isinstance(formula, Measure):
        return formula.xreplace({C: Identity(), J: 1}) if kinematics <= {C, J} else None
    if kinematics != symbols_in(formula):
        parts = [_at_rest(x) for x in formula.args]
        return None if None in parts or formula.has(Total, STRETCH) else formula.func(*parts)
    found = set()
    for families in (limits.PAIRED_FAMILIES - 1, limits.PAIRED_FAMILIES):
        fibres = precise(np.array([[np.cos(k), np.sin(k), 0] for k in np.arange(families) / families]))
        values = from_gradient(precise(np.eye(3)), fibres) | {STRETCH: lambda: [ONE] * 3}
        with suppress(IndexError, ArithmeticError):
            found.add(round(float(interpret(formula, values, Branches()).real), 50))
    if len(found) != 1:
        return None
    return sp.Integer(int(value)) if (value := found.pop()).is_integer() else sp.Float(value)


@precisely
def _require_value(gatherer: Gatherer, result: int, point: np.ndarray, wanted: float) -> None:
    """At another point than the recorded one, which shows what went past torch, as through NumPy."""
    symbols = [sp.Dummy(real=True) for _ in point]
    formula = gatherer.formula(result, symbols)
    values = {parameter_symbol(name): precise(parameter.value) for name, parameter in gatherer.parameters.items()}
    with suppress(ArithmeticError):
        found = complex(interpret(formula, values | dict(zip(symbols, precise(point), strict=True)), Branches()))
        if abs(found - wanted) > AGREEMENT * (1 + abs(wanted)):
            raise InputError(
                f"the module gives {wanted:.9g} where its operations give {found.real:.9g}. It must not draw random"
                " numbers, compute outside torch, or lower the threshold of softplus."
            )
