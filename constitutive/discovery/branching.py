"""Adds viscous and friction branches to an energy, one at a time, for as long as they earn their parameters.

Each new formula costs a compilation, so the mechanism and the count are settled on one energy before others are tried.
"""

from collections.abc import Callable, Sequence

from constitutive.discovery.contest import Contest
from constitutive.discovery.shortlist import LAWS
from constitutive.fitting.problem import deformations, time_effects
from constitutive.loading import load

PROBE = "yeoh"
OF_CHAINS = ("neo-hooke", "arruda-boyce", "lopez-pamies")  # they see only I1, so one mode is enough to fit them
GENERAL = ("carroll", "extended-tube", "ogden:2")
COUNTS = (1, 2, 3, 4, 6, 8)
HELPS = 0.95  # friction that leaves more of the error of damage alone is not pursued


def try_viscosity(contest: Contest, law: str) -> None:
    """Settles the number of branches, their kind, the shift and the energy, in that order."""
    curves = contest.curves
    shifts = ["+wlf", "+arrhenius"] if time_effects.shows_temperature(curves) else [""]
    count = _grown(contest, lambda n: f"{PROBE}+maxwell:{n}{shifts[0]}", COUNTS)
    kinds = [f"maxwell:{count}", f"prony:{count}", "bergstrom-boyce"]
    kind = _best(contest, kinds, lambda kind: f"{PROBE}+{kind}{shifts[0]}")
    shift = _best(contest, shifts, lambda shift: f"{PROBE}+{kind}{shift}")
    energies = [PROBE, *OF_CHAINS, *(() if deformations.is_one_sided(curves) else GENERAL)]
    energy = _best(contest, energies, lambda energy: f"{energy}+{kind}{shift}")
    if law:
        _best(contest, [f"{energy}{law}+{kind}{shift}", f"{energy}+{kind}+friction:1{shift}"])


def try_friction(contest: Contest, law: str, elastic_error: float) -> None:
    """Friction takes over the stiff start of a curve, so simple energies do. `law` is the best damage without it."""
    _grown(contest, lambda n: f"{PROBE}{law}+friction:{n}", COUNTS[:2])
    if contest.least_error > HELPS * elastic_error:
        return
    # Without friction, the best law was the one that did most of friction's work.
    law = _best(contest, [law, *(f"+{other}" for other in LAWS)], lambda law: f"{PROBE}{law}+friction:2")
    energy = _best(contest, [PROBE, *OF_CHAINS[1:2], *GENERAL], lambda energy: f"{energy}{law}+friction:2")
    count = _best(contest, ["1", "2", "3"], lambda count: f"{energy}{law}+friction:{count}")
    _best(contest, [f"{energy}+friction:{count}"])


def _best(contest: Contest, choices: Sequence[str], named: Callable[[str], str] = str) -> str:
    """Enters the model that each choice is `named` as, and gives the choice that scores best."""
    names = {choice: contest.named(named(choice)) for choice in choices}
    contest.enter({name: load(name) for name in names.values()})
    return min(choices, key=lambda choice: contest.merit(names[choice]))


def _grown(contest: Contest, named: Callable[[int], str], counts: Sequence[int]) -> int:
    """The best number of branches. It tries two at a time, so that two cores have work, while the larger wins."""
    best = counts[0]
    for stop in range(2, len(counts) + 2, 2):
        best = int(_best(contest, [str(count) for count in counts[:stop]], lambda count: named(int(count))))
        if best != counts[:stop][-1]:
            break
    return best
