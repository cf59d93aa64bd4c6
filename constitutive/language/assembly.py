"""Joins separate declarations into one definition."""

from collections.abc import Sequence
from typing import Any

import sympy as sp

from codegen.passes.stabilise import BRANCHING
from constitutive.errors import InputError
from constitutive.language import declarations
from constitutive.language import fibres as fibre_directions
from constitutive.language.arguments import OF_SPRING
from constitutive.language.declarations import Damage, Energy, Flow, Shift, Term
from constitutive.language.definition import Definition
from constitutive.language.maxwell import elastic_invariants
from constitutive.language.namespace import Namespace
from constitutive.language.parts import Part
from constitutive.language.symbols import DAMAGE, ELASTIC_ENERGY, I1, I2, STRETCH, VOLUMETRIC_ENERGY, Argument, J


def assemble(energy: Any, damage: Any, volumetric: Any, fibres: Any, name: str | None, shift: Any = None) -> Definition:
    """Parameters keep the order of declaration: energy, damage, volumetric part, angles, shift."""
    energy = _as_energy(energy, "the energy")
    if energy.is_volumetric:
        raise InputError("an energy of J goes in Model(..., volumetric=...), beside an isochoric one.")
    parameters = Namespace(declared_names(energy))
    summands = parts_of(energy, parameters)
    groups = _groups(energy.terms, damage)
    parts = [
        Part(sp.Add(*(summands[k].energy for k in members)), parameters.adopt(law.formula) if law else None)
        for law, members in groups
    ]
    parts += [part for part in summands if part.has_state]
    pressure_energy = None
    if volumetric is not None:
        volumetric = _as_energy(volumetric, "volumetric=")
        pressure_energy = sp.Add(*(parameters.adopt(term.formula) for term in volumetric.terms))
        if not volumetric.is_volumetric:
            raise InputError("volumetric= takes an energy of J alone.")
    families = parameters.adopt_angles(own_fibres(energy) if fibres is None else fibre_directions.checked(fibres))
    if not (isinstance(shift, Shift | None) or callable(shift)):
        raise InputError(f"shift= takes a function declared with @shift, not {type(shift).__name__}.")
    shift = declarations.shift(shift) if callable(shift) else shift
    factor = parameters.adopt(shift.formula) if shift else None
    formulas = [f for term in energy.terms for f in (term.formula, term.flow and term.flow.formula) if f]
    formulas += [law.formula for law, _ in groups if law]
    if name is None:
        name = "_".join(dict.fromkeys(formula.name for formula in formulas))
    ordered = with_own_energies(parts, pressure_energy)
    return Definition(checked_name(name), ordered, pressure_energy, families, parameters.found, shift=factor)


def declared_names(energy: Energy) -> list[str]:
    return [name for term in energy.terms for name in term.formula.parameters]


def own_fibres(energy: Energy) -> tuple[fibre_directions.Fibre, ...]:
    if energy.fibres_clash:
        raise InputError(
            "the summands have different fibres, but I4 and I5 run over all the families of a model. "
            "List them in Model(..., fibres=[...]), and pick one in an energy as I4[0]."
        )
    return energy.fibres


def checked_name(name: str) -> str:
    if not isinstance(name, str) or not name.strip():
        raise InputError("a model's name must be some text.")
    return name


def parts_of(energy: Energy, parameters: Namespace, before: Sequence[Part] = ()) -> list[Part]:
    """One for each summand. `before` are the parts that the model has so far."""
    parts, laws = [], []
    for term in energy.terms:
        part = term.yielding or Part(term.formula.expression, states=term.states, dissipation=term.dissipation)
        parts.append(part.replaced(parameters.renaming(term.formula)))
        laws.append(parameters.renaming(term.flow.formula) if term.flow else {})
    elastic = sp.Add(*(p.energy for p in before if not p.has_state))
    elastic += sp.Add(*(p.energy for p, term in zip(parts, energy.terms, strict=True) if not term.has_state))
    for k, term in enumerate(energy.terms):
        if not term.has_state and parts[k].energy.has(ELASTIC_ENERGY, VOLUMETRIC_ENERGY):
            raise InputError(f"{term.formula.name} takes the model's own energy, which only one with state can.")
        if term.flow:
            spring = parts[k].energy
            if spring.has(ELASTIC_ENERGY):
                spring = spring.xreplace({ELASTIC_ENERGY: _as_spring(elastic, term.formula.name)})
            parts[k] = _in_series(spring, term.flow, laws[k])
    return parts


def with_own_energies(parts: Sequence[Part], volumetric: sp.Expr | None) -> tuple[Part, ...]:
    """In their order, and with the model's energies wherever a part takes `elastic` or `volumetric`."""
    parts = sorted(parts, key=lambda part: part.rank)
    if any(formula.has(ELASTIC_ENERGY) for part in parts for formula in part.formulas):
        if sum(part.law is not None for part in parts) > 1:
            raise InputError("an energy that takes `elastic`, as hereditary does, can follow only one damage law.")
        if all(part.has_state for part in parts):
            raise InputError("an energy that takes `elastic`, as hereditary does, needs one without state before it.")
    softened = (p.energy if p.law is None else (1 - DAMAGE) * p.energy for p in parts if not p.has_state)
    energies = {ELASTIC_ENERGY: sp.Add(*softened), VOLUMETRIC_ENERGY: sp.S.Zero if volumetric is None else volumetric}
    return tuple(part.replaced(energies) if part.states else part for part in parts)


def _as_spring(energy: sp.Expr, wanted_by: str) -> sp.Expr:
    """Its isotropic terms, less what they store in volume alone."""
    terms = sp.Add.make_args(energy)
    spring = sp.Add(*(term for term in terms if {a.name for a in term.atoms(Argument)} <= set(OF_SPRING)))
    if not spring.has(I1, I2, STRETCH):
        raise InputError(f"{wanted_by} needs an isotropic elastic energy before it, and there is none.")
    return spring - spring.xreplace({I1: 3, I2: 3, STRETCH: 1}) if spring.has(J) else spring


def _in_series(spring: sp.Expr, law: Flow, renamed: dict[sp.Expr, sp.Expr]) -> Part:
    if law.closed_form and not spring.has(STRETCH, J, *BRANCHING):
        invariants = dict(zip((I1, I2), elastic_invariants(law.closed_form.symbol), strict=True))
        return Part(spring.xreplace(invariants), states=(law.closed_form.replaced(renamed),))
    formula = law.formula.expression.xreplace(renamed)
    return Part(spring, hardening=formula) if law.hardening else Part(spring, flow=formula)


def _as_energy(given: Any, role: str) -> Energy:
    if not (isinstance(given, Energy) or callable(given)):
        raise InputError(f"{role} must be a function declared with @energy, not {type(given).__name__}.")
    return given if isinstance(given, Energy) else declarations.energy(given)


def _groups(terms: tuple[Term, ...], damage: Any) -> list[tuple[Damage | None, list[int]]]:
    """Each law with the summands that it softens, and last those that none does. One with a state never is."""
    plain = [position for position, term in enumerate(terms) if not term.has_state]
    if isinstance(damage, tuple | list):
        if len(damage) != len(terms):
            raise InputError(f"damage= needs a law or None for each of the {len(terms)} summands, not {len(damage)}.")
        groups = [(law, [k] if k in plain else []) for k, law in enumerate(damage) if law is not None]
        groups.append((None, [k for k in plain if damage[k] is None]))
    else:
        groups = [(damage, plain)]
    if any(law is not None and not members for law, members in groups):
        raise InputError("a damage law needs an energy to soften, and one with a state of its own is never softened.")
    return [(_as_law(law), members) for law, members in groups if members]


def _as_law(given: Any) -> Damage | None:
    if not (isinstance(given, Damage | None) or callable(given)):
        raise InputError(f"damage= takes a function declared with @damage, not {type(given).__name__}.")
    return given if isinstance(given, Damage | None) else declarations.damage(given)
