"""For hybrid elements, which keep the pressure apart: the kernel, and what its results should be."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from codegen.ir.program import Program
from constitutive.generating.options import Options
from constitutive.kernels import elements
from constitutive.language.definition import Definition
from constitutive.language.splitting import shape_and_volume, volume_alone
from constitutive.oracle import Oracle
from constitutive.targets.routines.solver import material_for
from constitutive.targets.routines.stress_checks import Call
from constitutive.verification.cases import Case
from constitutive.verification.element_cases import PLANE_STRESS
from constitutive.verification.errors import FLOOR, SECOND_ORDER, Error, largest, measure

TRACE = np.array([1.0, 1, 1, 0, 0, 0])
DEVIATOR = np.eye(6) - np.outer(TRACE, TRACE) / 3


def kernel(definition: Definition, options: Options, corotated: bool, own_volume: bool) -> Program:
    remedy = "Use --target umat or ansys without --hybrid."
    of_shape, of_volume = shape_and_volume(definition, "hybrid elements need", remedy)
    shape = material_for(of_shape, options.consistent, dissipation=True, for_stress=True)
    volume = None if of_volume is None else material_for(of_volume, True, third=True)
    return elements.hybrid_kernel(shape, volume, corotated, own_volume)


def volumetric(case: Case, J: float) -> np.ndarray:
    """The oracle's U and its three derivatives."""
    return _volumetric(case.oracle.definition, case.oracle.temperature, tuple(case.oracle.fields), J)


@lru_cache(maxsize=256)
def _volumetric(definition: Definition, temperature: float, fields: tuple[float, ...], J: float) -> np.ndarray:
    if not definition.compressible:
        return np.zeros(4)
    oracle, at = (
        Oracle(volume_alone(definition)).at(temperature=temperature, fields=fields),
        {"I1": 3.0, "I2": 3.0, "J": J},
    )
    found = oracle.invariants(at)
    return np.array([found.energy, found.first[2], found.second[2, 2], oracle.third_by_volume(at)[2, 2]])


def deviatoric(calls: Sequence[Call]) -> Iterator[Call]:
    """Plane stress has no hybrid elements."""
    for call in calls:
        if call.element != PLANE_STRESS:
            yield replace(call, expected=(DEVIATOR @ call.expected[0], DEVIATOR @ call.expected[1]))


def volumetric_errors(call: Call, names: Sequence[str], found: np.ndarray, wanted: np.ndarray) -> Iterator[Error]:
    for name, value, expected in zip(names, found, wanted, strict=True):
        yield measure(name, call.case, value, expected, largest(expected, FLOOR * wanted), SECOND_ORDER)
