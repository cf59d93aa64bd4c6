"""How long the command line takes to give its help, against the import of the two packages that it is built on."""

import os
import subprocess
import sys
import time
from pathlib import Path

from benchmarks.measurement import Measurement, Ratio
from constitutive.cli.app import COMMANDS

ROOT = Path(__file__).parents[1]
ROUNDS = 5
BASELINE = "import of Typer and Rich"
LIMIT = 3


def measure() -> list[Measurement]:
    commands = {BASELINE: ["-c", "import typer, rich.console"]}
    for words in ("--version", "--help", *(f"{name} --help" for name in COMMANDS)):
        commands[words] = ["-m", "constitutive", *words.split()]
    # The first round also writes the bytecode, which an installed package comes with.
    rounds = [{name: _milliseconds(arguments) for name, arguments in commands.items()} for _ in range(1 + ROUNDS)]
    best = {name: min(times[name] for times in rounds) for name in commands}
    times = {name: best.pop(name) for name in (BASELINE, "--version", "--help")}
    times["the slowest COMMAND --help"] = max(best.values())
    ratios = [Ratio(f"{name}, against the import", times[name] / times[BASELINE], at_most=LIMIT) for name in times]
    return [Measurement("starting the command line", times, ratios[1:], unit="ms")]


def _milliseconds(arguments: list[str]) -> float:
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], cwd=ROOT, env=environment, capture_output=True, check=True)
    return 1e3 * (time.perf_counter() - start)
