"""Forward differentiation. SymPy differentiates each operation, and the chain rule joins the statements."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import chain, count
from typing import Any

import sympy as sp

from codegen.building.builder import Builder
from codegen.ir.expressions import (
    At,
    Contract,
    Less,
    Listed,
    Over,
    Select,
    Stack,
    Sum,
    Var,
    is_atom,
    is_uniform,
    over,
    shape_of,
    symbols_in,
)
from codegen.ir.functions import Extreme, Magnitude, Steered, sech2

ZERO = sp.S.Zero


@dataclass(frozen=True)
class Direction:
    """What to differentiate by. Held variables count as constant unless `through_held` is set, and `fixed` always."""

    name: str
    through_held: bool = False
    fixed: frozenset[Var] = frozenset()


@dataclass(frozen=True)
class Rule:
    """`rate` gives a variable's derivative along a direction. `pull` hands its adjoint on to its sources."""

    rate: Callable[[Direction], sp.Expr]
    sources: frozenset[Var]
    pull: Callable[[Var], Mapping[Var, sp.Expr]] | None = None


class Derivatives:
    """Adds to a builder the statements for whichever derivatives are asked for, each of them once."""

    def __init__(self, builder: Builder, seeds: Mapping[str, Mapping[Var, sp.Expr]]) -> None:
        """`seeds` gives, for the name of each direction, the rates of the independent variables."""
        self.builder = builder
        self.held: set[Var] = set()
        self.rules: dict[Var, Rule] = {}
        self._seeds: dict[str, tuple[Mapping[Var, sp.Expr], int]] = {}
        self._found: dict[tuple[Var, Direction], sp.Expr] = {}
        self._unknowns: set[Var] = set()
        self._barriers: dict[Var, frozenset[Var]] = {}
        for name, rates in seeds.items():
            self.along(name, rates)

    def along(self, name: str, rates: Mapping[Var, sp.Expr], through_held: bool = False) -> Direction:
        """A new direction. A name that is taken gets a number."""
        name = next(new for new in chain([name], (f"{name}{k}" for k in count(2))) if new not in self._seeds)
        self._seeds[name] = rates, min((self.builder.order.get(var, -1) for var in rates), default=-1)
        return Direction(name, through_held)

    def hold(self, name: str, value: sp.Expr) -> Var:
        if isinstance(listed := self.builder.definitions.get(value), Listed):
            return self.builder.define(name, Listed(self.hold(name, listed.args[0]), listed.args[1]))
        var = self.builder.define(name, self.builder.split(value), varying=True)
        self.held.add(var)
        return var

    def teach(
        self,
        var: Var,
        rate: Callable[[Direction], sp.Expr],
        sources: Iterable[Var],
        pull: Callable[[Var], Mapping[Var, sp.Expr]] | None = None,
        unknown: bool = False,
    ) -> None:
        """States the derivative of a variable that loops, branches or a subroutine computed.

        An `unknown` is one that a Direction may fix.
        """
        self.rules[var] = Rule(rate, frozenset(sources), pull)
        if unknown:
            self._unknowns.add(var)
            self._barriers.clear()

    def sources(self, var: Var) -> Iterable[Var]:
        return self.rules[var].sources if var in self.rules else self.builder.definitions.get(var, ZERO).free_symbols

    def of(self, expr: sp.Expr, direction: Direction, in_place: bool = False) -> sp.Expr:
        """With `in_place`, no part of `expr` gets a statement of its own: it holds a variable that has no value yet."""

        def rate(argument: sp.Expr) -> sp.Expr:
            return self.of(argument, direction, in_place)

        if not symbols_in(expr):
            return ZERO
        if isinstance(expr, Var):
            return self._of_variable(expr, direction)
        if isinstance(expr, At):
            array, whole = expr.args[0], rate(expr.args[0])
            if whole != 0 and not (isinstance(whole, Var) and whole.shape == array.shape):
                whole = self.builder.whole(whole, array.shape)
            return whole if whole == 0 else entry(self.builder, whole, *expr.args[1:])
        if isinstance(expr, Extreme):
            return rate(expr.written_out())
        if isinstance(expr, Steered):
            return rate(expr.args[1])
        if isinstance(expr, Select):
            branches = [rate(branch) for branch in expr.args[1:]]
            return branches[0] if branches[0] == branches[1] else Select(expr.args[0], *branches)
        if isinstance(expr, Sum):
            term = rate(expr.args[0])
            return term if term == 0 else Sum(term, *expr.args[1:])
        if isinstance(expr, Over):
            return over(rate(expr.args[0]), expr.args[1])
        if isinstance(expr, Listed):
            term, shape = rate(expr.args[0]), shape_of(expr.args[0])
            return term if term == 0 else Listed(self.builder.whole(term, shape), expr.args[1])
        rates = [rate(argument) for argument in expr.args]
        if all(r == 0 for r in rates):
            return ZERO
        if expr.is_Add or isinstance(expr, Stack):
            return expr.func(*rates)
        if isinstance(expr, Contract):
            return sp.Add(*(self._replaced(expr, position, r) for position, r in enumerate(rates) if r != 0))
        if expr.is_Pow and expr.exp == -1 and not in_place:
            # The square of the inverse would underflow long before the inverse does.
            inverse = self.builder.atom(expr)
            return -inverse * self.builder.atom(inverse * self.builder.atom(rates[0]), "relative_#")
        slopes = ((partial(expr, position), r) for position, r in enumerate(rates) if r != 0)
        return sp.Add(*((slope if in_place else self.factor(slope)) * r for slope, r in slopes))

    def _replaced(self, product: Contract, position: int, rate: sp.Expr) -> sp.Expr:
        scalars = sp.Mul(*(x for x in sp.Mul.make_args(rate) if not shape_of(x)))
        operand = self.builder.whole(rate / scalars, product.args[position].shape)
        return scalars * Contract(*product.args[:position], operand, *product.args[position + 1 :])

    def factor(self, slope: sp.Expr) -> sp.Expr:
        slope = self.builder.split(slope)
        return self.builder.atom(slope) if slope.is_Add else slope

    def _of_variable(self, var: Var, direction: Direction) -> sp.Expr:
        seeds, earliest = self._seeds[direction.name]
        if var in seeds:
            return seeds[var]
        is_constant = var in direction.fixed or (var in self.held and not direction.through_held)
        if is_constant or self.builder.order.get(var, -1) < earliest:
            return ZERO
        if direction.through_held or direction.fixed:
            # Directions that differ only in what this variable never meets share their statements.
            met = self._barriers_behind(var)
            direction = Direction(
                direction.name, direction.through_held and bool(met & self.held), direction.fixed & met
            )
        if (var, direction) not in self._found:
            if var in self.rules:
                rate = self.rules[var].rate(direction)
            elif var in self.builder.mutables:
                raise ValueError(f"{var} is assigned more than once, and its derivative has not been taught.")
            else:
                rate = self.of(self.builder.definitions.get(var, ZERO), direction)
            self._found[var, direction] = self._stated(rate, var, direction)
        return self._found[var, direction]

    def _stated(self, rate: sp.Expr, var: Var, direction: Direction) -> sp.Expr:
        """In a variable of its own, unless that would only cost time and no reader would look for it."""
        builder = self.builder
        rate = builder.split(rate)
        sought = var in builder.hints.given and not var.shape and not is_uniform(rate)
        if sought or not _is_scaled_variable(rate):
            rate = builder.atom(rate)
        if rate.is_Mul or builder.order.get(rate, -1) > builder.order.get(var, -1):
            builder.hints.derivative_of[rate].append((var, direction.name))
        return rate

    def _barriers_behind(self, var: Var) -> frozenset[Var]:
        """The held variables and the unknowns that it depends on, itself included."""
        if var not in self._barriers:
            own = frozenset([var] if var in self.held or var in self._unknowns else [])
            self._barriers[var] = own.union(*map(self._barriers_behind, self.sources(var)))
        return self._barriers[var]


def entry(builder: Builder, array: Var, *indices: Any) -> sp.Expr:
    """Where the array was written out entry by entry, the entry itself, so that its zeros cost nothing."""
    listed = builder.definitions.get(array)
    if isinstance(listed, Stack) and len(indices) == len(array.shape) and all(sp.S(i).is_Integer for i in indices):
        return builder.atom(listed.args[indices[0] if len(indices) == 1 else 3 * indices[0] + indices[1]])
    if isinstance(listed, Listed) and indices == listed.args[1:]:
        return listed.args[0]
    return At(array, *indices)


def assembled(derivatives: Derivatives, array: Var, entries: Mapping[Any, sp.Expr]) -> Var:
    """Fills the array from its entries by their places, which may follow a Member, and teaches its derivative."""
    builder = derivatives.builder
    values = {place: builder.split(sp.S(value)) for place, value in entries.items()}
    for place in sorted(values, key=lambda place: not sp.S(place).is_Integer):
        builder.assign(array[place], values[place])

    def rate(direction: Direction) -> sp.Expr:
        rates = {place: derivatives.of(value, direction) for place, value in values.items()}
        if all(rate == 0 for rate in rates.values()):
            return ZERO
        uniform = array.uniform and all(map(is_uniform, rates.values()))
        return assembled(derivatives, builder.variable(f"{array.name}_rate", array.shape, uniform), rates)

    derivatives.teach(array, rate, set().union(*(symbols_in(value) for value in values.values())))
    return array


def partial(expr: sp.Expr, position: int) -> sp.Expr:
    """The derivative of one operation by one of its arguments."""
    if expr.is_Mul:
        return sp.Mul(*expr.args[:position], *expr.args[position + 1 :])
    if expr.is_Pow:
        # SymPy's own rule divides by the base, which may be 0.
        return expr.exp * expr.base ** (expr.exp - 1) if position == 0 else expr * sp.log(expr.base)
    if isinstance(expr, Magnitude):
        return Select(Less(expr.args[0], 0), -1, 1)
    if isinstance(expr, sp.tanh):
        return sech2(*expr.args, evaluate=False)
    slope = expr.fdiff(position + 1)
    return slope.xreplace({c: sp.Float(float(c.evalf(30))) for c in slope.atoms(sp.Pow) if c.is_number})


def _is_scaled_variable(rate: sp.Expr) -> bool:
    """Left inline, its factor merges with other factors of the parameters and costs nothing at run time."""
    varying = [factor for factor in sp.Mul.make_args(rate) if not is_uniform(factor)]
    return not rate.is_Add and len(varying) <= 1 and all(map(is_atom, varying))
