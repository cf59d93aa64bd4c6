"""Stress and tangent in six components, by the chain rule through the invariants. It knows no model.

The components are those of VOIGT, all written out, so that the zeros and ones of a frame cost nothing.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import sympy as sp

from codegen.building.builder import Builder
from codegen.building.differentiate import Derivatives
from codegen.building.matrices import Matrices
from codegen.ir.expressions import Contract, Grid, Stack, Var, is_atom
from codegen.ir.functions import AboveZero
from codegen.ir.program import Program
from constitutive.kernels.fibres import unit_fibres
from constitutive.kernels.invariants import ALL_OF_C, Invariant, halved_shears
from constitutive.kernels.isochoric import isochoric_scale
from constitutive.kernels.material import Material
from constitutive.language.symbols import VOIGT, symmetric
from constitutive.language.tensors import determinant

IDENTITY, ZERO = sp.ImmutableMatrix(sp.eye(3)), sp.ImmutableMatrix(sp.zeros(3))


def as_matrix(var: Var) -> sp.Matrix:
    return sp.Matrix(*var.shape, lambda i, j: var[i, j])


def stored(builder: Builder, name: str, matrix: sp.Matrix) -> sp.Matrix:
    """A symmetric matrix, with a variable for each entry that takes any work."""
    found: dict[sp.Expr, sp.Expr] = {}
    for i, j in VOIGT:
        if matrix[i, j] not in found:
            found[matrix[i, j]] = _short(builder, f"{name}_{i + 1}{j + 1}", matrix[i, j])
    return symmetric([found[matrix[ij]] for ij in VOIGT])


def _short(builder: Builder, name: str, value: Any) -> sp.Expr:
    """A multiple of one variable stands for itself, so that its factor can meet others."""
    value = sp.sympify(value)
    return value if is_atom(value.as_coeff_Mul()[1]) else builder.define(name, value)


def interface(builder: Builder, material: Material, **shapes: tuple[int, ...]) -> tuple[dict[str, Var], dict[str, Var]]:
    """The inputs given and the old state; the energy, the stress, the tangent, the new state and the model's outputs.

    Where F is an input, they end in the density ratio 1/J, the factor to energy per present volume.
    """
    results = {"energy": (), "stress": (6,), "tangent": (6, 6)}
    if states := len(material.definition.state_names):
        shapes["state"] = results["new_state"] = (states,)
    results |= {var.name: () for var in material.program.outputs if var.name in material.definition.outputs}
    shapes |= material.definition.point_shapes
    if "F" in shapes:
        results["density_ratio"] = ()
    inputs = {name: builder.variable(name, shape) for name, shape in shapes.items()}
    return inputs, {name: builder.variable(name, shape) for name, shape in results.items()}


@dataclass(frozen=True)
class Frame:
    """Where the components are taken.

    `push` carries a vector there from the undeformed material. `metric` is C, and `inverse` is its inverse, both
    carried there. `axes` holds the material's own axes in its columns.
    """

    J: Var
    push: sp.Matrix
    metric: sp.Matrix
    inverse: sp.Matrix
    axes: sp.Matrix
    spatial: bool
    J_squared: Var | None = None  # where J is its root


def spatial_kernel(material: Material, with_tangent: bool = True) -> Program:
    purpose = "Cauchy stress" + ", and the Jaumann tangent of Kirchhoff stress over J" * with_tangent
    builder = Builder("cauchy" if with_tangent else "stress", f"{purpose}.")
    inputs, outputs = interface(builder, material, F=(3, 3))
    if not with_tangent:
        del outputs["tangent"]
    F = as_matrix(inputs["F"])
    J = builder.define("J", determinant(F))
    respond(builder, material, Frame(J, F, IDENTITY, IDENTITY, IDENTITY, spatial=True), inputs, outputs)
    return builder.program(list(inputs.values()), list(outputs.values()))


def material_frame(builder: Builder, strain: Var, axes: sp.Matrix) -> Frame:
    """From the Green strain. C = L D L^T keeps the digits of J that cofactors lose at large stretch."""
    let, C = builder.define, stored(builder, "C", IDENTITY + 2 * symmetric([strain[k] for k in range(6)]))
    builder.note("C = L D L^T, with ones on the diagonal of L, gives J and the inverse of C.")
    l21, l31 = (let(f"L{i + 1}1", C[0, i] / C[0, 0]) for i in (1, 2))
    d2, rest = let("D2", C[1, 1] - l21 * C[0, 1]), let("L32_D2", C[1, 2] - l31 * C[0, 1])
    l32 = let("L32", rest / d2)
    pivots = [C[0, 0], d2, let("D3", C[2, 2] - l31 * C[0, 2] - l32 * rest)]
    solved = sp.Matrix([[1, 0, 0], [-l21, 1, 0], [let("Linv_31", l21 * l32 - l31), -l32, 1]])
    terms = (let(f"per_D{k + 1}", 1 / d) * solved.row(k).T * solved.row(k) for k, d in enumerate(pivots))
    inverse = stored(builder, "Cinv", sum(terms, ZERO))
    squared = let("J_squared", sp.Mul(*pivots))
    return Frame(let("J", sp.sqrt(squared)), IDENTITY, C, inverse, axes, spatial=False, J_squared=squared)


def material_frame_of_F(builder: Builder, gradient: Var) -> Frame:
    F, turns = as_matrix(gradient), ((1, 2), (2, 0), (0, 1))
    minors = sp.Matrix([[F[i, j] * F[k, m] - F[i, m] * F[k, j] for j, m in turns] for i, k in turns])
    cofactors = sp.Matrix(3, 3, lambda i, j: builder.define(f"cofactor_{i + 1}{j + 1}", minors[i, j]))
    J = builder.define("J", F.row(0).dot(cofactors.row(0)))
    factor = builder.define("per_J_squared", 1 / J**2)
    inverse = stored(builder, "Cinv", (cofactors.T * cofactors).applyfunc(lambda entry: factor * entry))
    return Frame(J, IDENTITY, stored(builder, "C", F.T * F), inverse, IDENTITY, spatial=False)


def respond(
    builder: Builder, material: Material, frame: Frame, inputs: dict[str, Var], outputs: dict[str, Var]
) -> None:
    """Cauchy stress and the Jaumann tangent in a spatial frame; S and dS/dE in a material one."""
    kinematics = _Kinematics(builder, material, frame)
    results = builder.call(material.program, inputs | kinematics.arguments, list(outputs.values()))
    chain = _ChainRule(builder, material, kinematics, results["first"], results["second"])
    if "density_ratio" in outputs:
        builder.assign(outputs["density_ratio"], chain.per_volume)
    builder.fill(outputs["stress"], [chain.stress[ij] for ij in VOIGT])
    if "tangent" not in outputs:
        return
    entry, tangent = chain.tangent(), outputs["tangent"]
    mirrored = material.layout.symmetric or all(a == b for a, b in chain.coupled)
    for column, row in product(range(6), repeat=2):
        copied = mirrored and row < column
        builder.assign(tangent[row, column], tangent[column, row] if copied else entry(*VOIGT[row], *VOIGT[column]))
    if kinematics.entries:
        chain.add_curvature_by_C(kinematics.entries, tangent)


class _EntriesOfC:
    """The six entries as invariants. They go through products of whole matrices, which keeps the code short."""

    def __init__(self, builder: Builder, frame: Frame, push: sp.Matrix, scale: Var, C: Var) -> None:
        self._builder, self._matrices = builder, Matrices(Derivatives(builder, {}))
        self._inverse, self._scale, self._values = frame.inverse, scale, C
        self._push = builder.define("push", Grid(*push))
        full = self._matrices.congruent(builder.define("metric", Grid(*frame.metric)), self._push)
        builder.assign(C, Stack(*(scale * builder.named(full, "full_C")[ij] for ij in VOIGT)))

    def weighted_sum(self, weights: Sequence[sp.Expr]) -> Var:
        return self._builder.define("weighted_C", sum(x * self._values[k] for k, x in enumerate(weights)))

    def gradient(self, weights: Sequence[sp.Expr]) -> sp.Matrix:
        """Of the sum of the entries with these weights, at a fixed J."""
        scaled = self._scale * halved_shears(weights)
        left = self._builder.define(
            "half_pushed", Contract("ij,jk->ik", self._push, self._builder.define("weights", Grid(*scaled)))
        )
        pushed = self._builder.define("pushed", Contract("ij,kj->ik", left, self._push))
        return symmetric([pushed[ij] for ij in VOIGT])

    def rate(self, weights: Sequence[sp.Expr]) -> sp.Matrix:
        """The same, with the volume free."""
        return self.gradient(weights) - self._builder.define("mean", self.weighted_sum(weights) / 3) * self._inverse


class _Kinematics:
    """`gradients` are those of the isochoric invariants by C at a fixed J, carried into the frame."""

    def __init__(self, builder: Builder, material: Material, frame: Frame) -> None:
        self.builder, self.frame = builder, frame
        self.scale = isochoric_scale(builder, frame.J, frame.J_squared)
        self._full_b = frame.push * frame.push.T
        if any(var.name == "I2" for var in material.program.inputs):
            self._full_b = stored(builder, "full_b", self._full_b)
        self.b = self._pushed("b", self._full_b)
        directions = [] if material.layout.fibres_from_C else unit_fibres(builder, material.definition, None)
        self.fibres = [self._vector(frame.push * frame.axes * sp.Matrix(a)) for a in directions]
        self.structures = [self._pushed("M", a * a.T) for a in self.fibres]
        self.arguments = {
            group: frame.J if group == "J" else builder.variable(group, shape)
            for group, shape in material.layout.groups.items()
        }
        self.gradients: dict[Invariant, sp.Matrix] = {}
        self.entries = None
        if "C" in self.arguments:
            self.entries = _EntriesOfC(builder, frame, frame.push * frame.axes, self.scale, self.arguments["C"])
        for invariant in material.layout.invariants:
            if invariant.group not in ("J", "C"):
                self._find(invariant)

    def _find(self, invariant: Invariant) -> None:
        """By Euler's theorem on homogeneous functions. I2 is scaled last, so that little waits for the scale."""
        builder, metric, factor = self.builder, self.frame.metric, sp.S.One
        if invariant.group == "I2":
            b, factor = self._full_b, builder.define("scale_squared", self.scale**2)
            X = stored(builder, "full_dI2", builder.define("full_I1", (b * metric).trace()) * b - b * metric * b)
        else:
            X = stored(builder, f"d{invariant.name}", self._gradient(invariant))
        self.gradients[invariant] = stored(builder, f"d{invariant.name}", factor * X)
        builder.assign(self.value(invariant), factor * ((X * metric).trace() / invariant.degree))

    def value(self, invariant: Invariant) -> Any:
        var = self.arguments[invariant.group]
        return var if invariant.entry is None else var[invariant.entry]

    def _vector(self, entries: sp.Matrix) -> sp.Matrix:
        return sp.Matrix([_short(self.builder, "fibre#", entry) for entry in entries])

    def _pushed(self, name: str, matrix: sp.Matrix) -> sp.Matrix:
        return stored(self.builder, name, matrix.applyfunc(lambda entry: self.scale * entry))

    def _gradient(self, invariant: Invariant) -> sp.Matrix:
        b, metric = self.b, self.frame.metric
        if invariant.entry is None:
            return b
        if invariant.families:
            first, second = (self.fibres[family] for family in invariant.families)
            return self.scale * (first * second.T + second * first.T) / 2
        M = self.structures[invariant.entry]
        return M if invariant.group == "I4" else M * metric * b + b * metric * M


class _ChainRule:
    def __init__(self, builder: Builder, material: Material, kinematics: _Kinematics, first: Var, second: Var) -> None:
        self.builder, self.material, self.kinematics, self.second = builder, material, kinematics, second
        frame, invariants = kinematics.frame, material.layout.invariants
        self.per_volume = builder.define("per_volume", 1 / AboveZero(frame.J)) if frame.spatial else sp.S.One
        self.isochoric = {a: invariants[a] for a in material.active if invariants[a].group not in ("J", "C")}
        self.volume = [a for a in material.active if invariants[a].group == "J"]
        slopes = {a: first[a] for a in self.isochoric}
        self._of_C = material.layout.of_C
        self.coupled = {pair for pair in material.coupled if not set(pair).issubset(self._of_C)}
        values = {a: kinematics.value(i) for a, i in self.isochoric.items()}
        if kinematics.entries:
            a, weights = self._of_C[0], [first[b] for b in self._of_C]
            self.isochoric[a], slopes[a] = ALL_OF_C, sp.S.One
            kinematics.gradients[ALL_OF_C] = kinematics.entries.gradient(weights)
            values[a] = kinematics.entries.weighted_sum(weights)
        builder.note("The stress is the weighted gradients of the invariants, less their mean, plus the tension.")
        self.weight, self.mean = {}, {}
        for a, invariant in self.isochoric.items():
            self.weight[a] = builder.define(f"weight_{invariant.name}", 2 * self.per_volume * slopes[a])
            self.mean[a] = builder.define(f"mean_d{invariant.name}", invariant.degree * values[a] / 3)
        dU_dJ = sum(first[a] for a in self.volume)
        self.tension = _short(builder, "tension", dU_dJ if frame.spatial else frame.J * dU_dJ)
        self.mean_extra = _short(builder, "mean_extra", sum(self.weight[a] * self.mean[a] for a in self.isochoric))
        self.extra = stored(builder, "extra", self._weighted(lambda a, i: kinematics.gradients[i]))
        self.hydrostatic = _short(builder, "hydrostatic", self.tension - self.mean_extra)
        self.stress = self.extra + self.hydrostatic * frame.inverse

    def _weighted(self, term: Callable[[int, Invariant], sp.Matrix], *groups: str) -> sp.Matrix:
        chosen = [(a, i) for a, i in self.isochoric.items() if i.group in groups or not groups]
        return sum((self.weight[a] * term(a, i) for a, i in chosen), ZERO)

    def tangent(self) -> Callable[[int, int, int, int], sp.Expr]:
        self.builder.note("The tangent sums products X(i,j)*with_X(k,l), and X(i,k)*across_X(j,l) made symmetric.")
        outer, crossed = self._outer_products(), self._crossed_products()
        if self.kinematics.entries:
            outer = [*outer, *self._products_with_C(self.kinematics.entries)]
        return lambda i, j, k, m: sp.Add(
            *(X[i, j] * Y[k, m] for X, Y in outer),
            *(X[i, k] * Y[j, m] + X[i, m] * Y[j, k] for X, Y in crossed),
        )

    @cached_property
    def _rates(self) -> dict[int, sp.Matrix]:
        """The gradient of each invariant by C, with the volume free."""
        frame, gradients = self.kinematics.frame, self.kinematics.gradients
        return dict.fromkeys(self.volume, frame.J * frame.inverse / 2) | {
            a: stored(self.builder, f"rate_{i.name}", gradients[i] - self.mean[a] * frame.inverse)
            for a, i in self.isochoric.items()
        }

    def add_curvature_by_C(self, entries: _EntriesOfC, tangent: Var) -> None:
        """The chain rule on the rows of the second derivatives by C, and then on the columns."""
        builder = self.builder
        if self.material.coupled == self.coupled:
            return
        builder.note("To that, add the second derivatives by C: first carry their columns here, and then their rows.")
        layout, carried = self.material.layout, builder.variable("carried", (36,))
        # Each pass finds its entries beside those of the next, so that the loops are vectorised.
        with builder.loops(6) as (k,):
            rate = entries.rate([self.second[layout.position(a, self._of_C[0]) + k] for a in self._of_C])
            for row, ij in enumerate(VOIGT):
                builder.assign(carried[6 * k + row], rate[ij])
        factor, added = builder.let("factor", 4 * self.per_volume), builder.variable("added", (36,))
        with builder.loops(6) as (k,):
            rate = entries.rate([carried[6 * n + k] for n in range(6)])
            for column, ij in enumerate(VOIGT):
                builder.assign(added[6 * column + k], rate[ij])
        with builder.loops(6) as (k,):
            for row in range(6):
                builder.assign(tangent[row, k], factor * added[6 * k + row], add=True)

    def _products_with_C(self, entries: _EntriesOfC) -> Iterator[tuple[sp.Matrix, sp.Matrix]]:
        """Those of the second derivatives by C and by one other invariant."""
        layout = self.material.layout

        def carried(name: str, pairs: list[tuple[int, int]]) -> sp.Matrix:
            weights = [self.second[layout.position(*pair)] for pair in pairs]
            return stored(self.builder, name, 4 * self.per_volume * entries.rate(weights))

        for a, rate in self._rates.items():
            if a in self._of_C:
                continue
            if (a, self._of_C[0]) in self.coupled:
                yield rate, carried(f"change_{layout.names[a]}_C", [(a, b) for b in self._of_C])
            if (self._of_C[0], a) in self.coupled:
                yield carried(f"change_C_{layout.names[a]}", [(b, a) for b in self._of_C]), rate

    def _outer_products(self) -> Sequence[tuple[sp.Matrix, sp.Matrix]]:
        """Terms X[i, j] Y[k, m], with one Y for each gradient X and one for the inverse."""
        builder, kinematics, g = self.builder, self.kinematics, self.kinematics.frame.inverse
        J, layout, rates = kinematics.frame.J, self.material.layout, self._rates

        def curvature(a: int, b: int) -> sp.Expr:
            if (a, b) not in self.coupled or a in self._of_C or b in self._of_C:
                return sp.S.Zero
            name = f"curvature_{layout.names[a]}_{layout.names[b]}"
            return builder.define(name, 4 * self.per_volume * self.second[layout.position(a, b)])

        def change(a: int, by: Iterable[int]) -> sp.Matrix:
            """Of the energy's slope by one invariant."""
            return stored(builder, f"change_{layout.names[a]}", sum((curvature(a, b) * rates[b] for b in by), ZERO))

        bulk = _short(builder, "bulk", self.tension + sum(J**2 * curvature(a, a) / 4 for a in self.volume))
        rows: dict[sp.Matrix, sp.Matrix] = {g: sum((J * change(a, self.isochoric) / 2 for a in self.volume), bulk * g)}
        for a, invariant in self.isochoric.items():
            shrink = builder.define(f"shrink_{invariant.name}", 2 * invariant.degree * self.weight[a] / 3)
            X, own = kinematics.gradients[invariant], change(a, rates)
            rows[X] = rows.get(X, ZERO) + own - shrink * g
            rows[g] -= self.mean[a] * own + shrink * rates[a]
        rows[kinematics.b] = rows.get(kinematics.b, ZERO) + 2 * self._weighted(lambda a, i: kinematics.b, "I2")
        names = {kinematics.gradients[i]: f"d{i.name}" for i in self.isochoric.values()}
        names |= {kinematics.b: "b", g: "unit" if kinematics.frame.spatial else "Cinv"}
        return [(X, stored(builder, f"with_{names[X]}", Y)) for X, Y in rows.items()]

    def _crossed_products(self) -> Sequence[tuple[sp.Matrix, sp.Matrix]]:
        """Terms X[i, k] Y[j, m] + X[i, m] Y[j, k]. The Jaumann rate cancels the pressure's."""
        builder, kinematics, frame = self.builder, self.kinematics, self.kinematics.frame
        b, g = kinematics.b, frame.inverse
        crossed = [(b, stored(builder, "across_b", -self._weighted(lambda a, i: b, "I2")))]
        fibres = stored(builder, "across_M", self._weighted(lambda a, i: kinematics.structures[i.entry or 0], "I5"))
        crossed += [(b, fibres), (fibres, b)]
        if frame.spatial:
            return [*crossed, (g, self.extra / 2), (self.extra / 2, g)]
        return [*crossed, (g, stored(builder, "across_Cinv", -self.hydrostatic * g))]
