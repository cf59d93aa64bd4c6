"""VUMAT: stress for Abaqus/Explicit."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
from scipy.linalg import polar

from codegen.ir.program import Program
from constitutive.kernels import elements
from constitutive.language.definition import Definition
from constitutive.runtime.options import Options
from constitutive.targets.abaqus.shared import EXPLICIT, abaqus_target
from constitutive.targets.routines.cards import Card
from constitutive.targets.routines.driver import Driver
from constitutive.targets.routines.solver import Solver, compressible_material
from constitutive.targets.routines.stress_checks import (
    INPUTS,
    SHEARS_IN_TURN,
    Call,
    CorotatedRoutine,
    corotated,
    single_precision_errors,
)
from constitutive.verification.cases import Case
from constitutive.verification.element_cases import in_every_element
from constitutive.verification.errors import SECOND_ORDER, Error, measure


def _kernel(definition: Definition, options: Options) -> Program:
    return elements.explicit_kernel(compressible_material(definition, options, "VUMAT"))


def _check(
    definition: Definition, options: Options, sources: Mapping[str, str], cases: Sequence[Case], scratch: Path
) -> Iterator[Error]:
    """It is given the stretch and no rotation at all, and so cannot but be objective."""
    card = Card(definition, options, VUMAT.path)
    calls = [Call(case, element, polar(case.F)[1], corotated(case)) for element, case in in_every_element(cases)]
    double = _Vumat(Driver(card, sources, scratch, INPUTS), SHEARS_IN_TURN)
    yield from double.check(calls)
    yield from single_precision_errors(card, calls, double.driver, Driver(card, sources, scratch, INPUTS, single=True))


class _Vumat(CorotatedRoutine):
    def _tangent(self, call: Call, found: np.ndarray, wanted: np.ndarray, scale: float) -> Iterator[Error]:
        if call.case.name.startswith("at rest") and not call.case.oracle.inputs.get("dt"):
            yield measure("moduli at time zero", call.case, found, wanted, scale, SECOND_ORDER)

    def _volumes(self, call: Call) -> tuple[float, float]:
        """Its energies are for each unit of mass, and the driver's density does not follow the volume."""
        volume = float(np.linalg.det(call.case.F))
        return volume, volume

    def _failure(self, call: Call) -> Error:
        return self.driver.stops(call.row(), call.case.name)


VUMAT = Solver(
    "abaqus/vumat",
    "abaqus/vumat.inp",
    _kernel,
    EXPLICIT,
    in_blocks=True,
    increments=200,
    eased=True,
    accuracy="within 1 %",
)
FOR_VUMAT = abaqus_target("vumat", "Abaqus/Explicit VUMAT", VUMAT, _check)
