"""MTest drives our routines for Abaqus, ANSYS and MGIS, and those that MFront writes for the same law."""

from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import polar

from constitutive import Model, det, energy, identity, inverse, load, simulate, state, trace
from constitutive.hosting import toolchain
from constitutive.laboratory.specimen import Specimen
from tests import mfront

pytestmark = pytest.mark.solver

BRIDGE = Path(__file__).with_name("mfront") / "bridge.c"
LAW = Path(__file__).parents[2] / "benchmarks" / "by_hand" / "Maxwell.mfront"


@state(start=identity)
def Cv(old, C, dt):
    moved = old + dt * C
    return moved / det(moved) ** (1 / 3)


@energy(state=Cv)
def mfronts_law(I1, J, C, Cv):
    """It steps by backward Euler, where the library's branch is exponential."""
    return 0.3 * (I1 - 3) + 0.1 * (trace(C @ inverse(Cv)) - 3) + 10 * (J - 1) ** 2


MODELS = {
    "as MFront": Model(mfronts_law),
    "viscous": load("neo-hooke+maxwell+bulk").replace(K=20),
    "plastic": load("von-mises+logarithmic-bulk").replace(K=1.6e5),
    "warmed": load("neo-hooke+maxwell+wlf+bulk").replace(K=20),
}
RAMP = np.linspace(283, 303, 13)  # in kelvin, for each step of shear and rotation. It shifts the time 50-fold.
# For each target: MFront's interface, the library that it builds, and the behaviour in it.
THEIRS = {
    "umat": ("abaqus", "libABAQUSBEHAVIOUR.so", "MAXWELL_3D"),
    "vumat": ("abaqusexplicit", "libABAQUSEXPLICITBEHAVIOUR.so", "MAXWELL_3D"),
    "ansys": ("ansys", "libAnsysBehaviour.so", "Maxwell_3D"),
    "mgis": ("generic", "libBehaviour.so", "Maxwell"),
}


def behaviour(target, library, name):
    interface = {"vumat": "abaqus_explicit"}.get(target, THEIRS[target][0])
    density = "@MaterialProperty<constant> 'MassDensity' 1;" * (target == "vumat")
    return f"@Behaviour<{interface}> '{library}' '{name}'; {density}"


def built(model, target, directory, right="", wrong=""):
    """MTest's line for our routine, with a fault planted if one is given."""
    source = model.compile(target, directory)[0]
    assert right in source.read_text()
    source.write_text(source.read_text().replace(right, wrong))
    if target == "mgis":
        command, name = ["cc", source, "-lm"], source.name.removesuffix("_mgis.c")
    else:
        (directory / "vaba_param.inc").write_text("      implicit double precision (a-h, o-z)\n")
        macros = f"-D{target.replace('ansys', 'usermat').upper()}", f"-DSTATES={len(model.definition.state_names)}"
        command, name = ["gfortran", source, BRIDGE, *directory.glob("abaqus_stubs.f"), *macros], "OURS_3D"
    toolchain.run([*command, "-fPIC", "-shared", "-o", "ours.so"], directory)
    return behaviour(target, directory / "ours.so", name)


@pytest.fixture(scope="module")
def ours(tmp_path_factory):
    lines = {}

    def line(kind, target):
        if (kind, target) not in lines:
            lines[kind, target] = built(MODELS[kind], target, tmp_path_factory.mktemp(target))
        return lines[kind, target]

    return line


@pytest.fixture(scope="module")
def theirs(tmp_path_factory):
    law = tmp_path_factory.mktemp("mfront") / LAW.name
    # MFront's VUMAT needs moduli for the call at time zero. They enter no stress.
    law.write_text(LAW.read_text() + "@PredictionOperator<DS_DEGL> { Dt = 20 * Stensor4::IxI() + Stensor4::Id(); }")
    folder = mfront.build(law.parent, [law], ",".join(row[0] for row in THEIRS.values()))
    return {target: behaviour(target, folder / library, name) for target, (_, library, name) in THEIRS.items()}


@pytest.fixture
def same_increments(monkeypatch):
    """Makes `simulate` take the increments that MTest takes, where it would subdivide them."""
    monkeypatch.setattr("constitutive.api.simulating.Specimen", partial(Specimen, converged=False))


def driven(line, target, directory, size):
    """Our UserMat returns stress in the frame that turns with the material, where MTest expects the global one."""
    times, F = mfront.shear_and_rotation(size)
    stress, _ = mfront.mtest(directory, line, times, F, temperature=RAMP)
    R = np.array([polar(gradient)[0] for gradient in F])
    return R @ stress @ R.mT if target == "ansys" and "OURS" in line else stress


def gap(found, wanted):
    return np.abs(found - wanted).max() / np.abs(wanted).max()


@pytest.mark.parametrize("target", THEIRS)
def test_mfronts_own_routine_agrees_through_shear_and_rotation(ours, theirs, target, tmp_path):
    found, wanted = (driven(line, target, tmp_path, 0.6) for line in (ours("as MFront", target), theirs[target]))
    print(f"{target}: {gap(found, wanted):.1e}")
    assert gap(found, wanted) < 1e-11
    assert np.abs(wanted).max(0).min() > 0.05 * np.abs(wanted).max()


@pytest.mark.parametrize("target", THEIRS)
@pytest.mark.parametrize(("kind", "size"), [("viscous", 0.6), ("plastic", 0.05), ("warmed", 0.6)])
@pytest.mark.usefixtures("same_increments")
def test_shear_and_rotation_give_the_stress_of_simulate(ours, kind, size, target, tmp_path):
    times, F = mfront.shear_and_rotation(size)
    history = {"time": times, "temperature": RAMP} | {f"F{i + 1}{j + 1}": F[:, i, j] for i, j in np.ndindex(3, 3)}
    columns = simulate(MODELS[kind], history=history)
    wanted = np.array([[columns[f"cauchy_stress_{min(i, j)}{max(i, j)}"] for j in "123"] for i in "123"]).T
    found = driven(ours(kind, target), target, tmp_path, size)
    print(f"{kind}, {target}: {gap(found, wanted):.1e}")
    assert gap(found, wanted) < 1e-10
    assert columns["dissipation"][-1] > 0.05 * columns["energy"].max()


@pytest.mark.parametrize("target", ["umat", "ansys", "mgis"])
@pytest.mark.parametrize(("kind", "stretch"), [("viscous", 1.5), ("plastic", 1.02)])
@pytest.mark.usefixtures("same_increments")
def test_a_cycle_with_free_sides_gives_the_stress_of_simulate(ours, kind, stretch, target, tmp_path):
    """MTest finds the lateral stretches with the routine's tangent."""
    rate = {"rate": 0.5} if kind == "viscous" else {}
    columns = simulate(MODELS[kind], "uniaxial", [1, stretch, 1], points=20, **rate)
    F = np.array([np.diag([x, 1, 1]) for x in columns["stretch"]])
    times, quickly = columns.get("time", np.arange(len(F))), "@MaximumNumberOfIterations 8;"
    stress, _ = mfront.mtest(tmp_path, ours(kind, target), times, F, quickly, free=("FYY", "FZZ"))
    assert gap(stress[:, 0, 0], columns["cauchy_stress"]) < 1e-9
    assert stress[-1, 0, 0] < -0.05 * stress.max()


def differs_from_differences(line, directory):
    """MTest keeps the tangent of its last perturbed call, so the two differ by the perturbation times the modulus."""
    settings = "@CompareToNumericalTangentOperator true;", "@TangentOperatorComparisonCriterium 1e-5;"
    settings += ("@NumericalTangentOperatorPerturbationValue 3e-8;",)
    log = mfront.mtest(directory, line, *mfront.shear_and_rotation(0.6), *settings)[1]
    return "numerical tangent operator" in log.lower()


@pytest.mark.parametrize(
    ("target", "right", "wrong"),
    [
        ("umat", "SSE = ENERGY*DENSITY_RATIO", "DDSDDE(:, 4) = 2*DDSDDE(:, 4)"),
        ("mgis", "rates[n][i] += with_m", "rates[n][i] -= with_m"),
    ],
)
def test_mtests_differences_match_the_tangent_unless_it_is_faulty(ours, target, right, wrong, tmp_path):
    assert not differs_from_differences(ours("viscous", target), tmp_path)
    assert differs_from_differences(built(MODELS["viscous"], target, tmp_path, right, wrong), tmp_path)


def test_the_temperature_of_the_steps_start_shows(ours, tmp_path):
    faulty = built(MODELS["warmed"], "mgis", tmp_path, "end->external_state", "data->s0.external_state")
    assert gap(*(driven(line, "mgis", tmp_path, 0.6) for line in (faulty, ours("warmed", "mgis")))) > 1e-3


def test_shears_in_another_order_show(theirs, tmp_path):
    faulty = built(MODELS["as MFront"], "ansys", tmp_path, "[1, 2, 3, 4, 6, 5]", "[1, 2, 3, 4, 5, 6]")
    assert gap(*(driven(line, "ansys", tmp_path, 0.6) for line in (faulty, theirs["ansys"]))) > 0.01
