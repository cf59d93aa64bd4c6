"""The model that a material is."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import gmpy2
import numpy as np
import sympy as sp
from gmpy2 import mpfr

from constitutive import library
from constitutive.cards import elastic
from constitutive.cards.material import Law, Material, Network, Unsupported, linear_flow, numbered
from constitutive.cards.sampling import deformed
from constitutive.errors import InputError
from constitutive.language import bounded, energy, exp, flow, hardening, log, positive, total
from constitutive.language.assembly import assemble
from constitutive.language.definition import Definition
from constitutive.language.extending import extended
from constitutive.language.namespace import Namespace, free_name
from constitutive.language.parameters import Parameter, as_parameter
from constitutive.language.parts import Part
from constitutive.language.symbols import parameter_symbol
from constitutive.oracle.numbers import precisely

LEAST_M = 1e-12  # with m = 0, Ogden and Roxburgh's law is 0/0 in virgin material
_ONE, _ZERO = positive(1.0), bounded(0.0, 0)
Formula = Callable[..., Any]
FLOWS: dict[str, Formula] = {
    # The least strain keeps the first rate finite.
    "strain-hardening": lambda stress, strain, *, A=_ONE, n=_ONE, m=bounded(0.0, -1, 0): (
        A ** (1 / (m + 1)) * stress ** (n / (m + 1)) * ((m + 1) * (strain + 1e-20)) ** (m / (m + 1))
    ),
    "sinh": lambda stress, *, A=_ONE, B=_ONE, n=_ONE: A * sp.sinh(B * stress) ** n,
    "bergstrom-boyce": lambda stress, chain, *, A=_ONE, m=_ONE, C=bounded(-1.0, -1, 0), E=_ONE: (
        A * (chain - 1 + E) ** C * stress**m
    ),
}


def _long_bulk(J, *, K=_ONE, K4=_ZERO, K6=_ZERO, K8=_ZERO, K10=_ZERO, K12=_ZERO):  # type: ignore[no-untyped-def]
    return sum(modulus / 2 * (J - 1) ** (2 * i) for i, modulus in enumerate((K, K4, K6, K8, K10, K12), 1))


VOLUMES: dict[str, Formula] = {
    "miehe-bulk": lambda J, *, K=_ONE: K * (J - 1 - log(J)),
    "polynomial-bulk": _long_bulk,
}
HARDENINGS: dict[str, Formula] = {
    "level": lambda *, s0=_ONE: s0,
    "voce": lambda strain, *, s0=_ONE, R0=0.0, Q=0.0, b=_ONE: s0 + R0 * strain + Q * (1 - exp(-b * strain)),
    "table": lambda strain, *, s0=_ONE, start=(0.0,), end=(1.0,), slope=(0.0,): (
        s0 + total(slope * sp.Piecewise((0, strain < start), (strain - start, strain < end), (end - start, True)))
    ),
}


def declare(material: Material, name: str = "card") -> Definition:
    definition = _elastic(material)
    spring = definition.parts[0].energy
    if material.hardening and not material.backstresses:
        definition, law = _adopted(definition, hardening, *_hardening(material.hardening))
        definition = replace(definition, parts=(Part(spring, hardening=law),))
    for network in material.networks:
        definition = _with_network(definition, material, network, spring)
    if not material.lasting:
        definition = replace(definition, parts=definition.parts[1:])
    if material.prony:
        definition = _with_prony(definition, material.prony)
    if material.shift and (temperatures := material.shift.array("Ts")):
        definition = _added(definition, f"shift-table:{len(temperatures)}", [temperatures, material.shift.array("log")])
    elif material.shift:
        definition = _added(definition, material.shift.name, material.shift.constants.values())
    return replace(definition, name=name)


def shear_modulus(material: Material) -> float:
    """That of `energy` at rest, in the plane of axes 1 and 2."""
    definition = _elastic(Material(material.energy, fibres=material.fibres))
    return modulus_of(definition.parts[0].energy, definition)


@precisely
def modulus_of(spring: sp.Expr, definition: Definition, strain: float = 1e-20) -> float:
    """The secant modulus in pure shear, at that logarithmic strain."""
    W, fibres = elastic.sampled(spring, definition), elastic.fibres_in(spring, definition)
    diagonal = np.array([[1, 1, 0], [-1, 1, 0], [0, 0, gmpy2.sqrt(2)]]) / gmpy2.sqrt(2)
    behind, ahead = (W(deformed((x, -x), 1, fibres, diagonal)) for x in (mpfr(strain), strain * (1 + mpfr(1e-20))))
    return float((ahead - behind) / (4e-20 * strain**2))


def maxwell_terms(material: Material) -> list[tuple[float, float]]:
    """The shear modulus and the time of each viscous term. At small strain, all linear laws are the same."""
    if not material.lasting or not all(network.is_linear for network in material.networks):
        raise Unsupported("its viscous terms are linear, and stand beside a lasting spring")
    G = shear_modulus(material) if material.networks or material.prony else 0
    terms = [(network.ratio * G, 1 / (3 * network.ratio * G * network.flow["A"])) for network in material.networks]
    if prony := material.prony:
        shares = prony.array("g")
        terms += [(G * g / (1 - sum(shares)), tau) for g, tau in zip(shares, prony.array("tau"), strict=True) if g]
    return terms


def as_prony(material: Material) -> Law | None:
    if not material.networks:
        return material.prony
    if material.prony and any(material.prony.array("k")):
        raise Unsupported("it has one kind of viscous term at a time")
    moduli, times = np.transpose(maxwell_terms(material))
    return Law("prony", numbered(g=moduli / (shear_modulus(material) + moduli.sum()), k=0 * moduli, tau=times))


def with_rate_terms(material: Material, moduli: list[float], rates: list[float]) -> Material:
    """Maxwell terms on the rate of deformation. While the axes of strain stand still, their springs are Hencky's."""
    if min(moduli + rates, default=1) <= 0:
        raise Unsupported("each viscous term needs a modulus and a rate above 0")
    G = shear_modulus(material) if moduli else 0
    networks = (Network(Gi / G, linear_flow(rate / (3 * Gi)), "hencky") for Gi, rate in zip(moduli, rates, strict=True))
    return replace(material, networks=tuple(networks), drift=1.0) if moduli else material


def _elastic(material: Material) -> Definition:
    law, volume = material.energy, material.volume
    if material.backstresses and material.hardening:
        arrays = {key: material.backstresses.array(key) for key in ("c", "gamma")}
        entry, values = f"chaboche:{len(arrays['c'])}", {**law.constants, **material.hardening.constants, **arrays}
    elif law.array("mu"):
        entry, values = entry_of(law), {key: law.array(key) for key in ("mu", "alpha", "nu")}
    else:
        entry, values = entry_of(law), dict(law.constants)
    chosen = [(library.find(entry), values), (None, {}), (None, {})]
    if material.mullins:
        chosen[1] = (
            library.find("ogden-roxburgh"),
            {**material.mullins.constants, "m": material.mullins["m"] or LEAST_M},
        )
    if volume:
        order = max(int(key[1]) for key, K in volume.constants.items() if K)
        name = "bulk" if volume.name == "polynomial-bulk" and order == 1 else volume.name
        own = energy(VOLUMES[name]) if name == "miehe-bulk" or order > 3 else library.find(name)
        chosen[2] = own, {"K": volume["K1"], **{f"K{2 * i}": volume[f"K{i}"] for i in range(2, 7)}}
    definition = assemble(chosen[0][0], chosen[1][0], chosen[2][0], material.fibres or None, "card")
    given: dict[str, Any] = {}
    for declared, values in chosen:
        for key in library.formula_of(declared).parameters if declared else ():
            given[free_name(key, given)] = values.get(key, 0.0)
    return replace(
        definition, parameters={key: _holding(key, p, given[key]) for key, p in definition.parameters.items()}
    )


def entry_of(law: Law) -> str:
    """The name of an energy in the library."""
    if terms := len(law.array("mu")):
        return f"{law.name.replace('ogden', 'abaqus-ogden')}:{terms}"
    if law.name != "polynomial":
        return law.name
    order = max(int(key[1]) + int(key[2]) for key in law.constants)
    full = any(key[2] != "0" for key in law.constants)
    usual = f"{'' if full else 'reduced-'}polynomial:{order}"
    return {(False, 1): "neo-hooke", (True, 1): "mooney-rivlin", (False, 3): "yeoh"}.get((full, order), usual)


def _holding(name: str, parameter: Parameter, value: Any) -> Parameter:
    """The library's bounds are advice for fitting. A card may pass them, as with a negative C10."""
    try:
        return parameter.holding(name, value)
    except InputError:
        return as_parameter(value).named(name)


def _hardening(law: Law) -> tuple[Formula, dict[str, Any]]:
    strains, stresses = law.array("strain"), law.array("stress")
    if len(strains) < 2:
        return (HARDENINGS["level"], {"s0": stresses[0]}) if strains else (HARDENINGS["voce"], dict(law.constants))
    slopes = np.diff(stresses) / np.diff(strains)
    return HARDENINGS["table"], {"s0": stresses[0], "start": strains[:-1], "end": strains[1:], "slope": slopes}


def _adopted(definition: Definition, kind: Any, function: Formula, values: Any) -> tuple[Definition, sp.Expr]:
    """The formula of a flow or hardening law, whose parameters join the definition's."""
    formula, names = kind(function).formula, Namespace(found=definition.parameters)
    parameters = {key: _holding(key, parameter, values[key]) for key, parameter in formula.parameters.items()}
    expression = names.adopt(replace(formula, parameters=parameters))
    return replace(definition, parameters=names.found), expression


def _added(definition: Definition, entry: str, values: Iterable[Any]) -> Definition:
    longer = extended(definition, library.find(entry, definition))
    added = [key for key in longer.parameters if key not in definition.parameters]
    given = {key: _holding(key, longer.parameters[key], x) for key, x in zip(added, values, strict=True)}
    return replace(longer, parameters={**longer.parameters, **given})


def _with_network(definition: Definition, material: Material, network: Network, spring: sp.Expr) -> Definition:
    is_gaussian = material.energy == Law("polynomial", {"C10": material.energy["C10"]})
    if network.is_linear and (network.spring == "hencky" or is_gaussian):
        G = network.ratio * shear_modulus(material)
        entry = "maxwell@hencky" if network.spring == "hencky" else "maxwell"
        return _added(definition, entry, [G, 1 / (3 * G * network.flow["A"])])
    assert network.spring == "multiple"
    ratio = free_name("ratio", definition.parameters)
    definition = replace(definition, parameters={**definition.parameters, ratio: _ONE.holding(ratio, network.ratio)})
    definition, law = _adopted(definition, flow, FLOWS[network.flow.name], network.flow.constants)
    return replace(definition, parts=(*definition.parts, Part(parameter_symbol(ratio) * spring, flow=law)))


def _with_prony(definition: Definition, prony: Law) -> Definition:
    """A volumetric energy that does not relax is kept from the series, so that hybrid elements can take it."""
    g, k, tau = (np.array(prony.array(key)) for key in ("g", "k", "tau"))
    relaxes = k.any() and not definition.coupled
    columns = [g / (1 - g.sum()), tau, *[k / (1 - k.sum())] * bool(relaxes)]
    before = definition if relaxes else replace(definition, volumetric=None)
    longer = _added(before, f"hereditary:{len(tau)}", np.column_stack(columns).ravel())
    return replace(longer, volumetric=definition.volumetric)
