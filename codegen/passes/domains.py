"""What must hold for an expression to be computed without a floating-point exception."""

from collections import ChainMap, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import sympy as sp

from codegen.ir.expressions import AtMost, Both, Contract, Either, Less, Select, Var, varies
from codegen.ir.functions import AboveZero, Magnitude, Power, SignedPow, is_whole
from codegen.ir.program import Block, Let, assignments, sole_values, walk

LARGEST_EXPONENT = 300  # so that the product of two exponentials is still finite
LARGEST_LOGARITHM = 745  # in size, of any positive double


def requirements(expr: sp.Expr) -> Iterator[sp.Expr]:
    """Innermost first, so that each can be tested safely once the earlier ones hold.

    What depends on parameters and loop counters alone is the same on every call, and is left out.
    """
    if varies(expr):
        for argument in expr.args:
            yield from requirements(argument)
        yield from _own(expr)


def _own(expr: sp.Expr) -> list[sp.Expr]:
    if expr.is_Pow or isinstance(expr, SignedPow):
        return _of_power(*expr.args)
    match type(expr).__name__, expr.args:
        case "Provided", (condition, _):
            return [condition]
        case "log", (x,):
            return [Less(0, x)]
        case "exp", (x,) if not _is_never_positive(x):
            return [Less(x, LARGEST_EXPONENT)]
        case "sinh" | "cosh", (x,):
            return [Less(Magnitude(x), LARGEST_EXPONENT)]
        case "asin" | "acos", (x,):
            return [AtMost(Magnitude(x), 1)]
        case "atanh", (x,):
            return [Less(Magnitude(x), 1)]
        case "acosh", (x,):
            return [AtMost(1, x)]
    return []


def _is_never_positive(x: sp.Expr) -> bool:
    factor, rest = x.as_coeff_Mul()
    return bool(factor < 0) and isinstance(rest, Magnitude)


def _of_power(base: sp.Expr, exponent: sp.Expr) -> list[sp.Expr]:
    nonzero = Less(0, base if isinstance(base, Magnitude) else Magnitude(base))
    if not exponent.is_number:
        at_zero = Both(AtMost(0, base), AtMost(0, exponent))
        return [Either(Either(Less(0, base), at_zero), Both(nonzero, is_whole(exponent)))]
    if float(exponent).is_integer():
        return [nonzero] if exponent < 0 else []
    return [Less(0, base) if exponent < 0 else AtMost(0, base)]


def harmless_argument(expr: sp.Expr) -> float | None:
    """A first argument at which the operation and its derivatives are finite. None if that holds for any."""
    if expr.is_Pow and expr.exp.is_Integer and 0 <= expr.exp <= 4:
        return None
    if expr.is_Pow or isinstance(expr, Power | sp.log):
        return 1
    if isinstance(expr, sp.acosh):
        return 2
    return 0 if type(expr).__name__ in ("exp", "expm1", "log1p", "sinh", "cosh", "asin", "acos", "atanh") else None


def _is_capped(let: Let) -> bool:
    """It is the smaller of some value and a harmless exponent."""
    if let.add or not isinstance(let.value, Select):
        return False
    condition, cap, value = let.value.args
    return cap.is_Number and bool(cap < LARGEST_EXPONENT) and condition == Less(cap, value)


class Facts:
    """What is known to hold at one place in a program, so that it is not tested again."""

    def __init__(self, body: Block, inputs: Iterable[Var] = ()) -> None:
        counts = assignments(body)
        counts.update(inputs)
        self._values = {var: value for var, value in sole_values(body).items() if counts[var] == 1}
        self._capped = {s.var for s in walk(body) if isinstance(s, Let) and counts[s.var] == 1 and _is_capped(s)}
        self._changing = {var for var, count in counts.items() if count > 1}
        self._tested: ChainMap[sp.Expr, None] = ChainMap()
        self._about: defaultdict[Var, list[sp.Expr]] = defaultdict(list)

    def still_needed(self, evaluated: Iterable[sp.Expr]) -> Iterator[sp.Expr]:
        """They count as known from then on."""
        for condition in dict.fromkeys(condition for expr in evaluated for condition in requirements(expr)):
            if not self._holds(condition):
                yield condition
                self.assume(condition)

    def assume(self, condition: sp.Expr) -> None:
        self._tested[condition] = None
        for var in condition.free_symbols:
            self._about[var].append(condition)

    def forget(self, changed: Iterable[Var]) -> None:
        for condition in (condition for var in changed for condition in self._about.pop(var, ())):
            for level in self._tested.maps:
                level.pop(condition, None)

    @contextmanager
    def tentatively(self) -> Iterator[None]:
        """What is learnt inside is forgotten afterwards."""
        self._tested = self._tested.new_child()
        yield
        self._tested = self._tested.parents

    def _holds(self, condition: sp.Expr) -> bool:
        if isinstance(condition, Less | AtMost) and condition.args[0] == 0:
            x = condition.args[1]
            needed = 2 if isinstance(condition, Less) else 1
            if self._sign(x) >= needed or (isinstance(x, Magnitude) and self._sign(x.args[0]) == 2):
                return True
        if isinstance(condition, Less) and condition.args[1] == LARGEST_EXPONENT:
            x = condition.args[0]
            return condition in self._tested or x in self._capped or self._is_small_exponent(x)
        return condition in self._tested

    def _is_small_exponent(self, x: sp.Expr) -> bool:
        """A small multiple of a logarithm, whose exponential can neither overflow nor vanish."""
        factor, rest = self._value(x).as_coeff_Mul()
        return isinstance(self._value(rest), sp.log) and bool(abs(factor) * LARGEST_LOGARITHM < LARGEST_EXPONENT)

    def _value(self, x: sp.Expr) -> sp.Expr:
        """What a variable was set to, if that still describes it. Otherwise the expression itself."""
        return self._values[x] if x in self._values and self._changing.isdisjoint(self._values[x].free_symbols) else x

    def _sign(self, x: sp.Expr, depth: int = 4) -> int:
        """2 if it is above 0, 1 if it is not below, and otherwise 0. A product may underflow, so it is never 2."""
        if x.is_Number:
            return 2 if x.is_positive else int(x == 0)
        if isinstance(x, AboveZero) or Less(0, x) in self._tested:
            return 2
        if isinstance(x, Select):
            condition, (a, b) = self._value(x.args[0]), x.args[1:]
            is_larger = isinstance(condition, Less | AtMost) and condition.args == (b, a)
            return (max if is_larger else min)(self._sign(a, depth), self._sign(b, depth))
        if x.is_Add or x.is_Mul:
            signs = [self._sign(argument, depth) for argument in x.args]
            return 0 if 0 in signs else max(signs) if x.is_Add else 1
        if isinstance(value := self._value(x), sp.exp) and self._is_small_exponent(value.args[0]):
            return 2
        if isinstance(self._values.get(x), Magnitude | sp.exp):
            return 1
        if isinstance(x, Var):
            return self._sign(self._value(x), depth - 1) if depth else 0
        if x.is_Pow and x.exp == sp.S.Half:
            return max(1, self._sign(x.base, depth))
        if isinstance(x, Contract):
            return int(x == Contract("ij,ij->", x.args[1], x.args[1]))
        return int(isinstance(x, Magnitude | sp.exp) or bool(x.is_Pow and x.exp.is_even))
