"""A Repeat as a loop, which carries its derivatives along."""

from collections.abc import Callable, Mapping, Sequence

import sympy as sp

from codegen.building.differentiate import Direction, entry
from codegen.ir.expressions import Contract, Less, Select, Var
from constitutive.kernels.lowering import Scope
from constitutive.kernels.packing import flattened, placed, shaped, vector
from constitutive.language.symbols import symbols_in
from constitutive.language.system import Repeat, Slot, Step, formulas_of, where

MOST_PASSES = 64
Seeds = Callable[[Var], Mapping[Var, sp.Expr]]  # for the derivative of that number


class SubstepLoop:
    """The derivatives by what is `watched` come with the values. For any other, the loop runs once more."""

    def __init__(self, scope: Scope, step: Repeat, run: Callable[[Scope, Sequence[Step]], object]) -> None:
        self._scope, self._step, self._run = scope, step, run
        self._builder, self._derivatives = builder, derivatives = scope.builder, scope.lowering.derivatives
        self._shape = (sum(len(slot.entries) for slot in step.carried),)
        own = {slot.symbol for slot in step.watched}
        read = frozenset().union(*map(symbols_in, formulas_of([step]))) - own
        self._others = {
            x: builder.define(x.name, builder.atom(scope(x))) for x in sorted(read & scope.symbols, key=str)
        }
        self._watched = builder.define("watched", self._packed(scope, step.watched, [x.symbol for x in step.watched]))
        starts = dict(zip((slot.symbol for slot in step.carried), step.starts, strict=True))
        self._entered = builder.let("subdivided", Less(0, builder.atom(scope(where(step.again, starts)))))
        (count,) = self._watched.shape
        values, self._jacobian = self._loop(count, lambda k: {self._watched: builder.unit(count, k)})
        result = builder.define("repeated", values)
        # A formula also mentions the symbols that it replaces, and each that counts may cost a loop of its own.
        needed = builder.needed_for(result)
        self._read = [var for var in self._others.values() if var in needed]
        derivatives.teach(result, self._rate, [self._watched, *self._read])
        for slot, value in shaped(builder, placed(step.carried), result).items():
            scope.bind(slot.symbol, value)

    def _packed(self, scope: Scope, slots: Sequence[Slot], formulas: Sequence[sp.Expr]) -> Var:
        entries = flattened(self._builder, placed(slots), [scope(formula) for formula in formulas])
        return self._builder.whole(vector(self._derivatives, entries, (len(entries),)), (len(entries),))

    def _loop(self, count: int, seeds: Seeds) -> tuple[Var, Var]:
        """The carried values at its end, and `count` derivatives of them. Where it is not entered, they are idle."""
        builder, derivatives, step = self._builder, self._derivatives, self._step
        values, rates = (
            builder.mutable("carried", 1, self._shape),
            builder.mutable("carried_rates", 0, (count, *self._shape)),
        )

        def advance(following: Var, now: Var | None = None) -> None:
            with builder.passes(count) as k:
                moved = {**seeds(k), **({now: builder.define("carried_rate", rates[k])} if now is not None else {})}
                rate = derivatives.of(following, derivatives.along("substep", moved, through_held=True))
                builder.assign(rates[k], builder.whole(rate, self._shape))
            builder.assign(values, following)

        with builder.when(self._entered):
            given = {slot.symbol: x for slot, x in shaped(builder, placed(step.watched), self._watched).items()}
            outer = self._scope.apart(given | self._others)
            advance(self._packed(outer, step.carried, step.starts))
            left = builder.mutable("left", Select(self._entered, 1, 0))
            with builder.passes(MOST_PASSES, Less(0, left)), builder.when(builder.define("unfinished", Less(0, left))):
                now = builder.define("now", values)
                inner = outer.apart({slot.symbol: x for slot, x in shaped(builder, placed(step.carried), now).items()})
                self._run(inner, step.steps)
                advance(following := self._packed(inner, step.carried, step.nexts), now)
                places = placed(step.carried).items()
                after = {slot.symbol: entry(builder, following, first) for slot, first in places if not slot.shape}
                builder.assign(left, outer.apart(after)(step.again))
        return values, rates

    def _rate(self, direction: Direction) -> sp.Expr:
        builder, rate = self._builder, sp.S.Zero
        changes = {var: self._derivatives.of(var, direction) for var in self._read}
        if moving := {var: builder.whole(change, var.shape) for var, change in changes.items() if change != 0}:
            # The same in directions that differ only in what is watched.
            (rates,) = builder.once(
                f"{self._watched}", [*moving, *moving.values()], lambda: self._loop(1, lambda _: moving)[1:]
            )
            rate = builder.define("by_others", rates[0])
        if (change := self._derivatives.of(self._watched, direction)) != 0:
            change, share = builder.whole(change, self._watched.shape), builder.mutable("by_watched", 0, self._shape)
            with builder.when(self._entered):
                builder.assign(share, Contract("i,ij->j", change, self._jacobian))
            rate += builder.define("by_watched", share)
        return rate
