"""The modules for torch and JAX, under their own transforms."""

import subprocess
import sys
from functools import cache

import numpy as np
import pytest

from constitutive import (
    InputError,
    Model,
    bounded,
    damage,
    energy,
    exp,
    load,
    positive,
    softplus,
    state,
    targets,
    total,
    verify,
    weights,
)
from constitutive.generating.options import Options
from constitutive.library.classical import neo_hooke
from constitutive.library.volumetric import bulk
from constitutive.targets import verifying
from constitutive.targets.jax.target import QUICK_TO_COMPILE
from constitutive.verification.coverage import cover

SHEARED = np.array([[1.3, 0.4, 0.0], [0.1, 0.9, -0.2], [0.0, 0.3, 0.95]])
MU, K = 0.7, 9.0
EYE = np.eye(3)
# The derivatives of the moduli at rest by the shear and the bulk modulus.
BY_K = np.einsum("ij,kl", EYE, EYE)
BY_MU = np.einsum("ik,jl", EYE, EYE) + np.einsum("il,jk", EYE, EYE) - 2 / 3 * BY_K


def rubber():
    return Model(lambda I1, *, mu=MU: mu / 2 * (I1 - 3), volumetric=bulk, name="rubber").replace(K=K)


def loaded(model, target):
    (source,) = targets.generate(target, [model.definition], Options()).values()
    names = {"__name__": "generated"}
    exec(source, names)
    return type("module", (), {name: staticmethod(value) for name, value in names.items() if name[0] != "_"})


@cache
def rubber_in(target):
    return loaded(rubber(), target)


def by_mu(F):
    """Of the neo-Hookean stress."""
    return np.linalg.det(F) ** (-2 / 3) * (F - np.sum(F * F) / 3 * np.linalg.inv(F).T)


def closed_form(F):
    J = np.linalg.det(F)
    return MU * by_mu(F) + K * (J - 1) * J * np.linalg.inv(F).T


@pytest.mark.filterwarnings("ignore:.*torch.jit.script")
def test_torch_differentiates_twice_in_either_mode_and_under_vmap():
    module = rubber_in("torch")
    torch, material = module.torch, module.Material()
    F = torch.tensor(np.array([EYE, SHEARED]), requires_grad=True)
    (P,) = torch.autograd.grad(material(F).energy.sum(), F, create_graph=True)
    np.testing.assert_allclose(P.detach(), [0 * EYE, closed_form(SHEARED)], atol=1e-13)
    P[:, 0, 1].sum().backward()
    assert float(material.mu.grad) == pytest.approx(by_mu(SHEARED)[0, 1], rel=1e-12)
    for moduli in (torch.func.hessian(module.energy), torch.func.jacfwd(module.stress)):
        np.testing.assert_allclose(moduli(torch.eye(3, dtype=torch.float64)), MU * BY_MU + K * BY_K, atol=1e-12)
    slope = torch.func.grad(lambda mu: module.stress(SHEARED, parameters={"mu": mu})[0, 1])
    np.testing.assert_allclose(torch.func.vmap(slope)(torch.tensor([1.0, 2.0])), by_mu(SHEARED)[0, 1], rtol=1e-6)
    assert module.stress(np.zeros((0, 3, 3))).shape == (0, 3, 3)


def test_a_sum_over_parameters_alone_has_its_gradient_and_works_under_vmap():
    model = Model(lambda I1, *, a=(1.0, 2.0), b=(3.0, 5.0): total(a * b) * (I1 - 3), name="summed")
    module, F = loaded(model, "torch"), np.diag([2, 0.5, 1])  # I1 - 3 = 2.25
    torch, material = module.torch, module.Material()
    material(F).energy.backward()
    np.testing.assert_allclose([material.a.grad, material.b.grad], [[6.75, 11.25], [2.25, 4.5]], rtol=1e-13)
    for name, others in (("a", [6.75, 11.25]), ("b", [2.25, 4.5])):
        energies = torch.func.vmap(lambda x, name=name: module.energy(F, parameters={name: x}))(torch.eye(2))
        np.testing.assert_allclose(energies, others, rtol=1e-13)


def test_torch_refuses_a_derivative_that_it_lacks():
    module = rubber_in("torch")
    F = module.torch.tensor(SHEARED, requires_grad=True)
    (slope,) = module.torch.autograd.grad(module.stress(F)[0, 0], F, create_graph=True)
    with pytest.raises(NotImplementedError, match="higher order"):
        slope.sum().backward()


@pytest.mark.slow
def test_jax_differentiates_twice_under_jit_and_vmap():
    module = rubber_in("jax")
    jax = module.jax

    def everything(F):
        def stress(parameters):
            return jax.grad(module.energy)(F, None, parameters)

        slope = jax.grad(lambda parameters: stress(parameters)[0, 1])({"mu": MU})["mu"]
        unknown = jax.grad(jax.grad(lambda mu: module.energy(F, parameters={"mu": mu})))(MU)
        return stress({}), slope, jax.hessian(module.energy)(F), unknown

    inputs = np.array([EYE, SHEARED])
    with jax.enable_x64():
        compiled = jax.jit(jax.vmap(everything)).lower(inputs).compile(QUICK_TO_COMPILE)
        P, slope, moduli, unknown = map(np.asarray, compiled(inputs))
    np.testing.assert_allclose(P, [0 * EYE, closed_form(SHEARED)], atol=1e-13)
    np.testing.assert_allclose(slope, [0, by_mu(SHEARED)[0, 1]], atol=1e-13)
    np.testing.assert_allclose(moduli[0], MU * BY_MU + K * BY_K, atol=1e-12)
    assert np.isnan(unknown).all()


@state(start=0.0)
def q(new, old, I1, dt, *, tau=2.0):
    return new - old - dt / tau * (I1 - 3 - new)


@energy(state=q)
def relaxing(I1, q):
    return I1 - 3 + (I1 - 3 - q) ** 2


def test_gradients_flow_through_a_history_of_relaxation():
    """A state that moves a share s = dt / (tau + dt) of the way to I1 - 3 in each step has a closed form."""
    module = loaded(Model(relaxing), "torch")
    material, F, held = module.Material(), np.diag([2, 0.5, 1]), None
    for _ in range(3):
        held = material(F, held, dt=0.5).state
    held.sum().backward()
    assert float(material.tau.grad) == pytest.approx(-2.25 * 3 * 0.8**2 * 0.5 / 2.5**2, rel=1e-12)
    # With state there is no second derivative, and no wrong number may stand for it.
    assert module.torch.func.hessian(lambda F: module.energy(F, dt=0.5))(module.torch.tensor(F)).isnan().any()


def test_many_fibres_have_gradients_by_their_directions():
    """Past eight families, the directions are an input of the kernel that carries the derivatives."""
    directions = np.random.default_rng(1).normal(size=(9, 3))
    module = loaded(Model(lambda I4: total((I4 - 1) ** 2), fibres=directions, name="mat"), "torch")
    torch = module.torch
    given, F = torch.tensor(directions, requires_grad=True), torch.tensor(SHEARED / np.cbrt(np.linalg.det(SHEARED)))
    by_hand = ((((given @ F.T) ** 2).sum(1) / (given**2).sum(1) - 1) ** 2).sum()
    found, wanted = (torch.autograd.grad(x, given)[0] for x in (module.energy(F, fibres=given), by_hand))
    np.testing.assert_allclose(found, wanted, atol=1e-12)


@damage
def fading(energy, peak, *, most=0.4):
    """No closed form gives its stored energy."""
    return most * (1 - exp((energy - peak) / (1 + energy)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "target"),
    [
        ("ogden+bulk", "torch"),
        ("convex-network:2+bulk", "jax"),
        (Model(relaxing), "jax"),
        (Model(neo_hooke, fading, name="faded"), "torch"),
    ],
)
def test_verify_passes(model, target):
    assert verify(model, [target])


@pytest.mark.slow
def test_a_spring_in_series_passes_in_both_and_in_hybrid_elements():
    definition = load("neo-hooke+maxwell+wlf").extended(bulk=50).definition
    coverage = cover(definition, True)
    for options, names in ((Options(), ["torch", "jax"]), (Options(hybrid=True), ["umat", "ansys"])):
        for verdict in verifying.verify(definition, options, names, coverage=coverage):
            assert verdict.status == verifying.PASSED, verdict


@pytest.mark.parametrize(
    ("target", "right", "wrong", "output"),
    [
        ("torch", "0.5*mu_rate", "0.25*mu_rate", "stress by the parameters"),
        ("torch", "np.eye(count)[spans", "np.eye(count)[::-1][spans", "tangent"),
        pytest.param("jax", "p['K']*J_rate", "2*p['K']*J_rate", "tangent", marks=pytest.mark.slow),
    ],
)
def test_a_planted_fault_fails_verify(target, right, wrong, output, tmp_path):
    (path,) = rubber().compile(target, tmp_path)
    assert right in path.read_text()
    path.write_text(path.read_text().replace(right, wrong))
    found = verify(rubber(), code=tmp_path)  # a module that is to be shipped need not be named
    assert not found and f"{output} is off" in str(found)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"F": np.eye(2)}, r"F must end in the shape \(3, 3\)"),
        ({"F": EYE, "parameters": {"nu": 1}}, "no parameter 'nu', but only mu, K"),
        ({"F": EYE, "parameters": {"mu": [1, 2]}}, "mu must have the shape"),
        ({"F": EYE, "state": [1.0]}, "state must end"),
        ({"F": EYE, "fibres": EYE}, "takes no fibres"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        rubber_in("torch").continuum(**arguments)


def test_a_frozen_tangent_is_refused(tmp_path):
    with pytest.raises(InputError, match="--target numpy"):
        load("neo-hooke+mullins").compile("jax", tmp_path, tangent="frozen")


def test_a_plain_verify_leaves_them_and_a_missing_jax_is_not_checked(monkeypatch):
    monkeypatch.setattr(verifying, "TARGETS", ["numpy", "torch", "jax"])
    monkeypatch.setitem(sys.modules, "jax", None)
    found = verify(rubber())
    assert found and "torch not checked: it is slow" in str(found) and "jax not checked: jax is not" in str(found)
    assert not verify(rubber(), ["jax"])


@pytest.mark.slow
def test_compile_imports_neither(tmp_path):
    code = (
        "import sys, constitutive; [constitutive.load('neo-hooke').compile(t, '.') for t in ('torch', 'jax')];"
        "assert not {'torch', 'jax'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)


@pytest.mark.slow
def test_jax_keeps_the_precision_of_the_process_and_never_works_in_single(tmp_path):
    load("neo-hooke").compile("jax", tmp_path)
    script = """
import jax, numpy, pytest, neo_hooke_jax as rubber
assert not jax.config.jax_enable_x64
with pytest.raises(ValueError, match="needs double precision"):
    jax.grad(rubber.energy)(numpy.eye(3))
assert abs(float(rubber.energy(numpy.diag([2, 0.5, 1]))) - 0.3 * 2.25) < 1e-15
assert not jax.config.jax_enable_x64
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


@pytest.mark.parametrize("optimiser", ["SGD", "LBFGS"])
def test_training_keeps_the_bounds_and_goes_back_to_a_model(optimiser):
    """The data ask for a negative b. At b = 0, the best a is that of linear least squares."""
    model = Model(lambda I1, I2, *, a=bounded(0.5, 0, 3), b=positive(0.1): a * (I1 - 3) + b * (I2 - 3), name="pair")
    module = loaded(model, "torch")
    torch, material, F = module.torch, module.Material(), np.diag([2, 0.5, 1])  # I1 = I2
    options = {"lr": 0.1, "momentum": 0.7} if optimiser == "SGD" else {"line_search_fn": "strong_wolfe"}
    steps = getattr(torch.optim, optimiser)(material.parameters(), **options)

    def loss():
        steps.zero_grad()
        found = (material(F).energy - 2.25 * 2) ** 2 / 2 + (material(np.diag([2, 2, 0.25])).energy) ** 2 / 400
        found.backward()
        return found

    for _ in range(80 if optimiser == "SGD" else 4):
        steps.step(loss)
        assert material.b > 0
    best = 2.25 * 4.5 / (2.25**2 + 5.0625**2 / 200)
    trained = material.to_model()
    assert trained.name == "pair" and trained.definition.parameters["a"].high == 3
    assert trained.parameters == {"a": material.a.item(), "b": material.b.item()}
    assert trained.parameters == pytest.approx({"a": best, "b": 0}, abs=1e-3)


def test_torch_has_the_slope_of_softplus_at_zero():
    """Without a bias, that is where a network stands at rest."""
    model = Model(lambda I1, *, w=weights(2): (I1 - 3) * total(softplus(w * (I1 - 4))), name="kinked").replace(w=(0, 0))
    material = loaded(model, "torch").Material()
    material(np.diag([2, 0.5, 1])).energy.backward()
    np.testing.assert_allclose(material.w.grad, 2.25 * 1.25 / 2, rtol=1e-14)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ogden+mullins+bulk", "neo-hooke+maxwell:2", "hyperfoam:1", "von-mises"])
def test_torch_trains_by_the_same_derivatives_as_the_evaluator_gives(name):
    """Few of the points are at rest or have a close pair of stretches, so those branches pick theirs out."""
    model, generator = load(name), np.random.default_rng(0)
    F = np.array([*(EYE + generator.uniform(-0.3, 0.3, (6, 3, 3))), EYE + 1e-3 * SHEARED, np.diag([1.5, 0.8, 0.81])])
    module, given = loaded(model, "torch"), generator.normal(size=F.shape)
    material, moving = module.Material(), module.torch.tensor(F, requires_grad=True)
    (material(moving, dt=0.3).stress * moving.new_tensor(given)).sum().backward()
    wanted = model.evaluator().continuum(F, dt=0.3, by=list(model.parameters))
    np.testing.assert_allclose(moving.grad, np.einsum("nij,nijkl->nkl", given, wanted.tangent), rtol=1e-9, atol=1e-10)
    for key, parameter in material.named_parameters():
        slopes = np.einsum("nij,nij...->...", given, wanted.stress_by[key])
        np.testing.assert_allclose(parameter.grad, slopes, rtol=1e-10)
