"""An integral whose integrand may have a steep end or a kink, by panels that adapt."""

from collections.abc import Callable

import sympy as sp

from codegen.building.builder import Builder
from codegen.ir.expressions import AtMost, Either, Less, Select, Stack, smaller
from codegen.ir.functions import Magnitude

# Lobatto's rule of four points, inside Kronrod's of seven. Both hold the ends, so neither misses a steep one.
NODES = [(1 + x) / 2 for x in (-1, -((2 / 3) ** 0.5), -(0.2**0.5), 0, 0.2**0.5, (2 / 3) ** 0.5, 1)]
FINE = [weight / 2940 for weight in (77, 432, 625, 672, 625, 432, 77)]
COARSE = [weight / 12 for weight in (1, 0, 5, 0, 5, 0, 1)]
MOST_ROUNDS = 576


def integral(
    builder: Builder, integrand: Callable[[sp.Expr], sp.Expr], start: sp.Expr, end: sp.Expr, tolerance: sp.Expr
) -> sp.Expr:
    """`tolerance` bounds each panel's error by the coarse rule. The last round takes all that is left."""
    nodes, fine, coarse = (builder.let(n, Stack(*v)) for n, v in (("nodes", NODES), ("fine", FINE), ("coarse", COARSE)))
    total, at, width = builder.mutable("area", 0), builder.mutable("at", start), builder.mutable("width", end - start)
    left = builder.mutable("rounds_left", MOST_ROUNDS)
    with builder.passes(MOST_ROUNDS, again=Less(at, end)):
        builder.assign(left, -1, add=True)
        last = builder.define("last_round", Less(left, 1))
        stop = builder.define("panel_end", Select(last, end, smaller(at + width, end)))
        panel, error = builder.mutable("panel", 0), builder.mutable("panel_error", 0)
        with builder.loops(len(NODES)) as (k,):
            sample = builder.define("sample", at + nodes[k] * (stop - at))
            strip = builder.define("strip", (stop - at) * builder.atom(integrand(sample)))
            builder.assign(panel, fine[k] * strip, add=True)
            builder.assign(error, (fine[k] - coarse[k]) * strip, add=True)
        good = builder.define("good", Either(last, AtMost(Magnitude(error), tolerance)))
        builder.assign(width, Select(good, 2, 0.5) * (stop - at))
        with builder.when(good):
            builder.assign(total, panel, add=True)
            builder.assign(at, stop)
    return total
