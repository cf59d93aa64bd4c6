"""A quick look at stability, for ranking many fitted models. It reuses the kernels that the fit compiled."""

import numpy as np

from constitutive.checking.paths import REACH, STRETCH_MODES, Interval, leading, outward
from constitutive.fitting.predictor import Predictor
from constitutive.laboratory.experiment import STRETCHES
from constitutive.language.definition import Definition

POINTS = 60
PROBE = 1e-5
PROBES = PROBE * np.array([(1, 0), (-1, 0), (0, 1), (0, -1)])


def stable_ranges(definition: Definition, reach: float = REACH) -> dict[str, Interval]:
    """For each mode, the stretches around 1 between which first loading is defined, rises, and obeys Drucker."""
    ways = [(mode, x) for mode in STRETCH_MODES for x in outward(mode, reach, POINTS)]
    planes = [np.stack(np.broadcast_arrays(*STRETCHES[mode](x)[:2]), axis=-1) for mode, x in ways]
    probed = np.array(planes)[:, None] * np.exp(PROBES)[:, None]
    tests = [(mode, x[:, None]) for mode, x in ways] + [("biaxial", path) for path in np.concatenate(probed)]
    values = definition.values
    nominal, biaxial = np.split(Predictor(definition, tests).stress(values), [len(ways) * (POINTS + 1)])
    with np.errstate(all="ignore"):
        kirchhoff = biaxial.reshape(probed.shape) * probed
        # The slopes of two Kirchhoff stresses by two log-stretches. The least eigenvalue must not be negative.
        (a, b), (c, d) = (kirchhoff[:, ::2] - kirchhoff[:, 1::2]).transpose(1, 3, 0, 2)
        drucker = a + d - np.hypot(a - d, b + c) > -1e-6 * abs(a + d)
        rising = np.diff(nominal.reshape(len(ways), -1)) * np.diff([x for _, x in ways]) > 0
    ends = [float(x[leading(stable)]) for (_, x), stable in zip(ways, drucker[:, 1:] & rising, strict=True)]
    return dict(zip(STRETCH_MODES, zip(ends[::2], ends[1::2], strict=True), strict=True))
