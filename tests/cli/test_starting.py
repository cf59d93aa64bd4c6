"""What is loaded and when, and what Ctrl-C does meanwhile."""

import ast
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from constitutive.checking.paths import REACH
from constitutive.cli.app import COMMANDS
from constitutive.cli.check import REACH_HELP
from constitutive.cli.compile import TARGET_HELP
from constitutive.cli.simulate import MODE_HELP
from constitutive.data.curve import COLUMNS, MODULI
from constitutive.targets import TARGETS

ROOT = Path(__file__).parents[2]
PACKAGES_AFTER = """
import sys
from constitutive.cli import main
for arguments in {}:
    try:
        main(arguments)
    except SystemExit as stop:
        assert not stop.code
print("\\n", *{{name.partition(".")[0] for name in sys.modules}})
"""
# Ctrl-C comes as a module is looked for: plainly, in code that turns it into another error, or in a finaliser.
INTERRUPTED_AT = """
import signal, sys

def plainly():
    signal.raise_signal(signal.SIGINT)

def disguised():
    try:
        plainly()
    except KeyboardInterrupt:
        pass
    raise ImportError("as from a module written in C")

class finalised:
    def __del__(self):
        plainly()

class Interrupter:
    def find_spec(name, *_):
        if name == {module!r}:
            {how}()

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Interrupter)
from constitutive.cli import main
main(["models"])
"""


def python(code):
    return subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)


def packages_after(*commands):
    done = python(PACKAGES_AFTER.format(commands))
    assert done.returncode == 0, done.stderr
    return set(done.stdout.splitlines()[-1].split())


def test_help_loads_no_numerical_package():
    loaded = packages_after(["--version"], ["--help"], *([name, "--help"] for name in COMMANDS))
    assert "typer" in loaded
    assert not loaded & {"numpy", "sympy", "scipy", "jinja2", "codegen"}


def test_read_loads_numpy_alone(tmp_path):
    path = tmp_path / "uniaxial.csv"
    path.write_text("stretch,stress [MPa]\n1,0\n2,1\n")
    loaded = packages_after(["read", str(path)], ["read", str(path), "--json"])
    assert "numpy" in loaded
    assert not loaded & {"sympy", "scipy", "torch", "pandas", "openpyxl", "matplotlib"}


@pytest.mark.parametrize(
    ("module", "how"),
    [("typer", "plainly"), ("numpy", "plainly"), ("numpy", "disguised"), ("numpy", "finalised")],
)
def test_ctrl_c_during_the_start_is_quiet(module, how):
    done = python(INTERRUPTED_AT.format(module=module, how=how))
    assert (done.returncode, done.stdout, done.stderr.strip()) == (130, "", "")


def test_help_that_is_written_out_is_complete():
    assert set(TARGETS) <= set(re.findall(r"[\w-]+", TARGET_HELP))
    assert set(COLUMNS | MODULI) <= set(re.findall(r"[\w-]+", MODE_HELP))
    assert REACH_HELP.endswith(f"is {REACH:g}.")


@pytest.mark.parametrize("name", ["constitutive", "constitutive.data"])
def test_a_type_checker_sees_the_names_that_load_on_first_use(name):
    package = import_module(name)
    (typed,) = (node for node in ast.parse(Path(package.__file__).read_text()).body if isinstance(node, ast.If))
    homes = {alias.name: statement.module for statement in typed.body for alias in statement.names}
    homes |= dict.fromkeys(import_module(whole).__all__, whole) if (whole := homes.pop("*", None)) else {}
    assert set(homes) == set(package.__all__) <= set(dir(package))
    for public, home in homes.items():
        assert getattr(package, public) is getattr(import_module(home), public)
    assert not hasattr(package, "absent")
