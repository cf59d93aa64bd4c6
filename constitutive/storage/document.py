"""Saved models, in the newest format."""

import json
import warnings
import zlib
from collections.abc import Callable, Iterable
from functools import partial
from math import inf, isfinite
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import sympy as sp

from constitutive.errors import InputError, ModelWarning
from constitutive.language import fibres as fibre_directions
from constitutive.language import grammar, limits
from constitutive.language.arguments import (
    AMBIENT,
    ARGUMENTS,
    OF_DAMAGE,
    OF_ENERGY,
    OF_FIRST_LAW,
    OF_FLOW,
    OF_HARDENING,
    OF_SPRING,
    OF_SURFACE,
    OF_VOLUME,
)
from constitutive.language.definition import Definition
from constitutive.language.fibres import Angle
from constitutive.language.parameters import Parameter
from constitutive.language.parts import Part
from constitutive.language.states import State, checked_start
from constitutive.language.symbols import parameter_symbol, state_symbol
from constitutive.language.tensors import holds_tensors
from constitutive.storage import files
from constitutive.storage.formulas import decode, encode
from constitutive.storage.migrations import FORMAT, migrated
from constitutive.storage.record import FitRecord, Number
from constitutive.storage.schema import SavedAngle, SavedModel, SavedParameter, SavedPart, SavedState


def save(definition: Definition, path: Path) -> None:
    files.write({path: to_text(definition)})


def to_text(definition: Definition) -> str:
    """JSON with a line for each key, each parameter and each entry of the fit's record."""
    document = to_document(definition)

    def lines(key: str, value: Any) -> str:
        if key in ("parameters", "fit") and value:
            return "{\n" + ",\n".join(f"    {_json(k)}: {_json(v)}" for k, v in value.items()) + "\n  }"
        return _json(value)

    return "{\n" + ",\n".join(f"  {_json(key)}: {lines(key, value)}" for key, value in document.items()) + "\n}\n"


def _json(value: Any) -> str:
    return json.dumps(value, allow_nan=False)


def to_document(definition: Definition) -> dict[str, Any]:
    saved = SavedModel(
        definition.name,
        {name: _encode_parameter(parameter) for name, parameter in definition.parameters.items()},
        [*map(_encode_part, definition.parts)],
        encode(definition.volumetric),
        [SavedAngle(f.name, 1 if f.sign > 0 else -1) if isinstance(f, Angle) else [*f] for f in definition.fibres],
        definition.fit and definition.fit.as_dict(),
        encode(definition.shift),
    )
    document = {"format": FORMAT, "about": f"{files.MARK}.", **msgspec.to_builtins(saved, enc_hook=float)}
    return document | ({"fitted_checksum": _checksum(document)} if definition.fit else {})


def _checksum(document: dict[str, Any]) -> str:
    """Of the values and the formulas, however an editor has spelt their numbers."""
    values = {name: saved["value"] for name, saved in document["parameters"].items()}
    model = [values, *(document.get(key) for key in ("parts", "volumetric", "fibres", "shift"))]
    plain = json.dumps(json.loads(json.dumps(model), parse_int=float), sort_keys=True)
    return f"{zlib.crc32(plain.encode()):08x}"


def _encode_part(part: Part) -> SavedPart:
    states = [*map(_encode_state, part.states)]
    laws = [*map(encode, (part.flow, part.hardening, part.dissipation, part.viscous_flow))]
    functions = [[*map(encode, own)] for own in (part.surfaces, part.potentials)]
    return SavedPart(encode(part.energy), encode(part.law), states, *laws, *functions)


def _encode_state(state: State) -> SavedState:
    start = np.reshape(state.start, [abs(length) for length in state.shape]).tolist()
    update, residual = (None, encode(state.formula)) if state.implicit else (encode(state.formula), None)
    flags = state.symmetric, state.beside_damage, state.shared
    saved = SavedState(state.name, start, update, residual, *flags, encode(state.yields), *_saved_bounds(*state.bounds))
    return msgspec.structs.replace(saved, residual=None, rate=encode(state.rate)) if state.has_rate else saved


def _encode_parameter(p: Parameter) -> SavedParameter:
    return SavedParameter(p.value.tolist(), *_saved_bounds(p.low, p.high), p.positive, p.random, p.knots, p.field)


def _saved_bounds(low: float, high: float) -> tuple[Number, Number]:
    return low if isfinite(low) else None, high if isfinite(high) else None


def _bounds(saved: SavedParameter | SavedState) -> tuple[float, float]:
    return -inf if saved.low is None else saved.low, inf if saved.high is None else saved.high


def read(path: Path) -> Definition:
    try:
        with path.open("rb") as file:
            content = file.read(limits.SAVED_BYTES + 1)
        if len(content) > limits.SAVED_BYTES:
            raise InputError(f"a saved model may have at most {limits.SAVED_BYTES >> 20} MiB.")
        return from_content(json.loads(content, object_pairs_hook=_without_repeats))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None
    except json.JSONDecodeError as error:
        raise InputError(f"{path}:{error.lineno}: this is not valid JSON: {error.msg}.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: {grammar.too_deep()}") from None
    except ValueError as error:
        raise InputError(f"{path}: the saved model is damaged: {error}.") from None


def from_content(document: Any) -> Definition:
    """As `from_document`, for one from outside."""
    try:
        return from_document(document)
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"the saved model is damaged: {error} is missing.") from None
    except (msgspec.ValidationError, TypeError, ValueError, AttributeError, IndexError, ArithmeticError) as error:
        raise InputError(f"the saved model is damaged: {error}.") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise InputError(f"{key!r} is given twice.")
        found[key] = value
    return found


def from_document(document: Any) -> Definition:
    version = document.get("format") if isinstance(document, dict) else None
    if type(version) is not int or version < 1:
        raise InputError('this is not a saved model: it has no "format".')
    if version > FORMAT:
        raise InputError(
            f"format {version} is newer than this release, which reads format {FORMAT}. Upgrade constitutive."
        )
    saved = msgspec.convert(migrated(document), SavedModel)
    parameters = {name: _decode_parameter(name, entry) for name, entry in saved.parameters.items()}

    def formula(given: Any, arguments: Iterable[str], states: Iterable[sp.Symbol] = ()) -> Any:
        if given is None:
            return None
        return decode(given, {*map(parameter_symbol, parameters), *(ARGUMENTS[a] for a in arguments), *states})

    parts = [_decode_part(part, formula) for part in saved.parts]
    order = [part.rank for part in parts]
    if not parts or order != sorted(order):
        raise ValueError("its parts are missing or out of order")
    fibres = [Angle(f.angle, parameters[f.angle], f.sign) if isinstance(f, SavedAngle) else f for f in saved.fibres]
    volumetric, shift = formula(saved.volumetric, OF_VOLUME), formula(saved.shift, AMBIENT)
    _json(saved.fit)  # refuses NaN, which could not be saved again
    fit = FitRecord.from_dict(saved.fit) if saved.fit else None
    if fit and saved.fitted_checksum and saved.fitted_checksum != _checksum(document):
        edited = f"{saved.name} was edited after its fit, so the record and the verdict of that are dropped."
        fit = None
        warnings.warn(edited, ModelWarning, stacklevel=2)
    return Definition(saved.name, tuple(parts), volumetric, fibre_directions.checked(fibres), parameters, fit, shift)


def _decode_part(saved: SavedPart, formula: Callable[..., Any]) -> Part:
    names = [state.name for state in saved.states]
    if len(set(names)) < len(names) or not all(name.isidentifier() for name in names):
        raise ValueError("each state needs a Python name of its own")
    new = [state_symbol(name) for name in names]
    symbols = [symbol for own in new for symbol in (own, own.old, own.force)]
    of_step = (*OF_SURFACE, "flow") if saved.surfaces else (*OF_ENERGY, *OF_FIRST_LAW)
    of_states = partial(formula, arguments=(*of_step, "dt"), states=symbols)
    states = tuple(_decode_state(state, of_states) for state in saved.states)
    flow, hardening = formula(saved.flow, OF_FLOW), formula(saved.hardening, OF_HARDENING)
    surfaces, potentials = (
        tuple(formula(f, OF_SURFACE, new) for f in own) for own in (saved.surfaces, saved.potentials)
    )
    if flow is None and hardening is None and not surfaces:
        energy = formula(saved.energy, OF_ENERGY + (OF_FIRST_LAW if states else ()), new)
    else:
        energy = formula(saved.energy, OF_SPRING)
    law, viscous_flow = formula(saved.damage, OF_DAMAGE), formula(saved.viscous_flow, (*OF_FLOW, "dt"))
    kinds = sum(x is not None for x in (law, flow, hardening, states or surfaces or None))
    if None in (energy, *surfaces, *potentials) or kinds > 1 or len(surfaces) != len(potentials):
        raise ValueError("its parts are missing or out of order")
    return Part(energy, law, states, flow, hardening, of_states(saved.dissipation), viscous_flow, surfaces, potentials)


def _decode_state(saved: SavedState, formula: Callable[[Any], Any]) -> State:
    shape, start = checked_start(saved.name, saved.start, _bounds(saved))
    symmetric, implicit = saved.symmetric and holds_tensors(shape), saved.residual is not None
    if (update := formula(saved.residual if implicit else saved.update if saved.rate is None else saved.rate)) is None:
        raise ValueError(f"state {saved.name!r} has no formula")
    yields, flags = formula(saved.yields), (saved.beside_damage, saved.shared)
    state = State(saved.name, shape, start, update, implicit, yields, symmetric, _bounds(saved), *flags)
    return state if saved.rate is None else state.as_rate()


def _decode_parameter(name: str, entry: Any) -> Parameter:
    if not name.isidentifier():
        raise InputError(f"{name!r:.60} is not a parameter's name.")
    try:
        saved = msgspec.convert(entry, SavedParameter)
    except msgspec.ValidationError as error:
        raise ValueError(f"in parameter {name!r}: {error}") from None
    low, high = _bounds(saved)
    if not low < high:
        raise InputError(f"the bounds of parameter {name!r} are out of order.")
    return Parameter(None, low, high, saved.positive, saved.random, saved.knots, saved.field).holding(name, saved.value)
