"""The energy of I1 that gives back one measured curve."""

import warnings
from collections.abc import Sequence

import numpy as np

from constitutive.data.curve import Curve, rest, work
from constitutive.errors import InputError, ModelWarning
from constitutive.laboratory.experiment import STRETCHES
from constitutive.language.assembly import assemble
from constitutive.language.definition import Definition
from constitutive.library.spline import spline

MODES = ("uniaxial", "equibiaxial", "planar", "simple-shear")
MOST_KNOTS = 32
LEAST_STRAIN = 1e-4  # below it, stress over strain is noise
JITTER = 0.05  # of the largest strain


def following(curves: Sequence[Curve]) -> Definition:
    """The spline through every row of first loading. Past MOST_KNOTS rows, it is their least-squares fit."""
    if len(curves) != 1 or curves[0].mode not in MODES:
        found = "; ".join(f"{curve.source} ({curve.mode})" for curve in curves[:5])
        raise InputError(f"marlow follows one curve, in a mode among {', '.join(MODES)}. It was given: {found}.")
    curve = _first_loading(curves[0])
    distortion, per_modulus = _neo_hooke(curve.mode, curve.deformation[:, 0])
    knots = distortion
    if len(knots) > MOST_KNOTS:
        spacing = np.log1p(np.sqrt(distortion))
        wanted = np.linspace(0, spacing[-1], MOST_KNOTS + 1)[1:]
        # Rounding down leaves two knots at least, however the rows crowd.
        knots = distortion[np.unique(np.searchsorted(spacing, wanted, side="right").clip(1) - 1)]
    hats = np.column_stack([np.interp(distortion, knots, unit) for unit in np.eye(len(knots))])
    moduli = np.linalg.lstsq(hats * per_modulus[:, None], curve.stress[:, 0], rcond=None)[0]
    return assemble(spline(knots.tolist(), moduli.tolist()), None, None, None, None)


def _neo_hooke(mode: str, deformation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """I1 - 3, and the stress for a shear modulus of 1."""
    if mode == "simple-shear":
        return deformation**2, deformation
    loaded, across, free = np.broadcast_arrays(*STRETCHES[mode](deformation))
    return loaded**2 + across**2 + free**2 - 3, loaded - free**2 / loaded


def _first_loading(curve: Curve) -> Curve:
    """The rows under load that strain the specimen further than any before, on the side that goes furthest."""
    strain = curve.deformation[:, 0] - rest(curve.mode)
    distortion = _neo_hooke(curve.mode, curve.deformation[:, 0])[0]
    strain = strain * np.sign(strain[distortion.argmax()])
    loaded = np.flatnonzero((strain > LEAST_STRAIN) & (work(curve.mode, curve.deformation, curve.stress)[:, 0] > 0))
    # A table of compression is often sorted from its far end.
    if len(loaded) and strain[loaded[0]] > (1 - JITTER) * strain.max():
        loaded = loaded[::-1]
    before = np.maximum.accumulate(np.append(0, strain[loaded]))[:-1]
    rows = loaded[strain[loaded] > before * (1 + 1e-6)]
    if len(rows) < 2:
        raise InputError(f"{curve.source}: marlow needs 2 rows of rising strain under load, not {len(rows)}.")
    side = "tension" if curve.deformation[rows[-1], 0] > 1 else "compression"
    left_out = {
        f"only the {side}": curve.mode != "simple-shear" and strain.min() < -JITTER * strain.max(),
        "only the first loading": bool((strain[loaded] < before - JITTER * strain.max()).any()),
        "no lateral strain, and keeps the volume": curve.lateral is not None,
    }
    for what, applies in left_out.items():
        if applies:
            warnings.warn(f"{curve.source}: marlow follows {what}.", ModelWarning, stacklevel=2)
    return curve.rows(rows)
