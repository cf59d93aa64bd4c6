"""The temperatures at which a model can be tested."""

from collections.abc import Mapping
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np
import sympy as sp

from codegen.building.builder import Builder
from codegen.building.differentiate import Derivatives
from codegen.python.loaded import Kernel
from constitutive.data.quantities import parse_temperature
from constitutive.data.units import COLDEST_BARE
from constitutive.errors import InputError
from constitutive.kernels.lowering import Lowering, parameter_values
from constitutive.laboratory.marching import Formulas
from constitutive.language.definition import Definition
from constitutive.language.symbols import TEMPERATURE
from constitutive.oracle import Oracle
from constitutive.storage.record import record_of

ROOM = 293.15
WARMER = 25.0  # K, in steps of which a model is taken clear of its pole
COLDER, HOTTER = 100.0, 200.0  # K, by which a solver may leave the known temperatures


def kelvin(given: Any) -> float:
    """From text with its unit, or from a number of kelvin that could not be meant as Celsius."""
    if isinstance(given, Real) and COLDEST_BARE <= float(given) < np.inf:
        return float(given)
    return parse_temperature(str(given))


def evaluated(
    definition: Definition, formulas: tuple[sp.Expr, ...], values: np.ndarray, given: Mapping[sp.Symbol, np.ndarray]
) -> list[np.ndarray]:
    """Formulas of the parameters and of the `given` numbers, which have one value for each point."""
    kernel = _kernel(Formulas(definition), formulas, tuple(given))
    return kernel(values, len(next(iter(given.values()))), *given.values())


@lru_cache(maxsize=256)
def _kernel(model: Formulas, formulas: tuple[sp.Expr, ...], symbols: tuple[sp.Symbol, ...]) -> Kernel:
    builder = Builder("formulas")
    inputs = {symbol: builder.variable("given") for symbol in symbols}
    scope = Lowering(Derivatives(builder, {}), model.definition).scope(inputs)
    results = [builder.mutable("result", scope(model.definition.spelt_out(formula))) for formula in formulas]
    return Kernel(builder.program(list(inputs.values()), results), parameter_values(model.definition))


def shifts(definition: Definition, values: np.ndarray, temperature: np.ndarray) -> np.ndarray:
    """log10 of the factor on relaxation times, and NaN past a pole."""
    if definition.shift is None:
        return np.zeros(len(temperature))
    formulas = definition.shift, *definition.system.positive
    shift, *margins = evaluated(definition, formulas, values, {TEMPERATURE: temperature})
    return np.where(np.all([temperature > 0, *(margin > 0 for margin in margins)], axis=0), shift, np.nan)


def shift_rates(definition: Definition, values: np.ndarray, along: np.ndarray, temperature: np.ndarray) -> np.ndarray:
    """Of `shifts`, as the values change."""
    kernel = _kernel(Formulas(definition), (definition.shift,), (TEMPERATURE,))
    return kernel.rates(values, along, len(temperature), temperature)[0]


def require_temperature(definition: Definition, temperature: np.ndarray, source: str) -> None:
    if not (temperature > 0).all():
        raise InputError(f"{source}: a temperature must be above 0 K, but one is {np.min(temperature):g} K.")
    if (past := np.isnan(shifts(definition, definition.values, temperature))).any():
        raise InputError(
            f"{source}: {temperature[past].max():g} K is past the pole of the shift of {definition.name}, "
            "where relaxation times are infinite. Test it warmer, or change the constants of the shift."
        )


def plausible_temperatures(definition: Definition, named_unit: str | None) -> tuple[float, float] | None:
    """Around those of the fitted data, or above the model's own. One outside was most likely not meant in kelvin.

    None where there is no doubt: the model takes no temperature, or the user has named the unit.
    """
    if named_unit or "temperature" not in definition.inputs:
        return None
    fitted = [end for curve in record_of(definition).curves for end in curve.temperature]
    known = [Oracle(definition).temperature, *fitted]
    return max(min(known) - COLDER, 0), max(known) + HOTTER if fitted else np.inf


def usual_temperature(definition: Definition) -> float:
    """For a test that names none: that of the fitted data, or else a room's, or else well above the shift's pole."""
    if fitted := record_of(definition).temperature:
        return fitted
    ladder = ROOM + WARMER * np.arange(100)
    clear = np.isfinite(shifts(definition, definition.values, ladder - WARMER))
    return float(ladder[clear.argmax()])
