"""Adds declarations to a finished definition, such as a saved fit."""

from dataclasses import dataclass, replace

import sympy as sp

from constitutive.errors import InputError
from constitutive.language.assembly import declared_names, own_fibres, parts_of, with_own_energies
from constitutive.language.declarations import Damage, Energy, Expansion, Shift
from constitutive.language.definition import Definition
from constitutive.language.namespace import Namespace
from constitutive.language.parts import Part
from constitutive.language.symbols import MODULUS, PRESSURE, STRESS, STRESS_TENSOR, J
from constitutive.language.tensors import Component, Trace
from constitutive.language.tracing import Formula


@dataclass(frozen=True, eq=False)
class Scaling:
    """Factors of the temperature on every modulus, and on every stress at which a branch flows."""

    name: str
    doc: str
    moduli: Shift
    strengths: Shift
    networks: Shift  # on the elastic energy, where it stands beside springs that flow

    @property
    def formula(self) -> Formula:
        return self.joined(self.moduli, self.strengths, self.networks)

    def joined(self, *factors: Shift) -> Formula:
        """With the parameters of all those."""
        parameters = dict(item for factor in factors for item in factor.formula.parameters.items())
        return replace(self.moduli.formula, name=self.name, doc=self.doc, parameters=parameters)


Addition = Energy | Damage | Shift | Expansion | Scaling


def extended(base: Definition, addition: Addition) -> Definition:
    """The parameters of `base` keep their names, values and places. Only a volumetric part keeps the fit's record."""
    if isinstance(addition, Damage):
        return _softened(base, addition)
    if isinstance(addition, Shift):
        return _shifted(base, addition)
    if isinstance(addition, Expansion):
        return _expanded(base, addition)
    if isinstance(addition, Scaling):
        return _scaled(base, addition)
    if not addition.is_volumetric:
        return _with_energy(base, addition)
    if base.compressible:
        raise InputError(f"{base.name} already has a volumetric part. Change its values with --set, not --bulk.")
    names = Namespace(found=base.parameters)
    volumetric = sp.Add(*(names.adopt(term.formula) for term in addition.terms))
    return replace(base, volumetric=volumetric, parameters=names.found)


def _is_plain(part: Part) -> bool:
    return part == Part(part.energy)


def _shifted(base: Definition, shift: Shift) -> Definition:
    if base.shift is not None:
        raise InputError(f"{base.name} already has a shift with temperature. Change its values with --set.")
    names = Namespace(found=base.parameters)
    factor = names.adopt(shift.formula)
    return replace(base, name=f"{base.name}_{shift.formula.name}", shift=factor, parameters=names.found, fit=None)


def _expanded(base: Definition, expansion: Expansion) -> Definition:
    """Every formula sees the volume ratio over that of the free expansion. The shape does not change."""
    name = expansion.formula.name
    if not base.compressible:
        raise InputError(
            f"{name} changes the volume, and {base.name} is incompressible. Add a volumetric part first,"
            f" as in neo-hooke+bulk+{name} with --set K=VALUE."
        )
    names = Namespace(found=base.parameters)
    elastic = {J: J / names.adopt(expansion.formula) ** 3}
    parts = tuple(part.replaced(elastic) for part in base.parts)
    volumetric = None if base.volumetric is None else base.volumetric.xreplace(elastic)
    return replace(
        base, name=f"{base.name}_{name}", parts=parts, volumetric=volumetric, parameters=names.found, fit=None
    )


def _scaled(base: Definition, scaling: Scaling) -> Definition:
    moduli = set(base.parameters_in(part.energy for part in base.parts))
    for part in base.parts:
        if moduli.intersection(base.parameters_in(f for f in part.formulas if part.states and f != part.energy)):
            raise InputError(
                f"{scaling.name} cannot scale {base.name}, whose states take its moduli. Let those take T themselves."
            )
    names, flows = Namespace(found=base.parameters), any(part.in_series for part in base.parts)
    factors = [scaling.moduli, scaling.strengths if flows else scaling.moduli]
    factors.append(scaling.networks if flows and not all(part.has_state for part in base.parts) else scaling.moduli)
    renamed = names.renaming(scaling.joined(*factors))
    stiffness, strength, network = (factor.formula.expression.xreplace(renamed) for factor in factors)
    parts = tuple(
        replace(_strengthened(part, strength), energy=(stiffness if part.has_state else network) * part.energy)
        for part in base.parts
    )
    return replace(base, name=f"{base.name}_{scaling.name}", parts=parts, parameters=names.found, fit=None)


def _strengthened(part: Part, factor: sp.Expr) -> Part:
    """It flows at `factor` times the stress. A yield function f becomes factor f(stress / factor), with f's normal."""
    if not part.in_series:
        return part
    entries = (Component(STRESS_TENSOR, i, j) for i in range(3) for j in range(3))
    stresses = (STRESS, PRESSURE, MODULUS, STRESS_TENSOR, Trace(STRESS_TENSOR), *entries)
    part = part.replaced({stress: stress / factor for stress in stresses})
    return replace(
        part,
        hardening=None if part.hardening is None else factor * part.hardening,
        surfaces=tuple(factor * f for f in part.surfaces),
        potentials=tuple(factor * g for g in part.potentials),
    )


def _softened(base: Definition, law: Damage) -> Definition:
    if all(part.has_state for part in base.parts):
        raise InputError(f"{law.formula.name} softens an elastic energy, never a branch, and {base.name} has none.")
    if not any(map(_is_plain, base.parts)):
        raise InputError(f"{base.name} already has damage, and no energy is left for {law.formula.name} to soften.")
    names = Namespace(found=base.parameters)
    formula = names.adopt(law.formula)
    parts = tuple(replace(part, law=formula) if _is_plain(part) else part for part in base.parts)
    return replace(base, name=f"{base.name}_{law.formula.name}", parts=parts, parameters=names.found, fit=None)


def _with_energy(base: Definition, energy: Energy) -> Definition:
    names = Namespace(declared_names(energy), base.parameters)
    parts = [*base.parts, *parts_of(energy, names, base.parts)]
    plain = [part.energy for part in parts if _is_plain(part)]
    parts = [part for part in parts if not _is_plain(part)] + [Part(sp.Add(*plain))] * bool(plain)
    return replace(
        base,
        name="_".join([base.name, *dict.fromkeys(term.formula.name for term in energy.terms)]),
        parts=with_own_energies(parts, base.volumetric),
        fibres=base.fibres or names.adopt_angles(own_fibres(energy)),
        parameters=names.found,
        fit=None,
    )
