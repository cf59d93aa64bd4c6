"""The `read` command and the flags that it shares with others, on synthetic files."""

import json

import pytest
import typer
from typer.testing import CliRunner

from constitutive.cli.data_options import with_curves
from constitutive.cli.read import read
from constitutive.data import Curve


def run(command, *arguments):
    app = typer.Typer()
    app.command()(command)
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def test_csv_on_stdout_and_the_account_on_stderr(tmp_path):
    path = tmp_path / "[bold]planar.csv"
    path.write_text("strain,stress [kPa]\n0,0\n0.5,250\n")
    result = run(read, path)
    assert result.stdout == "stretch,nominal_stress\n1.0,0.0\n1.5,0.25\n"
    assert "[bold]planar.csv: planar, 2 points" in result.stderr
    assert "'stress [kPa]'" in result.stderr
    (curve,) = json.loads(run(read, path, "--json", "--to-unit", "Pa").stdout)["curves"]
    assert (curve["mode"], curve["unit"], curve["nominal_stress"]) == ("planar", "Pa", [0, 250_000])


@pytest.mark.parametrize(
    "content",
    [
        "stretch,nominal_stress\n1.0,0.0\n1.2345678901234567,1e-07\n",
        "stretch,nominal_stress,curve\n1.0,0.0,1\n2.0,1.0,1\n1.5,0.25,2\n3.0,2.0,2\n",
        "shear,shear_stress\n0.0,0.0\n1.0,0.5\n",
        "volume_ratio,pressure\n1.0,0.0\n0.99,20.0\n",
        "stretch_1,stretch_2,nominal_stress_1,nominal_stress_2\n1.0,1.0,0.0,0.0\n2.0,0.75,1.0,0.125\n",
    ],
)
def test_its_own_output_reads_back_unchanged(tmp_path, content):
    path = tmp_path / "a.csv"
    path.write_text(content)
    assert run(read, f"uniaxial={path}" if content.startswith("stretch,") else path).stdout == content


def test_a_command_keeps_its_own_parameters(tmp_path):
    @with_curves
    def command(model: str, curves: list[Curve], starts: int = 1):
        print(model, starts, [(curve.mode, float(curve.stress[-1, 0])) for curve in curves])

    path = tmp_path / "a.dat"
    path.write_text("1 0 1 0\n2 1000 2 3\n")
    files = f"tension={path}::columns=1,2", f"pure-shear={path}::columns=3,4::stress-unit=MPa"
    result = run(command, "yeoh", *files, "--stress-unit", "kPa", "--starts", 4)
    assert result.stdout == "yeoh 4 [('uniaxial', 1.0), ('planar', 3.0)]\n"
    assert "--columns" in run(command, "--help").stdout
