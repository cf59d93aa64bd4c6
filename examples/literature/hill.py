"""Hill (1948): a rolled sheet, with linear hardening. MPa."""

from constitutive import Model, energy, log, series, sqrt, surface, total


@energy
def hencky(stretch, J, *, mu=8e4, K=1.7e5):
    return mu * total(log(stretch) ** 2) + K / 2 * log(J) ** 2


@surface
def hill(stress, strain, *, F=0.3, G=0.4, H=0.6, L=1.5, M=1.5, N=1.8, s0=250.0, h=1000.0):
    s = stress
    normal = F * (s[1, 1] - s[2, 2]) ** 2 + G * (s[2, 2] - s[0, 0]) ** 2 + H * (s[0, 0] - s[1, 1]) ** 2
    return sqrt(normal + 2 * (L * s[1, 2] ** 2 + M * s[0, 2] ** 2 + N * s[0, 1] ** 2)) - s0 - h * strain


model = Model(series(hencky, hill), name="hill")
