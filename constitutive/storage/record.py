"""The record of a fit. docs/reference.md describes each entry."""

from collections.abc import Iterable
from math import isfinite
from statistics import mean, median
from typing import Any, Literal

import msgspec
from msgspec import Struct

from constitutive.language.definition import Definition

Number = float | None  # one that is not finite is saved as null
Mode = Literal[
    "uniaxial", "equibiaxial", "planar", "simple-shear", "biaxial", "volumetric", "confined",
    "dma-tension", "dma-shear", "modulus-tension", "modulus-shear",
]  # fmt: skip
# Entries that are left out when None.
OF_SOME_FITS = (
    "prior",
    "ranking",
    "failed",
    "material",
    "solver",
    "assumption",
    "interrupted",
    "master_curve",
    "replicates",
)


class FittedCurve(Struct, omit_defaults=True):
    source: str
    mode: Mode
    points: int
    range: tuple[float, float]
    rmse: Number
    r2: Number  # of the deformation, where the stress was prescribed
    relative_error: Number = None
    lateral_rmse: Number = None
    lateral_r2: Number = None
    control: str = "deformation"
    relative_rms: list[Number] = []  # of each modulus
    rate: Number = None  # of strain, per second
    duration: Number = None
    temperature: list[float] = []  # the least and the greatest, in K

    def __post_init__(self) -> None:
        low, high = self.range
        if low > high or (low <= 0 and not self.mode.startswith(("simple", "dma", "modulus"))):
            raise ValueError(f"no {self.mode} test has the range {low:g} to {high:g}")


class Uncertainty(Struct, omit_defaults=True):
    """Each fitted value has a row of `samples`, or of `spread`: how far each independent cause moves it."""

    level: float
    method: Literal["linearised", "resampled"]
    intervals: dict[str, tuple[Number, Number]]
    confounded: list[list[str]]
    spread: dict[str, list[float]] = {}
    samples: dict[str, list[float]] = {}

    def __post_init__(self) -> None:
        table = self.samples or self.spread
        if table.keys() != self.intervals.keys() or len(set(map(len, table.values()))) != 1:
            raise ValueError("each value with an interval needs an equal row of samples or of spread")

    def undetermined(self, values: Iterable[float]) -> int:
        """How many of the fitted values have an interval that is open, or reaches further from them than 0 is."""
        pairs = zip(values, self.intervals.values(), strict=True)
        return sum(any(end is None or not abs(end - x) < abs(x) for end in ends) for x, ends in pairs)


class PriorCurve(Struct):
    stretch: list[float]
    stress: list[float]
    tolerance: list[float]  # relative

    def __post_init__(self) -> None:
        if not 0 < len(self.stretch) == len(self.tolerance):
            raise ValueError("a prior needs a tolerance at each stretch")


class Prediction(Struct):
    stretch: list[Number]
    stress: list[Number]
    lower: list[Number] | None
    upper: list[Number] | None


class NextTest(Struct):
    test: str
    stretch: float
    doubt_left: dict[str, Number]
    text: str


class MasterCurve(Struct):
    shift: str  # the law, or "" at one temperature
    reference: Number  # the temperature that is not shifted, in K
    temperatures: list[float]  # of the sweeps
    log_aT: list[float]  # their free shifts, which no law constrains
    times: tuple[float, float]  # the least and the greatest t or 1/ω, reduced to the reference
    errors: dict[str, float]  # relative, of each kind of modulus


class Replicates(Struct):
    tests: list[list[str]]  # the specimens of each test that was repeated
    scatter: float  # the standard deviation of ln(stress) between them
    factor: float  # within which a further specimen is expected, each way
    stiff: dict[str, Any] = {}  # the values of the model whose stresses are that factor times the fit's
    soft: dict[str, Any] = {}


class FitRecord(Struct):
    sound: bool | None = None  # None for a fit that was saved unjudged
    reasons: list[str] = []  # why it is rejected
    verdict: list[str] = []
    rmse: Number = None
    unit: str | None = None
    loss: Number = None
    working_range: tuple[float, float] | None = None
    error_in_range: Number = None
    largest_stress: Number = None
    curves: list[FittedCurve] = []
    predicted_modes: list[str] = []
    settings: dict[str, Any] = {}
    uncertainty: Uncertainty | None = None
    predictions: dict[str, Prediction] = {}
    next_test: NextTest | None = None
    stability: dict[str, Any] | None = None
    warnings: list[str] = []
    findings: list[str] = []  # the warnings without their advice
    prior: dict[str, PriorCurve] | None = None
    ranking: list[dict[str, Any]] | None = None
    failed: list[dict[str, str]] | None = None
    material: str | None = None  # the family
    solver: str | None = None  # to whose own models the search kept
    assumption: str | None = None  # of the volume
    master_curve: MasterCurve | None = None
    replicates: Replicates | None = None
    interrupted: bool | None = None
    notes: dict[str, Any] = {}  # whatever else a user has written into a saved record

    def __post_init__(self) -> None:
        if self.working_range and not 0 < self.working_range[0] < self.working_range[1]:
            raise ValueError("the working range must rise from above 0")

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> "FitRecord":
        notes = {key: value for key, value in saved.items() if key not in cls.__struct_fields__[:-1]}
        curves = [{"rmse": None, "r2": None} | curve for curve in saved.get("curves", ())]
        return msgspec.convert(saved | {"curves": curves, "notes": notes}, cls)

    def as_dict(self) -> dict[str, Any]:
        """As it is saved: with lists, and with None for a number that is not finite."""
        plain = finite(msgspec.to_builtins(self, enc_hook=lambda number: number.item()))
        notes = plain.pop("notes")
        return {key: value for key, value in plain.items() if value is not None or key not in OF_SOME_FITS} | notes

    @property
    def rate(self) -> float | None:
        """The middle one of the data, as is `temperature`."""
        return median([curve.rate for curve in self.curves if curve.rate] or [0]) or None

    @property
    def temperature(self) -> float | None:
        return median([mean(curve.temperature) for curve in self.curves if curve.temperature] or [0]) or None

    @property
    def confidence(self) -> str:
        return f"{100 * self.uncertainty.level:g} %" if self.uncertainty else ""

    def interval(self, label: str) -> str:
        if not self.uncertainty or label not in self.uncertainty.intervals:
            return "fixed" if self.uncertainty else ""
        low, high = self.uncertainty.intervals[label]
        return "not determined" if low is None or high is None else f"{low:.4g} to {high:.4g}"


def record_of(definition: Definition) -> FitRecord:
    """Empty for a model that was not fitted."""
    return definition.fit or FitRecord()


def finite(record: Any) -> Any:
    """A number that is not finite becomes null, which every JSON reader accepts."""
    if isinstance(record, dict):
        return {key: finite(value) for key, value in record.items()}
    if isinstance(record, list | tuple):
        return [finite(value) for value in record]
    return None if isinstance(record, float) and not isfinite(record) else record
