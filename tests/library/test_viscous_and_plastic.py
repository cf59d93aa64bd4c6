"""The library's branches against closed forms, and against SciPy's solution of their rate equations."""

import json
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from constitutive import InputError, Model, flow, load, series, verify
from constitutive.laboratory.experiment import Loading
from constitutive.laboratory.specimen import Specimen
from constitutive.library import chains, classical, viscous
from constitutive.oracle import Oracle
from constitutive.oracle.stepping import Stepper

SHEAR = np.eye(3, k=1)


def followed(evaluator, path, dt, **inputs):
    state = None
    for F in path:
        result = evaluator.continuum(F, state, dt=dt, **inputs)
        state = result.state
        yield result


def stretched(strain):
    return np.diag(np.exp(strain * np.array([1, -0.5, -0.5])))


def axial_stress(result, F):
    tau = result.stress @ F.T
    return tau[0, 0] - tau[1, 1]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("neo-hooke+maxwell:2", {"C10": 0.25, "G": 0.4, "G_2": 0.2}),
        ("mooney-rivlin+prony:2", {"C10": 0.15, "C01": 0.1, "ratio": 0.8, "ratio_2": 0.4}),
        ("hencky+prony:2", {"mu": 0.5, "ratio": 0.8, "ratio_2": 0.4}),
    ],
)
def test_small_strains_give_linear_viscoelasticity(name, values):
    """Two points, in a step of strain and in a ramp."""
    evaluator, G, tau = load(name).replace(tau=1, tau_2=4, **values).evaluator(), np.array([0.4, 0.2]), np.array([1, 4])

    strained = np.eye(3) + 1e-6 * SHEAR
    before = evaluator.continuum([strained, np.eye(3)], dt=0).state
    found = evaluator.continuum(strained, before, dt=1).stress[:, 0, 1] / 1e-6
    expected = 0.5 + G @ np.exp(-1 / tau), 0.5 + G @ (tau * (1 - np.exp(-1 / tau)))
    assert_allclose(found, expected, rtol=1e-3 if "hencky" in name else 1e-8)  # that spring takes substeps


def gaussian(G):
    return lambda strain: G * (np.exp(2 * strain) - np.exp(-strain))


def chain(strain):
    return np.sqrt((np.exp(2 * strain) + 2 * np.exp(-strain)) / 3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "lasting", "spring", "rate"),
    [
        ("maxwell", 0, gaussian(0.2), lambda s, e: s / 0.6),
        ("maxwell@hencky", 0, lambda e: 1.2 * e, lambda s, e: s / 1.2),
        ("power-creep", 0, gaussian(0.2), lambda s, e: (s / 0.6) ** 3),
        ("sinh-creep", 0, gaussian(0.2), lambda s, e: np.sinh(s / 0.5)),
        ("neo-hooke+bergstrom-boyce", 0.6, gaussian(0.3), lambda s, e: (chain(e) - 0.99) ** -0.9 * (s / 0.9) ** 4),
    ],
)
def test_a_large_strain_follows_the_rate_equation(name, lasting, spring, rate):
    """Uniaxial tension to a stretch of e, in one second."""
    flowed = solve_ivp(lambda t, e: rate(spring(t - e), e), (0, 1), [0.0], rtol=1e-11, atol=1e-13).y[0, -1]
    *_, last = followed(load(name).evaluator(), [stretched((k + 1) / 20) for k in range(20)], 1 / 20)
    assert axial_stress(last, stretched(1)) == pytest.approx(gaussian(lasting)(1) + spring(1 - flowed), rel=0.01)


def test_friction_slides_at_each_of_its_stresses():
    strains = [0.05, 0.2, 0.5, 0.45, 0]
    results = followed(load("friction:2").evaluator(), map(stretched, strains), 0)
    found = [axial_stress(result, stretched(strain)) for result, strain in zip(results, strains, strict=True)]
    assert_allclose(found, [0.09, 0.1 + 0.18, 0.1 + 0.3, 0.4 - 0.09, -0.1 - 0.15])


def test_chaboche_follows_its_closed_form_in_tension():
    model = load("chaboche:2").replace(c=(3e3, 2e4), gamma=(0, 100))
    *_, last = followed(model.evaluator(), map(stretched, np.linspace(0, 0.04, 101)), 0)
    p = last.state[0]
    expected = 250 + 100 * (1 - np.exp(-10 * p)) + 3e3 * p + 200 * (1 - np.exp(-100 * p))
    assert axial_stress(last, stretched(0.04)) == pytest.approx(expected, rel=1e-3)
    assert p == pytest.approx(0.04 - expected / 24e4, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "factor"),
    [("wlf", 10 ** (-8.86 * 20 / 121.6)), ("arrhenius", np.exp(1e5 / 8.314462618 * (1 / 313.15 - 1 / 293.15)))],
)
def test_a_shift_scales_the_times(name, factor):
    warm = load(f"{name}+prony:2").evaluator().continuum(stretched(0.5), dt=factor, temperature=313.15)
    assert_allclose(warm.stress, load("prony:2").evaluator().continuum(stretched(0.5), dt=1).stress, rtol=1e-8)


@pytest.mark.parametrize(
    "name", ["mooney-rivlin+prony:2", "yeoh+prony", pytest.param("flow-network", marks=pytest.mark.slow), "chaboche:2"]
)
def test_no_step_dissipates_negatively(name):
    L = np.random.default_rng(0).normal(size=(10, 200, 3, 3)) / 4
    path = expm(L - np.einsum("...ii,jk->...jk", L, np.eye(3)) / 3)
    lost = np.array([r.dissipation for r in followed(load(name).evaluator(), path, np.geomspace(1e-3, 1e3, 200))])
    assert lost.min() > 0


@pytest.mark.slow
def test_flow_keeps_the_volume_for_100_000_steps():
    model = load("maxwell+power-creep").replace(tau_2=0.01)
    time = np.arange(100_001) / 100
    shear = 2 * np.sin(3 * time) + np.sin(1.1 * time)
    state = (
        Specimen(model.definition, "simple-shear").follow(Loading("simple-shear", shear[:, None], time=time)).state[-1]
    )
    Ci, Fi = np.eye(3) + state[[[0, 3, 4], [3, 1, 5], [4, 5, 2]],], np.eye(3) + state[6:15].reshape(3, 3)
    assert state[15] > 1000
    assert_allclose(np.linalg.det([Ci, Fi]), 1, rtol=1e-14)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["mooney-rivlin+prony+wlf+bulk", "chaboche+bulk"])
def test_the_updates_that_are_no_series_pass_verify(name):
    assert verify(name, ["numpy", "umat"]).passed


@pytest.mark.parametrize("spring", [classical.neo_hooke, classical.mooney_rivlin, chains.arruda_boyce])
def test_a_lone_spring_in_series_keeps_the_energy_of_a_tiny_strain(spring):
    """It is 3/2 of the shear modulus times the square of the axial strain."""
    alone, strain = Model(spring), 1e-8
    modulus = axial_stress(alone.evaluator().continuum(stretched(1e-6)), stretched(1e-6)) / 3e-6
    branch = Model(series(spring, viscous.power_creep.law)).evaluator()
    assert branch.continuum(stretched(strain), dt=0.0).energy == pytest.approx(
        1.5 * modulus * strain**2, rel=1e-5, abs=0
    )


@pytest.mark.parametrize("power", [1, 2])
def test_a_flow_that_is_infinite_at_rest_is_declared_without_substeps(power, monkeypatch):
    attempts, attempt = [], Stepper._attempt
    monkeypatch.setattr(Stepper, "_attempt", lambda *given: attempts.append(attempt(*given)))
    Model(series(classical.neo_hooke, flow(lambda stress, strain: 3e-4 * stress**3 / strain**power)))
    assert len(attempts) == 2


def test_strain_hardening_creeps_from_rest():
    """The square of the creep strain grows at a finite rate. The spring's Young's modulus is 1.8."""
    model = Model(series(classical.neo_hooke, flow(lambda stress, strain: 10 * stress**3 / strain)))
    ramp = solve_ivp(lambda t, y: 20 * (1.8 * (1e-3 * t - np.sqrt(abs(y)))) ** 3, (0, 1), [0], rtol=1e-9, atol=1e-20)
    state = model.evaluator().continuum(stretched(1e-3), dt=1.0).state
    assert state[model.definition.state_names.index("strain")] == pytest.approx(ramp.y[0, -1] ** 0.5, rel=5e-3)


@pytest.mark.slow
def test_a_lone_creeping_spring_passes_verify():
    assert verify("power-creep", ["numpy"]).passed


def test_the_oracle_gives_a_creeping_spring_its_elastic_stiffness_at_rest():
    model = load("power-creep+bulk").replace(G=0.2, K=1.0)
    found = Oracle(model.definition).at(dt=0.0).continuum(np.eye(3), np.zeros(17)).second
    unit, pairs = np.eye(3).ravel(), np.eye(9) + np.eye(9).reshape(3, 3, 9).transpose(1, 0, 2).reshape(9, 9)
    assert_allclose(found, 0.2 * pairs + (1 - 0.4 / 3) * np.outer(unit, unit), atol=1e-13)


def test_branches_start_apart():
    assert [v for k, v in load("maxwell:3").parameters.items() if "tau" in k] == pytest.approx([0.1, 1, 10])


@pytest.mark.slow
def test_a_saved_fit_takes_branches(tmp_path):
    """Its own beta and its values stay, and the Prony terms follow them."""
    load("swanson+mullins").replace(beta=-0.3).save(tmp_path / "fit.json")
    model, F = load(f"{tmp_path}/fit.json+prony:2+maxwell@ogden:1+wlf+bulk"), stretched(0.4)
    model.save(tmp_path / "more.json")
    relaxed = load(tmp_path / "more.json").evaluator().continuum(F, dt=1e12, temperature=293.15)
    assert_allclose(relaxed.stress, load(tmp_path / "fit.json").evaluator().continuum(F).stress, atol=1e-10)


def test_prony_multiplies_the_energy_before_it():
    for name in ("gent-gent", "ogden:2"):
        elastic, viscous = (load(n).evaluator().continuum(stretched(0.7), dt=0) for n in (name, f"{name}+prony:2"))
        assert_allclose(viscous.stress, 2 * elastic.stress, rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["prony", "von-mises"])
def test_abaqus_gets_no_card_for_a_model_that_is_not_its_own(name, tmp_path):
    with warnings.catch_warnings(action="ignore"):
        assert not [path for path in load(name).extended(bulk=1.6e5).compile("umat", tmp_path) if "native" in path.name]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("wlf", "only acts on a model"),
        ("yeoh+friction+wlf", "nothing in the model takes time"),
        ("maxwell+wlf+arrhenius", "already has a shift"),
        ("maxwell+mullins", "never a branch"),
        ("maxwell+prony", "needs an isotropic elastic energy"),
        ("maxwell:0", "positive whole number"),
        ("prony:1000", "at most 64"),
        ("maxwell+wlf:2", "no size"),
        ("yeoh@ogden", "no spring to choose"),
        ("maxwell@mullins", "is no spring"),
        ("maxwell@bulk", "spring of series"),
    ],
)
def test_a_name_that_means_nothing_says_why(name, cause):
    with pytest.raises(InputError, match=cause):
        load(name)


def test_the_list_of_models_tells_their_kinds(cli):
    kinds = {entry["name"]: entry["kind"] for entry in json.loads(cli("models", "--json").out)}
    assert [kinds[name] for name in ("prony", "friction", "chaboche", "wlf")] == [
        "viscous",
        "plastic",
        "plastic",
        "shift",
    ]


@pytest.mark.parametrize("name", ["neo-hooke+maxwell", "mooney-rivlin+prony"])
def test_no_jump_of_a_linear_dashpot_dissipates_negatively(name):
    generator, evaluator, state = np.random.default_rng(0), load(name).evaluator(), None
    for _ in range(3):
        axes = np.linalg.qr(generator.normal(size=(4000, 3, 3)))[0]
        F = axes * np.exp(generator.uniform(-1.5, 1.5, (4000, 1, 3))) @ axes.swapaxes(1, 2)
        result = evaluator.continuum(F, state, dt=10 ** generator.uniform(-3, 3, 4000))
        assert result.dissipation.min() >= 0
        state = result.state
