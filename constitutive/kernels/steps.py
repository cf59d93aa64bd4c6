"""Runs the steps of a System."""

from collections.abc import Sequence
from functools import partial, reduce

import sympy as sp

from codegen.building.builder import Builder
from codegen.building.matrices import MATRIX
from codegen.building.nested import Level, solve_nested
from codegen.building.solving import Bracketed, solve
from codegen.ir.expressions import AtMost, Both, Less, Select, Shape, Var, shape_of
from constitutive.kernels.lowering import Guard, Guards, Scope
from constitutive.kernels.packing import flattened, placed, shaped, vector
from constitutive.kernels.substep_loop import SubstepLoop
from constitutive.language.system import Attempt, Repeat, Solve, Step


def run(scope: Scope, steps: Sequence[Step], active: sp.Expr | None = None) -> list[sp.Expr]:
    """Binds their symbols in the scope. Returns the conditions that each root was found."""
    converged = []
    for step in steps:
        if step.heading:
            scope.builder.note(step.heading)
        if isinstance(step, Solve):
            converged.append(_solved(scope, step))
        elif isinstance(step, Attempt):
            _attempt(scope, step)
        elif isinstance(step, Repeat):
            SubstepLoop(scope, step, run)
        elif active is None or step.idle is None:
            _assign(scope, step.symbol, scope(step.formula))
        else:
            _assign(scope, step.symbol, Select(active, scope(step.formula, _only_if(active)), scope(step.idle)))
    return converged


def _assign(scope: Scope, symbol: sp.Symbol, value: sp.Expr) -> None:
    scope.bind(symbol, _named(scope.builder, value, symbol.name))


def _attempt(scope: Scope, step: Attempt) -> None:
    builder = scope.builder
    inner = scope.child({symbol: builder.atom(scope(formula), symbol.name) for symbol, formula in step.given})
    conditions = [*run(inner, step.steps), *(AtMost(0, builder.atom(inner(x), "margin")) for x in step.margins)]
    for symbol, formula in step.found:
        _assign(scope, symbol, inner(formula))
    scope.bind(step.solved, builder.let("solved", Select(builder.let("sound", reduce(Both, conditions)), 1, 0)))


def _named(builder: Builder, value: sp.Expr, name: str) -> sp.Expr:
    """A tensor also names its derivatives, and the two factors if it is a multiple of another."""
    atom = builder.atom(value, name)
    if shape_of(atom) != MATRIX:
        return atom
    if value.is_Mul and len(value.args) == 2:
        for factor in value.args:
            if isinstance(factor, Var) and builder.name_of(factor).endswith("#"):
                builder.named(factor, f"unscaled_{name}" if factor.shape else f"scale_of_{name}")
    return builder.named(atom, name) if builder.name_of(atom) == name else atom


def _only_if(active: sp.Expr | None) -> Guards:
    return () if active is None else (Guard(active, frozenset()),)


def _solved(scope: Scope, step: Solve) -> sp.Expr:
    builder, derivatives = scope.builder, scope.lowering.derivatives

    def packed(own: Solve, formulas: Sequence[sp.Expr], guards: Guards = ()) -> sp.Expr:
        entries = flattened(builder, placed(own.unknowns), [scope(formula, guards) for formula in formulas])
        return vector(derivatives, entries, _shape(own))

    def advance(own: Solve, x: Var | None, steps: Sequence[Step]) -> None:
        for slot, value in shaped(builder, placed(own.unknowns), x).items() if x is not None else ():
            scope.bind(slot.symbol, value)
        run(scope, steps, active)

    def residual(own: Solve, x: Var | None, steps: Sequence[Step]) -> sp.Expr:
        advance(own, x, steps)
        return packed(own, own.residuals, _only_if(active if own.active is not None else None))

    start = packed(step, step.starts)
    active = None if step.active is None else builder.let("yields", Less(0, builder.atom(scope(step.active))))
    steering = None if _shape(step) else partial(Bracketed, bounds=step.unknowns[0].bounds, rising=step.rising)
    if (inner := step.inner) is None:
        return solve(derivatives, _name(step), start, lambda x: residual(step, x, step.steps), steering, active)[1]
    place = step.steps.index(inner)

    def inner_start(u: Var) -> sp.Expr:
        advance(step, u, step.steps[:place])
        return packed(inner, inner.starts)

    def outer_residual(_: Var) -> sp.Expr:
        return residual(step, None, step.steps[place + 1 :])

    def inner_residual(x: Var) -> sp.Expr:
        return residual(inner, x, inner.steps)

    bounds = [slot.bounds for slot in inner.unknowns for _ in slot.entries]
    outside = Level(_name(step), _shape(step), outer_residual, active, contracts=step.contracts)
    inside = Level(_name(inner), _shape(inner), inner_residual, None if inner.active is None else active, bounds)
    return solve_nested(derivatives, outside, start, inside, inner_start, len(inner.unknowns[0].entries), steering)


def _name(step: Solve) -> str:
    return "_".join(slot.symbol.name for slot in step.unknowns)


def _shape(step: Solve) -> Shape:
    """Of all its unknowns together."""
    count = sum(len(slot.entries) for slot in step.unknowns)
    return (count,) if count > 1 else ()
