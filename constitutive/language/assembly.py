"""Joins separate declarations into one definition."""

from dataclasses import replace
from typing import Any

import sympy as sp

from constitutive.errors import InputError
from constitutive.language import declarations
from constitutive.language import fibres as fibre_directions
from constitutive.language.declarations import Damage, Energy, Shift, Term
from constitutive.language.definition import Definition
from constitutive.language.namespace import Namespace
from constitutive.language.parts import Part


def assemble(energy: Any, damage: Any, volumetric: Any, fibres: Any, name: str | None, shift: Any = None) -> Definition:
    """Parameters keep the order of declaration: energy, damage, volumetric part, angles, shift."""
    energy = _as_energy(energy, "the energy")
    if energy.is_volumetric:
        raise InputError("an energy of J goes in Model(..., volumetric=...), beside an isochoric one.")
    if energy.fibres_clash and fibres is None:
        raise InputError(
            "the summands have different fibres, but I4 and I5 run over all the families of a model. "
            "List them in Model(..., fibres=[...]), and pick one in an energy as I4[0]."
        )
    parameters = Namespace({name for term in energy.terms for name in term.formula.parameters})
    summands = [_part(term, parameters) for term in energy.terms]
    groups = _groups(energy.terms, damage)
    parts = [
        Part(sp.Add(*(summands[k].energy for k in members)), parameters.adopt(law.formula)[0] if law else None)
        for law, members in groups
    ]
    parts += sorted((part for part in summands if part.has_state), key=lambda part: not part.update)
    pressure_energy = None
    if volumetric is not None:
        terms = _as_energy(volumetric, "volumetric=").terms
        pressure_energy = sp.Add(*(parameters.adopt(term.formula)[0] for term in terms))
        if not Energy(terms).is_volumetric:
            raise InputError("volumetric= takes an energy of J alone.")
    families = parameters.adopt_angles(energy.fibres if fibres is None else fibre_directions.checked(fibres))
    if not (isinstance(shift, Shift | None) or callable(shift)):
        raise InputError(f"shift= takes a function declared with @shift, not {type(shift).__name__}.")
    shift = declarations.shift(shift) if callable(shift) else shift
    factor = parameters.adopt(shift.formula)[0] if shift else None
    formulas = [f for term in energy.terms for f in (term.formula, term.flow and term.flow.formula) if f]
    formulas += [law.formula for law, _ in groups if law]
    if name is None:
        name = "_".join(dict.fromkeys(formula.name for formula in formulas))
    return Definition(checked_name(name), tuple(parts), pressure_energy, families, parameters.found, shift=factor)


def checked_name(name: str) -> str:
    if not isinstance(name, str) or not name.strip():
        raise InputError("a model's name must be some text.")
    return name


def _part(term: Term, parameters: Namespace) -> Part:
    renamed = parameters.renaming(term.formula)
    update, states = parameters.adopt(term.tensor), tuple(state.replaced(renamed) for state in term.states)
    part = Part(term.formula.expression.xreplace(renamed), update=update, states=states)
    if term.flow:
        (law,) = parameters.adopt(term.flow.formula)
        return replace(part, hardening=law) if term.flow.hardening else replace(part, flow=law)
    return part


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
