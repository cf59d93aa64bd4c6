"""Builds the library, makes every kind of request under every hypothesis, and compares the replies with the oracle."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from constitutive.generating.options import Options
from constitutive.hosting import toolchain
from constitutive.language.definition import Definition
from constitutive.targets.mgis import tfel_conventions
from constitutive.targets.mgis.behaviour import HYPOTHESES, Behaviour, Hypothesis
from constitutive.targets.mgis.caller import POISON, Caller, Reply
from constitutive.targets.mgis.tfel_conventions import FIRST_PIOLA, SECOND_PIOLA, STRESSES, TANGENTS, packed
from constitutive.targets.routines.stand_in import promise
from constitutive.targets.routines.stress_checks import TURN
from constitutive.targets.shipped import OTHER_OPTIONS
from constitutive.verification.cases import Case, rotation
from constitutive.verification.element_cases import (
    PLANE_STRAIN,
    PLANE_STRESS,
    SOLID,
    beyond_reach,
    in_every_element,
    inverted,
)
from constitutive.verification.errors import (
    FIRST_ORDER,
    FLOOR,
    SECOND_ORDER,
    Error,
    dissipation_error,
    largest,
    measure,
    state_error,
)
from constitutive.verification.heat_checks import Coupling, heat_errors, heat_of
from constitutive.verification.solver_stresses import State

NO_TANGENT, ELASTIC, SECANT, TANGENT, CONSISTENT = range(5)  # a prediction is the negative of one
WITH_SOUND = 100
DENSITY = 1.5
OLD_F = np.array([[1.1, 0.3, 0.0], [-0.2, 0.9, 0.0], [0.0, 0.0, 1.05]])
ROTATED_STRESSES = ("CauchyStress", "PK2Stress", "PK1Stress")
ROTATED_TANGENTS = ("dsig_dF", "dPK2_dEGL", "dPK1_dF", "dtau_ddF")


def check(
    definition: Definition, options: Options, sources: Mapping[str, str], cases: Sequence[Case], scratch: Path
) -> Iterator[Error]:
    behaviour = Behaviour(definition, options)
    try:
        caller = Caller(toolchain.build_library(sources, scratch), behaviour.name)
    except OSError as error:
        raise toolchain.BuildError(f"the library does not load: {error}") from None
    try:
        _require_same_description(caller, behaviour)
        for hypothesis, chosen in _by_hypothesis(cases).items():
            points = [_Point(caller, behaviour, hypothesis, case) for case in chosen]
            for point in points:
                yield from point.integration()
                yield from point.heat() if definition.gives_heat else ()
            for point in (point for point in points if "three distinct" in point.case.name):
                yield from point.other_requests()
                yield from point.rotations() if definition.anisotropic else ()
            for case in inverted(cases[0]) + beyond_reach(cases[0].oracle):
                yield _Point(caller, behaviour, hypothesis, case).refusal((CONSISTENT, 0, 0), "asks for a smaller step")
        for request in (CONSISTENT, len(STRESSES), 0), (CONSISTENT, 0, len(TANGENTS)):
            yield _Point(caller, behaviour, HYPOTHESES[0], cases[0]).refusal(request, "refuses an unknown measure")
    finally:
        toolchain.unload(caller.library)


def _require_same_description(caller: Caller, behaviour: Behaviour) -> None:
    """Before any call, since other sizes could crash it."""
    lists = {
        ("ModellingHypotheses", ""): [hypothesis.name for hypothesis in HYPOTHESES],
        ("MaterialProperties", ""): list(behaviour.properties),
        ("InternalStateVariables", ""): behaviour.states,
    }
    lists |= {("InternalStateVariables", f"{h.name}_"): behaviour.states_in(h) for h in HYPOTHESES if h.plane_stress}
    numbers = {"BehaviourType": 2, "BehaviourKinematic": 3, "SymmetryType": behaviour.definition.anisotropic}
    wrong = [symbol for (symbol, within), names in lists.items() if caller.names(symbol, within) != names]
    wrong += [symbol for symbol, number in numbers.items() if caller.number(symbol) != number]
    if wrong:
        raise toolchain.BuildError(f"{behaviour.source} declares other {wrong[0]}. {OTHER_OPTIONS}")


def _by_hypothesis(cases: Sequence[Case]) -> dict[Hypothesis, list[Case]]:
    in_elements = in_every_element(cases)
    solid, strain, stress = ([c for e, c in in_elements if e == kind] for kind in (SOLID, PLANE_STRAIN, PLANE_STRESS))
    unsheared = map(_unsheared, strain[:1])
    by_dimension = {3: solid, 2: strain, 1: [case for case in unsheared if np.isfinite(case.by_gradient.energy)]}
    return {h: stress if h.plane_stress else by_dimension[h.dimension] for h in HYPOTHESES}


@lru_cache(maxsize=1)
def _unsheared(case: Case) -> Case:
    return replace(case, F=np.diag(np.linalg.norm(case.F, axis=0)))


@lru_cache(maxsize=64)
def _varied(case: Case, **changes: float) -> Case:
    """A case keeps the oracle's answers, which several hypotheses share."""
    return replace(case, oracle=case.oracle.at(**changes))


@dataclass(frozen=True)
class _Point:
    caller: Caller
    behaviour: Behaviour
    hypothesis: Hypothesis
    case: Case

    def integration(self) -> Iterator[Error]:
        """Each tangent, beside a stress of another measure, and the pair that has a kernel of its own."""
        mixed = (((tangent + 1) % len(STRESSES), tangent) for tangent in range(len(TANGENTS)))
        for stress, tangent in (*mixed, (SECOND_PIOLA, SECOND_PIOLA)):
            reply = self._ask((CONSISTENT, stress, tangent))
            yield from self._results(reply, stress)
            yield from self._tangent(TANGENTS[tangent], reply, self.case, tangent)

    def heat(self) -> Iterator[Error]:
        """Of the twin that gives it, whose other blocks follow the tangent."""
        case, (_, dimension), plane = self.case, self.hypothesis, self.hypothesis.plane_stress
        twin, added = self.caller.twin(self.behaviour.with_heat), len(self.behaviour.of_heat)
        old = [POISON, heat_of(case).old_entropy][:added]
        reply = replace(self, caller=twin)._ask((CONSISTENT, FIRST_PIOLA, FIRST_PIOLA), old)
        if reply.status != 1:
            yield promise("takes a sound step", False, case.name)
            return
        general, symmetric = (tfel_conventions.basis(dimension, kind) for kind in (False, True))
        sizes = np.cumsum([len(general) ** 2, len(symmetric), len(general), 1])
        _, stress_by_T, by_F, by_T, spare = blocks = np.split(reply.K, sizes)
        (heat, *entropy), beyond = np.split(reply.new["state"][len(case.state) + plane :], [added])
        yield promise("writes within bounds", {*spare, *beyond} == {POISON}, case.name)
        degree = self.behaviour.options.conversion("temperature")[0]
        wanted = Coupling.for_solver(case, plane, dF=general)
        wanted = replace(wanted, stress_by_T=wanted.stress_by_T[: len(symmetric)] * symmetric.sum(axis=(1, 2)))
        yield from heat_errors(
            case, Coupling(heat, by_F, by_T / degree, stress_by_T / degree, *entropy or [None]), wanted
        )
        if case.oracle.definition.anisotropic and dimension == 3:
            turned = twin.rotate(self.hypothesis, "TangentOperatorBlocks_dPK1_dF", reply.K[: sizes[-1]], TURN)
            tensors = (np.tensordot(x, units, 1) for x, units in zip(blocks[1:3], (symmetric, general), strict=True))
            expected = [packed(TURN @ x @ TURN.T, 3, kind) for x, kind in zip(tensors, (True, False), strict=True)]
            rest = np.concatenate([*expected, by_T])
            yield measure("under an orientation", case, turned[:, sizes[0] :], rest, largest(rest), SECOND_ORDER)

    def other_requests(self) -> Iterator[Error]:
        case, oracle = self.case, self.case.oracle
        frozen = _varied(case, consistent=False) if len(case.state) else case
        for kind, reference in (ELASTIC, frozen), (SECANT, frozen), (TANGENT, case):
            reply = self._ask((kind, FIRST_PIOLA, FIRST_PIOLA))
            yield from self._results(reply, FIRST_PIOLA)
            yield from self._tangent("elastic, secant and tangent operators", reply, reference, FIRST_PIOLA)
            # Time moves the thickness of plane stress, so that a step of no time would end at another F.
            if self.hypothesis.dimension == 3 or not oracle.definition.timed:
                yield from self._prediction(kind, reference)
        yield from self._results(self._ask((NO_TANGENT, FIRST_PIOLA, -1)), FIRST_PIOLA)
        if not frozen.by_gradient.at_joint:
            state, speed = State.of(frozen), self._ask((WITH_SOUND + CONSISTENT, 0, 0)).speed
            modulus = max(np.einsum("ij,ijil,il->i", state.F, state.dP, state.F).max(), 0)
            yield measure("speed of sound", case, DENSITY * speed**2, modulus, largest(state.dP), SECOND_ORDER)

    def rotations(self) -> Iterator[Error]:
        """The reply in the material's axes, turned back, is that of a material which was itself turned."""
        dimension, own = self.hypothesis.dimension, State.of(self.case)
        axes = {3: TURN, 2: rotation([0, 0, 0.8]), 1: np.eye(3)}[dimension]
        turned = own.turned(axes, before=axes)
        pairs = {"Gradients": (packed(turned.F, dimension), packed(own.F, dimension))}
        for k, name in enumerate(ROTATED_STRESSES):
            pairs[f"ThermodynamicForces_{name}"] = (
                tfel_conventions.stress(own, k, dimension),
                tfel_conventions.stress(turned, k, dimension),
            )
        for k, name in enumerate(ROTATED_TANGENTS if np.isfinite(own.dP).all() else ()):
            given, wanted = (tfel_conventions.tangent(state, k, dimension, state.F) for state in (own, turned))
            pairs[f"TangentOperatorBlocks_{name}"] = given, wanted
        for what, (given, wanted) in pairs.items():
            found = self.caller.rotate(self.hypothesis, what, given, axes)
            yield measure(
                "under an orientation", self.case, found, wanted, largest(wanted, FLOOR * own.dP), SECOND_ORDER
            )

    def refusal(self, request: tuple[int, int, int], output: str) -> Error:
        reply = self._ask(request)
        kept = reply.status == -1 and 0 < reply.rdt < 1 and self.behaviour.name in reply.message and _untouched(reply)
        return promise(output, kept, self.case.name)

    @property
    def _old_F(self) -> np.ndarray:
        return OLD_F if self.hypothesis.dimension > 1 else np.diag(OLD_F.diagonal())

    @property
    def _spent(self) -> float:
        """What was dissipated before. Any number will do that is of the size of the other energies."""
        return largest(np.nan_to_num(self.case.by_gradient.energy))

    def _ask(self, request: tuple[int, int, int], of_heat: Sequence[float] = ()) -> Reply:
        """A step reads its inputs at its end, and a prediction at its start."""
        case, dimension, plane = self.case, self.hypothesis.dimension, self.hypothesis.plane_stress
        F = packed(case.F, dimension)
        if plane:
            F[2] = 1
        temperature = self.behaviour.options.in_solvers_unit("temperature", case.oracle.temperature)
        at = {"F": F, "density": np.array([DENSITY]), "external": np.array([temperature, *case.oracle.fields])}
        at["properties"] = np.array(list(self.behaviour.properties.values()))
        old = {"F": packed(self._old_F, dimension), "state": np.array([*case.state, *[0.1] * plane, *of_heat])}
        old["dissipated"] = np.array([self._spent])
        ends = (old | at, {}) if request[0] < 0 else (old, at)
        return self.caller.integrate(self.hypothesis, request, case.oracle.inputs.get("dt", 1.0), *ends)

    def _results(self, reply: Reply, stress: int) -> Iterator[Error]:
        case, reference, new = self.case, self.case.by_gradient, reply.new
        state, dimension, count = State.of(case), self.hypothesis.dimension, len(case.state)
        wanted = tfel_conventions.stress(state, stress, dimension)
        stiffness = tfel_conventions.tangent(state, stress, dimension, case.F)
        scale = largest(wanted, FLOOR * stiffness, FLOOR * reference.undamaged_first)
        energy_scale = largest(reference.energy, reference.first, FLOOR * reference.second)
        yield promise("takes a sound step", reply.status == 1 and reply.rdt == 1, case.name)
        yield measure(STRESSES[stress], case, new["stress"][: len(wanted)], wanted, scale, FIRST_ORDER)
        yield measure("energy", case, new["stored"][0], reference.energy, energy_scale, FIRST_ORDER)
        yield from state_error(case, new["state"][:count], reference, energy_scale)
        lost = new["dissipated"][0] - self._spent
        yield dissipation_error(case, lost, energy_scale) if count else promise("dissipation", lost == 0, case.name)
        if self.hypothesis.plane_stress:
            yield measure("thickness", case, 1 + new["state"][count], case.F[2, 2], 1.0, FIRST_ORDER)
        spare = [*new["stress"][len(wanted) :], *new["state"][count + self.hypothesis.plane_stress :]]
        yield promise("writes within bounds", set(spare) == {POISON}, case.name)

    def _tangent(self, output: str, reply: Reply, reference: Case, tangent: int) -> Iterator[Error]:
        state, (_, dimension), plane = State.of(reference), self.hypothesis, self.hypothesis.plane_stress
        wanted = tfel_conventions.tangent(state, tangent, dimension, self._old_F, plane).ravel()
        yield promise("writes within bounds", set(reply.K[len(wanted) :]) == {POISON}, reference.name)
        if not reference.by_gradient.at_joint:
            scale = largest(wanted, state.P, FLOOR * reference.by_gradient.undamaged_first)
            yield measure(output, reference, reply.K[: len(wanted)], wanted, scale, SECOND_ORDER)

    def _prediction(self, kind: int, reference: Case) -> Iterator[Error]:
        if reference.oracle.definition.timed:
            reference = _varied(reference, dt=0.0)
        reply = self._ask((-kind, FIRST_PIOLA, FIRST_PIOLA))
        yield promise("a prediction changes nothing", reply.status == 1 and _untouched(reply), reference.name)
        yield from self._tangent("prediction", reply, reference, FIRST_PIOLA)


def _untouched(reply: Reply) -> bool:
    return all((reply.new[name] == POISON).all() for name in ("stress", "state", "stored", "dissipated"))
