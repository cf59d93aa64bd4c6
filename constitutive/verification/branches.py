"""Seeks a state on each side of every branch of a model."""

from collections.abc import Iterator, Sequence
from itertools import pairwise, product

import numpy as np
import scipy
import sympy as sp

from codegen.passes.stabilise import BRANCHING
from constitutive.language import formulas
from constitutive.language.arguments import INPUTS
from constitutive.language.symbols import symbols_in
from constitutive.oracle import Oracle
from constitutive.oracle.sides import Side, Sides
from constitutive.verification.cases import Case, is_defined, rotation, with_histories

STRAINS = np.concatenate([10.0 ** np.arange(-6, -1.4, 1), np.geomspace(0.05, np.log(100), 14)])  # logarithmic
WAYS = {  # of the logarithms of the principal stretches
    "uniaxial": (1, -0.5, -0.5),
    "equibiaxial": (-1, 0.5, 0.5),
    "planar": (1, 0, -1),
}
HELD = {given.symbol for given in INPUTS.values()}  # no strain changes a branch on these and parameters alone
HALVINGS, MOST_PROBES = 24, 1500


class Search:
    """Walks outwards along rays, and then halves the stretches of them across which some comparison changes."""

    def __init__(self, oracle: Oracle, known: Sequence[Case]) -> None:
        self._oracle, self._probes = oracle, 0
        self.cases: list[Case] = []
        has_any = any(e.has(*BRANCHING) for e in oracle.definition.expressions())
        self.missing = oracle.sides(known[0].F, known[0].state).present if has_any else {}
        self.sides = len(self.missing)
        for case in known if self.missing else ():
            # Near rest, a side may be taken by a tie or by rounding.
            if abs(np.linalg.svd(case.F, compute_uv=False) - 1).max() > 1e-6:
                self._strike(case.oracle.sides(case.F, case.state))
        rays = list(self._rays())
        ladders = [[(strain, self._probe(ray, strain)) for strain in STRAINS] for ray in rays]
        for ray, ladder in zip(rays, ladders, strict=True):
            for inner, outer in pairwise(ladder):
                self._halve(ray, inner, outer, HALVINGS)

    def _rays(self) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
        """A name, the logarithms of the stretches for each unit of strain, and their axes."""
        frames = [rotation([0.9, -0.4, 1.3])]
        for fibre in np.array(self._oracle.fibres[:8], dtype=float):
            frames.append(scipy.spatial.transform.Rotation.align_vectors([fibre], [[1, 0, 0]])[0].as_matrix())
        for axes, (name, way) in product(frames, WAYS.items()):
            yield name, np.array(way), axes
        if not self._oracle.definition.compressible:
            return
        for sign in (1, -1):
            yield "volumetric", sign * np.array([0.3, 0.2, 0.15]), frames[0]
            yield "confined", sign * np.array([0.65, 0, 0]), frames[0]

    def _probe(self, ray: tuple[str, np.ndarray, np.ndarray], strain: float) -> dict | None:
        """How each comparison goes there. None where the model is undefined, or the search is over."""
        name, way, axes = ray
        F = axes * np.exp(strain * way) @ axes.T
        self._probes += 1
        varying = any(type(x) is not sp.Symbol for side in self.missing for x in symbols_in(side.branch) - HELD)
        if not varying or self._probes > MOST_PROBES or not is_defined(self._oracle, F):
            return None
        outcomes = {}
        label = f"a branch, {name} at a stretch of {np.exp(strain * way[0]):.6g}"
        for history, case in enumerate(with_histories(self._oracle, label, F, unloading=True)):
            sides = self._oracle.sides(F, case.state)
            outcomes[history] = sides.outcomes()
            if not sides.tied and self._strike(sides):
                self.cases.append(case)
        return outcomes

    def _strike(self, sides: Sides) -> bool:
        """Strikes the sides that were taken off the missing ones, and tells whether any was new."""
        before = len(self.missing)
        self.missing = {side: None for side in self.missing if side not in sides.taken}
        return len(self.missing) < before

    def _halve(self, ray: tuple[str, np.ndarray, np.ndarray], inner: tuple, outer: tuple, depth: int) -> None:
        if depth and inner[1] is not None and inner[1] != outer[1]:
            strain = (inner[0] + outer[0]) / 2
            middle = strain, self._probe(ray, strain)
            self._halve(ray, inner, middle, depth - 1)
            self._halve(ray, middle, outer, depth - 1)


def described(side: Side) -> str:
    branch, text = side.branch, formulas.expression_text
    if isinstance(branch, sp.Piecewise):
        earlier, own = [text(case.cond) for case in branch.args[: side.option]], branch.args[side.option].cond
        where = f"not ({' or '.join(earlier)})" if own == sp.true else text(own)
    elif isinstance(branch, sp.Max | sp.Min):
        where = f"{text(branch)} is {text(branch.args[side.option])}"
    else:
        where = f"{text(branch.args[0])} {'<' if side.option else '>'} 0"
    return f"{where}, for entry {', '.join(map(str, side.entry))}" if side.entry else where
