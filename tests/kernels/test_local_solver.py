"""Seeded random laws on random paths. The yield condition and the flow rule judge each step, in plain NumPy."""

import warnings

import numpy as np
import pytest
from scipy.optimize import brentq
from sympy import sinh

from codegen.python.loaded import Kernel
from constitutive import (
    InputError,
    Model,
    ModelWarning,
    bounded,
    dev,
    energy,
    exp,
    flow,
    hardening,
    identity,
    load,
    log,
    logm,
    positive,
    series,
    sqrt,
    state,
    total,
    trace,
    verify,
)
from constitutive.kernels.lowering import parameter_values
from constitutive.kernels.material import material_kernel
from constitutive.oracle import Oracle
from constitutive.runtime.evaluators import build_evaluator

POINTS, MU = 400, 7e4


@energy
def hencky(stretch, *, mu=positive(MU)):
    return mu * total(log(stretch) ** 2)


def yield_stress(p, s0, B, n, Q, b, exp=np.exp):
    return s0 + B * p**n + Q * (1 - exp(-b * p))


@hardening
def slider(strain, *, s0=positive(300.0), B=positive(500.0), n=positive(0.15), Q=0.0, b=positive(10.0)):
    return yield_stress(strain, s0, B, n, Q, b, exp)


def each_with_its_values(model, **drawn):
    """A step of many points, by their logarithmic strains. It gives which converged, and their states by name."""
    definition = model.definition
    program = material_kernel(definition).program
    kernel = Kernel(program, parameter_values(definition), pointwise=True)
    values = np.column_stack([np.broadcast_to(drawn.get(k, x), POINTS) for k, x in model.parameters.items()])

    def step(strains, old=None, dt=0.0):
        squares = np.exp(2 * strains)
        given = {"I1": squares.sum(1), "I2": (1 / squares).sum(1), "C": np.hstack([squares, 0 * squares]), "dt": dt}
        given["state"] = np.column_stack(list(old.values())) if old else 0.0
        results = kernel(values, POINTS, *(given[var.name] for var in program.inputs))
        found = {var.name: result for var, result in zip(program.outputs, results, strict=True)}
        return np.isfinite(found["energy"]), dict(zip(definition.state_names, found["new_state"].T, strict=True))

    return step


def spread(generator, low, high):
    return np.exp(generator.uniform(np.log(low), np.log(high), POINTS))


def path(generator):
    """An elastic step, and then steps in any direction, from far below the strain at yield to far above it."""
    strains = np.zeros((POINTS, 3))
    for longest in (1e-4, 3e-3, 0.5, 3e-3, 0.5):
        way = generator.normal(size=(POINTS, 3))
        way -= way.mean(1, keepdims=True)
        strains = strains + way / equivalent(way)[:, None] * spread(generator, longest / 300, longest)[:, None]
        yield strains


def equivalent(strains):
    return np.sqrt(2 / 3 * (strains**2).sum(1))


def von_mises(strains, found):
    return 3 * MU * equivalent(strains - np.log1p(np.column_stack([found[f"Fi{k}{k}"] for k in "123"])))


@pytest.mark.parametrize("seed", range(3))
def test_any_hardening_returns_to_its_yield_surface(seed):
    generator = np.random.default_rng(seed)
    s0 = spread(generator, 50, 1500)
    law = {"s0": s0, "B": spread(generator, 1, 3000), "n": spread(generator, 0.03, 2)}
    # Some soften faster than the spring unloads, so that Newton's first step points to a negative multiplier.
    law |= {"Q": s0 * generator.uniform(-0.9, 2, POINTS), "b": spread(generator, 1, 1e5)}
    step, old, flowed = each_with_its_values(Model(series(hencky, slider)), **law), None, 0
    for strains in path(generator):
        converged, new = step(strains, old)
        p, q = new["strain"], von_mises(strains, new)
        gained = p - (old["strain"] if old else 0)
        assert converged.all() and (gained >= 0).all()
        # Doubles resolve the strain to about 1e-15, and so steep a law may rise far within that.
        ends = [yield_stress(np.maximum(p + blur, 0), **law) for blur in (-3e-15, 3e-15)]
        assert (q <= np.max(ends, 0) * (1 + 1e-8)).all()
        assert (q >= np.min(ends, 0) * (1 - 1e-8))[gained > 1e-14].all()
        old, flowed = new, flowed + (gained > 1e-14).sum()
    assert flowed > POINTS


@pytest.mark.slow
def test_any_flow_law_converges_and_only_relaxes():
    @flow
    def creep(stress, strain, *, A=positive(1.0), s0=positive(50.0), m=positive(2.0), k=positive(1.0)):
        return A * sinh(stress / s0) ** m * (1 + k * strain)

    generator = np.random.default_rng(3)
    law = {"A": spread(generator, 1e-9, 1e3), "s0": spread(generator, 1, 1e4), "m": spread(generator, 1, 12)}
    step, old = each_with_its_values(Model(series(hencky, creep)), **law), None
    for strains in path(generator):
        converged, sudden = step(strains, old)
        trial = von_mises(strains, old) if old else 3 * MU * equivalent(strains)
        assert converged.all()
        np.testing.assert_allclose(von_mises(strains, sudden), trial, rtol=1e-9, atol=1e-8)
        dt = spread(generator, 1e-6, 1e4)
        converged, old = step(strains, sudden, dt)
        q = von_mises(strains, old)
        assert converged.all() and (q <= trial * (1 + 1e-9) + 1e-8).all()
        # In a hold the rate only falls, but for its factor of strain. That bounds the flow from below.
        slowest = law["A"] * np.sinh(np.maximum(q - 1e-8, 0) / law["s0"]) ** law["m"]
        assert (old["strain"] - sudden["strain"] >= 0.9 * dt * slowest - 1e-14).all()


def test_a_spring_that_has_all_but_relaxed_converges():
    step = build_evaluator(load("power-creep").replace(m=1.2).definition.without_substeps, "numpy").continuum
    F = np.exp(np.geomspace(1e-13, 1e-5, 40)[:, None] * [2, -0.5, -1.5])[..., None] * np.eye(3)
    assert step(F, dt=np.geomspace(1e-2, 1e6, 40)[::-1]).failed == 0


def size(A):
    return sqrt(3 / 2 * trace(dev(A) @ dev(A)))


def outside(force_Ep, D, r, *, s0=positive(400.0), H=positive(900.0)):
    return size(force_Ep) / (1 - D) - s0 - H * r


@state(start=0 * identity)
def Ep(old, C, r, old_r, D):
    trial = logm(C) / 2 - old
    return old + 3 * (r - old_r) / (2 * (1 - D)) * trial / size(trial)


@state(yields=outside)
def r(new, force_Ep, D, *, s0=positive(400.0), H=positive(900.0)):
    return outside(force_Ep, D, new, s0=s0, H=H)


@state(start=bounded(0.0, 0, 1))
def D(new, old, force_D, r, old_r, *, S=positive(2.0)):
    return (new - old) * (1 - new) - (r - old_r) * force_D / S


@energy(state=(Ep, r, D))
def ductile(C, Ep, D, *, mu=positive(MU)):
    elastic = logm(C) / 2 - Ep
    return (1 - D) * mu * trace(elastic @ elastic)


@pytest.mark.slow
def test_ductile_damage_is_admissible_or_fails():
    generator = np.random.default_rng(4)
    law = {"s0": spread(generator, 200, 900), "H": spread(generator, 10, 3000)}
    step, old = each_with_its_values(Model(ductile), S=spread(generator, 0.5, 20), **law), None
    for strains in path(generator):
        converged, new = step(strains, old)
        before = old or dict.fromkeys(new, np.zeros(POINTS))
        new = {name: np.where(converged, x, before[name]) for name, x in new.items()}
        q = 3 * MU * equivalent(strains - np.column_stack([new[f"Ep{k}{k}"] for k in "123"]))
        gap = (q / (law["s0"] + law["H"] * new["r"]) - 1)[converged]
        assert converged.mean() > 0.5 and gap.max() < 1e-9
        assert (new["r"] >= before["r"]).all() and (new["D"] >= before["D"]).all() and (new["D"] < 1).all()
        assert (abs(gap) < 1e-9)[(new["r"] > before["r"])[converged]].all()
        old = new


def test_the_oracle_finds_the_root_beside_a_singular_slope():
    oracle = Oracle(Model(series(hencky, slider)).definition)
    elastic = oracle.energy_and_state(np.diag(np.exp(1e-4 * np.array([1, -0.5, -0.5]))))[1]
    found = oracle.energy_and_state(np.diag(np.exp(0.05 * np.array([1, -0.5, -0.5]))), elastic)[1]
    p = brentq(lambda p: 3 * MU * (0.05 - p) - yield_stress(p, 300, 500, 0.15, 0, 1), 0, 0.05, xtol=1e-15)
    assert found[9] == pytest.approx(p, rel=1e-11)


def test_a_root_is_sought_within_its_bounds_and_they_are_saved(tmp_path):
    @state(start=bounded(0.5, 0, 1))
    def share(new, I1):
        return (new + 0.2) * (new - (I1 - 3)) * (new - 1.1)

    Model(energy(state=share)(lambda I1, share: (1 + share) * (I1 - 3))).save(tmp_path / "model.json")
    with pytest.warns(ModelWarning, match="did not converge"):
        found = load(tmp_path / "model.json").evaluator().invariants([3.05, 3.95, 4.5], 3.0)
    np.testing.assert_allclose(found.state[:2, 0] + 0.5, [0.05, 0.95], rtol=1e-12)
    assert found.failed == 1 and np.isnan(found.energy[2])
    with pytest.raises(InputError, match="within its bounds"):
        state(lambda old: old, start=bounded(2.0, 0, 1))


def test_a_root_beyond_a_pole_fails():
    @state
    def crack(new, old, force_crack, dt):
        return new - old - dt * force_crack / (1 - new) ** 2

    step = Model(energy(state=crack)(lambda I1, crack: (1 - crack) * (I1 - 3))).evaluator().invariants
    with pytest.warns(ModelWarning, match="did not converge"):
        found = step(4.0, 4.0, dt=np.geomspace(0.01, 100, 40))
    # x (1 - x)**2 is at most 4/27 below the pole.
    assert (np.isfinite(found.energy) == (np.geomspace(0.01, 100, 40) < 4 / 27)).all()


@pytest.mark.slow
def test_verify_walks_into_plastic_and_judges_the_yield_condition():
    (verdict,) = verify(Model(series(hencky, slider)), ["numpy"]).verdicts
    assert verdict.status == "passed" and "yield condition" in {error.output for error in verdict.worst}


@pytest.mark.slow
def test_verify_tells_once_of_steps_that_do_not_converge():
    @state
    def far(new, I1):
        return exp(-new) - exp(-60 * (I1 - 3))

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        model = Model(energy(state=far)(lambda I1, far: (1 + far) * (I1 - 3)))
    said = str(verify(model, ["numpy"]).verdicts[0])
    assert said.count("did not converge") == 1 and "no value is off" in said
