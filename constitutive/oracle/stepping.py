"""Runs the steps of a System, with its own Newton's method on differences."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from constitutive.language.system import Assign, Slot, Solve, Step
from constitutive.oracle.interpreter import Branches, Scope
from constitutive.oracle.numbers import mp

DIFFERENCE = mp.mpf(10) ** -25
MOST_STEPS, MOST_HALVINGS = 200, 40
Residual = Callable[[np.ndarray], np.ndarray]


def flat(slots: Sequence[Slot], values: Sequence[Any]) -> np.ndarray:
    """The stored entries of those slots' values, in one vector."""
    pairs = zip(slots, values, strict=True)
    return np.array([x[index] if np.ndim(x) else x for slot, x in pairs for index in slot.entries], dtype=object)


def shaped(slots: Sequence[Slot], values: np.ndarray) -> list[Any]:
    """The inverse of `flat`."""
    parts = np.split(values, np.cumsum([len(slot.entries) for slot in slots]))
    arrays = (part[slot.places] for slot, part in zip(slots, parts, strict=False))
    return [x.reshape(np.abs(slot.shape)) if slot.shape else x[0] for slot, x in zip(slots, arrays, strict=True)]


class Stepper:
    """Remembers each root and its Jacobian, since the next state is most often 1e-30 away."""

    def __init__(self, accuracy: float) -> None:
        self._accuracy = mp.mpf(accuracy)
        self._last: dict[int, tuple[np.ndarray, np.ndarray, np.ndarray]] = {}  # a root, a Jacobian, and its place

    def run(self, scope: Scope, steps: Sequence[Step], active: bool = True) -> None:
        """Binds their symbols in the scope."""
        for step in steps:
            if isinstance(step, Assign):
                scope.values[step.symbol] = scope(step.formula if active or step.idle is None else step.idle)
            else:
                self._solve(scope, step)

    def _solve(self, scope: Scope, step: Solve) -> None:
        def bind(trial: Scope, x: np.ndarray) -> np.ndarray:
            trial.values |= zip((slot.symbol for slot in step.unknowns), shaped(step.unknowns, x), strict=True)
            self.run(trial, step.steps, active)
            return flat(step.unknowns, [trial(formula) for formula in step.residuals]) if active else x

        x = flat(step.unknowns, [scope(formula) for formula in step.starts])
        if active := step.active is None or bool(scope.decide(step.active, operator.gt, scope(step.active), 0)):
            x = self._root(id(step), lambda x: bind(scope.child({}, Branches()), x), x)
        bind(scope, x)

    def _root(self, key: int, residual: Residual, x: np.ndarray) -> np.ndarray:
        """NaN where there is none to be found."""
        if key in self._last:
            last, inverse, place = self._last[key]
            if _size(step := inverse.dot(residual(last))) < 1e-4 * (1e-6 + _size(last)):
                return self._settled(key, residual, last, step, inverse, place)
        imbalance = residual(x)
        for _ in range(MOST_STEPS):
            if (inverse := _inverse_jacobian(residual, x, imbalance)) is None:
                break
            step = inverse.dot(imbalance)
            if _size(step) < 1e-7 * (1e-6 + _size(x)):
                return self._settled(key, residual, x, step, inverse, x)
            for _ in range(MOST_HALVINGS):
                if _size(inverse.dot(after := residual(x - step))) < _size(inverse.dot(imbalance)):
                    break
                step = step / 2
            else:
                break
            x, imbalance = x - step, after
        return x * mp.nan

    def _settled(self, key: int, residual: Residual, x: Any, step: Any, inverse: Any, place: Any) -> np.ndarray:
        """A step leaves an error of its size times the share by which the Jacobian is out of date."""
        for _ in range(MOST_HALVINGS):
            x, scale = x - step, 1e-6 + _size(x)
            # Relative to the root itself, since at rest a tiny one is the only sign that the equations have changed.
            stale = _size(x - place) / (_size(x) + _size(place) or 1) + DIFFERENCE
            if _size(step) * stale <= self._accuracy * (1 + scale):
                self._last[key] = x, inverse, place
                return x
            imbalance = residual(x)
            if stale > 1e-16:
                inverse, place = _inverse_jacobian(residual, x, imbalance), x
            if inverse is None or _size(imbalance) == mp.inf:
                break
            step = inverse.dot(imbalance)
        return x * mp.nan


def _size(x: np.ndarray) -> Any:
    return sum(map(abs, x)) if all(mp.isfinite(v) and not mp.im(v) for v in x) else mp.inf


def _inverse_jacobian(residual: Residual, x: np.ndarray, here: np.ndarray) -> Any:
    if _size(here) == mp.inf:
        return None
    columns = [(residual(x + unit * DIFFERENCE) - here) / DIFFERENCE for unit in np.eye(len(x), dtype=object)]
    try:
        return np.array(mp.inverse(mp.matrix(np.transpose(columns).tolist())).tolist())
    except (ZeroDivisionError, TypeError):
        return None
