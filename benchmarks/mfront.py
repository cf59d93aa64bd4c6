"""Our routine for CalculiX and our `mgis` behaviour against those that MFront builds from by_hand/, with the tangent.

Both sides have their parameters compiled in. It needs `scripts/install-programs mfront`. MFront's libraries take a
minute or two to build, once.
"""

import ctypes
import hashlib
import os
import shutil
import subprocess
import tempfile
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs
from scipy.integrate import solve_ivp

from benchmarks.measurement import MARCH, Measurement, Ratio
from benchmarks.timing import BY_HAND, Contender, race, require_agreement, shared_library
from constitutive import Model, load
from constitutive.language.symbols import VOIGT

POINTS, PASSES = 200, 20  # few enough points to stay in the cache, as an element's do
STEP = 1e-8  # so short that two integrators agree
HOLD, ACCURACY = 3.0, 1e-3  # of a relaxation, in relaxation times, and of its stress
FLAGS = "-O2", MARCH
CACHE = Path(platformdirs.user_cache_dir("constitutive"))
MFRONT = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "constitutive" / "programs" / "mfront"
MGIS_ORDER = [0, 1, 2, 0, 1, 0, 2, 1, 2], [0, 1, 2, 1, 0, 2, 0, 2, 1]


class _Job(ctypes.Structure):
    """That of behaviour_calls.c."""

    _fields_ = (
        *((name, ctypes.c_int) for name in ("points", "passes", "states")),
        ("dt", ctypes.c_double),
        *((name, ctypes.c_void_p) for name in ("F", "E", "J", "old", "new", "results")),
    )


def built(behaviour: str, interface: str, folder: Path = BY_HAND) -> Any:
    """The routine, from a library that is kept under the name of all that went into it."""
    source = folder / f"{behaviour}.mfront"
    # MFront's own flags for an optimised build, but for the instruction set.
    flags = "-fvisibility-inlines-hidden -fvisibility=hidden -DTFEL_NO_RUNTIME_CHECK_BOUNDS -DNDEBUG -ftree-vectorize"
    flags = " ".join(["-std=c++20", flags, *FLAGS])
    key = hashlib.sha256(repr((source.read_text(), interface, flags)).encode()).hexdigest()[:16]
    library = CACHE / "benchmarks" / f"{behaviour}-{key}.so"
    if not library.exists():
        library.parent.mkdir(parents=True, exist_ok=True)
        environment = os.environ | {"PATH": f"{os.environ['PATH']}:{MFRONT / 'bin'}", "TFELHOME": str(MFRONT)}
        environment |= {"CXX": "g++", "CXXFLAGS": flags, "LDFLAGS": f"-Wl,-rpath,{MFRONT / 'lib'}"}
        with tempfile.TemporaryDirectory(dir=library.parent) as scratch:
            command = [MFRONT / "bin" / "mfront", "--obuild=level0", f"--interface={interface}", source]
            done = subprocess.run(command, cwd=scratch, env=environment, capture_output=True, text=True)
            if done.returncode:
                raise SystemExit(f"MFront could not build {source.name}:\n{done.stdout}{done.stderr}")
            shutil.move(next(Path(scratch, "src").glob("*.so")), library)
    return _loaded_apart(library)[behaviour.upper() if interface == "calculix" else f"{behaviour}_Tridimensional"]


def _loaded_apart(library: Path) -> ctypes.CDLL:
    """In a namespace of its own, since MFront needs a newer C++ library than the one that NumPy has loaded."""
    system, new_namespace = ctypes.CDLL(None), ctypes.c_long(-1)
    system.dlmopen.restype, system.dlerror.restype = ctypes.c_void_p, ctypes.c_char_p
    if not (handle := system.dlmopen(new_namespace, bytes(library), os.RTLD_NOW)):
        raise SystemExit(f"MFront's library does not load: {system.dlerror().decode()}")
    return ctypes.CDLL(str(library), handle=handle)


def for_calculix(model: Model) -> Any:
    with tempfile.TemporaryDirectory() as scratch:
        return shared_library("gfortran", model.compile("calculix", scratch)[:1], *FLAGS).umat_user_


def for_mgis(model: Model) -> Any:
    with tempfile.TemporaryDirectory() as scratch:
        return shared_library("gcc", model.compile("mgis", scratch)[:1], *FLAGS)[f"{model.name}_Tridimensional"]


def _job(F: np.ndarray, flat_F: np.ndarray, states: int) -> tuple[_Job, list[np.ndarray]]:
    """A step from virgin material, with the arrays that it points to. No routine has a short cut for that state."""
    rows, columns = np.transpose(VOIGT)
    E = (F.mT @ F - np.eye(3))[:, rows, columns] / 2
    old, new = np.zeros((2, POINTS, max(states, 1)))
    arrays = [np.ascontiguousarray(x) for x in (flat_F, E, np.linalg.det(F), old, new, np.zeros((POINTS, 42)))]
    return _Job(POINTS, PASSES, states, STEP, *(array.ctypes.data for array in arrays)), arrays


def as_calculix(calls: ctypes.CDLL, routine: Any, F: np.ndarray, states: int, constants: int = 0) -> Contender:
    job, arrays = _job(F, F.mT, states)
    return Contender(
        lambda: calls.calculix_calls(routine, ctypes.byref(job), constants),
        POINTS * PASSES,
        lambda _: _balanced(arrays[-1][:, :6], arrays[-1][:, 6:27]),
    )


def as_mgis(calls: ctypes.CDLL, routine: Any, F: np.ndarray, states: int, virgin: Any = 0.0) -> Contender:
    job, arrays = _job(F, F[:, *MGIS_ORDER], states)
    arrays[3][:] = virgin

    def values(_: object) -> np.ndarray:
        results, weights = arrays[-1], np.sqrt([1, 1, 1, 2, 2, 2])
        tangent = results[:, 6:].reshape(-1, 6, 6) / np.outer(weights, weights)
        return _balanced(results[:, :6] / weights, (tangent + tangent.mT)[:, *np.tril_indices(6)] / 2)

    return Contender(lambda: calls.generic_calls(routine, ctypes.byref(job)), POINTS * PASSES, values)


def _balanced(stress: np.ndarray, tangent: np.ndarray) -> np.ndarray:
    """So that the larger of the two cannot hide an error in the other."""
    return np.hstack([np.sign(x) * np.log1p(abs(x)) for x in (stress, tangent)])


def deformations(size: float) -> np.ndarray:
    generator = np.random.default_rng(0)
    F = np.eye(3) + generator.uniform(-size, size, (POINTS, 3, 3))
    return F * np.cbrt(generator.uniform(1 - size / 6, 1 + size / 6, POINTS) / np.linalg.det(F))[:, None, None]


def _relaxing(calls: ctypes.CDLL, routine: Any, states: int, constants: int = 0) -> tuple[int, Contender]:
    """The fewest equal steps that end a hold at a stretch of 1.1 within ACCURACY, and the whole test in those."""
    stretch = np.array([1.1, 1.1**-0.5, 1.1**-0.5])
    F = np.tile(np.diag(stretch), (POINTS, 1, 1))
    job, arrays = _job(F, F, states)
    job.passes = 1

    def run(steps: int) -> float:
        """The axial less the lateral Cauchy stress."""
        arrays[3][:], job.old, job.new = 0, arrays[3].ctypes.data, arrays[4].ctypes.data
        for job.dt in (0.0, *[HOLD / steps] * steps):
            calls.calculix_calls(routine, ctypes.byref(job), constants)
            job.old, job.new = job.new, job.old
        return float((arrays[-1][0, :2] * stretch[:2] ** 2) @ [1, -1])

    def mises(strain: Any) -> Any:
        return np.exp(2 * strain) - np.exp(-strain)

    left = solve_ivp(lambda _, e: -mises(e) / 3, (0, HOLD), [np.log(1.1)], rtol=1e-10, atol=1e-13).y[0, -1]
    exact = 0.6 * mises(np.log(1.1)) + 0.2 * mises(left)
    steps = next(steps for steps in count(1) if abs(run(steps) / exact - 1) < ACCURACY)
    return steps, Contender(partial(run, steps), POINTS)


def _measured(work: str, contenders: dict[str, Contender], target: float | None) -> Measurement:
    require_agreement(contenders, 1e-7)
    times = race(contenders, rounds=25)
    ours, *others = times.values()
    return Measurement(work, times, [Ratio("against MFront", min(others) / ours, at_least=target)])


def caller() -> ctypes.CDLL:
    if not (MFRONT / "bin" / "mfront").exists():
        raise SystemExit("MFront is missing: run scripts/install-programs mfront.")
    return shared_library("gcc", [BY_HAND / "behaviour_calls.c"], *FLAGS, f"-I{MFRONT / 'include'}")


def measure() -> list[Measurement]:
    calls = caller()

    def through_calculix(
        model: Model, routine: Any, behaviour: str, states: int, F: np.ndarray
    ) -> dict[str, Contender]:
        return {
            "constitutive": as_calculix(calls, routine, F, len(model.definition.state_names), constants=-100),
            "MFront, for CalculiX": as_calculix(calls, built(behaviour, "calculix"), F, states),
        }

    found = []
    for work, name, behaviour, states, target in (
        ("Ogden, 3 terms", "ogden+bulk", "Ogden", 0, 2.5),
        ("neo-Hooke and one Maxwell branch", "neo-hooke+maxwell+bulk", "Maxwell", 6, 2),
    ):
        model, F = load(name).replace(K=20), deformations(0.3)
        routine, own_states = for_calculix(model), len(model.definition.state_names)
        found.append(_measured(work, through_calculix(model, routine, behaviour, states, F), target))
        generic = {
            "constitutive": as_mgis(calls, for_mgis(model), F, own_states),
            "MFront, generic": as_mgis(calls, built(behaviour, "generic"), F, states),
        }
        found.append(_measured(f"{work}, as `mgis`", generic, 2))
    few, ours = _relaxing(calls, routine, own_states, constants=-100)
    many, theirs = _relaxing(calls, built("Maxwell", "calculix"), 6)
    times = race({f"constitutive, exponential, {few} step": ours, f"MFront, backward Euler, {many} steps": theirs})
    ratio = Ratio("against MFront's backward Euler", np.divide(*reversed(times.values())), at_least=5)
    found.append(Measurement("a relaxation, to 0.1 %", times, [ratio]))
    # From virgin material, our multiplicative split and MFront's additive one are the same function of F.
    steel = load("von-mises+logarithmic-bulk").replace(K=208e3 / 1.2)
    routine = for_calculix(steel)
    for work, size, target in (("J2 plasticity, flowing", 0.01, 3), ("J2 plasticity, elastic", 3e-4, None)):
        F = deformations(size)
        contenders = through_calculix(steel, routine, "Mises", 7, F)
        contenders["MFront, generic"] = as_mgis(calls, built("Mises", "generic"), F, 7)
        found.append(_measured(work, contenders, target))
    return found
