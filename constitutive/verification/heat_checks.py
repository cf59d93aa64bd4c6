"""Compares the heat of a step, and the coupled derivatives, with the oracle's."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from constitutive.oracle.heat import Heat, heat
from constitutive.verification.cases import Case
from constitutive.verification.errors import FIRST_ORDER, FLOOR, INTEGRATED, SECOND_ORDER, Error, largest, measure
from constitutive.verification.solver_stresses import COLUMNS, ROWS, UNIT_STRAINS, State

OLD_SHARE = 0.4  # of the new entropy


@lru_cache(maxsize=256)
def heat_of(case: Case) -> Heat:
    return heat(case.oracle, case.F, case.state, OLD_SHARE)


@dataclass(frozen=True)
class Coupling:
    """The heat and the derivatives, in whatever measures a caller takes. `by_deformation` is by F or by a strain."""

    heat: Any
    by_deformation: Any
    by_T: Any
    stress_by_T: Any
    entropy: Any

    @staticmethod
    def by_gradient(case: Case) -> "Coupling":
        found = heat_of(case)
        return Coupling(found.heat, found.by_F, found.by_T, found.stress_by_T, found.entropy)

    @staticmethod
    def for_solver(case: Case, plane_stress: bool, as_density: bool = False, dF: Any = None) -> "Coupling":
        """With Cauchy stress in six components, along each of `dF` or else each strain. `as_density`, of heat / J."""
        found, state = heat_of(case), State.of(case)
        F, J = case.F, np.linalg.det(case.F)
        dF = np.array([*(UNIT_STRAINS @ F if dF is None else dF), np.zeros((3, 3))])
        dT = np.eye(len(dF))[-1]
        if plane_stress:
            normal = state.dP[2, 2]
            dF[:, 2, 2] -= (np.einsum("kl,nkl->n", normal, dF) + found.stress_by_T[2, 2] * dT) / normal[2, 2]
        dilation = np.einsum("ji,nij->n", np.linalg.inv(F), dF)
        *by_deformation, by_T = (
            np.einsum("ij,nij->n", found.by_F, dF) + found.by_T * dT - as_density * found.heat * dilation
        ) / J**as_density
        dP = found.stress_by_T + (np.einsum("ijkl,kl", state.dP, dF[-1]) if plane_stress else 0)
        cauchy = (dP @ F.T + state.P @ (dF[-1] - dilation[-1] * F).T) / J
        return Coupling(
            found.heat / J**as_density, np.array(by_deformation), by_T, cauchy[ROWS, COLUMNS], found.entropy
        )

    def among(self, components: list[int]) -> "Coupling":
        return replace(self, by_deformation=self.by_deformation[components], stress_by_T=self.stress_by_T[components])


def heat_errors(case: Case, found: Coupling, wanted: Coupling) -> Iterator[Error]:
    """What was not `found` is None. The heat holds the dissipation, and so has its tolerance."""
    reference, T = case.by_gradient, case.oracle.temperature
    stress = largest(reference.first, FLOOR * reference.second, FLOOR * reference.undamaged_first)
    stress = largest(stress, T * heat_of(case).stress_by_T)
    energy = largest(stress, reference.energy, T * wanted.entropy)
    outputs = {"heat": ("heat", energy, INTEGRATED), "entropy": ("entropy", energy / T, FIRST_ORDER)}
    if not reference.at_joint:
        outputs["by_deformation"] = "heat by deformation", stress, INTEGRATED
        outputs["by_T"] = "heat by temperature", energy / T, INTEGRATED
        outputs["stress_by_T"] = "stress by temperature", stress / T, SECOND_ORDER
    for name, (output, scale, tolerance) in outputs.items():
        if (value := getattr(found, name)) is not None:
            expected = getattr(wanted, name)
            yield measure(output, case, value, expected, largest(scale, expected), tolerance)
