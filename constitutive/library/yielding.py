"""Springs that yield on a surface. docs/library.md has the equations."""

from sympy import Max, cosh, sinh

from constitutive.language import bounded, dev, energy, exp, log, positive, sqrt, state, surface, total, trace
from constitutive.library.branches import Branches

CLOSED = 12.0  # which the surface reaches at a porosity of 4e-6


def _voce(strain, s0, Q, b):
    return s0 + Q * (1 - exp(-b * strain))


def _mises_squared(stress):
    return 3 / 2 * trace(dev(stress) @ dev(stress))


def _cosh(x):
    """Straight below -CLOSED. Under a higher pressure the porosity would be lost in the rounding of f0."""
    return cosh(Max(x, -CLOSED)) + sinh(CLOSED) * Max(-x - CLOSED, 0)


@energy
def _of_shape(stretch, *, mu=positive(8e4)):
    return mu * total(log(stretch) ** 2)


@energy
def _hencky(stretch, J, *, mu=positive(8e4), K=positive(1.7e5)):
    return mu * total(log(stretch) ** 2) + K / 2 * log(J) ** 2


@surface
def _hill(
    stress,
    strain,
    *,
    s0=positive(250.0),
    Q=100.0,
    b=positive(10.0),
    FGH=positive((0.5, 0.5, 0.5)),
    LMN=positive((1.5, 1.5, 1.5)),
):
    pairs = (1, 2), (2, 0), (0, 1)
    normal = sum(FGH[k] * (stress[i, i] - stress[j, j]) ** 2 for k, (i, j) in enumerate(pairs))
    shear = sum(2 * LMN[k] * stress[i, j] ** 2 for k, (i, j) in enumerate(pairs))
    return sqrt(normal + shear) - _voce(strain, s0, Q, b)


def _dilating(stress, *, dilatancy=bounded(0.2, 0)):
    return sqrt(_mises_squared(stress)) + dilatancy * trace(stress) / 3


@surface(along=_dilating)
def _cone(stress, strain, *, s0=positive(250.0), Q=100.0, b=positive(10.0), friction=bounded(0.5, 0)):
    return sqrt(_mises_squared(stress)) + friction * trace(stress) / 3 - _voce(strain, s0, Q, b)


@state(start=bounded(1.0, 0))
def voids(new, old, flow, *, f0):
    """The porosity over f0."""
    return f0 * (new - old) - (1 - f0 * new) * trace(flow)


@state
def matrix_strain(new, old, stress, flow, voids, *, s0, Q, b, f0):
    return new - old - trace(stress @ flow) / ((1 - f0 * voids) * _voce(new, s0, Q, b))


@surface(state=(matrix_strain, voids))
def _porous(
    stress,
    matrix_strain,
    voids,
    *,
    s0=positive(250.0),
    Q=100.0,
    b=positive(10.0),
    f0=positive(bounded(0.01, 0, 0.3)),
    q1=positive(1.5),
    q2=positive(1.0),
):
    strength, porosity = _voce(matrix_strain, s0, Q, b), q1 * f0 * voids
    return (
        _mises_squared(stress) / strength**2
        + 2 * porosity * _cosh(q2 * trace(stress) / (2 * strength))
        - 1
        - porosity**2
    )


hill = Branches(
    "Hill (1948): anisotropic plasticity with Voce hardening. It starts as an isotropic steel, in MPa.",
    _of_shape,
    _hill,
    {"s0": 1.5},
)
drucker_prager = Branches(
    "Drucker and Prager (1952): a cone, which flows with a dilatancy of its own.", _hencky, _cone, {"s0": 1.5}
)
gurson = Branches(
    "Gurson (1977) and Tvergaard (1981): a metal whose voids grow. It starts as a steel, in MPa.",
    _hencky,
    _porous,
    {"s0": 1.5},
)
