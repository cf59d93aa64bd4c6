"""Families of materials. Curves are synthetic unless they are `data`."""

from dataclasses import replace

import numpy as np
import pytest

from constitutive import InputError, compare, discover, fit, simulate
from constitutive.cli.progress import Progress
from constitutive.data import Curve
from constitutive.discovery.families import recognised
from constitutive.fitting.problem import features

pytestmark = pytest.mark.filterwarnings("ignore::constitutive.ModelWarning")


def curve(last, true_stress, unit="MPa"):
    x = np.linspace(1, last, 200)[:, None]
    return Curve("uniaxial", x, true_stress(x) / x * np.random.default_rng(0).normal(1, 0.005, x.shape), unit=unit)


def yielding(modulus, strength):
    return lambda x: strength * np.tanh(modulus * np.log(x) / strength)


CASES = {
    "rubber": curve(4, lambda x: 0.6 * (x**2 - 1 / x)),
    "foam": curve(0.3, lambda x: 0.05 * (x**8 - 1)),
    "thermoplastic": curve(1.2, yielding(1500, 35)),
    "metal": curve(1.08, yielding(70000, 280)),
    "tissue": curve(1.3, lambda x: 0.02 * (x**2 - 1 / x) * np.exp(10 * (x**2 + 2 / x - 3))),
}


@pytest.mark.parametrize("family", CASES)
def test_the_family_is_recognised(family):
    assert recognised([CASES[family]])[0] == family
    if family != "foam":
        assert recognised([replace(CASES[family], unit=None)])[0] == family


@pytest.mark.parametrize("doubtful", [replace(CASES["foam"], unit=None), curve(1.5, yielding(60, 4))])
def test_a_doubt_is_a_question(doubtful):
    with pytest.raises(InputError, match="Give --material"):
        discover(doubtful, workers=1)


def compressed(nominal):
    strain = np.linspace(0, 0.6, 120)[:, None]
    return Curve("uniaxial", 1 - strain, -nominal(strain), unit="MPa")


def test_a_rigid_foam_is_told_from_a_solid_of_its_modulus():
    assert recognised([compressed(lambda e: 3 * np.tanh(170 * e / 3) + e**2)])[0] == "foam"
    assert recognised([compressed(lambda e: 9 * np.tanh(170 * e / 9) / (1 - e))])[0] == "thermoplastic"


def test_any_unit_of_stress_gives_the_modulus():
    in_psi = replace(CASES["metal"], stress=145.038 * CASES["metal"].stress, unit="psi")
    assert features.modulus_in_mpa([in_psi]) == pytest.approx(features.modulus_in_mpa([CASES["metal"]]), rel=1e-4)


def test_a_closely_logged_test_is_read_as_a_sparse_one():
    x = np.linspace(1, 1.2, 30_000)[:, None]
    found = features.knee(Curve("uniaxial", x, yielding(1500, 35)(x) / x))
    assert found.modulus == pytest.approx(1500, rel=0.05) and found.strength == pytest.approx(35, rel=0.25)


def pulled(young, s0, Q, b, last):
    """Voce's law in tension, as rows of stretch and nominal stress."""
    plastic = np.append(np.zeros(20), np.linspace(0, last, 150))[:, None]
    true = (s0 - Q * np.expm1(-b * plastic)) * np.minimum(np.arange(170) / 20, 1)[:, None]
    stretch = np.exp(true / young + plastic)
    return Curve("uniaxial", stretch, true / stretch, unit="MPa")


@pytest.mark.parametrize(("s0", "Q", "offset"), [(250, 80, -6e-4), (45, 300, 0)], ids=["offset gauge", "annealed"])
def test_the_modulus_of_a_metal_is_the_slope_of_its_straight_part(s0, Q, offset):
    test = pulled(1e5, s0, Q, 6, 0.3)
    assert features.knee(replace(test, deformation=test.deformation + offset)).modulus == pytest.approx(1e5, rel=0.01)


@pytest.mark.slow
def test_a_neck_is_not_taken_for_the_hardening_of_a_metal():
    uniform = pulled(7e4, 250, 70, 20, 0.16)
    assert features.rows_before_necking(uniform) is None  # the load falls, but these are local measures
    past = np.maximum(uniform.deformation - uniform.deformation[uniform.stress.argmax()], 0)
    necked = replace(uniform, stress=uniform.stress * (1 - 25 * past**2))
    found = discover(necked, workers=1)
    assert [found.parameters[name] for name in ("s0", "Q", "b")] == pytest.approx([250, 70, 20], rel=0.03)
    assert any("necks" in line for line in found.fit_record["verdict"])
    assert any("necks" in text for text in fit(found, necked, starts=1, stable=False).fit_record["warnings"])


@pytest.mark.slow
def test_a_metal_that_hardens_by_a_power_gets_that_law():
    plastic = np.append(np.zeros(10), np.linspace(0, 0.25, 60))[:, None]
    true = 500 * (0.004 + plastic) ** 0.3 * np.minimum(np.arange(70) / 10, 1)[:, None]
    stretch = np.exp(true / 1.2e5 + plastic)
    found = discover(Curve("uniaxial", stretch, true / stretch, unit="MPa"), workers=1)
    assert [found.parameters[name] for name in ("p0", "n")] == pytest.approx([0.004, 0.3], rel=0.03)
    assert "*PLASTIC" in found.card("abaqus").upper()


@pytest.mark.slow
def test_a_thermoplastic_gets_the_card_that_a_solver_has():
    assert "*PLASTIC" in discover(curve(1.1, yielding(2500, 25)), solver="abaqus", workers=1).card("abaqus").upper()


@pytest.mark.slow
def test_three_temperatures_show_a_fall_that_steepens():
    tests = {253: (3200, 95), 296: (2600, 68), 353: (700, 32)}
    curves = [
        replace(curve(1.15, yielding(*tests[T])), temperature=np.full(200, T)).rows(slice(0, 200, 5)) for T in tests
    ]
    record = discover(*curves, workers=1, starts=1).fit_record
    assert max(each["relative_error"] for each in record["curves"]) < 0.06


def test_an_unknown_family_is_refused():
    with pytest.raises(InputError, match="Did you mean 'thermoplastic'"):
        discover(CASES["rubber"], material="thermoplast", workers=1)


@pytest.mark.slow
def test_a_crushed_foam_is_not_fitted_as_elastic_in_silence():
    crushed = fit("hyperfoam:1", compressed(lambda e: 0.2 * np.tanh(30 * e)), starts=1, stable=False).fit_record
    assert any("springs back" in text for text in crushed["warnings"])


def test_a_curve_that_yields_is_not_fitted_as_elastic_in_silence():
    record = fit("yeoh", CASES["thermoplastic"], starts=1, stable=False).fit_record
    assert any("as if it yields" in text for text in record["warnings"])


def test_warnings_of_one_kind_are_one():
    curves = [replace(CASES["rubber"], stress=k * CASES["rubber"].stress, source=f"{k}.csv") for k in (1, 2, 9)]
    (poor,) = [text for text in fit("neo-hooke", curves, starts=1).fit_record["warnings"] if "poorly" in text]
    assert all(f"{k}.csv" in poor for k in (1, 2, 9))


def test_progress_tells_the_time_left(monkeypatch):
    monkeypatch.setattr("time.monotonic", iter([0, 0, 12, 13]).__next__)
    progress = Progress()
    progress("models", 0, 10, None)
    progress("models", 4, 10, None)
    said = str(progress)
    monkeypatch.undo()
    assert said == "13 s: 4 of 10 models, about 17 s left for those"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("folder", "family", "error"),
    [("pmma", "thermoplastic", 0.03), ("peek", "thermoplastic", 0.05), ("viscous-foam", "foam", 0.02)],
)
def test_measured_materials_get_a_sound_model_of_their_family(data, folder, family, error):
    files = sorted((data / folder).iterdir())
    best = discover(*files, workers=1)
    assert (best.fit_record["material"], best.fit_record["sound"]) == (family, True)
    assert compare(best, *files)[0]["relative_error"] < error
    if family == "thermoplastic":
        stress = simulate(best, "uniaxial", [1, 1.2, 1], 20, rate=1e-3, temperature=300)["nominal_stress"]
        assert stress[-1] < -0.3 * stress.max()  # it has kept a set


@pytest.mark.slow
def test_a_filled_rubber_gets_friction_by_plain_least_squares(data):
    record = discover(*sorted((data / "filled-rubber").iterdir()), workers=1).fit_record
    assert record["sound"] and record["rmse"] < 0.17 and "friction" in record["ranking"][0]["model"]
