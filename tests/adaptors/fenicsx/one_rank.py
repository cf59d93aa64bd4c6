"""Against closed forms, and against laws written in UFL."""

from contextlib import nullcontext

import basix.ufl
import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem
from mpi4py import MPI
from petsc4py import PETSc
from scipy.integrate import quad

from constitutive import InputError, Model, ModelWarning, energy, load, state
from tests.adaptors.fenicsx.problems import OPTIONS, clamps, displacement, gradient, measure, problem_of, solve, total

C10, G = 0.3, 0.2  # the library's values
RUBBER = load("neo-hooke")
VISCOUS = load("neo-hooke+maxwell+wlf").extended(bulk=20)


def square(n=3):
    return mesh.create_unit_square(MPI.COMM_SELF, n, n, mesh.CellType.quadrilateral)


def pressure_on(domain):
    return fem.Function(fem.functionspace(domain, ("DG", 0)))


def test_plane_strain_with_fibres_equals_the_law_in_ufl():
    domain = square()
    u, dx, x = displacement(domain), measure(domain), ufl.SpatialCoordinate(domain)
    F, v = gradient(u), ufl.TestFunction(u.function_space)
    fibres = [ufl.as_vector([2, x[0] + x[1]]), (0.6, -0.8, 0)]
    material = load("holzapfel-gasser-ogden").extended(bulk=20).fenicsx(F, dx, fibres=fibres)
    J = ufl.det(F)
    I1 = J ** (-2 / 3) * (ufl.inner(F, F) + 1)
    law = 0.1 * (I1 - 3) + 10 * (J - 1) ** 2
    for a in (fibres[0], ufl.as_vector(fibres[1][:2])):
        I4 = J ** (-2 / 3) * ufl.dot(F * a, F * a) / ufl.dot(a, a)
        law += (ufl.exp(ufl.max_value(0.1 * (I1 - 3) + 0.7 * (I4 - 1), 0) ** 2) - 1) / 2
    bcs, move = clamps(u, 0, 1)
    move.value = 0.3, 0.1
    problem = problem_of(ufl.inner(material.stress, ufl.grad(v)) * dx, u, bcs, material)
    assert solve(problem) < 10
    theirs = fem.assemble_vector(fem.form(ufl.derivative(law * dx, u, v))).array
    assert fem.assemble_vector(problem.F).array == pytest.approx(theirs, abs=1e-13)
    assert total(material.energy * dx) == pytest.approx(total(law * dx), rel=1e-12)


def widened_tube(model, mixed, kind=None):
    """The energy of a tube of radii 1 and 2 that keeps its length, with its bore widened by half. Axisymmetric."""
    domain = mesh.create_rectangle(MPI.COMM_SELF, [(1, 0), (2, 1)], (16, 1), mesh.CellType.quadrilateral)
    u, p, dx, r = displacement(domain), pressure_on(domain), measure(domain), ufl.SpatialCoordinate(domain)[0]
    V, plane = u.function_space, gradient(u)
    F = ufl.as_matrix([[plane[0, 0], plane[0, 1], 0], [plane[1, 0], plane[1, 1], 0], [0, 0, 1 + u[0] / r]])
    material = model.fenicsx(F, dx, pressure=p if mixed else None)
    bore = mesh.locate_entities_boundary(domain, 1, lambda x: np.isclose(x[0], 1))
    ends = mesh.locate_entities_boundary(domain, 1, lambda x: np.isclose(x[1], 0) | np.isclose(x[1], 1))
    widening = fem.Constant(domain, 0.0)
    bcs = [
        fem.dirichletbc(value, fem.locate_dofs_topological(V.sub(axis), 1, facets), V.sub(axis))
        for axis, (value, facets) in enumerate([(widening, bore), (0.0, ends)])
    ]
    residual = ufl.inner(material.stress, ufl.derivative(F, u, ufl.TestFunction(V))) * r * dx
    if mixed:
        constraint = material.constraint * ufl.TestFunction(p.function_space) * r * dx
        problem = problem_of([residual, constraint], [u, p], bcs, material, kind=kind, snes_linesearch_type="basic")
    else:
        problem = problem_of(residual, u, bcs, material, snes_linesearch_type="basic")
    for widening.value in (0.25, 0.5):
        solve(problem, material)
    return total(material.energy * r * dx)


def test_a_pressure_unknown_keeps_rubber_from_locking():
    exact, _ = quad(lambda R: C10 * (1.25 / R**2 + R**2 / (R**2 + 1.25) - 1) * R, 1, 2)
    stiff = RUBBER.extended(bulk=1e5)
    assert widened_tube(RUBBER, mixed=True) == pytest.approx(exact, rel=2e-3)
    assert widened_tube(stiff, mixed=True, kind="nest") == pytest.approx(exact, rel=2e-3)
    assert widened_tube(stiff, mixed=False) > 10 * exact


def test_a_pressure_unknown_keeps_the_models_own_compressibility():
    soft = load("neo-hooke+logarithmic-bulk").replace(K=1.0)
    assert widened_tube(soft, mixed=True) == pytest.approx(widened_tube(soft, mixed=False), rel=1e-3)


@state(start=0.0)
def lag(new, old, I1, dt):
    return new - old - dt * (I1 - 3 - new)


@energy(state=lag)
def stiffening(I1, I2, lag):
    return I1 - 3 + lag * (I2 - 3)


def test_the_jacobian_is_the_derivative_of_the_residual():
    """In a mixed space, with a tangent that is not symmetric, and an energy of the volume that is not quadratic."""
    domain, random = square(2), np.random.default_rng(0)
    parts = [basix.ufl.element("Lagrange", "quadrilateral", 1, shape=(2,)), basix.ufl.element("DG", "quadrilateral", 0)]
    unknown, dx = fem.Function(fem.functionspace(domain, basix.ufl.mixed_element(parts))), measure(domain)
    (u, p), (v, q) = ufl.split(unknown), ufl.TestFunctions(unknown.function_space)
    material = Model(stiffening).extended("simo-taylor-bulk").replace(K=2.0).fenicsx(gradient(u), dx, pressure=p, dt=5)
    problem = problem_of(
        (ufl.inner(material.stress, ufl.grad(v)) + material.constraint * q) * dx, unknown, [], material
    )
    snes, x, b = problem.solver, problem.x, problem.b

    def residual(values):
        x.array[:] = values
        snes.computeFunction(x, b)
        return b.array.copy()

    unknown.x.array[:] = random.uniform(-0.1, 0.1, x.size)
    material.update()
    material.commit()
    at = random.uniform(-0.1, 0.1, x.size)
    differences = np.array([residual(at + step) - residual(at - step) for step in 1e-6 * np.eye(x.size)]).T / 2e-6
    residual(at)
    snes.computeJacobian(x, problem.A)
    jacobian = problem.A.getValues(range(x.size), range(x.size))
    assert abs(jacobian - jacobian.T).max() > 1e-4
    assert jacobian == pytest.approx(differences, abs=1e-8)


def test_a_held_shear_dissipates_what_its_spring_stored_at_the_rate_that_the_temperature_sets():
    domain, shear = square(), 1e-3
    u, dx, x = displacement(domain), measure(domain), ufl.SpatialCoordinate(domain)
    u.interpolate(lambda x: np.array([shear * x[1], 0 * x[1]]))
    dt, warming = fem.Constant(domain, 0.0), 3 * x[0]
    material = VISCOUS.fenicsx(gradient(u), dx, dt=dt, temperature=293.15 + warming)
    for dt.value in [0.0, *[0.002] * 500]:
        material.update()
        material.update()  # an iteration must leave no trace
        assert not np.array_equal(material.state.x.array, material.trial_state.x.array) or dt.value == 0
        material.commit()
    left = total(ufl.exp(-2 * 10 ** (8.86 * warming / (101.6 + warming))) * dx)
    assert total(material.energy * dx) == pytest.approx((C10 + G / 2 * left) * shear**2, rel=5e-4)
    assert total(material.dissipated * dx) == pytest.approx(G / 2 * (1 - left) * shear**2, rel=3e-3)


def test_a_parameter_may_vary_over_the_mesh_and_has_its_derivative():
    domain, shear = square(), 0.2
    u, dx, x = displacement(domain), measure(domain), ufl.SpatialCoordinate(domain)
    u.interpolate(lambda x: np.array([shear * x[1], 0 * x[1]]))
    material = load("neo-hooke+bulk").fenicsx(gradient(u), dx, values={"C10": 1 + x[0], "K": 5.0})
    material.update()
    assert total(material.energy * dx) == pytest.approx(1.5 * shear**2, rel=1e-12)
    np.testing.assert_allclose(material.derivatives(["C10"]).stress_by["C10"][:, 0, 1], 2 * shear, rtol=1e-12)


@pytest.mark.parametrize("mixed", [False, True])
def test_sensitivities_through_a_history_are_those_of_differences(mixed):
    """A glued square is pulled, and half let go."""
    domain, model, values = square(2), load("neo-hooke+maxwell+bulk"), {"tau": 0.7, "K": 8.0}
    u, dx = displacement(domain, 2), measure(domain, 4)
    p = fem.Function(fem.functionspace(domain, ("Lagrange", 1)))
    material = model.fenicsx(gradient(u), dx, pressure=p if mixed else None, dt=0.5)
    unknowns, (bcs, move) = [u, p][: 1 + mixed], clamps(u, 0, 1)
    v, q = (ufl.TestFunction(x.function_space) for x in (u, p))
    residuals = [ufl.inner(material.stress, ufl.grad(v)) * dx, *([material.constraint * q * dx] if mixed else [])]
    problem = problem_of(residuals, unknowns, bcs, material, kind="mpi")
    rates = [fem.Function(x.function_space) for x in unknowns]
    loads = [material.function(np.zeros((len(material.energy.x.array), *shape))) for shape in ((2, 2), ())]
    forms = [[ufl.derivative(residual, x) for x in unknowns] for residual in residuals]
    sides = [-ufl.inner(loads[0], ufl.grad(v)) * dx, -loads[1] * q * dx][: 1 + mixed]
    linear = LinearProblem(
        forms, sides, u=rates, bcs=clamps(u, 0, 1)[0], kind="mpi", petsc_options=OPTIONS, petsc_options_prefix="rates_"
    )

    def history(name, change):
        material.values, state_by = values | {name: values[name] + change}, None
        for function in (u, p, material.state):
            function.x.array[:] = 0
        for move.value[0] in (0.2, 0.1):
            problem.solve()
            if not change:
                found = material.derivatives([name], state_by)
                for function, table in zip(loads, ["stress_by", "constraint_by"][: 1 + mixed], strict=False):
                    function.x.array[:] = material.function(getattr(found, table)[name]).x.array
                linear.solve()
                state_by = material.derivatives([name], state_by, {name: ufl.grad(rates[0])}).state_by
            material.commit()
        return (u if change else rates[0]).x.array.copy()

    for name in values:
        wanted = (history(name, 1e-4) - history(name, -1e-4)) / 2e-4
        np.testing.assert_allclose(history(name, 0), wanted, atol=1e-6 * abs(wanted).max())


def test_the_line_search_backs_away_from_an_inverted_element():
    domain = square(1)
    u, dx = displacement(domain), measure(domain)
    v = ufl.TestFunction(u.function_space)
    material = load("neo-hooke+simo-taylor-bulk").replace(K=1.0).fenicsx(gradient(u), dx)
    held = clamps(u, 0, 1)[0][:1]
    residual = (ufl.inner(material.stress, ufl.grad(v)) + fem.Constant(domain, 3.0) * v[0].dx(0)) * dx
    with pytest.warns(ModelWarning, match="no answer at 4 quadrature points.*det F = -"):
        solve(problem_of(residual, u, held, material), material)


@pytest.mark.parametrize("raises", [False, True])
def test_a_solve_that_diverged_cannot_be_committed(raises):
    domain = square(1)
    u, dx = displacement(domain), measure(domain)
    v = ufl.TestFunction(u.function_space)
    material = load("neo-hooke+simo-taylor-bulk").replace(K=1.0).fenicsx(gradient(u), dx)
    residual = (ufl.inner(material.stress, ufl.grad(v)) + fem.Constant(domain, -0.3) * v[0].dx(0)) * dx
    problem = problem_of(residual, u, clamps(u, 0, 1)[0][:1], material)
    problem.solver.setTolerances(max_it=1)
    problem.solver.setErrorIfNotConverged(raises)
    with pytest.raises(PETSc.Error) if raises else nullcontext():
        problem.solve()
    for _ in range(2):
        with pytest.raises(InputError, match="did not converge"):
            material.commit()
        material.update()  # at the same F, which is no better for it
    problem.solver.setTolerances(max_it=20)
    solve(problem, material)


def test_a_material_that_is_not_updated_gives_no_answer():
    domain = square()
    u, dx = displacement(domain), measure(domain)
    material = VISCOUS.fenicsx(gradient(u), dx, dt=1, temperature=300)
    problem = problem_of(ufl.inner(material.stress, ufl.grad(ufl.TestFunction(u.function_space))) * dx, u, [])
    problem.solve()
    assert problem.solver.getConvergedReason() < 0
    with pytest.raises(InputError, match="attach"):
        material.commit()
    material.update()
    u.x.array[0] += 1e-4
    with pytest.raises(InputError, match="attach"):
        material.commit()
    material.update()
    material.commit()
    with pytest.raises(InputError, match="no step to commit"):
        material.commit()


def test_refusals_name_a_remedy():
    domain = square()
    u, p, dx = displacement(domain), pressure_on(domain), measure(domain)
    F, solid, tissue = gradient(u), RUBBER.extended(bulk=20), load("holzapfel-gasser-ogden+bulk")
    tags = mesh.meshtags(domain, 2, np.array([0], dtype=np.int32), 1)
    single = mesh.create_unit_square(MPI.COMM_SELF, 1, 1, dtype=np.float32)
    for remedy, model, arguments, options in [
        ("Give pressure=", RUBBER, (F, dx), {}),
        ("Leave out pressure=", load("hyperfoam"), (F, dx), {"pressure": p}),
        ("scalar unknown", RUBBER, (F, dx), {"pressure": u}),
        ("ufl.grad", solid, (u, dx), {}),
        ("ufl.grad", solid, (np.eye(2), dx), {}),
        ("ufl.grad", solid, (gradient(ufl.TrialFunction(u.function_space)), dx), {}),
        ("cells of a mesh", solid, (F, ufl.dx), {}),
        ("cells of a mesh", solid, (F, ufl.ds(domain)), {}),
        ("must fix the points", solid, (F, ufl.dx(domain)), {}),
        ("subdomain_data=cell_tags", solid, (F, dx(1)), {}),
        ("no cell has the tag 2", solid, (F, measure(domain, tags=tags)(2)), {}),
        ("float64", solid, (F, measure(single)), {}),
        ("needs dt=", VISCOUS, (F, dx), {"temperature": 300}),
        ("needs temperature=", VISCOUS, (F, dx), {"dt": 1, "temperature": np.ones(3)}),
        ("Leave out fibres=", solid, (F, dx), {"fibres": [(1, 0, 0)]}),
        ("list of 2 directions", tissue, (F, dx), {"fibres": [(1, 0, 0)]}),
        ("list of 2 directions", tissue, (F, dx), {"fibres": u}),
        ("list of 2 directions", tissue, (F, dx), {"fibres": ["ab", "cd"]}),
        ("Did you mean 'frozen'", solid, (F, dx), {"tangent": "frozn"}),
    ]:
        with pytest.raises(InputError, match=remedy):
            model.fenicsx(*arguments, **options)
    with pytest.raises(InputError, match=r"material\.update"):
        solid.fenicsx(F, dx).attach(object())
