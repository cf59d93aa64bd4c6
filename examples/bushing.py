"""A rubber bushing heats itself as its sleeve is shaken. Run it in FEniCSx's Python: python examples/bushing.py.

Displacement, pressure and temperature are solved together, in plane strain. Units are mm, N, s and K, so energies are
in mJ for each mm of length. The material is made up.
"""

import argparse
import json
from pathlib import Path

import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import NonlinearProblem
from mpi4py import MPI

from constitutive import Model, energy

INNER, OUTER = 10.0, 20.0
AMPLITUDE, FREQUENCY = 1.0, 2.0
ROOM, CAPACITY, CONDUCTIVITY = 293.15, 1.8, 0.25  # the last two for each mm³, and each mm
COOLING = 1.0  # of the steel sleeves, for each mm² and K


@energy
def entropic(I1, T, *, mu=1.5):
    return mu * T / ROOM / 2 * (I1 - 3)


# Its branch relaxes in 0.1 s in a room, and faster as it warms.
RUBBER = Model(entropic).extended("maxwell+wlf", bulk=2000).replace(G=4.0, tau=0.1, T0=ROOM)


def half_ring(across: int, around: int) -> mesh.Mesh:
    domain = mesh.create_rectangle(MPI.COMM_SELF, [(INNER, 0), (OUTER, np.pi)], (across, around))
    radius, angle, _ = domain.geometry.x.T.copy()
    domain.geometry.x[:, :2] = np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])
    return domain


def shake(domain: mesh.Mesh, cycles: int, steps: int) -> tuple[dict[str, list[float]], fem.Function, fem.Function]:
    """The history of the whole ring, and the last displacement and temperature. A cycle has that many `steps`."""
    spaces = [fem.functionspace(domain, ("Lagrange", *kind)) for kind in ((2, (2,)), (1,), (1,))]
    unknowns = u, p, T = [fem.Function(space) for space in spaces]
    v, q, w = map(ufl.TestFunction, spaces)
    old_T, dt = fem.Function(spaces[2]), 1 / (FREQUENCY * steps)
    T.x.array[:] = old_T.x.array[:] = ROOM

    def sleeve(radius: float) -> np.ndarray:
        return mesh.locate_entities_boundary(domain, 1, lambda x: np.isclose(np.hypot(x[0], x[1]), radius))

    sleeves = mesh.meshtags(domain, 1, np.sort([*sleeve(INNER), *sleeve(OUTER)]), 1)
    dx = ufl.Measure("dx", domain, metadata={"quadrature_degree": 4})
    steel = ufl.Measure("ds", domain, subdomain_data=sleeves)(1)

    rubber = RUBBER.fenicsx(ufl.Identity(2) + ufl.grad(u), dx, pressure=p, dt=dt, temperature=T, heat=True)
    conduction = dt * CONDUCTIVITY * ufl.inner(ufl.grad(T), ufl.grad(w))
    residuals = [
        ufl.inner(rubber.stress, ufl.grad(v)) * dx,
        rubber.constraint * q * dx,
        ((CAPACITY * (T - old_T) - rubber.heat) * w + conduction) * dx + dt * COOLING * (T - ROOM) * w * steel,
    ]

    travel, V = fem.Constant(domain, np.zeros(2)), spaces[0]
    inner, outer = (fem.locate_dofs_topological(V, 1, sleeve(radius)) for radius in (INNER, OUTER))
    cut = fem.locate_dofs_topological(V.sub(1), 1, mesh.locate_entities_boundary(domain, 1, lambda x: x[1] < 1e-9))
    bcs = [
        fem.dirichletbc(travel, inner, V),
        fem.dirichletbc(np.zeros(2), outer, V),
        fem.dirichletbc(0.0, cut, V.sub(1)),
    ]
    options = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps", "snes_rtol": 1e-10}
    options |= {"snes_linesearch_type": "none", "snes_stol": 0, "snes_error_if_not_converged": True}
    problem = NonlinearProblem(residuals, unknowns, bcs=bcs, petsc_options=options, petsc_options_prefix="bushing_")
    rubber.attach(problem)

    push = fem.Function(V)  # the virtual displacement whose work is the force on the inner sleeve
    push.x.array[2 * inner] = 1
    entropy = rubber.state[rubber.state_names.index("entropy")]
    integrals = {
        "force": ufl.inner(rubber.stress, ufl.grad(push)) * dx,
        "stored": (rubber.energy + T * entropy) * dx,  # the internal energy of the strain
        "warmth": CAPACITY * (T - ROOM) * dx,
        "cooling": dt * COOLING * (T - ROOM) * steel,
    }
    forms = {name: fem.form(2 * integral) for name, integral in integrals.items()}
    history = {name: [0.0] for name in (*forms, "time", "travel", "hottest", "iterations")}
    for time in dt * np.arange(1, cycles * steps + 1):
        travel.value[0] = AMPLITUDE * np.sin(2 * np.pi * FREQUENCY * time)
        problem.solve()
        rubber.commit()
        old_T.x.array[:] = T.x.array
        found = {name: fem.assemble_scalar(form) for name, form in forms.items()}
        found |= {"time": time, "travel": travel.value[0], "hottest": T.x.array.max() - ROOM}
        for name, value in (found | {"iterations": problem.solver.getIterationNumber()}).items():
            history[name].append(float(value))
    return history, u, T


def balance(history: dict[str, list[float]]) -> dict[str, np.ndarray]:
    """The sleeve's work comes from force and travel alone. By the first law it is the sum of the other three."""
    force, travel = np.array(history["force"]), np.array(history["travel"])
    return {
        "work": np.append(0, np.cumsum((force[1:] + force[:-1]) / 2 * np.diff(travel))),
        "warmth": np.array(history["warmth"]),
        "conducted away": np.cumsum(history["cooling"]),
        "stored": np.array(history["stored"]),
    }


def draw(saved: dict, path: Path) -> None:
    from matplotlib.figure import Figure

    history, steps, (x, y) = saved["history"], saved["steps"], np.transpose(saved["points"])
    figure = Figure(figsize=(12, 3.5), layout="constrained")
    field, loops, energies = figure.subplots(1, 3)
    for side in (1, -1):
        colours = field.tricontourf(x, side * y, saved["triangles"], saved["warming"], 12, cmap="inferno")
    figure.colorbar(colours, label=f"warming after {history['time'][-1]:.0f} s (K)")
    field.set(aspect="equal", xlabel="mm")
    for name, cycle in ("second", slice(steps, 2 * steps + 1)), ("last", slice(-steps - 1, None)):
        loops.plot(history["travel"][cycle], history["force"][cycle], label=f"{name} cycle")
    loops.set(xlabel="travel (mm)", ylabel="force (N/mm)")
    work, *parts = (found := balance(history)).values()
    time = history["time"][::steps]
    energies.stackplot(time, *(x[::steps] / 1000 for x in parts), labels=list(found)[1:], alpha=0.6)
    energies.plot(time, work[::steps] / 1000, "k--", label="work of the sleeve")
    energies.set(xlabel="time (s)", ylabel="energy (J/mm)")
    for axes in (loops, energies):
        axes.legend(frameon=False, loc="upper left")
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cycles", type=int, default=20)
    parser.add_argument("--steps", type=int, default=32, help="in a cycle")
    parser.add_argument("--cells", type=int, default=5, help="across the rubber")
    parser.add_argument("--picture", type=Path, help="needs Matplotlib")
    options = parser.parse_args()
    domain = half_ring(options.cells, 3 * options.cells)
    history, _, T = shake(domain, options.cycles, options.steps)
    energies = {name: values[-1] for name, values in balance(history).items()}
    print(json.dumps(energies | {"hottest": history["hottest"][-1], "iterations": max(history["iterations"])}))
    if options.picture:
        space = T.function_space
        field = {"points": space.tabulate_dof_coordinates()[:, :2], "triangles": space.dofmap.list}
        draw(field | {"warming": T.x.array - ROOM, "history": history, "steps": options.steps}, options.picture)


if __name__ == "__main__":
    main()
