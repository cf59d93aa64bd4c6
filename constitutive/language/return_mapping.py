"""A spring in series with yield surfaces, as steps of a System. docs/flow.md has the equations.

For given multipliers an inner solve finds the elastic strain, and an outer one finds the multipliers. On a cone the
unknown is the multiplier over the radius, which keeps the inner problem smooth up to the apex.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import inf

import sympy as sp

from codegen.ir.expressions import At, Stack, rebuild
from codegen.ir.functions import Capped, Steered
from constitutive.language import branch
from constitutive.language.branch import ELASTIC, LEAST_STRAIN, PROBE, YIELD_MARGIN
from constitutive.language.forces import margins
from constitutive.language.parts import Part
from constitutive.language.substeps import subdivided
from constitutive.language.symbols import FLOW, STRAIN, STRESS, STRESS_TENSOR, C, J, Total, state_symbol
from constitutive.language.system import (
    Assign,
    Coaxial,
    Gradient,
    Positive,
    Principal,
    Slot,
    Solve,
    Step,
    Summand,
    named,
    where,
)
from constitutive.language.tensors import (
    TENSOR,
    Component,
    Det,
    Eigenvalues,
    Entries,
    Identity,
    PositivePart,
    Product,
    Trace,
    Transposed,
    holds_tensors,
)

# The stress is kept in two parts, so that a deviator near the apex is not lost beside the pressure.
DEVIATOR, MEAN, DILATION = (sp.Symbol(name, real=True) for name in ("stress deviator", "mean stress", "dilation"))
SOME_DIRECTION = Entries(*map(sp.Float, (1, 0.5, 0.4, 0.5, -0.3, 0.6, 0.4, 0.6, -0.7)))
LINEAR_WITHIN = 1e-5  # the strain below which a spring's stress is scaled, since it would be rounding
MODEST = 5  # an exponent from which Newton's method converges in a few steps
EXPONENTIALS = (sp.exp, sp.sinh, sp.cosh)
Values = dict[sp.Symbol, sp.Expr]


def with_surfaces(part: Part, suffix: str, kinematics: Sequence[Slot]) -> Summand:
    """States and rates can make a long step fail, and it is then taken in pieces. That needs the `kinematics`."""
    in_pieces = bool(kinematics and (part.states or (part.viscous_flow is not None and len(part.surfaces) > 1)))
    summand = _Return(part, suffix).summand(in_pieces)
    return subdivided(summand, kinematics, None) if in_pieces else summand


class _Return:
    def __init__(self, part: Part, suffix: str) -> None:
        self._suffix, self._steps, self._swells = suffix, list[Step](), part.energy.has(J)
        renamed: Values = {}
        for state in part.states:
            new = state_symbol(state.name + suffix)
            renamed |= {state.symbol: new, state.symbol.old: new.old}
        self._part = part = part.replaced(renamed)
        self._own = tuple(
            Slot(renamed[s.symbol], s.shape, s.start, s.symmetric, s.name + "{}" + suffix, bounds=s.bounds)
            for s in part.states
        )
        count = len(part.surfaces)
        self._Fi, self._work = state_symbol(f"Fi{suffix}"), state_symbol(f"work{suffix}")
        self._strains = [state_symbol(f"strain{suffix}" + f"_of_{k + 1}" * (count > 1)) for k in range(count)]
        self._isotropic = not any(e.has(Component, Entries) for e in part.formulas)
        self._isotropic &= not any(holds_tensors(slot.shape) for slot in self._own)
        self._places = [(0, 0), (1, 1)] if self._isotropic else [(0, 0), (1, 1), (0, 1), (0, 2), (1, 2)]
        self._spring = branch.of_strains(part.energy.xreplace({J: sp.exp(DILATION)}))
        probe = Stack(PROBE, -PROBE, 0)
        self._stiffness = Total(self._principal_stress(probe) * probe) / (2 * PROBE**2)  # twice the shear modulus
        self._modulus = self._let("modulus", where(self._stiffness, {DILATION: sp.S.Zero}))

    def _let(self, name: str, formula: sp.Expr, idle: sp.Expr | None = None, heading: str = "") -> sp.Symbol:
        self._steps.append(Assign(symbol := state_symbol(f"{name} {self._suffix}"), formula, idle, heading))
        return symbol

    def _apart(self) -> tuple[Step, ...]:
        """The steps so far, which then begin again."""
        steps, self._steps = tuple(self._steps), []
        return steps

    def _principal_stress(self, strains: sp.Expr) -> sp.Expr:
        return branch.deviator(where(Gradient(self._spring, ELASTIC), {ELASTIC: strains}))

    def _stress(self, name: str, strain: sp.Expr, dilation: sp.Expr) -> Values:
        """Of the spring, from the deviator of its logarithmic strain, and the trace."""
        principal = _diagonal_of(strain) if self._isotropic else Principal(strain)
        if branch.is_linear(self._part.energy):
            deviator = self._stiffness * strain
        else:
            magnified = sp.Max(LINEAR_WITHIN / _size(strain), 1)
            values = self._principal_stress(magnified * principal) / magnified
            deviator = _diagonal(values) if self._isotropic else Coaxial(strain, values)
        mean = where(Gradient(self._spring, DILATION), {ELASTIC: principal}) if self._swells else sp.S.Zero
        at = {DILATION: dilation}
        return {DEVIATOR: self._let(f"{name} s", where(deviator, at)), MEAN: self._let(f"{name} p", where(mean, at))}

    def _normal(self, name: str, function: sp.Expr, at: Values) -> tuple[sp.Expr, sp.Expr]:
        """Its deviator and its trace."""
        slope = self._let(f"{name} slope", where(Gradient(function, DEVIATOR), at) if function.has(DEVIATOR) else _ZERO)
        deviator = self._let(name, (slope + Transposed(slope)) / 2 - Trace(slope) / 3 * Identity())
        return deviator, where(Gradient(function, MEAN), at) if self._swells and function.has(MEAN) else sp.S.Zero

    def _probe(self, strain: float) -> Values:
        return {DEVIATOR: strain * self._modulus * SOME_DIRECTION, MEAN: -strain * self._modulus / 10}

    def _rounded(self, function: sp.Expr, radii: list[sp.Expr]) -> sp.Expr:
        """With the tip of each cone rounded off far below what can be seen, and no exponential that overflows."""
        function = rebuild(function, lambda e: self._rounded(e, radii))
        if isinstance(function, EXPONENTIALS) and function.has(DEVIATOR, MEAN):
            return function.func(-Capped(-Capped(function.args[0])))
        if not (function.is_Pow and not function.exp.is_integer and _vanishes(function.base)):
            return function
        rounded = Positive(function.base + where(function.base, self._probe(LEAST_STRAIN))) ** function.exp
        radii += [rounded] * (not function.exp.is_number or bool(0 < function.exp < 1))
        return rounded

    def _residuals_of_states(self, given: Values) -> dict[Slot, sp.Expr]:
        residuals = (
            s.formula if s.implicit else x.symbol - s.formula for s, x in zip(self._part.states, self._own, strict=True)
        )
        return {slot: where(_in_parts(residual), given) for slot, residual in zip(self._own, residuals, strict=True)}

    def summand(self, from_state: bool) -> Summand:
        """With `from_state`, its energy takes nothing from the steps but the new state."""
        part, Fi, count = self._part, self._Fi, len(self._part.surfaces)
        M = named(branch.elastic_C(C, Fi.old), "trial_Ce")
        strains = self._let("trial strains", branch.log_strains(M), heading="The elastic strain, if nothing flowed.")
        trial = self._let("trial", _diagonal(strains) if self._isotropic else Coaxial(M, strains))
        trial_dilation = self._let("trial dilation", sp.log(J / Det(Fi.old))) if self._swells else sp.S.Zero
        at_trial = self._stress("trial", trial, trial_dilation)
        old = [{STRAIN: x.old} | {slot.symbol: slot.symbol.old for slot in self._own} for x in self._strains]
        radii: list[list[sp.Expr]] = [[] for _ in old]
        surfaces = [self._rounded(_in_parts(f), []) for f in part.surfaces]
        potentials = [self._rounded(_in_parts(g), own) for g, own in zip(part.potentials, radii, strict=True)]
        # An exponential is linearised nearer to the surface than the trial stress may be.
        exponents = [
            where(e.args[0], at_trial | old[k]) ** 2
            for k, f in enumerate(part.surfaces)
            for e in sorted(_in_parts(f).atoms(*EXPONENTIALS), key=sp.default_sort_key)
            if e.has(DEVIATOR, MEAN)
        ]
        shrink = self._let("shrink", 1 / sp.sqrt(sp.Max(sp.Add(*exponents) / MODEST**2, 1))) if exponents else sp.S.One
        near = {symbol: shrink * value for symbol, value in at_trial.items()}
        units, excess, guesses, scales = [], [], [], []
        for k in range(count):
            normal = self._normal(f"trial normal {k}", surfaces[k], near | old[k])
            power = sp.Abs(Trace(Product(normal[0], near[DEVIATOR])) + normal[1] * near[MEAN])
            scale = self._let(f"scale {k}", Steered(power + 0.1 * self._modulus * _size(*normal) * 1e-5, 0))
            rounding = YIELD_MARGIN * power + 10 * LEAST_STRAIN * self._modulus * _size(*normal)
            excess.append(self._let(f"excess {k}", where(surfaces[k], at_trial | old[k]) - rounding))
            share = sp.Max(where(surfaces[k], near | old[k]) / scale, 0)
            guesses.append(1 / shrink - 1 + share / sp.Max(1 - share, 0.01))
            if radii[k]:
                probe = self._probe(float(PROBE)) | old[k]
                along = self._normal(f"probe normal {k}", potentials[k], probe)
                unit = PROBE * _size(SOME_DIRECTION) / (_size(*along) * where(radii[k][0], probe))
            else:
                along = self._normal(f"trial flow {k}", potentials[k], near | old[k])
                unit = shrink * _size(trial, trial_dilation) / _size(*along)
            units.append(self._let(f"unit {k}", Steered(unit, 0)))
            scales.append(scale)
        opening = self._apart()

        unknown, x = state_symbol(f"flow measures {self._suffix}"), state_symbol(f"elastic strain {self._suffix}")
        measures = [At(unknown, k) for k in range(count)] if count > 1 else [unknown]
        in_logarithm = count == 1 and part.viscous_flow is not None
        if in_logarithm:
            compliances = [self._let("compliance", sp.exp(unknown), sp.S.Zero)]
        else:
            compliances = [sp.Max(u, 0) for u in measures] if count > 1 else measures
        before = self._apart()
        entries = {place: At(x, k) for k, place in enumerate(self._places)} | {(2, 2): -At(x, 0) - At(x, 1)}
        elastic = self._let("elastic", Entries(*(entries.get((min(i, j), max(i, j)), 0) for i, j in _INDICES)))
        dilation = At(x, len(self._places)) if self._swells else sp.S.Zero
        stress = self._stress("elastic", elastic, dilation)
        # The states take the change of the elastic strain, which is linear in the unknowns.
        implicit = self._residuals_of_states(
            stress | {FLOW: trial - elastic + (trial_dilation - dilation) / 3 * Identity()}
        )
        flow, swelling, now, gains = sp.S.Zero, sp.S.Zero, [], []
        for k, u in enumerate(compliances):
            radius = where(radii[k][0], stress | old[k]) if radii[k] else 1
            gains.append(self._let(f"multiplier {k}", u * units[k] * radius))
            now.append(stress | {STRAIN: self._strains[k].old + gains[k]})
            normal = self._normal(f"normal {k}", potentials[k], now[k])
            flow, swelling = flow + gains[k] * normal[0], swelling + gains[k] * normal[1]
        flow, swelling = self._let("flow", flow), self._let("swelling", swelling)
        imbalance = [Component(elastic - trial + flow, *place) for place in self._places]
        kept = shrink / (1 + sp.Add(*(u for u, cone in zip(compliances, radii, strict=True) if cone)))
        start = [kept * Component(trial, *place) for place in self._places] + [shrink * trial_dilation] * self._swells
        inner = Solve(
            (Slot(x, (len(start),)), *implicit),
            (Stack(*start), *(slot.symbol.old for slot in implicit)),
            self._apart(),
            (
                Stack(*imbalance, *[dilation - trial_dilation + swelling] * self._swells),
                *implicit.values(),
            ),
            heading="The elastic strain, for these multipliers.",
        )
        residuals, starts = [], []
        for k, u in enumerate(measures):
            f, guess = where(surfaces[k], now[k]), guesses[k]
            if part.viscous_flow is None:
                residual = f / scales[k]
            else:
                overstress = sp.Max(f, 1e-30 * scales[k])
                wanted = where(part.viscous_flow, {STRESS: overstress, STRAIN: now[k][STRAIN]})
                residual = (
                    sp.log(wanted + 1e-30) - sp.log(gains[k] + 1e-40) if in_logarithm else (wanted - gains[k]) / (PROBE)
                )
            # Of several, one whose measure is negative does not flow, and the measure is how far inside it is.
            residuals.append(residual - sp.Min(u, 0) if count > 1 else residual)
            idle = sp.Min(excess[k] / scales[k], 0) if count > 1 else 0
            starts.append(
                sp.log(guess / 2 + 1e-12)
                if in_logarithm
                else sp.Piecewise((guess / count, excess[k] > 0), (idle, True))
            )
        outer = Solve(
            (Slot(unknown, (count,)) if count > 1 else Slot(unknown, bounds=(-100, 30) if in_logarithm else (0, inf)),),
            (Stack(*starts) if count > 1 else starts[0],),
            (*before, inner),
            (Stack(*residuals) if count > 1 else residuals[0],),
            sp.Max(*excess),
            "The multipliers that bring the stress to the surfaces.",
        )

        work = Trace(Product(stress[DEVIATOR], flow)) + stress[MEAN] * swelling
        volume = self._let("inelastic dilation", sp.log(J) - dilation) if self._swells else sp.S.Zero
        left = {ELASTIC: branch.log_strains(named(branch.elastic_C(C, Fi), "Ce")), DILATION: sp.log(J / Det(Fi))}
        if self._isotropic:
            flowed = self._let("flowed", strains - _diagonal_of(elastic))
            turn = Coaxial(M, sp.exp(flowed))
            left = left if from_state else {ELASTIC: branch.log_strains(M) - flowed, DILATION: sp.log(J) - volume}
        else:
            turn = Product(Coaxial(elastic, sp.exp(-Principal(elastic))), Coaxial(M, sp.exp(strains)))
        turned = Product(turn, Fi.old)
        closing = (
            Assign(Fi, turned * sp.exp(volume / 3) / Det(turned) ** sp.Rational(1, 3)),
            *(Assign(strain, strain.old + gain) for strain, gain in zip(self._strains, gains, strict=True)),
            Assign(self._work, self._work.old + sp.Max(work, 0)),
        )
        own = [replace(state, name=slot.symbol.name) for state, slot in zip(part.states, self._own, strict=True)]
        stored = branch.without_cancellation(part.energy.xreplace({J: sp.exp(DILATION)}))
        return Summand(
            named(where(self._spring, left), "psi"),
            (
                Slot(Fi, TENSOR, (1, 0, 0, 0, 1, 0, 0, 0, 1), label="Fi{}" + self._suffix),
                *map(Slot, self._strains),
                Slot(self._work, like_energy=True),
                *self._own,
            ),
            (*opening, outer, *self._apart(), *closing),
            stored=where(stored, left),
            lost=self._work - self._work.old,
            viscous=part.viscous_flow is not None,
            has_potential=False,
            margins=(
                work + 100 * LEAST_STRAIN * self._modulus * _size(trial, trial_dilation),
                *margins(own, self._own, sp.S.Zero),
            ),
        )


_INDICES = [(i, j) for i in range(3) for j in range(3)]
_ZERO = Entries(*[0] * 9)


def _diagonal(values: sp.Expr) -> sp.Expr:
    return Entries(*(At(values, i) if i == j else 0 for i, j in _INDICES))


def _diagonal_of(tensor: sp.Expr) -> sp.Expr:
    return Stack(*(Component(tensor, i, i) for i in range(3)))


def _size(deviator: sp.Expr, trace: sp.Expr = sp.S.Zero) -> sp.Expr:
    return sp.sqrt(Positive(Trace(Product(deviator, deviator)) + trace**2 / 3 + 1e-58))


def _in_parts(formula: sp.Expr) -> sp.Expr:
    parts = {Component(STRESS_TENSOR, i, j): Component(DEVIATOR, i, j) + MEAN * int(i == j) for i, j in _INDICES}
    return formula.xreplace(parts | {Trace(STRESS_TENSOR): 3 * MEAN, STRESS_TENSOR: DEVIATOR + MEAN * Identity()})


def _vanishes(e: sp.Expr) -> bool:
    """With the stress, by the way that it is written."""
    if e.is_Add or isinstance(e, sp.Max | sp.Min):
        return all(x == 0 or _vanishes(x) for x in e.args)
    if e.is_Mul or isinstance(e, Product):
        return any(map(_vanishes, e.args))
    if e.is_Pow:
        return not e.exp.is_negative and _vanishes(e.base)
    passes_on = (Trace, Component, Transposed, Det, Total, Eigenvalues, PositivePart, sp.Abs)
    return e in (DEVIATOR, MEAN) or (isinstance(e, passes_on) and _vanishes(e.args[0]))
