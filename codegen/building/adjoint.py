"""Reverse differentiation: the derivative of one number by a whole array, in statements that can be differentiated."""

from collections import defaultdict
from functools import cache
from itertools import product

import sympy as sp

from codegen.building.differentiate import Derivatives, entry, partial
from codegen.ir.expressions import (
    At,
    Contract,
    Grid,
    Listed,
    Member,
    Over,
    Select,
    Shape,
    Stack,
    Sum,
    Var,
    contract,
    over,
    shape_of,
    symbols_in,
)
from codegen.ir.functions import Steered


def gradient(derivatives: Derivatives, number: sp.Expr, by: Var, name: str = "psi") -> sp.Expr:
    """Held variables count as constant. `name` is what printed code calls the number."""
    return _Sweep(derivatives, by, name).run(number)


class _Sweep:
    def __init__(self, derivatives: Derivatives, by: Var, name: str) -> None:
        self._derivatives, self._builder, self._by = derivatives, derivatives.builder, by
        self._pending: defaultdict[Var, dict[tuple[int, ...], sp.Expr]] = defaultdict(dict)  # by entry, or by ()
        self._follows, self._is_for_each = cache(self._depends), cache(self._follows_member)
        # Inside a sum over members, each has an adjoint of its own. What they share gets the sum of those.
        self._within: Member | None = None
        self._entered: dict[Var, Member | None] = {}
        # It only lends its name to the derivatives.
        self._number = self._builder.variable("number#")
        self._builder.hints.given[self._number] = name

    def _depends(self, var: Var) -> bool:
        order = self._builder.order
        later = order.get(var, -1) > order[self._by] and var not in self._derivatives.held
        return var == self._by or (later and any(map(self._follows, self._derivatives.sources(var))))

    def _follows_member(self, var: Var) -> bool:
        gathered = isinstance(self._builder.definitions.get(var), Over | Listed)
        return isinstance(var, Member) or (not gathered and any(map(self._is_for_each, self._derivatives.sources(var))))

    def run(self, number: sp.Expr) -> sp.Expr:
        self._push(number, sp.S.One, ())
        while self._pending:
            var = max(self._pending, key=self._builder.order.__getitem__)
            adjoint, self._within = self._collected(var), self._entered.get(var)
            if var == self._by:
                return adjoint
            if var in self._derivatives.rules:
                for source, share in self._pulled(var, adjoint).items():
                    self._push(source, share, source.shape)
            else:
                self._push(self._builder.definitions[var], adjoint, var.shape)
        return sp.S.Zero

    def _collected(self, var: Var) -> sp.Expr:
        shares = self._pending.pop(var)
        total = shares.pop((), sp.S.Zero)
        if shares:
            entries = [shares.get(index, 0) for index in product(*map(range, var.shape))]
            total += (Grid if len(var.shape) == 2 else Stack)(*entries)
        adjoint, name = self._builder.atom(total, "adjoint#"), self._builder.name_of(var)
        if (
            isinstance(adjoint, Var)
            and self._builder.order.get(adjoint, -1) > self._builder.order[self._number]
            and not name.endswith("#")
        ):
            self._builder.hints.derivative_of[adjoint].append((self._number, name))
        return adjoint

    def _pulled(self, var: Var, adjoint: sp.Expr) -> dict[Var, sp.Expr]:
        rule, derivatives = self._derivatives.rules[var], self._derivatives
        if rule.pull:
            return dict(rule.pull(self._builder.whole(adjoint, var.shape)))
        # With no rule for the way back, each entry of each source is differentiated forward.
        shares = {}
        sources = sorted(filter(self._follows, rule.sources), key=self._builder.order.__getitem__)
        for source in sources:
            slopes = []
            for k in range(*source.shape or (1,)):
                unit = self._builder.atom(Stack(*(int(k == j) for j in range(*source.shape)))) if source.shape else 1
                along = derivatives.along(source.name, dict.fromkeys(sources, sp.S.Zero) | {source: sp.S(unit)})
                slopes.append(self._reduced(adjoint * derivatives.of(var, along), var.shape, ()))
            shares[source] = Stack(*slopes) if source.shape else slopes[0]
        return shares

    def _reduced(self, adjoint: sp.Expr, shape: Shape, to: Shape) -> sp.Expr:
        """Undoes a broadcast."""
        if shape == to:
            return adjoint
        if not to:
            return self._builder.atom(Sum(adjoint, 0, *shape))
        return self._builder.atom(Contract("ij->j", self._builder.whole(adjoint, shape)))

    def _push(self, expr: sp.Expr, adjoint: sp.Expr, shape: Shape) -> None:
        """`expr` and its adjoint both stand broadcast to `shape`."""
        if adjoint == 0 or not any(map(self._follows, symbols_in(expr))):
            return
        builder, own = self._builder, shape_of(expr)
        adjoint = self._reduced(adjoint, shape, own)
        if isinstance(expr, Var | At):
            self._add(expr, adjoint)
        elif isinstance(expr, Over | Listed):
            value, self._within = expr.args
            share = adjoint if isinstance(expr, Over) else entry(builder, builder.whole(adjoint, own), self._within)
            self._push(value, share, shape_of(value))
        elif expr.is_Add:
            for term in expr.args:
                self._push(term, adjoint, own)
        elif isinstance(expr, Steered):
            self._push(expr.args[1], adjoint, own)
        elif isinstance(expr, Select):
            for branch, sides in zip(expr.args[1:], ((adjoint, 0), (0, adjoint)), strict=True):
                self._push(branch, builder.atom(Select(expr.args[0], *sides)), own)
        elif isinstance(expr, Stack):
            whole = builder.whole(adjoint, own)
            for item, index in zip(expr.args, product(*map(range, own)), strict=True):
                self._push(item, entry(builder, whole, *index), ())
        elif isinstance(expr, Sum):
            if own and own != expr.extent:
                adjoint = Contract("i,j->ij", builder.whole(adjoint, own), builder.whole(sp.S.One, expr.extent[1:]))
            self._push(expr.args[0], builder.split(adjoint), expr.extent)
        elif isinstance(expr, Contract):
            self._push_product(expr, adjoint)
        else:
            for position, argument in enumerate(expr.args):
                if any(map(self._follows, symbols_in(argument))):
                    self._push(argument, self._through(expr, position, builder.atom(adjoint)), own)

    def _add(self, leaf: Var | At, adjoint: sp.Expr) -> None:
        var, *index = leaf.args if isinstance(leaf, At) else (leaf,)
        if index == [self._within]:
            adjoint, index = Listed(self._builder.whole(adjoint, shape_of(leaf)), self._within), []
        elif self._within and self._is_for_each(var):
            self._entered[var] = self._within
        else:
            adjoint = over(adjoint, self._within)
        shares, key = self._pending[var], tuple(map(int, index))
        shares[key] = shares.get(key, 0) + adjoint

    def _through(self, expr: sp.Expr, position: int, adjoint: sp.Expr) -> sp.Expr:
        if expr.is_Pow and expr.exp == -1:
            inverse = self._builder.atom(expr)
            return -inverse * self._builder.atom(inverse * adjoint)
        return self._derivatives.factor(partial(expr, position)) * adjoint

    def _push_product(self, expr: Contract, adjoint: sp.Expr) -> None:
        (axes, result), operands = expr.axes, expr.args[1:]
        for k, operand in enumerate(operands):
            if self._follows(operand):
                others = [(axes[j], operands[j]) for j in range(len(operands)) if j != k]
                others += [(result, self._builder.whole(adjoint, shape_of(expr)))] if result else []
                share = contract(f"{','.join(a for a, _ in others)}->{axes[k]}", *(x for _, x in others))
                self._push(operand, self._builder.split(share) * (1 if result else adjoint), operand.shape)
