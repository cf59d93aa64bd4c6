"""Calls a loaded evaluator, and compares it with the oracle."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from constitutive.errors import ModelWarning
from constitutive.kernels.invariants import layout_of
from constitutive.language.definition import Definition
from constitutive.verification.cases import Case
from constitutive.verification.errors import (
    FLOOR,
    Error,
    continuum_errors,
    dissipation_error,
    invariant_errors,
    largest,
)
from constitutive.verification.heat_checks import Coupling, heat_errors, heat_of


def check_evaluator(evaluator: Any, definition: Definition, cases: Sequence[Case]) -> Iterator[Error]:
    layout = layout_of(definition)
    values = np.array([list(case.invariants.values()) for case in cases])
    inputs = {}
    for group, shape in layout.groups.items():
        columns = [k for k, invariant in enumerate(layout.invariants) if invariant.group == group]
        inputs[group] = values[:, columns].reshape(-1, *shape)
    states = np.array([case.state for case in cases])
    more = {name: [case.oracle.inputs[name] for case in cases] for name in definition.point_shapes}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        by_I = evaluator.invariants(**inputs, state=states, **more)
        if definition.has_entropy:
            states = np.column_stack([states, [heat_of(case).old_entropy for case in cases]])
        by_F = evaluator.continuum(np.array([case.F for case in cases]), states, **more)
    for k, case in enumerate(cases):
        second = np.array([[by_I.second[x, y][k] for y in layout.names] for x in layout.names])
        yield from invariant_errors(case, by_I.energy[k], by_I.first.array[k], second, by_I.state[k])
        state, entropy = np.split(by_F.state[k], [len(case.state)])
        yield from continuum_errors(case, by_F.energy[k], by_F.stress[k], by_F.tangent[k], state)
        if definition.gives_heat:
            derivatives = by_F.heat_by["F"][k], by_F.heat_by["T"][k], by_F.stress_by["T"][k]
            found = Coupling(by_F.heat[k], *derivatives, entropy if definition.has_entropy else None)
            yield from heat_errors(case, found, Coupling.by_gradient(case))
        if len(case.state):
            expected = case.by_gradient
            scale = largest(expected.energy, expected.first, FLOOR * expected.second)
            yield dissipation_error(case, by_F.dissipation[k], scale)
