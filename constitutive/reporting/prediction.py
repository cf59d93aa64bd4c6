"""What a model says of a test. Every plot, report and comparison asks here."""

from dataclasses import replace

import numpy as np

from constitutive.data.curve import MODULI, Curve, rest
from constitutive.fitting.advice import uncertainty
from constitutive.fitting.problem.deformations import hangs_slack
from constitutive.laboratory.experiment import Loading, lateral_axis, loading_of, usual_loading
from constitutive.laboratory.moduli import Moduli
from constitutive.laboratory.specimen import Specimen
from constitutive.laboratory.temperatures import require_temperature
from constitutive.language.definition import Definition

SMALL = 1e-6  # the strain at which initial moduli are taken


def predicted(definition: Definition, curve: Curve) -> Curve:
    """The curve as the machine would have recorded it on the model. NaN where the model has no answer.

    In creep the stress is the curve's own, and the deformation the model's.
    """
    test = _test(definition, curve)
    if curve.mode in MODULI:
        return replace(curve, stress=Moduli(definition, [test])(definition.values).reshape(curve.stress.shape))
    found, across = Specimen(definition, curve.mode).follow(test), lateral_axis(curve.mode)
    slack = hangs_slack(definition, curve).reshape(curve.stress.shape)
    stress = np.where(slack, np.maximum(found.stress, 0), found.stress)
    return replace(curve, deformation=found.deformation, stress=stress, lateral=found.F[:, across, across])


def band(definition: Definition, curve: Curve, lateral: bool = False) -> tuple[np.ndarray, np.ndarray] | None:
    """The lower and upper ends of that stress, or in creep of that deformation, or of the `lateral` stretch."""
    test = _test(definition, curve)
    ends = uncertainty.band(definition, test, lateral)
    origin = rest(curve.mode) if test.control == "stress" else 0.0
    if lateral:
        origin = 1.0
    return ends and (ends[0] + origin, ends[1] + origin)


def _test(definition: Definition, curve: Curve) -> Loading:
    if np.isnan(curve.stress).all() and curve.time is None:
        return replace(usual_loading(definition, curve.mode, curve.deformation), temperature=curve.temperature)
    test = loading_of(definition, curve)
    if test.temperature is not None:
        require_temperature(definition, np.asarray(test.temperature), curve.source)
    return test


def unmeasured(mode: str, path: np.ndarray) -> Curve:
    """A test that nobody ran. It has the rate and the temperature of the fitted data."""
    return Curve(mode, path[:, None], np.full((len(path), 1), np.nan))


def initial_moduli(definition: Definition) -> dict[str, float]:
    """Of virgin material, by name. Fibres are pulled along axis 1, and sheared in the plane of 1 and 2."""

    def slopes(mode: str, step: float) -> tuple[float, float]:
        found = predicted(definition, unmeasured(mode, rest(mode) + np.array([0, step])))
        return float(np.diff(found.stress[:, 0])[0]) / SMALL, float(np.diff(np.asarray(found.lateral))[0]) / SMALL

    young, contraction = slopes("uniaxial", SMALL)
    found = {"Young's modulus": young, "Shear modulus": slopes("simple-shear", SMALL)[0]}
    if definition.compressible:
        found |= {"Bulk modulus": slopes("volumetric", -SMALL)[0], "Poisson's ratio": 0 - contraction}
    return found
