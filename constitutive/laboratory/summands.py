"""The parts of a model, each as a model of its own. Where a test prescribes every stretch, their stresses add up."""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from codegen.printing.printer import offsets
from constitutive.kernels.lowering import parameter_values
from constitutive.laboratory.experiment import Experiment
from constitutive.laboratory.marching import Marched, marcher
from constitutive.language.definition import Definition
from constitutive.language.fibres import Angle
from constitutive.language.parts import Part
from constitutive.language.symbols import (
    DAMAGE,
    DT,
    I4,
    I5,
    I8,
    OLD_DAMAGE,
    OLD_PEAK,
    PEAK,
    PRESSURE,
    parameter_symbol,
    symbols_in,
)


def are_independent(test: Experiment) -> bool:
    """Whether there are branches, and none of them feels another part: by a free stretch, the pressure or damage."""
    parts, felt = test.definition.parts, {DAMAGE, OLD_DAMAGE, PEAK, OLD_PEAK}
    if test.columns.unknowns or test.columns.general or test.definition.compressible or test.definition.tensors:
        return False
    formulas = [formula for part in parts if part.is_branch for formula in part.formulas]
    return bool(formulas) and all(felt.isdisjoint(symbols_in(formula)) for formula in formulas)


class Branches:
    """The independent branches of a model, marched one by one. `rest` is what is left of it, with its places.

    One kernel then serves a kind of branch in any number and beside any energy, and each branch is differentiated by
    its own parameters only.
    """

    def __init__(self, test: Experiment) -> None:
        definition = test.definition
        others = tuple(part for part in definition.parts if not part.is_branch)
        self.rest = alone(definition, others, None, definition.shift) if others else None
        pieces = [alone(definition, (part,), None, definition.shift) for part in definition.parts if part.is_branch]
        self._pieces = [
            (marcher(piece, test.columns, True, True), np.zeros(len(piece.state_names)), np.array(places, dtype=int))
            for piece, places in pieces
        ]

    def march(self, test: Experiment, values: np.ndarray, slopes: bool = False) -> Marched:
        each = [run(values[places], test.table, test.specimens, start, slopes) for run, start, places in self._pieces]
        rates = np.zeros((*each[0].slopes.shape[:2], len(values) * slopes))
        if slopes:
            for marched, (*_, places) in zip(each, self._pieces, strict=True):
                rates[..., places] += marched.slopes
        return Marched(np.sum([x.found for x in each], axis=0), np.hstack([x.states for x in each]), rates)


def alone(
    definition: Definition, parts: tuple[Part, ...], volumetric: sp.Expr | None, shift: sp.Expr | None = None
) -> tuple[Definition, list[int]]:
    """Those parts as a model, with parameters that are named by their order, and where their values stand."""
    formulas = [f for part in parts for f in part.formulas]
    if not any(part.flow is not None for part in parts) and not any(DT in symbols_in(f) for f in formulas):
        shift = None
    formulas += [f for f in (volumetric, shift) if f is not None]
    fibres = definition.fibres if any(symbols_in(f) & {I4, I5, I8} for f in formulas) else ()
    angles = [fibre.name for fibre in fibres if isinstance(fibre, Angle)]
    names = {name: f"p {k}" for k, name in enumerate(definition.parameters_in(formulas))} | {
        name: name for name in angles
    }
    # At rest there is no pressure, and a branch sees no damage.
    renamed = {parameter_symbol(old): parameter_symbol(new) for old, new in names.items()}
    renamed |= dict.fromkeys([PRESSURE, DAMAGE] if all(part.is_branch for part in parts) else [PRESSURE], sp.S.Zero)
    parameters = {new: definition.parameters[old] for old, new in names.items()}
    parts = tuple(part.replaced(renamed) for part in parts)
    volumetric, shift = (f if f is None else f.xreplace(renamed) for f in (volumetric, shift))
    piece = Definition(definition.name, parts, volumetric, fibres, parameters, shift=shift, substeps=False)
    return piece, places_of(definition, list(names))


def places_of(definition: Definition, names: Sequence[str]) -> list[int]:
    """Where the values of those parameters stand among the model's."""
    spans = {var.name: range(start, stop) for var, start, stop in offsets(parameter_values(definition))}
    return [place for name in names for place in spans[name]]
