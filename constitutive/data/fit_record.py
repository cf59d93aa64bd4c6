"""The record of a fit, for those who show or use it. A saved record may have been edited, so it is vetted."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from constitutive.data.curve import BULK_MODES, COLUMNS, MODULI, Curve, rest
from constitutive.errors import InputError
from constitutive.language.definition import Definition


@dataclass(frozen=True)
class Fitted:
    """One measured curve."""

    source: str
    mode: str
    points: int
    range: tuple[float, float]
    rmse: float | None
    r2: float | None  # of the deformation, where the stress was prescribed
    lateral_r2: float | None = None
    rate: float | None = None  # of strain, per second
    temperature: tuple[float, ...] = ()  # the least and the greatest, in K


@dataclass(frozen=True)
class Record:
    unit: str = ""
    rmse: float | None = None
    curves: list[Fitted] = field(default_factory=list)
    predicted_modes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    intervals: dict[str, tuple[float | None, float | None]] = field(default_factory=dict)
    confidence: str = ""
    ranking: list[dict[str, Any]] = field(default_factory=list)
    failed: list[tuple[str, str]] = field(default_factory=list)
    working_range: tuple[float, float] | None = None  # the stretches that the part will see
    verdict: list[str] = field(default_factory=list)  # the unit, the fitted range and the stability, as sentences
    next_test: str = ""  # a sentence on the test that would narrow the prediction most
    findings: list[str] = field(default_factory=list)  # the warnings, gravest first, without their advice

    @property
    def rate(self) -> float | None:
        """The middle one of the data, as is `temperature`."""
        rates = [curve.rate for curve in self.curves if curve.rate]
        return float(np.median(rates)) if rates else None

    @property
    def temperature(self) -> float | None:
        means = [np.mean(curve.temperature) for curve in self.curves if curve.temperature]
        return float(np.median(means)) if means else None

    @property
    def extremes(self) -> list[Curve]:
        """The ends of each test that changed the shape. Of a biaxial one, only the range of both stretches is known."""
        shaped = [curve for curve in self.curves if curve.mode not in (*BULK_MODES, *MODULI)]
        ends = [(curve.mode, np.array(curve.range)[:, None]) for curve in shaped]
        return [Curve("planar" if mode == "biaxial" else mode, x, 0 * x) for mode, x in ends if np.any(x != rest(mode))]

    def measured(self, mode: str) -> tuple[float, float] | None:
        """The range of deformation that the tests in a mode covered, rest included."""
        ends = [end for curve in self.curves if curve.mode == mode for end in curve.range]
        return (min(*ends, rest(mode)), max(*ends, rest(mode))) if ends else None

    def interval(self, label: str) -> str:
        if label not in self.intervals:
            return "fixed" if self.confidence else ""
        low, high = self.intervals[label]
        return "not determined" if low is None or high is None else f"{low:.4g} to {high:.4g}"


def record_of(definition: Definition) -> Record:
    fit = definition.fit or {}
    with vetted(definition):
        uncertainty = fit.get("uncertainty") or {}
        return Record(
            str(fit.get("unit") or ""),
            _number(fit.get("rmse")),
            [_fitted(curve) for curve in fit.get("curves", ())],
            [str(mode) for mode in fit.get("predicted_modes", ())],
            [str(text) for text in fit.get("warnings", ())],
            {name: (_number(low), _number(high)) for name, (low, high) in uncertainty.get("intervals", {}).items()},
            f"{100 * float(uncertainty['level']):g} %" if uncertainty else "",
            [dict(row) for row in fit.get("ranking", ())],
            [(str(row["model"]), str(row["reason"])) for row in fit.get("failed", ())],
            _working_range(fit.get("working_range")),
            [str(line) for line in fit.get("verdict", ())],
            str((fit.get("next_test") or {}).get("text", "")),
            [str(text) for text in fit.get("findings", fit.get("warnings", ()))],
        )


@contextmanager
def vetted(definition: Definition) -> Iterator[None]:
    """Turns whatever a damaged record raises in the block into a clear error."""
    try:
        yield
    except InputError:
        raise
    except (AttributeError, IndexError, KeyError, TypeError, ValueError):
        raise InputError(
            f'the "fit" entry saved with {definition.name} is damaged. Remove it, or fit the model again.'
        ) from None


def _fitted(curve: dict[str, Any]) -> Fitted:
    low, high = map(float, curve["range"])
    from_zero = curve["mode"] in ("simple-shear", *MODULI)
    if curve["mode"] not in COLUMNS | MODULI or not (low <= high < np.inf and (low > 0 or from_zero)):
        raise ValueError
    rmse, r2, lateral, rate = (_number(curve.get(key)) for key in ("rmse", "r2", "lateral_r2", "rate"))
    temperature = tuple(map(float, curve.get("temperature") or ()))
    source, points = str(curve["source"]), int(curve["points"])
    return Fitted(source, curve["mode"], points, (low, high), rmse, r2, lateral, rate, temperature)


def _working_range(ends: Any) -> tuple[float, float] | None:
    if ends is None:
        return None
    low, high = map(float, ends)
    if not 0 < low < high < np.inf:
        raise ValueError
    return low, high


def _number(value: Any) -> float | None:
    return None if value is None else float(value)
