"""A model as data: what the compiler, the oracle and the fit all start from."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from math import comb
from typing import Any

import numpy as np
import sympy as sp

from codegen.ir.expressions import ALL, At, Shape
from constitutive.errors import InputError, unknown
from constitutive.language import fibres as fibre_directions
from constitutive.language import limits
from constitutive.language.arguments import INPUTS
from constitutive.language.entries import sees_axes
from constitutive.language.front_ends import spelt_out, system_of
from constitutive.language.parameters import Parameter, entry_label, require_few_enough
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
    SYMMETRIC_ARGUMENTS,
    TEMPERATURE,
    J,
    parameter_symbol,
    symbols_in,
)
from constitutive.language.system import OUTPUTS, System
from constitutive.language.tensors import holds_tensors
from constitutive.language.tracing import require_shape


@dataclass(frozen=True, eq=False)
class Definition:
    """The parts stand in the order of their rank."""

    name: str
    parts: tuple[Part, ...]
    volumetric: sp.Expr | None
    fibres: tuple[fibre_directions.Fibre, ...]
    parameters: Mapping[str, Parameter]
    fit: Any = None  # the FitRecord of storage/record.py, if the values were fitted
    shift: sp.Expr | None = None  # log10 of the factor on every relaxation time
    substeps: bool = True

    def __post_init__(self) -> None:
        require_few_enough(sum(parameter.value.size for parameter in self.parameters.values()))
        self._require_what_formulas_use()
        self._require_shapes()
        if self.has_state and len(self.state_names) > limits.STATE_VALUES:
            raise InputError(f"the states hold more than {limits.STATE_VALUES} values, which is the limit.")

    def _require_what_formulas_use(self) -> None:
        if self.uses(I4, I5, I8) and not self.fibres:
            raise InputError("an energy of I4 or I5 needs directions: Model(..., fibres=[(1, 0, 0)]).")
        if self.fibres and not self.uses(I4, I5, I8):
            raise InputError("the model has fibres, but its energy takes neither I4 nor I5.")
        families = len(self.directions)
        if self.uses(I8) and not 2 <= families <= limits.PAIRED_FAMILIES:
            raise InputError(f"I8 needs from 2 to {limits.PAIRED_FAMILIES} families of fibres, not {families}.")
        for name in set(self.angles) & set(self.fields):
            raise InputError(f"the angle {name!r} cannot be a field. Fibres vary with the orientation, or by fibres=.")
        if self.uses(PRESSURE) and not self.compressible:
            raise InputError("a law of the pressure needs a compressible model. Add volumetric=.")
        if self.shift is not None and not self.timed:
            raise InputError("a shift scales relaxation times, but nothing in the model takes time.")
        if not self.laws and self.uses(PEAK, OLD_PEAK, DAMAGE, OLD_DAMAGE):
            raise InputError(
                "the tensor of state follows the damage, so the model needs a damage law, such as mullins."
            )

    @property
    def _shapes(self) -> dict[sp.Symbol, Shape]:
        families = len(self.directions)
        shapes = {parameter_symbol(name): parameter.value.shape for name, parameter in self.parameters.items()}
        return shapes | {I4: (families,), I5: (families,), I8: (comb(families, 2),)} | SYMMETRIC_ARGUMENTS

    def _require_shapes(self) -> None:
        shapes = self._shapes
        for part in self.parts:
            _require_shapes_of(part, part.shapes_among(shapes))
        for expression in (e for e in (self.volumetric, self.shift) if e is not None):
            require_shape(expression, shapes)

    def expressions(self) -> Iterator[sp.Expr]:
        for part in self.parts:
            yield from part.formulas
        yield from (e for e in (self.volumetric, self.shift) if e is not None)

    def uses(self, *symbols: sp.Symbol) -> bool:
        return any(not symbols_in(expression).isdisjoint(symbols) for expression in self.expressions())

    def parameters_in(self, formulas: Iterable[sp.Expr]) -> list[str]:
        """The names of those that the formulas use, in the order of PROPS."""
        used = frozenset().union(*map(symbols_in, formulas))
        return [name for name in self.parameters if parameter_symbol(name) in used]

    @property
    def positive(self) -> frozenset[sp.Symbol]:
        """The parameters that stay above 0."""
        return frozenset(parameter_symbol(name) for name, p in self.parameters.items() if p.positive or p.low > 0)

    @cached_property
    def system(self) -> System:
        """The states and the energy, in the one form that kernels and the oracle know."""
        return system_of(
            self.parts, self.volumetric, self.shift, tuple(self._shapes.items()), self.positive, self.substeps
        )

    def spelt_out(self, formula: sp.Expr) -> sp.Expr:
        """A declared formula that takes no state, in the form that kernels and the oracle can evaluate."""
        return spelt_out(formula, self._shapes)

    @cached_property
    def elastic_energies(self) -> list[sp.Expr]:
        """Those of the parts without state, spelt out."""
        return [self.spelt_out(part.energy) for part in self.parts if not part.has_state]

    @property
    def coupled(self) -> bool:
        """Whether the volume enters an energy beside the shape."""
        return any(J in symbols_in(expression) for part in self.parts for expression in part.formulas)

    @property
    def has_state(self) -> bool:
        """Whether it has a state apart from damage."""
        return any(part.has_state for part in self.parts)

    @property
    def has_branches(self) -> bool:
        return any(part.is_branch for part in self.parts)

    @property
    def timed(self) -> bool:
        """Whether a step depends on how long it takes."""
        return "dt" in self.inputs

    @property
    def has_rates(self) -> bool:
        """Whether the compiler integrates any of its states."""
        return any(part.flow is not None or any(state.has_rate for state in part.states) for part in self.parts)

    @property
    def is_sequential(self) -> bool:
        """Whether a state evolves by itself, so that it relaxes or yields."""
        return self.timed or self.has_branches

    @cached_property
    def inputs(self) -> list[str]:
        """What a step needs beside the deformation and the old state."""
        flows = any(part.flow is not None for part in self.parts)
        return [name for name, given in INPUTS.items() if self.uses(given.symbol) or (flows and given.symbol == DT)]

    @property
    def fields(self) -> list[str]:
        """The parameters that a solver gives at each point, in the order of its field variables."""
        return [name for name, parameter in self.parameters.items() if parameter.field]

    @property
    def point_shapes(self) -> dict[str, Shape]:
        """Of all that a kernel is given at a point beside kinematics and state: the inputs, and the fields as one."""
        return dict.fromkeys(self.inputs, ()) | ({"fields": (len(self.fields),)} if self.fields else {})

    @property
    def angles(self) -> list[str]:
        """The parameters that turn fibres."""
        return [*dict.fromkeys(fibre.name for fibre in self.fibres if isinstance(fibre, fibre_directions.Angle))]

    @property
    def outputs(self) -> list[str]:
        """Those of OUTPUTS that it has."""
        return [name for name, term in OUTPUTS.items() if any(term(s) is not None for s in self.system.summands)]

    @property
    def gives_heat(self) -> bool:
        return "temperature" in self.inputs

    @property
    def has_entropy(self) -> bool:
        """Whether an energy depends on the temperature, so that its heat is more than its dissipation."""
        energies = (*(part.energy for part in self.parts), self.volumetric)
        return any(TEMPERATURE in symbols_in(energy) for energy in energies if energy is not None)

    @property
    def anisotropic(self) -> bool:
        """Whether the material's axes matter."""
        starts = (np.reshape(s.start[:9], (3, 3)) for p in self.parts for s in p.states if holds_tensors(s.shape))
        by_entry = any(map(sees_axes, self.expressions()))
        return bool(self.fibres) or by_entry or any((start != start[0, 0] * np.eye(3)).any() for start in starts)

    @cached_property
    def directions(self) -> list[tuple[sp.Expr, ...]]:
        """A unit vector for each family of fibres."""
        return fibre_directions.directions(self.fibres, self.parameters)

    @property
    def values(self) -> np.ndarray:
        """All the parameters in one vector, in the order of PROPS."""
        return np.concatenate([np.zeros(0), *(parameter.value.ravel() for parameter in self.parameters.values())])

    @property
    def labels(self) -> list[str]:
        """A name for each of `values`, such as mu[0]."""
        return [entry_label(name, index) for name, p in self.parameters.items() for index in np.ndindex(p.value.shape)]

    @property
    def is_network(self) -> bool:
        return any(parameter.random for parameter in self.parameters.values())

    @property
    def laws(self) -> int:
        """The number of damage laws."""
        return sum(part.law is not None for part in self.parts)

    @property
    def tensors(self) -> int:
        """The number of tensors from @tensor_state."""
        return sum(part.beside_damage for part in self.parts)

    @property
    def compressible(self) -> bool:
        return self.uses(J)

    @property
    def state_names(self) -> list[str]:
        """All are 0 in virgin material, since a state is stored less its start."""
        return [label for slot in self.system.slots for label in slot.labels]

    @cached_property
    def without_substeps(self) -> Definition:
        """Far quicker to build, for those who take no time or choose short steps themselves. It may have less state."""
        return replace(self, substeps=False) if self.substeps and self.has_branches else self

    def intact(self) -> Definition:
        """Without damage, and without the tensors that may follow it."""
        parts = tuple(
            replace(part, law=None).replaced({DAMAGE: sp.S.Zero}) for part in self.parts if not part.beside_damage
        )
        return replace(self, parts=parts) if self.laws else self

    def with_values(self, values: Mapping[str, Any]) -> Definition:
        """Arrays may change their length, if all that meet do so together and none is used entry by entry."""
        parameters = dict(self.parameters)
        entries = {entry for expression in self.expressions() for entry in expression.atoms(At)}
        for name, value in values.items():
            if name not in parameters:
                raise InputError(f"{self.name}: {unknown('parameter', name, parameters)}")
            old, new = parameters[name].value, parameters[name].holding(name, value).value
            if old.ndim != new.ndim and (new.size == old.size or new.ndim < old.ndim == 1):
                new = new.reshape(old.shape if new.size == old.size else -1)
            picked = {
                axis
                for entry in entries
                for axis, index in enumerate(entry.args[1:])
                if entry.args[0] == parameter_symbol(name) and index != ALL
            }
            if old.ndim != new.ndim or any(old.shape[axis] != new.shape[axis] for axis in picked):
                raise InputError(f"parameter {name!r} takes {_count(old)}, but was given {_count(new)}.")
            parameters[name] = parameters[name].holding(name, new)
        return replace(self, parameters=parameters, fit=None if values else self.fit)


@lru_cache(maxsize=1024)
def _require_shapes_of(part: Part, shapes: tuple[tuple[sp.Symbol, Shape], ...]) -> None:
    """Remembered, since every change of a value makes a new definition of the same parts."""
    wanted = {state.formula: state.shape for state in part.states}
    for expression in part.formulas:
        require_shape(expression, dict(shapes), wanted.get(expression, ()))


def _count(values: np.ndarray) -> str:
    return f"{' x '.join(map(str, values.shape))} values" if values.ndim else "one number"
