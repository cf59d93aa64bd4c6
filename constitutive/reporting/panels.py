"""What each panel of a figure shows, as numbers."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import ceil
from pathlib import Path

import numpy as np

from constitutive.checking.assessment import Assessment
from constitutive.checking.paths import REACH, STRETCH_MODES, Interval, leading, mode_ends, outward
from constitutive.checking.stability import FIRST_LOADING, UNLOADING
from constitutive.data.curve import COLUMNS, MODULI, Curve, rest
from constitutive.fitting.advice.record import extremes, measured_range
from constitutive.fitting.problem.deformations import (
    equivalent_stretches,
    is_compressed,
    predicted_modes,
    shape_changing,
    unloads,
)
from constitutive.fitting.problem.least_squares import ONE_TEMPERATURE
from constitutive.fitting.problem.observed import creeps
from constitutive.language.definition import Definition
from constitutive.reporting.holds import is_one_hold, timed_holds
from constitutive.reporting.master_curve import ZERO_CELSIUS, joined_sweeps, log_shifts, reduced, reference_temperature
from constitutive.reporting.prediction import band, predicted, unmeasured
from constitutive.reporting.scores import unit_of
from constitutive.storage.record import record_of

POINTS = 120  # on a leg that has no data to follow
SPARSE = 30  # rows, between which a straight line would hide the model's shape
STEEPEST = 10  # without data, a curve is drawn until its stress is this many initial moduli
USUAL_RANGE = (0.5, 1.5)  # of stretch, where no working range is named
MOST_NAMED = 6  # curves in one panel
MOST_PANELS = 4  # of one kind. More curves than fill them share one panel, without their names.
PREDICTED = ": predicted, not measured"


@dataclass(frozen=True, eq=False)
class Trace:
    """The model's line, with the data that it was fitted to, if any."""

    label: str
    x: np.ndarray
    stress: np.ndarray
    band: tuple[np.ndarray, np.ndarray] | None = None
    data: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None  # deformation, stress, and model minus stress
    loops: bool = False  # markers would not show which way the data runs
    temperature: np.ndarray | None = None  # of the data, in K, which then colours it


@dataclass(frozen=True)
class Panel:
    title: str
    x_label: str
    y_label: str
    traces: list[Trace]
    unstable: list[Interval] = field(default_factory=list)
    window: Interval | None = None  # of x
    logarithmic: bool = False  # in x
    compares: bool = False  # the traces are several models on the same data
    logarithmic_y: bool = False
    has_residuals: bool = True


def axis_label(column: str, unit: str = "") -> str:
    return column.replace("_", " ") + (f" ({unit})" if unit else "")


class Panels:
    def __init__(self, definition: Definition, unit: str = "", window: Interval | None = None) -> None:
        self._definition, self._record = definition, record_of(definition)
        self._unit, self._window = unit or self._record.unit or "", window or self._record.working_range

    def measured(self, curves: Sequence[Curve]) -> list[Panel]:
        """Curves that have the same axes share a panel. Any master curves come first, with their shifts."""
        joined = joined_sweeps(self._definition, curves)
        master = [*(panel for curve in joined for panel in self._master(curve)), self._shifts(joined)] if joined else []
        others = [curve for curve in curves if not (joined and curve.mode in MODULI)]
        return master + _gathered([panel for curve in (*others, *joined) for panel in self.of_curve(curve)])

    def of_curve(self, curve: Curve) -> Iterator[Panel]:
        if curve.mode == "biaxial":
            moving = int(abs(np.diff(curve.deformation, axis=0)).sum(axis=0).argmax())
            traces = [self._fitted(curve, f"direction {k + 1}", moving, k) for k in range(2)]
            y_label = axis_label("nominal stress", self._unit)
            yield Panel(f"biaxial: {_name(curve)}", f"stretch {moving + 1}", y_label, traces)
        elif curve.mode in MODULI:
            yield from self._moduli(curve)
        else:
            if not is_one_hold(curve):
                yield self._panel(curve.mode, curve.mode, [self._fitted(curve, _name(curve))])
            if held := timed_holds(curve):
                yield self._held(curve, held)
            if curve.lateral is not None:
                yield self._lateral(curve, curve.lateral)

    def zoomed(self, curves: Sequence[Curve]) -> list[Panel]:
        """Every mode over the working range. Without one, the small strains of those curves that go far beyond."""
        window, panels = self._window, []
        for mode in STRETCH_MODES:
            drawn = [curve for curve in curves if curve.mode == mode and not is_one_hold(curve)]
            own = [curve for curve in drawn if _rows_inside(curve, window or USUAL_RANGE) > 1]
            if window:
                low, high = window
            elif own and max(curve.deformation.max() for curve in own) > 2 * USUAL_RANGE[1] - 1:
                low, high = np.clip(min(curve.deformation.min() for curve in own), USUAL_RANGE[0], 1), USUAL_RANGE[1]
            else:
                continue
            traces = [self._fitted(curve, _name(curve), window=(low, high)) for curve in own]
            panel = self._panel(mode, mode if own else mode + PREDICTED, traces or [self._outward(mode, low, high)])
            panels.append(replace(panel, window=(low, high)))
        return panels

    def simulated(self, assessment: Assessment | None, only_predicted: bool) -> list[Panel]:
        """Out from rest and, with damage, back from part of the way and from the end."""
        rows = [row for row in assessment.stability if row.branch == FIRST_LOADING] if assessment else []
        unstable = {row.mode: [span for own in rows if own.mode == row.mode for span in own.unstable] for row in rows}
        panels, record = [], self._record
        if extremes(record) and not is_compressed(extremes(record)):
            panels.append(self._compression(unstable.get("uniaxial", ())))
        for mode in STRETCH_MODES:
            if mode in record.predicted_modes or not only_predicted:
                down, up = self._ways(mode, assessment.max_stretch if assessment else REACH)
                traces = [_joined(*(self._trace(FIRST_LOADING, unmeasured(mode, x)) for x in (down, up)))]
                if self._definition.state_names:
                    back = [self._unloading(mode, up[: stop + 1]) for stop in (2 * len(up) // 3, len(up))]
                    traces.append(Trace(UNLOADING, *np.hstack(back)))
                title = mode + PREDICTED if mode in record.predicted_modes else mode
                panels.append(self._panel(mode, title, traces, unstable.get(mode, ())))
        return panels

    def beyond(self, curves: Sequence[Curve]) -> Iterator[Panel]:
        """First loading in the modes that these curves leave out: over the window, or to their largest I1."""
        curves, window = shape_changing(curves), self._window
        ends = equivalent_stretches(curves) if curves else dict.fromkeys(STRETCH_MODES, 2.0)
        if not is_compressed(curves):
            yield self._compression()
        for mode in predicted_modes(curves):
            high = window[1] if window and window[1] > 1 else ends[mode]
            yield self._panel(mode, mode + PREDICTED, [self._outward(mode, 1, high)])

    def _compression(self, unstable: Sequence[Interval] = ()) -> Panel:
        low = self._window[0] if self._window and self._window[0] < 1 else USUAL_RANGE[0]
        return self._panel("uniaxial", "compression" + PREDICTED, [self._outward("uniaxial", low, 1)], unstable)

    def _ways(self, mode: str, reach: float) -> tuple[np.ndarray, np.ndarray]:
        """Into compression and into tension: as far as the data strained the material, or as stays readable."""
        if tested := extremes(self._record):
            low, high = measured_range(self._record, mode) or (1, 1)
            end = equivalent_stretches(tested)[mode]
            if mode in self._record.predicted_modes:  # any compression was measured, and has its own panel
                low, high = 1, end
            return np.linspace(1, low, POINTS), np.linspace(1, high if high > 1 else end, POINTS)
        ways = outward(mode, mode_ends(self._definition, reach)[mode], 2 * POINTS)
        down, up = (abs(self._stress(mode, x)) for x in ways)
        modulus = np.fmax.reduce(up[1:40] / (ways[1][1:40] - 1))
        shown = max(leading(up <= STEEPEST * modulus), 2)
        return ways[0][: max(leading(down <= up[:shown].max()), 2)], ways[1][:shown]

    def _outward(self, mode: str, low: float, high: float) -> Trace:
        ways = (np.linspace(1, end, POINTS) for end in (min(low, 1), max(high, 1)))
        return _joined(*(self._trace(FIRST_LOADING, unmeasured(mode, x)) for x in ways))

    def _unloading(self, mode: str, x: np.ndarray) -> np.ndarray:
        """The stretches and stresses on the way back along `x`, and then a gap."""
        stress = self._stress(mode, np.concatenate([x, x[::-1]]))[len(x) :]
        return np.pad([x[::-1], stress], ((0, 0), (0, 1)), constant_values=np.nan)

    def _panel(self, mode: str, title: str, traces: list[Trace], unstable: Sequence[Interval] = ()) -> Panel:
        (x_name,), (y_name,) = COLUMNS[mode]
        return Panel(title, axis_label(x_name), axis_label(y_name, self._unit), traces, list(unstable))

    def _stress(self, mode: str, path: np.ndarray) -> np.ndarray:
        return predicted(self._definition, unmeasured(mode, path)).stress[:, 0]

    def _trace(self, label: str, test: Curve, along: int = 0, column: int = 0) -> Trace:
        found = band(self._definition, test) if self._record.confidence and not creeps(self._definition, test) else None
        ends = None if found is None else (found[0][:, column], found[1][:, column])
        line = predicted(self._definition, test)
        return Trace(label, line.deformation[:, along], line.stress[:, column], ends)

    def _smooth(self, curve: Curve, window: Interval | None) -> Curve:
        """The same test in finer steps, where those change nothing."""
        path = curve.deformation[:, 0]
        if curve.mode == "biaxial":
            return curve
        if not self._definition.state_names:
            ends = window or (*path, rest(curve.mode))
            return unmeasured(curve.mode, np.linspace(min(ends), max(ends), POINTS))
        if curve.time is not None and curve.control != "stress" and len(path) < SPARSE:
            at, rows = np.arange(8 * len(path) - 7) / 8, np.arange(len(path))
            time, T = (None if x is None else np.interp(at, rows, x) for x in (curve.time, curve.temperature))
            return replace(unmeasured(curve.mode, np.interp(at, rows, path)), time=time, temperature=T)
        if curve.time is None and not self._definition.tensors and len(path) < 2 * POINTS:
            # A peak does not depend on the steps that led to it.
            return unmeasured(curve.mode, np.interp(np.arange(4 * len(path) - 3) / 4, np.arange(len(path)), path))
        return curve

    def _fitted(
        self, curve: Curve, label: str, along: int = 0, column: int = 0, window: Interval | None = None
    ) -> Trace:
        """The model's line with the curve's data: the stress in `column`, against the deformation in `along`."""
        test = self._smooth(curve, window)
        line = self._trace(label, test, along, column)
        # A grid of biaxial points is a family of lines: one stretch starts again where the other takes a step up.
        steps = np.diff(test.deformation, axis=0)
        gaps = 1 + np.flatnonzero((steps[:, along] < 0) & (steps[:, along - 1] > 0))
        x, stress, *ends = (np.insert(y, gaps, np.nan) for y in (line.x, line.stress, *(line.band or ())))
        errors = predicted(self._definition, curve).stress - curve.stress
        data = curve.deformation[:, along], curve.stress[:, column], errors[:, column]
        loops = curve.mode != "biaxial" and unloads(curve)
        return Trace(label, x, stress, (ends[0], ends[1]) if ends else None, data, loops)

    def _held(self, curve: Curve, held: list[tuple[np.ndarray, np.ndarray]]) -> Panel:
        """Relaxation or creep. Each hold has its own clock."""
        is_creep, found = curve.control == "stress", predicted(self._definition, curve)
        time = np.concatenate([np.append(since, np.nan) for _, since in held])
        measured, model = (
            np.concatenate([np.append((c.deformation if is_creep else c.stress)[rows, 0], np.nan) for rows, _ in held])
            for c in (curve, found)
        )
        trace = Trace(_name(curve), time, model, None, (time, measured, model - measured))
        axes = self._panel(curve.mode, "", [])
        title, y_label = ("creep", axes.x_label) if is_creep else ("relaxation", axes.y_label)
        return Panel(f"{curve.mode}: {title}", "time in the hold (s)", y_label, [trace], logarithmic=True)

    def _lateral(self, curve: Curve, measured: np.ndarray) -> Panel:
        x, model = curve.deformation[:, 0], np.asarray(predicted(self._definition, curve).lateral)
        found = band(self._definition, curve, lateral=True) if self._record.confidence else None
        ends = found and (found[0][:, 0] - 1, found[1][:, 0] - 1)
        trace = Trace(_name(curve), x, model - 1, ends, (x, measured - 1, model - measured), unloads(curve))
        return replace(self._panel(curve.mode, f"{curve.mode}: lateral strain", [trace]), y_label="lateral strain")

    def _moduli(self, curve: Curve) -> Iterator[Panel]:
        """As measured: a line for each sweep, or against the temperature if nothing else changes."""
        x, T = curve.deformation[:, 0], curve.temperature
        if T is None or np.ptp(T) < ONE_TEMPERATURE:
            curve, gaps = curve.rows(np.argsort(x)), np.zeros(0, dtype=int)
        else:
            gaps = 1 + np.flatnonzero(abs(np.diff(T)) > ONE_TEMPERATURE / 3)
        is_ramp = T is not None and np.ptp(T) >= ONE_TEMPERATURE and np.ptp(x) <= 0.01 * x.max()
        x = np.asarray(T) - ZERO_CELSIUS if is_ramp else curve.deformation[:, 0]
        for k, name in enumerate(MODULI[curve.mode][1]):
            line, measured = self._trace(_name(curve), curve, column=k), curve.stress[:, k]
            trace = replace(line, x=x, data=(x, measured, line.stress - measured))
            if len(gaps) and not is_ramp:
                along, model = (np.insert(y, gaps, np.nan) for y in (x, line.stress))
                trace = replace(trace, x=along, stress=model, band=None, temperature=T)
            panel = self._of_moduli(curve.mode, axis_label(name), name, trace)
            yield replace(panel, x_label="temperature (°C)", logarithmic=False) if is_ramp else panel

    def _of_moduli(self, mode: str, title: str, name: str, trace: Trace, prefix: str = "") -> Panel:
        (x_name,) = MODULI[mode][0]
        x_label = prefix + axis_label(x_name, "s" if x_name == "time" else "rad/s")
        return Panel(title, x_label, axis_label(name, self._unit), [trace], logarithmic=True, logarithmic_y=True)

    def _master(self, curve: Curve) -> Iterator[Panel]:
        x, T0 = reduced(self._definition, curve), reference_temperature(self._definition)
        path = np.geomspace(x[x > 0].min(), x.max(), 3 * POINTS)
        test = replace(unmeasured(curve.mode, path), temperature=np.full(len(path), T0))
        test = replace(test, stress=np.tile(test.stress, curve.stress.shape[1]))
        errors = predicted(self._definition, curve).stress - curve.stress
        for k, name in enumerate(MODULI[curve.mode][1]):
            data = x, curve.stress[:, k], errors[:, k]
            trace = replace(self._trace("", test, column=k), data=data, temperature=curve.temperature)
            if self._record.master_curve and self._record.master_curve.shift == "shift-table":
                trace = replace(
                    trace, band=None
                )  # it would show how loosely the table ties far sweeps to the reference
            title = f"master curve at {T0 - ZERO_CELSIUS:.1f} °C: {axis_label(name)}"
            yield self._of_moduli(curve.mode, title, name, trace, "reduced ")

    def _shifts(self, sweeps: Sequence[Curve]) -> Panel:
        """The model's factor on relaxation times, beside those that each sweep would have chosen freely."""
        measured = np.concatenate([curve.needed("temperature") for curve in sweeps])
        T, data = np.linspace(measured.min(), measured.max(), 3 * POINTS), None
        if (master := self._record.master_curve) and master.log_aT:
            free = 10.0 ** np.array(master.log_aT)
            data = np.array(master.temperatures) - ZERO_CELSIUS, free, 0 * free
        trace = Trace("", T - ZERO_CELSIUS, 10 ** log_shifts(self._definition, T), data=data)
        return Panel("shifts", "temperature (°C)", "shift factor aT", [trace], logarithmic_y=True, has_residuals=False)


def compared(models: Mapping[str, Definition], curves: Sequence[Curve], window: Interval | None = None) -> list[Panel]:
    """All the models on each curve, and then in the modes that were not measured, where they part most."""
    unit = unit_of(list(models.values()), curves)
    # The models must share their axes, so none brings its own working range.
    sources = [Panels(replace(definition, fit=None), unit, window) for definition in models.values()]
    panels = []
    for curve in curves:
        for panel in _together(list(models), [list(source.of_curve(curve)) for source in sources]):
            title = panel.title if _name(curve) in panel.title else f"{panel.title}: {_name(curve)}"
            enlarged = window and "stretch" in panel.x_label and _rows_inside(curve, window) > 1
            panels.append(replace(panel, title=title, window=window if enlarged else None))
    return panels + list(_together(list(models), [list(source.beyond(curves)) for source in sources]))


def _together(labels: list[str], of_each: list[list[Panel]]) -> Iterator[Panel]:
    """Lays the panels of several models over one another."""
    for alike in zip(*of_each, strict=True):
        for k, first in enumerate(alike[0].traces):
            traces = [
                replace(p.traces[k], label=label, temperature=None) for label, p in zip(labels, alike, strict=True)
            ]
            title = alike[0].title + (f", {first.label}" if len(alike[0].traces) > 1 else "")
            yield replace(alike[0], title=title, traces=traces, compares=True)


def _gathered(panels: list[Panel]) -> list[Panel]:
    """Joins the panels of one curve each that have the same title."""
    kinds: dict[object, list[Panel]] = {}
    for position, panel in enumerate(panels):
        kinds.setdefault(panel.title if len(panel.traces) == 1 else position, []).append(panel)
    gathered = []
    for alike in kinds.values():
        traces, count = [trace for panel in alike for trace in panel.traces], ceil(len(alike) / MOST_NAMED)
        for part in np.array_split(np.arange(len(traces)), count if count <= MOST_PANELS else 1):
            gathered.append(replace(alike[0], traces=[traces[k] for k in part]))
    return gathered


def _rows_inside(curve: Curve, window: Interval) -> int:
    return int(((window[0] <= curve.deformation) & (curve.deformation <= window[1])).any(axis=1).sum())


def _name(curve: Curve) -> str:
    return Path(curve.source).name


def _joined(down: Trace, up: Trace) -> Trace:
    """One line through rest, from two that start there."""

    def both(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.concatenate([first[::-1], second])

    band = down.band and up.band and (both(down.band[0], up.band[0]), both(down.band[1], up.band[1]))
    return Trace(up.label, both(down.x, up.x), both(down.stress, up.stress), band)


def of_simulation(mode: str, columns: dict[str, np.ndarray], unit: str) -> list[Panel]:
    """Each stress against its deformation, and beside it the damage if there is any, and both against any time."""

    def against(x: str, names: Sequence[str], y_label: str, logarithmic: bool = False) -> Panel:
        traces = [Trace(axis_label(name) if len(names) > 1 else "", columns[x], columns[name]) for name in names]
        x_label = axis_label(x, "s" if x == "time" else "rad/s")
        return Panel(y_label.partition(" (")[0], x_label, y_label, traces, logarithmic=logarithmic)

    if mode in MODULI:
        return [against(MODULI[mode][0][0], [name], axis_label(name, unit), True) for name in MODULI[mode][1]]
    if "F11" in columns:
        return [against("time", [name for name in columns if "stress" in name], axis_label("Cauchy stress", unit))]
    pairs = next(list(zip(*names, strict=True)) for names in COLUMNS.values() if names[0][0] in columns)
    panels = [Panel(mode, axis_label(x), axis_label(y, unit), [Trace("", columns[x], columns[y])]) for x, y in pairs]
    x = max((x for x, _ in pairs), key=lambda name: np.ptp(columns[name]))
    damage = [Trace(axis_label(name), columns[x], y) for name, y in columns.items() if name.startswith("damage")]
    if "time" in columns:
        panels += [against("time", [x], axis_label(x)), *(against("time", [y], axis_label(y, unit)) for _, y in pairs)]
    if any(trace.stress.any() for trace in damage):
        panels.append(Panel("damage", axis_label(x), "damage", damage))
    return panels
