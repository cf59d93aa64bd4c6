"""First Piola-Kirchhoff stress and its tangent from F, by the chain rule through the invariants. It knows no model."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations, product

import sympy as sp

from codegen.building.builder import Builder
from codegen.building.differentiate import Derivatives
from codegen.ir.expressions import AtMost, Contract, Equal, Grid, Select, Shape, Var
from codegen.ir.functions import Provided, is_finite
from codegen.ir.program import Program, read
from constitutive.kernels.fibres import unit_fibres
from constitutive.kernels.invariants import ALL_OF_C, Invariant, Layout, halved_shears, layout_of
from constitutive.kernels.material import Material
from constitutive.kernels.packing import shaped, state_places
from constitutive.kernels.response import Response, after_prelude, opening_scope, output
from constitutive.kernels.stretches import StretchSums
from constitutive.language.definition import Definition
from constitutive.language.symbols import VOIGT

THREE = range(3)
Entry = Callable[[sp.Expr, sp.Expr], sp.Expr]


def continuum_kernel(material: Material, with_tangent: bool = True) -> Program:
    purpose = "The first Piola-Kirchhoff stress P"
    builder = Builder("continuum", f"{purpose}, and its derivative by F." if with_tangent else f"{purpose}.")
    definition = material.definition
    inputs = {"F": builder.variable("F", (3, 3))} | _other_inputs(builder, definition, "state")
    seeds = {var.name: var.shape for var in material.program.inputs if var.name not in inputs}
    seeds |= {"F_rate": (3, 3)} if "I1_rate" in seeds else {}
    own = (name for name in seeds if name.removesuffix("_rate") not in material.layout.groups)
    inputs |= {name: builder.variable(name, seeds[name]) for name in own}
    shapes: dict[str, Shape] = {"energy": (), "stress": (3, 3)}
    if with_tangent:
        shapes["tangent"] = (3, 3, 3, 3)
    if "state" in inputs:
        shapes["new_state"] = inputs["state"].shape
    outputs = {name: builder.variable(name, shape) for name, shape in shapes.items()}
    energy, stress, new_state = outputs["energy"], outputs["stress"], outputs.get("new_state")

    deformation = _Deformation(builder, definition, material.layout, inputs)
    given = inputs | deformation.invariants
    given |= deformation.rates(material.layout, inputs["F_rate"]) if "F_rate" in inputs else {}
    results = builder.call(material.program, given, [] if new_state is None else [new_state])
    chain = _ChainRule(builder, material, deformation, results["first"])
    chain.write_stress(stress)
    watched = [stress[i, j] for i, j in product(THREE, repeat=2)]
    if with_tangent:
        chain.write_tangent(outputs["tangent"], results["second"])
        # Whatever overflows in the chain rule reaches the diagonal.
        watched = [outputs["tangent"][i, j, i, j] for i, j in product(THREE, repeat=2)]
    builder.assign(energy, Provided(is_finite(*watched), results["energy"]))
    if new_state is not None:
        builder.assign(new_state, Select(is_finite(energy), new_state, inputs["state"]))
    return builder.program(list(inputs.values()), list(outputs.values()))


def dissipation_kernel(definition: Definition) -> Program:
    """It stands apart, so that those who want stress alone do not pay for it. It takes only what it reads."""
    builder = Builder("dissipation", "What the step from one state to the next dissipates.")
    inputs = {"F": builder.variable("F", (3, 3))} | _other_inputs(builder, definition, "state", "end_state")
    given = inputs | _Deformation(builder, definition, layout_of(definition), inputs).invariants
    derivatives = Derivatives(builder, {})
    opening = opening_scope(derivatives, definition, given, StretchSums(derivatives, given["I1"], given["I2"]))
    if definition.system.roughnesses:  # the two states do not tell what happened between them
        scope = Response(definition, opening).held
    else:
        new = shaped(builder, state_places(definition.system), inputs["end_state"], stored=True)
        scope = after_prelude(definition.system, opening).child({slot.symbol: x for slot, x in new.items()})
    lost = output(definition.system, scope, "dissipation")
    program = builder.program([], [builder.mutable("dissipation", lost)])
    needed = {inputs["state"], inputs["end_state"], *read(program.body)}
    return replace(program, inputs=tuple(var for var in inputs.values() if var in needed))


def _other_inputs(builder: Builder, definition: Definition, *states: str) -> dict[str, Var]:
    shapes: dict[str, Shape] = dict.fromkeys(states, (len(definition.state_names),)) if definition.state_names else {}
    shapes |= {"fibres": (len(definition.directions), 3)} if definition.fibres else {}
    return {name: builder.variable(name, s) for name, s in (shapes | definition.point_shapes).items()}


@dataclass(frozen=True)
class _Gradient:
    """Of an isochoric invariant by F: `scale` times `matrix`, from which `removed` cofactors have been taken."""

    scale: sp.Expr
    matrix: Var
    removed: sp.Expr


class _Deformation:
    def __init__(self, builder: Builder, definition: Definition, layout: Layout, inputs: dict[str, Var]) -> None:
        self.builder, self.F = builder, inputs["F"]
        F = self.F

        def minor(i: sp.Expr, j: sp.Expr) -> sp.Expr:
            (i1, i2), (j1, j2) = ([sp.Mod(index + step, 3) for step in (1, 2)] for index in (i, j))
            return F[i1, j1] * F[i2, j2] - F[i1, j2] * F[i2, j1]

        self.cofactor = builder.array("cofactor", (3, 3), minor)
        self.C = builder.array("FtF", (3, 3), lambda i, j: sum(F[k, i] * F[k, j] for k in THREE))
        self.J = builder.define("J", sum(F[0, j] * self.cofactor[0, j] for j in THREE))
        root = builder.let("inverse_root", sp.exp(-builder.let("log_J", sp.log(self.J)) / 3))
        self.scale = builder.let("scale", root**2)
        self.per_volume = builder.let("per_volume", self.scale * root)
        self.per_scale = builder.let("per_scale", self.J * root)
        self.trace = builder.let("trace", sum(self.C[i, i] for i in THREE))
        directions = [] if layout.fibres_from_C else unit_fibres(builder, definition, inputs.get("fibres"))
        self.fibres = [self._vector("direction", list(a)) for a in directions]
        self.pushed = [self._applied("Fa", F, a) for a in self.fibres]
        self.twice = [self._applied("Ca", self.C, a) for a in self.fibres]
        values = {
            "I1": self.scale * self.trace,
            "I2": self.scale**2 * sum(self.cofactor[i, j] ** 2 for i in THREE for j in THREE),
            "I4": [self.scale * sum(Fa[i] ** 2 for i in THREE) for Fa in self.pushed],
            "I5": [self.scale**2 * sum(Ca[i] ** 2 for i in THREE) for Ca in self.twice],
            "I8": [self.scale * sum(a[i] * b[i] for i in THREE) for a, b in combinations(self.pushed, 2)],
            "C": [self.scale * self.C[i, j] for i, j in VOIGT],
        }
        self.invariants = {"J": self.J} | {
            group: self._vector(group, values[group]) if shape else builder.define(group, values[group])
            for group, shape in layout.groups.items()
            if group != "J"
        }

    def _vector(self, name: str, entries: list[sp.Expr]) -> Var:
        vector = self.builder.variable(name, (len(entries),))
        self.builder.fill(vector, entries)
        return vector

    def _applied(self, name: str, matrix: Var, vector: Var) -> Var:
        return self.builder.array(name, (3,), lambda i: sum(matrix[i, k] * vector[k] for k in THREE))

    def value(self, invariant: Invariant) -> sp.Expr:
        var = self.invariants[invariant.group]
        return var if invariant.entry is None else var[invariant.entry]

    def structure(self, invariant: Invariant) -> Entry:
        """The symmetric M of a fibres' invariant that is C : M, or C^2 : M."""
        assert invariant.entry is not None
        a, b = (self.fibres[family] for family in invariant.families or [invariant.entry] * 2)
        return lambda i, j: (a[i] * b[j] + b[i] * a[j]) / 2

    def gradient(self, invariant: Invariant) -> _Gradient:
        return self._isochoric(invariant, self.value(invariant), self._whole_gradient(invariant))

    def gradient_of_entries(self, weights: Sequence[sp.Expr]) -> _Gradient:
        """Of the sum of the entries of C with these weights."""
        M = self.builder.define("weights", Grid(*halved_shears(weights)))
        whole = self.builder.define("F_weights", Contract("ij,jk->ik", self.F, M))
        value = self.builder.define("weighted_C", sum(x * self.invariants["C"][k] for k, x in enumerate(weights)))
        return self._isochoric(ALL_OF_C, value, _entries(whole))

    def rates(self, layout: Layout, F_rate: Var) -> dict[str, Var]:
        """Of the invariants, as the material takes them."""
        found = defaultdict(list)
        for invariant in layout.invariants:
            if invariant.group == "C":
                gradient = self.gradient_of_entries([sp.S(int(k == invariant.entry)) for k in range(len(VOIGT))])
            else:
                gradient = _Gradient(1, self.cofactor, 0) if invariant.group == "J" else self.gradient(invariant)
            along = sum(gradient.matrix[i, j] * F_rate[i, j] for i, j in product(THREE, repeat=2))
            found[f"{invariant.group}_rate"].append(self.builder.define("rate", gradient.scale * along))
        shapes = zip(found.items(), layout.groups.values(), strict=True)
        return {name: self._vector(name, rates) if shape else rates[0] for (name, rates), shape in shapes}

    def _isochoric(self, invariant: Invariant, value: sp.Expr, whole: Entry) -> _Gradient:
        builder = self.builder
        scale = builder.let("factor", 2 * self.scale**invariant.degree)
        share = self.per_volume * value * self.per_scale**invariant.degree
        removed = builder.let("removed", sp.Rational(invariant.degree, 3) * share)
        matrix = builder.array(f"d{invariant.name}", (3, 3), lambda i, j: whole(i, j) - removed * self.cofactor[i, j])
        return _Gradient(scale, matrix, removed)

    def _whole_gradient(self, invariant: Invariant) -> Entry:
        """Half the gradient of the same invariant of C itself."""
        F, C = self.F, self.C
        if invariant.group == "I1":
            return lambda i, j: F[i, j]
        if invariant.group == "I2":
            return lambda i, j: self.trace * F[i, j] - sum(F[i, k] * C[k, j] for k in THREE)
        if invariant.group == "I5":
            assert invariant.entry is not None
            a, Fa, Ca = (vectors[invariant.entry] for vectors in (self.fibres, self.pushed, self.twice))
            FCa = self._applied("FCa", F, Ca)
            return lambda i, j: FCa[i] * a[j] + Fa[i] * Ca[j]
        M = self.structure(invariant)
        return lambda i, j: sum(F[i, k] * M(k, j) for k in THREE)


class _ChainRule:
    """The tangent is one outer product for each invariant's gradient, and a few terms that are not outer products."""

    def __init__(self, builder: Builder, material: Material, deformation: _Deformation, first: Var) -> None:
        self.builder, self.material, self.deformation = builder, material, deformation
        self._of_C = of_C = material.layout.of_C
        self.invariants = {a: material.layout.invariants[a] for a in material.active if a not in of_C}
        builder.note("An invariant's gradient by F is its `factor` times its matrix, from which cofactors are removed.")
        self.gradients = {a: deformation.gradient(i) for a, i in self.invariants.items() if i.group != "J"}
        self.weight = {a: builder.let("weight", first[a] * g.scale) for a, g in self.gradients.items()}
        self._slopes_by_C = [first[a] for a in of_C]
        if of_C:
            self.invariants[of_C[0]] = ALL_OF_C
            self.gradients[of_C[0]] = deformation.gradient_of_entries(self._slopes_by_C)
            self.weight[of_C[0]] = self.gradients[of_C[0]].scale
        self.mean_stress = sum(first[a] for a in self._in("J"))

    def _in(self, *groups: str) -> list[int]:
        return [a for a, invariant in self.invariants.items() if invariant.group in groups]

    def write_stress(self, stress: Var) -> None:
        builder, cofactor = self.builder, self.deformation.cofactor
        with builder.loops(3, 3) as (i, j):
            own = sum(self.weight[a] * gradient.matrix[i, j] for a, gradient in self.gradients.items())
            builder.assign(stress[i, j], own + self.mean_stress * cofactor[i, j])

    def write_tangent(self, tangent: Var, second: Var) -> None:
        builder, symmetric = self.builder, self.material.layout.symmetric
        builder.note(
            "The tangent sums products X[i, j]*row[k, l] and X[i, l]*crossed[k, j], and terms with a Kronecker delta."
            " The h are the factors in the rows."
        )
        beside_F, beside_cofactor = self._curvature_by_C(second)
        outer = self._outer_products(second, beside_cofactor)
        crossed, diagonal = self._crossed_products(), self._diagonal_terms()
        with (
            builder.loops(3, 3, 3, 3) as (i, j, k, m),
            builder.when(AtMost(3 * i + j, 3 * k + m)) if symmetric else nullcontext(),
        ):
            products = [left(i, j) * right[k, m] for left, right in outer]
            if beside_F is not None:
                products += [self.deformation.F[i, n] * beside_F[n, j, k, m] for n in THREE]
            entry = builder.mutable("entry", sum(products + [left(i, m) * right[k, j] for left, right in crossed]))
            for condition, term in diagonal(i, j, k, m):
                with builder.when(condition) if condition else nullcontext():
                    builder.assign(entry, term, add=True)
            builder.assign(tangent[i, j, k, m], entry)
            if symmetric:
                builder.assign(tangent[k, m, i, j], entry)

    def _curvature_by_C(self, second: Var) -> tuple[Var | None, Var | None]:
        """The second derivatives by C alone give F[i, n] X[n, j, k, m] + cofactor[i, j] Y[k, m]. These are X and Y."""
        builder, d = self.builder, self.deformation
        if self.material.coupled.isdisjoint(product(self._of_C, repeat=2)):
            return None, None
        rows, carried = self.material.layout.rows_by_C(builder, second), builder.variable("carried", (6, 3, 3))
        with builder.loops(6) as (a,):
            gradient = d.gradient_of_entries(rows(a))
            builder.assign(carried[a], builder.let("factor", gradient.scale**2) * gradient.matrix)
        X, halved = builder.variable("beside_F", (3, 3, 3, 3)), halved_shears([carried[a] for a in range(6)])
        for n, j in product(THREE, repeat=2):
            builder.assign(X[n, j], halved[n, j])
        removed = builder.let("removed", d.per_volume * d.per_scale / 3)
        return X, builder.define("beside_cofactor", -removed * sum(d.invariants["C"][a] * carried[a] for a in range(6)))

    def _outer_products(self, second: Var, beside_cofactor: Var | None) -> list[tuple[Entry, Var]]:
        builder, d = self.builder, self.deformation
        table: defaultdict[tuple[Var, Var], sp.Expr] = defaultdict(lambda: sp.S.Zero)

        def add(factor: sp.Expr, left: dict[Var, sp.Expr], right: dict[Var, sp.Expr]) -> None:
            for (x, of_x), (y, of_y) in product(left.items(), right.items()):
                table[x, y] += factor * of_x * of_y

        cofactor = {d.cofactor: sp.S.One}
        gradients = {a: {g.matrix: g.scale} for a, g in self.gradients.items()} | dict.fromkeys(self._in("J"), cofactor)
        position, of_C = self.material.layout.position, self._of_C
        for a, b in sorted(self.material.coupled.intersection(product(gradients, repeat=2))):
            if a not in of_C and b not in of_C:
                add(second[position(a, b)], gradients[a], gradients[b])
            elif a not in of_C:
                right = d.gradient_of_entries([second[position(a, c)] for c in of_C])
                add(right.scale, gradients[a], {right.matrix: sp.S.One})
            elif b not in of_C:
                left = d.gradient_of_entries([second[position(c, b)] for c in of_C])
                add(left.scale, {left.matrix: sp.S.One}, gradients[b])
        if beside_cofactor is not None:
            add(sp.S.One, cofactor, {beside_cofactor: sp.S.One})
        for a, gradient in self.gradients.items():
            shrink = builder.let("h#", -sp.Rational(2 * self.invariants[a].degree, 3) * d.per_volume * self.weight[a])
            add(shrink, {gradient.matrix: sp.S.One, d.cofactor: gradient.removed}, cofactor)
            add(shrink, cofactor, {gradient.matrix: sp.S.One})
        add(self.mean_stress * d.per_volume, cofactor, cofactor)
        # F lies in the span of matrices that are there already, which saves an outer product.
        known = [self.gradients[a] for a in self._in("I1")]
        F = {known[0].matrix: sp.S.One, d.cofactor: known[0].removed} if known else {d.F: sp.S.One}
        for a in self._in("I2"):
            add(2 * self.weight[a], F, F)
        rows: defaultdict[Var, dict[Var, sp.Expr]] = defaultdict(dict)
        factors = {value: builder.let("h#", value) for value in dict.fromkeys(table.values())}
        for (X, Y), value in table.items():
            rows[X][Y] = factors[value]
        return [(_entries(X), builder.array("row", (3, 3), partial(_combined, row))) for X, row in rows.items()]

    def _crossed_products(self) -> list[tuple[Entry, Var]]:
        """Terms X[i, m] Y[k, j]."""
        d, array = self.deformation, self.builder.array
        removed = sum(self.weight[a] * gradient.removed for a, gradient in self.gradients.items())
        factor = self.builder.let("h#", (removed - self.mean_stress) * d.per_volume)
        crossed: list[tuple[Entry, Var]] = [
            (_entries(d.cofactor), array("crossed", (3, 3), lambda i, j: factor * d.cofactor[i, j]))
        ]
        fibres = self._of_fibres(lambda family, i, j: d.pushed[family][i] * d.fibres[family][j])
        if self._in("I2", "I5"):
            isotropic = sum(self.weight[a] for a in self._in("I2"))
            crossed.append((_entries(d.F), array("crossed", (3, 3), lambda i, j: fibres(i, j) - isotropic * d.F[i, j])))
        if self._in("I5"):
            FM = array("FM", (3, 3), fibres)
            crossed.append((_entries(FM), d.F))
        return crossed

    def _of_fibres(self, term: Callable[[int, sp.Expr, sp.Expr], sp.Expr]) -> Entry:
        """The sum over the families' I5, each with its weight."""
        return lambda i, j: sum(self.weight[a] * term(self.invariants[a].entry or 0, i, j) for a in self._in("I5"))

    def _diagonal_terms(self) -> Callable[..., list[tuple[sp.Expr | None, sp.Expr]]]:
        """The terms with a Kronecker delta, each under its condition."""
        d, array = self.deformation, self.builder.array
        isotropic = sum(self.weight[a] for a in self._in("I2"))
        both = self.builder.let("diagonal", sum(self.weight[a] for a in self._in("I1")) + isotropic * d.trace)
        B = array("FFt", (3, 3), lambda i, j: sum(d.F[i, k] * d.F[j, k] for k in THREE))
        linear = {a: d.structure(self.invariants[a]) for a in self._in("I4", "I8")}
        for a in self._in("C"):
            linear[a] = _entries(self.builder.define("weights", Grid(*halved_shears(self._slopes_by_C))))
        mixed = self._of_fibres(lambda f, i, j: d.twice[f][i] * d.fibres[f][j] + d.fibres[f][i] * d.twice[f][j])
        spatial = self._of_fibres(lambda f, i, j: d.pushed[f][i] * d.pushed[f][j])
        structure = self._of_fibres(lambda f, i, j: d.fibres[f][i] * d.fibres[f][j])

        def stored(name: str, entry: Entry, *groups: str) -> Entry:
            matrix = array(name, (3, 3), entry)
            return lambda i, j: matrix[i, j] if self._in(*groups) else sp.S.Zero

        def material(i: sp.Expr, j: sp.Expr) -> sp.Expr:
            return sum(self.weight[a] * M(i, j) for a, M in linear.items()) + mixed(i, j) - isotropic * d.C[i, j]

        same_row = stored("same_row", material, "I2", "I4", "I5", "I8", "C")
        same_column = stored("same_column", lambda i, j: spatial(i, j) - isotropic * B[i, j], "I2", "I5")
        M = stored("M", structure, "I5")
        return lambda i, j, k, m: [
            (Equal(i, k), same_row(j, m)),
            (Equal(j, m), same_column(i, k)),
            (Equal(3 * i + j, 3 * k + m), both),
            (None, B[i, k] * M(j, m)),
        ]


def _entries(matrix: Var) -> Entry:
    return lambda i, j: matrix[i, j]


def _combined(factors: dict[Var, sp.Expr], i: sp.Expr, j: sp.Expr) -> sp.Expr:
    return sp.Add(*(factor * matrix[i, j] for matrix, factor in factors.items()))
