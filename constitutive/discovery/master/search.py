"""Finds the model for sweeps of moduli, and for any other curves that come with them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from msgspec import structs
from threadpoolctl import threadpool_limits

from constitutive.data.curve import BULK_MODES, MODULI, Curve
from constitutive.discovery.master import large_strain
from constitutive.discovery.master.for_solver import Limits, at_reference
from constitutive.discovery.master.ranking import Entry, ranked
from constitutive.discovery.master.shifts import LAWS, Shift
from constitutive.discovery.master.sweeps import Sweeps, averaged
from constitutive.errors import InputError
from constitutive.fitting.advice.cautions import Caution, Gravity, of_yielding
from constitutive.fitting.driver import concluded
from constitutive.fitting.mending import made_sound
from constitutive.fitting.optimisers.descent import polish, search
from constitutive.fitting.parallel import Workers
from constitutive.fitting.prior import Prior
from constitutive.fitting.problem import deformations, time_effects
from constitutive.fitting.problem.deformations import rms
from constitutive.fitting.problem.least_squares import Problem
from constitutive.fitting.problem.weighting import row_weights
from constitutive.fitting.settings import Settings
from constitutive.fitting.task import Task
from constitutive.laboratory.temperatures import ROOM
from constitutive.loading import load
from constitutive.model import Model, model_of
from constitutive.progress import Progress
from constitutive.storage.record import MasterCurve, record_of

# Discovers among those models, on those curves, with those weights on them.
Elastic = Callable[[Sequence[Curve], Sequence[str], Sequence[float]], Model]

INCONSISTENT = 0.1  # a relative error that more terms would not lower
STILL_FALLING = 0.05  # of the modulus, over the last decade
USUAL_DURATION = 100.0  # s
WIDEST_GAP = 1.0  # decades between two sweeps


def wants_master_curve(curves: Sequence[Curve], models: Sequence[str | Model] | None) -> bool:
    """Whether there are sweeps, and no model is named, or only laws of shift are."""
    return any(curve.mode in MODULI for curve in curves) and (models is None or bool(_laws(models)))


def _laws(models: Sequence[str | Model]) -> list[str]:
    return [str(model) for model in models] if all(model in LAWS for model in models) else []


def discover_master_curve(
    curves: Sequence[Curve],
    settings: Settings,
    models: Sequence[str | Model] | None,
    family: str,
    limits: Limits,
    bulk: float | None,
    elastic: Elastic,
    workers: Workers,
    progress: Progress,
) -> Model:
    laws = limits.laws if models is None else _laws(models)
    if lacking := set(laws) - set(limits.laws):
        raise InputError(f"{limits.solver} has no built-in card for {min(lacking)}. Leave out --model or --for.")
    load("neo-hooke").extended(bulk=bulk)  # refuses a bad modulus
    if family != "foam":
        curves = [_in_any_conditions(curve, curves) if curve.mode in BULK_MODES else curve for curve in curves]
    if time_effects.temperatures_differ(curves):
        for curve in curves:
            curve.needed("temperature")
    shares = dict(zip(curves, settings.weights or [1.0] * len(curves), strict=True))
    with threadpool_limits(1), np.errstate(all="ignore"):
        progress("master curves", 0, 1, None)
        sweeps = _sweeps(shares, settings, bulk)
        notes = []
        if not laws and (shift := ranked(sweeps, LAWS)[0][0].shift).law:
            shares = {at_reference(curve, shift): share for curve, share in shares.items()}
            curves, sweeps = list(shares), _sweeps(shares, settings, bulk)
            fact = f"{limits.solver} shifts no times, so the model holds only at {shift.knots[shift.reference]:.5g} K."
            notes.append(Caution(Gravity.UNTESTED, fact, "The data was shifted to that temperature."))
        entries, free = ranked(sweeps, laws, limits.terms)
        if not len(entries[0].series.moduli):
            sources = ", ".join(curve.source for curve in curves if curve.mode in MODULI)
            raise InputError(
                f"{sources}: these moduli do not relax, so they have no Prony series. Check that the loss modulus is "
                "positive, and that a relaxation modulus falls with time."
            )
        progress("master curves", 1, 1, entries[0].score)
        best, energy = _with_energy(entries[0], sweeps, shares, family, limits, elastic)
        model, times = _assembled(energy, best, limits, bulk, any(curve.mode in BULK_MODES for curve in curves))
        is_joint = any(curve.mode not in MODULI for curve in curves)
        task = Task(model, curves, replace(settings, fixed=_fixed(energy, times, best.shift, is_joint)))
        x = (problem := task.problem()).start
        if is_joint:
            progress("joint fits", 0, 1, None)
            x = made_sound(task, problem, polish(problem, search(problem, x)), [x], workers).x
        master = _record(problem, x, sweeps, best.shift, free)
        notes += _cautions(sweeps, best, master, limits, is_chosen=len(laws) < len(LAWS), is_joint=is_joint)
        notes += of_yielding(model.definition, curves, "Leave out the sweeps, or name a model that flows.")
        definition = concluded(task, problem, x, workers, progress, Prior(), notes).definition
    record = record_of(definition)
    name = (record_of(energy.definition).ranking or [{"model": "neo-hooke"}])[0]["model"]
    ranking = [entry.summary(name, sweeps) for entry in (best, *entries[1:])]
    ranking = [row | {"model": limits.named(row["model"])} for row in ranking]
    verdict = [record.verdict[0], *_in_words(master, len(best.series.moduli)), *record.verdict[1:]]
    found = structs.replace(record, master_curve=master, verdict=verdict, ranking=ranking, failed=[])
    return model_of(replace(definition, fit=found))


def _in_any_conditions(curve: Curve, curves: Sequence[Curve]) -> Curve:
    """A bulk modulus does not relax, so its test need not state a time or a temperature."""
    rows, known = len(curve.stress), time_effects.temperatures(curves)
    if curve.temperature is None and len(known):
        curve = replace(curve, temperature=np.full(rows, np.clip(ROOM, known.min(), known.max())))
    return replace(curve, time=np.linspace(0, USUAL_DURATION, rows)) if curve.time is None else curve


def _sweeps(shares: dict[Curve, float], settings: Settings, bulk: float | None) -> Sweeps:
    own = {averaged(curve): share for curve, share in shares.items() if curve.mode in MODULI}
    mean = np.mean(list(own.values())) or 1
    counting = Settings(weights=tuple(share / mean for share in own.values()), balance=settings.balance)
    return Sweeps(list(own), row_weights(list(own), counting) if any(own.values()) else np.zeros(1), bulk)


def _with_energy(
    best: Entry, sweeps: Sweeps, shares: dict[Curve, float], family: str, limits: Limits, elastic: Elastic
) -> tuple[Entry, Model]:
    """The long-term energy, and the entry with any further terms. Small strains tell no more of it than its modulus."""
    if not (strained := [curve for curve in deformations.shape_changing(list(shares)) if shares[curve]]):
        return best, load("neo-hooke").replace(C10=best.series.lasting / 2)
    slowest = sweeps.span(best.shift.of(sweeps.temperature))[1]
    series = large_strain.with_slower_terms(best.series, strained, best.shift, slowest, limits.terms)
    slow = [large_strain.long_term(curve, best.shift, series) for curve in strained]
    energy = elastic(
        slow, limits.energies(large_strain.energies(strained, family)), [shares[curve] for curve in strained]
    )
    return replace(best, series=series), energy


def _assembled(
    energy: Model, best: Entry, limits: Limits, bulk: float | None, measures_volume: bool
) -> tuple[Model, list[str]]:
    """With the names of its relaxation times. The bulk modulus comes after the terms, and so does not relax."""
    series, model = best.series, energy.extended(limits.named(best.ending))
    values = best.shift.values()
    added = [name for name in model.parameters if name not in energy.parameters and name not in values]
    times, sizes = ([name for name in added if name.startswith("tau") == is_time] for is_time in (True, False))
    for time, size, G, log_tau in zip(times, sizes, series.moduli, series.log_taus, strict=True):
        values |= {size: G / series.lasting if size.startswith("ratio") else G, time: 10**log_tau}
    if measures_volume and not model.definition.coupled:
        bulk = 100 * (series.lasting + series.moduli.sum())  # a start
    return model.replace(**values).extended(bulk=bulk), times


def _fixed(energy: Model, times: Sequence[str], shift: Shift, is_joint: bool) -> tuple[str, ...]:
    """One shift is 0 by definition. Beside other curves, the sweeps alone decide on the times and the shifts."""
    if is_joint:
        return *record_of(energy.definition).settings.get("fixed", ()), *times, *shift.values()
    return (f"log_aT[{shift.reference}]",) if shift.law == "shift-table" else ()


def _record(problem: Problem, x: np.ndarray, sweeps: Sweeps, shift: Shift, free: Shift) -> MasterCurve:
    errors: dict[str, list[np.ndarray]] = {}
    unscaled = problem.errors(x)
    for curve, rows in zip(problem.curves, problem.predictor.specimens, strict=True):
        if curve.mode in MODULI and problem.weights[rows].any():
            for name, error, measured in zip(
                MODULI[curve.mode][1], unscaled[rows].reshape(curve.stress.shape).T, curve.stress.T, strict=True
            ):
                errors.setdefault(name.split("_")[-2], []).append((error / measured)[measured > 0])
    low, high = sweeps.span(shift.of(sweeps.temperature))
    knots, reference = free.knots[: len(free.knots) * bool(free.law)], float(shift.knots[shift.reference])
    return MasterCurve(
        shift.law,
        reference if np.isfinite(reference) else None,
        knots.tolist(),
        free.of(knots).tolist(),
        (10**low, 10**high),
        {name: rms(found) for name, parts in errors.items() if len(found := np.concatenate(parts))},
    )


def _in_words(master: MasterCurve, terms: int) -> Iterator[str]:
    errors = " and ".join(f"{error:.1%} in the {name}" for name, error in master.errors.items())
    yield f"A Prony series of {terms} term{'s' * (terms > 1)}, off by {errors} modulus."
    low, high = master.times
    law = {"wlf": "WLF", "arrhenius": "Arrhenius's law", "shift-table": "a table"}.get(master.shift)
    shifted = (
        f" at {master.reference:.5g} K, from {len(master.temperatures)} temperatures shifted by {law}" if law else ""
    )
    yield f"The master curve covers times from {low:.2g} to {high:.2g} s{shifted}."


def _cautions(
    sweeps: Sweeps, best: Entry, master: MasterCurve, limits: Limits, is_chosen: bool, is_joint: bool
) -> Iterator[Caution]:
    series, reduced = best.series, np.sort((sweeps.log_time - best.shift.of(sweeps.temperature))[sweeps.is_timed])
    if series.error > INCONSISTENT:
        fact = f"no Prony series comes nearer to these moduli than about {series.error:.0%}"
        if limits.solver and len(series.moduli) == limits.terms:
            fact += f" with the {limits.terms} terms that {limits.solver} takes."
            yield Caution(Gravity.WRONG, fact, "Give only the sweeps that cover the part's times, or leave out --for.")
        elif is_chosen and master.shift in LAWS[:2]:
            advice = f"A table may do better: leave out {'--model' if 'shift-table' in limits.laws else '--for'}."
            yield Caution(Gravity.WRONG, f"{fact} with this law of shift.", advice)
        elif master.shift:
            fact += ": they are noisy, or temperature does more than shift the times."
            yield Caution(Gravity.WRONG, fact, "Fit only the temperatures that the part will see.")
        else:
            fact += ": they are noisy, or not those of one linear material."
            yield Caution(Gravity.WRONG, fact, "If they were shifted into a master curve, give the raw sweeps instead.")
    if master.shift and (gap := np.diff(reduced).max()) > WIDEST_GAP + np.diff(np.unique(sweeps.log_time)).max(
        initial=0
    ):
        fact = f"the shifted sweeps leave a gap of {gap:.1f} decades, across which the shift is a guess."
        yield Caution(Gravity.UNTESTED, fact, "Measure at temperatures that are closer.")
    if is_joint:
        return
    before, last = series.lasting + np.exp(-(10 ** (reduced[-1] - [[1], [0]] - series.log_taus))) @ series.moduli
    if before > (1 + STILL_FALLING) * last:
        fact = f"the modulus still falls at {master.times[1]:.2g} s, so the long-term one is extrapolated."
        yield Caution(Gravity.UNTESTED, fact)
    fact = "the sweeps tell only of small strains, and the neo-Hookean energy is assumed."
    yield Caution(Gravity.UNTESTED, fact, "For large strains, add a test in tension with its rate.")
