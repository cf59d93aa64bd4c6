"""What the readers of Prony series and of shifts share."""

from collections.abc import Sequence
from dataclasses import replace

from constitutive.cards.material import COUPLED, Law, Material, Unsupported, numbered

MOST_TERMS = 64


def prony_series(material: Material, terms: Sequence[Sequence[float]]) -> Material:
    """Each term is g, k and tau. They are put in the order of their times. A foam relaxes shear and bulk alike."""
    if any(min(term) < 0 or not term[2] for term in terms):
        raise Unsupported("in a Prony term g, k, tau, none is negative and tau is not 0")
    if material.energy.name in COUPLED:
        if any(g and k and g != k for g, k, _ in terms):
            raise Unsupported("a foam's Prony term has one share for shear and bulk")
        terms = [(g or k, g or k, tau) for g, k, tau in terms]
    elif not material.volume:
        terms = [(g, 0, tau) for g, _, tau in terms]
    terms = sorted((term for term in terms if any(term[:2])), key=lambda term: term[2])
    if not 0 < len(terms) <= MOST_TERMS:
        raise Unsupported(f"a Prony series needs from 1 to {MOST_TERMS} terms whose g or k is above 0")
    g, k, tau = map(list, zip(*terms, strict=True))
    if max(sum(g), sum(k)) >= 1:
        raise Unsupported(f"the shares of the Prony series add up to {max(sum(g), sum(k)):g}, and must stay below 1")
    return replace(material, prony=Law("prony", numbered(g=g, k=k, tau=tau)))


def from_instantaneous(material: Material, power: int = 1) -> Material:
    """Its energy and its volume become long-term ones. With a `power` of -1 it is the other way round."""
    assert material.prony
    shear, bulk = ((1 - sum(material.prony.array(key))) ** power for key in "gk")
    return replace(
        material, energy=material.energy.times(shear), volume=material.volume and material.volume.times(bulk)
    )


def in_kelvin(shift: Law, zero: float, degree: float = 1.0) -> Law:
    """From a scale with that absolute zero, and with a degree of so many kelvin."""
    T0 = (shift["T0"] - zero) * degree
    constants = {"C1": shift["C1"], "C2": shift["C2"] * degree} if shift.name == "wlf" else {"Ea": shift["Ea"] * degree}
    if min(T0, *constants.values()) <= 0:
        wanted = "a positive C1 and C2" if shift.name == "wlf" else "a positive activation energy"
        raise Unsupported(f"a shift needs a temperature above absolute zero, then {wanted}")
    return Law(shift.name, {**constants, "T0": T0})
