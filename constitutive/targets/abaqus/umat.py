"""UMAT: stress and tangent for Abaqus/Standard."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import cycle
from pathlib import Path

import numpy as np
import scipy

from codegen.ir.program import Program
from constitutive.generating.options import Options
from constitutive.hosting.host import UNSET, Arguments
from constitutive.kernels import elements
from constitutive.kernels.heat import entropy_kernel, solver_heat_kernel
from constitutive.language.definition import Definition
from constitutive.targets.abaqus import signatures
from constitutive.targets.abaqus.orientation import EYE, local_axes
from constitutive.targets.abaqus.shared import STANDARD, abaqus_target
from constitutive.targets.routines import hybrid
from constitutive.targets.routines.material import FortranKernel
from constitutive.targets.routines.solver import Solver, UserMaterial, compressible_material
from constitutive.targets.routines.stand_in import promise
from constitutive.targets.routines.stress_checks import (
    IN_PLANE,
    SHEARS_BY_ROW,
    TURN,
    Answer,
    Call,
    StressStandIn,
    corotated,
    turned,
)
from constitutive.verification.cases import Case
from constitutive.verification.element_cases import (
    PLANE_STRESS,
    SOLID,
    Element,
    in_every_element,
)
from constitutive.verification.errors import Error
from constitutive.verification.heat_checks import Coupling, heat_errors, heat_of
from constitutive.verification.solver_stresses import State

DTIME = 0.25  # for a model that takes no time
DILATIONS = (2**-7, -(2**-8), 0.0)  # of hybrid elements
AXES_MAY_TURN = 1.0  # the card's switch
OLD_F = np.array([[1, -0.5, 3], [0.5, 1, 2], [0, 0, 1]])  # with a volume of 1.25
INCREMENTS = 6  # on the way to a state under an orientation
STRETCHING = np.array([[1.1, 0.05, 0], [0.05, 0.95, 0], [0, 0, 1]])  # an increment without spin


class _UserMaterial(UserMaterial):
    @property
    def has_axes(self) -> bool:
        """Whether it must follow an orientation, and so keeps the rotation of the axes as nine more variables."""
        return bool(self.definition.fibres) or "C" in self.layout.groups

    @property
    def switches(self) -> list[float]:
        return [AXES_MAY_TURN] * self.has_axes

    @property
    def mechanical(self) -> int:
        """The state variables that a job without heat needs."""
        return self.states + 9 * self.has_axes

    @property
    def depvar(self) -> int:
        """The last are the increment's heat, and the entropy."""
        return self.mechanical + self.definition.gives_heat + self.definition.has_entropy

    @cached_property
    def heat(self) -> FortranKernel | None:
        if not self.definition.gives_heat:
            return None
        program = solver_heat_kernel(self.definition, as_density=True, may_be_plane=not self.options.hybrid)
        return FortranKernel(f"HEAT_FOR_{self.label}", program, self)

    @cached_property
    def entropy(self) -> FortranKernel | None:
        """For where the kernel of the heat has given up at a derivative."""
        if not self.definition.has_entropy:
            return None
        return FortranKernel(f"GAIN_FOR_{self.label}", entropy_kernel(self.definition, given_fibres=False), self)


def _kernel(definition: Definition, options: Options) -> Program:
    if options.hybrid:
        return hybrid.kernel(definition, options, corotated=False, own_volume=True)
    return elements.implicit_kernel(compressible_material(definition, options, "UMAT"))


class UmatStandIn(StressStandIn):
    """It may also be given the routine's own state, as `axes` and `entropy`, and the `volume` of a hybrid element."""

    order = SHEARS_BY_ROW

    def _step(
        self, element: Element, F: np.ndarray, state: np.ndarray, inputs: Arguments, spent: float, given: Arguments
    ) -> Answer:
        n, material = sum(element), self.material
        statev = np.append(state, np.zeros(material.depvar - material.states))
        statev[material.states :][: len(given.get("axes", ()))] = given.get("axes", ())
        if "entropy" in given:
            statev[-1] = given["entropy"]
        beyond = [given.get("volume", 1.0), UNSET, UNSET] * self.material.options.hybrid
        usual = {
            **{"NDI": element[0], "NSHR": element[1], "NTENS": n, "JSTEP": [1, 1, 1, 0], "cmname": self.name},
            **{"props": self.constants, "NPROPS": len(self.constants), "statev": statev, "NSTATV": len(statev)},
            **{
                "stress": [UNSET] * n + beyond,
                "ddsdde": np.full((n, n), UNSET),
                "spd": spent,
                "scd": 0,
                "pnewdt": 1e36,
            },
            **{"stran": np.zeros(n), "dstran": np.zeros(n), "dfgrd0": OLD_F, "dfgrd1": F, "drot": TURN},
        }
        usual |= {} if material.definition.timed else {"dtime": DTIME}
        found = self.run(usual | given, inputs)
        results = found["stress"][:n], found["ddsdde"], found["statev"][: len(state)], found
        return Answer(*results, 0 < found["pnewdt"] < 1, found["sse"], found["spd"] + found["scd"])

    def answer(self, call: Call, state: np.ndarray | None = None) -> Answer:
        """In plane stress the old volume is the routine's own to find, so nothing has been dissipated before."""
        plane = {"spd": 0} if call.element == PLANE_STRESS else {}
        return super().answer(replace(call, given=call.given | plane), state)

    def _others(self, call: Call, answer: Answer, scale: float) -> Iterator[Error]:
        new, old = np.linalg.det([call.case.F, call.given.get("dfgrd0", OLD_F)])
        yield from self._energies(call, answer, scale, new, 0 if call.element == PLANE_STRESS else old)
        if self.material.options.hybrid and self.material.compressible:
            volume, *found = answer.returned["stress"][-3:]
            wanted = np.linalg.det(call.F) * hybrid.volumetric(call.case, call.given["volume"])[2:]
            yield from hybrid.volumetric_errors(call, ("bulk modulus", "its derivative"), np.array(found), wanted)
            yield promise("leaves the element's volume alone", volume == call.given["volume"], call.case.name)

    def check_heat(self, call: Call) -> Iterator[Error]:
        """A hybrid element's heat is at its own volume."""
        case, material, n = call.case, self.material, sum(call.element)
        if material.options.hybrid and material.compressible:
            case = replace(case, F=case.F * np.cbrt(call.given["volume"] / np.linalg.det(case.F)))
        entropy = {"entropy": heat_of(case).old_entropy} if material.definition.has_entropy else {}
        answer = self.answer(replace(call, given=call.given | entropy))
        if answer.cut:
            yield promise("takes a sound step", False, case.name)
            return
        returned, dt = answer.returned, case.oracle.inputs.get("dt", DTIME)
        rates, degree = ("rpl", "drplde", "drpldt"), material.options.conversion("temperature")[0]
        rpl, drplde, drpldt = (np.ravel(returned[name])[:n] * dt for name in rates)
        stored, *new_entropy = returned["statev"][material.depvar - 1 - len(entropy) :]
        found = Coupling(rpl, drplde, drpldt / degree, returned["ddsddt"][:n] / degree, *new_entropy or [None])
        wanted = Coupling.for_solver(case, call.element == PLANE_STRESS, as_density=True)
        wanted = wanted.among(IN_PLANE if call.element == PLANE_STRESS else self.order[:n])
        if not dt:
            yield promise(
                "gives no heat in no time", not any(np.ravel(returned[x])[:n].any() for x in rates), case.name
            )
            found = replace(found, heat=None, by_deformation=None, by_T=None)
        if call.purpose:  # the components are in other axes
            found = replace(found, by_deformation=None, stress_by_T=None)
        yield from heat_errors(case, found, wanted)
        yield from heat_errors(case, Coupling(stored, None, None, None, None), Coupling.by_gradient(case))

    def under_orientation(self, element: Element, case: Case) -> Call:
        """The last increment of a path whose principal axes turn. The routine has been through the others."""
        path = _winding_path(element, case.F)
        given: Arguments = {"drot": EYE, "dfgrd0": EYE}
        *earlier, last = local_axes(path)
        for Q, F in zip(earlier, path, strict=False):
            statev = self(element, Q.T @ F @ Q, None, case.oracle.inputs, **given).returned["statev"]
            given = given | {"dfgrd0": Q.T @ F @ Q, "axes": statev[self.material.states :]}
        expected = State.of(case).turned(last.T).cauchy()
        return Call(case, element, last.T @ case.F @ last, expected, "under an orientation", given)


def _winding_path(element: Element, F: np.ndarray) -> list[np.ndarray]:
    left, stretches, right = np.linalg.svd(F)
    turn = scipy.spatial.transform.Rotation.from_matrix(left @ right).as_rotvec()
    twist = np.array([0.5, -0.7, 0.6] if element == SOLID else [0, 0, 1.0])
    path = []
    for share in np.arange(1, INCREMENTS) / INCREMENTS:
        R, T = scipy.spatial.transform.Rotation.from_rotvec([share * turn, (1 - share) * twist]).as_matrix()
        path.append(R @ T @ (right.T * stretches**share @ right) @ T.T)
    return [*path, F]


def _calls(umat: UmatStandIn, cases: Sequence[Case]) -> Iterator[Call]:
    yield from (Call(case, element, case.F, State.of(case).cauchy()) for element, case in in_every_element(cases))
    yield from (Call(case, SOLID, state.F, state.cauchy(), "objectivity") for case, state in turned(cases))
    for element, case in in_every_element(cases):
        if "three distinct" not in case.name or (element == PLANE_STRESS and umat.material.options.hybrid):
            continue
        yield umat.under_orientation(element, case)
        given = {"drot": EYE, "dfgrd0": np.linalg.solve(STRETCHING, case.F)}
        yield Call(case, element, case.F, State.of(case).cauchy(), "without spin", given)
        if element == PLANE_STRESS:
            yield Call(
                case,
                element,
                scipy.linalg.polar(case.F)[1],
                corotated(case),
                "in a shell",
                given | {"dfgrd0": STRETCHING},
            )


def _check(
    definition: Definition, options: Options, sources: Mapping[str, str], cases: Sequence[Case], scratch: Path
) -> Iterator[Error]:
    with UmatStandIn(UMAT.material_of(definition, options), sources, scratch) as umat:
        calls, rest = list(_calls(umat, cases)), Call(cases[0], SOLID, EYE)
        if options.hybrid:
            yield umat.stops(replace(rest, element=PLANE_STRESS), "plane stress", saying="hybrid solids")
            calls = list(map(_at_own_volume, hybrid.deviatoric(calls), cycle(DILATIONS)))
        yield from umat.check(calls)
        for call in calls if definition.gives_heat else ():
            if not (options.hybrid and call.purpose):
                yield from umat.check_heat(call)
        linear, perturbed = (replace(rest, given={"dstran": [0.01] * 6, "JSTEP": [1, 1, 0, flag]}) for flag in (0, 1))
        yield umat.stops(linear, "a step without NLGEOM", saying="NLGEOM")
        yield promise("takes a sound step", not umat.answer(perturbed).cut, "a perturbation step")


def _at_own_volume(call: Call, dilation: float) -> Call:
    """The pressure follows the element's volume, and only the factor J of the modulus follows F."""
    (stress, tangent), U = call.expected, hybrid.volumetric(call.case, 1 + dilation)
    modulus = np.linalg.det(call.F) * U[2] * np.outer(hybrid.TRACE, hybrid.TRACE)
    return replace(
        call,
        expected=(stress + U[1] * hybrid.TRACE, tangent + modulus),
        given=call.given | {"volume": 1 + dilation},
        energy=call.case.by_gradient.isochoric + U[0],
    )


UMAT = Solver("abaqus/umat", "abaqus/umat.inp", signatures.UMAT, _kernel, STANDARD, _UserMaterial)
FOR_UMAT = abaqus_target("umat", "Abaqus/Standard UMAT", UMAT, _check, options=["hybrid"])
