"""Stress and tangent from F."""

from collections.abc import Callable
from functools import partial
from typing import Any

import felupe
import jax
import jax.numpy as jnp
import matadi
import numpy as np
import torch
from scipy.spatial.transform import Rotation

from benchmarks.measurement import Measurement, Ratio
from benchmarks.timing import Contender, race, require_agreement
from constitutive import Model, energy, exp, load, log, positive

POINTS = 100_000
# The peers make many temporary arrays, and are quickest on fewer points, which stay in the cache.
PEER_POINTS = 6000
DISTINCT = slice(2, PEER_POINTS, 3)
MU, ALPHA = np.array([0.63, 0.0012, -0.01]), np.array([1.3, 5, -2])
C10, C01 = 0.3, 0.05
IN_C, IN_NUMPY, WRITING = "constitutive, C", "constitutive, NumPy", "writing the outputs"


@energy
def outsider(I1, I2, *, a=positive(0.2), b=0.01, c=0.1, n=0.7):
    """Made up, and in no library."""
    return a * (exp(b * (I1 - 3)) - 1) / b + c * log(I2 / 3) + c * ((I1 / 3) ** n - 1)


def sample() -> np.ndarray:
    """In turn near rest, with two stretches all but equal, and with all three apart; rotated, and with J not 1."""
    generator = np.random.default_rng(0)
    regime, noise = np.arange(POINTS) % 3, generator.uniform(-1, 1, (3, POINTS))
    first = np.where(regime == 0, 0.04 * noise[0], 0.8 + 0.3 * noise[0])
    split = np.choose(regime, [0.04 * noise[1], 1e-3 * noise[1], 0.25 + 0.1 * noise[1]])
    stretches = np.exp(np.array([first, split - first / 2, -split - first / 2]) + 0.01 * noise[2]).T
    left, right = (Rotation.random(POINTS, generator).as_matrix() for _ in range(2))
    return left * stretches[:, None, :] @ right


def rows(stress: Any, tangent: Any, points_last: bool = False) -> np.ndarray:
    if points_last:
        return np.vstack([np.reshape(stress, (9, -1)), np.reshape(tangent, (81, -1))]).T
    return np.hstack([np.reshape(stress, (-1, 9)), np.reshape(tangent, (-1, 81))])


def ours(model: Model, F: np.ndarray, target: str) -> Contender:
    evaluate = model.evaluator(target).continuum
    out = evaluate(F)
    # Every other point is unloading.
    state = out.state * np.where(np.arange(len(F)) % 2, 0.5, 2)[:, None]
    values = None if state.size else lambda result: rows(result.stress, result.tangent)
    return Contender(partial(evaluate, F, state, out=out), len(F), values)


def writing_alone() -> Contender:
    return Contender(partial(np.empty((POINTS, 90)).fill, 1.5), POINTS)


def in_felupe(material: Any, F: np.ndarray, **options: Any) -> Contender:
    fields = [np.ascontiguousarray(np.moveaxis(F[:PEER_POINTS], 0, -1)).reshape(3, 3, 8, -1)]
    if isinstance(material, felupe.Hyperelastic):
        fields.append(None)  # for its state

    def run() -> tuple[np.ndarray, np.ndarray]:
        return material.gradient(fields, **options)[0], material.hessian(fields, **options)[0]

    return Contender(run, PEER_POINTS, lambda result: rows(*result, points_last=True))


def invariants(F: Any) -> tuple[Any, Any]:
    """Entry by entry, which XLA fuses far better than products of 3 x 3 matrices."""
    three = range(3)
    cofactor = [[F[i - 2][j - 2] * F[i - 1][j - 1] - F[i - 2][j - 1] * F[i - 1][j - 2] for j in three] for i in three]
    scale = sum(F[0][j] * cofactor[0][j] for j in three) ** (-2 / 3)
    return tuple(sum(M[i][j] ** 2 for i in three for j in three) * s for M, s in ((F, scale), (cofactor, scale**2)))


def mooney_rivlin(F: Any) -> Any:
    I1, I2 = invariants(F)
    return C10 * (I1 - 3) + C01 * (I2 - 3)


def outsider_in_jax(F: Any) -> Any:
    I1, I2 = invariants(F)
    return 0.2 * (jnp.exp(0.01 * (I1 - 3)) - 1) / 0.01 + 0.1 * jnp.log(I2 / 3) + 0.1 * ((I1 / 3) ** 0.7 - 1)


def ogden_of(squares: Any) -> Any:
    return sum(
        mu / alpha * (x ** (alpha / 2) - 1)
        for mu, alpha in zip(MU.tolist(), ALPHA.tolist(), strict=True)
        for x in squares
    )


def ogden_by_eigenvalues(library: Any, F: Any) -> Any:
    F = library.stack([library.stack(list(row)) for row in F])
    squares = library.linalg.eigvalsh(F.T @ F)
    return ogden_of(squares * (squares[0] * squares[1] * squares[2]) ** (-1 / 3))


def ogden_by_cardano(F: Any) -> Any:
    """Quick, but NaN or wrong where stretches coincide."""
    I1, I2 = invariants(F)
    radius = jnp.sqrt(I1**2 - 3 * I2) / 3
    angle = jnp.arccos((2 * I1**3 - 9 * I1 * I2 + 27) / (54 * radius**3)) / 3
    return ogden_of([I1 / 3 + 2 * radius * jnp.cos(angle + k * 2 * np.pi / 3) for k in range(3)])


def in_jax(psi: Callable[[Any], Any], F: np.ndarray) -> dict[str, Contender]:
    def both(F: Any) -> Any:
        return jax.jacfwd(lambda F: (jax.grad(psi)(F),) * 2, has_aux=True)(F)[::-1]

    def entry_by_entry(F: Any) -> Any:
        stress, linear = jax.linearize(jax.grad(psi), F)
        units = [[[jnp.float64((i, j) == at) for j in range(3)] for i in range(3)] for at in np.ndindex(3, 3)]
        return stress, [linear(unit) for unit in units]

    def contender(function: Any, argument: Any, last: bool) -> Contender:
        jitted, argument = jax.jit(function), jax.tree.map(jnp.asarray, argument)
        return Contender(
            lambda: jax.block_until_ready(jitted(argument)),
            PEER_POINTS,
            lambda result: rows(*map(np.array, result), last),
        )

    last = np.moveaxis(F[:PEER_POINTS], 0, -1)
    return {
        "points first": contender(jax.vmap(both), F[:PEER_POINTS], False),
        "points last": contender(jax.vmap(both, -1, -1), last, True),
        "an array for each entry": contender(jax.vmap(entry_by_entry), [list(row) for row in last], True),
    }


def in_torch(psi: Callable[[Any], Any], F: np.ndarray) -> Contender:
    both = torch.func.vmap(torch.func.jacfwd(lambda F: (torch.func.grad(psi)(F),) * 2, has_aux=True))
    return Contender(
        partial(both, torch.tensor(F[:PEER_POINTS])),
        PEER_POINTS,
        lambda result: rows(result[1].numpy(), result[0].numpy()),
    )


def _raced(
    contenders: dict[str, Contender], in_layouts: dict[str, dict[str, Contender]], tolerance: float
) -> dict[str, float]:
    """Of the layouts that JAX is tried in, the quickest stands."""
    contenders |= {f"{name}/{layout}": c for name, layouts in in_layouts.items() for layout, c in layouts.items()}
    require_agreement(contenders, tolerance, DISTINCT)
    times: dict[str, float] = {}
    for name, time in race(contenders, rounds=5).items():
        times[name.partition("/")[0]] = min(time, times.get(name.partition("/")[0], time))
    return times


def _both_targets(model: Model, F: np.ndarray) -> dict[str, Contender]:
    return {IN_C: ours(model, F, "c"), IN_NUMPY: ours(model, F, "numpy")}


def _fastest_peer(times: dict[str, float]) -> float:
    return min(time for name, time in times.items() if not name.startswith(("constitutive", WRITING)))


def measure_mooney_rivlin(F: np.ndarray) -> Measurement:
    contenders = _both_targets(load("mooney-rivlin"), F) | {
        WRITING: writing_alone(),
        "FElupe": in_felupe(felupe.Hyperelastic(felupe.mooney_rivlin, C10=C10, C01=C01), F),
        "matADi": in_felupe(matadi.MaterialHyperelastic(matadi.models.mooney_rivlin, C10=C10, C01=C01), F, threads=1),
        "torch.func": in_torch(mooney_rivlin, F),
    }
    times = _raced(contenders, {"JAX": in_jax(mooney_rivlin, F)}, 1e-10)
    ratios = [
        Ratio("C, against the fastest peer", _fastest_peer(times) / times[IN_C]),
        Ratio("C, time over that of writing the outputs", times[IN_C] / times[WRITING], at_most=4),
        Ratio("NumPy, against FElupe", times["FElupe"] / times[IN_NUMPY], at_least=3),
    ]
    return Measurement("Stress and tangent, Mooney-Rivlin", times, ratios)


def measure_ogden(F: np.ndarray) -> Measurement:
    constants = {"mu": (MU * ALPHA / 2).tolist(), "alpha": ALPHA.tolist()}
    contenders = _both_targets(load("ogden"), F) | {
        f"{IN_C}, with damage": ours(load("ogden+mullins"), F, "c"),
        "FElupe": in_felupe(felupe.Hyperelastic(felupe.ogden, **constants), F),
        "matADi": in_felupe(matadi.MaterialHyperelastic(matadi.models.ogden, **constants), F, threads=1),
        "torch.func": in_torch(partial(ogden_by_eigenvalues, torch), F),
    }
    layouts = {
        "JAX": in_jax(partial(ogden_by_eigenvalues, jnp), F),
        "JAX by Cardano's formula": in_jax(ogden_by_cardano, F),
    }
    # FElupe and matADi perturb C before they take its eigenvalues.
    times = _raced(contenders, layouts, 1e-3)
    with_damage = times[f"{IN_C}, with damage"]
    ratios = [
        Ratio("C with damage, against the fastest peer without", _fastest_peer(times) / with_damage, at_least=30),
        Ratio("NumPy, against FElupe", times["FElupe"] / times[IN_NUMPY], at_least=5),
    ]
    return Measurement("Stress and tangent, 3-term Ogden", times, ratios)


def measure_outsider(F: np.ndarray) -> Measurement:
    times = _raced(_both_targets(Model(outsider), F), {"JAX": in_jax(outsider_in_jax, F)}, 1e-10)
    ratio = Ratio("C, against JAX", times["JAX"] / times[IN_C])
    return Measurement("Stress and tangent, a model from outside the library", times, [ratio])


def measure() -> list[Measurement]:
    F = sample()
    return [measure_mooney_rivlin(F), measure_ogden(F), measure_outsider(F)]
