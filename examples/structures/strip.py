"""A clamped strip, pulled to and fro. With permanent set it stays longer when it is let go."""

import felupe as fem
import numpy as np

from constitutive import Model

from .specimen import Specimen

SIZE = (2.0, 10.0, 30.0)  # mm


def strip(model: Model, turns: tuple[float, ...], release: bool, coarse: bool = False) -> Specimen:
    """The grip moves to each of `turns`, in mm, and may then be released."""
    mesh = fem.Cube(b=SIZE, n=(2, 4, 7) if coarse else (3, 7, 19))
    pulls = fem.math.linsteps((0, *turns), 4 if coarse else 10)
    if release:
        pulls = np.append(pulls, np.nan)
    return Specimen(model, mesh, np.column_stack([pulls, np.zeros_like(pulls)]))
