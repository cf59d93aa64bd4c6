"""The results of fit and discover, as they are printed."""

from itertools import zip_longest
from typing import Any

from constitutive.cli.common import say, show_table
from constitutive.fitting.problem.deformations import in_words
from constitutive.language.definition import Definition
from constitutive.storage.record import FitRecord, FittedCurve, record_of

MOST_VALUES_SHOWN = 32
MOST_MODELS_SHOWN, MOST_CURVES_SHOWN, MOST_FAILURES_SHOWN = 5, 6, 2
MOST_ROWS_OF_VALUES = 10  # past which they stand in two columns


def show_fit(definition: Definition) -> None:
    record = record_of(definition)
    first, *others = record.verdict
    say(first)
    if record.ranking:
        say(f"chosen: {record.ranking[0]['model']}")
    say("\n".join([*others, ""]))
    _show_parameters(definition)
    say("")
    curves = record.curves
    if len(curves) > MOST_CURVES_SHOWN:
        curves = sorted(curves, key=lambda curve: -(curve.relative_error or 0))[: MOST_CURVES_SHOWN - 1]
    _show_rows([_curve_row(curve) for curve in curves], optional="lateral R²")
    if rest := len(record.curves) - len(curves):
        say(f"and {rest} that are closer, which --json and --report show")
    say(f"RMSE {record.rmse:.4g} {record.unit or ''}".rstrip())
    if record.settings["loss"] == "second-piola":
        say(f"mean squared error of S {record.loss:.4g}")
    _show_predictions(record)
    if record.ranking:
        _show_ranking(record)


def _show_ranking(record: FitRecord) -> None:
    ranking, failed = record.ranking or [], record.failed or []
    say("")
    _show_rows([_model_row(entry) for entry in ranking[:MOST_MODELS_SHOWN]], optional="from prior")
    named = MOST_FAILURES_SHOWN * (len(ranking) <= MOST_MODELS_SHOWN)  # of a long search, a few always drop out
    for failure in failed[:named]:
        say(f"not ranked: {failure['model']}: {failure['reason']}")
    if more := len(ranking[MOST_MODELS_SHOWN:]) + len(failed[named:]):
        say(f"and {more} more, which --json and --report show")
    if record.assumption and record.assumption not in " ".join(record.verdict):
        say(record.assumption)


def _show_rows(rows: list[dict[str, str]], optional: str) -> None:
    """The `optional` column is left out if it is empty."""
    headings = [heading for heading in rows[0] if heading != optional or any(row[heading] for row in rows)]
    show_table(headings, [[row[heading] for heading in headings] for row in rows])


def _cell(value: float | None, style: str) -> str:
    return "" if value is None else format(value, style)


def _curve_row(curve: FittedCurve) -> dict[str, str]:
    return {
        "curve": curve.source,
        "mode": curve.mode,
        "points": str(curve.points),
        "RMSE": f"{curve.rmse:.4g}",
        "off by": _cell(curve.relative_error, ".1%"),
        "R²": _cell(curve.r2, ".4f"),
        "lateral R²": _cell(curve.lateral_r2, ".4f"),
    }


def _model_row(entry: dict[str, Any]) -> dict[str, str]:
    return {
        "model": entry["model"],
        "size": str(entry["size"]),
        "in doubt": _cell(entry["undetermined"], "d"),
        "RMSE": f"{entry['rmse']:.4g}",
        "validated error": f"{entry['cross_validated_error']:.2%}",
        "from prior": _cell(entry["departure"], ".0%"),
        "stable": "yes" if entry["stable"] else "no",
        "score": f"{entry['score']:.2%}",
    }


def _show_predictions(record: FitRecord) -> None:
    """Each at its far end."""

    def last(values: list[float | None] | None) -> str:
        return "none" if not values or values[-1] is None else f"{values[-1]:.3g}"

    rows = []
    for name, curve in record.predictions.items():
        band = f"{last(curve.lower)} to {last(curve.upper)}" if curve.lower else ""
        rows.append((in_words(name), last(curve.stretch), last(curve.stress), band))
    if rows:
        kind = "band" if record.prior else "band from scatter alone"
        say("")
        show_table(("predicted, not measured", "stretch", "stress", kind), rows)
    if record.next_test:
        say(record.next_test.text)


def _show_parameters(definition: Definition) -> None:
    values, record = definition.values, record_of(definition)
    if len(values) > MOST_VALUES_SHOWN:
        say(f"{len(values)} parameter values, which are in the saved model")
        return
    rows = [(name, f"{x:.6g}", record.interval(name)) for name, x in zip(definition.labels, values, strict=True)]
    headings, half = ("parameter", "value", "95 % interval"), (len(rows) + 1) // 2
    if len(rows) <= MOST_ROWS_OF_VALUES:
        show_table(headings, rows)
    else:
        show_table(2 * headings, [a + b for a, b in zip_longest(rows[:half], rows[half:], fillvalue=("", "", ""))])
