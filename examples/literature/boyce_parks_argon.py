"""Boyce, Parks and Argon (1988): PMMA, with Argon's flow, softening, pressure and a back stress. MPa and s."""

from constitutive import Model, dev, energy, exp, expm, identity, inverse, log, logm, sqrt, state, trace


# fmt: off
def shear(M): return sqrt(trace(dev(M) @ dev(M).T) / 2 + 1e-4)  # the law flows at no stress, and needs a direction
@state(start=identity)
def Fp(new, old, force_Fp, g, old_g): return new - expm((g - old_g) * dev(M := force_Fp @ new.T) / (2 * shear(M))) @ old
@state
def g(new, old, force_Fp, Fp, J, T, dt, *, K, g0=2.8e7, A=100.0, alpha=0.2, s0=138.0, ss=114.0, h=315.0):
    s = ss + (s0 - ss) * exp(-h * new / ss) - alpha * K * log(J) / J
    return new - old - dt * g0 * exp(-A * s / T * (1 - (shear(force_Fp @ Fp.T) / s) ** (5 / 6)))
@energy(state=(Fp, g))
def boyce_parks_argon(C, J, Fp, *, G=1200.0, K=3000.0, CR=8.0, N=9.0):
    e, x = dev(logm(inverse(Fp).T @ C @ inverse(Fp))) / 2, trace(Fp @ Fp.T) / 3
    return G * trace(e @ e) + K / 2 * log(J) ** 2 + CR * ((x - 1) / 2 - N * log((N - x) / (N - 1)))
model = Model(boyce_parks_argon)
