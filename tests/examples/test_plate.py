"""The identification from a plate with a hole."""

import numpy as np
import pytest

pytest.importorskip("felupe")

from examples.structures.plate import TRUE, Plate, identified


@pytest.mark.slow
def test_the_gradients_are_exact_and_lead_to_the_values():
    plate = Plate(elements=3, increments=2)
    along = np.array([1, -2, 1.5, 0.7, -1]) * list(TRUE.values())
    up, down = (plate.solved(dict(zip(TRUE, [*TRUE.values()] + h * along, strict=True)))[0] for h in (1e-5, -1e-5))
    np.testing.assert_allclose(plate.solved(TRUE)[1] @ along, (up - down) / 2e-5, atol=1e-6)
    assert identified(plate).tried[-1] == pytest.approx(TRUE, rel=0.01)
