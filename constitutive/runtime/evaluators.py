"""The generated NumPy and C, loaded into this process."""

import ctypes
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from copy import copy
from functools import cache
from itertools import pairwise
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from codegen.python.batch import Evaluator, Result, is_flat
from codegen.python.heating import Heating
from constitutive import storage
from constitutive.errors import InputError, ModelWarning, unknown
from constitutive.generating.batch_code import Library
from constitutive.generating.options import Options
from constitutive.hosting import toolchain
from constitutive.language.arguments import INPUTS
from constitutive.language.definition import Definition
from constitutive.runtime.sensitivities import derivatives, props_and_fields, with_all_fields

LEAST_POINTS_IN_A_THREAD = 4096
WIDEST_VECTOR = 8  # points


def build_evaluator(definition: Definition, target: str, threads: int = 1, tangent: str = "consistent") -> Evaluator:
    if target not in ("numpy", "c"):
        raise unknown("evaluator", str(target), ("numpy", "c"))
    if not isinstance(threads, int | np.integer) or threads < 1:
        raise InputError(f"threads must be a positive whole number, not {threads!r}.")
    evaluator = _load(Library(definition, Options(tangent), heat="later"), target, threads)
    evaluator.recipe = definition, target, threads, tangent
    return evaluator


def _unpickle(document: dict[str, Any], *choices: Any) -> Evaluator:
    return build_evaluator(storage.from_document(document), *choices)


def _load(library: Library, target: str, threads: int) -> "_Loaded":
    """The code for the heat is built when that is first asked for."""
    definition, options, evaluator = library.definition, library.options, _built(library, target, threads)
    evaluator.for_heat = cache(lambda: _built(Library(definition, options, heat="alone"), target, threads))
    return evaluator


def _built(library: Library, target: str, threads: int) -> "_Loaded":
    props = library.definition.values.tolist() if library.module.from_props else None
    if target == "numpy":
        return NumPyEvaluator(library.numpy(), threads, props)
    sources = library.c()
    try:
        return CEvaluator(library, toolchain.cached_library(sources), threads, props)
    except OSError:
        return CEvaluator(library, toolchain.cached_library(sources, rebuild=True), threads, props)


@contextmanager
def _as_input_errors() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise InputError(str(error).replace("Ellipsis", "...")) from None


class _Loaded(Heating):
    """Adds threads, and the package's own errors and warnings."""

    threads = 1
    recipe: tuple[Definition, str, int, str]
    for_heat: Callable[[], "_Loaded"]
    props: np.ndarray | None = None  # where they are not the model's own

    def continuum(
        self,
        F: object,
        state: object = None,
        out: object = None,
        fibres: object = None,
        **inputs: Any,
    ) -> Result:
        """`values` gives fields and parameters. For each name in `by`, the result has derivatives, as in `stress_by`.

        Hand its `state_by` to the next step with its state, and they are those of the whole history.
        """
        values, by, state_by = inputs.pop("values", None) or {}, inputs.pop("by", ()), inputs.pop("state_by", None)
        if values.keys() <= self.layout["fields"].keys():
            result = super().continuum(F, state, out, fibres, values=values, **inputs)
        else:
            evaluator, fields = self._at(values, rates=False)
            result = evaluator.continuum(F, state, out, fibres, values=fields, **inputs)
        if len(by):
            evaluator, fields = self._at(values, rates=True)
            given = {
                "F": F,
                "state": self._parted(state)[0],
                "fibres": fibres,
                **evaluator._with_fields(fields, **inputs),
            }

            def rates(seeds: dict[str, Any]) -> dict[str, np.ndarray]:
                found, failed = (
                    Evaluator._evaluate(evaluator, "continuum", given | seeds, None),
                    ~np.isfinite(vars(result)["energy"]),
                )
                for name in ("energy", "stress", "state"):
                    found[name][failed | ~np.isfinite(found["energy"])] = np.nan
                return found

            with _as_input_errors():
                vars(result).update(
                    derivatives(with_all_fields(self.recipe[0]), rates, np.ravel(by).tolist(), state_by)
                )
        return result

    def _at(self, values: Mapping[str, Any], rates: bool) -> tuple["_Loaded", dict[str, Any]]:
        """The code that takes all parameters at run time, which is built once, with these values; and its fields."""
        built, (definition, target, threads, tangent) = vars(self).setdefault("_general", {}), self.recipe
        if rates not in built:
            library = Library(with_all_fields(definition), Options(tangent, props=True), rates, "later")
            built[rates] = library.definition, _load(library, target, threads)
        general, evaluator = built[rates]
        props, fields = props_and_fields(general, values)
        evaluator = copy(evaluator)._taking(props)
        evaluator.props = props
        return evaluator, fields

    def _heat(self, given: dict) -> dict:
        code = self if "heat" in self.layout else self.for_heat()
        return (code if self.props is None else copy(code)._taking(self.props))._evaluate("heat", given, None)

    def _taking(self, props: np.ndarray) -> "_Loaded":
        raise NotImplementedError

    def _with_fields(self, values: Any = None, **inputs: object) -> dict:
        with _as_input_errors():
            return super()._with_fields(values, **inputs)

    def __copy__(self) -> "_Loaded":
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        return other

    def __reduce__(self) -> tuple[Any, ...]:
        """It is built again where it is unpickled, for the processor there."""
        definition, *choices = self.recipe
        return _unpickle, (storage.to_document(definition), *choices)

    def _evaluate(self, kernel: str, given: dict, out: object) -> dict:
        with _as_input_errors():
            found = super()._evaluate(kernel, given, out)
        if found["failed"] and kernel in ("material", "continuum"):
            reason = "det F is not positive there, the model has locked or overflowed, or the input is not finite"
            reason += ", or a state did not converge or is not admissible, as a damage above 1 is not" * bool(
                self.layout[kernel][0].get("state")
            )
            reason += ", or a value is out of its bounds" * bool(self.layout["fields"])
            demands = "".join(f" {INPUTS[name].demand}" for name in self.layout[kernel][0] if name in INPUTS)
            warnings.warn(
                f"{found['failed']} points have no finite energy, and count as failed: {reason}.{demands}",
                ModelWarning,
                stacklevel=4,
            )
        return found

    def _run_blocks(self, kernel: str, points: tuple, count: int, inputs: list, outputs: list, first: int = 0) -> int:
        run, workers = super()._run_blocks, min(self.threads, count // LEAST_POINTS_IN_A_THREAD)
        if workers < 2:
            return run(kernel, points, count, inputs, outputs)
        starts = [count * k // workers // WIDEST_VECTOR * WIDEST_VECTOR for k in range(workers)]
        (_, own), *others = pairwise([*starts, count])
        with ThreadPoolExecutor(workers - 1) as pool:
            shares = [pool.submit(run, kernel, points, stop, inputs, outputs, start) for start, stop in others]
            return run(kernel, points, own, inputs, outputs) + sum(share.result() for share in shares)


class NumPyEvaluator(_Loaded):
    def __init__(self, source: str, threads: int = 1, props: list[float] | None = None) -> None:
        namespace: dict[str, Any] = {}
        exec(compile(source, "<generated>", "exec"), namespace)
        self._material = namespace["Material"]() if props is None else namespace["Material"](props)
        self.layout, self.threads = self._material.layout, threads

    def _taking(self, props: np.ndarray) -> _Loaded:
        self._material = type(self._material)(props)
        return self

    def _run(self, kernel: str, points: int, inputs: list, outputs: list) -> int:
        return int(self._material._run(kernel, points, inputs, outputs))


class CEvaluator(_Loaded):
    block = 1 << 17  # bounds the copy of an input whose strides C cannot follow

    def __init__(self, library: Library, path: Path, threads: int = 1, props: list[float] | None = None) -> None:
        self.layout, self.threads = library.array_layout(), threads
        self._props = [] if props is None else [np.array(props)]
        loaded = self.loaded = ctypes.CDLL(str(path))
        self._functions = {}
        for entry, program in library.module.entries.items():
            function = self._functions[program.name] = loaded[f"{library.module.name}_{entry}_batch"]
            pointers = len(self._props) + len(program.inputs) + len(program.outputs) + 1
            function.argtypes, function.restype = [ctypes.c_ssize_t, *[ctypes.c_void_p] * pointers], ctypes.c_ssize_t

    def _taking(self, props: np.ndarray) -> _Loaded:
        self._props = [props]
        return self

    def _allocate(self, points: tuple, entry: tuple) -> np.ndarray:
        return np.empty(points + entry) if len(entry) > 1 else super()._allocate(points, entry)

    def _run(self, kernel: str, points: int, inputs: list, outputs: list) -> int:
        inputs = [a if a.flags.aligned and is_flat(a, 1, a.ndim) else a.copy() for a in inputs]
        arrays = [array.reshape(points, prod(array.shape[1:])) for array in inputs + outputs]
        strides = np.array([array.strides for array in arrays], dtype=np.intp) // 8
        return int(self._functions[kernel](points, *(array.ctypes.data for array in (*self._props, *arrays, strides))))
