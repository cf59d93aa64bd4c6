"""The one form of a model with state: steps that find the new states in order, and an energy at those states.

Damage, tensors of state and springs in series are all turned into it. Only front_ends.py and branch.py tell them apart.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from math import inf

import sympy as sp
from sympy.core.symbol import Str

from codegen.ir.expressions import Member, Node, Shape
from constitutive.language.symbols import VOIGT, C, StateSymbol, symbols_in
from constitutive.language.tensors import TENSOR, holds_tensors, is_symmetric


class Where(Node):
    """Where(formula, symbol, value, symbol, value, ...): the formula with those values in place."""

    @property
    def bindings(self) -> dict[sp.Symbol, sp.Expr]:
        return dict(zip(self.args[1::2], self.args[2::2], strict=True))


def where(formula: sp.Expr, bindings: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
    used = [x for symbol, value in bindings.items() if symbol in symbols_in(formula) for x in (symbol, value)]
    return Where(formula, *used) if used else formula


class Gradient(Node):
    """Gradient(formula, symbol): the derivative by a number, an array or a tensor, with every other symbol fixed.

    Only the invariants of fibres follow C.
    """


class Slope(Node):
    """Slope(formula, invariant): the derivative by I1 or I2, which the stretches follow."""


class Named(Node):
    """Named(formula, name): generated code prints it, and its derivatives, under that name."""


def named(formula: sp.Expr, name: str) -> Named:
    return Named(formula, Str(name))


class Positive(Node):
    """Its argument, which is known to be above 0."""

    taken_as_positive = True


class Ceiling(Node):
    """An exponent that only a trial of a solve takes near overflow. Generated code caps it."""


class Choice(Node):
    """Choice(x, a, b): a where x is positive, and otherwise b. It is the integrator's, and no branch of the model."""


def larger(a: sp.Expr, b: sp.Expr) -> Choice:
    return Choice(a - b, a, b)


def smaller(a: sp.Expr, b: sp.Expr) -> Choice:
    return Choice(a - b, b, a)


class Peak(Node):
    """Peak(old, value): the larger. At a tie it does not follow the value."""


class Principal(Node):
    """The three eigenvalues of a symmetric tensor, in no order."""


class Coaxial(Node):
    """Coaxial(M, values): the tensor with the axes of M, and an eigenvalue for each of Principal(M)."""


class OfLaw(Node):
    """Its first argument is a damage law, which is left as it was declared until it is integrated."""

    opaque_arguments = 1


class Recoverable(OfLaw):
    """Recoverable(law, peak, energy): the integral of 1 - law over ENERGY from 0, at that PEAK."""


class LostToDamage(OfLaw):
    """LostToDamage(law, old_peak, peak): the work of first loading between them, less the gain in Recoverable."""


@dataclass(frozen=True)
class Slot:
    """A number, a tensor or an array of either, and its place in a flat list of values."""

    symbol: StateSymbol
    shape: Shape = ()
    start: tuple[float, ...] = ()  # row by row. Without one, it starts at 0.
    symmetric: bool = False
    label: str = ""  # with {} for the entry, where it is not the symbol's name
    like_energy: bool = False  # in its unit, for those who judge its error
    bounds: tuple[float, float] = (-inf, inf)

    @property
    def member(self) -> Member | None:
        """Of an array of tensors."""
        return Member(self.shape[0]) if holds_tensors(self.shape) and self.shape != TENSOR else None

    @property
    def one(self) -> Slot:
        """Itself, or what each member of an array of tensors is."""
        return replace(self, shape=TENSOR, start=self.start[:9]) if self.member else self

    @property
    def entries(self) -> list[tuple[int, ...]]:
        """Those that are stored, in their order."""
        indices = product(*(range(abs(length)) for length in self.shape))
        if self.symmetric:
            return [(*index[:-2], *pair) for index in indices if index[-2:] == (0, 0) for pair in VOIGT]
        return list(indices)

    @property
    def places(self) -> list[int]:
        """For each entry in turn, row by row, where it is stored."""
        if not self.symmetric:
            return list(range(len(self.entries)))
        own = [VOIGT.index((min(i, j), max(i, j))) for i in range(3) for j in range(3)]
        return [first + place for first in range(0, len(self.entries), len(VOIGT)) for place in own]

    @property
    def offsets(self) -> list[float]:
        """The start of each stored entry."""
        starts = dict(zip(self.places, self.start, strict=False))
        return [starts.get(place, 0.0) for place in range(len(self.entries))]

    @property
    def labels(self) -> list[str]:
        """Such as p, a_1 and Ci12."""
        pattern = self.label or self.symbol.name + "{}"
        joint = "_" if len(self.shape) % 2 else ""
        return [pattern.format(joint + "".join(str(i + 1) for i in entry)) for entry in self.entries]


@dataclass(frozen=True)
class Assign:
    """Inside a Solve that is not active, the symbol gets `idle` if that is given, and `formula` need not be defined."""

    symbol: sp.Symbol
    formula: sp.Expr
    idle: sp.Expr | None = None
    heading: str = ""  # in generated code


@dataclass(frozen=True)
class Solve:
    """Finds the unknowns at which the residuals vanish. The inner `steps` run at each trial, and stand afterwards.

    Where `active` is given and not positive, the unknowns keep their starts. With `rising` there is one unknown, a
    multiplier, and the root is sought above its start. One of the steps may be an `inner` Solve, with the same
    `active` or none. Several unknowns around that are multipliers: generated code keeps them from below 0, and lets a
    residual be negative where its multiplier is 0.
    """

    unknowns: tuple[Slot, ...]
    starts: tuple[sp.Expr, ...]
    steps: tuple[Step, ...]
    residuals: tuple[sp.Expr, ...]
    active: sp.Expr | None = None
    heading: str = ""
    rising: bool = False
    contracts: bool = False  # a hint that the residual is about linear in 1/(1 + unknown)

    @property
    def inner(self) -> Solve | None:
        return next((step for step in self.steps if isinstance(step, Solve)), None)


Bindings = tuple[tuple[sp.Symbol, sp.Expr], ...]


@dataclass(frozen=True)
class Attempt:
    """Runs `steps` apart, with the `given` values in place, and keeps only what is `found` there.

    It never fails. The symbol `solved` is 1 if each root was found and no margin is negative, and otherwise 0.
    """

    given: Bindings
    steps: tuple[Step, ...]
    margins: tuple[sp.Expr, ...]
    found: Bindings
    solved: sp.Symbol
    heading: str = ""


@dataclass(frozen=True)
class Repeat:
    """While `again` is positive, runs the `steps`, and gives the `carried` variables their `nexts`.

    `watched` are the symbols from outside that move with the deformation, and last the increment's roughness.
    Without a pass, generated code carries 1s.
    """

    carried: tuple[Slot, ...]
    starts: tuple[sp.Expr, ...]
    steps: tuple[Step, ...]
    nexts: tuple[sp.Expr, ...]
    again: sp.Expr
    watched: tuple[Slot, ...]
    heading: str = ""


Step = Assign | Solve | Attempt | Repeat


def formulas_of(item: object) -> Iterator[sp.Expr]:
    """All those in some steps, however deep."""
    if isinstance(item, sp.Basic):
        yield item
    elif isinstance(item, Step | tuple | list):
        for part in vars(item).values() if isinstance(item, Step) else item:
            yield from formulas_of(part)


@dataclass(frozen=True)
class Summand:
    """Stress is the derivative of `energy` with what the steps found held. `stored` is reported in its place.

    `lost` is what a step dissipates: from the kinematics, the inputs and the old and new state, or after a Repeat a
    symbol that the steps find. The new values are admissible only if none of the `margins` is negative.
    """

    energy: sp.Expr
    slots: tuple[Slot, ...] = ()
    steps: tuple[Step, ...] = ()
    stored: sp.Expr | None = None
    lost: sp.Expr = sp.S.Zero
    viscous: bool = False  # it dissipates with time
    has_potential: bool = True  # so that its consistent tangent is symmetric
    margins: tuple[sp.Expr, ...] = ()
    # Where the steps find them on the way: the derivatives of `energy` by C and J. The oracle takes no such short cut.
    slopes: Bindings = ()

    @property
    def recoverable(self) -> sp.Expr:
        return self.energy if self.stored is None else self.stored


# What a step gives beside the energy, its derivatives and the new state: a sum over the summands that have a term.
OUTPUTS: dict[str, Callable[[Summand], sp.Expr | None]] = {
    "dissipation": lambda summand: summand.lost if summand.slots else None,
    "viscous": lambda summand: summand.lost if summand.viscous else None,  # the share of it that time causes
}


@dataclass(frozen=True)
class Run:
    """Summands in a row that differ only in their parameters. Generated code has the first, in a loop over `member`.

    `parameters` has, for each that is the first summand's alone, what stands in its place in each summand.
    """

    summand: Summand
    member: Member | None = None
    parameters: Mapping[sp.Symbol, tuple[sp.Symbol, ...]] = field(default_factory=dict)


@dataclass(frozen=True)
class System:
    """`prelude` runs before the summands' steps. Each formula in `positive` must be so, for the reason beside it.

    The kernels take the summands in `runs`, and the oracle takes them one by one.
    """

    summands: tuple[Summand, ...]
    runs: tuple[Run, ...]
    volumetric: sp.Expr
    prelude: tuple[Assign, ...] = ()
    positive: dict[sp.Expr, str] = field(default_factory=dict)
    sees_C: bool = False

    @property
    def slots(self) -> list[Slot]:
        return [slot for summand in self.summands for slot in summand.slots]

    @property
    def steps(self) -> list[Step]:
        return [*self.prelude, *(step for summand in self.summands for step in summand.steps)]

    def is_symmetric(self, tensor: sp.Expr) -> bool:
        """By the way that it is written, in C and the states."""
        slots = [slot for run in self.runs for slot in run.summand.slots if holds_tensors(slot.shape)]
        known = {symbol: slot.symmetric for slot in slots for symbol in (slot.symbol, slot.symbol.old)} | {C: True}
        return is_symmetric(tensor, [symbol for symbol in known if known[symbol]], known)

    @property
    def implicit(self) -> bool:
        return any(isinstance(step, Solve | Repeat) for step in self.steps)

    @property
    def roughnesses(self) -> list[sp.Symbol]:
        """That which decides on the substeps of each summand that has any."""
        return [step.watched[-1].symbol for step in self.steps if isinstance(step, Repeat)]

    @property
    def has_peak(self) -> bool:
        return any(isinstance(step, Assign) and step.formula.has(Peak) for step in self.steps)

    @property
    def has_potential(self) -> bool:
        return all(summand.has_potential for summand in self.summands)
