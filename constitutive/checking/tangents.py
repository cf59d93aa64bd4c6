"""Margins of stability at single states: the least stiffness over the greatest, negative where it is lost."""

import warnings
from typing import Any

import numpy as np

from constitutive.errors import ModelWarning
from constitutive.language.definition import Definition

RESOLUTION = 1e-12  # of the greatest stiffness: less negative than this may be rounding
STIFFEST = 1e10  # times the modulus: past this a material counts as locked
NORMALS = 64
REFINEMENTS = 10


def respond(evaluator: Any, F: np.ndarray, state: np.ndarray | None = None, **inputs: Any) -> Any:
    """The evaluator's result. Where the model has no answer, that is not finite, and nothing warns."""
    with warnings.catch_warnings(action="ignore", category=ModelWarning), np.errstate(all="ignore"):
        return evaluator.continuum(F, state, **inputs)


def size(tensors: np.ndarray) -> np.ndarray:
    """The largest entry of each tensor."""
    return abs(tensors).max(axis=tuple(range(1, tensors.ndim)))


def strained(strain: float, volume: bool = False) -> np.ndarray:
    """Several ways from rest, so that every fibre is taut in one of them."""
    directions = np.array([(1, -1, 0), (0, 1, -1), (-1, 0, 1)])
    if volume:
        directions = np.vstack([directions, (1, 1, 1)])
    return np.exp(strain * np.vstack([directions, -directions]))[:, None] * np.eye(3)


def modulus(evaluator: Any, **inputs: Any) -> float:
    """The greatest stiffness at modest strain. At rest itself, tissue may have none."""
    stiffness = size(respond(evaluator, np.vstack([strained(0.01), strained(0.1)]), **inputs).tangent)
    return float(stiffness[np.isfinite(stiffness)].max(initial=0))


def unlocked(evaluator: Any, result: Any, **inputs: Any) -> np.ndarray:
    """The points that have an answer, and are not too stiff to follow."""
    return np.isfinite(result.energy) & (size(result.tangent) <= STIFFEST * (modulus(evaluator, **inputs) or 1e100))


def turned_back(state: np.ndarray, definition: Definition) -> np.ndarray:
    """With each peak just out of reach, so that the tangent is that of unloading."""
    is_peak = [s.like_energy and label.startswith("peak") for s in definition.system.slots for label in s.labels]
    return state * np.where(is_peak, 1 + 1e-9, 1)


def drucker(F: np.ndarray, stress: np.ndarray, tangent: np.ndarray, compressible: bool) -> np.ndarray:
    """The work of the Jaumann rate of Kirchhoff stress on a rate of strain, over all such rates."""
    diagonals = [(1, -1, 0), (1, 1, -2)]
    if compressible:
        diagonals.append((1, 1, 1))
    shears = [np.outer(np.eye(3)[i], np.eye(3)[i - 1]) for i in range(3)]
    D = np.array([*map(np.diag, diagonals), *(shear + shear.T for shear in shears)])
    D /= np.linalg.norm(D, axis=(1, 2), keepdims=True)
    rates = (D @ F[:, None]).reshape(len(F), len(D), 9)
    work = rates @ tangent.reshape(-1, 9, 9) @ rates.swapaxes(1, 2)
    work += np.einsum("rij,abij->rab", stress @ F.swapaxes(1, 2), D[:, None] @ D)
    values = np.linalg.eigvalsh(work + work.swapaxes(1, 2))
    return _margin(values[:, 0], size(values))


def ellipticity(F: np.ndarray, tangent: np.ndarray, compressible: bool) -> np.ndarray:
    """The acoustic tensor, over all normals. A wave in an incompressible material moves across its normal."""
    # Under large stretch the worst normal hugs an axis in the reference and in the present body, but not halfway.
    left, stretches, right = np.linalg.svd(F)
    rows = np.arange(len(F))
    by_normal = tangent.transpose(0, 2, 4, 1, 3).reshape(-1, 9, 9)

    def least(halfway: np.ndarray) -> np.ndarray:
        N = _unit(halfway * np.sqrt(stretches)[:, None] @ right)
        acoustic = ((N[..., None] * N[..., None, :]).reshape(len(F), -1, 9) @ by_normal).reshape(*N.shape, 3)
        acoustic = (acoustic + acoustic.swapaxes(2, 3)) / 2
        if compressible:
            return np.linalg.eigvalsh(acoustic)[..., 0]
        u, v = _across(halfway / np.sqrt(stretches)[:, None] @ left.swapaxes(1, 2))
        uu, uv, vv = (np.einsum("rni,rnij,rnj->rn", a, acoustic, b) for a, b in ((u, u), (u, v), (v, v)))
        return (uu + vv) / 2 - np.hypot((uu - vv) / 2, uv)

    height, turn = (np.arange(NORMALS) + 0.5) / NORMALS, np.arange(NORMALS) * np.pi * (3 - 5**0.5)
    hemisphere = np.stack([np.sqrt(1 - height**2) * np.cos(turn), np.sqrt(1 - height**2) * np.sin(turn), height], -1)
    trials = np.tile(np.vstack([hemisphere, np.eye(3)]), (len(F), 1, 1))
    for radius in 0.25 * 0.6 ** np.arange(REFINEMENTS):
        best = trials[rows, least(trials).argmin(axis=1)]
        u, v = _across(best)
        trials = _unit(best[:, None] + radius * np.stack([0 * u, u, -u, v, -v], axis=1))
    return _margin(least(trials).min(axis=1), size(tangent))


def _margin(least: np.ndarray, greatest: np.ndarray) -> np.ndarray:
    """A material with no stiffness left is not stable."""
    return np.divide(least, greatest, out=np.full_like(least, -1), where=greatest > 0) + RESOLUTION


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _across(normals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Two unit vectors at right angles to each normal, and to one another."""
    u = _unit(np.cross(normals, np.eye(3)[abs(normals).argmin(axis=-1)]))
    return u, np.cross(_unit(normals), u)
