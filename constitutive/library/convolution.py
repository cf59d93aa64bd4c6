"""Simo's (1987) convolution of the elastic stress. docs/flow.md has the equations."""

from dataclasses import replace
from functools import cache
from math import factorial

from sympy import Add, Piecewise

from constitutive.language import bounded, derivative, energy, exp, identity, inverse, log, positive, state, trace
from constitutive.language.parts import Part
from constitutive.language.symbols import parameter_symbol

SERIES_REACH, SERIES_TERMS = 0.1, 10
_RATIO, _TAU = positive(0.5), positive(1.0)


def _mean_decays(h):
    """Over a step of h relaxation times: the mean of what is left of a jump at its start, and of a ramp across it."""
    jump = (1 - exp(-h)) / h
    series = [sum((-h) ** k / factorial(k + order) for k in range(SERIES_TERMS)) for order in (1, 2)]
    far = jump, (1 - jump) / h
    return [Piecewise((series[k], h < SERIES_REACH), (far[k], True)) for k in range(2)]


def _relaxed(old, change, h):
    return exp(-h) * old + _mean_decays(h)[0] * change


def _stored(old, by_old, by_change, h):
    """It follows dw = dW - 2 w dt / tau, as the spring of a Maxwell branch does at small strain.

    `by_old` and `by_change` are the work that the old overstress and its unrelaxed change would do in the step.
    """
    jump, _ = _mean_decays(h)
    return exp(-h) ** 2 * old + exp(-h) * jump * by_old + jump**2 / 2 * by_change


def _lost(old, by_old, by_change, h):
    """The work of the step, less the gain in what is stored."""
    jump, ramp = _mean_decays(h)
    return h * jump * ((1 + exp(-h)) * old + jump * by_old) + (ramp - jump**2 / 2) * by_change


@state(start=identity, shared=True)
def last_C(C):
    return C


@state(start=0 * identity, shared=True)
def S(elastic, C):
    """The deviator of the long-term Kirchhoff stress, pulled back."""
    slope = 2 * derivative(elastic, C)
    return slope - trace(slope @ C) / 3 * inverse(C)


@state(start=0 * identity)
def Q(old, S, old_S, dt, *, ratio, tau):
    return _relaxed(old, ratio * (S - old_S), dt / tau)


def _works(old_Q, S, old_S, last_C, old_last_C, ratio):
    strain = (last_C - old_last_C) / 2
    return trace(old_Q @ strain), ratio * trace((S - old_S) @ strain)


@state
def stored(old, old_Q, S, old_S, last_C, old_last_C, dt, *, ratio, tau):
    return _stored(old, *_works(old_Q, S, old_S, last_C, old_last_C, ratio), dt / tau)


def _lost_in_shape(old_stored, old_Q, S, old_S, last_C, old_last_C, dt, *, ratio, tau):
    return _lost(old_stored, *_works(old_Q, S, old_S, last_C, old_last_C, ratio), dt / tau)


@energy(state=(Q, stored, last_C, S), dissipation=_lost_in_shape)
def _of_shape(C, last_C, Q, stored, *, ratio=_RATIO, tau=_TAU):
    """Its value is what is stored, since last_C is C, and its slope is the overstress."""
    return stored + trace(Q @ (C - last_C)) / 2


@state(shared=True)
def log_J(J):
    return log(J)


@state(shared=True)
def P(elastic, volumetric, J):
    """The mean of the long-term Kirchhoff stress."""
    return J * derivative(elastic + volumetric, J)


@state
def q(old, P, old_P, dt, *, bulk_ratio, tau):
    return _relaxed(old, bulk_ratio * (P - old_P), dt / tau)


def _works_on_volume(old_q, P, old_P, log_J, old_log_J, bulk_ratio):
    return old_q * (log_J - old_log_J), bulk_ratio * (P - old_P) * (log_J - old_log_J)


@state
def stored_in_volume(old, old_q, P, old_P, log_J, old_log_J, dt, *, bulk_ratio, tau):
    return _stored(old, *_works_on_volume(old_q, P, old_P, log_J, old_log_J, bulk_ratio), dt / tau)


def _lost_in_volume(old_stored_in_volume, old_q, P, old_P, log_J, old_log_J, dt, *, bulk_ratio, tau):
    return _lost(old_stored_in_volume, *_works_on_volume(old_q, P, old_P, log_J, old_log_J, bulk_ratio), dt / tau)


@energy(state=(q, stored_in_volume, log_J, P), dissipation=_lost_in_volume)
def _of_volume(J, log_J, q, stored_in_volume, *, bulk_ratio=bounded(0.0, 0), tau=_TAU):
    return stored_in_volume + q * (log(J) - log_J)


def term_after(before):
    """One term, for the model before it. A foam's volume relaxes as its shape does, and a bulk modulus by itself."""
    return _joined(before.coupled) if before.compressible else _of_shape


@cache
def _joined(coupled):
    return _of_shape.joined(_of_volume, **{"bulk_ratio": "ratio"} if coupled else {})


def terms_of(definition):
    """The parts that are terms of this law, each with the names that its `ratio`, `tau` and `bulk_ratio` have there."""

    def own(part):
        return part.energy, *(state for state in part.states if not state.shared)

    found = {}
    for part in definition.parts:
        if part.dissipation is None or len(states := own(part)) not in (3, 5):
            continue
        # A later term's names have a number, as in tau_2.
        names = {name.rstrip("_0123456789"): name for name in definition.parameters_in(s.formula for s in states[1:])}
        (term,) = (_of_shape if len(states) == 3 else _joined("bulk_ratio" not in names)).terms
        renamed = {parameter_symbol(plain): parameter_symbol(name) for plain, name in names.items()}
        if states == own(Part(term.formula.expression, states=term.states).replaced(renamed)):
            found[part] = names
    return found


def lumped(definition):
    """With one term for all. The overstresses add up, so that is the same model in no time, and after all time."""
    terms = terms_of(definition)
    if (
        len(terms) < 2
        or len({(tuple(names), *(s for s in part.states if s.shared)) for part, names in terms.items()}) > 1
    ):
        return definition
    first, *later = terms
    sums = {
        parameter_symbol(name): Add(*(parameter_symbol(names[plain]) for names in terms.values()))
        for plain, name in terms[first].items()
        if plain != "tau"
    }
    parts = (part.replaced(sums) if part == first else part for part in definition.parts if part not in later)
    return replace(definition, parts=tuple(parts))
