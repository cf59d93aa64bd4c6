"""Holds our C and the Python peers to the instruction set in MARCH."""

import importlib
import os

from benchmarks.measurement import MARCH, Measurement

WITHOUT_AVX_512 = {
    "XLA_FLAGS": "--xla_cpu_max_isa=AVX2",
    "ATEN_CPU_CAPABILITY": "avx2",
    "MKL_ENABLE_INSTRUCTIONS": "AVX2",
    "OPENBLAS_CORETYPE": "Haswell",
    "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
}
WITH_AVX_512 = {"XLA_FLAGS": "--xla_cpu_prefer_vector_width=512"}  # it would otherwise use half of each register


def measure_on_one_core(name: str) -> list[Measurement]:
    """For a fresh process, since libraries choose their instructions and size their pools of threads as they load."""
    cores = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, cores[:1])
    os.environ |= {"CC": f"gcc {MARCH}", "BENCHMARK_CORES": ",".join(map(str, cores))}
    os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "JAX_ENABLE_X64": "1"}
    os.environ |= {"-march=x86-64-v3": WITHOUT_AVX_512, "-march=x86-64-v4": WITH_AVX_512}.get(MARCH, {})
    return importlib.import_module(f"benchmarks.{name}").measure()
