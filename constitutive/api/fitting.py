"""fit, discover and band. They import the optimisers only once a fit begins."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from constitutive import cards
from constitutive.api.curves import Data, checked_channel, checked_deformation, curves_of
from constitutive.api.fitted import FittedModel
from constitutive.data.curve import MODULI
from constitutive.errors import InputError, ModelWarning, unknown
from constitutive.fitting.parallel import Workers
from constitutive.fitting.settings import Settings
from constitutive.laboratory.experiment import usual_loading
from constitutive.laboratory.temperatures import kelvin, require_temperature
from constitutive.language.assembly import checked_name
from constitutive.loading import load, opened
from constitutive.model import Model
from constitutive.progress import Progress
from constitutive.storage.record import record_of


def fit(
    model: Model | str | os.PathLike[str],
    *data: Data,
    name: str | None = None,
    executor: Any = None,
    workers: int | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Model:
    """The model with its parameters fitted to the data, given as curves, DATA arguments, tables or arrays.

    A table, such as a DataFrame, is read by its headings. Write (mode, table) or (mode, deformation, stress).
    The settings are starts, seed, fixed, loss, weights, balance, resamples, optimiser, epochs, penalty,
    range, stable and prior.
    `executor` is a Dask Client or an Executor of concurrent.futures. The result's `fit_record` tells how well it fits,
    and whether it is sound. A rejected fit is returned too, with a warning.
    """
    start, curves = opened(model).extended(name=name), curves_of(data)
    given = Settings.of(settings)
    from constitutive.fitting.driver import fit_model
    from constitutive.fitting.task import Task

    with Workers(executor, workers, modules=["constitutive.fitting.driver"]) as pool:
        fitted = fit_model(Task(start, curves, given, by_autograd=True), pool, progress or _silence)
    return _with_warnings(FittedModel(fitted, curves))


def discover(
    *data: Data,
    models: Sequence[str | Model] | None = None,
    material: str | None = None,
    solver: str | None = None,
    prior: bool = True,
    bulk: float | None = None,
    name: str | None = None,
    executor: Any = None,
    workers: int | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Model:
    """The best of the library, or of `models`, fitted to the data. Its `fit_record` holds the ranking.

    The settings are starts, seed, loss, weights, balance, resamples, range and stable. Without `prior`, nothing is
    assumed of the modes that were not measured. The winner gets the modulus `bulk` before its last fit. `material` is
    rubber, foam, thermoplastic, tissue or metal. Without it, the family is recognised from the curves, or asked for.
    With a `solver`, only what that has built in is tried.
    """
    allowed = ("starts", "seed", "loss", "weights", "balance", "resamples", "range", "stable")
    if refused := settings.keys() - allowed:
        raise unknown("option of discover", min(refused), allowed)
    if name is not None:
        checked_name(name)
    solver = solver and cards.solver_named(solver)
    curves = curves_of(data)
    given = Settings.of(settings | {"prior": prior})
    chosen = [models] if isinstance(models, str | Model) else models
    patience = inf if all(curve.mode in MODULI for curve in curves) else 0  # a master curve needs no workers
    with Workers(executor, workers, patience=patience, modules=["constitutive.discovery.search"]) as pool:
        from constitutive.discovery.driver import discover_material

        best = discover_material(
            curves, given, bool(settings.get("loss")), chosen, material, solver, bulk, pool, progress or _silence
        )
    record_of(best.definition).solver = solver
    return _with_warnings(FittedModel(best.extended(name=name), curves))


def band(
    model: Model | str | os.PathLike[str], mode: str, deformation: Any, *, time: Any = None, temperature: Any = None
) -> tuple[np.ndarray, ...]:
    """The lower and upper ends of the 95 % band on a fitted model's stress, along the rows of `deformation`.

    Compression is the mode "uniaxial" at stretches below 1. `time` has one value for each row. Without it, or without
    the `temperature`, the rate and the temperature are those of the fitted data.
    """
    from constitutive.fitting.advice import uncertainty

    definition = load(model).definition
    rows = checked_deformation(mode, deformation, "the deformation")
    test = usual_loading(definition, mode, rows)
    if time is not None:
        test = replace(test, time=checked_channel("time", time, len(rows), "the band"))
    if temperature is not None:
        given = temperature if np.ndim(temperature) else kelvin(temperature)
        test = replace(test, temperature=(kelvins := checked_channel("temperature", given, len(rows), "the band")))
        require_temperature(definition, kelvins, "the band")
    ends = uncertainty.band(definition, test)
    if ends is None:
        raise InputError(f"{definition.name} records no uncertainty. A band needs a model from fit or discover.")
    return tuple(array.reshape(np.shape(deformation)) if array.size == rows.size else array for array in ends)


def _with_warnings(model: Model) -> Model:
    for text in record_of(model.definition).warnings:
        warnings.warn(text, ModelWarning, stacklevel=3)
    return model


def _silence(*_: object) -> None:
    pass
