"""Levenberg-Marquardt with geodesic acceleration, which follows the long curved valleys of a network's loss.

SciPy's trust region has no such term, and needs several times as many steps there.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import islice

import numpy as np

Function = Callable[[np.ndarray], np.ndarray]
Point = tuple[np.ndarray, float]  # parameters, and their sum of squares

PROBE = 0.1  # the fraction of a step over which its curvature is differenced
MOST_BENDING = 0.75  # of the correction, relative to the step
MOST_DAMPING, ROUNDING = 1e8, 1e-15
AS_PROMISED = 0.01  # the relative error of a step's predicted gain


def descend(
    residuals: Function,
    jacobian: Function,
    x: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    stride: np.ndarray | float = np.inf,
    worthwhile: float = 0.0,
) -> Iterator[Point]:
    """Yields `x` and its sum of squares, then ever better ones, until no step helps. None goes past `stride`.

    It also ends where an undamped step promises less than the share `worthwhile`, and then sheds its damping sooner.
    """
    r, damping, scale = residuals(x), 1e-2, np.zeros_like(x)
    if not np.isfinite(r @ r):
        return
    while True:
        yield x, float(r @ r)
        J = np.nan_to_num(jacobian(x), posinf=0, neginf=0)
        # A column's scale fades slowly, so that a neuron that has just gone quiet is not thrown far away.
        scale = np.maximum(0.9 * scale, np.linalg.norm(J, axis=0))
        step = _Steps(J, r, scale, np.maximum(low - x, -stride), np.minimum(high - x, stride))
        if worthwhile and step.promise() < worthwhile * (r @ r):
            return
        while True:
            velocity, correction = step.at(damping)
            promised = r @ r - np.sum((r + J @ velocity) ** 2)
            curvature = 2 / PROBE * ((residuals(x + PROBE * velocity) - r) / PROBE - J @ velocity)
            bend = correction(curvature) / 2
            if np.linalg.norm(scale * bend) <= MOST_BENDING / 2 * np.linalg.norm(scale * velocity):
                trial = np.clip(x + velocity + bend, low, high)
                found = residuals(trial)
                if found @ found < r @ r:
                    is_linear = worthwhile and abs(r @ r - found @ found - promised) < AS_PROMISED * promised
                    x, r, damping = trial, found, max(damping / (30 if is_linear else 3), 1e-24)
                    break
            damping *= 4
            if damping > MOST_DAMPING or 0 <= promised < ROUNDING * (r @ r):
                return


def until_stalled(
    path: Iterable[Point], start: np.ndarray, steps: int, patience: int, least_gain: float, enough: float = 0.0
) -> Point:
    """Follows a descent for at most `steps`, and gives its last point. If it has none, that is `start`, at infinity.

    It stops at a score below `enough`, or once `patience` steps together gain less than the share `least_gain`.
    """
    recent = deque([(start, np.inf)], maxlen=patience + 1)
    for x, score in islice(path, steps):
        recent.append((x, score))
        _, earlier = recent[0]
        if score < enough or score > (1 - least_gain) * earlier:
            break
    return recent[-1]


class _Steps:
    """Damped Gauss-Newton steps between `least` and `most`."""

    def __init__(self, J: np.ndarray, r: np.ndarray, scale: np.ndarray, least: np.ndarray, most: np.ndarray) -> None:
        self.scale = np.where((scale > 0) & np.isfinite(scale), scale, np.inf)
        self.Q, self.R = np.linalg.qr(J / self.scale)
        self.r, self.least, self.most = self.Q.T @ r, least, most
        slope = J.T @ r
        self.at_bound = ((least == 0) & (slope > 0)) | ((most == 0) & (slope < 0))

    def promise(self) -> float:
        """The most that a step could take off the sum of squares, if the residuals were linear."""
        within = np.linalg.qr(self.R[:, ~self.at_bound])[0].T @ self.r if self.at_bound.any() else self.r
        return float(within @ within)

    def at(self, damping: float) -> tuple[np.ndarray, Function]:
        """The step, and the map from any further residual to its correction. What reaches a bound stays there."""
        free, step = ~self.at_bound, np.zeros_like(self.scale)
        while True:
            U, s, Vt = np.linalg.svd(self.R * free, full_matrices=False)
            inverse = -(free / self.scale)[:, None] * (Vt.T * (s / (s**2 + damping))) @ U.T
            wanted = step + inverse @ (self.r + self.R @ np.where(step, step * self.scale, 0))
            allowed = np.clip(wanted, self.least, self.most)
            stopped = free & (abs(wanted - allowed) > 0)
            if not stopped.any():
                return wanted, lambda further: inverse @ (self.Q.T @ further)  # noqa: B023
            step, free = np.where(stopped, allowed, step), free & ~stopped
