"""Chooses the states that a verification visits, and says what they cover."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from constitutive.data.curve import MODULI
from constitutive.errors import InputError
from constitutive.language.definition import Definition
from constitutive.language.substeps import UNSOLVED
from constitutive.oracle import Oracle
from constitutive.progress import Progress, counted, unreported
from constitutive.storage.record import record_of
from constitutive.verification.branches import Search, described
from constitutive.verification.cases import Case, Shape, cases
from constitutive.verification.spot_check import in_numpy, missing_stiffness
from constitutive.verification.yielding import into_plastic

Range = tuple[float, float]
COUPLED_VOLUMES = (0.1, 0.5, 3)
WIDEST = 1e4  # of a stretch or of J, and of their inverses


@dataclass(frozen=True)
class Coverage:
    """`stretch` and `volume` are the extremes that were visited. `flaw` is a reason why no target can pass."""

    cases: list[Case]
    stretch: Range
    volume: Range
    drawn_back: list[str]
    sides: int
    unreached: list[str]
    flaw: str
    unsolved: list[str]  # states that are left out, since generated code finds no root there and the oracle does

    def summary(self) -> dict[str, object]:
        return {"states": len(self.cases)} | {k: v for k, v in vars(self).items() if k not in ("cases", "flaw")}

    def __str__(self) -> str:
        text = f"Covered {len(self.cases)} states: stretches from {self.stretch[0]:.3g} to {self.stretch[1]:.3g}"
        lines = [f"{text}, and J from {self.volume[0]:.3g} to {self.volume[1]:.3g}."]
        if self.drawn_back:
            reason = "the model locks, overflows or is hard to solve"
            lines.append(f"Drawn back towards rest, since {reason}: {'; '.join(self.drawn_back)}.")
        if self.sides:
            lines.append(f"Reached {self.sides - len(self.unreached)} of the {self.sides} sides of its branches.")
        return "\n".join(lines + [f"Not reached, and so not checked: where {side}." for side in self.unreached])


def cover(
    definition: Definition,
    consistent: bool = True,
    stretch: Sequence[float | str] | None = None,
    volume: Sequence[float | str] | None = None,
    progress: Progress = unreported,
) -> Coverage:
    """The usual states, the ends of the fitted curves and of the given ranges, and both sides of each branch."""
    oracle = Oracle(definition, consistent)
    more = _fitted_ends(definition)
    for end in _ends(stretch, "stretch"):
        more |= {f"{mode} at a stretch of {end:g}": _shape(mode, end) for mode in ("uniaxial", "equibiaxial", "planar")}
    for end in (*(COUPLED_VOLUMES if definition.coupled else ()), *_ends(volume, "volume")):
        more |= {f"J = {end:g}": (1, 1, end), f"J = {end:g}, with three distinct stretches": (1.4, 0.8, end)}
    found = list(cases(oracle, more, progress))
    search = Search(found[1].oracle, found)
    found, unsolved = found + search.cases, list[str]()
    if definition.system.implicit:
        found, unsolved = _solved([*found, *into_plastic(found[1].oracle)], progress)
    stretches = np.linalg.svd([case.F for case in found], compute_uv=False)
    volumes = stretches.prod(axis=1)
    return Coverage(
        found,
        (float(stretches.min()), float(stretches.max())),
        (float(volumes.min()), float(volumes.max())),
        list(dict.fromkeys(c.name.partition(", drawn back")[0] for c in found if ", drawn back" in c.name)),
        search.sides,
        [described(side) for side in search.missing],
        missing_stiffness(definition),
        unsolved,
    )


def _solved(found: list[Case], progress: Progress) -> tuple[list[Case], list[str]]:
    """Those that both the oracle and generated code solve, and the names of those that only the oracle does."""
    solved, unsolved = [], []
    in_code = in_numpy(found[0].oracle.definition, found)
    for case, (energy, _, _, state) in zip(
        counted(found, "states solved by the oracle", progress), in_code, strict=True
    ):
        if case.oracle.definition.system.roughnesses and not case.oracle.definition.has_rates:
            # Each subdivides where its own Newton's method fails, so the oracle is told what the code has done.
            at_once = case.oracle.at(roughness=0).energy_and_state(case.F, case.state)[1]
            case = replace(case, oracle=case.oracle.at(roughness=0 if np.allclose(at_once, state) else UNSOLVED))
            if np.isnan(at_once).any():
                continue
        if np.isfinite(case.by_gradient.energy):
            solved += [case] * bool(np.isfinite(energy))
            unsolved += [case.name] * (not np.isfinite(energy))
    return solved, unsolved


def _ends(given: Sequence[float | str] | None, what: str) -> list[float]:
    if given is None:
        return []
    with suppress(TypeError, ValueError):
        low, high = map(float, given)
        if 1 / WIDEST <= low <= high <= WIDEST:
            return [end for end in (low, high) if end != 1]
    raise InputError(f"the range of {what} must be two rising numbers from {1 / WIDEST:g} to {WIDEST:g}, as in 0.5,3.")


def _shape(mode: str, x: float) -> Shape:
    if mode == "simple-shear":
        return float(np.hypot(1, x / 2) + abs(x) / 2), 1, 1
    shapes = {
        "uniaxial": (x, x**-0.5, 1),
        "planar": (x, 1, 1),
        "volumetric": (1, 1, x),
        "confined": (x ** (2 / 3), x ** (-1 / 3), x),
    }
    return shapes.get(mode, (x, x, 1))


def _fitted_ends(definition: Definition) -> dict[str, Shape]:
    ends: dict[str, Range] = {}
    for curve in record_of(definition).curves:
        if curve.mode in MODULI:  # its range is one of frequency or time
            continue
        low, high = ends.get(curve.mode, (inf, -inf))
        ends[curve.mode] = min(low, curve.range[0]), max(high, curve.range[1])
    shapes = {f"as fitted, {mode} at {end:g}": _shape(mode, end) for mode, pair in ends.items() for end in pair}
    return {name: shape for name, shape in shapes.items() if shape != (1, 1, 1)}
