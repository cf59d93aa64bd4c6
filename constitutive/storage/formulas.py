"""A formula as nested lists of named operations, so that opening one runs no code."""

import json
from collections.abc import Collection, Iterator
from itertools import count
from typing import Any

import sympy as sp

from codegen.ir.expressions import ALL, At, apply
from constitutive.language import grammar, limits
from constitutive.language.arguments import ARGUMENTS
from constitutive.language.symbols import Argument, ForceSymbol, OldSymbol, StateSymbol, parameter_symbol
from constitutive.language.tensors import Component, Entries, Identity

_NUMBER, _CONDITION, _CASE = "a number", "a condition", "a case"


_OF_STATE = {"state": (StateSymbol, ""), "old": (OldSymbol, "old_"), "force": (ForceSymbol, "force_")}
_SPELLINGS = {operation: name for name, operation in grammar.OPERATIONS.items()}


def encode(expr: sp.Basic | None) -> Any:
    if expr is None:
        return None
    if expr == sp.true:
        return True
    if expr.is_Integer:
        return int(expr)
    if expr.is_Number:
        return ["fraction", expr.p, expr.q] if expr.is_Rational else float(expr)
    for key, (kind, prefix) in _OF_STATE.items():
        if isinstance(expr, kind):
            return [key, str(expr).removeprefix(prefix)]
    if expr.is_Symbol:
        return expr.name if isinstance(expr, Argument) or expr == ALL else ["parameter", expr.name]
    return [_SPELLINGS[type(expr)], *map(encode, expr.args)]


def _shown(saved: Any) -> str:
    return f"{json.dumps(saved):.60}"


def decode(saved: Any, symbols: Collection[sp.Symbol]) -> sp.Expr:
    """A formula that may use these symbols alone."""
    match saved:
        case ["entries", *entries] if len(entries) == 9:  # each is a formula of its own, within the limits
            expression = Entries(*(_decode(entry, _NUMBER, 1, count()) for entry in entries))
        case _:
            expression = _decode(saved, _NUMBER, 1, count())
    grammar.require_printable(expression, symbols)
    return expression


def _signature(name: str, operands: int) -> tuple[str, list[str]]:
    """What an operation gives, and what it takes."""
    if name in ("<", "<=", ">", ">="):
        return _CONDITION, [_NUMBER] * 2
    if name in ("and", "or", "not"):
        return _CONDITION, [_CONDITION] * (1 if name == "not" else operands)
    if name == "case":
        return _CASE, [_NUMBER, _CONDITION]
    if name == "piecewise":
        return _NUMBER, [_CASE] * operands
    counts = dict.fromkeys(("add", "multiply", "max", "min", "list"), operands)
    counts |= {
        "power": 2,
        "layer": 2,
        "product": 2,
        "derivative": 2,
        "tensor_derivative": 2,
        "component": 3,
        "entries": 9,
        "heaviside": min(operands, 2),
    }
    return _NUMBER, [_NUMBER] * counts.get(name, 1)


def _decode(saved: Any, wanted: str, depth: int, visited: Iterator[int]) -> sp.Basic:
    if depth > limits.NESTING:
        raise grammar.too_deep()
    if next(visited) > limits.OPERATIONS:
        raise grammar.too_large()
    if saved is True and wanted == _CONDITION:
        return sp.true
    if wanted == _NUMBER and (leaf := _decode_leaf(saved)) is not None:
        return leaf
    match saved:
        case ["entry", ["eigenvalues" | "derivative", *_] as array, *indices] if wanted == _NUMBER:
            if (entry := _entry(_decode(array, wanted, depth + 1, visited), indices)) is not None:
                return entry
        case [str(name), *operands] if name in grammar.OPERATIONS and name != "entry" and operands:
            gives, takes = _signature(name, len(operands))
            if gives == wanted and len(takes) == len(operands):
                arguments = [_decode(x, kind, depth + 1, visited) for x, kind in zip(operands, takes, strict=True)]
                if name == "component" and not all(type(i) is int and 0 <= i < 3 for i in operands[1:]):
                    raise ValueError(f"a tensor has no entry {_shown(operands[1:])}")
                if name == "power" and arguments[1].is_Number:
                    grammar.require_modest_exponent(arguments[1])
                return grammar.with_plain_numbers(apply(grammar.OPERATIONS[name], *arguments))
    raise ValueError(f"the formula holds something unknown in place of {wanted}: {_shown(saved)}")


def _decode_leaf(saved: Any) -> sp.Basic | None:
    match saved:
        case int() | float() if not isinstance(saved, bool):
            return grammar.with_plain_numbers(sp.sympify(saved))
        case str() if saved in ARGUMENTS:
            return ARGUMENTS[saved]
        case ["parameter", str(name)]:
            return parameter_symbol(name)
        case ["fraction", numerator, denominator] if type(numerator) is type(denominator) is int:
            return grammar.with_plain_numbers(sp.Rational(numerator, denominator))
        case ["component", "C" | ["state" | "old" | "force", str()] as tensor, 0 | 1 | 2 as i, 0 | 1 | 2 as j]:
            return Component(_decode_leaf(tensor), i, j) if type(i) is type(j) is int else None
        case ["identity"]:
            return Identity()
        case ["state" | "old" | "force" as key, str(name)]:
            kind, prefix = _OF_STATE[key]
            return kind(prefix + name, real=True)
        case ["entry", "I4" | "I5" | "I8" | ["parameter" | "state" | "old" | "force", str()] as array, *indices]:
            return _entry(_decode_leaf(array), indices)
    return None


def _entry(array: sp.Basic | None, indices: list[Any]) -> At | None:
    is_sound = indices and all(i == ":" or (type(i) is int and i >= 0) for i in indices)
    return At(array, *(ALL if index == ":" else index for index in indices)) if is_sound else None
