"""The states that only a solver's routine meets: in a plane, and past the end of the model."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from constitutive.oracle import Oracle
from constitutive.verification.cases import Case, rotation

SOLID, PLANE_STRAIN, PLANE_STRESS = (3, 3), (3, 1), (2, 1)  # direct and shear components
Element = tuple[int, int]


def in_every_element(cases: Sequence[Case]) -> list[tuple[Element, Case]]:
    moderate = tuple(case for case in cases if case.name.startswith("three distinct"))
    return [(SOLID, case) for case in cases] + _in_planes(moderate)


@lru_cache(maxsize=1)
def _in_planes(cases: tuple[Case, ...]) -> list[tuple[Element, Case]]:
    left, right = rotation([0, 0, 0.7]), rotation([0, 0, -1.9])
    found = []
    for case in cases:
        largest, middle, least = np.linalg.svd(case.F, compute_uv=False)
        F = left * [largest, least, middle] @ right
        found.append((PLANE_STRAIN, replace(case, name=f"axisymmetric, {case.name}", F=F * [1, 1, middle**0.1])))
        found += [(PLANE_STRESS, thin) for thin in _thinned(replace(case, name=f"plane stress, {case.name}", F=F))]
    return [(element, case) for element, case in found if np.isfinite(case.by_gradient.energy)]


def _thinned(case: Case) -> Iterator[Case]:
    """Newton's method on the thickness. An unstable model may have no state of plane stress."""
    for _ in range(30):
        if np.isnan(step := np.clip(case.oracle.thickness_step(case.F, case.state) / case.F[2, 2], -0.2, 0.2)):
            return
        if abs(step) < 1e-15:
            yield case
            return
        case = replace(case, F=case.F * [1, 1, 1 + step])


@lru_cache(maxsize=1)
def beyond_reach(oracle: Oracle) -> list[Case]:
    """The first stretch at which the model has locked or overflowed, if there is one."""
    if oracle.definition.system.implicit:
        return []  # A solver for states may give up at another stretch than the oracle's, and neither is wrong.
    virgin = np.zeros(len(oracle.definition.state_names))
    for stretch in 1.5 ** np.arange(1, 13):
        F = np.diag([stretch, stretch**-0.5, stretch**-0.5])
        if not np.isfinite(oracle.energy_and_state(F)[0]):
            return [Case(f"locked, at a stretch of {stretch:.3g}", F, virgin, oracle)]
    return []


@lru_cache(maxsize=256)
def dissipation(case: Case) -> float:
    return case.oracle.dissipation(case.F, case.state)


def inverted(like: Case) -> list[Case]:
    return [
        replace(like, name="inverted", F=np.diag([1.1, -0.9, 1.0])),
        replace(like, name="collapsed", F=np.diag([1.1, 0.0, 1.0])),
    ]
