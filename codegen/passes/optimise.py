"""Passes that make a program do less work for the same result."""

from collections import ChainMap, Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from itertools import compress

import sympy as sp

from codegen.ir.expressions import (
    Condition,
    Select,
    Shape,
    Stack,
    Sum,
    Var,
    is_atom,
    is_uniform,
    rebuild,
    shape_of,
    symbols_in,
)
from codegen.ir.functions import Composite, write_out
from codegen.ir.program import (
    Block,
    Let,
    Loop,
    Statement,
    When,
    assignments,
    expressions,
    keep,
    map_lets,
    read,
    substitute,
    walk,
    written,
)
from codegen.passes.powers import with_shared_powers


def write_out_functions(block: Block, new_variable: Callable[..., Var]) -> Block:
    """An exponential that a function's formula repeats gets a statement of its own."""

    def written_out(let: Let) -> Iterator[Let]:
        value = write_out(let.value)
        if isinstance(let.value, Composite):
            for decay in (x for x in value.atoms(sp.exp) if value.count(x) > 1):
                var = new_variable("decay", shape_of(decay), let.var.uniform)
                yield Let(var, decay)
                value = value.xreplace({decay: var})
        yield replace(let, value=value)

    return map_lets(with_shared_powers(block, new_variable), written_out)


def prune(block: Block, outputs: Iterable[Var]) -> Block:
    """Drops the statements that no output depends on."""
    sources: defaultdict[Var, set[Var]] = defaultdict(set)
    for statement in walk(block):
        if used := {var for expr in expressions(statement) for var in symbols_in(expr)}:
            for var in written([statement]):
                sources[var] |= used
    needed, pending = set(), list(outputs)
    while pending:
        if (var := pending.pop()) not in needed:
            needed.add(var)
            pending += sources[var]
    return keep(block, lambda statement: not needed.isdisjoint(written([statement])))


def without_copies(block: Block, outputs: Collection[Var]) -> Block:
    same = copies(block, assignments(block), outputs)
    return substitute(tuple(s for s in block if not (isinstance(s, Let) and s.var in same)), same)


def copies(statements: Iterable[Statement], counts: Counter[Var], kept: Collection[Var] = ()) -> dict[Var, Var]:
    """Each variable that only repeats another, or a constant that an earlier one holds, with that other.

    `counts` says how often each is assigned.
    """
    same: dict[Var, Var] = {}
    constants: dict[tuple[sp.Expr, Shape], Var] = {}
    for let in statements:
        if isinstance(let, Let) and let.target == let.var and counts[let.var] == 1 and let.var not in kept:
            value, var = let.value.xreplace(same), let.var
            if any(counts[source] > 1 for source in symbols_in(value)):
                continue
            if isinstance(value, Var) and (value.uniform, value.shape) == (var.uniform, var.shape) and value.owner:
                same[var] = value
            elif var.uniform and (holder := constants.setdefault((value, var.shape), var)) != var:
                same[var] = holder
    return same


def split_invariant(body: Block, index: Var, carried: set[Var]) -> tuple[Block, Block]:
    """What a loop would repeat to no purpose, and the rest. `carried` are the variables from before it."""
    changing = {index} | (set(written(body)) & carried)
    touched = [(read([statement]) | _indices([statement]), set(written([statement]))) for statement in body]
    size = 0
    while size < len(changing):
        size = len(changing)
        for reads, writes in touched:
            if not changing.isdisjoint(reads | writes):
                changing |= writes
    stays = [not writes or not changing.isdisjoint(writes) for _, writes in touched]
    return tuple(compress(body, (not flag for flag in stays))), tuple(compress(body, stays))


def _indices(block: Iterable[Statement]) -> set[Var]:
    return {var for s in walk(block) if isinstance(s, Let) for var in symbols_in(s.target) - {s.var}}


def hoist(block: Block, new_variable: Callable[..., Var]) -> Block:
    """Gives a statement of its own to whatever depends on parameters alone, so that no point computes it again."""
    counts = assignments(block)

    def visit(statements: Block, known: ChainMap[sp.Expr, Var]) -> Block:
        result: list[Statement] = []

        def named(expr: sp.Expr) -> sp.Expr:
            plain = is_atom(expr) or is_atom(-expr) or not symbols_in(expr) or isinstance(expr, Condition)
            if plain or len(shape_of(expr)) > 1:
                return expr
            if expr not in known:
                known[expr] = new_variable("c#", shape_of(expr), True)
                result.append(Let(known[expr], expr))
            return known[expr]

        def regroup(expr: sp.Expr) -> sp.Expr:
            if is_atom(expr) or all(is_atom(x) and not is_uniform(x) for x in expr.as_coeff_mul()[1]):
                return expr
            if isinstance(expr, Select):
                return Select(regroup(expr.args[0]), *expr.args[1:])
            if isinstance(expr, Stack):
                return rebuild(expr, regroup)
            if is_uniform(expr) and not isinstance(expr, Sum | Condition):
                return named(expr)
            if expr.is_Mul:
                fixed = named(sp.Mul(*filter(is_uniform, expr.args)))
                return sp.Mul(fixed, *(regroup(factor) for factor in expr.args if not is_uniform(factor)))
            return rebuild(expr, regroup)

        for statement in statements:
            if isinstance(statement, Loop | When):
                statement = replace(statement, body=visit(statement.body, known.new_child()))
            elif isinstance(statement, Let) and not statement.var.uniform:
                statement = replace(statement, value=regroup(fold(statement.value)))
            if isinstance(statement, Let) and counts[statement.var] == 1 and _is_weighted_sum(statement):
                weighted_sums[statement.target] = statement.value
            result.append(statement)
        return tuple(result)

    def fold(value: sp.Expr) -> sp.Expr:
        """a*(b*x + c*y) becomes (a*b)*x + (a*c)*y, where nothing else needs the bracket."""
        varying = [factor for factor in sp.Mul.make_args(value) if not is_uniform(factor)]
        if len(varying) == 1 and varying[0] in weighted_sums and readers[varying[0]] == 1:
            return sp.Add(*(value / varying[0] * term for term in weighted_sums[varying[0]].args))
        return value

    def _is_weighted_sum(let: Let) -> bool:
        stable = all(counts[var] <= 1 for var in symbols_in(let.value))
        terms = sp.Add.make_args(let.value)
        return stable and len(terms) > 1 and all(t.is_Mul and any(v.uniform for v in symbols_in(t)) for t in terms)

    weighted_sums: dict[sp.Expr, sp.Expr] = {}
    readers = Counter(var for s in walk(block) if not isinstance(s, Loop) for var in read([s]))
    return visit(block, ChainMap())
