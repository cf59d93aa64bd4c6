"""The linear dashpot, dCi/dt = (C - tr(C Ci^-1)/3 Ci) / tau, whose step needs no iteration and no substeps."""

from dataclasses import replace
from functools import lru_cache

import sympy as sp
from sympy.codegen.cfunctions import expm1

from constitutive.language.arguments import AMBIENT
from constitutive.language.states import State
from constitutive.language.substeps import LAST
from constitutive.language.symbols import DT, VOIGT, C, StateSymbol, is_variable, state_symbol, symbols_in, symmetric
from constitutive.language.system import Assign, Gradient, Positive, Slot, Step, Summand, larger, where
from constitutive.language.tensors import Tensor, as_tensor, det, inverse, trace

ELASTIC = [sp.Symbol(f"elastic I{k}", real=True) for k in (1, 2)]
HOLD = 1e6  # a step counts as a hold where C moves by less than Ci does, over the root of this


def _fluidity(state: State) -> sp.Expr | None:
    """1 / tau, if the state is such a Ci."""
    if not (state.has_rate and state.symmetric):
        return None
    shape, Ci = Tensor(C), Tensor(state.symbol)
    factor, drive = state.rate.as_independent(C, state.symbol, as_Add=False)
    return factor if _is_steady(factor) and drive == (shape - trace(shape @ inverse(Ci)) / 3 * Ci).node else None


def _is_steady(formula: sp.Expr) -> bool:
    return all(not is_variable(symbol) or symbol.name in AMBIENT for symbol in symbols_in(formula))


def as_one_step(state: State) -> State:
    """A rate as one step of backward Euler, which is right in no time and in the long term."""
    if (per_time := _fluidity(state)) is None:
        return replace(state, has_rate=False)
    update = _unimodular(Tensor(state.symbol.old) + DT * per_time * Tensor(C))
    return replace(state, formula=update, implicit=False, has_rate=False)


def _unimodular(A: Tensor) -> sp.Expr:
    return (A / det(A) ** sp.Rational(1, 3)).node


@lru_cache(maxsize=256)
def elastic_invariants(viscous: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """I1 and I2 of the spring, from Ci."""
    shape, Ci = Tensor(C), Tensor(viscous)
    return trace(shape @ inverse(Ci)), trace(inverse(shape) @ Ci)


def closed_branch(energy: sp.Expr, state: State, slot: Slot) -> Summand | None:
    """None unless the state is such a Ci, and the energy one of the elastic invariants."""
    if (per_time := _fluidity(state)) is None:
        return None
    spring = energy.xreplace(dict(zip(elastic_invariants(slot.symbol), ELASTIC, strict=True)))
    if not _is_steady(spring):
        return None
    h = DT * per_time
    return Summand(
        energy, (slot,), _step(slot.symbol, h), lost=_dissipation(slot.symbol, h, spring), has_potential=False
    )


@lru_cache(maxsize=256)
def _step(Ci: StateSymbol, time: sp.Expr) -> tuple[Step, ...]:
    """At small strain it is exact where C changes steadily. Its weights are not negative, so Ci stays positive."""
    h, relaxed, late = (state_symbol(f"{name} {Ci.name}") for name in ("h", "relaxed", "late"))
    moved = (1 - relaxed) * Tensor(Ci.old) + (relaxed - late) * Tensor(LAST[C].old) + late * Tensor(C)
    return (
        Assign(h, time + 1e-30, heading=f"The new {Ci.name}, by the exponential of h = dt / tau."),
        Assign(relaxed, -expm1(-h)),
        Assign(late, (expm1(-h) + h) / h),
        Assign(Ci, _unimodular(moved)),
    )


@lru_cache(maxsize=256)  # each change of a model builds its system again
def _dissipation(new: StateSymbol, h: sp.Expr, spring: sp.Expr) -> sp.Expr:
    """A hold dissipates the energy that it loses. Otherwise it is the viscosity times the mean square of the flow.

    That is the square of its mean, and the variance of an exponential between the elastic strains at the two ends.
    """
    tensors = shape, last, Ci, old = [Tensor(x) for x in (C, LAST[C].old, new, new.old)]
    per_shape, per_last, per_Ci, per_old = (inverse(x) if x is Ci else _adjugate(x.node) for x in tensors)
    ends = [(trace(shape @ per_Ci), trace(per_shape @ Ci)), (trace(last @ per_old), trace(per_last @ old))]

    def at_ends(formula: sp.Expr) -> list[sp.Expr]:
        return [where(formula, dict(zip(ELASTIC, end, strict=True))) for end in ends]

    # Of the deviator of Be: its square, which the flow follows, and that of its logarithm. Tiny ones are rounding.
    I1, I2 = ELASTIC
    squares = 2 * I1**2 / 3 - 2 * I2 + 1e-9, I1 * I2 / 3 - 3 + 1e-9
    power = sum(Gradient(spring, invariant) * x for invariant, x in zip(ELASTIC, squares, strict=True))
    power, square, log_square = (sum(at_ends(x)) for x in (power, *squares))
    # Minus the trace of a change times that of the inverse is the square of the strain between the two.
    moved, flowed = -trace((shape - last) @ (per_shape - per_last)), -trace((Ci - old) @ (per_Ci - per_old))
    strained = -trace((shape - last - Ci + old) @ (per_shape - per_last - per_Ci + per_old))
    strained = larger(strained, sp.S.Zero)  # a difference of differences, which a long jump can take below 0
    root = 2 + sp.sqrt(Positive(9 + h**2 / 4))
    variance = h * root / (12 * root + h**2)  # coth(h/2)/2 - 1/h, to 1 %
    per_h = h / (h**2 + 1e-28)  # in no time, `flowed` is rounding
    # To third order, the energy that a long step loses is a third of the way from one square to the other.
    cubic = 1 + (1 - 4 * variance / 3) * (square / log_square - 1)
    flowing = power / square * (flowed * per_h + variance * cubic * strained)
    holding, (left, had) = h * per_h * flowed / (flowed + HOLD * moved + 1e-20), at_ends(spring)
    return holding * (had - left) + (1 - holding) * flowing


@lru_cache(maxsize=8)  # all branches share two of them
def _adjugate(tensor: sp.Expr) -> Tensor:
    """The inverse of a symmetric tensor whose determinant is 1."""
    A = Tensor(tensor)
    minors = {(i, j): ((i + 1) % 3, (i + 2) % 3, (j + 1) % 3, (j + 2) % 3) for i, j in VOIGT}
    return as_tensor(symmetric([A[a, c] * A[b, d] - A[a, d] * A[b, c] for a, b, c, d in minors.values()]))
