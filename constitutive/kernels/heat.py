"""The heat that a step releases, and the derivatives that couple it to the deformation and the temperature.

    heat = dissipation - T (entropy - old entropy)

The entropy is -d(psi)/dT at the new state, less that of virgin material at rest. What is left out is the heat capacity,
which the solver has. These kernels stand apart, so that those who want stress alone do not pay for them.
"""

from functools import cached_property, reduce
from itertools import product

import sympy as sp

from codegen.building.builder import Builder
from codegen.ir.expressions import Both, Contract, Grid, Less, Select, Stack, Sum, Var, over, shape_of
from codegen.ir.functions import Provided, is_finite
from codegen.ir.program import Program
from constitutive.kernels.invariants import layout_of
from constitutive.kernels.material import respond
from constitutive.kernels.response import opening_scope, output
from constitutive.kernels.stretches import StretchSums
from constitutive.language.definition import Definition
from constitutive.language.symbols import VOIGT, StateSymbol, symbols_in, symmetric
from constitutive.language.tensors import cofactor

AT_REST = {"I1": 3, "I2": 3, "J": 1, "C": Stack(1, 1, 1, 0, 0, 0)}
PURPOSE = "The heat that the step releases, and the coupled derivatives."


def heat_kernel(definition: Definition) -> Program:
    """For programs: by F, and with the first Piola-Kirchhoff stress."""
    builder = Builder("heat", PURPOSE)
    step = _Step(builder, definition, given_fibres=True)
    heat, by_T, by_strain, kirchhoff_by_T = step.heat()
    back = cofactor(_matrix(step.inputs["F"])) * builder.let("per_volume", 1 / step.J)
    by_F, stress_by_T = (
        Grid(*symmetric([spatial[k] for k in range(6)]) * back) for spatial in (by_strain, kirchhoff_by_T)
    )
    return step.program(heat, {"heat_by_F": by_F, "heat_by_T": by_T, "stress_by_T": stress_by_T})


def solver_heat_kernel(definition: Definition, as_density: bool = False, may_be_plane: bool = True) -> Program:
    """By the six components of strain, and with Cauchy stress. `as_density`, the derivatives are those of heat / J.

    With the switch `plane` the thickness follows, for which it takes the `stress` and the `tangent` of a solid.
    """
    builder = Builder("heat", PURPOSE)
    step = _Step(builder, definition, given_fibres=False)
    heat, by_T, by_strain, kirchhoff_by_T = step.heat()
    per_volume, results = builder.let("per_volume", 1 / step.J), {}
    if as_density:
        results["heat_density"], by_T = per_volume * heat, per_volume * by_T
        by_strain = Stack(*(per_volume * (by_strain[k] - heat * int(k < 3)) for k in range(6)))
    by_T, by_strain = builder.mutable("by_T", by_T), builder.mutable("by_strain", by_strain, (6,))
    stress_by_T = builder.mutable("cauchy_by_T", per_volume * kirchhoff_by_T, (6,))
    if may_be_plane:
        shapes = {"plane": (), "stress": (6,), "tangent": (6, 6)}
        step.inputs |= {name: builder.variable(name, shape) for name, shape in shapes.items()}
        plane, stress, tangent = (step.inputs[name] for name in shapes)
        with builder.when(Less(0, plane)):
            builder.note("Static condensation.")
            compliance = builder.define("compliance", 1 / tangent[2, 2])
            thickening = builder.define("thickness_by_T", -compliance * stress_by_T[2])
            normal = builder.define("by_thickness", by_strain[2])
            builder.assign(by_T, normal * thickening, add=True)
            with builder.loops(6) as (k,):
                builder.assign(by_strain[k], -normal * compliance * tangent[2, k], add=True)
                builder.assign(stress_by_T[k], (tangent[k, 2] - stress[k]) * thickening, add=True)
    return step.program(heat, results | {"heat_by_strain": by_strain, "heat_by_T": by_T, "stress_by_T": stress_by_T})


def entropy_kernel(definition: Definition, given_fibres: bool = True) -> Program:
    builder = Builder("entropy", "The entropy after the step, less that of virgin material at rest.")
    step = _Step(builder, definition, given_fibres)
    return builder.program(list(step.inputs.values()), [builder.mutable("new_entropy", step.entropy)])


class _Step:
    """The response at F, whose invariants are in the same program, so that all can be differentiated by F."""

    def __init__(self, builder: Builder, definition: Definition, given_fibres: bool) -> None:
        self.builder, self.definition = builder, definition
        layout, states = layout_of(definition, fibres_from_C=True), len(definition.state_names)
        shapes = {"F": (3, 3)} | ({"state": (states,)} if states else {})
        shapes |= {"fibres": (len(definition.directions), 3)} if given_fibres and definition.fibres else {}
        self.inputs = {name: builder.variable(name, s) for name, s in (shapes | definition.point_shapes).items()}
        F = _matrix(self.inputs["F"])
        minors = cofactor(F).applyfunc(lambda entry: builder.atom(entry, "minor#"))
        self.J = builder.define("det_F", F.row(0).dot(minors.row(0)))
        scale = builder.define("scale", builder.split(sp.exp(-2 * sp.log(self.J) / 3)))
        C = [builder.atom(F.col(i).dot(F.col(j)), "FtF#") for i, j in VOIGT]
        values = {
            "I1": scale * builder.atom(sum(C[:3])),
            "I2": scale**2 * builder.atom(sum(minors[ij] ** 2 for ij in product(range(3), repeat=2))),
            "J": self.J,
            "C": Stack(*(scale * entry for entry in C)),
        }
        self.invariants = {group: builder.define(group, values[group]) for group in layout.groups}
        self.derivatives, self.response = respond(builder, definition, layout, self.inputs | self.invariants)

    def heat(self) -> tuple[Var, Var, Var, Var]:
        """With its derivatives by T and by a strain without spin, and that of Kirchhoff stress by T."""
        builder, response, derivatives = self.builder, self.response, self.derivatives
        F, T = self.inputs["F"], self.inputs["temperature"]
        builder.note("What the step dissipates, less the heat that its gain in entropy takes up.")
        heat = output(self.definition.system, response.held, "dissipation")
        if self.definition.has_entropy:
            self.inputs["entropy"] = builder.variable("entropy")
            heat -= T * builder.atom(self.entropy - self.inputs["entropy"])
        heat = builder.whole(heat, (), "released")
        slopes = [
            builder.whole(response.gradient(x) if x.shape else response.stress(name), x.shape)
            for name, x in self.invariants.items()
        ]
        builder.note("The rates by the temperature. The new state follows.")
        by_T, *warmed = response.rates([heat, *slopes], {T: sp.S.One}, "T")
        work = sp.S.Zero  # of the stress by T
        for rate, x in zip(warmed, self.invariants.values(), strict=True):
            held = derivatives.hold("slope_by_T", rate)
            work += sum(held[k] * x[k] for k in range(6)) if x.shape else held * x
        by_strain, kirchhoff_by_T = (builder.variable(name, (6,)) for name in ("released_by_E", "kirchhoff_by_T"))
        builder.note("The rates along each component of the strain.")
        with builder.passes(6) as k:
            unit = builder.unit(6, k)
            strain = builder.define("strain", Grid(*symmetric([unit[n] / (1 if n < 3 else 2) for n in range(6)])))
            along = {F: builder.define("F_rate", Contract("ij,jk->ik", strain, F))}
            builder.assign(by_strain[k], *response.rates([heat], along, "E"))
            builder.assign(kirchhoff_by_T[k], derivatives.of(work, derivatives.along("E", along)))
        return heat, by_T, by_strain, kirchhoff_by_T

    def program(self, heat: Var, results: dict[str, sp.Expr]) -> Program:
        """A derivative that is not finite, as that of a root at 0, is given as 0. The heat is sound without it."""
        builder, outputs = self.builder, []
        for name, value in results.items():
            x = builder.whole(value, shape_of(value))
            finite = builder.define("finite", is_finite(builder.atom(Sum(x, 0, *x.shape)) if x.shape else x))
            outputs.append(builder.mutable(name, Select(finite, x, 0), x.shape))
        outputs += [builder.mutable("new_entropy", self.entropy)] if self.definition.has_entropy else []
        sound = reduce(Both, [is_finite(heat), *self.response.conditions])
        return builder.program(list(self.inputs.values()), [builder.mutable("heat", Provided(sound, heat)), *outputs])

    @cached_property
    def entropy(self) -> sp.Expr:
        warming = self.derivatives.along("T", {self.inputs["temperature"]: sp.S.One})
        deformed = self.derivatives.of(self.response.potential, warming)
        return self.builder.atom(self.derivatives.of(self._energy_at_rest(), warming) - deformed, "gained")

    def _energy_at_rest(self) -> sp.Expr:
        """Of virgin material, in which whatever a step finds beside the state is 0."""
        builder, system = self.builder, self.definition.system
        builder.note("The same at rest, which is the solver's heat capacity.")
        rest = {name: builder.define(f"{name}_at_rest", sp.S(AT_REST[name]), varying=True) for name in self.invariants}
        rest |= {"state": builder.whole(0, self.inputs["state"].shape, "virgin")} if system.slots else {}
        sums = StretchSums(self.derivatives, rest["I1"], rest["I2"])
        scope = opening_scope(self.derivatives, self.definition, self.inputs | rest, sums)
        named = frozenset().union(*(symbols_in(run.summand.energy) for run in system.runs))
        for found in sorted((symbol for symbol in named if isinstance(symbol, StateSymbol)), key=str):
            is_state = found.old in scope.symbols
            scope.bind(found, scope(found.old) if is_state else builder.whole(0, shape_of(self.response.held(found))))
        energies = (over(builder.atom(scope(run.summand.energy)), run.member) for run in system.runs)
        return sp.Add(scope(system.volumetric), *map(builder.atom, energies))


def _matrix(var: Var) -> sp.Matrix:
    return sp.Matrix(3, 3, lambda i, j: var[i, j])
