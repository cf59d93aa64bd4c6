"""A module for PyTorch."""

from typing import Any

import numpy as np

from constitutive.targets.frameworks.checks import Arguments, Pulled
from constitutive.targets.frameworks.module import framework_target


def _pull(names: dict[str, Any], given: Arguments, weights: list[np.ndarray]) -> Pulled:
    torch, as_array = names["torch"], names["as_array"]
    arguments = {name: as_array(value) for name, value in given.items()}
    arguments["parameters"] = {name: as_array(value) for name, value in names["PARAMETERS"].items()}
    results, pull = torch.func.vjp(lambda moving: tuple(names["continuum"](**moving)), arguments)
    (products,) = torch.func.vmap(pull)(tuple(map(as_array, weights)))
    by_parameters = {name: product.numpy() for name, product in products.pop("parameters").items()}
    by_arguments = {name: product.numpy() for name, product in products.items()}
    return [result.numpy() for result in results], by_arguments | {"parameters": by_parameters}


def _backward(names: dict[str, Any], given: Arguments, weights: list[np.ndarray]) -> Pulled:
    """As in training, where the module takes another way than under a transform."""
    torch, as_array = names["torch"], names["as_array"]
    arguments = {name: as_array(value).requires_grad_() for name, value in given.items()}
    parameters = {name: as_array(value).requires_grad_() for name, value in names["PARAMETERS"].items()}
    results = names["continuum"](**arguments, parameters=parameters)
    leaves, rows = [*arguments.values(), *parameters.values()], []
    for row in zip(*weights, strict=True):
        total = sum((result * as_array(weight)).sum() for result, weight in zip(results, row, strict=True))
        rows.append(torch.autograd.grad(total, leaves, retain_graph=True, materialize_grads=True))
    products = (torch.stack(column).numpy() for column in zip(*rows, strict=True))
    found = {name: next(products) for name in arguments} | {"parameters": dict(zip(parameters, products, strict=True))}
    return [result.detach().numpy() for result in results], found


TORCH = framework_target(
    "torch", "a PyTorch module with exact gradients", lambda names: [_pull, *[_backward] * ("_Taped" in names)]
)
