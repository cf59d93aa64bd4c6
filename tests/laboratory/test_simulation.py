"""Homogeneous tests against closed forms, and the fit's own stress and Jacobian against them."""

import numpy as np
import pytest
import sympy as sp
from scipy.linalg import polar
from scipy.optimize import brentq, minimize
from scipy.spatial.transform import Rotation

from constitutive import InputError, Model, energy, identity, inverse, load, simulate, state, tensor_state
from constitutive.fitting.problem.predictor import Predictor
from constitutive.library.classical import neo_hooke

MU, ALPHA = np.array([[0.63, 0.0012, -0.01]]).T, np.array([[1.3, 5, -2]]).T


@pytest.mark.parametrize(
    ("mode", "powers"), [("uniaxial", (-0.5, -0.5)), ("equibiaxial", (1, -2)), ("planar", (0, -1))]
)
def test_the_reference_material_in_closed_form(mode, powers):
    found = simulate("ogden+mullins", mode, [1, 3, 0.7, 4], points=20)
    x = found["stretch"]
    undamaged = (MU / ALPHA * (x**ALPHA + x ** (ALPHA * powers[0]) + x ** (ALPHA * powers[1]) - 3)).sum(0)
    damage = 0.8 * (1 - np.exp(-np.maximum.accumulate(undamaged)))
    cauchy = (1 - damage) * (MU * (x**ALPHA - x ** (ALPHA * powers[1]))).sum(0)
    expected = [x, cauchy / x, cauchy, (1 - damage) * undamaged, undamaged, damage]
    assert list(found) == ["stretch", "nominal_stress", "cauchy_stress", "energy", "undamaged_energy", "damage"]
    assert len(x) == 61
    np.testing.assert_allclose(list(found.values()), expected, rtol=1e-11, atol=1e-14)


def test_the_other_modes_in_closed_form():
    assert simulate("mooney-rivlin", "simple-shear", [0, -2], 1)["shear_stress"][1] == pytest.approx(2 * 0.35 * -2)
    assert simulate("neo-hooke+bulk", "volumetric", [1, 0.9], 1)["pressure"][1] == pytest.approx(100)
    biaxial = simulate("neo-hooke", "biaxial", [(1, 1), (2, 1.5)], 1)
    assert [biaxial[f"cauchy_stress_{k}"][1] for k in (1, 2)] == pytest.approx(
        [0.6 * (4 - 1 / 9), 0.6 * (2.25 - 1 / 9)]
    )


def test_a_compressible_specimen_finds_its_width():
    def cauchy(lateral, axis):
        squares, J = np.array([4, lateral**2, lateral**2]), 2 * lateral**2
        return 0.6 * J ** (-5 / 3) * (squares[axis] - squares.mean()) + 2 * (J - 1)

    found = simulate(load("neo-hooke+bulk").replace(K=2), "uniaxial", [1, 2], 3)
    assert found["cauchy_stress"][-1] == pytest.approx(
        cauchy(brentq(cauchy, 0.5, 1, args=(1,), xtol=1e-15), 0), rel=1e-10
    )


def test_fibres_narrow_the_specimen_to_its_least_energy():
    def psi(width):
        I1, I4 = 1.3**2 + width[0] ** 2 + (1.3 * width[0]) ** -2, 0.75 * 1.3**2 + 0.25 * width[0] ** 2
        return 0.1 * (I1 - 3) + np.expm1((0.1 * (I1 - 3) + 0.7 * (I4 - 1)) ** 2)

    found, least = simulate("holzapfel-gasser-ogden", "uniaxial", [1, 1.3], 4), minimize(psi, [0.8], tol=1e-10)
    assert (found["width_ratio"][-1], found["energy"][-1]) == pytest.approx((least.x[0], least.fun), rel=1e-6)


def test_unloading_stops_at_the_permanent_set():
    found = simulate("neo-hooke+mullins+permanent-set", "uniaxial", [1, 3, "free", "free"], 50)
    x, way = found["stretch"], np.linspace(1, 3, 20001)
    zeta = 0.8 * -np.expm1(-0.3 * (way**2 + 2 / way - 3))
    axial, lateral = (np.trapezoid(way**power, zeta) for power in (-2, 1))
    intact = 0.6 * (1 - zeta[-1])
    assert x[-1] - 1 == pytest.approx(((intact + 0.1 * lateral) / (intact + 0.1 * axial)) ** (1 / 3) - 1, rel=3e-3)
    assert x[-1] > 1.1
    assert found["nominal_stress"][-1] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("name", ["ogden+mullins+permanent-set", "holzapfel-gasser-ogden+mullins+permanent-set"])
def test_dissipation_is_never_negative_on_random_paths(name):
    """Stress is the slope of the energy at fixed state, so a step dissipates what the change of state releases."""
    generator, model = np.random.default_rng(0), load(name)
    evaluator, intact = model.evaluator(), load(name.partition("+")[0]).evaluator()
    F, state, total = np.tile(np.eye(3), (300, 1, 1)), np.zeros((300, 8)), 0
    for _ in range(30):
        F = Rotation.random(300, generator).as_matrix() @ (np.eye(3) + generator.normal(0, 0.05, (300, 3, 3))) @ F
        C = F.swapaxes(1, 2) @ F / np.linalg.det(F)[:, None, None] ** (2 / 3)
        A = state[:, [[2, 5, 6], [5, 3, 7], [6, 7, 4]]]
        before = (1 - state[:, 1]) * intact.continuum(F).energy + 0.05 * ((C * A).sum((1, 2)) - 3 * state[:, 1])
        after = evaluator.continuum(F, state)
        assert np.all(before - after.energy >= -1e-13 * (1 + before))
        state, total = after.state, total + (before - after.energy).mean()
    assert total > 0.01


def test_permanent_set_is_the_sum_over_generations_of_chains():
    """As the FEBio Theory Manual writes it: each generation is deformed by F U⁻¹, with U the stretch at its birth."""
    generator, evaluator = np.random.default_rng(1), load("neo-hooke+mullins+permanent-set").evaluator()
    F, state, peak, generations = np.eye(3), None, 0, []
    for _ in range(25):
        F = Rotation.random(1, generator).as_matrix()[0] @ (np.eye(3) + generator.normal(0, 0.1, (3, 3))) @ F
        F /= np.cbrt(np.linalg.det(F))
        peak = max(peak, intact := 0.3 * (np.sum(F**2) - 3))
        broken = 0.8 * (1 - np.exp(-peak))
        generations.append((broken - sum(share for share, _ in generations), np.linalg.inv(polar(F)[1])))
        relative = [(share, F @ unstretch) for share, unstretch in generations]
        stress = 0.6 * (1 - broken) * F @ F.T + sum(0.1 * share * G @ G.T for share, G in relative)
        stored = (1 - broken) * intact + sum(0.05 * share * (np.sum(G**2) - 3) for share, G in relative)
        state = (found := evaluator.continuum(F, state)).state
        assert found.energy == pytest.approx(stored, rel=1e-12)
        assert found.stress @ F.T == pytest.approx(stress - np.trace(stress) / 3 * np.eye(3), abs=1e-12)
    assert 5 < sum(share > 1e-6 for share, _ in generations) < 25


def maxwell():
    @tensor_state
    def relaxing(old, C, *, rate=0.2):
        viscous = inverse(old + sp.eye(3)) + rate * C
        return inverse(viscous) * viscous.row(0).dot(viscous.row(1).cross(viscous.row(2))) ** sp.Rational(
            1, 3
        ) - sp.eye(3)

    return Model(neo_hooke + energy(tensor=relaxing)(lambda I1, CA, *, mu=0.5: mu / 2 * (CA + I1 - 3)))


def test_the_tensor_can_carry_a_maxwell_branch():
    found, viscous, expected = simulate(maxwell(), "uniaxial", [1, 2, 2], 10), np.ones(3), []
    for x in found["stretch"]:
        C = np.array([x**2, 1 / x, 1 / x])
        viscous = (viscous + 0.2 * C) / np.cbrt(np.prod(viscous + 0.2 * C))
        stress = 0.6 * C + 0.5 * C / viscous
        expected.append(stress[0] - stress[2])
    np.testing.assert_allclose(found["cauchy_stress"], expected, rtol=1e-10, atol=1e-14)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "ogden+mullins",
        "gent+ogden-roxburgh+bulk",
        "holzapfel-gasser-ogden+mullins",
        "ogden:1+mullins+permanent-set+bulk",
        "neo-hooke+mullins+anisotropic-network:2+subnetwork:2",
    ],
)
def test_the_fit_sees_the_same_stress_as_the_generated_code_and_its_true_jacobian(name):
    model = load(name)
    model = model.replace(K=8) if "K" in model.parameters else model
    paths = {
        "uniaxial": [1.05, 1.5, 1.1, 1.7],
        "simple-shear": [0.1, 0.8, -0.3],
        "biaxial": [(1.1, 1.02), (1.5, 1.2), (1.1, 1.2)],
    }
    tests, expected = [], []
    for mode, path in paths.items():
        columns, width = np.transpose(list(simulate(model, mode, path, 3).values())), 1 + (mode == "biaxial")
        tests.append((mode, columns[:, :width]))
        expected.extend(columns[:, width : 2 * width].ravel())
    predictor, values = Predictor(model.definition, tests), model.definition.values
    predictor.settle(values, misfit=0)  # for exact data, it takes the steps of simulate
    np.testing.assert_allclose(predictor.stress(values), expected, rtol=1e-9, atol=1e-12)
    steps = np.diag(1e-5 * abs(values) + 1e-7)
    differences = [(predictor.stress(values + h) - predictor.stress(values - h)) / (2 * h.sum()) for h in steps]
    np.testing.assert_allclose(predictor.jacobian(values).T, differences, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("neo-hooke", "shear", [0, 1]), "ambiguous"),
        (("neo-hooke", "uniaxal", [1, 2]), "Did you mean 'uniaxial'"),
        (("neo-hooke", "uniaxial", [1, 0]), "above 0"),
        (("neo-hooke", "uniaxial", [1, "x"]), "must be a number"),
        (("neo-hooke", "uniaxial", [1, 2], 10**9), "at most 1000000"),
        (("neo-hooke", "volumetric", [1, 0.9]), "--bulk"),
        (("gent", "uniaxial", [1, 20], 19), "locks, overflows or collapses at 10"),
    ],
)
def test_a_wrong_test_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        simulate(*arguments)


def test_damage_past_one_is_refused():
    with pytest.raises(InputError, match="damage above 1 at 4"):
        simulate(Model(neo_hooke, damage=lambda peak: 0.3 * peak), "uniaxial", [1, 5], 4)


def test_every_declared_state_is_a_column():
    @state(start=1.0)
    def damage(old, I1):
        return sp.Max(old, I1 - 2)

    @state(start=identity)
    def last(C):
        return C

    found = simulate(Model(energy(lambda I1: I1 - 3, state=(damage, last))), "uniaxial", [1, 2, 1], 1)
    assert found["state_damage"] == pytest.approx([1, 3, 3]) and found["last11"] == pytest.approx([1, 4, 1])
    assert list(found)[-7:] == ["state_damage", "last11", "last22", "last33", "last12", "last13", "last23"]
