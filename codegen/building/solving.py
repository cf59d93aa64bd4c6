"""Newton's method in generated code. The root's derivatives come from the implicit function theorem."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from math import inf

import sympy as sp

from codegen.building.builder import Builder
from codegen.building.differentiate import Derivatives, Direction
from codegen.building.elimination import WRITTEN_OUT, applied, identity, inverted
from codegen.ir.expressions import (
    AtMost,
    Both,
    Either,
    Equal,
    Less,
    Select,
    Stack,
    Sum,
    Var,
    larger,
    shape_of,
    smaller,
)
from codegen.ir.functions import AboveZero, Magnitude, is_finite

MOST_PASSES = 100
# Lengths of a step, over the size of the unknown.
SETTLED = 1e-15
LAST_STEP = 1e-9  # after which one more pass settles it
STUCK = 1e-3  # below which a trial that cannot be bettered counts as the root
FALLEN = 1e-12  # of the first residual
STEADY = 1e-3  # of the Jacobian, by which it may change over the last step
LEAST_SIZE = 1e-5  # that an unknown counts as having
LENIENT = 12  # steps, before a cycle is suspected
NONE_YET = 1e300


# From a trial, its residual and Newton's step: the next trial, and any sign that this one is as good as any will be.
Steer = Callable[[Var, Var, Var], tuple[sp.Expr, sp.Expr | None]]


def solve(
    derivatives: Derivatives,
    name: str,
    start: sp.Expr,
    residual_at: Callable[[Var], sp.Expr],
    steering: Callable[[Builder, Var], Steer] | None = None,
    active: sp.Expr | None = None,
) -> tuple[Var, sp.Expr]:
    """The root, a number or a vector like `start`, and the condition that it was found.

    The last pass is at the root, so whatever `residual_at` computed holds there afterwards. Where `active` is given
    and false, the start is the root, and several unknowns need no Jacobian.
    """
    builder, shape = derivatives.builder, shape_of(start)
    skips = active is not None and bool(shape)
    trial, progress = builder.mutable(f"{name}_trial", start, shape), Progress(builder, active if skips else None)
    size, inverse = norm(builder, start), identity(builder, shape) if skips else None
    steer = (steering or (Damped if shape else Bracketed))(builder, trial)
    with builder.passes(MOST_PASSES, progress.goes_on):
        x = builder.variable(name, shape)
        builder.assign(x, trial)
        imbalance = builder.whole(residual_at(x), shape, "residual")
        residual = (
            imbalance if active is None else builder.whole(Select(active, imbalance, x - start), shape, "residual")
        )
        with builder.when(active) if skips else nullcontext():
            used = imbalance if skips else residual
            (slopes,) = jacobians(derivatives, [used], x)
            inverse = inverted(builder, slopes, inverse)
            step = builder.whole(-applied(builder, inverse, used), shape, "step")
            length = builder.let("length", norm(builder, step) / (norm(builder, x) + size + LEAST_SIZE))
            progress.judge(length, norm(builder, used), norm(builder, slopes))
            following, stuck = steer(x, used, felt(builder, step, length))
            progress.moves(length, norm(builder, used), following - x, stuck)
            builder.assign(trial, Select(progress.goes_on, following, x))

    def rate(direction: Direction) -> sp.Expr:
        change = derivatives.of(residual, replace(direction, through_held=True, fixed=direction.fixed | {x}))
        return -applied(builder, inverse, change, shape)

    derivatives.teach(x, rate, given(derivatives, [residual], x), unknown=True)
    return x, progress.found


class Progress:
    """Tells when an iteration is over.

    A short step is no proof of a root, since beside a singular slope, as that of x**0.2 at 0, every step is short. The
    residual must have fallen too, or the Jacobian be the same at both ends of a step, which is Kantorovich's condition.
    """

    def __init__(self, builder: Builder, active: sp.Expr | None) -> None:
        self._builder = builder
        # It ends as 0 at a root, and as -1 where it gives up.
        self._going = builder.mutable("going", 1 if active is None else Select(active, 1, 0))
        self._last_step = builder.mutable("last_step", NONE_YET)
        self._first_imbalance = builder.mutable("first_imbalance", 0)
        self.last_steepness = builder.mutable("last_steepness", 0)
        self.goes_on, self.found = Less(0, self._going), Equal(self._going, 0)

    def judge(self, length: sp.Expr, imbalance: sp.Expr, steepness: sp.Expr) -> None:
        """By the sizes of Newton's step, the residual and the Jacobian."""
        builder, last, first = self._builder, self._last_step, self._first_imbalance
        builder.assign(first, Select(Less(last, NONE_YET), first, imbalance))
        short = Either(AtMost(length, SETTLED), Both(AtMost(last, LAST_STEP), AtMost(length, LAST_STEP)))
        steady = Less(Magnitude(steepness - self.last_steepness), STEADY * steepness)
        settled = builder.let("settled", Both(short, Either(AtMost(imbalance, FALLEN * first), steady)))
        builder.assign(self._going, Select(settled, 0, self._going))
        builder.assign(last, length)
        builder.assign(self.last_steepness, steepness)

    def moves(self, length: sp.Expr, imbalance: sp.Expr, move: sp.Expr, stuck: sp.Expr | None) -> None:
        """By what the steering made of that step."""
        builder, going = self._builder, self._going
        if stuck is not None:  # but not at a pole, where the residual changes its sign too
            best = Both(Both(stuck, Less(length, STUCK)), Less(STUCK * imbalance, self._first_imbalance))
            builder.assign(going, Select(best, 0, going))
        # With no step and nowhere to retreat to, further passes would only repeat this one, in every nested loop.
        builder.assign(going, Select(Either(is_finite(length), Less(0, norm(builder, move))), going, -1))


def felt(builder: Builder, step: Var, length: sp.Expr) -> Var:
    """A step that rounding would swallow is lengthened, so that the next pass sees another point."""
    stretched = builder.let("stretched", larger(builder.let("swallowed", SETTLED / 4 / AboveZero(length + 1e-100)), 1))
    return builder.whole(stretched * step, step.shape, "felt_step")


def norm(builder: Builder, x: sp.Expr) -> sp.Expr:
    if len(shape := shape_of(x)) == 2 and 3 < shape[0] <= WRITTEN_OUT:  # short sums run side by side
        return builder.let(
            "norm", sum(builder.let("norm", sum(Magnitude(x[i, j]) for j in range(shape[1]))) for i in range(shape[0]))
        )
    if shape_of(x):
        return builder.let("norm", Sum(Magnitude(x), 0, *shape_of(x)))
    return abs(x) if x.is_Number else Magnitude(x)


def given(derivatives: Derivatives, residuals: Sequence[Var], x: Var) -> set[Var]:
    """What the residuals read from before the unknown."""
    order, seen, pending = derivatives.builder.order, set(), list(residuals)
    while pending:
        if (var := pending.pop()) not in seen:
            seen.add(var)
            pending += derivatives.sources(var) if order.get(var, -1) > order[x] else ()
    return {var for var in seen if order.get(var, -1) < order[x]}


def jacobians(derivatives: Derivatives, results: Sequence[Var], x: Var) -> list[Var]:
    """The first axis of each runs over the entries of x. A few are taken one by one, so that zeros cost nothing."""
    builder = derivatives.builder

    def slopes(seed: sp.Expr) -> list[Var]:
        along = derivatives.along(x.name, {x: seed}, True)
        return [builder.whole(derivatives.of(y, along), y.shape, "slope") for y in results]

    if not x.shape:
        return slopes(sp.S.One)
    (n,), arrays = x.shape, [builder.variable("slopes", x.shape + y.shape) for y in results]

    def fill(k: sp.Expr | int, seed: sp.Expr) -> None:
        for array, slope in zip(arrays, slopes(seed), strict=True):
            builder.assign(array[k], slope)

    if n <= WRITTEN_OUT:
        for k in range(n):
            fill(k, builder.atom(Stack(*(int(j == k) for j in range(n))), "unit"))
    else:
        with builder.passes(n) as k:
            fill(k, builder.unit(n, k))
    return arrays


class Bracketed:
    """Once the residual has had both signs, it bisects where a step leaves the bracket or fails to shrink.

    No trial passes the `bounds`. With `rising` none lies below the start, and a step that would searches upwards.
    """

    def __init__(
        self, builder: Builder, start: Var, bounds: tuple[float, float] = (-inf, inf), rising: bool = False
    ) -> None:
        self._builder, self._sound = builder, builder.mutable("last_sound", start)
        self._bounds, self._floor = bounds, builder.mutable("floor", start) if rising else None
        self._below, self._above, self._moved = (
            builder.mutable(name, NONE_YET) for name in ("below", "above", "moved")
        )

    def __call__(self, x: Var, residual: Var, step: Var) -> tuple[sp.Expr, sp.Expr]:
        """The next trial, and whether the bracket has closed. A residual of 0 leaves the bracket as it is."""
        builder, let = self._builder, self._builder.let
        builder.assign(self._below, Select(Less(residual, 0), x, self._below))
        builder.assign(self._above, Select(Less(0, residual), x, self._above))
        low, high = let("low", smaller(self._below, self._above)), let("high", larger(self._below, self._above))
        bracketed, newton = let("bracketed", Less(high, NONE_YET)), let("newton", x + step)
        shrinks = AtMost(Magnitude(step), 0.7 * self._moved)
        inside = let("inside", Both(Both(AtMost(low, newton), AtMost(newton, high)), shrinks))
        defined = let("sound", is_finite(step))
        within = let("within", Select(inside, newton, (low + high) / 2))
        outside = let("outside", Select(defined, self._admitted(x, newton), (x + self._sound) / 2))
        following = let("following", Select(bracketed, within, outside))
        builder.assign(self._sound, Select(defined, x, self._sound))
        builder.assign(self._moved, Select(inside, Magnitude(step), high - low))
        return following, AtMost(high - low, SETTLED * (Magnitude(low) + LEAST_SIZE))

    def _admitted(self, x: Var, trial: sp.Expr) -> sp.Expr:
        let, (low, high) = self._builder.let, self._bounds
        if self._floor is not None:
            stride = let("stride", smaller(x - trial, Magnitude(x) + LEAST_SIZE))
            trial = let("upwards", Select(Less(trial, self._floor), 2 * x - self._floor + stride, trial))
        if low > -inf:
            trial = let("above_bound", Select(Less(trial, low), (x + low) / 2, trial))
        return let("below_bound", Select(Less(high, trial), (x + high) / 2, trial)) if high < inf else trial


class Damped:
    """A step is halved until the residual or the next step is the smaller for it.

    That could cycle, so after some steps one of them must be the smallest since then.
    """

    def __init__(self, builder: Builder, start: Var) -> None:
        self._builder = builder
        self._base, self._step = builder.mutable("base", start, start.shape), builder.mutable("stride", 0, start.shape)
        self._imbalance, self._length = (builder.mutable(name, NONE_YET) for name in ("least_residual", "least_step"))
        self._share, self._taken = builder.mutable("share", 1), builder.mutable("steps_taken", 0)
        self.is_fresh = AtMost(NONE_YET, self._length)  # it has no trial to retreat to

    def forget(self) -> None:
        for least in (self._imbalance, self._length):
            self._builder.assign(least, NONE_YET)
        self._builder.assign(self._taken, 0)

    def __call__(self, x: Var, residual: Var, step: Var) -> tuple[sp.Expr, None]:
        builder = self._builder
        imbalance, length = norm(builder, residual), norm(builder, step)
        wary = builder.let("wary", Less(LENIENT, self._taken))
        progress = builder.let(
            "progress",
            Either(
                Less(imbalance, self._imbalance), Less(length, builder.let("gain", Select(wary, 0.9, 1)) * self._length)
            ),
        )
        accepted = builder.let("accepted", Both(is_finite(length), Either(progress, Less(self._share, 0.01))))
        builder.assign(self._share, self._share / 2)
        with builder.when(accepted):
            builder.assign(self._base, x)
            builder.assign(self._step, step)
            for least, now in ((self._imbalance, imbalance), (self._length, length)):
                builder.assign(least, Select(Both(Both(wary, progress), Less(least, now)), least, now))
            builder.assign(self._taken, 1, add=True)
            builder.assign(self._share, 1)
        return self._base + self._share * self._step, None
