"""The generated NumPy and C, loaded into this process."""

import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from itertools import pairwise
from pathlib import Path
from typing import Any, Self

import numpy as np

from codegen.python.batch import Evaluator, Result
from codegen.python.heating import Heating
from constitutive import storage
from constitutive.errors import InputError, ModelWarning, unknown
from constitutive.generating.batch_code import Library, entries_of
from constitutive.generating.options import Options
from constitutive.hosting import toolchain
from constitutive.language.arguments import INPUTS
from constitutive.language.definition import Definition
from constitutive.runtime.compiled import Compiled
from constitutive.runtime.sensitivities import derivatives, props_and_fields, with_all_fields

LEAST_POINTS_IN_A_THREAD = 4096
WIDEST_VECTOR = 8  # points


def build_evaluator(definition: Definition, target: str, threads: int = 1, tangent: str = "consistent") -> Evaluator:
    if target not in ("numpy", "c"):
        raise unknown("evaluator", str(target), ("numpy", "c"))
    if not isinstance(threads, int | np.integer) or threads < 1:
        raise InputError(f"threads must be a positive whole number, not {threads!r}.")
    evaluator = _load(definition, Options(tangent), target, threads)
    evaluator.recipe = definition, target, threads, tangent
    evaluator.all_fields = all_fields = cache(partial(with_all_fields, definition))
    evaluator.general = cache(lambda: _load(all_fields(), Options(tangent, props=True), target, threads))
    return evaluator


def _unpickle(document: dict[str, Any], *choices: Any) -> Evaluator:
    return build_evaluator(storage.from_document(document), *choices)


def _load(definition: Definition, options: Options, target: str, threads: int) -> "_Loaded":
    """A kernel that takes the whole step once more is built when it is first asked for."""

    def built(*entries: str) -> _Loaded:
        library = Library(definition, options, entries)
        props = definition.values.tolist() if options.props else None
        if target == "numpy":
            return NumPyEvaluator(library.numpy(), threads, props)
        sources = library.c()
        try:
            return CEvaluator(library, toolchain.cached_library(sources), threads, props)
        except OSError:
            return CEvaluator(library, toolchain.cached_library(sources, rebuild=True), threads, props)

    later = ["rates", "heat", *["dissipation"] * bool(definition.system.roughnesses)]
    evaluator = built(*(entry for entry in entries_of(definition) if entry not in later))
    evaluator.later = {entry: cache(partial(built, entry)) for entry in later}
    if "dissipation" in later:
        evaluator.layout = evaluator.layout | {"dissipation": evaluator.layout["continuum"]}  # what a step keeps for it
    return evaluator


def _input_error(error: ValueError) -> InputError:
    return InputError(str(error).replace("Ellipsis", "..."))


class _Loaded(Heating):
    """Adds parameters at run time, derivatives by them, threads, and the package's own errors and warnings."""

    threads = 1
    props: np.ndarray | None = None  # all the parameters, unless they are compiled in. Leading axes are the points'.
    later: Mapping[str, Callable[[], "_Loaded"]] = {}
    recipe: tuple[Definition, str, int, str]
    all_fields: Callable[[], Definition]
    general: Callable[[], "_Loaded"]  # the code that takes every parameter at run time

    def invariants(self, *given: Any, **more: Any) -> Result:
        values = more.get("values")
        if values is None or self._has_fields(values):
            return super().invariants(*given, **more)
        evaluator, fields = self._at(values)
        return evaluator.invariants(*given, **more | {"values": fields})

    def continuum(
        self,
        F: Any,
        state: object = None,
        out: object = None,
        fibres: object = None,
        *,
        values: Any = None,
        by: Any = (),
        state_by: Any = None,
        F_by: Any = None,
        **inputs: Any,
    ) -> Result:
        """`values` gives fields and parameters. For each name in `by`, the result has derivatives, as in `stress_by`.

        Hand its `state_by` to the next step with its state, and they are those of the whole history. `F_by` says how F
        itself follows each name, as it does in a structure.
        """
        evaluator, fields = (self, values) if values is None or self._has_fields(values) else self._at(values)
        result = Heating.continuum(evaluator, F, state, out, fibres, values=fields, **inputs)
        if by is None or not len(by):
            return result
        if F_by is not None and self.recipe[3] == "frozen":
            raise InputError("F_by needs the consistent tangent.")
        evaluator, fields = self._at(values or {})
        given = {"F": F, "state": self._parted(state)[0], "fibres": fibres, **evaluator._with_fields(fields, **inputs)}

        def rates(seeds: dict[str, Any]) -> dict[str, np.ndarray]:
            found = evaluator._evaluate("rates", given | seeds, None)
            failed = ~np.isfinite(vars(result)["energy"] + found["energy"])
            for name in ("energy", "stress", "state"):
                found[name][failed] = np.nan
            return found

        tables = derivatives(self.all_fields(), rates, vars(result)["tangent"], np.ravel(by).tolist(), state_by, F_by)
        vars(result).update(tables)
        return result

    def _has_fields(self, values: Any) -> bool:
        if not isinstance(values, Mapping):
            raise InputError(f"values must give fields and parameters by name, as a dictionary, not {values!r:.40}.")
        return values.keys() <= self.layout["fields"].keys()

    def _at(self, values: Mapping[str, Any]) -> tuple["_Loaded", dict[str, Any]]:
        """The general code with these values, and its fields."""
        props, fields = props_and_fields(self.all_fields(), values)
        return self.general()._taking(props), fields

    def _taking(self, props: np.ndarray | None) -> Self:
        other = object.__new__(type(self))
        vars(other).update(vars(self), props=props)
        return other

    def __reduce__(self) -> tuple[Any, ...]:
        """It is built again where it is unpickled, for the processor there."""
        definition, *choices = self.recipe
        return _unpickle, (storage.to_document(definition), *choices)

    def _with_fields(self, values: Any = None, **inputs: object) -> dict:
        try:
            return super()._with_fields(values, **inputs)
        except ValueError as error:
            raise _input_error(error) from None

    def _evaluate(self, kernel: str, given: dict, out: object) -> dict:
        if kernel in self.later:
            code = self.later[kernel]()._taking(self.props)
            return code._evaluate(kernel, {name: given.get(name) for name in code.layout[kernel][0]}, out)
        try:
            if self.props is not None and self.props.ndim > 1:
                given = given | {"props": self.props[..., 0]}  # so that their axes count among the points'
            found = super()._evaluate(kernel, given, out)
        except ValueError as error:
            raise _input_error(error) from None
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
        if self.props is not None and self.props.ndim > 1:
            return self._run_alike(
                kernel, np.broadcast_to(self.props, (*points, self.props.shape[-1])), inputs, outputs
            )
        run, workers = super()._run_blocks, min(self.threads, count // LEAST_POINTS_IN_A_THREAD)
        if workers < 2:
            return run(kernel, points, count, inputs, outputs)
        starts = [count * k // workers // WIDEST_VECTOR * WIDEST_VECTOR for k in range(workers)]
        (_, own), *others = pairwise([*starts, count])
        with ThreadPoolExecutor(workers - 1) as pool:
            shares = [pool.submit(run, kernel, points, stop, inputs, outputs, start) for start, stop in others]
            return run(kernel, points, own, inputs, outputs) + sum(share.result() for share in shares)

    def _run_alike(self, kernel: str, props: np.ndarray, inputs: list, outputs: list) -> int:
        """A kernel's points share its arrays of parameters, so it runs once for each set of their values."""
        rows, kinds, counts = np.unique(
            props.reshape(-1, props.shape[-1]), return_inverse=True, return_counts=True, axis=0
        )
        failed = 0
        for row, own in zip(rows, np.split(np.argsort(kinds.ravel()), np.cumsum(counts)), strict=False):
            given = [array[np.unravel_index(own, props.shape[:-1])] for array in inputs]
            found = [np.empty((len(own), *array.shape[1:])) for array in outputs]
            failed += self._taking(row)._run_blocks(kernel, own.shape, len(own), given, found)
            for array, values in zip(outputs, found, strict=True):
                array[own] = values
        return failed


class NumPyEvaluator(_Loaded):
    def __init__(self, source: str, threads: int = 1, props: list[float] | None = None) -> None:
        namespace: dict[str, Any] = {}
        exec(compile(source, "<generated>", "exec"), namespace)
        self.threads, self.props = threads, None if props is None else np.array(props)
        self._material = namespace["Material"]() if props is None else namespace["Material"](props)
        self.layout = self._material.layout

    def _taking(self, props: np.ndarray | None) -> Self:
        other = super()._taking(props)
        if props is not None and props.ndim == 1:
            other._material = type(self._material)(props)
        return other

    def _run(self, kernel: str, points: int, inputs: list, outputs: list) -> int:
        return int(self._material._run(kernel, points, inputs, outputs))


class CEvaluator(_Loaded, Compiled):
    def __init__(self, library: Library, path: Path, threads: int = 1, props: list[float] | None = None) -> None:
        self.threads, self.props = threads, None if props is None else np.array(props)
        self._open(library, path)
