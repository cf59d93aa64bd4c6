"""Margins of stability as functions of the parameters, so that an optimiser can keep them positive.

With the volume kept, the energy is a function of two log-stretches. Its slopes are the Kirchhoff stresses of a general
biaxial test, and differences of those give its curvature. Each of check's criteria is linear in these, or is the least
eigenvalue of a matrix that is. A margin is the criterion over its value for a neo-Hookean solid of the data's modulus.
They cover first loading along the axes, at a few points, so `check` has the last word.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from constitutive.fitting.problem import deformations
from constitutive.fitting.problem.dimensions import stress_powers
from constitutive.fitting.problem.least_squares import Problem
from constitutive.fitting.problem.predictor import Predictor
from constitutive.fitting.problem.working_range import WorkingRange
from constitutive.language.definition import Definition
from constitutive.language.fibres import Fibre
from constitutive.language.parts import Part
from constitutive.language.symbols import I4, I5, I8

PROBE = 1e-5
PROBES = PROBE * np.array([(1, 0), (-1, 0), (0, 1), (0, -1)])
POINTS = 24  # from rest to each end of each mode
DIRECTIONS = {"uniaxial": (1, -0.5), "equibiaxial": (1, 1), "planar": (1, 0)}  # in the two log-stretches
BETWEEN = ((1, -0.25), (1, 0.33), (1, 0.67))  # general biaxial tension, which a part sees too
# For each pair of principal axes, the direction that stretches the first and shortens the second.
PAIRS = {(0, 1): (1, -1), (0, 2): (1, 0), (1, 2): (0, 1)}
WAVES = 36  # a multiple of 3, so that those in the principal planes are among them


class Margins:
    """Those of a model with branches are of what is left once they have relaxed."""

    def __init__(self, problem: Problem, working: WorkingRange) -> None:
        self._problem, definition = problem, problem.definition
        if lasting := tuple(part for part in definition.parts if not part.is_branch):
            definition = replace(definition, parts=lasting, shift=None, fibres=_fibres_of(lasting, definition))
        softest, stiffest = _moduli(problem)
        ways = tuple(_ways(working, definition.coupled))
        logs, probed, criteria, self._curvature = _geometry(ways, softest, definition.coupled or definition.anisotropic)
        self._linear, self._waves = criteria
        # Only a state needs each path to be a specimen of its own.
        tests = [("biaxial", x) for x in probed.reshape((-1, POINTS, 2) if definition.state_names else (1, -1, 2))]
        self._probe = Predictor(definition if definition.coupled else replace(definition, volumetric=None), tests)
        self._excused = working.excuses(np.exp(2 * logs).sum(axis=1) - 3)
        self._stiffness = np.einsum("paas->ps", self._curvature) / 2 * softest / stiffest
        self._last = np.zeros(0), np.zeros(0)
        is_modulus = (problem.for_each_value(stress_powers(problem.definition)) == 1) & ~problem.is_volumetric
        # Takes each free shear modulus to a multiple of the data's highest, and any other parameter to 0.
        self.per_modulus = is_modulus[problem.is_free] / stiffest

    def _forms(self, stress: np.ndarray) -> np.ndarray:
        """The linear form of each column of `table`. Drucker's condition and ellipticity are taken where weakest."""
        matrices = np.nan_to_num(np.einsum("pabs,ps->pab", self._curvature, stress), posinf=0, neginf=0)
        weakest = np.linalg.eigh(matrices)[1][..., 0]
        drucker = np.einsum("pa,pabs,pb->ps", weakest, self._curvature, weakest)
        slowest = self._waves[np.arange(len(stress)), (self._waves @ stress[..., None])[..., 0].argmin(axis=1)]
        return np.concatenate([drucker[:, None], slowest[:, None], self._linear, self._stiffness[:, None]], axis=1)

    def _stress(self, x: np.ndarray) -> np.ndarray:
        if not np.array_equal(x, self._last[0]):
            self._last = x.copy(), _by_point(self._probe.stress(self._problem.values(x)))
        return self._last[1]

    def table(self, x: np.ndarray) -> np.ndarray:
        """A row for each point: its margins, and last its stiffness as a multiple of the data's highest."""
        stress = self._stress(x)
        table = (self._forms(stress) @ stress[..., None])[..., 0]
        table[self._excused, :-1] = 1
        return table

    @np.errstate(all="ignore")
    def least(self, x: np.ndarray) -> float:
        """The smallest margin, or minus infinity if the model locks."""
        table = self.table(x)
        return float(table[:, :-1].min()) if np.isfinite(table).all() else -np.inf

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        """Of the table, with the parameters along a third axis."""
        slopes = self._probe.jacobian(self._problem.values(x))[:, self._problem.is_free]
        return np.nan_to_num(self._forms(self._stress(x)) @ _by_point(slopes, len(x)), posinf=0, neginf=0)


def _by_point(rows: np.ndarray, *further: int) -> np.ndarray:
    """Regroups the probe's rows, so that the eight stresses of each point stand together."""
    return rows.reshape(4, -1, 2, *further).swapaxes(0, 1).reshape(-1, 8, *further)


@lru_cache(maxsize=4)
def _geometry(
    ways: tuple[tuple[tuple[float, float], float], ...], modulus: float, without_shear: bool
) -> tuple[np.ndarray, np.ndarray, list[np.ndarray], np.ndarray]:
    """The points' log-stretches, their probes, the criteria and the curvature. Every model of a search shares them."""
    along = np.repeat([direction for direction, _ in ways], POINTS, axis=0)
    fractions = (np.arange(1, POINTS + 1) / POINTS) ** 1.5
    logs = along * np.concatenate([fractions * np.log(end) for _, end in ways])[:, None]
    probed = np.exp(logs + PROBES[:, None])  # (probes, points, axes)
    # Each quantity at a point is a linear form in its eight nominal stresses.
    kirchhoff = np.eye(8).reshape(4, 2, 8) * probed.transpose(1, 0, 2)[..., None]
    stress, curvature = kirchhoff.mean(axis=1), (kirchhoff[:, ::2] - kirchhoff[:, 1::2]) / (2 * PROBE)
    curvature = (curvature + curvature.swapaxes(1, 2)) / 2
    usual = _by_point(modulus * (probed - probed.prod(axis=2, keepdims=True) ** -2 / probed))
    logs = np.column_stack([logs, -logs.sum(axis=1)])
    rising = np.einsum("pj,pjs->ps", along, curvature[:, 0]) - stress[:, 0]  # the slope of the nominal stress
    shear_moduli = _shear_moduli(logs, stress, curvature)
    criteria = np.stack([rising, *shear_moduli], axis=1), _waves(logs, curvature, shear_moduli)
    if without_shear:  # of which two stretches tell nothing in a foam or with fibres
        criteria = rising[:, None], rising[:, None]
    whitening = np.linalg.inv(np.linalg.cholesky(np.einsum("pijs,ps->pij", curvature, usual)))
    whitened = np.einsum("pai,pijs,pbj->pabs", whitening, curvature, whitening)
    return logs, probed, [forms / (forms @ usual[..., None]) for forms in criteria], whitened


def _fibres_of(parts: Sequence[Part], definition: Definition) -> tuple[Fibre, ...]:
    return definition.fibres if any(f.has(I4, I5, I8) for part in parts for f in part.formulas) else ()


def _ways(working: WorkingRange, coupled: bool) -> list[tuple[tuple[float, float], float]]:
    """Directions in the two log-stretches, each with the first stretch at its end."""
    ends = working.ends
    if coupled:  # a foam hardly contracts, so its uniaxial test is like its planar one
        sheared = float(np.exp(np.arcsinh(ends["simple-shear"][1] / 2)))
        return [
            *((DIRECTIONS[mode], end) for mode in ("equibiaxial", "planar") for end in ends[mode]),
            ((1, -1), sheared),
        ]
    tension = [(DIRECTIONS[mode][1], ends[mode][1]) for mode in ("uniaxial", "planar", "equibiaxial")]
    ways: list[tuple[tuple[float, float], float]] = [
        (direction, end) for mode, direction in DIRECTIONS.items() for end in ends[mode]
    ]
    for direction in BETWEEN:
        # To the I1 of the modes on either side.
        distortions = [end**2 + end ** (2 * k) + end ** (-2 - 2 * k) for k, end in tension]
        path, k = np.geomspace(1, max(end for _, end in tension), 200), direction[1]
        most = np.interp(k, [k for k, _ in tension], distortions)
        ways.append((direction, float(np.interp(most, path**2 + path ** (2 * k) + path ** (-2 - 2 * k), path))))
    return ways


def _shear_moduli(logs: np.ndarray, stress: np.ndarray, curvature: np.ndarray) -> list[np.ndarray]:
    """For each pair of axes, the difference of their stresses over that of their squared stretches."""
    squares, found = np.exp(2 * logs), []
    for (i, j), direction in PAIRS.items():
        meet = (abs(logs[:, i] - logs[:, j]) < PROBE)[:, None]
        limit = np.einsum("i,pijs,j->ps", direction, curvature, direction) / (4 * squares[:, i, None])
        gap = np.where(meet, 1, squares[:, i, None] - squares[:, j, None])
        found.append(np.where(meet, limit, np.einsum("i,pis->ps", direction, stress) / gap))
    return found


def _waves(logs: np.ndarray, curvature: np.ndarray, shear_moduli: list[np.ndarray]) -> np.ndarray:
    """The stiffness against plane waves, all of which are positive where the material is elliptic.

    A wave with normal n and motion m enters through y = n * m, whose entries add up to 0, and the ratios n / m. The
    worst ratios are those of the inverse stretches, which leaves a half turn of y to try.
    """
    turn = np.pi * np.arange(WAVES) / WAVES
    y = np.sin(turn[:, None] + 2 * np.pi / 3 * np.arange(3))
    found, stretch = np.einsum("wi,pijs,wj->pws", y[:, :2], curvature, y[:, :2]), np.exp(logs)
    for (i, j), modulus in zip(PAIRS, shear_moduli, strict=True):
        product = y[:, i] * y[:, j]
        factor = product * (stretch[:, i, None] + np.sign(product) * stretch[:, j, None]) ** 2
        found += factor[..., None] * modulus[:, None]
    return found


def _moduli(problem: Problem) -> np.ndarray:
    """A low and a high secant shear modulus of the data, good to a factor of two or so."""
    ratios = []
    for curve in problem.curves:
        if deformations.changes_shape(curve):
            least, _, most = deformations.principal_stretches(curve.mode, curve.deformation).T
            strained = most > least
            ratios.append(abs(curve.stress).max(axis=1)[strained] / (most - least**2 / most)[strained])
    found = np.concatenate([np.zeros(0), *ratios])
    found = found[found > 0]
    return np.quantile(found, (0.1, 0.95)) if len(found) else np.ones(2)
