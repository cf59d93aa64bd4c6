"""Lemaitre (1985): ductile damage D, which stops at its critical value. A step flows at the old damage. MPa."""

from sympy import Min

from constitutive import Model, derivative, dev, energy, identity, sqrt, state, trace


# fmt: off
def q(A): return sqrt(3 / 2 * trace(dev(A) ** 2))
def f(log_strain, Ep, R, *, G, s0=620.0, H=1300.0): return 2 * G * q(log_strain - Ep) - s0 - H * R
@state(start=0 * identity)
def Ep(old, log_strain, R, old_R, old_D): return old - (R - old_R) * derivative(q(log_strain - old), old) / (1 - old_D)
@state(yields=f)
def R(new, log_strain, Ep, *, G, s0, H): return f(log_strain, Ep, new, G=G, s0=s0, H=H)
@state
def D(old, force_D, R, old_R, *, r=3.5, Dc=0.6): return Min(old + (R - old_R) / (1 - old) * force_D / r, Dc)
@energy(state=(Ep, R, D))
def lemaitre(log_strain, Ep, D, *, G=8e4, K=1.7e5):
    return (1 - D) * (G * trace(dev(log_strain - Ep) ** 2) + K / 2 * trace(log_strain - Ep) ** 2)
model = Model(lemaitre)
