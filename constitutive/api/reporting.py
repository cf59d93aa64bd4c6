"""compare, plot and report. They import matplotlib only once something is drawn."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from constitutive.api.curves import Data, curves_of
from constitutive.api.fitted import remembered
from constitutive.checking.paths import Interval
from constitutive.data.curve import Curve
from constitutive.errors import InputError
from constitutive.fitting.settings import Settings
from constitutive.language.definition import Definition
from constitutive.loading import load
from constitutive.model import Model
from constitutive.reporting import scores
from constitutive.reporting.panels import Panels, compared
from constitutive.storage import files

if TYPE_CHECKING:
    from matplotlib.figure import Figure

AnyModel = Model | str | os.PathLike[str]
Models = AnyModel | Sequence[AnyModel] | Mapping[str, AnyModel]


def compare(models: Models, *data: Data, range: Sequence[float] | None = None) -> list[dict[str, Any]]:
    """Scores models on data as they are, best first. With `range`, only the rows in that working range count.

    Each entry has the model, its relative_error, rmse and unit, and the same for each of its curves.
    """
    opened = labelled(models)
    if not (curves := _data(opened, data)):
        raise InputError("compare needs at least one curve.")
    return scores.ranked(definitions_of(opened), curves, window_of(range))


def plot(models: Models, *data: Data, range: Sequence[float] | None = None, residuals: bool = False) -> "Figure":
    """A Matplotlib figure of one model or several, against the data, or against the curves that they were fitted to.

    Without either, it shows their response. `range` enlarges those stretches.
    """
    from constitutive.reporting import drawing

    opened, window = labelled(models), window_of(range)
    curves, definitions = _data(opened, data), definitions_of(opened)
    if len(definitions) > 1:
        return drawing.figure_of(compared(definitions, curves, window), residuals)
    (definition,) = definitions.values()
    panels = Panels(definition, scores.unit_of([definition], curves), window=window)
    shown = panels.zoomed(curves) if window else panels.measured(curves) or panels.simulated(None, False)
    return drawing.figure_of(shown, residuals)


def report(
    models: Models,
    path: str | os.PathLike[str],
    *data: Data,
    range: Sequence[float] | None = None,
    card: str | None = None,
) -> Path:
    """Writes a self-contained page on one model, or a comparison of several. The data is as for `plot`.

    `range` is the working range, that of the fit by default. `card` is the target whose material card is shown.
    """
    from constitutive.reporting.page import comparison_page, page

    if not (isinstance(path, str | os.PathLike) and Path(path).suffix.lower() in (".html", ".htm")):
        raise InputError("the report's name follows the model, and ends in .html: report(model, 'a.html', *data).")
    path, opened = Path(path), labelled(models)
    files.require_writable(path)
    curves, window, origin = _data(opened, data), window_of(range), "constitutive.report(), in Python"
    if len(opened) > 1:
        if card:
            raise InputError("a comparison shows no card. Give one model for its full report.")
        files.write({path: comparison_page(definitions_of(opened), curves, origin, window)})
    else:
        files.write({path: page(next(iter(opened.values())), curves, origin, target=card, window=window)})
    return path


def labelled(models: Models) -> dict[str, Model]:
    """Under the keys of a mapping, or else under the arguments that name them, or their own names."""
    if isinstance(models, Mapping):
        pairs = [(str(label), load(model)) for label, model in models.items()]
    else:
        given: Any = models if isinstance(models, list | tuple) else [models]
        pairs = [(os.fspath(m) if isinstance(m, str | os.PathLike) else load(m).name, load(m)) for m in given]
    if not pairs:
        raise InputError("the list of models is empty.")
    labels = [label for label, _ in pairs]
    return {f"{label} ({k})" if labels.count(label) > 1 else label: model for k, (label, model) in enumerate(pairs, 1)}


def definitions_of(models: Mapping[str, Model]) -> dict[str, Definition]:
    return {label: model.definition for label, model in models.items()}


def window_of(ends: Sequence[float] | None) -> Interval | None:
    return Settings.of({"range": ends}).range


def _data(models: Mapping[str, Model], data: Sequence[Data]) -> list[Curve]:
    """Without any, each curve that one of the models was fitted to, once."""
    if data:
        return curves_of(data)
    curves = (curve for model in models.values() for curve in remembered(model))
    return list({(c.mode, c.deformation.tobytes(), c.stress.tobytes()): c for c in curves}.values())
