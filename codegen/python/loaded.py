"""One program as a NumPy function of this process."""

from collections.abc import Callable
from functools import cached_property, partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from codegen.ir.program import Program
from codegen.printing.printer import Parameters, offsets
from codegen.python import erf
from codegen.python.printer import NumPyPrinter

BLOCK = 8192  # points
IMAGINARY = 1e-40j


def _stepped(function: Callable[..., Any], slope: Callable[..., Any], z: Any) -> Any:
    """A function of a complex step from its real slope, which is many times as quick as the complex function."""
    if not np.iscomplexobj(z):
        return function(z)
    value = function(z.real)
    return _joined(value, _scaled(z.imag, slope(z.real, value)))


def _power(base: Any, exponent: Any) -> Any:
    a, b = np.real(base), np.real(exponent)
    value, steps = np.power(a, b), []
    if np.iscomplexobj(base):
        steps.append(_scaled(base.imag, b * np.power(a, b - 1)))
    if np.iscomplexobj(exponent):
        steps.append(_scaled(exponent.imag * value, np.log(a)))
    return _joined(value, sum(steps)) if steps else value


def _scaled(step: Any, slope: Any) -> Any:
    """What does not move stays still, also where the slope is infinite."""
    return np.where(step == 0, 0, step * slope)


def _joined(real: Any, imaginary: Any) -> Any:
    found = np.array(real, complex)
    found.imag = imaginary
    return found


def _stacked(*items: Any) -> np.ndarray:
    """As np.stack of np.broadcast_arrays, whose checks would take much of a call on few points."""
    shapes = {getattr(item, "shape", ()) for item in items} - {(), (1,)}
    found = np.empty((len(items), *max(shapes, default=(1,))), np.result_type(1.0, *items))
    for row, item in enumerate(items):
        found[row] = item
    return found


class _Printer(NumPyPrinter):
    def _stack(self, items: list[str]) -> str:
        return f"stacked({', '.join(items)})"


class PointwisePrinter(_Printer):
    shares_parameters = False


class Kernel:
    """Arrays have the points first, or broadcast to that. With `pointwise`, so do the values of the parameters."""

    def __init__(self, program: Program, parameters: Parameters, pointwise: bool = False) -> None:
        printer = (PointwisePrinter if pointwise else _Printer)([program], parameters)
        self._program, self._code = program, compile("\n".join(printer.kernels), "<generated>", "exec")
        self._function = self._loaded(dict(vars(erf)))
        self._places = [(printer.members[var], var.shape, start, stop) for var, start, stop in offsets(parameters)]

    def _loaded(self, namespace: dict[str, Any]) -> Any:
        namespace["stacked"] = _stacked
        exec(self._code, namespace)
        return namespace[f"{self._program.name}_kernel"]

    @cached_property
    def _analytic(self) -> Any:
        """The same on complex numbers, which NumPy orders by their real parts."""
        from scipy import special

        slopes = {
            "exp": lambda _, value: value,
            "expm1": lambda _, value: value + 1,
            "log": lambda x, _: 1 / x,
            "log1p": lambda x, _: 1 / (1 + x),
            "sqrt": lambda _, value: 0.5 / value,
            "tanh": lambda x, _: np.cosh(x) ** -2,
        }
        changed: dict[str, Any] = {name: partial(_stepped, getattr(np, name), slope) for name, slope in slopes.items()}
        changed |= {"abs": lambda x: np.sign(np.real(x)) * x, "trunc": lambda x: np.trunc(np.real(x))}
        library = SimpleNamespace(**vars(np) | changed | {"power": _power, "empty": partial(np.empty, dtype=complex)})
        erf = partial(_stepped, special.erf, lambda x, _: 2 / np.sqrt(np.pi) * np.exp(-x * x))
        erfc = partial(_stepped, special.erfc, lambda x, _: -2 / np.sqrt(np.pi) * np.exp(-x * x))
        return self._loaded({"np": library, "erf": erf, "erfc": erfc})

    def rates(self, values: np.ndarray, along: np.ndarray, points: int, *given: Any) -> list[np.ndarray]:
        """Of the results, as the values change. A complex step takes no difference, and so is exact to rounding.

        It also serves results that are derivatives of a root, which the builder cannot differentiate again.
        """
        return [result.imag / IMAGINARY.imag for result in self(values + IMAGINARY * along, points, *given)]

    def __call__(self, values: np.ndarray, points: int, *given: Any) -> list[np.ndarray]:
        pairs = zip(given, self._program.inputs, strict=True)
        inputs = [np.moveaxis(np.broadcast_to(np.asarray(x, float), (points, *var.shape)), 0, -1) for x, var in pairs]
        flat = values[:, None] if values.ndim == 1 else values.T
        return [np.moveaxis(array, -1, 0) for array in self.points_last(flat, inputs, points)]

    def points_last(self, values: np.ndarray, inputs: list[np.ndarray], points: int | None = None) -> list[np.ndarray]:
        """With the arrays as the program has them, which saves a caller who comes often half of a small call."""
        points = inputs[0].shape[-1] if points is None else points
        function, kind = (self._analytic, complex) if np.iscomplexobj(values) else (self._function, float)
        outputs = [np.zeros((*var.shape, points), kind) for var in self._program.outputs]
        for first in range(0, points, BLOCK):
            block = slice(first, first + BLOCK)
            flat = values if values.shape[1] == 1 else values[:, block]
            p = SimpleNamespace(**{name: flat[a:b].reshape(*shape, -1) for name, shape, a, b in self._places})
            with np.errstate(all="ignore"):  # both sides of a branch are evaluated at every point
                function(p, *(array[..., block] for array in inputs + outputs))
        return outputs
