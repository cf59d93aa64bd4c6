"""UserHyper, or UserMat where the model needs it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from codegen.ir.program import Program
from constitutive.errors import InputError
from constitutive.generating.options import Options
from constitutive.hosting.host import UNSET, Arguments
from constitutive.kernels import elements
from constitutive.kernels.invariants import layout_of
from constitutive.language.definition import Definition
from constitutive.targets.ansys import signatures
from constitutive.targets.routines import hybrid
from constitutive.targets.routines.invariant_checks import Derivatives, InvariantStandIn
from constitutive.targets.routines.solver import Solver, compressible_material, material_for
from constitutive.targets.routines.stand_in import promise
from constitutive.targets.routines.stress_checks import Answer, Call, StressStandIn, corotated, turned
from constitutive.targets.target import OF_ANY_SOLVER, Files, Target
from constitutive.verification.cases import Case
from constitutive.verification.element_cases import PLANE_STRESS, SOLID, Element, in_every_element
from constitutive.verification.errors import Error


def _userhyper(definition: Definition, options: Options) -> Program:
    return material_for(definition, options.consistent).program


def _usermat(definition: Definition, options: Options) -> Program:
    material = compressible_material(definition, options, "UserMat, which state and fibres need in ANSYS,")
    if options.hybrid:
        return hybrid.kernel(definition, options, corotated=True, own_volume=False)
    return elements.implicit_kernel(material, corotated=True)


USERHYPER, USERMAT = (
    Solver(f"ansys/{s.name}", "ansys/ansys.mac", s, kernel, fixed_name=f"{s.name}.F", deck="ansys/element.mac")
    for s, kernel in ((signatures.USERHYPER, _userhyper), (signatures.USERMAT, _usermat))
)


def _solver(definitions: Sequence[Definition]) -> Solver:
    if len(definitions) > 1:
        raise InputError("ANSYS passes no material name, so its file holds one model. Compile them apart.")
    (definition,) = definitions
    plain = set(layout_of(definition).groups) <= {"I1", "I2", "J"} and not (definition.state_names or definition.inputs)
    return USERHYPER if plain else USERMAT


class UserhyperStandIn(InvariantStandIn):
    def __call__(self, invariants: Sequence[float], state: Any = None, inputs: Mapping[str, float] = {}) -> Derivatives:
        card = {"prophy": self.constants, "NPROPHY": len(self.constants)}
        found = self.run(card | {"invar": invariants, "incomp": self.material.compressible}, inputs)
        self._incompressible, slopes = bool(found["incomp"]), found["pinvder"]
        second = slopes[[[2, 3, 5], [3, 4, 6], [5, 6, 8]]]
        return Derivatives(found["potential"], slopes[[0, 1, 7]], second, np.zeros(0))

    def _errors(self, case: Case, found: Derivatives) -> Iterator[Error]:
        yield from super()._errors(case, found)
        yield promise("incompressibility flag", self._incompressible != self.material.compressible, case.name)


class UsermatStandIn(StressStandIn):
    def _step(
        self, element: Element, F: np.ndarray, state: np.ndarray, inputs: Arguments, spent: float, given: Arguments
    ) -> Answer:
        n = sum(element)
        usual = {
            **{"NDIRECT": element[0], "NSHEAR": element[1], "NCOMP": n, "KEYCUT": 7, "defgrad": F, "sedpl": spent},
            **{"prop": self.constants, "NPROP": len(self.constants), "ustatev": state, "NSTATEV": len(state)},
            **{"stress": np.full(n, UNSET), "dsdepl": np.full((n, n), UNSET)},
        }
        found = self.run(usual | given, inputs)
        results = found["stress"], found["dsdepl"], found["ustatev"], found
        return Answer(*results, found["KEYCUT"] != 0, found["sedel"], found["sedpl"], found["epszz"])

    def _others(self, call: Call, answer: Answer, scale: float) -> Iterator[Error]:
        yield from self._energies(call, answer, scale)
        yield from self._thickness(call, answer)
        if self.material.options.hybrid:
            names, wanted = (
                [f"pVolDer({k})" for k in (1, 2, 3)],
                hybrid.volumetric(call.case, call.case.invariants["J"]),
            )
            yield from hybrid.volumetric_errors(call, names, answer.returned["pvolder"][:3], wanted[1:])


def _check(
    definition: Definition, options: Options, sources: Mapping[str, str], cases: Sequence[Case], scratch: Path
) -> Iterator[Error]:
    material = _solver([definition]).material_of(definition, options)
    if material.solver is USERHYPER:
        with UserhyperStandIn(material, sources, scratch) as userhyper:
            yield from userhyper.check(cases)
        return
    calls = [Call(case, element, case.F, corotated(case)) for element, case in in_every_element(cases)]
    calls += [Call(case, SOLID, state.F, corotated(case), "objectivity") for case, state in turned(cases)]
    with UsermatStandIn(material, sources, scratch) as usermat:
        if options.hybrid:
            yield usermat.stops(Call(cases[0], PLANE_STRESS, np.eye(3)), "plane stress", saying="hybrid solids")
        yield from usermat.check(list(hybrid.deviatoric(calls)) if options.hybrid else calls)


def _chosen(files: Callable[[Solver, Sequence[Definition], Options], dict[str, str]]) -> Files:
    return lambda definitions, options: files(_solver(definitions), definitions, options)


FOR_ANSYS = Target(
    "ansys",
    "ANSYS UserHyper, or UserMat for state and fibres",
    _chosen(Solver.files),
    _check,
    (_chosen(Solver.decks), _chosen(Solver.beside)),
    options=(*OF_ANY_SOLVER, "hybrid", "material_id"),
    fixed_names=(USERHYPER.fixed_name, USERMAT.fixed_name),
)
