"""When compressible models are tried, and what the winner assumes of the volume."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from constitutive.data.curve import Curve
from constitutive.discovery.candidate import Proposal
from constitutive.discovery.contest import Contest
from constitutive.fitting.problem import deformations, time_effects
from constitutive.fitting.problem.observed import shows_volume, volume_ratio
from constitutive.language.definition import Definition
from constitutive.loading import load

FOAMS = ("compressible-neo-hooke", "blatz-ko", "hyperfoam:1", "hyperfoam:2", "foam-network:2", "foam-network:3")
WORTH_MORE = 0.8  # the share of the score that one more term must leave, for two more to be tried
LEAST_R = 1.01  # of Ogden and Roxburgh's law, since the solvers' cards want more than 1
SPONGY = 0.25  # log J over the logarithmic strain, as at a Poisson's ratio of 3/8
UNEXPLAINED = 0.05  # an incompressible model that leaves more error does not fit
DECISIVE = 0.5  # unless the volume was measured, a foam must leave less than this share of that error


def is_foam(curves: Sequence[Curve]) -> bool:
    """Whether the volume changes so much that no model of rubber is worth a trial."""
    return any(
        shows_volume(c) and abs(_log_volume(c)).max() > SPONGY * abs(deformations.strain(c)).max() for c in curves
    )


def proposals(curves: Sequence[Curve], names: Sequence[str]) -> dict[str, Proposal]:
    # With one kind of test and no lateral strain, nothing tells Poisson's ratio. That of most foams is near 0.
    is_told = any(curve.lateral is not None for curve in curves) or len({curve.mode for curve in curves}) > 1
    stress = max(float(abs(curve.stress).max()) for curve in curves)
    ranges: dict[str, Any] = {"r": (2, LEAST_R, np.inf)} | ({} if is_told else {"nu": 0.0})

    def proposal(name: str) -> Proposal:
        is_hill = name.startswith("hyperfoam") and not is_told  # which is then stable while no mu is negative
        model = load(name)
        moduli = {"mu": (stress * np.array(model.parameters["mu"]) * 2, 0, np.inf)} if is_hill else {}
        return Proposal.within(model, ranges | moduli)

    return {name: proposal(name) for name in names}


def try_foams(contest: Contest) -> None:
    """The elastic forms, with damage if a curve unloads. With a time and a loop or a hold, Hill's form that relaxes."""
    curves = contest.curves
    law = "+ogden-roxburgh" if any(map(deformations.unloads, curves)) else ""
    if not (time_effects.has_time(curves) and (law or time_effects.shows_time(curves))):
        contest.best(proposals(curves, [name + law for name in FOAMS]))
        return
    for counts in ((1, 2), (3, 4)):
        names = [contest.named(f"hyperfoam:2{law}+hereditary:{count}") for count in counts]
        contest.best(proposals(curves, names))
        fewer, more = map(contest.merit, names)
        if not np.isfinite(fewer) or more > WORTH_MORE * fewer:
            break


def reconsider(contest: Contest) -> None:
    """Tries foams after the incompressible models. They fit anything a little better, so they must win clearly."""
    rubbers = [contest.candidates[name] for name in contest.ranked()]
    error = rubbers[0].error if rubbers else np.inf
    if any(map(shows_volume, contest.curves)):
        try_foams(contest)
    elif (
        error > UNEXPLAINED
        and deformations.is_compressed(contest.curves)
        and not any(map(deformations.unloads, contest.curves))
    ):
        try_foams(contest)
        for name, candidate in list(contest.candidates.items()):
            if candidate.model.definition.coupled and candidate.error > DECISIVE * error:
                del contest.candidates[name]
                contest.failures[name] = "it does not fit well enough to suggest a change of volume."


def assumption(definition: Definition, curves: Sequence[Curve]) -> str:
    """One sentence, for the record of the fit."""
    logs = np.concatenate([[], *(_log_volume(curve) for curve in curves)])
    change = f"{np.expm1(logs[abs(logs).argmax()]):+.0%}" if len(logs) else ""
    shown = any(map(shows_volume, curves))
    if definition.coupled and shown:
        return f"Taken as compressible, since the lateral strain shows the volume change by up to {change}."
    if definition.coupled:
        return "Taken as compressible." + " No lateral strain was measured, so Poisson's ratio is a guess." * (
            not change
        )
    taken = "Taken as nearly incompressible" if definition.compressible else "Taken as incompressible"
    if shown:
        return f"{taken}, although the lateral strain shows the volume change by up to {change}."
    return f"{taken}, as the lateral strain shows." if change else f"{taken}. No lateral strain was measured."


def _log_volume(curve: Curve) -> np.ndarray:
    J = volume_ratio(curve)
    return np.zeros(0) if J is None else np.nan_to_num(np.log(J))
