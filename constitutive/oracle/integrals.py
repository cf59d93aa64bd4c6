"""The integrals of a damage law, which is a function of the peak and of the present energy."""

from collections.abc import Callable
from typing import Any

from gmpy2 import is_finite, mpfr
from mpmath import mp

from constitutive.oracle.numbers import from_mpmath, to_mpmath

Law = Callable[[Any, Any], Any]


def recoverable(law: Law, peak: Any, energy: Any) -> Any:
    def damage(share: Any) -> Any:
        return mp.mpf(to_mpmath(x.real)) if is_finite(x := law(peak, from_mpmath(share) * energy)) else mp.nan

    with mp.workdps(25):
        mean = mp.quad(damage, [1 - 4.0**-n for n in range(6)] + [1], method="gauss-legendre")
    return energy * (1 - from_mpmath(mean))


def lost_to_damage(law: Law, old_peak: Any, peak: Any) -> Any:
    """The growth of the area between first loading and unloading."""
    from scipy.integrate import quad  # slow to import

    def area(top: Any) -> float:
        def gap(share: float) -> float:
            return float((law(top, share * top) - law(share * top, share * top)).real)

        limits = [4.0**-n for n in range(1, 9)]
        return float(top.real) * quad(gap, 0, 1, points=limits, epsabs=1e-11, limit=200, full_output=True)[0]

    return mpfr(0 if peak == old_peak else area(peak) - (area(old_peak) if old_peak else 0))
