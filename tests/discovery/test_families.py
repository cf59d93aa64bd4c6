"""Families of materials. Curves are synthetic unless they are `data`."""

from dataclasses import replace

import numpy as np
import pytest

from constitutive import InputError, compare, discover, fit, simulate
from constitutive.cli.progress import Progress
from constitutive.data import Curve
from constitutive.discovery.families import recognised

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


def test_an_unknown_family_is_refused():
    with pytest.raises(InputError, match="Did you mean 'thermoplastic'"):
        discover(CASES["rubber"], material="thermoplast", workers=1)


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
