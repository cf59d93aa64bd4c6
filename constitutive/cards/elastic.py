"""The energies that solvers have built in, and Mullins damage: a function for each, which finds it in a formula."""

from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

import gmpy2
import numpy as np
import sympy as sp
from gmpy2 import is_finite, mpfr

from constitutive.cards.material import Law, numbered
from constitutive.cards.sampling import MATCH, SHARES, Point, Sampled, deformations, deformed
from constitutive.language.definition import Definition
from constitutive.language.symbols import ENERGY, I1, I2, I4, I5, I8, PEAK, STRETCH, VOIGT, C, J, has_stretch
from constitutive.library.chains import LANGEVIN_SERIES
from constitutive.library.polynomials import HIGHEST_ORDER, powers
from constitutive.oracle import Oracle
from constitutive.oracle.interpreter import AXIS
from constitutive.oracle.numbers import ONE, ZERO, precisely

MOST_TERMS = 12
FUNG = ("b1111", "b1122", "b2222", "b1133", "b2233", "b3333", "b1212", "b1313", "b2323")


def fibres_in(energy: sp.Expr, definition: Definition) -> tuple[tuple[Any, ...], ...]:
    return tuple(map(tuple, Oracle(definition).fibres)) if energy.has(I4, I5, I8) else ()


def sampled(energy: sp.Expr, definition: Definition, volume_changes: bool = False) -> Sampled:
    fibres = fibres_in(energy, definition)
    return Sampled(energy, definition, deformations(fibres, volume_changes), deformed((0, 0), 1, fibres))


@precisely
def energy_law(energy: sp.Expr, definition: Definition) -> Law | None:
    W = sampled(energy, definition)
    if J in W.arguments:
        return _coupled(W, sampled(energy, definition, volume_changes=True))
    # Even powers of the stretches are a polynomial too. The law stays as it was written.
    isotropic = [_ogden, *ISOTROPIC] if STRETCH in W.arguments else ISOTROPIC
    forms = [_holzapfel] if energy.has(I4, I5, I8) else [*ISOTROPIC, _fung] if C in W.arguments else isotropic
    return next(filter(None, (form(W) for form in forms)), None)


def _law(name: str, keys: str, found: list[float] | None) -> Law | None:
    return Law(name, dict(zip(keys.split(), found, strict=True))) if found else None


def _polynomial(W: Sampled) -> Law | None:
    """Far out, where I1 and I2 both grow as a stretch squared, the growth of the energy tells its order."""
    near, far = (W(deformed((mpfr(x), mpfr(0.3)))) for x in (60, 61))
    order = gmpy2.log(abs(far / near)) / 2 if near and is_finite(far) and far else ZERO
    if not (0.5 < order < HIGHEST_ORDER + 0.5 and abs(order - round(order)) < 1e-6):
        return None
    terms = powers(round(float(order)), full=W.arguments != {I1})
    found = W.match(lambda at: [(at[I1] - 3) ** i * (at[I2] - 3) ** j for i, j in terms])
    return Law("polynomial", {f"C{i}{j}": x for (i, j), x in zip(terms, found, strict=True) if x}) if found else None


def _exponents(W: Sampled) -> list[Any]:
    """Each power of a stretch that stands in the formula, and those that I1 and I2 are."""
    found: dict[float, Any] = {}
    parts = {e for e in W.formula.atoms(sp.Pow, sp.exp, sp.Mul, sp.Symbol) if has_stretch(e)}
    for part in sorted(parts, key=lambda e: (e == STRETCH, sp.count_ops(e), str(e)))[:40]:
        points = ({**deformed((0, 0)), STRETCH: lambda: [*map(gmpy2.exp, range(3))], AXIS: k} for k in range(3))
        for a, b, c in zip(*(np.ravel(W.raw(part, at)) for at in points), strict=True):
            if a and b and a != b and abs(a * c / b**2 - 1) < 1e-60 and (b / a).real > 0:
                found.setdefault(float(alpha := gmpy2.log((b / a).real)), alpha)
    return [*(found | {alpha: mpfr(alpha) for alpha in (2.0, -2.0) if alpha not in found}).values()]


def _lines(at: Point, alpha: Any) -> Any:
    """Of the whole stretches."""
    return at[J] ** (alpha / 3) * sum(x**alpha for x in at[STRETCH]()) - 3


def _ogden(W: Sampled) -> Law | None:
    """With Abaqus's mu, and the terms in the order in which they were declared."""
    alphas = _exponents(W) if W.formula.count_ops() < 2000 else []
    found = (
        W.match(lambda at: [2 * _lines(at, a) / a**2 for a in alphas]) if 0 < len(alphas) <= MOST_TERMS + 3 else None
    )
    if not found or not any(found):
        return None
    declared = [*map(float, W.numbers), *map(float, alphas)]
    terms = sorted(
        ((mu, float(a)) for mu, a in zip(found, alphas, strict=True) if mu), key=lambda t: declared.index(t[1])
    )
    return Law("ogden", numbered(mu=[mu for mu, _ in terms], alpha=[alpha for _, alpha in terms]))


def _arruda_boyce(W: Sampled) -> Law | None:
    def shapes(at: Point, limit: Any) -> list[Any]:
        series = enumerate(LANGEVIN_SERIES, start=1)
        return [sum(c.p * (at[I1] ** i - 3**i) / limit ** (2 * i - 2) / c.q for i, c in series)]

    found = W.match(shapes, W.candidates(1e-9)) if W.arguments == {I1} else None
    return _law("arruda-boyce", "mu lambda_m", found)


def _gent(W: Sampled) -> Law | None:
    return _law(
        "gent", "mu Jm", W.match(lambda at, Jm: [-Jm / 2 * gmpy2.log(1 - (at[I1] - 3) / Jm)], W.candidates(1e-9))
    )


def hencky(W: Sampled) -> Law | None:
    return _law("hencky", "mu", W.match(lambda at: [sum(gmpy2.log(x) ** 2 for x in at[STRETCH]())]))


def _veronda_westmann(W: Sampled) -> Law | None:
    found = W.match(lambda at, b: [gmpy2.expm1(b * (at[I1] - 3)) - b / 2 * (at[I2] - 3)], W.candidates(1e-30))
    return _law("veronda-westmann", "C1 C2", found)


def _van_der_waals(W: Sampled) -> Law | None:
    def shapes(at: Point, limit: Any, beta: Any) -> list[Any]:
        strain, room = (1 - beta) * (at[I1] - 3) + beta * (at[I2] - 3), limit**2 - 3
        eta = gmpy2.sqrt(strain / room)
        return [-room * (gmpy2.log(1 - eta) + eta), -2 * gmpy2.sqrt(strain / 2) ** 3 / 3]

    found = W.match(shapes, W.candidates(3**0.5), W.candidates(0, 1)) if STRETCH not in W.arguments else None
    if not (found and found[0]):
        return None
    return Law("van-der-waals", {"mu": found[0], "lambda_m": found[2], "a": found[1] / found[0], "beta": found[3]})


ISOTROPIC: list[Callable[[Sampled], Law | None]]
ISOTROPIC = [_arruda_boyce, _polynomial, hencky, _gent, _veronda_westmann, _van_der_waals]


def _holzapfel(W: Sampled) -> Law | None:
    def shapes(at: Point, k2: Any, kappa: Any) -> list[Any]:
        strains = (max(kappa * (at[I1] - 3) + (1 - 3 * kappa) * (x - 1), 0) for x in at[I4])
        return [at[I1] - 3, sum(gmpy2.expm1(k2 * x**2) for x in strains) / (2 * k2)]

    return _law(
        "holzapfel-gasser-ogden", "C10 k1 k2 kappa", W.match(shapes, W.candidates(1e-30), W.candidates(0, 0.34))
    )


def _fung(W: Sampled) -> Law | None:
    """The shapes are those of the exponent. Papers put c or c / 2 before the exponential."""

    def shapes(at: Point, c: Any) -> list[Any]:
        E11, E22, E33, E12, E13, E23 = ((at[C][i, j] - (i == j)) / 2 for i, j in VOIGT)
        return [E11**2, 2 * E11 * E22, E22**2, 2 * E11 * E33, 2 * E22 * E33, E33**2, 4 * E12**2, 4 * E13**2, 4 * E23**2]

    factors = [share * c for c in W.candidates(1e-30) for share in (1, 2)]
    found = W.match(shapes, factors, unwrap=lambda value, c: gmpy2.log1p(2 * value / c))
    return _law("fung-orthotropic", " ".join([*FUNG, "c"]), found)


def _coupled(shape: Sampled, W: Sampled) -> Law | None:
    """A foam's mu and alpha show where the volume is kept, which leaves each term's Poisson's ratio to be found."""
    if not (ogden := _ogden(shape)):
        return None
    mu, alpha = ogden.array("mu"), ogden.array("alpha")

    def foam(at: Point, nu: tuple[Any, ...]) -> Iterator[Any]:
        for m, a, n in zip(mu, map(mpfr, alpha), nu, strict=True):
            beta, strain = n / (1 - 2 * n), -a * gmpy2.log(at[J])
            yield 2 * m / a**2 * (_lines(at, a) + (gmpy2.expm1(beta * strain) / beta if beta else strain))

    own = [ZERO, *W.numbers, *(beta / (1 + 2 * beta) for beta in W.numbers if beta > -1 / 3), mpfr(0.25)]
    ratios = [nu for nu in dict.fromkeys(own) if -1 < nu < 0.5]
    whole = [tuple(array) for array in W.arrays if len(array) == len(mu) and all(nu in ratios for nu in array)]
    for nu in [*whole, *((nu,) * len(mu) for nu in ratios), *(product(ratios, repeat=2) if len(mu) == 2 else ())]:
        if (found := W.match(lambda at, nu=nu: [sum(foam(at, nu))])) and abs(found[0] - 1) < 1e-9:
            return Law("hyperfoam", {**ogden.constants, **numbered(nu=list(nu))})
    found = W.match(lambda at: [_lines(at, mpfr(2)) / 2 - gmpy2.log(at[J]), gmpy2.log(at[J]) ** 2 / 2])
    return _law("compressible-neo-hooke", "mu lame", found)


VOLUMES: dict[str, Callable[[Any], list[Any]]] = {
    "polynomial-bulk": lambda J: [(J - 1) ** (2 * i) / 2 for i in range(1, HIGHEST_ORDER + 1)],
    "simo-taylor-bulk": lambda J: [((J**2 - 1) / 2 - gmpy2.log(J)) / 2],
    "logarithmic-bulk": lambda J: [gmpy2.log(J) ** 2 / 2],
    "miehe-bulk": lambda J: [J - 1 - gmpy2.log(J)],
}


def volume_law(energy: sp.Expr, definition: Definition) -> Law | None:
    U = Sampled(energy, definition, [lambda x=x: {J: mpfr(0.2 + 2.5 * x)} for x in SHARES[:24]], {J: ONE})
    for name, shapes in VOLUMES.items():
        if found := U.match(lambda at, shapes=shapes: shapes(at[J])):
            return Law(name, {key: K for key, K in numbered(K=found).items() if K})
    return None


def mullins_law(law: sp.Expr, definition: Definition) -> Law | None:
    """Ogden and Roxburgh's. Solvers refuse an r of 1 or less."""
    peaks = ((mpfr(10) ** (12 * x - 4), y) for x, y in zip(SHARES[:32], SHARES[::-1] ** 2, strict=False))
    zeta = Sampled(law, definition, [lambda a=a, b=b: {PEAK: a, ENERGY: a * b} for a, b in peaks])
    found = zeta.match(
        lambda at, m, beta: [gmpy2.erf((at[PEAK] - at[ENERGY]) / (m + beta * at[PEAK]))], *[zeta.candidates()] * 2
    )
    return _law(
        "ogden-roxburgh", "r m beta", [1 / found[0], *found[1:]] if found and 0 < found[0] < 1 - MATCH else None
    )
