"""Which kind of material the curves are of, and why."""

from collections.abc import Sequence

import numpy as np

from constitutive.data.curve import MODULI, Curve
from constitutive.discovery.foams import is_foam
from constitutive.errors import InputError, unknown
from constitutive.fitting.problem import deformations, features
from constitutive.fitting.problem.features import LATEST_METAL, STIFFEST_RUBBER
from constitutive.fitting.problem.observed import shows_volume, volume_ratio

FAMILIES = ("rubber", "foam", "thermoplastic", "tissue", "metal")
SOFTEST_POLYMER, SOFTEST_GLASS, STIFFEST_POLYMER = 30.0, 1e3, 15e3  # Young's moduli, in MPa
EARLIEST_POLYMER = 0.014  # a yield stress over the modulus
SOFTEST_RUBBER = 0.02  # MPa. Gels are softer too, but are tested further.


def checked_family(name: str) -> str:
    if name not in FAMILIES:
        raise unknown("material", str(name), FAMILIES)
    return name


def recognised(curves: Sequence[Curve], asks: bool = True) -> tuple[str, str]:
    """The family, and the reason as a clause. Unless it `asks`, a doubt is settled for rubber."""
    shaped = deformations.shape_changing(curves)
    knees = [knee for curve in shaped if (knee := features.knee(curve))]
    strains = [knee.strength / knee.modulus for knee in knees if knee.strength]
    yield_strain = float(np.median(strains)) if 2 * len(strains) >= max(len(knees), 1) else None
    modulus = features.modulus_in_mpa(shaped)
    is_stiff = modulus is not None and modulus > STIFFEST_RUBBER
    # Of the solid polymers only a glass softens after yield, so a softer material that does so is a rigid foam.
    if modulus is not None and modulus < SOFTEST_GLASS and any(map(features.collapses, shaped)):
        is_stiff = _keeps_its_volume(shaped) and is_stiff
    # A stiff solid changes its volume too, until it yields.
    if is_foam(shaped) and not (is_stiff and deformations.largest_stretch(shaped) < 1.3):
        return "foam", "since its lateral strain shows that the volume changes"
    if any(map(features.is_anisotropic, shaped)) and not is_stiff:
        return "tissue", "since it is stiffer one way than the other"
    if modulus is not None and is_stiff and not (yield_strain is None and any(map(features.stiffens_early, shaped))):
        reason = f"since its modulus is {float(f'{modulus:.2g}'):g} MPa"
        reason += f", and it yields at {yield_strain:.2%} of elastic strain" if yield_strain else ""
        return "metal" if modulus > STIFFEST_POLYMER else "thermoplastic", reason
    pulled = [curve for curve in shaped if deformations.strain(curve).max() > 0.02]
    if any(map(features.crushes, shaped)) and not _keeps_its_volume(shaped):
        if modulus is None and yield_strain and not pulled and asks:
            raise _question("foam", "thermoplastic", "Compression with a plateau, in no known unit of stress,")
        if modulus is not None or not any(map(features.yields, pulled)):
            return "foam", "since compression has a plateau, which no solid of constant volume has"
    if modulus is None and yield_strain and deformations.largest_stretch(shaped) < 3:
        reason = f"since it yields at {yield_strain:.2%} of elastic strain"
        if LATEST_METAL < yield_strain < EARLIEST_POLYMER and asks:
            raise _question("metal", "thermoplastic", f"A yield strain of {yield_strain:.1%}, in no known unit,")
        return "metal" if yield_strain < LATEST_METAL else "thermoplastic", reason
    if asks and modulus is not None and modulus > SOFTEST_POLYMER and any(map(features.yields, pulled)):
        raise _question("rubber", "thermoplastic", f"A material that yields, with a modulus of {modulus:.0f} MPa,")
    if (
        asks
        and modulus is None
        and shaped
        and any(map(features.softens_early, shaped))
        and deformations.largest_stretch(shaped) < 1.2
    ):
        raise _question("rubber", "thermoplastic", "Softening at small strain, in no known unit of stress,")
    if any(map(features.stiffens_early, shaped)):
        return "tissue", "since it stiffens at small strain, as fibres do when they straighten"
    if modulus is not None and modulus < SOFTEST_RUBBER and deformations.largest_stretch(shaped) < 1.4:
        return "tissue", f"since its modulus is only {1e3 * modulus:.2g} kPa"
    return "rubber", "since it neither yields as a solid, is crushed nor stiffens at small strain"


def of_sweeps(curves: Sequence[Curve]) -> str:
    """By the median of the moduli, since a master curve runs from a glass to a rubber."""
    moduli = [(features.megapascals(curve) or 1) * curve.stress[:, 0] for curve in curves if curve.mode in MODULI]
    return "thermoplastic" if np.median(np.concatenate(moduli)) > STIFFEST_RUBBER else "rubber"


def _keeps_its_volume(curves: Sequence[Curve]) -> bool:
    return any(volume_ratio(curve) is not None for curve in curves) and not any(map(shows_volume, curves))


def _question(one: str, other: str, what: str) -> InputError:
    return InputError(
        f"is this a {one} or a {other}? {what} could be either, and their models differ. "
        f"Give --material {one} or --material {other}."
    )
