"""The time from declaring a model to holding its code, to a first result from its C, and to the verdict of verify."""

import os
import subprocess
import sys
import tempfile
import time
from unittest.mock import patch

import numpy as np

from benchmarks.measurement import Measurement, Ratio
from benchmarks.startup import best_of
from constitutive import Model, load, tanh, targets, weights
from constitutive.generating.options import Options

SLOWEST = "foam-network", "bergstrom-boyce", "three-network", "gurson"  # of the library, to build
IMPLICIT = (
    "chaboche:2+bulk",
    "von-mises+bulk",
    "neo-hooke+bergstrom-boyce+bulk",
    "hill+bulk",
    "drucker-prager",
    "gurson",
)


def deep(I1, I2, *, W1=weights(64, 2), W2=weights(64, 64), w=weights(64)):
    return w @ tanh(W2 @ tanh(W1 @ (I1 - 3, I2 - 3)))


def measure() -> list[Measurement]:
    return [_network(), _branches(), _first_builds(), _verifications()]


def _first_builds() -> Measurement:
    seconds = {}
    with tempfile.TemporaryDirectory() as cache, patch.dict(os.environ, CONSTITUTIVE_CACHE=cache):
        for name in SLOWEST:
            model, start = load(name), sum(os.times()[:4])
            model.evaluator("c").continuum(np.eye(3), dt=1.0, temperature=293.0)
            seconds[f"`{name}`"] = sum(os.times()[:4]) - start
    ratio = Ratio("the slowest, over 5 s", max(seconds.values()) / 5, at_most=1)
    return Measurement("generating and building the C evaluator, with an empty cache", seconds, [ratio], unit="s")


def _verifications() -> Measurement:
    seconds = {}
    for name in IMPLICIT:
        start = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "constitutive", "verify", name, "-t", "umat"], capture_output=True, check=True
        )
        seconds[f"`{name}`"] = time.perf_counter() - start
    ratios = [Ratio(f"{name}, over 10 s", taken / 10, at_most=1) for name, taken in seconds.items()]
    return Measurement("`verify --target umat`", seconds, ratios, unit="s")


def _branches() -> Measurement:
    with tempfile.TemporaryDirectory() as folder:
        command = ["-m", "constitutive", "compile", "-t", "umat", "-o", folder]
        times = best_of({f"`prony:{n}`": [*command, f"neo-hooke+prony:{n}+bulk"] for n in (3, 30)}, rounds=1)
    ratio = Ratio("30 branches, over 3", times["`prony:30`"] / times["`prony:3`"], at_most=1.5)
    return Measurement("`compile --target umat` of a Prony series", times, [ratio], unit="ms")


def _network() -> Measurement:
    seconds = {}
    for target in ("fortran", "c", "numpy"):
        start = time.process_time()
        targets.generate(target, [Model(deep).definition], Options())
        seconds[f"`{target}`"] = time.process_time() - start
    return Measurement("Declaring a two-layer 64 × 64 network and generating its code", seconds, unit="s")
