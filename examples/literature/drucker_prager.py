"""Drucker and Prager (1952): a soil that dilates less than its friction would have it. kPa."""

from constitutive import Model, dev, energy, log, series, sqrt, surface, total, trace


@energy
def hencky(stretch, J, *, G=8e3, K=2e4):
    return G * total(log(stretch) ** 2) + K / 2 * log(J) ** 2


def potential(stress, *, dilatancy=0.1):
    return sqrt(3 / 2 * trace(dev(stress) ** 2)) + dilatancy * trace(stress)


@surface(along=potential)
def cone(stress, strain, *, friction=0.2, c=50.0, h=100.0):
    return sqrt(3 / 2 * trace(dev(stress) ** 2)) + friction * trace(stress) - c - h * strain


model = Model(series(hencky, cone), name="drucker_prager")
