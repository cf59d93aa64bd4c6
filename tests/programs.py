"""The outside programs that scripts/install-programs and scripts/build-calculix install."""

import os
import shutil
from pathlib import Path

import pytest

from examples import calculix

ROOT = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "constitutive" / "programs"


def program(group, name):
    """Its path."""
    found = shutil.which(name, path=ROOT / group / "bin") or shutil.which(name)
    return found or missing(f"no {name}: run scripts/install-programs {group}")


def missing(reason):
    """Skips the test, or fails it where CI is set."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(autouse=True)
def needs_calculix():
    """It applies to every test of a module that imports it."""
    if reason := calculix.unavailable():
        missing(reason)
