"""The FElupe material, against FElupe's hand-written ones, closed forms and differences."""

import copy
import sys
from functools import cache

import numpy as np
import pytest

import constitutive
from constitutive import InputError, ModelWarning
from constitutive.loading import adjusted

fem = pytest.importorskip("felupe")


@cache
def model(name, bulk=None):
    return adjusted(constitutive.load(name), {}, bulk)


@cache
def material(name, bulk=None):
    return model(name, bulk).felupe()


def deformations(seed, size=0.15):
    return np.eye(3)[..., None, None] + size * np.random.default_rng(seed).normal(size=(3, 3, 4, 5))


def pull(solid, moves, clamped=True, plugins=()):
    """The reaction at the moved face after each increment."""
    boundaries = fem.dof.uniaxial(solid.field, clamped=clamped, return_loadcase=False)
    forces = []

    def record(context, state):
        forces.append(fem.tools.force(solid.field, context.substep.fun, boundaries["move"])[0])

    step = fem.Step([solid], {boundaries["move"]: moves}, boundaries)
    fem.Job([step], plugins=[*plugins, record]).evaluate(tol=1e-9, verbose=False)
    return np.array(forces)


def cube():
    return fem.FieldContainer([fem.Field(fem.RegionHexahedron(fem.Cube(n=3)), dim=3)])


def section(kind, n=4):
    return fem.FieldContainer([kind(fem.RegionQuad(fem.Rectangle(n=n)), dim=2)])


def mixed_cube():
    return fem.FieldsMixed(fem.RegionHexahedron(fem.Cube(n=3)), n=3)


def test_energy_stress_and_tangent_match_felupes_neo_hooke():
    x = [deformations(0), None]
    ours, theirs = material("neo-hooke", 20), fem.NeoHooke(mu=0.6, bulk=20)
    for call in ("function", "gradient", "hessian"):
        np.testing.assert_allclose(getattr(ours, call)(x)[0], getattr(theirs, call)(x)[0], rtol=1e-11, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(
    "body",
    [
        lambda umat: fem.SolidBody(umat & fem.Volumetric(bulk=20), cube()),
        lambda umat: fem.SolidBodyNearlyIncompressible(umat, cube(), bulk=500),
        lambda umat: fem.SolidBodyNearlyIncompressible(umat, section(fem.FieldPlaneStrain), bulk=500),
        lambda umat: fem.SolidBodyNearlyIncompressible(umat, section(fem.FieldAxisymmetric), bulk=500),
        lambda umat: fem.SolidBody(fem.NearlyIncompressible(umat, bulk=500), mixed_cube()),
    ],
    ids=["sum", "hybrid", "plane strain", "axisymmetric", "three fields"],
)
def test_a_cyclic_job_matches_felupes_ogden_roxburgh(body):
    ours = model("neo-hooke+ogden-roxburgh").replace(r=3, m=1, beta=0.1).felupe()
    theirs = fem.OgdenRoxburgh(fem.NeoHooke(mu=0.6), r=3, m=1, beta=0.1)
    moves = fem.math.linsteps([0, 0.6, 0.3, 0.9], 3)[1:]
    expected = pull(body(theirs), moves)
    assert expected[4] < 0.99 * expected[1]
    np.testing.assert_allclose(pull(body(ours), moves), expected, rtol=1e-7)


def test_an_abandoned_increment_leaves_no_damage():
    """The second move turns the element inside out on the way, so FElupe has to go back and halve it."""
    solid = fem.SolidBodyNearlyIncompressible(material("neo-hooke+mullins"), section(fem.FieldPlaneStrain, 2), 5000)
    cutback = fem.CutbackPlugin()
    with pytest.warns((ModelWarning, UserWarning)) as said:
        pull(solid, [0.0, 2.0], clamped=False, plugins=[cutback])
    assert any(warning.category is ModelWarning for warning in said) and sum(cutback.cutbacks) > 0
    np.testing.assert_allclose(solid.results.statevars[0], 0.3 * (3**2 + 1 / 3**2 - 2), rtol=1e-3)


def test_calls_change_neither_their_input_nor_earlier_results():
    umat, F, state = material("neo-hooke+mullins"), deformations(1), np.zeros((2, 4, 5))
    held = [F, state, *umat.gradient([F, state]), *umat.hessian([F, state])]
    before = copy.deepcopy(held)
    for call in (umat.gradient, umat.hessian):
        for result in call([deformations(2, 0.2), held[3]]):
            result += 1
    for now, then in zip(held, before, strict=True):
        np.testing.assert_array_equal(now, then)
    assert held[3].min() > 0


def test_the_consistent_tangent_is_the_derivative_and_the_frozen_one_scales_the_undamaged():
    name, F, direction = "neo-hooke+mullins", deformations(3), deformations(4)
    state = material(name).gradient([deformations(5), None])[1]
    damage = material(name).gradient([F, state])[1][1]
    assert 0 < (damage > state[1]).mean() < 1
    ahead, behind = (material(name).gradient([F + step * direction, state])[0] for step in (1e-6, -1e-6))
    slope = np.einsum("ijkl...,kl...->ij...", material(name).hessian([F, state])[0], direction)
    np.testing.assert_allclose(slope, (ahead - behind) / 2e-6, atol=1e-7)
    frozen = model(name).felupe(tangent="frozen").hessian([F, state])[0]
    np.testing.assert_allclose(frozen, (1 - damage) * fem.NeoHooke(mu=0.6).hessian([F, None])[0], atol=1e-12)


@pytest.mark.parametrize("points", [(4, 5), (1, 5), ()])
def test_fibres_at_each_point_give_the_closed_form_energy(points):
    F, fibres = deformations(6), np.random.default_rng(7).normal(size=(2, 3, *points))
    umat = model("holzapfel-gasser-ogden").felupe(fibres=fibres)
    unit = (fibres / np.linalg.norm(fibres, axis=1, keepdims=True)).reshape(2, 3, *(points or (1, 1)))
    isochoric = F / np.cbrt(fem.math.det(F))
    I1, I4 = (isochoric**2).sum(axis=(0, 1)), (np.einsum("ij...,fj...->fi...", isochoric, unit) ** 2).sum(axis=1)
    strain = np.maximum(0.1 * (I1 - 3) + 0.7 * (I4 - 1), 0)
    expected = 0.1 * (I1 - 3) + np.expm1(strain**2).sum(axis=0) / 2
    np.testing.assert_allclose(umat.function([F, None])[0], expected, rtol=1e-11)


def test_threads_change_nothing():
    F = np.tile(deformations(8), (2, 300))
    one, two = material("neo-hooke+mullins"), model("neo-hooke+mullins").felupe(threads=2)
    np.testing.assert_array_equal(two.hessian([F, None])[0], one.hessian([F, None])[0])


def test_felupes_view_of_a_copy_matches_simulate():
    expected = constitutive.simulate(model("neo-hooke+mullins"), "uniaxial", [1, 3, 1], points=5)
    view = material("neo-hooke+mullins").copy().view(incompressible=True, ux=expected["stretch"], ps=None, bx=None)
    np.testing.assert_allclose(view.evaluate()[0][1], expected["nominal_stress"], atol=1e-12)
    assert "C10=0.3" in view.plot().get_title()


@pytest.mark.parametrize(
    ("mistake", "remedy"),
    [
        (lambda: model("neo-hooke").felupe(fibres=[(1, 0, 0)]), "has no fibres"),
        (lambda: model("neo-hooke").felupe(tangent="frozn"), "frozen"),
        (lambda: model("holzapfel-gasser-ogden").felupe(fibres=np.ones((5, 2, 3))), r"shape \(2, 3\)"),
        (lambda: model("holzapfel-gasser-ogden").felupe(fibres="hoop"), r"shape \(2, 3\)"),
        (lambda: model("holzapfel-gasser-ogden").felupe(fibres=np.full((2, 3), np.nan)), "finite"),
        (
            lambda: model("holzapfel-gasser-ogden").felupe(fibres=np.ones((2, 3, 4, 9))).gradient([deformations(0)]),
            "chunksize",
        ),
        (lambda: material("neo-hooke").gradient([deformations(0)[:2, :2], None]), "FieldPlaneStrain"),
        (lambda: fem.SolidBody(material("neo-hooke"), mixed_cube()).assemble.vector(), "NearlyIncompressible"),
        (
            lambda: material("neo-hooke+mullins").gradient([deformations(0), np.zeros((0, 4, 5))]),
            "peak, damage",
        ),
        (lambda: fem.SolidBody(material("neo-hooke"), cube()).assemble.vector(), "nothing would keep its volume"),
        (
            lambda: fem.SolidBodyNearlyIncompressible(material("neo-hooke+bulk"), cube(), 9).assemble.vector(),
            "would add another",
        ),
        (
            lambda: (material("neo-hooke+mullins") & model("neo-hooke+mullins").felupe()).gradient(
                [deformations(0), np.zeros((2, 4, 5))]
            ),
            "first material alone",
        ),
        (lambda: model("neo-hooke").felupe(temperatur=300), "Did you mean 'temperature'"),
        (lambda: material("neo-hooke").optimize(ux=[[1, 2], [0, 1]]), "constitutive.fit"),
    ],
)
def test_mistakes_name_their_remedy(mistake, remedy):
    with pytest.raises(InputError, match=remedy):
        mistake()


@pytest.mark.slow
def test_celsius_is_refused_unless_it_is_named():
    def stress(**inputs):
        return model("neo-hooke+maxwell+arrhenius").felupe(dt=0.3, **inputs).gradient([deformations(0), None])[0]

    with pytest.raises(InputError, match="temperature of 30 is far"):
        stress(temperature=30)
    np.testing.assert_allclose(stress(temperature=30, temperature_unit="C"), stress(temperature=303.15), rtol=1e-12)


@pytest.mark.slow
def test_a_parameter_may_vary_over_the_mesh_and_has_its_derivative():
    F, C10 = deformations(0), np.linspace(0.1, 2, 20).reshape(4, 5)
    graded, unit = model("neo-hooke").felupe(values={"C10": C10}), material("neo-hooke").gradient([F, None])[0] / 0.3
    np.testing.assert_allclose(graded.gradient([F, None])[0], C10 * unit, atol=1e-13)
    slope = graded.derivatives([F, None], ["C10"]).stress_by["C10"]
    np.testing.assert_allclose(slope, unit, atol=1e-13)


def test_without_felupe_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "felupe", None)
    with pytest.raises(InputError, match=r"constitutive\[felupe\]"):
        model("neo-hooke").felupe()
