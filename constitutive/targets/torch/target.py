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


TORCH = framework_target("torch", "a PyTorch module with exact gradients", _pull)
