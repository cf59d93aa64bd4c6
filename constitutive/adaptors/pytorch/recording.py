"""Runs a module, and records what each number that follows its input is made of.

It listens below torch's own functions, so a forward may be any Python. Numbers are known by their place in memory,
which takes care of every view. What follows from the weights alone is simply computed.
"""

import inspect
from collections.abc import Hashable, Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from traceback import walk_stack
from typing import Any

import numpy as np
import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves, tree_map_only

from constitutive.adaptors.pytorch.formula import Number, Source, Weights
from constitutive.adaptors.pytorch.operations import FORMULAS, FREE, Bounds, bounds_after
from constitutive.errors import InputError, unknown

REARRANGING = {"cat", "stack", "clone", "to_copy", "unsafe_view", "index", "index_select", "gather", "repeat", "flip"}
OF_SHAPE_ALONE = {*(f"{x}_like" for x in ("zeros", "ones", "full", "empty")), "new_zeros", "new_ones", "new_full"}
OF_SHAPE_ALONE |= {"new_empty"}
PRODUCTS = {"mm", "mv", "dot", "bmm", "addmm", "addmv"}


def in_double(module: Any) -> Any:
    """A copy, as it is after training."""
    if not isinstance(module, torch.nn.Module):
        raise InputError(f"from_torch takes a torch.nn.Module first, not {type(module).__name__}.")
    loose = (x for part in module.modules() for x in vars(part).values() if torch.is_tensor(x))  # weight_norm has some
    with torch.inference_mode(False):
        return deepcopy(module, {id(x): x.detach().cpu().clone() for x in loose}).to("cpu", torch.float64).eval()


@dataclass
class Recording:
    """`numbers[result]` is the module's `value` at the first point."""

    numbers: list[Number] = field(default_factory=list)
    result: int = 0
    value: float = 0.0


def record(module: Any, point: np.ndarray, bounds: Mapping[str, Bounds]) -> Recording:
    """As one of a batch, unless the module is written for a single point."""
    failures = []
    for batch in ((3 if len(point) == 2 else 2,), ()):
        recorder, x = _Recorder(module, bounds), torch.tensor(np.tile(point, (*batch, 1)))
        recorder.start(x)
        try:
            with torch.inference_mode(False), torch.enable_grad(), recorder:
                y = module(*(x.split(1, -1) if _takes_each_apart(module) else [x]))
        except InputError:
            raise
        except Exception as error:
            failures.append(f"cannot be called on {len(point)} inputs: {type(error).__name__}: {error}")
            continue
        if torch.is_tensor(y) and y.numel() == np.prod(batch):
            return Recording(recorder.numbers, int(recorder.read(y).flat[0]), float(y.detach().flatten()[0]))
        kind = f"the shape {tuple(y.shape)}" if torch.is_tensor(y) else f"a {type(y).__name__}"
        failures.append(f"must give one energy for each point, but gives {kind} for {batch and batch[0]} points")
    raise InputError(f"{type(module).__name__} {failures[0].rstrip('.')}.")


def _takes_each_apart(module: Any) -> bool:
    try:
        slots = inspect.signature(module.forward).parameters.values()
    except ValueError:  # as for TorchScript
        return False
    return sum(slot.default is slot.empty and slot.kind is slot.POSITIONAL_OR_KEYWORD for slot in slots) > 1


def _memory(tensor: Any) -> int:
    return int(tensor.untyped_storage().data_ptr())


def _whole(tensor: Any) -> Any:
    """All of the memory that it is a view of."""
    return tensor.detach().as_strided((tensor.untyped_storage().nbytes() // tensor.element_size(),), (1,), 0)


def _places(tensor: Any) -> np.ndarray:
    return np.asarray(
        torch.arange(len(_whole(tensor))).as_strided(tensor.shape, tensor.stride(), tensor.storage_offset())
    )


class _Recorder(TorchDispatchMode):
    def __init__(self, module: Any, bounds: Mapping[str, Bounds]) -> None:
        super().__init__()
        self.numbers: list[Number] = []
        self._kinds: dict[Hashable, int] = {}
        self._varying: dict[int, np.ndarray] = {}  # for each piece of memory, the number in each of its places
        self._parts = {id(part): name for name, part in module.named_modules()}
        self._kept: list[Any] = []  # so that no memory is used twice
        weights = dict(module.named_parameters())
        for name in bounds.keys() - weights.keys():
            raise unknown("parameter of the module", name, weights)
        self._sources = {_memory(x): Source(name, *bounds.get(name, FREE)) for name, x in weights.items()}
        self._kept += [x.detach() for x in weights.values()]

    def start(self, x: Any) -> None:
        self._write(x, np.reshape([self._new("input", ("input", k), (), k) for k in range(x.numel())], x.shape))

    def read(self, tensor: Any) -> np.ndarray:
        """Its numbers, in its shape."""
        if (found := self._varying.get(_memory(tensor))) is not None:
            return np.asarray(found[_places(tensor)])
        source, _, _ = weights = self._weights(tensor)
        made = [self._new("weight", source, (), weights.part(index)) for index in np.ndindex(tensor.shape)]
        return np.array(made, int).reshape(tensor.shape)

    def _weights(self, tensor: Any) -> Weights:
        return Weights(self._sources.get(_memory(tensor), Source()), _places(tensor), tensor.detach().numpy().copy())

    def _write(self, tensor: Any, numbers: Any) -> None:
        if _memory(tensor) not in self._varying:
            fills_it = tensor.numel() == len(whole := _whole(tensor))
            self._varying[_memory(tensor)] = np.zeros(len(whole), int) if fills_it else self.read(whole)
        self._varying[_memory(tensor)][_places(tensor)] = numbers

    def _new(self, operation: str, kind: Hashable, operands: Iterable[int], detail: Any = None) -> int:
        self.numbers.append(Number(operation, self._kinds.setdefault(kind, len(self._kinds)), tuple(operands), detail))
        return len(self.numbers) - 1

    def _varies(self, tensor: Any) -> bool:
        return _memory(tensor) in self._varying

    def __torch_dispatch__(self, operation: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        name, kwargs = operation.overloadpacket.__name__.strip("_"), kwargs or {}
        if operation.is_view or torch.Tag.inplace_view in operation.tags:
            return operation(*args, **kwargs)
        args = tree_map_only(torch.Tensor, self._in_double, args)
        kwargs |= {"dtype": torch.float64} if kwargs.get("dtype") in (torch.float32, torch.float16) else {}
        tensors = [x for x in tree_leaves((args, kwargs)) if torch.is_tensor(x)]
        varies = name not in OF_SHAPE_ALONE and any(map(self._varies, tensors))
        numbers = self._numbers(name, operation, args, kwargs) if varies else None
        source = None if varies or name in OF_SHAPE_ALONE else self._source(name, args, kwargs, tensors)
        found = operation(*args, **kwargs)
        found = found.double() if torch.is_tensor(found) and found.is_floating_point() else found
        self._kept += [found, args]
        result = found[0] if isinstance(found, tuple | list) else found
        if numbers is not None:
            self._write(result, numbers)
        elif source and torch.is_tensor(result):
            self._sources[_memory(result)] = source
        return found

    @staticmethod
    def _in_double(tensor: Any) -> Any:
        return tensor.double() if tensor.is_floating_point() else tensor

    def _source(self, name: str, args: Any, kwargs: Any, tensors: list[Any]) -> Source | None:
        """Of what is computed from weights alone. It becomes a parameter, within the range of that computation."""
        sources = [self._sources[_memory(x)] for x in tensors if _memory(x) in self._sources]
        if not sources:
            return None

        def bounds(x: Any) -> Bounds | None:
            if not torch.is_tensor(x):
                return (x, x) if isinstance(x, int | float) else None
            source = self._sources.get(_memory(x))
            return (source.low, source.high) if source else (float(x.min()), float(x.max())) if x.numel() else FREE

        if name in REARRANGING or name == "copy":
            moved = [bounds(x) or FREE for x in tensors[name == "copy" :] if x.is_floating_point()]
            return Source(sources[0].name, min(low for low, _ in moved), max(high for _, high in moved))
        is_even = name == "pow" and isinstance(args[1], int | float) and args[1] % 2 == 0
        is_square = is_even or (name == "mul" and all(map(torch.is_tensor, args)) and args[0].is_set_to(args[1]))
        known = FREE if kwargs.get("alpha", 1) != 1 else bounds_after(name, list(map(bounds, args)), is_square)
        return Source(sources[0].name, *known)

    def _numbers(self, name: str, operation: Any, args: Any, kwargs: Any) -> np.ndarray:
        """Those of the result."""
        if name == "copy":
            return self.read(args[1])
        if name in REARRANGING and kwargs.get("dtype") in (None, torch.float64):
            moved = tree_map_only(torch.Tensor, lambda x: torch.tensor(self.read(x)), args[0])
            return np.asarray(operation(moved, *args[1:]))
        if name in PRODUCTS and not kwargs:
            product = self._product(*args[-2:])
            return product if len(args) == 2 else self._each("add", product, args[0])
        if name in ("sum", "mean"):
            numbers, keeps = self.read(args[0]), args[2] if len(args) > 2 else kwargs.get("keepdim", False)
            axes = args[1] if len(args) > 1 and args[1] and numbers.ndim else range(numbers.ndim)
            found = self._sums(numbers, list(axes))
            found = self._each("mul", found, found.size / numbers.size) if name == "mean" else found
            return np.expand_dims(found, tuple(axes)) if keeps else found
        if name in FORMULAS and not kwargs.keys() & {"rounding_mode", "out"}:
            return self._each(name, *args, **kwargs)
        raise self._refusal(name)

    def _each(self, name: str, *args: Any, **options: Any) -> np.ndarray:
        """An operation on single numbers. An operand is a tensor, an array of recorded numbers, or a constant."""
        given = [self.read(x) if torch.is_tensor(x) else x for x in args]
        constants = tuple(... if isinstance(x, np.ndarray) else x for x in given), tuple(options.items())
        together = np.broadcast(*(x for x in given if isinstance(x, np.ndarray)))
        found = [
            self._new(name, (name, constants, *(self.numbers[k].kind for k in operands)), operands, constants)
            for operands in together
        ]
        return np.array(found, int).reshape(together.shape)

    def _sums(self, numbers: np.ndarray, axes: list[int]) -> np.ndarray:
        numbers = np.moveaxis(numbers, axes, range(-len(axes), 0))
        shape = numbers.shape[: numbers.ndim - len(axes)]
        found = [self._new("sum", tuple(numbers[index].flat), numbers[index].flat) for index in np.ndindex(shape)]
        return np.array(found, int).reshape(shape)

    def _product(self, left: Any, right: Any) -> np.ndarray:
        shape = torch.matmul(left, right).shape
        left, right = (left[None] if left.ndim == 1 else left), (right[None] if right.ndim == 1 else right.mT)
        if self._varies(left) == self._varies(right):
            return self._sums(self._each("mul", left[..., None, :], right[..., None, :, :]), [-1]).reshape(shape)
        is_turned = self._varies(right)
        inputs, weights = self.read(right if is_turned else left), self._weights(left if is_turned else right)
        found = np.empty((*inputs.shape[:-1], weights.values.shape[-2]), int)
        for index in np.ndindex(inputs.shape[:-1]):
            operands = tuple(inputs[index].tolist())
            for row in range(found.shape[-1]):
                own = weights.part((*index[:-1], row))
                found[(*index, row)] = self._new("neuron", (weights.source, operands), operands, own)
        return (found.swapaxes(-1, -2) if is_turned else found).reshape(shape)

    def _refusal(self, name: str) -> InputError:
        callers = (frame.f_locals.get("self") for frame, _ in walk_stack(inspect.currentframe()))
        part = next((caller for caller in callers if id(caller) in self._parts), None)
        own = self._parts.get(id(part))
        place = "" if part is None else f" in {type(part).__name__}" + (f" (the module's {own!r})" if own else "")
        name = {"local_scalar_dense": "item, or an if on a value,"}.get(name, name.removeprefix("native_"))
        return InputError(
            f"from_torch cannot convert the operation {name}{place}. It takes linear layers, activations that act on"
            " each number alone, arithmetic, sums, indexing and joining."
        )
