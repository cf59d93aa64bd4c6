"""The checks that need FEniCSx are in fenicsx/, and run in its own Python."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest

from constitutive import InputError, load
from constitutive.adaptors.fenicsx.pressure import volume_under
from constitutive.language.splitting import volume_alone
from constitutive.runtime.evaluators import build_evaluator
from tests.adaptors.fenicsx.running import REPOSITORY, in_fenicsx

PYTEST = ["-m", "pytest", "-xq", "--disable-warnings", "--noconftest", "-p", "no:cacheprovider"]
CHECKS = Path(__file__).parent / "fenicsx"


@pytest.mark.solver
def test_on_one_rank(tmp_path):
    in_fenicsx([*PYTEST, CHECKS / "one_rank.py"], tmp_path)


@pytest.mark.solver
def test_on_two_ranks(tmp_path):
    in_fenicsx([*PYTEST, CHECKS / "two_ranks.py"], tmp_path, ranks=2, CONSTITUTIVE_CACHE=str(tmp_path / "cache"))


@pytest.mark.solver
def test_the_examples_of_the_docs_run(tmp_path):
    page = (REPOSITORY / "docs" / "felupe-and-fenicsx.md").read_text().partition("\n## FEniCSx\n")[2]
    (tmp_path / "example.py").write_text("\n".join(re.findall(r"^```python\n(.*?)^```", page, re.M | re.S)))
    forces = [float(force) for force in re.findall(r"force (\S+)", in_fenicsx(["example.py"], tmp_path))]
    assert 0 < forces[0] < forces[1] > forces[2] > forces[3] > 0  # it is pulled twice, and then relaxes


@pytest.mark.filterwarnings("ignore::constitutive.ModelWarning")
def test_the_volume_under_a_pressure():
    """For K/2 ((J² - 1)/2 - ln J), the pressure is K/2 (1/J - J)."""
    volume = volume_alone(load("neo-hooke+simo-taylor-bulk").replace(K=2.0).definition)
    J = np.array([0.01, 0.7, 1, 1 + 1e-9, 30, np.nan])
    ratio, compliance, energy = volume_under(build_evaluator(volume, "numpy"), 1 / J - J, {})
    assert ratio == pytest.approx(J, rel=1e-14, nan_ok=True)
    assert compliance == pytest.approx(1 / (1 + J**-2), rel=1e-11, nan_ok=True)
    assert energy == pytest.approx((J**2 - 1) / 2 - np.log(J), abs=1e-11, nan_ok=True)


@pytest.mark.filterwarnings("ignore::constitutive.ModelWarning")
def test_no_volume_bears_too_great_a_pressure():
    """K/2 (ln J)² bears a tension of K/e at most, and K/2 (J - 1)² a pressure of K."""
    for name, pressure in (("logarithmic-bulk", -0.4), ("bulk", 1.1)):
        volume = volume_alone(load(f"neo-hooke+{name}").replace(K=1.0).definition)
        assert np.isnan(volume_under(build_evaluator(volume, "numpy"), np.array([pressure]), {})).all()


def test_without_fenicsx_the_error_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr("constitutive.adaptors.fenicsx.version.find_spec", lambda name: None)
    with pytest.raises(InputError, match="conda install"):
        load("neo-hooke+bulk").fenicsx(None, None)


def test_an_old_fenicsx_is_named(monkeypatch, tmp_path):
    (tmp_path / "dolfinx.py").write_text("__version__ = '0.9.0'")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=r"FEniCSx 0\.9\.0 is too old"):
        load("neo-hooke").fenicsx(None, None)
    del sys.modules["dolfinx"]
