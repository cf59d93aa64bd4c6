"""One summand of a model, as it was declared and as it is saved."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import sympy as sp

from codegen.ir.expressions import Shape
from constitutive.language.states import State, shapes_of
from constitutive.language.symbols import C, symbols_in


class Stateful:
    """What follows from a summand's states, as it is declared and in a model."""

    states: tuple[State, ...]

    @property
    def has_state(self) -> bool:
        raise NotImplementedError

    @property
    def beside_damage(self) -> bool:
        return any(state.beside_damage for state in self.states)

    @property
    def is_branch(self) -> bool:
        """Whether its state evolves by itself, as in flow, where damage and its tensors only follow the peak."""
        return self.has_state and not self.beside_damage


@dataclass(frozen=True)
class Part(Stateful):
    """An energy, with at most one of the rest: each is a way to declare its state.

    `law` softens it. With `flow`, `hardening` or `surfaces` it is a spring in series. Surfaces may have `states`.
    """

    energy: sp.Expr
    law: sp.Expr | None = None
    states: tuple[State, ...] = ()
    flow: sp.Expr | None = None
    hardening: sp.Expr | None = None
    dissipation: sp.Expr | None = None  # of a step of the `states`, where it is declared
    viscous_flow: sp.Expr | None = None  # the gain of a surface's multiplier in a step, from its overstress
    surfaces: tuple[sp.Expr, ...] = ()
    potentials: tuple[sp.Expr, ...] = ()  # along whose normal each surface flows

    @property
    def in_series(self) -> bool:
        return self.flow is not None or self.hardening is not None or bool(self.surfaces)

    @property
    def has_state(self) -> bool:
        """Whether it has a state of its own, apart from damage."""
        return bool(self.states) or self.in_series

    @property
    def rank(self) -> tuple[bool, ...]:
        """Parts with a law come first, then that with none, then those beside damage, then the rest. So does state."""
        return self.is_branch, self.has_state, self.law is None

    @property
    def formulas(self) -> list[sp.Expr]:
        own: tuple[sp.Expr | None, ...] = (
            self.energy,
            self.law,
            self.flow,
            self.hardening,
            self.dissipation,
            self.viscous_flow,
        )
        own += (*self.surfaces, *self.potentials)
        return [e for e in own if e is not None] + [e for state in self.states for e in state.formulas]

    def shapes_among(self, shapes: Mapping[sp.Symbol, Shape]) -> tuple[tuple[sp.Symbol, Shape], ...]:
        """Those that are no plain numbers, with its states': all that work on this part needs to know of the model."""
        used = frozenset([C]).union(*map(symbols_in, self.formulas))
        arrays = {symbol: shape for symbol, shape in shapes.items() if shape and symbol in used}
        return tuple((arrays | shapes_of(self.states)).items())

    def mapped(self, change: Callable[[sp.Expr], sp.Expr]) -> Part:
        """With that change in every formula."""
        single = {name: change(e) for name, e in vars(self).items() if isinstance(e, sp.Expr)}
        return replace(
            self,
            **single,
            states=tuple(state.mapped(change) for state in self.states),
            surfaces=tuple(map(change, self.surfaces)),
            potentials=tuple(map(change, self.potentials)),
        )

    def replaced(self, new: Mapping[sp.Expr, sp.Expr]) -> Part:
        return self.mapped(lambda formula: formula.xreplace(new))
