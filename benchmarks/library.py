"""A model of each family of the library through each interface: on many points, on one, and the time to get there.

A point is strained by up to 10 %, and then goes on in steps of up to 0.1 %. The last step is timed.
"""

import ctypes
import os
import runpy
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measurement import MARCH, Measurement
from benchmarks.timing import BY_HAND, Contender, race, require_agreement, shared_library
from constitutive import Model, load
from constitutive.generating.options import Options
from constitutive.laboratory.temperatures import usual_temperature
from constitutive.oracle import Oracle
from constitutive.oracle.at_rest import shear_modulus
from constitutive.targets.abaqus.umat import UMAT
from constitutive.targets.abaqus.vumat import VUMAT
from constitutive.verification.cases import own_time

MODELS = (
    *("ogden+mullins+bulk", "network+mullins+bulk", "foam-network"),
    *("holzapfel-gasser-ogden+bulk", "micro-sphere+bulk", "neo-hooke+maxwell+bulk", "ogden+prony:3+bulk"),
    *("yeoh+hereditary:3+bulk", "neo-hooke+bergstrom-boyce+bulk", "eyring", "chaboche:2+bulk"),
    *("johnson-cook+bulk", "hill+bulk", "drucker-prager", "gurson"),
)
MANY, BLOCK = 2048, 128
SHARES = 0.97, 0.98, 0.99, 1.0  # of the strain, at the end of each step
LONG_ENOUGH = 0.01  # s, for one timing
ROWS, COLUMNS = (0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)
VUMAT_ORDER, MGIS_ORDER = [0, 4, 8, 1, 5, 2], [0, 4, 8, 1, 3, 2, 6, 5, 7]
# From the old and the new stretch, the state and a number of passes: the Cauchy stress, and the new state.
Step = Callable[[np.ndarray, np.ndarray, Any, int], tuple[Callable[[], np.ndarray], Any]]


class _Job(ctypes.Structure):
    """That of step_calls.c."""

    _fields_ = (
        *((name, ctypes.c_int) for name in ("points", "passes", "states", "constants")),
        *((name, ctypes.c_double) for name in ("dt", "kelvin")),
        *((name, ctypes.c_void_p) for name in ("props", "old_U", "U", "old", "new", "stress")),
    )


def _routine(target: str, model: Model, inputs: dict[str, float], directory: Path, calls: ctypes.CDLL) -> Step:
    source, constants, states = model.compile(target, directory)[0], np.zeros(0), len(model.definition.state_names)
    if target == "mgis":
        routine = shared_library("gcc", [source], "-O2", MARCH)[f"{model.name}_Tridimensional"]
    else:
        (directory / "vaba_param.inc").write_text("      implicit double precision (a-h, o-z)\n")
        material = (UMAT if target == "umat" else VUMAT).material_of(model.definition, Options())
        routine = shared_library("gfortran", [source], "-O2", MARCH)[f"{target}_"]
        constants, states = np.array(material.constants, float), material.depvar

    def laid_out(U: np.ndarray) -> np.ndarray:
        U = U.reshape(-1, 9)
        return {"umat": U, "vumat": U[:, VUMAT_ORDER].T, "mgis": U[:, MGIS_ORDER]}[target].copy()

    def step(old_U: np.ndarray, U: np.ndarray, state: Any, passes: int) -> tuple[Callable[[], np.ndarray], Any]:
        new, stress = np.zeros(len(U) * states), np.zeros(len(U) * 6)
        arrays = constants, laid_out(old_U), laid_out(U), 0 * new if state is None else state, new, stress
        sizes = len(U), passes, states, len(constants), inputs["dt"], inputs["temperature"]
        calls[f"{target}_steps"](routine, ctypes.byref(_Job(*sizes, *(array.ctypes.data for array in arrays))))
        if target == "vumat":
            return lambda: stress.reshape(6, -1).T[:, [0, 1, 2, 3, 5, 4]], new
        return lambda: stress.reshape(-1, 6) / np.sqrt([1, 1, 1, 2, 2, 2] if target == "mgis" else 1), new

    return step


def _in_python(target: str, model: Model, inputs: dict[str, float], directory: Path, calls: ctypes.CDLL) -> Step:
    if target in ("c", "numpy"):
        continuum, given = model.evaluator(target).continuum, np.asarray
    else:
        continuum = runpy.run_path(str(model.compile(target, directory)[0]))["continuum"]
    continuum = partial(continuum, **{name: inputs[name] for name in model.definition.inputs})
    if target == "jax":
        import jax

        jitted, virgin = jax.jit(continuum), np.zeros(len(model.definition.state_names))
        given = jax.numpy.asarray

        def continuum(F: Any, state: Any) -> Any:
            return jax.block_until_ready(jitted(F, np.tile(virgin, (len(F), 1)) if state is None else state))

    elif target == "torch":
        from torch import as_tensor as given

    def step(old_U: np.ndarray, U: np.ndarray, state: Any, passes: int) -> tuple[Callable[[], np.ndarray], Any]:
        F = given(U)
        for _ in range(passes):
            result = continuum(F, state)
        return lambda: (np.asarray(result.stress) @ U)[:, ROWS, COLUMNS] / np.linalg.det(U)[:, None], result.state

    return step


INTERFACES = {
    **{name: partial(_routine, name.lower()) for name in ("UMAT", "VUMAT", "mgis")},
    **{name: partial(_in_python, name.lower()) for name in ("C", "NumPy", "torch", "JAX")},
}


def _last_step(step: Step, points: int) -> Contender:
    strain = np.random.default_rng(1).uniform(-0.1, 0.1, (points, 3, 3))
    strain = (strain + strain.mT) / 2
    values, axes = np.linalg.eigh(strain)
    values -= 0.99 * values.mean(axis=1, keepdims=True)
    path, state = [axes * np.exp(share * values)[:, None] @ axes.mT for share in (0, *SHARES)], None
    for old_U, U in pairwise(path[:-1]):
        start, state = time.process_time(), step(old_U, U, state, 1)[1]
    passes = int(LONG_ENOUGH / (time.process_time() - start)) + 1
    passes *= 30 if points == 1 and step.__qualname__.startswith("_routine") else 1  # so that Python's part is lost
    return Contender(partial(step, *path[-2:], state, passes), points * passes, lambda result: result[0]())


def _measured(name: str, directory: Path, calls: ctypes.CDLL) -> list[Measurement]:
    model = load(name)
    model = model.replace(K=20 * shear_modulus(model.definition)) if name.endswith("+bulk") else model
    inputs = {"dt": own_time(Oracle(model.definition)) / 100, "temperature": usual_temperature(model.definition)}
    many, one, ready = {}, {}, {}
    for interface, prepared in INTERFACES.items():
        start = time.perf_counter()
        step = prepared(model, inputs, directory / interface, calls)
        step(*[np.eye(3)[None]] * 2, None, 1)
        ready[interface] = time.perf_counter() - start
        one[interface] = _last_step(step, 1)
        many[interface] = _last_step(step, BLOCK if interface == "VUMAT" else MANY)
    require_agreement(many, 1e-8)
    return [
        Measurement(f"`{name}`", race(many, 2), unit="ns for each of many points"),
        Measurement(f"`{name}`", {k: ns / 1e3 for k, ns in race(one, 2).items()}, unit="µs for one point alone"),
        Measurement(f"`{name}`", ready, unit="s to generate, build and call it once"),
    ]


def measure() -> list[Measurement]:
    """BENCHMARK_MODELS may name other models, with commas between them."""
    import jax  # noqa: F401  (so that no model is charged for the imports)
    import torch  # noqa: F401

    calls, found = shared_library("gcc", [BY_HAND / "step_calls.c"], "-O2", MARCH), []
    for name in os.environ.get("BENCHMARK_MODELS", ",".join(MODELS)).split(","):
        with tempfile.TemporaryDirectory() as scratch:
            os.environ["CONSTITUTIVE_CACHE"] = scratch
            found += _measured(name, Path(scratch), calls)
        print(name, *(f"{x:.3g}" for row in found[-3:] for x in row.times.values()), file=sys.stderr)
    return found
