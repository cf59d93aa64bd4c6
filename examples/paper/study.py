"""Trains each case from each seed, and keeps the model and its measures, so that a study can be resumed."""

import json
import time
import warnings
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from constitutive import Model, ModelWarning, fit, load
from constitutive.data import Curve
from constitutive.fitting.interruption import Interrupted
from constitutive.fitting.problem import second_piola

from . import measures
from .reference import OGDEN, TUBE, training_curves


@dataclass(frozen=True)
class Case:
    model: str
    paper_loss: float | None = None
    reference: str = OGDEN


CASES = {
    "1": Case("polyconvex-network+mullins", 5.44e-5),
    "2": Case("positive-output-network+mullins", 5.3e-5),
    "3": Case("positive-input-network+mullins", 5.7e-5),
    "4": Case("network+mullins", 3.24e-7),
    "5": Case("separated-network+mullins", 5.56e-5),
    "6": Case("cann+mullins", 2.77e-4),
    "beta-fixed": Case("network+subnetwork-fixed", 7.24e-7),
    "beta-trained": Case("network+subnetwork", 1.44e-6),
    "power": Case("power-network+mullins"),
    "power-tube": Case("power-network+mullins", reference=TUBE),
}
RECIPES = {
    "loss": {"loss": "second-piola", "penalty": 0, "starts": 4},
    "default": {},
    "adam": {"loss": "second-piola", "optimiser": "adam"},  # stopped once it reaches the paper's loss
}
USUAL_CASES = {
    "loss": (*(name for name, case in CASES.items() if case.paper_loss), "power-tube"),
    "default": ("4", "beta-fixed", "beta-trained", "power", "power-tube"),
    "adam": ("4",),
}


@dataclass(frozen=True)
class Study:
    directory: Path
    quick: bool = False  # few points, starts and epochs: it shows that the study runs, and is no result
    epochs: int | None = None  # Adam's most, if not the recipe's million

    def path(self, recipe: str, case: str, seed: int | str) -> Path:
        """Of the measures. The model lies beside them."""
        prefix = "quick-" if self.quick else ""
        return self.directory / "runs" / f"{prefix}{recipe}_{case}_{seed}.measures.json"

    def model(self, recipe: str, case: str, seed: int) -> Model:
        return load(_model_path(self.path(recipe, case, seed)))

    def results(self, recipe: str, case: str) -> list[dict[str, float]]:
        paths = self.directory.glob(str(self.path(recipe, case, "*").relative_to(self.directory)))
        return sorted((json.loads(path.read_text()) for path in paths), key=lambda found: found["seed"])

    def run(self, recipe: str, name: str, seed: int) -> dict[str, float]:
        path, case, points = self.path(recipe, name, seed), CASES[name], 20 if self.quick else 200
        with suppress(FileNotFoundError, json.JSONDecodeError):
            return json.loads(path.read_text())
        settings = RECIPES[recipe] | ({"starts": 1, "epochs": 50} if self.quick else {"epochs": self.epochs})
        curves, reference = _curves(case.reference, points), _load(case.reference)
        model, seconds = _trained(case, curves, settings | {"seed": seed})
        found = {"seed": seed, "seconds": seconds, "loss": measures.loss(model, curves)}
        if recipe == "default" or name in ("4", "power-tube"):
            found["domain"] = float(np.nanmax(measures.domain_errors(model, reference)[1]))
        if recipe == "default":
            found |= measures.path_errors(model, reference) | measures.errors_at_seven(model, reference)
        if recipe == "default" and not seed:  # it tests the handling of state, which no weight can change
            found["drift"] = measures.drift(model, 10 if self.quick else 1000)
        path.parent.mkdir(parents=True, exist_ok=True)
        model.save(_model_path(path))
        path.write_text(json.dumps(found))
        return found


_curves, _load = cache(training_curves), cache(load)


def _model_path(measured: Path) -> Path:
    return measured.with_suffix("").with_suffix(".json")


def _trained(case: Case, curves: list[Curve], settings: dict) -> tuple[Model, float]:
    """The time is CPU time from the first evaluation, so without that of importing torch and generating the kernel."""
    size = np.sum((second_piola.weights(curves) * np.concatenate([curve.stress.ravel() for curve in curves])) ** 2)
    enough = (case.paper_loss or 0) / size if settings.get("optimiser") == "adam" else 0
    began: list[float] = []

    def progress(_what: str, _done: int, _total: int, score: float | None) -> None:
        if not began:
            began.append(time.process_time())
        if score is not None and score < enough:
            raise _Enough

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ModelWarning)
            model = fit(case.model, *curves, workers=1, progress=progress, **settings)
    except Interrupted as stop:
        if not isinstance(stop.__context__, _Enough):
            raise
        model = stop.model
    return model, time.process_time() - began[0]


class _Enough(KeyboardInterrupt):
    """Ends a fit as Ctrl-C does, with the best model so far."""
