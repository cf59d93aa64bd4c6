"""The modules for torch and JAX, and the cost of calling the C evaluator on one point."""

from functools import partial
from typing import Any

import numpy as np

from benchmarks.measurement import Measurement, Ratio
from benchmarks.timing import Contender, race, require_agreement
from constitutive import Model, load, targets
from constitutive.generating.options import Options

POINTS, CALLS = 4096, 200
IN_C = "neo-hooke", "ogden+mullins"
IN_TORCH = "neo-hooke+bulk", "ogden+bulk", "ogden+mullins+bulk", "network+bulk", "neo-hooke+maxwell+bulk", "von-mises"
BULK = 50.0


def gradients() -> np.ndarray:
    return np.eye(3) + np.random.default_rng(0).uniform(-0.25, 0.25, (POINTS, 3, 3))


def module(model: Model, target: str) -> dict[str, Any]:
    (source,) = targets.generate(target, [model.definition], Options()).values()
    names: dict[str, Any] = {"__name__": "generated"}
    exec(source, names)
    return names


def in_torch(name: str) -> Measurement:
    import torch

    torch.set_num_threads(1)
    material, F = module(load(name), "torch")["Material"](), torch.tensor(gradients(), requires_grad=True)

    def with_gradient(by: list[Any], at: Any) -> Any:
        return torch.autograd.grad((material(at, dt=0.3).stress ** 2).sum(), by)

    contenders = {
        "stress": Contender(torch.no_grad()(lambda: material(F, dt=0.3).stress), POINTS),
        "with its gradient by the parameters": Contender(
            partial(with_gradient, [*material.parameters()], F.detach()), POINTS
        ),
        "with its gradient by those and F": Contender(partial(with_gradient, [*material.parameters(), F], F), POINTS),
    }
    times = race(contenders, rounds=2)
    ratios = [Ratio(f"{what}, over stress", times[what] / times["stress"], at_most=4) for what in list(times)[1:]]
    return Measurement(f"`{name}` in torch", times, ratios)


def plain_energies(xp: Any) -> dict[str, Any]:
    """Of the isochoric C, as a user of JAX would write them."""

    def invariants(C: Any) -> tuple[Any, Any]:
        return xp.trace(C) - 3, (xp.trace(C) ** 2 - xp.sum(C * C)) / 2 - 3

    def ogden(C: Any, mu: Any, alpha: Any) -> Any:
        return xp.sum(mu / alpha * (xp.linalg.eigvalsh(C)[:, None] ** (alpha / 2) - 1))

    def network(C: Any, w1: Any, w2: Any, w3: Any, alpha: Any) -> Any:
        x, y = invariants(C)
        return w3 @ xp.expm1(alpha * (w1 * x + w2 * y))

    def mooney_rivlin(C: Any, C10: Any, C01: Any) -> Any:
        x, y = invariants(C)
        return C10 * x + C01 * y

    return {"mooney-rivlin": mooney_rivlin, "ogden": ogden, "network": network}


def in_jax(name: str) -> Measurement:
    import jax

    model, F = load(name), gradients()
    ours, shape = module(model.extended(bulk=BULK), "jax"), plain_energies(jax.numpy)[name]
    values = {key: np.array(value) for key, value in model.parameters.items()}

    def energy(F: Any) -> Any:
        J = jax.numpy.linalg.det(F)
        return shape(J ** (-2 / 3) * F.T @ F, **values) + BULK / 2 * (J - 1) ** 2

    def contender(tangent: Any) -> Contender:
        compiled, given = jax.jit(jax.vmap(tangent)), jax.numpy.asarray(F)
        return Contender(lambda: compiled(given).block_until_ready(), POINTS, lambda A: np.reshape(A, (POINTS, -1)))

    with jax.enable_x64():
        contenders = {
            "jacfwd of our stress": contender(jax.jacfwd(ours["stress"])),
            "plain JAX": contender(jax.hessian(energy)),
        }
        require_agreement(contenders, 1e-8)
        times = race(contenders, rounds=3)
    ratio = Ratio("against plain JAX", times["plain JAX"] / times["jacfwd of our stress"], at_least=1)
    return Measurement(f"the tangent of `{name}` in JAX", times, [ratio])


def one_point(name: str) -> Measurement:
    """Given `out`, a call checks and arranges its arrays each time, as a large one does."""
    evaluator, F = load(name).evaluator("c"), gradients()[0]
    first, out = (evaluator.continuum(F) for _ in range(2))

    def calls(**more: Any) -> Contender:
        return Contender(lambda: [evaluator.continuum(F, first.state, **more).failed for _ in range(CALLS)], CALLS)

    times = race({"a repeated call": calls(), "as a batch of one": calls(out=out)})
    ratio = Ratio("against a batch of one", times["as a batch of one"] / times["a repeated call"], at_least=5)
    return Measurement(f"one point of `{name}` through the C evaluator", times, [ratio])


def measure() -> list[Measurement]:
    return [*map(in_torch, IN_TORCH), *map(in_jax, plain_energies(np)), *map(one_point, IN_C)]
