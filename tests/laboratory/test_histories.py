"""Time, temperature, prescribed stress and moduli, against the closed forms of linear viscoelasticity."""

import numpy as np
import pytest
import sympy as sp

from constitutive import InputError, Model, energy, exp, load, positive, simulate, state
from constitutive.fitting.problem.predictor import Predictor
from constitutive.kernels.row import Columns
from constitutive.laboratory import marching
from constitutive.laboratory.experiment import Loading

LONG, G, TAU = 0.6, 0.2, 1.0  # the shear moduli and the time of neo-hooke+maxwell:1
SOLID = "neo-hooke+maxwell:1"


def wlf(T):
    return 10 ** (-8.86 * (T - 293.15) / (101.6 + T - 293.15))


def test_a_ramp_at_a_rate_and_a_temperature():
    found = simulate(f"{SOLID}+wlf", "uniaxial", [1, 1.0001], 2000, rate=1e-4, temperature="25C")
    t, tau = found["time"], TAU * wlf(298.15)
    assert list(found)[list(found).index("dissipation") + 1] == "time" and t[-1] == pytest.approx(1)
    expected = 3e-4 * (LONG * t + G * tau * (1 - np.exp(-t / tau)))
    np.testing.assert_allclose(found["nominal_stress"], expected, rtol=5e-4)


@pytest.mark.parametrize(
    ("mode", "load_", "strain", "stiffness"),
    [("uniaxial", "nominal_stress", "stretch", 3), ("simple-shear", "shear_stress", "shear", 1)],
)
def test_creep_follows_the_compliance(mode, load_, strain, stiffness):
    t = np.linspace(0, 4, 2001)
    found = simulate(SOLID, mode, history={"time": t, load_: np.full(len(t), 1e-5)})[strain] - (strain == "stretch")
    compliance = 1 / LONG - G / (LONG * (LONG + G)) * np.exp(-t * LONG / (TAU * (LONG + G)))
    np.testing.assert_allclose(found, 1e-5 * compliance / stiffness, rtol=2e-4)


def test_a_history_of_f_is_the_same_test_in_a_turning_frame():
    t = np.linspace(0, 5, 501)  # between rows, F and the amount of shear take slightly different ways
    shear = np.interp(t, range(6), [0, 0.3, 0.9, 0.9, 0.2, -0.4])
    turn = np.array([[[np.cos(a), -np.sin(a), 0], [np.sin(a), np.cos(a), 0], [0, 0, 1]] for a in 100 * t])
    F = turn @ (np.eye(3) + shear[:, None, None] * np.outer([1, 0, 0], [0, 1, 0]))
    found = simulate(SOLID, history={"time": t} | {f"F{i + 1}{j + 1}": F[:, i, j] for i, j in np.ndindex(3, 3)})
    plane = np.array([[found[f"cauchy_stress_{ij}"] for ij in row] for row in (("11", "12"), ("12", "22"))])
    expected = simulate(SOLID, "simple-shear", history={"time": t, "shear": shear})["shear_stress"]
    np.testing.assert_allclose(np.einsum("ri,ijr,rj->r", turn[:, :2, 0], plane, turn[:, :2, 1]), expected, atol=1e-6)


def test_unloading_a_viscous_specimen_stops_where_the_stress_vanishes():
    found = simulate(SOLID, "uniaxial", [1, 2, "free"], 5, rate=0.5)
    assert found["stretch"][-1] > 1.02 and found["nominal_stress"][-1] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("branch", ["maxwell:1", "power-creep"])
def test_moduli_over_sixteen_decades_with_a_finite_bulk_modulus(branch):
    model = load(f"neo-hooke+{branch}+wlf+bulk").replace(K=5, **{"m": 1} if "creep" in branch else {})
    found = simulate(model, "dma-tension", [1e-8, 1e8], 32, temperature=283.15)
    p = 1j * found["angular_frequency"] * TAU * wlf(283.15)
    shear = LONG + G * p / (1 + p)
    young = 45 * shear / (15 + shear)
    np.testing.assert_allclose([found["storage_modulus"], found["loss_modulus"]], [young.real, young.imag], rtol=1e-6)


def test_moduli_do_not_depend_on_how_a_state_is_integrated():
    @state
    def last(C):
        return C[0, 1]

    @state
    def lag(old, last, old_last, dt, *, tau=positive(2.0)):
        return exp(-dt / tau) * old + exp(-dt / tau / 2) * (last - old_last)

    model = Model(energy(state=(last, lag))(lambda I1, C, last, lag: (I1 - 3) / 2 + 3 * lag * (C[0, 1] - last)))
    found = simulate(model, "modulus-shear", [1e-3, 1e2], 10)
    np.testing.assert_allclose(found["shear_relaxation_modulus"], 1 + 3 * np.exp(-found["time"] / 2), rtol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["neo-hooke+maxwell:2+wlf+bulk", "neo-hooke+mullins+permanent-set+bulk"])
def test_the_jacobian_is_true_and_numpy_gives_what_c_does(name, monkeypatch):
    definition, t = load(name).replace(K=6).definition, np.arange(1.0, 7)
    x = 1 + 0.4 * np.sin(t / 2)[:, None]
    tests = [Loading("uniaxial", x, t, 290 + t), Loading("planar", x - 1, t, 300.0, "stress")]
    predictor, values = Predictor(definition, [*tests, ("dma-shear", x)], [0, 1]), definition.values
    stress, jacobian = predictor.stress(values), predictor.jacobian(values)
    steps = np.diag(1e-5 * values)
    differences = [(predictor.stress(values + h) - predictor.stress(values - h)) / 2e-5 for h in steps]
    np.testing.assert_allclose((jacobian * values).T, differences, rtol=1e-5, atol=1e-5)
    assert isinstance(marching.marcher(definition, Columns(2), True, True), marching.Compiled)
    monkeypatch.setenv("CC", "no-such-compiler")
    assert isinstance(marching.marcher(definition, Columns(2), True, True), marching.Interpreted)
    np.testing.assert_allclose(predictor.stress(values), stress, rtol=1e-10, atol=1e-13)
    np.testing.assert_allclose(predictor.jacobian(values), jacobian, rtol=1e-8, atol=1e-11)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        (SOLID, {"path": [1, 2]}, "needs the time"),
        (SOLID, {"path": [1, 2], "rate": 0}, "rate must be a number above 0"),
        (SOLID, {}, "either a path"),
        (SOLID, {"history": {"time": [0, 2, 1, 3], "stretch": [1, 1.1, 1.2, 1.3]}}, "backwards"),
        ("maxwell:1+wlf", {"path": [1, 2], "rate": 1}, "needs the temperature"),
        ("maxwell:1+wlf", {"path": [1, 2], "rate": 1, "temperature": 20}, "unit"),
        ("maxwell:1+wlf", {"path": [1, 2], "rate": 1, "temperature": "-100C"}, "past the pole"),
        ("neo-hooke", {"history": {"time": [0, 1], "nominal_stress": [0, 1e60]}}, "cannot carry"),
    ],
)
def test_a_wrong_history_is_refused(name, options, message):
    with pytest.raises(InputError, match=message):
        simulate(name, **options)


@pytest.mark.parametrize("name", ["neo-hooke+prony:1", "ogden+prony:1"])
@pytest.mark.filterwarnings("ignore:the energy of")
def test_a_stiff_branch_that_has_long_relaxed_adds_nothing(name):
    found = simulate(load(name).replace(ratio=5e11, tau=1e-70), "dma-tension", [0.1, 10], 1)["storage_modulus"]
    np.testing.assert_allclose(found, 3 * (0.6 if "neo" in name else 0.4225), rtol=1e-8)


@pytest.mark.parametrize("branch", ["maxwell:1", "power-creep"])
def test_moduli_have_exact_derivatives(branch):
    model = load(f"neo-hooke+{branch}+wlf+bulk").replace(K=5, tau=2.0, **{"m": 1} if "creep" in branch else {})
    frequencies, values = np.geomspace(1e-3, 1e3, 7), model.parameters
    named = dict(zip(values, sp.symbols(list(values)), strict=True))
    C10, G, tau, C1, C2, T0, K = (named[name] for name in ("C10", "G", "tau", "C1", "C2", "T0", "K"))
    if "creep" in branch:  # its law takes the spring's modulus at a strain of 1/1024
        tau *= 512 * np.sinh(1 / 512)
    p = sp.I * (w := sp.Symbol("w")) * tau * 10 ** (-C1 * (300 - T0) / (C2 + 300 - T0))
    young = 9 * K / (3 * K / (2 * C10 + G * p / (1 + p)) + 1)
    found = Predictor(model.definition, [Loading("dma-tension", frequencies[:, None], temperature=300.0)])
    jacobian = found.jacobian(model.definition.values)
    for name in values.keys() - {"m"}:
        slope = sp.lambdify(w, young.diff(named[name]).subs({named[k]: x for k, x in values.items()}))(frequencies)
        own = jacobian[:, list(values).index(name)]
        np.testing.assert_allclose(own[::2] + 1j * own[1::2], slope, atol=3e-9 * abs(slope).max(), rtol=0)
