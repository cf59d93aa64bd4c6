"""The time of each row: from a column, or from a strain rate along the path. Also holds, and creep."""

import re
from datetime import datetime

import numpy as np

from constitutive.data.account import Account
from constitutive.data.channels import Channels
from constitutive.data.columns import describe, look_up
from constitutive.data.curve import Curve, rest
from constitutive.data.labels import NOMINAL, NOT_A_CURVE, STRAIN, STRETCH, TRUE, Label
from constitutive.data.quantities import (
    NUMBER,
    parse_rate,
    seconds_in,
    split_quantity,
    strain_rate_in,
    units_written,
)
from constitutive.errors import InputError

CLOCK = re.compile(r"(\d{1,6}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
SPEED = {"rate", "vel", "velocity", "speed"}
FEWEST_HELD = 4


def is_time(label: Label) -> bool:
    if label.role or label.says(NOT_A_CURVE | {"delta", "δ", "increment"}):
        return False
    timed = any(map(seconds_in, units_written(label)))
    if label.words[:1] == ("t",):  # also a temperature or a thickness
        return timed or label.text == "t"
    return label.says({"time", "timestamp", "elapsed"}) or (timed and not label.words)


def time_of(channels: Channels, path: np.ndarray | None, at_rest: float, held: range | None) -> np.ndarray | None:
    """`path` is the deformation, if there is one that a rate could apply to, and `held` its first hold."""
    options = channels.options
    given = parse_rate(options.rate) if options.rate and split_quantity(options.rate) else None
    if options.time_unit and not seconds_in(options.time_unit):
        raise channels.error(f"--time-unit cannot be {options.time_unit!r}. Use s, ms, min, h or d.")
    named = look_up(channels.table, options.rate, channels.account, "--rate") if options.rate and not given else []
    # Of a step's time and the whole test's, the one that never starts again.
    for index in channels.columns("time_column", is_time):
        with channels.excusing("time"):
            time = time_in(channels, index)
            channels.faults.pop("time", None)
            return time
    if path is None or ("time" in channels.faults and not options.rate):
        return None
    channels.faults.pop("time", None)
    with channels.excusing("time"):
        if (rate := _rate(channels, given, named)) is None:
            return None
        if held is not None:
            raise channels.error("a hold starts here, whose length no rate can tell. Add a column of time.", held.start)
        return _along(channels, np.diff(path, axis=0, prepend=at_rest), rate)
    return None


def time_in(channels: Channels, index: int) -> np.ndarray:
    name, label = describe(channels.table, index), channels.table.labels[index]
    time = _from_clock(channels.cells(index))
    if time is not None:
        channels.account.note(f"{name}: time by the clock, counted from the first row")
    else:
        values, in_cells = channels.numbers(index)
        written = [channels.options.time_unit, in_cells, *units_written(label)]
        unit = next((unit for unit in written if unit and seconds_in(unit)), None)
        if unit is None and label.unit_text not in (None, "-"):
            raise channels.error(f"{name} is in no known unit of time. Give --time-unit: s, ms, min, h or d.")
        time = in_seconds(values, unit, name, channels.account)
    if (back := np.diff(time) < 0).any():
        first = int(back.argmax()) + 1
        raise channels.error(
            f"time runs backwards in {name}, from {time[first - 1]:g} s to {time[first]:g} s. Mend it, choose another "
            "column with --time-column, or give --split yes if a new test starts here.",
            first,
        )
    if len(time) > 1 and time[0] == time[-1]:
        raise channels.error(f"time stands still in {name}. Choose another column with --time-column, or give --rate.")
    return time - min(time[0], 0)


def in_seconds(values: np.ndarray, unit: str | None, name: str, account: Account) -> np.ndarray:
    account.used.add("time_unit")
    account.note(f"{name}: time in {unit or 'no stated unit, taken as s; --time-unit says otherwise'}")
    return values * (seconds_in(unit or "s") or 1)


def _from_clock(cells: list[str]) -> np.ndarray | None:
    """From hh:mm:ss, or from ISO dates with times."""
    if ":" not in cells[0]:
        return None
    clock = [match for cell in cells if (match := CLOCK.fullmatch(cell))]
    if len(clock) == len(cells):
        time = np.array([3600 * int(at[1]) + 60 * int(at[2]) + float(at[3].replace(",", ".")) for at in clock])
        return time - time[0]
    try:
        moments = [datetime.fromisoformat(cell) for cell in cells]
        return np.array([(moment - moments[0]).total_seconds() for moment in moments])
    except (ValueError, TypeError):
        return None


def _rate(channels: Channels, given: float | None, named: list[int]) -> np.ndarray | float | None:
    """From a column, else from the option, else from the preamble."""
    doubtful = None
    for index in named or channels.headed(lambda label: label.says(SPEED) and not label.says(TRUE)):
        label, name = channels.table.labels[index], describe(channels.table, index)
        factor = next(filter(None, map(strain_rate_in, units_written(label))), None)
        bare = not label.unit_text and "/" not in label.text
        if named and not (factor or bare):
            raise channels.error(f"{name} is in no unit of strain rate, such as 1/s or %/min.")
        if factor or (bare and (named or label.says(STRAIN | STRETCH) or _is_borne_out(channels, index))):
            channels.account.note(f"{name}: engineering strain rate{'' if factor else ' per second'}, giving the time")
            if named:
                channels.account.used.add("rate")
            return np.abs(channels.numbers(index, fill=True)[0]) * (factor or 1)
        doubtful = index if bare else doubtful
    if given:
        channels.account.used.add("rate")
        channels.account.note(f"time from a strain rate of {given:g} per second, as given")
        return given
    rate = channels.setting(lambda words: words - NOMINAL in ({"strain", "rate"}, {"stretch", "rate"}), _stated, "rate")
    if rate is None and doubtful is not None:
        name = describe(channels.table, doubtful)
        raise channels.error(f"{name} has no unit. If it is the strain rate per second, give its name as --rate.")
    return rate


def _stated(text: str) -> float:
    """A rate in the preamble, which must have its unit."""
    if re.fullmatch(NUMBER, text):
        raise InputError(f"the strain rate {text!r} has no unit, such as 1/s.")
    return parse_rate(text)


def _is_borne_out(channels: Channels, index: int) -> bool:
    """Whether a remark in the first row, such as "0.1 s-1", gives the unit of the column's number."""
    first = split_quantity(channels.cells(index)[0])
    remarks = re.findall(rf"({NUMBER}) ?(?:s\^?-1|1?/s)\b", " ".join(channels.table.cells(channels.rows[0]))[:500])
    return first is not None and any(float(number.replace(",", ".")) == first[0] for number in remarks)


def _along(channels: Channels, steps: np.ndarray, rate: np.ndarray | float) -> np.ndarray:
    """The time at each row, from the steps of deformation and their rate."""
    lengths = np.abs(steps).max(axis=1)
    rates = np.broadcast_to(rate, lengths.shape)
    if (stuck := (rates == 0) & ((lengths > 0) | (np.arange(len(rates)) > 0))).any():
        raise channels.error("the strain rate is 0, which tells no time. Add a column of time.", int(stuck.argmax()))
    if len(steps) > 20 and np.mean(steps[1:, 0] * steps[:-1, 0] < 0) > 0.2:
        raise channels.error("the deformation is too noisy for its path to tell the time. Add a column of time.")
    return np.cumsum(lengths / np.where(rates == 0, 1, rates))


def holds(curve: Curve) -> list[range]:
    """The runs of rows in which the deformation stands while the stress relaxes or recovers."""
    steps = np.abs(np.diff(curve.deformation, axis=0)).max(axis=1)
    reach = np.abs(curve.deformation - rest(curve.mode)).max()
    # The step by which half of the travel is made; the first is that from rest.
    ordered = np.sort(np.append(steps, np.abs(curve.deformation[0] - rest(curve.mode)).max()))
    pace = ordered[np.searchsorted(np.cumsum(ordered), ordered.sum() / 2)]
    edges = np.flatnonzero(np.diff(steps <= 0.05 * pace, prepend=False, append=False))
    found, peak = [], np.abs(curve.stress).max()
    for start, last in zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True):
        if last - start + 1 >= FEWEST_HELD:
            drift = np.abs(curve.deformation[last] - curve.deformation[start]).max()
            # Noise goes nowhere, while a stiff specimen that unloads in small steps goes one way.
            stands = drift <= max(1e-4 * reach, steps[start:last].sum() / 4)
            if stands and np.abs(curve.stress[last] - curve.stress[start]).max() > 0.02 * peak:
                found.append(range(start, last + 1))
    return found


def creeps(curve: Curve, time: np.ndarray) -> bool:
    """Whether the stress stands for a third of the rows while the deformation slows, unlike on a plateau of yield."""
    load = np.abs(curve.stress[:, 0])
    level = np.flatnonzero(load >= 0.98 * load.max())
    if len(level) < max(FEWEST_HELD, len(load) / 3) or (np.diff(level) > 1).mean() > 0.1:
        return False
    first, middle, last = level[0], level[len(level) // 2], level[-1]
    early, late = np.abs(np.diff(curve.deformation[[first, middle, last], 0]))
    before, after = np.diff(time[[first, middle, last]])
    moves = early > 0.005 * np.abs(curve.deformation[:, 0] - rest(curve.mode)).max()
    return bool(moves and (first == 0 or early * after > 1.5 * late * before))
