"""Which loss discover takes where none is named.

A prediction from one mode rests on the shape of the whole curve. The even loss trades some of that shape for the first
few rows, which slack and the load cell's zero disturb. So it is used there only if plain least squares misses them.
The same holds for loops that keep a set, whose stiff start is the work of a branch that large strains leave alone.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from constitutive.data.curve import Curve
from constitutive.discovery.solids import POISSON
from constitutive.fitting.optimisers.descent import search
from constitutive.fitting.problem import deformations, features, time_effects
from constitutive.fitting.settings import Settings
from constitutive.fitting.task import Task
from constitutive.model import Model, model_of
from constitutive.runtime.soundness import is_rejected

SERVICE = (1.1, 1.6)  # the stretches of a seal
ALIKE = 6  # times the peak stress of another curve
CLOSE = 0.05  # a relative error there
WORTH = 2 / 3  # of that error: if the even loss leaves more, it does not pay for what it gives up


def with_default_loss(
    discover: Callable[[Settings], Model], curves: Sequence[Curve], settings: Settings, family: str
) -> Model:
    peaks = [abs(curve.stress).max() for curve in deformations.shape_changing(curves)]
    # The stress of a solid that yields spans no decades, nor does a foam's. That of slack fibres is mostly noise.
    is_level = family in POISSON or (family == "foam" and len({curve.mode for curve in curves}) == 1)
    if (is_level and max(peaks, default=0) < ALIKE * min(peaks, default=0)) or any(
        map(features.is_anisotropic, curves)
    ):
        return discover(replace(settings, loss="absolute"))
    shaped = deformations.shape_changing(curves)
    has_set = any(map(deformations.keeps_a_set, curves)) and not time_effects.shows_time(curves)
    has_set = has_set and all(_in_service(curve).sum() > 1 for curve in shaped)
    is_predicted = settings.prior and _is_first_loading_of_one_side(curves)
    if family == "rubber" and not settings.range and (has_set or is_predicted):
        plain = discover(replace(settings, loss="absolute"))
        error = _error_in_service(plain, shaped)
        is_close = error <= CLOSE or (has_set and _error_in_service(_evened(plain, shaped), shaped) > WORTH * error)
        if is_close and not (plain.definition.coupled or is_rejected(plain.definition)):
            return plain
    return discover(replace(settings, loss="even"))


def _is_first_loading_of_one_side(curves: Sequence[Curve]) -> bool:
    if time_effects.shows_time(curves) or any(map(deformations.unloads, curves)):
        return False
    return deformations.is_one_sided(curves) and all(
        _in_service(c).sum() > 1 for c in deformations.shape_changing(curves)
    )


def _in_service(curve: Curve) -> np.ndarray:
    stretch = np.exp(abs(deformations.strain(curve)))
    return (SERVICE[0] <= stretch) & (stretch <= SERVICE[1])


def _evened(model: Model, curves: Sequence[Curve]) -> Model:
    problem = Task(model, curves, Settings(loss="even")).problem()
    return model_of(problem.definition_at(search(problem, problem.start).x))


def _error_in_service(model: Model, curves: Sequence[Curve]) -> float:
    problem = Task(model, curves, Settings()).problem()
    rows = deformations.for_each_stress(curves, _in_service)
    return float(np.linalg.norm(problem.errors(problem.start)[rows]) / np.linalg.norm(problem.measured[rows]))
