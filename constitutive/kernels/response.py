"""The new state, and the energy at that state. Every kernel that knows the model starts here."""

from collections.abc import Callable, Iterable, Mapping
from functools import cache, reduce
from math import inf

import sympy as sp

from codegen.building.adjoint import gradient
from codegen.building.builder import Builder
from codegen.building.differentiate import Derivatives, Direction
from codegen.ir.expressions import AtMost, Both, Contract, Grid, Less, Member, Select, Var, apply, over, shape_of
from codegen.ir.functions import Steered
from constitutive.kernels import fibres, softening, steps
from constitutive.kernels.lowering import Lowering, OffRest, Scope, StretchSum
from constitutive.kernels.packing import flattened, shaped, state_places, vector
from constitutive.kernels.stretches import StretchSums
from constitutive.kernels.tensor_operations import Lower
from constitutive.language.arguments import ARGUMENTS, INPUTS
from constitutive.language.definition import Definition
from constitutive.language.symbols import (
    TEMPERATURE,
    VOIGT,
    C,
    StateSymbol,
    is_variable,
    parameter_symbol,
    symbols_in,
    symmetric,
)
from constitutive.language.system import OUTPUTS, LostToDamage, Peak, Recoverable, Slope, Summand, System


def opening_scope(
    derivatives: Derivatives,
    definition: Definition,
    given: Mapping[str, Var],
    over_stretches: StretchSum,
    off_rest: OffRest | None = None,
    peak_is_loading: bool = False,
    any_values: bool = False,
) -> Scope:
    """Knows the kinematics, the inputs and the old state, which are all in `given`. C is there as six entries."""
    builder, system = derivatives.builder, definition.system

    def peak(e: Peak, _: Scope, lower: Lower) -> sp.Expr:
        old, value = map(lower, e.args)
        loading = Both(AtMost(old, value), Less(0, value)) if peak_is_loading else Less(old, value)
        return builder.let("peak", Select(builder.let("loading", loading), value, old))

    values = {symbol: given[name] for name, symbol in ARGUMENTS.items() if name in given}
    values |= {INPUTS[name].symbol: given[name] for name in definition.inputs if name in given}
    if "C" in given:
        values[C] = builder.define("C_bar", Grid(*symmetric([given["C"][k] for k in range(len(VOIGT))])))

    def of_fibres(tensor: Var) -> dict[sp.Symbol, sp.Expr]:
        return fibres.from_C(builder, definition, tensor, given.get("fibres")) if definition.fibres else {}

    # Where the stretches are known, only sums that are found from the invariants have slopes by those.
    by_invariants = None if type(over_stretches) is StretchSums else StretchSums(derivatives, given["I1"], given["I2"])

    def slope(e: Slope, scope: Scope, _: Lower) -> sp.Expr:
        states = sorted((symbol for symbol in symbols_in(e) if is_variable(symbol) and symbol not in values), key=str)
        held = scope.child({s: derivatives.hold(f"held_{s}", scope(s)) for s in states}, by_invariants)
        return derivatives.of(builder.atom(held(e.args[0])), along(e.args[1].name))

    along = cache(lambda name: derivatives.along(f"{name}_", {given[name]: sp.S.One}))
    if given.keys().isdisjoint(("I4", "I5", "I8")) and C in values:
        values |= of_fibres(values[C])
    if system.slots:
        old_state = shaped(builder, state_places(system), given["state"], "old_", stored=True)
        values |= {slot.symbol.old: value for slot, value in old_state.items()}
    operations: dict[type, Callable[..., sp.Expr]] = {
        Peak: peak,
        Slope: slope,
        Recoverable: softening.recoverable,
        LostToDamage: softening.lost_to_damage,
    }
    names = definition.fields if "fields" in given else []
    fields = {
        parameter_symbol(name): builder.define(f"field_{name}", given["fields"][k]) for k, name in enumerate(names)
    }
    return Lowering(derivatives, definition, operations, any_values, of_fibres, fields).scope(
        values, over_stretches, off_rest
    )


def after_prelude(system: System, opening: Scope) -> Scope:
    return opening.child({step.symbol: opening.builder.atom(opening(step.formula)) for step in system.prelude})


def output(system: System, scope: Scope, name: str) -> sp.Expr:
    """One of OUTPUTS, where the scope has the new state."""
    terms = ((OUTPUTS[name](run.summand), run.member) for run in system.runs)
    shares = [over(scope.builder.atom(scope(term), "lost"), member) for term, member in terms if term is not None]
    return scope.builder.split(sp.Add(*shares))


class Response:
    """The state is held while stress is derived, and followed for the consistent tangent.

    `conditions` hold wherever the results mean something. Unless it is `frozen`, for a tangent with the state held too,
    it takes the slopes that the steps found.
    """

    def __init__(self, definition: Definition, opening: Scope, frozen: bool = False) -> None:
        self._system = system = definition.system
        self._derivatives, builder = opening.lowering.derivatives, opening.builder
        self.conditions = [Less(0, builder.atom(opening(formula))) for formula in system.positive]
        demanding = (INPUTS[name] for name in definition.inputs if INPUTS[name].condition is not None)
        self.conditions += [opening.visit(given.condition, ()) for given in demanding]
        for name in definition.fields:
            bounds, value = definition.parameters[name], opening(parameter_symbol(name))
            self.conditions += [(Less if bounds.positive else AtMost)(bounds.low, value)] * (bounds.low > -inf)
            self.conditions += [AtMost(value, bounds.high)] * (bounds.high < inf)
        self.scope = after_prelude(system, opening)
        for run in system.runs:
            conditions = steps.run(self.scope, run.summand.steps)
            conditions += [AtMost(0, builder.atom(self.scope(margin), "margin")) for margin in run.summand.margins]
            self.conditions += [_for_all(builder, conditions, run.member)] if run.member and conditions else conditions
        places = state_places(system)
        self.new_state = flattened(builder, places, [self.scope(slot.symbol) for slot in places], stored=True)
        named = frozenset().union(*(symbols_in(run.summand.energy) for run in system.runs))
        found = sorted((symbol for symbol in named if isinstance(symbol, StateSymbol)), key=str)
        self.held = self.scope.child({s: self._derivatives.hold(f"held_{s}", self.scope(s)) for s in found})
        if system.sees_C:
            builder.note("The energy, at the new state.")
        self.volumetric = self.held(system.volumetric)
        self.potentials: dict[Member | None, sp.Expr] = {None: self.volumetric}  # of like branches, that of each
        for run in system.runs:
            self.potentials[run.member] = self.potentials.get(run.member, 0) + self._energy(run.summand, frozen)
        self.potential = sp.Add(*(self._sum(energy, member) for member, energy in self.potentials.items()))

    def _energy(self, summand: Summand, frozen: bool) -> sp.Expr:
        if frozen or not summand.slopes or summand.energy.has(TEMPERATURE):
            return self.held(summand.energy)
        builder, work = self.scope.builder, sp.S.Zero
        for x, formula in summand.slopes:
            slope = self._derivatives.hold(f"dpsi_d{x}", self.scope(formula))
            work += builder.atom(Contract("ij,ij->", slope, self.scope(x)) if slope.shape else slope * self.scope(x))
        stored = self._derivatives.hold("psi", self.scope(summand.recoverable))
        return builder.atom(apply(Steered, stored, builder.atom(work)))

    def _sum(self, value: sp.Expr, member: Member | None) -> sp.Expr:
        return self.scope.builder.atom(over(value, member)) if member else value

    def stress(self, direction: str) -> sp.Expr:
        """The rate of work along a direction. Where the model has a spring in series, use `gradient` for C."""
        return self._derivatives.of(self.potential, Direction(direction))

    def gradient(self, by: Var) -> sp.Expr:
        return gradient(self._derivatives, self.potential, by)

    def stored(self) -> sp.Expr:
        """What unloading would give back, apart from the volumetric energy."""
        return sp.Add(*(self._sum(self.held(run.summand.recoverable), run.member) for run in self._system.runs))

    def packed_state(self) -> Var:
        """The new state as one vector, which has a single 0 for a model without state."""
        shape = (max(sum(len(slot.entries) for slot in self._system.slots), 1),)
        packed = vector(self._derivatives, self.new_state or {sp.S.Zero: sp.S.Zero}, shape, "updated")
        return self.scope.builder.whole(packed, shape, "updated")

    def rates(self, outputs: Iterable[sp.Expr], along: Mapping[Var, sp.Expr], name: str = "d") -> list[Var]:
        """Of any results, as any inputs, old state or parameters change at the rates `along`. The new state follows."""
        direction = self._derivatives.along(name, along, through_held=True)
        return [self.scope.builder.whole(self._derivatives.of(x, direction), shape_of(x)) for x in outputs]


def _for_all(builder: Builder, conditions: list[sp.Expr], member: Member) -> sp.Expr:
    fails = builder.let("fails", Select(builder.let("holds", reduce(Both, conditions)), 0, 1))
    return Less(builder.let("failures", over(fails, member)), 0.5)
