"""The material that a model is. It is found from the formulas and their behaviour, never from a name."""

from dataclasses import replace
from itertools import permutations
from math import isclose
from typing import Any

import gmpy2
import numpy as np
import sympy as sp
from gmpy2 import mpfr

from constitutive.cards import elastic
from constitutive.cards.declaring import modulus_of
from constitutive.cards.hardening import tabulated
from constitutive.cards.material import Law, Material, Network, Unsupported, linear_flow, numbered, unit
from constitutive.cards.sampling import SHARES, Sampled, deformations, deformed
from constitutive.data.units import ICE
from constitutive.language.branch import PROBE
from constitutive.language.definition import Definition
from constitutive.language.parts import Part
from constitutive.language.symbols import (
    CHAIN,
    DAMAGE,
    DT,
    I1,
    I4,
    I5,
    I8,
    MODULUS,
    STRAIN,
    STRESS,
    TEMPERATURE,
    J,
    symbols_in,
)
from constitutive.language.tensors import TENSOR, Entries
from constitutive.library.viscous import GAS_CONSTANT
from constitutive.oracle import Oracle, at_rest
from constitutive.oracle.numbers import precise, precisely

MOST_VALUES, SMALL, COLDEST_KNOT = 2000, 1e-7, 70


@precisely
def recognise(definition: Definition) -> Material:
    """Raises Unsupported, with the cause, for a model that no solver has."""
    if set(replace(definition, shift=None).inputs) - {"dt"} or definition.fields:
        raise Unsupported("its constants follow neither a formula of the temperature nor a field")
    if any(p != Part(p.energy, p.law, p.states, p.flow, p.hardening, p.dissipation) for p in definition.parts):
        raise Unsupported("there is none for this law")
    viscous = [part for part in definition.parts if part.flow is not None or any(e.has(DT) for e in part.formulas)]
    lasting = [part for part in definition.parts if part not in viscous]
    if len(definition.values) > MOST_VALUES or any(part.beside_damage for part in lasting):
        raise Unsupported("there is none for this law")
    if len(lasting) > 1:
        raise Unsupported("it has one lasting spring, to all of which damage or plasticity applies")
    main = (lasting or viscous)[0]
    material = _chaboche(main, definition) if lasting and main.states else _spring(main, definition, bool(lasting))
    if definition.volumetric is not None and not main.energy.has(J):
        law = elastic.volume_law(definition.volumetric, definition)
        material = replace(material, volume=law or Law("other", {"K1": at_rest.bulk(definition).modulus}))
    fading = [part for part in viscous if part is not main and _has_no_spring(part, definition)]
    return replace(
        material,
        networks=tuple(_network(part, main, definition) for part in viscous if part not in fading),
        prony=_prony(fading, main, definition) if fading else None,
        lasting=bool(lasting),
        shift=None if definition.shift is None else _shift(definition.shift, definition),
        guessed=material.guessed or any(part.states for part in viscous),
    )


def _virgin(part: Part) -> sp.Expr:
    """The energy, with each state at its start."""
    starts = {s.symbol: Entries(*s.start) if s.shape == TENSOR else sp.Float(s.start[0]) for s in part.states}
    return part.energy.xreplace(starts)


def _spring(part: Part, definition: Definition, lasting: bool) -> Material:
    energy = _virgin(part)
    if energy.has(J):
        if definition.laws and definition.volumetric is not None:
            raise Unsupported("it softens the whole energy of a foam, and this model's volumetric part is not softened")
        energy += definition.volumetric or 0
    if not (law := elastic.energy_law(energy, definition)):
        raise Unsupported("the energy is none of its built-in forms")
    material = Material(law, fibres=tuple(map(unit, Oracle(definition).fibres)))
    if part.law is not None:
        if not (mullins := elastic.mullins_law(part.law, definition)):
            raise Unsupported("the only damage on a card is Ogden and Roxburgh's, with r above 1")
        return replace(material, mullins=mullins)
    if part.hardening is not None and lasting:
        hardening, exact = _hardening(part, definition)
        return replace(material, hardening=hardening, guessed=not exact)
    return material


def _of_branch(formula: sp.Expr, part: Part, definition: Definition, points: list[dict[Any, Any]]) -> Sampled:
    if formula.has(MODULUS):
        formula = formula.xreplace({MODULUS: sp.Float(modulus_of(part.energy, definition, float(PROBE)))})
    return Sampled(formula, definition, [point.copy for point in points])


def _hardening(part: Part, definition: Definition) -> tuple[Law, bool]:
    assert part.hardening is not None
    stress = _of_branch(part.hardening, part, definition, [{STRAIN: mpfr(10) ** (0.7 - 5 * x)} for x in SHARES[:24]])
    if stress.arguments - {STRAIN}:
        raise Unsupported("its yield stress depends on the plastic strain alone")
    found = stress.match(lambda at, b: [1, at[STRAIN], -gmpy2.expm1(-b * at[STRAIN])], stress.candidates(1e-9))
    if found and found[2]:
        return Law("voce", dict(zip(("s0", "R0", "Q", "b"), found, strict=True))), True
    return tabulated(lambda strain: float(stress({STRAIN: mpfr(strain)})), map(float, stress.numbers))


def _network(part: Part, main: Part, definition: Definition) -> Network:
    spring, energy = elastic.sampled(_virgin(part), definition), elastic.sampled(_virgin(main), definition)
    G, whole = modulus_of(spring.formula, definition), modulus_of(energy.formula, definition)
    if not (G > 0 and whole > 0) or not spring.arguments <= deformations()[0]().keys():
        raise Unsupported("it has no such viscous branch")
    if J in spring.arguments:
        kind = "other"
    elif spring.match(lambda at: [energy(at)]):
        kind = "multiple"
    else:
        kind = "hencky" if elastic.hencky(spring) else "other"
    if part.flow is not None:
        return Network(G / whole, _flow(part, definition, G), kind)
    # Only with a neo-Hookean spring does a linear update of the state flow along the stress.
    is_gaussian = spring.match(lambda at: [at[I1] - 3]) and kind == "multiple"
    return Network(
        G / whole,
        linear_flow(1 / (3 * G * _time(part, _own_numbers(part, main, definition), definition))),
        kind if is_gaussian else "other",
    )


def _flow(part: Part, definition: Definition, G: float) -> Law:
    assert part.flow is not None
    shares = zip(SHARES[:24], SHARES[::-1] ** 2, SHARES[7:] ** 3, strict=False)
    points = [{STRESS: G * 10 ** (1 - 5 * a), STRAIN: 1e-3 + b, CHAIN: 1 + 3 * c} for a, b, c in map(precise, shares)]
    rate = _of_branch(part.flow, part, definition, points)
    options: dict[str, Any] = {"unwrap": lambda value, *_: gmpy2.log(value), "widest": np.inf}
    if found := rate.match(lambda at: [1, gmpy2.log(at[STRESS]), gmpy2.log(at[STRAIN])], **options):
        m = found[2] / (1 - found[2])
        A = np.exp(found[0] * (m + 1)) / (m + 1) ** m if -1 < m <= 0 else None
        if A and found[1] > 0:
            return Law("strain-hardening", {"A": float(A), "n": found[1] * (m + 1), "m": m})
    if found := rate.match(lambda at, B: [1, gmpy2.log(gmpy2.sinh(B * at[STRESS]))], rate.candidates(1e-30), **options):
        return Law("sinh", {"A": float(np.exp(found[0])), "B": found[2], "n": found[1]})
    if found := rate.match(
        lambda at, E: [1, gmpy2.log(at[STRESS]), gmpy2.log(at[CHAIN] - 1 + E)], rate.candidates(1e-30), **options
    ):
        return Law("bergstrom-boyce", {"A": float(np.exp(found[0])), "m": found[1], "C": found[2], "E": found[3]})
    raise Unsupported("it has no such law of flow")


def _alone(part: Part, definition: Definition) -> Oracle:
    part, fibres = part.replaced({DAMAGE: sp.S.Zero}), definition.fibres * any(e.has(I4, I5, I8) for e in part.formulas)
    return Oracle(replace(definition, parts=(part,), volumetric=None, fibres=fibres, shift=None, fit=None))


def _own_numbers(part: Part, main: Part, definition: Definition) -> list[float]:
    """The values of the parameters that the lasting energies do not use."""
    shared = definition.parameters_in([main.energy, sp.S(definition.volumetric or 0)]) if main is not part else []
    names = [name for name in definition.parameters_in(part.formulas) if name not in shared]
    return [float(x) for name in reversed(names) for x in definition.parameters[name].value.flat if x > 0][:6]


def _time(part: Part, own: list[float], definition: Definition) -> float:
    """Of a branch that updates its own state: the one of its numbers at which a small strain's energy decays."""
    oracle, F = _alone(part, definition), np.diag(np.exp([2 * SMALL, -SMALL, 0]))
    for tau in [*own, *(1 / x for x in own), *(a / b for a, b in permutations(own, 2))]:
        stored, state = oracle.at(dt=1e-14 * tau).energy_and_state(F)
        if stored and abs((1 - oracle.at(dt=1e-7 * tau).energy_and_state(F, state)[0] / stored) / 2e-7 - 1) < 1e-5:
            return tau
    raise Unsupported("it has no such viscous branch")


def _has_no_spring(part: Part, definition: Definition) -> bool:
    """As a term of a convolution, whose stress is all in its state."""
    return bool(part.states) and not elastic.sampled(_virgin(part), definition)(deformed((0.1, 0.2), 1.1))


def _prony(parts: list[Part], main: Part, definition: Definition) -> Law:
    """Each term's ratios are those of what it stores at once, in a small shear and a small swelling."""
    W, fibres = elastic.sampled(main.energy, definition), elastic.fibres_in(main.energy, definition)
    in_shear = float(W(deformed((mpfr(SMALL), mpfr(-SMALL)), 1, fibres)))
    in_volume = at_rest.bulk(replace(definition, parts=(main,), shift=None)).modulus * (3 * SMALL) ** 2 / 2
    terms = []
    for part in parts:
        own = _own_numbers(part, main, definition)
        tau = _time(part, own, definition)
        at_once = _alone(part, definition).at(dt=1e-14 * tau)
        shear, swelling = (
            at_once.energy_and_state(np.diag(np.exp(SMALL * np.array(x))))[0] for x in ((1, -1, 0), (1, 1, 1))
        )
        ratios = [shear / in_shear, (shear / in_shear) if main.energy.has(J) else swelling / in_volume]
        terms.append(
            [*(next((x for x in (0.0, *own) if isclose(x, r, rel_tol=1e-5, abs_tol=1e-13)), r) for r in ratios), tau]
        )
    shear, bulk, times = np.transpose(sorted(terms, key=lambda term: term[2]))
    return Law("prony", numbered(g=shear / (1 + shear.sum()), k=bulk / (1 + bulk.sum()), tau=times))


def _chaboche(part: Part, definition: Definition) -> Material:
    """The order of the parameters that gives the stress of a step into the plastic range."""
    values = [definition.parameters[name].value for name in definition.parameters_in(part.formulas)]
    scalars, arrays = [float(x) for x in values if not x.ndim], [x for x in values if x.ndim == 1]
    if len(scalars) != 4 or len(arrays) != 2 or len(values) != 6 or definition.fibres or J in symbols_in(part.energy):
        raise Unsupported("it has no law with this model's state")
    strain = 0.0731
    P = _alone(part, definition).continuum(np.diag(np.exp(strain * np.array([1, -0.5, -0.5])))).first
    stress = P[0] * np.exp(strain) - P[4] * np.exp(-strain / 2)
    for (mu, s0, Q, b), (c, gamma) in ((x, y) for x in permutations(scalars) for y in permutations(arrays)):
        with np.errstate(all="ignore"):
            p = strain - stress / (3 * np.float64(mu))
            # A step of backward Euler, or the exact integral.
            backs = c * p / (1 + gamma * p), np.where(gamma, -c / gamma * np.expm1(-gamma * p), c * p)
            low, high = (s0 - Q * np.expm1(-b * p) + back.sum() for back in backs)
        if p > 0 and mu > 0 and low * (1 - 1e-7) <= stress <= high * (1 + 1e-7):
            voce, backstresses = (
                Law("voce", {"s0": s0, "R0": 0, "Q": Q, "b": b}),
                Law("chaboche", numbered(c=c, gamma=gamma)),
            )
            return Material(Law("hencky", {"mu": mu}), hardening=voce, backstresses=backstresses, guessed=True)
    raise Unsupported("it has no law with this model's state")


def _shift(shift: sp.Expr, definition: Definition) -> Law:
    factor = Sampled(shift, definition, [{TEMPERATURE: mpfr(150 + 500 * x)}.copy for x in SHARES[:24]])
    own = factor.numbers[:8]
    references = [x for x in (*own, *(x + ICE for x in own)) if x > 0]
    # Arrhenius comes first, since it is also WLF with C2 = T0.
    if found := factor.match(
        lambda at, T0: [(1 / at[TEMPERATURE] - 1 / T0) / (GAS_CONSTANT * gmpy2.log(10))], references
    ):
        return Law("arrhenius", dict(zip(("Ea", "T0"), found, strict=True)))
    if found := factor.match(
        lambda at, C2, T0: [-(at[TEMPERATURE] - T0) / (C2 + at[TEMPERATURE] - T0)], own, references
    ):
        return Law("wlf", dict(zip(("C1", "C2", "T0"), found, strict=True)))
    knots = sorted(float(x) for x in factor.numbers if x > COLDEST_KNOT)
    between = np.interp(np.arange(3 * len(knots) - 2) / 3, range(len(knots)), knots) if len(knots) > 1 else np.zeros(0)
    logs = np.array([float(factor({TEMPERATURE: mpfr(T)})) for T in between])
    if len(logs) and np.allclose(np.interp(between, knots, logs[::3]), logs, rtol=0, atol=1e-10):
        return Law("shift-table", numbered(Ts=knots, log=logs[::3].tolist()))
    raise Unsupported("its shifts by temperature are those of WLF and Arrhenius")
