"""Where each homogeneous test is unstable, on first loading and on unloading."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from constitutive.checking import tangents
from constitutive.checking.extremes import extremes
from constitutive.checking.paths import Interval, leading, negative, outward
from constitutive.data.curve import rest
from constitutive.laboratory.experiment import Loading
from constitutive.laboratory.specimen import Specimen
from constitutive.laboratory.temperatures import usual_temperature
from constitutive.language.definition import Definition
from constitutive.runtime.evaluators import build_evaluator

POINTS = 200  # on each side of rest
WIDEST_GAP = 0.02
TURNING_POINTS = (1.0, 0.5, 0.25)  # as shares of those points
FLAT = 1e-8  # of the greatest stiffness: what is left of it under flow that does not harden
STEP_BACK = 1e-3  # of a step, which takes a point off its yield surface
FIRST_LOADING, UNLOADING = "first loading", "unloading"
CRITERIA = {"softening": "stress falls", "drucker": "Drucker fails", "ellipticity": "ellipticity fails"}

Losses = dict[str, list[Interval]]


@dataclass(frozen=True)
class Stability:
    """Of one mode on one branch. Each criterion lists the intervals of the prescribed deformation where it fails."""

    mode: str
    branch: str
    checked: Interval
    ends_early: bool  # the model locks, overflows or finds no equilibrium past `checked`
    softening: list[Interval]
    drucker: list[Interval]
    ellipticity: list[Interval]
    limit: str = ""  # instantaneous or relaxed, for a model with time or friction

    @property
    def label(self) -> str:
        return ", ".join(filter(None, (self.branch, self.limit)))

    @property
    def unstable(self) -> list[Interval]:
        return _merged(self.softening + self.drucker + self.ellipticity)

    @property
    def stuck(self) -> bool:
        """It cannot take one step from rest, one way or the other."""
        return rest(self.mode) in self.checked

    @property
    def stable_range(self) -> Interval:
        """The interval around rest where nothing fails."""
        middle, (low, high) = rest(self.mode), self.checked
        low = max([low, *(min(end, middle) for start, end in self.unstable if start <= middle)])
        return low, min([high, *(max(start, middle) for start, end in self.unstable if end >= middle)])


def stability(
    definition: Definition, ends: Mapping[str, Interval], temperature: float | None = None
) -> list[Stability]:
    limits = extremes(definition, temperature or usual_temperature(definition))
    with np.errstate(all="ignore"):
        return [row for limit, model in limits.items() for row in _rows(model, ends, limit)]


def _yields(definition: Definition) -> bool:
    laws = (law for part in definition.parts for law in (part.hardening, *(state.yields for state in part.states)))
    return any(law is not None for law in laws) or any(part.surfaces for part in definition.parts)


def _rows(definition: Definition, ends: Mapping[str, Interval], limit: str) -> list[Stability]:
    """One for each mode on first loading, and for a model with state one on unloading."""
    found, evaluator = [], build_evaluator(definition, "numpy")
    for mode in (mode for mode in ends if mode != "volumetric" or definition.compressible):
        ways = [
            _Way(Specimen(definition, mode, converged=False), evaluator, x) for x in outward(mode, ends[mode], POINTS)
        ]
        checked, early = (float(ways[0].x[-1]), float(ways[1].x[-1])), any(way.ends_early for way in ways)
        branches = {FIRST_LOADING: [way.first_loading() for way in ways]}
        if definition.state_names:
            branches[UNLOADING] = [losses for way in ways for losses in way.unloading()]
        for branch, losses in branches.items():
            merged = {name: _merged([i for loss in losses for i in loss.get(name, [])]) for name in CRITERIA}
            found.append(Stability(mode, branch, checked, early, limit=limit, **merged))
    return found


class _Way:
    """From rest outwards, as far as the model has an answer."""

    def __init__(self, specimen: Specimen, evaluator: Any, x: np.ndarray) -> None:
        self._specimen, self._evaluator = specimen, evaluator
        self._yields = _yields(specimen.definition)
        self.x, self._F, self._stress, self._result = self._run(x)
        self.ends_early = self.x[-1] != x[-1]

    def _run(self, x: np.ndarray, start: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray, np.ndarray, Any]:
        """The deformations that have an answer, and at those F, the stress and the evaluator's result."""
        trajectory = self._specimen.follow(Loading(self._specimen.mode, x[:, None]), start)
        stress = trajectory.stress.ravel()
        result = tangents.respond(self._evaluator, trajectory.F, trajectory.old_state)
        # Slack fibres in next to no matrix leave the lateral stretches loose at a few points, which are stepped over.
        rows = np.union1d([0], np.flatnonzero(np.isfinite(trajectory.unknowns).all(axis=1)))
        usable = (np.isfinite(stress) & tangents.unlocked(self._evaluator, result))[rows[1:]]
        rows = rows[: 1 + leading(usable & ((np.diff(rows) == 1) | (abs(np.diff(x[rows])) < WIDEST_GAP)))]
        F = trajectory.F[rows]
        if len(rows) < len(x):
            result = tangents.respond(self._evaluator, F, trajectory.old_state[rows])
        return x[rows], F, stress[rows], result

    def first_loading(self) -> Losses:
        return self._along(self.x, self._F, self._stress, self._result)

    def unloading(self) -> list[Losses]:
        """At the moment of turning back from every point, and all the way back from a few."""
        states = tangents.turned_back(self._result.state, self._specimen.definition)
        back = self._F - STEP_BACK * self._yields * np.diff(self._F, axis=0, prepend=self._F[:1])
        losses = [self._at_states(self.x, back, tangents.respond(self._evaluator, back, states))]
        for share in TURNING_POINTS:
            turn = int(share * (len(self.x) - 1))
            losses.append(self._along(*self._run(self.x[turn::-2], states[turn])))
        return losses

    def _along(self, x: np.ndarray, F: np.ndarray, stress: np.ndarray, result: Any) -> Losses:
        """Any metal necks, and may form bands, once it flows. Only a yield stress that falls breaks Drucker's rule."""
        if self._yields:
            return self._at_states(x, F, result, flowing=True)
        return self._softening(x, stress) | self._at_states(x, F, result)

    def _softening(self, x: np.ndarray, stress: np.ndarray) -> Losses:
        if len(x) < 3:
            return {}
        slope = np.diff(-stress if self._specimen.mode == "volumetric" else stress) / np.diff(x)
        # A slope belongs to the middle of its step, and the outer two also to the ends.
        middles = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
        return {"softening": _negative(middles, np.pad(slope, 1, mode="edge"))}

    def _at_states(self, x: np.ndarray, F: np.ndarray, result: Any, flowing: bool = False) -> Losses:
        # At rest itself a sound model may have no stiffness, or a kink: its neighbour speaks for it.
        rows = np.flatnonzero(np.isfinite(tangents.size(result.tangent)) & (x != rest(self._specimen.mode)))
        if not len(rows):
            return {}
        F, stress, tangent = F[rows], result.stress[rows], result.tangent[rows]
        compressible = self._specimen.definition.compressible
        margins = {"drucker": tangents.drucker(F, stress, tangent, compressible) + FLAT * self._yields}
        if not flowing:
            margins["ellipticity"] = tangents.ellipticity(F, tangent, compressible)
        nearest = np.minimum(np.searchsorted(rows, np.arange(len(x))), len(rows) - 1)
        return {name: _negative(x, margin[nearest]) for name, margin in margins.items()}


def _negative(x: np.ndarray, margin: np.ndarray) -> list[Interval]:
    order = np.argsort(x)
    return negative(x[order], margin[order])


def _merged(intervals: list[Interval]) -> list[Interval]:
    """In order, with those that overlap joined."""
    merged: list[Interval] = []
    for start, end in sorted(intervals):
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(merged[-1][1], end)
        else:
            merged.append((start, end))
    return merged
