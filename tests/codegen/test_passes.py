"""The passes that make code readable: what each prints, and that the value stays."""

import re

import numpy as np
import pytest
import scipy.special
import sympy as sp

from codegen.building.builder import Builder
from codegen.building.differentiate import Derivatives
from codegen.fortran.guarded import GuardedFortranPrinter
from codegen.ir.expressions import Less, Not, Select, Sum, Var, larger, smaller
from codegen.ir.program import Let, walk
from codegen.passes.constants import known_values
from tests.codegen.running import LANGUAGES, run


def started(shape=()):
    builder = Builder("probe")
    return builder, builder.variable("x", shape)


def finished(builder, x, value):
    return builder.program([x], [builder.mutable("y", value)])


def fortran(program, parameters=None):
    return "\n".join(GuardedFortranPrinter("unit", program, parameters or {}).lines)


def assigned(program):
    return [statement.var.name for statement in walk(program.body) if isinstance(statement, Let)]


def test_derivatives_are_named_for_what_they_are():
    builder, x = started()
    derivatives = Derivatives(builder, {})
    along = derivatives.along("x", {x: sp.S.One})
    psi = builder.named(x * sp.sin(x), "psi")
    slope = derivatives.of(psi, along)
    names = assigned(finished(builder, x, psi + slope + derivatives.of(slope, along)))
    assert {"psi", "dpsi_dx", "d2psi_dxdx", "sin_x"} <= set(names)
    assert not [name for name in names if re.fullmatch(r"t\d+", name)]


def test_a_product_joins_its_one_reader_unless_a_factor_has_changed(tmp_path):
    builder, x = started()
    changing = builder.mutable("changing", x)
    before = builder.atom(changing * sp.sin(x))
    builder.assign(changing, 3 * x)
    after = builder.atom(changing * sp.cos(x))
    program = finished(builder, x, before * x + after * x)
    assert len(assigned(program)) == 6
    assert run("numpy", program, [2.0], tmp_path) == pytest.approx(4 * np.sin(2) + 12 * np.cos(2))


def test_a_difference_keeps_its_bracket(tmp_path):
    builder, x = started()
    program = finished(builder, x, builder.atom(x / 3 - 1e16) + builder.atom(sp.tanh(x)))
    assert run("numpy", program, [3e16], tmp_path) == 3e16 * (1 / 3) - 1e16 + 1


@pytest.mark.parametrize("feeds_back", [False, True])
def test_a_loop_over_the_strains_is_parted_only_where_no_pass_waits_for_a_choice(feeds_back, tmp_path):
    builder = Builder("unit", "A probe.")
    x, y, last = builder.variable("x", (6,)), builder.variable("y", (6,)), builder.mutable("last", 0)
    with builder.loops(6) as (k,):
        value = builder.define("value", x[k] + int(feeds_back) * last)
        for _ in range(12):
            value = builder.define("value", value / 2 + x[k])
        builder.assign(last, Select(Less(0, x[k]), value, 1))
        builder.assign(y[k], last + value)
    program = builder.program([x], [y])
    assert ("!GCC$ vector" in "".join(GuardedFortranPrinter("unit", program, {}).lines)) != feeds_back
    point, wanted, chosen = [1.0, -2.0, 3.0, 4.0, -5.0, 6.0], [], 0.0
    for entry in point:
        limit = 2 * entry + (feeds_back * chosen - entry) / 2**12
        chosen = limit if entry > 0 else 1
        wanted.append(chosen + limit)
    assert run("fortran", program, [point], tmp_path)[0] == pytest.approx(wanted, rel=1e-14)


def test_a_sum_is_cleared_just_before_its_own_loop():
    builder, x = started((4,))
    mean = builder.named(Sum(x**2, 0, 4), "first")
    lines = fortran(finished(builder, x, builder.named(Sum(x * sp.sin(mean * x), 0, 4), "second"))).splitlines()
    for name in ("first", "second"):
        assert lines[lines.index(f"{name} = 0d0") + 1].startswith(("DO ", "!GCC$ unroll"))


@pytest.mark.parametrize("language", LANGUAGES)
def test_parts_that_differ_in_names_alone_are_one_subroutine(language, tmp_path):
    builder, x = started()
    total = builder.mutable("total", 0)
    for name, value in (("near", x + 1), ("far", x + 10)):
        place = builder.define(name, value)
        with builder.part("add_root", "Adds a square root.", {place: "radicand"}):
            builder.assign(total, builder.define("root", sp.sqrt(place)), add=True)
    program = finished(builder, x, total)
    code = fortran(program)
    assert code.count("SUBROUTINE add_root(radicand, total)") == 1
    assert "CALL add_root(near, total)" in code
    assert "CALL add_root(far, total)" in code
    found = run(language, program, [3.0, -2.0], tmp_path)
    assert found[0] == pytest.approx(2 + 13**0.5)
    assert np.isnan(found[1])


def test_opposite_branches_become_if_and_else(tmp_path):
    builder, x = started()
    y, negative = builder.mutable("result", 0), builder.define("negative", Less(x, 0))
    with builder.when(negative):
        builder.assign(y, sp.sin(x))
    with builder.when(builder.define("other", Not(negative))):
        builder.assign(y, sp.cos(x))
    program = finished(builder, x, y)
    assert "\nELSE\n" in fortran(program)
    assert run("fortran", program, [-1.0, 1.0], tmp_path) == pytest.approx([np.sin(-1), np.cos(1)])


@pytest.mark.parametrize(
    ("formula", "guards"),
    [
        (sp.log, 1),
        (lambda x: sp.log(larger(x, 1e-9)), 0),
        (lambda x: sp.sqrt(x**2 + 1), 0),
        (sp.exp, 1),
        (lambda x: sp.exp(smaller(x, 150)), 0),
        (lambda x: sp.exp(smaller(x, 800)), 1),
        (lambda x: x ** sp.Rational(-1, 3), 1),
        (lambda x: x**2.7, 2),
    ],
)
def test_a_guard_stands_only_where_the_domain_can_be_left(formula, guards):
    builder, x = started()
    assert fortran(finished(builder, x, builder.atom(formula(x)))).count("IF (.NOT. defined) RETURN") == guards


def with_binomials(builder, exponent):
    table = builder.variable("table", (6,), uniform=True)
    builder.assign(table[0], 1)
    with builder.loop(1, 5, uniform=True) as k:
        builder.assign(table[k], table[k - 1] * (exponent - k + 1) / k)
    return table


def test_a_table_of_the_parameters_is_worked_out_once():
    (builder, x), exponent = started(), Var("exponent", uniform=True)
    table = with_binomials(builder, exponent)
    program, parameters = finished(builder, x, builder.atom(Sum(table * x, 0, 6))), {exponent: np.array(0.5)}
    assert known_values(program.body, parameters, 400)[table] == pytest.approx(scipy.special.binom(0.5, range(6)))
    assert "PARAMETER :: table(6) = [1d0, 0.5d0, -0.125d0" in fortran(program, parameters)


def test_a_table_that_overflows_or_is_too_long_is_left_to_run_time():
    (builder, x), exponent = started(), Var("exponent", uniform=True)
    table = with_binomials(builder, exponent)
    program = finished(builder, x, builder.atom(Sum(table * x, 0, 6)))
    assert table not in known_values(program.body, {exponent: np.array(1e100)}, 400)
    assert table not in known_values(program.body, {exponent: np.array(0.5)}, 5)


def test_a_local_is_not_renumbered_onto_a_constant():
    (builder, x), scale = started(), Var("scale", uniform=True)
    constant = builder.define("slope", 1 / scale)
    with builder.part("inner", "Takes the second name."):
        inner = builder.define("slope", sp.sin(constant * x))
    outer = builder.define("slope", sp.cos(inner) * constant)
    code = fortran(finished(builder, x, outer + inner), {scale: np.array(2.0)})
    assert "PARAMETER :: slope = " in code
    assert not re.search(r"^slope = ", code, re.MULTILINE)
