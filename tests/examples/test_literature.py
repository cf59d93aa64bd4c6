from pathlib import Path

import pytest

from constitutive import load
from tests.library.test_surfaces import walk

MODELS = {path.stem: path for path in sorted((Path(__file__).parents[2] / "examples" / "literature").glob("*.py"))}


def test_each_model_takes_at_most_12_lines():
    for path in MODELS.values():
        lines = [x for x in path.read_text().splitlines() if x and not x.startswith(('"""', "#", "from ", "import "))]
        assert len(lines) <= 12, path.name
    assert len(MODELS) == 8


@pytest.mark.slow
@pytest.mark.parametrize("name", ["lemaitre", "norton", "phase_field"])
def test_no_point_fails_in_1000_random_steps(name):
    for result in walk(load(MODELS[name]), 200, 5):
        assert result.failed == 0 and (result.dissipation >= -1e-12).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["boyce_parks_argon", "crystal", "drucker_prager", "gurson", "hill"])
def test_the_others_load(name):
    assert load(MODELS[name]).name == name
