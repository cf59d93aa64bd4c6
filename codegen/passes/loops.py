"""Turns statements on whole arrays into loops over scalars, fusing the loops and dropping the arrays between them."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise, product, takewhile

import sympy as sp

from codegen.ir.expressions import ALL, At, Contract, Shape, Stack, Sum, Var, rebuild, shape_of
from codegen.ir.program import Block, Call, Let, Loop, Note, Statement, When, expressions, map_lets, walk, written

AXES = tuple(Var(name, type="index", owner="axes") for name in ("a", "b", "c", "e"))
LONG = 12  # statements, from which a loop over the six strains gains more by vectors than by unrolling


def to_loops(block: Block, visible: Collection[Var], stays_whole: Callable[[Let], bool] = lambda _: False) -> Block:
    """`visible` are the variables that others read, and that must therefore stay whole."""
    block = _fuse(block, stays_whole)
    return _contract(block, set(visible), mentions(block))


@dataclass(eq=False)
class _Work:
    """A scalar statement that runs over `extent`, after the work in `after`."""

    let: Let
    extent: Shape
    clears: bool = False
    after: set["_Work"] = field(default_factory=set)
    waits: set["_Work"] = field(default_factory=set)
    touches: defaultdict[Var, set[sp.Expr]] = field(default_factory=lambda: defaultdict(set))

    def may_share_loop(self, earlier: "_Work", depth: int) -> bool:
        """True if each pass of the loop needs only what the same pass of the earlier work did."""
        for var in {self.let.var, earlier.let.var} & self.touches.keys() & earlier.touches.keys():
            entries = self.touches[var] | earlier.touches[var]
            if len(entries) > 1 or not entries.pop().has(AXES[depth]):
                return False
        return True


def entry_of(expr: sp.Expr, indices: tuple[Var | int, ...]) -> sp.Expr:
    if not isinstance(expr, Var | At):
        return rebuild(expr, lambda argument: entry_of(argument, indices))
    if not (rank := len(shape_of(expr))):
        return expr
    array, *given = expr.args or (expr,)
    free = iter(indices[-rank:])
    return At(
        array, *(next(free) if index == ALL else index for index in given + [ALL] * (len(array.shape) - len(given)))
    )


def _scalar_work(let: Let) -> Iterator[_Work]:
    extent = shape_of(let.target)
    target = entry_of(let.target, AXES[: len(extent)])
    if isinstance(let.value, Stack):
        places = product(*map(range, extent))
        yield from (_Work(Let(entry_of(let.target, at), x), ()) for at, x in zip(places, let.value.args, strict=True))
    elif isinstance(let.value, Contract):
        (operands, result), lengths = let.value.axes, let.value.lengths
        index = dict(zip(dict.fromkeys([*result, *lengths]), AXES, strict=False))
        term = sp.Mul(*(At(x, *map(index.get, axes)) for x, axes in zip(let.value.args[1:], operands, strict=True)))
        if sums := len(index) > len(result):
            yield _Work(Let(target, sp.S.Zero), extent, clears=True)
        yield _Work(Let(target, term, add=sums), tuple(lengths[axis] for axis in index))
    elif isinstance(let.value, Sum) and let.value.extent == extent:
        yield _Work(Let(target, entry_of(let.value.args[0], AXES[: len(extent)])), extent)
    elif isinstance(let.value, Sum):
        yield _Work(Let(target, sp.S.Zero), extent, clears=True)
        yield _Work(Let(target, entry_of(let.value.args[0], AXES[: len(let.value.extent)]), add=True), let.value.extent)
    else:
        yield _Work(replace(let, target=target, value=entry_of(let.value, AXES[: len(extent)])), extent)


def _references(expr: sp.Expr) -> Iterator[tuple[Var, sp.Expr]]:
    if isinstance(expr, Var | At):
        yield (expr.args or (expr,))[0], expr
    else:
        for argument in expr.args:
            yield from _references(argument)


def _fuse(block: Block, stays_whole: Callable[[Let], bool]) -> Block:
    fused: list[Statement] = []
    for are_lets, run in groupby(
        block, key=lambda statement: isinstance(statement, Let) and not stays_whole(statement)
    ):
        if are_lets:
            fused += _schedule(_ordered([w for let in run if isinstance(let, Let) for w in _scalar_work(let)]), 0)
        else:
            fused += [replace(s, body=_fuse(s.body, stays_whole)) if isinstance(s, Loop | When) else s for s in run]
    return tuple(fused)


def _ordered(works: list[_Work]) -> list[_Work]:
    users: defaultdict[Var, list[_Work]] = defaultdict(list)
    writers: defaultdict[Var, list[_Work]] = defaultdict(list)
    for work in works:
        for expr in (work.let.target, *expressions(work.let)):
            for var, entry in _references(expr):
                work.touches[var].add(entry)
        work.after = {*users[work.let.var], *(writer for var in work.touches for writer in writers[var])}
        writers[work.let.var].append(work)
        for var in work.touches:
            users[var].append(work)
    for clearing, summing in pairwise(works):
        # It waits for what the sum waits for, so that both share a loop and the accumulator becomes a scalar.
        if clearing.clears and clearing.extent:
            clearing.waits = summing.after - {clearing}
    return works


def _schedule(pending: list[_Work], depth: int) -> Iterator[Statement]:
    """Each loop takes in all that can be ready for it."""
    waiting = set(pending)
    while pending:
        plain = []
        for work in pending:
            if len(work.extent) == depth and waiting.isdisjoint(work.after):
                waiting.remove(work)
                plain.append(work)
        ready = (work for work in pending if work in waiting and waiting.isdisjoint(work.after | work.waits))
        length = next((work.extent[depth] for work in ready), 0)
        group: dict[_Work, None] = {}
        for work in pending:
            same_loop = (
                work in waiting and work.extent[depth : depth + 1] == (length,) and waiting.isdisjoint(work.waits)
            )
            if same_loop and all(w in group and work.may_share_loop(w, depth) for w in work.after & waiting):
                group[work] = None
        due = _due_before(group, plain, pending) if group else plain
        waiting |= set(plain) - set(due)
        yield from (work.let for work in due)
        if group:
            yield Loop(AXES[depth], sp.S.Zero, sp.Integer(length - 1), 1, tuple(_schedule(list(group), depth + 1)))
        waiting -= group.keys()
        pending = [work for work in pending if work in waiting]


def _due_before(loop: Collection[_Work], plain: list[_Work], pending: list[_Work]) -> list[_Work]:
    """What the loop needs, and what was written before it. A sum is cleared just before its own loop."""
    due = {work for work in takewhile(lambda work: work not in loop, pending) if not work.clears}.intersection(plain)
    due.update(*(work.after | work.waits for work in loop))
    for work in reversed(plain):
        if work in due:
            due |= work.after
    return [work for work in plain if work in due]


def mentions(block: Block) -> Counter[tuple[Var, sp.Expr]]:
    found: Counter[tuple[Var, sp.Expr]] = Counter()
    for statement in walk(block):
        results = (
            (statement.target,)
            if isinstance(statement, Let)
            else statement.outputs
            if isinstance(statement, Call)
            else ()
        )
        for expr in (*results, *expressions(statement)):
            found.update(_references(expr))
    return found


def _contract(block: Block, visible: set[Var], everywhere: Counter[tuple[Var, sp.Expr]]) -> Block:
    """A vector that lives and dies within one pass of a loop becomes a scalar."""
    spellings = Counter(var for var, _ in everywhere)

    def visit(statement: Statement) -> Statement:
        if not isinstance(statement, Loop | When):
            return statement
        if isinstance(statement, When) or statement.index != AXES[0]:
            return replace(statement, body=tuple(map(visit, statement.body)))
        inside = mentions(statement.body)
        scalars = {
            let.target: Var(let.var.name, (), let.var.uniform, let.var.type, let.var.owner)
            for let in walk(statement.body)
            if isinstance(let, Let) and let.target == At(let.var, AXES[0]) and let.var not in visible
            if spellings[let.var] == 1 and inside[let.var, let.target] == everywhere[let.var, let.target]
        }

        def contracted(let: Let) -> list[Let]:
            return [replace(let, target=scalars.get(let.target, let.target), value=let.value.xreplace(scalars))]

        return replace(statement, body=map_lets(statement.body, contracted))

    return tuple(map(visit, block))


def is_unrolled(loop: Loop) -> bool:
    """Short loops, so that their arrays become registers, and small ones, so that their passes overlap."""
    inside = [statement for statement in walk(loop.body) if not isinstance(statement, Note)]
    inner_loops = [statement for statement in inside if isinstance(statement, Loop)]
    if passes(loop) is None or any(isinstance(s, Call) for s in inside) or not all(map(_is_short, inner_loops)):
        return False
    if _is_short(loop):
        return len(inside) <= 40
    if is_over_strains(loop):
        return False
    return len(inside) <= (4 if inner_loops else 24) and not all(var.uniform for var in written(loop.body))


def is_over_strains(loop: Loop) -> bool:
    """It is long, with a pass for each of the six strains, and perhaps for the volume or a substep's length."""
    return loop.first == 0 and passes(loop) in (6, 7) and sum(not isinstance(s, Note) for s in loop.body) >= LONG


def passes(loop: Loop) -> int | None:
    is_fixed = loop.again is None and loop.first.is_Integer and loop.last.is_Integer
    return abs(int(loop.last - loop.first)) + 1 if is_fixed else None


def _is_short(loop: Loop) -> bool:
    return (count := passes(loop)) is not None and count <= 4
