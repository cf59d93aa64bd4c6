"""Gurson (1977) and Tvergaard (1981): voids that grow in a perfectly plastic matrix. MPa."""

from sympy import Max, cosh, sinh

from constitutive import Model, bounded, dev, energy, log, series, state, surface, total, trace


@energy
def hencky(stretch, J, *, G=8e4, K=1.7e5):
    return G * total(log(stretch) ** 2) + K / 2 * log(J) ** 2


@state(start=bounded(0.01, 0, 1))
def f(new, old, flow):
    return new - old - (1 - new) * trace(flow)


@surface(state=f)
def porous(stress, f, *, s0=250.0, q1=1.5):
    x = trace(stress) / (2 * s0)
    swelling = cosh(Max(x, -12)) + sinh(12.0) * Max(-x - 12, 0)  # straight where f would be lost in rounding
    return 3 / 2 * trace(dev(stress) ** 2) / s0**2 + 2 * q1 * f * swelling - 1 - (q1 * f) ** 2


model = Model(series(hencky, porous), name="gurson")
