"""What discover makes of measured loops, and what that costs with no compiled library in the cache.

python -m benchmarks.loops [filled-rubber] [vhb4910]. It needs ../shared/data.
"""

import os
import sys
import tempfile
import warnings
from pathlib import Path
from unittest.mock import patch

from benchmarks.measurement import Measurement
from constitutive import Model, check, discover

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
MATERIALS = ("filled-rubber", "vhb4910")


def files(material: str) -> list[str]:
    if material == "vhb4910":
        paths = sorted((DATA / material).glob("*.txt"))
        return [f"uniaxial={path}::stress-unit=kPa::rate={path.stem.rpartition('_')[2]}" for path in paths]
    return [str(path) for path in sorted((DATA / material).glob("*.csv"))]


def timed_discovery(material: str) -> tuple[Model, float]:
    """The chosen model, and the seconds of CPU, with the compiler's."""
    with tempfile.TemporaryDirectory() as cache, patch.dict(os.environ, CONSTITUTIVE_CACHE=cache):
        begun = sum(os.times()[:4])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            best = discover(*files(material), workers=1)
        return best, sum(os.times()[:4]) - begun


def measure() -> list[Measurement]:
    """Nothing, without the data."""
    seconds = {material: timed_discovery(material)[1] for material in MATERIALS if files(material)}
    return [Measurement("`discover` on measured loops", seconds, unit="s")] if seconds else []


def describe(material: str) -> None:
    best, seconds = timed_discovery(material)
    record, second_law = best.fit_record, check(best, 3).conditions[-1]
    print(f"{material}: RMSE {record['rmse']:.3g} {record['unit']} in {seconds:.0f} s of CPU")
    print(f"  {second_law.name} {second_law.status}")
    for row in record["ranking"][:12]:
        print(f"  {row['model']:50} RMSE {row['rmse']:<8.3g} score {row['score']:.3g}")
    print(*(f"  {warning}" for warning in record["warnings"]), sep="\n", flush=True)


if __name__ == "__main__":
    for name in sys.argv[1:] or MATERIALS:
        describe(name)
