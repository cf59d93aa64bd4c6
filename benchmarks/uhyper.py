"""UHYPER at -O2, against routines written by hand."""

import ctypes
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from operator import itemgetter
from pathlib import Path

import jinja2
import numpy as np

from benchmarks.measurement import MARCH, Measurement, Ratio
from benchmarks.timing import BY_HAND, Contender, address, race, require_agreement, shared_library
from constitutive import load
from constitutive.loading import bundled_network

POINTS = 10_000
OF_STRETCHES = "ogden+mullins", "extended-tube", "power-network"
OURS, WITH_PROPS = "constitutive", "constitutive, --props"

# Neighbouring points are alike, as in a mesh.
ALONG = np.linspace(0, 1, POINTS)
WAVE, OTHER_WAVE = np.sin(200 * ALONG), np.sin(530 * ALONG + 0.5)


def _invariants(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    squares = np.array([first, second, 1 / (first * second)]) ** 2
    return np.array([squares.sum(0), (1 / squares).sum(0)])


def _uniaxial(stretch: np.ndarray) -> np.ndarray:
    return _invariants(stretch, stretch**-0.5)


REGIMES = {
    "near rest": _invariants(1.04 + 0.02 * WAVE, 0.99 + 0.005 * OTHER_WAVE),
    "far from rest": _invariants(2.5 + 0.8 * WAVE, 1.1 + 0.2 * OTHER_WAVE),
    "in uniaxial tension": _uniaxial(2.5 + 0.8 * WAVE),
}


def _routine(source: Path) -> ctypes.CDLL:
    flags = "-O2", MARCH, "-fno-semantic-interposition"
    return shared_library("gfortran", [source, BY_HAND / "uhyper_loop.f90"], *flags)


def _contender(
    routine: ctypes.CDLL, invariants: np.ndarray, states: np.ndarray, props: Sequence[float] = ()
) -> Contender:
    states, constants, results = np.ascontiguousarray(states), np.array(props), np.empty((POINTS, 17))

    def run() -> np.ndarray:
        given = address(invariants), address(states), len(constants), address(constants)
        routine.every_point(ctypes.c_long(POINTS), *given, address(results))
        return results

    return Contender(run, POINTS, np.copy)


def _network(scratch: Path) -> Measurement:
    """Loading and unloading alternate in runs of points."""
    model, stretch = bundled_network(), 2.5 + 1.4 * WAVE
    now, at_peak = _uniaxial(stretch), _uniaxial(stretch * (1 + 0.08 * OTHER_WAVE))
    state = model.evaluator().invariants(*at_peak).state
    template = jinja2.Template((BY_HAND / "network_uhyper.f90.jinja").read_text(), trim_blocks=True)
    plain = scratch / "plain.f90"
    plain.write_text(template.render(parameters=model.parameters))
    contenders = {"by hand": _contender(_routine(plain), now, at_peak.T)}
    for tangent in ("frozen", "consistent"):
        source = model.compile("fortran", scratch / tangent, tangent=tangent)[0]
        contenders[f"{OURS}, {tangent}"] = _contender(_routine(source), now, state)
    require_agreement({name: contenders[name] for name in ("by hand", f"{OURS}, frozen")}, 1e-9)
    times = race(contenders, 25)
    ratio = Ratio("against the paper's scheme by hand", times["by hand"] / times[f"{OURS}, consistent"], 1.5)
    return Measurement("UHYPER of the bundled network with damage", times, [ratio])


def _of_stretches(name: str, scratch: Path) -> Iterator[Measurement]:
    model = load(name)
    routines = {
        OURS: _routine(model.compile("fortran", scratch / "ours")[0]),
        WITH_PROPS: _routine(model.compile("fortran", scratch / "props", props=True)[0]),
    }
    props = np.concatenate([np.ravel(value) for value in model.parameters.values()]).tolist()
    states = np.zeros((POINTS, 2))
    for regime, invariants in REGIMES.items():
        contenders = {
            who: _contender(routine, invariants, states, props if who == WITH_PROPS else ())
            for who, routine in routines.items()
        }
        require_agreement(contenders, 1e-10)
        if name == "ogden+mullins":
            contenders["by hand"] = _contender(_routine(BY_HAND / "ogden_uhyper.f90"), invariants, states)
            # Where stretches coincide, only its energy and first derivatives are right.
            columns = slice(None) if regime == "far from rest" else slice(5)
            require_agreement(
                {who: replace(c, values=itemgetter((..., columns))) for who, c in contenders.items()}, 1e-6
            )
        times, work = race(contenders, 15), f"UHYPER, `{name}`, {regime}"
        aims = {OURS: ("against one by hand", 1.3), WITH_PROPS: ("with `--props`, against one by hand", 1)}
        raced = aims.items() if "by hand" in times else ()
        yield Measurement(work, times, [Ratio(what, times["by hand"] / times[who], aim) for who, (what, aim) in raced])


def measure() -> list[Measurement]:
    with tempfile.TemporaryDirectory() as scratch:
        found = [_network(Path(scratch))]
        for name in OF_STRETCHES:
            found += _of_stretches(name, Path(scratch, name))
    return found
