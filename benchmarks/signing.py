"""Whether `fit ogden --stable` is stable on any uniaxial curve, and at what error: python -m benchmarks.signing

It needs ../shared/data.
"""

import time
import warnings
from collections.abc import Iterator

import numpy as np

from benchmarks.fits import DATA
from constitutive import check, fit
from constitutive.data import Curve, read


def silicones() -> Iterator[tuple[str, Curve]]:
    for path in sorted((DATA / "silicone").glob("*.csv")):
        yield path.stem, read(f"uniaxial={path}")[0]


def uniaxial_curves() -> Iterator[tuple[str, Curve]]:
    yield from silicones()
    for name in ("treloar", "meunier", "filled-rubber"):
        yield name, read(DATA / name / "uniaxial.csv")[0]
    for name in ("poron/tension", "poron/compression", "shoe-foam/tension", "shoe-foam/compression"):
        yield name, read(f"uniaxial={DATA / name}.csv")[0]
    for path in sorted((DATA / "vhb4910").glob("*.txt")):
        yield f"vhb4910/{path.stem}", _table(np.loadtxt(path, delimiter=","))
    for name in ("steel/example_1", "steel/example_2", "vhb4905/loading"):
        yield from ((f"{name} {k}", curve) for k, curve in enumerate(read(f"uniaxial={DATA / name}.csv"), 1))
    cortex = np.genfromtxt(DATA / "brain" / "cortex.dat")
    yield from (("brain/tension", _table(cortex[:, :2])), ("brain/compression", _table(cortex[:, 2:4])))


def _table(rows: np.ndarray) -> Curve:
    return Curve("uniaxial", rows[:, :1], rows[:, 1:2])


def stable() -> None:
    for name, curve in uniaxial_curves():
        reach, begun = max(curve.deformation.max(), 1 / curve.deformation.min()), time.process_time()
        held = fit("ogden", curve, stable=True, workers=1)
        seconds, found = time.process_time() - begun, check(held, reach)
        error = held.fit_record["rmse"] / np.sqrt(np.mean(curve.stress**2))
        print(f"{name:32} error {error:5.1%} in {seconds:4.1f} s. {found.verdict()}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    stable()
