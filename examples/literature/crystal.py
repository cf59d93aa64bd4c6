"""Peirce, Asaro and Needleman (1983): a face-centred cubic crystal, whose 12 systems slip by a power law. MPa and s."""

import numpy as np

from constitutive import Model, energy, identity, inverse, logm, state, trace

PLANES = (1, 1, 1), (-1, 1, 1), (1, -1, 1), (1, 1, -1)
DIRECTIONS = (1, -1, 0), (1, 0, -1), (0, 1, -1), (1, 1, 0), (1, 0, 1), (0, 1, 1)
SCHMID = [identity @ np.outer(d, n) / 6**0.5 for n in PLANES for d in DIRECTIONS if np.dot(n, d) == 0]


@state(start=identity)
def Fp(new, old, force_Fp, dt, *, g0=1e-3, tc=50.0):
    L = sum((g0 * (trace(force_Fp @ new.T @ P.T) / tc) ** 9 * P for P in SCHMID), 0 * identity)
    return logm(new @ inverse(old)) - dt * L


@energy(state=Fp)
def crystal(full_C, Fp, *, mu=4e4, lam=6e4):
    E = (inverse(Fp).T @ full_C @ inverse(Fp) - identity) / 2
    return mu * trace(E @ E) + lam / 2 * trace(E) ** 2


model = Model(crystal)
