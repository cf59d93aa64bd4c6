"""A whole FElupe job, with our material and with FElupe's own, and the share of it that the material takes."""

import inspect
import time
from collections.abc import Callable
from typing import Any

import felupe
import numpy as np

from benchmarks.measurement import Measurement
from constitutive import load
from examples.structures.analysis import solve
from examples.structures.comparison import relative_errors
from examples.structures.diabolo import diabolo


class _Timed:
    """A material that adds up the time spent in it."""

    def __init__(self, material: Any) -> None:
        self._material, self.x, self.seconds = material, material.x, 0.0

    def _timed(self, call: Callable[..., Any], x: list[Any], out: Any) -> Any:
        # FElupe's own materials reuse the array that they are offered.
        options = {"out": out} if "out" in inspect.signature(call).parameters else {}
        start = time.process_time()
        result = call(x, **options)
        self.seconds += time.process_time() - start
        return result

    def gradient(self, x: list[Any], out: Any = None) -> Any:
        return self._timed(self._material.gradient, x, out)

    def hessian(self, x: list[Any], out: Any = None) -> Any:
        return self._timed(self._material.hessian, x, out)

    def function(self, x: list[Any]) -> list[float]:
        """The job would record the energy, which not all of FElupe's materials give."""
        return [0.0]


def measure(coarse: bool = False) -> list[Measurement]:
    neo_hooke, ogden = load("neo-hooke"), load("ogden")
    mu, alpha = np.array(ogden.parameters["mu"]), np.array(ogden.parameters["alpha"])
    pairs = {
        "neo-Hooke": (neo_hooke, felupe.NeoHooke(mu=2 * neo_hooke.parameters["C10"])),
        "Ogden": (ogden, felupe.Hyperelastic(felupe.ogden, mu=(mu * alpha / 2).tolist(), alpha=alpha.tolist())),
    }
    whole, in_material = {}, {}
    for name, (model, theirs) in pairs.items():
        solutions = []
        for maker, material in (("constitutive", model.felupe()), ("FElupe", theirs)):
            timed, start = _Timed(material), time.process_time()
            solutions.append(solve(diabolo(timed, coarse)))
            whole[f"{name}, {maker}"] = time.process_time() - start
            in_material[f"{name}, {maker}"] = timed.seconds
        if not all(solution.complete for solution in solutions):
            raise SystemExit(f"the diabolo of {name} did not converge: {' / '.join(map(str, solutions))}")
        # FElupe perturbs C before it takes the eigenvalues.
        if (gap := max(relative_errors(*solutions, quantity).max() for quantity in ("force", "moment"))) > 1e-4:
            raise SystemExit(f"the two diabolos of {name} disagree by {gap:.1e}, so their times cannot be compared.")
    shares = {job: 100 * in_material[job] / whole[job] for job in whole}
    return [
        Measurement("The diabolo in FElupe, the whole solve", whole, unit="s"),
        Measurement("The diabolo in FElupe, the material's share of that", shares, unit="%"),
    ]
