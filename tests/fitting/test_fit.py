"""Fits: their options, their starts, their uncertainty, and the measured rubbers. Other curves are synthetic."""

import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sympy import Max

from constitutive import InputError, Model, ModelWarning, band, damage, energy, exp, fit, load, positive, simulate
from constitutive.data.curve import COLUMNS, Curve
from constitutive.fitting.problem import deformations
from constitutive.fitting.problem.dimensions import stress_powers

pytestmark = pytest.mark.filterwarnings("ignore::constitutive.ModelWarning")
QUICK = {"starts": 1, "workers": 1}
X = np.linspace(1.1, 3, 20)


def neo(mode="uniaxial", C10=0.3, stretch=X):
    return Curve(
        mode, stretch, 2 * C10 * (stretch - stretch ** {"uniaxial": -2, "equibiaxial": -5, "planar": -3}[mode])
    )


def simulated(model, mode, path, points=12):
    columns = simulate(model, mode, path, points)
    return Curve(mode, *(np.column_stack([columns[name] for name in names]) for names in COLUMNS[mode]))


def written(folder, curve):
    path = folder / f"{curve.mode}.csv"
    np.savetxt(
        path, np.column_stack([curve.deformation, curve.stress]), delimiter=",", header="stretch,stress", comments=""
    )
    return path


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "folder", "rmse"),
    [
        (name, folder, rmse)
        for name, row in {
            "yeoh": (0.1122, 0.0286, 0.0831),
            "ogden": (0.0483, 0.0163, 0.0083),
            "extended-tube": (0.0374, 0.0333, 0.0122),
        }.items()
        for folder, rmse in zip(("treloar", "meunier", "kawabata"), row, strict=True)
    ],
)
def test_default_starts_match_scipy_on_measured_rubber(data, name, folder, rmse):
    assert fit(name, *sorted((data / folder).iterdir()), workers=1).fit_record["rmse"] <= 1.004 * rmse


@pytest.mark.slow
def test_one_model_fits_the_cortex(data):
    columns = {"tension": "1,2", "compression": "3,4", "simple-shear": "5,6"}
    specs = [f"{mode}={data}/brain/cortex.dat::columns={pair}" for mode, pair in columns.items()]
    assert all(curve["r2"] >= 0.98 for curve in fit("ogden:2", *specs, workers=1).fit_record["curves"])


def test_every_mode_fits():
    truth = load("mooney-rivlin+bulk").replace(C10=0.2, C01=0.08, K=40)
    paths = {"uniaxial": [0.6, 2], "equibiaxial": [1, 2], "planar": [1, 2], "simple-shear": [0, 1]}
    paths |= {"biaxial": [(1, 1), (2, 1.4)], "volumetric": [1, 0.9]}
    fitted = fit("mooney-rivlin+bulk", [simulated(truth, mode, path, 5) for mode, path in paths.items()], **QUICK)
    assert fitted.parameters == pytest.approx(truth.parameters, rel=1e-6)


def test_the_bulk_modulus_stays_without_a_volumetric_test():
    assert fit("neo-hooke+bulk", neo(), **QUICK).parameters["K"] == 1000


def test_weights_multiply_squared_errors():
    fitted = fit("neo-hooke", neo(C10=0.2), neo(C10=0.6), weights=[3, 1], **QUICK)
    assert fitted.parameters["C10"] == pytest.approx(0.3)


def test_relative_error():
    fitted = fit("neo-hooke", neo(C10=0.2), neo(C10=0.4), loss="relative", **QUICK)
    assert fitted.parameters["C10"] == pytest.approx((1 / 0.2 + 1 / 0.4) / (1 / 0.2**2 + 1 / 0.4**2))


def test_a_dense_curve_can_count_no_more_than_a_sparse_one():
    curves = neo(C10=0.2), neo(C10=0.4, stretch=np.repeat(X, 2500))
    assert fit("neo-hooke", *curves, balance=True, **QUICK).parameters["C10"] == pytest.approx(0.3)
    with pytest.warns(ModelWarning, match="2500 times the rows"):
        assert fit("neo-hooke", *curves, **QUICK).parameters["C10"] > 0.399


def test_fixed_parameters_and_entries_keep_their_values():
    fitted = fit("ogden:2", neo(), neo("equibiaxial"), fixed=["alpha[1]"], **QUICK)
    assert fitted.parameters["alpha"] == (pytest.approx(2, rel=1e-4), 5)
    assert "alpha[1]" not in fitted.fit_record["uncertainty"]["intervals"]


@pytest.mark.parametrize(
    ("curve", "settings", "message"),
    [
        (neo(), {"fixed": "C11"}, "unknown parameter 'C11'"),
        (neo(), {"fixed": ["C10", "C01"]}, "no free parameter"),
        (neo(), {"weights": [1, 2]}, "2 weights were given for 1"),
        (neo(), {"weights": [0]}, "weight of 0"),
        (neo(), {"weights": [float("nan")]}, "finite number"),
        (neo(), {"loss": "relativ"}, "Did you mean 'relative'"),
        (neo(), {"starts": 0}, "from 1 to"),
        (neo(), {"start": 2}, "unknown fitting option"),
        (neo(), {"resamples": 3}, "at least 20"),
        (neo(), {"workers": 0}, "workers must be"),
        (neo(), {"executor": "tcp://"}, "Dask Client"),
        (neo(stretch=X[:1]), {}, "1 points cannot fix 2"),
        (neo(C10=0), {}, "never loaded"),
        (neo(C10=-1), {}, "wrong sign"),
        (Curve("uniaxial", [1, 0], [0, 1]), {}, "above 0, but is 0 in row 2"),
        (Curve("uniaxial", [1, 2], [0, np.nan]), {}, "not finite in row 2"),
        (Curve("biaxial", X, X), {}, "2 to a row"),
    ],
)
def test_bad_input(curve, settings, message):
    with pytest.raises(InputError, match=message):
        fit("mooney-rivlin", curve, **settings)


@energy
def own_energy(I1, *, E=positive(1.0), b=positive(0.5), compliance=positive(5.0)):
    return E**2 * (exp(b * (I1 - 3)) - 1) + Max(I1 - 4, 0) ** 2 / compliance


@damage
def own_law(peak, *, rate=positive(1.0)):
    return 0.5 * (1 - exp(-rate * peak))


def test_units_are_read_from_the_formula():
    assert stress_powers(Model(own_energy, own_law).definition) == pytest.approx((0.5, 0, -1, -1))
    assert stress_powers(load("gent+ogden-roxburgh+bulk").definition) == pytest.approx((1, 0, 0, 1, 0, 1))
    assert stress_powers(load("neo-hooke+mullins+permanent-set").definition) == pytest.approx((1, 1, 0, 1))


@pytest.mark.parametrize("name", ["hill", "drucker-prager", "gurson"])
def test_the_units_of_a_yield_surface(name):
    model = load(name)
    wanted = [key in ("mu", "K", "s0", "Q") for key in model.parameters]
    assert stress_powers(model.definition) == pytest.approx(np.array(wanted, float), abs=1e-9)


@pytest.mark.parametrize("unit", [1e-3, 1e6])
def test_any_unit_fits_as_well(unit):
    model = Model(own_energy, own_law)
    curve = simulated(model.replace(E=0.7, b=0.2, compliance=20, rate=2), "uniaxial", [1, 2, 1, 3, 1])
    fitted = fit(model, replace(curve, stress=unit * curve.stress), **QUICK)
    assert list(fitted.parameters.values()) == pytest.approx([0.7 * unit**0.5, 0.2, 20 / unit, 2 / unit], rel=1e-5)


def test_a_start_that_locks_within_the_data_is_moved():
    stretch = np.linspace(1, 20, 15)
    curve = Curve("uniaxial", stretch, 0.02 * (stretch - stretch**-2) / (1 - (stretch**2 + 2 / stretch - 3) / 600))
    assert fit("gent", curve, **QUICK).parameters == pytest.approx({"mu": 0.02, "Jm": 600})


@pytest.mark.slow
def test_fibres_are_found_far_from_their_start():
    truth = load("holzapfel-gasser-ogden").replace(theta=72, k2=4, kappa=0.05)
    curves = [simulated(truth, "biaxial", [(1, 1), end], 8) for end in [(1.3, 1.3), (1.3, 1), (1, 1.3)]]
    assert fit("holzapfel-gasser-ogden", curves, starts=4, workers=1).fit_record["rmse"] < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "curves", "message"),
    [
        ("yeoh", [neo()], "equibiaxial and planar tension are predicted, not measured"),
        ("mooney-rivlin", [neo("planar")], "cannot tell C10 and C01 apart"),
        ("neo-hooke+ogden-roxburgh", [neo()], "r has no effect"),
        ("neo-hooke", [neo(stretch=np.append(X, X[::-1]))], "the data unloads"),
    ],
)
def test_warnings(model, curves, message):
    with pytest.warns(ModelWarning, match=message):
        fitted = fit(model, *curves, **QUICK)
    assert any(message in text for text in fitted.fit_record["warnings"])


def test_a_sound_fit_warns_of_nothing():
    assert fit("neo-hooke", neo(), neo("equibiaxial"), **QUICK).fit_record["warnings"] == []


def test_what_counts_as_measured_and_as_unloading():
    lateral = Curve("biaxial", np.column_stack([X, X**-0.5]), np.ones((20, 2)))
    assert deformations.predicted_modes([lateral]) == ["equibiaxial", "planar"]
    assert "uniaxial" in deformations.predicted_modes([Curve("uniaxial", 1 / X[:, None], -X[:, None])])
    for path, unloads in (([0.5, 0.8, 1, 2], False), ([3, 2, 1], False), ([1, 2, 1.99, 3], False), ([1, 3, 2], True)):
        assert deformations.unloads(Curve("uniaxial", np.c_[path], np.c_[path])) == unloads


def noisy(generator):
    return [replace(c, stress=c.stress * generator.normal(1, 0.03, len(X))) for c in (neo(), neo("equibiaxial"))]


@pytest.mark.slow
def test_intervals_and_bands_hold_the_truth_about_as_often_as_they_say():
    generator, hits = np.random.default_rng(0), []
    for _ in range(100):
        fitted = fit("mooney-rivlin", noisy(generator), **QUICK)
        (low, high), ends = fitted.fit_record["uncertainty"]["intervals"]["C10"], band(fitted, "planar", 2.0)
        hits.append((low < 0.3 < high, ends[0] < 0.6 * (2 - 2**-3) < ends[1]))
    assert all(88 <= count <= 99 for count in np.sum(hits, axis=0))


def test_resampling_agrees_with_the_jacobian():
    fits = [fit("mooney-rivlin", noisy(np.random.default_rng(1)), resamples=n, **QUICK) for n in (0, 100)]
    widths = [(np.ptp(m.fit_record["uncertainty"]["intervals"]["C10"]), np.ptp(band(m, "planar", 2.0))) for m in fits]
    assert_allclose(widths[1], widths[0], rtol=0.4)


def test_more_rows_of_the_same_misfit_do_not_narrow_an_interval():
    def width(rows):
        stretch = np.linspace(1, 3, rows)
        fitted = fit("neo-hooke", Curve("uniaxial", stretch, (stretch - 1) ** 0.8), **QUICK)
        return np.ptp(fitted.fit_record["uncertainty"]["intervals"]["C10"])

    assert width(5000) > 0.7 * width(50)


def test_the_command(cli, tmp_path):
    files, output = [written(tmp_path, neo(mode, 0.25)) for mode in ("uniaxial", "planar")], tmp_path / "fit.json"
    flags = ["--fix", "C01=0", "--weights", "1,2", "--balance", "--loss", "relative", "--starts", 2, "-o", output]
    report = json.loads(cli("fit", "mooney-rivlin", *files, *flags, "--json").out)
    assert report["parameters"] == load(output).parameters == pytest.approx({"C10": 0.25, "C01": 0})
    assert report["predicted_modes"] == ["equibiaxial"]
    shown = cli("fit", "mooney-rivlin", *files, *flags)
    assert "fixed" in shown.out and "predicted, not measured" in shown.err
    assert cli("fit", "yeoh", *files, "--weights", "1;2", "-o", output).status == 2


def test_ctrl_c_saves_the_best_so_far(cli, tmp_path, monkeypatch):
    from constitutive.fitting import task

    def first_start_only(problem, number):
        if number:
            raise KeyboardInterrupt
        return problem.start

    monkeypatch.setattr(task, "start", first_start_only)
    done = cli("fit", "neo-hooke", written(tmp_path, neo(C10=0.5)), "--workers", 1, "-o", tmp_path / "fit.json")
    saved = load(tmp_path / "fit.json")
    assert (done.status, saved.fit_record["interrupted"], saved.parameters["C10"]) == (130, True, pytest.approx(0.5))
