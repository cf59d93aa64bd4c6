"""The mixed formulation, in which the pressure is an unknown and the energy of the volume ties it to det F."""

from typing import Any

import numpy as np

from codegen.python.batch import Evaluator

MOST_ITERATIONS = 50
TOLERANCE = 1e-14  # on the volume ratio


def volume_under(volume: Evaluator, pressure: np.ndarray, inputs: dict[str, Any]) -> tuple[np.ndarray, ...]:
    """The ratio J at which -dU/dJ is the pressure, -dJ/dp there, and U. They are NaN where no such J is found."""
    ratio = np.ones_like(pressure)
    with np.errstate(all="ignore"):
        for _ in range(MOST_ITERATIONS):
            found: Any = volume.invariants(3.0, 3.0, ratio, **inputs)
            compliance = 1 / found.second["J", "J"]
            step = -compliance * (found.first["J"] + pressure)
            unsettled = abs(step) > TOLERANCE
            if not unsettled.any():
                break
            ratio = np.maximum(ratio + step, ratio / 2)
    unsolved = unsettled | ~np.isfinite(step)
    return tuple(np.where(unsolved, np.nan, values) for values in (ratio + step, compliance, found.energy))


def volume_by(volume: Any, pressure: np.ndarray, inputs: dict[str, Any]) -> dict[str, np.ndarray]:
    """The derivatives of that ratio by the names in inputs["by"], at a fixed pressure."""
    ratio, compliance, _ = volume_under(volume, pressure, {name: x for name, x in inputs.items() if name != "by"})
    stretch, known = np.cbrt(ratio), [name for name in np.ravel(inputs["by"]) if name != "dt"]
    known = [name for name in known if name != "T" or "temperature" in volume.layout["continuum"][0]]
    found = volume.continuum(stretch[:, None, None] * np.eye(3), **inputs | {"by": known})
    return {name: (-compliance / stretch**2 * found.stress_by[name][:, 0, 0].T).T for name in known}
