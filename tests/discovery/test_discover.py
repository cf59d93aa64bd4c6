"""Discovery, on measured rubbers and on synthetic ones."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq, curve_fit

from constitutive import InputError, band, discover, load
from constitutive.data import Curve, read_all
from constitutive.discovery import shortlist
from constitutive.fitting.problem.predictor import Predictor

pytestmark = pytest.mark.filterwarnings("ignore::constitutive.ModelWarning")
MODES = ("uniaxial", "equibiaxial", "planar")


def stress(model, curve):
    found = Predictor(model.definition, [(curve.mode, curve.deformation)]).stress(model.definition.values)
    return found.reshape(curve.deformation.shape)


def error(model, curve):
    return np.linalg.norm(stress(model, curve) - curve.stress) / np.linalg.norm(curve.stress)


def synthetic(model, mode, *corners, noise=0.0, points=15):
    path = np.interp(np.linspace(0, len(corners) - 1, points * (len(corners) - 1) + 1), range(len(corners)), corners)
    curve = Curve(mode, path[:, None], path[:, None])
    return replace(curve, stress=stress(model, curve) * np.random.default_rng(0).normal(1, noise, (len(path), 1)))


@pytest.fixture
def few(monkeypatch):
    monkeypatch.setattr(shortlist, "energies", lambda: ["neo-hooke", "mooney-rivlin", "yeoh", "gent"])


@pytest.mark.slow
@pytest.mark.parametrize("rubber", ["treloar", "meunier"])
def test_a_uniaxial_curve_predicts_the_other_modes(data, rubber):
    best = discover(data / rubber / "uniaxial.csv", workers=1)
    assert best.fit_record["predicted_modes"] == ["equibiaxial", "planar"]
    assert len(best.fit_record["ranking"]) >= 25
    for curve in read_all([data / rubber / f"{mode}.csv" for mode in MODES[1:]]):
        assert error(best, curve) < 0.15


def test_the_prior_tames_a_model_that_tension_cannot_fix():
    truth = load("gent-gent").replace(mu=300, Jm=15, C2=200)
    tension, unseen = synthetic(truth, "uniaxial", 1, 2.5, noise=0.01), synthetic(truth, "equibiaxial", 1, 2.2)
    held, free = (
        discover(tension, models=["polynomial"], prior=prior, stable=False, workers=1) for prior in (True, False)
    )
    assert error(held, unseen) < 0.15 < 1 < error(free, unseen)
    low, high = band(held, "equibiaxial", unseen.deformation[1:])
    assert np.all((low < unseen.stress[1:]) & (unseen.stress[1:] < high))


def test_the_smallest_model_that_explains_the_data_wins(few):
    truth = load("mooney-rivlin")
    best = discover([synthetic(truth, mode, 1, 2.5, noise=0.01) for mode in MODES], workers=1)
    assert best.fit_record["ranking"][0]["model"] == "mooney-rivlin"
    assert best.parameters == pytest.approx(truth.parameters, rel=0.05)


def test_a_sparse_sum_finds_its_terms(few):
    truth = load("ogden:2").replace(mu=(0.02, -0.3), alpha=(4, -1))
    best = discover([synthetic(truth, mode, 1, 3) for mode in MODES], workers=1)
    assert best.fit_record["ranking"][0]["model"] == "sum(stretch^-1, stretch^4)"
    assert best.parameters == pytest.approx({"c1": 0.3, "c2": 0.005})


@pytest.mark.slow
def test_unloading_brings_the_right_damage_law(few):
    truth = load("yeoh+ogden-roxburgh")
    best = discover([synthetic(truth, mode, 1, 2, 1, 3, 1, points=6) for mode in MODES[:2]], workers=1, starts=2)
    assert best.fit_record["ranking"][0]["model"] == "yeoh+ogden-roxburgh"
    assert best.parameters == pytest.approx(truth.parameters, rel=1e-4)


def test_an_unstable_model_loses_to_one_that_fits_a_little_worse():
    curve = synthetic(load("mooney-rivlin").replace(C01=-0.03), "uniaxial", 1, 6, noise=0.01)
    options = {"models": ["mooney-rivlin", "neo-hooke"], "prior": False, "stable": False, "workers": 1}
    ranking = discover(curve, **options).fit_record["ranking"]
    assert [(row["model"], row["stable"]) for row in ranking] == [("neo-hooke", True), ("mooney-rivlin", False)]
    assert ranking[1]["rmse"] < ranking[0]["rmse"]


def test_a_volumetric_test_gives_the_bulk_modulus():
    truth = load("neo-hooke+bulk").replace(K=50)
    curves = [synthetic(truth, "volumetric", 1, 0.9), *(synthetic(truth, mode, 1, 2) for mode in MODES[:2])]
    assert discover(curves, models=["neo-hooke"], workers=1).parameters == pytest.approx(truth.parameters)
    with pytest.raises(InputError, match="volumetric test alone"):
        discover(curves[0], workers=1)


def test_too_few_points_to_compare_models():
    with pytest.raises(InputError, match="needs 5 points under load, not 2"):
        discover(Curve("uniaxial", [1, 2, 3], [0, 1, 1.5]), workers=1)


def compressible_neo_hooke_fit(K):
    """The C10 that comes closest to an incompressible solid with C10 = 0.5, once the volume can change."""

    def pull(x, C10):
        def volume(J):
            return K * (J - 1) + 2 * C10 / 3 * J ** (-5 / 3) * (J / x - x**2)

        J = brentq(volume, 0.9, 1.1, xtol=1e-15)
        return 3 * K * (J - 1) * J / x

    x = np.linspace(1, 3, 7)
    return curve_fit(np.vectorize(pull), x, x - x**-2, [0.5])[0][0]


@pytest.mark.slow
def test_the_command_keeps_the_rest_when_a_model_fails(cli, tmp_path):
    path, output = tmp_path / "uniaxial.csv", tmp_path / "fit.json"
    path.write_text("stretch,stress (MPa)\n" + "".join(f"{x},{x - x**-2}\n" for x in np.linspace(1, 3, 7)))
    arguments = ["discover", path, "--model", "neo-hooke", "--model", "ogden", "--workers", 1, "-o", output]
    report = json.loads(cli(*arguments, "--json").out)
    assert [row["model"] for row in report["ranking"]] == ["neo-hooke"]
    assert report["failed"] == [{"model": "ogden", "reason": "6 points are too few to validate 6 parameters."}]
    shown = cli(*arguments, "--bulk", 500, "--loss", "absolute")
    assert "chosen: neo-hooke" in shown.out and "predicted, not measured" in shown.err
    assert load(output).parameters == pytest.approx({"C10": compressible_neo_hooke_fit(500), "K": 500}, rel=1e-5)


@pytest.mark.slow
def test_a_search_for_a_solver_keeps_to_its_models_and_ends_with_its_card(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(shortlist, "energies", lambda: ["neo-hooke", "carroll"])
    monkeypatch.setattr(shortlist, "PROBES", ["neo-hooke"])
    curve = synthetic(load("neo-hooke+ogden-roxburgh"), "uniaxial", 1, 1.6, 1, 2, 1, points=6)
    path, output = tmp_path / "uniaxial.csv", tmp_path / "fit.json"
    np.savetxt(path, np.c_[curve.deformation, curve.stress], delimiter=",", header="stretch,stress (MPa)", comments="")
    done = cli("discover", path, "--for", "abaqus", "--no-prior", "--starts", 2, "--workers", 1, "-o", output)
    assert done.status == 0 and "*MULLINS EFFECT" in done.out
    names = [row["model"] for row in load(output).fit_record["ranking"]]
    assert names[0] == "neo-hooke+ogden-roxburgh" and not any("carroll" in n or "mullins" in n for n in names)
    assert cli("discover", path, "--for", "abakus", "-o", output).status == 2


def test_a_network_is_fitted_only_where_it_could_win(monkeypatch):
    monkeypatch.setattr(shortlist, "energies", lambda: ["neo-hooke", "convex-network"])
    curves = [synthetic(load("neo-hooke"), mode, 1, 2.5, noise=0.01, points=30) for mode in MODES]
    (failure,) = discover(curves, workers=1).fit_record["failed"]
    assert failure["model"] == "convex-network" and "scatter" in failure["reason"]
