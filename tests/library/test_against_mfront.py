"""The same random paths through our models and through behaviours that MFront builds from mfront/."""

from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm

from constitutive import load
from constitutive.runtime.evaluators import build_evaluator
from tests import mfront

pytestmark = pytest.mark.solver

SOURCES = Path(__file__).with_name("mfront")
STEPS, PATHS = 60, 8


@pytest.fixture(scope="module")
def in_mfront(tmp_path_factory):
    library = mfront.build(tmp_path_factory.mktemp("mfront"), SOURCES.glob("*.mfront"), "generic")

    def stresses(**job):
        return np.array(mfront.in_its_python(SOURCES / "drive.py", library=str(library / "libBehaviour.so"), **job))

    return stresses


def random_paths(generator, size, swelling):
    """Steps of many lengths, so that some are elastic, each with a turn."""
    paths = np.empty((PATHS, STEPS, 3, 3))
    for path in paths:
        F = np.eye(3)
        for step in range(STEPS):
            L, spin = generator.normal(size=(2, 3, 3))
            L = size * 10 ** generator.uniform(-2, 0) * (L - np.trace(L) / 3 * np.eye(3))
            F = expm(L + (spin - spin.T) / 10) @ F
            path[step] = F * (1 + swelling * generator.normal())
    return paths


@pytest.mark.parametrize(
    ("ours", "values", "name", "parameters", "size"),
    [
        ("von-mises", {"K": 1.6e5}, "Multiplicative", {}, 0.01),
        ("chaboche:2", {"K": 208e3 / 1.2, "c": (3e3, 2e4), "gamma": (20, 200)}, "Chaboche", {}, 0.01),
        ("power-creep", {"K": 5, "tau": 0.05}, "Multiplicative", {"viscous": 1.0}, 0.2),
    ],
)
def test_stress_matches(in_mfront, ours, values, name, parameters, size):
    generator = np.random.default_rng(0)
    paths, steps = random_paths(generator, size, size / 100), 10 ** generator.uniform(-2, 0, STEPS)
    expected = in_mfront(name=name, parameters=parameters, paths=paths.tolist(), steps=steps.tolist())
    one_step = load(f"{ours}+logarithmic-bulk").replace(**values).definition.without_substeps  # as MFront takes
    evaluator, state, errors, lost = build_evaluator(one_step, "numpy"), None, [], []
    for F, dt, cauchy in zip(paths.swapaxes(0, 1), steps, expected.swapaxes(0, 1), strict=True):
        result = evaluator.continuum(F, state, dt=dt)
        state, found = result.state, result.stress @ F.swapaxes(1, 2) / np.linalg.det(F)[:, None, None]
        errors.append(np.abs(found - cauchy).max((1, 2)) / np.abs(cauchy).max((1, 2)))
        lost.append(result.dissipation)
    print(f"{ours}: largest difference {np.max(errors):.1e}")
    assert np.max(errors) < 1e-8
    flowing = np.mean(np.array(lost) > 1e-9)
    assert flowing > 0.2 and (parameters or flowing < 0.8)


@pytest.mark.parametrize(
    ("ours", "values", "name", "starts"),
    [
        ("hill+logarithmic-bulk", {"FGH": (0.3, 0.4, 0.6), "LMN": (1.5, 1.4, 1.8)}, "Sheet", {}),
        ("drucker-prager", {}, "DruckerPrager", {}),
        ("gurson", {"f0": 0.02}, "Gurson", {"Porosity": 0.02}),
    ],
)
def test_surfaces_match_on_coaxial_paths(in_mfront, ours, values, name, starts):
    """The bricks split the logarithmic strain and we split F, which is the same while the axes stay."""
    strains = np.random.default_rng(1).normal(0, 6e-4, (PATHS, STEPS, 3)).cumsum(axis=1)
    paths = np.exp(strains)[..., None] * np.eye(3)
    expected = in_mfront(name=name, parameters={}, paths=paths.tolist(), steps=[1.0] * STEPS, starts=starts)
    step, state, errors = load(ours).replace(K=208e3 / 1.2, **values).evaluator().continuum, None, []
    for F, cauchy in zip(paths.swapaxes(0, 1), expected.swapaxes(0, 1), strict=True):
        result = step(F, state)
        state, found = result.state, result.stress @ F / np.linalg.det(F)[:, None, None]
        errors.append(np.abs(found - cauchy).max((1, 2)) / np.abs(cauchy).max((1, 2)))
    print(f"{ours}: largest difference {np.max(errors):.1e}")
    assert np.max(errors) < 1e-8
    assert (state[:, 9] > 0).all()  # each has yielded
    at_apex = np.ptp(np.einsum("...ii->...i", expected), axis=-1) < 1e-6
    assert at_apex.any() == (ours == "drucker-prager")
