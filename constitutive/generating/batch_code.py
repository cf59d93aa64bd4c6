"""The code that programs call on batches of points: C and NumPy."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from math import prod
from typing import Any

from codegen.c.files import c_files
from codegen.ir.program import Block, Program, written
from codegen.passes.loops import to_loops
from codegen.printing.templates import Module
from codegen.python.files import numpy_module
from constitutive.errors import InputError
from constitutive.generating import preamble
from constitutive.generating.options import Options
from constitutive.kernels.continuum import continuum_kernel, dissipation_kernel
from constitutive.kernels.heat import entropy_kernel, heat_kernel
from constitutive.kernels.invariants import Layout, layout_of
from constitutive.kernels.lowering import parameter_values
from constitutive.kernels.material import material_kernel
from constitutive.kernels.rates import along_a_change
from constitutive.language import limits
from constitutive.language.arguments import INPUTS
from constitutive.language.definition import Definition


def entries_of(definition: Definition) -> list[str]:
    """The functions that the code of this model has."""
    more = {"dissipation": definition.state_names, "entropy": definition.has_entropy, "heat": definition.gives_heat}
    return ["invariants", "continuum", *(name for name, needed in more.items() if needed)]


class Library:
    """With all the model's entries, or those `wanted`. "rates" gives those of the energy, the stress and the state."""

    def __init__(self, definition: Definition, options: Options, wanted: Sequence[str] = ()) -> None:
        self.definition, self.layout, wanted = definition, layout_of(definition), wanted or entries_of(definition)
        entries = {}
        if "continuum" in wanted:
            material = material_kernel(definition, options.consistent, for_callers=True)
            entries = {"invariants": material.program, "continuum": continuum_kernel(material)}
            require_modest_stack(material.program)
            self.layout = material.layout
        if "rates" in wanted:
            material = along_a_change(definition)
            entries["rates"] = replace(continuum_kernel(material, with_tangent=False), name="rates")
            require_modest_stack(material.program)
        others = {"dissipation": dissipation_kernel, "entropy": entropy_kernel, "heat": heat_kernel}
        entries |= {name: kernel(definition) for name, kernel in others.items() if name in wanted}
        self.module = Module(
            preamble.file_stem(definition),
            [preamble.OPENING, *preamble.describe(definition, options)],
            entries,
            parameter_values(definition),
            options.props,
        )

    def c(self) -> dict[str, str]:
        names = self.layout.names
        pairs = ", ".join(f"{names[a]} {names[b]}" for a, b in self.layout.pairs)
        sizes = {"FIRST": len(names), "SECOND": len(self.layout.pairs), "STATES": len(self.definition.state_names)}
        sizes |= {"PROPS": len(self.definition.values)} if self.module.from_props else {}
        notes = {
            "invariants": f"first is by {', '.join(names)}; second by {pairs}.",
            "continuum": "tangent[i][j][k][l] is the derivative of stress[i][j] by F[k][l].",
            "dissipation": "It is for each unit of undeformed volume. end_state is the new_state of that step.",
            "rates": "All three results are rates. The stress lacks what F_rate gives it at fixed slopes.",
            "entropy": "It is what the next step's heat takes.",
            "heat": "It is for each unit of undeformed volume. state is the old one, as is any entropy: 0 at first.",
        }
        if self.definition.fibres:
            notes["continuum"] += " A zero direction in fibres stands for the model's own."
        if not self.definition.compressible:
            notes["continuum"] += " The pressure is left to the caller."
        return c_files(self.module, sizes=sizes, notes=notes)

    def numpy(self) -> str:
        return numpy_module(self.module, self.array_layout())

    def array_layout(self) -> dict[str, Any]:
        """As `codegen.python.batch.Evaluator` wants it."""
        shapes = {
            program.name: tuple(
                {v.name.removeprefix("new_"): v.shape for v in side} for side in (program.inputs, program.outputs)
            )
            for program in self.module.entries.values()
        }
        fields = {name: self.definition.parameters[name].plain() for name in self.definition.fields}
        return shapes | _positions(self.layout) | {"inputs": tuple(INPUTS), "fields": fields}


def _positions(layout: Layout) -> dict[str, Any]:
    first = {name: layout.names.index(name) if name in layout.names else None for name in [*layout.names, "J"]}
    second = {
        (x, y): None if a is None or b is None else layout.position(a, b)
        for (x, a), (y, b) in product(first.items(), repeat=2)
    }
    return {"first": first, "second": second}


def require_modest_stack(program: Program) -> None:
    def values(body: Block) -> int:
        return sum(prod(var.shape) for var in written(body) if not var.uniform)

    # Loops only ever save values, and take long to make.
    if values(program.body) <= limits.WORKING_VALUES:
        return
    if (count := values(to_loops(program.body, program.outputs))) > limits.WORKING_VALUES:
        raise InputError(f"the model keeps {count} values for each point, over the limit of {limits.WORKING_VALUES}.")


def require_different_stems(definitions: Sequence[Definition]) -> None:
    stems = [preamble.file_stem(definition).lower() for definition in definitions]
    if len(set(stems)) < len(stems):
        raise InputError("two of the models have the same name, and so would their files. Compile them apart.")


def each_library(definitions: Sequence[Definition], options: Options) -> list[Library]:
    require_different_stems(definitions)
    return [Library(definition, options) for definition in definitions]
