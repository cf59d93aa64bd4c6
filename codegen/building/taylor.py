"""Taylor-mode arithmetic: many coefficients of a function for the cost of a recurrence, with no swelling."""

from collections.abc import Callable

import sympy as sp

from codegen.building.builder import Builder
from codegen.building.differentiate import partial
from codegen.ir.expressions import AtMost, Either, Less, Select, Stack, Sum, Var, is_uniform, larger, shape_of
from codegen.ir.functions import Extreme, Magnitude, Power, SignedPow, is_whole

Coefficient = Callable[[sp.Expr], sp.Expr]
LEAST_BASE = 1e-6  # of a power that is not whole. Nearer to 0 its coefficients would overflow.


def expand(builder: Builder, f: sp.Expr, log_x: Var, log_centre: sp.Expr, order: int) -> tuple[Var, sp.Expr]:
    """The coefficients of f in powers of u, where x = centre*(1 + u). f is written in terms of log(x).

    Also the number of powers in f that have no series there. Unless that is 0, the coefficients mean nothing.
    """
    expansion = _Expansion(builder, f, log_x, log_centre, order)
    return expansion.result, builder.let("singular", sp.Add(*expansion.singular))


def binomials(builder: Builder, exponent: sp.Expr, order: int) -> Var:
    """The coefficients of (1 + u)**exponent."""
    exponent = builder.atom(exponent)
    table = builder.variable("binomial", (order + 1, *shape_of(exponent)), is_uniform(exponent))
    builder.assign(table[0], 1)
    last = builder.mutable("coefficient", 1, shape_of(exponent), table.uniform)
    reciprocals = builder.define("reciprocal", Stack(*(1 / k for k in range(1, order + 1))))
    with builder.loop(1, order, uniform=table.uniform) as k:
        # Apart, so that each pass waits for one multiplication of the one before.
        step = builder.let("step", (exponent - k + 1) * reciprocals[k - 1])
        builder.assign(last, last * step)
        builder.assign(table[k], last)
    return table


class _Expansion:
    """Each series is a function from an order k >= 1 to its coefficient.

    Linear operations stay such functions. The rest are stored in arrays, which one loop fills order by order.
    """

    def __init__(self, builder: Builder, f: sp.Expr, log_x: Var, log_centre: sp.Expr, order: int) -> None:
        self.builder, self.log_x, self.log_centre, self.order = builder, log_x, log_centre, order
        self.uniform = is_uniform(log_centre) and all(var.uniform for var in f.free_symbols - {log_x})
        self.arrays: dict[sp.Expr, Var] = {}
        self.steps: list[Callable[[sp.Expr], None]] = []
        self.singular: list[sp.Expr] = []
        self.result = self.stored(f)
        with builder.loop(1, order, uniform=self.uniform) as k:
            for step in self.steps:
                step(k)

    def at_centre(self, expr: sp.Expr) -> sp.Expr:
        return self.builder.atom(expr.xreplace({self.log_x: self.log_centre}))

    def series(self, expr: sp.Expr) -> Coefficient:
        if not expr.has(self.log_x):
            return lambda k: sp.S.Zero
        if isinstance(expr, Extreme):
            return self.series(expr.written_out())
        if expr.is_Add:
            terms = [self.series(term) for term in expr.args]
            return lambda k: sp.Add(*(term(k) for term in terms))
        if isinstance(expr, Sum):
            term = self.series(expr.args[0])
            return lambda k: self.builder.atom(Sum(term(k), *expr.args[1:]))
        if isinstance(expr, Select):
            condition = self.at_centre(expr.args[0]) if expr.args[0].has(self.log_x) else expr.args[0]
            a, b = map(self.series, expr.args[1:])
            return lambda k: Select(condition, a(k), b(k))
        factor, rest = expr.as_independent(self.log_x, as_Add=False)
        if factor != 1:
            scaled = self.series(rest)
            return lambda k: factor * scaled(k)
        if isinstance(expr, sp.exp) and not (exponent := expr.args[0] / self.log_x).has(self.log_x):
            scale, table = self.at_centre(expr), binomials(self.builder, exponent, self.order)
            return lambda k: scale * table[k]
        array = self.stored(expr, nonlinear=True)
        return lambda k: array[k]

    def stored(self, expr: sp.Expr, nonlinear: bool = False) -> Var:
        if expr in self.arrays:
            return self.arrays[expr]
        coefficient = None if nonlinear else self.series(expr)
        if expr in self.arrays:
            return self.arrays[expr]
        if coefficient is None:
            return self.recurrence(expr)
        array = self.allocate(expr)
        self.steps.append(lambda k: self.builder.assign(array[k], coefficient(k)))
        return array

    def allocate(self, expr: sp.Expr) -> Var:
        self.arrays[expr] = self.builder.variable("series", (self.order + 1, *shape_of(expr)), self.uniform)
        self.builder.assign(self.arrays[expr][0], self.at_centre(expr))
        return self.arrays[expr]

    def recurrence(self, expr: sp.Expr) -> Var:
        if expr == self.log_x:
            y = self.allocate(expr)
            self.steps.append(lambda k: self.builder.assign(y[k], Select(Less(1, k), -y[k - 1] * (k - 1) / k, 1)))
            return y
        if expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer and expr.exp > 1):
            a, b = map(self.stored, _two_factors(expr))
            return self.convolved(expr, 0, lambda y, j, k: a[j] * b[k - j])
        is_power = expr.is_Pow or isinstance(expr, Power)
        if is_power and expr.args[1].has(self.log_x):
            self.arrays[expr] = self.stored(sp.exp(expr.args[1] * sp.log(expr.args[0]), evaluate=False))
            return self.arrays[expr]
        u = self.stored(expr.args[0])
        if isinstance(expr, Power) and not expr.args[1].is_number:
            return self.composed(expr, u)
        if is_power:
            # From u y' = a u' y.
            a = expr.args[1]
            base = u[0] if expr.is_Pow else self.base_with_series(u[0], Less(LEAST_BASE, u[0]))
            return self.convolved(expr, 1, lambda y, j, k: ((a + 1) * j - k) * u[j] * y[k - j] / (k * base))
        # From y' = g'(u) u'. The slope may refer back to y, and is needed only to the order below.
        slope = partial(expr, 0)
        if not slope.has(self.log_x):
            self.arrays[expr] = self.stored(slope * expr.args[0])
            return self.arrays[expr]
        result = self.convolved(expr, 1, lambda y, j, k: j * u[j] * self.arrays[slope][k - j] / k)
        self.stored(slope)
        return result

    def base_with_series(self, base: sp.Expr, has_series: sp.Expr) -> sp.Expr:
        lacking = self.builder.let("lacking", Select(has_series, 0, 1))
        self.singular.append(self.builder.atom(Sum(lacking, 0, *shape_of(lacking))) if shape_of(lacking) else lacking)
        return self.builder.let("base", Select(has_series, base, 1))

    def composed(self, power: Power, u: Var) -> Var:
        """By the binomial theorem in u - u[0]. It never divides by u[0], which may vanish under a whole power."""
        builder, a, size = self.builder, self.builder.atom(power.args[1]), self.order + 1
        whole = builder.let("whole", is_whole(larger(a, -0.5)))
        base = self.base_with_series(u[0], Either(whole, Less(LEAST_BASE, Magnitude(u[0]))))
        table = binomials(builder, a, self.order)
        factors = builder.variable("factor", (size, *shape_of(power)), self.uniform)
        with builder.loop(1, self.order, uniform=self.uniform) as j:
            exponent = builder.let("exponent", Select(AtMost(Magnitude(table[j]), 0), 0, a - j))
            builder.assign(factors[j], table[j] * SignedPow(base, exponent))
        y, powers = self.allocate(power), builder.variable("powers", (size, *u.shape), self.uniform)

        def step(k: sp.Expr) -> None:
            """powers[j, k] is the coefficient k of (u - u[0])**j."""
            builder.assign(powers[1, k], u[k])
            builder.assign(y[k], factors[1] * u[k])
            with builder.loop(2, k, uniform=self.uniform) as j:
                builder.assign(powers[j, k], 0)
                with builder.loop(j - 1, k - 1, uniform=self.uniform) as i:
                    builder.assign(powers[j, k], powers[j - 1, i] * u[k - i], add=True)
                builder.assign(y[k], factors[j] * powers[j, k], add=True)

        self.steps.append(step)
        return y

    def convolved(self, expr: sp.Expr, first: int, term: Callable[[Var, Var, sp.Expr], sp.Expr]) -> Var:
        if expr in self.arrays:
            return self.arrays[expr]
        y = self.allocate(expr)

        def step(k: sp.Expr) -> None:
            self.builder.assign(y[k], 0)
            with self.builder.loop(first, k, uniform=self.uniform) as j:
                self.builder.assign(y[k], term(y, j, k), add=True)

        self.steps.append(step)
        return y


def _two_factors(expr: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    if expr.is_Mul:
        return expr.args[0], sp.Mul(*expr.args[1:])
    half = int(expr.exp) // 2
    return expr.base**half, expr.base ** (int(expr.exp) - half)
