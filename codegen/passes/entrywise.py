"""Writes the algebra of 3 x 3 matrices entry by entry, for languages whose compilers would keep its loops.

Zeros and ones then cost nothing, a symmetric matrix takes six entries, and an entry that nothing reads is dropped.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from math import prod

import sympy as sp

from codegen.ir.expressions import (
    At,
    Contract,
    Grid,
    Select,
    Shape,
    Stack,
    Sum,
    Var,
    is_atom,
    rebuild,
    shape_of,
    varies,
)
from codegen.ir.program import Block, Call, Let, Loop, Program, Statement, When, expressions, keep, map_lets, walk
from codegen.passes.loops import entry_of
from codegen.passes.optimise import prune

MOST_ENTRIES = 9
LARGEST_SYSTEM = 64  # entries of a matrix that a vector is multiplied with
LONGEST_LIST = 21  # of values, which as one statement would be copied through a temporary array
Factors = tuple[tuple[Var, bool], ...]  # of a product of matrices, each with whether it is transposed


def entrywise(program: Program) -> Program:
    """It changes only programs that build a matrix or multiply two."""
    if not any(isinstance(s, Let) and isinstance(s.value, Grid | Contract) for s in walk(program.body)):
        return program
    writer = _Writer(program)
    body = map_lets(program.body, writer.statements)
    body = _without_unread(body, writer.written_out - set(program.outputs))
    return replace(program, body=prune(body, program.outputs))


class _Writer:
    def __init__(self, program: Program) -> None:
        self.written_out: set[Var] = set()
        self._assignments = Counter(var for statement in walk(program.body) for var in _targets(statement))
        self._same: dict[sp.Expr, sp.Expr] = {}  # the number, or the earlier variable, that an entry repeats
        self._factors: dict[Var, Factors] = {}
        loops = (s for s in walk(program.body) if isinstance(s, Loop) and s.last in (5, 6) and s.again is None)
        self._over_strains = {s.var for loop in loops for s in loop.body if isinstance(s, Let)}

    def statements(self, let: Let) -> Iterator[Statement]:
        if not self._is_worth_it(let):
            yield replace(let, value=self._resolved(let.value))
            return
        final = let.target == let.var and let.var.shape and self._assignments[let.var] == 1
        values = self._entries(let, symmetric=bool(final) and self._is_symmetric_product(let))
        if self._gains_nothing(let, values):
            yield let
            return
        if final:
            self.written_out.add(let.var)
            self._note_repeats(values)
        for target, value in values.items():
            if not (let.add and value == 0):
                yield replace(let, target=target, value=self._same.get(target, value))

    def _entries(self, let: Let, symmetric: bool) -> dict[sp.Expr, sp.Expr]:
        return {
            entry_of(let.target, index): self._resolved(_entry(let.value, tuple(sorted(index)) if symmetric else index))
            for index in _indices(shape_of(let.target))
        }

    def _gains_nothing(self, let: Let, values: dict[sp.Expr, sp.Expr]) -> bool:
        """Sums and multiples of full matrices stay one statement, unless their loop could be vectorised."""
        if let.var in self._over_strains:
            return False
        if shape_of(let.target) != (3, 3) or isinstance(let.value, Grid | Contract) or is_atom(let.value):
            return False
        return all(
            value == _entry(let.value, index) for index, value in zip(_indices((3, 3)), values.values(), strict=True)
        )

    def _note_repeats(self, values: dict[sp.Expr, sp.Expr]) -> None:
        """An array that only rearranges others gives way to them. Any other is read under its own name."""
        rearranges = all(map(self._can_stand_in, values.values()))
        first: dict[sp.Expr, sp.Expr] = {}
        for target, value in values.items():
            if rearranges or value in (0, 1, -1):
                self._same[target] = value
            elif first.setdefault(value, target) != target:
                self._same[target] = first[value]

    def _is_worth_it(self, let: Let) -> bool:
        """Other arrays, such as a network's, are left to loops."""
        value, arrays = let.value, set(_arrays(let.value))
        shapes = [shape_of(let.target), *map(shape_of, arrays), value.extent if isinstance(value, Sum) else ()]
        most = LONGEST_LIST if isinstance(value, Stack) else MOST_ENTRIES
        if isinstance(value, Contract) and str(value.args[0]) == "i,ij->j":
            most = LARGEST_SYSTEM
        if let.var.uniform or max(map(prod, shapes)) > most:
            return False
        if isinstance(value, Stack | Contract):
            return not value.has(let.var)
        return not self.written_out.isdisjoint(arrays)

    def _can_stand_in(self, value: sp.Expr) -> bool:
        if value in (0, 1, -1):
            return True
        unchanging = all(var.type != "index" and self._assignments[var] <= 1 for var in value.free_symbols)
        return is_atom(value) and varies(value) and unchanging

    def _resolved(self, expr: sp.Expr, takes_numbers: bool = True) -> sp.Expr:
        """A number goes only where SymPy cannot divide by it or take its logarithm, in a branch that never runs."""
        if is_atom(expr):
            same = self._same.get(expr, expr)
            return same if takes_numbers or not same.is_Number else expr
        if isinstance(expr, Select):
            condition, a, b = self._resolved(expr.args[0], False), *map(self._resolved, expr.args[1:])
            return a if a == b and takes_numbers else Select(condition, a, b)
        polynomial = expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer and expr.exp > 0)
        resolved = rebuild(expr, lambda argument: self._resolved(argument, takes_numbers and bool(polynomial)))
        return resolved if takes_numbers or not resolved.is_Number else expr

    def _is_symmetric_product(self, let: Let) -> bool:
        """As A^T X A is for a symmetric X, in however many statements it was multiplied up."""
        if not (isinstance(let.value, Contract) and let.var.shape == (3, 3)):
            return False
        (axes, result), operands = let.value.axes, let.value.args[1:]
        if any(operand.shape != (3, 3) or self._assignments[operand] > 1 for operand in operands):
            return False
        factors: Factors = ()
        row = result[0]
        for own, operand in zip(axes, operands, strict=True):
            if row not in own:
                return False
            part = self._factors.get(operand, ((operand, False),))
            factors += part if own[0] == row else self._transposed(part)
            row = own.replace(row, "")
        if row != result[1]:
            return False
        symmetric = factors == self._transposed(factors)
        if not symmetric:
            self._factors[let.var] = factors
        return symmetric

    def _transposed(self, factors: Factors) -> Factors:
        return tuple((matrix, not turned and not self._is_symmetric(matrix)) for matrix, turned in reversed(factors))

    def _is_symmetric(self, matrix: Var) -> bool:
        return all(self._resolved(matrix[i, j]) == self._resolved(matrix[j, i]) for i, j in ((0, 1), (0, 2), (1, 2)))


def _targets(statement: Statement) -> tuple[Var, ...]:
    if isinstance(statement, Let):
        # What fills an array piece by piece may run many times.
        return (statement.var,) * (1 if statement.target == statement.var else 2)
    return statement.outputs if isinstance(statement, Call) else ()


def _indices(shape: Shape) -> Iterator[tuple[int, ...]]:
    return product(*map(range, shape))


def _entry(value: sp.Expr, index: tuple[int, ...]) -> sp.Expr:
    if isinstance(value, Stack):
        return value.args[3 * index[0] + index[1] if isinstance(value, Grid) else index[0]]
    if isinstance(value, Sum):
        summed = _indices(value.extent[int(value.args[1]) :])
        return sp.Add(*(entry_of(value.args[0], index + rest) for rest in summed))
    if not isinstance(value, Contract):
        return entry_of(value, index)
    (axes, result), operands = value.axes, value.args[1:]
    inner = {axis: length for axis, length in value.lengths.items() if axis not in result}
    terms = []
    for rest in _indices(tuple(inner.values())):
        place = dict(zip([*result, *inner], index + rest, strict=True))
        terms.append(sp.Mul(*(At(x, *map(place.get, own)) for x, own in zip(operands, axes, strict=True))))
    return sp.Add(*terms)


def _references(expr: sp.Expr) -> Iterator[sp.Expr]:
    if isinstance(expr, Var | At):
        yield expr
    else:
        for argument in expr.args:
            yield from _references(argument)


def _arrays(expr: sp.Expr) -> Iterator[sp.Expr]:
    return filter(shape_of, _references(expr))


def _without_unread(block: Block, arrays: set[Var]) -> Block:
    """Each of the arrays is assigned before it is read, so one sweep back finds all."""
    needed: set[sp.Expr] = set()
    unread: set[sp.Expr] = set()
    conditions = [statement for statement in walk(block) if isinstance(statement, Loop | When)]
    for statement in reversed([*walk(block), *conditions]):
        if (
            isinstance(statement, Let)
            and statement.var in arrays
            and needed.isdisjoint({statement.target, statement.var})
        ):
            unread.add(statement.target)
            continue
        for reference in (x for expr in expressions(statement) for x in _references(expr)):
            is_one_entry = not shape_of(reference) and all(index.is_Integer for index in reference.args[1:])
            needed.add(reference if is_one_entry or isinstance(reference, Var) else reference.args[0])
    return keep(block, lambda statement: not (isinstance(statement, Let) and statement.target in unread))
