"""Writes the synthetic curves in examples/data, which the README and the docs use. No specimen was measured."""

from pathlib import Path

import numpy as np

from constitutive import load, simulate

PEAKS = {"uniaxial": (3, 5, 7), "equibiaxial": (2, 3, 4), "planar": (2, 3, 5)}
NOISE = 0.01
FIBRES = {"C10": 0.02, "k1": 0.15, "k2": 8, "kappa": 0.1, "theta": 30}
DATA = Path(__file__).parent / "data"


def write_clean_curves(generator: np.random.Generator) -> None:
    for mode, (first, second, last) in PEAKS.items():
        curves = {
            mode: simulate("ogden", mode, [1, last], points=20),
            f"cyclic_{mode}": simulate("ogden+mullins", mode, [1, first, 1, second, 1, last], points=15),
        }
        for name, curve in curves.items():
            stress = curve["nominal_stress"] * generator.normal(1, NOISE, len(curve["stretch"]))
            rows = "".join(f"{x:.4f},{abs(y):.4f}\n" for x, y in zip(curve["stretch"], stress, strict=True))
            (DATA / f"{name}.csv").write_text("stretch,nominal stress (MPa)\n" + rows)


def write_machine_exports(generator: np.random.Generator) -> None:
    def measured(mode: str, path: list[float]) -> tuple[np.ndarray, np.ndarray]:
        deformation, stress, *_ = simulate("ogden", mode, path, points=20).values()
        return deformation, stress * generator.normal(1, NOISE, len(stress))

    stretch, stress = measured("uniaxial", [1, 4])
    rows = "".join(f"{100 * (x - 1):.1f};{1000 * y:.1f}\n" for x, y in zip(stretch, stress, strict=True))
    (DATA / "export.csv").write_text("Synthetic tensile test\n\nStrain;Stress\n%;kPa\n" + rows.replace(".", ","))

    # A strip 25 mm long with a section of 12 mm², which hangs slack for 2 mm and tears at the end.
    travel = np.concatenate([[0, 0.5, 1, 1.5], 2 + 27 * (stretch - 1), [84, 85]])
    force = np.concatenate([np.zeros(4), 12 * stress, [3, 0]])
    header = "Displacement (mm)\tForce (N)"
    np.savetxt(DATA / "raw.txt", np.column_stack([travel, force]), "%.3f", "\t", header=header, comments="")

    tests = ("uniaxial", [1, 2]), ("uniaxial", [1, 0.5]), ("simple-shear", [0, 1])
    np.savetxt(DATA / "three_tests.dat", np.column_stack([c for test in tests for c in measured(*test)]), "%8.4f")


def write_seal_tests(generator: np.random.Generator) -> None:
    """Force against travel, under a preamble with the specimen's sizes in mm: the files of the tutorial."""
    tests = {
        "tension": ("uniaxial", 3.0, {"Gauge length": 25, "Width": 6, "Thickness": 2}, 6 * 2),
        "compression": ("uniaxial", 0.6, {"Height": 12.5, "Diameter": 29}, np.pi * 29**2 / 4),
        "planar": ("planar", 2.0, {"Gauge length": 10, "Width": 150, "Thickness": 2}, 150 * 2),
    }
    for name, (mode, end, sizes, area) in tests.items():
        stretch, stress, *_ = simulate("ogden", mode, [1, end], points=40).values()
        length = next(iter(sizes.values()))
        travel, force = length * abs(stretch - 1), area * abs(stress) * generator.normal(1, NOISE, len(stress))
        lines = ["Material;synthetic rubber, not measured", "Temperature;23 °C"]
        lines += [f"{size};{value} mm" for size, value in sizes.items()] + ["", "Displacement;Force", "mm;N"]
        lines += [f"{x:.3f};{y:.2f}" for x, y in zip(travel, force, strict=True)]
        (DATA / f"seal_{name}.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")


def write_sweeps(generator: np.random.Generator) -> None:
    """A rubber through its glass transition: a broad spectrum, and WLF with C1 = 8 and C2 = 110 K at 20 °C."""
    taus = 10 ** np.arange(-11, 3, 0.25)
    moduli = 90 * np.exp(-(((np.log10(taus) + 7.5) / 1.5) ** 2)) + 0.1 * (taus / 1e-2) ** -0.2
    hertz, celsius = (x.ravel() for x in np.meshgrid(np.logspace(-1, 2, 7), np.arange(-50, 71, 10)))
    z = 2j * np.pi * (hertz * 10 ** (-8 * (celsius - 20) / (90 + celsius)))[:, None] * taus
    E = 3 * (1 + (z / (1 + z)) @ moduli)
    rows = [celsius + generator.normal(0, 0.05, len(E)), hertz]
    rows += [part * generator.normal(1, NOISE, len(E)) for part in (E.real, E.imag)]
    header = "Temperature (C),Frequency (Hz),E' (MPa),E'' (MPa)"
    np.savetxt(DATA / "sweeps.csv", np.column_stack(rows), "%.5g", ",", header=header, comments="")


def write_specimens(generator: np.random.Generator) -> None:
    """Five of one test. Their stiffness scatters by 3 %."""
    stretch, stress, *_ = simulate("ogden", "uniaxial", [1, 3], points=20).values()
    for number, factor in enumerate(generator.normal(1, 0.03, 5), 1):
        rows = np.column_stack([stretch, factor * stress * generator.normal(1, NOISE, len(stress))])
        header = "stretch,nominal stress (MPa)"
        np.savetxt(DATA / f"specimen_{number}_uniaxial.csv", rows, "%.4f", ",", header=header, comments="")


def write_export(name: str, preamble: dict[str, str], columns: dict[str, np.ndarray]) -> None:
    lines = ["Synthetic test", *(f"{key},{value}" for key, value in preamble.items()), "", ",".join(columns)]
    np.savetxt(
        DATA / name, np.column_stack(list(columns.values())) + 0, "%.5g", ",", header="\n".join(lines), comments=""
    )


def write_other_families(generator: np.random.Generator) -> None:
    def noisy(values: np.ndarray, noise: float = NOISE) -> np.ndarray:
        return values * generator.normal(1, noise, len(values))

    def write_bar(name: str, test: dict[str, np.ndarray], length: float, side: float, noise: float = NOISE) -> None:
        sizes = {"Length": f"{length:g} mm", "Width": f"{side:g} mm", "Thickness": f"{side:g} mm"}
        columns = {"Time (s)": test["time"]} if "time" in test else {}
        columns["Displacement (mm)"] = length * (test["stretch"] - 1)
        columns["Force (N)"] = noisy(side**2 * test["nominal_stress"], noise)
        if "lateral_stretch" in test:
            columns["Lateral strain"] = noisy(test["lateral_stretch"] - 1)
        write_export(name, sizes, columns)

    foam = load("hyperfoam:2").replace(mu=(0.2, 0.002), alpha=(9, -2), nu=(0.12, 0.05))
    write_bar("foam_compression.csv", simulate(foam, "uniaxial", [1, 0.25], points=30), 25, 50)
    write_bar("foam_tension.csv", simulate(foam, "uniaxial", [1, 1.2], points=15), 50, 10)
    polymer = load("eyring").replace(Gr=20, drop=0.35)
    for name, rate in {"slow": 0.001, "fast": 0.1}.items():
        test = simulate(polymer, "uniaxial", [1, 0.9, 0.5], points=16, rate=rate)
        write_bar(f"polymer_compression_{name}.csv", test, 10, 8, NOISE / 2)
    steel = load("von-mises").extended(bulk=170000)
    write_bar("steel_tension.csv", simulate(steel, "uniaxial", [1, 1.003, 1.05], points=20), 50, 5, NOISE / 2)
    tissue = load("holzapfel-gasser-ogden").replace(**FIBRES)
    for name, end in {"equal": (1.2, 1.2), "along": (1.2, 1.1), "across": (1.1, 1.2)}.items():
        test = simulate(tissue, "biaxial", [(1, 1), end], points=15)
        columns = {f"Stretch {axis}": test[f"stretch_{axis}"] for axis in (1, 2)}
        columns |= {f"Nominal stress {axis} (kPa)": noisy(1000 * test[f"nominal_stress_{axis}"]) for axis in (1, 2)}
        write_export(f"artery_biaxial_{name}.csv", {}, columns)


def main() -> None:
    generator = np.random.default_rng(0)
    write_clean_curves(generator)
    write_machine_exports(generator)
    write_seal_tests(generator)
    write_sweeps(np.random.default_rng(1))
    write_specimens(np.random.default_rng(2))
    write_other_families(np.random.default_rng(3))


if __name__ == "__main__":
    main()
