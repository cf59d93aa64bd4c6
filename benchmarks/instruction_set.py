"""Holds our C and the Python peers to the instruction set in MARCH."""

import os

from benchmarks.measurement import MARCH

WITHOUT_AVX_512 = {
    "XLA_FLAGS": "--xla_cpu_max_isa=AVX2",
    "ATEN_CPU_CAPABILITY": "avx2",
    "MKL_ENABLE_INSTRUCTIONS": "AVX2",
    "OPENBLAS_CORETYPE": "Haswell",
    "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
}
WITH_AVX_512 = {"XLA_FLAGS": "--xla_cpu_prefer_vector_width=512"}  # it would otherwise use half of each register


def restrict() -> None:
    """Call it before NumPy is imported, since each library reads its setting as it loads."""
    os.environ["CC"] = f"gcc {MARCH}"
    os.environ |= {"-march=x86-64-v3": WITHOUT_AVX_512, "-march=x86-64-v4": WITH_AVX_512}.get(MARCH, {})
