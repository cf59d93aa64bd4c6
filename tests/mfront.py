"""Runs MFront, MTest and the Python that has MGIS."""

import json
import os
import subprocess
from pathlib import Path

import numpy as np
from scipy.linalg import expm

from tests.programs import program

ENTRIES = {
    f"F{a}{b}": ("XYZ".index(a), "XYZ".index(b)) for a, b in ["XX", "YY", "ZZ", "XY", "YX", "XZ", "ZX", "YZ", "ZY"]
}


def run(name, *arguments, directory=None, given=None):
    prefix = Path(program("mfront", "mfront")).parents[1]
    environment = os.environ | {"PATH": f"{os.environ['PATH']}:{prefix / 'bin'}", "TFELHOME": str(prefix)}
    environment |= {"CXX": "g++", "CXXFLAGS": "-std=c++20 -O0", "LDFLAGS": f"-Wl,-rpath,{prefix / 'lib'}"}
    command = [prefix / "bin" / name, *arguments]
    done = subprocess.run(command, cwd=directory, env=environment, input=given, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


def build(directory, sources, interfaces):
    """The folder of the libraries."""
    run("mfront", "--obuild=level0", f"--interface={interfaces}", *sources, directory=directory)
    return directory / "src"


def in_its_python(script, **job):
    """The script reads the job and prints its result, both as JSON."""
    return json.loads(run("python", "-I", script, given=json.dumps(job)))


def mtest(directory, behaviour, times, F, *settings, free=(), temperature=293.15):
    """Cauchy stress at each time, and the log. Every entry of F is imposed but the `free` ones."""

    def table(values):
        pairs = zip(times, np.broadcast_to(values, len(times)), strict=True)
        return "{" + ", ".join(f"{time:.17g} : {value:.17g}" for time, value in pairs) + "}"

    lines = [*settings, behaviour, f"@ExternalStateVariable 'Temperature' {table(temperature)};"]
    for name, (i, j) in ENTRIES.items():
        if name not in free:
            lines.append(f"@ImposedDeformationGradient '{name}' {table(F[:, i, j])};")
    lines += [f"@Times {{{', '.join(f'{time:.17g}' for time in times)}}};", "@OutputFilePrecision 17;"]
    lines += ["@MaximumNumberOfSubSteps 1;", "@StressEpsilon 1e-9;"]
    (directory / "job.mtest").write_text("\n".join(lines))
    log = run("mtest", "job.mtest", directory=directory)
    stress = np.loadtxt(directory / "job.res")[:, 10:16] / np.sqrt([1, 1, 1, 2, 2, 2])  # after the time and F
    return stress[:, [[0, 3, 4], [3, 1, 5], [4, 5, 2]]], log


def shear_and_rotation(size, steps=12):
    """Times, and F: it stretches, shears in every plane, turns about a skew axis, and comes half way back."""
    times = np.linspace(0, 3, steps + 1)
    shape = np.array([[0.4, 1.0, -0.3], [0.1, -0.25, 0.6], [0.5, -0.2, -0.14]])
    spin = np.array([[0, -0.5, 0.2], [0.5, 0, -0.3], [-0.2, 0.3, 0]])
    shares = np.interp(times, [0, 2, 3], [0, 1, 0.5])
    return times, np.array([expm(t * spin) @ expm(size * s * shape) for t, s in zip(times, shares, strict=True)])
