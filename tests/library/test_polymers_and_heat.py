"""Thermoplastics, Johnson-Cook and the factors of temperature, against their equations in one dimension."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from constitutive import InputError, load, simulate, verify
from constitutive.oracle import Oracle


@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1])
def test_eyring_follows_its_rate_equation(sign):
    """The bulk modulus is so high that the volume is kept, and the pressure is a third of the axial stress."""
    G, Gr, s0, m, drop, span, alpha, rate = 800, 10, 60, 0.04, 0.2, 0.1, 0.1, 0.01
    found = simulate(load("eyring").replace(K=1e7), "uniaxial", [1, 1 + sign * 0.3], 300, rate=rate)

    def stresses(t, p):
        x = 1 + sign * rate * t
        branch = 3 * G * (np.log(x) - sign * p)
        return branch, branch + Gr * (x**2 - 1 / x)

    def flow(t, p):
        branch, whole = stresses(t, p)
        strength = s0 * (1 - drop * (1 - np.exp(-p / span))) - alpha * whole / 3
        return 2e-3 * np.exp(-strength / (m * s0)) * np.sinh(abs(branch) / (m * s0))

    t = np.linspace(0, 0.3 / rate, 301)
    p = solve_ivp(flow, t[[0, -1]], [0], "Radau", t, rtol=1e-9, atol=1e-12, max_step=0.05).y[0]
    assert found["cauchy_stress"] == pytest.approx(stresses(t, p)[1], rel=5e-3)


@pytest.mark.slow
def test_three_networks_flow_at_their_strengths():
    model = load("three-network").replace(drop=0, drop_2=0, alpha=0, alpha_2=0, K=1e7, mu=1e-4, ratio=8e6, ratio_2=4e6)
    found = simulate(model, "uniaxial", [1, 1.3], 100, rate=0.013)
    assert found["cauchy_stress"][-1] == pytest.approx((60 + 18) * (0.01 / 1e-3) ** 0.1, rel=3e-3)


@pytest.mark.slow
def test_johnson_cook_meets_its_yield_condition():
    found = simulate("johnson-cook", "uniaxial", [1, 1.2], 400, rate=120, temperature=593.15)
    factor = (1 + 0.014 * np.log(100)) * (1 - 300 / 1499.85)
    stress = brentq(lambda q: q - factor * (790 + 510 * (np.log(1.2) - q / 240000) ** 0.26), 1, 2000)
    assert found["cauchy_stress"][-1] == pytest.approx(stress, rel=2e-4)


@pytest.mark.slow
def test_johnson_cook_passes_verify():
    assert verify(load("johnson-cook+bulk").replace(K=1.6e5), ["numpy"]).passed


@pytest.mark.slow
def test_a_glassy_polymer_matches_the_oracle_at_three_states():
    """The whole of verify takes more than a minute."""
    model, state = load("eyring+glass-transition").replace(K=4000), None
    step, oracle = model.evaluator().continuum, Oracle(model.definition).at(dt=1.0, temperature=330.0)
    for strain in (0.01, 0.15, 0.1):
        F = np.eye(3) + strain * np.array([[1, 0.3, 0], [0, -0.45, 0.2], [0.1, 0, -0.45]])
        found = step(F, state, dt=1.0, temperature=330.0)
        wanted = oracle.stress(F, state if state is None else state[:-1])  # the last is the entropy
        np.testing.assert_allclose(found.stress, wanted, rtol=0, atol=1e-8 * abs(wanted).max())
        state = found.state
    assert state[model.definition.state_names.index("strain")] > 0.02


def test_a_glass_transition_scales_modulus_and_strength():
    def left(T, rest):
        return rest + (1 - rest) / (1 + np.exp((T - 400) / 10))

    model = load("von-mises+glass-transition").replace(Q=0)
    found = simulate(model, "uniaxial", [1, 1.0001, 1.1], 1, temperature=410)["cauchy_stress"]
    modulus = 240000 * np.exp(-0.001 * (410 - 293.15)) * left(410, 0.2) / left(293.15, 0.2)
    strength = 250 * np.exp(-0.004 * (410 - 293.15)) * left(410, 0.4) / left(293.15, 0.4)
    assert found[1:] == pytest.approx([modulus * np.log(1.0001), strength], rel=1e-7)


def test_states_that_take_the_moduli_are_not_scaled():
    with pytest.raises(InputError, match="states take its moduli"):
        load("chaboche+thermal")


@pytest.mark.slow
def test_temperature_scales_a_yield_surface():
    """50 K above the reference, it is the same model with smaller moduli and strengths."""
    warm, cold = load("hill+thermal").replace(k_G=0.002, k_s=0.01, T0=300), load("hill")
    factors = {"mu": np.exp(-0.1), "s0": np.exp(-0.5), "Q": np.exp(-0.5)}
    same = cold.replace(**{key: factors[key] * x for key, x in cold.parameters.items() if key in factors})
    F = np.array([[1.01, 0.02, 0], [0, 0.996, 0], [0, 0.005, 0.995]])
    found, wanted = (model.evaluator().continuum(F, temperature=350.0) for model in (warm, same))
    assert wanted.dissipation > 0
    assert found.stress == pytest.approx(wanted.stress, rel=1e-9, abs=1e-7)
    assert found.state[:-1] == pytest.approx(wanted.state, rel=1e-9, abs=1e-12)  # the last is the entropy
