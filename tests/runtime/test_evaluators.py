"""Calling generated C and NumPy from Python."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from constitutive import InputError, ModelWarning, load
from constitutive.hosting import toolchain


@pytest.fixture(scope="module", params=["numpy", "c"])
def target(request):
    return request.param


@pytest.fixture(scope="module")
def evaluator(target):
    return load("mooney-rivlin+mullins+bulk").evaluator(target)


def gradients(*shape):
    return np.eye(3) + np.random.default_rng(0).uniform(-0.25, 0.25, (*shape, 3, 3))


def assert_same(found, expected):
    for name in ("energy", "stress", "tangent", "state"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), rtol=1e-12, atol=1e-11)


@pytest.mark.parametrize(
    "view",
    [
        lambda F: F[::2, ::-3],
        lambda F: F.transpose(1, 0, 3, 2),
        np.asfortranarray,
        lambda F: np.broadcast_to(F[0, 0], (5, 3, 3)),
        lambda F: np.moveaxis(np.moveaxis(F, (2, 3), (0, 1)).copy(), (0, 1), (2, 3)),
        lambda F: F.astype(np.float32),
        lambda F: F.astype(">f8"),
        lambda F: F[0, 0],
        lambda F: F[:0],
    ],
)
def test_any_strides_give_what_each_point_gives_alone(evaluator, view):
    F = view(gradients(5, 7))
    found = evaluator.continuum(F)
    assert found.tangent.shape == (*F.shape, 3, 3)
    for point in np.ndindex(F.shape[:-2]):
        alone = evaluator.continuum(F[point].tolist())
        np.testing.assert_allclose(found.tangent[point], alone.tangent, rtol=1e-12, atol=1e-11)
        np.testing.assert_allclose(found.state[point], alone.state, rtol=1e-12)


def test_invariants_broadcast_and_are_named(evaluator):
    found = evaluator.invariants([[4], [5]], [4, 5, 6], 1.01, state=[9.0, 0.0])
    assert found.first["I2"] == pytest.approx(np.full((2, 3), 0.05 * (1 - 0.8 * (1 - np.exp(-9)))))
    assert found.first["J"] == pytest.approx(np.full((2, 3), 10.0))
    assert found.second["J", "J"] == pytest.approx(np.full((2, 3), 1000.0))
    assert np.array_equal(found.second["I2", "I1"], found.second["I1", "I2"])


def test_an_incompressible_model_has_zero_derivatives_by_volume(target):
    found = load("neo-hooke").evaluator(target).invariants([4.0, 5.0], 4.0, J=1.0)
    assert found.first["J"].tolist() == found.second["I1", "J"].tolist() == [0, 0]
    assert found.state.shape == (2, 0)


def test_out_is_reused_and_the_given_state_is_never_changed(evaluator):
    F = gradients(20)
    first = evaluator.continuum(F)
    state, before = first.state, first.state.copy()
    expected = evaluator.continuum(F @ F, before)
    second = evaluator.continuum(F @ F, state, out=first)
    assert second.tangent is first.tangent
    assert np.array_equal(state, before)
    assert_same(second, expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda e: e.continuum(np.eye(2)), r"F must be real numbers of shape \(\.\.\., 3, 3\)"),
        (lambda e: e.continuum(np.eye(3) * 1j), "F must be real"),
        (lambda e: e.continuum(np.eye(3), state=[1.0]), "state must be"),
        (lambda e: e.continuum(gradients(4), out=e.continuum(gradients(3))), "out must be"),
        (lambda e: e.continuum(gradients(4), out=e.invariants([3] * 4, 3)), "out must be"),
        (lambda e: e.continuum(np.eye(3), fibres=[[1, 0, 0]]), "takes no fibres"),
        (lambda e: e.invariants([3, 4], [3, 4, 5]), "shape"),
    ],
)
def test_wrong_arrays_are_refused(evaluator, call, message):
    with pytest.raises(InputError, match=message):
        call(evaluator)


def test_an_inverted_point_is_reported_and_spoils_no_other(evaluator):
    F = gradients(11)
    F[9] *= -1
    with pytest.warns(ModelWarning, match="1 points have no finite energy"):
        found = evaluator.continuum(F)
    assert np.isfinite(found.stress).all(axis=(1, 2)).tolist() == [k != 9 for k in range(11)]


def test_threads_change_nothing(evaluator, target):
    F = gradients(13001)
    assert_same(load("mooney-rivlin+mullins+bulk").evaluator(target, threads=3).continuum(F), evaluator.continuum(F))


def test_working_memory_does_not_grow(evaluator):
    peaks = []
    for points in (300_000, 1_200_000):
        I1 = np.full((points // 2, 4), 4.0, dtype=np.float32)[:, :2]
        out = evaluator.invariants(I1, 4.0)
        tracemalloc.start()
        evaluator.invariants(I1, 4.0, out=out)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


@pytest.mark.slow
def test_turning_fibres_and_deformation_together_turns_the_stress(target):
    evaluator = load("holzapfel-gasser-ogden+mullins+permanent-set").evaluator(target)
    F, Q = gradients(9), Rotation.random(9, np.random.default_rng(1)).as_matrix()
    own = np.array([[3**0.5, 1, 0], [3**0.5, -1, 0]])
    turned = evaluator.continuum(Q @ F @ Q.swapaxes(1, 2), fibres=own @ Q.swapaxes(1, 2))
    np.testing.assert_allclose(turned.stress, Q @ evaluator.continuum(F).stress @ Q.swapaxes(1, 2), atol=1e-13)


@pytest.mark.slow
def test_processes_may_build_the_same_library_at_once(tmp_path, monkeypatch):
    monkeypatch.setenv("CONSTITUTIVE_CACHE", str(tmp_path))
    script = "import constitutive; print(constitutive.load('neo-hooke').evaluator('c').invariants(5, 4).energy)"
    processes = [subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) for _ in range(2)]
    assert [float(process.communicate()[0]) for process in processes] == [0.6, 0.6]
    (library,) = tmp_path.iterdir()
    library.write_bytes(b"spoilt")
    assert load("neo-hooke").evaluator("c").invariants(5, 4).energy == 0.6


def test_another_processor_gets_another_library(tmp_path, monkeypatch):
    monkeypatch.setenv("CONSTITUTIVE_CACHE", str(tmp_path))
    sources = {"empty.c": "int unit;"}
    here = toolchain.cached_library(sources)
    assert toolchain.cached_library(sources) == here
    flags, macros = toolchain._native(tuple(toolchain.compiler("C")))
    monkeypatch.setattr(toolchain, "_native", lambda _: (flags, macros + "#define __WIDER_VECTORS__ 1\n"))
    assert toolchain.cached_library(sources) != here


def test_the_dissipation_is_that_of_the_step_whatever_becomes_of_its_state():
    result = load("neo-hooke+mullins").evaluator().continuum(np.diag([2, 0.5, 1]))
    result.state[...] = 0
    assert result.dissipation == pytest.approx(0.8 * (1 - 1.675 * np.exp(-0.675)), rel=1e-12)


def test_a_repeated_call_on_few_points_gives_what_the_first_did():
    """The first is checked and arranged as a large one is. The later ones take a shorter way."""
    evaluator, generator = load("neo-hooke+mullins").evaluator("c"), np.random.default_rng(0)
    F = (np.eye(3) + generator.uniform(-0.2, 0.2, (5, 3, 3))).astype(np.float32).swapaxes(1, 2)
    state = evaluator.continuum(np.diag([2, 1, 1])).state
    for given in ((F[0],), (F[0], state), (F, state), (F[:, None], np.array([state, 0 * state]))):
        first, again = evaluator.continuum(*given), evaluator.continuum(*given)
        evaluator.continuum(2 * given[0], *given[1:])
        for name in ("energy", "stress", "tangent", "state", "dissipation", "failed"):
            np.testing.assert_array_equal(getattr(again, name), getattr(first, name), strict=True)
    with pytest.warns(ModelWarning, match="1 points"):
        assert np.isnan(evaluator.continuum(-F[0]).energy)
