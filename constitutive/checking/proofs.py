"""Sufficient conditions for admissibility, read from the formulas. False means "not proved", never "untrue"."""

from dataclasses import replace
from functools import cached_property
from math import comb
from typing import Any

import numpy as np
import sympy as sp

from codegen.ir.expressions import At
from constitutive.checking.facts import TINY, Fact, known
from constitutive.checking.prover import Prover, least_power
from constitutive.language.definition import Definition
from constitutive.language.parts import Part
from constitutive.language.states import shapes_of
from constitutive.language.symbols import (
    CHAIN,
    DAMAGE,
    ENERGY,
    I1,
    I2,
    I4,
    I5,
    I8,
    PEAK,
    STRAIN,
    STRESS,
    STRETCH,
    TEMPERATURE,
    Argument,
    C,
    ForceSymbol,
    J,
    OldSymbol,
    OverStretches,
    Reduction,
    StateSymbol,
    has_stretch,
    parameter_symbol,
)
from constitutive.language.tensors import Inverted, Logm, Product, Sqrtm, Trace, holds_tensors
from constitutive.library.residual_strain import permanent_set

# CA - 3 damage. For chains that re-form, it sums I1 - 3 from where each was born, and the update leaves it unchanged.
EXCESS = Argument("excess", real=True)
KELVIN = sp.Symbol("held temperature", positive=True)  # every claim is for any one temperature
LONGEST_REGROUPED = 100  # operations
_VARIABLES = (Argument, StateSymbol, OldSymbol, ForceSymbol)
_SINGULAR = (Inverted, Logm, Sqrtm)  # nothing is known of where they are
_BROKEN = (sp.Piecewise, sp.sign, sp.Heaviside, sp.tan)
_ORDERS = {I1: 2, I2: 2, EXCESS: 2, I4: 1, I5: 1, J: 1, STRETCH: 1}  # the power of the strain by which each leaves rest
_OF_A_BRANCH = {STRESS: Fact(0), STRAIN: Fact(0), CHAIN: Fact(1)}
_SMOOTH = (sp.exp, sp.tanh, sp.erf, sp.atan, sp.sinh, sp.cosh, sp.asinh, sp.sin, sp.cos, sp.Add, Reduction)


class Proofs:
    """For the present values of the parameters, or with `any_values` for all that their bounds allow."""

    def __init__(self, definition: Definition, any_values: bool) -> None:
        self._definition = definition
        self._parameters = {
            parameter_symbol(name): known(p.low, p.high).spread(p.value.shape) if any_values else known(p.value)
            for name, p in definition.parameters.items()
        }
        self._parameters[KELVIN] = known(TINY, np.inf)
        parts = [_own_states(replace(part, energy=_energy(part)), k) for k, part in enumerate(definition.parts)]
        self._parts = [(_isothermal(part.energy), _isothermal(part.law)) for part in parts]
        self._laws = [law for _, law in self._parts if law is not None]
        self._shapes = {I8: (comb(len(definition.directions), 2),)}
        self._shapes |= {
            s: shape for p in parts for s, shape in shapes_of(p.states).items() if not holds_tensors(shape)
        }
        if definition.volumetric is not None:
            self._parts.append((_isothermal(definition.volumetric), None))

    def objectivity(self) -> bool:
        """The language has no way to name F itself."""
        return True

    def zero_energy_at_rest(self) -> bool:
        """Ranges take 0 times anything for 0, which it is not at a pole."""
        powers = (power for energy, _ in self._parts for power in energy.atoms(sp.Pow))
        poles = any(_has_pole(power, self._at_rest) for power in powers)
        poles |= any(energy.has(*_SINGULAR) for energy, _ in self._parts)
        return not poles and all(self._at_rest(energy).zero for energy, _ in self._parts)

    def zero_stress_at_rest(self) -> bool:
        return all(self._order(energy) > 1 for energy, _ in self._parts)

    def non_negative_energy(self) -> bool:
        return all(
            self._anywhere(energy).low >= 0 and (law is None or self._not_negative(1 - law))
            for energy, law in self._parts
        )

    def polyconvexity(self) -> bool:
        """At a fixed state, damage makes the stored energy a function of the undamaged one: convex and rising?"""

        def keeps_convexity(law: sp.Expr, least: float) -> bool:
            return self._not_negative(1 - law, least) and self._rises(-law, ENERGY, least)

        facts = [(self._anywhere(energy), law) for energy, law in self._parts]
        return all(fact.convex and (law is None or keeps_convexity(law, min(fact.low, 0))) for fact, law in facts)

    def thermodynamic_consistency(self) -> bool:
        """A new peak is positive, so damage that rises with it can only release energy."""
        tensors = [_energy(part) for part in self._definition.parts if part.beside_damage]
        rising = all(self._rises(law, PEAK) for law in self._laws)
        # Whether flow along a surface's potential dissipates depends on its shape, of which nothing is proved.
        evolving = any(p.surfaces or (p.states and p.is_branch) for p in self._definition.parts)
        if evolving or any(e.has(C, PEAK, DAMAGE) for e in tensors):
            return False
        prover = Prover(self._parameters | _OF_A_BRANCH)
        laws = (law for part in self._definition.parts for law in (part.flow, part.hardening) if law is not None)
        return rising and not self.may_jump() and all(prover(_isothermal(law)).low >= 0 for law in laws)

    def slowest_flow(self, state: np.ndarray, temperature: float) -> float:
        """At that state, some dashpot's rate is no more than this."""
        rates, first = [], 0
        for part, summand in zip(self._definition.parts, self._definition.system.summands, strict=False):
            first += sum(len(slot.entries) for slot in summand.slots)
            if part.flow is not None:
                strain, stress = state[first - 2 : first]
                given = {STRAIN: known(strain), STRESS: known(stress), TEMPERATURE: known(temperature)}
                rates.append(float(Prover(self._parameters | _OF_A_BRANCH | given)(part.flow).high))
        return min(rates)

    def may_jump(self) -> bool:
        """Whether an energy has pieces that need not meet, or a pole, across which atan(1/x) and x/Abs(x) jump."""
        if any(energy.has(*_SINGULAR) for energy, _ in self._parts):
            return True
        nodes = {node for e, _ in self._parts for node in e.atoms(*_BROKEN, sp.Pow) if node.has(*_VARIABLES)}
        # Where something concave under a logarithm reaches 0, the energy ends. Abs(x) would come back from there.
        logged = {node.args[0] for e, _ in self._parts for node in e.atoms(sp.log)}
        positive = {x for x in logged if self._anywhere(x).concave.all()}
        return any(not node.is_Pow or (node.base not in positive and _has_pole(node, self._anywhere)) for node in nodes)

    @cached_property
    def _anywhere(self) -> Prover:
        """Gives what holds at every deformation, with the state held."""
        compressible, families = self._definition.compressible, (len(self._definition.directions),)
        of_lines, of_areas = (least_power(known(exponent), compressible) for exponent in (2, -2))
        held = not any(law.has(ENERGY) for law in self._laws[:1])  # the damage, by a fixed peak
        grows = held and any(self._not_negative(law) and self._rises(law, PEAK) for law in self._laws[:1])
        leaves = {I1: Fact(3, root=of_lines), I2: Fact(3, root=of_areas), J: Fact(0, convex=True, concave=True)}
        leaves |= {I4: Fact(0, root=of_lines).spread(families), I5: Fact(0).spread(families)}
        leaves |= {STRETCH: Fact(0, convex=not compressible), EXCESS: Fact(0, convex=True) if grows else Fact()}
        leaves |= {PEAK: known(0, np.inf), DAMAGE: Fact(constant=held)}
        leaves |= {s: Fact(constant=s != I8).spread(shape) for s, shape in self._shapes.items()}
        return Prover(self._parameters | leaves, compressible)

    @cached_property
    def _at_rest(self) -> Prover:
        fibre = Fact(1, 1).spread((len(self._definition.directions),))
        leaves = {I1: Fact(3, 3), I2: Fact(3, 3), J: Fact(1, 1), STRETCH: Fact(1, 1), I4: fibre, I5: fibre}
        leaves |= {symbol: Fact().spread(shape) for symbol, shape in self._shapes.items()}
        return Prover(self._parameters | leaves | {EXCESS: Fact(0, 0), PEAK: Fact(), DAMAGE: Fact()})

    def _of_law(self, least_energy: float) -> Prover:
        return Prover(self._parameters | {PEAK: Fact(0), ENERGY: Fact(least_energy)})

    def _not_negative(self, e: sp.Expr, least_energy: float = 0) -> bool:
        prover = self._of_law(least_energy)
        if prover(e).low >= 0:
            return True
        if e.has(Reduction, sp.Piecewise) or sp.count_ops(e) > LONGEST_REGROUPED:
            return False
        # Ranges cannot see that the peak in a numerator is the one in the denominator.
        above, below = sp.fraction(sp.together(e))
        return bool(prover(sp.collect(sp.expand_mul(above), PEAK) / below).low >= 0)

    def _rises(self, law: sp.Expr, variable: sp.Symbol, least_energy: float = 0) -> bool:
        """Whether the law is proved never to fall as the variable grows."""
        prover = self._of_law(least_energy)
        jumps = any(node.has(variable) for node in law.atoms(*_BROKEN))

        def crosses_pole(power: sp.Pow) -> bool:
            """A base that keeps its sign and its direction can vanish only at an end."""
            base = prover(power.base)
            vanishes = (base.low <= 0) & (base.high >= 0) & (prover(power.exp).low < 0)
            if not vanishes.any():
                return False
            slope = prover(power.base.diff(variable))
            return bool((vanishes & ~(base.one_signed & slope.one_signed)).any())

        poles = any(crosses_pole(power) for power in law.atoms(sp.Pow) if power.base.has(variable))
        return not (jumps or poles) and self._not_negative(law.diff(variable), least_energy)

    def _order(self, e: sp.Expr) -> float:
        """A k such that it changes by no more than strain**k near rest."""
        if not e.has(*_VARIABLES):
            return np.inf
        if e.is_Symbol:
            return _ORDERS.get(e, 0)
        if isinstance(e, OverStretches):
            nodes = [node for node in sp.preorder_traversal(e.args[0]) if node.has(*_VARIABLES)]
            is_smooth = all(node == STRETCH or (has_stretch(node) and self._smooth(node)) for node in nodes)
            return 2 if is_smooth else 0
        if isinstance(e, sp.Piecewise):
            return 0
        orders = [self._order(argument) for argument in e.args]
        if e.is_Mul and (vanishing := [k for k, x in zip(orders, e.args, strict=True) if self._at_rest(x).zero.all()]):
            return sum(vanishing) if min(orders) > 0 else 0
        if e.is_Pow and self._at_rest(e.base).zero.all() and not e.exp.has(*_VARIABLES):
            exponent = self._at_rest(e.exp).low.min()
            return orders[0] * exponent if exponent > 0 else 0
        return min(orders) if isinstance(e, sp.Max | sp.Min | sp.Abs) or self._smooth(e) else 0

    def _smooth(self, e: sp.Expr) -> bool:
        """Whether the outermost operation is smooth at rest."""
        if e.is_Pow or isinstance(e, sp.log):
            return bool((self._at_rest(e.args[0]).low > 0).all() or (e.is_Pow and e.exp.is_Integer and e.exp > 0))
        return isinstance(e, _SMOOTH) or type(e).__name__ in ("Mul", "At", "expm1")


def _has_pole(power: sp.Pow, prover: Prover) -> bool:
    if not power.base.has(*_VARIABLES) or _never_zero(power.base):
        return False
    base, exponent = prover(power.base), prover(power.exp)
    jumps = exponent.low <= 0 if power.exp.has(*_VARIABLES) else exponent.low < 0  # 0**x does at x = 0
    return bool(((base.low <= 0) & (base.high >= 0) & jumps).any())


def _never_zero(e: sp.Expr) -> bool:
    """Whether it is strictly positive by nature. Ranges include their ends, so they cannot tell."""
    return (e.args[0] if isinstance(e, At) else e) in (STRETCH, J, I4, I5)


def _isothermal(e: Any) -> Any:
    return None if e is None else e.xreplace({TEMPERATURE: KELVIN})


def _own_states(part: Part, number: int) -> Part:
    """Two energies may each have a state of one name, and of different shapes."""
    states = tuple(replace(state, name=f"{state.name} {number}") for state in part.states)
    renamed = dict(zip(shapes_of(part.states), shapes_of(states), strict=True))
    return replace(part, energy=part.energy.xreplace(renamed), states=states)


def _energy(part: Part) -> sp.Expr:
    """The part's energy. That of permanent set is written in EXCESS, of which more is known than of CA."""
    (reformed,) = permanent_set.terms[0].states
    contraction = Trace(Product(C, reformed.symbol))
    return part.energy.xreplace({contraction: EXCESS + 3 * DAMAGE}) if part.states == (reformed,) else part.energy
