"""The exponentials and the logarithm that generated C brings with it, at each width of vector."""

from pathlib import Path

import mpmath
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_array_equal
from sympy.codegen.cfunctions import expm1

from codegen.building.builder import Builder
from codegen.c.printer import CPrinter
from tests.codegen.running import run

EPSILON = np.finfo(float).eps
ORDINARY = np.concatenate([np.linspace(-2, 2, 201), np.linspace(-700, 700, 57), np.geomspace(1e-300, 0.1, 24)])
EXTREME = np.array([-np.inf, -1e300, -800, 711, 2000, 1e300, np.inf, np.nan])


def probe():
    """y[0] to y[3] come from a layer of two units, and the rest from single numbers."""
    builder = Builder("probe")
    x, y = builder.variable("x", (2,)), builder.variable("y", (7,))
    exponent = builder.define("exponent", 2 * x)
    layer = [builder.define("layer", function(exponent)) for function in (sp.exp, expm1)]
    singles = [sp.exp(2 * x[0]), expm1(2 * x[0]), sp.log(x[0])]
    builder.fill(y, [*(values[k] for values in layer for k in range(2)), *singles])
    return builder.program([x], [y])


@pytest.mark.slow
@pytest.mark.parametrize("flag", ["", "-mno-avx512f", "-mno-avx", "-DCONSTITUTIVE_SCALAR"])
def test_they_lose_no_more_than_rounding_their_argument_would(flag, monkeypatch, tmp_path):
    if "avx" in flag and "avx2" not in Path("/proc/cpuinfo").read_text():
        pytest.skip("this processor has no AVX2")
    monkeypatch.setenv("CC", f"cc {flag}")
    assert "split_exp2" in "".join(CPrinter([probe()], {}).functions)
    exponents = np.concatenate([ORDINARY, EXTREME])
    found = run("c", probe(), np.column_stack([exponents / 2] * 2), tmp_path)
    ordinary, extreme = np.split(found, [len(ORDINARY)])
    # With AVX-512, expm1(0.022) takes 1 from a rounded 2**(1/16).
    for function, columns, roundings in (("exp", [0, 1, 4], 3), ("expm1", [2, 3, 5], 3 if flag else 25)):
        exact = np.array([float(getattr(mpmath, function)(x)) for x in ORDINARY])
        for column in columns:
            assert np.all(abs(ordinary[:, column] - exact) <= (roundings + abs(ORDINARY)) * EPSILON * abs(exact))
            with np.errstate(over="ignore"):
                assert_array_equal(extreme[:, column], getattr(np, function)(EXTREME))
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(found[:, 6], np.log(exponents / 2), rtol=3 * EPSILON)
