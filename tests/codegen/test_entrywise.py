"""Matrices that are written entry by entry keep their values, and lose the work that they do not need."""

import numpy as np
import pytest

from codegen.building.matrices import Matrices
from codegen.ir.expressions import Contract, Grid
from codegen.ir.program import Let, walk
from codegen.passes.entrywise import entrywise
from tests.codegen.running import run
from tests.codegen.test_building import X, Y, finished, started


def assigned(program, var):
    return {s.target.args[1:]: s.value for s in walk(entrywise(program).body) if isinstance(s, Let) and s.var == var}


def test_a_symmetric_product_takes_six_entries_and_an_unsymmetric_one_nine():
    builder, derivatives, x = started((3, 3))
    matrices = Matrices(derivatives)
    square = matrices.contracted("ji,jk->ik", x, x)
    symmetric = builder.define("symmetric", Contract("ij,jk->ik", matrices.contracted("ji,jk->ik", x, square), x))
    unsymmetric = builder.define("unsymmetric", Contract("ij,jk->ik", matrices.product(x, square), x))
    program = finished(builder, x, matrices.product(symmetric, unsymmetric), (3, 3))
    assert [len(assigned(program, var)) for var in (symmetric, unsymmetric)] == [6, 9]


def test_zeros_cost_nothing_and_unread_entries_are_dropped():
    builder, derivatives, x = started((3, 3))
    matrices = Matrices(derivatives)
    scaled = builder.define("scaled", Contract("ij,jk->ik", x, matrices.diagonal(-1, 1, 0)))
    program = finished(builder, x, scaled[1, 0] + scaled[2, 1] + scaled[0, 2])
    assert assigned(program, scaled) == {(1, 0): -x[1, 0], (2, 1): x[2, 1]}


@pytest.mark.parametrize("language", ["c", "fortran"])
def test_a_copy_keeps_its_value_when_the_original_changes(language, tmp_path):
    builder, derivatives, x = started((3, 3))
    matrices = Matrices(derivatives)
    changing = builder.mutable("changing", matrices.contracted("ji,jk->ik", x, x), (3, 3))
    turned = builder.define("turned", Grid(*(changing[j, i] for i in range(3) for j in range(3))))
    builder.assign(changing, matrices.product(turned, x))
    mixed = matrices.product(matrices.product(turned, builder.define("now", changing)), turned)
    found = run(language, finished(builder, x, mixed, (3, 3)), [X, Y], tmp_path)
    np.testing.assert_allclose(found, [A.T @ A @ A.T @ A @ A @ A.T @ A for A in (X, Y)], rtol=1e-12)
