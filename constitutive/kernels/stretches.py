"""Sums over the principal stretches and their derivatives by I1 and I2, exact where stretches coincide.

The squared stretches are the roots of p(z) = z^3 - I1 z^2 + I2 z - 1. With G = z f'(z), the derivatives of the sum of
f over them are sums of residues: of z^k G/p for the first, and of z^k G/p^2 for the second. Roots that lie close
together are treated as one cluster, through the Taylor series of f there. docs/architecture.md has the derivation.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import combinations
from math import comb

import sympy as sp

from codegen.building import taylor
from codegen.building.differentiate import Derivatives, Direction
from codegen.building.spectral import cosine_of_a_third
from codegen.ir.expressions import (
    ALL,
    AtMost,
    Both,
    Less,
    Not,
    Select,
    Shape,
    Sum,
    Var,
    larger,
    shape_of,
    smaller,
    varies,
)
from codegen.ir.functions import AboveZero, Magnitude, Provided
from constitutive.kernels.lowering import LOG_SQUARE

Order = tuple[int, int]  # of differentiation by I1 and by I2
Sums = dict[Order, sp.Expr]
Powers = dict[sp.Expr, Var]  # at one root: LOG_SQUARE, and each power that f holds
Pair = tuple[sp.Expr, list[sp.Expr], Powers]  # the mean of f, the remainder of G, and the powers at the lone root

# Each derivative is the residue of sign * z^k G / p^n, as (sign, k, n).
RESIDUES = {(1, 0): (1, 1, 1), (0, 1): (-1, 0, 1), (2, 0): (1, 3, 2), (1, 1): (-1, 2, 2), (0, 2): (1, 1, 2)}
VALUE = (0, 0)

TERMS_AT_REST = 33  # taken three at a time
NEAR_REST, REACH_AT_REST = 0.0947, 0.27  # Where |I1 - 3| + |I2 - 3| is within 1.3 r^2, every root is within r of 1.
TERMS_IN_PAIR, REACH_IN_PAIR = 16, 0.06  # the reach is half the gap, relative to the pair's centre
AGREEMENT = 1e-11  # of a series' sum with the function's own
LEADING = range(1, 7)  # the terms of a series that carry stress and stiffness
LEAST_POWER = 1e-130  # whose inverse is as large as an exponential may get
NEGLIGIBLE = 1e-15  # of a series' last term, relative to its first ones


@dataclass(frozen=True)
class Roots:
    """The root that lies furthest from the others, and the remaining pair as centre +- sqrt(spread)."""

    lone: sp.Expr
    centre: sp.Expr
    spread: sp.Expr
    half: sp.Expr  # its root, or 0
    product: sp.Expr  # of the pair


class StretchSums:
    def __init__(self, derivatives: Derivatives, I1: Var, I2: Var) -> None:
        self.derivatives, self.builder, self.I1, self.I2 = derivatives, derivatives.builder, I1, I2
        self._found: dict[sp.Expr, dict[Order, Var]] = {}

    def __call__(self, f: sp.Expr) -> sp.Expr:
        """A factor that varies is taken out of the sum, where its derivatives need no sums of their own."""
        if not f.has(LOG_SQUARE):
            return 3 * f
        if _is_unsteady(f):
            outside, inside = f.as_independent(LOG_SQUARE, as_Add=False)
            if f.is_Add:
                steady = sp.Add(*(term for term in f.args if not _is_unsteady(term)))
                return self(steady) + sp.Add(*map(self, sp.Add.make_args(f - steady)))
            if isinstance(f, Sum):
                return self.builder.atom(Sum(self(f.args[0]), *f.args[1:]))
            if outside != 1:
                return outside * self(inside)
            if f.is_Pow and f.exp == 2 and f.base.is_Add:
                return self(sp.Add(*(a * b for a in f.base.args for b in f.base.args)))
        return self._sums(f)[VALUE]

    def _sums(self, f: sp.Expr) -> dict[Order, Var]:
        if f not in self._found:
            self._found[f] = sums = self._evaluate(f)
            for order, var in sums.items():
                self.derivatives.teach(var, partial(self._rate, f, order), f.free_symbols | {self.I1, self.I2})
        return self._found[f]

    def _rate(self, f: sp.Expr, order: Order, direction: Direction) -> sp.Expr:
        """The roots move with the invariants, and f itself may depend on them too."""
        rate = self._with_invariants(self._found[f], order, direction)
        explicit = self.derivatives.of(f, direction, in_place=True)
        if explicit.has(LOG_SQUARE):
            return rate + self._sums(explicit)[order]
        return rate + (3 * explicit if order == VALUE else 0)

    def _with_invariants(self, sums: dict[Order, Var], order: Order, direction: Direction) -> sp.Expr:
        rate = sp.S.Zero
        for invariant, higher in ((self.I1, (order[0] + 1, order[1])), (self.I2, (order[0], order[1] + 1))):
            if (step := self.derivatives.of(invariant, direction)) != 0:
                rate += step * sums[higher]
        return rate

    @cached_property
    def _excess(self) -> tuple[sp.Expr, sp.Expr]:
        return self.builder.let("excess1", self.I1 - 3), self.builder.let("excess2", self.I2 - 3)

    @cached_property
    def _roots(self) -> Roots:
        return self._find_roots()

    def _find_roots(self) -> Roots:
        """Swapping the invariants inverts the roots, so the lone one is the largest of one cubic or the other."""
        let, note, excess = self.builder.let, self.builder.note, self._excess
        purpose = "The roots of z**3 - I1*z**2 + I2*z - 1: one lone, and a pair at centre +- sqrt(spread)."
        with self.builder.part("squared_stretches", purpose):
            note("Swapping the invariants inverts the roots, so that the root to find is always the largest.")
            swapped = let("swapped", Less(self.I1, self.I2))
            a, b = let("major", Select(swapped, *excess[::-1])), let("minor", Select(swapped, *excess))
            mean = let("mean", a / 3)
            variance = let("variance", mean**2 + (2 * a - b) / 3)
            squared = AboveZero(let("radius_squared", larger(variance, 1e-60)))
            # The division does not wait for the root.
            ratio = let("ratio", (a - b + mean * (2 * a - b + 2 * mean**2)) / AboveZero(2 * squared**2))
            radius = let("radius", sp.sqrt(squared))
            skew = let("skew", ratio * radius)
            skew = let("triple", larger(let("capped", smaller(skew, 2)), -0.5))
            found = let("found", 1 + mean + 2 * radius * cosine_of_a_third(self.builder, skew))
            largest = let("largest", larger(found, 1e-60))
            inverse = let("inverse", 1 / largest)
            lone = let("lone", Select(swapped, inverse, largest))
            pair = let("product", Select(swapped, largest, inverse))
            scale = let("scale", let("either", Select(swapped, 1, inverse)) * inverse / 2)
            unscaled = let("unscaled_centre", (b + 3) * largest - 1)
            discriminant = let("discriminant", unscaled**2 - 4 * largest**3)
            half = let("half_gap", scale * sp.sqrt(let("real_part", larger(discriminant, 0))))
            middle, spread = let("middle", scale * unscaled), let("spread", scale**2 * discriminant)
            # Last, so that the subroutine sets all its results, and no compiler warns that it might not.
            note("The invariants of any deformation have positive roots.")
            centre = let("centre", Provided(Both(Less(0, found), Less(0, middle)), middle))
            return Roots(lone, AboveZero(centre), spread, half, pair)

    def _evaluate(self, f: sp.Expr) -> dict[Order, Var]:
        builder, (d1, d2) = self.builder, self._excess
        roots = None if is_sum_of_powers(f) else self._roots  # which near rest needs none
        purpose = "A sum of f over the squared stretches z, and its derivatives, which are residues of G = z*df/dz."
        with builder.part("stretch_sum", purpose):
            sums = self._zeros(shape_of(f))
            distance = builder.let("from_rest", Magnitude(d1) + Magnitude(d2))
            near = builder.let("near_rest", AtMost(distance, NEAR_REST))
            purpose = "Near rest the three roots are one cluster, as far out as the series of f at 1 converges."
            with builder.when(near), builder.part("add_all_three", purpose):
                series, slopes, singular = self._series(f, sp.S.Zero, TERMS_AT_REST, "_at_rest")
                last_power = REACH_AT_REST * (distance / 1.3) ** (TERMS_AT_REST // 2)
                builder.assign(near, Both(near, self._converges(series, last_power, singular)))
                with builder.when(near):
                    values = self._at_rest(series, slopes)
                    with self._confirmed(near, f, series, values[VALUE], *[roots.lone] if roots else []):
                        self._add(sums, values)
            far = builder.let("far", Not(near))
            with builder.when(far):
                self._add_far_from_rest(sums, f, far, roots or self._find_roots())
        return sums

    def _zeros(self, shape: Shape) -> dict[Order, Var]:
        sums = {VALUE: self.builder.mutable("W", 0, shape)}
        for order in RESIDUES:
            lower, by = ((order[0], order[1] - 1), "I2") if order[1] else ((order[0] - 1, 0), "I1")
            sums[order] = self.builder.mutable("t#", 0, shape)
            self.builder.hints.derivative_of[sums[order]].append((sums[lower], by))
        return sums

    def _add(self, sums: Sums, values: Sums) -> None:
        for order, var in sums.items():
            self.builder.assign(var, values[order], add=True)

    def _add_far_from_rest(self, sums: Sums, f: sp.Expr, far: Var, roots: Roots) -> None:
        builder = self.builder
        offset, per_centre = (
            builder.let("offset", roots.lone - roots.centre),
            builder.let("per_centre", 1 / roots.centre),
        )
        gap = builder.let("gap_squared", roots.spread * per_centre**2)
        close = builder.let("close", Both(far, Less(Magnitude(gap), REACH_IN_PAIR**2)))
        purpose = "A close pair is one cluster, if the series of f at its centre converges. The lone root follows it."
        with builder.when(close), builder.part("add_close_pair", purpose):
            divided = self._divided_by_terms if _is_linear(f) else self._divided_whole
            with divided(f, roots, gap, close) as (even, remainder, at_lone):
                self._add_root(sums, f, roots.lone, at_lone, offset**2 - roots.spread, 4 * offset)
                self._add(sums, self._at_pair(even, remainder, gap, offset, per_centre))
        with builder.when(builder.let("apart", Both(far, Not(close)))):
            upper = builder.let("upper", AboveZero(roots.centre + roots.half))
            lower = builder.let("lower", Provided(AtMost(0, roots.spread), roots.product / AboveZero(upper)))
            of_lone, of_upper = self._powers(f, lone=roots.lone, upper=upper)
            of_lower = self._powers_of_third("lower", of_lone, of_upper)
            places = roots.lone, upper, lower
            for root, powers, shape in zip(places, (of_lone, of_upper, of_lower), self._shapes(*places), strict=True):
                self._add_root(sums, f, root, powers, *shape)

    def _shapes(self, *roots: Var) -> list[tuple[sp.Expr, sp.Expr]]:
        """The cubic's slope and curvature at each. From the roots as they were rounded, so that the residues cancel."""
        a, b, c = (self.builder.let(f"{x}_minus_{y}", x - y) for x, y in combinations(roots, 2))
        return [(x * y, 2 * (x + y)) for x, y in ((a, b), (-a, c), (-b, -c))]

    def _powers(self, f: sp.Expr, **roots: sp.Expr) -> list[Powers]:
        """All the logarithms come first, so that the processor works on them side by side."""
        builder = self.builder
        found = {name: {LOG_SQUARE: builder.define(f"log_{name}", sp.log(AboveZero(x)))} for name, x in roots.items()}
        for name, powers in found.items():
            if len(found) > 1:  # which also keeps their loops apart
                builder.note(f"The powers of {name}.")
            for power in _powers_in(f):
                powers[power] = builder.named(power.xreplace({LOG_SQUARE: powers[LOG_SQUARE]}), f"power_of_{name}")
        return list(found.values())

    @contextmanager
    def _divided_whole(self, f: sp.Expr, roots: Roots, gap: sp.Expr, close: Var) -> Iterator[Pair]:
        """Narrows `close` to where the series of f serves, and opens the branch for that."""
        builder, (at_centre, at_lone) = self.builder, self._powers(f, centre=roots.centre, lone=roots.lone)
        series, slopes, singular = self._series(f, at_centre[LOG_SQUARE], TERMS_IN_PAIR)
        builder.assign(close, Both(close, self._converges(series, gap ** (TERMS_IN_PAIR // 2), singular)))
        with builder.when(close):
            even, remainder = self._divided_by_pair(series, slopes, gap)
            with self._confirmed(close, f, series, 2 * even):
                yield even, remainder, at_lone

    @contextmanager
    def _divided_by_terms(self, f: sp.Expr, roots: Roots, gap: sp.Expr, close: Var) -> Iterator[Pair]:
        """The same where f is linear in its powers. Their binomial series need not wait for their values."""
        builder = self.builder
        exponents = {power: power.args[0] / LOG_SQUARE for power in _powers_in(f)}
        tables = {power: taylor.binomials(builder, x, TERMS_IN_PAIR) for power, x in exponents.items()}
        for table in tables.values():
            builder.assign(close, Both(close, self._converges(table, gap ** (TERMS_IN_PAIR // 2), sp.S.Zero)))
        with builder.when(close):
            own = {power: self._divided_by_pair(table, table, gap)[1] for power, table in tables.items()}
            (at_centre,) = self._powers(f, centre=roots.centre)
            # The logarithms need only add up to 0.
            mean, beside = dict(at_centre), dict(at_centre)
            for power, (r0, r1, _, _) in own.items():
                mean[power] = builder.define("mean_power", at_centre[power] * r0)
                beside[power] = builder.define("power_beside", at_centre[power] * (r0**2 - gap * r1**2))
            value, remainder = builder.atom(f.xreplace(at_centre)), []
            for k in range(4):
                rates = {at_centre[power]: exponents[power] * at_centre[power] * r[k] for power, r in own.items()}
                along = Derivatives(builder, {"log": rates | {at_centre[LOG_SQUARE]: sp.S(int(k == 0))}})
                remainder.append(builder.named(along.of(value, Direction("log")), f"G_r{k}"))
            yield builder.named(f.xreplace(mean), "even"), remainder, self._powers_of_third("lone", at_centre, beside)

    def _powers_of_third(self, root: str, first: Powers, second: Powers) -> Powers:
        builder = self.builder
        builder.note("The three roots multiply to 1, and so do their powers.")
        found = {LOG_SQUARE: builder.define(f"log_{root}", -first[LOG_SQUARE] - second[LOG_SQUARE])}
        for power in filter(_is_power, first):
            others = builder.define("other_powers", first[power] * second[power])
            inverse = Provided(Less(LEAST_POWER, others), 1 / AboveZero(others))
            found[power] = builder.define(f"power_of_{root}", inverse)
        return found

    def _add_root(self, sums: Sums, f: sp.Expr, root: Var, powers: Powers, slope: sp.Expr, curvature: sp.Expr) -> None:
        builder = self.builder
        slope, curvature = builder.define(f"slope_at_{root}", slope), builder.define(f"curvature_at_{root}", curvature)
        inside = {root: "root", slope: "slope", curvature: "curvature"}
        inside |= {var: "log_root" if key == LOG_SQUARE else "power" for key, var in powers.items()}
        purpose = "The residues at a simple root, where the cubic has this slope and curvature."
        with builder.part("add_root", purpose, inside):
            rates = {var: 1 if key == LOG_SQUARE else var * key.args[0] / LOG_SQUARE for key, var in powers.items()}
            along = Derivatives(builder, {"log": {var: sp.S(rate) for var, rate in rates.items()}})
            value = builder.named(f.xreplace(powers), "f")
            G = builder.named(along.of(value, Direction("log")), "G")
            G_rate = builder.named(along.of(G, Direction("log")), "dG_dlog")
            self._add(sums, self._at_root(root, value, G, G_rate, slope, curvature))

    def _at_root(self, root: Var, f: sp.Expr, G: sp.Expr, G_rate: sp.Expr, slope: sp.Expr, curvature: sp.Expr) -> Sums:
        per_slope = self.builder.let("per_slope", 1 / self.builder.let("slope", slope))
        common = self.builder.let("common", G_rate - G * root * per_slope * curvature)
        return {VALUE: f} | {
            order: sign * per_slope**n * (root**k * G if n == 1 else root ** (k - 1) * (k * G + common))
            for order, (sign, k, n) in RESIDUES.items()
        }

    def _confirmed(
        self, trusted: Var, f: sp.Expr, series: Var, value: sp.Expr, *others: sp.Expr
    ) -> AbstractContextManager[None]:
        """A series cannot see a sharp knee further out, so its sum is compared with f at the roots."""
        if is_sum_of_powers(f):
            return nullcontext()
        builder, roots = self.builder, self._roots
        half = roots.half
        logs = [builder.let("log_root", sp.log(x)) for x in (roots.centre + half, roots.centre - half, *others)]
        values = [builder.atom(f.xreplace({LOG_SQUARE: log}), "f") for log in logs]
        # A pair that rounding has made complex is off by its spread.
        slack = AGREEMENT + 10 * builder.let("complex_by", larger(-roots.spread, 0) / roots.centre**2)
        sizes = Magnitude(value - sum(values)), sum(map(Magnitude, (*values, *(series[k] for k in LEADING))))
        gap, size = (builder.let("size", Sum(x, 0, *shape_of(f)) if shape_of(f) else x) for x in sizes)
        builder.assign(trusted, Both(trusted, AtMost(gap, slack * size + 1e-200)))
        return builder.when(trusted)

    def _series(self, f: sp.Expr, log_centre: sp.Expr, terms: int, suffix: str = "") -> tuple[Var, Var, sp.Expr]:
        """Of f and of G, in z/centre - 1, and a count that is 0 if f has a series there."""
        series, singular = taylor.expand(self.builder, f, LOG_SQUARE, log_centre, terms)
        self.builder.named(series, f"f_series{suffix}")
        slopes = self.builder.variable(f"G_series{suffix}", (terms, *series.shape[1:]), series.uniform)
        with self.builder.loop(0, terms - 1, uniform=series.uniform) as k:
            self.builder.assign(slopes[k], series[k + 1] + k * (series[k + 1] + series[k]))
        return series, slopes, singular

    def _converges(self, series: Var, last_power: sp.Expr, singular: sp.Expr) -> sp.Expr:
        """Its last coefficients, times that power of the variable, are nothing beside those that carry stress."""
        terms, *shape = series.shape
        sizes = (sum(Magnitude(series[k]) for k in orders) for orders in ((terms - 1, terms - 2), LEADING))
        last, leading = (Sum(size, 0, *shape) if shape else size for size in sizes)
        last, leading = self.builder.let("last_terms", last), self.builder.let("first_terms", leading)
        converges = AtMost(last * last_power, NEGLIGIBLE * leading)
        return converges if singular == 0 else Both(converges, AtMost(singular, 0))

    def _at_rest(self, series: Var, slopes: Var) -> Sums:
        """Synthetic division by p(1 + y): of f once, and of G twice. The remainders are the residues."""
        builder, (d1, d2), shape = self.builder, self._excess, series.shape[1:]
        builder.note("In y = z - 1 the cubic is y**3 - excess1*y**2 - s2*y - s3. It divides f once, and G twice.")
        s1, s2, s3 = d1, builder.let("s2", 2 * d1 - d2), builder.let("s3", d1 - d2)
        w, b, c = ([builder.mutable(f"{name}{k}", 0, shape) for k in range(3)] for name in ("f", "once", "twice"))

        def divide(window: list[Var], oldest: int, coefficient: sp.Expr) -> None:
            """The next entry of the quotient takes the place of the oldest. It needs the newest entry last."""
            builder.assign(window[oldest], coefficient + s3 * window[oldest] + s2 * window[oldest - 1])
            builder.assign(window[oldest], s1 * window[oldest - 2], add=True)

        with builder.loop(slopes.shape[0] // 3 - 1, 0, -1) as k:
            for oldest in (2, 1, 0):
                divide(c, oldest, b[oldest])
                divide(b, oldest, slopes[3 * k + oldest])
                divide(w, oldest, series[3 * k + oldest])
        # The residues of y^k G/p^n, by n and then k.
        moments = {1: b[::-1], 2: [*c[::-1], b[2] + s1 * c[0] + s2 * c[1] + s3 * c[2]]}
        return {VALUE: 3 * w[0] - 2 * s1 * w[1] - s2 * w[2]} | {
            order: sign * sum(comb(k, j) * moments[n][j] for j in range(k + 1))
            for order, (sign, k, n) in RESIDUES.items()
        }

    def _divided_by_pair(self, series: Var, slopes: Var, gap: sp.Expr) -> tuple[sp.Expr, list[sp.Expr]]:
        """In u = z/centre - 1 the pair is P = u^2 - gap. Only the remainder r0 + r1 u + (r2 + r3 u) P of G matters."""
        builder, shape = self.builder, series.shape[1:]
        builder.note(
            "In u = z/centre - 1 the pair is P = u**2 - gap_squared. G leaves the remainder r0 + r1*u + (r2 + r3*u)*P."
        )
        even, *r = (builder.mutable(name, 0, shape) for name in ("even", "r0", "r1", "r2", "r3"))
        with builder.loop(TERMS_IN_PAIR // 2 - 1, 0, -1) as k:
            for var, coefficient in (
                (r[2], r[0]),
                (r[3], r[1]),
                (r[0], slopes[2 * k]),
                (r[1], slopes[2 * k + 1]),
                (even, series[2 * k]),
            ):
                builder.assign(var, coefficient + gap * var)
        return even, [*r]

    def _at_pair(self, even: sp.Expr, r: list[sp.Expr], gap: sp.Expr, offset: sp.Expr, scale: sp.Expr) -> Sums:
        """From the mean of f at the pair, and the remainder of G."""
        builder, remainders = self.builder, [r]
        builder.note("With each factor z/centre = 1 + u, the remainder r0 to r3 gets another z in its name.")
        for power in range(1, 4):
            r0, r1, r2, r3 = remainders[-1]
            times_z = r0 + gap * r1, r1 + r0, r2 + gap * r3 + r1, r3 + r2
            remainders.append([builder.let(f"{'z' * power}r{k}", entry) for k, entry in enumerate(times_z)])
        u = builder.let("u_lone", offset * scale)
        inverse = builder.let("per_P", 1 / (u**2 - gap))

        def residue(k: int, n: int) -> sp.Expr:
            """The residues of a proper fraction sum to 0, so the pair's is minus the remainder's at the lone root."""
            r0, r1, r2, r3 = remainders[k]
            if n == 1:
                return -(r0 + r1 * u) * inverse * scale ** (2 - k)
            outer = (4 * u * inverse * (r0 + r1 * u) - r1 + 2 * u * (r2 + r3 * u)) * inverse - r3
            return outer * inverse * scale ** (5 - k)

        return {VALUE: 2 * even} | {order: sign * residue(k, n) for order, (sign, k, n) in RESIDUES.items()}


def _is_unsteady(f: sp.Expr) -> bool:
    return varies(f.xreplace({LOG_SQUARE: ALL}))


def _is_power(f: sp.Expr) -> bool:
    return isinstance(f, sp.exp) and not (f.args[0] / LOG_SQUARE).has(LOG_SQUARE)


def _powers_in(f: sp.Expr) -> list[sp.Expr]:
    return [power for power in sp.ordered(f.atoms(sp.exp)) if _is_power(power)]


def _is_linear(f: sp.Expr) -> bool:
    """In its powers and the logarithm."""
    products = (x for x in f.atoms(sp.Mul) if x.has(LOG_SQUARE))
    return is_sum_of_powers(f) and all(sum(factor.has(LOG_SQUARE) for factor in x.args) == 1 for x in products)


def is_sum_of_powers(f: sp.Expr) -> bool:
    if _is_power(f):
        return True
    if f.is_Add or f.is_Mul or isinstance(f, Sum):
        return all(map(is_sum_of_powers, f.args))
    return f == LOG_SQUARE or not f.has(LOG_SQUARE)
