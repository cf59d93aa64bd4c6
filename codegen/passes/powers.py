"""The derivatives of a Power from its value, by divisions, so that they take no further call of the power function."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import sympy as sp

from codegen.ir.expressions import AtMost, Both, Less, Select, Var, is_uniform, larger, shape_of, smaller
from codegen.ir.functions import AboveZero, Power, Provided, SignedPow
from codegen.ir.program import Block, Let, Loop, Statement, When, assignments, sole_values, walk

LEAST_BASE = 1e-150  # below which its square would underflow


def with_shared_powers(block: Block, new_variable: Callable[..., Var]) -> Block:
    if not any(isinstance(statement, Let) and isinstance(statement.value, Power) for statement in walk(block)):
        return block
    values, counts = sole_values(block), assignments(block)

    def order_of(power: Power) -> int:
        """How often it has been differentiated by its base."""
        _, exponent, declared = power.args
        while not (order := declared - exponent).is_Number:
            exponent = exponent.xreplace(values)
        return round(order)

    def visit(statements: Block, known: dict[tuple[sp.Expr, ...], sp.Expr]) -> Iterator[Statement]:
        """`known` has each Power that is at hand, by its base and exponent, and what was made of it."""
        before: list[Statement] = []

        def named(name: str, value: sp.Expr) -> sp.Expr:
            if not value.is_Atom and (name, value) not in known:
                known[name, value] = new_variable(name, shape_of(value), is_uniform(value))
                before.append(Let(known[name, value], value))
            return known.get((name, value), value)

        def lowered(let: Let, power: Power) -> sp.Expr:
            base, exponent, declared = power.args
            if exponent != declared and (base, declared) not in known:
                return power
            floor, rounding = named("floor", power.floor()), Less(named("least", power.least()), base)
            if exponent == declared:
                known[base, declared] = let.var
                return power.of(named("base", Select(Both(AtMost(base, 0), rounding), floor, base)))
            vanishes = Both(Less(base, LEAST_BASE), rounding)
            divisor, quotient = named("divisor", Select(vanishes, 1, base)), known[base, declared]
            inverse = named("per_base", Provided(power.is_modest(), 1 / AboveZero(divisor)))  # in size
            for _ in range(order_of(power)):
                quotient = named("quotient", quotient * inverse)
            # Past these exponents the limit is as good as 0, or as infinite.
            if exponent.is_Number:
                return Select(vanishes, floor ** max(min(float(exponent), 2), -15), quotient)
            moderate = named("moderate", larger(named("capped", smaller(exponent, 2)), -15))
            return Select(vanishes, named("limit", SignedPow(floor, moderate)), quotient)

        for statement in statements:
            if isinstance(statement, Loop | When):
                statement = replace(statement, body=tuple(visit(statement.body, dict(known))))
            elif isinstance(statement, Let) and statement.var in values and isinstance(power := statement.value, Power):
                steady = all(counts[var] <= 1 for var in power.free_symbols)
                if steady and is_uniform(power.args[2]) and not is_uniform(power.args[0]):
                    statement = replace(statement, value=lowered(statement, power))
            yield from (*before, statement)
            before.clear()

    return tuple(visit(block, {}))
