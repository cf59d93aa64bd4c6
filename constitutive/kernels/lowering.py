"""From a declared formula to statements."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial, reduce

import numpy as np
import sympy as sp

from codegen.building.adjoint import gradient
from codegen.building.differentiate import Derivatives, assembled, entry
from codegen.building.matrices import Matrices
from codegen.ir.expressions import (
    ALL,
    At,
    Both,
    Less,
    Listed,
    Member,
    Node,
    Not,
    Over,
    Select,
    Stack,
    Sum,
    Var,
    apply,
    is_uniform,
    rebuild,
    shape_of,
)
from codegen.ir.functions import Extreme, Least, Power, Steered, exp_remainder
from codegen.passes.domains import harmless_argument
from codegen.passes.exponentials import Shift
from codegen.passes.stabilise import stabilise
from constitutive.kernels.exponents import may_be_small, without_first_order
from constitutive.kernels.tensor_operations import tensor_operations
from constitutive.language.arguments import INPUTS
from constitutive.language.definition import Definition
from constitutive.language.symbols import (
    CHAIN,
    I1,
    I2,
    I4,
    I5,
    MODULUS,
    STRESS,
    STRETCH,
    C,
    J,
    Layer,
    OverStretches,
    Total,
    has_stretch,
    parameter_symbol,
    symbols_in,
)
from constitutive.language.system import Ceiling, Choice, Gradient, Named, Positive, Where

# A function of stretch is lowered in terms of the logarithm of its square, in which a power is an exponential.
LOG_SQUARE = Var("log_square", owner="stretches")
CEILING = 200
Values = Mapping[sp.Symbol, sp.Expr]
StretchSum = Callable[[sp.Expr], sp.Expr]  # of a function of LOG_SQUARE, over the three stretches


def parameter_values(definition: Definition) -> dict[Var, np.ndarray]:
    return {Var(name, p.value.shape, uniform=True): p.value for name, p in definition.parameters.items()}


@dataclass(frozen=True)
class OffRest:
    """The invariants, moved just off rest. No deformation has I1 < 3, so a branch that ties at rest is chosen here."""

    arguments: Mapping[sp.Symbol, sp.Expr]
    over_stretches: StretchSum


class Lowering:
    """Holds what the scopes of one program share. `operations` lower the nodes that take statements of their own.

    With `any_values`, the program will run with other values than the definition's, which may be near their limits.
    `fields` stand in for parameters.
    """

    def __init__(
        self,
        derivatives: Derivatives,
        definition: Definition,
        operations: Mapping[type, Callable[..., sp.Expr]] = {},
        any_values: bool = False,
        of_fibres: Callable[[Var], Values] = lambda _: {},
        fields: Mapping[sp.Symbol, sp.Expr] = {},
    ) -> None:
        self.of_fibres = of_fibres  # their invariants, from C
        self.derivatives, self.builder, self.matrices = derivatives, derivatives.builder, Matrices(derivatives)
        self.operations = {**tensor_operations(self.matrices, definition.system.is_symmetric), **operations}
        self._parameters = {parameter_symbol(var.name): var for var in parameter_values(definition)} | dict(fields)
        for run in definition.system.runs:
            self._parameters |= {own: self._of_each(alike, run.member) for own, alike in run.parameters.items()}
        positive: set[sp.Expr] = {I1, I2, I4, I5, J, STRETCH, STRESS, CHAIN, MODULUS}
        positive |= {given.symbol for given in INPUTS.values() if given.symbol.is_positive}
        positive |= {I1 - 3, I2 - 3, *definition.positive}
        is_small = cache(partial(may_be_small, definition, any_values=any_values or bool(fields)))

        def stays_a_power(power: sp.Pow) -> bool:
            return has_stretch(power.base) and not is_small(power.exp)

        self.stabilised = cache(lambda expr: stabilise(without_first_order(expr, is_small), positive, stays_a_power))

    def _of_each(self, alike: Sequence[sp.Symbol], member: Member | None) -> Var:
        """The parameters of like branches, as one variable that each branch reads from a table."""
        first, *_ = parameters = [self._parameters[symbol] for symbol in alike]
        if not first.shape:
            return self.builder.define(first.name, self.builder.define(f"all_{first.name}", Stack(*parameters))[member])
        table = self.builder.variable(f"all_{first.name}", (len(alike), *first.shape), uniform=True)
        return self.builder.define(first.name, assembled(self.derivatives, table, dict(enumerate(parameters)))[member])

    def scope(
        self, values: Values | None = None, over_stretches: StretchSum | None = None, off_rest: OffRest | None = None
    ) -> Scope:
        given = {ALL: ALL, **self._parameters, **(values or {})}
        judge = Scope(self, {**given, **off_rest.arguments}, off_rest.over_stretches) if off_rest else None
        return Scope(self, given, over_stretches, judge)


@dataclass(frozen=True)
class Guard:
    """One of the conditions under which a branch counts, and the symbols that it is about."""

    holds: sp.Expr
    symbols: frozenset[sp.Symbol]


Guards = tuple[Guard, ...]


class Scope:
    """Lowers formulas with given values for their symbols, each part of them once.

    Every branch is computed. Where one does not count, its logarithms and quotients get harmless arguments.
    """

    def __init__(
        self,
        lowering: Lowering,
        values: Values,
        over_stretches: StretchSum | None,
        judge: Scope | None = None,
        parent: Scope | None = None,
    ) -> None:
        self.lowering, self.builder = lowering, lowering.builder
        self._values, self._over_stretches, self._judge, self._parent = dict(values), over_stretches, judge, parent
        self._known: dict[tuple[sp.Expr, Guards], sp.Expr] = {}

    def __call__(self, expr: sp.Expr, guards: Guards = ()) -> sp.Expr:
        """The formula as a short polynomial in variables of the program."""
        return self.builder.split(self.visit(self.lowering.stabilised(sp.sympify(expr)), guards))

    def child(self, values: Values, over_stretches: StretchSum | None = None) -> Scope:
        """What does not hold these symbols, or with `over_stretches` a stretch, is shared with this scope."""
        own = {**values, STRETCH: STRETCH} if over_stretches else values
        judge = self._judge and self._judge.child(values)
        return Scope(self.lowering, own, over_stretches or self._over_stretches, judge, self)

    def apart(self, values: Values) -> Scope:
        """For statements that may be skipped, and so must share nothing."""
        inherited = self._parent.apart({})._values if self._parent else {}
        return Scope(self.lowering, inherited | self._values | dict(values), self._over_stretches)

    @property
    def symbols(self) -> set[sp.Symbol]:
        """Those that have a value."""
        return {*self._values, *(self._parent.symbols if self._parent else ())} - {ALL}

    def bind(self, symbol: sp.Symbol, value: sp.Expr) -> None:
        """A symbol that has had no value so far."""
        self._values[symbol] = value
        if self._judge:
            self._judge.bind(symbol, value)

    def visit(self, e: sp.Expr, guards: Guards) -> sp.Expr:
        if isinstance(e, Member):
            return e
        if self._parent and symbols_in(e).isdisjoint(self._values):
            return self._parent.visit(e, guards)
        if e.is_Symbol and e != STRETCH:
            return self._values[e]
        for depth in range(len(guards) + 1):
            if (e, guards[:depth]) in self._known:
                return self._known[e, guards[:depth]]
        self._known[e, guards] = self._lowered(e, guards)
        return self._known[e, guards]

    def _atom(self, e: sp.Expr, guards: Guards) -> sp.Expr:
        return self._computed(self.visit(e, guards))

    def _lowered(self, e: sp.Expr, guards: Guards) -> sp.Expr:
        if e.is_Float and e and not 1e-60 < abs(e) < 1e60:
            # SymPy would multiply it with others into a number that no double can hold.
            return self.builder.define("extreme", e, varying=True)
        if (of_stretch := self._of_stretch(e, guards)) is not None:
            return of_stretch
        if isinstance(e, Total | Layer):
            return self._reduction(e, tuple(guard for guard in guards if not shape_of(guard.holds)))
        if isinstance(e, Select):
            return self._selection(e, guards)
        if isinstance(e, Extreme):
            return self._extreme(e, guards)
        if isinstance(e, Over | Listed):
            return self.builder.atom(e.func(self._atom(e.args[0], guards), e.args[1]))
        if isinstance(e, At | Named | Where | Gradient | Positive | Ceiling | Choice):
            return self._structure(e, guards)
        if type(e) in self.lowering.operations:
            return self.lowering.operations[type(e)](e, self, lambda argument: self._atom(argument, guards))
        if guards and (harmless := harmless_argument(e)) is not None:
            return self._guarded(e, guards, harmless)
        return rebuild(e, lambda argument: self.visit(argument, guards))

    def _structure(self, e: sp.Expr, guards: Guards) -> sp.Expr:
        builder, first = self.builder, e.args[0]
        if isinstance(e, At):
            return entry(builder, self._atom(first, guards), *e.args[1:])
        if isinstance(e, Choice):
            x, *sides = (self._atom(argument, guards) for argument in e.args)
            return self._computed(Select(Less(0, x), *sides))
        if isinstance(e, Ceiling):
            return self._computed(Least(self._atom(first, guards), CEILING))
        if isinstance(e, Named):
            return builder.named(self.visit(first, guards), str(e.args[1]))
        if isinstance(e, Where):
            return self.child({symbol: self._atom(x, guards) for symbol, x in e.bindings.items()}).visit(first, guards)
        if isinstance(e, Gradient):
            # A copy, so that nothing else that was computed from the same value counts.
            by = builder.define(e.args[1].name, self._atom(e.args[1], guards))
            varied = {e.args[1]: by, **(self.lowering.of_fibres(by) if e.args[1] == C else {})}
            return gradient(self.lowering.derivatives, self.child(varied)._atom(first, guards), by)
        return self.visit(first, guards)

    def _of_stretch(self, e: sp.Expr, guards: Guards) -> sp.Expr | None:
        """A multiple of the stretch, as the full one is, leaves its factor outside a power or a logarithm."""
        if isinstance(e, OverStretches):
            f = self.visit(e.args[0], guards)
            # What is the same for each stretch stands outside, where it may cancel in the formula.
            same, f = f.as_independent(LOG_SQUARE, as_Add=True) if f.has(exp_remainder) else (0, f)
            assert self._over_stretches
            return 3 * same + self._over_stretches(self._computed(f))
        if e == STRETCH:
            return sp.exp(LOG_SQUARE / 2)
        if not (e.is_Pow or isinstance(e, sp.log)) or STRETCH not in sp.Mul.make_args(e.args[0]):
            return None
        factor = e.args[0] / STRETCH
        if has_stretch(factor) or not factor.is_positive:
            return None
        if not e.is_Pow:
            return LOG_SQUARE / 2 + self.visit(sp.log(factor, evaluate=factor == 1), guards)
        return self.visit(factor**e.exp, guards) * sp.exp(self.visit(e.exp / 2, guards) * LOG_SQUARE)

    def _reduction(self, e: sp.Expr, guards: Guards) -> sp.Expr:
        factors = [self.visit(argument, guards) for argument in e.args]
        term, shape = sp.Mul(*factors), shape_of(factors[0])
        reduced = Sum(term, len(shape) - 1 if isinstance(e, Layer) else 0, *shape) if shape else term
        return reduced if has_stretch(e) else self.builder.atom(reduced)

    def _selection(self, e: Select, guards: Guards) -> sp.Expr:
        condition, *branches = e.args
        judge = self._judge if self._judge and _ties_at_rest(condition) and not _patches_a_hole(*branches) else self
        holds, symbols = self.builder.atom(judge.visit(condition, guards)), symbols_in(condition)
        sides = zip(branches, (holds, Not(holds)), strict=True)
        return self._computed(Select(holds, *(self.visit(x, (*guards, Guard(side, symbols))) for x, side in sides)))

    def _extreme(self, e: Extreme, guards: Guards) -> sp.Expr:
        extreme = rebuild(e, lambda argument: self._computed(self.visit(argument, guards)))
        if not self._judge or isinstance(e, Shift) or not _ties_at_rest(e):
            return self._computed(extreme)
        judge = self._judge
        condition = rebuild(e, lambda argument: judge._computed(judge.visit(argument, guards))).written_out().args[0]
        return self._computed(apply(Steered, extreme, Select(condition, *extreme.written_out().args[1:])))

    def _guarded(self, e: sp.Expr, guards: Guards, harmless: float) -> sp.Expr:
        first, *others = (self.visit(argument, guards) for argument in e.args)
        if is_uniform(first):
            # It is the same at every point, and stays so unless a condition is about its parameters.
            guards = tuple(guard for guard in guards if guard.symbols & symbols_in(e.args[0]))
        if guards:
            safe = self._computed(Select(reduce(Both, (guard.holds for guard in guards)), first, harmless))
            # An idle solve discards the rates of its residual, so those need no guard.
            is_of_solve = not any(guard.symbols for guard in guards) and not is_uniform(first)
            first = self._computed(apply(Steered, safe, self._computed(first))) if is_of_solve else safe
        return apply(e.func, first, *others)

    def _computed(self, f: sp.Expr) -> sp.Expr:
        """With a variable for every part that does not wait for a stretch."""
        if not f.has(LOG_SQUARE):
            return self.builder.atom(f)
        if f.is_Mul:
            outside, inside = f.as_independent(LOG_SQUARE, as_Add=False)
            return self.builder.atom(outside) * sp.Mul(*map(self._computed, sp.Mul.make_args(inside)))
        return rebuild(f, self._computed)


def _patches_a_hole(*branches: sp.Expr) -> bool:
    """One branch may be 0/0 at rest, and the other is a formula of its own, so the choice is left as it was written."""

    def may_be_singular(e: sp.Expr) -> bool:
        divides = (e.is_Pow or isinstance(e, Power)) and e.args[1].is_negative
        if not ((divides or isinstance(e, sp.log)) and _ties_at_rest(e.args[0])):
            return False
        at_rest = e.args[0].xreplace(dict.fromkeys((I1, I2), sp.Integer(3)))
        return at_rest.as_coeff_Add()[0] == 0 and (at_rest == 0 or at_rest.has(Node, sp.Function))

    singular = any(may_be_singular(e) for branch in branches for e in sp.preorder_traversal(branch))
    return singular and all(map(_ties_at_rest, branches))


def _ties_at_rest(e: sp.Expr) -> bool:
    return not symbols_in(e).isdisjoint((I1, I2, STRETCH))
