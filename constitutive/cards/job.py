"""The one-element job that comes with a card, and its answer.

A unit cube is pulled along x while held in y and free in z, and is then let half way back.
"""

from dataclasses import dataclass

import numpy as np

from constitutive.cards import agreement
from constitutive.cards.material import Material
from constitutive.laboratory.experiment import Loading
from constitutive.language.definition import Definition

CORNERS = [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]
PULLS = (0.5, 0.2, 0.1, 0.05, 0.02, 0.01, 0.002)
MOST_STIFFENING = 10  # of the secant modulus, so that fixed increments converge
STEPS = 12  # of each leg, for the answer


@dataclass(frozen=True)
class Job:
    pull: float
    forces: tuple[float, float]
    duration: float  # of each leg
    timed: bool
    temperature: float | None

    @property
    def density(self) -> float:
        """For an explicit solver: so light that inertia plays no part."""
        return float(f"{1e-6 * self.duration**2 * abs(self.forces[0]):.2g}")

    def describe(self) -> list[str]:
        conditions = f" Each leg takes {self.duration:g} s." * self.timed
        conditions += f" The temperature is {self.temperature} K." * (self.temperature is not None)
        return [
            f"A check with one element: a unit cube, held in y and free in z, is pulled along x and let half way back."
            f"{conditions} The reactions in x on the face x = 1 should add up, within 1 %, to",
            *(f"  {f:.6e} at a stretch of {1 + self.pull * x:g}" for f, x in zip(self.forces, (1, 0.5), strict=True)),
        ]


def job_for(definition: Definition, card: Definition, material: Material | None) -> Job | None:
    """The longest pull within the model's range that the card's law takes with ease."""
    longest = agreement.reach(definition, material, "planar") - 1
    own = agreement.times(material, min(longest, PULLS[0]) / 2) if material else []
    duration = float(f"{own[len(own) // 2]:.1g}") if own else 1.0
    temperature = agreement.telling_temperature(material)
    out = np.arange(1, STEPS + 1) / STEPS
    time = duration * np.concatenate([out, 1 + out]) if own else None
    pulls = [pull for pull in PULLS if pull <= longest] or [PULLS[-1]]
    loadings = [
        Loading("planar", 1 + pull * np.concatenate([out, 1 - out / 2])[:, None], time, temperature) for pull in pulls
    ]
    for pull, force in zip(pulls, agreement.simulated(card, loadings)[0], strict=True):
        if np.isfinite(force).all() and abs(force[STEPS - 1]) <= MOST_STIFFENING * STEPS * abs(force[0]):
            return Job(pull, (float(force[STEPS - 1]), float(force[-1])), duration, bool(own), temperature)
    return None
