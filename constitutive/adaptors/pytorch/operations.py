"""What each of torch's operations on single numbers is as a formula. They go by ATen's names and arguments."""

from collections.abc import Callable
from functools import partial
from math import inf, pi, sqrt
from typing import Any

import sympy as sp

from codegen.ir.expressions import apply
from codegen.ir.functions import ELEMENTARY

Bounds = tuple[float, float]
FREE: Bounds = -inf, inf


def _plain(operation: type, *arguments: Any) -> sp.Expr:
    found = apply(operation, *map(sp.sympify, arguments))
    return sp.Float(float(found)) if found.is_number and found.is_real and not found.is_Rational else found


_FUNCTIONS = {function.__name__: partial(_plain, function) for function in ELEMENTARY}
_exp, _expm1, _log, _tanh, _erf = map(_FUNCTIONS.__getitem__, ("exp", "expm1", "log", "tanh", "erf"))
_larger, _smaller = partial(_plain, sp.Max), partial(_plain, sp.Min)


def _softplus(x: Any, beta: Any = 1, threshold: Any = 20) -> sp.Expr:
    """Past the threshold torch gives x itself, which is 2e-9 away and has a jump."""
    return _log(1 + _exp(beta * x)) / beta


def _sigmoid(x: Any) -> sp.Expr:
    return 1 / (1 + _exp(-x))


def _clamp(x: Any, min: Any = None, max: Any = None) -> sp.Expr:
    x = x if min is None else _larger(x, min)
    return x if max is None else _smaller(x, max)


def _elu(x: Any, alpha: Any = 1, scale: Any = 1, input_scale: Any = 1) -> sp.Expr:
    """One comparison decides both sides, so that the slope at 0 is that of one of them."""
    return scale * (_larger(x, 0) + alpha * _expm1(input_scale * (x - _larger(x, 0))))


def _leaky_relu(x: Any, negative_slope: Any = 0.01) -> sp.Expr:
    return (1 - negative_slope) * _larger(x, 0) + negative_slope * x


def _gelu(x: Any, approximate: str = "none") -> sp.Expr:
    return x / 2 * (1 + (_erf(x * sqrt(0.5)) if approximate == "none" else _tanh(sqrt(2 / pi) * (x + 0.044715 * x**3))))


FORMULAS: dict[str, Callable[..., sp.Expr]] = {
    **_FUNCTIONS,
    "add": lambda a, b, alpha=1: a + alpha * b,
    "sub": lambda a, b, alpha=1: a - alpha * b,
    "rsub": lambda a, b, alpha=1: b - alpha * a,
    "mul": lambda a, b: a * b,
    "div": lambda a, b: a / b,
    "pow": lambda a, b: a**b,
    "neg": lambda x: -x,
    "reciprocal": lambda x: 1 / x,
    "sqrt": sp.sqrt,
    "rsqrt": lambda x: 1 / sp.sqrt(x),
    "log1p": lambda x: _log(1 + x),
    "abs": partial(_plain, sp.Abs),
    "maximum": _larger,
    "minimum": _smaller,
    "clamp": _clamp,
    "clamp_min": _larger,
    "clamp_max": _smaller,
    "hardtanh": lambda x, low=-1, high=1: _clamp(x, low, high),
    "relu": lambda x: _larger(x, 0),
    "leaky_relu": _leaky_relu,
    "prelu_kernel": _leaky_relu,
    "elu": _elu,
    "celu": lambda x, alpha=1: _elu(x, alpha, 1, 1 / sp.S(alpha)),
    "softplus": _softplus,
    "logaddexp": lambda a, b: a + _softplus(b - a),
    "sigmoid": _sigmoid,
    "log_sigmoid_forward": lambda x: -_softplus(-x),
    "silu": lambda x: x * _sigmoid(x),
    "mish": lambda x: x * _tanh(_softplus(x)),
    "gelu": _gelu,
    "hardsigmoid": lambda x: _clamp(x + 3, 0, 6) / 6,
    "hardswish": lambda x: x * _clamp(x + 3, 0, 6) / 6,
}
_RANGES: dict[str, Bounds] = {
    **dict.fromkeys(("softplus", "exp", "relu", "abs", "sqrt", "rsqrt", "cosh"), (0, inf)),
    **dict.fromkeys(("sigmoid", "softmax", "hardsigmoid"), (0, 1)),
    **dict.fromkeys(("tanh", "erf", "sin", "cos"), (-1, 1)),
}


def bounds_after(name: str, operands: list[Bounds | None], is_square: bool) -> Bounds:
    """Of an operation on weights alone, by interval arithmetic. That is how a network keeps a weight's sign."""
    (a, b), (c, d), (e, f) = (*(x or FREE for x in operands), FREE, FREE, FREE)[:3]
    if is_square or (name == "pow" and a >= 0):
        return 0, inf
    if name == "div" and (c > 0 or d < 0):
        name, c, d = "mul", 1 / d, 1 / c
    if name == "mul":
        products = [x * y if x and y else 0 for x in (a, b) for y in (c, d)]
        return min(products), max(products)
    if name in ("clamp", "hardtanh"):
        return min(max(a, c), inf if operands[2:3] in ([], [None]) else e), min(b, f)
    found = {"add": (a + c, b + d), "sub": (a - d, b - c), "neg": (-b, -a)}
    found |= {"elu": (-1, inf)} if len(operands) == 1 or operands[1:] == [(1, 1)] else {}
    found |= dict.fromkeys(("clamp_min", "maximum"), (max(a, c), max(b, d)))
    found |= dict.fromkeys(("clamp_max", "minimum"), (min(a, c), min(b, d)))
    return (found | _RANGES).get(name, FREE)
