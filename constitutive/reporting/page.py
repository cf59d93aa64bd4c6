"""The report: one page that needs no other file and runs no script."""

import base64
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from msgspec import structs

from constitutive.checking.assess import REACH_LIMITS, assess
from constitutive.checking.assessment import STABILITY_HEADINGS, Assessment
from constitutive.checking.paths import REACH, Interval
from constitutive.data.curve import MODULI, Curve
from constitutive.errors import InputError
from constitutive.fitting.advice.record import extremes, measured_range
from constitutive.fitting.problem.deformations import largest_stretch
from constitutive.language import formulas
from constitutive.language.definition import Definition
from constitutive.language.parameters import entry_label
from constitutive.model import Model
from constitutive.reporting import drawing, mathml, scores
from constitutive.reporting.card import SolverCard, solver_card
from constitutive.reporting.master_curve import prony_series, reference_temperature
from constitutive.reporting.panels import Panel, Panels, axis_label, compared
from constitutive.reporting.prediction import initial_moduli
from constitutive.storage import files
from constitutive.storage.record import FitRecord, record_of
from constitutive.storage.specimens import SPECIMENS, specimen

LONGEST_ARRAY = 16  # that is listed entry by entry
BEYOND_SWEEPS = 1.2  # the stretch to which a model is checked that has seen only small strains
PERCENTAGES = ("cross_validated_error", "departure", "score")


def page(
    model: Model,
    curves: Sequence[Curve],
    command: str,
    assessment: Assessment | None = None,
    target: str | None = None,
    window: Interval | None = None,
) -> bytes:
    """`target` is the solver whose card is shown, and `window` a working range in place of the fit's."""
    definition, unit = model.definition, scores.unit_of([model.definition], curves)
    record = record_of(definition)
    record = structs.replace(record, working_range=window or record.working_range)
    panels = Panels(definition, unit, window=window)
    if record.solver and not target:
        with suppress(InputError):  # that solver's card may still lack a bulk modulus
            solver_card(definition, record.solver)
            target = record.solver
    card, latex = solver_card(definition, target), formulas.as_latex(definition)
    assessment = assessment or assess(model.definition, _reach(record))
    unfitted = curves and not record.curves
    simulated = list(panels.beyond(curves)) if unfitted else panels.simulated(assessment, only_predicted=bool(curves))
    return _rendered(
        "page.html.jinja",
        command=command,
        definition=definition,
        record=record,
        curves=curves,
        unit=unit,
        assessment=assessment,
        card=card,
        specimens=_specimens(definition, target) if card else {},
        prony=prony_series(definition),
        reference=None if definition.shift is None else reference_temperature(definition),
        moduli=initial_moduli(definition),
        scores=_scores(definition, record, curves, unit),
        stability_headings=STABILITY_HEADINGS,
        equations=mathml.on_a_page(latex),
        equations_as_text=formulas.as_text(definition),
        parameters=list(_parameters(definition, record)),
        size=sum(parameter.value.size for parameter in definition.parameters.values()),
        measured=_figures(panels.measured(curves), "measured"),
        zoomed=_figures(panels.zoomed(curves), "zoomed"),
        simulated=_figures(simulated, "simulated"),
        stable_ranges=drawing.stable_ranges(assessment, record).decode(),
    )


def comparison_page(
    models: Mapping[str, Definition], curves: Sequence[Curve], command: str, window: Interval | None = None
) -> bytes:
    return _rendered(
        "comparison.html.jinja",
        command=command,
        curves=curves,
        window=window,
        unit=scores.unit_of(list(models.values()), curves),
        moduli={label: initial_moduli(definition) for label, definition in models.items()},
        tables=scores.tables(scores.ranked(models, curves, window)) if curves else [],
        figures=_figures(compared(models, curves, window), "compared"),
    )


def summary(definition: Definition, curves: Sequence[Curve]) -> str:
    """For a notebook. The picture is a PNG, since viewers strip SVG from a notebook that they do not trust."""
    record = record_of(definition)
    picture = drawing.curves(Panels(definition).measured(curves), ".png")
    return _rendered(
        "summary.html.jinja",
        curves=curves,
        definition=definition,
        record=record,
        picture=base64.b64encode(picture).decode(),
        parameters=list(_parameters(definition, record)),
    ).decode()


def _rendered(template: str, **context: Any) -> bytes:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": _number, "cell": _cell, "name": lambda source: Path(source).name}
    shared = {"mark": files.MARK, "version": version("constitutive"), "conditions": _conditions(context["curves"])}
    text = environment.get_template(template).render(**shared, **context)
    return text.encode(errors="replace")  # a file's name need not be valid Unicode


def _figures(panels: Sequence[Panel], name: str) -> list[str]:
    """One for each row of panels, so that a page of paper may end between them."""
    columns = 3 if len(panels) in (3, 5, 6, 9) else min(len(panels), 2)
    rows = [panels[start : start + columns] for start in range(0, len(panels), columns or 1)]
    return [drawing.curves(row, ".svg", True, columns, f"{name} {k}").decode() for k, row in enumerate(rows)]


def _specimens(definition: Definition, target: str | None) -> dict[str, SolverCard | None]:
    """The cards of the stiff and the soft specimen, if the fit has them."""
    found = record_of(definition).replicates
    return {
        name: solver_card(specimen(definition, name), target) for name in SPECIMENS if found and getattr(found, name)
    }


def _conditions(curves: Sequence[Curve]) -> list[tuple[list[str], dict[str, str]]]:
    """The names of the curves that share each set of conditions."""
    found: dict[tuple[tuple[str, str], ...], list[str]] = {}
    for curve in curves:
        stated = dict(curve.conditions or {})
        if curve.temperature is not None and not any("temp" in name.lower() for name in stated):
            ends = dict.fromkeys(f"{end - 273.15:.1f}" for end in (curve.temperature.min(), curve.temperature.max()))
            stated["Temperature"] = f"{' to '.join(ends)} °C"
        found.setdefault(tuple(stated.items()), []).append(Path(curve.source).name)
    return [(names, dict(stated)) for stated, names in found.items() if stated]


def _scores(
    definition: Definition, record: FitRecord, curves: Sequence[Curve], unit: str
) -> tuple[list[str], list[list[str]]]:
    """Of these curves, which need not be the fitted ones. Without any, what the record remembers."""
    found = [scores.score(definition, curve) for curve in curves] or list(map(structs.asdict, record.curves))
    ranges = [(c.deformation.min(), c.deformation.max()) for c in curves] or [c.range for c in record.curves]
    columns = {
        "curve": [each["source"] for each in found],
        "mode": [each["mode"] for each in found],
        "points": [str(each["points"]) for each in found],
        "range": [f"{low:.3g} to {high:.3g}" for low, high in ranges],
        axis_label("RMSE", unit): [_number(each["rmse"]) for each in found],
        "R²": [scores.fixed(each["r2"], ".4f") for each in found],
    }
    if curves:
        columns["relative error"] = [scores.percentage(each["relative_error"]) for each in found]
    if curves and record.working_range:
        inside = (scores.score(definition, curve, record.working_range) for curve in curves)
        columns["in working range"] = [scores.percentage(each["relative_error"]) for each in inside]
    if any(curve.lateral is not None for curve in curves):
        columns["lateral R²"] = [scores.fixed(each["lateral_r2"], ".4f") for each in found]
    return list(columns), list(map(list, zip(*columns.values(), strict=True)))


def _reach(record: FitRecord) -> float:
    """The working range. Without one, twice the strain of the data, but past the usual limit only where the data is."""
    if record.working_range:
        return float(np.clip(max(record.working_range[1], 1 / record.working_range[0]), *REACH_LIMITS))
    if record.curves and all(curve.mode in MODULI for curve in record.curves):
        return BEYOND_SWEEPS
    largest = largest_stretch(tested) if (tested := extremes(record)) else REACH
    squashed = 1 / (measured_range(record, "uniaxial") or (1, 1))[0]
    return float(np.clip(float(f"{max(min(2 * largest - 1, max(REACH, largest)), squashed):.3g}"), *REACH_LIMITS))


def _parameters(definition: Definition, record: FitRecord) -> Iterator[tuple[str, str, str, str]]:
    for name, parameter in definition.parameters.items():
        values = parameter.value
        if values.size > LONGEST_ARRAY:
            shape = " × ".join(map(str, values.shape))
            yield name, f"{shape} values from {values.min():.4g} to {values.max():.4g}", "", parameter.bounds()
            continue
        for index, value in np.ndenumerate(values):
            label = entry_label(name, index)
            yield label, f"{value:.6g}", record.interval(label), parameter.bounds()


def _number(value: float | None, digits: int = 3) -> str:
    """Rounded, but 2000 rather than 2e+03."""
    return "–" if value is None else f"{float(f'{value:.{digits}g}') + 0:g}"


def _cell(value: Any, column: str) -> str:
    """Of the ranking."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float) and column in PERCENTAGES:
        return f"{100 * value:.3g} %"
    return _number(value) if isinstance(value, float | None) else str(value)
