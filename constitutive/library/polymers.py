"""Thermoplastics: springs that flow past a yield stress, beside a network that hardens. They start in MPa."""

from sympy import Max

from constitutive.language import bounded, energy, exp, flow, knots, log, positive, total
from constitutive.library import chains, volumetric
from constitutive.library.branches import Branches

_S0, _DROP, _SPAN = positive(60.0), bounded(0.2, -10, 0.9), positive(0.1)
_ALPHA, _RATE = bounded(0.1, 0, 0.5), knots(positive(1e-3))
LEAST_STRENGTH = 0.05  # of its value without pressure, which is what hydrostatic tension leaves


def _strength(strain, pressure, s0, drop, span, alpha):
    own = s0 * (1 - drop * (1 - exp(-strain / span)))
    return Max(own + alpha * pressure, LEAST_STRENGTH * own)


@energy
def _glass(stretch, *, G=positive(800.0)):
    return G * total(log(stretch) ** 2)


@energy
def _orientation(I1, *, Gr=positive(10.0)):
    return Gr / 2 * (I1 - 3)


@energy
def _networks(elastic, *, ratio=positive(2000.0)):
    return ratio * elastic


@energy
def _volume(J, *, K=positive(4000.0)):
    return volumetric.simo_taylor(J, K)


@flow
def _activated(
    stress, strain, pressure, *, s0=_S0, m=bounded(0.04, 0.01, 1), drop=_DROP, span=_SPAN, alpha=_ALPHA, rate0=_RATE
):
    """2 exp(-S / v) sinh(stress / v), in a form that cannot overflow. Softening leaves the activation volume alone."""
    excess = stress - _strength(strain, pressure, s0, drop, span, alpha)
    return rate0 * exp(excess / (m * s0)) * (1 - exp(-2 * stress / (m * s0)))


@flow
def _power(
    stress, strain, pressure, *, s0=_S0, m=bounded(10.0, 1, 40), drop=_DROP, span=_SPAN, alpha=_ALPHA, rate0=_RATE
):
    return rate0 * (stress / _strength(strain, pressure, s0, drop, span, alpha)) ** m


eyring = Branches(
    "Eyring (1936), after Haward and Thackray (1968): flow with softening and pressure, and a network that hardens.",
    _glass,
    _activated,
    {"s0": 0.3, "G": 0.5},
    alone=_orientation,
    volume=_volume,
)
three_network = Branches(
    "After Bergström and Bischoff (2010): three networks of chains, of which two flow by a power of their stress.",
    _networks,
    _power,
    {"s0": 0.3, "ratio": 0.5},
    alone=chains.arruda_boyce,
    volume=_volume,
    usual=2,
)
