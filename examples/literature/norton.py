"""Norton's creep as a generalised standard material (Halphen and Nguyen, 1975): two potentials. MPa and s."""

from constitutive import Model, derivative, dev, energy, identity, state, trace


@state(start=0 * identity)
def Ev(new, old, force_Ev, dt, *, A=1e-3, s0=100.0, n=5.0):
    dual = A * s0 / (n + 1) * (3 / 2 * trace(dev(force_Ev) ** 2) / s0**2) ** ((n + 1) / 2)
    return new - old - dt * derivative(dual, force_Ev)


@energy(state=Ev)
def norton(log_strain, Ev, *, G=8e4, K=1.7e5):
    return G * trace(dev(log_strain - Ev) ** 2) + K / 2 * trace(log_strain - Ev) ** 2


model = Model(norton)
