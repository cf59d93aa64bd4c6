"""Curves at large strain beside sweeps. The sweeps tell how stress relaxes, and these how it grows with the strain."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from constitutive.data.curve import Curve
from constitutive.discovery.master.shifts import Shift
from constitutive.discovery.master.sweeps import Series
from constitutive.fitting.problem import deformations

# Those that solvers have cards for. The first see only I1, so one mode is enough to fit them.
OF_CHAINS, GENERAL = ("neo-hooke", "yeoh", "arruda-boyce"), ("mooney-rivlin", "ogden:1", "ogden:2", "ogden:3")
FOAMS = ("hyperfoam:1", "hyperfoam:2")
FIRST_SHARE = 0.02  # of the long-term modulus, at which a term starts that only the slow tests can tell


def energies(curves: Sequence[Curve], family: str) -> list[str]:
    names = FOAMS if family == "foam" else OF_CHAINS + (() if deformations.is_one_sided(curves) else GENERAL)
    laws = ["", "+ogden-roxburgh"] if any(map(deformations.unloads, curves)) else [""]
    return [name + law for name in names for law in laws]


def _reduced_steps(curve: Curve, shift: Shift) -> np.ndarray:
    """The steps of time, as they would be at the reference temperature."""
    time = curve.needed("time")
    steps = np.diff(time, prepend=time[0] if curve.starts_held else min(time[0], 0))
    return steps / 10 ** shift.of(curve.needed("temperature")) if shift.law else steps


def long_term(curve: Curve, shift: Shift, series: Series) -> Curve:
    """The curve of an endlessly slow test, if nominal stress relaxes as the series does, much as by Simo's law."""
    h = np.maximum(_reduced_steps(curve, shift)[:, None] / 10**series.log_taus, 1e-100)
    decays, gains = np.exp(-h), -np.expm1(-h) / h * series.moduli / series.lasting
    found, last = np.empty_like(curve.stress), np.zeros(curve.stress.shape[1])
    overstress = np.zeros((len(series.moduli), len(last)))
    for row, (decay, gain, measured) in enumerate(zip(decays, gains, curve.stress, strict=True)):
        overstress *= decay[:, None]
        change = (measured - last - overstress.sum(axis=0)) / (1 + gain.sum())
        overstress += gain[:, None] * change
        found[row] = last = last + change
    return replace(curve, stress=found, time=None, temperature=None, control="deformation")


def with_slower_terms(series: Series, curves: Sequence[Curve], shift: Shift, slowest: float, most: int) -> Series:
    """One for each decade by which the tests outlast the sweeps, which end at log10 of the time `slowest`."""
    longest = max(np.log10(max(_reduced_steps(curve, shift).sum(), 1e-100)) for curve in curves)
    added = np.arange(slowest + 1, longest + 0.5)[: min(8, most - len(series.moduli))]
    moduli = np.append(series.moduli, np.full(len(added), FIRST_SHARE * series.lasting))
    return replace(series, moduli=moduli, log_taus=np.append(series.log_taus, added))
