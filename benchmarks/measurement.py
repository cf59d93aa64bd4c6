"""What a benchmark reports, and the instruction set that it is run for."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

MARCH = f"-march={os.environ.get('BENCHMARK_MARCH', 'x86-64-v3')}"


@dataclass(frozen=True)
class Ratio:
    """How many times as fast we are, or, with `at_most`, how many times as slow as a limit."""

    what: str
    value: float
    at_least: float | None = None
    at_most: float | None = None


@dataclass(frozen=True)
class Measurement:
    work: str
    times: dict[str, float]
    ratios: Sequence[Ratio] = ()
    unit: str = "ns"
