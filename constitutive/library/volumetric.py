"""Energies of the volume ratio, and thermal expansion."""

from constitutive.language import bounded, energy, log, positive
from constitutive.language.declarations import free_stretch


@energy
def bulk(J, *, K=positive(1000.0)):
    """Quadratic in J, with bulk modulus K. This is what --bulk adds."""
    return K / 2 * (J - 1) ** 2


@energy
def polynomial_bulk(J, *, K=positive(1000.0), K4=bounded(1000.0, 0), K6=bounded(1000.0, 0)):
    """Even powers of J - 1. Abaqus's D1, D2 and D3 are 2 / K, 2 / K4 and 2 / K6."""
    return (K * (J - 1) ** 2 + K4 * (J - 1) ** 4 + K6 * (J - 1) ** 6) / 2


def simo_taylor(J, K):
    return K / 2 * ((J - 1) * (J + 1) / 2 - log(J))


@energy
def simo_taylor_bulk(J, *, K=positive(1000.0)):
    """Simo and Taylor (1991): that of Abaqus's Arruda-Boyce and van der Waals, where D = 2 / K."""
    return simo_taylor(J, K)


@energy
def logarithmic_bulk(J, *, K=positive(1000.0)):
    """Quadratic in the logarithm of J, as in Hencky's model."""
    return K / 2 * log(J) ** 2


@free_stretch
def expansion(T, *, alpha_T=2e-4, T_free=positive(293.15)):
    """Thermal expansion of any compressible model, by the linear coefficient alpha_T from T_free in kelvin."""
    return 1 + alpha_T * (T - T_free)
