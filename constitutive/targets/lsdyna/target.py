"""Routines for umat41, umat41v, utan41 and utan41v to call, with their card."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from codegen.fortran.block import lanes_for
from codegen.ir.program import Program
from constitutive.errors import InputError
from constitutive.generating.options import Options
from constitutive.hosting.host import UNSET, Arguments
from constitutive.hosting.signature import Signature
from constitutive.kernels import elements, voigt
from constitutive.kernels.material import Material
from constitutive.language.definition import Definition
from constitutive.targets.lsdyna import card as cards
from constitutive.targets.lsdyna import signatures
from constitutive.targets.routines.material import FortranKernel
from constitutive.targets.routines.solver import Solver, UserMaterial, compressible_material
from constitutive.targets.routines.stand_in import PROMOTED, SINGLE, RoutineFailed, promise
from constitutive.targets.routines.stress_checks import IN_PLANE, Answer, Call, StressStandIn, turned
from constitutive.targets.target import OF_ANY_SOLVER, Target
from constitutive.verification.cases import Case
from constitutive.verification.element_cases import PLANE_STRESS, SOLID, Element, in_every_element, inverted
from constitutive.verification.errors import SECOND_ORDER, Error, largest, measure
from constitutive.verification.solver_stresses import State, condensed

OLD_THICKNESS, SHEAR_FACTOR, TRANSVERSE_STRAINS = 1.25, 0.5, np.array([0.5, 0.25])
ROUNDED = 1e-3  # the most that a field takes from a number
BLOCK, POINT = 4, 2  # Only this point and the one before belong to the block, and that one is at rest.


class _Solver(Solver):
    def context(self, lines: list[str]) -> dict[str, Any]:
        return super().context(lines) | {"fields": cards.fields, "signatures": signatures}


class _UserMaterial(UserMaterial):
    @property
    def number(self) -> int:
        """Of the umat that calls it."""
        if self.place >= cards.MOST_MODELS:
            raise InputError(f"LS-DYNA has only {cards.MOST_MODELS} user materials.")
        return cards.FIRST_NUMBER + self.place

    @property
    def moduli(self) -> list[float]:
        return cards.moduli(self.definition, self.options.stiffening)

    @property
    def for_solids(self) -> FortranKernel:
        """The stress at many points at once."""
        program = voigt.spatial_kernel(_material(self.definition, self.options), with_tangent=False)
        return FortranKernel(f"SOLIDS_FOR_{self.label}", program, self, lanes_for([program]))


def _material(definition: Definition, options: Options) -> Material:
    return compressible_material(definition, options, "LS-DYNA's routine", dissipation=False)


def _kernel(definition: Definition, options: Options) -> Program:
    if options.props and len(definition.values) > LS_DYNA.most_parameters:
        raise InputError(
            f"LS-DYNA's card holds {LS_DYNA.most_parameters} parameters, and {definition.name} has"
            f" {len(definition.values)}. Leave out --props, or use --target vumat."
        )
    return elements.split_kernel(_material(definition, options))


class LsDynaStandIn(StressStandIn):
    """It may also be given `vectorised` or `implicit`. The tangent is asked for after the step."""

    can_cut_back = False

    def signatures(self) -> list[Signature]:
        own = signatures.UMAT, signatures.UMAT_IMPLICIT, signatures.UTAN, signatures.UMATV, signatures.UTANV
        self._named = {s.name: replace(s, name=f"{self.name}_{s.name}") for s in own}
        return list(self._named.values())

    def _step(
        self, element: Element, F: np.ndarray, state: np.ndarray, inputs: Arguments, spent: float, given: Arguments
    ) -> Answer:
        shell, n = element == PLANE_STRESS, sum(element)
        F[2, 2] = OLD_THICKNESS if shell else F[2, 2]
        usual = {
            **{"cm": [UNSET, UNSET, *self.constants, 0], "capa": SHEAR_FACTOR, "unsym": False, "reject": False},
            **{"eps": [0, 0, 0, 0, *TRANSVERSE_STRAINS], "sig": [*[UNSET] * 4, 0, 0], "es": np.full((6, 6), UNSET)},
            "etype": "shell" if shell else "solid" if element == SOLID else "sldax",
            "hsv": [*state, *[UNSET] * len(state), *F.ravel(order="F")],
        }
        step, stiffness = (self._in_a_block if given.get("vectorised") else self._alone)(usual | given, inputs)
        if not np.array_equal(step["hsv"], stiffness["hsv"]) or bool(stiffness["unsym"]) != self.material.unsymmetric:
            raise RoutineFailed("utan changed the history, or set UNSYM wrongly", "")
        kept = IN_PLANE if shell else list(range(n))
        tangent = (condensed(stiffness["es"]) if shell else stiffness["es"])[np.ix_(kept, kept)]
        thickness = np.log(OLD_THICKNESS) + step["eps"][2]
        return Answer(
            step["sig"][kept], tangent, step["hsv"][: len(state)], step, bool(step.get("reject")), thickness=thickness
        )

    def _alone(self, given: Arguments, inputs: Arguments) -> tuple[Arguments, Arguments]:
        step = self.run(given, inputs, self._named["umat_implicit" if given.get("implicit") else "umat"])
        if step.get("reject"):
            return step, given | {"unsym": self.material.unsymmetric}
        return step, self.run(given | {"hsv": step["hsv"]}, inputs, self._named["utan"])

    def _in_a_block(self, given: Arguments, inputs: Arguments) -> tuple[Arguments, Arguments]:
        hsvs = np.zeros((BLOCK, len(given["hsv"])))
        hsvs[POINT - 1, -9:], hsvs[POINT] = np.eye(3).ravel(), given["hsv"]
        given = given | {"LFT": POINT, "LLT": POINT + 1, "NLQ": BLOCK, "dsave": np.full((BLOCK, 6, 6), UNSET)}
        for k in range(6):
            given |= {f"d{k + 1}": [given["eps"][k]] * BLOCK, f"sig{k + 1}": [given["sig"][k]] * BLOCK}
        step = self.run(given | {"hsvs": hsvs}, inputs, self._named["umatv"])
        stiffness = self.run(given | {"hsvs": step["hsvs"]}, inputs, self._named["utanv"])
        eps, sig = (np.array([step[f"{name}{k + 1}"][POINT] for k in range(6)]) for name in ("d", "sig"))
        stiffness |= {"hsv": stiffness["hsvs"][POINT], "es": stiffness["dsave"][POINT]}
        return {"eps": eps, "sig": sig, "hsv": step["hsvs"][POINT]}, stiffness

    def _others(self, call: Call, answer: Answer, scale: float) -> Iterator[Error]:
        """It reports no energies: LS-DYNA sums the work itself."""
        yield from self._thickness(call, answer)
        if call.element == PLANE_STRESS and not call.case.by_gradient.at_joint:
            # The condensed moduli, since fibres out of the plane tie these shears to the thickness.
            jaumann = State.of(call.case).cauchy()[1]
            found, wanted = (
                answer.returned["sig"][4:] / SHEAR_FACTOR / TRANSVERSE_STRAINS,
                condensed(jaumann).diagonal(),
            )
            yield measure("transverse shear", call.case, found, wanted[[5, 4]], largest(jaumann), SECOND_ORDER)


def _check(
    definition: Definition, options: Options, sources: Mapping[str, str], cases: Sequence[Case], scratch: Path
) -> Iterator[Error]:
    material = LS_DYNA.material_of(definition, options)
    states = [(element, case, State.of(case), "") for element, case in in_every_element(cases)]
    states += [(SOLID, case, state, "objectivity") for case, state in turned(cases)]
    calls = [Call(case, element, state.F, state.truesdell(), purpose) for element, case, state, purpose in states]
    calls += [replace(call, purpose="vectorised", given={"vectorised": True}) for call in calls]
    with (
        LsDynaStandIn(material, sources, scratch, PROMOTED) as dyna,
        LsDynaStandIn(material, sources, scratch, SINGLE) as single,
    ):
        yield from dyna.check(calls)
        yield dyna.stops(replace(calls[0], given={"etype": "beam"}), "a beam", saying="solids and shells")
        yield dyna.stops(replace(calls[0], F=np.zeros((3, 3))), "a card without IHYPER", saying="IHYPER")
        implicit = replace(calls[0], given={"implicit": True})
        yield promise("takes a sound step", not dyna.answer(implicit).cut, "an implicit job")
        yield from (dyna.cuts_back(Call(case, SOLID, case.F, given=implicit.given)) for case in inverted(cases[0]))
        yield from dyna.check_single_precision(calls, single)
    (text,) = (text for name, text in sources.items() if name.endswith(".k"))
    fits = _fits(cards.read(text, material.label), material)
    yield promise("the card fits the routine", fits, "NHV, IHYPER or a constant")


def _fits(found: list[float], material: UserMaterial) -> bool:
    """The numbers of the material and of its routine, the density, IVECT and the moduli may be any."""
    values = material.constants
    if len(found) < 16 + cards.MODULI + len(values):
        return False
    count, history, _, bulk, shear, _, _, thermal, hyper = found[3:12]
    switches = (history, bulk, shear, hyper) == (2 * material.states, 1, 2, 1)
    heated = thermal == 1 or "temperature" not in material.definition.inputs
    given = found[16 + cards.MODULI :][: len(values)]
    return switches and heated and count >= cards.MODULI + len(values) and np.allclose(given, values, ROUNDED, 0)


LS_DYNA = _Solver(
    "lsdyna/lsdyna",
    "lsdyna/lsdyna.k",
    signatures.UMAT,
    _kernel,
    material=_UserMaterial,
    most_parameters=cards.MOST_CONSTANTS - cards.MODULI,
    deck="lsdyna/element.k",
    lightness=1e-6,
)
FOR_LS_DYNA = Target(
    "ls-dyna",
    "LS-DYNA umat41, umat41v and utan41",
    LS_DYNA.files,
    _check,
    (LS_DYNA.decks,),
    options=(*OF_ANY_SOLVER, "section", "material_id", "vectorised", "stiffening"),
)
