"""Gathers recorded numbers into arrays, so that a layer is one operation and is printed as a loop."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from math import inf
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from codegen.ir.expressions import ALL, At, Node, Shape, Stack
from constitutive.adaptors.pytorch.operations import FORMULAS
from constitutive.errors import InputError
from constitutive.language.namespace import free_name
from constitutive.language.parameters import Parameter
from constitutive.language.symbols import Layer, Total, parameter_symbol, shape_finder


class Source(NamedTuple):
    """The module's parameter that weights come from, and their bounds. A constant has no name."""

    name: str = ""
    low: float = -inf
    high: float = inf


class Weights(NamedTuple):
    source: Source
    places: np.ndarray  # in memory
    values: np.ndarray

    def part(self, index: Any) -> "Weights":
        return Weights(self.source, self.places[index], self.values[index])


class Number(NamedTuple):
    """Numbers of one `kind` are made alike, from operands of one kind, and so can be one array."""

    operation: str
    kind: int
    operands: tuple[int, ...]
    detail: Any


class Gatherer:
    """Weights that are used twice become one of the `parameters`, which avoid the `taken` names."""

    def __init__(self, numbers: Sequence[Number], taken: Sequence[str]) -> None:
        self.parameters: dict[str, Parameter] = {}
        self._numbers, self._taken = numbers, taken
        self._symbols: dict[tuple[Any, ...], sp.Symbol] = {}
        self._shapes: dict[sp.Expr, Shape] = {}
        self._shape = shape_finder(self._shapes)

    def formula(self, result: int, inputs: Sequence[sp.Expr]) -> sp.Expr:
        self._shapes |= {node: () for x in inputs for node in x.atoms(Node)}  # numbers, whatever they are made of

        @cache
        def array(members: tuple[int, ...]) -> sp.Expr:
            """Of numbers of one kind. Where they are all the same, it may be that one number."""
            first, *_ = numbers = [self._numbers[k] for k in members]
            if first.operation == "input":
                if first.detail >= len(inputs):
                    raise InputError("the module mixes the points of a batch, so it gives no energy of one point.")
                return inputs[first.detail]
            if first.operation == "weight":
                return self._constant_or_parameter(_stacked([number.detail for number in numbers]))
            if first.operation == "sum":
                terms = [(array(own), len(own)) for _, own in self._by_kind(first.operands)]
                return sp.Add(*(Total(term) if self._shape(term) else count * term for term, count in terms))
            if first.operation == "neuron":
                return layer(_stacked([number.detail for number in numbers]), first.operands)
            operands = map(array, zip(*(number.operands for number in numbers), strict=True))
            constants, options = first.detail
            arguments = [next(operands) if x is ... else _exact(x) for x in constants]
            return FORMULAS[first.operation](*arguments, **{name: _exact(x) for name, x in options})

        def layer(weights: Weights, operands: tuple[int, ...]) -> sp.Expr:
            terms, single, rows = [], [], [ALL] * (weights.values.ndim - 1)
            for columns, members in self._by_kind(operands):
                if len(members) == 1:
                    single += columns
                elif (x := array(members)) != 0:
                    x = x if self._shape(x) else Stack(*[x] * len(members))
                    terms.append(Layer(self._parameter(weights.part((..., columns))), x))
            matrix = self._parameter(weights.part((..., single))) if single else None
            return sp.Add(*terms, *(At(matrix, *rows, k) * array((operands[at],)) for k, at in enumerate(single)))

        return array((result,))

    def _by_kind(self, members: Sequence[int]) -> list[tuple[list[int], tuple[int, ...]]]:
        """The positions of those of each kind, and themselves."""
        positions = defaultdict(list)
        for position, k in enumerate(members):
            positions[self._numbers[k].kind].append(position)
        return [(own, tuple(members[position] for position in own)) for own in positions.values()]

    def _constant_or_parameter(self, weights: Weights) -> sp.Expr:
        if weights.source.name:
            return self._parameter(weights)
        values = [_exact(float(x)) for x in np.ravel(weights.values)]
        return Stack(*values) if len(set(values)) > 1 else values[0]

    def _parameter(self, weights: Weights) -> sp.Symbol:
        (name, low, high), places, values = weights
        if (key := (name, np.shape(values), places.tobytes(), values.tobytes())) not in self._symbols:
            own = free_name(_identifier(name), {*self._taken, *self.parameters})
            bounds = (float(low), float(high)) if low < high else (-inf, inf)
            parameter = Parameter(None, *bounds, random=bool(np.ndim(values)), trained=True)
            self.parameters[own] = parameter.holding(name or own, values)
            self._symbols[key] = parameter_symbol(own)
            self._shapes[parameter_symbol(own)] = np.shape(values)
        return self._symbols[key]


def _stacked(rows: Sequence[Weights]) -> Weights:
    """One row alone, if they are all that one."""
    places, values = np.array([row.places for row in rows]), np.array([row.values for row in rows])
    return (
        rows[0] if (places == places[0]).all() and (values == values[0]).all() else Weights(rows[0][0], places, values)
    )


def _exact(x: Any) -> Any:
    if not isinstance(x, int | float):
        return x
    return sp.Integer(int(x)) if float(x).is_integer() and abs(x) < 2**31 else sp.Float(x)


def _identifier(name: str) -> str:
    """layers.0.weight becomes layers_0_weight, and 0.weight becomes weight_0."""
    words = [word for word in re.split(r"\W+", name) if not re.fullmatch(r"parametrizations|original\d*|", word)]
    first = next((k for k, word in enumerate(words) if not word[0].isdigit()), None)
    return "_".join(["weights", *words] if first is None else words[first:] + words[:first])
