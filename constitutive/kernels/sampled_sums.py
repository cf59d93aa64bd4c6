"""Sums over the stretches for a routine that gives only stress and tangent, from f and its slopes at three samples.

Those two see G and its slope at the roots, and nothing else of it. So G's Hermite polynomial serves in place of its
series. The derivatives by I1 and I2 are then the polynomial's: near a tie they are far from G's, in a way that cancels.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain

import sympy as sp

from codegen.building.differentiate import Direction
from codegen.ir.expressions import AtMost, Both, Less, Not, Select, Var, broadcast, larger, shape_of
from codegen.ir.functions import AboveZero, Extreme, Magnitude, Power, Steered
from constitutive.kernels.lowering import LOG_SQUARE
from constitutive.kernels.stretches import NEAR_REST, REACH_IN_PAIR, VALUE, Order, StretchSums, is_sum_of_powers

LEAST_GAP = 2.0**-15  # between a sample and the pair's centre, relatively. The tangent has rounding over this.
NAMES = "upper", "lower", "lone"
Samples = tuple[tuple[sp.Expr, sp.Expr, sp.Expr], ...]  # at each node: f, G, and the slope of G by the logarithm


@dataclass(frozen=True)
class Nodes:
    """The roots, moved apart where they all but coincide. `gap` is the pair's own, as `spread` over the centre**2."""

    places: tuple[Var, Var, Var]
    logarithms: tuple[Var, ...]
    per_centre: sp.Expr
    gap: sp.Expr
    half: sp.Expr


class SampledSums(StretchSums):
    """A sum of powers keeps its series, which is cheap. So does an f with a joint, which samples could straddle."""

    def __call__(self, f: sp.Expr) -> sp.Expr:
        if is_sum_of_powers(f) or any(x.has(LOG_SQUARE) for x in f.atoms(Select, Extreme, Steered, Power, Magnitude)):
            return super().__call__(f)
        samples = []
        for name, logarithm in zip(NAMES, self._nodes.logarithms, strict=True):
            value = self.builder.named(f.xreplace({LOG_SQUARE: logarithm}), f"f_{name}")
            G = self.builder.named(self.derivatives.of(value, self._along), f"G_{name}")
            samples.append((value, G, self.builder.named(self.derivatives.of(G, self._along), f"H_{name}")))
        return self._sampled(tuple(samples), frozenset(f.free_symbols | {self.I1, self.I2}))[VALUE]

    @cached_property
    def _along(self) -> Direction:
        return self.derivatives.along("log", dict.fromkeys(self._nodes.logarithms, sp.S.One))

    @cached_property
    def _nodes(self) -> Nodes:
        builder, roots = self.builder, self._roots
        builder.note("f, G = z*df/dz and H = z*dG/dz are sampled at the roots, which are moved apart at a tie.")
        per_centre = builder.let("per_centre", 1 / roots.centre)
        gap = builder.let("gap_squared", roots.spread * per_centre**2)
        half = AboveZero(builder.let("half_gap", sp.sqrt(builder.let("widened", larger(gap, LEAST_GAP**2)))))
        upper = builder.define("upper", roots.centre * (1 + half))
        lower = Select(Less(gap, REACH_IN_PAIR**2), roots.centre * (1 - half), roots.product / AboveZero(upper))
        crowded = Less(Magnitude(roots.lone - roots.centre), 2.5 * LEAST_GAP * roots.centre)
        lone = Select(crowded, (1 + 3 * LEAST_GAP) * roots.centre, roots.lone)
        places = upper, builder.define("lower", lower), builder.define("lone_sample", lone)
        logarithms = tuple(builder.define(f"log_{x}", sp.log(AboveZero(x))) for x in places)
        for logarithm in logarithms:  # the residues account for the motion of the roots
            self.derivatives.teach(logarithm, lambda _: sp.S.Zero, [])
        return Nodes(places, logarithms, per_centre, gap, half)

    def _sampled(self, samples: Samples, sources: frozenset[Var]) -> dict[Order, Var]:
        if (key := sp.Tuple(*chain(*samples))) not in self._found:
            self._found[key] = sums = self._interpolate(samples)
            for order, var in sums.items():
                self.derivatives.teach(var, partial(self._sampled_rate, samples, sources, order), sources)
        return self._found[key]

    def _sampled_rate(self, samples: Samples, sources: frozenset[Var], order: Order, direction: Direction) -> sp.Expr:
        rate = self._with_invariants(self._sampled(samples, sources), order, direction)
        columns = ([self.builder.atom(self.derivatives.of(x, direction)) for x in node] for node in samples)
        rates = tuple((f, G, H) for f, G, H in columns)
        if all(x == 0 for x in chain(*rates)):
            return rate
        return rate + self._sampled(rates, sources.union(*(x.free_symbols for x in chain(*rates))))[order]

    def _interpolate(self, samples: Samples) -> dict[Order, Var]:
        builder, nodes, roots, (d1, d2) = self.builder, self._nodes, self._roots, self._excess
        (upper, lower, lone), purpose = nodes.places, "A sum of f and its derivatives, from the samples."
        with builder.part("sampled_sum", purpose):
            sums = self._zeros(broadcast(map(shape_of, chain(*samples))))
            near = builder.let("near_rest", AtMost(Magnitude(d1) + Magnitude(d2), NEAR_REST))
            with builder.when(near):
                builder.note("Near rest, Hermite's polynomials in y = z - 1 stand for the series.")
                of_f, of_G = (self._hermite([node[k : k + 2] for node in samples], x) for k, x in enumerate("fG"))
                self._add(sums, self._at_rest(of_f, of_G))
            with builder.when(far := builder.let("far", Not(near))):
                offset = builder.let("offset", roots.lone - roots.centre)
                self._add(sums, self._at_root(lone, *samples[2], offset**2 - roots.spread, 4 * offset))
                close = builder.let("close", Both(far, Less(nodes.gap, REACH_IN_PAIR**2)))
                with builder.when(close):
                    self._add(sums, self._at_pair(*self._remainder(samples), nodes.gap, offset, nodes.per_centre))
                with builder.when(builder.let("apart", Both(far, Not(close)))):
                    for root, values, shape in zip((upper, lower), samples, self._shapes(*nodes.places), strict=False):
                        self._add(sums, self._at_root(root, *values, *shape))
        return sums

    def _hermite(self, samples: list[tuple[sp.Expr, ...]], name: str) -> Var:
        """Its coefficients, from a value and its slope by the logarithm at each node. By divided differences."""
        builder, places = self.builder, [z for z in self._nodes.places for _ in range(2)]
        column, newton = [node[0] for node in samples for _ in range(2)], []
        for order in range(1, 7):
            newton.append(column[0])
            following = []
            for k, (a, b) in enumerate(zip(places, places[order:], strict=False)):
                rise, run = (samples[k // 2][1], AboveZero(a)) if a == b else (column[k + 1] - column[k], b - a)
                following.append(builder.let(f"{name}_divided", rise * builder.atom(1 / run, "per_step")))
            column = following
        powers = [newton.pop()]
        for z, coefficient in reversed([*zip(places, newton, strict=False)]):
            y, pairs = builder.atom(z - 1, "y"), zip([coefficient, *powers], [*powers, 0], strict=True)
            powers = [builder.let(f"{name}_power", low - y * high) for low, high in pairs]
        series = builder.variable(f"{name}_polynomial", (len(powers), *broadcast(map(shape_of, powers))))
        for k, value in enumerate(powers):
            builder.assign(series[k], value)
        return series

    def _remainder(self, samples: Samples) -> tuple[sp.Expr, list[sp.Expr]]:
        """What `_at_pair` takes, from the even and the odd parts in u = z/centre - 1."""
        let, nodes = self.builder.let, self._nodes
        (f1, G1, H1), (f2, G2, H2), _ = samples
        up, down = (let(f"per_{z}", self._roots.centre / AboveZero(z)) for z in nodes.places[:2])
        per_gap, short = let("per_gap", 1 / (2 * nodes.half)), let("short", nodes.gap - nodes.half**2)
        odd, r2 = let("odd", (G1 - G2) * per_gap), let("r2", (H1 * up - H2 * down) * per_gap / 2)
        r3 = let("r3", (H1 * up + H2 * down - 2 * odd) * per_gap**2)
        even = let("even", (f1 + f2 + short * (G1 * up - G2 * down) * per_gap) / 2)
        return even, [let("r0", (G1 + G2) / 2 + short * r2), let("r1", odd + short * r3), r2, r3]
