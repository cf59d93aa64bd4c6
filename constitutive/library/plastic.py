"""Springs with sliders. docs/flow.md has the equations."""

import numpy as np
from sympy import Max, Min, Piecewise

from constitutive.language import (
    bounded,
    energy,
    exp,
    hardening,
    identity,
    knots,
    log,
    logm,
    positive,
    sqrt,
    state,
    total,
    trace,
)
from constitutive.language.branch import LEAST_STRAIN, YIELD_MARGIN
from constitutive.library.branches import MOST_BRANCHES, Branches, Sized

_MU, _S0, _Q, _B = positive(8e4), positive(250.0), 100.0, positive(10.0)


def _yield_stress(strain, s0, Q, b):
    return s0 + Q * (1 - exp(-b * strain))


@energy
def _rubber(stretch, *, Gf=positive(0.3)):
    return Gf * total(log(stretch) ** 2)


@energy
def _steel(stretch, *, mu=_MU):
    return mu * total(log(stretch) ** 2)


@hardening
def _constant(*, sf=positive(0.1)):
    return sf


@hardening
def _voce(strain, *, s0=_S0, Q=_Q, b=_B):
    return _yield_stress(strain, s0, Q, b)


@hardening
def _swift(strain, *, s0=_S0, p0=positive(0.01), n=bounded(0.2, 0, 1)):
    return s0 * (1 + strain / p0) ** n


friction = Branches(
    "Hencky springs Gf that slide at the stress sf: the loops of filled rubber, the same at any rate.",
    _rubber,
    _constant,
    {"sf": 3.0},
)
von_mises = Branches(
    "J2 plasticity on a Hencky spring, with the hardening of Voce (1948). It starts as a steel, in MPa.",
    _steel,
    _voce,
    {"s0": 1.5},
)
swift = Branches(
    "J2 plasticity on a Hencky spring, with the power law of Swift (1952). It starts as a steel, in MPa.",
    _steel,
    _swift,
    {"s0": 1.5},
)


def _relative_stress(step, C, old_Ep, old_back, mu, c, gamma):
    """The trial stress less what the step leaves of the old backstresses, and its von Mises value."""
    relative = mu * (logm(C) - 2 * old_Ep) - total(2 * c / (3 + 3 * gamma * step) * old_back)
    return relative, sqrt(3 * trace(relative @ relative) / 2 + (LEAST_STRAIN * mu) ** 2)


def _outside(old, C, old_Ep, old_back, *, mu, s0, Q, b, c, gamma):
    _, size = _relative_stress(0, C, old_Ep, old_back, mu, c, gamma)
    return size - (1 + YIELD_MARGIN) * _yield_stress(old, s0, Q, b)


@state(yields=_outside)
def p(new, old, C, old_Ep, old_back, *, mu, s0, Q, b, c, gamma):
    """Backward Euler in the Lagrangian logarithmic strain leaves the accumulated strain as the only unknown."""
    _, size = _relative_stress(new - old, C, old_Ep, old_back, mu, c, gamma)
    return size - (new - old) * (3 * mu + total(c / (1 + gamma * (new - old)))) - _yield_stress(new, s0, Q, b)


@state(start=0 * identity)
def Ep(old, p, old_p, C, old_back, *, mu, c, gamma):
    relative, size = _relative_stress(p - old_p, C, old, old_back, mu, c, gamma)
    return old + 3 * (p - old_p) / (2 * size) * relative


def with_backstresses(count):
    rates = 20.0 * 100 ** (np.arange(count) / max(count - 1, 2))

    @state(start=[0 * identity] * count)
    def back(old, p, old_p, Ep, old_Ep, *, gamma):
        return (old + Ep - old_Ep) / (1 + gamma * (p - old_p))

    @energy(state=(p, Ep, back))
    def chaboche(C, Ep, back, *, mu=_MU, s0=_S0, Q=_Q, b=_B, c=positive(100 * rates / count), gamma=bounded(rates, 0)):
        """Chaboche (1986): J2 plasticity with Voce hardening and backstresses. It starts as a steel, in MPa."""
        elastic = logm(C) / 2 - Ep
        return mu * trace(elastic @ elastic) + total(c / 3 * trace(back @ back))

    return chaboche


chaboche = Sized(with_backstresses, MOST_BRANCHES)


def _johnson_cook_stress(strain, step, dt, T, A, B, n, c, m, rate0, T0, Tm):
    """A step of no time is taken as slow, as a static analysis means it."""
    rate = Piecewise((step / (rate0 * dt), dt > 0), (0, True))
    homologous = Min(Max((T - T0) / (Tm - T0), 1e-30), 1 - 1e-6)
    return (A + B * Max(strain, 1e-30) ** n) * (1 + c * log(Max(rate, 1))) * (1 - homologous**m)


def _trial(C, old_plastic, mu):
    strain = logm(C) / 2 - old_plastic
    size = sqrt(2 * trace(strain @ strain) / 3 + LEAST_STRAIN**2)
    return strain / size, 3 * mu * size


def _past_yield(old, C, old_plastic, dt, T, *, mu, A, B, n, c, m, rate0, T0, Tm):
    strength = _johnson_cook_stress(old, 0, dt, T, A, B, n, c, m, rate0, T0, Tm)
    return _trial(C, old_plastic, mu)[1] - (1 + YIELD_MARGIN) * strength


@state(yields=_past_yield)
def flowed(new, old, C, old_plastic, dt, T, *, mu, A, B, n, c, m, rate0, T0, Tm):
    strength = _johnson_cook_stress(new, new - old, dt, T, A, B, n, c, m, rate0, T0, Tm)
    return _trial(C, old_plastic, mu)[1] - 3 * mu * (new - old) - strength


@state(start=0 * identity)
def plastic(old, flowed, old_flowed, C, *, mu):
    return old + (flowed - old_flowed) * _trial(C, old, mu)[0]


def _with_johnson_cook(_count):
    @energy(state=(flowed, plastic))
    def johnson_cook(
        C,
        plastic,
        *,
        mu=_MU,
        A=positive(790.0),
        B=positive(510.0),
        n=bounded(0.26, 0.05, 2),
        c=bounded(0.014, 0, 1),
        m=bounded(1.0, 0.1, 10),
        rate0=knots(positive(1.0)),
        T0=knots(positive(293.15)),
        Tm=knots(positive(1793.0)),
    ):
        """Johnson and Cook (1983): J2 plasticity that feels rate and temperature. It starts as a steel, in MPa."""
        elastic = logm(C) / 2 - plastic
        return mu * trace(elastic @ elastic)

    return johnson_cook


johnson_cook = Sized(_with_johnson_cook, 1)
