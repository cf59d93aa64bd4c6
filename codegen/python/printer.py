"""NumPy. Every array has one more axis than in the program, last, for the points."""

import keyword
import re
from collections.abc import Iterator, Sequence
from math import isnan

import sympy as sp

from codegen.ir.expressions import (
    ALL,
    At,
    Both,
    Contract,
    Either,
    Grid,
    Not,
    Select,
    Shape,
    Stack,
    Sum,
    Var,
    is_atom,
    is_uniform,
    shape_of,
)
from codegen.ir.program import Block, Call, Let, Loop, Note, Program, Statement, When, walk, with_callees, written
from codegen.printing.printer import Parameters, Printer, indented, on_indices
from codegen.printing.text import Names, comment_lines
from codegen.printing.wrapping import WIDTH, breaks, wrapped

KEYWORDS = "|".join(keyword.kwlist)
MODULE_NAMES = r"p|np|points|range|prepare|stacked|erfc?|\w+_kernel"
SPELLINGS = {"fabs": "abs"} | {f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")}


class NumPyPrinter(Printer):
    """A kernel takes the parameters `p`, its inputs, and then arrays for its outputs, which it fills."""

    connectives = {Both: "{} & {}", Either: "{} | {}", Not: "~{}"}  # noqa: RUF012
    library = "np"
    shares_parameters = True  # among the points

    def __init__(self, programs: Sequence[Program], parameters: Parameters) -> None:
        self.functions: set[str] = set()
        self._globals = Names(rf"{KEYWORDS}|{MODULE_NAMES}")
        self._members = Names(f"{KEYWORDS}|np")
        self.members = {var: self._members(var, var.name) for var in parameters}
        self.kernels = [line for program in with_callees(programs) for line in self._kernel(program)]

    def _kernel(self, program: Program) -> list[str]:
        return self._kernel_of(program, program.body)

    def _kernel_of(self, program: Program, block: Block) -> list[str]:
        self._start_scope(block, program.outputs)
        given = program.inputs + program.outputs
        arguments = ["p", *map(self.variable, given)]
        body = [*self._storage(block, given), *self._block(block)]
        if self._needs_points(block, given):
            body.insert(0, f"points = {self.variable(program.outputs[0])}.shape[-1]")
        return self._definition(f"{program.name}_kernel", arguments, program.purpose, body)

    def _definition(self, name: str, arguments: list[str], purpose: str, body: list[str]) -> list[str]:
        docstring = "\n".join(comment_lines(purpose, WIDTH - 10))
        lines = ["", "", *_within_width(f"def {name}({', '.join(arguments)}):")]
        if purpose:
            lines += indented(f'"""{docstring}"""'.splitlines())
        return lines + [piece for line in indented(body) for piece in _within_width(line)]

    def _start_scope(self, block: Block, outputs: Sequence[Var]) -> None:
        self.names = self._globals.nested()
        self._filled = self._filled_in(block)
        self._in_place = self._filled | set(outputs)
        self._rewritten = set(self._in_place)

    def _filled_in(self, block: Block) -> set[Var]:
        """The arrays that must exist before they are assigned to: entry by entry, or by another kernel."""
        entries = {s.var for s in walk(block) if isinstance(s, Let) and isinstance(s.target, At)}
        return entries | {var for s in walk(block) if isinstance(s, Call) for var in s.outputs}

    def _storage(self, block: Block, given: Sequence[Var]) -> list[str]:
        return [
            f"{self.variable(var)} = np.empty([{', '.join([*map(str, var.shape), self._points(var)])}]"
            + (", bool)" if var.type == "truth" else ")")
            for var in written(block)
            if var in self._filled and var not in given
        ]

    def _needs_points(self, block: Block, given: Sequence[Var]) -> bool:
        return any(self._points(var) == "points" for var in self._filled_in(block) if var not in given)

    def _points(self, var: Var) -> str:
        return "1" if var.uniform and self.shares_parameters else "points"

    def _block(self, block: Block) -> Iterator[str]:
        for statement in block:
            yield from self._statement(statement)

    def _statement(self, statement: Statement) -> Iterator[str]:
        match statement:
            case Note(text):
                yield from (f"# {line}" for line in comment_lines(text, WIDTH - 22))
            case Let():
                yield self._assignment(statement)
            case Call(program, inputs, outputs):
                yield f"{program.name}_kernel({', '.join(['p', *map(self.variable, inputs + outputs)])})"
            case When(condition, body):
                text = self.expression(condition)
                yield f"if {text}:" if on_indices(condition) else f"if np.any({text}):"
                yield from indented(self._block(body))
            case Loop(index, first, last, step, body, again):
                bounds = [first, last + step, step]
                if step == 1:
                    bounds = [last + 1] if first == 0 else [first, last + 1]
                yield f"for {self.variable(index)} in range({', '.join(self.index(sp.S(bound)) for bound in bounds)}):"
                yield from indented(self._block(body))
                if again is not None:
                    yield from indented([f"if not np.any({self.expression(again)}):", "    break"])

    def _assignment(self, let: Let) -> str:
        name, value = self.expression(let.target), let.value
        in_place = let.var in self._in_place
        if let.add and in_place and let.where is None:
            return f"{name} += {self.expression(value)}"
        if let.add:
            value = let.target + value
        if let.where is not None:
            value = Select(let.where, value, let.target)
        if in_place:
            return f"{name}{'' if isinstance(let.target, At) else '[...]'} = {self.expression(value)}"
        text = self._spread(value, let.var.shape)
        if value.is_number and not let.var.shape:
            return f"{name} = np.float64({text})"
        # A view would change with the array that it is of.
        viewed = value.args[0] if isinstance(value, At) else value
        if viewed in self._rewritten and shape_of(value) == let.var.shape:
            return f"{name} = {text}.copy()"
        return f"{name} = {text}"

    def _spread(self, expr: sp.Expr, shape: Shape) -> str:
        """A derivative that is constant along an axis does not have that axis until it is given it."""
        if shape_of(expr) == shape:
            return self.expression(expr)
        return f"{self._zeros(shape)} + {self.operand(expr)}" if expr != 0 else self._zeros(shape)

    def _zeros(self, shape: Shape) -> str:
        return f"np.zeros({(*shape, 1)})"

    def expression(self, expr: sp.Expr) -> str:
        if isinstance(expr, Sum):
            return self._total(expr)
        if isinstance(expr, Stack):
            stacked = self._stack([self.expression(item) for item in expr.args])
            return f"{stacked}.reshape(3, 3, -1)" if isinstance(expr, Grid) else stacked
        if isinstance(expr, Contract):
            (axes, result), operands = expr.axes, ", ".join(map(self.variable, expr.args[1:]))
            return f'{self.library}.einsum("{",".join(f"{a}..." for a in axes)}->{result}...", {operands})'
        return super().expression(expr)

    def _stack(self, items: list[str]) -> str:
        return f"np.stack(np.broadcast_arrays(np.zeros(1), {', '.join(items)})[1:])"

    def _total(self, total: Sum) -> str:
        term, kept = total.args[0], int(total.args[1])
        if self.shares_parameters and term.is_Mul and len(term.args) == 2 and kept == len(total.extent) - 1:
            weights, values = sorted(term.args, key=is_uniform, reverse=True)
            shapes = shape_of(weights), shape_of(values)
            if is_uniform(weights) and is_atom(weights) and shapes == (total.extent, total.extent[-1:]):
                return f"{self.expression(weights)}[..., 0] @ {self.operand(values)}"
        if not (axes := tuple(range(kept, len(total.extent)))):
            return f"({self._spread(term, total.extent)})"
        return f"({self._spread(term, total.extent)}).sum({axes[0] if len(axes) == 1 else axes})"

    def number(self, value: float) -> str:
        return f"{self.library}.nan" if isnan(value) else super().number(value)

    def variable(self, var: Var) -> str:
        return f"p.{self.members[var]}" if var in self.members else super().variable(var)

    def entry(self, at: At) -> str:
        return f"{self.variable(at.args[0])}[{', '.join(':' if i == ALL else self.index(i) for i in at.args[1:])}]"

    def whole_power(self, base: sp.Expr, exponent: int) -> str:
        # NumPy has a quick path for squares alone.
        if exponent in (3, 4) and is_atom(base):
            return "*".join([self.operand(base)] * exponent)
        return super().whole_power(base, exponent)

    def function(self, name: str, *arguments: sp.Expr) -> str:
        return f"{self._spelt(name)}({', '.join(map(self.expression, arguments))})"

    def _spelt(self, name: str) -> str:
        self.functions.add(name)
        if name in ("erf", "erfc"):
            return name
        if name == "pow" and self.library == "np":
            return "np.power"
        return f"{self.library}.{SPELLINGS.get(name, name)}"

    def select(self, select: Select) -> str:
        condition, a, b = map(self.expression, select.args)
        return f"({a} if {condition} else {b})" if on_indices(select.args[0]) else f"np.where({condition}, {a}, {b})"


def _within_width(line: str) -> list[str]:
    """Python continues a line only within brackets, so each side of a long assignment may get a pair."""
    if len(line) <= WIDTH or line.lstrip().startswith("#"):
        return [line]
    if assignment := re.fullmatch(r"( *)([^=]+)( \+?= )(.+)", line):
        indent, targets, sign, value = assignment.groups()
        if len(indent + targets) > WIDTH - 30:
            targets = f"({targets})"
        if any(depth == 0 for _, depth, _ in breaks(value)):
            value = f"({value})"
        line = indent + targets + sign + value
    return list(wrapped(line, least_depth=1))
