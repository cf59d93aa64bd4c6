"""The target of a framework that differentiates: one Python module, and the check of it under its own transforms."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from math import inf
from pathlib import Path
from typing import Any

import numpy as np

from codegen.ir.program import Call, Loop, Program, walk
from codegen.python.eager import EagerPrinter
from codegen.python.files import literal
from codegen.python.functional import FunctionalPrinter
from constitutive import storage
from constitutive.errors import InputError
from constitutive.generating import preamble
from constitutive.generating.batch_code import require_different_stems
from constitutive.generating.options import Options
from constitutive.hosting import toolchain
from constitutive.kernels.continuum import continuum_kernel
from constitutive.kernels.lowering import parameter_values
from constitutive.kernels.rates import differentiable
from constitutive.language.arguments import INPUTS
from constitutive.language.definition import Definition
from constitutive.language.symbols import STRETCH
from constitutive.targets.frameworks.checks import Arguments, Pulled, check_module
from constitutive.targets.routines.templates import rendered
from constitutive.targets.shipped import OTHER_OPTIONS
from constitutive.targets.target import Target
from constitutive.verification.cases import Case
from constitutive.verification.errors import Error

LEAST_SHARE = 1e-6  # of its present value, at which a positive parameter is stopped on its way below 0
Pull = Callable[[dict[str, Any], Arguments, list[np.ndarray]], Pulled]


def framework_target(name: str, summary: str, pulls: Callable[[dict[str, Any]], list[Pull]]) -> Target:
    """`name` is also the package, which only the generated module imports. `pulls` are its ways to differentiate."""

    def files(definitions: Sequence[Definition], options: Options) -> dict[str, str]:
        require_different_stems(definitions)
        if not options.consistent and any(definition.state_names for definition in definitions):
            raise InputError(f"derivatives in {name} follow the state, and so none is frozen. Use --target numpy.")
        return {
            f"{preamble.file_stem(d)}_{name}.py": rendered(f"{name}/{name}.py", **_context(d, name))
            for d in definitions
        }

    def check(
        definition: Definition, options: Options, sources: Mapping[str, str], cases: Sequence[Case], scratch: Path
    ) -> Iterator[Error]:
        (source,) = sources.values()
        try:
            names: dict[str, Any] = {"__name__": "generated"}
            exec(compile(source, "<generated>", "exec"), names)
            for pull in pulls(names):
                yield from check_module(partial(pull, names), definition, cases)
        except Exception as error:
            raise toolchain.BuildError(f"the module raised {type(error).__name__}: {error}. {OTHER_OPTIONS}") from error

    return Target(name, summary, files, check, package=name)


_differentiable = lru_cache(maxsize=1)(differentiable)  # verify asks for both frameworks


def _context(definition: Definition, framework: str) -> dict[str, Any]:
    found, parameters = _differentiable(definition), parameter_values(definition)
    material, continuum = found.material, continuum_kernel(found.material, with_tangent=False)
    # A network has too many weights to take one at a time. Plain layers are safe to differentiate as printed.
    iterates = _iterates(material.program)
    rates = {} if definition.is_network and not (iterates or definition.uses(STRETCH)) else found.rates
    arguments = [*material.program.inputs, *parameters]
    # With our own rates, torch may branch on values, and lays the axis of vmap along the points.
    eager = framework == "torch" and bool(rates)
    printer = (EagerPrinter if eager else FunctionalPrinter)([continuum, *rates.values()], parameters, not rates)
    return {
        "eager": eager,
        "iterates": iterates,
        "scalar_invariants": sum(not shape for shape in material.layout.groups.values()),
        "about": [preamble.OPENING, *preamble.describe(definition, Options())],
        "values": {var.name: literal(value) for var, value in parameters.items()},
        "takes": {var.name: var.shape for var in continuum.inputs},
        "point_inputs": list(INPUTS),
        "fields": definition.fields,
        "bounds": _bounds(definition),
        "knots": [name for name, parameter in definition.parameters.items() if parameter.knots],
        "saved": _saved(definition),
        "kernels": printer.kernels,
        "rates": {program.name: tuple(map(arguments.index, moving)) for moving, program in rates.items()},
        "inputs": len(material.program.inputs),
        "invariants": len(material.layout.groups),
    }


def _bounds(definition: Definition) -> dict[str, tuple[float | None, float | None, float | None]]:
    """Each end, if there is one, and what a positive parameter becomes in place of 0."""
    return {
        name: (
            p.low if p.low > -inf else None,
            p.high if p.high < inf else None,
            float(f"{LEAST_SHARE * p.value.min():.3g}") if p.positive else None,
        )
        for name, p in definition.parameters.items()
        if p.is_bounded
    }


def _saved(definition: Definition) -> list[str]:
    """Lines of a string, which is the saved model without its values and its fit."""
    document = storage.to_document(replace(definition, fit=None))
    del document["about"]
    for saved in document["parameters"].values():
        del saved["value"]
    text = json.dumps(document, separators=(",", ":"))
    return [repr(text[start : start + 100]) for start in range(0, len(text), 100)]


def _iterates(program: Program) -> bool:
    return any(isinstance(s, Call) or (isinstance(s, Loop) and s.again is not None) for s in walk(program.body))
