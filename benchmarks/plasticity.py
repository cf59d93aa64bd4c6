"""Our routine for CalculiX and our `mgis` behaviour against MFront's bricks: one call, with its tangent.

MFront goes through its generic interface. Drucker-Prager has no brick, and is written in its Implicit language.
"""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.measurement import Measurement, Ratio
from benchmarks.mfront import as_calculix, as_mgis, built, caller, deformations, for_calculix, for_mgis
from benchmarks.timing import Contender, race, require_agreement
from constitutive import load

BRICKS = Path(__file__).parents[1] / "tests" / "library" / "mfront"
STEPS = {"flowing": 0.005, "elastic": 2e-4}  # the largest entry of F - 1. Past that, MFront's Gurson does not converge.


class Law(NamedTuple):
    ours: str
    values: dict[str, Any]
    brick: str
    virgin: list[float]  # the brick's state
    aims: tuple[float, float] = 3, 3


LAWS = {
    "`chaboche:2`": Law(
        "chaboche:2+logarithmic-bulk", {"c": (3e3, 2e4), "gamma": (20, 200)}, "Chaboche", [0] * 19, (8, 4)
    ),
    "`hill`": Law("hill+logarithmic-bulk", {"FGH": (0.3, 0.4, 0.6), "LMN": (1.5, 1.4, 1.8)}, "Sheet", [0] * 7),
    "`drucker-prager`": Law("drucker-prager", {}, "DruckerPrager", [0] * 7),
    "`gurson`": Law("gurson", {"f0": 0.02}, "Gurson", [0] * 6 + [0.02, 0, 0]),
}


def _measured(work: str, law: Law, calls: Any) -> list[Measurement]:
    model = load(law.ours).replace(K=208e3 / 1.2, **law.values)
    routine, behaviour, brick = for_calculix(model), for_mgis(model), built(law.brick, "generic", BRICKS)
    states, found = len(model.definition.state_names), []

    def contenders(F: np.ndarray) -> dict[str, Contender]:
        return {
            "CalculiX routine": as_calculix(calls, routine, F, states, constants=-100),
            "`mgis`": as_mgis(calls, behaviour, F, states),
            "MFront": as_mgis(calls, brick, F, len(law.virgin), law.virgin),
        }

    for (step, size), aim in zip(STEPS.items(), law.aims, strict=True):
        # The bricks split the logarithmic strain and we split F. For Hill that is the same only along its axes, and
        # even there the tangent in shear differs by the order of the strain.
        F = deformations(size)
        agreed = contenders(F * np.eye(3) if law.brick == "Sheet" else F)
        require_agreement(agreed, 1e-3 if law.brick == "Sheet" else 1e-6)
        times = race(contenders(F), rounds=5)
        ratios = (
            Ratio("CalculiX routine against MFront", times["MFront"] / times["CalculiX routine"], at_least=aim),
            Ratio("`mgis` against MFront", times["MFront"] / times["`mgis`"], at_least=2),
        )
        found.append(Measurement(f"{work}, {step}", times, ratios))
    return found


def measure() -> list[Measurement]:
    calls = caller()
    return [row for work, law in LAWS.items() for row in _measured(work, law, calls)]
