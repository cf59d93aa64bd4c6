"""One summand of a model, as it was declared and as it is saved."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp

from constitutive.language.states import State


@dataclass(frozen=True)
class Part:
    """An energy, with at most one of the rest: each is a way to declare its state.

    `law` softens it. `update` has the six entries of a tensor. With `flow` or `hardening` it is a spring in series.
    """

    energy: sp.Expr
    law: sp.Expr | None = None
    update: tuple[sp.Expr, ...] = ()
    states: tuple[State, ...] = ()
    flow: sp.Expr | None = None
    hardening: sp.Expr | None = None

    @property
    def in_series(self) -> bool:
        return self.flow is not None or self.hardening is not None

    @property
    def is_branch(self) -> bool:
        """Whether its state evolves by itself, as in flow, where damage and its tensors only follow the peak."""
        return bool(self.states) or self.in_series

    @property
    def has_state(self) -> bool:
        """Whether it has a state of its own, apart from damage."""
        return bool(self.update) or self.is_branch

    @property
    def formulas(self) -> list[sp.Expr]:
        own = (self.energy, self.law, self.flow, self.hardening, *self.update)
        return [e for e in own if e is not None] + [e for state in self.states for e in state.formulas]

    def replaced(self, new: Mapping[sp.Expr, sp.Expr]) -> Part:
        """With those symbols replaced in every formula."""
        law, flow, hardening = (e if e is None else e.xreplace(new) for e in (self.law, self.flow, self.hardening))
        update, states = tuple(e.xreplace(new) for e in self.update), tuple(s.replaced(new) for s in self.states)
        return Part(self.energy.xreplace(new), law, update, states, flow, hardening)
