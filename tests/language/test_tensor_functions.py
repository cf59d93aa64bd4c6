"""Derivatives, functions of tensors, and parameters as vectors and tensors, against NumPy and SciPy."""

import numpy as np
import pytest
import sympy as sp
from scipy.linalg import logm as matrix_logarithm

from constitutive import (
    InputError,
    Model,
    derivative,
    dev,
    eigenvalues,
    energy,
    identity,
    inverse,
    load,
    outer,
    positive_part,
    state,
    total,
    trace,
)
from constitutive.testing import assert_derivatives

F = np.array([[1.3, 0.4, 0.1], [0.0, 0.7, -0.2], [0.1, 0.0, 1.05]])
STRAIN = matrix_logarithm(F.T @ F).real / 2
VOIGT = (0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)
WEIGHTS = ((1.0, 0.2, 0.0), (0.3, 2.0, 0.1), (0.0, 0.5, 0.7))


def by_eigenvalues(log_strain, *, d=0.4):
    e = eigenvalues(log_strain)
    return total((1 - d) * sp.Max(e, 0) ** 2 + sp.Min(e, 0) ** 2)


def by_parts(log_strain, *, d=0.4, M=WEIGHTS):
    tension = positive_part(log_strain)
    return (1 - d) * trace(tension @ M @ tension) + trace((log_strain - tension) ** 2)


def directed(log_strain, *, a=(0.6, 0.8, 0.0), M=WEIGHTS):
    return (a @ log_strain @ a) ** 2 + trace((2 * M + outer(a, (0, 0, 1))) @ log_strain @ log_strain)


def test_the_energies_match_numpy():
    e, axes = np.linalg.eigh(STRAIN)
    tension, a = axes * np.maximum(e, 0) @ axes.T, np.array([0.6, 0.8, 0])
    expected = {
        by_eigenvalues: np.where(e > 0, 0.6, 1) @ e**2,
        by_parts: 0.6 * np.trace(tension @ WEIGHTS @ tension) + np.sum((STRAIN - tension) ** 2),
        directed: (a @ STRAIN @ a) ** 2 + np.trace((2 * np.array(WEIGHTS) + np.outer(a, (0, 0, 1))) @ STRAIN @ STRAIN),
    }
    for declared, value in expected.items():
        assert Model(declared).evaluator().continuum(F).energy == pytest.approx(value, rel=1e-13)


@pytest.mark.slow
@pytest.mark.parametrize("declared", [by_eigenvalues, by_parts, directed])
def test_their_derivatives_match_the_oracle(declared):
    assert_derivatives(Model(declared), ["umat"])


def recorded(function):
    """What a state of that formula holds at F."""
    record = state(start=0 * identity)(function)
    return Model(energy(state=record)(lambda I1: I1 - 3)).evaluator().continuum(F).state


def test_a_derivative_by_the_green_strain_is_the_second_piola_stress():
    def compressible(stretch, I2, J):
        return total(stretch**3 - 1) + 0.3 * (I2 - 3) + (J - 1) ** 2

    found = recorded(lambda stretch, I2, J, green_strain: derivative(compressible(stretch, I2, J), green_strain))
    expected = np.linalg.inv(F) @ Model(compressible).evaluator().continuum(F).stress
    np.testing.assert_allclose(found, expected[VOIGT], atol=1e-13)


def test_a_derivative_by_the_logarithmic_strain_is_hookes_law():
    def hooke(e):
        return 2 * trace(dev(e) @ dev(e)) + 5 * trace(e) ** 2

    expected = 4 * STRAIN + (10 - 4 / 3) * np.trace(STRAIN) * np.eye(3)
    np.testing.assert_allclose(
        recorded(lambda log_strain: derivative(hooke(log_strain), log_strain)), expected[VOIGT], atol=1e-13
    )


def test_a_derivative_by_a_rate_holds_the_time_step():
    @state(start=0.0)
    def z(new, old, force_z, dt):
        rate = (new - old) / dt
        return derivative(rate**2 + rate**4, rate) - force_z

    found = Model(energy(state=z)(lambda I1, z: sp.exp(-z) * (I1 - 3))).evaluator().continuum(F, dt=0.5)
    rate = found.state[0] / 0.5
    assert 2 * rate + 4 * rate**3 == pytest.approx(found.energy, rel=1e-12) and rate > 0.05


def test_a_derivative_may_stand_in_an_energy_without_state_and_in_the_volumetric_part():
    def squared_stress(log_strain):
        return trace(derivative(trace(log_strain**2), log_strain) ** 2)

    model = Model(squared_stress, volumetric=lambda J: derivative((J - 1) ** 3, J))
    expected = 4 * np.sum(STRAIN**2) + 3 * (np.linalg.det(F) - 1) ** 2
    assert model.evaluator().continuum(F).energy == pytest.approx(expected, rel=1e-13)


def test_a_derivative_may_stand_in_a_damage_law():
    laws = (lambda peak: derivative(peak + sp.exp(-peak), peak), lambda peak: 1 - sp.exp(-peak))
    found, same = (Model(lambda I1: I1 - 3, damage=law).evaluator().continuum(F) for law in laws)
    np.testing.assert_allclose(found.tangent, same.tangent, atol=1e-13)
    assert found.dissipation == pytest.approx(same.dissipation, rel=1e-8)


def test_entries_of_derivatives_and_of_eigenvalues_are_saved(tmp_path):
    def entries(C, I1, *, p=(1.0, 2.0)):
        return derivative(total(p**2) * (I1 - 3), p[1]) + sum(eigenvalues(C)) - 3

    Model(entries).save(tmp_path / "entries.json")
    found = load(tmp_path / "entries.json").evaluator().continuum(F).energy
    assert found == pytest.approx(5 * (np.sum(F**2) / np.linalg.det(F) ** (2 / 3) - 3), rel=1e-13)


def test_what_cannot_be_written_is_refused():
    with pytest.raises(InputError, match="third derivative"):
        Model(lambda log_strain: trace(derivative(trace(positive_part(log_strain) ** 2), log_strain) ** 2)).evaluator()
    with pytest.raises(InputError, match="no array of tensors"):
        Model(lambda C, *, k=(1.0, 2.0, 3.0): total(trace(k * C) - 3 * k)).card("comsol")


def test_single_eigenvalues_that_are_treated_alike_have_a_tangent_where_they_tie():
    def gaps(C, *, k=2.0):
        a, b, c = eigenvalues(k * dev(C) - dev(C))
        return (a - b) ** 2 + (b - c) ** 2 + (c - a) ** 2 + abs(a - b) ** 4 + abs(b - c) ** 4 + abs(c - a) ** 4

    def by_traces(C):
        return 3 * trace(dev(C) ** 2) + 4.5 * trace(dev(C) ** 2) ** 2

    points = np.array([F, np.eye(3), np.diag([1.2, 1, 1])])
    found, same = (Model(f).evaluator().continuum(points) for f in (gaps, by_traces))
    np.testing.assert_allclose(found.tangent, same.tangent, atol=1e-10)


@pytest.mark.parametrize(
    ("declared", "message"),
    [
        (lambda C, *, k=(1, 2, 3): total(k * eigenvalues(C)), "no order"),
        (lambda C: total(eigenvalues(C) * eigenvalues(inverse(C))), "no order"),
        (lambda C, *, M=WEIGHTS: total(eigenvalues(M @ C)), "symmetric as it is written"),
        (lambda C: eigenvalues(C), "Sum it"),
        (lambda C: eigenvalues(C)[0] - 1, "change places"),
        (lambda C: sum((eigenvalues(C)[k] - eigenvalues(C)[k - 1]) ** 3 for k in range(3)), "change places"),
        (lambda C, I1: I1 - 3 + sp.Max(eigenvalues(C)[0] - 100, 0), "change places"),
        (lambda C: eigenvalues(C)[3], "from 0 to 2"),
        (lambda I1, log_strain, J: trace(derivative(J * trace(log_strain), log_strain)), "cannot hold J"),
        (lambda C: derivative(C, C), "one number first"),
    ],
)
def test_a_wrong_use_names_its_cause(declared, message):
    with pytest.raises(InputError, match=message):
        Model(declared)
