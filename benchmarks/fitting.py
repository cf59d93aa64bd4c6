"""How long discover takes on the tutorial's seal, and how a fit's time and memory grow with its rows.

python -m benchmarks.fitting
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from constitutive import fit, simulate
from constitutive.data import Curve

EXAMPLES = Path(__file__).resolve().parents[1] / "examples" / "data"
MOST_GROWTH = 12
ROWS = (3_000, 30_000, 300_000)
MEGABYTE = 2**20 if sys.platform == "darwin" else 2**10  # in the unit of ru_maxrss


def discover_seconds() -> float:
    """Of CPU, for the whole command with one worker and an empty build cache."""
    files = [EXAMPLES / "seal_tension.csv", f"compression={EXAMPLES / 'seal_compression.csv'}"]
    command = [sys.executable, "-m", "constitutive", "discover", *files, "--range", "0.7,1.3", "--bulk", "2000"]
    with tempfile.TemporaryDirectory() as scratch:
        start, fresh = sum(os.times()[2:4]), os.environ | {"CONSTITUTIVE_CACHE": scratch}
        subprocess.run([*command, "--workers", "1"], cwd=scratch, env=fresh, check=True, capture_output=True)
        return sum(os.times()[2:4]) - start


def synthetic(rows: int) -> list[Curve]:
    curves, generator = [], np.random.default_rng(0)
    for mode, end in {"uniaxial": 7, "equibiaxial": 4, "planar": 5}.items():
        exact, stretch = simulate("ogden", mode, [1, end]), np.linspace(1, end, rows // 3)
        stress = np.interp(stretch, exact["stretch"], exact["nominal_stress"])
        curves.append(Curve(mode, stretch, stress * generator.normal(1, 0.01, len(stress))))
    return curves


def fit_cost(rows: int) -> tuple[float, float]:
    """Seconds of CPU after a first small fit, and the peak megabytes of the process."""
    warnings.simplefilter("ignore")
    fit("ogden", synthetic(30), starts=1, workers=1)
    curves, start = synthetic(rows), time.process_time()
    fit("ogden", curves, workers=1)
    return time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / MEGABYTE


def main() -> None:
    print(f"discover on the seal: {np.median([discover_seconds() for _ in range(3)]):.1f} s")
    met = True
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh:
        costs = dict(zip(ROWS, fresh.map(fit_cost, ROWS), strict=True))
    for rows, (seconds, megabytes) in costs.items():
        print(f"fit ogden, {rows} rows: {seconds:.1f} s, {megabytes:.0f} MB")
    for few, many in pairwise(ROWS):
        slower, larger = np.divide(costs[many], costs[few])
        met &= max(slower, larger) <= MOST_GROWTH
        print(f"{few} to {many} rows: time x {slower:.1f}, memory x {larger:.1f} (target: at most {MOST_GROWTH})")
    sys.exit(0 if met else 1)


if __name__ == "__main__":
    main()
