"""A homogeneous test along a path or a history, and moduli by frequency."""

import os
from collections.abc import Sequence
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np

from constitutive.data.curve import COLUMNS, MODULI
from constitutive.data.frames import frame, is_table
from constitutive.data.headings.modes import named_mode
from constitutive.data.history import read_history
from constitutive.errors import InputError
from constitutive.laboratory.experiment import GENERAL, Loading, distances, general_loading
from constitutive.laboratory.moduli import Moduli
from constitutive.laboratory.specimen import Specimen, Trajectory
from constitutive.laboratory.temperatures import kelvin, require_temperature
from constitutive.language import limits
from constitutive.language.definition import Definition
from constitutive.loading import load
from constitutive.model import Model

FREE = "free"
KEPT_VOLUME = 1e-4  # as far as a file's rounding may take det F from 1
Columns = dict[str, np.ndarray]


def simulate(
    model: Model | str | os.PathLike[str],
    mode: str = "uniaxial",
    path: Sequence[Any] | None = None,
    points: int = 200,
    *,
    rate: float | None = None,
    temperature: float | str | None = None,
    history: Any = None,
) -> Columns:
    """Columns by name: the path's first entry, then `points` rows for each leg; or a row for each of a history.

    An entry is a stretch, an amount of shear, a volume ratio, a pair of stretches for "biaxial", or "free", which
    unloads to zero stress. For "dma-tension" and "dma-shear" it is an angular frequency, and for "modulus-tension"
    and "modulus-shear" a time. `rate` is the engineering strain rate per second, and `temperature` is in kelvin or
    has its unit, as in "20C". `history` is a file or a table of time, perhaps temperature, and a deformation, a
    stress or F11 to F33.
    """
    mode = str(mode) if mode in MODULI else named_mode(str(mode), [*MODULI])[0]
    if (path is None) == (history is None):
        raise InputError("give either a path, as in 1,3,1, or a history.")
    if rate is not None and (history is not None or mode in MODULI):
        raise InputError("a rate belongs to a path of deformation. A history or a sweep has its own times.")
    if path is None:
        return _along_history(load(model).definition, mode, history, temperature)
    if isinstance(path, str) or not (isinstance(path, Sequence) or np.ndim(path)):
        raise InputError(f"the path must be a list, as in [1, 3, 1, 5], not {path!r:.60}.")
    if not (isinstance(points, int | np.integer) and 0 < points * max(len(path) - 1, 1) <= limits.SIMULATED_POINTS):
        raise InputError(
            f"points must be a positive whole number, and at most {limits.SIMULATED_POINTS} over all legs."
        )
    if not len(path) or (isinstance(path[0], str) and path[0] == FREE):
        raise InputError("the path must start with a number, as in 1,3,1,5.")
    definition = load(model).definition
    given = _temperature(definition, None if temperature is None else np.array([kelvin(temperature)]))
    if mode in MODULI:
        return _moduli(definition, mode, path, points, given)
    return _along_path(definition, mode, path, points, _rate(definition, rate), given)


def _temperature(definition: Definition, given: np.ndarray | None, source: str = "the test") -> np.ndarray | None:
    if "temperature" not in definition.inputs:
        return None
    if given is None:
        raise InputError(f"{definition.name} needs the temperature. Give it, as in --temperature 20C.")
    require_temperature(definition, given, source)
    return given


def _rate(definition: Definition, rate: Any) -> float | None:
    if rate is not None and not (isinstance(rate, Real) and 0 < float(rate) < np.inf):
        raise InputError(f"the rate must be a number above 0, the engineering strain rate per second, not {rate!r}.")
    if rate is None and definition.timed:
        raise InputError(
            f"{definition.name} needs the time. Give the strain rate per second, as in --rate 0.05, or a --history."
        )
    return float(rate) if rate and definition.timed else None


def _along_path(
    definition: Definition,
    mode: str,
    path: Sequence[Any],
    points: int,
    rate: float | None,
    temperature: np.ndarray | None,
) -> Columns:
    def loading(rows: np.ndarray) -> Loading:
        """The clock starts at the first row, which is reached at once."""
        return Loading(mode, rows, distances(rows) / rate if rate else None, temperature)

    def leg(start: np.ndarray, end: np.ndarray) -> np.ndarray:
        return np.linspace(start, end, points + 1)

    def onward(end: np.ndarray) -> Loading:
        return loading(leg(runs[-1].deformation[-1], end))

    def run_legs() -> None:
        runs.append(specimen.defined(loading(np.concatenate(legs)), runs[-1].state[-1] if runs else None))

    # Each run but the first starts with the last point of the one before.
    specimen, legs, runs = Specimen(definition, mode), [_checked(path[0], mode)[None]], list[Trajectory]()
    for entry in path[1:]:
        if not (isinstance(entry, str) and entry == FREE):
            legs.append(leg(legs[-1][-1], _checked(entry, mode))[1:])
            continue
        if mode == "biaxial":
            raise InputError(f"{FREE!r} needs a mode with one prescribed stretch, not biaxial.")
        run_legs()
        runs.append(specimen.unloaded(runs[-1], onward))
        legs = [runs[-1].deformation[-1:]]
    run_legs()
    columns, *later = map(specimen.columns, runs)
    for own in later:
        own |= {name: own[name] + columns[name][-1] for name in own.keys() & {"dissipation"}}
        columns = {name: np.concatenate([column, own[name][1:]]) for name, column in columns.items()}
    deformation = np.column_stack([columns[name] for name in COLUMNS[mode][0]])
    return _with_states(columns | ({"time": distances(deformation) / rate} if rate else {}), specimen, runs)


def _with_states(columns: Columns, specimen: Specimen, runs: Sequence[Trajectory]) -> Columns:
    """They come last. One that has the name of another column gets state_ before it."""
    first, *later = map(specimen.states, runs)
    return columns | {
        "state_" * (name in columns) + name: np.concatenate([values, *(own[name][1:] for own in later)])
        for name, values in first.items()
    }


def _along_history(definition: Definition, mode: str, source: Any, temperature: float | str | None) -> Columns:
    if mode in MODULI:
        raise InputError(f"the mode {mode} takes a path of frequencies or times, and no history.")
    history = read_history(frame("history", None, [source]) if is_table(source) else source, mode)
    if len(history.time) > limits.SIMULATED_POINTS:
        raise InputError(f"{history.source}: a history may have {limits.SIMULATED_POINTS} rows at most.")
    if temperature is not None and history.temperature is not None:
        raise InputError(f"{history.source} has a temperature of its own, so give no other.")
    given = history.temperature if temperature is None else np.full(len(history.time), kelvin(temperature))
    needed = _temperature(definition, given, history.source)
    time = history.time if definition.timed else None
    if history.control == "F":
        J, specimen = np.linalg.det(history.values), Specimen(definition, GENERAL)
        if (changed := (J <= 0) | (abs(J - 1) > (np.inf if definition.compressible else KEPT_VOLUME))).any():
            found = f"det F is {J[changed][0]:g} after {history.time[changed][0]:g} s."
            incompressible = f"{definition.name} is incompressible, but {found} Add --bulk K."
            raise InputError(incompressible if J[changed][0] > 0 else f"{history.source}: {found}")
        trajectory = specimen.defined(general_loading(GENERAL, history.values, history.time, needed))
        columns = specimen.general_columns(trajectory, history.values)
    else:
        specimen = Specimen(definition, mode)
        trajectory = specimen.defined(Loading(mode, history.values, time, needed, history.control))
        columns = specimen.columns(trajectory)
    if history.temperature is not None:
        columns["temperature"] = history.temperature
    return _with_states(columns | {"time": history.time}, specimen, [trajectory])


def _moduli(
    definition: Definition, mode: str, path: Sequence[Any], points: int, temperature: np.ndarray | None
) -> Columns:
    (swept,), measured = MODULI[mode]
    ends = np.concatenate([_checked(entry, mode) for entry in path])
    x = np.concatenate([ends[:1], *(np.geomspace(a, b, points + 1)[1:] for a, b in pairwise(ends))])
    found = Moduli(definition, [Loading(mode, x[:, None], temperature=temperature)])(definition.values)
    if not np.isfinite(found).all():
        raise InputError(f"{definition.name} has no finite stiffness at rest, and so no moduli.")
    columns = dict(zip((swept, *measured), (x, *found.reshape(len(x), -1).T), strict=True))
    if len(measured) == 2:
        storage, loss = measured
        columns["tan_delta"] = columns[loss] / columns[storage]
    return columns


def _checked(entry: Any, mode: str) -> np.ndarray:
    """One entry of the path, as the mode's columns."""
    try:
        values = np.array(entry, dtype=float).reshape(len((COLUMNS | MODULI)[mode][0]))
    except (TypeError, ValueError):
        wanted = f"a number or {FREE!r}" if mode in COLUMNS else "a number"
        if mode == "biaxial":
            wanted = "two stretches, as in 2:1.5"
        raise InputError(f"each entry of the path must be {wanted}, not {entry!r}.") from None
    if not np.isfinite(values).all() or (mode != "simple-shear" and values.min() <= 0):
        wanted = "finite" if mode == "simple-shear" else "finite and above 0"
        raise InputError(f"the path must be {wanted}, but holds {entry}.")
    return values
