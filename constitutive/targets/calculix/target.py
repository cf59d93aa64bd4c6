"""CalculiX's umat_user."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from codegen.ir.program import Program
from constitutive.errors import InputError
from constitutive.generating.options import Options
from constitutive.hosting.host import UNSET, Arguments
from constitutive.hosting.signature import Signature
from constitutive.kernels import elements
from constitutive.language.definition import Definition
from constitutive.targets.routines.solver import Solver, compressible_material
from constitutive.targets.routines.stress_checks import SHEARS_BY_ROW, TURN, Answer, Call, StressStandIn, turned
from constitutive.targets.target import OF_ANY_SOLVER, Target
from constitutive.verification.cases import Case
from constitutive.verification.element_cases import SOLID, Element
from constitutive.verification.errors import Error
from constitutive.verification.solver_stresses import State

UMAT_USER = Signature(
    "umat_user",
    """amat$80 IEL IINT KODE elconloc(*) emec(6) emec0(6) beta(6) xokl(3,3) voj xkl(3,3) vj ITHERMAL(*) t1l dtime time
    ttime ICMD IELAS MI(*) NSTATE_ xstateini(NSTATE_,MI(1),*) xstate(NSTATE_,MI(1),*) stre(6) stiff(21) IORIEN
    pgauss(3) orab(7,*) pnewdt IPKON(*)""",
    {"dt": ("dtime",), "temperature": ("t1l",)},
)
CALCULIX_CONSTANTS = 21  # it copies more than these past the end of an array


def _kernel(definition: Definition, options: Options) -> Program:
    if options.props and (count := len(definition.values)) > CALCULIX_CONSTANTS:
        raise InputError(
            f"CalculiX reads at most {CALCULIX_CONSTANTS} constants, and {definition.name} has {count}."
            " Leave out --props, which compiles them in."
        )
    return elements.lagrangian_kernel(
        compressible_material(definition, options, "CalculiX's user material", dissipation=False)
    )


class CalculixStandIn(StressStandIn):
    """The point is the last of several, in a model with one more state variable, so that a wrong index shows."""

    order = SHEARS_BY_ROW

    def _step(
        self, element: Element, F: np.ndarray, state: np.ndarray, inputs: Arguments, spent: float, given: Arguments
    ) -> Answer:
        E, new = (F.T @ F - np.eye(3)) / 2, np.full((len(state) + 1, 2, 3), UNSET)
        old = new.copy()
        old[:-1, -1, -1] = state
        usual = {
            **{"amat": f"_{self.name}", "KODE": -100 - len(self.constants), "elconloc": self.constants, "pnewdt": -1},
            **{"IEL": 3, "IINT": 2, "MI": [2, 3, 1], "NSTATE_": len(old), "xstateini": old, "xstate": new},
            **{"emec": E[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]], "xkl": F, "vj": np.linalg.det(F)},
            **dict.fromkeys(("ICMD", "IELAS", "IORIEN"), 0),
        }
        found = self.run(usual | given, inputs)
        results = found["stre"][:6], found["stiff"][:21], found["xstate"][:-1, -1, -1], found
        return Answer(*results, 0 < found["pnewdt"] < 1)

    def _tangent(self, call: Call, found: np.ndarray, wanted: np.ndarray, scale: float) -> Iterator[Error]:
        return super()._tangent(call, found, ((wanted + wanted.T) / 2)[np.tril_indices(6)], scale)


def _check(
    definition: Definition, options: Options, sources: Mapping[str, str], cases: Sequence[Case], scratch: Path
) -> Iterator[Error]:
    calls = [Call(case, SOLID, case.F, State.of(case).second_piola()) for case in cases]
    calls += [Call(case, SOLID, state.F, state.second_piola(), "objectivity") for case, state in turned(cases)]
    if definition.anisotropic:
        (x, y, z), origin = TURN.T, np.array([1.0, 2.0, 3.0])
        rectangular = {"IORIEN": 1, "orab": [*2 * x, *x + 3 * y, 1], "pgauss": origin}
        cylindrical = {"IORIEN": 1, "orab": [*origin, *origin + 2 * z, -1], "pgauss": origin + 3 * x - z}
        for case, _ in turned(cases):
            state = State.of(case).turned(np.eye(3), before=TURN)
            for system in (rectangular, cylindrical):
                calls.append(Call(case, SOLID, state.F, state.second_piola(), "under an orientation", system))
    with CalculixStandIn(CALCULIX.material_of(definition, options), sources, scratch) as calculix:
        yield from calculix.check(calls)


CALCULIX = Solver("calculix/calculix", "calculix/calculix.inp", UMAT_USER, _kernel, most_parameters=CALCULIX_CONSTANTS)
FOR_CALCULIX = Target(
    "calculix", "CalculiX umat_user", CALCULIX.files, _check, (CALCULIX.decks,), options=OF_ANY_SOLVER
)
