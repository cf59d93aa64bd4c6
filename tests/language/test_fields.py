"""Fields, parameters at run time, and the derivatives by them."""

from functools import cache

import numpy as np
import pytest

from constitutive import InputError, Model, ModelWarning, angle, bounded, energy, field, load, positive, total, verify
from constitutive import state as declared_state
from constitutive.library.softening import mullins
from constitutive.library.volumetric import bulk
from constitutive.oracle import Oracle

PULLED = np.diag([2, 0.5, 1])
SHEARED = np.array([[1.2, 0.3, 0], [0.1, 0.9, -0.1], [0, 0.2, 0.95]])


@energy
def aged(I1, *, c=0.3, age=field(bounded(0.0, 0, 1)), grade=field(positive(1.0))):
    return c * (1 + age) * (I1 - 3) + grade**2 * (I1 - 3) ** 2 / 10


@energy
def muscle(I1, I4, *, c=0.3, activation=field(0.0)):
    return c * (I1 - 3) + activation * total(I4 - 1)


@cache
def rubber():
    return Model(aged, volumetric=bulk).replace(K=10)


@pytest.mark.parametrize("language", ["numpy", pytest.param("c", marks=pytest.mark.slow)])
def test_fields_and_parameters_take_a_value_at_each_point_and_have_derivatives(language):
    evaluator, age, c = rubber().evaluator(language), np.array([0, 0.5, 1]), np.array([1, 2, 3])
    assert evaluator.continuum(PULLED).energy == pytest.approx(0.3 * 2.25 + 2.25**2 / 10)
    found = evaluator.continuum(PULLED, values={"age": age, "grade": 2}, by=["age", "grade"])
    np.testing.assert_allclose(found.energy, 0.3 * (1 + age) * 2.25 + 0.4 * 2.25**2)
    np.testing.assert_allclose(found.energy_by["grade"], 0.4 * 2.25**2)
    np.testing.assert_allclose(found.stress_by["age"][:, 0, 0], 0.6 * (2 - 5.25 / 3 / 2))
    found = evaluator.continuum(PULLED, values={"c": c, "age": age}, by=["c"])
    np.testing.assert_allclose(found.energy, c * (1 + age) * 2.25 + 2.25**2 / 10)
    np.testing.assert_allclose(found.energy_by["c"], (1 + age) * 2.25)


def test_a_field_out_of_its_bounds_fails_the_point_and_mistakes_are_named():
    evaluator = rubber().evaluator()
    with pytest.warns(ModelWarning, match="out of its bounds"):
        assert np.isnan(evaluator.continuum(PULLED, values={"age": [0.5, 2]}).energy).tolist() == [False, True]
    for mistake, said in (
        (lambda: evaluator.continuum(PULLED, values={"agee": 1}), "Did you mean 'age'"),
        (lambda: evaluator.continuum(PULLED, by=["T"]), "unknown parameter or input 'T'"),
        (lambda: Model(lambda I1, *, x=field((1, 2)): total(x) * (I1 - 3)), "must be one number"),
        (lambda: Model(muscle, fibres=[angle(field(30))]), "cannot be a field"),
        (lambda: rubber().compile("calculix"), "is not given the field age"),
    ):
        with pytest.raises(InputError, match=said):
            mistake()


def test_a_field_is_saved_and_gets_no_native_card(tmp_path):
    Model(lambda I1, *, c=field(0.3): c * (I1 - 3)).save(tmp_path / "graded.json")
    texts = {path.name: path.read_text() for path in load(tmp_path / "graded.json").compile("fortran", tmp_path)}
    assert not any("native" in name for name in texts)
    assert "TYPE=FIELD, VARIABLE=1\nNALL, 0.3\n" in texts["lambda_uhyper_check.inp"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "targets"),
    [
        (lambda: Model(aged, mullins, bulk).replace(K=10), ["fortran", "umat", "vumat", "mgis", "c", "torch"]),
        (rubber, ["jax"]),
        (lambda: Model(muscle, volumetric=bulk, fibres=[(1, 2, 0)]).replace(K=10), ["uanisohyper"]),
    ],
)
def test_every_target_that_passes_fields_agrees_with_the_oracle(model, targets):
    found = verify(model(), targets)
    assert found.passed, found


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("ogden+mullins", {"alpha": (1.5, 4.0, -1.0)}),
        ("neo-hooke+maxwell:2+wlf", {"tau_2": 0.4}),
        ("holzapfel-gasser-ogden", {"theta": 20.0}),
        ("extended-tube", {"beta": 0.3}),
        ("von-mises", {"s0": 300.0}),
    ],
)
def test_derivatives_through_a_history_are_those_of_differences_of_the_oracle(name, values):
    model = load(name)
    evaluator, inputs, path = model.evaluator(), {"dt": 0.3, "temperature": 295.0}, [SHEARED, (SHEARED + np.eye(3)) / 2]
    (key, value), state, state_by = *values.items(), None, None
    for F in path:
        found = evaluator.continuum(
            F, state, values=values, by=[key, *["T"] * ("wlf" in name)], state_by=state_by, **inputs
        )
        state, state_by = found.state, found.state_by

    def stress(change, warming=0):
        definition = model.replace(**{key: np.add(value, change)}).definition
        oracle = Oracle(definition).at(dt=0.3, temperature=295 + warming)
        return oracle.stress(path[1], oracle.energy_and_state(path[0])[1])

    step = 1e-5 * np.asarray(value)
    np.testing.assert_allclose(found.stress, stress(0), atol=1e-10 * abs(found.stress).max())
    along, wanted = np.tensordot(found.stress_by[key], step, np.ndim(value)), (stress(step) - stress(-step)) / 2
    np.testing.assert_allclose(along, wanted, atol=1e-6 * abs(wanted).max())
    if "wlf" in name:
        np.testing.assert_allclose(found.stress_by["T"], (stress(0, 1e-4) - stress(0, -1e-4)) / 2e-4, atol=1e-9)


@pytest.mark.parametrize("language", ["numpy", pytest.param("c", marks=pytest.mark.slow)])
def test_an_array_parameter_may_differ_from_point_to_point(language):
    model = Model(lambda I1, *, c=(1.0, 2.0), n=positive((1.0, 2.0)): total(c * (I1**n - 3**n)), mullins)
    c, n = np.array([[1, 2], [3, 4], [1, 2]]), np.array([[[1, 2]], [[2, 3]]])
    evaluator = model.evaluator(language)
    found = evaluator.continuum(PULLED, values={"c": c, "n": n, "zeta_max": 0}, by=["c"])
    np.testing.assert_allclose(found.energy, (c * (5.25**n - 3**n)).sum(-1))
    np.testing.assert_allclose(found.energy_by["c"], np.broadcast_to(5.25**n - 3**n, (2, 3, 2)))
    each = [model.replace(c=row).evaluator().continuum(PULLED).dissipation for row in c[:2]]
    np.testing.assert_allclose(evaluator.continuum(PULLED, values={"c": c[:2]}).dissipation, each)
    for values, said in (({"n": -n}, "must be positive"), ({"c": [1, 2, 3]}, r"has the shape \(2,\)")):
        with pytest.raises(InputError, match=said):
            evaluator.continuum(PULLED, values=values)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "key", "value"),
    [("holzapfel-gasser-ogden+mullins+bulk", "k1", 1.1), ("ogden:1+mullins", "mu", (0.5,)), ("von-mises", "s0", 300.0)],
)
def test_derivatives_follow_an_F_that_itself_follows_the_parameter(name, key, value):
    model, shift = load(name), np.array([[0.3, -0.2, 0.1], [0.5, 0.1, 0], [-0.2, 0.4, -0.3]]) / np.sum(value)
    evaluator, path = model.evaluator(), [SHEARED, (SHEARED + 2 * np.eye(3)) / 3]
    state, state_by, F_by = None, None, {key: shift.reshape(3, 3, *np.shape(value))}
    for F in path:
        found = evaluator.continuum(F, state, values={key: value}, by=[key], state_by=state_by, F_by=F_by)
        state, state_by = found.state, found.state_by

    def results(change):
        oracle = Oracle(model.replace(**{key: np.add(value, change)}).definition)
        first, second = (F + change * shift for F in path)
        old = oracle.energy_and_state(first)[1]
        return oracle.stress(second, old), *oracle.energy_and_state(second, old)

    step = 1e-6 * np.sum(value)
    for table, up, down in zip(
        (found.stress_by, found.energy_by, state_by), results(step), results(-step), strict=True
    ):
        wanted = np.ravel(np.subtract(up, down)).astype(float) / (2 * step)
        np.testing.assert_allclose(np.ravel(table[key]), wanted, atol=1e-6 * abs(wanted).max())


def test_a_state_may_have_the_name_of_a_kernels_own_argument(tmp_path):
    @declared_state(start=0.0)
    def first(old, I1, *, k=0.5):
        return old + k * (I1 - 3)

    model = Model(energy(state=first)(lambda I1, first: (1 + first) * (I1 - 3)))
    assert model.evaluator().continuum(PULLED, by=["k"]).energy_by["k"] == pytest.approx(2.25**2)
    assert model.compile("torch", tmp_path)
