"""The optimisers, the loss on S and the penalties. All data is synthetic."""

from itertools import islice

import numpy as np
import pytest

from constitutive import InputError, Model, energy, fit, load, weights
from constitutive.data import Curve
from constitutive.fitting.interruption import Interrupted
from constitutive.fitting.optimisers import adam
from constitutive.fitting.optimisers.marquardt import descend
from constitutive.fitting.problem import second_piola
from constitutive.fitting.problem.least_squares import Problem
from constitutive.fitting.problem.objective import Objective
from constitutive.fitting.problem.penalty import penalties
from constitutive.fitting.settings import Settings
from examples.paper import measures
from examples.paper.reference import OGDEN, training_curves

pytestmark = pytest.mark.filterwarnings("ignore::constitutive.ModelWarning")


@pytest.fixture(scope="module")
def curves():
    return training_curves(points=12)


def problem_of(model, curves, **settings):
    return Problem(load(model).definition, curves, Settings(**settings))


def differences(function, x):
    return np.stack([(function(x + h) - function(x - h)) / 2e-7 for h in 1e-7 * np.eye(len(x))], axis=-1)


def test_the_loss_is_the_mean_over_nine_components_of_S():
    curves = training_curves("neo-hooke", points=3)
    squares = []
    for curve, power in zip(curves, (-0.5, 1, 0), strict=True):
        for stretch in curve.deformation[:, 0]:
            C = np.diag([stretch, stretch**power, stretch ** (-1 - power)]) ** 2
            squares.append((0.6 * (np.eye(3) - C[2, 2] * np.linalg.inv(C))) ** 2)
    assert measures.loss(load("neo-hooke").replace(C10=0.6), curves) == pytest.approx(np.mean(squares), rel=1e-12)


def test_the_loss_on_S_refuses_a_test_that_does_not_measure_it():
    with pytest.raises(InputError, match="does not measure S"):
        second_piola.weights([Curve("simple-shear", np.ones((3, 1)), np.ones((3, 1)))])


@pytest.mark.parametrize(("high", "expected"), [(np.inf, (1, 1)), (0.5, (0.5, 0.25))])
def test_descent_follows_rosenbrocks_valley_and_keeps_a_bound(high, expected):
    steps = descend(
        lambda x: np.array([100 * (x[1] - x[0] ** 2), 1 - x[0]]),
        lambda x: np.array([[-200 * x[0], 100], [-1, 0]]),
        np.array([-1.2, 1]),
        np.full(2, -np.inf),
        np.array([high, np.inf]),
    )
    points, scores = zip(*islice(steps, 60), strict=True)
    assert points[-1] == pytest.approx(expected, abs=1e-7)
    assert (np.diff(scores) < 0).all()


def test_only_weights_bring_a_penalty(curves):
    counts = {"ogden+mullins": 0, "cann": 0, "network+mullins": 1, "ogden+subnetwork": 1, "network+subnetwork": 2}
    assert {name: len(penalties(problem_of(name, curves))) for name in counts} == counts
    assert not penalties(problem_of("network+subnetwork", curves, penalty=0))


def test_the_penalty_spares_a_separable_energy_alone(curves):
    @energy
    def probe(I1, I2, *, w=weights(3)):
        return w[0] * (I1 - 3) + w[1] * (I2 - 3) + w[2] * (I1 - 3) * (I2 - 3)

    (penalty,) = penalties(problem_of(Model(probe), curves))
    assert np.linalg.norm(penalty.residuals(np.array([0.3, 0, 0]))) < 1e-6
    assert np.linalg.norm(penalty.residuals(np.array([0.3, 0.01, 0]))) < 1e-6
    assert np.linalg.norm(penalty.residuals(np.array([0.3, 0.01, 1e-4]))) > 1e-4


def test_a_law_that_heals_is_penalised_and_one_that_levels_off_is_not(curves):
    def size(w5):
        model = load("neo-hooke+subnetwork").replace(w4=[1] * 5, w5=w5, a=(-9, -3, -1, -1, -1))
        problem = problem_of(model, curves)
        return np.linalg.norm(penalties(problem)[0].residuals(problem.start))

    assert size((-1, -0.5, 0, 0, 0)) < 1e-6 < 1e-3 < size((-1, 0.5, 0, 0, 0))


def test_the_penalised_jacobian_is_exact(curves):
    problem = problem_of("network:2+subnetwork", curves, penalty=50)
    objective, x = Objective(problem, None, sketch=False), problem.start.copy()
    x[:8] = 0.5, 0.2, 0.1, 0.3, -8, -4, -0.03, -0.02
    assert objective.jacobian(x) == pytest.approx(differences(objective.residuals, x), rel=1e-4, abs=1e-7)


def test_a_sketch_keeps_the_peaks_and_the_score():
    problem = problem_of(OGDEN, training_curves())
    sketch, whole = (Objective(problem, None, sketch=sketch) for sketch in (True, False))
    assert len(sketch.residuals(problem.start)) < 300
    assert sketch.score(problem.start) < 1e-26
    assert sketch.score(1.01 * problem.start) == pytest.approx(whole.score(1.01 * problem.start), rel=0.25)


def test_adam_starts_and_splits_as_the_paper_does(curves):
    problem, generator = problem_of("network+mullins", curves), np.random.default_rng(0)
    values = problem.definition_at(adam.paper_start(problem, problem.start, generator)).parameters
    assert not values["alpha"].value.any()
    assert values["zeta_max"].value == values["iota"].value == 1
    held_out = adam.validation_rows(problem, generator)
    biaxial = held_out[120:].reshape(-1, 2)
    assert (biaxial[:, 0] == biaxial[:, 1]).all()
    assert held_out[:120].sum() + biaxial[:, 0].sum() == 45
    classical = problem_of(OGDEN, curves)
    assert (adam.paper_start(classical, classical.start, generator) == classical.start).all()


def test_adams_gradient_flows_through_the_peak(curves):
    problem = problem_of(OGDEN, curves)
    x, training = 1.1 * problem.start, np.arange(len(problem.measured)) % 2.0
    expected = differences(lambda x: training @ problem.residuals(x) ** 2, x)
    assert adam._evaluated(problem, x, training)[1] == pytest.approx(expected, rel=1e-5)


@pytest.mark.slow
def test_adam_learns_within_bounds_and_repeats_from_its_seed(curves):
    def trained(epochs, seed):
        return fit("polyconvex-network+mullins", *curves, optimiser="adam", epochs=epochs, seed=seed, workers=1)

    first = trained(150, 1)
    assert first.fit_record["rmse"] < 0.8 * trained(1, 1).fit_record["rmse"]
    assert first.parameters == trained(150, 1).parameters != trained(150, 2).parameters


def test_adam_stops_when_validation_stops_improving(curves, monkeypatch):
    problem, calls, evaluated = problem_of(OGDEN, curves, epochs=500), [], adam._evaluated
    monkeypatch.setattr(adam, "PATIENCE", 7)
    monkeypatch.setattr(adam, "_evaluated", lambda *given: calls.append(1) or evaluated(*given))
    assert (adam.train(problem, problem.start, None)[0] == problem.start).all()
    assert len(calls) == 8


@pytest.mark.parametrize("optimiser", ["gauss-newton", "adam"])
def test_an_interrupt_keeps_the_best_model_so_far(curves, optimiser):
    scores = []

    def progress(_what, _done, _total, score):
        scores.append(score)
        if len(scores) == 12:
            raise KeyboardInterrupt

    with pytest.raises(Interrupted) as stop:
        fit("network+mullins", *curves, optimiser=optimiser, penalty=0, progress=progress, workers=1)
    assert scores[-1] < scores[0]
    size = np.sqrt(np.mean(np.concatenate([curve.stress.ravel() for curve in curves]) ** 2))
    tolerance = 0.3 if optimiser == "adam" else 1e-9  # Adam scores the validation points alone
    assert stop.value.model.fit_record["rmse"] / size == pytest.approx(np.sqrt(scores[-1]), rel=tolerance)


@pytest.mark.slow
def test_the_default_is_right_away_from_the_data():
    errors = measures.domain_errors(fit("network+mullins", *training_curves(), workers=1), load(OGDEN))[1]
    assert np.nanmax(errors) <= 1.18
