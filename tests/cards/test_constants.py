"""Each conversion of constants, against values that were worked out apart from the tables."""

import re
from dataclasses import replace

import numpy as np
import pytest
from sympy import sinh

from constitutive import InputError, Model, cards, energy, flow, hardening, load, log, series, shift, total
from constitutive.storage.record import FitRecord

pytestmark = pytest.mark.filterwarnings("ignore::constitutive.ModelWarning")


def constants(model, solver):
    return dict(cards.card(model.definition, solver).draft.constants)


def body(model, solver, **options):
    return "\n".join(cards.card(model.definition, solver, **options).draft.lines)


def ogden():
    """The shear modulus is (0.8 * 3 + 0.1 * 4) / 2 = 1.4, and Poisson's ratio (3K - 2G) / (6K + 2G) = 2999 / 6001."""
    return load("ogden:2+bulk").replace(mu=(0.8, -0.1), alpha=(3, -4), K=2800)


def foam():
    return load("hyperfoam:2").replace(mu=(0.6, 0.2), alpha=(4, -2), nu=(0.25, 0.25))


@pytest.mark.parametrize(
    ("model", "solver", "expected"),
    [
        (ogden, "abaqus", {"μ1": 1.2, "α1": 3, "μ2": 0.2, "α2": -4, "D1": 1 / 1400, "D2": 0}),
        (ogden, "calculix", {"μ1": 1.2, "α1": 3, "μ2": 0.2, "α2": -4, "D1": 1 / 1400, "D2": 1e30}),
        (ogden, "ansys", {"μ1": 0.8, "α1": 3, "μ2": -0.1, "α2": -4, "d1": 1 / 1400, "d2": 0}),
        (ogden, "ls-dyna", {"PR": 2999 / 6001, "MU1": 0.8, "MU2": -0.1, "ALPHA1": 3, "ALPHA2": -4}),
        (ogden, "radioss", {"μ1": 1.2, "α1": 3, "μ2": 0.2, "α2": -4, "D1": 1 / 1400, "D2": 0}),
        (ogden, "febio", {"k": 2800, "pressure_model": 2, "c1": 2.4, "c2": 0.4, "m1": 3, "m2": -4}),
        (foam, "ansys", {"μ1": 0.3, "α1": 4, "μ2": -0.2, "α2": -2, "β1": 0.5, "β2": 0.5}),
        (foam, "ls-dyna", {"N": 0.5, "C1": 0.3, "C2": -0.2, "B1": 4, "B2": -2}),
        (foam, "radioss", {"μ1": 0.6, "μ2": 0.2, "α1": 4, "α2": -2, "ν1": 0.25, "ν2": 0.25}),
        (lambda: load("neo-hooke+bulk").replace(C10=0.35, K=50), "ansys", {"μ": 0.7, "d": 0.04}),
        (lambda: load("arruda-boyce+simo-taylor-bulk"), "radioss", {"μ": 0.3, "D": 0.002, "λm": 5}),
        (lambda: load("arruda-boyce+simo-taylor-bulk"), "ansys", {"μ": 0.3, "λL": 5, "d": 0.002}),
        (lambda: load("arruda-boyce+logarithmic-bulk"), "febio", {"k": 1000, "pressure_model": 0, "mu": 0.3, "N": 25}),
        (lambda: load("compressible-neo-hooke").replace(mu=2, lame=3), "febio", {"E": 5.2, "v": 0.3}),
        (
            lambda: load("holzapfel-gasser-ogden+simo-taylor-bulk").replace(theta=40),
            "febio",
            {"k": 1000, "pressure_model": 1, "c": 0.2, "k1": 1, "k2": 1, "kappa": 0.1, "gamma": 40},
        ),
    ],
)
def test_energies(model, solver, expected):
    assert constants(model(), solver) == pytest.approx(expected, rel=1e-12)


def test_orders_that_differ_from_abaqus():
    model = load("haines-wilson+bulk").replace(C10=1, C01=2, C20=3, C11=4, C02=5, C30=6, K=1e7)
    assert body(model, "ls-dyna").endswith("".join(f"{x:10.1f}" for x in (1, 2, 4, 3, 5, 6)))
    assert "9,MOONEY\nTBDATA,1,1.0,2.0,3.0,4.0,5.0,6.0\nTBDATA,7,0.0,0.0,0.0,2e-07" in body(model, "ansys")
    softened = load("neo-hooke+ogden-roxburgh+bulk").replace(r=3, m=7, beta=0.5)
    assert body(softened, "radioss").split()[-4:] == ["/FAIL/MULLINS_OR/1", "3.0", "0.5", "7.0"]
    assert body(softened, "ansys").endswith("PSE2\nTBDATA,1,3.0,7.0,0.5")


@pytest.mark.slow
def test_networks_of_abaqus():
    """The branch has G = 1.5 of 2.5 in all. So its share is 0.6, and A = 1 / (tau (3 G)**m)."""
    model = load("neo-hooke+bergstrom-boyce+bulk").replace(C10=0.5, ratio=1.5, tau=10, m=2, c=-0.5, xi=0.02)
    expected = {"C10": 1.25, "D1": 0.002, "SRATIO 1": 0.6, "A": 1 / 202.5, "m": 2, "C": -0.5, "E": 0.02}
    assert constants(model, "abaqus") == pytest.approx(expected, rel=1e-5)
    assert "2.5 instantaneous and 1 long-term" in " ".join(model.card("abaqus").replace("**", "").split())


@pytest.mark.slow
def test_networks_of_radioss():
    """Under a uniaxial stress q, Radioss creeps at (2/3)**0.5 times its rate for the norm q (2/3)**0.5."""
    model = load("neo-hooke+bergstrom-boyce+bulk").replace(C10=0.5, ratio=1.5, tau=10, m=2, c=-0.5, K=5000)
    found, q, root = constants(model, "radioss"), 0.7, (2 / 3) ** 0.5
    assert root * found["A"] * (root * q / found["τref"]) ** found["M"] == pytest.approx((q / 4.5) ** 2 / 10, rel=1e-5)
    assert (found["C10"], found["S1"], 2 / found["D1"] * 2.5) == pytest.approx((0.5, 1.5, 5000))
    found = constants(load("neo-hooke+sinh-creep+bulk").replace(tau=4, s0=2, m=3), "radioss")
    assert root * found["A"] * np.sinh(found["B"] * root * q) ** found["n"] == pytest.approx(np.sinh(q / 2) ** 3 / 4)


def test_a_users_own_networks_and_shift():
    @energy
    def matrix(I1, I2, *, G=2.0):
        return G * (0.4 * (I1 - 3) + 0.1 * (I2 - 3))

    @flow
    def primary(stress, strain, *, k=3e-4):
        return k * stress**3 / strain

    @flow
    def eyring(stress, *, rate=0.02, scale=4.0):
        return rate * sinh(stress / scale)

    @shift
    def celsius(T, *, a=12.0, b=80.0, reference=25.0):
        return a * b / (b + T - 273.15 - reference) - a

    half = energy(lambda I1, I2: 0.4 * I1 + 0.1 * I2 - 1.5)
    text = body(Model(matrix + series(half, primary) + series(half, eyring), shift=celsius), "abaqus")
    # With m = -1/2 the rate is 2 A**2 q**(2 n) / p.
    numbers = [float(x) for x in re.search(r"SRATIO=0.25, LAW=STRAIN\n(.*)", text)[1].split(",")]
    assert numbers == pytest.approx([1.5e-4**0.5, 1.5, -0.5])
    assert "INSTANTANEOUS\n1.6, 0.4, 0.0" in text and "LAW=HYPERB\n0.02, 0.25, 1.0" in text
    assert text.count("*TRS, DEFINITION=WLF\n298.15, 12.0, 80.0") == 2


@pytest.mark.slow
def test_viscous_terms_of_ls_dyna():
    found = constants(load("yeoh+maxwell@hencky+bulk").replace(mu=0.7, tau=0.04), "ls-dyna")
    assert (found["G1"], found["BETA1"]) == pytest.approx((0.7, 25))


@pytest.mark.slow
def test_plasticity():
    """G = 75 000 and K = 162 500 are E = 195 000 and a Poisson's ratio of 0.3."""
    metal = {"mu": 75e3, "K": 162.5e3, "s0": 200, "Q": 50, "b": 8}
    voce = load("von-mises+logarithmic-bulk").replace(**metal)
    assert body(voce, "ansys") == "MP,EX,1,195000.0\nMP,PRXY,1,0.3\nTB,NLISO,1,1,4,VOCE\nTBDATA,1,200.0,0.0,50.0,8.0"
    stress, strain = np.loadtxt(body(voce, "abaqus").partition("*PLASTIC\n")[2].splitlines(), delimiter=",").T
    p = np.geomspace(1e-6, 3, 500)
    assert np.interp(p, strain, stress) == pytest.approx(250 - 50 * np.exp(-8 * p), rel=6e-4)
    cyclic = load("chaboche:2+logarithmic-bulk").replace(**metal, c=(900, 8000), gamma=(10, 300))
    assert "=2\n200.0, 900.0, 10.0, 8000.0, 300.0\n*CYCLIC HARDENING, PARAMETERS\n200.0, 50.0, 8.0" in body(
        cyclic, "abaqus"
    )
    assert "TB,CHAB,1,1,2\nTBDATA,1,200.0,900.0,10.0,8000.0,300.0" in body(cyclic, "ansys")

    spring = energy(lambda stretch, *, G=75e3: G * total(log(stretch) ** 2))
    power = Model(series(spring, hardening(lambda strain, *, A=200.0, B=300.0: A + B * strain**0.4))).extended(
        bulk=162.5e3
    )
    strain, stress = np.loadtxt(body(power, "radioss").partition("yield stress\n")[2].splitlines()).T
    assert np.interp(p, strain, stress) == pytest.approx(200 + 300 * p**0.4, rel=6e-4)


@pytest.mark.slow
def test_prony_series():
    """Ratios of 1 and 2 are shares of 1/4 and 1/2, and the instantaneous shear modulus is 4 times the long-term one."""
    values = {"C10": 0.5, "K": 3000, "ratio": 2, "tau": 9, "ratio_2": 1, "tau_2": 0.1}
    both = load("neo-hooke+bulk+hereditary:2+arrhenius").replace(**values, bulk_ratio=0.25, Ea=83144.6261815324, T0=300)
    assert body(both, "abaqus").endswith(
        "NEO HOOKE\n0.5, 0.0006666666666667\n*VISCOELASTIC, TIME=PRONY\n0.25, 0.0, 0.1\n0.5, 0.2, 9.0\n"
        "*TRS, DEFINITION=ARRHENIUS\n300.0, 83144.62618153"
    )
    assert body(both, "ansys").split() == [
        *("TB,HYPER,1,1,2,NEO", "TBDATA,1,4.0,0.0005333333333333"),
        *("TB,PRONY,1,1,2,SHEAR", "TBDATA,1,0.25,0.1,0.5,9.0", "TB,PRONY,1,1,1,BULK", "TBDATA,1,0.2,9.0"),
        *("TB,SHIFT,1,1,2,TN", "TBDATA,1,300.0,10000.0", "TOFFST,0"),
    ]
    found = constants(load("neo-hooke+hereditary:2+bulk").replace(**values), "febio")
    assert [found[key] for key in ("c1", "g0", "g1", "t1", "g2", "t2")] == pytest.approx([0.5, 1, 1, 0.1, 2, 9])


@pytest.mark.slow
def test_another_viscous_law_has_a_card_only_over_a_range_where_it_is_the_same():
    model = load("yeoh+maxwell:1").replace(G=0.36, tau=2)
    with pytest.raises(InputError, match=r"viscous law is another(?s:.*)fit yeoh\+hereditary:1 DATA"):
        model.card("ansys")
    narrow = replace(model.definition, fit=FitRecord(working_range=(0.99, 1.01)))
    assert dict(cards.card(narrow, "ansys").draft.constants)["g1"] == pytest.approx(0.5)
