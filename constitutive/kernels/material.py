"""A model's energy, its derivatives by the invariants, and the state that it leaves behind."""

from dataclasses import dataclass, replace
from functools import reduce
from itertools import product
from math import prod

import sympy as sp

from codegen.building.adjoint import gradient
from codegen.building.builder import Builder
from codegen.building.differentiate import Derivatives, Direction
from codegen.ir.expressions import Both, Less, Member, Over, Select, Stack, Sum, Var, over
from codegen.ir.functions import Magnitude, Provided, is_finite
from codegen.ir.program import Program
from constitutive.kernels import packing
from constitutive.kernels.invariants import Layout, layout_of
from constitutive.kernels.lowering import OffRest
from constitutive.kernels.response import Response, opening_scope, output
from constitutive.kernels.sampled_sums import SampledSums
from constitutive.kernels.stretches import StretchSums
from constitutive.language.definition import Definition
from constitutive.language.symbols import I1, I2

MOST_LISTED = 12  # entries of an array that the test of finiteness names one by one
AT_REST = 1e-13  # of I1 - 3 and I2 - 3, which a rigid rotation leaves at a few rounding errors of either sign


@dataclass(frozen=True)
class Material:
    """`active` are the invariants that the energy depends on, and `coupled` the pairs with a second derivative."""

    definition: Definition
    program: Program
    layout: Layout
    active: tuple[int, ...]
    coupled: frozenset[tuple[int, int]]


def material_kernel(
    definition: Definition,
    consistent: bool = True,
    third: bool = False,
    dissipation: bool = False,
    peak_is_loading: bool = False,
    symmetric: bool = False,
    for_callers: bool = False,
    for_stress: bool = False,
) -> Material:
    """With `third`, it also gives the isochoric energy, and, given J, each second derivative's derivative by J.

    With `dissipation`, it also gives the model's `outputs`. With `peak_is_loading`, a call that is
    handed its own new state gives the same tangent again. With `symmetric`, the caller vouches that the tangent is.
    `for_callers` is for code that programs call: it takes the directions that it needs, and tests even idle inputs.
    `for_stress` is for a caller that makes stress and tangent of the derivatives, and shows none of them.
    """
    layout, states = layout_of(definition, consistent), len(definition.state_names)
    layout = replace(layout, symmetric=layout.symmetric or symmetric, by_rows=for_stress and bool(layout.of_C))
    purpose = "The energy, its derivatives by the invariants, and the new state."
    builder = Builder("material", purpose if states else "The energy, and its derivatives by the invariants.")
    inputs = declare_inputs(builder, definition, layout, for_callers)
    size = len(layout.names) ** 2 if layout.by_rows else len(layout.pairs)
    gives = {"energy": (), "first": (len(layout.names),), "second": (size,)}
    gives |= {"new_state": (states,)} if states else {}
    gives |= {"isochoric": ()} if third else {}
    gives |= {"third": gives["second"]} if third and definition.compressible else {}
    gives |= dict.fromkeys(of_step := definition.outputs if dissipation else [], ())
    outputs = {name: builder.variable(name, shape) for name, shape in gives.items()}

    derivatives, response = respond(builder, definition, layout, inputs, peak_is_loading, not consistent, for_stress)
    checked = dict(outputs)
    if "C" in inputs:
        first, nonzero, checked["second"] = _with_entries_of_C(
            derivatives, response, layout, inputs["C"], outputs["second"], consistent
        )
    else:
        first = [response.stress(name) for name in layout.names]
        second = [derivatives.of(first[a], Direction(layout.names[b], consistent)) for a, b in layout.pairs]
        nonzero = {pair for pair, value in zip(layout.pairs, second, strict=True) if value != 0}
        builder.fill(outputs["second"], second)
        if "third" in outputs:
            builder.fill(outputs["third"], [derivatives.of(entry, Direction("J", consistent)) for entry in second])
    builder.fill(outputs["first"], first)
    isochoric = builder.let("stored", response.stored())
    if third:
        builder.assign(outputs["isochoric"], isochoric)
    if states:
        packing.fill(builder, outputs["new_state"], response.new_state)
    if of_step and definition.system.sees_C:
        builder.note("What the step dissipates.")
    for name in of_step:
        builder.assign(outputs[name], output(definition.system, response.held, name))
    coupled = frozenset(nonzero | {(b, a) for a, b in nonzero if layout.symmetric})
    active = tuple(a for a in range(len(first)) if first[a] != 0 or any(a in pair for pair in coupled))
    idle = set() if for_callers else set(layout.groups) - {layout.invariants[a].group for a in active}
    read = {name: var for name, var in inputs.items() if name not in idle}
    finish(builder, builder.let("whole", isochoric + response.volumetric), read, checked, response.conditions)
    program = builder.program(list(inputs.values()), list(outputs.values()))
    return Material(definition, program, layout, active, coupled)


def declare_inputs(builder: Builder, definition: Definition, layout: Layout, given_fibres: bool) -> dict[str, Var]:
    takes: dict[str, tuple[int, ...]] = {"state": (len(definition.state_names),)} if definition.state_names else {}
    takes |= {"fibres": (len(definition.directions), 3)} if given_fibres and layout.fibres_from_C else {}
    takes |= definition.point_shapes
    return layout.declare(builder) | {name: builder.variable(name, shape) for name, shape in takes.items()}


def respond(
    builder: Builder,
    definition: Definition,
    layout: Layout,
    inputs: dict[str, Var],
    peak_is_loading: bool = False,
    frozen: bool = False,
    for_stress: bool = False,
) -> tuple[Derivatives, Response]:
    """The derivatives have a direction for each invariant but the entries of C."""
    derivatives = Derivatives(builder, {"J": {}} | _seeds(builder, layout, inputs))
    sums = (SampledSums if for_stress else StretchSums)(derivatives, inputs["I1"], inputs["I2"])
    off_rest = _off_rest(derivatives, inputs)
    opening = opening_scope(derivatives, definition, inputs, sums, off_rest, peak_is_loading)
    return derivatives, Response(definition, opening, frozen)


def _with_entries_of_C(
    derivatives: Derivatives, response: Response, layout: Layout, C: Var, second: Var, consistent: bool
) -> tuple[list[sp.Expr], set[tuple[int, int]], Var]:
    """The first derivatives, the pairs with a second, and the sum of those. By C, they take one sweep and one loop.

    Like branches have that loop inside theirs, so that each is finished before the next begins.
    """
    builder, count, offset = derivatives.builder, len(layout.names), len(layout.names) - 6
    slopes = {}
    for member, potential in response.potentials.items():
        plain = [derivatives.of(potential, Direction(name)) for name in layout.names[:offset]]
        builder.note("The slope of the energy by C, with the new state held.")
        slopes[member] = plain, builder.whole(gradient(derivatives, potential, C), (6,), "by_C")
    nonzero: set[tuple[int, int]] = set()
    is_packed = layout.symmetric and not layout.by_rows
    square = builder.variable("square", (count * count,)) if is_packed else second
    if not is_packed:
        order = "row by row" if layout.by_rows else "column by column"
        builder.note(f"`second` is a square, {order}, in the order {', '.join(layout.names)}.")
    # A routine for stress reads only what is set.
    if any(slopes) or not (layout.symmetric or layout.by_rows):
        builder.assign(square, 0)

    def column(member: Member | None, b: sp.Expr, direction: Direction, stands_for: range) -> sp.Expr:
        """Gives its sum."""
        plain, by_C = slopes[member]
        found = {a: rate for a, slope in enumerate(plain) if (rate := derivatives.of(slope, direction)) != 0}
        is_mirrored = layout.symmetric and stands_for.start < offset  # then the columns by C have those entries
        if not is_mirrored and (rate := derivatives.of(by_C, direction)) != 0:
            rates = builder.whole(rate, (6,))
            found |= {offset + a: rates[a] for a in range(6)}
        for a, value in found.items():
            place = count * a + b if layout.by_rows else count * b + a
            builder.assign(square[place], over(value, member), add=bool(member))
        nonzero.update(pair for pair in product(found, stands_for) if pair[0] <= pair[1] or not layout.symmetric)
        return over(builder.let("column_sum", sum(found.values())), member)

    directions = [Direction(name, consistent) for name in layout.names[:offset]]
    sums = [column(member, sp.S(b), directions[b], range(b, b + 1)) for member in slopes for b in range(offset)]
    total = builder.mutable("all_of_second", sum(builder.atom(x) if isinstance(x, Over) else x for x in sums))
    for member in slopes:
        builder.note("The second derivatives, by each entry of C in turn.")
        with builder.passes(6) as k:
            along = derivatives.along("C", {C: builder.unit(6, k)}, consistent)
            builder.assign(total, column(member, offset + k, along, range(offset, count)), add=True)
    builder.note("The results. A state is stored less its start.")
    if is_packed:
        builder.fill(second, [square[count * b + a] if (a, b) in nonzero else 0 for a, b in layout.pairs])
    first = [sp.S.Zero] * count
    for member, (plain, by_C) in slopes.items():
        shares = (*plain, *(by_C[k] for k in range(6)))
        first = [x + (builder.split(over(y, member)) if member else y) for x, y in zip(first, shares, strict=True)]
    return first, nonzero, total


def finish(
    builder: Builder, energy: sp.Expr, inputs: dict[str, Var], outputs: dict[str, Var], conditions: list[sp.Expr]
) -> None:
    """The energy is finite only if all else is. The inputs count too, since a branch can swallow a NaN."""

    def entries(var: Var) -> list[sp.Expr]:
        if prod(var.shape) > MOST_LISTED:
            return [builder.define(f"all_of_{var.name}", Sum(var, 0, *var.shape))]
        if var in builder.filled:
            return [var[k] for k, value in enumerate(builder.filled[var]) if sp.S(value).free_symbols]
        return [var[index] for index in product(*map(range, var.shape))] if var.shape else [var]

    builder.note("The energy counts only if all is finite. A sum keeps any NaN or infinity.")
    given, found = inputs.values(), (var for name, var in outputs.items() if name != "energy")
    sums = [x for var in (*given, *found) for x in entries(var)]
    while len(sums) > 7:
        sums = [builder.let("check#", sp.Add(*sums[first : first + 4])) for first in range(0, len(sums), 4)]
    positive = (Less(0, inputs[name]) for name in ("I1", "I2", "J") if name in inputs)
    builder.assign(
        outputs["energy"], Provided(reduce(Both, [is_finite(energy, *sums), *positive, *conditions]), energy)
    )


def _off_rest(derivatives: Derivatives, kinematics: dict[str, Var]) -> OffRest:
    builder, first, second = derivatives.builder, kinematics["I1"], kinematics["I2"]
    at_rest = builder.define("at_rest", Less(Magnitude(first - 3) + Magnitude(second - 3), AT_REST))
    moved = [builder.define(f"{var.name}_off_rest", Select(at_rest, 3 + AT_REST / 2, var)) for var in (first, second)]
    return OffRest(dict(zip((I1, I2), moved, strict=True)), StretchSums(derivatives, *moved))


def _seeds(builder: Builder, layout: Layout, kinematics: dict[str, Var]) -> dict[str, dict[Var, sp.Expr]]:
    seeds = {}
    for invariant in (i for i in layout.invariants if i.group != "C"):
        var = kinematics[invariant.group]
        rate = (
            builder.atom(Stack(*(int(k == invariant.entry) for k in range(*var.shape))), "unit")
            if var.shape
            else sp.S.One
        )
        seeds[invariant.name] = {var: rate}
    return seeds
