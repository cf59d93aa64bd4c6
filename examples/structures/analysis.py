"""Has FElupe take a structure along its path, and records what happens."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import felupe as fem
import numpy as np
from scipy.sparse.linalg import splu

BULK = 5000.0  # MPa, 12 000 times the reference material's shear modulus
TOLERANCE = 1e-7  # of the residual, relative to the reactions
LEAST_REACTION = 10.0  # N. Back at rest there is no reaction to measure the residual against.
MOST_ITERATIONS = {"consistent": 25, "frozen": 250}  # before the increment is halved
MOST_HALVINGS = 5
HEXAHEDRON_FACES = [(0, 3, 2, 1), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)]


@dataclass
class Structure:
    solid: Any
    boundaries: dict[str, Any]
    path: np.ndarray  # the load at the end of each increment, starting at rest
    update: Callable[[Any], None]  # applies a load; FElupe calls it by this name
    measure: Callable[[np.ndarray], dict[str, float]]  # from the solid's nodal forces
    others: list[Any] = field(default_factory=list)  # contact or pressure

    __hash__ = object.__hash__


@dataclass
class Solution:
    """Curves have a value for each converged increment, and fields are the nodal values at the last of them."""

    points: np.ndarray
    cells: np.ndarray
    increments: int  # asked for
    curves: dict[str, list[float]] = field(default_factory=dict)
    fields: dict[str, np.ndarray] = field(default_factory=dict)
    iterations: int = 0  # those of abandoned attempts included
    indefinite: int = 0  # how many of their matrices had a negative pivot
    halvings: int = 0

    def __str__(self) -> str:
        account = f"{len(self.cells)} elements, {self.increments} increments, {self.iterations} iterations"
        if self.indefinite:
            account += f", {self.indefinite} with an indefinite matrix"
        if self.halvings:
            account += f", {self.halvings} halvings"
        return account if self.complete else f"{account}; NO CONVERGENCE after increment {self.converged}"

    def add(self, measured: dict[str, float]) -> None:
        for name, value in (measured | {"increment": self.converged + 1}).items():
            self.curves.setdefault(name, []).append(float(value))

    @property
    def converged(self) -> int:
        return len(self.curves.get("increment", [])) - 1

    @property
    def complete(self) -> bool:
        return self.converged == self.increments


def solve(structure: Structure, tangent: str = "consistent") -> Solution:
    """Stops where Newton's method fails even in the smallest increment, and returns what converged."""
    solid, region = structure.solid, structure.solid.field.region
    solution = Solution(region.mesh.points, region.mesh.cells, len(structure.path) - 1)

    def linear_solver(matrix: Any, right: np.ndarray) -> np.ndarray:
        solution.iterations += 1
        try:
            # Pivots on the diagonal keep the factors small, and their signs are those of the eigenvalues.
            factors = splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
        except RuntimeError as error:
            raise np.linalg.LinAlgError(str(error)) from None
        solution.indefinite += bool(factors.U.diagonal().min() < 0)
        return factors.solve(right)

    def record(context: Any, state: Any) -> None:
        if state.substepnumber == 0:
            solution.iterations = 0
        solution.add(structure.measure(solid.results.force.toarray().reshape(-1, 3)))
        solution.fields = nodal_fields(region, solid.field[0].values, damage(solid), cauchy_stress(solid))

    cutback = fem.CutbackPlugin(max_cutbacks=MOST_HALVINGS)
    step = fem.Step([solid, *structure.others], {structure: structure.path}, structure.boundaries)
    job = fem.Job([step], plugins=[cutback, record])
    try:
        job.evaluate(solver=linear_solver, tol=TOLERANCE, check=_check, maxiter=MOST_ITERATIONS[tangent], verbose=False)
    except fem.tools.NewtonConvergenceError:
        assert not solution.complete
    solution.halvings = sum(cutback.cutbacks)
    return solution


def _check(dx: Any, f: Any, ftol: float, dof0: Any, dof1: Any, **unused: Any) -> tuple[float, float, bool]:
    """FElupe's test of convergence, with a floor under the reactions."""
    residual = float(np.linalg.norm(f[dof1]) / max(float(np.linalg.norm(f[dof0])), LEAST_REACTION))
    return float(np.linalg.norm(dx)), residual, residual < ftol


def hybrid_solid(material: Any, mesh: Any) -> Any:
    """Hexahedra with one pressure in each."""
    return fem.SolidBodyNearlyIncompressible(material, displacements(mesh), bulk=BULK)


def ring(inner: float, outer: float, length: float, elements: tuple[int, int, int]) -> Any:
    """A mesh about z, with a node on the negative y axis. `elements` go outward, around and along."""
    block = fem.Cube(a=(inner, 0, 0), b=(outer, 2 * np.pi, length), n=tuple(count + 1 for count in elements))
    radius, angle, z = block.points.T
    block.update(points=np.column_stack([radius * np.sin(angle), -radius * np.cos(angle), z]))
    return block.merge_duplicate_points(decimals=8)


def displacements(mesh: Any) -> Any:
    return fem.FieldContainer([fem.Field(fem.RegionHexahedron(mesh), dim=3)])


def damage(solid: Any) -> np.ndarray:
    names = getattr(solid.umat, "state_names", [])
    return solid.results.statevars[names.index("damage")] if "damage" in names else np.zeros_like(solid.field.region.dV)


def cauchy_stress(solid: Any) -> np.ndarray:
    F = solid.results.kinematics[0]
    return fem.math.dot(solid.results.stress[0], fem.math.transpose(F)) / fem.math.det(F)


def nodal_fields(region: Any, displacement: np.ndarray, zeta: np.ndarray, stress: np.ndarray) -> dict[str, np.ndarray]:
    return {
        "displacement": displacement.copy(),
        "damage": fem.topoints(zeta, region).ravel(),
        "von_mises": fem.topoints(fem.math.equivalent_von_mises(stress), region).ravel(),
    }


def turned(points: np.ndarray, angle: float) -> np.ndarray:
    """The displacements of a rigid turn about z."""
    return points @ fem.math.rotation_matrix(np.degrees(angle), axis=2).T - points


def moment(solid: Any, forces: np.ndarray, nodes: np.ndarray) -> float:
    """About z, of the forces at these nodes."""
    places = solid.field.region.mesh.points + solid.field[0].values
    return float(np.cross(places[nodes], forces[nodes])[:, 2].sum())
