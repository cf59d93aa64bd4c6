"""Calls the kernels of a compiled library."""

import ctypes
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from codegen.python.batch import Evaluator, is_flat
from constitutive.generating.batch_code import Library

FEW_POINTS = 64
MOST_FORMS = 64  # of calls, that are remembered
PLAIN = np.ndarray, float, int, np.float64, type(None)


class _Form:
    """A call on few points, which has been checked once. All its arrays lie in one record, and so take one address."""

    def __init__(self, takes: dict[str, tuple], gives: dict[str, tuple], points: tuple[int, ...]) -> None:
        fields = [(f"given {name}", float, points + entry) for name, entry in takes.items()]
        fields += [(name, float, points + entry) for name, entry in gives.items()]
        self.record, self.count = np.dtype(fields), prod(points)
        self.offsets = [self.record.fields[name][1] for name, _, _ in fields]  # type: ignore[index]
        self.takes, self.gives = [(name, f"given {name}") for name in takes], list(gives)
        self.no_state = np.empty((*points, 0))


class Compiled(Evaluator):
    block = 1 << 17  # bounds the copy of an input whose strides C cannot follow
    props: np.ndarray | None

    def _open(self, library: Library, path: Path) -> None:
        self.layout, self.loaded = library.array_layout(), ctypes.CDLL(str(path))
        self._functions, self._forms = {}, dict[tuple[Any, ...], _Form]()
        for entry, program in library.module.entries.items():
            function = self._functions[program.name] = self.loaded[f"{library.module.name}_{entry}_batch"]
            pointers = library.module.from_props + len(program.inputs) + len(program.outputs) + 1
            function.argtypes, function.restype = [ctypes.c_ssize_t, *[ctypes.c_void_p] * pointers], ctypes.c_ssize_t

    def _evaluate(self, kernel: str, given: dict, out: object) -> dict:
        """On few points, checking and arranging the arrays would take many times as long as the kernel."""
        if out is not None or (self.props is not None and self.props.ndim > 1):
            return super()._evaluate(kernel, given, out)
        key = kernel, *given, *[(x.shape, x.dtype) if type(x) is np.ndarray else type(x) for x in given.values()]
        if (form := self._forms.get(key)) is None:
            found, (takes, gives) = super()._evaluate(kernel, given, None), self.layout[kernel]
            points = found[(first := next(iter(gives)))].shape
            points = points[: len(points) - len(gives[first])]
            is_plain = all(type(x) in PLAIN for x in given.values())
            if is_plain and 0 < prod(points) <= FEW_POINTS and len(self._forms) < MOST_FORMS:
                self._forms[key] = _Form(takes, gives, points)
            return found
        record = np.zeros((), form.record)
        for name, place in form.takes:
            if (values := given.get(name)) is not None:
                record[place] = values
        start = ctypes.addressof(ctypes.c_char.from_buffer(record))  # type: ignore[arg-type]
        props = () if self.props is None else (self.props.ctypes.data,)
        failed = self._functions[kernel](form.count, *props, *[start + offset for offset in form.offsets], None)
        found = {"state": form.no_state, "failed": failed}
        for name in form.gives:
            found[name] = record[name]
        return found

    def _allocate(self, points: tuple, entry: tuple) -> np.ndarray:
        return np.empty(points + entry) if len(entry) > 1 else super()._allocate(points, entry)

    def _run(self, kernel: str, points: int, inputs: list, outputs: list) -> int:
        inputs = [a if a.flags.aligned and is_flat(a, 1, a.ndim) else a.copy() for a in inputs]
        arrays = [array.reshape(points, prod(array.shape[1:])) for array in inputs + outputs]
        strides = np.array([array.strides for array in arrays], dtype=np.intp) // 8
        props = () if self.props is None else (self.props,)
        return int(self._functions[kernel](points, *(array.ctypes.data for array in (*props, *arrays, strides))))
