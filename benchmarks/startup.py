"""How long the command line takes to give its help and to compile, against the import of what it is built on."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.measurement import Measurement, Ratio
from constitutive.cli.app import COMMANDS

ROOT = Path(__file__).parents[1]
ROUNDS = 3
BASELINE = "import of Typer and Rich"
LIMIT = 3
ELASTIC = "mooney-rivlin", "ogden", "ogden+mullins"


def measure() -> list[Measurement]:
    return [_help(), _compile()]


def best_of(commands: dict[str, list[str]], rounds: int = ROUNDS) -> dict[str, float]:
    """The first round also writes the bytecode, which an installed package comes with."""
    found = [{name: _milliseconds(arguments) for name, arguments in commands.items()} for _ in range(1 + rounds)]
    return {name: min(times[name] for times in found) for name in commands}


def _compile() -> Measurement:
    commands = {"import of SymPy and NumPy": ["-c", "import sympy, numpy"]}
    with tempfile.TemporaryDirectory() as folder:
        commands |= {f"`{x}`": ["-m", "constitutive", "compile", x, "-t", "fortran", "-o", folder] for x in ELASTIC}
        (_, baseline), *others = (times := best_of(commands)).items()
    ratios = [Ratio(f"{name}, against the import", time / baseline, at_most=LIMIT) for name, time in others]
    return Measurement("`compile --target fortran`", times, ratios, unit="ms")


def _help() -> Measurement:
    commands = {BASELINE: ["-c", "import typer, rich.console"]}
    for words in ("--version", "--help", *(f"{name} --help" for name in COMMANDS)):
        commands[words] = ["-m", "constitutive", *words.split()]
    best = best_of(commands)
    times = {name: best.pop(name) for name in (BASELINE, "--version", "--help")}
    times["the slowest COMMAND --help"] = max(best.values())
    ratios = [Ratio(f"{name}, against the import", times[name] / times[BASELINE], at_most=LIMIT) for name in times]
    return Measurement("starting the command line", times, ratios[1:], unit="ms")


def _milliseconds(arguments: list[str]) -> float:
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], cwd=ROOT, env=environment, capture_output=True, check=True)
    return 1e3 * (time.perf_counter() - start)
