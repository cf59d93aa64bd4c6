"""Turns each way of declaring state into the steps of a System."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import sympy as sp

from codegen.ir.expressions import Node, Shape
from constitutive.language.branch import in_series
from constitutive.language.derivatives import as_gradients
from constitutive.language.forces import ROUNDING, force
from constitutive.language.integration import evolving
from constitutive.language.parts import Part
from constitutive.language.repetition import by_members, runs
from constitutive.language.return_mapping import with_surfaces
from constitutive.language.states import State, shapes_of
from constitutive.language.substeps import LAST, memory, steady_kinematics
from constitutive.language.symbols import (
    DAMAGE,
    DT,
    ENERGY,
    I1,
    I2,
    I4,
    I5,
    I8,
    OLD_DAMAGE,
    OLD_PEAK,
    PEAK,
    PRESSURE,
    STRETCH,
    SYMMETRIC_ARGUMENTS,
    TEMPERATURE,
    C,
    J,
    state_symbol,
    symbols_in,
)
from constitutive.language.system import (
    Assign,
    Gradient,
    LostToDamage,
    Peak,
    Recoverable,
    Run,
    Slot,
    Summand,
    System,
    named,
    where,
)
from constitutive.language.tensors import (
    TensorNode,
    holds_tensors,
)


@lru_cache(maxsize=256)
def system_of(
    parts: tuple[Part, ...],
    volumetric: sp.Expr | None,
    shift: sp.Expr | None,
    shapes: tuple[tuple[sp.Symbol, Shape], ...],
    positive: frozenset[sp.Symbol],
    substeps: bool,
) -> System:
    """`shapes` are those of the parameters, in their order, and of the kinematics."""
    shape_of = dict(shapes)
    parts, steady = tuple(_spelt_out(part, part.shapes_among(shape_of)) for part in parts), steady_kinematics(shape_of)
    volumetric = sp.S.Zero if volumetric is None else named(spelt_out(volumetric, shape_of), "U")
    pressure = -Gradient(sp.Add(volumetric, *(part.energy for part in parts if not part.has_state)), J)
    kinematics, summands = steady if substeps else (), list[Summand]()
    shared: dict[State, Slot] = {}
    for part in parts:
        taken = {slot.symbol.name for slots in (shared.values(), *(s.slots for s in summands)) for slot in slots}
        if part.law is not None:
            summands.append(_softened(part, part.law, _suffix(("peak",), taken)))
        elif part.surfaces:
            names = ("Fi", "strain", "work", *(state.name for state in part.states))
            summands.append(with_surfaces(part, _suffix(names, taken), kinematics))
        elif part.in_series:
            summands.append(in_series(part, _suffix(("Fi", "strain", "stress"), taken), kinematics))
        elif part.states:
            summands.append(_with_states(part, taken, shared, kinematics))
        else:
            summands.append(Summand(named(part.energy, "psi")))
    sees_C = any(
        part.beside_damage or part.in_series or any(C in symbols_in(e) for e in part.formulas) for part in parts
    )
    kinds = {symbol: (shape, symbol in positive) for symbol, shape in shapes if type(symbol) is sp.Symbol}
    alike = tuple(runs(parts, summands, kinds, [volumetric] if shift is None else [volumetric, shift]))
    if shared:
        summands.append(Summand(sp.S.Zero, tuple(shared.values())))
        alike += (Run(summands[-1]),)
    if (last := memory(summands, steady)).slots:
        summands, alike = [*summands, last], (*alike, Run(last))
    sees_C = sees_C or any(slot.symbol == LAST[C] for slot in last.slots)
    prelude = (Assign(PRESSURE, pressure),) * any(e.has(PRESSURE) for part in parts for e in part.formulas)
    if shift is None:
        return System(tuple(summands), alike, volumetric, prelude, sees_C=sees_C)
    slower = Assign(DT, DT * sp.exp(-sp.log(10) * spelt_out(shift, shape_of), evaluate=False))
    poles = dict.fromkeys(_beyond_poles(shift), "past the pole of its shift")
    return System(tuple(summands), alike, volumetric, (*prelude, slower), poles, sees_C)


@lru_cache(maxsize=1024)
def _spelt_out(part: Part, known: tuple[tuple[sp.Symbol, Shape], ...]) -> Part:
    return part.mapped(lambda formula: spelt_out(formula, dict(known), part.states))


def spelt_out(formula: sp.Expr, shapes: Mapping[sp.Symbol, Shape], states: Sequence[State] = ()) -> sp.Expr:
    """With arrays of tensors and derivatives in the terms of a System, which alone can be evaluated."""
    tensors = [symbol for symbol, shape in shapes.items() if holds_tensors(shape)]
    symmetric = [*SYMMETRIC_ARGUMENTS, *shapes_of([state for state in states if state.symmetric])]
    formula = by_members(formula, shapes) if formula.has(TensorNode, *tensors) else formula
    return as_gradients(formula, symmetric, tensors)


def _suffix(names: Sequence[str], taken: set[str]) -> str:
    """Nothing for the first summand that has states of these names, then _2, _3 and so on."""
    endings = ("", *(f"_{n}" for n in range(2, len(taken) + 2)))
    return next(ending for ending in endings if taken.isdisjoint(name + ending for name in names))


def _beyond_poles(shift: sp.Expr) -> Iterator[sp.Expr]:
    """Formulas that are positive on the warm side of each pole. On the cold side the shift means nothing."""
    for power in sorted(shift.atoms(sp.Pow), key=sp.default_sort_key):
        slope = power.base.diff(TEMPERATURE) if power.exp.is_negative and power.base.is_Add else sp.S.Zero
        if slope != 0 and not slope.has(TEMPERATURE) and not power.base.has(Node):
            yield slope * power.base


def _softened(part: Part, law: sp.Expr, suffix: str) -> Summand:
    peak, damage = state_symbol(f"peak{suffix}"), state_symbol(f"damage{suffix}")
    undamaged = named(part.energy, "psi0")
    zeta = named(where(law, {PEAK: peak, ENERGY: undamaged}), "zeta")
    return Summand(
        (1 - damage) * undamaged,
        (Slot(peak, like_energy=True), Slot(damage)),
        (Assign(peak, Peak(peak.old, undamaged)), Assign(damage, zeta)),
        stored=Recoverable(law, peak, undamaged) if law.has(ENERGY) else None,
        lost=LostToDamage(law, peak.old, peak),
        margins=(1 + ROUNDING - damage,),  # past 1, the stress would change its sign
    )


def _with_states(part: Part, taken: set[str], shared: dict[State, Slot], kinematics: Sequence[Slot]) -> Summand:
    """It finds the shared states that no summand has had so far, and adds them to `shared`."""
    peak, damage = state_symbol("peak"), state_symbol("damage")  # of the first law
    renamed = {PEAK: peak, DAMAGE: damage, OLD_PEAK: peak.old, OLD_DAMAGE: damage.old}
    suffix = _suffix([state.name for state in part.states if not state.shared], taken)
    slot_of = {}
    for state in part.states:
        ending = _suffix([state.name], taken) if state.shared else suffix
        own = Slot(state_symbol(state.name + ending), state.shape, state.start, state.symmetric, bounds=state.bounds)
        slot = slot_of[state] = shared.get(state, replace(own, label=state.name + "{}" + ending))
        old, new = state.symbol, slot.symbol
        renamed |= {old: new, old.old: new.old, old.force: new.force}
    first = {state: slot for state, slot in slot_of.items() if state.shared and state not in shared}
    shared |= first
    records = [Assign(s.symbol, x.formula.xreplace(renamed), heading=f"The new {x.name}.") for x, s in first.items()]
    energy = part.energy.xreplace(renamed)
    forces = {slot.symbol.force: force(energy, slot) for slot in slot_of.values()}
    states = {
        replace(x.replaced(renamed).replaced(forces), name=x.name + suffix): slot
        for x, slot in slot_of.items()
        if not x.shared
    }
    found = evolving(energy, states, kinematics)
    if part.dissipation is not None:
        lost = part.dissipation.xreplace(renamed).xreplace(forces)
    elif others := [x for x in (*(slot.symbol for slot in shared.values()), peak, damage) if energy.has(x)]:
        lost = where(energy, {new: new.old for new in (*(slot.symbol for slot in found.slots), *others)}) - energy
    else:
        lost = found.lost
    sees = frozenset().union(*map(symbols_in, part.formulas)) & {I1, I2, J, STRETCH, I4, I5, I8, C}
    return replace(
        found,
        energy=named(energy, "psi"),
        steps=(*records, *found.steps),
        lost=lost,
        viscous=any(formula.has(DT) for formula in part.formulas),
        has_potential=found.has_potential and not part.beside_damage and len(sees) < 2 and sees <= {I1, I2, J},
    )
