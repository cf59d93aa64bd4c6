"""Routines for umat41, umat41v, utan41 and utan41v to call, with their card."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from codegen.fortran.block import lanes_for
from codegen.ir.program import Program
from constitutive.errors import InputError
from constitutive.kernels import elements, voigt
from constitutive.kernels.material import Material
from constitutive.language.definition import Definition
from constitutive.runtime.options import Options
from constitutive.targets.lsdyna import card as cards
from constitutive.targets.routines.cards import Card, Subroutine
from constitutive.targets.routines.driver import Driver, promise
from constitutive.targets.routines.solver import Solver, compressible_material
from constitutive.targets.routines.stress_checks import (
    INPUTS,
    SHEARS_IN_TURN,
    Answer,
    Call,
    StressRoutine,
    single_precision_errors,
    turned,
)
from constitutive.targets.target import Target
from constitutive.verification.cases import Case
from constitutive.verification.element_cases import PLANE_STRESS, SOLID, in_every_element
from constitutive.verification.errors import FIRST_ORDER, SECOND_ORDER, Error, largest, measure
from constitutive.verification.measures import State

OLD_THICKNESS = 1.25
ROUNDED = 1e-3  # the most that a field takes from a number


class _Solver(Solver):
    def _context(self, lines: list[str], definitions: Sequence[Definition]) -> dict[str, Any]:
        if len(definitions) > cards.MOST_MODELS:
            raise InputError(f"LS-DYNA has {cards.MOST_MODELS} user materials, not {len(definitions)}.")
        return super()._context(lines, definitions) | {
            "fields": cards.fields,
            "constants": cards.constants,
            "place": lambda card: cards.FIRST_NUMBER + definitions.index(card.definition),
            "for_solids": _for_solids,
        }


def _material(definition: Definition, options: Options) -> Material:
    return compressible_material(definition, options, "LS-DYNA's routine", dissipation=False)


def _for_solids(card: Card) -> Subroutine:
    """The stress at many points at once."""
    program = voigt.spatial_kernel(_material(card.definition, card.options), with_tangent=False)
    return Subroutine(f"SOLIDS_FOR_{card.label}", program, card, lanes_for([program]))


def _kernel(definition: Definition, options: Options) -> Program:
    room = cards.MOST_CONSTANTS - cards.MODULI
    if options.props and len(definition.values) > room:
        raise InputError(
            f"LS-DYNA's card holds {room} parameters, and {definition.name} has {len(definition.values)}."
            " Leave out --props, or use --target vumat."
        )
    return elements.split_kernel(_material(definition, options))


def _check(
    definition: Definition, options: Options, sources: Mapping[str, str], cases: Sequence[Case], scratch: Path
) -> Iterator[Error]:
    card = Card(definition, options, LS_DYNA.path)
    states = [(element, case, State.of(case), "") for element, case in in_every_element(cases)]
    states += [(SOLID, case, state, "objectivity") for case, state in turned(cases)]
    calls = [Call(c, e, state.F, state.truesdell(), [0, OLD_THICKNESS], purpose) for e, c, state, purpose in states]
    calls += [replace(call, orientation=[1, OLD_THICKNESS], purpose="vectorised") for call in calls]
    driver = Driver(card, sources, scratch, INPUTS, promoted=True)
    yield from _Routine(driver, SHEARS_IN_TURN).check(calls)
    yield driver.stops(replace(calls[0], orientation=[0, 1, 1]).row(), "a beam", saying="solids and shells")
    yield driver.stops(replace(calls[0], F=np.zeros((3, 3))).row(), "a card without IHYPER", saying="IHYPER")
    yield from single_precision_errors(card, calls, driver, Driver(card, sources, scratch, INPUTS, single=True))
    (text,) = (text for name, text in sources.items() if name.endswith(".k"))
    yield promise("the card fits the routine", _fits(cards.read(text, card.label), card), "NHV, IHYPER or a constant")


def _fits(found: list[float], card: Card) -> bool:
    """The user may change the numbers of the material and of its routine, the density, IVECT and the moduli."""
    values = card.definition.values if card.props else np.zeros(0)
    if len(found) < 16 + cards.MODULI + len(values):
        return False
    count, history, _, bulk, shear, _, _, thermal, hyper = found[3:12]
    switches = (history, bulk, shear, hyper) == (2 * card.states, 1, 2, 1)
    heated = thermal == 1 or "temperature" not in card.definition.inputs
    given = found[16 + cards.MODULI :][: len(values)]
    return switches and heated and count >= cards.MODULI + len(values) and np.allclose(given, values, ROUNDED, 0)


class _Routine(StressRoutine):
    def _others(self, call: Call, answer: Answer, scale: float) -> Iterator[Error]:
        """It reports no energies: LS-DYNA sums the work itself."""
        if call.element == PLANE_STRESS:
            yield measure("thickness", call.case, answer.thickness, np.log(call.case.F[2, 2]), 1.0, FIRST_ORDER)
            jaumann = State.of(call.case).cauchy()[1]
            # The condensed moduli, since fibres out of the plane tie these shears to the thickness.
            wanted = (jaumann.diagonal() - jaumann[:, 2] * jaumann[2] / jaumann[2, 2])[[5, 4]]
            found = np.array([answer.energy, answer.dissipated])
            if not call.case.by_gradient.at_joint:
                yield measure("transverse shear", call.case, found, wanted, largest(jaumann), SECOND_ORDER)

    def _failure(self, call: Call) -> Error:
        return self.driver.stops(call.row(), call.case.name)


LS_DYNA = _Solver(
    "lsdyna/lsdyna", "lsdyna/lsdyna.k", _kernel, deck="lsdyna/element.k", increments=200, accuracy="within 1 %"
)
FOR_LS_DYNA = Target("ls-dyna", "LS-DYNA umat41, umat41v and utan41", LS_DYNA.files, _check, (LS_DYNA.decks,))
