"""One model, as the templates of a solver's routine and card see it."""

from dataclasses import replace
from functools import cached_property
from math import isfinite

from codegen.fortran.block import BlockFortranPrinter
from codegen.fortran.guarded import GuardedFortranPrinter
from codegen.ir.program import Program
from codegen.printing.printer import offsets
from codegen.printing.text import identifier
from constitutive.generating import preamble
from constitutive.generating.options import Options
from constitutive.kernels.invariants import layout_of
from constitutive.kernels.lowering import parameter_values
from constitutive.laboratory.temperatures import plausible_temperatures
from constitutive.language.definition import Definition
from constitutive.oracle import Oracle

CARD_FIELD = 20  # characters
ROUNDING = 1e-6  # by which a constant on its bound may pass it, in single precision


def card_number(value: float) -> str:
    """As many digits as fit in a field."""
    spellings = (
        repr(value),
        *(f"{value:.{digits}e}".replace("e-0", "e-").replace("e+", "e") for digits in range(16, 9, -1)),
    )
    return next(text for text in spellings if len(text) <= CARD_FIELD)


def label_of(definition: Definition) -> str:
    return preamble.file_stem(definition).upper()


class SolverMaterial:
    def __init__(self, definition: Definition, options: Options, path: str) -> None:
        self.definition, self.options, self.path = definition, options, path
        self.interface = path.rpartition("/")[2]
        self.label, self.states = label_of(definition), len(definition.state_names)
        self.compressible = definition.compressible
        self.kind = "COMPRESSIBLE" if self.compressible else "INCOMPRESSIBLE"
        self.props = [card_number(value) for value in definition.values.tolist()] if options.props else []
        self.layout = layout_of(definition, options.consistent)
        self.unsymmetric = not self.layout.symmetric

    @cached_property
    def directions(self) -> list[list[str]]:
        fibres = Oracle(self.definition).fibres if self.definition.fibres else ()
        return [[card_number(float(x)) for x in fibre] for fibre in fibres]

    @property
    def orientation_file(self) -> str:
        return f"{preamble.file_stem(self.definition)}_orientation.inp"

    @property
    def limits(self) -> list[tuple[int, int, str, float, str]]:
        """For constants on the card: the first and last place, the comparison that is out of bounds, and the reason."""
        found = []
        for var, start, stop in offsets(parameter_values(self.definition)) if self.props else ():
            p = self.definition.parameters[var.name]
            reason = f"needs {identifier(var.name)} {p.bounds()}"
            if p.field:  # The routine does not read it there, so another value would be ignored.
                p = replace(p, low=float(p.value), high=float(p.value))
                reason = f"needs {identifier(var.name)} = {p.low:g} among its constants. Give it as a field"
            for comparison, bound, outward in (("<", p.low, -1), (">", p.high, 1)):
                if isfinite(bound):
                    found.append((start + 1, stop, comparison, bound + outward * ROUNDING * abs(bound), reason))
        return found

    @cached_property
    def temperatures(self) -> tuple[float, float] | None:
        return plausible_temperatures(self.definition, self.options.temperature_unit)


class FortranKernel:
    """A kernel in Fortran, for one point or else for `lanes` of them at once."""

    def __init__(self, name: str, program: Program, card: SolverMaterial, lanes: int = 0) -> None:
        self._name, self.lanes, props = name, lanes, card.options.props
        self._inputs = {name: f"GIVEN_{name.upper()}" for name in card.definition.point_shapes}
        self.formal = [var.name for var in program.inputs + program.outputs] + ["defined"] + ["props"] * props
        parameters = parameter_values(card.definition)
        if lanes:
            printer = BlockFortranPrinter(name, program, parameters, props, lanes)
            self.lines, self.group, self.formal = printer.lines, printer.group, ["groups", *self.formal]
        else:
            self.lines = GuardedFortranPrinter(name, program, parameters, props).lines

    def __call__(self, **actual: str) -> str:
        """The template names its variable for each argument, unless that is the argument's own name in capitals."""
        actual = {"state": "OLD", "new_state": "NEW", **self._inputs, **actual}
        return f"CALL {self._name}({', '.join(actual.get(name, name.upper()) for name in self.formal)})"
