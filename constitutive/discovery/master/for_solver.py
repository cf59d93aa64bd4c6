"""What a solver's own card can hold of a master curve."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from constitutive import cards
from constitutive.cards.table import BUILT_IN
from constitutive.data.curve import MODULI, Curve
from constitutive.discovery.master.shifts import LAWS, Shift
from constitutive.errors import InputError
from constitutive.library.branches import MOST_BRANCHES
from constitutive.loading import load


class Limits:
    """Without a solver there are none."""

    def __init__(self, solver: str | None) -> None:
        self.solver = solver
        if not self._has("neo-hooke+hereditary:1"):
            raise InputError(
                f"{solver} has no viscoelasticity built in. Leave out --for, and compile the result as a user routine."
            )
        self.terms = (solver and BUILT_IN[solver].most_viscous_terms) or MOST_BRANCHES
        self.laws = [law for law in LAWS if self._has(f"neo-hooke+hereditary:1+{law}")]

    def named(self, name: str) -> str:
        return cards.as_solver_has(self.solver, name) if self.solver else name

    def _has(self, name: str) -> bool:
        return not self.solver or cards.has_card(load(self.named(name)).definition, self.solver)

    def energies(self, names: Sequence[str]) -> list[str]:
        """Those that it lets relax."""
        if not (found := [name for name in names if self._has(f"{name}+hereditary:1")]):
            raise InputError(
                f"{self.solver} has no built-in card in which {names[0]} relaxes. Leave out --for, and compile the "
                "result as a user routine."
            )
        return found


def at_reference(curve: Curve, shift: Shift) -> Curve:
    """The test that would have given the same stresses at the reference temperature."""
    factors = 10 ** shift.of(curve.needed("temperature"))
    curve = replace(curve, temperature=np.full(len(factors), shift.knots[shift.reference]))
    if curve.mode in MODULI:
        x = curve.deformation[:, 0] * factors ** (1 if curve.mode.startswith("dma") else -1)
        return replace(curve, deformation=x[:, None]).rows(np.argsort(x))
    return replace(curve, time=np.cumsum(np.diff(curve.needed("time"), prepend=0) / factors))
