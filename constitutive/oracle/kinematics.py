"""The values of the kinematic symbols, from F or from a list of invariants."""

from functools import cache
from itertools import combinations
from typing import Any

import gmpy2
import numpy as np

from constitutive.language import limits
from constitutive.language.symbols import I1, I2, I4, I5, I8, STRETCH, VOIGT, Argument, C, J
from constitutive.oracle.matrices import determinant
from constitutive.oracle.numbers import NAN, cubic_roots

Kinematics = dict[Any, Any]
FIBRES = Argument("fibres")  # their directions


def from_gradient(F: np.ndarray, fibres: Any) -> Kinematics:
    volume = determinant(F)
    bar = F.T.dot(F) / gmpy2.cbrt(volume**2) if volume > 0 else F * NAN
    found = {I1: bar.trace(), I2: (bar.trace() ** 2 - (bar * bar).sum()) / 2, J: volume, C: bar}
    return with_stretches(found | of_fibres(bar, fibres))


def of_fibres(bar: np.ndarray, fibres: Any) -> Kinematics:
    units = [np.array(a) / gmpy2.sqrt(np.dot(a, a)) for a in fibres]
    pushed = [bar.dot(a) for a in units]
    pairs = combinations(range(len(units)), 2) if len(units) <= limits.PAIRED_FAMILIES else ()
    return {
        FIBRES: fibres,
        I4: np.array([a.dot(b) for a, b in zip(units, pushed, strict=True)]),
        I5: np.array([b.dot(b) for b in pushed]),
        I8: np.array([units[p].dot(pushed[q]) for p, q in pairs]),
    }


def from_invariants(values: dict[str, Any], fibres: Any) -> Kinematics:
    found = {FIBRES: fibres} | {symbol: values[symbol.name] for symbol in (I1, I2, J) if symbol.name in values}
    if "C11" in values:
        found[C] = np.array([[values[f"C{min(i, j)}{max(i, j)}"] for j in (1, 2, 3)] for i in (1, 2, 3)])
    listed = {s: [v for name, v in values.items() if name.startswith(f"{s}_")] for s in (I4, I5, I8)}
    if C in found and not any(listed.values()):
        return with_stretches(found | of_fibres(found[C], fibres))
    return with_stretches(found | {symbol: np.array(entries) for symbol, entries in listed.items()})


def named_invariants(found: Kinematics) -> dict[str, float]:
    named = {symbol.name: found[symbol] for symbol in (I1, I2, J)}
    named |= {f"C{i + 1}{j + 1}": found[C][i, j] for i, j in VOIGT}
    named |= {f"{symbol}_{k + 1}": value for symbol in (I4, I5) for k, value in enumerate(found[symbol])}
    pairs = combinations(range(1, len(found[I4]) + 1), 2)
    named |= {f"I8_{p}{q}": value for (p, q), value in zip(pairs, found[I8], strict=False)}
    return {name: float(value) for name, value in named.items()}


def with_stretches(found: Kinematics) -> Kinematics:
    return found | {STRETCH: cache(lambda: [gmpy2.sqrt(root) for root in cubic_roots(found[I1], found[I2], 1)])}
