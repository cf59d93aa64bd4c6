"""Links a model into CalculiX, runs a deck, and reads what it printed. Needs scripts/build-calculix."""

import os
import re
import subprocess
from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from constitutive import Model

BUILD = Path(__file__).resolve().parents[1] / "scripts" / "build-calculix"
TABLE = re.compile(r"^ ([a-z][a-z ]*) \(.*\n\n((?: .*\d.*\n)+)", re.M)  # in a .dat file: a heading, and rows of numbers


@cache
def unavailable() -> str:
    """Why CalculiX cannot be built here, or nothing. The first call may take minutes."""
    try:
        done = subprocess.run([BUILD], capture_output=True, text=True)
    except OSError as error:
        return str(error)
    return f"CalculiX cannot be built: {done.stderr.strip()[-300:]}" if done.returncode else ""


@dataclass(frozen=True)
class Job:
    """`printed["total force"]` holds a table for each time that the deck asked for it, and so on for each heading."""

    printed: dict[str, list[np.ndarray]]
    iterations: list[int]  # of each attempt at an increment
    log: str
    corrections: list[np.ndarray]  # in each attempt: each iteration's largest, over the largest step of a node

    @property
    def reactions(self) -> np.ndarray:
        """From *NODE PRINT, TOTALS=ONLY with RF: one row (fx, fy, fz) each time."""
        return np.concatenate(self.printed["total force"])


@dataclass(frozen=True)
class Calculix:
    """Put `card` in the deck, and name `material` in the section."""

    program: Path
    card: str
    material: str

    def run(self, deck: str, name: str = "job") -> Job:
        job = self.program.with_name(f"{name}.inp")
        job.write_text(deck)
        one_thread = os.environ | {"OMP_NUM_THREADS": "1"}
        done = subprocess.run([self.program, name], cwd=job.parent, env=one_thread, capture_output=True, text=True)
        log = done.stdout
        if "*ERROR" in log or "Job finished" not in log:
            raise RuntimeError(f"CalculiX did not finish {job}:\n{log[-1500:]}")
        printed = defaultdict(list)
        for heading, table in TABLE.findall(job.with_suffix(".dat").read_text()):
            printed[heading].append(np.loadtxt(table.splitlines(), ndmin=2))
        attempts = [line.split() for line in job.with_suffix(".sta").read_text().splitlines()[2:]]
        corrections = defaultdict(list)
        for cells in map(str.split, job.with_suffix(".cvg").read_text().splitlines()[4:]):
            corrections[tuple(cells[:3])].append(float(cells[6]) / 100)
        iterations = [int(attempt[3]) for attempt in attempts]
        return Job(dict(printed), iterations, log, [*map(np.array, corrections.values())])


def build(routine: Path) -> Path:
    """A CalculiX with this routine in it, beside the routine."""
    program = routine.resolve().with_name("ccx")
    subprocess.run([BUILD, routine, program], check=True, stdout=subprocess.DEVNULL)
    return program


def link(model: Model, directory: Path, tangent: str = "consistent", props: bool = False) -> Calculix:
    """The model needs a volumetric part. Jobs run in `directory`."""
    routine, card, *_ = model.compile("calculix", directory, tangent=tangent, props=props)
    text = card.read_text()
    return Calculix(build(routine), text, re.findall(r"^\*MATERIAL, NAME=(\w+)", text, re.M)[0])
