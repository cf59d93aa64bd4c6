"""Tests in which nothing is solved for and only damage remembers, as one expression over all their rows.

It has the row kernel's kinematics and response, which marching.py could run too. But that needs a C compiler to be
quick, and discover would wait for it once for every candidate. This needs none.
"""

from functools import cache, cached_property, lru_cache

import numpy as np
import sympy as sp

from codegen.building.builder import Builder
from codegen.building.differentiate import Derivatives, Direction
from codegen.ir.expressions import Less, Select
from codegen.ir.functions import Magnitude
from codegen.ir.program import Program
from codegen.python.loaded import IMAGINARY, Kernel
from constitutive.kernels import row
from constitutive.kernels.lowering import parameter_values
from constitutive.kernels.response import Response
from constitutive.laboratory.experiment import Experiment, consecutive, gauges
from constitutive.laboratory.marching import Formulas
from constitutive.language.definition import Definition

SHAPES = {"I1": (), "I2": (), "J": (), **dict.fromkeys(row.LOG_SQUARES, ()), "C": (6,)}


@cache
def _kinematics() -> Kernel:
    """From the coordinates and a gauge: those of SHAPES, and then their rates. No parameter changes them."""
    builder = Builder("kinematics")
    x, gauge = (builder.variable(name, (row.COORDINATES,)) for name in ("x", "gauge"))
    derivatives, found = Derivatives(builder, {"gauge": {x: gauge}}), row.kinematics(builder, x)
    values = [builder.mutable(name, found[name], shape) for name, shape in SHAPES.items()]
    rates = [builder.mutable("rate", derivatives.of(found[n], Direction("gauge")), s) for n, s in SHAPES.items()]
    return Kernel(builder.program([x, gauge], values + rates), {})


def _kernel(definition: Definition, name: str) -> Program:
    """`stress` gives the rate of work, and `undamaged` the energy that each damage law watches."""
    builder = Builder(name)
    given = {key: builder.variable(key, shape) for key, shape in SHAPES.items()}
    rates = {var: builder.variable(f"{key}_rate", var.shape) for key, var in given.items()}
    state = builder.variable("state", (len(definition.state_names),))
    scope = row.opening(Derivatives(builder, {"rate": rates}), definition, given | {"state": state})
    results: list[sp.Expr] = [
        scope(definition.spelt_out(part.energy)) for part in definition.parts if part.law is not None
    ]
    if name == "stress":
        response = Response(definition, scope)
        # Past a locking stretch the derivative of a logarithm is still finite, but means nothing.
        energy = builder.let("every_energy", response.potential)
        results = [builder.split(response.stress("rate")) + Select(Less(Magnitude(energy), 1e300), 0, energy)]
    return builder.program([*given.values(), *rates.values(), state], [builder.mutable("result", x) for x in results])


@lru_cache(maxsize=256)
def programs(formulas: Formulas) -> list[Program]:
    names = ["stress", "undamaged"] if formulas.definition.laws else ["stress"]
    return [_kernel(formulas.definition, name) for name in names]


@lru_cache(maxsize=256)
def _in_numpy(formulas: Formulas) -> list[Kernel]:
    return [Kernel(program, parameter_values(formulas.definition), pointwise=True) for program in programs(formulas)]


class Explicit:
    """In NumPy. One row for each stress, so two for each point of a biaxial test. `inputs` have the rows last."""

    def __init__(self, test: Experiment) -> None:
        self.formulas = Formulas(test.definition)
        self._stress, *self._undamaged = _in_numpy(self.formulas)
        columns = np.concatenate([np.full(len(x.values), x.values.shape[1]) for x in test.loadings])
        x = np.repeat(test.table[:, : row.COORDINATES], columns, axis=0)
        along = np.concatenate([gauges(one.mode, one.values).reshape(-1, x.shape[1]) for one in test.loadings])
        self.specimens, self.rows = consecutive(loading.values.size for loading in test.loadings), len(x)
        self.inputs = [array.T for array in _kinematics()(np.zeros(0), len(x), x, along)]

    def stress(self, values: np.ndarray) -> np.ndarray:
        return self._of_copies(values[:, None], self.inputs)[0]

    def jacobian(self, values: np.ndarray) -> np.ndarray:
        """By a complex step, which is exact to rounding. Each value moves in a copy of the rows of its own."""
        moved = np.repeat(values[:, None] + IMAGINARY * np.eye(len(values)), self.rows, axis=1)
        return self._of_copies(moved, self._copies).imag.T / IMAGINARY.imag

    @cached_property
    def _copies(self) -> list[np.ndarray]:
        return [np.tile(array, len(self.formulas.definition.values)) for array in self.inputs]

    def _of_copies(self, values: np.ndarray, inputs: list[np.ndarray]) -> np.ndarray:
        """(copies, rows)."""
        state = []
        for kernel in self._undamaged:
            for energy in kernel.points_last(values, [*inputs, np.zeros((0, 0))]):
                copies = energy.reshape(-1, self.rows)
                peak = copies[:, self.peaks(copies[0].real)].ravel()
                state += [np.where(peak.real < 0, 0, peak)] * 2  # no explicit test reads the old damage
        return self._stress.points_last(values, [*inputs, np.array(state)])[0].reshape(-1, self.rows)

    def peaks(self, energy: np.ndarray) -> np.ndarray:
        """For each row, the one in which its specimen's highest energy so far was reached."""
        highest = np.concatenate([np.maximum.accumulate(energy[rows]) for rows in self.specimens])
        return np.maximum.accumulate(np.arange(self.rows) * ((energy >= highest) | np.isnan(energy)))
