"""Yield stress against plastic strain, as the tables that solvers take."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from constitutive.cards.material import Law, Unsupported, numbered

LAST_STRAIN = 5.0  # to which a table follows a law that goes on hardening
WITHIN = 5e-4
MOST_POINTS = 500


def table(strains: Sequence[float], stresses: Sequence[float], goes_on: bool = False) -> Law:
    """Ours stay level after their last point. One that `goes_on` keeps its last slope."""
    if not strains or strains[0] or min(stresses) <= 0 or (np.diff(strains) <= 0).any():
        raise Unsupported("a table of hardening needs plastic strains that rise from 0, and yield stresses above 0")
    if len(strains) > MOST_POINTS:
        raise Unsupported(f"a table of hardening may have at most {MOST_POINTS} points")
    strains, stresses = list(strains), list(stresses)
    if goes_on and len(strains) > 1 and strains[-1] < LAST_STRAIN and stresses[-1] > stresses[-2]:
        stresses[-1] += (stresses[-1] - stresses[-2]) / (strains[-1] - strains[-2]) * (LAST_STRAIN - strains[-1])
        strains[-1] = LAST_STRAIN
    while len(stresses) > 1 and stresses[-1] == stresses[-2]:
        del strains[-1], stresses[-1]
    return Law("table", numbered(strain=strains, stress=stresses))


def tabulated(stress: Callable[[float], float], knots: Iterable[float] = ()) -> tuple[Law, bool]:
    """A table within WITHIN of the law, and whether it is the law. `knots` are where that may have kinks."""
    own = {0.0, LAST_STRAIN, *(x for x in knots if 0 < x < LAST_STRAIN)}
    strains = np.array(sorted({*own, *np.geomspace(1e-9, 0.99 * LAST_STRAIN, 400)}))
    stresses = np.array([stress(x) for x in strains])
    if not (stresses > 0).all():
        raise Unsupported(f"its tables need a yield stress above 0 as far as a plastic strain of {LAST_STRAIN:g}")

    def errors(kept: np.ndarray) -> np.ndarray:
        return abs(np.interp(strains, strains[kept], stresses[kept]) / stresses - 1)

    kept = np.isin(strains, list(own))
    if exact := errors(kept).max() < 1e-12:
        for k in np.flatnonzero(kept)[1:-1]:
            kept[k] = False
            kept[k] = errors(kept).max() > 1e-12
    else:
        kept[1:-1] = False
        while errors(kept).max() > WITHIN:
            kept[errors(kept).argmax()] = True
    return table(strains[kept].tolist(), stresses[kept].tolist()), bool(exact)


def points(law: Law, level_end: bool = False) -> list[tuple[float, float]]:
    """`level_end` is for a solver that would go on with the last slope."""
    if law.name == "voce":
        law, _ = tabulated(lambda p: law["s0"] + law["R0"] * p - law["Q"] * np.expm1(-law["b"] * p))
    found = list(zip(law.array("strain"), law.array("stress"), strict=True))
    return found + [(2 * found[-1][0] or 1.0, found[-1][1])] * level_end
