"""The entries of a saved model in the newest format, as msgspec checks them. docs/reference.md describes each."""

from typing import Any, Literal

from msgspec import Struct

Formula = Any  # formulas.py checks these. None stands for none.
Numbers = float | list[float | list[float | list[float | list[float]]]]


class Entry(Struct, omit_defaults=True, forbid_unknown_fields=True):
    """A misspelt key would otherwise leave its default in silence."""


class SavedParameter(Entry):
    value: Numbers
    low: float | None = None
    high: float | None = None
    positive: bool = False
    random: bool = False
    knots: bool = False
    field: bool = False


class SavedState(Entry):
    name: str
    start: Numbers
    update: Formula = None
    residual: Formula = None
    symmetric: bool = False
    beside_damage: bool = False
    shared: bool = False
    yields: Formula = None
    low: float | None = None
    high: float | None = None
    rate: Formula = None


class SavedPart(Entry):
    energy: Formula
    damage: Formula
    states: list[SavedState] = []
    flow: Formula = None
    hardening: Formula = None
    dissipation: Formula = None
    viscous_flow: Formula = None
    surfaces: list[Formula] = []
    potentials: list[Formula] = []


class SavedAngle(Entry):
    angle: str
    sign: Literal[1, -1]


class SavedModel(Struct, omit_defaults=True):
    name: str
    parameters: dict[str, Any]  # each is checked alone, so that an error can name it
    parts: list[SavedPart]
    volumetric: Formula
    fibres: list[SavedAngle | list[float]]
    fit: dict[str, Any] | None
    shift: Formula = None
    fitted_checksum: str | None = None
