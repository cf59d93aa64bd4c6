"""The result of a test does not depend on its rows."""

import numpy as np
import pytest
from scipy.integrate import quad

from constitutive import Model, energy, exp, fit, inverse, load, positive, rate, simulate, state, tensor_state
from tests.kernels.test_local_solver import ductile


@state
def lag(old, I1, dt, *, tau=positive(3.0)):
    return (old + dt / tau * (I1 - 3)) / (1 + dt / tau)


@energy(state=lag)
def fading(I1, lag, *, mu=positive(1.0)):
    return mu * (I1 - 3) * (1 - lag / 2)


def held(time, tau, stretch=1.6):
    reached = (stretch**2 + 2 / stretch - 3) * -np.expm1(-time / tau)
    return 2 * (stretch - stretch**-2) * (1 - reached / 2)


def test_a_discrete_update_converges_to_its_rate_equation():
    time = np.array([0.0, 4, 9, 200])
    found = simulate(Model(fading), history={"time": time, "stretch": np.full(4, 1.6)})
    np.testing.assert_allclose(found["nominal_stress"], held(time, 3), rtol=1e-3)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::constitutive.ModelWarning")
def test_a_sparse_relaxation_gives_its_time():
    time = 8.0 * np.arange(6)
    curve = {"time": time, "stretch": np.full(6, 1.6), "nominal_stress": held(time, 11)}
    assert fit(Model(fading), ("uniaxial", curve), starts=2).parameters["tau"] == pytest.approx(11, rel=5e-3)


def test_chaboche_saturates_exponentially_in_one_row():
    model = load("chaboche:1").replace(Q=0)
    values, found = model.parameters, simulate(model, path=[1, 1.05], points=1)["cauchy_stress"][-1]
    (c,), (gamma,), plastic = values["c"], values["gamma"], np.log(1.05) - found / (3 * values["mu"])
    assert found == pytest.approx(values["s0"] - c / gamma * np.expm1(-gamma * plastic), rel=1e-3)


@pytest.mark.slow
def test_a_step_that_has_no_admissible_root_is_subdivided():
    few, many = (simulate(Model(ductile), path=[1, 1.2], points=n)["cauchy_stress"][-1] for n in (1, 200))
    assert few == pytest.approx(many, rel=1e-3) and few > 400


def test_a_state_that_counts_its_steps_keeps_them():
    @tensor_state
    def halving(old, C):
        return (old + inverse(C) - np.eye(3)) / 2

    model = Model(energy(tensor=halving)(lambda I1, CA: (CA + I1 - 3) / 2))
    found = simulate(model, "simple-shear", [0, 1e-4, 1e-4], points=1)["shear_stress"]
    np.testing.assert_allclose(found, [0, 5e-5, 2.5e-5], rtol=1e-6)


def test_a_rate_that_acts_only_between_two_rows_is_not_missed():
    @rate
    def worn(worn, I1):
        return exp(-20 * (I1 - 4.5) ** 2)

    model = Model(energy(state=worn)(lambda I1, worn: (1 + worn) * (I1 - 3)))
    gained = quad(lambda x: 10 * np.exp(-20 * (x**2 + 2 / x - 4.5) ** 2), 1, 5, points=[1.85])[0]
    found = simulate(model, path=[1, 5], points=1, rate=0.1)["nominal_stress"][-1]
    assert found == pytest.approx(2 * (5 - 1 / 25) * (1 + gained), rel=1e-3)


@pytest.mark.filterwarnings("error")
def test_a_plastic_specimen_at_rest_needs_no_finer_steps():
    assert not simulate(load("von-mises").extended(bulk=1.7e5), "planar", [1, 1], 4)["nominal_stress"].any()
