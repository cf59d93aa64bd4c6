"""The stiffness of virgin material: moduli that are missing, and shear terms that are off by a factor of 2."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import permutations

import numpy as np

from constitutive.auditing.findings import CAUTION, WRONG, Finding
from constitutive.auditing.histories import LARGE, MODERATE
from constitutive.auditing.routines import HybridUmat, Routine, Umat
from constitutive.auditing.tensors import EYE, components, size, unit_strain, without_bulk
from constitutive.auditing.trials import each_tried, modulus
from constitutive.hosting.host import Failure

STEP = 1e-6
ROUNDING = 1e-14  # of a stress, as a share of the largest modulus


def initial_stiffness(routine: Routine, dt: float) -> np.ndarray:
    responses = [routine.step(routine.virgin, EYE + STEP * unit_strain(*pair), dt).stress for pair in routine.pairs]
    rest = routine.step(routine.virgin, EYE, dt).stress
    return np.array([components(stress - rest, routine.pairs) for stress in responses]).T / STEP


def shear_block(routine: Routine, stiffness: np.ndarray) -> np.ndarray:
    """With zeros where there is only rounding."""
    block = stiffness[-routine.element.shears :, -routine.element.shears :]
    return np.where(STEP * np.abs(block) > ROUNDING * size(stiffness), block, 0)


def check_stiffness(routine: Routine, stiffness: np.ndarray, dt: float) -> Iterator[Finding]:
    direct = routine.element.direct
    block = stiffness[:direct, :direct]
    if size(without_bulk(block, direct)) <= 1e-6 * size(stiffness):  # a fluid
        return
    if direct == 3 and not isinstance(routine, HybridUmat) and size(block.sum(axis=0)) <= 1e-8 * size(block):
        text = "a change of volume gives no pressure"
        if isinstance(routine, Umat):
            text += ", which suits only HYBRID FORMULATION=INCOMPRESSIBLE"
        yield Finding("bulk", CAUTION, text)
    for k in np.flatnonzero(~shear_block(routine, stiffness).any(axis=0)):
        yield from _missing_shear(routine, routine.shears[k], dt)
    yield from _factor_of_two(routine, stiffness, dt)


def _resists(routine: Routine, pair: tuple[int, int], dt: float) -> bool:
    """Whether a shear gives any shear stress. A fabric's may start with no slope, or only once its yarns lock."""
    floor, shears = ROUNDING * size(initial_stiffness(routine, dt)), routine.shears[: routine.element.shears]
    rest = routine.step(routine.virgin, EYE, dt).stress
    with suppress(Failure):
        for strain in (STEP, MODERATE, LARGE, 2 * LARGE):
            stress = routine.step(routine.virgin, EYE + strain * unit_strain(*pair), dt).stress
            if size(components(stress - rest, shears)) > max(floor, ROUNDING * size(stress)):
                return True
    return False


def _missing_shear(routine: Routine, pair: tuple[int, int], dt: float) -> Iterator[Finding]:
    if _resists(routine, pair, dt):
        return
    text = f"simple shear {pair[0] + 1}{pair[1] + 1} gives no shear stress"
    values = np.full(routine.constants.size, modulus(routine))
    trials = each_tried(routine, values, partial(_resists, pair=pair, dt=dt))
    if cause := next((name for name, resists in trials if resists), None):
        yield Finding("shear", CAUTION, f"{text} with this card, but does with another value for {cause}")
    else:
        mistake = "that component is unset, or only stretches are read, as in planar tension"
        yield Finding("shear", WRONG, f"{text}. Likely mistake: {mistake}.")


def _has_zener_ratio(routine: Routine, stiffness: np.ndarray, ratio: float) -> bool:
    """Isotropy ties the shear moduli to the direct terms, with a ratio of 1."""
    shear = np.diag(shear_block(routine, stiffness))
    tied = [(stiffness[i, i] - stiffness[i, j]) / 2 for i, j in permutations(range(routine.element.direct), 2)]
    return bool(shear.any() and np.allclose(shear[:, None], ratio * np.array(tied), rtol=2e-3, atol=0))


def _factor_of_two(routine: Routine, stiffness: np.ndarray, dt: float) -> Iterator[Finding]:
    """A cubic crystal may have that ratio too, but loses it when one of its moduli changes."""
    for ratio, word in ((2, "twice"), (0.5, "half")):
        if not _has_zener_ratio(routine, stiffness, ratio):
            continue
        # Whole numbers go up, so that a count stays. Others go down, so that Poisson's ratio stays below 1/2.
        values = routine.constants * np.where(routine.constants % 1, 0.93, 1.07)
        trials = each_tried(routine, values, partial(initial_stiffness, dt=dt))
        changed = [found for _, found in trials if size(found - stiffness) > 1e-8 * size(stiffness)]
        text = f"the shear stiffness is {word} what the direct terms imply"
        given = f"This routine is given {'engineering' if isinstance(routine, Umat) else 'tensor'} shear strain."
        if changed and all(_has_zener_ratio(routine, found, ratio) for found in changed):
            yield Finding("shear", WRONG, f"{text}, with other constants too. Likely mistake: a factor of 2. {given}")
        else:
            yield Finding("shear", CAUTION, f"{text} with this card, as in a cubic crystal of that ratio. {given}")
