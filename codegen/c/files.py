"""The source and the header of a module."""

from collections.abc import Sequence
from typing import Any

from codegen.c.lanes import Lanes
from codegen.c.printer import CPrinter, OnePointCPrinter
from codegen.ir.program import Program
from codegen.printing.printer import Parameters
from codegen.printing.templates import Module, template
from codegen.printing.wrapping import wrapped


def c_program(
    package: str,
    name: str,
    program: Program,
    parameters: Parameters,
    more: Sequence[Program] = (),
    one_point: bool = False,
    **context: Any,
) -> str:
    """One kernel and any `more`, in a caller's own template. That defines KERNEL and includes c/kernels.c.jinja.

    With `one_point`, it must set LANES to 1.
    """
    printer = (OnePointCPrinter if one_point else CPrinter)([program, *more], parameters, linkage="KERNEL")
    lanes = Lanes("\n".join(printer.functions), "LANE", "splat")
    return _within_width(template(package, name, c=printer, lanes=lanes, program=program, **context))


def c_files(module: Module, **context: Any) -> dict[str, str]:
    printer = CPrinter(list(module.entries.values()), module.parameters)
    lanes = Lanes("\n".join(printer.functions), "load", "expect_to_store", "store", "failures")
    context |= {"module": module, "c": printer, "lanes": lanes}
    return {
        f"{module.name}.{ending}": _within_width(template("codegen", f"c/library.{ending}", **context))
        for ending in "ch"
    }


def _within_width(text: str) -> str:
    """Directives, comments and strings are left as they are."""
    lines: list[str] = []
    for line in text.splitlines():
        is_code = not (line.lstrip().startswith(("#", "* ")) or "/*" in line or '"' in line)
        lines += wrapped(line) if is_code else [line]
    return "\n".join(lines) + "\n"
