"""A fit is sound or rejected, and its verdict goes with its values. Curves are synthetic unless they are `data`."""

import json

import numpy as np
import pytest

from constitutive import InputError, Model, ModelWarning, compare, exp, fit, load, simulate, verify
from constitutive.data import Curve, read

pytestmark = pytest.mark.filterwarnings("ignore::constitutive.ModelWarning")
QUICK = {"starts": 1, "workers": 1}
X = np.linspace(1, 3, 41)
NEO = X - X**-2


def pull(stress, x=X):
    return Curve("uniaxial", x, stress, "pull.csv", "MPa")


def least_curvature_of_ogden(mu, alpha, most_I1):
    """Of the energy by two log-stretches, over all states up to that I1. Drucker's condition is that it is positive."""
    e = np.stack(np.meshgrid(*[np.linspace(-4, 4, 161)] * 2), axis=-1).reshape(-1, 2)
    e = np.column_stack([e, -e.sum(axis=1)])
    e = e[np.exp(2 * e).sum(axis=1) <= most_I1]
    w = sum(m * a * np.exp(a * e) for m, a in zip(mu, alpha, strict=True))
    return np.linalg.eigvalsh(w[:, :2, None] * np.eye(2) + w[:, 2, None, None]).min()


@pytest.mark.slow
@pytest.mark.parametrize("rubber", ["treloar", "meunier", "kawamura", "gel-mai", "gel-yohsuke"])
def test_ogden_predicts_equibiaxial_from_uniaxial_tension(data, rubber):
    (curve,) = read(data / rubber / "uniaxial.csv")
    model, x = fit("ogden", curve, workers=1), curve.deformation
    assert model.fit_record["sound"]
    assert compare(model, data / rubber / "equibiaxial.csv")[0]["relative_error"] < 0.35
    assert least_curvature_of_ogden(**model.parameters, most_I1=(x**2 + 2 / x).max()) > 0


def test_mooney_rivlin_on_treloars_tension_is_stable(data):
    plain = fit("mooney-rivlin", data / "treloar" / "uniaxial.csv", stable=False, prior=False, **QUICK)
    assert sum(plain.parameters.values()) < 0 and not plain.fit_record["sound"]
    model = fit("mooney-rivlin", data / "treloar" / "uniaxial.csv", **QUICK)
    C10, C01 = model.parameters.values()
    assert model.fit_record["sound"] and least_curvature_of_ogden((2 * C10, -2 * C01), (2, -2), 58) > 0


@pytest.mark.slow
@pytest.mark.parametrize("rubber", ["treloar", "meunier", "kawabata"])
@pytest.mark.parametrize("name", ["extended-tube", "knowles", "polynomial"])
def test_a_default_fit_is_exact_or_rejected(data, name, rubber):
    model = fit(name, *sorted((data / rubber).iterdir()), workers=1)
    assert verify(model, ["numpy"]).passed if model.fit_record["sound"] else model.fit_record["reasons"]


@pytest.mark.parametrize("noise", [0, 0.005, 0.02])
def test_the_defaults_move_nothing_that_the_data_determines(noise):
    """This solid depends on I2 far more than the prior expects."""
    curve = pull(2 * NEO * (0.2 + 0.15 / X) * np.random.default_rng(0).normal(1, noise, len(X)))
    plain = np.linalg.lstsq(2 * np.column_stack([NEO, NEO / X]), curve.stress, rcond=None)[0]
    assert list(fit("mooney-rivlin", curve, **QUICK).parameters.values()) == pytest.approx(plain, rel=1e-7)


def test_a_curve_that_is_far_off_rejects_the_fit(tmp_path):
    curves = pull(NEO), Curve("planar", X, 0.2 * (X - X**-3), "planar.csv", "MPa")
    planar = X - X**-3
    modulus = (NEO @ NEO + 0.2 * planar @ planar) / (NEO @ NEO + planar @ planar)
    error = f"off by {modulus / 0.2 - 1:.0%}"
    with pytest.warns(ModelWarning, match=f"rejected: planar.csv is {error}"):
        model = fit("neo-hooke", *curves, **QUICK)
    with pytest.raises(InputError, match=f"{error}.*force=True"):
        model.extended(bulk=0.8).compile("fortran", tmp_path)
    for derived in (model.extended("mullins"), model.replace(**model.parameters)):
        with pytest.raises(InputError, match=error):
            derived.compile("fortran", tmp_path)
    assert all(
        error in path.read_text() for path in model.compile("fortran", tmp_path, force=True) if "neo" in path.name
    )
    assert fit("neo-hooke", *curves, weights=[1, 0], **QUICK).fit_record["sound"]


def test_only_the_working_range_is_judged():
    curve = pull(NEO * (1 + 9 * np.maximum(X - 1.5, 0) ** 2))
    assert [fit("neo-hooke", curve, range=ends, **QUICK).fit_record["sound"] for ends in (None, (1, 1.5))] == [0, 1]


def test_a_wrong_start_of_the_curve_rejects_the_fit():
    (reason,) = fit("neo-hooke", pull(NEO * np.where(X < 1.22, 0.1, 1)), **QUICK).fit_record["reasons"]
    assert "times too stiff over the first tenth" in reason


def test_one_slack_row_rejects_nothing():
    x = np.array([1.015, 1.2, 1.4, 1.6, 1.8, 2])
    assert fit("neo-hooke", Curve("uniaxial", x, (x - x**-2) * (x > 1.1)), starts=1, workers=1).fit_record["sound"]


def test_noise_rejects_nothing():
    x = np.linspace(1, 3, 400)
    noisy = pull(x - x**-2 + np.random.default_rng(0).normal(0, 0.8, len(x)), x)
    record = fit("neo-hooke", noisy, **QUICK).fit_record
    assert record["sound"] and record["curves"][0]["relative_error"] > 0.35


@pytest.mark.slow
def test_softening_counts_only_where_the_data_does_not_show_it():
    truth = load("ogden+mullins")

    def cycled(mode, peak):
        found = simulate(truth, mode, [1, (1 + peak) / 2, 1, peak], 15)
        return Curve(mode, found["stretch"], found["nominal_stress"])

    shown = fit(truth, cycled("uniaxial", 5), cycled("equibiaxial", 3), **QUICK)
    assert shown.fit_record["sound"] and shown.fit_record["rmse"] < 1e-9
    unseen = fit(truth, cycled("uniaxial", 2.1), stable=False, **QUICK)
    assert "equibiaxial above 1.53" in unseen.fit_record["reasons"][0]


def test_unloading_from_beyond_the_working_range_is_not_instability_at_rest():
    truth = Model(lambda I1, *, C=0.5: C * (I1 - 3), lambda peak, *, k=0.5: k * peak)
    found = simulate(truth, "uniaxial", [1, 1.5, 1], 14)
    record = fit(truth, Curve("uniaxial", found["stretch"], found["nominal_stress"]), **QUICK).fit_record
    assert record["sound"] and record["stability"]["modes"]["uniaxial"]["range"][1] > 1.499
    assert "from rest" not in " ".join(record["verdict"])


def test_a_negative_shear_modulus_stops_compile(tmp_path):
    with pytest.raises(InputError, match=r"shear modulus of -0\.6 at rest"):
        load("mooney-rivlin").replace(C10=0.5, C01=-0.8).compile("fortran", tmp_path)


def test_code_that_loses_its_digits_rejects_the_fit():
    def cancelling(I1, *, c=1.0, b=1e-13):
        return c * (I1 - 3) + 1e-3 * (exp(b * (I1 - 3)) - exp(-b * (I1 - 3))) / b + (I1 - 3) / b - (I1 - 3) / (b + b**3)

    record = fit(Model(cancelling), pull(NEO), fixed="b", stable=False, **QUICK).fit_record
    assert not record["sound"] and "loses its digits" in record["reasons"][-1]


@pytest.fixture
def saved(tmp_path):
    fit("neo-hooke", pull(0.6 * NEO), **QUICK).save(path := tmp_path / "fit.json")
    return path


def card(cli, model, *options):
    done = cli("compile", model, *options, "--target", "fortran", "--json", "-o", model.parent / str(len(options)))
    with open(json.loads(done.out)["files"][1]) as file:
        return file.read()


def test_the_verdict_goes_when_a_value_is_edited(cli, saved):
    assert "Sound. The worst curve is off by 0.0%" in card(cli, saved)
    document = json.loads(saved.read_text())
    saved.write_text(json.dumps(document, indent=7, sort_keys=True))
    assert load(saved).fit_record["sound"]
    document["parameters"]["C10"]["value"] = 0.4
    saved.write_text(json.dumps(document))
    with pytest.warns(ModelWarning, match="edited after its fit"):
        assert load(saved).fit_record is None


def test_the_verdict_goes_with_a_bulk_modulus_that_changes_the_response(cli, saved):
    assert "Stable" not in card(cli, saved, "--bulk", 0.5)
    assert "Are both in MPa" in cli("simulate", saved, "--bulk", 2e9).err
    assert "added after the fit" in load(saved).extended(bulk=2000).fit_record["verdict"][-1]


def test_a_stiff_material_does_not_get_the_librarys_bulk_modulus(cli, tmp_path):
    fit("neo-hooke", pull(5e4 * NEO), **QUICK).save(path := tmp_path / "stiff.json")
    for entry in ("bulk", "logarithmic-bulk"):
        asked = cli("compile", f"{path}+{entry}", "--target", "c", "-o", tmp_path)
        assert asked.status == 2 and "--set K=" in asked.err
    assert cli("compile", f"{path}+bulk", "--set", "K=1.6e5", "--target", "c", "-o", tmp_path).status == 0


def test_a_bulk_modulus_in_another_unit_is_asked_about(cli, tmp_path):
    asked = cli("simulate", "neo-hooke", "--set", "C10=3e5", "--bulk", 2000)
    assert asked.status == 2 and "Poisson's ratio of -0.99" in asked.err and "same unit" in asked.err
    with pytest.raises(InputError, match="same unit"):
        load("neo-hooke+bulk").replace(C10=3e5).compile("c", tmp_path)
    with pytest.raises(InputError, match="Are both in MPa"):
        fit("neo-hooke+bulk", pull(6e5 * NEO), **QUICK)


@pytest.mark.slow
def test_a_linear_model_that_turns_unstable_gets_the_prior(data):
    assert fit("polynomial", data / "meunier" / "uniaxial.csv", starts=1, workers=1).fit_record["prior"]
