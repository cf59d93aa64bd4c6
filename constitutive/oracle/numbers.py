"""Arithmetic in 120 digits by MPFR, on numbers and on arrays of them."""

from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any, ParamSpec, TypeVar

import gmpy2
import mpmath
import numpy as np
from gmpy2 import mpc, mpfr

BITS = 402
NAN, ZERO, ONE = map(mpfr, ("nan", 0, 1))
P = ParamSpec("P")
R = TypeVar("R")

_PERIODIC = ("sin", "cos", "tan")
_mp = mpmath.mp.clone()


def with_bits(bits: int) -> Any:
    return gmpy2.context(precision=bits, allow_complex=True)


def bits_in_use() -> int:
    return gmpy2.get_context().precision


def precisely(function: Callable[P, R]) -> Callable[P, R]:
    """Marks a way in from outside. The precision belongs to the thread, and is that of a double elsewhere."""

    @wraps(function)
    def within(*arguments: P.args, **options: P.kwargs) -> R:
        with with_bits(max(BITS, bits_in_use())), np.errstate(all="ignore"):
            return function(*arguments, **options)

    return within


def precise(values: Any) -> Any:
    values = np.asarray(values)
    return _entrywise(mpfr, (values if values.dtype == object else values.astype(float))[()])


def real_part(values: Any) -> Any:
    return _entrywise(lambda x: x.real, values)


def each(name: str, *arguments: Any) -> Any:
    """The function of that name, entry by entry, with NaN where it has no value."""
    bits = bits_in_use()
    return _entrywise(lambda *entries: _function(name, bits, *entries), *arguments)


def _entrywise(function: Callable[..., Any], *arguments: Any) -> Any:
    if np.ndarray not in map(type, arguments):
        return function(*arguments)
    return np.frompyfunc(function, len(arguments), 1)(*(np.asarray(x, dtype=object) for x in arguments))


@lru_cache(maxsize=4096)  # a difference changes few of a formula's arguments, so most calls come again
def _function(name: str, bits: int, *entries: Any) -> Any:
    if name in _PERIODIC and not abs(entries[0]) < 1e308:  # it would take as many digits of pi
        return NAN
    if mpc not in map(type, entries):
        value = mpfr(entries[0]) ** entries[1] if name == "power" else getattr(gmpy2, name)(*entries)
        if not gmpy2.is_nan(value):
            return NAN if name == "power" and not entries[0] and entries[1] < 0 else value
    if not all(abs(x) < 1e308 for x in entries):
        return NAN
    # mpmath continues every function into the complex plane, where stretches lie beside a double root.
    _mp.prec = bits
    try:
        value = getattr(_mp, name)(*(_mp.mpc(*map(to_mpmath, (x.real, x.imag))) for x in entries))
    except (ArithmeticError, ValueError):
        return NAN
    return mpc(from_mpmath(value.real), from_mpmath(value.imag)) if value.imag else from_mpmath(value.real)


def to_mpmath(x: Any) -> Any:
    return _mp.make_mpf(mpmath.libmp.from_man_exp(*map(int, mpfr(x).as_mantissa_exp())))


def from_mpmath(x: Any) -> Any:
    sign, mantissa, exponent, _ = x._mpf_
    return mpfr(-mantissa if sign else mantissa) * mpfr(2) ** int(exponent) if mantissa else mpfr(float(x))


def cubic_roots(trace: Any, minors: Any, determinant: Any) -> list[Any]:
    """Cardano's formula. They are exact for a cubic a rounding error away, which is all that a sum needs."""
    mean = trace / 3
    p, q = minors / 3 - mean**2, (determinant + 2 * mean**3 - minors * mean) / 2
    gap, half_root_3 = q**2 + p**3, gmpy2.sqrt(3) / 2
    if mpc in (type(p), type(q)):
        return [NAN] * 3
    if gap < 0:
        sine, cosine = gmpy2.sin_cos(gmpy2.atan2(gmpy2.sqrt(-gap), q) / 3)
        along, across = 2 * gmpy2.sqrt(-p) * cosine, 2 * gmpy2.sqrt(-p) * sine * half_root_3
    else:
        u = gmpy2.cbrt(q + gmpy2.copy_sign(gmpy2.sqrt(gap), q))
        v = -p / u if u else ZERO
        along, across = u + v, mpc(0, (u - v) * half_root_3) if u != v else ZERO
    return [mean + along, mean - along / 2 + across, mean - along / 2 - across]
