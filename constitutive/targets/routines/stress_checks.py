"""Checks the routines that return stress: UMAT, VUMAT, UserMat, and those of CalculiX and LS-DYNA."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
import scipy

from constitutive.hosting.host import Arguments
from constitutive.targets.routines.stand_in import NO_ANSWER, PROMISE, RoutineFailed, StandIn, promise, stops
from constitutive.verification.cases import Case, rotation
from constitutive.verification.element_cases import PLANE_STRESS, SOLID, Element, beyond_reach, inverted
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
from constitutive.verification.solver_stresses import State, condensed

SHEARS_BY_ROW, SHEARS_IN_TURN = [0, 1, 2, 3, 4, 5], [0, 1, 2, 3, 5, 4]  # 12, 13, 23 and 12, 23, 31
IN_PLANE = [0, 1, 3]
TURN = rotation([0.9, -0.4, 1.3])
SINGLE_PRECISION = 1e-6


@dataclass(frozen=True)
class Call:
    """The solver passes F and what is `given`, and expects this stress and tangent in the order of VOIGT."""

    case: Case
    element: Element
    F: np.ndarray
    expected: tuple[np.ndarray, np.ndarray] = field(default_factory=lambda: (np.zeros(6), np.zeros((6, 6))))
    purpose: str = ""  # names the output, where this call shows more than a right stress and tangent
    given: Arguments = field(default_factory=dict)
    energy: float | None = None  # where it is not the case's own

    @property
    def spent(self) -> float:
        """What the solver says was dissipated before. Any number will do that is of the size of the other energies."""
        return min(largest(self.case.by_gradient.energy), 1e30) if largest(self.expected[1]) else 0.0


@dataclass(frozen=True)
class Answer:
    """In the solver's own order of components. `returned` has all the arguments."""

    stress: np.ndarray
    tangent: np.ndarray
    state: np.ndarray
    returned: Arguments
    cut: bool = False
    energy: float = np.nan
    dissipated: float = np.nan
    thickness: float = np.nan  # its logarithm, in plane stress


def turned(cases: Sequence[Case]) -> Iterator[tuple[Case, State]]:
    """Rest is left out: rounding would move it off a point where the tangent may be singular."""
    return ((case, State.of(case).turned(TURN)) for case in cases if not case.name.startswith("at rest"))


def corotated(case: Case) -> tuple[np.ndarray, np.ndarray]:
    return State.of(case).turned(scipy.linalg.polar(case.F)[0].T).cauchy()


class StressStandIn(StandIn):
    order: ClassVar[list[int]] = SHEARS_IN_TURN
    can_cut_back: ClassVar[bool] = True

    def __call__(
        self,
        element: Element,
        F: np.ndarray,
        state: Any = None,
        inputs: Mapping[str, float] = {},
        spent: float = 0.0,
        **given: Any,
    ) -> Answer:
        F = np.array(F, float)
        if element == PLANE_STRESS:
            F[2, 2] = 0  # it is not to be trusted there
        return self._step(element, F, self.old_state(state), dict(inputs), spent, given)

    def _step(
        self, element: Element, F: np.ndarray, state: np.ndarray, inputs: Arguments, spent: float, given: Arguments
    ) -> Answer:
        raise NotImplementedError

    def answer(self, call: Call, state: np.ndarray | None = None) -> Answer:
        state = call.case.state if state is None else state
        return self(call.element, call.F, state, call.case.oracle.inputs, call.spent, **call.given)

    def stops(self, call: Call, case: str, saying: str = NO_ANSWER) -> Error:
        return stops(partial(self.answer, call), case, saying)

    def check(self, calls: Sequence[Call]) -> Iterator[Error]:
        for call in calls:
            case = call.case
            try:
                answer = self.answer(call)
            except RoutineFailed as failure:
                if NO_ANSWER not in str(failure):
                    raise
                yield promise("takes a sound step", False, case.name)
                continue
            for error in self._errors(call, answer):
                yield replace(error, output=call.purpose) if call.purpose and error.tolerance != PROMISE else error
            if len(case.state) and case.settles:
                again = self.answer(call, answer.state)
                yield measure("repeated call", case, again.stress, answer.stress, self._scale(call), FIRST_ORDER)
                moved = state_error(case, again.state, replace(case.by_gradient, state=answer.state), 1)
                yield from (replace(error, output="repeated call") for error in moved)
        first, kinds = calls[0].case, {(call.element, call.purpose): call for call in calls}.values()
        beyond = [Call(case, SOLID, case.F) for case in beyond_reach(first.oracle)]
        for call in beyond + [Call(c, kind.element, c.F, given=kind.given) for c in inverted(first) for kind in kinds]:
            yield self.cuts_back(call) if self.can_cut_back else self.stops(call, call.case.name)

    def check_single_precision(self, calls: Sequence[Call], single: "StressStandIn") -> Iterator[Error]:
        # Constants that are read from the card are rounded too, which a stiffening model magnifies.
        tolerance = SINGLE_PRECISION * (100 if self.material.options.props else 1)
        for call in (call for call in calls if largest(*call.expected, call.case.state) < 1e30):
            # Rounding the input moves the stress by far more than the routine may, so both builds get the rounded one.
            inputs = {name: np.float32(value).astype(float) for name, value in call.case.oracle.inputs.items()}
            point = call.element, call.F.astype(np.float32), call.case.state.astype(np.float32), inputs
            try:
                found, wanted = (each(*point, **call.given) for each in (single, self))
            except RoutineFailed:
                yield promise("takes a sound step", False, call.case.name)
                continue
            scale = largest(wanted.stress, FLOOR**2 * call.expected[1])
            yield measure("stress in single precision", call.case, found.stress, wanted.stress, scale, tolerance)
            if self.material.states:
                scale = largest(wanted.state, 1.0)
                yield measure("state in single precision", call.case, found.state, wanted.state, scale, tolerance)

    def _scale(self, call: Call) -> float:
        stress, tangent = call.expected
        return max(largest(stress, FLOOR * tangent, FLOOR * call.case.by_gradient.undamaged_first), 1e-20)

    def _errors(self, call: Call, answer: Answer) -> Iterator[Error]:
        case, (stress, tangent), reference = call.case, call.expected, call.case.by_gradient
        kept = IN_PLANE if call.element == PLANE_STRESS else self.order[: sum(call.element)]
        energy_scale = largest(reference.energy, reference.first, FLOOR * reference.second)
        yield promise("takes a sound step", not answer.cut, case.name)
        yield measure("stress", case, answer.stress, stress[kept], self._scale(call), FIRST_ORDER)
        if not reference.at_joint:
            wanted = (condensed(tangent) if call.element == PLANE_STRESS else tangent)[np.ix_(kept, kept)]
            yield from self._tangent(call, answer.tangent, wanted, largest(wanted, self._scale(call)))
        yield from state_error(case, answer.state, reference, energy_scale)
        yield from self._others(call, answer, energy_scale)

    def _tangent(self, call: Call, found: np.ndarray, wanted: np.ndarray, scale: float) -> Iterator[Error]:
        yield measure("tangent", call.case, found, wanted, scale, SECOND_ORDER)

    def _others(self, call: Call, answer: Answer, scale: float) -> Iterator[Error]:
        """What else this solver is told."""
        return iter(())

    def _energies(self, call: Call, answer: Answer, scale: float, new: float = 1, old: float = 1) -> Iterator[Error]:
        """Those that leave are for each unit of the `new` volume, and those that arrive of the `old`."""
        energy = call.case.by_gradient.energy if call.energy is None else call.energy
        yield measure("energy", call.case, answer.energy * new, energy, largest(scale, energy), FIRST_ORDER)
        if len(call.case.state):
            yield dissipation_error(call.case, answer.dissipated * new - call.spent * old, scale)

    def _thickness(self, call: Call, answer: Answer) -> Iterator[Error]:
        if call.element == PLANE_STRESS:
            yield measure("thickness", call.case, answer.thickness, np.log(call.case.F[2, 2]), 1.0, FIRST_ORDER)

    def cuts_back(self, call: Call) -> Error:
        answer = self.answer(call)
        finite = all(np.isfinite(value).all() for value in answer.returned.values())
        kept = answer.cut and finite and np.array_equal(answer.state, call.case.state)
        return promise("asks for a smaller step", kept, call.case.name)
