"""Writes a program one statement at a time."""

from collections import ChainMap, Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import reduce
from typing import Any

import sympy as sp
from sympy.core.symbol import Str

from codegen.ir.expressions import (
    At,
    Both,
    Condition,
    Contract,
    Grid,
    Node,
    Select,
    Shape,
    Stack,
    Sum,
    Type,
    Var,
    is_atom,
    is_uniform,
    rebuild,
    shape_of,
    symbols_in,
    varies,
)
from codegen.ir.functions import Extreme
from codegen.ir.program import Call, Heading, Let, Loop, Note, Program, Statement, When, read, substitute, written
from codegen.passes import inlining, naming, optimise
from codegen.passes.members import with_member_loops


class Builder:
    """`order` numbers the variables as they were made. One that has a definition reads only earlier ones."""

    def __init__(self, name: str, purpose: str = "") -> None:
        self.name, self.purpose = name, purpose
        self.definitions: dict[Var, sp.Expr] = {}
        self.order: dict[Var, int] = {}
        self.filled: dict[Var, Sequence[Any]] = {}
        self.mutables: set[Var] = set()
        self._block: list[Statement] = []
        self._known: ChainMap[sp.Expr, sp.Expr] = ChainMap()
        self._readers: defaultdict[Var, list[tuple[sp.Expr, int]]] = defaultdict(list)  # with their depth in loops
        self._conditions: list[tuple[sp.Expr, int]] = []  # with the number of variables before each
        self._uses: Counter[str] = Counter()
        self._taken: set[str] = set()
        self.hints = naming.Hints()
        self._depth = 0

    def variable(self, name: str, shape: Shape = (), uniform: bool = False, type: Type = "real") -> Var:
        """A new variable. A name that ends in # serves until a better one is found, and is always numbered."""
        stem, unique = name.rstrip("#"), name
        while unique in self._taken or unique.endswith("#"):
            self._uses[stem] += 1
            unique = f"{stem}{self._uses[stem]}" if name.endswith("#") else f"{stem}_{self._uses[stem] + 1}"
        self._taken.add(unique)
        var = Var(unique, shape, uniform, type, self.name)
        self.order[var] = len(self.order)
        if name.endswith("#"):
            self.hints.stems[var] = name
        return var

    def assign(self, target: Var | At, value: Any, *, add: bool = False) -> None:
        if not (add and value == 0):
            let = Let(target, sp.sympify(value), add)
            self._forget(let.var)
            self._block.append(replace(let, where=self._mask(let.var)))

    def _mask(self, var: Var) -> sp.Expr | None:
        """A variable from before a branch must keep its value at the points that do not take it."""
        conditions = dict.fromkeys(c for c, before in self._conditions if self.order[var] < before and varies(c))
        return reduce(Both, conditions) if conditions and var.type == "real" and not var.uniform else None

    def _forget(self, var: Var) -> None:
        """What was computed from the variable's old value is not offered again."""
        for expr, depth in self._readers.pop(var, ()):
            for known in self._known.maps:
                if known.pop(expr, None) is not None and depth < self._depth:
                    raise ValueError(f"{expr} was computed before the loop that changes {var}.")

    def let(self, name: str, value: Any) -> sp.Expr:
        """A variable that is assigned once. Numbers and plain variables stand for themselves."""
        value = sp.sympify(value)
        return value if value.is_Atom else self.define(name, value)

    def define(self, name: str, value: sp.Expr, varying: bool = False) -> Var:
        """With `varying`, it is never taken for a constant, whatever it holds."""
        uniform = is_uniform(value) and not (varying or isinstance(value, Grid))
        var = self.variable(name, shape_of(value), uniform, "truth" if isinstance(value, Condition) else "real")
        self.assign(var, value)
        self.definitions[var] = value
        return var

    def mutable(self, name: str, start: Any, shape: Shape = (), uniform: bool = False) -> Var:
        var = self.variable(name, shape, uniform)
        self.assign(var, start)
        self.mutables.add(var)
        return var

    def whole(self, expr: sp.Expr, shape: Shape, name: str = "t#") -> Var:
        """A variable of exactly this shape, with values of its own at each point, as a subroutine takes it."""
        value = self.split(sp.sympify(expr))
        if isinstance(value, Var) and value.shape == shape and not value.uniform:
            return value
        value = value if shape_of(value) == shape else Sum(value, len(shape), *shape)
        return self._shared(value, name) if varies(value) and not is_atom(value) else self.define(name, value, True)

    def array(self, name: str, shape: Shape, entry: Callable[..., Any]) -> Var:
        var = self.variable(name, shape)
        with self.loops(*shape) as indices:
            self.assign(var[indices], entry(*indices))
        return var

    def fill(self, array: Var, values: Sequence[Any]) -> None:
        self.filled[array] = values
        if len(values) > 6:
            return self.assign(array, Stack(*values))
        for position, value in enumerate(values):
            self.assign(array[position], value)

    def unit(self, length: int, position: sp.Expr) -> Var:
        """A vector of zeros with a single 1. It is read from a table, so that a loop over them can be vectorised."""
        pulse = self.define("pulse", Stack(*(int(k == length - 1) for k in range(2 * length - 1))))
        return self.define("unit", Stack(*(pulse[position + length - 1 - k] for k in range(length))))

    def needed_for(self, var: Var) -> set[Var]:
        """What the statements of the present block read to compute it."""
        return read(optimise.prune(tuple(self._block), [var]))

    def note(self, text: str) -> None:
        self._block.append(Note(text))

    @contextmanager
    def part(self, name: str, purpose: str, aliases: Mapping[Var, str] = {}) -> Iterator[None]:
        """Statements that do one job. They are printed as a subroutine, or for torch and JAX under a comment."""
        start = len(self._block)
        yield
        writes = frozenset(written(self._block[start:]))
        self._block.insert(start, Heading(purpose, name, writes, tuple(aliases.items())))

    def call(self, program: Program, inputs: dict[str, Var], outputs: Sequence[Var] = ()) -> dict[str, Var]:
        """Passes by name the inputs that the program takes. Its results go into `outputs`, or into new variables."""
        given = {var.name: var for var in outputs}
        results = {
            var.name: given[var.name] if var.name in given else self.variable(var.name, var.shape)
            for var in program.outputs
        }
        for var in results.values():
            self._forget(var)
        self._block.append(Call(program, tuple(inputs[var.name] for var in program.inputs), tuple(results.values())))
        return results

    @contextmanager
    def loop(self, first: Any, last: Any, step: int = 1, uniform: bool = False) -> Iterator[Var]:
        """A uniform loop computes from parameters alone."""
        index = Var("ijklmnqrstu"[self._depth], (), uniform, "index", f"{self.name} loops")  # a variable may be m too
        self._depth += 1
        with self._nested() as body:
            yield index
        self._depth -= 1
        self._block.append(Loop(index, sp.sympify(first), sp.sympify(last), step, tuple(body)))

    @contextmanager
    def passes(self, count: int, again: sp.Expr | None = None) -> Iterator[Var]:
        """A loop that runs at least once, so that what it computes may be used after it.

        What is the same in every pass is moved out in front. With `again`, it ends once that holds at no point.
        """
        carried = set(self.order)
        with self.loop(0, count - 1) as index:
            yield index
            computed = self._known.maps[0]
        loop = self._block.pop()
        assert isinstance(loop, Loop)
        before, body = optimise.split_invariant(loop.body, index, carried)
        self._block += [*before, replace(loop, body=body, again=again)]
        self._known.update({expr: var for expr, var in computed.items() if index not in symbols_in(expr)})

    @contextmanager
    def loops(self, *lengths: int) -> Iterator[tuple[Var, ...]]:
        with ExitStack() as stack:
            yield tuple(stack.enter_context(self.loop(0, length - 1)) for length in lengths)

    @contextmanager
    def when(self, condition: sp.Expr) -> Iterator[None]:
        self._conditions.append((condition, len(self.order)))
        with self._nested() as body:
            yield
        self._conditions.pop()
        self._block.append(When(condition, tuple(body)))

    @contextmanager
    def _nested(self) -> Iterator[list[Statement]]:
        outer = self._block, self._known
        self._block, self._known = [], self._known.new_child()
        yield self._block
        self._block, self._known = outer

    def atom(self, expr: sp.Expr, name: str = "t#") -> sp.Expr:
        """One variable or number for the expression, computed once however often it is asked for."""
        return self._shared(self.split(expr), name)

    def named(self, expr: sp.Expr, name: str) -> sp.Expr:
        """An atom that a reader will look for, so that it and its derivatives are printed under this name."""
        atom = self.atom(expr)
        if atom in self.order:
            self.hints.given.setdefault(atom, name)
        return atom

    def name_of(self, var: Var) -> str:
        return str(self.hints.given.get(var) or self.hints.stems.get(var, var.name))

    def _shared(self, expr: sp.Expr, name: str = "t#") -> sp.Expr:
        if is_atom(expr):
            return expr
        if expr not in self._known:
            self._remember(expr, self.define(name, expr))
        return self._known[expr]

    def once(self, name: str, operands: Sequence[Var], compute: Callable[[], Sequence[Var]]) -> Sequence[Var]:
        """The results of an operation that takes statements of its own, however often it is asked for."""
        key = Node(Str(name), *operands)
        if key not in self._known:
            self._remember(key, sp.Tuple(*compute()))
        return self._known[key]

    def _remember(self, expr: sp.Expr, value: sp.Expr) -> None:
        self._known[expr] = value
        for var in symbols_in(expr) - self.definitions.keys():
            self._readers[var].append((expr, self._depth))

    def split(self, expr: sp.Expr) -> sp.Expr:
        """The expression as a short polynomial in variables, with everything else in statements of its own.

        Derivatives of small statements stay small, and share the costly functions with the value.
        Both sides of a Select are computed, so both must be defined.
        """
        if is_atom(expr):
            return expr
        if expr.is_Add:
            return rebuild(expr, self.split)
        if expr.is_Mul:
            return self._split_product(expr)
        if expr.is_Pow:
            return self._split_power(expr)
        if isinstance(expr, Sum):
            return self._split_sum(expr)
        if isinstance(expr, Condition):
            return self._shared(rebuild(expr, self.atom), "holds#")
        if isinstance(expr, Extreme):
            return self._shared(rebuild(rebuild(expr, self.atom).written_out(), self.atom))
        if isinstance(expr, Select):
            return self._shared(rebuild(expr, self.atom))
        if isinstance(expr, Stack):
            return self._shared(rebuild(expr, self.split), "matrix#" if isinstance(expr, Grid) else "vector#")
        if isinstance(expr, Contract):
            return self._shared(expr, "product#")
        return self._shared(rebuild(expr, self.atom), f"{type(expr).__name__.lower()}_#")

    def _split_product(self, product: sp.Mul) -> sp.Expr:
        factors = [self.atom(factor) if factor.is_Add else self.split(factor) for factor in product.args]
        varying = [factor for factor in factors if not is_uniform(factor)]
        while len(varying) > 3:
            varying = [*varying[2:], self._shared(varying[0] * varying[1])]
        return sp.Mul(*filter(is_uniform, factors), *varying)

    def _split_power(self, power: sp.Pow) -> sp.Expr:
        base, exponent = self.atom(power.base), power.exp
        if exponent.is_Integer:
            return base**exponent if exponent > 0 else self._shared(1 / base, "inverse_#") ** -exponent
        if exponent.is_Number and float(2 * exponent).is_integer():
            return self.split(self._shared(sp.sqrt(base), "root_#") ** int(2 * exponent))
        # Powers of one base share its logarithm.
        return self.split(sp.exp(exponent * self.atom(sp.log(base, evaluate=False))))

    def _split_sum(self, total: Sum) -> sp.Expr:
        term = self.split(total.args[0])
        if term == 0 and not shape_of(total):
            return term
        if len(total.extent) > 1 and total.args[1] == 1:
            # A layer's input is computed once, not once a row.
            rows = [factor for factor in sp.Mul.make_args(term) if len(shape_of(factor)) > 1]
            term = sp.Mul(*rows) * self._shared(term / sp.Mul(*rows))
        return self._shared(Sum(term, *total.args[1:]), "sum_#")

    def program(self, inputs: Sequence[Var], outputs: Sequence[Var]) -> Program:
        body = optimise.write_out_functions(tuple(self._block), self.variable)
        body = optimise.prune(body, outputs)
        nameless = self.hints.nameless() - set(outputs)
        body = inlining.inlined(body, nameless, inlining.as_factors)
        body = optimise.without_copies(optimise.hoist(body, self.variable), outputs)
        body = inlining.inlined(optimise.prune(body, outputs), nameless, inlining.as_bracket)
        body = inlining.inlined(body, nameless, inlining.as_condition)
        names = naming.renaming(body, list(self.order), self.definitions, self.hints, [*inputs, *outputs])
        body = with_member_loops(substitute(body, names), outputs)
        return Program(self.name, self.purpose, tuple(inputs), tuple(outputs), body)
