"""The integrals of a damage law: what unloading would give back, and what first loading has lost."""

from functools import partial

import numpy as np
import sympy as sp

from codegen.building.differentiate import Direction
from codegen.ir.expressions import Less, Select, Stack, Var, larger
from codegen.ir.functions import Magnitude
from constitutive.kernels.lowering import Scope, Values
from constitutive.kernels.quadrature import integral
from constitutive.kernels.tensor_operations import Lower
from constitutive.language import symbols
from constitutive.language.symbols import ENERGY, PEAK, symbols_in
from constitutive.language.system import LostToDamage, Recoverable, Where

QUADRATURE_POINTS = 48
NARROW = 1 / 32  # an interval over which three points give every digit of the mean of exp, erf or tanh
FLAT = 1e-5  # an interval on which the trapezoidal rule and the closed form each lose under 1e-10
PANEL_ERROR, LEAST_PEAK = 1e-9, 1e-13  # as shares of the new peak
ANTIDERIVATIVES = {
    sp.exp: lambda x: sp.exp(x) - 1,
    sp.erf: lambda x: x * sp.erf(x) + sp.exp(-(x**2)) / sp.sqrt(sp.pi),
    sp.tanh: lambda x: symbols.softplus(2 * x) - x,
}


def lost_to_damage(e: LostToDamage, scope: Scope, lower: Lower) -> sp.Expr:
    builder, law, (old_peak, peak) = scope.builder, e.args[0], map(lower, e.args[1:])
    on_loading = law.xreplace({ENERGY: PEAK})
    remaining, stored = partial(_remaining, scope, law), partial(_stored, scope, law)
    lost = builder.mutable("lost", 0)
    with builder.when(Less(old_peak, peak)):
        # A law need not be defined at a peak of exactly 0.
        start = builder.define("from_peak", larger(old_peak, LEAST_PEAK * peak))
        if (knees := _knees(on_loading, PEAK)) is None:
            work = integral(builder, remaining, start, peak, PANEL_ERROR * peak)
        else:
            mean = sum(scope.apart({})(factor) * _mean_on_loading(scope, knee, start, peak) for factor, knee in knees)
            work = builder.define("loading_work", (peak - start) * (1 - mean))
        builder.assign(lost, work - (stored(peak) - stored(start)))
    bound = {PEAK, ENERGY}.union(*(inner.bindings for inner in law.atoms(Where)))
    given = {symbol: scope(symbol) for symbol in sorted(symbols_in(law) - bound, key=str)}
    sources = frozenset().union(*(x.free_symbols for x in (old_peak, peak, *given.values())))
    scope.lowering.derivatives.teach(lost, partial(_rate_of_loss, scope, law, (old_peak, peak), given), sources)
    return lost


def _rate_of_loss(
    scope: Scope, law: sp.Expr, peaks: tuple[sp.Expr, sp.Expr], given: Values, direction: Direction
) -> sp.Expr:
    """By Leibniz's rule. It works on copies, so that no rate that others may want is found inside its branch."""
    builder, derivatives, (old_peak, peak) = scope.builder, scope.lowering.derivatives, peaks
    changes = {symbol: derivatives.of(x, direction) for symbol, x in given.items()}
    moves = [derivatives.of(x, direction) for x in peaks]
    if all(rate == 0 for rate in (*changes.values(), *moves)):
        return sp.S.Zero
    rate = builder.mutable("lost_rate", 0)
    with builder.when(Less(old_peak, peak)):
        ends = builder.define("from_peak", larger(old_peak, LEAST_PEAK * peak)), builder.define("to_peak", peak)
        copies = {x: builder.define(x.name, given[x], varying=True) for x in given if changes[x] != 0}
        seeds, own = {copy: changes[x] for x, copy in copies.items()}, scope.apart(copies)
        along = derivatives.along("loss", seeds | dict(zip(ends, moves, strict=True)))
        for sign, at, move in zip((-1, 1), ends, moves, strict=True):
            gain = move * builder.atom(_remaining(own, law, at)) - derivatives.of(_stored(own, law, at), along)
            builder.assign(rate, sign * gain, add=True)

        def change_of_law(at: sp.Expr) -> sp.Expr:
            return derivatives.of(_remaining(own, law, at), derivatives.along("law", seeds | {at: sp.S.Zero}))

        if seeds:
            builder.assign(rate, integral(builder, change_of_law, *ends, PANEL_ERROR * peak / 1000), add=True)
    return rate


def _remaining(scope: Scope, law: sp.Expr, peak: sp.Expr) -> sp.Expr:
    """1 - law, on first loading."""
    return 1 - scope.apart({PEAK: peak})(law.xreplace({ENERGY: PEAK}))


def _stored(scope: Scope, law: sp.Expr, peak: sp.Expr) -> sp.Expr:
    return _recoverable(scope, law, peak, peak) if law.has(ENERGY) else _remaining(scope, law, peak) * peak


def _mean_on_loading(scope: Scope, knee: sp.Expr, start: sp.Expr, end: sp.Expr) -> sp.Expr:
    """Over the peak from `start` to `end`."""
    if knee == 1:
        return knee
    builder, (x,) = scope.builder, knee.args
    before, after = (scope.apart({PEAK: at}) for at in (start, end))
    primitive = ANTIDERIVATIVES[knee.func](x)
    rise, trapezoid = after(primitive) - before(primitive), (before(knee) + after(knee)) / 2
    width = builder.define("knee_width", after(x.diff(PEAK)) * (end - start))
    flat = Less(Magnitude(width), FLAT)
    closed_form = builder.define("closed_form", rise / builder.define("divisor", Select(flat, 1, width)))
    return builder.define("knee_mean", Select(flat, builder.define("trapezoid", trapezoid), closed_form))


def recoverable(e: Recoverable, scope: Scope, lower: Lower) -> sp.Expr:
    return _recoverable(scope, e.args[0], *map(lower, e.args[1:]))


def _recoverable(scope: Scope, law: sp.Expr, peak: sp.Expr, energy: sp.Expr) -> sp.Expr:
    builder, here = scope.builder, scope.apart({PEAK: peak, ENERGY: energy})
    if (knees := _knees(law, ENERGY)) is not None:
        return energy * (1 - sum(here(factor) * _mean(here, knee) for factor, knee in knees))
    nodes, weights = _gauss(QUADRATURE_POINTS)
    fractions = builder.let("nodes", Stack(*np.round(nodes, 15)))
    shares = builder.let("shares", Stack(*np.round(weights, 15)))
    derivatives = scope.lowering.derivatives

    def averaged(direction: Direction | None = None) -> Var:
        mean = builder.mutable("mean_damage", 0)
        with builder.passes(QUADRATURE_POINTS) as k:
            damage = scope.apart({PEAK: peak, ENERGY: builder.let("sample", fractions[k] * energy)})(law)
            builder.assign(mean, shares[k] * (derivatives.of(damage, direction) if direction else damage), add=True)
        return mean

    derivatives.teach(mean := averaged(), averaged, peak.free_symbols | energy.free_symbols)
    return energy * (1 - mean)


def _mean(scope: Scope, knee: sp.Expr) -> sp.Expr:
    """Over the energy from 0 to its present value. The closed form cancels where the knee is far wider."""
    if knee == 1:
        return knee
    builder, (x,), primitive = scope.builder, knee.args, ANTIDERIVATIVES[knee.func]
    end, width = (builder.atom(scope(e)) for e in (x, x.diff(ENERGY) * ENERGY))
    ends = [scope.apart({ENERGY: at})(primitive(ENERGY)) for at in (end, builder.atom(end - width))]
    narrow = builder.let("narrow", Less(Magnitude(width), NARROW))
    mean = builder.mutable("mean", wide := (ends[0] - ends[1]) / builder.atom(Select(narrow, 1, width)))

    def sampled() -> sp.Expr:
        return sum(share * builder.split(knee.func(end - at * width)) for at, share in zip(*_gauss(3), strict=True))

    with builder.when(narrow):
        builder.assign(mean, sampled())
    derivatives, sources = scope.lowering.derivatives, end.free_symbols | width.free_symbols
    derivatives.teach(mean, lambda direction: derivatives.of(Select(narrow, sampled(), wide), direction), sources)
    return mean


def _gauss(points: int) -> tuple[np.ndarray, np.ndarray]:
    """The nodes and weights from 0 to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return (nodes + 1) / 2, weights / 2


def _knees(law: sp.Expr, by: sp.Symbol) -> list[tuple[sp.Expr, sp.Expr]] | None:
    """The law as factors on 1, and on exp, erf or tanh of something linear in `by`. None if it has no such form."""
    found = []
    for term in sp.Add.make_args(law):
        factor, function = term.as_independent(by, as_Add=False)
        if function.is_Add and (inner := _knees(function, by)) is not None:
            found += [(factor * scale, knee) for scale, knee in inner]
        elif function == 1 or (function.func in ANTIDERIVATIVES and not function.args[0].diff(by).has(by)):
            found.append((factor, function))
        else:
            return None
    return found
