"""Parameters at run time, and the derivatives by them: `values=` and `by=` of an evaluator."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from constitutive.errors import InputError, unknown
from constitutive.language.arguments import INPUTS
from constitutive.language.definition import Definition
from constitutive.language.parameters import Parameter


def with_all_fields(definition: Definition) -> Definition:
    """Every parameter that is one number becomes a field, apart from the angles of fibres."""
    fixed = {name for name, p in definition.parameters.items() if p.value.ndim} | set(definition.angles)
    parameters = {name: replace(p, field=name not in fixed) for name, p in definition.parameters.items()}
    return replace(definition, parameters=parameters, fit=None)


def props_and_fields(definition: Definition, values: Mapping[str, Any]) -> tuple[np.ndarray, dict[str, Any]]:
    """All the parameters along a last axis, with these values; and those of the values that are fields."""
    found = {name: parameter.value.ravel() for name, parameter in definition.parameters.items()}
    for name, value in values.items():
        if name not in found:
            raise unknown("parameter", str(name), found)
        if not definition.parameters[name].field:
            found[name] = _at_each_point(name, definition.parameters[name], value)
    try:
        points = np.broadcast_shapes(*(array.shape[:-1] for array in found.values()))
    except ValueError:
        raise InputError(f"the values of {', '.join(values)} are not for the same points.") from None
    arrays = [np.broadcast_to(array, (*points, array.shape[-1])) if points else array for array in found.values()]
    fields = {name: value for name, value in values.items() if definition.parameters[name].field}
    return np.concatenate([np.zeros((*points, 0)), *arrays], -1), fields


def _at_each_point(name: str, parameter: Parameter, value: Any) -> np.ndarray:
    """Checked, with its own axes as one."""
    shape = parameter.value.shape
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"parameter {name!r} must be numbers, not {value!r:.60}.") from None
    points = array.shape[: array.ndim - len(shape)]
    if points + shape != array.shape:
        raise InputError(f"{name!r} has the shape {shape}, after any axes of the points, and not {array.shape}.")
    for own in np.unique(array.reshape(-1, *shape), axis=0) if points else [array]:
        parameter.holding(name, own)
    return array.reshape(*points, parameter.value.size)


def derivatives(
    definition: Definition,
    rates: Callable[[dict[str, Any]], dict[str, np.ndarray]],
    tangent: np.ndarray,
    by: Sequence[str],
    state_by: Mapping[str, Any] | None,
    F_by: Mapping[str, Any] | None,
) -> dict[str, dict[str, np.ndarray]]:
    """`energy_by`, `stress_by` and `state_by`. The axes of an array parameter come last. `rates` takes the seeds."""
    inputs = {INPUTS[name].symbol.name: name for name in definition.inputs}
    starts = dict(zip(definition.parameters, np.cumsum([0, *(p.value.size for p in definition.parameters.values())])))  # noqa: B905
    shapes = {"parameters": (max(len(definition.values), 1),), "F": (3, 3), **definition.point_shapes}
    states, points = (len(definition.state_names),), tangent.shape[:-4]
    found: dict[str, dict[str, np.ndarray]] = {"energy_by": {}, "stress_by": {}, "state_by": {}}
    for name in by:
        if name not in starts and name not in inputs:
            raise unknown("parameter or input", str(name), [*starts, *inputs])
        shape, columns = definition.parameters[name].value.shape if name in starts else (), []
        of_state = _given("state_by", state_by, name, points, states + shape)
        of_F = _given("F_by", F_by, name, points, (3, 3, *shape))
        for k, index in enumerate(np.ndindex(shape)):
            seeds = {f"{key}_rate": np.zeros(each) for key, each in shapes.items()}
            seeds["state_rate"] = of_state[(..., *index)]
            if name in definition.fields:
                seeds["fields_rate"][definition.fields.index(name)] = 1
            elif name in starts:
                seeds["parameters_rate"][starts[name] + k] = 1
            else:
                seeds[f"{inputs[name]}_rate"][()] = 1
            columns.append(column := rates(seeds))
            if F_by is not None:
                moved = of_F[(..., *index)]
                stress = column["stress"] + np.einsum("...ijkl,...kl->...ij", tangent, moved)
                column |= rates(seeds | {"F_rate": moved}) | {"stress": stress}
        for result, table in found.items():
            stacked = np.stack([column[result.removesuffix("_by")] for column in columns], -1)
            table[name] = stacked.reshape(stacked.shape[:-1] + shape)
    return found


def _given(what: str, table: Any, name: str, points: tuple[int, ...], entry: tuple[int, ...]) -> np.ndarray:
    """A derivative that the caller hands in. Without a table it is 0."""
    if table is None:
        return np.zeros(entry)
    if not isinstance(table, Mapping) or name not in table:
        raise InputError(f"{what} has no {name!r}. It needs an entry for each name in `by`, in every step.")
    with suppress(TypeError, ValueError):
        if (array := np.asarray(table[name], dtype=float)).shape[-len(entry) :] == entry:
            return np.broadcast_to(array, points + entry)
    raise InputError(f"{what}[{name!r}] must be numbers of the shape {points + entry}.")
