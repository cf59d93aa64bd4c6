"""The functions that every printer knows. Those defined here keep their value and slope finite and accurate."""

from collections.abc import Sequence

import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p

from codegen.ir.expressions import AtMost, Both, Less, Node, Select, larger, rebuild, smaller

ELEMENTARY = (
    *(sp.exp, sp.log, expm1, log1p, sp.erf, sp.erfc),
    *(sp.sin, sp.cos, sp.tan, sp.asin, sp.acos, sp.atan),
    *(sp.sinh, sp.cosh, sp.tanh, sp.asinh, sp.acosh, sp.atanh),
)


class Magnitude(Node):
    """|x|, where its kink does not matter."""


class SignedPow(Node):
    """base**exponent for a base of either sign. A plain Pow that is not whole always has a positive base."""


class Provided(Node):
    """Provided(condition, value): the value, which is undefined unless the condition holds."""


class AboveZero(Node):
    """A value that its author knows to be above 0, whatever the inputs. It needs no guard."""


class trunc(Node):
    """Rounds towards zero."""


def is_whole(x: sp.Expr) -> sp.Expr:
    return AtMost(Magnitude(x - trunc(x)), 0)


def is_finite(*values: sp.Expr) -> sp.Expr:
    """One test for them all: their sum keeps a NaN or an infinity."""
    return Less(Magnitude(sp.Add(*values)), 1e308)


def polynomial(coefficients: Sequence[float | sp.Expr], x: sp.Expr) -> sp.Expr:
    """From the constant up, in Estrin's halves, which the processor works on side by side."""
    if len(coefficients) <= 2:
        return sum(c * x**k for k, c in enumerate(coefficients))
    half = 1 << (len(coefficients) - 1).bit_length() - 1
    return polynomial(coefficients[:half], x) + x**half * polynomial(coefficients[half:], x)


class Composite(sp.Function):
    """A function that is differentiated whole, and written out only for printing."""

    def written_out(self) -> sp.Expr:
        raise NotImplementedError


class Steered(Composite):
    """Steered(value, guide): the value of the first, with the derivatives of the second."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.Integer(argindex == 2)

    def written_out(self) -> sp.Expr:
        return self.args[0]


class sigmoid(Composite):
    """1 / (1 + exp(-x))."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return self * sigmoid(-self.args[0])

    def written_out(self) -> sp.Expr:
        (x,) = self.args
        decay = sp.exp(-Magnitude(x))
        return Select(Less(x, 0), decay, 1) / (1 + decay)


class sech2(Composite):
    """The slope of tanh. As 1 - tanh(x)**2 it would lose every digit where tanh levels off."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return -2 * self * sp.tanh(self.args[0], evaluate=False)

    def written_out(self) -> sp.Expr:
        decay = sp.exp(-2 * Magnitude(self.args[0]))
        return 4 * decay / (1 + decay) ** 2


class softplus(Composite):
    """log(1 + exp(x))."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sigmoid(self.args[0])

    def written_out(self) -> sp.Expr:
        (x,) = self.args
        return larger(x, 0) + log1p(sp.exp(-Magnitude(x)))


class exp_remainder(Composite):
    """exp(x) - 1 - x."""

    @classmethod
    def eval(cls, x: sp.Expr) -> sp.Expr | None:
        return x if x == 0 else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return expm1(self.args[0], evaluate=False)

    def written_out(self) -> sp.Expr:
        (x,) = self.args
        series = x**2 * (sp.S.Half + x / 6 + x**2 * (sp.Rational(1, 24) + x / 120 + x**2 / 720))
        return Select(Less(Magnitude(x), 1 / 128), series, expm1(x, evaluate=False) - x)


class Capped(Composite):
    """The argument of an exponential that feeds a function which has long levelled off at the cap."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.One

    def written_out(self) -> sp.Expr:
        return smaller(self.args[0], 150)


class Power(Composite):
    """Power(base, exponent, declared): a power whose base may vanish, as I1 - 3 does at rest.

    `declared` is the exponent before any differentiation. From 1 up, a vanishing base gives the limit where there is
    one. Infinite derivatives are taken one rounding error away from 0 instead, and below 1 so is the value, which
    lets the singularities of a smooth composition such as cosh(sqrt(x)) cancel.
    """

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        base, exponent, declared = self.args
        if argindex == 1:
            return exponent * Power(base, exponent - 1, declared)
        return self * sp.log(larger(base, 1e-100)) if argindex == 2 else sp.S.Zero

    def floor(self) -> sp.Expr:
        """What stands in for a base that vanishes."""
        _, exponent, declared = self.args
        floor = sp.Float(1e-100)
        for singular_below_zero in (exponent, declared - 1):
            if not singular_below_zero.is_number:
                floor = Select(Less(singular_below_zero, 0), 2.0**-52, floor)
            elif singular_below_zero < 0:
                floor = sp.Float(2.0**-52)
        return floor

    def least(self) -> sp.Expr:
        """A base between this and 0 is rounding, and counts as 0. A whole power takes it as it is."""
        return sp.Float(-1e-12) if self.args[2].is_number else Select(is_whole(self.args[2]), -1e-150, -1e-12)

    def of(self, lifted: sp.Expr) -> sp.Expr:
        exponent = self.args[1]
        is_root = exponent.is_Number and abs(float(exponent)) == 0.5  # which a compiler may not take for a power
        return lifted ** sp.Rational(exponent) if is_root else SignedPow(lifted, exponent)

    def is_modest(self) -> sp.Expr:
        """Past this a derivative underflows, and then meets the huge rates of the base."""
        return Less(Magnitude(self.args[0]), 1e100)

    def written_out(self) -> sp.Expr:
        base, exponent, declared = self.args
        power = self.of(Select(Both(AtMost(base, 0), Less(self.least(), base)), self.floor(), base))
        return power if exponent == declared else Provided(self.is_modest(), power)


class Extreme(Node):
    """A choice between values that are both defined. It holds each once, so that nested ones do not double in size."""

    def written_out(self) -> Select:
        raise NotImplementedError


class Largest(Extreme):
    def written_out(self) -> Select:
        return Select(AtMost(*self.args), *self.args[::-1])


class Least(Extreme):
    def written_out(self) -> Select:
        return Select(AtMost(*self.args), *self.args)


class Absolute(Extreme):
    def written_out(self) -> Select:
        (x,) = self.args
        return Select(AtMost(0, x), x, -x)


def write_out(expr: sp.Expr) -> sp.Expr:
    expr = rebuild(expr, write_out)
    return expr.written_out() if isinstance(expr, Composite | Extreme) else expr
