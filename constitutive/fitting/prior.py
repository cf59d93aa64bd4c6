"""What is known of rubber, as curves in the modes that were not measured.

Tension alone cannot separate a rubber's dependence on I1 from the rest. Rubbers lie between two theories of it: chains
alone, which see only I1, and chains with entanglements, whose share fades as the strain grows. Both are fitted, and
the prior lies between their predictions, nearer to the one that fits better.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import hypot

import numpy as np

from constitutive.data.curve import Curve
from constitutive.fitting.advice import uncertainty
from constitutive.fitting.advice.cautions import IMPLAUSIBLE, spread_of_moduli
from constitutive.fitting.advice.predictions import widest_band
from constitutive.fitting.optimisers.descent import rough_fit
from constitutive.fitting.parallel import Workers
from constitutive.fitting.problem import deformations, features
from constitutive.fitting.problem.dimensions import stress_powers
from constitutive.fitting.problem.least_squares import Problem
from constitutive.fitting.problem.objective import size_of
from constitutive.fitting.problem.predictor import Predictor
from constitutive.fitting.problem.weighting import row_weights, thinned
from constitutive.fitting.settings import STARTS, Settings, counted
from constitutive.fitting.task import Task
from constitutive.language.definition import Definition
from constitutive.language.symbols import I2, STRETCH
from constitutive.loading import load
from constitutive.model import Model, model_of
from constitutive.storage.record import FitRecord, PriorCurve

THEORIES = (
    ("arruda-boyce", "lopez-pamies", "yeoh", "yeoh-fleming"),
    ("davidson-goulbourne", "extended-tube"),
)
FIXED = {"extended-tube": ("beta",)}  # tension cannot fix it, so it keeps its published value
TOLERANCE = 0.15  # a departure this large in a mode counts as much as the error that the best theory leaves
USUAL_ERRORS = (1e-4, 0.02)  # of a fit to rubber. Data that the theories fit worse is no reason to trust them more.
ACCURACY = 0.005  # of a real test, below which a closer fit says nothing about which theory is true
FIRMEST = 3.0
POINTS = 12
EXTREME_MODES = ("uniaxial", "equibiaxial")
MOST_OF = 0.85  # a strain, as far as which compression may stand in for equibiaxial tension
NARROW = 0.1  # the relative half-width of a band that needs no prior
INFORMATIVE = 0.6  # and of one that needs none if the intervals can be trusted
ROWS_PER_PARAMETER = 3  # with fewer, a small error may be mere interpolation
NO_RUBBER = 0.05  # a relative error of the prior's theories, if the model's own is under a third of it


@dataclass(frozen=True, eq=False)
class Prior:
    curves: Sequence[Curve] = ()
    tolerances: Sequence[np.ndarray] = ()  # relative, for each curve
    worth: float = 0.0  # the error, relative to the data, that a departure by TOLERANCE is worth
    planar: float = 1.0  # and how many times that it is worth in planar tension, where the theories agree better
    misfit: float = 0.0  # the relative error that the better theory leaves

    @property
    def _factors(self) -> list[float]:
        return [self.planar if curve.mode == "planar" else 1.0 for curve in self.curves]

    def weights(self, size_of_data: float) -> np.ndarray:
        shares = [k / t / np.linalg.norm(1 / t) for k, t in zip(self._factors, self.tolerances, strict=True)]
        relative = [share / curve.stress[:, 0] for share, curve in zip(shares, self.curves, strict=True)]
        return self.worth * size_of_data / TOLERANCE * np.concatenate([np.zeros(0), *relative])

    def added_to(self, task: Task) -> Task:
        """The task with the prior's curves after the measured ones."""
        weights = row_weights(task.curves, task.settings) if task.weights is None else task.weights
        size = np.linalg.norm(weights * deformations.all_stresses(task.curves))
        weights = np.append(weights, self.weights(float(size)))
        return replace(task, curves=[*task.curves, *self.curves], weights=weights, assumed=len(self.curves))

    def firmer(self, misfit: float) -> "Prior":
        """For a loss that feels small strains, where a rig's slack could otherwise buy a departure in another mode.

        Not so if the theories, whose `misfit` under that loss is given, fail there too: then this is no usual rubber.
        """
        factor = float(np.clip(TOLERANCE / max(misfit, 1e-12), 1, FIRMEST))
        return replace(self, worth=self.worth * factor, planar=factor)

    def departure(self, cost: float) -> float | None:
        """Relative, as a root mean square over the modes, from what it adds to a model's relative error."""
        return TOLERANCE * cost / self.worth / hypot(*self._factors) if self.curves else None

    def record(self) -> dict[str, PriorCurve] | None:
        return {
            curve.mode: PriorCurve(curve.deformation[:, 0].tolist(), curve.stress[:, 0].tolist(), tolerance.tolist())
            for curve, tolerance in zip(self.curves, self.tolerances, strict=True)
        } or None


@dataclass(frozen=True)
class Fitted:
    """One model of a theory, as fitted."""

    model: Model
    error: float


def _fitted(name: str, curves: Sequence[Curve], settings: Settings, weights: np.ndarray) -> Fitted:
    problem = Problem(load(name).definition, curves, replace(settings, fixed=FIXED.get(name, ())), weights)
    with np.errstate(all="ignore"):
        x = rough_fit(problem)
    return Fitted(model_of(problem.definition_at(x)), relative_error(problem, x))


def relative_error(problem: Problem, x: np.ndarray) -> float:
    return float(np.linalg.norm(problem.residuals(x))) / size_of(problem)


def suits(definition: Definition) -> bool:
    """What is known of rubber does not hold for a foam, and has no rate or temperature."""
    return not (definition.coupled or definition.inputs)


def needed_prior(task: Task, problem: Problem, x: np.ndarray, workers: Workers) -> Prior:
    """Empty where the plain fit `x` leaves nothing open. An energy of I1 alone is the same in every mode."""
    definition, curves = problem.definition_at(x), counted(task.curves, task.settings)
    is_rubber = suits(definition) and not (definition.anisotropic or definition.has_branches)
    if not (task.settings.prior and is_rubber and definition.uses(I2, STRETCH) and deformations.is_one_sided(curves)):
        return Prior()
    ends = deformations.equivalent_stretches(curves)
    is_covered = not task.settings.range and all(
        deformations.reach(curves, m) > ends[m] ** MOST_OF for m in EXTREME_MODES
    )
    if is_covered and any(map(features.stiffens_early, deformations.shape_changing(curves))):  # tissue, and no rubber
        return Prior()
    error = relative_error(problem, x)
    with np.errstate(all="ignore"):
        is_exact = error < USUAL_ERRORS[0]
        is_right = is_exact or (uncertainty.is_noise(problem, x) and spread_of_moduli(definition, curves) < IMPLAUSIBLE)
        if is_right and (estimate := uncertainty.estimate(problem, x, len(problem.measured))):
            # The intervals of a model that is linear in its parameters are exact, and those of another when narrow.
            is_trusted = set(stress_powers(definition)) == {1} or not estimate.undetermined(x)
            band = widest_band(replace(definition, fit=FitRecord(uncertainty=estimate)), curves)
            # But they suppose that the model is right, and one that turns unstable out there is not.
            whole = replace(task, settings=replace(task.settings, stable=True))
            if band < NARROW or (band < INFORMATIVE and is_trusted and whole.margins(problem).least(x) > 0):
                return Prior()
    prior = rubber_prior(task.curves, task.settings, workers)
    if prior.misfit > max(NO_RUBBER, 3 * error):
        return Prior()
    if np.count_nonzero(problem.weights) < ROWS_PER_PARAMETER * len(x):
        return prior
    # A model that is closer than the theories to so many rows is not asked to give that up.
    return replace(prior, worth=min(prior.worth, max(error, USUAL_ERRORS[0])))


def rubber_prior(curves: Sequence[Curve], settings: Settings, workers: Workers) -> Prior:
    """From the first loading of the curves. It is empty unless one of the extreme modes is missing."""
    if not (settings.prior and deformations.is_one_sided(counted(curves, settings))):
        return Prior()
    shares = tuple(w for curve, w in zip(curves, settings.weights, strict=False) if deformations.changes_shape(curve))
    settings = replace(settings, weights=shares, starts=STARTS, fixed=())
    loading = [deformations.first_loading(curve) for curve in deformations.shape_changing(curves)]
    # The theories differ at large strain, so they are judged there, unless the part stays short of it.
    plain = replace(settings, loss="absolute") if settings.loss == "even" and not settings.range else settings
    curves, weights = thinned(loading, row_weights(loading, plain), settings.range)
    names = [name for theory in THEORIES for name in theory]
    results = workers.run([partial(_fitted, name, curves, plain, weights) for name in names])
    fitted = {name: result for name, result in zip(names, results, strict=True) if isinstance(result, Fitted)}
    if not fitted:
        return Prior()
    theories = [own for theory in THEORIES if (own := [fitted[name] for name in theory if name in fitted])]
    prior = _between_theories(
        curves, theories, max(settings.range[1], 1 / settings.range[0]) if settings.range else np.inf
    )
    if settings.loss != "even":
        return prior
    weights = thinned(loading, row_weights(loading, settings), settings.range)[1]
    problems = [Problem(fit.model.definition, curves, settings, weights) for fit in fitted.values()]
    return prior.firmer(min(relative_error(problem, problem.start) for problem in problems))


def _between_theories(curves: Sequence[Curve], theories: Sequence[Sequence[Fitted]], reach: float) -> Prior:
    """It goes to the stretch `reach`, or to the largest that was measured if that is less."""
    stretches = np.linspace(1, min(reach, deformations.largest_stretch(curves)), POINTS + 1)[1:]
    edges, found, tolerances = deformations.equivalent_stretches(curves), [], []
    # General biaxial tests come close to uniaxial tension.
    general = any(curve.mode == "biaxial" for curve in curves)
    for mode in deformations.predicted_modes(curves):
        if general and mode == "uniaxial":
            continue
        path = stretches[stretches > deformations.reach(curves, mode)]
        if len(path):
            stress, tolerance = _expected(theories, mode, path, edges[mode])
            if (kept := np.isfinite(stress)).any():
                found.append(Curve(mode, path[kept, None], stress[kept, None], "prior"))
                tolerances.append(tolerance[kept])
    least = min(fit.error for fits in theories for fit in fits)
    return Prior(found, tolerances, float(np.clip(least, *USUAL_ERRORS)), misfit=least)


def _expected(
    theories: Sequence[Sequence[Fitted]], mode: str, stretches: np.ndarray, edge: float
) -> tuple[np.ndarray, np.ndarray]:
    """The stress, and its relative tolerance. Past the `edge`, the chains are stretched further than in any test."""
    at_edge, path = _between(theories, mode, np.array([[edge]])), np.append(edge, stretches)[:, None]
    extrapolated = _between(theories, mode, path[1:])
    stress = np.where(stretches > edge, np.fmin(extrapolated, _mild(mode, path, at_edge[0])[1:]), extrapolated)
    strain = deformations.distortion(mode, path)
    doubt = np.nan_to_num(extrapolated / stress - 1) / 2
    return stress, np.hypot(TOLERANCE * np.maximum(strain[1:] / strain[0], 1), doubt)


def _between(theories: Sequence[Sequence[Fitted]], mode: str, stretches: np.ndarray) -> np.ndarray:
    """The geometric mean of the theories' stresses, weighted by how well each fits."""
    logs = np.log([_middle(fits, mode, stretches) for fits in theories])
    errors = np.array([[min(fit.error for fit in fits)] for fits in theories])
    trust = np.isfinite(logs) * _trust(np.hypot(errors, ACCURACY))
    with np.errstate(invalid="ignore"):
        return np.exp(np.nansum(trust * logs, axis=0) / trust.sum(axis=0))


def _mild(mode: str, path: np.ndarray, first: float) -> np.ndarray:
    """From its `first` value, the stress of a modulus that grows in proportion to I1, as after neo-Hooke it first does.

    An upturn that was fitted at the end of the data is little evidence of how it goes on.
    """
    principal = deformations.principal_stretches(mode, path)
    stress = (principal**2).sum(axis=1) * (principal[:, 2] ** 2 - principal[:, 0] ** 2) / path[:, 0]
    return first * stress / stress[0]


def _trust(errors: np.ndarray) -> np.ndarray:
    return 1 / (errors**2 + 1e-12)


def _middle(fits: Sequence[Fitted], mode: str, stretches: np.ndarray) -> np.ndarray:
    """The weighted median, which no single wild extrapolation can move. NaN where every model has locked."""
    definitions = [fit.model.definition for fit in fits]
    stresses = np.array([Predictor(d, [(mode, stretches)]).stress(d.values) for d in definitions])
    stresses[~(np.isfinite(stresses) & (stresses > 0))] = np.nan
    order = np.argsort(stresses, axis=0)
    stresses = np.take_along_axis(stresses, order, axis=0)
    trust = np.cumsum(_trust(np.array([fit.error for fit in fits]))[order] * np.isfinite(stresses), axis=0)
    return stresses[np.argmax(trust >= trust[-1] / 2, axis=0), np.arange(len(stretches))]
