"""Calls each kind of routine as Abaqus does, and gives its answer in one form."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from constitutive.auditing.host import CUTS, NOT_FINITE, LenientHost
from constitutive.auditing.settings import Settings
from constitutive.auditing.tensors import (
    DIRECT,
    EXPLICIT,
    EYE,
    SOLID,
    STANDARD,
    Element,
    Pairs,
    components,
    deviator,
    polar,
    symmetric_tensor,
)
from constitutive.hosting.host import Arguments, Failure
from constitutive.hosting.signature import Signature
from constitutive.targets.abaqus.orientation import increments, rotation_increment
from constitutive.targets.abaqus.signatures import UHYPER, UMAT, VUMAT

SPARE_FIELDS = 16  # zeros after those that the job has
PLACE = {"NOEL": 1, "NPT": 1, "LAYER": 1, "KSPT": 1, "coords": np.array([0.3, 0.4, 0.5])}


@dataclass(frozen=True, eq=False)
class Point:
    """The end of an increment. Tensors are in global axes, and the stress is Cauchy's."""

    state: np.ndarray
    F: np.ndarray = field(default_factory=lambda: EYE)
    stress: np.ndarray = field(default_factory=lambda: 0 * EYE)
    strain: np.ndarray = field(default_factory=lambda: 0 * EYE)
    axes: np.ndarray = field(default_factory=lambda: EYE)  # of an orientation
    energies: tuple[float, ...] = (0.0, 0.0, 0.0)  # the stored one first
    time: float = 0.0
    number: int = 0
    dt: float = 0.0
    before: Point | None = None
    given: Arguments = field(default_factory=dict)
    returned: Arguments = field(default_factory=dict)

    @property
    def J(self) -> float:
        return float(np.linalg.det(self.F))

    @property
    def start(self) -> Point:
        return self.before or self


@dataclass(frozen=True)
class Routine:
    host: LenientHost
    constants: np.ndarray
    virgin: Point
    settings: Settings
    element: Element = SOLID
    shears: Pairs = STANDARD
    incompressible: bool = False
    oriented: bool = False  # whether the axes turn with the material, as under *ORIENTATION
    finite: bool = False  # whether it is known to read F

    signature: ClassVar[Signature]
    results: ClassVar[tuple[str, ...]]  # the stress first, and the state last
    fresh: ClassVar[tuple[str, ...]]  # outputs that bring no value in
    updated: ClassVar[tuple[str, ...]]
    deformation: ClassVar[tuple[str, ...]] = ()  # the arguments that bring F

    @property
    def temperature(self) -> float:
        return self.settings.temperature

    @property
    def fields(self) -> np.ndarray:
        return np.array([*self.settings.fields, *[0.0] * SPARE_FIELDS])

    @property
    def pairs(self) -> Pairs:
        return DIRECT[: self.element.direct] + self.shears[: self.element.shears]

    def with_spare_states(self) -> Routine:
        return replace(self, virgin=Point(np.pad(self.virgin.state, (0, 1000))))

    def arguments(self, before: Point, F: np.ndarray, dt: float, nudge: np.ndarray) -> Arguments:
        raise NotImplementedError

    def _outcome(self, given: Arguments, returned: Arguments, F: np.ndarray) -> Arguments:
        raise NotImplementedError

    def exchange(self, given: Arguments, fillings: Mapping[str, float] = {}) -> Arguments:
        """One call, whatever comes of it."""
        return self.host.call(self.signature, given, fillings)

    def call(self, given: Arguments) -> Arguments:
        returned = self.exchange(given)
        if returned.get("pnewdt", 1) < 1:
            raise Failure(CUTS, "it asks for a smaller increment")
        if bad := [name.upper() for name in self.results[:-1] if not np.isfinite(returned[name]).all()]:
            raise Failure(NOT_FINITE, f"it returns NaN or infinity in {', '.join(bad)}")
        return returned

    def step(self, before: Point, F: np.ndarray, dt: float, nudge: np.ndarray = 0 * EYE) -> Point:
        """`nudge` is a small strain on top of the increment."""
        given = self.arguments(before, F, dt, nudge)
        returned, F = self.call(given), (EYE + nudge) @ F
        clock: Arguments = {"time": before.time + dt, "number": before.number + 1, "dt": dt}
        return Point(F=F, before=before, given=given, returned=returned, **clock | self._outcome(given, returned, F))

    def again(self, point: Point, nudge: np.ndarray = 0 * EYE) -> Point:
        """The increment that led to the point, once more."""
        return self.step(point.start, point.F, point.dt, nudge)


class Umat(Routine):
    signature = UMAT
    results = ("stress", "ddsdde", "statev")
    fresh = ("ddsdde",)
    updated: ClassVar[tuple[str, ...]] = (
        "stress",
        "statev",
        "sse",
        "spd",
        "scd",
        "rpl",
        "ddsddt",
        "drplde",
        "drpldt",
        "pnewdt",
    )
    deformation: ClassVar[tuple[str, ...]] = ("dfgrd1",)

    def arguments(self, before: Point, F: np.ndarray, dt: float, nudge: np.ndarray) -> Arguments:
        strain, turn = increments(before.F, F)[0], rotation_increment(before.F, F)
        old, new = before.F, (EYE + nudge) @ F
        start, end, axes = before.axes, self._axes(before, new, turn), self._axes(before, F, turn)
        # A DROT of 1 beside any spin, even the nudge's, would show an orientation.
        drot = rotation_increment(old, new) if self.finite and np.allclose(turn, EYE, rtol=0, atol=1e-12) else turn
        if self.oriented:
            turn = axes @ start.T
        pairs, n = self.pairs, len(self.pairs)
        return {
            "axes": end,  # no argument
            **PLACE,
            "stress": components(axes.T @ turn @ before.stress @ turn.T @ axes, pairs),
            "stran": components(axes.T @ turn @ before.strain @ turn.T @ axes, pairs, 2),
            "dstran": components(axes.T @ (strain + nudge) @ axes, pairs, 2),
            "drot": EYE if self.oriented else drot,
            "dfgrd0": start.T @ old @ start,
            "dfgrd1": end.T @ new @ end,
            "statev": before.state,
            "ddsdde": np.zeros((n, n)),
            **dict(zip(("sse", "spd", "scd"), before.energies, strict=True)),
            **dict.fromkeys(("rpl", "drpldt", "dtemp"), 0.0),
            **dict.fromkeys(("ddsddt", "drplde"), np.zeros(n)),
            **{"predef": self.fields, "dpred": 0 * self.fields},
            **{"time": np.full(2, before.time), "dtime": dt, "temp": self.temperature, "pnewdt": 1e36, "celent": 1.0},
            **{"NDI": self.element.direct, "NSHR": self.element.shears, "NTENS": n, "NSTATV": before.state.size},
            **{"props": self.constants, "NPROPS": self.constants.size},
            **{"JSTEP": [1, 1, 1, 0], "KINC": before.number + 1},
        }

    def _axes(self, before: Point, F: np.ndarray, turn: np.ndarray) -> np.ndarray:
        """Abaqus multiplies the increments' rotations. A routine that reads F can only take those for F's own."""
        if not self.oriented:
            return EYE
        return polar(F)[0] if self.finite else turn @ before.axes

    def _outcome(self, given: Arguments, returned: Arguments, F: np.ndarray) -> Arguments:
        strain = (given["stran"] + given["dstran"]) / components(np.ones((3, 3)), self.pairs, 2)
        axes = given["axes"]
        return {
            "axes": axes,
            "stress": axes @ symmetric_tensor(returned["stress"], self.pairs) @ axes.T,
            "strain": axes @ symmetric_tensor(strain, self.pairs) @ axes.T,
            "state": returned["statev"],
            "energies": tuple(float(returned[name]) for name in ("sse", "spd", "scd")),
        }


class HybridUmat(Umat):
    """Under HYBRID FORMULATION=TOTAL, STRESS has three more entries. Here they are kept apart, as `volumetric`."""

    updated = (*Umat.updated, "volumetric")
    deformation = (*Umat.deformation, "volumetric")

    def arguments(self, before: Point, F: np.ndarray, dt: float, nudge: np.ndarray) -> Arguments:
        volume = np.linalg.det((EYE + nudge) @ F)
        return super().arguments(before, F, dt, nudge) | {"volumetric": np.array([volume, 0.0, 0.0])}

    def exchange(self, given: Arguments, fillings: Mapping[str, float] = {}) -> Arguments:
        joined = given | {"stress": np.concatenate([given["stress"], given["volumetric"]])}
        returned = super().exchange(joined, fillings)
        return returned | {"stress": returned["stress"][:-3], "volumetric": returned["stress"][-3:]}


class Vumat(Routine):
    signature = VUMAT
    results = ("stressNew", "stateNew")
    fresh = ("stressNew", "stateNew", "enerInternNew", "enerInelasNew")
    updated = ("strainInc", "dt")  # through the thickness in plane stress, and the moduli after the increment of time
    deformation = ("stretchNew", "defgradNew")

    @property
    def pairs(self) -> Pairs:
        return DIRECT + self.shears[: self.element.shears]

    def arguments(self, before: Point, F: np.ndarray, dt: float, nudge: np.ndarray) -> Arguments:
        F, pairs = (EYE + nudge) @ F, self.pairs
        (R, old), new = polar(before.F), polar(F)[1]
        strain, spin = increments(old, new)
        unsymmetric = (*pairs, *((j, i) for i, j in pairs[3:]))
        for_each_point: Arguments = {
            **{"coordMp": PLACE["coords"], "charLength": 1.0, "density": self.settings.density},
            **dict.fromkeys(("fieldOld", "fieldNew"), self.fields),
            **dict.fromkeys(("tempOld", "tempNew"), self.temperature),
            "strainInc": components(strain, pairs),
            "relSpinInc": components(spin, ((2, 1), (0, 2), (1, 0))[-self.element.shears :]),
            **{"stretchOld": components(old, pairs), "defgradOld": components(before.F, unsymmetric)},
            **{"stretchNew": components(new, pairs), "defgradNew": components(F, unsymmetric)},
            **{"stressOld": components(R.T @ before.stress @ R, pairs), "stressNew": np.zeros(len(pairs))},
            **{"stateOld": before.state, "stateNew": 0 * before.state},
            "enerInternOld": before.energies[0] / self.settings.density,
            "enerInelasOld": before.energies[1] / self.settings.density,
            **{"enerInternNew": 0.0, "enerInelasNew": 0.0},
        }
        return {
            **{name: np.reshape(values, (1, -1)) for name, values in for_each_point.items()},
            **{"NDIR": 3, "NSHR": self.element.shears, "NSTATEV": before.state.size},
            **{"NFIELDV": len(self.settings.fields), "props": self.constants, "NPROPS": self.constants.size},
            **{"stepTime": before.time + dt, "totalTime": before.time + dt, **self.block(1, dt)},
        }

    @staticmethod
    def block(points: int, dt: float) -> Arguments:
        """Newer releases pass jInfoArray for LANNEAL and dtArray for DT. Each begins with the older scalar."""
        numbers = range(1, points + 1)  # of the elements. The sixth entry of jInfoArray says where they start.
        return {
            "NBLOCK": [points, 1, 1, 1, *numbers],
            "LANNEAL": [0, 1, 1, 1, 0, 7, *numbers],
            "dt": np.pad([dt], (0, 2 * points)),
        }

    def at_time_zero(self) -> Point:
        """Virgin material with the state that the routine gives it in a call at time zero, without strain."""
        state, given = self.virgin.state, self.arguments(self.virgin, EYE, 1e-12, 0 * EYE)
        returned = self.exchange(given | {"stepTime": 0.0, "totalTime": 0.0, "stateNew": given["stateOld"]})
        old, new = returned["stateOld"][0], returned["stateNew"][0]
        found = np.where(new == state, old, new)
        return Point(np.where(np.isfinite(found), found, state))

    def probe(self) -> Arguments:
        """The call at time zero, with a made-up strain, from which Abaqus finds its stable increment."""
        given = self.arguments(self.virgin, np.diag([1 + 1e-6, 1, 1]), 1.0, 0 * EYE)
        return given | {"stepTime": 0.0, "totalTime": 0.0}

    def _outcome(self, given: Arguments, returned: Arguments, F: np.ndarray) -> Arguments:
        R = polar(F)[0]
        return {
            "stress": R @ symmetric_tensor(returned["stressNew"][0], self.pairs) @ R.T,
            "state": returned["stateNew"][0],
            "energies": tuple(self.settings.density * returned[name].item() for name in self.fresh[2:]),
        }


class Uhyper(Routine):
    signature = UHYPER
    results = ("ui1", "ui2", "ui3", "u", "statev")
    fresh = ("u", "ui1", "ui2", "ui3")
    updated = ("statev",)

    def arguments(self, before: Point, F: np.ndarray, dt: float, nudge: np.ndarray) -> Arguments:
        b, J = _shape_and_volume((EYE + nudge) @ F)
        return {
            **{"bi1": np.trace(b), "bi2": np.trace(np.linalg.inv(b)), "aj": 1.0 if self.incompressible else J},
            **{"u": np.zeros(2), "ui1": np.zeros(3), "ui2": np.zeros(6), "ui3": np.zeros(6), "temp": self.temperature},
            **{"NOEL": 1, "INCMPFLAG": int(self.incompressible), "NUMSTATEV": before.state.size},
            **{"statev": before.state, "NUMFIELDV": len(self.settings.fields)},
            **{"fieldv": self.fields, "fieldvinc": 0 * self.fields},
            **{"props": self.constants, "NUMPROPS": self.constants.size},
        }

    def _outcome(self, given: Arguments, returned: Arguments, F: np.ndarray) -> Arguments:
        (b, J), (by_I1, by_I2, by_J) = _shape_and_volume(F), returned["ui1"]
        stress = 2 / J * deviator(by_I1 * b - by_I2 * np.linalg.inv(b)) + by_J * EYE
        return {"stress": stress, "state": returned["statev"]}


def _shape_and_volume(F: np.ndarray) -> tuple[np.ndarray, float]:
    J = float(np.linalg.det(F))
    return F @ F.T / J ** (2 / 3), J


KINDS: dict[str, tuple[type[Routine], Pairs]] = {
    "umat": (Umat, STANDARD),
    "vumat": (Vumat, EXPLICIT),
    "uhyper": (Uhyper, STANDARD),
}
