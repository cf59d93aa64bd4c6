"""Yield surfaces against closed forms, and against the plasticity that needs none."""

from itertools import permutations

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import brentq, nnls
from sympy import Max, Min, sinh

from constitutive import (
    InputError,
    Model,
    derivative,
    dev,
    eigenvalues,
    energy,
    exp,
    flow,
    identity,
    load,
    log,
    series,
    sqrt,
    state,
    surface,
    total,
    trace,
)
from constitutive.fitting.problem.dimensions import stress_powers
from constitutive.runtime.evaluators import build_evaluator
from constitutive.testing import assert_derivatives

G, K = 8e3, 2e4


@energy
def spring(stretch, J):
    return G * total(log(stretch) ** 2) + K / 2 * log(J) ** 2


def mises(stress):
    return sqrt(3 / 2 * trace(dev(stress) @ dev(stress)))


@surface
def cone(stress, strain):
    return mises(stress) + 0.2 * trace(stress) - 50 - 100 * strain


@surface
def cap(stress):
    return -trace(stress) / 3 - 200


def in_one_step(model):
    return build_evaluator(model.definition.without_substeps, "numpy").continuum


def kirchhoff(model, strains, **inputs):
    F = np.diag(np.exp(strains))
    return np.diag(model.evaluator().continuum(F, **inputs).stress @ F)


def walk(model, points, steps):
    """The stresses along random paths, in steps of up to 5 % strain. Some are uniaxial, and some mostly of volume."""
    generator, step, F, state = np.random.default_rng(0), in_one_step(model), np.eye(3), None
    for _ in range(steps):
        L = generator.normal(size=(points, 3, 3))
        L[::8] = L[::8, :1, :1] * np.diag([0, 1, 1]) + L[::8, 1:2, :1] * np.diag([1, 0, 0])
        L[1::4] += 5 * L[1::4, :1, :1] * np.eye(3)
        F = (
            expm(L * 0.05 * 100 ** -generator.random((points, 1, 1)) / np.linalg.norm(L, axis=(1, 2))[:, None, None])
            @ F
        )
        state = (result := step(F, state, dt=1.0)).state
        yield result


def test_a_surface_of_von_mises_is_the_librarys_plasticity():
    own = series(
        lambda stretch: 8e4 * total(log(stretch) ** 2),
        surface(lambda stress, strain: mises(stress) - 350 + 100 * exp(-10 * strain)),
    )
    for found, expected in zip(walk(Model(own), 8, 4), walk(load("von-mises"), 8, 4), strict=True):
        np.testing.assert_allclose(found.stress, expected.stress, atol=1e-8)


def test_a_cone_returns_to_its_side_and_to_its_apex():
    model, shear = (
        Model(series(spring, cone, along=lambda stress: mises(stress) + 0.1 * trace(stress))),
        np.array([2, -1, -1]),
    )
    gain = (6 * G * 0.01 - 50) / (3 * G + 9 * K * 0.2 * 0.1 + 100)
    np.testing.assert_allclose(kirchhoff(model, 0.01 * shear), G * (0.02 - gain) * shear - 0.3 * K * gain, rtol=1e-11)
    gain = (0.6 * K * 0.03 - 50) / (9 * K * 0.2 * 0.1 + 100)
    np.testing.assert_allclose(kirchhoff(model, 0.01 + 1e-3 * shear), (50 + 100 * gain) / 0.6, rtol=1e-9)


@pytest.mark.slow
def test_two_surfaces_meet_in_a_corner():
    found = kirchhoff(Model(series(spring, (cone, cap), along=(mises, None))), [0.02, -0.04, -0.04])
    gain = (2 * G * 0.06 - 170) / (3 * G + 100)
    assert found.mean() == pytest.approx(-200, rel=1e-11)
    assert found[0] - found[1] == pytest.approx(170 + 100 * gain, rel=1e-11)


@pytest.mark.slow
def test_a_flow_law_leaves_an_overstress():
    model = Model(series(spring, cone, flow(lambda stress: (stress / 400) ** 4), along=mises))
    gain = brentq(lambda x: 0.5 * ((430 - (3 * G + 100) * x) / 400) ** 4 - x, 0, 430 / (3 * G + 100), xtol=1e-16)
    assert kirchhoff(model, [0.02, -0.01, -0.01], dt=0.5)[0] == pytest.approx(2 * G * (0.02 - gain), rel=1e-10)
    assert kirchhoff(model, [0.02, -0.01, -0.01], dt=0.0)[0] == pytest.approx(2 * G * 0.02, rel=1e-10)


@state(start=0 * identity)
def back(old, flow):
    return old + 2000 * flow


@surface(state=back)
def moving(stress, back):
    return mises(stress - back) - 50


def plane(i, j):
    return surface(lambda stress: 1.5 * stress[i, i] - 0.5 * stress[j, j] - 50)


def ellipse(stress, strain):
    return sqrt(mises(stress) ** 2 + (trace(stress) / 3 + 50) ** 2) - 150 - 300 * strain


def rankine(stress):
    return sqrt(total(Max(eigenvalues(stress), 0, evaluate=False) ** 2)) - 50


def six_planes():
    return Model(series(spring, tuple(plane(*pair) for pair in permutations(range(3), 2))))


def mohr_coulomb():
    def function(stress):
        return 1.5 * Max(*eigenvalues(stress)) - 0.5 * Min(*eigenvalues(stress)) - 50

    return Model(series(spring, surface(function)))


def hosford(stress, *, a=8.0):
    x, y, z = eigenvalues(stress)
    return ((abs(x - y) ** a + abs(y - z) ** a + abs(z - x) ** a) / 2) ** (1 / a) - 50


HARD_TO_RETURN_TO = {
    "hill": lambda: load("hill").replace(FGH=(0.1, 0.4, 0.9)),
    "drucker-prager": lambda: load("drucker-prager"),
    "a spring that is not convex": lambda: Model(series(lambda I1, J: G / 2 * (I1 - 3) + K / 2 * (J - 1) ** 2, cone)),
    "an elliptic cap": lambda: Model(series(spring, (cone, surface(ellipse)))),
    "six planes": six_planes,
    "mohr-coulomb": mohr_coulomb,
    "hosford": lambda: Model(series(spring, surface(hosford))),
    "rankine": lambda: Model(series(spring, surface(rankine))),
    "a backstress": lambda: Model(series(spring, moving)),
    "a viscous cone and cap": lambda: Model(series(spring, (cone, cap), flow(lambda stress: (stress / 20) ** 8))),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", HARD_TO_RETURN_TO)
def test_no_point_fails_in_1000_random_steps(name):
    for result in walk(HARD_TO_RETURN_TO[name](), 200, 5):
        assert result.failed == 0 and (result.dissipation >= 0).all()


@pytest.mark.slow
def test_voids_that_have_closed_open_again():
    step, place = in_one_step(load("gurson")), 12
    closed = step(np.exp(-0.012) * np.eye(3)).state
    opened = step(F := np.exp(-0.002 + 0.012 * np.array([[[0.5]], [[1]]])) * np.eye(3), closed)
    mean, p, f = (opened.stress @ F)[:, 0, 0], opened.state[:, 11], 0.01 * (1 + opened.state[:, place])
    assert 1 + closed[place] < 1e-3 and (f > 0.01).all()
    np.testing.assert_allclose(mean, -2 / 3 * (350 - 100 * np.exp(-10 * p)) * np.log(1.5 * f), rtol=1e-10)


def test_hosfords_surface_has_its_strengths_in_tension_and_in_shear():
    F = np.exp([[0.02, -0.01, -0.01], [0.02, -0.02, 0]])[..., None] * np.eye(3)
    found = Model(series(spring, surface(hosford))).evaluator().continuum(F).stress @ F
    np.testing.assert_allclose(found[:, 0, 0], [100 / 3, 50 / 129 ** (1 / 8)], rtol=1e-11)


def test_a_fit_knows_which_parameters_of_a_surface_are_stresses():
    def elastic(I1, J, *, mu=8e3, bulk=2e4):
        return mu * (I1 - 3) + derivative(bulk * (J - 1) ** 3, J)

    def norm(stress, *, s0=50.0, a=8.0, k=0.1):
        s = eigenvalues(dev(stress))
        return total((abs(s) - k * s) ** a) ** (1 / a) - s0

    assert stress_powers(Model(series(elastic, surface(norm))).definition) == (1, 1, 1, 0, 0)


@pytest.mark.parametrize(("model", "turn"), [(six_planes, 0), (mohr_coulomb, 1)])
def test_six_planes_give_the_closest_point_on_faces_edges_and_apex(model, turn):
    strains = np.random.default_rng(2).normal(0, 0.004, (200, 3))
    strains[::4, 1] = strains[::4, 2]
    F = np.exp(strains)[..., None] * expm(turn * np.cross(np.eye(3), [0.3, 0.5, 0.7]))
    found = np.einsum("nij,nij->ni", model().evaluator().continuum(F).stress, F)
    moduli = 2 * G * np.eye(3) + K - 2 * G / 3
    normals = np.array([1.5 * np.eye(3)[i] - 0.5 * np.eye(3)[j] for i, j in permutations(range(3), 2)]).T
    root, active = np.linalg.cholesky(moduli).T, set()
    for strain, stress in zip(strains, found, strict=True):
        gains = nnls(root @ normals, root @ (strain - np.linalg.solve(moduli, [50] * 3)))[0]
        np.testing.assert_allclose(stress, moduli @ (strain - normals @ gains), atol=1e-9)
        active.add(np.count_nonzero(gains))
    assert active == {0, 1, 2, 3}


def test_the_largest_of_several_terms_has_corners():
    @surface
    def tresca(stress, strain):
        return Max(*(abs(stress[k, k] - stress[k - 1, k - 1]) for k in range(3))) - 50 - 100 * strain

    gain = (2 * G * 0.03 - 50) / (3 * G + 100)
    expected = G * (0.02 - gain) * np.array([2, -1, -1])
    np.testing.assert_allclose(kirchhoff(Model(series(spring, tresca)), [0.02, -0.01, -0.01]), expected, rtol=1e-11)


@pytest.mark.slow
def test_a_crystal_of_12_systems_has_schmids_strengths():
    planes = np.array([(1, 1, 1), (-1, 1, 1), (1, -1, 1), (1, 1, -1)])
    directions = np.array([(1, 1, 0), (1, -1, 0), (1, 0, 1), (1, 0, -1), (0, 1, 1), (0, 1, -1)])

    def slip(n, d):
        return surface(lambda stress: abs(d @ stress @ n) / 6**0.5 - 30)

    model = Model(series(spring, tuple(slip(n, d) for n in planes for d in directions if n @ d == 0)))
    axes = np.array([[1, 0, 0], np.ones(3) / 3**0.5])  # on which 8 and 6 systems meet
    F = expm(0.01 * (3 * axes[:, :, None] * axes[:, None] - np.eye(3)))
    axial = np.einsum("ni,nij,nj->n", axes, model.evaluator().continuum(F).stress @ F, axes)
    np.testing.assert_allclose(1.5 * axial, 30 * 6**0.5 * np.array([1, 1.5]), rtol=1e-11)


@pytest.mark.slow
@pytest.mark.parametrize("law", [lambda x, sinh: (x / 400) ** 4, lambda x, sinh: 1e-3 * sinh(x / 30)])
def test_each_of_two_surfaces_flows_at_its_own_overstress(law):
    planes = surface(lambda stress: mises(stress) - 50), cap
    model = Model(series(spring, planes, flow(lambda stress: law(stress, sinh))))
    F = np.diag(np.exp([0.01, -0.02, -0.02]))
    found = np.diag(in_one_step(model)(F, dt=0.5).stress @ F)
    for left, trial, stiffness in ((found[0] - found[1] - 50, 430, 3 * G), (-found.mean() - 200, 400, K)):
        assert trial - left == pytest.approx(stiffness * 0.5 * law(left, np.sinh), rel=1e-9)


@pytest.mark.slow
def test_a_backstress_gives_work_back():
    step, way = in_one_step(Model(series(spring, moving))), np.array([2, -1, -1])
    loaded, F = step(np.diag(np.exp(0.02 * way))), np.diag(np.exp(0.015 * way))
    found = np.diag(step(F, loaded.state).stress @ F)
    plastic = (6 * G * 0.015 + 50) / (3 * G + 3000)
    assert found[0] - found[1] == pytest.approx(3000 * plastic - 50, rel=1e-10) and 3000 * plastic > 50


@pytest.mark.slow
@pytest.mark.parametrize("swelling", [1.0, 1.05], ids=["side", "apex"])
def test_the_tangent_on_a_cone_is_the_slope_of_its_stress(swelling):
    step = Model(series(spring, cone)).evaluator().continuum
    F = swelling * expm(np.array([[0.012, 0.004, 0], [0, -0.009, 0.003], [0.002, 0, -0.004]]))
    found, moves = step(F), 1e-6 * np.eye(9).reshape(9, 3, 3)
    slopes = (step(F + moves).stress - step(F - moves).stress).reshape(9, 9).T / 2e-6
    assert found.state[9] > 0
    np.testing.assert_allclose(found.tangent.reshape(9, 9), slopes, atol=1e-6 * abs(slopes).max())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["hill+logarithmic-bulk", "drucker-prager"])
def test_a_surface_passes_verify(name):
    assert_derivatives(load(name).replace(K=1.7e5), ["umat"])


@pytest.mark.slow
def test_surfaces_are_saved(tmp_path):
    for model in (load("gurson"), Model(series(spring, (cone, cap), flow(lambda stress: stress), along=(mises, None)))):
        model.save(tmp_path / "model.json")
        assert load(tmp_path / "model.json").definition.parts == model.definition.parts


def test_a_surface_needs_the_stress():
    with pytest.raises(InputError, match="has no normal"):
        surface(lambda strain: strain - 1)
