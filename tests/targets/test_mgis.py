"""The library with MFront's generic interface: under `verify`, and loaded by MGIS and MTest."""

import shlex
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from constitutive import InputError, Model, energy, load, positive, simulate, targets, trace, verify
from constitutive.generating.options import Options
from constitutive.hosting import toolchain
from constitutive.targets import verifying
from constitutive.targets.mgis.behaviour import HYPOTHESES, Behaviour
from constitutive.targets.mgis.caller import Caller
from constitutive.verification.coverage import cover
from tests import mfront

SOURCES = Path(__file__).with_name("mfront")
PROPS = Options(props=True)


@cache
def tissue():
    """It has fibres, damage, time and temperature."""
    definition = load("holzapfel-gasser-ogden+mullins+maxwell+wlf").extended(bulk=20).definition
    return definition, cover(definition, True), targets.find("mgis").files([definition], PROPS)


def verdict(directory, right="", wrong="", options=PROPS):
    definition, coverage, texts = tissue()
    for name, text in texts.items():
        assert right in text
        (directory / name).write_text(text.replace(right, wrong))
    return str(*verifying.verify(definition, options, ["mgis"], directory, coverage))


@pytest.fixture
def quick_builds(monkeypatch):
    monkeypatch.setattr(toolchain, "C_FLAGS", (*toolchain.C_FLAGS, "-O0"))


def library(model, directory, **options):
    """Built by the command in the file's header."""
    source = model.compile("mgis", directory, **options)[0]
    (command,) = (line[2:] for line in source.read_text().splitlines() if line.startswith(" *   cc "))
    toolchain.run([*shlex.split(command), "-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"], directory)
    return next(directory.glob("lib*.so"))


def test_verify_passes_a_model_that_locks():
    assert verify(load("gent").extended(bulk=100), "mgis").passed


@pytest.mark.slow
def test_verify_passes_a_model_with_everything_but_not_under_other_options(tmp_path, quick_builds):
    assert "passed" in verdict(tmp_path)
    assert "declares other MaterialProperties" in verdict(tmp_path, options=Options())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("right", "wrong", "output"),
    [
        ("1.4142135623730951", "1.0", "Cauchy stress is off"),
        ("&GENERAL, dimension, whole, at->J", "&GENERAL, dimension, whole, 1", "first Piola-Kirchhoff stress is off"),
        ("? -with_k : with_k", "? with_k : with_k", "DPK1_DF is off"),
        ("(KIRCHHOFF, at, B,", "(KIRCHHOFF, at, at->inverse,", "DTAU_DDF is off"),
        ("m < 3 || n < 3", "m < 3", "DS_DEGL is off"),
        ("if (at->plane_stress) {", "if (0) {", "(plane stress"),
        ("fabs(request) < 2.5", "0", "elastic, secant and tangent operators is off"),
        ("predicts ? 0.0 : data->dt", "data->dt", "prediction is off"),
        ("end->external_state_variables[0]", "290.0", "state is off"),
        ("*data->s0.dissipated_energy +", "", "dissipation is off"),
        ("3*j + i : 3*i + j", "3*i + j : 3*j + i", "under an orientation is off"),
        ("return isfinite(sum);", "return 1;", "asks for a smaller step: no"),
        ("_nInternalStateVariables = ", "_nInternalStateVariables = -1 + ", "declares other InternalStateVariables"),
    ],
)
def test_a_planted_fault_fails_verify(right, wrong, output, tmp_path, quick_builds):
    assert output in verdict(tmp_path, right, wrong)


@pytest.mark.slow
def test_a_refusal_names_the_input_that_is_to_blame(tmp_path):
    caller = Caller(library(load("neo-hooke+maxwell+wlf").extended(bulk=20), tmp_path), "neo_hooke_maxwell_wlf")
    old = {"F": np.array([1.0, 1, 1, 0, 0, 0, 0, 0, 0]), "state": np.zeros(7), "dissipated": np.zeros(1)}
    for hypothesis, (stretch, dt, temperature, reason) in product(
        HYPOTHESES,
        [
            (1.1, 1, 20, "needs a temperature in kelvin, above 193"),
            (1.1, 1, 0, "compile with --temperature-unit"),
            (1.1, 1, np.nan, "temperature of nan,"),
            (1.1, -0.5, 300, "time step of 0 or more, not -0.5"),
            (-1.1, 1, 300, "is inverted"),
        ],
    ):
        new = {"F": np.append(stretch, old["F"][1:]), "external": np.array([temperature])}
        reply = caller.integrate(hypothesis, (4, 0, 0), dt, old, new)
        assert reply.status == -1
        assert reason in reply.message


def test_an_incompressible_model_is_sent_to_another_target(tmp_path):
    with pytest.raises(InputError, match=r"Add --bulk K.* umat --hybrid"):
        load("neo-hooke").compile("mgis", tmp_path)


def test_names_are_in_ascii_and_all_differ():
    @energy
    def odd(I1, *, μ=0.3, mu=0.1, Temperature=((0.1, 0.2), (0.3, 0.4))):
        return (μ + mu + Temperature[1, 0]) * (I1 - 3)

    assert Behaviour(Model(odd).definition, PROPS).properties == {"mu": 0.3, "mu_2": 0.1} | {
        f"my_Temperature[{k}]": value for k, value in enumerate((0.1, 0.2, 0.3, 0.4))
    }


@energy
def reinforced(green_strain, *, mu=positive(0.4), k=positive(2.0)):
    """As in Fibres.mfront."""
    E = green_strain
    return 1.5 * trace(E) ** 2 + mu * trace(E @ E) + k / 2 * (0.2 * E[0, 0] + 0.8 * E[1, 1] + 0.8 * E[0, 1]) ** 2


@pytest.fixture(scope="module")
def two_libraries(tmp_path_factory):
    ours = library(Model(reinforced), tmp_path_factory.mktemp("ours"), props=True)
    theirs = mfront.build(tmp_path_factory.mktemp("theirs"), [SOURCES / "Fibres.mfront"], "generic")
    return {"reinforced": ours, "Fibres": theirs / "libBehaviour.so"}


def in_mgis(path, name, gradients, requests, **job):
    entries = [[F[place] for place in mfront.ENTRIES.values()] for F in gradients]
    job |= {"library": str(path), "name": name, "path": entries, "requests": requests, "dt": 0.25}
    return mfront.in_its_python(SOURCES / "calls.py", **job)


@pytest.mark.solver
@pytest.mark.parametrize(
    ("hypothesis", "turn"),
    [
        ("Tridimensional", (0.3, -0.8, 0.5)),
        ("PlaneStrain", (0, 0, 0.7)),
        ("AxisymmetricalGeneralisedPlaneStrain", (0, 0, 0)),
    ],
)
def test_mgis_gets_from_us_what_it_gets_from_mfront(two_libraries, hypothesis, turn):
    """Every measure of stress and tangent, with material properties and under an orientation."""
    requests = list(product([hypothesis], ["CAUCHY", "PK2", "PK1"], ["DSIG_DF", "DS_DEGL", "DPK1_DF", "DTAU_DDF"]))
    job = {"properties": {"mu": 0.7, "k": 5.0}, "axes": Rotation.from_rotvec(turn).as_matrix().tolist()}
    gradients = mfront.shear_and_rotation(0.4, steps=6)[1][:4]
    ours, theirs = (in_mgis(path, name, gradients, requests, **job) for name, path in two_libraries.items())
    for request, found, wanted in zip(requests, ours, theirs, strict=True):
        for output in ("status", "stress", "tangent"):
            a, b = (np.array([step[output] for step in steps]) for steps in (found, wanted))
            assert np.abs(a - b).max() < 1e-12 * np.abs(b).max(), (request, output)


@pytest.mark.solver
def test_a_failure_reaches_mgis_even_where_exceptions_trap(two_libraries):
    path, requests = two_libraries["reinforced"], [("Tridimensional", "PK1", "DPK1_DF")]
    gradients = [np.eye(3), np.diag([1.1, 1, 1]), np.diag([1.1, 0, 1]), np.diag([1.1, -1, 1]), np.diag([1.2, 1, 1])]
    for mu, expected in (0.7, [1, -1, -1, 1]), (-0.7, [-1] * 4):
        (steps,) = in_mgis(path, "reinforced", gradients, requests, properties={"mu": mu, "k": 5.0}, trapping=1)
        assert [step["status"] for step in steps] == expected


@pytest.mark.solver
def test_the_job_for_mtest_gives_the_stress_of_simulate_under_every_hypothesis(tmp_path):
    model = load("ogden+mullins").extended(bulk=50)
    library(model, tmp_path, props=True)
    job = tmp_path / "ogden_mullins_mgis.mtest"
    text, solid = job.read_text(), simulate(model, "uniaxial", [1, 1.1, 1], points=20)["cauchy_stress"]
    planar = simulate(model, "planar", [1, 1.1, 1], points=20)["cauchy_stress"]
    # MTest names the entries of F after the axes, and knows only those that the hypothesis has.
    radial = {"FXX": "FRR", "FXY": "FRZ", "FYX": "FZR"}
    for hypothesis, names, wanted in [
        ("Tridimensional", {name: name for name in mfront.ENTRIES}, solid),
        ("GeneralisedPlaneStrain", {name: name for name in radial}, solid),
        ("PlaneStress", {name: name for name in radial}, solid),
        ("PlaneStrain", {name: name for name in radial}, planar),
        ("Axisymmetrical", radial, solid),
        ("AxisymmetricalGeneralisedPlaneStrain", {"FXX": "FRR"}, solid),
    ]:
        lines = [f"@ModellingHypothesis '{hypothesis}';"]
        for line in text.splitlines():
            entry = line.split("'")[1] if line.startswith("@Imposed") else ""
            if not entry or entry in names:
                lines.append(line.replace(entry, names.get(entry, "")))
        job.write_text("\n".join([*lines, "@OutputFilePrecision 17;", "@StressEpsilon 1e-12;"]))
        mfront.run("mtest", job.name, directory=tmp_path)
        results = job.with_suffix(".res")
        first_stress = next(k for k, line in enumerate(results.read_text().splitlines()) if "Cauchy" in line)
        assert np.loadtxt(results)[:, first_stress] == pytest.approx(wanted, abs=1e-10), hypothesis


@pytest.mark.solver
def test_values_that_are_compiled_in_leave_code_aster_a_twin_with_two_properties(tmp_path):
    path = library(load("neo-hooke").extended(bulk=50), tmp_path)
    requests, shear = [("Tridimensional", "CAUCHY", "DSIG_DF")], np.eye(3) + np.diag([0.5, 0], 1)
    for name, properties in ("neo_hooke", {}), ("neo_hooke_aster", {"unused[0]": 7.0, "unused[1]": 8.0}):
        ((step,),) = in_mgis(path, name, [np.eye(3), shear], requests, properties=properties)
        assert step["stress"][3] == pytest.approx(np.sqrt(2) * 0.6 * 0.5)


@pytest.mark.solver
def test_mgis_gets_the_heat_and_its_blocks_from_the_twin(tmp_path):
    """An energy in proportion to T releases all its work, so the heat's slope is the stress."""

    @energy(fibres=[(1, 0, 0)])
    def entropic(I1, I4, J, T):
        return T / 293.15 * (I1 - 3 + (I4[0] - 1) ** 2 + 5 * (J - 1) ** 2)

    model, gradients = Model(entropic), mfront.shear_and_rotation(0.4, steps=6)[1][:3]
    turn, requests = Rotation.from_rotvec([0.3, -0.5, 0.8]).as_matrix(), [("Tridimensional", "PK1", "DPK1_DF")]
    path, job = library(model, tmp_path), {"properties": {}, "axes": turn.tolist()}
    ((first, last),) = in_mgis(path, "entropic_heat", gradients, requests, **job)
    ((_, plain),) = in_mgis(path, "entropic", gradients, [("Tridimensional", "CAUCHY", "DPK1_DF")], **job)
    tangent, stress_by_T, by_F, by_T = np.split(last["tangent"], [81, 87, 96])
    heat, entropy = last["state"]
    assert tangent.tolist() == plain["tangent"] and heat == pytest.approx(293.15 * (first["state"][1] - entropy))
    np.testing.assert_allclose([*stress_by_T, *by_T], np.array([*plain["stress"], heat]) / 293.15, atol=1e-14)
    np.testing.assert_allclose(by_F, last["stress"], atol=1e-12)
