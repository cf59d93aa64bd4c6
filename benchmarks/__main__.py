"""Measures side by side, and rewrites the tables in docs/speed.md: python -m benchmarks [NAME ...]"""

import argparse
import multiprocessing
import os
import platform
import re
import subprocess
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks import tables
from benchmarks.instruction_set import measure_on_one_core
from benchmarks.measurement import Measurement

PAGE = Path(__file__).parents[1] / "docs" / "speed.md"
INSTRUCTION_SETS = {"AVX2": "x86-64-v3", "AVX-512": "x86-64-v4"}
COMPILED = "uhyper", "umat", "vumat", "mfront", "plasticity", "invariants", "stress", "inelastic"
MOSTLY_PYTHON = "library", "startup", "compiling", "frameworks", "diabolo"  # measured with AVX2 alone
CPU = Path("/proc/cpuinfo").read_text()


def measured(name: str, instructions: str) -> list[Measurement]:
    os.environ["BENCHMARK_MARCH"] = INSTRUCTION_SETS[instructions]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        return fresh.submit(measure_on_one_core, name).result()


def hardware() -> str:
    fields = dict(re.findall(r"^(.+?)\s*: (.*)$", CPU, re.MULTILINE))
    processor = f"{fields.get('model name', platform.machine())} (family {fields.get('cpu family')})"
    gcc = subprocess.run(["gcc", "-dumpfullversion"], capture_output=True, text=True, check=True).stdout.strip()
    return f"{processor}, {len(os.sched_getaffinity(0))} cores, GCC {gcc}"


def rewrite(page: Path, name: str, table: str) -> None:
    opening, closing = f"<!-- measured: {name} -->", "<!-- /measured -->"
    before, found, rest = page.read_text(encoding="utf-8").partition(opening)
    if found:
        caption = f"`python -m benchmarks {name}` on {hardware()}."
        after = rest.partition(closing)[2]
        page.write_text(f"{before}{opening}\n{table}\n\n{caption}\n{closing}{after}", encoding="utf-8")


def main() -> None:
    known = COMPILED + MOSTLY_PYTHON
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(known)}; all by default")
    names = parser.parse_args().names or known
    if unknown := [name for name in names if name not in known]:
        parser.error(f"unknown benchmark '{unknown[0]}'. Choose from: {', '.join(known)}")
    for name in names:
        sets = list(INSTRUCTION_SETS) if name in COMPILED and "avx512f" in CPU else ["AVX2"]
        runs = {instructions: measured(name, instructions) for instructions in sets}
        table = tables.grids(runs) if name == "library" else tables.ratios(runs)
        print(f"{table}\n", flush=True)
        rewrite(PAGE, name, table)


if __name__ == "__main__":
    main()
