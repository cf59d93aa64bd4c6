"""A spring in series with yield surfaces, as steps of a System. docs/flow.md has the equations.

For given multipliers an inner solve finds the elastic strain, and an outer one finds the multipliers. On a cone the
unknown is the multiplier over the radius, which keeps the inner problem smooth up to the apex.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import inf

import sympy as sp
from sympy.codegen.cfunctions import expm1

from codegen.ir.expressions import At, Stack, rebuild
from codegen.ir.functions import Capped, Steered
from constitutive.language import branch
from constitutive.language.branch import ELASTIC, LEAST_STRAIN, PROBE, YIELD_MARGIN
from constitutive.language.forces import margins
from constitutive.language.parts import Part
from constitutive.language.substeps import subdivided
from constitutive.language.symbols import FLOW, STRAIN, STRESS, STRESS_TENSOR, C, J, StateSymbol, Total, state_symbol
from constitutive.language.system import (
    Assign,
    Choice,
    Coaxial,
    Gradient,
    Positive,
    Principal,
    Slot,
    Solve,
    Step,
    Summand,
    larger,
    named,
    smaller,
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
    is_eigenvalue,
)

# The stress is kept in two parts, so that a deviator near the apex is not lost beside the pressure.
DEVIATOR, MEAN, DILATION = (sp.Symbol(name, real=True) for name in ("stress deviator", "mean stress", "dilation"))
SOME_DIRECTION = Entries(*map(sp.Float, (1, 0.5, 0.4, 0.5, -0.3, 0.6, 0.4, 0.6, -0.7)))
LINEAR_WITHIN = 1e-5  # the strain below which a spring's stress is scaled, since it would be rounding
TIP = 1e-13  # the strain at which the tip of a cone is rounded off
MODEST = 5  # an exponent from which Newton's method converges in a few steps
NO_GAIN = 1e-100  # of a multiplier, which keeps its logarithm finite
EXPONENTIALS = (sp.exp, sp.sinh, sp.cosh)
Values = dict[sp.Symbol, sp.Expr]


def with_surfaces(part: Part, suffix: str, kinematics: Sequence[Slot]) -> Summand:
    """States and rates can make a long step fail, and it is then taken in pieces. That needs the `kinematics`."""
    in_pieces = bool(kinematics and (part.states or (part.viscous_flow is not None and len(part.surfaces) > 1)))
    summand = _Return(part, suffix).summand(in_pieces)
    return subdivided(summand, kinematics, None) if in_pieces else summand


@dataclass(frozen=True)
class _Surface:
    """A smooth piece of a declared one, whose `strain` it adds to. The potential of a cone has a `radius`."""

    function: sp.Expr
    potential: sp.Expr
    radius: sp.Expr | None
    strain: StateSymbol

    @property
    def contracts(self) -> bool:
        """Whether its flow is about a multiple of the deviator, of which a measure u leaves 1/(1 + u)."""
        return self.radius is not None or _degree(self.potential) == 2


@dataclass(frozen=True)
class _Trial:
    """A surface at the trial stress: by how much that is outside, and the scales of the residual and the multiplier."""

    excess: sp.Expr
    scale: sp.Expr
    unit: sp.Expr
    guess: sp.Expr  # of the measure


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
        self._surfaces = [
            self._surface(*piece, strain)
            for f, g, strain in zip(part.surfaces, part.potentials, self._strains, strict=True)
            for piece in _pieces(f, g, part.viscous_flow is not None, self._isotropic)
        ]
        old: Values = {slot.symbol: slot.symbol.old for slot in self._own}
        self._old = [old | {STRAIN: surface.strain.old} for surface in self._surfaces]
        residuals = self._residuals_of_states({}).values()
        self._states_rest = all(_vanishes(residual.xreplace(old), (FLOW,)) for residual in residuals)

    def _surface(self, function: sp.Expr, potential: sp.Expr, strain: StateSymbol) -> _Surface:
        radii: list[sp.Expr] = []
        function, potential = (_in_parts(_on_axes(f) if self._isotropic else f) for f in (function, potential))
        function, potential = self._rounded(function, []), self._rounded(potential, radii)
        # A cone may also have its tip elsewhere, as at a backstress.
        roots = sorted(
            (e for e in potential.atoms(sp.Pow) if e.exp.is_number and 0 < e.exp < 1), key=sp.default_sort_key
        )
        radii += [root for root in roots if float(_degree(root.base) * root.exp) == 1]
        return _Surface(function, potential, next(iter(radii), None), strain)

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
            magnified = larger(LINEAR_WITHIN / _size(strain), sp.S.One)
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
        is_cone = function.is_Pow and _is_root(function.exp) and _vanishes(function.base)
        function = rebuild(function, lambda e: self._rounded(e, [] if is_cone else radii))
        if isinstance(function, EXPONENTIALS) and function.has(DEVIATOR, MEAN):
            return function.func(-Capped(-Capped(function.args[0])))
        if not (is_cone or (function.is_Pow and not function.exp.is_integer and _vanishes(function.base))):
            return function
        order = 2 if function.base.has(sp.Abs, sp.Max) and not is_cone else 1  # in squares, the rounding does not show
        base = function.base**order
        rounded = Positive(base + where(base, self._probe(TIP))) ** (function.exp / order)
        radii += [rounded] * (not function.exp.is_number or bool(0 < function.exp < 1))
        return rounded

    def _residuals_of_states(self, given: Values) -> dict[Slot, sp.Expr]:
        residuals = (
            s.formula if s.implicit else x.symbol - s.formula for s, x in zip(self._part.states, self._own, strict=True)
        )
        return {slot: where(_in_parts(residual), given) for slot, residual in zip(self._own, residuals, strict=True)}

    def _trial(self, k: int, trial: sp.Expr, dilation: sp.Expr, at_trial: Values, shrink: sp.Expr) -> _Trial:
        """What surface k makes of the trial stress, which has been shrunk where an exponential is far from linear."""
        surface, old = self._surfaces[k], self._old[k]
        near = {symbol: shrink * value for symbol, value in at_trial.items()} | old
        normal = self._normal(f"trial normal {k}", surface.function, near)
        power = Trace(Product(normal[0], near[DEVIATOR])) + normal[1] * near[MEAN]
        power, steepness = self._let(f"power {k}", larger(power, -power)), self._modulus * _size(*normal)
        scale = self._let(f"scale {k}", Steered(power + 1e-6 * steepness, 0))
        excess = where(surface.function, at_trial | old) - YIELD_MARGIN * power - 10 * TIP * steepness
        # If it were homogeneous, this share of the stress would be on the surface.
        degree = max(_degree(surface.function), 1) if surface.radius is None else 1
        share = larger(degree * where(surface.function, near) / scale, sp.S.Zero)
        kept = self._let(
            f"kept {k}", shrink * Positive(larger(1 - share, sp.Float(0.01**degree))) ** sp.Rational(1, degree)
        )
        if surface.contracts:
            there, back = (self._probed_flow(k, sign) for sign in (1, -1))
            unit, guess = 2 * PROBE * _size(SOME_DIRECTION) / _size(self._let(f"span {k}", there - back)), 1 / kept - 1
        else:
            along, swelling = self._normal(f"trial flow {k}", surface.potential, near)
            unit, guess = shrink * _size(trial, dilation) / _size(along, swelling), (1 - kept) / kept ** (degree - 1)
        unit, guess = self._let(f"unit {k}", Steered(unit, 0)), self._let(f"guess {k}", Steered(guess, 0))
        return _Trial(self._let(f"excess {k}", excess), scale, unit, guess)

    def _probed_flow(self, k: int, sign: int) -> sp.Expr:
        surface, at = self._surfaces[k], self._probe(sign * float(PROBE)) | self._old[k]
        at[MEAN] = self._probe(float(PROBE))[MEAN]
        normal, _ = self._normal(f"probe normal {k} {sign}", surface.potential, at)
        return normal if surface.radius is None else where(surface.radius, at) * normal

    def _shrink(self, at_trial: Values) -> sp.Expr:
        """An exponential is linearised nearer to the surface than the trial stress may be."""
        exponents = [
            where(e.args[0], at_trial | old) ** 2
            for surface, old in zip(self._surfaces, self._old, strict=True)
            for e in sorted(surface.function.atoms(*EXPONENTIALS), key=sp.default_sort_key)
            if e.has(DEVIATOR, MEAN)
        ]
        least = sp.sqrt(Positive(larger(sp.Add(*exponents) / MODEST**2, sp.S.One)))
        return self._let("shrink", Steered(1 / least, 0)) if exponents else sp.S.One

    def _first_states(self, at_trial: Values, shrunk: sp.Expr, trial: sp.Expr) -> tuple[sp.Expr, list[sp.Expr]]:
        """The stress is shrunk only as far as the states can follow within their bounds. Gives that share, and them.

        From the old states, voids that have closed would never open again.
        """
        given = {symbol: shrunk * value for symbol, value in at_trial.items()} | {FLOW: (1 - shrunk) * trial}
        old, changes, way = {slot.symbol: slot.symbol.old for slot in self._own}, {}, sp.S.One
        for slot, residual in self._residuals_of_states(given).items() if shrunk != 1 else ():
            if not slot.shape:
                slope, (low, high), x = where(Gradient(residual, slot.symbol), old), slot.bounds, slot.symbol.old
                change = Steered(-where(residual, old) * slope / (slope**2 + 1e-100), 0)
                changes[slot] = change = self._let(f"first change {slot.symbol.name}", change)
                for room, towards in [(x - low, -change)] * (low > -inf) + [(high - x, change)] * (high < inf):
                    way = smaller(way, Choice(towards, 0.99 * room / larger(towards, sp.Float(1e-100)), 1))
        way = self._let("way", Steered(way, 0)) if way != 1 else way
        return 1 - way * (1 - shrunk), [slot.symbol.old + way * changes.get(slot, 0) for slot in self._own]

    def _overstress(self, k: int, f: sp.Expr, gain: sp.Expr, strain: sp.Expr, trial: _Trial) -> sp.Expr:
        """That at which the flow law gives the gain, taking the law as a power about f. At the root this is exact.

        Its slope is that of the chord to the law's own point at f, since the tangent is infinite at no gain.
        """
        law = branch.without_overflow(self._part.viscous_flow)

        def let(name: str, formula: sp.Expr) -> sp.Expr:
            return self._let(f"{name} {k}", Steered(formula, 0))

        at_f = {STRESS: let("overstress", larger(f, 1e-30 * trial.scale)), STRAIN: strain}
        flows = let("flows", smaller(f, where(law, at_f) - 1e20 * NO_GAIN))
        anchor = let("anchor", Choice(flows, f, larger(trial.excess, trial.scale / 100)))
        at = {STRESS: anchor, STRAIN: strain}
        wanted = self._let(f"wanted {k}", where(law, at) + NO_GAIN)
        power = let("exponent", larger(anchor * where(Gradient(law, STRESS), at) / wanted, sp.Float(1e-3)))
        ratio = let("log ratio", sp.log(gain + NO_GAIN) - sp.log(wanted))
        found = let("needed", anchor * sp.exp(smaller(ratio / power, sp.Float(100))))
        apart = let("apart", Choice(ratio**2 - 1e-18, ratio, 1e-9))
        chord = anchor / wanted * expm1(smaller(apart / power, sp.Float(100))) / expm1(apart)
        needed = let("needed overstress", Choice(flows, found, larger(found, f)))
        slope = let("viscosity", Choice(flows, chord, needed / (gain + NO_GAIN)))
        return Steered(needed, slope * (gain - Choice(flows, wanted, 0)))

    def _outer(self, unknown: StateSymbol, trials: list[_Trial], now: list[Values], gains: list[sp.Expr]) -> Solve:
        """With the steps that follow the inner solve."""
        law, count, residuals, starts = self._part.viscous_flow, len(trials), [], []
        for k, (surface, trial) in enumerate(zip(self._surfaces, trials, strict=True)):
            f = where(surface.function, now[k])
            if law is None:
                residual = f / trial.scale
            elif count > 1:
                residual = (f - self._overstress(k, f, gains[k], now[k][STRAIN], trial)) / trial.scale
            else:  # in logarithms a power law is all but linear, however stiff
                wanted = where(law, {STRESS: larger(f, 1e-30 * trial.scale), STRAIN: now[k][STRAIN]})
                residual = sp.log(wanted + 1e-30) - sp.log(gains[k] + 1e-40)
            if count > 1:  # one whose measure is negative does not flow, and the measure is how far inside it is
                residuals.append(residual - Steered(smaller(At(unknown, k), sp.S.Zero), 0))
                starts.append(Choice(trial.excess, trial.guess / count, Steered(trial.excess / trial.scale, 0)))
            else:
                residuals.append(residual)
                starts.append(Choice(trial.excess, trial.guess, 0) if law is None else sp.log(trial.guess / 2 + 1e-12))
        slot = Slot(unknown, (count,)) if count > 1 else Slot(unknown, bounds=(0, inf) if law is None else (-100, 30))
        start, residual = (Stack(*entries) if count > 1 else entries[0] for entries in (starts, residuals))
        contracts = count == 1 and law is None and self._surfaces[0].contracts
        heading = "The multipliers that bring the stress to the surfaces."
        return Solve((slot,), (start,), self._apart(), (residual,), heading=heading, contracts=contracts)

    def summand(self, from_state: bool) -> Summand:
        """With `from_state`, its energy takes nothing from the steps but the new state."""
        part, Fi, count = self._part, self._Fi, len(self._surfaces)
        M = named(branch.elastic_C(C, Fi.old), "trial_Ce")
        strains = self._let("trial strains", branch.log_strains(M), heading="The elastic strain, if nothing flowed.")
        trial = self._let("trial", _diagonal(strains) if self._isotropic else Coaxial(M, strains))
        trial_dilation = self._let("trial dilation", sp.log(J / Det(Fi.old))) if self._swells else sp.S.Zero
        at_trial = self._stress("trial", trial, trial_dilation)
        shrink = self._shrink(at_trial)
        trials = [self._trial(k, trial, trial_dilation, at_trial, shrink) for k in range(count)]
        excess = trials[0].excess
        for other in trials[1:]:
            excess = self._let(f"most {other.excess.name}", larger(excess, other.excess))
        shrunk = sp.S.One if shrink == 1 else self._let("shrunk", Choice(excess, shrink, 1))
        shrunk, first_states = self._first_states(at_trial, shrunk, trial + trial_dilation / 3 * Identity())
        opening = self._apart()

        unknown, x = state_symbol(f"flow measures {self._suffix}"), state_symbol(f"elastic strain {self._suffix}")
        if count > 1:
            measures = [Steered(larger(At(unknown, k), sp.S.Zero), At(unknown, k)) for k in range(count)]
        else:
            measures = [unknown if part.viscous_flow is None else self._let("compliance", sp.exp(unknown), sp.S.Zero)]
        before = self._apart()
        entries = {place: At(x, k) for k, place in enumerate(self._places)} | {(2, 2): -At(x, 0) - At(x, 1)}
        elastic = self._let("elastic", Entries(*(entries.get((min(i, j), max(i, j)), 0) for i, j in _INDICES)))
        dilation = At(x, len(self._places)) if self._swells else sp.S.Zero
        stress = self._stress("elastic", elastic, dilation)
        # The states take the change of the elastic strain, which is linear in the unknowns.
        implicit = self._residuals_of_states(
            stress | {FLOW: trial - elastic + (trial_dilation - dilation) / 3 * Identity()}
        )
        gains = []
        for k, (surface, u) in enumerate(zip(self._surfaces, measures, strict=True)):
            radius = 1 if surface.radius is None else where(surface.radius, stress | {STRAIN: surface.strain.old})
            gains.append(self._let(f"multiplier {k}", u * trials[k].unit * radius))
        gained = dict.fromkeys(self._strains, sp.S.Zero)
        for surface, gain in zip(self._surfaces, gains, strict=True):
            gained[surface.strain] += gain
        now = [stress | {STRAIN: surface.strain.old + gained[surface.strain]} for surface in self._surfaces]
        normals = [self._normal(f"normal {k}", surface.potential, now[k]) for k, surface in enumerate(self._surfaces)]
        flow, swelling = (
            self._let(name, sp.Add(*(gain * normal[k] for gain, normal in zip(gains, normals, strict=True))))
            for k, name in enumerate(("flow", "swelling"))
        )
        imbalance = [Component(elastic - trial + flow, *place) for place in self._places]
        contraction = sp.Add(*(u for u, surface in zip(measures, self._surfaces, strict=True) if surface.contracts))
        kept = 1 / (1 + contraction) if contraction != 0 else shrunk
        start = [kept * Component(trial, *place) for place in self._places] + [shrunk * trial_dilation] * self._swells
        inner = Solve(
            (Slot(x, (len(start),)), *implicit),
            (Stack(*start), *first_states),
            self._apart(),
            (Stack(*imbalance, *[dilation - trial_dilation + swelling] * self._swells), *implicit.values()),
            excess if self._states_rest else None,
        )
        outer = self._outer(unknown, trials, now, gains)
        outer = replace(outer, steps=(*before, inner, *outer.steps), active=excess)

        work = Trace(Product(stress[DEVIATOR], flow)) + stress[MEAN] * swelling
        volume = self._let("inelastic dilation", sp.log(J) - dilation) if self._swells else sp.S.Zero
        left = {ELASTIC: branch.log_strains(named(branch.elastic_C(C, Fi), "Ce")), DILATION: sp.log(J / Det(Fi))}
        if self._isotropic:
            principal = _diagonal_of(elastic)
            flowed = self._let("flowed", strains - principal)
            turn, by_M = Coaxial(M, sp.exp(flowed)), Coaxial(M, _diagonal_of(stress[DEVIATOR]) / Principal(M) / 2)
            left = left if from_state else {ELASTIC: branch.log_strains(M) - flowed, DILATION: sp.log(J) - volume}
        else:
            # With U the root of M, the new Ce is exp(2 elastic), and the stress comes back through U alone.
            principal, root = Principal(elastic), sp.sqrt(Positive(Principal(M)))
            turn = Product(Coaxial(elastic, sp.exp(-principal)), Coaxial(M, root))
            by_M = branch.congruent(stress[DEVIATOR], Coaxial(M, sp.sqrt(0.5) / root))
        turned = Product(turn, Fi.old)
        closing = (
            Assign(Fi, turned * sp.exp(volume / 3) / Det(turned) ** sp.Rational(1, 3)),
            *(Assign(strain, strain.old + gain) for strain, gain in gained.items()),
            Assign(self._work, self._work.old + larger(work, sp.S.Zero)),
        )
        own = [replace(state, name=slot.symbol.name) for state, slot in zip(part.states, self._own, strict=True)]
        stored = branch.without_cancellation(part.energy.xreplace({J: sp.exp(DILATION)}))
        dissipates = work + 100 * LEAST_STRAIN * self._modulus * _size(trial, trial_dilation)
        has_backstress = any(holds_tensors(slot.shape) for slot in self._own)  # which may give work back
        return Summand(
            named(where(self._spring, left), "psi"),
            (
                Slot(Fi, TENSOR, (1, 0, 0, 0, 1, 0, 0, 0, 1), label="Fi{}" + self._suffix),
                *map(Slot, self._strains),
                Slot(self._work, like_energy=True),
                *self._own,
            ),
            (*opening, outer, *self._apart(), *closing),
            stored=where(stored, {ELASTIC: principal, DILATION: dilation}),
            lost=self._work - self._work.old,
            viscous=part.viscous_flow is not None,
            has_potential=False,
            margins=(*[dissipates] * (not has_backstress), *margins(own, self._own, sp.S.Zero)),
            slopes=((C, branch.pulled_back(by_M, Fi.old)), *[(J, stress[MEAN] / J)] * self._swells),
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


def _on_axes(formula: sp.Expr) -> sp.Expr:
    """For a stress that is diagonal, and so needs no search for its axes."""
    formula = formula.replace(is_eigenvalue, lambda e: Component(e.args[0].args[0], e.args[1], e.args[1]))
    formula = formula.replace(Eigenvalues, _diagonal_of)
    return formula.replace(PositivePart, lambda A: _diagonal(sp.Max(_diagonal_of(A), 0, evaluate=False)))


def _pieces(function: sp.Expr, potential: sp.Expr, viscous: bool, on_axes: bool) -> list[tuple[sp.Expr, sp.Expr]]:
    """The largest of several terms is as many surfaces, which share one strain (Koiter). So are |x| and -Min.

    Eigenvalues keep their places from one iteration to the next only `on_axes`.
    """
    kinks = []
    for term in sp.Add.make_args(function):
        factor, kink = term.as_independent(STRESS_TENSOR, as_Add=False)
        if isinstance(kink, sp.Min):
            splits = not viscous and term.as_coeff_Mul()[0] < 0
        else:
            splits = isinstance(kink, sp.Abs if viscous else sp.Abs | sp.Max) and not factor.could_extract_minus_sign()
        kinks += [kink] * bool(splits and (on_axes or not any(map(is_eigenvalue, kink.atoms(At)))))
    if not kinks:
        return [(function, potential)]
    kink, found = kinks[0], []
    for side in (kink.args[0], -kink.args[0]) if isinstance(kink, sp.Abs) else kink.args:
        # What is the largest is not also the least.
        chosen = {x: x.func(*(set(x.args) - {side})) for x in kinks if x.args == kink.args and len(x.args) > 1}
        f, g = (formula.xreplace(chosen | {kink: side}) for formula in (function, potential))
        found += _pieces(f, g, viscous, on_axes) if f.has(STRESS_TENSOR) else []
    return list(dict.fromkeys(found))


def _is_root(exponent: sp.Expr) -> bool:
    """As 1/2 is, and as 1/a is taken to be."""
    return bool(0 < exponent < 1) if exponent.is_number else not sp.denom(exponent).is_number


def _degree(e: sp.Expr) -> int:
    """In the deviator, of the terms that are polynomials in it."""
    if e.is_Mul or isinstance(e, Product):
        return sum(map(_degree, e.args))
    if e.is_Pow:
        return _degree(e.base) * int(e.exp) if e.exp.is_Integer and e.exp > 0 else 0
    if e.is_Add or isinstance(e, Trace | Component | Transposed | Total | Stack):
        return max(map(_degree, e.args))
    return 3 * _degree(e.args[0]) if isinstance(e, Det) else int(e == DEVIATOR)


def _vanishes(e: sp.Expr, symbols: Sequence[sp.Symbol] = (DEVIATOR, MEAN)) -> bool:
    """With those symbols, by the way that it is written."""
    vanishes = partial(_vanishes, symbols=symbols)
    if e.is_Add or isinstance(e, sp.Max | sp.Min | Stack | Entries):
        return all(map(vanishes, e.args))
    if e.is_Mul or isinstance(e, Product):
        return any(map(vanishes, e.args))
    if e.is_Pow:
        return not e.exp.is_negative and vanishes(e.base)
    passes_on = (Trace, Component, Transposed, Det, Total, Eigenvalues, PositivePart, At, sp.Abs)
    return e == 0 or e in symbols or (isinstance(e, passes_on) and vanishes(e.args[0]))
