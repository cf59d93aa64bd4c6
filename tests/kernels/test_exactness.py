"""The generated code of every target against values that it had no part in."""

import csv
import itertools
import math
import random

import numpy as np
import pytest
import sympy as sp

from constitutive import (
    Model,
    bounded,
    damage,
    energy,
    erf,
    exp,
    inverse,
    library,
    load,
    log,
    positive,
    softplus,
    sqrt,
    tanh,
    tensor_state,
    total,
    weights,
)
from constitutive.language.declarations import Damage, Energy
from constitutive.library.classical import neo_hooke
from constitutive.library.softening import mullins
from constitutive.library.volumetric import bulk
from constitutive.oracle import Oracle
from constitutive.testing import assert_derivatives
from constitutive.verification.element_cases import SOLID
from tests.targets.stand_ins import stand_in

FIRST_THREE = ("fortran", "c", "numpy")


def assert_exact(model, **options):
    system = model.definition.system
    fits_uhyper = not (model.definition.fibres or system.sees_C or system.implicit)
    assert_derivatives(model, FIRST_THREE if fits_uhyper else FIRST_THREE[1:], **options)


def complete(name):
    entry = library.ENTRIES[name]
    if isinstance(entry, Damage) or entry.is_volumetric:
        return f"mooney-rivlin+{name}"
    return f"neo-hooke+mullins+{name}" if entry.terms[0].states else name


CORE = ("ogden", "mooney-rivlin", "network", "mullins")


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] * (name not in CORE))
        for name, entry in library.ENTRIES.items()
        if isinstance(entry, Energy | Damage)
    ],
)
def test_every_library_entry_matches_the_oracle(name):
    assert_exact(load(complete(name)))


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"tangent": "frozen"}, {"props": True}], ids=str)
def test_stretches_with_damage_and_volume(options):
    assert_exact(load("ogden+mullins+bulk").replace(K=5), **options)


@pytest.fixture(scope="module")
def reference(data):
    with (data / "reference" / "ogden.csv").open() as file:
        return np.array([[float(x) for x in row] for row in itertools.islice(csv.reader(file), 1, None)])


def power_sum(target, alpha, I1, I2, scratch):
    model = load("ogden:1").replace(mu=alpha, alpha=alpha)
    if target != "fortran":
        found = model.evaluator(target).invariants(I1, I2)
        return np.column_stack([found.energy, found.first.array, found.second.array])
    return call_uhyper(model, np.column_stack([I1, I2, np.ones_like(I1)]), scratch)


def call_uhyper(model, rows, scratch):
    found = map(stand_in(model, "uhyper", scratch), rows)
    return np.array([[x.energy, *x.first[:2], *x.second[[0, 0, 1], [0, 1, 1]]] for x in found])


def assert_scaled(found, expected, I1, I2):
    scale = np.column_stack([np.ones_like(I1), I1, I2, I1 * I1, I1 * I2, I2 * I2])
    gap, size = abs(found - expected) * scale, abs(expected) * scale
    assert np.all(gap[:, 0] <= 1e-11 * size[:, 0])
    assert np.all(gap[:, 1:3].max(1) <= 1e-11 * size[:, 1:3].max(1))
    # Only where the energy is linear in the invariants is there no second derivative to measure against.
    largest = np.where(size[:, 3:].max(1) > 1e-20, size[:, 3:].max(1), size[:, 1:3].max(1))
    assert np.all(gap[:, 3:].max(1) <= 1e-9 * largest)


@pytest.mark.slow
@pytest.mark.parametrize("target", FIRST_THREE)
def test_the_reference_table(target, reference, tmp_path):
    for alpha in np.unique(reference[:, 0]):
        _, I1, I2, *expected = reference[reference[:, 0] == alpha].T
        assert_scaled(power_sum(target, alpha, I1, I2, tmp_path), np.transpose(expected), I1, I2)


@pytest.mark.slow
@pytest.mark.parametrize("alpha", [-20, 0.3, 12])
def test_across_the_borders_between_regimes(alpha, tmp_path):
    generator = np.random.default_rng(1)
    stretch = np.exp(generator.choice([-1, 1], 120) * 10 ** generator.uniform(-1.5, 0.2, 120))
    split = 1 + 10 ** generator.uniform(-2.2, -0.7, 120)
    x = np.array([stretch**2, split / stretch, 1 / (split * stretch)])
    I1, I2 = x.sum(0), (1 / x).sum(0)
    oracle = Oracle(load("ogden:1").replace(mu=alpha, alpha=alpha).definition)
    points = [oracle.invariants({"I1": a, "I2": b}) for a, b in zip(I1, I2, strict=True)]
    expected = np.array([[p.energy, *p.first, p.second[0, 0], p.second[0, 1], p.second[1, 1]] for p in points])
    assert_scaled(power_sum("c", alpha, I1, I2, tmp_path), expected, I1, I2)


def valanis_landel(stretch, *, mu=0.4):
    return 2 * mu * total(stretch * (log(stretch) - 1) + 1)


def sharp_in_stretch(stretch, *, k=6.0):
    return total(log(sp.cosh(k * (stretch - 1))) + (stretch - 1) ** 4 / stretch)


def network_in_stretch(stretch, *, w=weights(4), b=weights(4), W=weights(3, 4), v=weights(3)):
    return total(v @ softplus(W @ tanh(w * log(stretch) + b)) - v @ softplus(W @ tanh(b)))


def stretches_beside_invariants(I1, I2, stretch, *, a=0.1):
    return (
        total(exp(a * (stretch - 1) * sqrt(I2)) - 1)
        + (I1 - 3) * total(stretch**1.5)
        + total(stretch ** (a * log(I1)) - 1)
    )


def nested_totals(stretch, *, p=(1.5, -2.5), w=bounded(weights(3, 2), 0)):
    return total(exp(0.01 * w @ total(stretch**p - 1, over=stretch)) - 1) + total((stretch - total(stretch) / 3) ** 2)


def powers_that_vanish_at_rest(I1, I2, *, a=(1.0, 1.5, 2.0, 2.5), c=0.2):
    return c * total((I1 - 3) ** a) + (I2 - 3) ** 1.5


def whole_powers_of_a_negative_base(I1, I2, *, n=(2, 3)):
    return I1 - 3 + 1e-3 * total((I1 - 3 - 2 * (I2 - 3)) ** n)


def branches(I1, I2, *, c=(0.1, 0.2)):
    guarded = sp.Piecewise((log(I1 - 4) * (I1 - 5) ** 2, (I1 > 5.3) & (I2 < 100)), (0, True))
    return (
        guarded
        + total(c * sp.Max(I1 - 4, I2 - 5, 0) ** 2)
        + sp.Abs(I1 - 3.5) ** 3
        - 0.125
        + sp.Min(I2 - 3, 7) * sp.Heaviside(I1 - 4)
    )


def entries_and_layers(I1, I2, *, W1=weights(4, 2), W2=weights(3, 4), w=weights(3), c=(0.2, 0.1)):
    deep = w @ softplus(W2 @ tanh(W1 @ [I1 - 3, I2 - 3])) - total(w) * log(2)
    return (
        deep
        + c[0] * (I1 - 3)
        + sum(x * (I2 - 3) for x in c)
        + total(c + I1 - 3)
        - total(c)
        + (I1 - 3) / (1 + exp(-20 * I1))
    )


def every_function(I1, I2):
    x, y = (I1 - 3) / I1, (I2 - 3) / I2
    odd = (sp.sin, sp.tan, sp.asin, sp.atan, sp.sinh, tanh, sp.asinh, sp.atanh, erf)
    return sum(f(x * y + x) if f is sp.sin else f(x / 2 + y / 3) for f in odd) + x * (
        sp.cos(y)
        + sp.acos(y)
        + sp.cosh(y)
        + sp.acosh(2 + y)
        + sp.erfc(4 * y)
        + log(1 + y)
        + sp.pi * 2**y
        + sqrt(2) * sp.cbrt(I2)
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "function",
    [
        valanis_landel,
        sharp_in_stretch,
        network_in_stretch,
        stretches_beside_invariants,
        nested_totals,
        powers_that_vanish_at_rest,
        whole_powers_of_a_negative_base,
        branches,
        entries_and_layers,
        every_function,
    ],
)
def test_the_whole_language(function):
    assert_exact(Model(energy(function)))


@pytest.mark.slow
@pytest.mark.parametrize("function", [sharp_in_stretch, stretches_beside_invariants, nested_totals, "foam-network"])
def test_a_solver_samples_a_function_of_stretch(function):
    model = load(function) if isinstance(function, str) else Model(function, volumetric=bulk).replace(K=2)
    assert_derivatives(model, ["umat"])


@pytest.mark.slow
def test_samples_serve_at_every_distance_from_a_tie(tmp_path):
    """Against the series, which C keeps. On the axes, J times Cauchy's stress is P F."""
    model, gaps = load("foam-network"), [0, *np.logspace(-7, -1, 25)]
    F = np.array([np.diag([1 + far, 1 + near, 1 - near]) for far in (*gaps, -0.4, 0.8) for near in gaps])
    wanted, umat = model.evaluator("c").continuum(F), stand_in(model, "umat", tmp_path)
    for x, P, A in zip(np.einsum("nii->ni", F), wanted.stress, wanted.tangent, strict=True):
        found, J = umat(SOLID, np.diag(x)), x.prod()
        normal = np.einsum("iijj->ij", A) * np.outer(x, x) + P * x
        size = abs(normal).max()
        assert abs(J * found.stress[:3] - np.diag(P) * x).max() < 1e-13 * size
        assert abs(J * found.tangent[:3, :3] - normal).max() < 1e-10 * size
        twist = (x[2] ** 2 * A[1, 2, 1, 2] + x[1] * x[2] * A[1, 2, 2, 1] + x[1] * P[1, 1]) / 2
        assert abs(J * found.tangent[5, 5] - twist) < 1e-10 * size


@pytest.mark.slow
@pytest.mark.parametrize("props", [False, True])
def test_many_fibres_under_powers_that_vanish(props):
    """Their loops are vectorised, and some of the fibres are slack."""
    model = Model(
        lambda I1, I4, I5, *, n=2.5: I1 - 3 + total(sp.Max(I4 - 1, 0) ** n + log(I5) ** 2 + (I4 - 1) ** 2 / I4) / 27,
        volumetric=bulk,
        fibres=np.random.default_rng(0).normal(size=(27, 3)).tolist(),
    )
    assert_derivatives(model, ["calculix"], props=props)


@pytest.mark.slow
def test_a_saturated_subnetwork_keeps_finite_derivatives():
    model = load("neo-hooke+subnetwork").replace(a=[400.0] * 5, w4=[1.0] * 5, w5=[1.0] * 5)
    assert_exact(model)
    found = model.evaluator("c").invariants(50.0, 14.0)
    assert found.second["I1", "I1"] == 0
    assert found.first["I1"] == pytest.approx(0.3 * (1 - model.parameters["beta"]))


@pytest.mark.slow
@pytest.mark.parametrize(
    "law",
    [
        lambda peak, energy, *, r=2.0, m=0.3: erf((peak - energy) / (m + 0.1 * peak)) / r,
        lambda peak, energy, *, m=0.3: 0.5 * tanh((peak - energy) / m),
        lambda peak, energy, *, m=1e7: 0.3 + 0.5 * erf(1 + (peak - energy) / m),
        lambda peak, energy, *, k=0.0: 0.5 * erf(k * (peak - energy)),
        lambda peak, energy, *, k=2.0: 0.5 * tanh(k * peak * (peak - energy)),
        lambda peak, energy: 0.4 * (peak - energy) ** 2 / (1 + peak**2),
    ],
)
def test_laws_of_the_present_energy(law):
    assert_exact(Model(neo_hooke, damage=damage(law)))


@pytest.mark.slow
def test_fibres_with_damage_of_their_own():
    @energy
    def cords(I1, I4, I5, *, k=(0.3, 0.1), w=weights(3, 2)):
        return total(k * ((I5 - 1) ** 2 + (I4 - 1) * (I1 - 3))) / 100 + total(tanh(w @ (I4 - 1)) ** 2)

    assert_exact(
        Model(neo_hooke + cords, damage=(mullins, mullins), volumetric=bulk, fibres=[(1, 0, 0), (1, 2, 3)]).replace(K=2)
    )


@pytest.mark.slow
def test_a_tensor_whose_tangent_is_unsymmetric():
    @tensor_state
    def dragged(old, C, I1, *, rate=0.1):
        return (old + rate * (inverse(C) - sp.eye(3)) * sp.log(C[0, 0] + I1)) / (1 + rate * (I1 - 3))

    @energy(tensor=dragged)
    def branch(I1, CA, *, mu=positive(0.2)):
        return mu * (CA + I1 - 3) + 1e-3 * CA**2

    model = Model(neo_hooke + branch)
    assert_exact(model)
    tangent = model.evaluator().continuum([[1.5, 0.3, 0], [0, 0.8, 0.1], [0, 0, 0.9]]).tangent.reshape(9, 9)
    assert abs(tangent - tangent.T).max() > 1e-4


def random_energy(seed):
    generator = random.Random(seed)
    functions = [
        tanh,
        sp.sin,
        sp.atan,
        softplus,
        erf,
        lambda x: exp(-(x**2)),
        lambda x: sqrt(1 + x**2),
        lambda x: 1 / (2 + x**2),
    ]

    def grow(depth, leaves, stretch):
        kind = generator.choice("++**ffts") if depth else "leaf"
        if kind in "+*":
            a, b = (grow(depth - 1, leaves, stretch) for _ in range(2))
            return a + generator.uniform(-1, 1) * b if kind == "+" else a * b
        if kind == "f":
            return generator.choice(functions)(grow(depth - 1, leaves, stretch))
        if kind == "t":
            return total(grow(depth - 1, leaves, stretch))
        if kind == "s":
            return total(grow(depth - 1, [*leaves, log(stretch), stretch**-0.3], stretch) * stretch**0.5) / 5
        return generator.choice(leaves)

    def random_model(I1, I2, stretch, *, a=0.7, b=(0.3, -0.4)):
        return (I1 - 3) * (1 + total(grow(4, [log(I1), I2 / (I1 + I2), a, b, b / I1], stretch)) / 10)

    return Model(random_model, damage=mullins if seed % 2 else None)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_random_expressions(seed):
    assert_exact(random_energy(seed), props=seed % 3 == 0)


def test_stress_is_not_differentiated_through_the_peak():
    """Uniaxial neo-Hooke in closed form, at a stretch of 2."""
    undamaged, psi0 = 0.6 * (2 - 1 / 4), 0.3 * (5 - 3)
    remaining = 1 - 0.8 * (1 - math.exp(-psi0))
    frozen = remaining * 0.6 * (1 + 2 / 8)
    slopes = {"frozen": frozen, "consistent": frozen - 0.8 * math.exp(-psi0) * undamaged**2}
    rate, curvature = 2 * 2 - 2 / 4, 2 + 4 / 8  # of I1 by the stretch
    for tangent, slope in slopes.items():
        found = load("neo-hooke+mullins").evaluator(tangent=tangent).invariants(5.0, 4.25)
        assert found.first["I1"] * rate == pytest.approx(remaining * undamaged, rel=1e-14)
        assert found.second["I1", "I1"] * rate**2 + found.first["I1"] * curvature == pytest.approx(slope, rel=1e-12)
        assert found.state == pytest.approx([psi0, 1 - remaining], rel=1e-14)


@pytest.mark.parametrize(
    "function",
    [
        lambda I1: 0.3 * (I1 - 3) + softplus(200 * (I1 - 4.0)) / 200,
        lambda I1: 0.3 * (I1 - 3) + softplus(20 * (I1 - 4.5)) / 20,
        lambda I1: 0.3 * (I1 - 3) + tanh(exp(300 * (I1 - 4.0))) * (I1 - 4),
        lambda I1: 0.3 * (I1 - 3) + (I1 - 4) / (1 + sp.exp(-500 * (I1 - 4.0))),
    ],
)
def test_a_decimal_inside_an_exponential_survives(function, tmp_path):
    """Past the knee each has the slope 1.3."""
    model = Model(function)
    assert model.evaluator().invariants([8.0, 60.0], 6.0).first["I1"] == pytest.approx(1.3, rel=1e-14)
    assert call_uhyper(model, [[60.0, 16.0, 1]], tmp_path)[0, 1] == pytest.approx(1.3, rel=1e-14)


@pytest.mark.parametrize("target", ["numpy", "c"])
def test_a_knee_in_stretch_that_no_series_can_see(target):
    model = Model(lambda stretch, *, k=1000.0: total(0.15 * (stretch**2 - 1) + softplus(k * (stretch - 1.1)) / k))
    along = np.linspace(1, 1.3, 301)
    for x in (np.array([along, along**-0.5, along**-0.5]), np.array([along, 2.17 - along, 1 / along / (2.17 - along)])):
        slopes = 0.3 * x**2 + x / (1 + np.exp(-1000 * (x - 1.1)))
        stress = np.einsum("rii->ir", model.evaluator(target).continuum(x.T[:, None] * np.eye(3)).stress)
        np.testing.assert_allclose(stress * x, slopes - slopes.mean(0), atol=2e-8)


def test_slack_fibres_under_a_power_that_is_not_whole():
    model = Model(lambda I1, I4, *, n=2.5: I1 - 3 + total(sp.Max(I4 - 1, 0) ** n), volumetric=bulk, fibres=[(0, 1, 1)])
    assert_derivatives(model, ["calculix", "numpy"])
