"""Fortran 2008 in fixed form, for one point at a time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
import sympy as sp

from codegen.fortran.guards import DEFINED, with_guards
from codegen.fortran.lines import DIRECTIVE
from codegen.fortran.rewrites import (
    as_extreme,
    in_fortran_terms,
    intrinsic,
    share_exponentials,
    stays_whole,
    with_intrinsics_inline,
)
from codegen.fortran.routines import MOST_VALUES_IN_A_STATEMENT, Routines, is_large
from codegen.fortran.wide import (
    WIDE,
    Total,
    UnrolledLoop,
    VectorLoop,
    is_wide,
    total_function,
    vectorised,
    with_tests_apart,
)
from codegen.ir.expressions import (
    At,
    Both,
    Contract,
    Either,
    Grid,
    Not,
    Select,
    Stack,
    Sum,
    Var,
    is_atom,
    shape_of,
)
from codegen.ir.functions import Magnitude, SignedPow
from codegen.ir.program import (
    Block,
    Call,
    Let,
    Loop,
    Note,
    Program,
    Statement,
    When,
    walk,
    written,
)
from codegen.passes.loops import is_unrolled, passes, to_loops
from codegen.passes.one_point import with_series_near_one
from codegen.printing.printer import Parameters, Printer, indented, offsets
from codegen.printing.text import Names

RESERVED = (
    r"all|any|abs|aint|sum|merge|max|min|matmul|transpose|dble|mod|reshape|exp|log|sqrt|erfc?|a?(sin|cos|tan)h?"
    r"|exit|do|if|then|else|end|call|data|real|double|integer|logical|parameter|subroutine|function|contains"
    r"|implicit|intent|props|\w+_kernel|total_of_\d+"
)
KINDS = {"real": "DOUBLE PRECISION", "truth": "LOGICAL", "index": "INTEGER"}
SPELLINGS = {"fabs": "ABS", "trunc": "AINT"}


@dataclass(frozen=True)
class Branches(When):
    """Two Whens of opposite conditions. It exists only while it is printed."""

    otherwise: Block


class FortranPrinter(Printer):
    """Prints one subroutine that holds the parameters, and contains the programs that it calls.

    With `from_props` it takes one more argument, last, and reads the parameters from it.
    """

    connectives = {Both: "{} .AND. {}", Either: "{} .OR. {}", Not: ".NOT. {}"}  # noqa: RUF012

    def __init__(self, name: str, program: Program, parameters: Parameters, from_props: bool = False) -> None:
        self._parameters, self._from_props = parameters, from_props
        self._routines = routines = Routines(program, {} if from_props else parameters)
        self.names = self._outer = Names(f"{RESERVED}|{name}", fold_case=True)
        self._used = [var for var in parameters if routines.uses(var)]
        for var in (*self._used, *routines.constants_of(routines.outermost)):
            self.variable(var)
        self._totals: set[int] = set()
        self._titles = {routine: self._title(routine) for routine in routines.inner}
        inner = {routine: self._subroutine(title, routine) for routine, title in self._titles.items()}
        self.lines = self._subroutine(name, routines.outermost, outermost=True)
        contained = [[*inner[routine], "END SUBROUTINE"] for routine in dict.fromkeys(_as_called(routines.outermost))]
        if contained := contained + self._helpers():
            self.lines += ["", "CONTAINS", *(line for lines in contained for line in ("", *lines))]
        self.lines.append("END SUBROUTINE")

    def _helpers(self) -> list[list[str]]:
        return [total_function(f"total_of_{length}", length) for length in sorted(self._totals)]

    def _title(self, routine: Program) -> str:
        return self._outer(routine, routine.name) if routine in self._routines.parts else f"{routine.name}_kernel"

    def _subroutine(self, name: str, program: Program, outermost: bool = False) -> list[str]:
        self.names = self._outer.nested()
        inputs = self._inputs(program)
        updated = [var for var in inputs if var in program.outputs]
        arguments = [*map(self.variable, dict.fromkeys([*inputs, *program.outputs]))]
        arguments += ["props"] * (outermost and self._from_props)
        body = self._lowered(program)
        return [
            f"! {program.purpose}",
            # RECURSIVE keeps large local arrays on the stack, where each thread has its own.
            f"RECURSIVE SUBROUTINE {name}({', '.join(arguments)})",
            *["IMPLICIT NONE"] * outermost,
            *self._declare([var for var in inputs if var not in updated], ", INTENT(IN)"),
            *self._declare(updated, ", INTENT(INOUT)"),
            *self._declare([var for var in program.outputs if var not in updated], ", INTENT(OUT)"),
            *(self._declare_parameters() if outermost else ()),
            *self._declare_constants(self._routines.constants_of(program)),
            *self._declare(self._locals(program, body)),
            *(self._set_parameters() if outermost else ()),
            *self._body(program, body),
        ]

    def _inputs(self, program: Program) -> Sequence[Var]:
        return program.inputs

    def _lowered(self, program: Program) -> Block:
        body = share_exponentials(with_series_near_one(program.body, program.outputs))
        body = with_tests_apart(body, program.inputs)
        body = to_loops(body, program.outputs, _stays_whole)
        body = with_intrinsics_inline(in_fortran_terms(body, program.name), program.outputs)
        return vectorised(with_guards(body, program.inputs))

    def _locals(self, program: Program, body: Block) -> list[Var]:
        indices = {s.index.name: s.index for s in walk(body) if isinstance(s, Loop)}.values()
        return [*(var for var in written(body) if var not in program.outputs), *indices]

    def _declare_parameters(self) -> Iterator[str]:
        if self._from_props:
            yield "DOUBLE PRECISION, INTENT(IN) :: props(*)"
        yield from self._declare([var for var in self._used if self._from_props or is_large(var)])
        fixed = [var for var in self._used if not (self._from_props or is_large(var))]
        yield from _constants_together([self._constant(var, self._parameters[var]) for var in fixed])

    def _declare_constants(self, constants: Mapping[Var, sp.Expr | np.ndarray]) -> Iterator[str]:
        if not self._from_props and any(isinstance(value, np.ndarray) for value in constants.values()):
            yield "! These numbers follow from the parameters. To change one of those, generate the file again."
        for kind, group in groupby(constants, key=lambda var: KINDS[var.type]):
            yield from _constants_together([self._constant(var, constants[var]) for var in group], kind)

    def _constant(self, var: Var, value: sp.Expr | np.ndarray) -> str:
        text = self.expression(value) if isinstance(value, sp.Expr) else self._values(value.ravel(order="F"))
        if var.shape and not isinstance(value, sp.Expr):
            text = f"RESHAPE([{text}], {list(var.shape)})" if len(var.shape) > 1 else f"[{text}]"
        return f"{self._declarator(var)} = {text}"

    def _set_parameters(self) -> Iterator[str]:
        for var, start, stop in offsets(self._parameters):
            if var not in self._used:
                continue
            name, part = self.variable(var), f"props({start + 1}:{stop})"
            if self._from_props:
                forms = f"props({stop})", part, f"RESHAPE({part}, {list(var.shape)}, ORDER=[2, 1])"
                yield f"{name} = {forms[len(var.shape)]}"
            elif is_large(var):
                yield f"! {name} is too long for one statement. It is never written to."
                for row, values in enumerate(np.atleast_2d(self._parameters[var]), start=1):
                    for first in range(0, len(values), MOST_VALUES_IN_A_STATEMENT):
                        chunk = values[first : first + MOST_VALUES_IN_A_STATEMENT]
                        section = f"{row}, " * (len(var.shape) - 1) + f"{first + 1}:{first + len(chunk)}"
                        yield f"DATA {name}({section}) /{self._values(chunk)}/"

    def _values(self, values: np.ndarray) -> str:
        if values.dtype == bool:
            return ", ".join(".TRUE." if value else ".FALSE." for value in values)
        return ", ".join(map(self.number, values.tolist()))

    def _declare(self, variables: Sequence[Var], attribute: str = "") -> Iterator[str]:
        groups: dict[str, list[str]] = {}
        for var in sorted(variables, key=lambda var: list(KINDS).index(var.type)):
            if var.shape == (3, 3) and not attribute:
                groups.setdefault(f"{KINDS[var.type]}, DIMENSION(3,3)", []).append(self.variable(var))
            else:
                groups.setdefault(KINDS[var.type] + attribute, []).append(self._declarator(var))
        for kind, declarators in groups.items():
            for first in range(0, len(declarators), 100):
                yield f"{kind} :: {', '.join(declarators[first : first + 100])}"

    def _declarator(self, var: Var) -> str:
        return self.variable(var) + (f"({','.join(map(str, var.shape))})" if var.shape else "")

    def _body(self, program: Program, body: Block) -> list[str]:
        """The statements of a whole subroutine."""
        return list(self._block(body))

    def _inside(self, block: Block) -> list[str]:
        """The statements of a loop or of a branch."""
        return indented(self._block(block), 2)

    def _block(self, block: Block) -> Iterator[str]:
        for before, statement, after in zip((None, *block), block, (*block[1:], None), strict=False):
            if not _is_otherwise(before, statement):
                yield from self._statement(_joined(statement, after))

    def _statement(self, statement: Statement) -> Iterator[str]:
        match statement:
            case Note(text):
                yield f"! {text}"
            case Let(target, Select(args=(condition, a, b)), False) if _is_at_hand(a) and _is_at_hand(b):
                yield f"{self.expression(target)} = {self._merge(condition, a, b)}"
            case Let(_, Select(args=(condition, a, b))):
                yield from self._branches(condition, (replace(statement, value=a),), (replace(statement, value=b),))
            case Let(target, value) if target == DEFINED and shape_of(value):
                yield f"{self.expression(target)} = ALL({self.expression(value)})"
            case Let(target, value, add):
                name, text = self.expression(target), self.expression(value)
                yield f"{name} = {name} + {text}".replace("+ -", "- ") if add else f"{name} = {text}"
            case Call(program, inputs, outputs):
                only_out = [
                    var for var, dummy in zip(outputs, program.outputs, strict=True) if dummy not in program.inputs
                ]
                yield f"CALL {self._titles[program]}({', '.join(map(self.variable, [*inputs, *only_out]))})"
            case Branches(condition, body, otherwise):
                yield from self._branches(condition, body, otherwise)
            case When(condition, (Let(value=value) as only,)) if _is_at_hand(value):
                yield f"IF ({self.expression(condition)}) {self._inside((only,))[0].strip()}"
            case When(condition, body):
                yield from self._branches(condition, body, ())
            case Loop(index, first, last, step, body, again):
                bounds = f"{self.index(first + 1)}, {self.index(last + 1)}" + (", -1" if step < 0 else "")
                leave = [] if again is None else [f"  IF (.NOT. {self.operand(again)}) EXIT"]
                yield from _directives(statement)
                yield from (f"DO {self.variable(index)} = {bounds}", *self._inside(body), *leave, "END DO")

    def _branches(self, condition: sp.Expr, body: Block, otherwise: Block) -> Iterator[str]:
        yield f"IF ({self.expression(condition)}) THEN"
        yield from self._inside(body)
        if otherwise:
            yield from ("ELSE", *self._inside(otherwise))
        yield "END IF"

    def _merge(self, condition: sp.Expr, a: sp.Expr, b: sp.Expr) -> str:
        if extreme := as_extreme(Select(condition, a, b)):
            return f"{extreme}({self.expression(b)}, {self.expression(a)})"
        return f"MERGE({', '.join(map(self.expression, (a, b, condition)))})"

    def expression(self, expr: sp.Expr) -> str:
        if _is_shifted_index(expr):
            return self.index_as_real(expr)
        if isinstance(expr, Grid):
            by_columns = (expr.args[3 * i + j] for j in range(3) for i in range(3))
            return f"RESHAPE({self.expression(Stack(*by_columns))}, [3, 3])"
        if isinstance(expr, Stack):
            return f"[{', '.join(map(self.expression, expr.args))}]"
        if isinstance(expr, Contract):
            return intrinsic(expr).format(*map(self.variable, expr.args[1:]))
        if isinstance(expr, Total):
            self._totals.add(length := expr.args[0].shape[0])
            return f"total_of_{length}({self.expression(expr.args[0])})"
        if isinstance(expr, Sum):
            return f"SUM({self.expression(expr.args[0])})"
        return super().expression(expr)

    def operand(self, expr: sp.Expr) -> str:
        if _is_shifted_index(expr):
            return self.expression(expr)
        return f"({self.expression(expr)})" if isinstance(expr, SignedPow) else super().operand(expr)

    def variable(self, var: Var) -> str:
        if var.type == "index":
            return self.names(("index", var.name), var.name, *"ijklmn")
        return self.names((var.owner, var.name), var.name)

    def number(self, value: float) -> str:
        mantissa, _, exponent = repr(value).partition("e")
        return f"{mantissa.removesuffix('.0')}d{int(exponent or 0)}"

    def index(self, expr: sp.Expr) -> str:
        """Loop variables count from 1 here, and from 0 in the program."""
        shifted = expr.xreplace({var: sp.Symbol(self.variable(var)) - 1 for var in expr.free_symbols})
        return sp.sstr(shifted).replace("Mod(", "MOD(")

    def entry(self, at: At) -> str:
        indices = [self.index(index + 1) for index in at.args[1:]] + [":"] * len(shape_of(at))
        return f"{self.variable(at.args[0])}({','.join(indices)})"

    def index_as_real(self, index: Var) -> str:
        return f"DBLE({self.index(index)})"

    def function(self, name: str, *arguments: sp.Expr) -> str:
        if name == "pow":
            return "{}**{}".format(*map(self.operand, arguments))
        return f"{SPELLINGS.get(name, name.upper())}({self.expression(arguments[0])})"


def _as_called(program: Program) -> Iterator[Program]:
    """In the order in which a reader meets them."""
    for callee in dict.fromkeys(s.program for s in walk(program.body) if isinstance(s, Call)):
        yield from (callee, *_as_called(callee))


def _constants_together(definitions: list[str], kind: str = KINDS["real"]) -> Iterator[str]:
    """Short ones share a statement."""
    for is_short, run in groupby(definitions, key=lambda text: len(text) < 40):
        texts, size = list(run), 20 if is_short else 1
        for first in range(0, len(texts), size):
            yield f"{kind}, PARAMETER :: {', '.join(texts[first : first + size])}"


def _directives(loop: Loop) -> Iterator[str]:
    if isinstance(loop, VectorLoop):
        yield f"{DIRECTIVE} vector"
    elif isinstance(loop, UnrolledLoop) or (is_unrolled(loop) and (passes(loop) or 0) < WIDE):
        yield f"{DIRECTIVE} unroll {passes(loop)}"


def _stays_whole(let: Let) -> bool:
    """A wide exponential takes a loop, since only a loop can be given the directive."""
    return let.var == DEFINED or (stays_whole(let) and not (is_wide(let) and isinstance(let.value, sp.exp)))


def _is_shifted_index(expr: sp.Expr) -> bool:
    shift, rest = expr.as_coeff_Add()
    return shift.is_Integer and isinstance(rest, Var) and rest.type == "index"


def _is_at_hand(value: sp.Expr) -> bool:
    """It costs next to nothing and cannot fail, so that it does no harm to work out both of two."""
    terms = (term.as_coeff_Mul()[1] for term in sp.Add.make_args(value))
    return len(value.args) < 4 and all(is_atom(x.args[0] if isinstance(x, Magnitude) else x) for x in terms)


def _is_otherwise(first: Statement | None, second: Statement | None) -> bool:
    """The second runs exactly when the first does not."""
    if not (isinstance(first, When) and isinstance(second, When)) or isinstance(first.condition, Not):
        return False
    return second.condition == Not(first.condition) and first.condition.free_symbols.isdisjoint(written(first.body))


def _joined(first: Statement, second: Statement | None) -> Statement:
    if isinstance(first, When) and isinstance(second, When) and _is_otherwise(first, second):
        return Branches(first.condition, first.body, second.body)
    return first
