"""Fits measured curves, and rewrites their rows in docs/measured-fits.md: python -m benchmarks.fits [NAME ...]

Each fit has a new process, one worker and an empty build cache. It needs ../shared/data.
"""

import argparse
import os
import re
import tempfile
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import constitutive
from constitutive.data import Curve, read
from constitutive.fitting.problem.deformations import rms
from constitutive.fitting.problem.features import knee
from constitutive.reporting.prediction import predicted

ROOT = Path(__file__).resolve().parents[1]
PAGE = ROOT / "docs" / "measured-fits.md"
DATA = ROOT.parent / "shared" / "data"
Curves = Sequence[Curve]


def files(pattern: str, form: str = "{}") -> list[Curve]:
    return [curve for path in sorted(DATA.glob(pattern)) for curve in read(form.format(path))]


def tape(stretches: str = "*") -> list[Curve]:
    rates = ("0.01", "0.03", "0.05")
    form = "uniaxial={}::stress-unit=kPa::rate="
    return [curve for rate in rates for curve in files(f"vhb4910/stretch_{stretches}_rate_{rate}.txt", form + rate)]


def warmed_tape(kept: Callable[[int], bool] = bool) -> list[Curve]:
    curves = files("vhb4905/loading.csv", "uniaxial={}::stress-unit=Pa")
    return [curve for curve in curves if kept(round(curve.needed("temperature")[0]))]


def in_modes(name: str, *modes: str) -> list[Curve]:
    if name != "kawabata":
        return [curve for mode in modes for curve in files(f"{name}/{mode}.csv")]
    (whole,) = files("kawabata/biaxial.csv")
    first, second = whole.deformation.T
    rows = {"uniaxial": whole.stress[:, 1] == 0, "equibiaxial": first == second, "planar": second == 1}
    return [Curve(m, whole.deformation[rows[m], :1], whole.stress[rows[m], :1], m) for m in modes if m in rows]


def errors(model: constitutive.Model, curves: Curves) -> list[np.ndarray]:
    return [predicted(model.definition, curve).stress - curve.stress for curve in curves]


def relative(model: constitutive.Model, curves: Curves) -> list[float]:
    return [rms(error) / rms(curve.stress) for error, curve in zip(errors(model, curves), curves, strict=True)]


def rmse(model: constitutive.Model, _: Curves) -> str:
    return f"RMSE {model.fit_record['rmse']:.3g} {model.fit_record['unit'] or ''}".strip()


def mean_error(model: constitutive.Model, curves: Curves, true: bool = False) -> str:
    factors = np.concatenate([curve.deformation**true for curve in curves])
    error, stress = np.concatenate(errors(model, curves)), np.concatenate([curve.stress for curve in curves])
    return f"mean error {abs(factors * error).sum() / abs(factors * stress).sum():.1%}"


def as_solid(model: constitutive.Model, curves: Curves, true: bool = False) -> str:
    """With the modulus and the set of the coldest and fastest test, if that were unloaded at its end."""
    curve = min(curves, key=lambda c: (c.temperature[0], c.time[-1] / abs(np.log(c.deformation[-1, 0]))))
    end = curve.deformation[-1, 0]
    test = {"rate": abs(end - 1) / curve.time[-1], "temperature": curve.temperature[0]}
    first = 1 + 1e-4 * np.sign(end - 1)
    modulus = constitutive.simulate(model, "uniaxial", [1, first], **test)["nominal_stress"][-1] / (first - 1)
    back = constitutive.simulate(model, "uniaxial", [1, end, 1], **test)
    unloaded = np.flatnonzero(back["nominal_stress"][1:] * (end - 1) <= 0)[0] + 1
    kept = (back["stretch"][unloaded] - 1) / (end - 1)
    ratio = modulus / knee(curve).modulus
    return f"{mean_error(model, curves, true)}; {ratio:.2f} times the modulus; {kept:.0%} of the strain stays"


def by_curve(model: constitutive.Model, curves: Curves) -> str:
    found = zip(curves, relative(model, curves), strict=True)
    return ", ".join(f"{Path(curve.source).stem} {error:.1%}" for curve, error in found)


def mean_and_worst(model: constitutive.Model, curves: Curves) -> str:
    found = relative(model, curves)
    return f"mean {np.mean(found):.1%}, worst curve {max(found):.1%}"


def in_service(model: constitutive.Model, curves: Curves) -> str:
    (curve,), (error,) = curves, errors(model, curves)
    rows = (curve.deformation >= 1.1) & (curve.deformation <= 1.6)
    return f"{rms(error[rows]) / rms(curve.stress[rows]):.1%} there, {relative(model, curves)[0]:.1%} in all"


def r_squared(model: constitutive.Model, _: Curves) -> str:
    return "R² " + ", ".join(
        f"{Path(curve['source']).stem} {curve['r2']:.3f}"
        + (f" (lateral {curve['lateral_r2']:.3f})" if "lateral_r2" in curve else "")
        for curve in model.fit_record["curves"]
    )


def of_moduli(model: constitutive.Model, _: Curves) -> str:
    return ", ".join(f"{name} {error:.1%}" for name, error in model.fit_record["master_curve"]["errors"].items())


@dataclass(frozen=True)
class Case:
    """`discover` on the `fitted` curves, or `fit` if there is a `model`. The result is that on the `judged` ones."""

    fitted: Callable[[], Curves]
    result: Callable[[constitutive.Model, Curves], str] = rmse
    judged: Callable[[], Curves] | None = None
    model: str = ""
    settings: Callable[[Curves], dict] = field(default=lambda _: {})


def by_peak(curves: Curves) -> dict:
    return {"weights": [abs(curve.stress).max() ** -2 for curve in curves]}


def from_uniaxial(name: str, model: str = "") -> Case:
    others = partial(in_modes, name, "equibiaxial", "planar", "compression")
    return Case(partial(in_modes, name, "uniaxial"), by_curve, others, model)


def folder(name: str, form: str = "{}") -> Callable[[], Curves]:
    return partial(files, f"{name}/*.csv", form)


RUBBERS = ("treloar", "meunier", "kawabata", "kawamura", "gel-mai", "gel-yohsuke")
SILICONES = {"dragon-skin": "Dragon*", "ecoflex": "Ecoflex*", "rtv615": "RTV*"}
SWEEPS = {"dma-raw": "freq_user_raw", "dma-master": "freq_user_master", "relaxation-master": "time_user_master"}
TAPE, WARMED_TAPE, LEFT_OUT = "ogden:2+prony:3", "yeoh+maxwell:5@ogden:1+wlf", (273, 333)
CASES = {
    "treloar": Case(folder("treloar")),
    "filled-rubber": Case(folder("filled-rubber")),
    "vhb4910": Case(tape),
    "poron": Case(folder("poron"), r_squared),
    "shoe-foam": Case(folder("shoe-foam"), r_squared),
    "viscous-foam": Case(folder("viscous-foam"), mean_error),
    "pmma": Case(folder("pmma"), partial(as_solid, true=True)),
    "pmma-middle-rate": Case(
        partial(files, "pmma/*1.csv"), partial(mean_error, true=True), partial(files, "pmma/*0.0005.csv")
    ),
    "peek": Case(folder("peek"), as_solid),
    "resin": Case(folder("resin", "uniaxial={}")),
    "steel": Case(folder("steel", "uniaxial={}::stress-unit=MPa")),
    "skin": Case(folder("skin"), mean_and_worst),
    **{name: Case(partial(files, f"dma/{file}.csv"), of_moduli) for name, file in SWEEPS.items()},
    **{f"{name}-uniaxial": from_uniaxial(name) for name in RUBBERS},
    **{f"{name}-ogden": from_uniaxial(name, "ogden") for name in RUBBERS},
    "meunier-polynomial": from_uniaxial("meunier", "polynomial"),
    **{name: Case(partial(files, f"silicone/{file}", "uniaxial={}"), in_service) for name, file in SILICONES.items()},
    "vhb4910-fit": Case(tape, model=TAPE),
    "vhb4910-unseen": Case(partial(tape, "3.0"), mean_and_worst, partial(tape, "[12].?"), TAPE),
    "vhb4905-fit": Case(warmed_tape, mean_and_worst, None, WARMED_TAPE, by_peak),
    "vhb4905-unseen": Case(
        partial(warmed_tape, lambda kelvin: kelvin not in LEFT_OUT),
        mean_and_worst,
        partial(warmed_tape, lambda kelvin: kelvin in LEFT_OUT),
        WARMED_TAPE,
        by_peak,
    ),
}


def row(name: str, keep: Path | None) -> str:
    warnings.simplefilter("ignore")
    case = CASES[name]
    curves = case.fitted()
    with tempfile.TemporaryDirectory() as cache:
        os.environ["CONSTITUTIVE_CACHE"] = cache
        search = partial(constitutive.fit, case.model) if case.model else constitutive.discover
        model = search(*curves, workers=1, **case.settings(curves))
        seconds, record = sum(os.times()[:4]), model.fit_record
        result = case.result(model, case.judged() if case.judged else curves).replace("%", " %")
        if keep:
            model.save(keep / f"{name}.json")
    chosen = f"`{case.model}`" if case.model else f"{record['material']}, `{record['ranking'][0]['model']}`"
    return f"| `{name}` | {chosen} | {result}{'' if record['sound'] else '; **rejected**'} | {seconds:.0f} |"


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.fits", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(CASES)}; all by default")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="saves the models there")
    options = parser.parse_args()
    if unknown := set(options.names) - set(CASES):
        parser.error(f"unknown fit '{min(unknown)}'")
    if not DATA.is_dir():
        parser.error(f"{DATA} is not there.")
    for name in options.names or CASES:
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            print(line := fresh.submit(row, name, options.keep).result(), flush=True)
        PAGE.write_text(re.sub(rf"(?m)^\| `{name}` \|.*$", line, PAGE.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    main()
