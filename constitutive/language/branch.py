"""A spring in series with a dashpot or a slider, as steps of a System. docs/flow.md has the equations.

The step works in the principal axes of the trial elastic stretch, on logarithmic strains. For a given compliance it
finds the elastic strain, which is a smooth problem, and around that it finds the one compliance that meets the law.
A spring that is linear in those strains, as Hencky's is, needs only the second solve.
"""

from collections.abc import Sequence
from dataclasses import replace

import sympy as sp
from sympy.codegen.cfunctions import expm1

from codegen.ir.expressions import At, Node, Stack
from codegen.ir.functions import Steered
from codegen.passes.stabilise import BRANCHING
from constitutive.language.parts import Part
from constitutive.language.substeps import LAST, NEGLIGIBLE, subdivided
from constitutive.language.symbols import (
    CHAIN,
    DT,
    I1,
    I2,
    MODULUS,
    PRESSURE,
    STRAIN,
    STRESS,
    STRETCH,
    C,
    J,
    OverStretches,
    Total,
    state_symbol,
)
from constitutive.language.system import (
    Assign,
    Ceiling,
    Choice,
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
from constitutive.language.tensors import TENSOR, Det, Identity, Inverted, Product, Trace, Transposed

STRAINS = tuple(sp.Symbol(f"strain {k}", real=True) for k in (1, 2, 3))
ELASTIC = sp.Symbol("elastic strains", real=True)
EXCESS = {I1: sp.Symbol("I1 less 3", real=True), I2: sp.Symbol("I2 less 3", real=True)}
PROBE = sp.Rational(1, 1024)  # the strain at which the spring's modulus is measured
LEAST_STRAIN = 1e-12  # the stress counts as that of at least this, so that its direction is defined at rest
LEAST_FLOW = 1e-29  # the least that a step gains. Strain hardening has no finite rate at none.
YIELD_MARGIN = 1e-10  # so that a point that merely rests on the yield surface is elastic


def in_series(part: Part, suffix: str, kinematics: Sequence[Slot]) -> Summand:
    """`kinematics` are for the substeps of a flow, which has none without them."""
    Fi, strain, stress = (state_symbol(name + suffix) for name in ("Fi", "strain", "stress"))
    # A space keeps these apart from any state that a user declares.
    trial, stiffness = state_symbol(f"trial strains{suffix}"), state_symbol(f"spring stiffness{suffix}")
    unknown, flow = state_symbol(f"flow measure{suffix}"), state_symbol(f"flow strains{suffix}")
    compliance, mises = state_symbol(f"flow compliance{suffix}"), state_symbol(f"von Mises{suffix}")
    spring, M = of_strains(part.energy), named(elastic_C(C, Fi.old), "trial_Ce")
    trial_strains = log_strains(M)

    def kirchhoff(strains: sp.Expr) -> sp.Expr:
        return deviator(where(Gradient(spring, ELASTIC), {ELASTIC: strains}))

    def von_mises(squares: sp.Expr) -> sp.Expr:
        """From the sum of the squares of a deviator."""
        return sp.sqrt(Positive(squares * 3 / 2 + (LEAST_STRAIN * stiffness) ** 2))

    def law(formula: sp.Expr, accumulated: sp.Expr, strains: sp.Expr, kept: sp.Expr = 1, q: sp.Expr = mises) -> sp.Expr:
        """Where the spring has `kept` that share of its trial strain."""
        Ci = kept * Product(Transposed(Fi.old), Fi.old) + (1 - kept) * C
        chain = sp.sqrt(Positive(Trace(Ci) / (3 * Det(Ci) ** sp.Rational(1, 3))))
        own = where(Gradient(spring, J), {ELASTIC: strains}) if spring.has(J) else 0
        given = {STRESS: q, STRAIN: accumulated, CHAIN: chain, PRESSURE: PRESSURE - own, MODULUS: stiffness / 2}
        return where(formula, given)

    relative = sp.exp(unknown) if part.flow is not None else unknown - 1  # the compliance over the spring's own
    kept, trial_squares = 1 / (1 + compliance * stiffness), Total(kirchhoff(trial) ** 2)
    if is_linear(part.energy):
        elastic, tau, squares, balance = kept * trial, kept * stiffness * trial, kept**2 * trial_squares, []
    else:
        pair, tau = state_symbol(f"elastic pair{suffix}"), state_symbol(f"Kirchhoff stress{suffix}")
        elastic, squares = Stack(At(pair, 0), At(pair, 1), -At(pair, 0) - At(pair, 1)), Total(tau**2)
        imbalance = pair - _first_two(trial) + compliance * _first_two(tau)
        if_linear = kept * _first_two(trial)
        balance = [Solve((Slot(pair, (2,)),), (if_linear,), (Assign(tau, kirchhoff(elastic)),), (imbalance,))]
    reached = strain.old + 2 * compliance * mises / 3
    if part.flow is not None:
        # In logarithms a power law is all but linear, however stiff.
        wanted = 3 * stiffness * DT * law(without_overflow(part.flow), reached, elastic, kept) / (2 * mises)
        # A short step flows about as fast as the last one ended.
        last = von_mises(2 * stress.old**2 / 3)
        at_start = law(without_overflow(part.flow), strain.old + LEAST_FLOW, trial, q=last)
        steady = sp.log(Positive(3 * stiffness * DT * at_start / (2 * last) + 1e-30))
        start: sp.Expr = Steered(Choice(4 * stress.old**2 - 1.5 * trial_squares, Choice(-steady, steady, 0), 0), 0)
        residual, active = unknown - sp.log(wanted + 1e-30), None
        mean_stress = (stress.old + stress) / 2
    else:
        assert part.hardening is not None
        start, residual = sp.S.One, law(part.hardening, reached, elastic, kept) / mises - 1
        active = von_mises(trial_squares) - (1 + YIELD_MARGIN) * law(part.hardening, strain.old, trial)
        mean_stress = stress
    heading, rising = "The compliance that meets the law.", active is not None
    probe = Stack(PROBE, -PROBE, 0)
    turned = Product(Coaxial(M, sp.exp(flow)), Fi.old)
    inner: tuple[Step, ...] = Assign(compliance, relative / stiffness), *balance, Assign(mises, von_mises(squares))
    summand = Summand(
        named(where(spring, {ELASTIC: trial_strains - flow}), "psi"),
        (
            Slot(Fi, TENSOR, (1, 0, 0, 0, 1, 0, 0, 0, 1), label="Fi{}" + suffix),
            Slot(strain),
            Slot(stress, like_energy=True),
        ),
        (
            Assign(trial, trial_strains, heading="The logarithmic elastic strains, if nothing flowed."),
            Assign(stiffness, Total(kirchhoff(probe) * probe) / (2 * PROBE**2)),  # twice the shear modulus
            Solve((Slot(unknown),), (start,), inner, (residual,), active, heading, rising),
            Assign(flow, trial - elastic, heading=f"The flow, and the new {Fi.name}."),
            Assign(Fi, turned / Det(turned) ** sp.Rational(1, 3)),
            Assign(strain, strain.old + sp.sqrt(Positive(Total(flow**2) * 2 / 3 + 1e-58))),
            Assign(stress, mises),
        ),
        stored=where(without_cancellation(part.energy), {ELASTIC: trial_strains - flow}),
        lost=mean_stress * (strain - strain.old),
        viscous=part.flow is not None,
        has_potential=not any(formula.has(PRESSURE) for formula in part.formulas),
    )
    if part.flow is None or not kinematics:
        return summand
    # An increment is rough where the rate of flow, or its direction, is not what it was at the start.
    before, gained = elastic_C(LAST[C].old, Fi.old), 2 * compliance * mises / 3
    turn = _direction(M) - _direction(before)
    change = (gained - DT * at_start) ** 2 + gained**2 * Trace(Product(turn, turn))
    roughness = sp.sqrt(Positive(change + 1e-60)) / (gained + NEGLIGIBLE * (mises / stiffness + 1e-3))
    slopes = {C: pulled_back(Coaxial(M, tau / Principal(M) / 2), Fi.old)}
    slopes |= {J: where(Gradient(spring, J), {ELASTIC: elastic})} if spring.has(J) else {}
    # After substeps, only the new state tells the elastic strain.
    energy = named(where(spring, {ELASTIC: log_strains(named(elastic_C(C, Fi), "Ce"))}), "psi")
    summand = replace(summand, energy=energy, slopes=tuple(slopes.items()))
    return subdivided(summand, kinematics, roughness, summand.slots[:2])


def pulled_back(slope: sp.Expr, Fi: sp.Expr) -> sp.Expr:
    """A slope by C, from that by elastic_C(C, Fi)."""
    return congruent(slope, Transposed(Inverted(Fi)))


def congruent(X: sp.Expr, A: sp.Expr) -> sp.Expr:
    return Product(Product(Transposed(A), X), A)


def elastic_C(whole: sp.Expr, Fi: sp.Expr) -> sp.Expr:
    return congruent(whole, Inverted(Fi))


def log_strains(M: sp.Expr) -> sp.Expr:
    return deviator(Stack(*(sp.log(At(Principal(M), k)) / 2 for k in range(3))))


def _direction(M: sp.Expr) -> sp.Expr:
    shape = M - Trace(M) / 3 * Identity()
    return shape / sp.sqrt(Positive(Trace(Product(shape, shape)) + NEGLIGIBLE**2))


def without_overflow(rate: sp.Expr) -> sp.Expr:
    """With its exponential factors as one. At the trial stress, that of a stiff law may be past any double."""
    exponent, others = sp.S.Zero, []
    for factor in sp.Mul.make_args(rate):
        base, power = factor.args if factor.is_Pow else (factor, sp.S.One)
        if isinstance(base, sp.exp | sp.sinh | sp.cosh | expm1) and base.has(STRESS):
            (x,) = base.args
            rests = {sp.exp: 1, sp.sinh: -expm1(-2 * x) / 2, sp.cosh: (1 + sp.exp(-2 * x)) / 2, expm1: -expm1(-x)}
            exponent, factor = exponent + power * x, sp.Pow(rests[base.func], power)
        others.append(factor)
    return sp.Mul(*others) * sp.exp(Ceiling(exponent)) if exponent != 0 else rate


def deviator(values: sp.Expr) -> sp.Expr:
    return values - Total(values) / 3


def _first_two(values: sp.Expr) -> sp.Expr:
    return Stack(At(values, 0), At(values, 1))


def _summed(f: sp.Expr) -> sp.Expr:
    """Over the three stretches."""
    return sp.Add(*(f.xreplace({STRETCH: sp.exp(strain)}) for strain in STRAINS))


def is_linear(energy: sp.Expr) -> bool:
    """Whether the stress is. The deviatoric stress of an isotropic spring is then a multiple of its strain."""
    # A sum over the entries of parameters leaves the degree as it is.
    written_out = energy.replace(OverStretches, _summed).replace(Total, lambda term: sp.Dummy() * term)
    if written_out.has(I1, I2, Node, *BRANCHING) or not written_out.is_polynomial(*STRAINS):
        return False
    return bool(sp.Poly(written_out, *STRAINS).total_degree() <= 2)


def of_strains(energy: sp.Expr, invariants: dict[sp.Symbol, sp.Expr] | None = None) -> sp.Expr:
    """The energy as a function of ELASTIC, the three logarithmic strains."""
    # A guard such as I1 > 3 must hold at rest too.
    lift = 1e-14 if energy.has(*BRANCHING) else 0
    invariants = invariants or {I1: _summed(STRETCH**2), I2: _summed(STRETCH**-2)}
    of_numbers = where(energy.replace(OverStretches, _summed), {key: x + lift for key, x in invariants.items()})
    return where(of_numbers, {strain: At(ELASTIC, k) for k, strain in enumerate(STRAINS)})


def without_cancellation(energy: sp.Expr) -> sp.Expr:
    """The same, from I1 - 3 and I2 - 3 themselves. As differences they would lose the energy of a small strain."""
    if not energy.has(I1, I2):
        return of_strains(energy)

    def excess(sign: int) -> sp.Expr:
        # This is x^3 + y^3 + z^3 - 3 x y z, and the product is 1.
        x, y, z = (sp.exp(sign * 2 * strain / 3) for strain in STRAINS)
        return (x + y + z) * ((x - y) ** 2 + (y - z) ** 2 + (z - x) ** 2) / 2

    return of_strains(_of_excess(energy), {EXCESS[I1]: excess(1), EXCESS[I2]: excess(-1)})


def _of_excess(energy: sp.Expr) -> sp.Expr:
    powers = (e for e in energy.atoms(sp.Pow) if e.base in EXCESS and e.exp.is_Integer and e.exp > 0)
    shifted = {invariant: 3 + symbol for invariant, symbol in EXCESS.items()}
    expanded = {power: sp.expand(power.xreplace(shifted)) for power in powers}
    return energy.xreplace(expanded | shifted)
