"""The heat of a step, against closed forms and the first law."""

import pickle

import numpy as np
import pytest
from scipy.optimize import brentq
from sympy import Max

from constitutive import Model, damage, energy, load, log, sqrt, state, tanh, verify
from constitutive.generating.options import Options
from constitutive.targets.routines.stand_in import RoutineFailed
from constitutive.verification.element_cases import SOLID
from tests.targets.stand_ins import stand_in

MU, ROOM, ALPHA, K, CAPACITY = 0.6, 293.15, 2e-4, 2000.0, 1.7


@energy
def entropic(I1, T):
    return MU * T / ROOM / 2 * (I1 - 3)


def uniaxial(stretch):
    return np.diag([stretch, stretch**-0.5, stretch**-0.5])


def adiabatic(step, path):
    """The temperatures along a path of F, each by one step of Newton's method and a check."""
    old, T = None, ROOM
    for F in path:
        trial = step(F, old, temperature=T)
        rise = trial.heat / (CAPACITY - trial.heat_by["T"])
        found = step(F, old, temperature=(T := T + rise))
        assert found.heat == pytest.approx(CAPACITY * rise, abs=1e-11)
        old = found.state
        yield T


def test_a_stretched_rubber_warms_and_cools_again():
    """Gough and Joule: c log(T / T0) = mu (I1 - 3) / (2 T0). The steps are of first order in T."""
    stretches = np.append(np.linspace(1, 4, 31), np.linspace(4, 1, 31))
    found = np.array([*adiabatic(Model(entropic).evaluator().continuum, map(uniaxial, stretches))])
    expected = ROOM * np.expm1(MU * (stretches**2 + 2 / stretches - 3) / (2 * ROOM * CAPACITY))
    assert expected.max() > 2.3
    np.testing.assert_allclose(found - ROOM, expected, atol=4e-4 * expected.max())


def test_a_rubber_that_expands_cools_at_first():
    """The thermoelastic inversion. Tension swells it by J - 1 = stress / 3 K, which takes up 3 alpha K T of heat."""
    step = Model(entropic).extended(bulk=K).extended("expansion").evaluator().continuum

    def heat(stretch):
        def at(J):
            return step(np.cbrt(J) * uniaxial(stretch), temperature=ROOM)

        return at(brentq(lambda J: at(J).stress[1, 1], 1, 1.01, xtol=1e-14)).heat

    def expected(x):
        return MU / 2 * (x**2 + 2 / x - 3) - ALPHA * ROOM * MU * (x**2 - 1 / x)

    for stretch in (1.05, 1.5):
        assert heat(stretch) == pytest.approx(expected(stretch), rel=1e-3)
    assert heat(1.05) < 0 and brentq(heat, 1.05, 1.5) == pytest.approx(brentq(expected, 1.05, 1.5), rel=1e-4)


@pytest.mark.filterwarnings("ignore:the energy of")
def test_the_heat_capacity_is_left_to_the_solver():
    @energy
    def with_capacity(I1, T):
        return MU * T / ROOM / 2 * I1 - CAPACITY * T * log(T)

    step = Model(with_capacity).evaluator().continuum
    assert step(np.eye(3), step(np.eye(3), temperature=280.0).state, temperature=350.0).heat == 0
    assert step(uniaxial(2), temperature=350.0).heat == pytest.approx(MU * 350 / ROOM, rel=1e-11)


@pytest.mark.parametrize(
    ("name", "size"),
    [
        pytest.param("neo-hooke+maxwell+wlf", 0.4, marks=pytest.mark.slow),
        pytest.param("yeoh+mullins+maxwell+bulk+thermal+expansion", 0.4, marks=pytest.mark.slow),
        pytest.param("von-mises+thermal", 0.01, marks=pytest.mark.slow),
    ],
)
def test_the_heat_of_a_closed_cycle_is_its_work(name, size):
    """In the second cycle, which the material leaves as it found it."""
    model, count = load(name), 200
    step = (model.replace(Q=0) if "mises" in name else model).evaluator("c" if "mises" in name else "numpy").continuum
    old, work, heat, last = None, 0, 0, 0
    path = [uniaxial(np.exp(size * np.sin(2 * np.pi * k / count))) for k in range(2 * count + 1)]
    for k, F in enumerate(path):
        found = step(F, old, dt=8 / count, temperature=295.0)
        if k > count:
            work, heat = work + np.sum((found.stress + last) / 2 * (F - path[k - 1])), heat + found.heat
        old, last = found.state, found.stress
    assert heat > 0.01 and heat == pytest.approx(work, rel=2e-3)


def test_a_state_without_the_entropy_stays_so_and_has_no_heat():
    step = Model(entropic).extended("mullins").evaluator().continuum
    plain, whole = (step(uniaxial(2), np.zeros(n), temperature=300.0) for n in (2, 3))
    assert plain.state.tolist() == whole.state[:2].tolist()
    with pytest.raises(AttributeError, match="needs the old entropy"):
        plain.heat  # noqa: B018
    assert pickle.loads(pickle.dumps(whole)).heat == whole.heat
    assert step(uniaxial(2), whole.state, temperature=300.0, out=whole).heat == 0
    assert not hasattr(load("neo-hooke+mullins").evaluator().continuum(uniaxial(2)), "heat")


def test_the_heat_follows_values_and_is_nan_where_a_point_fails():
    @energy
    def graded(I1, T, *, mu=1.0):
        return mu * T / ROOM / 2 * (I1 - 3)

    with pytest.warns(match="1 points"):
        found = (
            Model(graded)
            .evaluator()
            .continuum([uniaxial(2), -np.eye(3)], [-1.0], temperature=ROOM, values={"mu": 3.0}, by=["mu"])
        )
    assert found.heat[0] == pytest.approx(3 - ROOM) and np.isnan(found.heat[1]) and found.state[1] == -1


def test_a_umat_gives_heat_unless_the_job_is_mechanical(tmp_path):
    F, given = 1.01 * uniaxial(2), {"inputs": {"temperature": ROOM}, "dtime": 0.5}
    with stand_in(Model(entropic).extended(bulk=K), "umat", tmp_path, Options()) as umat:
        coupled, plain = umat(SOLID, F, **given), umat(SOLID, F, NSTATV=0, rpl=7.0, **given)
        assert coupled.returned["rpl"] == pytest.approx(MU / 1.01**3 / 0.5)
        assert plain.returned["rpl"] == 7 and (plain.stress == coupled.stress).all()
        creeping = umat(SOLID, F, JSTEP=[1, 22, 1, 0], rpl=7.0, **given).returned
        assert creeping["rpl"] == 7 and creeping["statev"] == pytest.approx(coupled.returned["statev"])
        with pytest.raises(RoutineFailed, match="DEPVAR of 2"):
            umat(SOLID, F, NSTATV=0, JSTEP=[1, 73, 1, 0], **given)


@pytest.mark.slow
def test_a_derivative_that_is_not_finite_leaves_the_heat(tmp_path):
    @state
    def p(old, I1):
        return Max(old, I1 - 3)

    @energy(state=p, dissipation=lambda p, old_p: sqrt(p**2 - old_p**2))
    def worn(I1, T):
        return MU * T / ROOM / 2 * (I1 - 3)

    model = Model(worn).extended(bulk=K)
    found = model.evaluator().continuum(uniaxial(2), [3.0, 0.0], temperature=ROOM)
    assert found.heat == pytest.approx(MU) and np.isfinite(found.heat_by["F"]).all()
    with stand_in(model, "umat", tmp_path) as umat:
        answer = umat(SOLID, uniaxial(2), [3.0], {"temperature": ROOM}, dtime=1.0)
    assert not answer.cut and answer.returned["rpl"] == pytest.approx(MU)


@pytest.mark.slow
def test_the_coupled_derivatives_match_the_oracle():
    @damage
    def warm(peak, energy, T):
        return tanh((peak - energy) * T / 300) / 2 + 0.1 * peak / (peak + T / 300)

    model = Model(entropic, damage=warm).extended(bulk=50).extended("expansion")
    found = verify(model, ["umat", "mgis"], temperature_unit="F")
    assert found.passed, found
    assert all("heat by deformation" in [e.output for e in verdict.worst] for verdict in found.verdicts)
