"""Runs a user's function on symbols, and explains what goes wrong there."""

import inspect
import re
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import FrameType
from typing import Any

import sympy as sp

from codegen.ir.expressions import Shape
from constitutive.errors import InputError
from constitutive.language import grammar
from constitutive.language.deferring import is_in_library
from constitutive.language.entries import require_eigenvalues_alike
from constitutive.language.parameters import Parameter, as_parameter, require_few_enough
from constitutive.language.symbols import (
    I4,
    I5,
    I8,
    SYMMETRIC_ARGUMENTS,
    C,
    Placeholder,
    declared_shape,
    has_stretch,
    layer,
    parameter_symbol,
)
from constitutive.language.tensors import TENSOR, Measure, Tensor, holds_tensors

LIBRARIES = {"sympy", "mpmath", "numpy", "constitutive", "codegen", *sys.stdlib_module_names}
NO_IF = "Python's if, max and min cannot decide on a symbol. Use sympy.Piecewise, sympy.Max or sympy.Min."


@dataclass(frozen=True, eq=False)
class Formula:
    """What one function declared."""

    name: str
    expression: sp.Expr
    parameters: Mapping[str, Parameter]
    place: str
    doc: str


def trace(
    function: Callable[..., Any],
    arguments: Mapping[str, Any],
    wrong_argument: str,
    as_formula: Callable[[Any], Any] = lambda result: result,
    shape: Shape = (),
    states: Mapping[sp.Symbol, Shape] = {},
    defaults: Mapping[str, Any] = {},
) -> Formula:
    """The result, `as_formula`, has this `shape`. `states` has the shapes of the states.

    `defaults` are for the parameters to which the function gives no value.
    """
    if not inspect.isfunction(function):
        raise InputError(f"expected a Python function to declare, not {function!r:.60}.")
    with located(function.__code__.co_filename, function.__code__.co_firstlineno):
        given, parameters = [], {}
        for name, slot in inspect.signature(function).parameters.items():
            if slot.kind is slot.KEYWORD_ONLY and slot.default is slot.empty and name not in defaults:
                raise InputError(f"parameter {name!r} needs a value, as in {name}=1.0.")
            if slot.kind is slot.KEYWORD_ONLY:
                parameters[name] = as_parameter(defaults[name] if slot.default is slot.empty else slot.default).named(
                    name
                )
            elif name in arguments:
                given.append(arguments[name])
            elif slot.default is not slot.empty:
                raise InputError(f"parameter {name!r} must come after a bare *, as in (I1, *, {name}=...).")
            else:
                raise InputError(f"{name!r} {wrong_argument}")
        require_few_enough(sum(parameter.value.size for parameter in parameters.values()))
        placeholders = {name: Placeholder(name, parameter.value.shape) for name, parameter in parameters.items()}
        plain = {placeholder: parameter_symbol(name) for name, placeholder in placeholders.items()}
        shapes = {**SYMMETRIC_ARGUMENTS, **states} | {
            symbol: placeholder.shape for placeholder, symbol in plain.items()
        }
        symbols = {*plain.values(), *(symbol for argument in given for symbol in argument.free_symbols)}
        handed = [_handed_over(argument, shapes, plain) for argument in given]
        call = partial(function, *handed, **placeholders)
        with _operators():
            result = call() if is_in_library(function) else _watched(call, function.__code__.co_filename)
        expression = _checked(as_formula(result), plain, symbols)
        if symbols.isdisjoint((I4, I5, I8)):  # their shapes are known only once the model has its fibres
            require_shape(expression, shapes, shape)
    place = f"{Path(function.__code__.co_filename).name}:{function.__code__.co_firstlineno}"
    return Formula(function.__name__.strip("<>"), expression, parameters, place, inspect.getdoc(function) or "")


def defaults_of(*functions: Any) -> dict[str, Any]:
    """Of the parameters of them all. The first to give one counts."""
    found = (getattr(function, "__kwdefaults__", None) or {} for function in reversed(functions))
    return {name: value for defaults in found for name, value in defaults.items()}


def _handed_over(argument: Any, shapes: Mapping[sp.Expr, Shape], plain: dict[sp.Expr, sp.Expr]) -> Any:
    """A tensor gets its operators, and an array of state its entries."""
    if not isinstance(argument, sp.MatrixBase | Measure) and argument.has(
        C, *(s for s in shapes if holds_tensors(shapes[s]))
    ):
        return Tensor(argument)
    if shapes.get(argument):
        placeholder = Placeholder(f"state {argument}", shapes[argument])
        plain[placeholder] = argument
        return placeholder
    return argument


def require_shape(expression: sp.Expr, shapes: Mapping[sp.Expr, Shape], wanted: Shape = ()) -> None:
    found = declared_shape(expression, shapes)
    if has_stretch(expression) or (found and not holds_tensors(found) and not wanted):
        raise InputError("the formula gives an array, where one number is needed. Sum it with total(...).")
    if found != wanted and expression != 0:
        remedy = "Take its trace, det or an entry." if not wanted else "A state has the kind of its start."
        raise InputError(f"the formula gives {_kind(found)}, where {_kind(wanted)} is needed. {remedy}")
    require_eigenvalues_alike(expression)


def _kind(shape: Shape) -> str:
    if holds_tensors(shape):
        return "a tensor" if shape == TENSOR else f"an array of {shape[0]} tensors"
    return f"an array of {' x '.join(map(str, shape))}" if shape else "one number"


def _checked(result: Any, plain: Mapping[sp.Expr, sp.Expr], symbols: set[sp.Symbol]) -> sp.Expr:
    """What the function returned, as a formula of plain symbols that every target can print."""
    result = result.node if isinstance(result, Tensor) else result
    if not isinstance(result, sp.Expr | int | float) or getattr(result, "is_Matrix", False):
        raise InputError(f"the function must return a formula, but returned {type(result).__name__}.")
    grammar.require_small(sp.sympify(result))
    expression = grammar.with_plain_numbers(sp.sympify(result).xreplace(plain))
    grammar.require_printable(expression, symbols)
    return expression


def _watched(call: Callable[[], Any], filename: str) -> Any:
    """Stops the user's function at a comparison, or as soon as its formula outgrows the limits.

    SymPy refuses `if x > 3`, but answers `if x == 3` and `if x`, which would compile the wrong branch. And it takes
    ever longer over each level of a deep formula, so that one far past the limit would never be finished.
    """
    measured: grammar.Measured = {}

    def by_user(caller: FrameType | None) -> bool:
        if caller is None:
            return False
        package = str(caller.f_globals.get("__name__")).partition(".")[0]
        return caller.f_code.co_filename == filename or package not in LIBRARIES

    def watch(frame: FrameType, event: str, result: Any) -> None:
        if event == "call" and frame.f_code.co_name in ("__eq__", "__ne__", "__bool__"):
            subject = frame.f_locals.get("self")
            if by_user(frame.f_back) and isinstance(subject, sp.Basic) and subject.free_symbols:
                raise InputError(NO_IF)
        elif event == "return" and isinstance(result, sp.Basic) and by_user(frame.f_back):
            grammar.require_small(result, measured)

    def run() -> Any:
        sys.setprofile(watch)
        try:
            return call()
        finally:
            sys.setprofile(None)

    if not sys.getprofile():
        return run()
    with ThreadPoolExecutor(1) as apart:  # each thread has a profiler of its own
        return apart.submit(run).result()


@contextmanager
def _operators() -> Iterator[None]:
    """What any expression needs while a declaration runs.

    Python reads 0.5 * W @ x as (0.5 * W) @ x. And `if x - 1` would call no method, and so go unseen.
    """

    def __bool__(self: sp.Expr) -> bool:
        return True

    methods = {"__matmul__": layer, "__bool__": __bool__}
    added = {name: method for name, method in methods.items() if name not in vars(sp.Expr)}
    for name, method in added.items():
        setattr(sp.Expr, name, method)
    try:
        yield
    finally:
        for name in added:
            delattr(sp.Expr, name)


class LocatedError(InputError):
    """Its message starts with the file and the line."""


@contextmanager
def located(filename: str, line: int | None = None) -> Iterator[None]:
    """Turns whatever the user's code raises into one message that names its line."""
    try:
        yield
    except LocatedError:
        raise
    except (Exception, SystemExit) as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == filename]
        if isinstance(error, SyntaxError):
            line = error.lineno
        elif lines:
            line = lines[-1]
        place = f"{Path(filename).name}:{line}" if line else Path(filename).name
        raise LocatedError(f"{place}: {_explained(error)}") from error


def _explained(error: BaseException) -> str:
    text = error.msg if isinstance(error, SyntaxError) else str(error)
    if isinstance(error, InputError):
        return text
    if isinstance(error, RecursionError):
        return str(grammar.too_deep())
    if "truth value of Relational" in text:
        return NO_IF
    if "convert expression to float" in text or "ufunc" in text:
        return "functions from math and NumPy cannot take a symbol. Use those of constitutive or SymPy."
    if "for @" in text:
        return "a layer is written with its weights on the left, as in W @ x."
    if re.search(r"'Placeholder'|multiply sequence|'(Add|Mul|Pow|Argument)'.*( iterable|'list'|'tuple')", text):
        return "an array is a symbol here: sum it with total(x), apply weights as W @ x, and use a list only after @."
    return f"{type(error).__name__}: {text}"
