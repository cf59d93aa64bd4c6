"""The energy of a 16-neuron network and its five derivatives by the invariants."""

import ctypes
import os
import time
import tracemalloc
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from benchmarks.measurement import MARCH, Measurement, Ratio
from benchmarks.timing import BY_HAND, Contender, address, race, require_agreement, shared_library
from constitutive import Model, load

POINTS = 1_000_000
JAX_POINTS = 100_000  # it allocates its results, and is slower on more
TUNED = ("-O3", MARCH, "-ffast-math", "-fopenmp-simd")


def network() -> Model:
    return load("network:16").replace(alpha=np.linspace(-0.1, 0.05, 16))


def sample(points: int) -> np.ndarray:
    x = np.exp(np.random.default_rng(0).uniform(-1.2, 1.2, (2, points)))
    return np.array([x.sum(0) + 1 / x.prod(0), (1 / x).sum(0) + x.prod(0)])


def ours(model: Model, invariants: np.ndarray, target: str = "c", threads: int = 1) -> Contender:
    evaluate = model.evaluator(target, threads).invariants
    run = partial(evaluate, *invariants, out=evaluate(*invariants))
    return Contender(run, invariants.shape[1], lambda r: np.column_stack([r.energy, r.first.array, r.second.array]))


def by_hand(model: Model, invariants: np.ndarray, function: str, *flags: str) -> Contender:
    routine = shared_library("gcc", [BY_HAND / "network.c"], *flags)[function]
    weights, out = np.array(list(model.parameters.values())), np.empty((6, invariants.shape[1]))

    def run() -> np.ndarray:
        routine(ctypes.c_long(out.shape[1]), *map(address, (*invariants, weights, out)))
        return out

    return Contender(run, out.shape[1], np.transpose)


def in_jax(model: Model, invariants: np.ndarray, unrolled: bool) -> Contender:
    w1, w2, w3, alpha = map(np.array, model.parameters.values())

    def psi(I1: jax.Array, I2: jax.Array) -> jax.Array:
        if unrolled:
            return sum(w3[i] * (jnp.exp(alpha[i] * (w1[i] * (I1 - 3) + w2[i] * (I2 - 3))) - 1) for i in range(len(w1)))
        return jnp.sum(w3 * (jnp.exp(alpha * (w1 * (I1 - 3) + w2 * (I2 - 3))) - 1))

    def outputs(I1: jax.Array, I2: jax.Array) -> tuple[jax.Array, ...]:
        first = jax.grad(psi, (0, 1))
        (d11, d12), (_, d22) = jax.jacfwd(first, (0, 1))(I1, I2)
        return psi(I1, I2), *first(I1, I2), d11, d12, d22

    function, arguments = jax.jit(jax.vmap(outputs)), [jnp.asarray(row) for row in invariants]
    return Contender(lambda: jax.block_until_ready(function(*arguments)), invariants.shape[1], np.column_stack)


def against_peers() -> Measurement:
    model, invariants = network(), sample(POINTS)
    contenders = {
        "constitutive, C": ours(model, invariants),
        "constitutive, NumPy": ours(model, invariants, "numpy"),
        "scalar C, -O2": by_hand(model, invariants, "scalar", "-O2", MARCH),
        "hand-vectorised C, blocked": by_hand(model, invariants, "blocked", *TUNED),
        "hand-vectorised C, unrolled": by_hand(model, invariants, "unrolled", *TUNED),
        "JAX, neurons as an array": in_jax(model, invariants[:, :JAX_POINTS], unrolled=False),
        "JAX, neurons unrolled": in_jax(model, invariants[:, :JAX_POINTS], unrolled=True),
    }
    require_agreement(contenders, 1e-11)
    times = race(contenders | {"the multiplications alone": by_hand(model, invariants, "multiplying", *TUNED)})
    in_c, limit = times["constitutive, C"], times["the multiplications alone"]
    if in_c < limit:
        raise SystemExit(f"the multiplications alone take {limit:.1f} ns and the whole {in_c:.1f}. Count them again.")
    vectorised = min(times["hand-vectorised C, blocked"], times["hand-vectorised C, unrolled"])
    ratios = [
        Ratio("C, against scalar C", times["scalar C, -O2"] / in_c, at_least=3),
        Ratio("C, against hand-vectorised C", vectorised / in_c, at_least=1.3),
        Ratio("C, against JAX as usually written", times["JAX, neurons as an array"] / in_c, at_least=10),
        Ratio("C, against JAX with its neurons unrolled", times["JAX, neurons unrolled"] / in_c),
        Ratio("C, time over that of its multiplications alone", in_c / limit),
    ]
    return Measurement("A 16-neuron network's energy and invariant derivatives", times, ratios)


def working_memory(contenders: dict[str, Contender]) -> Measurement:
    kilobytes = {}
    for name, contender in contenders.items():
        tracemalloc.start()
        contender.run()
        kilobytes[name] = tracemalloc.get_traced_memory()[1] / 1000
        tracemalloc.stop()
    return Measurement("The network's working memory in C", kilobytes, unit="kB")


def scaling() -> list[Measurement]:
    """By the clock on the wall, and so only meaningful on an idle machine."""
    model, large = network(), sample(10 * POINTS)
    few, many = ours(model, sample(POINTS)), ours(model, large)
    contenders = {
        # Ten calls in a row, since the best of a shorter run would be luckier on a shared machine.
        "1 million points": Contender(lambda: [few.run() for _ in range(10)], 10 * POINTS),
        "10 million points": many,
        "10 million points, two threads": ours(model, large, threads=2),
    }
    pinned = os.sched_getaffinity(0)
    cores = os.environ.get("BENCHMARK_CORES")
    os.sched_setaffinity(0, map(int, cores.split(",")) if cores else pinned)
    times = race(contenders, 7, time.perf_counter)
    os.sched_setaffinity(0, pinned)
    of_few, of_many, in_threads = times.values()
    ratios = [
        Ratio("two threads against one", of_many / in_threads, at_least=1.7),
        Ratio("10 million points, time over that of 1 million", 10 * of_many / of_few, at_most=11),
    ]
    memory = working_memory({"1 million points": few, "10 million points": many})
    return [Measurement("The network in C, on more points and threads", times, ratios), memory]


def measure() -> list[Measurement]:
    return [against_peers(), *scaling()]
