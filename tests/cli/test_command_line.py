"""The commands compile, verify, simulate and models, and the package as it is installed."""

import ast
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from constitutive import load
from constitutive.testing import assert_derivatives

ROOT = Path(__file__).parents[2]
RUBBER = """from constitutive import Model, energy

@energy
def rubber(I1, *, C10=0.5):
    return {}

model = Model(rubber)
stiff = model.replace(C10=2)
"""


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("rubber.py").write_text(RUBBER.format("C10 * (I1 - 3)"))


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("model", "C10"), [(["rubber.py"], 0.5), (["rubber.py:stiff"], 2), (["neo-hooke", "--set", "C10=1.5"], 1.5)]
)
def test_simulate_prints_csv(cli, model, C10):
    header, *rows = cli("simulate", *model, "--mode", "uniaxial", "--path", "1,2", "--points", 4).out.splitlines()
    assert header == "stretch,nominal_stress,cauchy_stress,energy,undamaged_energy,damage"
    assert [float(x) for x in rows[-1].split(",")] == pytest.approx([2, 3.5 * C10, 7 * C10, 2 * C10, 2 * C10, 0])


def test_models_lists_the_library(cli):
    names = {entry["name"] for entry in json.loads(cli("models", "--json").out)}
    assert names >= {"neo-hooke", "mooney-rivlin", "ogden", "network", "mullins", "subnetwork"}
    assert "mooney-rivlin" in cli("models").out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["ogdn"], "Did you mean 'ogden'?"),
        (["rubber.py:stif"], "Did you mean 'stiff'?"),
        (["absent.py"], "no such file"),
        (["absent.json"], "cannot read absent.json"),
        (["branching.py"], "branching.py:5: Python's if"),
        (["unfinished.py"], "unfinished.py:5: SyntaxError"),
        (["rubber.py", "--set", "C10=nan"], "must be finite"),
        (["rubber.py", "--set", "C10"], "NAME=NUMBER"),
        (["rubber.py", "--bulk", "-1"], "must be positive"),
        (["rubber.py", "--tangent", "frozn"], "Did you mean 'frozen'?"),
        (["rubber.py", "-o", "rubber.py/below"], "is not a directory"),
        (["rubber.py", "-o", "/proc/constitutive"], "cannot write"),
        (["rubber.py", "-o", "mine"], "rubber.h exists, and constitutive did not write it"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_earlier_output_alone(cli, arguments, message):
    Path("branching.py").write_text(RUBBER.format("I1 if I1 > 3 else 0"))
    Path("unfinished.py").write_text(RUBBER.format("C10 *"))
    Path("mine").mkdir()
    Path("mine/rubber.h").write_text("/* by hand */")
    assert cli("compile", "rubber.py:stiff", "--target", "c").status == 0
    before = contents()
    done = cli("compile", *arguments, "--target", "c")
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert message in done.err
    assert contents() == before


@pytest.mark.slow
@pytest.mark.parametrize(
    ("target", "file", "right", "wrong"),
    [
        ("fortran", "neo_hooke_mullins_uhyper.f", "second(1) = ", "second(1) = -"),
        ("c", "neo_hooke_mullins.c", "entry += ", "entry -= "),
        ("numpy", "neo_hooke_mullins.py", "first[0] = ", "first[0] = -"),
    ],
)
def test_verify_finds_a_planted_sign(cli, target, file, right, wrong):
    cli("compile", "neo-hooke+mullins", "--target", target)
    command = ("verify", "neo-hooke+mullins", "--target", target, "--code", "generated")
    assert cli(*command).status == 0
    path = Path("generated", file)
    assert right in path.read_text()
    path.write_text(path.read_text().replace(right, wrong))
    done = cli(*command)
    assert done.status == 1
    assert f"{target} failed" in done.out
    assert "is off by" in done.out


def test_a_missing_compiler_is_never_a_pass(cli, monkeypatch):
    monkeypatch.setenv("FC", "no-such-compiler")
    statuses = {
        entry["target"]: entry["status"] for entry in json.loads(cli("verify", "neo-hooke", "--json").out)["targets"]
    }
    assert (statuses["fortran"], statuses["c"]) == ("not checked", "passed")
    assert cli("verify", "neo-hooke", "--target", "fortran").status == 1
    with pytest.raises(AssertionError, match="fortran not checked"):
        assert_derivatives("neo-hooke", ["fortran"])


def test_the_main_job_on_treloar(cli, data):
    done = cli("fit", "ogden", *sorted((data / "treloar").glob("*.csv")), "-o", "fit.json")
    assert done.status == 0
    model, errors = load("fit.json"), []
    mu, alpha = (np.array(values)[:, None] for values in model.parameters.values())
    for mode, power in ("uniaxial", -0.5), ("equibiaxial", -2), ("planar", -1):
        x, stress = np.loadtxt(data / "treloar" / f"{mode}.csv", delimiter=",", skiprows=1).T
        errors.extend((mu * (x**alpha - x ** (alpha * power))).sum(0) / x - stress)
    assert np.sqrt(np.mean(np.square(errors))) <= 0.0485
    assert [cli("compile", "fit.json", "--target", target).status for target in ("fortran", "c", "numpy")] == [0, 0, 0]
    assert cli("verify", "fit.json").status == 0
    x = np.linspace(1, 7, 10**6)
    energy = model.evaluator("c").invariants(x**2 + 2 / x, 2 * x + x**-2).energy
    np.testing.assert_allclose(
        energy, (mu / alpha * (x**alpha + 2 * x ** (-alpha / 2) - 3)).sum(0), rtol=1e-11, atol=1e-14
    )


def test_an_installed_wheel_compiles_with_no_other_argument_and_without_torch(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    install = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-index",
        "--target",
        "site",
        *tmp_path.glob("*.whl"),
    ]
    subprocess.run(install, check=True, capture_output=True)
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site"), "PYTHONVERBOSE": "1"}
    done = subprocess.run(
        ["site/bin/constitutive", "compile", "--target", "fortran"], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0
    assert "bundled network" in done.stderr
    assert str(tmp_path / "site" / "codegen") in done.stderr
    assert "import 'sympy'" in done.stderr
    assert "import 'torch'" not in done.stderr
    name = "generated/network_mullins_uhyper.f"
    assert Path(name).read_text() == (ROOT / name).read_text()


def imported_by(path):
    nodes = list(ast.walk(ast.parse(path.read_text())))
    modules = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    return {
        name.partition(".")[0] for name in modules + [n.module or "" for n in nodes if isinstance(n, ast.ImportFrom)]
    }


def test_codegen_knows_no_mechanics_and_only_fitting_and_from_torch_know_torch():
    assert not [path for path in (ROOT / "codegen").rglob("*.py") if imported_by(path) & {"constitutive", "torch"}]
    assert {path.parent.name for path in (ROOT / "constitutive").rglob("*.py") if "torch" in imported_by(path)} == {
        "laboratory",
        "optimisers",
        "pytorch",
    }


def test_a_native_card_does_not_outlive_its_model(cli):
    cli("compile", "rubber.py", "--target", "fortran")
    assert Path("generated/rubber_native.inp").exists()
    Path("rubber.py").write_text(RUBBER.format("C10 * (I1 - 3) / I1"))
    assert cli("compile", "rubber.py", "--target", "fortran").status == 0
    assert not Path("generated/rubber_native.inp").exists()


@pytest.mark.parametrize("target", ["c", "numpy"])
@pytest.mark.parametrize("option", ["--bulk=100", "--props"])
def test_code_that_was_compiled_with_other_options_fails_by_name(cli, target, option):
    cli("compile", "neo-hooke+mullins", "--target", target, option)
    done = cli("verify", "neo-hooke+mullins", "--target", target, "--code", "generated")
    assert done.status == 1 and "that compile had" in done.out


def test_verify_reads_a_shared_file_and_the_values_on_its_card(cli):
    cli("compile", "gent", "neo-hooke", "--target", "fortran", "--props")
    command = ("verify", "neo-hooke", "--target", "fortran", "--props", "--code", "generated")
    assert cli(*command).status == 0
    card = Path("generated/materials_uhyper.inp")
    card.write_text(card.read_text().replace("\n0.3,", "\n3.0,"))
    assert "does not give C10 = 0.3" in cli(*command).out


def test_a_target_is_one_and_is_found_by_its_routine(cli):
    assert "one --target" in cli("compile", "gent", "-t", "c", "-t", "numpy").err
    assert "Did you mean 'fortran'" in cli("compile", "gent", "-t", "uhyper").err
