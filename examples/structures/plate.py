"""Finds a rubber's parameters from the displacements and the force of a plate with a hole, in FElupe.

The measurements are synthetic: a solution on the same mesh, with noise. The plate is in plane strain.
"""

import argparse
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import felupe as fem
import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from scipy.optimize import least_squares
from scipy.sparse.linalg import splu

from constitutive import load

MODEL = "reduced-polynomial:2+mullins+bulk"
TRUE = {"C10": 0.3, "C20": 0.03, "zeta_max": 0.5, "iota": 0.4, "K": 6.0}  # MPa
GUESS = {"C10": 0.15, "C20": 0.06, "zeta_max": 0.25, "iota": 1.0, "K": 15.0}
WIDTH, RADIUS = 20.0, 8.0  # mm, of the quarter that is modelled
TURNS = (0, 6, 1, 12, 2)  # mm, of the grip
NOISE = 0.002, 0.01  # standard deviations: of a displacement in mm, and of the force in N for each mm of thickness


def quarter(elements: int) -> fem.Mesh:
    """Straight lines join the hole to the two outer edges."""
    mesh = fem.Rectangle(n=(elements + 1, 2 * elements + 1))
    outward, angle = mesh.x**1.5, mesh.y * np.pi / 2
    radius = RADIUS + outward * (WIDTH / np.maximum(np.cos(angle), np.sin(angle)) - RADIUS)
    mesh.update(points=radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)]))
    return mesh


class Plate:
    """Its upper edge is pulled to and fro. A row of results is an increment's displacements, and then its force."""

    def __init__(self, elements: int, increments: int) -> None:
        self.mesh, self.pulls = quarter(elements), fem.math.linsteps(TURNS, increments)[1:]
        self.material = load(MODEL).felupe()
        self.region = fem.RegionQuad(self.mesh)

    def solved(self, values: dict[str, float]) -> tuple[np.ndarray, np.ndarray]:
        """The results, and along a last axis their derivatives by the values."""
        field, rate = (fem.FieldContainer([fem.FieldPlaneStrain(self.region, dim=2)]) for _ in range(2))
        material, names = self.material, list(values)
        material.values, solid = values, fem.SolidBody(material, field)
        held = {
            "left": fem.Boundary(field[0], fx=0, skip=(0, 1)),
            "bottom": fem.Boundary(field[0], fy=0, skip=(1, 0)),
            "grip": fem.Boundary(field[0], fy=WIDTH, skip=(1, 0)),
        }
        (fixed, free), grip = fem.dof.partition(field, held), held["grip"].dof

        def forces(stress: np.ndarray) -> np.ndarray:
            return fem.IntegralForm([stress], field, self.region.dV).assemble().toarray().ravel()

        def gradient(displacements: np.ndarray) -> np.ndarray:
            rate[0].values[:] = displacements.reshape(-1, 2)
            return rate[0].grad()

        results, slopes, state_by = [], [], None
        for pull in self.pulls:
            held["grip"].update(pull)
            old, ends = solid.results.statevars.copy(), fem.dof.apply(field, held, fixed)
            fem.newtonraphson(items=[solid], dof1=free, dof0=fixed, ext0=ends, tol=1e-10, verbose=False)
            step = [*field.extract(), old]
            results.append([*field[0].values.ravel(), forces(material.gradient(step)[0])[grip].sum()])

            # Equilibrium holds at any values, so K du = -df, where df comes from the stress at a fixed F.
            stiffness = fem.IntegralForm(material.hessian(step), field, self.region.dV, field).assemble().tocsc()
            stress_by = material.derivatives(step, names, state_by).stress_by
            loads = np.column_stack([forces(stress_by[name]) for name in names])
            moves = np.zeros_like(loads)
            moves[free] = -splu(stiffness[free][:, free]).solve(loads[free])
            slopes.append([*moves, (stiffness @ moves + loads)[grip].sum(0)])
            # The state follows the values through F too.
            F_by = {name: gradient(move) for name, move in zip(names, moves.T, strict=True)}
            state_by = material.derivatives(step, names, state_by, F_by).state_by
        return np.array(results), np.array(slopes)


@dataclass(frozen=True)
class Identified:
    measured: np.ndarray
    tried: list[dict[str, float]]  # the values of each solution, from the guess to the answer
    errors: dict[str, float]  # the relative standard error of each


def identified(plate: Plate, seed: int = 0) -> Identified:
    """By Gauss-Newton steps within a trust region."""
    exact = plate.solved(TRUE)[0]
    noise = np.append(np.full(exact.shape[1] - 1, NOISE[0]), NOISE[1])
    measured, tried = exact + noise * np.random.default_rng(seed).normal(size=exact.shape), []

    @lru_cache(maxsize=1)
    def misfit(*values: float) -> tuple[np.ndarray, np.ndarray]:
        tried.append(dict(zip(GUESS, values, strict=True)))
        results, slopes = plate.solved(tried[-1])
        return ((results - measured) / noise).ravel(), (slopes / noise[:, None]).reshape(-1, len(values))

    start, bounds = list(GUESS.values()), (0, np.where([name == "zeta_max" for name in GUESS], 0.9, np.inf))
    found = least_squares(lambda x: misfit(*x)[0], start, lambda x: misfit(*x)[1], bounds, x_scale=start, xtol=1e-3)
    errors = np.sqrt(np.diag(np.linalg.inv(found.jac.T @ found.jac))) / found.x
    misfit(*found.x)
    return Identified(measured, tried, dict(zip(GUESS, errors, strict=True)))


def draw(plate: Plate, found: Identified, path: Path) -> None:
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    body, curve, descent = figure.subplots(1, 3, width_ratios=(2, 3, 3))
    moved = found.measured[np.argmax(plate.pulls), :-1].reshape(-1, 2)
    outlines, across = (plate.mesh.points + moved)[plate.mesh.cells], moved[plate.mesh.cells, 0].mean(1)
    quarters = np.concatenate([outlines * (x, y) for x in (1, -1) for y in (1, -1)])
    cells = body.add_collection(PolyCollection(list(quarters), array=np.tile(-across, 4), edgecolors="w", lw=0.2))
    body.autoscale()
    body.set(aspect="equal")
    body.set_axis_off()
    figure.colorbar(cells, label="measured contraction (mm)")
    for label, values in (("guess", found.tried[0]), ("found", found.tried[-1])):
        curve.plot([0, *plate.pulls], [0, *plate.solved(values)[0][:, -1]], label=label)
    curve.plot(plate.pulls, found.measured[:, -1], "k.", label="measured (synthetic)")
    curve.set(xlabel="travel of the grip (mm)", ylabel="force on a quarter (N/mm)")
    curve.legend()
    for name, value in TRUE.items():
        descent.semilogy([100 * abs(values[name] / value - 1) for values in found.tried], ".-", label=name)
    descent.axhline(1, color="k", linestyle=":")
    descent.set(xlabel="solution of the whole history", ylabel="error (%)")
    descent.locator_params(axis="x", integer=True)
    descent.legend()
    figure.savefig(path, dpi=100)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=Path("build/structures"))
    output = parser.parse_args(arguments).output
    output.mkdir(parents=True, exist_ok=True)
    plate = Plate(elements=10, increments=5)
    found = identified(plate)
    draw(plate, found, output / "plate.png")
    print(f"{plate.mesh.ncells} elements, {len(plate.pulls)} increments, {len(found.tried)} solutions.")
    for name, value in found.tried[-1].items():
        print(f"{name} = {value:.5g}: {value / TRUE[name] - 1:+.2%}, with a standard error of {found.errors[name]:.2%}")


if __name__ == "__main__":
    main()
