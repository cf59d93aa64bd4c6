"""A module that imports NumPy alone."""

import textwrap
from collections.abc import Mapping
from importlib.resources import files
from typing import Any

import numpy as np

from codegen.printing.printer import offsets
from codegen.printing.templates import Module, template
from codegen.python.parts import PartsPrinter


def numpy_module(module: Module, layout: Mapping[str, Any]) -> str:
    printer = PartsPrinter(list(module.entries.values()), module.parameters)
    values = [
        (printer.members[var], var.shape, start, stop, literal(module.parameters[var]))
        for var, start, stop in offsets(module.parameters)
    ]
    runtime, base, heats = [copied("batch")], "Evaluator", "temperature" in layout.get("continuum", [()])[0]
    if "dissipation" in module.entries or heats:
        runtime, base = [*runtime, copied("dissipating")], "Dissipating"
    if heats:
        runtime, base = [*runtime, copied("heating")], "Heating"
    if printer.functions & {"erf", "erfc"}:
        runtime.append(copied("erf"))
    context = {"module": module, "python": printer, "values": values, "layout": layout, "runtime": runtime}
    return template("codegen", "python/module.py", base=base, **context)


def literal(value: np.ndarray) -> str:
    return textwrap.fill(repr(value.tolist()), 100, subsequent_indent=" " * 8, break_on_hyphens=False)


def copied(name: str) -> str:
    """A module of this folder, past its docstring and imports."""
    source = (files("codegen.python") / f"{name}.py").read_text(encoding="utf-8")
    return source.partition("\n\n\n")[2].strip()
