"""Subdivides an increment, given the steps of backward Euler over any part of it. docs/flow.md has more.

The whole increment is tried first. Its `roughness` is how far its mean rate is from that at its start, relatively. A
rough one is taken again: a short step of backward Euler, then steps of Alexander's (1977) L-stable method of second
order, each of which is two such steps. All lengths follow the roughness continuously, and so does the result.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from math import inf, prod

import sympy as sp

from codegen.ir.expressions import Shape
from constitutive.language.symbols import DT, I4, I5, PRESSURE, C, J, state_symbol, symbols_in
from constitutive.language.system import (
    Assign,
    Attempt,
    Choice,
    Repeat,
    Slot,
    Step,
    Summand,
    formulas_of,
    larger,
    smaller,
    where,
)
from constitutive.language.tensors import TENSOR, Det

SMOOTH = 0.01  # a roughness at which one step of backward Euler is off by half as much
SHORTEST, GROWTH = 1e-4, 1.5  # the first step, as a share of the increment; and a later one, over all before it
FINE = 0.12  # the longest step, over the roughness if that is below 1
UNSOLVED = 1e3  # the roughness of an increment that did not converge
NEGLIGIBLE = 1e-7  # a change of a state, relative to it, that is never worth a substep
PIECES = 32  # of equal length, for steps that stand for no rate
GAMMA = 1 - 0.5**0.5
SHARE, BEFORE = (sp.Symbol(f"share {when}", real=True) for when in ("reached", "before"))
# What changes steadily within an increment, with the state that holds its last value.
LAST = {symbol: state_symbol(f"last {symbol.name}") for symbol in (C, J, I4, I5, PRESSURE)}


def steady_kinematics(shapes: Mapping[sp.Symbol, Shape]) -> tuple[Slot, ...]:
    """Each of LAST, with its shape and its value at rest."""
    ones = {x: Slot(x, shapes.get(x, ()), (1.0,) * prod(shapes.get(x, ()))) for x in (J, I4, I5)}
    return Slot(C, TENSOR, (1, 0, 0, 0, 1, 0, 0, 0, 1), True), *ones.values(), Slot(PRESSURE, like_energy=True)


def memory(summands: Sequence[Summand], kinematics: Sequence[Slot]) -> Summand:
    """Keeps the last value of those that the summands need."""
    read = frozenset().union(*map(symbols_in, formulas_of([(*s.steps, s.lost) for s in summands])))
    kept = [slot for slot in kinematics if LAST[slot.symbol].old in read]
    slots = tuple(replace(slot, symbol=LAST[slot.symbol], label=f"previous_{slot.symbol.name}{{}}") for slot in kept)
    return Summand(sp.S.Zero, slots, tuple(Assign(LAST[slot.symbol], slot.symbol) for slot in kept))


def on_the_way(formula: sp.Expr, share: sp.Expr) -> sp.Expr:
    """Once that share of the increment has passed."""
    return where(formula, _path(share))


def _path(share: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
    path = {symbol: (1 - share) * last.old + share * symbol for symbol, last in LAST.items()}
    return path | {C: path[C] / Det(path[C]) ** sp.Rational(1, 3)}


def subdivided(
    summand: Summand, kinematics: Sequence[Slot], roughness: sp.Expr | None, with_rates: Collection[Slot] = ()
) -> Summand:
    """Its `lost` may take the SHARE of the increment that a step has reached, and that BEFORE it.

    `kinematics` has the shape of each of LAST, and without them there are no substeps. Without a `roughness`,
    only an increment that fails is subdivided. With `slopes`, those and what is `stored` come from the last step.
    """
    whole_way = where(summand.lost, {SHARE: sp.S.One, BEFORE: sp.S.Zero})
    if not kinematics:
        return replace(summand, lost=whole_way)
    slots, tag = summand.slots, summand.slots[0].symbol.name
    names = ("roughness", "solved", "lost", "reached", "length", "stage", "sound", "whole loss", "loss so far")
    rough, solved, lost, reached, length, stage, sound, whole_loss, loss = (state_symbol(f"{n} {tag}") for n in names)
    tried, end, fresh = (state_symbol(f"{name} {tag}") for name in ("tried", "end", "substep solved"))
    slopes = {x: replace(slot, symbol=state_symbol(f"slope {x} {tag}")) for slot in kinematics for x in [slot.symbol]}
    beside = {slopes[x]: slope for x, slope in summand.slopes}
    beside |= {Slot(stored := state_symbol(f"stored {tag}")): summand.recoverable} if beside else {}
    results = {slot: slot.symbol for slot in slots} | beside
    whole, origin, last, new = (
        {slot: state_symbol(f"{kind} {slot.symbol.name}") for slot in results}
        for kind in ("whole", "origin", "previous", "next")
    )
    seen = frozenset().union(*map(symbols_in, formulas_of(summand.steps)))
    watched = tuple(slot for slot in kinematics if slot.symbol in seen)

    found = {whole_loss: whole_way, tried: roughness or sp.S.Zero}
    found |= {whole[slot]: x for slot, x in results.items()}
    at_once = Attempt((), summand.steps, summand.margins, tuple(found.items()), solved)
    is_rough = rough - SMOOTH

    # Stage 0 is a plain step, and stages 1 and 2 are those of a step of second order.
    is_first, is_later = stage * (2 - stage) - 0.5, stage - 0.5
    given = {slot.symbol.old: origin[slot] for slot in slots}
    given |= {DT: DT * length * Choice(is_later, GAMMA, 1)} if DT in seen else {}
    given |= {slot.symbol: _path(end)[slot.symbol] for slot in watched}
    found = {new[slot]: x for slot, x in results.items()}
    substep = Attempt(tuple(given.items()), summand.steps, summand.margins, tuple(found.items()), fresh)
    ends = Assign(end, reached + length * Choice(is_first, GAMMA, Choice(is_later, 1 - GAMMA, 1)))
    between = {s.symbol: new[s] for s in slots} | {s.symbol.old: last[s] for s in slots} | {SHARE: end, BEFORE: reached}

    def next_origin(slot: Slot) -> sp.Expr:
        if slot not in with_rates:
            return new[slot]
        x, (low, high) = last[slot] + Choice(is_first, (1 - GAMMA) / GAMMA, 1) * (new[slot] - last[slot]), slot.bounds
        x = larger(x, sp.Float(low)) if low > -inf else x
        return smaller(x, sp.Float(high)) if high < inf else x

    def unscaled(slot: Slot) -> sp.Expr:
        """A substep scales C to a determinant of 1, and so scales the slope by it."""
        return new[slot] / Det(C) ** sp.Rational(1, 3) if slot == slopes[C] else new[slot]

    if roughness is None:
        first = following = sp.Rational(1, PIECES)
    else:
        first = larger(SMOOTH / larger(rough, SMOOTH), SHORTEST)
        following = smaller(1 - end, larger(FINE / larger(rough, SMOOTH), smaller(GROWTH * end, FINE)))
    carried = [
        *((replace(slot, symbol=origin[slot]), slot.symbol.old, next_origin(slot)) for slot in slots),
        *((replace(slot, symbol=last[slot]), slot.symbol.old, new[slot]) for slot in slots),
        *((replace(slot, symbol=last[slot]), C if slot.shape else sp.S.Zero, unscaled(slot)) for slot in beside),
        (Slot(reached), Choice(is_rough, 0, 1), end),
        (Slot(length), Choice(is_rough, first, 0), Choice(is_first, length, following)),
        (Slot(stage), sp.S.Zero, sp.S.Zero if roughness is None else Choice(is_first, 2, 1)),
        (Slot(sound), sp.S.One, sound * fresh),
        (Slot(loss), sp.S.Zero, loss + where(summand.lost, between)),
    ]
    variables, starts, nexts = zip(*carried, strict=True)
    heading = "The same again in substeps, if the increment is too long for one."
    steps: tuple[Step, ...] = (
        at_once,
        Assign(rough, Choice(solved - 0.5, tried, UNSOLVED)),
        Repeat(
            variables, starts, (ends, substep), nexts, sound * (1 - 1e-12 - reached), (*watched, Slot(rough)), heading
        ),
        *(Assign(slot.symbol, Choice(is_rough, last[slot], whole[slot])) for slot in results),
        Assign(lost, Choice(is_rough, loss, whole_loss)),
    )
    if beside:
        summand = replace(summand, stored=stored, slopes=tuple((x, slopes[x].symbol) for x, _ in summand.slopes))
    return replace(summand, steps=steps, lost=lost, margins=(sound - 0.5,), has_potential=False)
