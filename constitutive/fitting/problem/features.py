"""What the shape of a curve shows of its material: the modulus, a yield point, a plateau, stiffening, anisotropy."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from constitutive.data.curve import Curve
from constitutive.data.units import find_unit
from constitutive.fitting.problem import deformations, time_effects

# Young's modulus over the slope of the true stress by the logarithmic strain, at constant volume.
TO_UNIAXIAL = {"uniaxial": 1.0, "equibiaxial": 1 / 2, "planar": 3 / 4, "simple-shear": 3 / 2}
STIFFEST_RUBBER = 100.0  # Young's modulus, in MPa
FLOWING = 0.25  # a slope, as a share of the modulus, below which a material has yielded
LATEST_YIELD = 0.13  # the yield stress over the modulus, past which that is only a rubber's softening
FURTHEST = 0.35  # the strain within which a yield point is looked for
LATEST_METAL, EARLY = 0.009, 0.02  # a yield stress over the modulus, and the strain within which that shows
PROOF = 0.002  # the plastic strain at which a metal counts as yielded
FEWEST_FOR_A_SLOPE = 3  # rows


@dataclass(frozen=True)
class Knee:
    modulus: float  # Young's
    is_resolved: bool  # whether several rows lie before the knee. Otherwise the modulus is only a secant.
    strength: float | None = None  # the true stress at which it yields, if it does


def first_way_out(curve: Curve) -> tuple[np.ndarray, np.ndarray]:
    """The sizes of the logarithmic strain and of the true stress, as long as first loading keeps its direction."""
    strain = deformations.strain(curve)
    stress = curve.stress[:, 0] * (1 if curve.mode == "simple-shear" else curve.deformation[:, 0])
    sign = np.sign(strain[np.argmax(abs(strain) > 0.2 * abs(strain).max())])
    if not deformations.unloads(curve):  # a sorted table may run from compression to tension
        sign = np.sign(strain[abs(strain).argmax()])
        order = np.argsort(sign * strain, kind="stable")
        strain, stress = strain[order], stress[order]
    strain, stress = sign * strain, sign * stress
    # One row for each small step of strain, so that a hold counts once, however closely the machine logs.
    reached = np.maximum.accumulate(np.append(0, strain))
    further = np.diff(np.floor(1e4 * reached / (reached[-1] or 1) + 0.5)) > 0
    return strain[further], stress[further]


def knee(curve: Curve) -> Knee | None:
    if curve.mode not in TO_UNIAXIAL:
        return None
    strain, stress = first_way_out(curve)
    found = _knee_of_a_metal(strain, stress) or _knee_by_secants(strain, stress)
    return found and replace(found, modulus=TO_UNIAXIAL[curve.mode] * found.modulus)


def _knee_of_a_metal(strain: np.ndarray, stress: np.ndarray) -> Knee | None:
    """The slope of the straight part, and the proof stress.

    No secant will do: a metal may harden to many times that, and a gauge be off by half the elastic strain.
    """
    early = stress[strain <= EARLY].max(initial=0)
    if early < 0.1 * stress[strain <= FURTHEST].max(initial=0) or not (line := _line(strain, stress, 0.4 * early)):
        return None
    slope, origin = line
    proof = np.argmax(strain - origin - stress / slope > PROOF)
    after = min(max(int(np.searchsorted(strain, strain[proof] + 2 * PROOF)), int(proof) + 1), len(strain) - 1)
    flows = stress[after] - stress[proof] < FLOWING * slope * (strain[after] - strain[proof])
    if not (proof and flows and strain[proof] <= EARLY and 0 < stress[proof] < LATEST_METAL * slope):
        return None
    return Knee((_line(strain, stress, 0.6 * stress[proof]) or line)[0], True, float(stress[proof]))


def _line(strain: np.ndarray, stress: np.ndarray, most: float) -> tuple[float, float] | None:
    """The slope from a quarter of that stress to all of it, and the strain at which that line carries nothing."""
    rows = (stress > most / 4) & (np.maximum.accumulate(stress) <= most)
    if rows.sum() < FEWEST_FOR_A_SLOPE:
        return None
    slope, at_zero = np.polyfit(strain[rows], stress[rows], 1)
    return (float(slope), float(-at_zero / slope)) if slope > 0 else None


def _knee_by_secants(strain: np.ndarray, stress: np.ndarray) -> Knee | None:
    """Slopes are taken over a fifth of the strain so far, so that neither noise nor slack rules them."""
    if len(strain) < 2 or stress[early := strain <= max(FURTHEST, strain[1])].max() <= 0:
        return None
    strain, stress = np.append(0, strain[early]), np.append(0, stress[early])
    loaded = stress >= 0.2 * stress.max()
    modulus = float((stress[loaded] / strain[loaded]).max())
    ahead = np.maximum(np.searchsorted(strain, 1.2 * strain), np.arange(len(strain)) + 1)
    rows = np.flatnonzero(loaded & (ahead < len(strain)))
    flowing = rows[stress[ahead[rows]] - stress[rows] < FLOWING * modulus * (strain[ahead[rows]] - strain[rows])]
    flowing = flowing[stress[flowing] / strain[flowing] <= modulus]
    if not len(flowing) or stress[flowing[0]] > LATEST_YIELD * modulus:
        return Knee(modulus, True)
    return Knee(modulus, bool(flowing[0] > 2), float(stress[flowing[0]]))


def yields(curve: Curve) -> bool:
    found = knee(curve)
    return found is not None and found.strength is not None


def modulus_in_mpa(curves: Sequence[Curve]) -> float | None:
    """The median Young's modulus, if the curves have a unit."""
    moduli = [found.modulus * factor for c in curves if (factor := megapascals(c)) and (found := knee(c))]
    return float(np.median(moduli)) if moduli else None


def megapascals(curve: Curve) -> float | None:
    """In the curve's unit of stress."""
    unit = find_unit(curve.unit or "", "stress")
    return float(unit.size) if unit else None


def rows_before_necking(curve: Curve) -> int | None:
    """Up to the largest load of a tensile test, if even the true stress falls after it (Considère 1885).

    The strain of the gauge is then no longer that of the neck. True measures that were taken in the neck go on rising.
    """
    if curve.mode != "uniaxial" or deformations.unloads(curve) or time_effects.holds(curve):
        return None
    stretch, load = curve.deformation[:, 0], curve.stress[:, 0]
    if stretch[-1] < stretch[0] or not (found := knee(curve)) or not found.strength:
        return None
    # An upper yield point may be the largest load, and the flow that follows it is still needed.
    flowed = int(np.argmax(stretch > 1.01 + found.strength / found.modulus))
    peak, true = flowed + int(load[flowed:].argmax()), load * stretch
    return peak + 1 if flowed and true[peak:].min() < 0.95 * true[peak] else None


def secant_moduli(curve: Curve) -> tuple[np.ndarray, np.ndarray]:
    """The strain of first loading, and the shear modulus of the neo-Hookean solid that has its stress there."""
    loading = deformations.first_loading(curve)
    least, _, most = deformations.principal_stretches(loading.mode, loading.deformation).T
    strain = deformations.strain(loading)
    true = abs(loading.stress * (1 if curve.mode == "simple-shear" else loading.deformation)).max(axis=1)
    scale = abs(loading.deformation[:, 0]) if curve.mode == "simple-shear" else most**2 - least**2
    rows = np.flatnonzero(abs(strain) > 0.02 * abs(strain).max())
    rows = rows[np.argsort(strain[rows])]
    return strain[rows], true[rows] / scale[rows]


def crushes(curve: Curve) -> bool:
    """Whether compression has a plateau: from some strain to twice that, the secant modulus falls by a quarter."""
    if curve.mode != "uniaxial":
        return False
    strain, moduli = secant_moduli(curve)
    deep = strain < -0.4
    return bool(deep.any() and (moduli[deep] / np.interp(strain[deep] / 2, strain, moduli)).min() < 0.75)


def collapses(curve: Curve) -> bool:
    """Whether a plateau is so level that, at constant volume, the true stress would fall by a fifth after yield."""
    if not (crushes(curve) and (found := knee(curve)) and found.strength):
        return False
    strain, stress = first_way_out(curve)
    return bool(stress[strain > 0.3].min() < 0.8 * stress[strain <= 0.3].max(initial=0))


def stiffens_early(curve: Curve) -> bool:
    """Whether the secant modulus doubles from half of a strain to all of it, before any rubber's chains are taut."""
    strain, moduli = secant_moduli(curve)
    if not len(strain) or not 0 < strain[-1] < 0.5:
        return False
    return bool(moduli[-1] > 1.8 * np.interp(strain[-1] / 2, strain, moduli))


def softens_early(curve: Curve) -> bool:
    """Whether the secant modulus falls by a fifth, from half of the largest strain to all of it."""
    strain, moduli = secant_moduli(curve)
    if not len(strain):
        return False
    last = abs(strain).argmax()
    return bool(moduli[last] < 0.8 * np.interp(strain[last] / 2, strain, moduli))


def is_anisotropic(curve: Curve) -> bool:
    """Whether a sheet that is stretched alike both ways carries unlike stresses, or more where it is stretched less."""
    if curve.mode != "biaxial":
        return False
    (x, y), (along_x, along_y) = np.log(curve.deformation).T, (curve.stress * curve.deformation).T
    excess = (along_x - along_y) / abs(curve.stress * curve.deformation).max()
    alike = abs(x - y) <= 0.05 * np.maximum(abs(x), abs(y))
    return bool(np.count_nonzero((abs(excess) > 0.1) & (alike | (excess * (x - y) < 0))) > 2)
