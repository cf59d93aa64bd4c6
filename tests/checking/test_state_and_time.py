"""check on coupled energies, states, springs in series and temperature."""

import numpy as np
import pytest

from constitutive import (
    InputError,
    Model,
    check,
    det,
    dev,
    energy,
    exp,
    flow,
    hardening,
    identity,
    inverse,
    load,
    log,
    series,
    shift,
    sqrt,
    state,
    surface,
    total,
    trace,
)
from constitutive.checking.paths import mode_ends
from constitutive.checking.proofs import Proofs
from constitutive.checking.stability import stability
from tests.checking.test_check import condition, neo_hooke

SECOND_LAW = "thermodynamic consistency"


def hencky(stretch):
    return 100 * total(log(stretch) ** 2)


@flow
def linear(stress):
    return stress / 3


def unstable(model, reach=3):
    return {
        (row.mode, row.limit): row
        for row in stability(model.definition, mode_ends(model.definition, reach))
        if row.unstable or row.stuck
    }


def test_a_coupled_energy_is_checked_from_a_tenth_to_three_times_its_volume():
    """Under equal stretches the mean stress is J^(-1/3) - 1/J, which peaks at J = 3^1.5, and with the cubic before."""
    sound = check(Model(lambda full_I1, J: (full_I1 - 3) / 2 - log(J)), 2)
    assert sound.passed and sound.stability[-1].checked == pytest.approx((0.1, 3))
    assert condition(sound, "polyconvexity").status == "holds by construction"
    found = check(Model(lambda full_I1, J: (full_I1 - 3) / 2 - log(J) - (J - 1) ** 3 / 30), 1.1)
    J = found.stability[-1].softening[0][0]
    assert pytest.approx(0, abs=1e-4) == J**-2 - J ** (-4 / 3) / 3 - (J - 1) / 5
    assert condition(found, "polyconvexity").status == "fails"


def test_each_limit_has_its_own_instability():
    """Hencky's planar stress peaks at a stretch of e."""
    in_branch = unstable(Model(energy(lambda I1: 1e-6 * (I1 - 3)) + series(hencky, linear)))
    assert {limit for _, limit in in_branch} == {"instantaneous"}
    assert in_branch["planar", "instantaneous"].softening[0][0] == pytest.approx(np.e, rel=1e-3)
    beside = unstable(Model(energy(hencky) + series(lambda I1: 1e3 * (I1 - 3), linear)))
    assert {limit for _, limit in beside} == {"relaxed"}
    assert beside["planar", "relaxed"].softening[0][0] == pytest.approx(np.e, rel=1e-3)


def maxwell(sign):
    @state(start=identity)
    def Cv(old, C, dt):
        A = old + dt * C if sign > 0 else old + dt / (1 + dt) * inverse(C)
        return A / det(A) ** (1 / 3)

    return energy(lambda C, Cv: trace(C @ inverse(Cv)) - 3, state=Cv)


@pytest.mark.slow
def test_a_liquid_has_only_its_instantaneous_limit():
    for model in (Model(series(neo_hooke, linear)), Model(maxwell(1))):
        found = check(model, 2)
        assert found.passed and {row.limit for row in found.stability} == {"instantaneous"}
    assert condition(found, SECOND_LAW).status == "holds on a sample"


@pytest.mark.slow
def test_a_state_that_runs_uphill_fails_with_its_step():
    model = Model(energy(neo_hooke) + maxwell(-1))
    broken = condition(check(model, 2), SECOND_LAW).counterexample
    assert model.evaluator().continuum(broken.F, broken.state, dt=broken.dt).dissipation < 0


def test_an_update_that_overshoots_in_long_steps_fails():
    @state
    def q(old, I1, dt):
        return old + dt / 1000 * (I1 - 3 - old)

    found = check(Model(energy(lambda I1, q: I1 - 3 + (I1 - 3 - q) ** 2, state=q)), 1.5)
    assert condition(found, SECOND_LAW).counterexample.dt > 2000


@pytest.mark.slow
def test_flow_must_follow_the_stress():
    def judged(law):
        return condition(check(Model(energy(neo_hooke) + series(neo_hooke, law)), 2), SECOND_LAW)

    assert judged(linear).status == "holds by construction"
    assert "against the stress" in judged(flow(lambda stress: stress * (1 - stress))).evidence


@pytest.mark.slow
@pytest.mark.parametrize(("gain", "is_stable"), [(0, True), (0.5, True), (-0.5, False)])
def test_yielding_is_unstable_only_if_the_yield_stress_falls(gain, is_stable):
    law = hardening(lambda strain: 1 + gain * (1 - exp(-strain)))
    assert bool(unstable(Model(series(hencky, law)))) != is_stable


@pytest.mark.slow
def test_yielding_on_a_surface_is_no_instability_and_proves_nothing():
    """Its nominal stress falls from the yield point on, as that of any metal without hardening does."""
    model = Model(series(hencky, surface(lambda stress: sqrt(3 / 2 * trace(dev(stress) @ dev(stress))) - 1)))
    rows = stability(model.definition, {"uniaxial": (0.8, 1.3)})
    assert len(rows) == 2 and not any(row.unstable or row.ends_early for row in rows)
    assert not Proofs(model.definition, any_values=False).thermodynamic_consistency()


@pytest.mark.slow
def test_temperature_is_held_where_it_is_asked(cli, tmp_path):
    model = Model(lambda I1, T: (350 - T) / 100 * (I1 - 3))
    assert check(model, 2).passed and "293.15 K" in check(model, 2).verdict()
    assert condition(check(model, 2), "polyconvexity").status == "not shown"
    assert condition(check(model, 2, 340), "non-negative energy").counterexample.temperature > 350
    model.save(tmp_path / "warm.json")
    assert "unstable in" in cli("check", tmp_path / "warm.json", "--temperature", "100C").out
    with pytest.raises(InputError, match="kelvin"):
        check(load("neo-hooke"), 2, -5)


@pytest.mark.slow
def test_a_temperature_past_the_pole_is_refused():
    model = Model(series(neo_hooke, linear), shift=shift(lambda T: -17 * (T - 400) / (T - 350)))
    with pytest.raises(InputError, match="pole"):
        check(model, 2, 293.15)
