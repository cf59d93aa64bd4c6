"""The solver's card, for a report: its text, and the solver's names for its constants."""

import warnings
from contextlib import suppress
from dataclasses import dataclass

from constitutive import cards, targets
from constitutive.errors import InputError, ModelWarning
from constitutive.generating.options import Options
from constitutive.language.definition import Definition

USUAL = ("fortran", "uanisohyper", "umat")  # the first that can express the model
ENDINGS = (".inp", ".mac", ".k")
MOST_CONSTANTS = 64  # more stay compiled into the routine


@dataclass(frozen=True)
class SolverCard:
    solver: str
    file: str
    text: str
    built_in: bool  # the solver has the model, and needs no routine
    props: bool
    constants: list[tuple[str, str]]


def solver_card(definition: Definition, name: str | None = None) -> SolverCard | None:
    """`name` is a solver or a target. Without it, the solver is Abaqus.

    A solver's own card comes before that of a routine.
    """
    asked, name = name, name or "abaqus"
    solver = "abaqus" if name in (*USUAL, "vumat") else name
    with warnings.catch_warnings(action="ignore", category=ModelWarning):  # they are about files that are not written
        try:
            if solver in cards.SOLVERS and (asked or cards.has_card(definition, solver)):
                own = cards.card(definition, solver, force=True)
                constants = [(label, f"{value:.6g}") for label, value in own.draft.constants]
                text = own.with_notes([], own.draft.beside + own.draft.lines)  # the job's answer is for the file
                return SolverCard(own.title, own.file, text, True, False, constants)
        except InputError:
            if asked and name != "abaqus" and name not in targets.TARGETS:
                raise
        if asked and name != "abaqus":
            return _of_routine(definition, name)
        for target in USUAL:
            with suppress(InputError):
                return _of_routine(definition, target)
    return None


def _of_routine(definition: Definition, name: str) -> SolverCard:
    target, options = targets.find(name), Options(props=len(definition.values) <= MOST_CONSTANTS)
    files = targets.generate(name, [definition], options)
    card = next((file for file in files if file.endswith(ENDINGS)), None)
    if card is None:
        raise InputError(f"the target {name} has no material card. Choose a solver, such as umat or calculix.")
    return SolverCard(target.summary, card, files[card], False, options.props, [])
