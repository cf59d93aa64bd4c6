"""The heat of a step and the coupled derivatives, by differences in the nine entries of F and the temperature."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from constitutive.language.symbols import ENERGY, PEAK, TEMPERATURE
from constitutive.language.system import LostToDamage
from constitutive.oracle import integrals
from constitutive.oracle.interpreter import Branches
from constitutive.oracle.kinematics import Kinematics, from_gradient
from constitutive.oracle.numbers import precisely
from constitutive.oracle.reference import Oracle, _all_rounded, _Point

WARMER = 9  # the temperature's place among the coordinates
MOVES = [(), *((b,) for b in range(WARMER + 1))]


@dataclass(frozen=True)
class Heat:
    """Of a step from `old_entropy`. The stress is the first Piola-Kirchhoff one."""

    heat: float
    by_F: np.ndarray
    by_T: float
    stress_by_T: np.ndarray
    entropy: float
    old_entropy: float


@precisely
def heat(oracle: Oracle, F: np.ndarray, state: Any = None, old_share: float = 0.0) -> Heat:
    """The old entropy is that share of the new one."""

    def kinematics(x: np.ndarray) -> Kinematics:
        return from_gradient(np.reshape(x[:WARMER], (3, 3)), oracle.fibres) | {TEMPERATURE: x[WARMER]}

    point = _Point(oracle, kinematics, [*np.ravel(F), oracle.temperature], state)
    rest = _Point(oracle.at(roughness=0, dt=0.0), kinematics, [*np.eye(3).ravel(), oracle.temperature], None)
    point._choose_beside_rest()
    entropies = np.zeros(len(MOVES), dtype=object)
    if oracle.definition.has_entropy:
        cool, warm = (rest.slope(WARMER, move, None) for move in ((), (WARMER,)))
        entropies += [(warm if move == (WARMER,) else cool) - point.slope(WARMER, move, move) for move in MOVES]
    old = float(old_share * entropies[0].real)
    heats = np.array([-point.scope(move).values[TEMPERATURE] for move in MOVES]) * (entropies - old)
    for summand in oracle.definition.system.summands:
        is_integral = isinstance(summand.lost, LostToDamage)
        heats += _lost_to_damage(point, summand.lost) if is_integral else [point.solved(x)(summand.lost) for x in MOVES]
    *by_F, by_T = _all_rounded((heats[1:] - heats[0]) / point.step)
    warmed = [point.slope(a, (WARMER,), (WARMER,)) - point.slope(a, (), ()) for a in range(WARMER)]
    released, entropy = _all_rounded([heats[0], entropies[0]])
    stress_by_T = _all_rounded(np.reshape(warmed, (3, 3)) / point.step)
    return Heat(released, np.reshape(by_F, (3, 3)), by_T, stress_by_T, entropy, old)


def _lost_to_damage(point: _Point, lost: LostToDamage) -> np.ndarray:
    """After each move. Its quadrature has too few digits for a difference, so the law's difference is integrated."""
    (formula, old, new), step = lost.args, point.step
    here, warmer = point.solved(()), point.solved((WARMER,))

    def law(peak: Any, energy: Any, scope: Any = here) -> Any:
        return scope.child({PEAK: peak, ENERGY: energy}, Branches()).value(formula)

    values = np.full(len(MOVES), here(lost), dtype=object)
    if (peak := here(new)) != here(old):
        by_peak = peak - integrals.recoverable(lambda p, e: (law(p + step, e) - law(p, e)) / step, peak, peak)
        values += [by_peak * (point.solved(move)(new) - peak) for move in MOVES]
        if formula.has(TEMPERATURE):
            by_T = integrals.lost_to_damage(lambda p, e: (law(p, e, warmer) - law(p, e)) / step, here(old), peak)
            values[-1] += by_T * step
    return values
