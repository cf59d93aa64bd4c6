"""An explicit test in torch, whose one sweep back gives the derivatives by any number of parameters."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np
import torch

from codegen.printing.printer import offsets
from codegen.printing.templates import template
from codegen.python.functional import FunctionalPrinter
from constitutive.kernels.lowering import parameter_values
from constitutive.laboratory.explicit import Explicit, programs
from constitutive.laboratory.marching import Formulas

Tensors = list[torch.Tensor]


@lru_cache(maxsize=256)
def _compiled(formulas: Formulas) -> Callable[..., Tensors]:
    """Prints the kernels for torch, and gives a function that runs one of them by name."""
    values = parameter_values(formulas.definition)
    printer = FunctionalPrinter(programs(formulas), values, shares_parameters=False)
    namespace: dict[str, Any] = {"torch": torch}
    source = "\n".join([template("codegen", "python/in_torch.py"), *printer.kernels])
    exec(compile(source, "<generated>", "exec"), namespace)
    sizes = [stop - start for _, start, stop in offsets(values)]

    def run(kernel: str, theta: torch.Tensor, inputs: Tensors, state: torch.Tensor | None) -> Tensors:
        p = {var.name: part.reshape(*var.shape, -1) for var, part in zip(values, theta.split(sizes), strict=True)}
        return [result.expand(inputs[0].shape) for result in namespace[f"{kernel}_kernel"](p, *inputs, state)]

    return run


@contextmanager
def one_thread() -> Iterator[None]:
    """The arrays are small, and the starts of a fit already share the cores."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


class InTorch:
    def __init__(self, test: Explicit) -> None:
        self._test, self._laws, self._run = test, test.formulas.definition.laws, _compiled(test.formulas)
        with torch.inference_mode(False):
            self._inputs = [torch.from_numpy(array) for array in test.inputs]

    @one_thread()
    def jacobian(self, values: np.ndarray) -> np.ndarray:
        """Each row gets its own copy of the parameters, so one backward pass gives them all."""
        theta = torch.tensor(values)[:, None].expand(-1, self._test.rows).requires_grad_()
        if not (stress := self.differentiable(theta)).requires_grad:
            return np.zeros((self._test.rows, len(values)))
        (gradient,) = torch.autograd.grad(stress.sum(), [theta], materialize_grads=True)
        return gradient.detach().numpy().T  # older releases track the zeros that they fill in

    def differentiable(self, theta: torch.Tensor) -> torch.Tensor:
        """The stress, for `theta` of shape (values, 1) or (values, rows).

        Each row's peak is evaluated again where it was reached, so gradients flow through it.
        """
        state = []
        for law in range(self._laws):
            with torch.no_grad():
                energies = self._run("undamaged", theta[:, :1], self._inputs, None)[law]
            reached = torch.from_numpy(self._test.peaks(energies.detach().numpy()))
            at_peaks = [array[..., reached] for array in self._inputs]
            peak = self._run("undamaged", theta, at_peaks, None)[law].clamp(min=0)
            state += [peak, peak]
        return self._run("stress", theta, self._inputs, torch.stack(state) if state else None)[0]
