"""C99. The type `real` holds one value for each of several points, so plain arithmetic is vector arithmetic."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from math import isnan
from typing import TypeGuard

import numpy as np
import sympy as sp

from codegen.c.layers import Layers, is_split
from codegen.c.scopes import Declare, Define, with_declarations
from codegen.ir.expressions import At, Both, Condition, Either, Not, Select, Var, larger, smaller, varies
from codegen.ir.program import (
    Block,
    Call,
    Let,
    Loop,
    Note,
    Program,
    Statement,
    When,
    assignments,
    is_parameter,
    read,
    walk,
    written,
)
from codegen.passes.batches import Batch, callees
from codegen.passes.loops import is_unrolled, passes, to_loops
from codegen.passes.one_point import for_one_point, with_series_near_one
from codegen.passes.optimise import prune
from codegen.printing.printer import Parameters, Printer, indented
from codegen.printing.text import Names, comment_lines
from codegen.printing.wrapping import WIDTH

KEYWORDS = (
    "auto|break|case|char|const|continue|default|do|double|else|enum|extern|float|for|goto|if|inline|int|long|register"
    "|restrict|return|short|signed|sizeof|static|struct|switch|typedef|union|unsigned|void|volatile|while|asm|typeof"
    "|alignas|alignof|bool|catch|class|concept|constexpr|decltype|delete|explicit|export|false|friend|mutable|namespace"
    "|new|noexcept|nullptr|operator|private|protected|public|requires|template|this|throw|true|try|typeid|typename"
    "|using|virtual|and|or|not|xor|compl|bitand|bitor"
)
MACROS = (
    r"NULL|NAN|SNAN\w*|INFINITY|MAXFLOAT|DOMAIN|SING|OVERFLOW|UNDERFLOW|[TP]LOSS|(M|FP|HUGE|MATH)_\w+|HUGE|math_errhandling"
    r"|linux|unix|i386|LANES|INLINE|APART|KERNEL|UNROLLED|EACH"
)
RUNTIME = (
    r"p|d|real|truth|parameters|derived|splat|pick|only|any|larger|smaller|exp_parts|split_exp2|exp(m1)?_of"
    r"|v?(exp|expm1|log|log1p|pow|sqrt|fabs|trunc|erfc?|a?(sin|cos|tan)h?)|vpower"
)
MOST_INLINED = 1200  # operands. A call then costs next to nothing, and each copy would take the compiler long.
STRUCTS = {"p": "const parameters *p", "d": "const derived *d"}


class CPrinter(Printer):
    """Functions read the parameters from `p`, and what `prepare` derived from them from `d`.

    `linkage` stands before each kernel. What a kernel calls is inlined, unless it is long.
    """

    connectives = {Both: "{} & {}", Either: "{} | {}", Not: "{} == 0"}  # noqa: RUF012

    def __init__(self, entries: Sequence[Program], parameters: Parameters, linkage: str = "INLINE") -> None:
        self.parameters = parameters
        self._members = {struct: Names(f"{KEYWORDS}|{MACROS}") for struct in STRUCTS}
        self._globals = Names(f"{KEYWORDS}|{MACROS}|{RUNTIME}")
        batch, self._layers = Batch(entries, by_entries=True), Layers()
        self._bodies = {program: self._lowered(body, program.outputs) for program, body in batch.bodies.items()}
        self._functions = {
            program: self._globals(program, program.name) if program in batch.parts else f"{program.name}_kernel"
            for program in self._bodies
        }
        self._reads = {program: read(body) for program, body in self._bodies.items()}
        setup, needed = (*batch.setup, *self._layers.setup), set().union(*self._reads.values())
        self._derived = dict.fromkeys(var for var in written(setup) if var in needed)
        setup = prune(setup, self._derived)

        self.parameter_members = [f"double {self._member(var)}{_brackets(var)};" for var in parameters]
        self.derived_members = [f"{_type(var)} {self._member(var)}{_brackets(var)};" for var in self._derived]
        self._start_scope(())
        self.prepare = indented(self._body(to_loops(setup, self._derived), self._derived))
        self.prepare_reads_parameters = any(map(is_parameter, read(setup)))
        self.prototypes: list[str] = []
        self.functions: list[str] = []
        called = {callee for body in self._bodies.values() for callee in callees(body)}
        apart = {program for program in called if self._length(self._bodies[program]) > MOST_INLINED}
        for position, program in enumerate(self._bodies):
            own = "APART" if program in apart else "INLINE" if program in batch.parts else linkage
            signature, body = self._function(program, own)
            if any(program in callees(earlier) for earlier in list(self._bodies.values())[:position]):
                self.prototypes.append(f"{signature};")
            self.functions += ["", *_comment(program.purpose), f"{signature} {{", *indented(body), "}"]

    def _lowered(self, body: Block, outputs: Sequence[Var]) -> Block:
        return to_loops(self._layers(body, outputs), outputs)

    def _length(self, block: Block) -> int:
        """In operands, once loops are unrolled and short callees inlined."""
        total = 0
        for statement in block:
            if isinstance(statement, Call):
                length = self._length(self._bodies[statement.program])
                total += length if length <= MOST_INLINED else 0
            elif isinstance(statement, Loop | When):
                copies = passes(statement) if isinstance(statement, Loop) and is_unrolled(statement) else 1
                total += min(copies or 1, 16) * self._length(statement.body)
            else:
                total += len(statement.reads)
        return total

    def parameter_values(self) -> list[str]:
        """The initialiser of the struct of parameters."""

        def nested(value: np.ndarray) -> str:
            return "{" + ", ".join(map(nested, value)) + "}" if value.ndim else self.number(float(value))

        return [f".{self._member(var)} = {nested(value)}," for var, value in self.parameters.items()]

    def structs(self, program: Program) -> list[str]:
        """Those of `p` and `d` that the program takes before its inputs."""
        passed_on = {struct for callee in set(callees(self._bodies[program])) for struct in self.structs(callee)}
        used = passed_on | {self._struct(var) for var in self._reads[program]}
        return [struct for struct in STRUCTS if struct in used]

    def struct_arguments(self, program: Program) -> str:
        """The same for a template, in which `d` is no pointer."""
        return "".join({"p": "p, ", "d": "&d, "}[struct] for struct in self.structs(program))

    def _struct(self, var: Var) -> str | None:
        if is_parameter(var):
            return "p"
        return "d" if var in self._derived else None

    def _member(self, var: Var) -> str:
        return self._members["p" if is_parameter(var) else "d"](var, var.name)

    def _local(self, var: Var) -> str:
        return self.names((var.owner, var.name), var.name)

    def _start_scope(self, outputs: Sequence[Var]) -> None:
        self.names = self._globals.nested()
        self._pointers = {var for var in outputs if not var.shape}

    def _function(self, program: Program, linkage: str) -> tuple[str, list[str]]:
        """Its signature and its body. What is both an input and an output is passed once, as an output."""
        self._start_scope(program.outputs)
        inputs = [var for var in program.inputs if var not in program.outputs]
        arguments = [STRUCTS[struct] for struct in self.structs(program)]
        for var in inputs:
            constant = "const " if len(var.shape) == 1 else ""  # C99 would not add it to a caller's matrix
            arguments.append(f"{constant}{_type(var)} {self._local(var)}{self._passed(var)}")
        for var in program.outputs:
            arguments.append(f"{_type(var)} {'' if var.shape else '*'}{self._local(var)}{self._passed(var)}")
        body = self._body(self._bodies[program], program.outputs)
        for var in inputs:
            if var not in self._reads[program] and var.type != "index":
                body.append(f"(void){self._local(var)}; /* this model does not depend on it */")
        return f"{linkage} void {self._functions[program]}({', '.join(arguments)})", body

    def _passed(self, var: Var) -> str:
        return _brackets(var)

    def _body(self, block: Block, outputs: Iterable[Var]) -> list[str]:
        given = set(outputs)
        self._assignments = assignments(block)
        self._parts = set(written(filter(is_split, walk(block))))
        return list(self._block(with_declarations(block, set(written(block)) - given)))

    def _block(self, block: Block) -> Iterator[str]:
        for statement in block:
            yield from self._statement(statement)

    def _statement(self, statement: Statement) -> Iterator[str]:
        match statement:
            case Declare(_, variables):
                for kind, group in groupby(variables, lambda var: "exp_parts" if var in self._parts else _type(var)):
                    yield f"{kind} {', '.join(self._local(var) + _brackets(var) for var in group)};"
            case Note(text):
                yield from _comment(text)
            case Define():
                constant = "const " if self._assignments[statement.var] == 1 else ""
                yield f"{constant}{_type(statement.var)} {self._assignment(statement)}"
            case Let():
                yield self._assignment(statement)
            case Call():
                yield self._call(statement)
            case Loop() | When():
                yield from self._compound(statement)

    def _assignment(self, let: Let) -> str:
        target, value = self.expression(let.target), let.value
        if let.where is not None:
            value = Select(let.where, value, 0 if let.add else let.target)
        if let.add:
            return f"{target} += {self.expression(value)};"
        return f"{target} = {self.expression(value) if let.var.uniform else self._vector(value)};"

    def _call(self, call: Call) -> str:
        arguments = self.structs(call.program)
        for dummy, var in zip(call.program.inputs, call.inputs, strict=True):
            if dummy not in call.program.outputs:
                arguments.append(self.variable(var))
        for var in call.outputs:
            arguments.append(self._local(var) if var.shape or var in self._pointers else f"&{self._local(var)}")
        return f"{self._functions[call.program]}({', '.join(arguments)});"

    def _compound(self, statement: Loop | When) -> Iterator[str]:
        """The loops over the indices of one array share a line."""
        header = self._header(statement)
        while header.startswith("EACH") and len(statement.body) == 1 and _is_each(inner := statement.body[0]):
            statement, header = inner, f"{header} {self._header(inner)}"
        body = list(self._block(statement.body))
        if isinstance(statement, Loop) and statement.again is not None:
            body.append(f"if (!any({self._vector(statement.again)})) break;")
        if len(body) == 1 and isinstance(statement.body[0], Let | Call) and len(header + body[0]) < WIDTH - 16:
            yield f"{header} {body[0]}"
        else:
            yield from [f"{header} {{", *indented(body), "}"]

    def _header(self, statement: Loop | When) -> str:
        if isinstance(statement, When):
            text = self.expression(statement.condition)
            return f"if (any({text}))" if varies(statement.condition) else f"if ({text})"
        index, first, last = map(self.index, (statement.index, statement.first, statement.last))
        last_plus_one = self.index(statement.last + 1)
        if _is_each(statement):
            return f"EACH({index}, {last_plus_one})"
        onward = f"{index} < {last_plus_one}; {index}++" if statement.step == 1 else f"{index} >= {last}; {index}--"
        return f"{'UNROLLED ' if is_unrolled(statement) else ''}for (int {index} = {first}; {onward})"

    def number(self, value: float) -> str:
        return "NAN" if isnan(value) else super().number(value)

    def variable(self, var: Var) -> str:
        if struct := self._struct(var):
            return f"{struct}->{self._member(var)}"
        return f"*{self._local(var)}" if var in self._pointers else self._local(var)

    def operand(self, expr: sp.Expr) -> str:
        """x/*y would open a comment."""
        text = super().operand(expr)
        return f"({text})" if text.startswith("*") else text

    def entry(self, at: At) -> str:
        return self.variable(at.args[0]) + "".join(f"[{self.index(index)}]" for index in at.args[1:])

    def index_as_real(self, index: Var) -> str:
        return f"(double){self._local(index)}"

    def _vector(self, expr: sp.Expr) -> str:
        if varies(expr):
            return self.expression(expr)
        return f"splat({self.expression(expr)}){' != 0.0' if isinstance(expr, Condition) else ''}"

    def condition(self, expr: Condition) -> str:
        if isinstance(expr, Both | Either) and varies(expr) and not all(map(varies, expr.args)):
            # A true scalar is 1, and a true lane has all its bits set.
            sides = (self.operand(side) if varies(side) else f"-{self.operand(side)}" for side in expr.args)
            return self.connectives[type(expr)].format(*sides)
        return super().condition(expr)

    def function(self, name: str, *arguments: sp.Expr) -> str:
        if name in ("split_exp2", "exp_of", "expm1_of") or not any(map(varies, arguments)):
            return f"{name}({', '.join(map(self.expression, arguments))})"
        return self._on_lanes(f"v{name}", *arguments)

    def _on_lanes(self, name: str, *arguments: sp.Expr) -> str:
        return f"{name}({', '.join(map(self._vector, arguments))})"

    def whole_power(self, base: sp.Expr, exponent: int) -> str:
        if exponent <= 4 and isinstance(base, Var | At):
            return "*".join([self.operand(base)] * exponent)
        if varies(base) and exponent < 2**16:
            return f"vpower({self.expression(base)}, {exponent})"
        return self.function("pow", base, sp.Integer(exponent))

    def select(self, select: Select) -> str:
        condition, a, b = select.args
        if not varies(condition):
            yes, no = map(self._vector if varies(select) else self.expression, (a, b))
            return f"({self.expression(condition)} ? {yes} : {no})"
        if select == larger(b, a):
            return self._on_lanes("larger", b, a)
        if select == smaller(b, a):
            return self._on_lanes("smaller", b, a)
        return self._on_lanes("only", condition, a) if b == 0 else self._on_lanes("pick", condition, a, b)


class OnePointCPrinter(CPrinter):
    """For a file that sets LANES to 1. A choice works out one side, and loops within the point may be vectorised."""

    def _lowered(self, body: Block, outputs: Sequence[Var]) -> Block:
        return to_loops(with_series_near_one(for_one_point(body, outputs), outputs), outputs)

    def _passed(self, var: Var) -> str:
        return _brackets(var).replace("[", "[restrict ", 1)

    def select(self, select: Select) -> str:
        condition, yes, no = select.args
        return f"({self.expression(condition)} ? {self.expression(yes)} : {self.expression(no)})"


def _type(var: Var) -> str:
    if var.type == "index":
        return "int"
    if var.uniform:
        return "double" if var.type == "real" else "int"
    return var.type


def _brackets(var: Var) -> str:
    return "".join(f"[{length}]" for length in var.shape)


def _comment(text: str) -> list[str]:
    lines = "\n * ".join(comment_lines(text, WIDTH - 16))
    return f"/* {lines} */".splitlines() if text else []


def _is_each(statement: Statement) -> TypeGuard[Loop]:
    return isinstance(statement, Loop) and (statement.first, statement.step) == (0, 1) and is_unrolled(statement)
