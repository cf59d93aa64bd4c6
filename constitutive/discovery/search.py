"""Finds the model for a set of curves: scouts, candidates, a ranking, and a last fit of the winner on every row."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np
from threadpoolctl import threadpool_limits

from constitutive.checking.assess import REACH_LIMITS
from constitutive.checking.proofs import Proofs
from constitutive.checking.sample import Sample
from constitutive.data.curve import BULK_MODES, Curve
from constitutive.discovery import foams, shortlist
from constitutive.discovery.branching import try_friction, try_viscosity
from constitutive.discovery.candidate import FOLDS, Proposal
from constitutive.discovery.contest import Contest
from constitutive.discovery.solids import POISSON, Solid, try_metals, try_thermoplastics
from constitutive.discovery.sparse import sparse_sums
from constitutive.errors import InputError
from constitutive.fitting.advice.cautions import Caution, Gravity
from constitutive.fitting.advice.record import interrupted, record
from constitutive.fitting.advice.verdict import misfit
from constitutive.fitting.driver import concluded, fit_model
from constitutive.fitting.interruption import Interrupted
from constitutive.fitting.mending import made_sound
from constitutive.fitting.optimisers.descent import polish, search
from constitutive.fitting.parallel import Workers
from constitutive.fitting.prior import Prior, rubber_prior
from constitutive.fitting.problem import deformations, features, time_effects
from constitutive.fitting.settings import Settings
from constitutive.fitting.task import Task
from constitutive.laboratory.temperatures import usual_temperature
from constitutive.language.symbols import I2, STRETCH
from constitutive.loading import adjusted, load
from constitutive.model import Model, model_of
from constitutive.progress import Progress
from constitutive.runtime.soundness import is_rejected
from constitutive.storage.record import record_of

MOST_REJECTED = 5  # leaders that are finished in vain
FINALISTS = 3  # the energies that meet every damage law
DECISIVE = 0.75  # where viscosity leaves less than this share of the error, the elastic library is not tried
UNEXPLAINED = 0.05  # with more error than this in general biaxial tests, fibres are tried


def discover_model(
    curves: Sequence[Curve],
    settings: Settings,
    models: Sequence[str | Model] | dict[str, Proposal] | None,
    family: str,
    bulk: float | None,
    workers: Workers,
    progress: Progress,
    solver: str | None = None,
) -> Model:
    # A bad modulus is refused before the long work.
    for model in models or ["neo-hooke"]:
        adjusted(load(model), {}, bulk)
    shares = [w for curve, w in zip(curves, settings.weights, strict=False) if curve.mode not in BULK_MODES]
    compared = [curve for curve in curves if curve.mode not in BULK_MODES]
    if not compared:
        raise InputError(
            "a confined or volumetric test alone cannot choose a model. Add tension, compression or shear."
        )
    sources = ", ".join(curve.source for curve in curves)
    if (points := sum(np.count_nonzero(curve.stress) for curve in compared)) < FOLDS:
        raise InputError(f"{sources}: comparing models needs {FOLDS} points under load, not {points}. Use fit.")
    given = None if models is None or isinstance(models, dict) else _by_name(models)
    of_compared = replace(settings, weights=tuple(shares))
    contest = Contest(compared, of_compared, workers, progress, solver)
    try:
        with threadpool_limits(1):
            prior = partial(rubber_prior, curves, settings, workers) if family == "rubber" else Prior
            if isinstance(models, dict):
                contest.best(models)
            elif given is not None:
                contest.prior = prior()
                contest.enter(given)
            elif family in POISSON:
                (try_metals if family == "metal" else try_thermoplastics)(contest, Solid(compared, family, bulk))
                bulk = None  # which they have from the start
            elif family == "foam":
                foams.try_foams(contest)
            else:
                _try_soft_solids(contest, family, prior)
                if bulk is None and family == "rubber" and deformations.shape_changing(curves):
                    foams.reconsider(contest)
            contest.steady()
            contest.favour_a_card()
            if winner := _winner(contest, curves, settings, bulk):
                contest.summarise(record_of(winner.definition))
                return winner
            if not contest.failures:
                raise InputError(
                    f"{solver} has none of the candidates for this {family} built in. Leave out --for, and compile the "
                    "result as a user routine."
                )
            name, reason = min(contest.failures.items())
            raise InputError(f"{sources}: no model could be fitted. For {name}, {reason}")
    except KeyboardInterrupt:
        if not contest.candidates:
            raise
        task = Task(contest.candidates[contest.ranked()[0]].model, compared, of_compared)
        problem = task.problem()
        contest.summarise(record_of(best := interrupted(problem, problem.start)))
        raise Interrupted(model_of(best)) from None


def _by_name(models: Sequence[str | Model]) -> dict[str, Model]:
    found: dict[str, Model] = {}
    for number, model in enumerate(models, 1):
        name = model.name if isinstance(model, Model) else str(model)
        found[f"{name} ({number})" if name in found else name] = load(model)
    if not found:
        raise InputError("the list of models is empty. Leave it out to try the whole library.")
    return found


def _try_soft_solids(contest: Contest, family: str, prior: Callable[[], Prior]) -> None:
    """Rubber and tissue. The elastic library is left out where fibres, viscosity or friction win clearly."""
    curves = contest.curves
    law, elastic_error = _best_law(contest)
    if any(map(features.is_anisotropic, curves)):
        # Tests in the plane of the fibres hardly feel the matrix, without which no analysis can start.
        stress = max(float(abs(curve.stress).max()) for curve in curves)
        matrix = {"C10": (stress / 20, stress / 1000, np.inf)}
        best = contest.best({name + law: Proposal.within(load(name + law), matrix) for name in shortlist.WITH_FIBRES})
        if time_effects.has_time(curves) and time_effects.shows_time(curves) and best in contest.candidates:
            fitted = contest.candidates[best].model
            contest.enter({f"{best}+hereditary:{n}": fitted.extended(f"hereditary:{n}") for n in (1, 2)})
        return
    if time_effects.has_time(curves) and (law or time_effects.shows_time(curves)):
        try_viscosity(contest, law)
        is_decisive = time_effects.shows_time(curves) and contest.least_error < DECISIVE * elastic_error
        if is_decisive or not deformations.shape_changing(curves):
            return
    contest.prior = prior()
    if law:
        try_friction(contest, law, elastic_error)
        if contest.least_error < DECISIVE * elastic_error:
            return
    # With no prior, tension alone fixes only an energy of I1.
    is_open = family == "tissue" and deformations.is_one_sided(curves) and not deformations.is_compressed(curves)
    _try_library(contest, law, is_open)


def _best_law(contest: Contest) -> tuple[str, float]:
    """The best damage law, as the ending of a model's name, and the error that it leaves."""
    unloads = any(map(deformations.unloads, contest.curves))
    if not (unloads or time_effects.shows_time(contest.curves)):
        return "", np.inf
    endings = [f"+{law}" for law in shortlist.LAWS] if unloads else [""]
    scouts = contest.scout([energy + ending for ending in endings for energy in shortlist.PROBES])
    if not scouts:
        return "", np.inf
    best = min(sorted(scouts), key=lambda name: scouts[name].error)
    return _ending(best), scouts[best].error


def _ending(name: str) -> str:
    """The "+mullins" of "yeoh+mullins"."""
    _, plus, rest = name.partition("+")
    return plus + rest


def _reach(curves: Sequence[Curve], settings: Settings) -> float:
    if settings.range:
        return max(settings.range[1], 1 / settings.range[0])
    strains = [abs(deformations.strain(curve)).max() for curve in deformations.shape_changing(curves)]
    return float(np.clip(np.exp(max(strains, default=0)), *REACH_LIMITS))


def _creates_energy(model: Model, reach: float) -> bool:
    definition = model.definition
    if not definition.state_names or Proofs(definition, any_values=False).thermodynamic_consistency():
        return False
    with np.errstate(all="ignore"):
        sample = Sample(definition, model.evaluator(), reach, usual_temperature(definition))
        return sample.thermodynamic_consistency() is not None


def _try_library(contest: Contest, law: str, only_I1: bool) -> None:
    def enter(names: Sequence[str]) -> None:
        models = {name: load(name) for name in map(contest.named, names)}
        contest.enter({name: model for name, model in models.items() if not model.definition.is_network})
        contest.enter_networks({name: model for name, model in models.items() if model.definition.is_network})

    def ranked() -> list[str]:
        return [name for name in contest.ranked() if not contest.candidates[name].model.definition.has_branches]

    energies = [name for name in shortlist.energies() if not (only_I1 and load(name).definition.uses(I2, STRETCH))]
    enter([energy + law for energy in energies])
    if not ranked():
        return
    finalists = [name.partition("+")[0] for name in ranked()[:FINALISTS]]
    if law:
        enter(finalists + [f"{energy}+{other}" for energy in finalists for other in shortlist.LAWS])
    leader = ranked()[0]
    guide, ending = contest.candidates[leader].model, _ending(leader)
    if not only_I1:
        sums = sparse_sums(contest.task(guide), guide)
        contest.enter({name + ending: model for name, model in sums}, chosen_terms=True)
    if ending and any(map(deformations.keeps_a_set, contest.curves)):
        enter([f"{leader.partition('+')[0]}+mullins+permanent-set"])
    if time_effects.shows_temperature(contest.curves):
        enter([f"{energy}{ending}+thermal" for energy in finalists])
    unexplained = contest.least_error > UNEXPLAINED
    if unexplained and any(curve.mode == "biaxial" for curve in contest.curves):
        enter([name + ending for name in shortlist.WITH_FIBRES])


def _winner(contest: Contest, curves: Sequence[Curve], settings: Settings, bulk: float | None) -> Model | None:
    """The best that is sound. If none of the leaders is, the best of them, which is rejected."""
    rejected: dict[str, tuple[list[str], Callable[[], Model]]] = {}

    def finished(name: str, finish: Callable[[], Model]) -> Model | None:
        if name in contest.proposals or not _creates_energy(finish(), _reach(curves, settings)):
            return finish()
        del contest.candidates[name]
        contest.failures[name] = "check finds that it dissipates negatively."
        return None

    for name in contest.ranked():
        reasons, finish = _polished(contest, name, curves, settings, bulk)
        if not reasons:  # the checks take longest, and a fit that misses the data is rejected without them
            if not (model := finished(name, finish)):
                continue
            if not is_rejected(model.definition):
                for other, (why, _) in rejected.items():
                    del contest.candidates[other]
                    contest.failures[other] = f"it is rejected: {'; '.join(why)}."
                return model
            reasons = record_of(model.definition).reasons
        rejected[name] = reasons, finish
        if len(rejected) == MOST_REJECTED:
            break
    return next(filter(None, (finished(name, finish) for name, (_, finish) in rejected.items())), None)


def _polished(
    contest: Contest, name: str, curves: Sequence[Curve], settings: Settings, bulk: float | None
) -> tuple[list[str], Callable[[], Model]]:
    """With its bulk modulus, and fitted to every row: where it misses the data, and what makes a model of it."""
    winner = adjusted(contest.candidates[name].model, {}, bulk)
    proposal = contest.proposals.get(name, Proposal(winner))
    settings = replace(settings, fixed=proposal.fixed)
    if (volumetric := [curve for curve in curves if curve.mode in BULK_MODES]) and not winner.definition.coupled:
        winner = winner if winner.definition.compressible else adjusted(winner, {}, 1.0)
        winner = fit_model(
            Task(winner, volumetric, Settings(starts=1, stable=False)), contest.workers, contest.progress
        )
    prior = contest.prior_of(winner)
    task = prior.added_to(Task(winner, curves, settings))
    problem = task.problem()
    best = polish(problem, search(problem, problem.start))

    @cache
    def finish() -> Model:
        x, notes = made_sound(task, problem, best, [problem.start], contest.workers).x, []
        if proposal.fixed:
            assumed = ", ".join(f"{name} = {np.ravel(winner.parameters[name])[0]:.3g}" for name in proposal.fixed)
            notes.append(Caution(Gravity.VAGUE, f"these tests do not determine, and so take as usual: {assumed}."))
        definition = concluded(task, problem, x, contest.workers, contest.progress, prior, notes).definition
        return model_of(proposal.with_declared_bounds(definition))

    with np.errstate(all="ignore"):
        return misfit(problem, best.x, record(problem, best.x, curves))[1] if np.isfinite(best.score) else [], finish
