"""Code as the first release generated it, from a copy of that commit. It needs the repository's history."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

RELEASE = "16405e5"


def compile_with_release(directory: Path, *arguments: str) -> None:
    """Runs its `constitutive compile ARGUMENTS -o directory`."""
    archive = ["git", "archive", RELEASE, "constitutive", "codegen"]
    packed = subprocess.run(archive, cwd=Path(__file__).parents[1], capture_output=True, check=True).stdout
    with tempfile.TemporaryDirectory() as source, tarfile.open(fileobj=io.BytesIO(packed)) as files:
        files.extractall(source, filter="data")
        command = [sys.executable, "-m", "constitutive", "compile", *arguments, "-o", str(directory.absolute())]
        subprocess.run(command, cwd=source, env=os.environ | {"PYTHONPATH": source}, capture_output=True, check=True)
