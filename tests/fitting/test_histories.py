"""Fits to synthetic histories, moduli and lateral strains, from closed forms and from SciPy."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from constitutive import InputError, Model, band, fit, load, log, report
from constitutive.data import Curve
from constitutive.fitting.problem.dimensions import stress_powers, time_powers
from constitutive.fitting.problem.least_squares import Problem
from constitutive.fitting.problem.objective import Objective
from constitutive.fitting.problem.predictor import Predictor
from constitutive.fitting.settings import Settings
from constitutive.laboratory.experiment import Experiment, Loading
from constitutive.reporting.scores import score

pytestmark = pytest.mark.filterwarnings("ignore::constitutive.ModelWarning")
LONG, G, TAU, STRAIN = 4e5, 9e5, 300.0, 1e-4  # in Pa and s, far from any start


def slower(T):
    return 10 ** (-6 * (T - 293.15) / (80 + T - 293.15))


def ramp(rate, T=293.15):
    t, tau = np.linspace(0, STRAIN / rate, 800)[:, None], TAU * slower(T)
    stress = 3 * rate * (LONG * t + G * tau * (1 - np.exp(-t / tau)))
    return Curve("uniaxial", 1 + rate * t, stress, time=t[:, 0], temperature=np.full(len(t), T))


def creep():
    t = np.linspace(20, 3000, 1500)[:, None]  # the record begins within the hold
    compliance = 1 / LONG - G / (LONG * (LONG + G)) * np.exp(-t * LONG / (TAU * (LONG + G)))
    conditions = {"time": t[:, 0], "temperature": np.full(len(t), 293.15), "control": "stress"}
    return Curve("uniaxial", 1 + 30 * compliance / 3, np.full(t.shape, 30.0), **conditions)


def sweep(T):
    omega = np.geomspace(1e-3, 10, 12)[:, None]
    modulus = LONG + G / (1 + 1 / (1j * omega * TAU * slower(T)))
    return Curve("dma-shear", omega, np.hstack([modulus.real, modulus.imag]), temperature=np.full(len(omega), T))


@pytest.mark.slow
def test_one_fit_takes_ramps_creep_and_moduli_and_its_report_is_drawn(tmp_path):
    curves = [ramp(1e-7), ramp(1e-5, 313.15), creep(), sweep(283.15), sweep(333.15)]
    model = fit("neo-hooke+maxwell:1+wlf", curves, starts=2, workers=1)
    expected = {"C10": LONG / 2, "G": G, "tau": TAU, "C1": 6, "C2": 80, "T0": 293.15}
    assert model.parameters == pytest.approx(expected, rel=5e-3)
    assert min(curve["r2"] for curve in model.fit_record["curves"]) > 0.9999
    assert "T0" not in model.fit_record["uncertainty"]["intervals"]
    low, high = band(model, "dma-shear", [0.01, 0.1], temperature="20C")
    assert low.shape == (2, 2) and (low < high).all()
    assert score(model.replace(tau=30).definition, creep())["r2"] < 0.5
    report(model, tmp_path / "report.html")


def test_a_relaxation_logged_at_three_rows_a_decade_gives_its_time():
    t = np.concatenate([[0], np.geomspace(1, 1e5, 16)])
    stress = 3 * STRAIN * (LONG + G * np.exp(-t / TAU))
    model = fit("neo-hooke+maxwell:1", Curve("uniaxial", np.full((17, 1), 1 + STRAIN), stress[:, None], time=t))
    assert model.parameters == pytest.approx({"C10": LONG / 2, "G": G, "tau": TAU}, rel=0.015)
    assert "duration 1e+05 s" in str(model.fit_record["verdict"])


def test_a_history_is_not_thinned():
    problem = Problem(load("neo-hooke+maxwell:1").definition, [ramp(1e-7)], Settings())
    assert Objective(problem, None, sketch=True).score(np.array([LONG / 2, G, TAU])) < 1e-6


def test_a_fit_without_time_warns_of_rates_and_one_with_time_needs_it():
    assert "differ in rate, from 1e-07 to 1e-05" in str(fit("neo-hooke", ramp(1e-7), ramp(1e-5), starts=1).fit_record)
    with pytest.raises(InputError, match="needs the time"):
        fit("maxwell:1", replace(ramp(1e-7), time=None))
    with pytest.raises(InputError, match="time runs backwards in row 2"):
        fit("maxwell:1", replace(ramp(1e-7), time=-ramp(1e-7).time))
    with pytest.raises(InputError, match="past the pole"):
        fit("maxwell:1+wlf", ramp(1e-7), replace(sweep(300), temperature=150), fixed=["C1", "C2"])


def test_a_lateral_strain_tells_the_second_modulus():
    x = np.linspace(0.6, 1.5, 10)
    across = np.array([brentq(lambda y, x=x: 2 * (y**2 - 1) + 3 * np.log(x * y**2), 0.5, 2, xtol=1e-14) for x in x])
    curve = Curve("uniaxial", x[:, None], (2 * (x - across**2 / x))[:, None], lateral=across)
    start = Model(
        lambda full_I1, J, *, mu=0.5, lame=20.0: mu / 2 * (full_I1 - 3) - mu * log(J) + lame / 2 * log(J) ** 2
    )
    model = fit(start, curve, starts=1)
    assert model.parameters == pytest.approx({"mu": 2, "lame": 3}, rel=1e-7)
    assert model.fit_record["curves"][0]["lateral_r2"] == pytest.approx(1)


def test_units_are_read_from_states_and_laws():
    for name, stresses, times in [
        ("neo-hooke+maxwell:1+sinh-creep", {"C10", "G", "G_2", "s0"}, {"tau", "tau_2"}),
        ("chaboche:1", {"mu", "s0", "Q", "c"}, set()),
        ("von-mises", {"mu", "s0", "Q"}, set()),
    ]:
        definition = load(name).definition
        for powers, wanted in ((stress_powers, stresses), (time_powers, times)):
            assert list(powers(definition)) == [key in wanted for key in definition.parameters]


@pytest.mark.slow
def test_branches_that_are_marched_apart_add_up_to_the_whole():
    definition = load("yeoh+mullins+prony:2+friction:1+wlf").definition.without_substeps
    time = np.linspace(0, 6, 25)
    x = np.interp(time, (0, 3, 6), (1, 2, 1.2))[:, None]
    tests = [Loading("uniaxial", x, time, 300.0), Loading("biaxial", np.c_[x, x**0.3], time, 290.0)]
    apart = Predictor(definition, tests)
    apart.settles_next = False
    whole = Experiment(definition, tests).march(definition.values, sensitive=True, slopes=True)
    for found, wanted in ((apart.stress, whole.found), (apart.jacobian, whole.slopes)):
        rows = np.concatenate([wanted[:25, 0], wanted[25:].reshape(50, *wanted.shape[2:])])
        assert found(definition.values) == pytest.approx(rows, rel=1e-9, abs=1e-12)


def test_branches_are_marched_apart_without_a_compiler_too(monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    definition, x = load("neo-hooke+friction:1").replace(C10=0.2, Gf=1, sf=0.3).definition, np.array([1.05, 1.5])
    predictor = Predictor(definition, [("uniaxial", x[:, None])])
    predictor.settles_next = False
    wanted = 0.4 * (x - x**-2) + np.minimum(3 * np.log(x), 0.3) / x
    assert predictor.stress(definition.values) == pytest.approx(wanted, rel=1e-6)
    assert predictor.jacobian(definition.values)[:, 0] == pytest.approx(2 * (x - x**-2))


@pytest.mark.parametrize("name", ["ogden:2+ogden-roxburgh", "van-der-waals+dorfmann-ogden", "knowles+mullins"])
def test_the_complex_step_agrees_with_autograd(name):
    definition, x = load(name).definition, np.array([[1, 1.5, 2, 1.4, 1, 0.7, 2.2]]).T
    predictor = Predictor(definition, [("uniaxial", x), ("simple-shear", x - 1)])
    wanted = predictor.in_torch.jacobian(definition.values)
    assert predictor.explicit.jacobian(definition.values) == pytest.approx(wanted, rel=1e-11, abs=1e-14)
