"""The targets that finite element solvers call: a Fortran routine, its material card and a one-element deck."""

import re
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from math import inf
from typing import Any, NamedTuple

from codegen.fortran.block import lanes_for
from codegen.ir.program import Program, read
from constitutive.errors import InputError
from constitutive.generating import preamble
from constitutive.generating.batch_code import require_modest_stack
from constitutive.generating.options import Options
from constitutive.hosting.signature import Signature
from constitutive.kernels.material import Material, material_kernel
from constitutive.language import formulas
from constitutive.language.definition import Definition
from constitutive.targets.routines.material import FortranKernel, SolverMaterial, card_number, label_of
from constitutive.targets.routines.one_element_job import CORNERS, one_element_job
from constitutive.targets.routines.templates import rendered, rendered_fortran

SHARED_STEM = "materials"  # of a file that holds several models
# A card's key is one of these numbers plus the fraction, by which a routine tells it from a parameter.
KEYS, KEY_FRACTION = range(10_000, 100_000), 0.125


class NeedsBulk(InputError):
    pass


class Exit(NamedTuple):
    """Abaqus's own routines, which write a message to the job's files and end it on every processor."""

    report: str
    exit: str


class UserMaterial(SolverMaterial):
    """One model in one solver's routine, and on its card. `place` counts the models of a file from 0."""

    def __init__(self, solver: "Solver", definition: Definition, options: Options, place: int = 0) -> None:
        super().__init__(definition, options, solver.path)
        self.solver, self.place, self.lanes = solver, place, 0
        self.density = options.density[place] if options.density else None
        self.material_id = options.material_id + place

    @cached_property
    def program(self) -> Program:
        program = self.solver.kernel(self.definition, self.options)
        for name in self.definition.point_shapes.keys() - self.solver.signature.inputs.keys():
            missing = f"the field {self.definition.fields[0]}" if name == "fields" else name
            raise InputError(f"{self.solver.signature.name.upper()} is not given {missing}. Use --target umat.")
        return program

    @cached_property
    def call(self) -> FortranKernel:
        """Templates write `m.call(...)` for the kernel."""
        return FortranKernel(f"{self.interface.upper()}_FOR_{self.label}", self.program, self, self.lanes)

    @property
    def outputs(self) -> list[str]:
        """Those of the model's that this solver's kernel gives. Each is a variable of that name in the template."""
        return [name for name in self.definition.outputs if name in self.call.formal]

    @property
    def switches(self) -> list[float]:
        """The constants after the parameters, which say what the solver's arguments cannot."""
        return []

    @property
    def depvar(self) -> int:
        """The state variables on the card. The routine's own follow the model's."""
        return self.states

    @cached_property
    def key(self) -> float | None:
        """The last constant, which ties the card to this routine. None if the card has no room for it."""
        definition, options = self.definition, self.options
        if len(self.props) >= self.solver.most_parameters:
            return None
        values = definition.labels if options.props else definition.values.tolist()
        made_of = self.interface, self.label, formulas.as_text(definition), values, options.hybrid
        return KEYS[zlib.crc32(ascii([*made_of, options.temperature_unit]).encode()) % len(KEYS)] + KEY_FRACTION

    @property
    def constants(self) -> list[float]:
        parameters = self.definition.values.tolist() if self.props else []
        return [*parameters, *self.switches, *filter(None, [self.key])]

    @property
    def fields(self) -> list[str]:
        return list(map(card_number, self.constants))


@dataclass(frozen=True)
class Solver:
    """`path` and `card` lead to the templates of the routine and of its card, without their endings."""

    path: str
    card: str
    signature: Signature
    kernel: Callable[[Definition, Options], Program]
    abaqus: Exit | None = None
    material: type[UserMaterial] = UserMaterial
    most_parameters: float = inf  # that its card holds
    in_blocks: bool = False  # whether the kernel takes many points at once
    fixed_name: str = ""  # the only one under which the solver links the routine
    deck: str = "routines/element.inp"
    lightness: float = 0  # of an explicit solver's one-element job: its density, over force times duration squared

    def material_of(self, definition: Definition, options: Options, place: int = 0) -> UserMaterial:
        return self.material(self, definition, options, place)

    def files(self, definitions: Sequence[Definition], options: Options) -> dict[str, str]:
        if len(set(map(label_of, definitions))) < len(definitions):
            raise InputError(
                "two of the models have the same name, by which the solver tells materials apart."
                " Save them in files of different names, or give each its own with Model(..., name=...)."
            )
        return dict(_routine_and_card(self, tuple(definitions), options))

    def beside(self, definitions: Sequence[Definition], options: Options) -> dict[str, str]:
        """What else it takes to link the routine: a copy under the solver's name, or stubs for other programs."""
        routine, _ = self.files(definitions, options).values()
        return {self.fixed_name: routine} if self.fixed_name else self.stubs()

    def stubs(self) -> dict[str, str]:
        return {"abaqus_stubs.f": rendered_fortran("abaqus/stubs.f", opening=preamble.OPENING)} if self.abaqus else {}

    def decks(self, definitions: Sequence[Definition], options: Options) -> dict[str, str]:
        found, linked = {}, self.fixed_name or f"{self.stem(definitions)}.f"
        for place, definition in enumerate(definitions):
            if not (job := one_element_job(definition, explicit=bool(self.lightness))):
                continue
            light = float(f"{self.lightness * job.duration**2 * abs(job.forces[0]):.3e}")
            cube = replace(options, section="solid", density=(light,) * len(definitions) if light else ())
            m = self.material_of(definition, cube, place)
            context = self.context(job.describe(linked) + preamble.verdict(definition))
            name = f"{preamble.file_stem(definition)}_{self.interface}_check.{self.ending}"
            found[name] = rendered(self.deck, m=m, job=job, corners=CORNERS, **context)
        return found

    def stem(self, definitions: Sequence[Definition]) -> str:
        return f"{preamble.file_stem(definitions[0]) if len(definitions) == 1 else SHARED_STEM}_{self.interface}"

    @property
    def interface(self) -> str:
        """It ends the names of the files."""
        return self.path.rpartition("/")[2]

    @property
    def ending(self) -> str:
        return self.card.rpartition(".")[2]

    def context(self, lines: list[str]) -> dict[str, Any]:
        comment = {"inp": "** ", "mac": "! ", "k": "$ "}[self.ending]
        return {"about": [preamble.OPENING, *lines], "card": f"{self.card}.jinja", "comment": comment, "solver": self}


@lru_cache(maxsize=1)
def _routine_and_card(solver: Solver, definitions: tuple[Definition, ...], options: Options) -> dict[str, str]:
    materials = [solver.material_of(definition, options, place) for place, definition in enumerate(definitions)]
    programs = [material.program for material in materials]
    for material in materials if solver.in_blocks else ():
        material.lanes = lanes_for(programs)
    context = solver.context([line for d in definitions for line in preamble.describe(d, options)])
    context |= {"materials": materials, "states": max(material.states for material in materials)}
    stem, source = solver.stem(definitions), rendered_fortran(f"{solver.path}.f", **context)
    # Solvers run C's preprocessor first, to which a user's words in a comment could open one, or join two lines.
    source = re.sub(r"^C.*", lambda line: re.sub(r"/(?=\*)|\\$", r"\g<0>.", line[0]), source, flags=re.MULTILINE)
    return {f"{stem}.f": source, f"{stem}.{solver.ending}": rendered("routines/cards", **context)}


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
    material = material_for(definition, options.consistent, dissipation=dissipation, for_stress=True)
    # An invariant that the model does not read need not be worked out.
    program, needed = material.program, read(material.program.body)
    return replace(material, program=replace(program, inputs=tuple(var for var in program.inputs if var in needed)))
