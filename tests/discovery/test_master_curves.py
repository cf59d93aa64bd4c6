"""The sweeps are synthetic, from the closed forms of a Prony series, except where a test says otherwise."""

import numpy as np
import pytest

from constitutive import InputError, discover, load, report, simulate
from constitutive.checking.extremes import extremes
from constitutive.data.curve import Curve
from constitutive.discovery.master.large_strain import long_term
from constitutive.discovery.master.ranking import ranked
from constitutive.discovery.master.shifts import LAWS, Shift
from constitutive.discovery.master.sweeps import Series, Sweeps, averaged
from constitutive.fitting.problem.weighting import row_weights
from constitutive.fitting.settings import Settings
from constitutive.library.convolution import lumped
from constitutive.runtime.evaluators import build_evaluator

pytestmark = pytest.mark.filterwarnings("ignore::constitutive.ModelWarning")

THREE = np.array([5.0, 2.0, 1.0]), np.array([1e-3, 0.1, 30])
TIMES = 10 ** np.arange(-10, 3, 0.25)
BROAD = 30 * np.exp(-(((np.log10(TIMES) + 6) / 2.2) ** 2)), TIMES
FREQUENCIES, HOLD = np.logspace(-0.2, 2.8, 10), np.logspace(0, 3, 20)


def wlf(T):
    return -8 * (T - 293) / (110 + T - 293)


def arrhenius(T):
    return 9e4 / 8.314 / np.log(10) * (1 / T - 1 / 293)


def through_a_transition(T):
    return -3 * np.tanh((T - 293) / 25) - 0.02 * (T - 293)


def sweeps(spectrum, shift, temperatures, x=FREQUENCIES, mode="dma-shear", noise=0.01):
    """The long-term modulus is 1."""
    (moduli, taus), T, x = spectrum, np.repeat(temperatures, len(x)), np.tile(x, len(temperatures))
    if mode.startswith("dma"):
        z = 1j * (x * 10 ** shift(T))[:, None] * taus
        found = np.column_stack([part(1 + (z / (1 + z)) @ moduli) for part in (np.real, np.imag)])
    else:
        found = 1 + np.exp(-(x / 10 ** shift(T))[:, None] / taus) @ moduli[:, None]
    generator = np.random.default_rng(0)
    drifted = T + generator.normal(0, 10 * noise, len(T)) / 2
    return Curve(mode, x[:, None], found * generator.normal(1, noise, found.shape), unit="MPa", temperature=drifted)


def best(*curves, bulk=None):
    return ranked(Sweeps(curves, row_weights(curves, Settings()), bulk), LAWS)[0][0]


@pytest.mark.parametrize(
    "law, shift, temperatures, x, mode",
    [
        ("wlf", wlf, np.arange(233, 354, 10), FREQUENCIES, "dma-shear"),
        ("wlf", wlf, np.arange(223, 304, 10), HOLD, "modulus-shear"),
        ("wlf", wlf, np.arange(233, 334, 0.7), np.array([6.28]), "dma-shear"),  # a ramp at one frequency
        ("shift-table", through_a_transition, np.arange(243, 344, 10), 1e4 * FREQUENCIES, "dma-shear"),
    ],
)
def test_the_shifts_of_a_broad_spectrum_are_found(law, shift, temperatures, x, mode):
    found = best(sweeps(BROAD, shift, temperatures, x, mode))
    T, T0 = found.shift.knots, found.shift.knots[found.shift.reference]
    assert found.shift.law == law
    assert found.shift.of(T) == pytest.approx(shift(T) - shift(T0), abs=0.06, rel=0.02)
    assert found.series.error < 0.016 and found.series.moduli.min() > 0


def test_three_terms_and_an_activation_energy_are_found():
    found = best(sweeps(THREE, arrhenius, np.arange(253, 354, 20)))
    assert found.ending == "hereditary:3+arrhenius"
    assert found.shift.values()["Ea"] == pytest.approx(9e4, rel=0.01)
    assert np.append(found.series.moduli, 10**found.series.log_taus) == pytest.approx(np.ravel(THREE), rel=0.03)


def test_a_long_hold_at_even_steps_keeps_its_first_decades():
    hold = sweeps(THREE, np.zeros_like, [293], np.arange(0, 200, 0.01), "modulus-shear", noise=0.001)
    found = best(averaged(hold))
    assert len(averaged(hold).stress) < 200
    assert 10 ** found.series.log_taus[-2:] == pytest.approx([0.1, 30], rel=0.03)


def test_tensile_moduli_lose_the_share_of_the_bulk_modulus():
    shear = sweeps(THREE, np.zeros_like, [293], np.logspace(-3, 4, 40), noise=0)
    E = 9 * 20 * (G := shear.stress @ [1, 1j]) / (3 * 20 + G)
    tension = Curve("dma-tension", shear.deformation, np.column_stack([E.real, E.imag]))
    assert best(tension, bulk=20).series.moduli == pytest.approx(THREE[0], rel=1e-3)
    with pytest.raises(InputError, match=r"negative Poisson's ratio\. Give --bulk above 7\.8"):
        best(tension, bulk=5)


def test_moduli_that_do_not_relax_are_refused():
    with pytest.raises(InputError, match="do not relax"):
        discover(Curve("modulus-shear", HOLD[:, None], 1 + np.log(HOLD[:, None])), workers=1)


def test_relaxation_is_taken_out_of_a_ramp():
    time = np.linspace(0, 50, 30)
    stress = 0.01 * (time - np.expm1(-time[:, None] / THREE[1]) @ (THREE[0] * THREE[1]))
    ramp = Curve("simple-shear", 0.01 * time[:, None], stress[:, None], time=time)
    slow = long_term(ramp, Shift("", np.zeros(0), np.zeros(1), 0), Series(1, THREE[0], np.log10(THREE[1]), time))
    assert slow.stress == pytest.approx(ramp.deformation)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["yeoh+ogden-roxburgh+hereditary:3", "hyperfoam:1+hereditary:2", "yeoh+bulk+hereditary:2"]
)
def test_one_term_stands_for_all_in_no_time(name):
    model, F = load(name), np.diag([1.5, 0.9, 0.8])
    model = model.replace(**{key: 0.1 * k for k, key in enumerate(model.parameters) if "ratio" in key})
    assert len(lumped(model.definition).parts) == 2
    found = build_evaluator(extremes(model.definition, 293)["instantaneous"], "numpy").continuum(F)
    assert found.stress == pytest.approx(model.evaluator().continuum(F, dt=0.0).stress, rel=1e-12)


@pytest.mark.slow
def test_discover_gives_a_model_with_its_master_curve(tmp_path):
    model = discover(sweeps(THREE, arrhenius, np.arange(253, 354, 20), mode="dma-tension"))
    record = model.fit_record
    assert record["sound"] and record["ranking"][0]["model"] == "neo-hooke+hereditary:3+arrhenius"
    assert model.parameters["C10"] == pytest.approx(1 / 6, rel=0.01)
    assert record["master_curve"]["log_aT"] == pytest.approx(arrhenius(np.arange(253, 354, 20)), abs=0.05)
    assert max(record["master_curve"]["errors"].values()) < 0.015
    model.save(tmp_path / "fit.json")
    assert load(tmp_path / "fit.json").fit_record["master_curve"] == record["master_curve"]
    page = report(model, tmp_path / "fit.html").read_text()
    assert "master curve" in page and '<td class="number">0.55' in page  # g is 5/9


@pytest.mark.slow
def test_a_law_can_be_named():
    model = discover(sweeps(THREE, arrhenius, np.arange(253, 354, 20)), models=["shift-table"])
    assert model.parameters["log_aT"] == pytest.approx(arrhenius(np.array(model.parameters["Ts"])), abs=0.05)


@pytest.mark.slow
def test_sweeps_and_large_strains_are_fitted_together():
    true = load("yeoh+hereditary:3+arrhenius").replace(C10=0.5, C20=-0.02, C30=0.002, Ea=9e4, T0=293)
    for ending, ratio, tau in zip(("", "_2", "_3"), *THREE, strict=True):
        true = true.replace(**{f"ratio{ending}": ratio, f"tau{ending}": tau})

    def pulled(model, mode, rate):
        return simulate(model, mode, [1, 3], points=40, rate=rate, temperature=293)

    tension = pulled(true, "uniaxial", 0.05)
    x, y = (tension[name][:, None] for name in ("stretch", "nominal_stress"))
    test = Curve("uniaxial", x, y, unit="MPa", time=tension["time"], temperature=np.full(len(x), 293.0))
    model = discover(sweeps(THREE, arrhenius, np.arange(253, 354, 20)), test)
    assert model.fit_record["sound"]
    unseen = [pulled(each, "planar", 3.0)["nominal_stress"] for each in (model, true)]
    assert unseen[0] == pytest.approx(unseen[1], rel=0.03, abs=1e-9)


@pytest.mark.slow
def test_measured_sweeps(data):
    record = discover(str(data / "dma" / "freq_user_raw.csv")).fit_record
    storage, loss = record["curves"][0]["relative_rms"]
    assert record["sound"] and storage < 0.05 and loss < 0.09


def test_a_series_keeps_to_the_terms_that_a_solver_takes():
    curves = [sweeps(BROAD, np.zeros_like, [293], np.logspace(1, 9, 60))]
    rows = Sweeps(curves, row_weights(curves, Settings()))
    free, few = (ranked(rows, LAWS, most)[0][0].series for most in (64, 6))
    assert len(free.moduli) > 6 == len(few.moduli) and few.error < 0.1


@pytest.mark.slow
def test_a_solver_without_a_shift_gets_its_own_law_at_the_reference_temperature():
    raw = sweeps(THREE, arrhenius, np.arange(253, 354, 20))
    model = discover(raw, solver="ls-dyna", bulk=2000)
    assert model.fit_record["ranking"][0]["model"] == "neo-hooke+maxwell:3@hencky"
    found = [[model.parameters[name + ending] for ending in ("", "_2", "_3")] for name in ("mu", "tau")]
    assert np.ravel(found) == pytest.approx(np.ravel(THREE), rel=0.03)
    assert "holds only at 293 K" in " ".join(model.fit_record["warnings"])
    with pytest.raises(InputError, match="calculix has no viscoelasticity"):
        discover(raw, solver="calculix")
    with pytest.raises(InputError, match="ansys has no built-in card for shift-table"):
        discover(raw, solver="ansys", models=["shift-table"])


@pytest.mark.slow
def test_sweeps_beside_a_plateau_give_a_foam():
    """With no lateral strain, Hill's term has the stress 2 mu (x**alpha - 1) / (alpha x). The test is very slow."""
    x = np.linspace(1, 0.3, 20)[:, None]
    crushed = Curve("uniaxial", x, (x**8 - 1) / (4 * x), unit="MPa", time=np.linspace(0, 1e3, 20))
    model = discover(sweeps((THREE[0][:1], THREE[1][:1]), np.zeros_like, [293], 10 * FREQUENCIES), crushed, workers=1)
    assert model.fit_record["material"] == "foam" and model.fit_record["sound"]
    found = [np.ravel(model.parameters[name])[0] for name in ("mu", "alpha", "nu", "ratio")]
    assert found == pytest.approx([1, 8, 0, 5], rel=0.03)
