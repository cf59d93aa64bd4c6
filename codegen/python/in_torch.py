"""What the code of FunctionalPrinter calls, in torch. It is copied into generated modules, without these imports."""

import torch


def real(number: torch.Tensor | float) -> torch.Tensor:
    return number if isinstance(number, torch.Tensor) else torch.full((1,), number, dtype=torch.float64)


def zeros(*shape: int) -> torch.Tensor:
    """The last axis stands for the points, and broadcasts."""
    return torch.zeros((*shape, 1), dtype=torch.float64)


def stack(*numbers: torch.Tensor | float) -> torch.Tensor:
    return torch.stack(torch.broadcast_tensors(*map(real, numbers)))


def where(condition: torch.Tensor | bool, a: torch.Tensor | float, b: torch.Tensor | float) -> torch.Tensor:
    return torch.where(torch.as_tensor(condition), real(a), real(b))


def put(array: torch.Tensor, index: list[int], value: torch.Tensor) -> torch.Tensor:
    array = array + torch.zeros_like(value[(0,) * (value.ndim - 1)])  # a copy, with all the points of both
    array[tuple(index)] = value
    return array


xp, erf, erfc = torch, torch.erf, torch.erfc
