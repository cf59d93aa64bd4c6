"""A step, and its rates along any change of its inputs and parameters, for frameworks that chain derivatives.

Differentiating the printed step instead would go through Newton's iterations, and through eigenvectors where
stretches coincide.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from codegen.building.builder import Builder
from codegen.ir.expressions import Shape, Stack, Var
from codegen.ir.program import Program
from codegen.printing.printer import offsets
from constitutive.kernels.invariants import Layout, layout_of
from constitutive.kernels.lowering import parameter_values
from constitutive.kernels.material import Material, declare_inputs, finish, respond
from constitutive.kernels.response import Response
from constitutive.language.definition import Definition


@dataclass(frozen=True)
class Differentiable:
    """`material` gives the energy, its first derivatives and any new state.

    Each of `rates` takes the same inputs and then the rates of its `moving` variables, and gives those of the results.
    They are apart so that a derivative which is singular in one of them does not spoil the others.
    """

    material: Material
    rates: dict[tuple[Var, ...], Program]


def _declared(builder: Builder, definition: Definition, layout: Layout) -> tuple[dict[str, Var], dict[str, Var]]:
    """The inputs and the outputs. Callers know them by their names, so they come before a model can take those."""
    shapes: dict[str, Shape] = {"energy": (), "first": (len(layout.names),)}
    shapes |= {"new_state": (len(definition.state_names),)} if definition.state_names else {}
    inputs = declare_inputs(builder, definition, layout, given_fibres=True)
    return inputs, {name: builder.variable(name, shape) for name, shape in shapes.items()}


def _results(
    builder: Builder, definition: Definition, layout: Layout, inputs: dict[str, Var]
) -> tuple[Response, dict[str, Any]]:
    """The response, and the energy, its slopes and any new state."""
    _, response = respond(builder, definition, layout, inputs)
    slopes = [response.stress(invariant.name) for invariant in layout.invariants if invariant.group != "C"]
    if "C" in inputs:
        by_C = builder.whole(response.gradient(inputs["C"]), (6,), "by_C")
        slopes += [by_C[k] for k in range(6)]
    results = {"energy": builder.let("whole", builder.let("stored", response.stored()) + response.volumetric)}
    results["first"] = builder.whole(Stack(*slopes), (len(slopes),))
    results |= {"new_state": response.packed_state()} if definition.state_names else {}
    return response, results | {"slopes": slopes}


def along_a_change(definition: Definition) -> Material:
    """Its results are the rates of the usual ones. Stress is linear in `first`, and so at a fixed F its rate follows.

    It also takes the rates of its inputs, apart from the fibres, and as one list those of all the parameters.
    """
    layout = layout_of(definition, fibres_from_C=bool(definition.angles))
    builder = Builder("material", "The rates of the energy, its slopes and the new state.")
    inputs, outputs = _declared(builder, definition, layout)
    moving = [var for name, var in inputs.items() if name != "fibres"]
    seeds: dict[Var, Any] = {var: builder.variable(f"{var.name}_rate", var.shape) for var in moving}
    listed = builder.variable("parameters_rate", (max(len(definition.values), 1),))
    given = [*inputs.values(), *seeds.values(), listed]
    response, results = _results(builder, definition, layout, inputs)
    for var, start, stop in offsets(parameter_values(definition)):
        if var.name not in definition.fields:
            seeds[var] = builder.variable(f"rate_of_{var.name}", var.shape)
            for k, index in zip(range(start, stop), np.ndindex(var.shape), strict=True):
                builder.assign(seeds[var][index] if index else seeds[var], listed[k])
    for var, rate in zip(outputs.values(), response.rates(map(results.get, outputs), seeds), strict=True):
        builder.assign(var, rate)
    program = builder.program(given, list(outputs.values()))
    return Material(definition, program, layout, tuple(range(len(layout.names))), frozenset())


def differentiable(definition: Definition) -> Differentiable:
    layout, builder = layout_of(definition), Builder("material", "The energy, its slopes, and the new state.")
    inputs, outputs = _declared(builder, definition, layout)
    response, results = _results(builder, definition, layout, inputs)
    slopes, energy = results.pop("slopes"), results["energy"]
    for name in list(outputs)[1:]:
        builder.assign(outputs[name], results[name])
    finish(builder, energy, inputs, outputs, response.conditions)
    program = builder.program(list(inputs.values()), list(outputs.values()))

    groups = {
        "invariants": [var for name, var in inputs.items() if name in layout.groups],
        "inputs": [var for name, var in inputs.items() if name not in layout.groups],
        "parameters": list(parameter_values(definition)),
    }
    rates = {}
    for name, moving in groups.items():
        if moving:
            seeds = {var: builder.variable(f"{var.name}_rate", var.shape, var.uniform) for var in moving}
            found = zip(results, response.rates(results.values(), seeds, name[:3]), strict=True)
            changes = [builder.mutable(f"{result}_rate", rate, rate.shape) for result, rate in found]
            rate = builder.program([*inputs.values(), *seeds.values()], changes)
            rates[tuple(moving)] = replace(rate, name=f"by_{name}", purpose=f"The rates along a change of the {name}.")
    active = tuple(a for a, slope in enumerate(slopes) if slope != 0)
    return Differentiable(Material(definition, program, layout, active, frozenset()), rates)
