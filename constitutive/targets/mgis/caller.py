"""Stands in for MGIS: reads what a built library says of itself, and calls it."""

import ctypes
from copy import copy
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from constitutive.hosting import toolchain
from constitutive.targets.mgis.behaviour import Hypothesis

POISON = 1e30
ROOM = 110  # for any stress or tangent, with entries to spare that must stay as they are
Pointer = ctypes.POINTER(ctypes.c_double)


class _End(ctypes.Structure):
    _fields_ = [
        (name, Pointer)
        for name in ("F", "stress", "density", "properties", "state", "stored", "dissipated", "external")
    ]


class _Data(ctypes.Structure):
    _fields_ = [
        ("message", ctypes.c_char_p),
        ("dt", ctypes.c_double),
        *((name, Pointer) for name in ("K", "rdt", "speed")),
        ("old", _End),
        ("new", _End),
    ]


@dataclass(frozen=True)
class Reply:
    status: int
    message: str
    K: np.ndarray
    rdt: float
    speed: float
    new: dict[str, np.ndarray]


class Caller:
    def __init__(self, path: Path, name: str) -> None:
        self.library, self._name = ctypes.CDLL(str(path)), name

    def twin(self, name: str) -> "Caller":
        """Another behaviour of the same library."""
        other = copy(self)
        other._name = name
        return other

    def _address(self, symbol: str) -> int:
        try:
            return ctypes.cast(self.library[f"{self._name}_{symbol}"], ctypes.c_void_p).value or 0
        except AttributeError:
            raise toolchain.BuildError(f"the library does not export {self._name}_{symbol}.") from None

    def number(self, symbol: str) -> int:
        return ctypes.c_ushort.from_address(self._address(symbol)).value

    def names(self, symbol: str, within: str = "") -> list[str]:
        array = ctypes.c_char_p * self.number(f"{within}n{symbol}")
        return [(name or b"").decode() for name in array.from_address(self._address(within + symbol))]

    def integrate(
        self,
        hypothesis: Hypothesis,
        request: tuple[int, int, int],
        dt: float,
        old: dict[str, np.ndarray],
        new: dict[str, np.ndarray],
    ) -> Reply:
        """`old` and `new` hold the inputs at each end of the step. All else is poisoned."""
        room = ROOM + len(old["state"])
        K, rdt, speed = _padded(np.array(request), ROOM), np.ones(1), np.full(1, POISON)
        old, new = (
            {name: _padded(given.get(name, np.empty(0)), room) for name, *_ in _End._fields_} for given in (old, new)
        )
        ends = (_End(*map(_pointer, end.values())) for end in (old, new))
        message = ctypes.create_string_buffer(512)
        data = _Data(ctypes.cast(message, ctypes.c_char_p), dt, _pointer(K), _pointer(rdt), _pointer(speed), *ends)
        status = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.POINTER(_Data))(self._address(hypothesis.name))(data)
        return Reply(status, message.value.decode(), K, rdt[0], speed[0], new)

    def rotate(self, hypothesis: Hypothesis, what: str, values: np.ndarray, axes: np.ndarray) -> np.ndarray:
        """Three copies: one alone, and two as an array in place."""
        result, axes = np.array([np.full_like(values, POISON), values, values]), np.ascontiguousarray(axes)
        single = ctypes.CFUNCTYPE(None, Pointer, Pointer, Pointer)
        several = ctypes.CFUNCTYPE(None, Pointer, Pointer, Pointer, ctypes.c_size_t)
        first, rest = _pointer(result[0]), _pointer(result[1:])
        single(self._address(f"{hypothesis.name}_rotate{what}"))(first, rest, _pointer(axes))
        several(self._address(f"{hypothesis.name}_rotateArrayOf{what}"))(rest, rest, _pointer(axes), 2)
        return result


def _padded(values: np.ndarray, room: int) -> np.ndarray:
    return np.append(values, np.full(room, POISON))


def _pointer(values: np.ndarray) -> "ctypes._Pointer[ctypes.c_double]":
    return values.ctypes.data_as(Pointer)
