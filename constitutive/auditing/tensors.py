"""Tensors as solvers list them, and how far apart two are."""

from typing import NamedTuple

import numpy as np

Pairs = tuple[tuple[int, int], ...]
EYE = np.eye(3)
DIRECT = ((0, 0), (1, 1), (2, 2))
STANDARD, EXPLICIT = ((0, 1), (0, 2), (1, 2)), ((0, 1), (1, 2), (2, 0))


class Element(NamedTuple):
    name: str
    direct: int
    shears: int


SOLID, PLANE_STRAIN, PLANE_STRESS = Element("solid", 3, 3), Element("plane-strain", 3, 1), Element("plane-stress", 2, 1)
ELEMENTS = {element.name: element for element in (SOLID, PLANE_STRAIN, PLANE_STRESS)}


def components(tensor: np.ndarray, pairs: Pairs, shear: float = 1.0) -> np.ndarray:
    return np.array([tensor[i, j] * (1 if i == j else shear) for i, j in pairs])


def symmetric_tensor(values: np.ndarray, pairs: Pairs) -> np.ndarray:
    tensor = np.zeros((3, 3))
    for value, (i, j) in zip(values, pairs, strict=True):
        tensor[i, j] = tensor[j, i] = value
    return tensor


def unit_strain(i: int, j: int) -> np.ndarray:
    """A shear is one of engineering strain."""
    return (np.outer(EYE[i], EYE[j]) + np.outer(EYE[j], EYE[i])) / 2


def deviator(tensor: np.ndarray) -> np.ndarray:
    return tensor - np.trace(tensor, axis1=-2, axis2=-1)[..., None, None] / 3 * EYE


def polar(F: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """R and U. A symmetric F is its own U to the last bit."""
    if np.array_equal(F, F.T):
        return EYE, F
    left, stretches, right = np.linalg.svd(F)
    return left @ right, right.T * stretches @ right


def size(array: np.ndarray) -> float:
    return float(np.abs(array).max(initial=0))


def stress_gap(found: np.ndarray, wanted: np.ndarray) -> float:
    """Relative, and for the deviator apart, since a large pressure would hide it."""
    whole = max(size(wanted), size(found), 1e-300)
    return max(size(found - wanted) / whole, size(deviator(found - wanted)) / (size(deviator(wanted)) + 1e-3 * whole))


def without_bulk(stiffness: np.ndarray, direct: int) -> np.ndarray:
    result = stiffness.copy()
    result[:direct, :direct] -= stiffness[:direct, :direct].mean()
    return result


def stiffness_gap(found: np.ndarray, wanted: np.ndarray, direct: int) -> float:
    """Relative, and without the bulk part too, since a large bulk modulus would hide the rest."""
    whole = max(size(wanted), 1e-300)
    shape = size(without_bulk(wanted, direct)) + 1e-3 * whole
    return max(size(found - wanted) / whole, size(without_bulk(found - wanted, direct)) / shape)
