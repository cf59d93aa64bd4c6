"""What the user should be told about a fitted model."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum, auto
from pathlib import Path

import numpy as np

from constitutive.checking.paths import Interval
from constitutive.data.curve import BULK_MODES, MODULI, Curve
from constitutive.fitting.optimisers.starts import start
from constitutive.fitting.problem import deformations, features, time_effects
from constitutive.fitting.problem.least_squares import ONE_TEMPERATURE, Problem
from constitutive.fitting.problem.observed import shows_volume, strain_rate
from constitutive.fitting.problem.predictor import Predictor
from constitutive.fitting.settings import Settings, counted
from constitutive.language.definition import Definition
from constitutive.language.symbols import PRESSURE
from constitutive.storage.record import FitRecord, Uncertainty

MOST_LISTED = 4
CROWDING = 10  # times the rows of another curve
LEAST_BULK = 20  # times the shear modulus
POOR = 0.9  # a curve's R²
SERVICE_STRETCH, POOR_IN_SERVICE = 1.5, 0.25  # up to which most parts work, and a relative error there
POOR_IN_RANGE = 0.1  # a relative error within the range that the user named
IMPLAUSIBLE = 10  # times the secant modulus in another mode, at the same I1
VANISHED = 1e-3  # of the upper end of a parameter's interval


class Gravity(IntEnum):
    """In order of consequence."""

    REJECTED = auto()
    WRONG = auto()  # the stresses are known to be off
    UNTESTED = auto()  # they may be
    VAGUE = auto()  # the parameters mean little, though the stresses may be right
    METHOD = auto()


@dataclass(frozen=True)
class Caution:
    gravity: Gravity
    fact: str  # for whoever reads of the model
    advice: str = ""  # for whoever runs the fit
    kind: str = ""  # that it shares with those that say the same of another `subject`
    subject: str = ""

    def __str__(self) -> str:
        return f"{self.fact} {self.advice}".rstrip()


def merged(found: Iterable[Caution]) -> list[Caution]:
    """Gravest first, and one of each kind."""
    groups: dict[object, list[Caution]] = {}
    for caution in sorted(found, key=lambda caution: caution.gravity):
        groups.setdefault(caution.kind or caution, []).append(caution)

    def joined(first: Caution, *others: Caution) -> Caution:
        names = [other.subject for other in others if other.subject]
        listed = (
            names if len(names) <= MOST_LISTED else [*names[: MOST_LISTED - 1], f"{len(names) - MOST_LISTED + 1} more"]
        )
        return replace(first, fact=f"{first.fact} The like holds for {_listing(listed)}.") if names else first

    return [joined(*group) for group in groups.values()]


def cautions(problem: Problem, x: np.ndarray, curves: Sequence[Curve], found: FitRecord) -> Iterator[Caution]:
    """`curves` are the measured ones, and `found` is the record of the fit."""
    definition, fitted = problem.definition_at(x), counted(curves, problem.settings)
    yield from _of_rejection(found.reasons, problem.settings)
    yield from _of_predictions(definition, fitted, found)
    yield from _of_range(fitted, problem.settings.range, found.error_in_range)
    yield from _of_parameters(problem, definition, curves, found.uncertainty)
    yield from _of_curves(problem, x, curves, found)
    yield from _of_row_counts(curves, problem.settings)
    yield from _of_history(definition, curves)
    yield from _of_conditions(definition, fitted)
    yield from _of_mechanism(definition, fitted)


def _listing(words: Sequence[str]) -> str:
    return " and ".join([", ".join(words[:-1]), words[-1]] if len(words) > 1 else words)


def _of_rejection(reasons: Sequence[str], settings: Settings) -> Iterator[Caution]:
    if reasons:
        advice = "Check the files' units and modes. Then try --range, --loss even, or discover."
        if all("unstable" in reason for reason in reasons):
            advice = "Narrow --range, free a fixed parameter, give more --starts, or choose another model."
            if settings.stable is False:
                advice = "Leave out --no-stable, with which stability is no constraint."
        yield Caution(Gravity.REJECTED, f"the fit is rejected: {'; '.join(reasons)}.", advice)


def _of_predictions(definition: Definition, curves: Sequence[Curve], found: FitRecord) -> Iterator[Caution]:
    if not deformations.is_one_sided(curves) or definition.fibres:
        return
    modes = found.predicted_modes
    fact = f"{_listing(modes)} tension {'are' if len(modes) > 1 else 'is'} predicted, not measured"
    fact += ", and so is compression. " if "compression" in found.predictions else ". "
    fact += f"The prediction rests on {'how rubbers usually behave' if found.prior else 'the form of the model'}."
    yield Caution(Gravity.UNTESTED, fact, "Add such a test before relying on it.")
    if (ratio := spread_of_moduli(definition, curves)) > IMPLAUSIBLE:
        fact = (
            f"at the largest measured I1, the model is {ratio:.2g} times as stiff in one mode of tension as in "
            "another, which no usual rubber is. Do not use it outside the measured modes."
        )
        yield Caution(Gravity.WRONG, fact)


def spread_of_moduli(definition: Definition, curves: Sequence[Curve]) -> float:
    """The largest secant modulus of the three modes over the least, at the largest measured I1."""
    tests = [(mode, np.array([[stretch]])) for mode, stretch in deformations.equivalent_stretches(curves).items()]
    principal = np.concatenate([deformations.principal_stretches(*test) for test in tests])
    neo_hooke = principal[:, 2] - principal[:, 0] ** 2 / principal[:, 2]
    moduli = abs(Predictor(definition, tests).stress(definition.values) / neo_hooke)
    return float(moduli.max() / moduli.min())


def _of_range(curves: Sequence[Curve], working: Interval | None, error: float | None) -> Iterator[Caution]:
    if not (working and deformations.shape_changing(curves)):
        return
    if error is not None and error > POOR_IN_RANGE:
        yield Caution(Gravity.WRONG, f"the fit is off by {error:.0%} within the working range.", "Try another model.")
    ends = deformations.equivalent_stretches(curves)
    if working[1] ** 0.95 > ends["uniaxial"] or working[0] ** 0.95 < ends["equibiaxial"] ** -2:
        fact = "the working range strains the material further than any test did, so its ends are extrapolated."
        yield Caution(Gravity.UNTESTED, fact)


def _of_parameters(
    problem: Problem, definition: Definition, curves: Sequence[Curve], uncertainty: Uncertainty | None
) -> Iterator[Caution]:
    is_measured = definition.coupled or any(curve.mode in BULK_MODES or shows_volume(curve) for curve in curves)
    is_solid = definition.uses(PRESSURE) or (definition.has_branches and any(map(features.yields, curves)))
    is_solid |= definition.has_branches and (features.modulus_in_mpa(curves) or 0) > features.STIFFEST_RUBBER
    is_solid |= any(curve.mode in MODULI for curve in curves)  # whose instantaneous modulus may be that of a glass
    if definition.compressible and not (is_measured or is_solid):
        tests = [("volumetric", np.array([[1 - 1e-4]])), ("simple-shear", np.array([[1e-4]]))]
        bulk, shear = Predictor(definition, tests).stress(definition.values)
        if 0 < bulk < LEAST_BULK * shear:
            fact = f"the bulk modulus is only {bulk / shear:.2g} times the shear modulus, where rubber's is a thousand"
            yield Caution(Gravity.WRONG, f"{fact} times.", "Give it in the data's unit of stress.")
    if not uncertainty:
        return
    for group in uncertainty.confounded:
        if len(group) > 1:
            advice = "Add a mode, choose a smaller model, or use fit --fix."
            yield Caution(
                Gravity.VAGUE, f"the data cannot tell {_listing(group)} apart.", advice, "confounded", "/".join(group)
            )
        else:
            yield Caution(
                Gravity.VAGUE,
                f"{group[0]} has no effect on this data, so its value means nothing.",
                "",
                "idle",
                group[0],
            )
    for name, (_, high) in uncertainty.intervals.items():
        parameter = definition.parameters.get(name)
        if parameter and parameter.positive and high is not None and parameter.value < VANISHED * high:
            # Far below the end of its interval, it has either vanished, or is so large that more changes nothing.
            usual = problem.definition_at(start(problem, 0)).parameters[name].value
            if parameter.value < VANISHED * usual:
                advice = f"If the material has that term, use fit --fix {name}=VALUE."
                yield Caution(Gravity.VAGUE, f"{name} fell to its bound of 0.", advice, "vanished", name)
            else:
                yield Caution(
                    Gravity.VAGUE,
                    f"{name} is not determined by this data.",
                    f"Use fit --fix {name}=VALUE.",
                    "open",
                    name,
                )


def _of_curves(problem: Problem, x: np.ndarray, curves: Sequence[Curve], found: FitRecord) -> Iterator[Caution]:
    settings, errors = problem.settings, problem.scales * problem.errors(x)
    fitted = counted(curves, settings)
    for curve, summary, rows in zip(curves, found.curves, problem.predictor.specimens, strict=False):
        if curve not in fitted:
            continue
        source = summary.source
        if summary.lateral_r2 is not None and summary.lateral_r2 < POOR:
            fact = f"the lateral strain of {source} is fitted poorly: R² is {summary.lateral_r2:.2f}."
            yield Caution(Gravity.WRONG, fact, "", "lateral", source)
        if curve.mode in MODULI:
            if (error := max(each or 0 for each in summary.relative_rms)) > POOR_IN_SERVICE:
                yield Caution(
                    Gravity.WRONG,
                    f"a modulus of {source} is off by {error:.0%}.",
                    "Try more branches.",
                    "modulus",
                    source,
                )
        elif summary.r2 is not None and summary.r2 < POOR:
            if settings.range and not deformations.within(curve, settings.range).all():
                fact = f"{source} is fitted poorly as a whole, past the working range: R² is {summary.r2:.2f}."
                yield Caution(Gravity.UNTESTED, fact, "", "poor past the range", source)
            else:
                yield Caution(Gravity.WRONG, f"{source} is fitted poorly: R² is {summary.r2:.2f}.", "", "poor", source)
        elif (error := _error_in_service(curve, errors[rows].reshape(curve.stress.shape))) > POOR_IN_SERVICE:
            advice = "Name the part's stretches with --range"
            if settings.loss != "even":
                advice += ", or use --loss even"
            fact = f"{source} is off by {error:.0%} below a stretch of {SERVICE_STRETCH}."
            yield Caution(Gravity.WRONG, fact, f"{advice}.", "in service", source)


def _of_row_counts(curves: Sequence[Curve], settings: Settings) -> Iterator[Caution]:
    by_size = sorted(curves, key=lambda curve: curve.stress.size)
    sparse, dense = by_size[0], by_size[-1]
    if dense.stress.size > CROWDING * sparse.stress.size and not (settings.balance or settings.weights):
        fact = (
            f"{dense.source} has {dense.stress.size // sparse.stress.size} times the rows of {sparse.source}, "
            "and counts that much more."
        )
        yield Caution(Gravity.METHOD, fact, "With --balance every curve counts the same.")


def _error_in_service(curve: Curve, errors: np.ndarray) -> float:
    """The relative error of first loading at small stretch. R² hides it, where a curve goes on to far higher stress."""
    if not deformations.changes_shape(curve):
        return 0.0
    reached = np.maximum.accumulate(deformations.principal_stretches(curve.mode, curve.deformation)[:, 2])
    early = reached <= SERVICE_STRETCH
    if early.all() or np.count_nonzero(curve.stress[early]) < 3:
        return 0.0
    return float(np.linalg.norm(errors[early]) / np.linalg.norm(curve.stress[early]))


def _of_history(definition: Definition, curves: Sequence[Curve]) -> Iterator[Caution]:
    """Each advice adds to the model, which stays a special case of the result. So it cannot spoil the fit."""
    if slack := sum(int(deformations.hangs_slack(definition, curve).sum()) for curve in curves):
        fact = f"in {slack} rows the specimen hangs slack below its set. They are not fitted as compression."
        yield Caution(Gravity.METHOD, fact)
    if not definition.has_state and any(map(deformations.keeps_a_set, curves)):
        fact = "the data keeps a set after unloading, and the model does not."
        yield Caution(Gravity.WRONG, fact, "Add +friction to the saved fit, and fit that.")
    if not definition.has_branches:
        advice = "Use discover with --material thermoplastic or metal, or add an unloading."
        yield from of_yielding(definition, curves, advice)
    elif necked := [Path(curve.source).name for curve in curves if features.rows_before_necking(curve)]:
        fact = f"{necked[0]} falls after its peak, as where a specimen necks, and the model takes that for softening."
        yield Caution(Gravity.WRONG, fact, "Give compression or local true measures, or end it there with --rows.")
    if definition.laws and not any(map(deformations.unloads, curves)):
        yield Caution(
            Gravity.UNTESTED, "no curve unloads, so the data cannot tell damage from the shape of the energy."
        )
    if not definition.state_names and any(map(deformations.unloads, curves)):
        fact = "the data unloads, but the model has no damage."
        yield Caution(Gravity.WRONG, fact, "Add +ogden-roxburgh or +mullins to the saved fit, or use discover.")


def of_yielding(definition: Definition, curves: Sequence[Curve], advice: str) -> Iterator[Caution]:
    """For a model that keeps no set. The `advice` is for a solid."""
    if any(map(deformations.unloads, curves)) or not (yielding := list(filter(features.yields, curves))):
        return
    name = Path(yielding[0].source).name
    if definition.coupled:
        fact = f"{name} has a plateau and does not unload. The model springs back in full, as no crushable foam does."
        yield Caution(Gravity.UNTESTED, fact, "Add an unloading.")
    else:
        yield Caution(Gravity.WRONG, f"{name} bends over as if it yields, but the model keeps no set.", advice)


def _of_conditions(definition: Definition, curves: Sequence[Curve]) -> Iterator[Caution]:
    rates = [rate for rate in map(strain_rate, curves) if rate]
    if not definition.timed and time_effects.rates_differ(curves):
        span = f"from {min(rates):.2g} to {max(rates):.2g} per second"
        fact = f"the curves differ in rate, {span}, but the model has no time."
        yield Caution(Gravity.WRONG, fact, "Fit one rate, or add viscous branches, as in +maxwell:2.")
    if not definition.timed and any(map(time_effects.holds, deformations.shape_changing(curves))):
        fact = "the data holds a strain or a load, but the model has no time."
        yield Caution(Gravity.WRONG, fact, "Add viscous branches, as in +maxwell:2.")
    if not definition.timed and any(curve.mode in MODULI for curve in curves):
        fact = "the model has no time, so its moduli are the same at every frequency, and it has no loss."
        yield Caution(Gravity.WRONG, fact, "Add viscous branches, as in +prony:8.")
    known = time_effects.temperatures(curves)
    spread = np.ptp(known) if len(known) else 0
    if "temperature" not in definition.inputs and time_effects.temperatures_differ(curves):
        fact = f"the data runs from {known.min():.0f} to {known.max():.0f} K, but the model has no temperature."
        advice = (
            "Fit one temperature, or add +wlf or +thermal."
            if definition.timed
            else "Fit one temperature, or add +thermal."
        )
        yield Caution(Gravity.WRONG, fact, advice)
    if definition.shift is not None and spread < ONE_TEMPERATURE:
        fact = "the data has one temperature, so the shift was not fitted and is as it was given."
        yield Caution(Gravity.UNTESTED, fact)


def _of_mechanism(definition: Definition, curves: Sequence[Curve]) -> Iterator[Caution]:
    """Where the tests cannot tell damage, friction and viscosity apart."""
    if time_effects.shows_time(curves):
        return
    test = "A hold at the largest strain would, or the same test at ten times the rate."
    if definition.state_names and any(map(deformations.unloads, curves)):
        if not any(map(time_effects.reloads, curves)):
            fact = "one loop at one rate cannot tell damage from viscosity or friction."
            yield Caution(Gravity.UNTESTED, f"{fact} {test} A second loop would tell damage from friction.")
        elif definition.has_branches:
            yield Caution(Gravity.UNTESTED, f"loops at one rate cannot tell friction from viscosity. {test}")
    elif definition.timed:
        yield Caution(Gravity.UNTESTED, f"loading at one rate cannot tell viscosity from elasticity. {test}")
