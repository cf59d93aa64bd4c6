"""Miehe, Hofacker and Welschinger (2010): the phase field d degrades tension alone, and H drives it. MPa."""

from sympy import Max, Min

from constitutive import Model, bounded, eigenvalues, energy, field, state, total, trace


def part(strain, side, mu, lam):
    return lam / 2 * side(trace(strain), 0) ** 2 + mu * total(side(eigenvalues(strain), 0) ** 2)


@state
def H(old, log_strain, *, mu, lam):
    return Max(old, part(log_strain, Max, mu, lam))


@energy(state=H)
def phase_field(log_strain, *, mu=80.0, lam=120.0, d=field(bounded(0.3, 0, 1))):
    return (1 - d) ** 2 * part(log_strain, Max, mu, lam) + part(log_strain, Min, mu, lam)


model = Model(phase_field)
