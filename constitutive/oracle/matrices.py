"""Functions of 3 x 3 matrices, through their eigenvalues, and the inverse of any."""

from itertools import chain
from typing import Any

import gmpy2
import numpy as np

from constitutive.oracle.numbers import NAN, ONE, ZERO, bits_in_use, cubic_roots, each, real_part, with_bits

EYE = np.array([[ONE if i == j else ZERO for j in range(3)] for i in range(3)])
TIE_BITS = 1400  # a triple root keeps a third of them
MOST_SWEEPS = 30


def as_matrix(A: Any) -> np.ndarray:
    return A if type(A) is np.ndarray else EYE * A


def adjugate(A: np.ndarray) -> np.ndarray:
    a, b, c, d, e, f, g, h, i = A.flat
    rows = (
        (e * i - f * h, c * h - b * i, b * f - c * e),
        (f * g - d * i, a * i - c * g, c * d - a * f),
        (d * h - e * g, b * g - a * h, a * e - b * d),
    )
    return np.fromiter(chain(*rows), object, 9).reshape(3, 3)


def trace(A: np.ndarray) -> Any:
    return A[0, 0] + A[1, 1] + A[2, 2]


def determinant(A: np.ndarray) -> Any:
    a, b, c, d, e, f, g, h, i = A.flat
    return a * (e * i - f * h) + b * (f * g - d * i) + c * (d * h - e * g)


def inverse(A: np.ndarray) -> np.ndarray:
    size = determinant(A)
    return adjugate(A) * (1 / size if size else NAN)


def eliminated(A: np.ndarray) -> np.ndarray | None:
    """The inverse of a matrix of any size by Gauss and Jordan, or None if it is singular."""
    size, least = len(A), abs(A).max() * gmpy2.exp2(-bits_in_use())
    rows = np.hstack([A, np.eye(size, dtype=object)])
    for k in range(size):
        best = k + int(np.argmax(abs(rows[k:, k])))
        if not abs(rows[best, k]) > least:
            return None
        rows[[k, best]] = rows[[best, k]]
        pivot = rows[k] / rows[k, k]
        rows -= np.outer(rows[:, k], pivot)
        rows[k] = pivot
    return rows[:, size:]


def _is_finite(A: np.ndarray) -> bool:
    return sum(map(abs, A.flat)) < 1e100


def eigenvalues(M: np.ndarray) -> np.ndarray:
    """Of a symmetric matrix, rising."""
    if not _is_finite(M):
        return EYE[0] * NAN
    with with_bits(2 * bits_in_use()):  # a double root keeps half of them, and a deviator has no triple one
        mean = trace(M) / 3
        a, b, c, d, e, f = (
            x.real for x in (*(M.diagonal() - mean), M[1, 2] + M[2, 1], M[2, 0] + M[0, 2], M[0, 1] + M[1, 0])
        )
        minors = a * b + b * c + c * a - (d * d + e * e + f * f) / 4
        roots = cubic_roots(a + b + c, minors, a * b * c + (d * e * f - a * d * d - b * e * e - c * f * f) / 4)
    return np.array(sorted((mean + root).real for root in roots), dtype=object)


def coaxial(M: np.ndarray, values: np.ndarray) -> np.ndarray:
    axes = _axes(M)
    return (axes * values).dot(axes.T)


def _axes(M: np.ndarray) -> np.ndarray:
    """Of its symmetric part, as columns in the order of the eigenvalues, by Jacobi's method."""
    if not _is_finite(M := real_part(M)):
        return EYE * NAN
    values, axes = list(M.diagonal() * ONE), EYE.T.tolist()
    shears = [(M[1, 2] + M[2, 1]) * ONE / 2, (M[2, 0] + M[0, 2]) * ONE / 2, (M[0, 1] + M[1, 0]) * ONE / 2]
    negligible = max(map(abs, values + shears)) * gmpy2.exp2(-bits_in_use())
    for turn in range(3 * MOST_SWEEPS):
        p, q, r = (turn + 1) % 3, (turn + 2) % 3, turn % 3
        if abs(shear := shears[r]) <= negligible:
            if max(map(abs, shears)) <= negligible:
                break
            continue
        cotangent = (values[q] - values[p]) / (2 * shear)  # of twice the angle
        tangent = 1 / (cotangent + gmpy2.copy_sign(gmpy2.sqrt(cotangent * cotangent + 1), cotangent))
        c = gmpy2.rec_sqrt(tangent * tangent + 1)
        s = tangent * c
        values[p], values[q] = values[p] - tangent * shear, values[q] + tangent * shear
        shears[r], shears[q], shears[p] = ZERO, c * shears[q] - s * shears[p], s * shears[q] + c * shears[p]
        pairs = list(zip(axes[p], axes[q], strict=True))
        axes[p], axes[q] = [c * x - s * y for x, y in pairs], [s * x + c * y for x, y in pairs]
    return np.array([axes[k] for k in sorted(range(3), key=values.__getitem__)], dtype=object).T


def function_of(name: str, A: np.ndarray, positive: bool) -> np.ndarray:
    """The polynomial that matches the function at the eigenvalues, which are parted by far less than can be seen."""
    if not _is_finite(A):
        return EYE * NAN
    with with_bits(TIE_BITS):
        roots = cubic_roots(trace(A), trace(adjugate(A)), determinant(A))
        a, b, c = (root + k * gmpy2.exp2(-432) for k, root in enumerate(roots))
        if any(x.real > 1e6 or (positive and x.real <= 0 and abs(x.imag) < 1e-100) for x in (a, b, c)):
            return EYE * NAN
        fa, fb, fc = (each(name, x) for x in (a, b, c))
        ab, bc = (fb - fa) / (b - a), (fc - fb) / (c - b)
        result = EYE * fa + (A - EYE * a).dot(EYE * ab + (A - EYE * b) * ((bc - ab) / (c - a)))
    return +real_part(result)
