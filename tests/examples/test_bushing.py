import json

import pytest

from tests.adaptors.fenicsx.running import REPOSITORY, in_fenicsx


@pytest.mark.solver
def test_the_work_on_a_bushing_becomes_its_heat(tmp_path):
    """The trapezoidal rule for the work loses (2 pi / 64)² / 6 of it. Newton's method is quadratic."""
    options = ["--cycles", "1", "--steps", "64", "--cells", "2"]
    found = json.loads(in_fenicsx([REPOSITORY / "examples" / "bushing.py", *options], tmp_path))
    assert found["warmth"] + found["conducted away"] + found["stored"] == pytest.approx(found["work"], rel=3e-3)
    assert found["warmth"] > 0.8 * found["work"] > 0 and found["iterations"] <= 4
