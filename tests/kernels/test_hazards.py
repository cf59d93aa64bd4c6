"""Every output is right, or its point counts as failed: on formulas and states that floating point handles badly."""

import pickle
import random
import warnings

import numpy as np
import pytest
import sympy as sp
from scipy.spatial.transform import Rotation

from constitutive import InputError, Model, ModelWarning, exp, load, log, sqrt, tanh, total
from constitutive.library.volumetric import bulk
from constitutive.oracle import Oracle
from constitutive.testing import assert_derivatives
from constitutive.verification.cases import Case
from constitutive.verification.errors import continuum_errors

TURNS = Rotation.random(40, np.random.default_rng(3)).as_matrix()
LIBRARIES = ["numpy", "c"]


def uniaxial(stretch):
    return np.diag([stretch, stretch**-0.5, stretch**-0.5])


def quietly(evaluator, F, **more):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        return evaluator.continuum(F, **more)


@pytest.mark.slow
@pytest.mark.parametrize("target", LIBRARIES)
def test_a_parameter_as_exponent_acts_as_the_number_does(target):
    F = [np.eye(3), TURNS[0], uniaxial(1 + 1e-8), uniaxial(1.3), np.diag([1.25, 1.25, 0.64]), np.diag([2, 1, 0.5])]
    found, expected = (
        Model(energy).evaluator(target).continuum(F)
        for energy in (
            lambda stretch, *, n=2, m=3: total(log(stretch) ** n + (stretch - 1.25) ** m + 0.25**3 + stretch**2 - 1),
            lambda stretch: total(log(stretch) ** 2 + (stretch - 1.25) ** 3 + 0.25**3 + stretch**2 - 1),
        )
    )
    assert found.failed == 0
    np.testing.assert_allclose(found.stress, expected.stress, atol=1e-12)
    np.testing.assert_allclose(found.tangent, expected.tangent, atol=1e-10)


def test_a_power_whose_base_vanishes_at_a_double_stretch():
    model = Model(lambda stretch, *, n=4, s=1.5: total(stretch**2 - 1 + (stretch - s) ** n - (1 - s) ** n))
    x = np.array([1.5, 1.5, 1 / 2.25])
    kirchhoff = x * (2 * x + 4 * (x - 1.5) ** 3)
    expected = (kirchhoff - kirchhoff.mean())[0] / 1.5
    assert model.evaluator().continuum(np.diag(x)).stress[0, 0] == pytest.approx(expected, rel=1e-12)


def test_the_derivatives_of_a_power_of_a_function_of_stretch_by_its_parameters():
    model = Model(lambda stretch, *, b=0.5, n=1.7: total((stretch**2 + b) ** n - (1 + b) ** n))
    x = np.array([[1, 1, 1], [1.05, 1.02, 1 / 1.071], [1.25, 1.25, 0.64], [1.5, 0.9, 1 / 1.35]])
    found = model.evaluator("numpy").continuum(x[:, None] * np.eye(3), by=["b", "n"]).stress_by
    base = x**2 + 0.5
    for name, slope in {"b": 1.7 * 0.7 * base**-0.3, "n": base**0.7 * (1 + 1.7 * np.log(base))}.items():
        kirchhoff = 2 * x**2 * slope
        expected = (kirchhoff - kirchhoff.mean(1, keepdims=True)) / x
        np.testing.assert_allclose(found[name].diagonal(0, 1, 2), expected, atol=1e-11)


@pytest.mark.parametrize("target", LIBRARIES)
@pytest.mark.parametrize("stretch", [4.5, 5, 20])
def test_a_smooth_maximum_far_past_the_range_of_its_exponentials(target, stretch):
    model = Model(lambda I1, I2, *, k=20.0: 0.3 / k * (log(exp(k * (I1 - 3)) + exp(k * (I2 - 3))) - log(2)))
    found, expected = (m.evaluator(target).continuum(uniaxial(stretch)) for m in (model, load("neo-hooke")))
    np.testing.assert_allclose(found.tangent, expected.tangent, rtol=1e-9, atol=1e-9)


GUARDS = {
    "piecewise": lambda I1: sp.Piecewise((0.3 * (I1 - 3), I1 > 3), (0, True)),
    "else": lambda I1, I2: sp.Piecewise((0, I1 + I2 <= 6), (0.2 * (I1 - 3) + 0.1 * (I2 - 3), True)),
    "quotient": lambda I1: sp.Piecewise((0.9 * (I1 - 3) / I1, I1 > 3), ((I1 - 3) ** 2, True)),
    "max": lambda I1: 0.3 * sp.Max(I1 - 3, 0),
    "min": lambda I2: -0.3 * sp.Min(3 - I2, 0),
    "abs": lambda I1: 0.3 * sp.Abs(3 - I1),
    "step": lambda I1: 0.3 * (I1 - 3) * sp.Heaviside(I1 - 3),
    "stretches": lambda stretch: sp.Max(0.048 * total(stretch**5 - 1), 0),
    "patched": lambda I1: sp.Piecewise((0.3 * (exp(I1 - 3) - 1) ** 2 / (I1 - 3), I1 > 3.001), (0.3 * (I1 - 3), True)),
}


@pytest.mark.slow
@pytest.mark.parametrize("target", LIBRARIES)
@pytest.mark.parametrize("guard", GUARDS)
def test_a_guard_leaves_the_stiffness_at_rest(guard, target):
    found = Model(GUARDS[guard]).evaluator(target).continuum([np.eye(3), *TURNS])
    frames = np.array([np.eye(3), *TURNS])[:, :, 0]
    shear = np.einsum("ri,rik,rk->r", frames, found.tangent[:, :, 1, :, 1], frames)
    np.testing.assert_allclose(shear, 0.6, rtol=1e-12)
    assert abs(found.energy[0]) < 1e-15


def test_a_case_that_only_one_point_takes_does_not_lend_its_slopes():
    volume = lambda J: sp.Piecewise((2 * (J - 1) ** 2, J > 1), (2 * (1 - J) ** 2 / J, J < 1), (0, True))  # noqa: E731
    found = Model(lambda I1: I1 - 3, volumetric=volume).evaluator().invariants(3, 3, 1)
    assert found.second["J", "J"] == pytest.approx(4)


def hazardous(seed):
    """A sound matrix, and a few terms drawn from the ways in which formulas have gone wrong."""
    draw = random.Random(seed)

    def model(I1, I2, stretch, *, n=draw.choice([2, 3, 4]), p=(2, draw.choice([1, 5])), k=draw.choice([3.0, 40.0])):
        x, y = draw.sample([I1 - 3, I2 - 3, total(log(stretch) ** 2), (I1 + 2 * I2) / 3 - 3], 2)
        strain, centre = draw.choice([log(stretch), stretch - 1, 1 - stretch**-2]), draw.choice([0.8, 1.2, 1.6, 2])
        terms = [
            lambda: total(strain**n) + total(strain**3) * total(strain**2),
            lambda: total((stretch - centre) ** n - (1 - centre) ** n),
            lambda: total(strain ** (p + 1)) + total((x - y) ** (p + 1)) / 100,
            lambda: sp.Piecewise((x + tanh(y) * x, x > 0), (0, True)),
            lambda: sp.Max(x, 0) + sp.Abs(y) + sp.Max(x - 2, 0) ** n,
            lambda: sp.Piecewise(((x - 1) ** 2 * log(x - 1) / sqrt(x - 1), x > 1.5), (y, True)),
            lambda: (log(exp(k * x) + 2 * exp(k * y) + 3) - log(6)) / k,
            lambda: (x * exp(k * x) + y * exp(k * y)) / (exp(k * x) + exp(k * y)),
            lambda: x * exp(-k * x) / (exp(-k * x) + exp(-k * y)),
            lambda: log(sp.cosh(k * x)) / k + total(log(sp.cosh(5 * log(stretch)))),
            lambda: (I1**k + I2**k) ** (1 / k) - 3 * 2 ** (1 / k),
            lambda: (total(stretch**k) / 3) ** (1 / k) - 1,
            lambda: log(total(exp(k * p * x / 5)) / 2) / k,
            lambda: 1e-40 * sqrt(1e80 + 1e80 * x) - 1,
        ]
        return (I1 - 3) / 2 + sum(term() for term in draw.sample(terms, 3)) / 5

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        return Model(model)


def hazardous_states(seed):
    generator = np.random.default_rng(seed)
    left, right = Rotation.random(2, generator).as_matrix()
    near = [np.exp(size * generator.normal(size=3)) for size in (0, 1e-9, 1e-7, 1e-4, 0.03)]
    far = [(x, x, x**-2) for x in (0.8, 1.2, 1.6, 2, generator.uniform(0.2, 0.5), generator.uniform(0.1, 0.2))]
    return [np.eye(3), *(left * x @ right for x in near), *(np.diag(x) for x in far), np.diag([4, 1, 0.25])]


def seeds(quick, all):
    return [seed if seed < quick else pytest.param(seed, marks=pytest.mark.slow) for seed in range(all)]


@pytest.mark.parametrize("seed", seeds(2, 11))
def test_random_hazards_are_right_or_counted_as_failed(seed):
    model = hazardous(seed)
    cases = [Case(str(k), F, np.zeros(0), Oracle(model.definition)) for k, F in enumerate(hazardous_states(seed))]
    for target in LIBRARIES:
        found = quietly(model.evaluator(target), [case.F for case in cases])
        sound = np.isfinite(found.energy)
        assert found.failed == (~sound).sum()
        assert sound[:8].all()
        for k in np.flatnonzero(sound):
            errors = continuum_errors(cases[k], found.energy[k], found.stress[k], found.tangent[k], found.state[k])
            assert [error for error in errors if error.size > error.tolerance] == []


@pytest.mark.slow
def test_hazards_in_the_solvers_routines():
    def energy(I1, I2, stretch, *, n=2, m=(2, 3), k=20.0):
        smooth = (log(exp(k * (I1 - 3)) + exp(k * (I2 - 3))) - log(2)) / k
        guarded = sp.Piecewise((I1 - 3, I1 > 3), (0, True)) + sp.Max(I2 - 3, 0)
        h = log(stretch)
        return smooth + guarded + total(h**n + h**3 / 9) + total(h**2) ** 2 + total((stretch - 1.6) ** m - (-0.6) ** m)

    assert_derivatives(Model(energy, volumetric=bulk), props=True)


@pytest.mark.parametrize("target", LIBRARIES)
def test_inputs_that_mean_nothing_count_as_failed(target):
    fibres = load("holzapfel-gasser-ogden+mullins+bulk").evaluator(target)
    directions = [[[np.nan, 0, 0], [1, 0, 0]], [[np.inf, 0, 0], [1, 0, 0]], [[1, 0, 0], [1, 0, 0]]]
    assert np.isnan(quietly(fibres, uniaxial(1.2), fibres=directions).energy).tolist() == [True, True, False]
    assert quietly(fibres, uniaxial(1.2), state=[[np.nan, 0], [0, 0]]).failed == 1
    for model in ("neo-hooke", "neo-hooke+bulk"):
        with pytest.warns(ModelWarning, match="4 points"):
            found = load(model).evaluator(target).invariants(3.5, [3.5] * 4 + [np.nan], J=[-1, 0, np.nan, 1, 1])
        assert np.isfinite(found.energy).tolist() == [False, False, False, True, False]


@pytest.mark.parametrize("target", LIBRARIES)
def test_a_direction_of_any_length_is_the_same_direction(target):
    lengths = np.array([1, 1e-200, 1e200])[:, None, None]
    found = load("holzapfel-gasser-ogden").evaluator(target).continuum(uniaxial(1.2), fibres=lengths * np.eye(3)[:2])
    np.testing.assert_allclose(found.energy, found.energy[0], rtol=1e-14)


@pytest.mark.parametrize("target", LIBRARIES)
def test_an_overflow_of_the_tangent_alone_counts_as_failed(target):
    evaluator = Model(lambda I1: exp(100 * (I1 - 3)) - 1).evaluator(target)
    found = quietly(evaluator, [uniaxial(x) for x in np.linspace(3.03, 3.08, 400)])
    assert 0 < found.failed < 400
    assert np.isfinite(found.tangent[np.isfinite(found.energy)]).all()


@pytest.mark.parametrize("target", LIBRARIES)
def test_constants_whose_product_no_double_holds_count_as_failed(target):
    model = Model(lambda I1: 1e-150 * sqrt(1e300 * (I1 - 2)) - 1)
    assert quietly(model.evaluator(target), uniaxial(2)).failed == 1


@pytest.mark.parametrize("target", LIBRARIES)
def test_an_evaluator_survives_pickling_and_names_a_wrong_type(target):
    evaluator = pickle.loads(pickle.dumps(load("neo-hooke").evaluator(target, threads=2)))
    assert (evaluator.invariants(5, 4).energy, evaluator.threads) == (0.6, 2)
    with pytest.raises(InputError, match="complex128"):
        evaluator.continuum(np.eye(3) + 0j)
