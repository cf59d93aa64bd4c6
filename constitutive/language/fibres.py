"""Directions of fibres in the undeformed material."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import pi
from typing import Any

import numpy as np
import sympy as sp

from codegen.ir.expressions import At
from constitutive.errors import InputError
from constitutive.language import limits
from constitutive.language.parameters import Parameter, as_parameter
from constitutive.language.symbols import parameter_symbol

Vector = tuple[float, float, float]


@dataclass(frozen=True, eq=False)
class Angle:
    name: str
    parameter: Parameter
    sign: int = 1

    def __neg__(self) -> Angle:
        return replace(self, sign=-self.sign)


Fibre = Vector | Angle


def angle(degrees: Any, name: str = "theta") -> Angle:
    """A direction in the 1-2 plane, in degrees from axis 1, as a parameter that can be fitted.

    Its negative is the mirrored family, with the same parameter. A tuple of angles gives one family each.
    """
    if not (isinstance(name, str) and name.isidentifier()):
        raise InputError(f"an angle's name must be a Python name, not {name!r}.")
    return Angle(name, as_parameter(degrees).named(name))


def checked(fibres: Any) -> tuple[Fibre, ...]:
    """The directions that a user gave, as a tuple of vectors and angles."""
    fibres = [fibres] if isinstance(fibres, Angle) else fibres
    if not isinstance(fibres, Sequence | np.ndarray):
        raise InputError("fibres must be a list of directions, as in fibres=[(1, 0, 0)].")
    return tuple(fibre if isinstance(fibre, Angle) else _vector(fibre) for fibre in fibres)


def _vector(fibre: Any) -> Vector:
    try:
        x, y, z = map(float, fibre)
    except (TypeError, ValueError):
        raise InputError(f"a fibre is three numbers or angle(degrees), not {fibre!r:.60}.") from None
    if not 1e-100 < np.linalg.norm([x, y, z]) < 1e100:
        raise InputError(f"the fibre direction {(x, y, z)} must be finite and not zero.")
    return x, y, z


def directions(fibres: Sequence[Fibre], parameters: Mapping[str, Parameter]) -> list[tuple[sp.Expr, ...]]:
    """A unit vector for each family."""
    found: list[tuple[sp.Expr, ...]] = []
    for fibre in fibres:
        if isinstance(fibre, Angle):
            symbol, value = parameter_symbol(fibre.name), parameters[fibre.name].value
            if value.ndim > 1:
                raise InputError(f"the angle {fibre.name!r} must be a number or a vector.")
            count = min(value.size, limits.FAMILIES + 1)  # one too many is enough to refuse them
            angles = [At(symbol, k) for k in range(count)] if value.ndim else [symbol]
            for degrees in angles:
                found.append((sp.cos(degrees * (pi / 180)), fibre.sign * sp.sin(degrees * (pi / 180)), sp.S.Zero))
        else:
            found.append(tuple(sp.Float(x) if x else sp.S.Zero for x in np.array(fibre) / np.linalg.norm(fibre)))
    if len(found) > limits.FAMILIES:
        raise InputError(f"there are more than {limits.FAMILIES} families of fibres, which is the limit.")
    return found
