"""What the data can tell of time: its rates, holds, temperatures and repeated loops."""

from collections.abc import Sequence

import numpy as np

from constitutive.data.curve import MODULI, Curve
from constitutive.fitting.problem import deformations
from constitutive.fitting.problem.observed import strain_rate

OTHER_RATE = 1.5  # times another, beyond which the difference is no accident of the machine
OTHER_TEMPERATURE = 10.0  # K
STILL = 0.01  # of the range of the strain, within which it counts as held
LONG = 0.1  # of a test's time: a pause that is shorter is only the machine turning round


def rates_differ(curves: Sequence[Curve]) -> bool:
    """Within a mode, since the modes' own strains do not compare."""
    modes = {curve.mode for curve in curves}
    rates = [[rate for c in curves if c.mode == mode and (rate := strain_rate(c))] for mode in modes]
    return any(own and max(own) > OTHER_RATE * min(own) for own in rates)


def holds(curve: Curve) -> bool:
    """Whether a strain or a load is kept on the specimen while time passes."""
    if curve.mode in MODULI or curve.control == "stress":
        return True
    if curve.time is None or len(curve.time) < 3:
        return False
    strain = deformations.strain(curve)
    ends = np.searchsorted(curve.time, curve.time + LONG * np.ptp(curve.time))
    first = np.flatnonzero((ends < len(strain)) & (ends > np.arange(len(strain))))
    # Up and down again ends where it began, too, but not with the rows between at that strain.
    probes = strain[[first + (ends[first] - first) * k // 4 for k in range(5)]]
    still = np.ptp(probes, axis=0) < STILL * abs(strain).max() / 2
    return bool((still & (abs(probes[0]) > deformations.JITTER * abs(strain).max())).any())


def shows_time(curves: Sequence[Curve]) -> bool:
    """Whether viscosity would show as nothing else does."""
    return any(map(holds, curves)) or rates_differ(curves)


def has_time(curves: Sequence[Curve]) -> bool:
    return all(curve.time is not None or curve.mode in MODULI for curve in curves)


def temperatures(curves: Sequence[Curve]) -> np.ndarray:
    return np.concatenate([np.zeros(0), *(curve.temperature for curve in curves if curve.temperature is not None)])


def temperatures_differ(curves: Sequence[Curve]) -> bool:
    return len(found := temperatures(curves)) > 0 and bool(np.ptp(found) > OTHER_TEMPERATURE)


def has_temperature(curves: Sequence[Curve]) -> bool:
    return all(curve.temperature is not None for curve in curves)


def shows_temperature(curves: Sequence[Curve]) -> bool:
    """Whether a dependence on it can be fitted."""
    return has_temperature(curves) and temperatures_differ(curves)


def reloads(curve: Curve) -> bool:
    """Whether the strain rises again, by a tenth of its range, after it has fallen by as much."""
    if not deformations.unloads(curve):
        return False
    size = abs(deformations.strain(curve))
    after = size[np.argmax(np.maximum.accumulate(size) - size > 0.1 * size.max()) :]
    return bool((after - np.minimum.accumulate(after)).max() > 0.1 * size.max())
