"""Springs with dashpots, and the shifts of their times with temperature. docs/flow.md has the equations.

Each law sees stress / (3 modulus), the spring's strain while that is small. So tau is a time in any unit of stress.
"""

import numpy as np
from sympy import Piecewise, sinh

from constitutive.language import (
    bounded,
    energy,
    exp,
    flow,
    identity,
    inverse,
    knots,
    log,
    positive,
    rate,
    shift,
    tanh,
    total,
    trace,
    weights,
)
from constitutive.library import chains, classical, convolution
from constitutive.library.branches import MOST_BRANCHES, Branches, Sized

GAS_CONSTANT = 8.31446261815324  # J/(mol K)
COLDEST_KNOT = 100.0  # K. A table that starts below it is in Celsius.
_TAU, _DECADES = positive(1.0), {"tau": 10.0}


@energy
def _gaussian(I1, *, G=positive(0.2)):
    return G / 2 * (I1 - 3)


@energy
def _multiple(elastic, *, ratio=positive(0.5)):
    return ratio * elastic


@rate(start=identity)
def Ci(Ci, C, *, tau):
    """Shutov, Landgraf and Ihlemann (2013). It draws the elastic stretches together, so the spring loses energy."""
    return (C - trace(C @ inverse(Ci)) / 3 * Ci) / tau


@flow(closed_form=Ci)
def _linear(stress, modulus, *, tau=_TAU):
    return stress / (3 * modulus * tau)


@flow
def _norton(stress, modulus, *, tau=_TAU, m=bounded(3.0, 1, 20)):
    return (stress / (3 * modulus)) ** m / tau


@flow
def _garofalo(stress, *, tau=_TAU, s0=positive(0.5), m=bounded(1.0, 1, 20)):
    return sinh(stress / s0) ** m / tau


@flow
def _reptation(
    stress, chain, modulus, *, tau=_TAU, m=bounded(4.0, 1, 20), c=bounded(-0.9, -1, 0), xi=bounded(0.01, 1e-6, 1)
):
    return (chain - 1 + xi) ** c * (stress / (3 * modulus)) ** m / tau


@flow
def _learned(
    stress, chain, modulus, *, tau=_TAU, w=bounded(weights(4), 0), a=bounded(weights(4), 0), u=weights(4), b=weights(4)
):
    strain = stress / (3 * modulus)
    return strain / tau * exp(total(w * (tanh(a * strain + u * (chain - 1) + b) - tanh(b))))


maxwell = Branches(
    "Maxwell branches: a neo-Hookean spring G, which relaxes in the time tau.", _gaussian, _linear, _DECADES
)
prony = Branches(
    "A Prony series on the energy before it, which is the long-term one. Each term adds `ratio` times as much.",
    _multiple,
    _linear,
    _DECADES,
    alone=classical.neo_hooke,
    whole=convolution.term_after,
)
hereditary = Branches(
    "Simo (1987), the Prony series of Abaqus and ANSYS: a term adds `ratio` times the stress before it, and fades.",
    convolution._of_shape,
    None,
    _DECADES,
    alone=classical.neo_hooke,
    whole=convolution.term_after,
)
bergstrom_boyce = Branches(
    "Bergström and Boyce (1998): `ratio` times the energy before it, or Arruda-Boyce, which flows by reptation.",
    _multiple,
    _reptation,
    _DECADES,
    alone=chains.arruda_boyce,
)
power_creep = Branches("Norton (1929): a spring G that creeps as a power of its stress.", _gaussian, _norton, _DECADES)
sinh_creep = Branches(
    "Garofalo (1963): a spring G that creeps as a power of sinh(stress / s0).", _gaussian, _garofalo, _DECADES
)
flow_network = Branches(
    "A spring G whose dashpot is a small network. At any weights it dissipates, and flows faster under more stress.",
    _gaussian,
    _learned,
    _DECADES,
)


@shift
def wlf(T, *, C1=positive(8.86), C2=positive(101.6), T0=positive(293.15)):
    """Williams, Landel and Ferry (1955): shifts every relaxation time, from the temperature T0 in kelvin."""
    return -C1 * (T - T0) / (C2 + T - T0)


@shift
def arrhenius(T, *, Ea=positive(1e5), T0=positive(293.15)):
    """Shifts every relaxation time by an activation energy Ea, in J/mol, from the temperature T0 in kelvin."""
    return Ea / (GAS_CONSTANT * log(10)) * (1 / T - 1 / T0)


def _tabulated(count):
    ranks = np.arange(count) - (count - 1) // 2

    @shift
    def shift_table(
        T, *, Ts=knots(bounded(293.15 * 1.03 ** (ranks * min(1, 16 / count)), COLDEST_KNOT)), log_aT=-1.0 * ranks
    ):
        """Shifts every relaxation time by 10**log_aT at the temperatures Ts, and linearly between and beyond them."""
        slopes = [(log_aT[k + 1] - log_aT[k]) / (Ts[k + 1] - Ts[k]) for k in range(count - 1)]
        lines = [log_aT[k] + slope * (T - Ts[k]) for k, slope in enumerate(slopes)]
        return Piecewise(*((line, Ts[k + 1] > T) for k, line in enumerate(lines[:-1])), (lines[-1], True))

    return shift_table


shift_table = Sized(_tabulated, MOST_BRANCHES, least=2)
