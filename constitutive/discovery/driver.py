"""The whole of discover: the family, the loss, the search, and what was assumed."""

from collections.abc import Sequence
from dataclasses import replace

from constitutive.data.curve import BULK_MODES, Curve
from constitutive.discovery import foams
from constitutive.discovery.default_loss import with_default_loss
from constitutive.discovery.families import checked_family, of_sweeps, recognised
from constitutive.discovery.master.for_solver import Limits
from constitutive.discovery.master.search import discover_master_curve, wants_master_curve
from constitutive.discovery.search import discover_model
from constitutive.discovery.solids import POISSON
from constitutive.errors import InputError
from constitutive.fitting.parallel import Workers
from constitutive.fitting.problem.features import rows_before_necking
from constitutive.fitting.problem.weighting import row_weights
from constitutive.fitting.settings import Settings, counted
from constitutive.model import Model
from constitutive.progress import Progress
from constitutive.storage.record import record_of


def discover_material(
    curves: Sequence[Curve],
    settings: Settings,
    names_loss: bool,
    models: Sequence[str | Model] | None,
    material: str | None,
    solver: str | None,
    bulk: float | None,
    workers: Workers,
    progress: Progress,
) -> Model:
    row_weights(curves, settings)  # refuses bad weights, or an empty range
    has_sweeps = wants_master_curve(curves, models)
    if bulk is not None and any(curve.mode in BULK_MODES for curve in curves):
        raise InputError("the volumetric or confined test gives the bulk modulus. Leave out --bulk.")
    if bulk is not None and material == "foam" and (has_sweeps or models is None):
        raise InputError("a foam's energy holds its volume too. Leave out --bulk, or name another --material.")
    if has_sweeps:
        return _from_sweeps(
            curves,
            settings if names_loss else replace(settings, loss="even"),
            models,
            material,
            solver,
            bulk,
            workers,
            progress,
        )
    fitted = counted(curves, settings)
    family, reason = (checked_family(material), "as given") if material else recognised(fitted, asks=models is None)
    if family == "foam" and not material and bulk is not None:
        family, reason = "rubber", "since a bulk modulus was given"
    # A polymer softens of itself, but a metal's falling load is that of a neck.
    ends = [rows_before_necking(curve) if family == "metal" and models is None else None for curve in curves]
    curves = [curve.rows(slice(end)) if end else curve for curve, end in zip(curves, ends, strict=True)]

    def search(under: Settings) -> Model:
        return discover_model(curves, under, models, family, bulk, workers, progress, solver)

    best = search(settings) if names_loss else with_default_loss(search, curves, settings, family)
    definition, record = best.definition, record_of(best.definition)
    if definition.coupled and family == "rubber" and models is None:
        family, reason = "foam", "since no incompressible model fits"
    record.material, record.assumption = family, foams.assumption(definition, fitted)
    if family in POISSON and models is None:
        is_fitted = bulk is not None or record.interval("K") not in ("fixed", "")
        record.assumption = "" if is_fitted else f"K is assumed, from a Poisson's ratio of about {POISSON[family]}."
    # What was assumed of a compressible solid must reach the solver's card.
    assumed = record.assumption if definition.coupled or family in POISSON else ""
    record.verdict.insert(1, f"Taken as a {family}, {reason}. {assumed}".rstrip())
    if any(ends):
        record.verdict.insert(2, "Tension is fitted up to its largest load, since the specimen necks after that.")
    return best


def _from_sweeps(
    curves: Sequence[Curve],
    settings: Settings,
    models: Sequence[str | Model] | None,
    material: str | None,
    solver: str | None,
    bulk: float | None,
    workers: Workers,
    progress: Progress,
) -> Model:
    """A master curve is found in the same way for every family."""

    def elastic(slow: Sequence[Curve], energies: Sequence[str], weights: Sequence[float]) -> Model:
        under = replace(settings, weights=tuple(weights), resamples=0)
        models = foams.proposals(slow, energies) if family == "foam" else energies
        return discover_model(slow, under, models, "foam" if family == "foam" else "rubber", None, workers, progress)

    seen, reason = recognised(counted(curves, settings), asks=False)
    is_foam = bulk is None and seen == "foam"
    family = checked_family(material) if material else "foam" if is_foam else of_sweeps(curves)
    best = discover_master_curve(curves, settings, models, family, Limits(solver), bulk, elastic, workers, progress)
    record = record_of(best.definition)
    record.material = family
    if best.definition.coupled:
        record.assumption = foams.assumption(best.definition, counted(curves, settings))
        record.verdict.insert(1, f"Taken as a foam, {'as given' if material else reason}. {record.assumption}")
    return best
