"""A module for JAX."""

from typing import Any

import numpy as np

from constitutive.targets.frameworks.checks import Arguments, Pulled
from constitutive.targets.frameworks.module import framework_target

QUICK_TO_COMPILE = {"xla_backend_optimization_level": 0, "xla_cpu_use_fusion_emitters": False}


def _pull(names: dict[str, Any], given: Arguments, weights: list[np.ndarray]) -> Pulled:
    jax = names["jax"]

    def pulled(arguments: Arguments, weights: list[np.ndarray]) -> Pulled:
        results, pull = jax.vjp(lambda moving: list(names["continuum"](**moving)), arguments)
        return results, jax.vmap(pull)(weights)[0]

    inputs = given | {"parameters": names["PARAMETERS"]}, weights
    with jax.enable_x64():
        lowered = jax.jit(pulled).lower(*inputs)
        try:
            compiled = lowered.compile(QUICK_TO_COMPILE)
        except jax.errors.JaxRuntimeError:  # the options come and go with the releases
            compiled = lowered.compile()
        return jax.tree.map(np.asarray, compiled(*inputs))


JAX = framework_target("jax", "a JAX module for jit, vmap and grad", lambda _: [_pull])
