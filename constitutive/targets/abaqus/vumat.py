"""VUMAT: stress for Abaqus/Explicit."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import scipy

from codegen.ir.program import Program
from constitutive.generating.options import Options
from constitutive.hosting.host import UNSET, Arguments
from constitutive.kernels import elements
from constitutive.language.definition import Definition
from constitutive.targets.abaqus import signatures
from constitutive.targets.abaqus.shared import EXPLICIT, abaqus_target
from constitutive.targets.routines.solver import Solver, UserMaterial, compressible_material
from constitutive.targets.routines.stand_in import SINGLE, promise
from constitutive.targets.routines.stress_checks import IN_PLANE, Answer, Call, StressStandIn, corotated
from constitutive.verification.cases import Case
from constitutive.verification.element_cases import PLANE_STRAIN, PLANE_STRESS, Element, in_every_element
from constitutive.verification.errors import SECOND_ORDER, Error, measure

SWITCHES = {None: 0.0, "shell": 1.0, "solid": 2.0}  # on the card, for each section
DENSITY = 4.0


class _UserMaterial(UserMaterial):
    @property
    def switches(self) -> list[float]:
        return [SWITCHES[self.options.section]]

    @property
    def depvar(self) -> int:
        return self.states + (self.options.section == "shell")


def _kernel(definition: Definition, options: Options) -> Program:
    return elements.explicit_kernel(compressible_material(definition, options, "VUMAT"))


class VumatStandIn(StressStandIn):
    """F is the stretch, at the second point of a block. The card is that of the element's section."""

    can_cut_back = False

    def _step(
        self, element: Element, F: np.ndarray, state: np.ndarray, inputs: Arguments, spent: float, given: Arguments
    ) -> Answer:
        n, plane, switch = 3 + element[1], element == PLANE_STRESS, len(self.material.props)
        constants = list(self.constants)
        constants[switch : switch + 1] = [given.get("switch", SWITCHES["shell" if plane else "solid"])]
        old, stretch = np.append(state, 0.0), F[[0, 1, 2, 0, 1, 2], [0, 1, 2, 1, 2, 0]]
        usual = {
            **{"NBLOCK": 2, "NDIR": 3, "NSHR": element[1], "NSTATEV": len(old), "LANNEAL": 0},
            "NFIELDV": len(self.material.definition.fields),
            **{"cmname": self.name, "props": constants, "NPROPS": len(constants), "density": [DENSITY] * 2},
            **{"stepTime": 1, "totalTime": 1, "stretchNew": [[1, 1, 1, 0, 0, 0][:n], stretch[:n]]},
            **{"stateOld": [0 * old, old], "stateNew": np.full((2, len(old)), UNSET)},
            **{"strainInc": np.zeros((2, n)), "stressOld": np.zeros((2, n)), "stressNew": np.full((2, n), UNSET)},
            **dict.fromkeys(("enerInternOld", "enerInelasOld"), [spent / DENSITY] * 2),
        }
        found = self.run(usual | given, inputs)
        internal, dissipated = (DENSITY * found[name][1] for name in ("enerInternNew", "enerInelasNew"))
        stress, new = found["stressNew"][1, IN_PLANE if plane else slice(n)], found["stateNew"][1, : len(state)]
        return Answer(
            stress, np.zeros(0), new, found, False, internal - dissipated, dissipated, found["strainInc"][1, 2]
        )

    def _tangent(self, call: Call, found: np.ndarray, wanted: np.ndarray, scale: float) -> Iterator[Error]:
        """The solver measures it with probes at time zero."""
        case = call.case
        if case.name.startswith("at rest") and not case.oracle.inputs.get("dt"):
            probes = [
                self.answer(replace(call, given={"stepTime": 0, "totalTime": 0, "strainInc": [0 * strain, strain]}))
                for strain in np.diag([1, 1, 1, 0.5, 0.5, 0.5])
            ]
            found = np.transpose([probe.stress for probe in probes])
            yield measure("moduli at time zero", case, found, wanted, scale, SECOND_ORDER)
            kept = all(np.array_equal(probe.returned["stateNew"], probe.returned["stateOld"]) for probe in probes)
            yield promise("the probe at time zero keeps the state", kept, case.name)

    def _others(self, call: Call, answer: Answer, scale: float) -> Iterator[Error]:
        """Its energies are for each unit of mass, and DENSITY does not follow the volume."""
        volume = float(np.linalg.det(call.case.F))
        yield from self._energies(call, answer, scale, volume, volume)
        yield from self._thickness(call, answer)


def _check(
    definition: Definition, options: Options, sources: Mapping[str, str], cases: Sequence[Case], scratch: Path
) -> Iterator[Error]:
    """It is given the stretch and no rotation at all, and so cannot but be objective."""
    material = VUMAT.material_of(definition, options)
    calls = [
        Call(case, element, scipy.linalg.polar(case.F)[1], corotated(case)) for element, case in in_every_element(cases)
    ]
    with VumatStandIn(material, sources, scratch) as vumat, VumatStandIn(material, sources, scratch, SINGLE) as single:
        yield from vumat.check(calls)
        unnamed = Call(cases[0], PLANE_STRAIN, np.eye(3), given={"switch": SWITCHES[None]})
        yield vumat.stops(unnamed, "a plane element, with no section named", saying="--section")
        yield from vumat.check_single_precision(calls, single)


VUMAT = Solver(
    "abaqus/vumat",
    "abaqus/vumat.inp",
    signatures.VUMAT,
    _kernel,
    EXPLICIT,
    _UserMaterial,
    in_blocks=True,
    lightness=1e-4,
)
FOR_VUMAT = abaqus_target("vumat", "Abaqus/Explicit VUMAT", VUMAT, _check, options=["section"])
