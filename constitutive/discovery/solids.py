"""Thermoplastics and metals: their candidates, with starts and plausible ranges that are read off the curves."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from constitutive.data.curve import Curve
from constitutive.discovery.candidate import Proposal
from constitutive.discovery.contest import Contest
from constitutive.errors import InputError
from constitutive.fitting.problem import deformations, features, time_effects
from constitutive.fitting.problem.observed import strain_rate
from constitutive.laboratory.temperatures import ROOM
from constitutive.loading import load

POISSON = {"thermoplastic": 0.38, "metal": 0.3}
CLOSE = 0.015  # a relative error that leaves a larger model nothing to do
MOST_BRANCHES = 3
MOST_DAMAGE = 0.65  # past 0.69, the stress of the exponential law falls on first loading
FEWEST_FOR_A_BEND, FEWEST_FOR_A_TRANSITION = 3, 4  # temperatures


class Solid:
    """The scales of the material, at its coldest. Each of `ranges` is a start, a least and a greatest value."""

    def __init__(self, curves: Sequence[Curve], family: str, bulk: float | None) -> None:
        self.curves = curves = deformations.shape_changing(curves)
        knees = [knee for curve in curves if (knee := features.knee(curve))]
        if not knees:
            raise InputError(f"a {family} needs a test in tension, compression or shear that shows its modulus.")
        young, nu = max(knee.modulus for knee in knees), POISSON[family]
        self.G, self.K = young / (2 + 2 * nu), bulk or young / (3 - 6 * nu)
        # Rows that begin at the knee leave the modulus open, and a fit would take it to infinity.
        self.stiffest = self.G * (2 if any(knee.is_resolved for knee in knees) else 1.55)
        self.peak = max(features.first_way_out(c)[1].max(initial=0) for c in curves if c.mode in features.TO_UNIAXIAL)
        self.strength = max((knee.strength for knee in knees if knee.strength), default=self.peak)
        self.rate = float(np.median([rate for rate in map(strain_rate, curves) if rate] or [1e-3]))
        self.is_timed, self.shows_time = time_effects.has_time(curves), time_effects.shows_time(curves)
        known = time_effects.temperatures(curves)
        self.is_heated = time_effects.shows_temperature(curves)
        self.coldest, self.hottest = (float(known.min()), float(known.max())) if len(known) else (ROOM, ROOM)
        self.levels = len({round(float(c.temperature.mean()) / 5) for c in curves if c.temperature is not None})
        strains = np.hstack([0.0, *(deformations.strain(c) for c in curves if c.mode != "simple-shear")])
        self.both_ways = min(strains.max(), -strains.min()) > self.strength / young
        self.reach = max(float(abs(deformations.strain(curve)).max()) for curve in curves)
        # Small strains do not tell the network that hardens from the softening of the flow.
        self.shows_network = self.reach > 0.15 or any(map(deformations.unloads, curves))

    @property
    def endings(self) -> list[str]:
        """How the temperature may enter."""
        if not self.is_heated:
            return [""]
        return ["+thermal", "+glass-transition"][: 1 + (self.levels >= FEWEST_FOR_A_BEND)]

    def proposal(self, name: str, ranges: dict[str, tuple[float, float, float] | float]) -> Proposal:
        """A number in place of a range is a value that these tests cannot tell."""
        span = max(self.hottest - self.coldest, 1)
        usual = {
            "K": self.K,
            "T0": self.coldest,
            "rate0": self.rate,
            "k_G": (0.1 / span, 0, 6 / span),
            "k_s": (0.3 / span, 0, 6 / span),
            "k_r": (0, -3 / span, 6 / span) if self.shows_network else 0.0,
            "Tg": (self.coldest + 0.7 * span, self.coldest, self.hottest + span / 4),
            "width": (span / 15, span / 100, span / 2),
        }
        if self.levels < FEWEST_FOR_A_TRANSITION:  # which show that the fall steepens, but not where
            usual |= {"Tg": self.hottest, "width": span / 5}
        return Proposal.within(load(name), usual | ranges)


def try_thermoplastics(contest: Contest, solid: Solid) -> None:
    """Settles the dependence on temperature, and tries more branches unless one is close enough."""
    flow = _eyring if solid.is_timed else _sliding
    best = contest.best({name: proposal for ending in solid.endings for name, proposal in flow(solid, 1, ending)})
    if contest.solver and not contest.candidates:  # what a solver has built in for a plastic is J2 plasticity
        try_metals(contest, solid, "logarithmic-bulk")  # its volume changes too much for another law to pass
        return
    ending = next((ending for ending in solid.endings if best.endswith(ending)), "")
    if contest.least_error <= CLOSE:
        return
    if solid.is_timed and any(map(deformations.unloads, solid.curves)):
        contest.best(dict(_relaxing(solid, ending)))
    else:
        contest.best(dict(item for count in range(2, MOST_BRANCHES + 1) for item in flow(solid, count, ending)))


def _suffixes(count: int) -> list[str]:
    return ["", *(f"_{k}" for k in range(2, count + 1))]


def _network(solid: Solid, share: float) -> tuple[float, float, float] | float:
    """The modulus of the hardening network, times `share`."""
    if not solid.shows_network:
        return share * solid.strength / 10
    return share * min(solid.strength / (8 * solid.reach), solid.G / 2), share * solid.G / 1e4, share * solid.G


def _eyring(solid: Solid, count: int, ending: str) -> list[tuple[str, Proposal]]:
    ranges = {"Gr": _network(solid, 1)}
    for k, own in enumerate(_suffixes(count)):
        # Each further branch gives way sooner, and feels the rate more. Only the first softens.
        ranges |= {
            f"G{own}": (solid.G / count, solid.G / (2 if count == 1 else 100), solid.stiffest),
            f"s0{own}": (
                solid.strength * (0.8 if count == 1 else 0.45) * 0.5**k,
                solid.strength / 1000,
                3 * solid.peak,
            ),
            f"m{own}": (0.05 * 3**k, 0.01, 1) if solid.shows_time else 0.04,
            f"drop{own}": 0.0 if k else (0.1 if count == 1 else 0.0, -10, 0.85),
            f"span{own}": 0.1 if k else (min(0.1, solid.reach / 3), solid.reach / 100, 3 * solid.reach),
            f"alpha{own}": (0.1, 0, 0.5) if solid.both_ways else 0.1,
            f"rate0{own}": solid.rate,
        }
    name = f"eyring:{count}{ending}".replace(":1", "")
    return [(name, solid.proposal(name, ranges))]


def _relaxing(solid: Solid, ending: str) -> list[tuple[str, Proposal]]:
    """Loops and holds show a spectrum of times before the yield point, and a network that loading softens."""
    G, work = solid.G, solid.strength**2 / solid.G
    ranges: dict[str, tuple[float, float, float] | float] = {
        "C10": (G / 8, G / 1e4, G),
        "zeta_max": (0.4, 0, MOST_DAMAGE),
        "iota": (work / 3, work / 1000, 100 * work),
        **{f"G{own}": (G / 6, G / 1000, solid.stiffest / 2) for own in _suffixes(4)},
        "s0": (solid.strength / 6, solid.strength / 1000, 3 * solid.peak),
        "m": (0.1, 0.01, 1),
        **{"drop": 0.0, "span": 0.1, "alpha": 0.1},
    }
    name = f"neo-hooke+mullins+bulk+maxwell:3+eyring{ending}"
    return [(name, solid.proposal(name, ranges))]


def _voce(solid: Solid, own: str = "", share: float = 1.0) -> dict[str, tuple[float, float, float] | float]:
    """Only the first branch softens. The others start weak, and would lose all their strength."""
    return {
        f"s0{own}": (0.7 * share * solid.strength, solid.strength / 100, 2 * solid.peak),
        f"Q{own}": (0.3 * share * solid.strength, 0 if own else -solid.strength, 5 * solid.peak),
        f"b{own}": (3 / solid.reach, 0.1 / solid.reach, 300 / solid.reach),
    }


def _sliding(solid: Solid, count: int, ending: str) -> list[tuple[str, Proposal]]:
    """For a polymer whose tests have no time."""
    ranges = {"C10": _network(solid, 1 / 2)}
    for k, own in enumerate(_suffixes(count)):
        ranges |= _voce(solid, own, 0.3**k)
        ranges[f"mu{own}"] = solid.G / count, solid.G / (2 if count == 1 else 30), solid.stiffest
    name = f"neo-hooke+bulk+von-mises:{count}{ending}"
    return [(name, solid.proposal(name, ranges))]


def try_metals(contest: Contest, solid: Solid, volume: str = "bulk") -> None:
    """Backstresses need a reversal of the load to tell them from isotropic hardening."""
    ranges = _voce(solid) | {"mu": (solid.G, solid.G / 2, solid.stiffest)}
    ranges["p0"] = 0.01, 1e-5, 10
    unloads = any(map(deformations.unloads, solid.curves))
    laws = ["von-mises"] if unloads else ["von-mises", "swift"]
    names = [f"{law}+{volume}{ending}" for law in laws for ending in solid.endings]
    if unloads and not solid.is_heated:
        names.append(f"chaboche:2+{volume}")
    proposals = {name: solid.proposal(name, ranges) for name in names}
    if solid.is_timed and time_effects.has_temperature(solid.curves) and (solid.is_heated or solid.shows_time):
        ranges |= {
            "A": (solid.strength, solid.strength / 10, 2 * solid.peak),
            "B": (solid.strength / 2, solid.strength / 1000, 20 * solid.peak),
            "c": (0.015, 0, 1) if solid.shows_time else 0.0,
            "m": (1, 0.1, 10) if solid.is_heated else 1.0,
            "rate0": min(filter(None, map(strain_rate, solid.curves)), default=1.0),
            "Tm": max(1793.0, 1.5 * solid.hottest),
        }
        heated = solid.proposal("johnson-cook+bulk", ranges)
        proposals["johnson-cook+bulk"] = replace(heated, fixed=(*heated.fixed, "Tm"))  # so that it is named as assumed
    contest.best(proposals)
