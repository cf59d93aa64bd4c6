"""The targets that finite element solvers call: a Fortran routine, its material card and a one-element deck."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

from codegen.fortran.block import lanes_for
from codegen.ir.program import Program, read
from constitutive.errors import InputError
from constitutive.kernels.material import Material, material_kernel
from constitutive.language.definition import Definition
from constitutive.runtime import about
from constitutive.runtime.batch_code import require_modest_stack
from constitutive.runtime.options import Options
from constitutive.targets.routines import trial
from constitutive.targets.routines.cards import Card, Routine, label_of
from constitutive.targets.routines.templates import rendered, rendered_fortran

SHARED_STEM = "materials"  # of a file that holds several models


class NeedsBulk(InputError):
    pass


class Exit(NamedTuple):
    """Abaqus's own routines, which write a message to the job's files and end it on every processor."""

    report: str
    exit: str


@dataclass(frozen=True)
class Solver:
    """`path` and `card` lead to the templates of the routine and of its card, without their endings."""

    path: str
    card: str
    kernel: Callable[[Definition, Options], Program]
    abaqus: Exit | None = None
    in_blocks: bool = False  # whether the kernel takes many points at once
    fixed_name: str = ""  # the only one under which the solver links the routine
    deck: str = "routines/element.inp"
    increments: int = 10  # in each step of the one-element deck
    eased: bool = False  # whether those steps start and end at rest
    accuracy: str = "to four digits"

    def files(self, definitions: Sequence[Definition], options: Options) -> dict[str, str]:
        if len(set(map(label_of, definitions))) < len(definitions):
            raise InputError(
                "two of the models have the same name, by which the solver tells materials apart."
                " Save them in files of different names, or give each its own with Model(..., name=...)."
            )
        stem, context = self._stem(definitions), self._with_routines(definitions, options)
        return {
            f"{stem}.f": rendered_fortran(f"{self.path}.f", abaqus=None, **context),
            f"{stem}.{self._ending}": rendered("routines/cards", **context),
        }

    def linked(self, definitions: Sequence[Definition], options: Options) -> dict[str, str]:
        """The routine again, as the solver wants it. The plain one links to any program, without the solver."""
        if not (name := self.linked_name(definitions)):
            return {}
        context = self._with_routines(definitions, options)
        text = rendered_fortran(f"{self.path}.f", abaqus=self.abaqus, **context)
        # On Windows, Abaqus takes only the ending .for.
        return dict.fromkeys([name, f"{name}or"] if self.abaqus else [name], _for_preprocessor(text))

    def linked_name(self, definitions: Sequence[Definition]) -> str:
        return f"{self._stem(definitions)}_abaqus.f" if self.abaqus else self.fixed_name

    def _stem(self, definitions: Sequence[Definition]) -> str:
        return f"{about.file_stem(definitions[0]) if len(definitions) == 1 else SHARED_STEM}_{self.interface}"

    def _with_routines(self, definitions: Sequence[Definition], options: Options) -> dict[str, Any]:
        materials = _routines(self, tuple(definitions), options)
        context = self._context([line for d in definitions for line in about.describe(d, options)], definitions)
        return context | {
            "materials": materials,
            "states": max(material.states for material in materials),
            "plain_name": f"{self._stem(definitions)}.f",
            "linked_name": self.linked_name(definitions),
        }

    def decks(self, definitions: Sequence[Definition], options: Options) -> dict[str, str]:
        return {
            f"{about.file_stem(definition)}_{self.interface}_check.{self._ending}": rendered(
                self.deck,
                m=Card(definition, options, self.path),
                trial=test,
                corners=trial.CORNERS,
                **self._context(
                    test.describe(self.accuracy, self.linked_name(definitions)) + about.verdict(definition),
                    definitions,
                ),
            )
            for definition in definitions
            if (test := trial.trial(definition, self.increments, self.eased))
        }

    @property
    def interface(self) -> str:
        """It ends the names of the files."""
        return self.path.rpartition("/")[2]

    @property
    def _ending(self) -> str:
        return self.card.rpartition(".")[2]

    def _context(self, lines: list[str], definitions: Sequence[Definition]) -> dict[str, Any]:
        comment = {"inp": "** ", "mac": "! ", "k": "$ "}[self._ending]
        return {"about": [about.OPENING, *lines], "card": f"{self.card}.jinja", "comment": comment}


def _for_preprocessor(text: str) -> str:
    """Solvers run C's preprocessor first, to which a user's words in a comment could open one, or join two lines."""
    return re.sub(r"^C.*", lambda line: re.sub(r"/(?=\*)|\\$", r"\g<0>.", line[0]), text, flags=re.MULTILINE)


@lru_cache(maxsize=1)
def _routines(solver: Solver, definitions: tuple[Definition, ...], options: Options) -> list[Routine]:
    programs = [solver.kernel(definition, options) for definition in definitions]
    lanes = lanes_for(programs) if solver.in_blocks else 0
    return [Routine(d, options, solver.path, p, lanes) for d, p in zip(definitions, programs, strict=True)]


@lru_cache(maxsize=4)
def material_for(definition: Definition, consistent: bool, **wanted: bool) -> Material:
    material = material_kernel(definition, consistent, **wanted)
    require_modest_stack(material.program)
    return material


def compressible_material(definition: Definition, options: Options, routine: str, dissipation: bool = True) -> Material:
    if not definition.compressible:
        raise NeedsBulk(
            f"{routine} gives the whole stress, and {definition.name} has no volumetric part."
            " Add --bulk K, or Model(..., volumetric=...). The targets c and umat --hybrid take it as it is."
        )
    material = material_for(definition, options.consistent, dissipation=dissipation)
    # An invariant that the model does not read need not be worked out.
    program, needed = material.program, read(material.program.body)
    return replace(material, program=replace(program, inputs=tuple(var for var in program.inputs if var in needed)))
