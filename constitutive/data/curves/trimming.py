"""Offsets and slack at the start of a test, and rupture at its end: cut where they are plain, else asked about."""

from dataclasses import replace

import numpy as np

from constitutive.data.curve import BULK_MODES, Curve, rest
from constitutive.data.curves.recording import Recording
from constitutive.data.reading import row_list

# Fractions of the largest stress.
UNLOADED = 0.005
PRELOADED = 0.01
OFFSET = 0.05
BEARING = 0.03
SEVERED = 0.05
BROKEN = 0.7


def trimmed(recording: Recording, curve: Curve, no_spike: np.ndarray, from_true_stress: bool) -> Curve:
    """The curve without what --trim cuts. The recording loses those rows too."""
    trim, rows = recording.options.trim, recording.rows
    if curve.mode == "biaxial":
        if trim not in (None, "none"):
            recording.warn("--trim does not apply to general biaxial tests. Use --rows.")
        return curve
    at_rest = rest(curve.mode)
    deformation, stress = curve.deformation[:, 0], curve.stress[:, 0]
    # Turned so that travel and load both grow, in compression too.
    sign = 1.0 if deformation.max() - at_rest >= deformation[0] - deformation.min() else -1.0
    travel, load = sign * deformation, (-sign if curve.mode in BULK_MODES else sign) * stress
    if no_spike.any() and not no_spike.all():  # a spike is neither the peak nor a collapse
        load = np.interp(np.arange(len(load)), np.flatnonzero(no_spike), load[no_spike])
    start, end = 0, _end_of_test(recording, travel, load)
    travel, load = travel[:end], load[:end]
    strain = travel - sign * at_rest
    slack = _slack(travel, load)
    if not recording.options.zero:
        _check_offsets(recording, strain, load, slack is not None)
    if slack and trim in (None, "slack", "both"):
        start, origin = slack[0], sign * slack[1]
        # The specimen's real length is the one at which it began to bear.
        deformation = deformation / origin if at_rest else deformation - origin
        stress = stress * origin if from_true_stress else stress
        _cut(recording, f"{row_list(rows[:start])}: slack; deformation now counts from {origin:.6g}")
    recording.rows = rows[start:end]
    return replace(curve, deformation=deformation[:, None], stress=stress[:, None]).rows(slice(start, end))


def _cut(recording: Recording, what: str) -> None:
    recording.note(f"left out {what}")
    if recording.options.trim is None:
        recording.warn(f"left out {what}. --trim both confirms that, and --trim none keeps every row.")


def _check_offsets(recording: Recording, strain: np.ndarray, load: np.ndarray, has_slack: bool) -> None:
    rows = recording.rows
    fix = "Give --zero {} if the machine was not zeroed, or --zero none to keep the readings."
    if _starts_strained(strain, load):
        raise recording.error(f"the test starts with a strain and no load. {fix.format('deformation')}", rows[0])
    share = abs(load[0]) / (abs(load).max() or 1)
    # In creep the load is there before the strain.
    stands = np.ptp(load[: max(len(load) // 10, 3)]) <= 0.05 * abs(load[0])
    if has_slack or share > 0.5 or (stands and share > OFFSET):
        return
    if abs(load[0]) > _noise(load) and (raised := _slack(strain, load - load[0])):
        raise recording.error(
            f"the load is level up to this row but not zero. {fix.format('load')}", rows[raised[0] - 1]
        )
    if _starts_loaded(strain, load):
        text = f"the test starts with a load and no strain ({share:.1%} of the peak). {fix.format('load')}"
        if share > OFFSET:
            raise recording.error(text, rows[0])
        recording.warn(text, rows[0])


def _end_of_test(recording: Recording, travel: np.ndarray, load: np.ndarray) -> int:
    """How many rows to keep."""
    rows, trim, peak = recording.rows, recording.options.trim, int(load.argmax())
    relaxed = _end_of_hold(travel, load, peak)
    if relaxed > peak:
        recording.note(f"a hold in rows {rows[peak]}-{rows[relaxed]}: the stress relaxes while the machine stands")
    broken = _rupture(travel, load, relaxed) if load[relaxed] >= SEVERED * load[peak] else None
    if broken is None or trim in ("slack", "none"):
        return len(rows)
    after, span = travel[broken:] - travel[broken - 1], np.ptp(travel)
    collapse = int(np.argmax(load[broken:] < BROKEN * load[broken - 1]))
    is_gone = abs(load[-1]) < SEVERED * load[peak]
    # A material may also soften after yield, and a stiff one unloads within a short way back.
    if not trim and not (after[collapse] >= 0 and (is_gone or len(after) < 4 or after.max() < 0.02 * span)):
        text = "the stress collapses after this row. Give --trim both if the specimen broke, or else --trim none."
        if is_gone and len(after) > 2:
            raise recording.error(text, rows[broken - 1])
        recording.warn(text, rows[broken - 1])
        return len(rows)
    _cut(recording, f"{row_list(rows[broken:])}: after rupture")
    return broken


def _noise(load: np.ndarray) -> float:
    """About five standard deviations of the scatter from row to row."""
    return 3 * float(np.median(np.abs(np.diff(load, 2)))) if len(load) > 2 else np.inf


def _starts_loaded(strain: np.ndarray, load: np.ndarray) -> bool:
    if abs(strain[0]) > 1e-3 * np.ptp(strain):
        return False
    return bool(abs(load[0]) > np.clip(_noise(load), PRELOADED * abs(load).max(), BEARING * abs(load).max()))


def _starts_strained(strain: np.ndarray, load: np.ndarray) -> bool:
    """Whether the first load is far below what the first slope gives at that strain."""
    bearing = int(np.argmax(load > 3 * BEARING * load.max()))
    if strain[0] < BEARING * np.ptp(strain) or strain[bearing] <= strain[0] or abs(load[0]) > BEARING * load.max():
        return False
    expected = (load[bearing] - load[0]) / (strain[bearing] - strain[0]) * strain[0]
    return bool(abs(load[0]) < 0.02 * expected)


def _end_of_hold(travel: np.ndarray, load: np.ndarray, peak: int) -> int:
    """The last row of a relaxation that follows the peak; the peak itself if none does."""
    span = np.ptp(travel)
    # In a fast-relaxing material the load peaks a little before the ramp ends.
    arrival = peak + int(np.argmax(travel[peak:] >= travel[peak:].max() - 0.02 * span))
    start = arrival if travel[arrival] - travel[peak] <= 0.1 * span and load[arrival] >= BROKEN * load[peak] else peak
    onward, falling = travel[start:] - travel[start], load[start:]
    last = int(np.logical_and.accumulate(np.abs(onward) <= 0.02 * span).sum()) - 1
    if last < 2 or peak == 0 or load[peak] <= 0:
        return peak
    ramp = int(np.flatnonzero(travel[:peak] <= travel[peak] - 0.2 * span).max(initial=0))
    pace = (travel[peak] - travel[ramp]) / (peak - ramp)
    # The machine may still be braking at the peak, so only the later half of the fall counts.
    fallen = int(np.flatnonzero(falling[:last] < BROKEN * falling[0]).min(initial=last))
    if abs(onward[fallen] - onward[fallen // 2]) >= 0.25 * pace * (fallen - fallen // 2):
        return peak
    # Relaxation slows down. A load that plunges to nothing is that of a specimen which broke while held.
    edge = gone = int(np.flatnonzero(falling[: last + 1] < SEVERED * falling[0]).min(initial=last + 1))
    while 0 < edge <= last and falling[edge] < BROKEN * falling[edge - 1]:
        edge -= 1
    plunges = gone <= last and gone - edge <= 3 and falling[edge] > 4 * SEVERED * falling[0]
    return start + (edge if plunges else last)


def _rupture(travel: np.ndarray, load: np.ndarray, peak: int) -> int | None:
    """The first row after the peak, if the load soon collapses from there although the machine does not go back."""
    onward = travel[peak:] - travel[peak]
    soon = onward <= max(0.1 * np.ptp(travel), 1.01 * onward[:2].max())
    if peak > 1 and _severed(onward / (np.ptp(travel) or 1), load[peak:]):
        return peak + 1
    # Once the machine has run on or gone back, later rows that pass the same place are another cycle's.
    soon = np.logical_and.accumulate(soon & (onward >= -0.01 * np.ptp(travel)))
    # A cycle may drop at its very turning point, which lies up to a step beyond the peak, but then it goes back.
    ahead = onward >= 0 if onward[-1] >= 0 else onward > max(travel[peak] - travel[peak - 1], 0)
    collapsed = ahead & soon & (load[peak:] < BROKEN * load[peak])
    return peak + 1 if peak > 1 and load[peak] > 0 and collapsed.any() and load[-1] < BROKEN * load[peak] else None


def _severed(onward: np.ndarray, load: np.ndarray) -> bool:
    """Whether the load is gone for good before the machine has gone back far enough to unload a whole specimen.

    Both start at the peak, and `onward` is a fraction of the whole travel.
    """
    gone = int(np.flatnonzero(np.abs(load) >= SEVERED * load[0])[-1]) + 1
    if load[0] <= 0 or gone == len(load):
        return False
    return bool(np.abs(onward[: gone + 1]).max() <= (0.25 if gone == 1 else 0.01))


def _slack(travel: np.ndarray, load: np.ndarray) -> tuple[int, float] | None:
    """The first row that bears load, and the travel at which the load would be zero.

    Slack is flat and ends in a kink. The toe of a soft tissue is nearly flat too, but bends smoothly.
    """
    peak = load.max()
    bearing = int(np.argmax(load > BEARING * peak))
    idle = np.flatnonzero(load[:bearing] <= UNLOADED * peak)
    if len(idle) < 3 or idle[-1] + 2 >= len(load):
        return None
    first = int(idle[-1]) + 1
    last = max(bearing, first + 1)
    if travel[last] <= travel[first] or load[last] <= load[first]:
        return None
    slope = (load[last] - load[first]) / (travel[last] - travel[first])
    origin = travel[first] - load[first] / slope
    if load[first - 1] <= 0:
        origin = max(origin, travel[first - 1])
    start = int(np.argmax(travel >= origin))
    play = origin - travel[0]
    if start < 2 or play < 0.01 * np.ptp(travel) or slope * play < 25 * abs(load[:start].mean()):
        return None
    return start, float(origin)
