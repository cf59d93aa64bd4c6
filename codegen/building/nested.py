"""A solve within another, as one loop of Newton's method with block elimination.

For given outer unknowns u the inner problem for x is smooth, and u is steered as if x were always solved for. That
takes far fewer passes, since both move at once wherever x is nearly right.
"""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from math import inf

import sympy as sp

from codegen.building.builder import Builder
from codegen.building.differentiate import Derivatives, Direction
from codegen.building.elimination import applied, complementarity_kernel, identity, inverted
from codegen.building.solving import (
    LAST_STEP,
    LEAST_SIZE,
    MOST_PASSES,
    Damped,
    Progress,
    Steer,
    felt,
    given,
    jacobians,
    norm,
)
from codegen.ir.expressions import AtMost, Both, Either, Equal, Less, Not, Select, Shape, Var, larger, shape_of
from codegen.ir.functions import AboveZero, Magnitude, is_finite

NEAR = 0.25  # of x, within which its linear prediction serves
APPROACH = 0.01  # of its distance to a bound, which is left to an unknown that would pass it
FARTHEST = 16  # of a step, over 1 + |u|
EAGER = 12  # passes, after which u waits until x is solved for


@dataclass(frozen=True)
class Level:
    """`residual_at` gives the residual of the unknown. Where `active` is false, the start is the root."""

    name: str
    shape: Shape
    residual_at: Callable[[Var], sp.Expr]
    active: sp.Expr | None = None
    bounds: Sequence[tuple[float, float]] = ()  # of each inner unknown
    contracts: bool = False  # the residual is about linear in 1/(1 + u)


def solve_nested(
    derivatives: Derivatives,
    outer: Level,
    start: sp.Expr,
    inner: Level,
    inner_start: Callable[[Var], sp.Expr],
    leading: int,
    steering: Callable[[Builder, Var], Steer] | None,
) -> sp.Expr:
    """The condition that a root was found. Each pass calls `inner_start`, and then the inner and the outer residual.

    Several outer unknowns are multipliers: each is 0 with a residual below 0, or above 0 with one of 0. The `leading`
    entries of x tell how near it is to its root. The inner level is active wherever the outer is, or everywhere.
    """
    builder, shape, let = derivatives.builder, shape_of(start), derivatives.builder.let
    start = builder.whole(larger(start, 0), shape) if shape else start
    trial, size = builder.mutable(f"{outer.name}_trial", start, shape), norm(builder, start)
    progress, count = Progress(builder, inner.active), builder.mutable("passes", 0)
    steer = (steering or Damped)(builder, trial)
    # x follows its start from an `anchor`. An offset from the start would cost a tiny x its digits.
    inner_shape = inner.shape
    base, anchor = (builder.mutable(name, 0, inner_shape) for name in ("inner_trial", "anchor"))
    damped, per_inner, per_outer = Damped(builder, base), identity(builder, inner_shape), identity(builder, shape)
    # The slopes of the outer residual by x, and those of the inner root by u.
    coupling, follows = (
        builder.variable("coupling", inner_shape + shape),
        builder.variable("follows", shape + inner_shape),
    )
    builder.assign(coupling, 0)
    builder.assign(follows, 0)

    last, last_length = builder.mutable("last", 0, inner_shape), builder.mutable("last_inner_length", 1)

    def lead(vector: Var) -> sp.Expr:
        return let("lead", sum(Magnitude(vector[k]) for k in range(leading)))

    with builder.passes(4 * MOST_PASSES, progress.goes_on):
        u = builder.variable(outer.name, shape)
        builder.assign(u, trial)
        guess = builder.whole(inner_start(u), inner_shape, "guess")
        x = builder.variable(inner.name, inner_shape)
        builder.assign(x, base + builder.define("shift", guess - anchor))
        for k, (low, high) in enumerate(inner.bounds):
            for bound, beyond in ((low, Less(x[k], low)), (high, Less(high, x[k]))):
                if abs(bound) < inf:
                    builder.assign(x[k], Select(beyond, bound + (last[k] - bound) * APPROACH, x[k]))
        builder.assign(last, x)
        R = builder.whole(inner.residual_at(x), inner_shape, "residual")
        r = builder.whole(outer.residual_at(u), shape, "residual")
        residuals = _blended(builder, inner.active, R, x - guess), _blended(builder, outer.active, r, u - start)
        r = residuals[1] if inner.active is None else r
        with nullcontext() if inner.active is None else builder.when(inner.active):
            (R_x, r_x), (R_u, r_u, guess_u) = (
                jacobians(derivatives, [R, r], x),
                jacobians(derivatives, [R, r, guess], u),
            )
            inverted(builder, R_x, per_inner)
            builder.assign(coupling, r_x)
            builder.note("Eliminate the inner unknowns.")
            inner_step = builder.whole(-applied(builder, per_inner, R), inner_shape, "inner_step")
            correction = builder.whole(applied(builder, r_x, inner_step), shape, "correction")
            reduced = builder.whole(r + correction, shape, "reduced")
            schur = builder.variable("schur", shape * 2)
            with builder.loops(*shape) as one:
                by_one = builder.whole(-applied(builder, per_inner, R_u[one] if one else R_u), inner_shape)
                builder.assign(follows[one] if one else follows, by_one)
                builder.assign(schur[one] if one else schur, (r_u[one] if one else r_u) + applied(builder, r_x, by_one))
            if shape:
                found = builder.call(complementarity_kernel(*shape), {"x": u, "residual": reduced, "A": schur})
                builder.assign(per_outer, found["inverse"])
                step, reduced = found["step"], builder.whole(larger(reduced, -u), shape, "violation")
            else:
                builder.note("Where the residual is flat, u is too large.")
                slope = builder.define("slope", Select(Equal(schur, 0), -1e-100, schur))
                step = builder.whole(-inverted(builder, slope, per_outer) * reduced, (), "step")
            x_size = let("x_size", norm(builder, x) + norm(builder, guess) + LEAST_SIZE)
            inner_length = let("inner_length", norm(builder, inner_step) / x_size)
            outer_length = let("outer_length", norm(builder, step) / (norm(builder, u) + size + LEAST_SIZE))
            length = let("length", inner_length + outer_length)
            imbalance = let("imbalance", norm(builder, reduced) + norm(builder, R))
            progress.judge(length, imbalance, let("steepness", norm(builder, schur) + norm(builder, R_x)))
            builder.assign(count, 1, add=True)
            builder.note("x is solved for once u does not feel its step, or once that has twice been mere rounding.")
            unfelt = AtMost(norm(builder, correction), LAST_STEP + 1e-3 * norm(builder, reduced))
            exact = let("exact", Both(AtMost(inner_length, LAST_STEP), AtMost(last_length, LAST_STEP)))
            solved = let("solved", Either(exact, Both(AtMost(inner_length, LAST_STEP), unfelt)))
            builder.assign(last_length, inner_length)
            reach = let("reach", NEAR * lead(x))
            near = Either(solved, Both(AtMost(count, EAGER), Less(lead(inner_step), reach)))
            turn = let("outer_turn", Either(near, Both(Not(is_finite(inner_length)), damped.is_fresh)))
            with builder.when(let("inner_moves", Both(progress.goes_on, Not(turn)))):
                builder.assign(base, damped(x, R, _within(builder, x, inner_step, inner))[0])
                builder.assign(anchor, guess)
                builder.assign(progress.last_steepness, 0)
            with builder.when(let("outer_moves", Both(progress.goes_on, turn))):
                # Only a residual that is exact may narrow a bracket.
                shown = reduced if shape else builder.define("sign", Select(solved, reduced, 0))
                following, stuck = steer(u, shown, _stride(builder, u, felt(builder, step, outer_length), outer))
                move = builder.whole(following - u, shape, "move")
                progress.moves(length, imbalance, move, None if stuck is None else Both(stuck, exact))
                drift = applied(builder, follows, move) - applied(builder, guess_u, move)
                drift = builder.whole(drift, inner_shape, "drift")
                modest = Both(AtMost(lead(drift), reach), Less(norm(builder, move), 1 + norm(builder, u)))
                predicted = let("predicted", Both(near, modest))
                with builder.when(let("goes_on", progress.goes_on)):
                    builder.assign(base, Select(predicted, x + inner_step + drift, 0))
                    builder.assign(anchor, Select(predicted, guess, 0))
                    builder.assign(last_length, Select(predicted, inner_length, 1))
                    builder.assign(trial, following)
                    damped.forget()

    def changes(direction: Direction) -> tuple[sp.Expr, sp.Expr]:
        """Of x and of the outer residual, with u fixed."""
        fixed = replace(direction, through_held=True, fixed=direction.fixed | {x, u})
        of_R, of_r = (derivatives.of(residual, fixed) for residual in residuals)
        return -applied(builder, per_inner, of_R, inner_shape), of_r

    def outer_rate(direction: Direction) -> sp.Expr:
        of_x, of_r = changes(direction)
        return -applied(builder, per_outer, of_r + applied(builder, coupling, of_x, inner_shape), shape)

    def inner_rate(direction: Direction) -> sp.Expr:
        return changes(direction)[0] + applied(builder, follows, derivatives.of(u, direction), shape)

    sources = given(derivatives, residuals, u)
    derivatives.teach(u, outer_rate, sources, unknown=True)
    derivatives.teach(x, inner_rate, sources | {u}, unknown=True)
    return progress.found


def _stride(builder: Builder, u: Var, step: Var, level: Level) -> Var:
    """Newton's step, in whichever of u and 1/(1 + u) is the more linear, and not too long."""
    let, growth = builder.let, builder.let("growth", step / builder.let("extent", AboveZero(1 + Magnitude(u))))
    if level.contracts:
        step = let("contracted", step / let("left", AboveZero(larger(1 - growth, 0.1))))
        growth = let("growth", step / AboveZero(1 + Magnitude(u)))
    excess = let("excess", AboveZero(larger(let("reached", norm(builder, growth) / FARTHEST), 1)))
    return builder.whole(step / excess, u.shape, "stride")


def _within(builder: Builder, x: Var, step: Var, level: Level) -> Var:
    """Shortened as a whole, so that it keeps the linear equations. One that a bound would all but stop is cut off."""
    share = sp.S.One
    for k, (low, high) in enumerate(level.bounds):
        for room, towards in [(x[k] - low, -step[k])] * (low > -inf) + [(high - x[k], step[k])] * (high < inf):
            limit = builder.let("limit", (1 - APPROACH) * room / AboveZero(Magnitude(towards) + 1e-100))
            share = builder.let("share", Select(Both(Less(room, towards), Less(APPROACH, limit)), share * limit, share))
    return builder.whole(share * step, step.shape, "admitted")


def _blended(builder: Builder, active: sp.Expr | None, residual: Var, idle: sp.Expr) -> Var:
    """Both are finite. By weights, since a choice in its derivative would keep the tangent from being vectorised."""
    if active is None:
        return residual
    on = builder.atom(Select(active, 1, 0), "on")
    return builder.whole(on * residual + (1 - on) * idle, residual.shape, "residual")
