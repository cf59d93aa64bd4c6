"""Runs kernels on arrays of any shape and strides, a block of points at a time. It may import NumPy alone."""

import numpy as np


class Derivatives(dict):
    """By name, as in first["I1"] or second["I1", "I2"]. `array` holds them all along its last axis."""

    def __init__(self, array: np.ndarray, positions: dict) -> None:
        zero = np.broadcast_to(0.0, array.shape[:-1])
        super().__init__({key: zero if at is None else array[..., at] for key, at in positions.items()})
        self.array = array


class Result:
    """Has energy and state; first and second, or stress and tangent; and `failed`, the count of undefined points."""

    def __init__(self, **fields: object) -> None:
        self.__dict__.update(fields)


class Evaluator:
    """Neither call changes the state it is given. None is virgin. `out` is an earlier result to reuse."""

    block = 8192
    layout: dict  # the shapes of each kernel's inputs and outputs, the positions of the derivatives, and the inputs

    def invariants(
        self, I1: object, I2: object, J: object = 1.0, state: object = None, out: object = None, **more: object
    ) -> Result:
        """Fibres add I4=, I5= and I8=, of shape (..., families or pairs). Tensors add the isochoric C=, (..., 6)."""
        volume = np.asarray(J)
        if "J" not in self.layout["material"][0] and volume.dtype.kind in "fiu" and not (volume > 0).all():
            I1 = np.where(volume > 0, np.asarray(I1), np.nan)
        found = self._evaluate("material", self._with_fields(I1=I1, I2=I2, J=J, state=state, **more), out)
        return Result(**found | {name: Derivatives(found[name], self.layout[name]) for name in ("first", "second")})

    def continuum(
        self, F: object, state: object = None, out: object = None, fibres: object = None, **inputs: object
    ) -> Result:
        """The first Piola-Kirchhoff stress P and dP/dF. `fibres`, (..., families, 3), replace the model's.

        It passes over any of layout["inputs"] that it does not take. In both calls, `values` has fields by name.
        """
        given = self._with_fields(F=F, state=state, fibres=fibres, **inputs)
        return self._with_dissipation(self._evaluate("continuum", given, out), given, out)

    def _with_fields(self, values: object = None, **inputs: object) -> dict:
        fields = self.layout["fields"] | (values or {})
        for name in fields.keys() - self.layout["fields"].keys():
            raise ValueError(f"this model has no field {name!r}.")
        return {"fields": np.stack(np.broadcast_arrays(*fields.values()), -1)} | inputs if fields else inputs

    def _with_dissipation(self, found: dict, given: dict, out: object) -> Result:
        shape = found["energy"].shape  # the zeros take no memory, and cannot be changed
        return Result(**found, dissipation=np.ndarray(shape, float, bytes(8), 0, (0,) * len(shape)))

    def _run(self, kernel: str, points: int, inputs: list, outputs: list) -> int:
        """On arrays of shape (points, ...). Returns the number of points that failed."""
        raise NotImplementedError

    def _allocate(self, points: tuple, entry: tuple) -> np.ndarray:
        """The points come first in its shape, and last in memory."""
        return np.moveaxis(np.empty(entry + points), range(len(entry)), range(-len(entry), 0))

    def _evaluate(self, kernel: str, given: dict, out: object) -> dict:
        takes, gives = self.layout[kernel]
        shapes = {"J": (), "props": (), "state": (0,), **dict.fromkeys(self.layout["inputs"], ()), **takes}
        arrays = {name: np.asarray(value) for name, value in given.items() if value is not None}
        for name in takes:
            if name not in arrays and name not in ("state", "fibres"):
                raise ValueError(f"this model needs {name}.")
        points = np.broadcast_shapes(*(_points_of(name, array, shapes) for name, array in arrays.items()))
        inputs = [np.broadcast_to(arrays.get(name, 0.0), points + entry) for name, entry in takes.items()]
        results = {"state": np.empty((*points, 0))}
        for name, entry in gives.items():
            results[name] = self._allocate(points, entry) if out is None else _reused(out, name, points, entry)
            if any(np.may_share_memory(results[name], array) for array in arrays.values()):
                results[name] = self._allocate(points, entry)
        count = int(np.prod(points))
        outputs = [results[name].reshape(count, *entry) for name, entry in gives.items()]
        return results | {"failed": self._run_blocks(kernel, points, count, inputs, outputs)}

    def _run_blocks(self, kernel: str, points: tuple, count: int, inputs: list, outputs: list, first: int = 0) -> int:
        failed = 0
        for start in range(first, count, self.block):
            stop = min(start + self.block, count)
            rows = [_rows(array, points, start, stop) for array in inputs]
            failed += self._run(kernel, stop - start, rows, [array[start:stop] for array in outputs])
        return failed


def is_flat(array: np.ndarray, first: int, stop: int) -> bool:
    """Whether these axes merge into one without a copy."""
    axes = [(n, step) for n, step in zip(array.shape[first:stop], array.strides[first:stop], strict=True) if n > 1]
    return not array.size or all(axes[k - 1][1] == axes[k][0] * axes[k][1] for k in range(1, len(axes)))


def _points_of(name: str, array: np.ndarray, shapes: dict) -> tuple:
    """The shape of an argument without its last axes, which must be those of one point."""
    if name not in shapes:
        raise ValueError(f"this model takes no {name}.")
    if array.dtype.kind not in "fiu":
        raise ValueError(f"{name} must be real numbers, not of type {array.dtype}.")
    leading = array.ndim - len(shapes[name])
    if array.shape[leading:] != shapes[name]:
        raise ValueError(f"{name} must be real numbers of shape {(..., *shapes[name])}, not {array.shape}.")
    return array.shape[:leading]


def _reused(out: object, name: str, points: tuple, entry: tuple) -> np.ndarray:
    earlier = getattr(out, name, None)
    old = np.asarray(getattr(earlier, "array", earlier))  # Derivatives wrap theirs
    fits = (old.shape, old.dtype, old.flags.writeable) == (points + entry, float, True)
    if fits and is_flat(old, 0, len(points)) and is_flat(old, len(points), old.ndim):
        return old
    raise ValueError(f"out must be an earlier result of the same call, on points of shape {points}.")


def _rows(array: np.ndarray, points: tuple, start: int, stop: int) -> np.ndarray:
    if is_flat(array, 0, len(points)):
        return array.reshape(-1, *array.shape[len(points) :])[start:stop].astype(float, copy=False)
    return array[np.unravel_index(np.arange(start, stop), points)].astype(float, copy=False)
