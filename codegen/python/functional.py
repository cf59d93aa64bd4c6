"""Python in which no array changes and each loop is a function, as the transforms of torch and JAX need."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import reduce

import sympy as sp

from codegen.ir.expressions import (
    ALL,
    At,
    Both,
    Contract,
    Grid,
    Less,
    Select,
    Shape,
    Stack,
    Sum,
    Var,
    shape_of,
    symbols_in,
    varies,
)
from codegen.ir.functions import Magnitude
from codegen.ir.program import (
    Call,
    Let,
    Loop,
    Program,
    Statement,
    When,
    is_parameter,
    readings,
    walk,
    written,
)
from codegen.printing.printer import Parameters, indented
from codegen.printing.text import Names
from codegen.python.printer import KEYWORDS, NumPyPrinter

SHORT = 3  # passes and statements of a loop that is cheaper to unroll


class FunctionalPrinter(NumPyPrinter):
    """A kernel takes the parameters `p` by name, and its inputs, and returns its outputs.

    The module supplies NumPy as `np`, its library as `xp`, and: real(number), zeros(*shape), stack(*numbers), erf,
    erfc, where(condition, a, b), put(array, index, value), anywhere(condition), which may always say yes, and
    repeat(body, first, last, step, carried, until). A body returns whether to go on, and what it carries.
    """

    library = "xp"

    def __init__(self, programs: Sequence[Program], parameters: Parameters, shares_parameters: bool = True) -> None:
        """Without `shares_parameters`, each point may have its own values of the parameters."""
        self.shares_parameters = shares_parameters
        super().__init__(programs, parameters)

    def _kernel(self, program: Program) -> list[str]:
        helpers = "real|zeros|stack|where|put|anywhere|repeat|on_points|range|erfc?"
        self.names = Names(rf"{KEYWORDS}|p|np|xp|{helpers}|\w+_kernel|(pass|branch)\d+")
        self._reads = readings(program.body) + Counter(program.outputs)
        self._unmasked: list[tuple[sp.Expr, set[Var]]] = []
        self._loops = 0
        self._axes: dict[Var, int] = {}  # the indices that stand for an axis of the present statement, and its length
        first = {s.var: s for s in reversed(list(walk(program.body))) if isinstance(s, Let)}
        partly = [var for var in written(program.body) if var in first and _keeps_some(first[var])]
        self._defined = {*program.inputs, *partly}
        arguments = ["p", *map(self.variable, program.inputs)]
        body = [*map(self._blank, partly), *self._block(program.body), f"return {self._tuple(program.outputs)}"]
        return self._definition(f"{program.name}_kernel", arguments, program.purpose, body)

    def _tuple(self, variables: Sequence[Var]) -> str:
        return f"({', '.join(map(self.variable, variables))}{',' * (len(variables) == 1)})"

    def _blank(self, var: Var) -> str:
        return f"{self.variable(var)} = {self._zeros(var.shape)}{' > 0' * (var.type == 'truth')}"

    def _statement(self, statement: Statement) -> Iterator[str]:
        match statement:
            case Call(program, inputs, outputs):
                yield f"{self._tuple(outputs)} = {program.name}_kernel({', '.join(['p', *map(self.variable, inputs)])})"
            case When(condition, body):
                # The builder masks only for conditions that vary, but here any body may run regardless.
                self._unmasked.append((condition, set() if varies(condition) else set(self._defined)))
                yield f"if anywhere({self.expression(condition)}):"
                yield from indented(self._block(body))
                self._unmasked.pop()
            case Loop() if not self._unmasked and (whole := _as_one_array(statement)) is not None:
                yield from self._array_at_once(*whole)
            case Loop() if not _is_short(statement):
                yield from self._loop(statement)
                return
            case _:
                yield from super()._statement(statement)
        self._defined.update(written([statement]))

    def _array_at_once(self, indices: tuple[Var, ...], let: Let) -> Iterator[str]:
        """The indices become axes. Where that cannot be, they become arrays that pick the entries, which is slower."""
        self._axes = dict(zip(indices, let.var.shape, strict=True))
        if any(self._as_axes(at) is None for at in let.value.atoms(At)):
            yield f"{self._tuple(indices)} = np.indices({let.var.shape})"
        spread = "" if symbols_in(let.value).issuperset(indices) else f"{self._zeros(let.var.shape)} + "
        yield f"{self.variable(let.var)} = {spread}{self.expression(let.value)}"
        self._axes = {}

    def entry(self, at: At) -> str:
        return (self._axes and self._as_axes(at)) or super().entry(at)

    def _as_axes(self, at: At) -> str | None:
        """A[j, (i + 1) % 3] is A, rolled and transposed."""
        array, *indices = at.args
        text, picks, order = self.variable(array), [], []
        for axis, (index, length) in enumerate(zip(indices, array.shape, strict=False)):
            if self._axes.keys().isdisjoint(symbols_in(index)):
                picks.append(self.index(index))
                continue
            shift, index = (
                index.args[0].as_coeff_Add() if index.func is sp.Mod and index.args[1] == length else (0, index)
            )
            if self._axes.get(index) != length or list(self._axes).index(index) in order:
                return None
            text = f"xp.roll({text}, {-shift}, {axis})" if shift else text
            picks.append(":")
            order.append(list(self._axes).index(index))
        text += f"[{', '.join(picks)}]" * (set(picks) != {":"})
        if order != sorted(order):
            text = f"xp.moveaxis({text}, {tuple(range(len(order)))}, {tuple(map(sorted(order).index, order))})"
        spaces = [":" if axis in order else "None" for axis in range(min(order), len(self._axes))] if order else []
        return text + f"[{', '.join(spaces)}]" * ("None" in spaces)

    def _loop(self, loop: Loop) -> Iterator[str]:
        inside, before = readings([loop]), set(self._defined)
        carried = [var for var in written(loop.body) if var in before or self._reads[var] > inside[var]]
        yield from (self._blank(var) for var in carried if var not in before)
        self._loops += 1
        name, values = f"pass{self._loops}", self._tuple(carried)
        self._defined.update(carried)
        yield f"def {name}({', '.join(map(self.variable, [loop.index, *carried]))}):"
        yield from indented(self._block(loop.body))
        yield from indented([f"return {True if loop.again is None else self.expression(loop.again)}, {values}"])
        bounds = ", ".join(self.index(sp.S(bound)) for bound in (loop.first, loop.last, loop.step))
        yield f"{values} = repeat({name}, {bounds}, {values}, {loop.again is not None})"
        self._defined = before | set(carried)

    def _assignment(self, let: Let) -> str:
        name, value = self.variable(let.var), let.target + let.value if let.add else let.value
        masks = [condition for condition, earlier in self._unmasked if let.var in earlier and let.var.type == "real"]
        if masks := masks + [let.where] * (let.where is not None):
            value = Select(reduce(Both, masks), value, let.target)
        if isinstance(let.target, At):
            assert ALL not in let.target.args, "only leading axes are assigned"
            index = ", ".join(map(self.index, let.target.args[1:]))
            return f"{name} = put({name}, [{index}], {self._array(value)})"
        if let.var.type == "truth" or shape_of(value) == let.var.shape:
            return f"{name} = {self._array(value)}"
        return f"{name} = {self._spread(value, let.var.shape)}"

    def _array(self, expr: sp.Expr) -> str:
        return f"real({self.expression(expr)})" if expr.is_number else self.expression(expr)

    def _zeros(self, shape: Shape) -> str:
        return f"zeros({', '.join(map(str, shape))})"

    def expression(self, expr: sp.Expr) -> str:
        if isinstance(expr, Grid):
            return self._stack([self._stack(list(map(self.expression, expr.args[k : k + 3]))) for k in (0, 3, 6)])
        return super().expression(expr)

    def _stack(self, items: list[str]) -> str:
        return f"stack({', '.join(items)})"

    def variable(self, var: Var) -> str:
        return f"p[{var.name!r}]" if is_parameter(var) else super().variable(var)

    def index_as_real(self, index: Var) -> str:
        return f"real({self.variable(index)})"

    def function(self, name: str, *arguments: sp.Expr) -> str:
        if name == "exp":
            # As in softplus, whose slope at 0 is right only if both its kinks take the same side there.
            sides = {x: Select(Less(x.args[0], 0), -x.args[0], x.args[0]) for x in arguments[0].atoms(Magnitude)}
            arguments = (arguments[0].xreplace(sides),)
        return f"{self._spelt(name)}({', '.join(map(self._array, arguments))})"

    def select(self, select: Select) -> str:
        return f"where({self.expression(select.args[0])}, {', '.join(map(self.expression, select.args[1:]))})"


def _keeps_some(let: Let) -> bool:
    """Of what the variable held before."""
    return isinstance(let.target, At) or let.where is not None


def _is_entire(at: At, indices: tuple[Var, ...], shape: Shape) -> bool:
    return at.args[1:] == indices and at.args[0].shape == shape


def _as_one_array(loop: Loop) -> tuple[tuple[Var, ...], Let] | None:
    """The indices and the statement, if the loops do nothing but fill an array from the entries of others."""
    *loops, let = walk([loop])
    plain = [s for s in loops if isinstance(s, Loop) and (s.first, s.step, s.again, len(s.body)) == (0, 1, None, 1)]
    if len(plain) < len(loops) or not (isinstance(let, Let) and isinstance(let.target, At)):
        return None
    indices, entries = tuple(s.index for s in plain), let.value.atoms(At)
    fills = _is_entire(let.target, indices, tuple(s.last + 1 for s in plain)) and not let.add and let.where is None
    numbers = not any(map(shape_of, entries)) and not let.value.has(Sum, Stack, Contract, let.var)
    if fills and numbers and not let.value.xreplace(dict.fromkeys(entries, sp.Dummy())).has(*indices):
        return indices, let
    return None


def _is_short(loop: Loop) -> bool:
    fixed = loop.again is None and loop.first.is_Integer and loop.last.is_Integer
    return bool(fixed and abs(loop.last - loop.first) < SHORT and len(list(walk(loop.body))) <= SHORT)
