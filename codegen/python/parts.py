"""NumPy for a reader: the constants are worked out apart, and each part of a kernel is a function."""

from collections.abc import Iterator, Sequence

from codegen.ir.expressions import At, Var
from codegen.ir.program import Block, Call, Let, Loop, Program, Statement, When, read, walk, written
from codegen.passes.batches import Batch, callees
from codegen.passes.optimise import prune
from codegen.printing.printer import Parameters, indented
from codegen.python.printer import NumPyPrinter


class PartsPrinter(NumPyPrinter):
    """`prepare(p)` adds the constants to the parameters. A kernel fills its outputs, whereas a part returns them."""

    def __init__(self, entries: Sequence[Program], parameters: Parameters) -> None:
        super().__init__([], parameters)
        batch = Batch(entries)
        self._bodies = batch.bodies
        self._parts = {part: self._globals(part, part.name) for part in batch.bodies if part in batch.parts}
        needed = read(statement for body in batch.bodies.values() for statement in body)
        constants = [var for var in written(batch.setup) if var in needed]
        self.members |= {var: self._members(var, var.name) for var in constants}
        for program, body in batch.bodies.items():
            self.kernels += self._part(program) if program in self._parts else self._kernel_of(program, body)
        self.prepare = self._prepare(prune(batch.setup, constants)) if constants else []

    def _prepare(self, setup: Block) -> list[str]:
        self._start_scope(setup, ())
        body = [*self._storage(setup, ()), *self._block(setup)]
        return self._definition("prepare", ["p"], "Adds what depends on the parameters alone.", body)

    def _part(self, part: Program) -> list[str]:
        block = self._bodies[part]
        self._start_scope(block, ())
        self._rewritten |= set(part.inputs)  # by the caller, later
        arguments = [*self._leading_arguments(part), *map(self.variable, part.inputs)]
        certain = written(statement for statement in block if not isinstance(statement, When))
        skippable = [var for var in part.outputs if var not in {*part.inputs, *certain, *self._filled}]
        body = [*self._storage(block, part.inputs), *map(self._placeholder, skippable), *self._block(block)]
        body.append(f"return {', '.join(map(self.variable, part.outputs))}")
        return self._definition(self._parts[part], arguments, part.purpose, body)

    def _leading_arguments(self, part: Program) -> list[str]:
        return ["p", "points"] if self._needs_points(self._bodies[part], part.inputs) else ["p"]

    def _needs_points(self, block: Block, given: Sequence[Var]) -> bool:
        parts = [callee for callee in callees(block) if callee in self._parts]
        return super()._needs_points(block, given) or any("points" in self._leading_arguments(part) for part in parts)

    def _filled_in(self, block: Block) -> set[Var]:
        filled = set()
        for statement in walk(block):
            if isinstance(statement, Let) and isinstance(statement.target, At):
                filled.add(statement.var)
            elif isinstance(statement, Call) and statement.program in self._parts:
                inside = self._filled_in(self._bodies[statement.program])
                pairs = zip(statement.program.inputs, statement.inputs, strict=True)
                filled.update(var for dummy, var in pairs if dummy in inside)
            elif isinstance(statement, Call):
                filled.update(statement.outputs)
        return filled

    def _storage(self, block: Block, given: Sequence[Var]) -> list[str]:
        """A part may also be handed a variable that it is the first to assign."""
        lines, assigned = super()._storage(block, given), {*given, *self._filled}
        for statement in walk(block):
            if isinstance(statement, Call):
                unassigned = (var for var in statement.outputs if var in statement.inputs and var not in assigned)
                lines += map(self._placeholder, unassigned)
            if isinstance(statement, Let | Call):
                assigned.update(written([statement]))
        return lines

    def _placeholder(self, var: Var) -> str:
        return f"{self.variable(var)} = np.nan"

    def _statement(self, statement: Statement) -> Iterator[str]:
        if isinstance(statement, Call) and statement.program in self._parts:
            results = [self.variable(var) + ("[...]" if var in self._in_place else "") for var in statement.outputs]
            arguments = [*self._leading_arguments(statement.program), *map(self.variable, statement.inputs)]
            yield f"{', '.join(results)} = {self._parts[statement.program]}({', '.join(arguments)})"
        elif len(nest := _nested_loops(statement)) > 1:
            indices = ", ".join(self.variable(loop.index) for loop in nest)
            yield f"for {indices} in np.ndindex({', '.join(str(loop.last + 1) for loop in nest)}):"
            yield from indented(self._block(nest[-1].body))
        else:
            yield from super()._statement(statement)


def _nested_loops(statement: Statement) -> list[Loop]:
    """Those that count up from 0 to a fixed number, each with nothing in it but the next."""
    if not isinstance(statement, Loop) or not statement.last.is_Integer:
        return []
    if (statement.first, statement.step, statement.again) != (0, 1, None):
        return []
    return [statement, *_nested_loops(statement.body[0])] if len(statement.body) == 1 else [statement]
