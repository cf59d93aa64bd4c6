"""Storage and loss moduli by frequency, and relaxation moduli by time, as curves of the modes in MODULI."""

import re
from pathlib import Path

import numpy as np

from constitutive.data.account import Account
from constitutive.data.body import Column, read_body
from constitutive.data.channels import Channels
from constitutive.data.columns import describe, inventory, look_up
from constitutive.data.convert import Units
from constitutive.data.curve import Curve
from constitutive.data.labels import words_of
from constitutive.data.layout import Table
from constitutive.data.modes import named_mode
from constitutive.data.modulus_labels import loading_of, modulus_role, names_moduli
from constitutive.data.options import Options
from constitutive.data.quantities import parse_frequency, radians_per_second_in, seconds_in, units_written
from constitutive.data.temperatures import temperature_of
from constitutive.data.timing import in_seconds, is_time

NAMED = re.compile(r"(dma|modulus)(?:[-_ ](tension|shear))?", re.IGNORECASE)
LOADING_OF_MODE = {"uniaxial": "tension", "simple-shear": "shear"}


def is_modulus_mode(mode: str | None) -> bool:
    return bool(mode and NAMED.fullmatch(mode))


def holds_moduli(table: Table, options: Options) -> bool:
    """An analyser also lists its amplitudes of strain and stress, which a mode or --columns may ask for."""
    if is_modulus_mode(options.mode):
        return True
    asked_for_curve = options.mode and {"strain", "stress"} <= {label.role for label in table.labels}
    return names_moduli(table.labels) and not asked_for_curve and not options.columns


def read_moduli(path: str, table: Table, options: Options, account: Account) -> Curve:
    found = _columns(table, options, account)
    kind = "modulus" if "relaxation" in found else "dma"
    columns, rows = read_body(table, list(found.values()), options, account)
    by_role = dict(zip(found, columns, strict=True))
    account.note(f"numbers in rows {rows[0]}-{rows[-1]}")
    channels = Channels(table, rows, list(found.values()), options, account)
    measured = [by_role[role] for role in ("storage", "loss", "relaxation") if role in found]
    mode = f"{kind}-{_loading(path, measured, options, account)}"
    names = ["relaxation modulus"] if kind == "modulus" else ["storage modulus", "loss modulus"]
    converted = [Units(options, account).converted(c, "nominal", n) for c, n in zip(measured, names, strict=False)]
    if len({unit for _, unit in converted}) > 1:
        raise account.error("only one of the two moduli has a unit. Give --stress-unit.")
    moduli = [values for values, _ in converted]
    if "tangent" in found:
        account.note(f"{by_role['tangent'].name}: tan delta, which gives the loss modulus")
        moduli.append(moduli[0] * by_role["tangent"].values)
    along = _time(by_role["time"], channels) if kind == "modulus" else _frequency(by_role.get("frequency"), channels)
    if (bad := moduli[0] <= 0).any():
        raise channels.error(f"{measured[0].name} is not positive. Mend it, or use --rows.", int(bad.argmax()))
    if (bad := moduli[-1] < 0).any():
        account.warn("the loss modulus is negative, which no material's is.", rows[bad.argmax()])
    temperature = temperature_of(channels)
    channels.note_faults()
    return Curve(
        mode,
        along[:, None],
        np.column_stack(moduli),
        account.source,
        converted[0][1],
        tuple(account.notes),
        temperature=temperature,
        conditions=channels.conditions or None,
        faults=channels.faults or None,
    )


def _columns(table: Table, options: Options, account: Account) -> dict[str, int]:
    """The column of each role: frequency or time, and then the moduli."""
    roles = ["time" if is_time(label) else modulus_role(label) for label in table.labels]
    asked = NAMED.fullmatch(options.mode or "")
    sweep = asked[1].lower() == "dma" if asked else "storage" in roles
    wanted = ["frequency", "storage", "loss"] if sweep else ["time", "relaxation"]
    if options.columns or not any(roles):
        names = options.columns.split(",") if options.columns else []
        chosen = [index for name in names for index in look_up(table, name.strip(), account)] or table.numeric_columns
        if len(chosen) != len(wanted):
            raise account.error(f"give --columns those of {', '.join(wanted)}, in that order. {inventory(table)}")
        wanted[-1] = "tangent" if roles[chosen[-1]] == "tangent" else wanted[-1]
        return dict(zip(wanted, chosen, strict=True))
    if sweep:
        wanted[-1] = "tangent" if "loss" not in roles and "tangent" in roles else "loss"
    elif "relaxation" not in roles:
        roles = ["relaxation" if label.says({"modulus"}) else r for label, r in zip(table.labels, roles, strict=True)]
    found = {}
    for role in wanted:
        # An analyser may list the frequency both in Hz and in rad/s, and two kinds of time.
        fitting = [i for i, own in enumerate(roles) if own == role and any(table.column(i, table.sample))]
        if role == "frequency" and not fitting:
            continue
        if not fitting or (len(fitting) > 1 and role not in ("frequency", "time")):
            several = " and ".join(describe(table, index) for index in fitting)
            cause = f"{several} could each be" if fitting else "no column is"
            raise account.error(
                f"{cause} that of {role}. Give --columns those of {', '.join(wanted)}. {inventory(table)}"
            )
        found[role] = fitting[0]
    return found


def _loading(path: str, moduli: list[Column], options: Options, account: Account) -> str:
    """Whether the moduli are of "tension" or of "shear": by the mode, the headings, or the file's name."""
    headed = {loading for column in moduli if (loading := loading_of(column.label))}
    if asked := NAMED.fullmatch(options.mode or ""):
        given = asked[2] and asked[2].lower()
    elif options.mode:
        given = LOADING_OF_MODE.get(named_mode(options.mode)[0])
        if given is None:
            raise account.error(f"these are moduli, which are not read as {options.mode}. Leave out the mode.")
    else:
        given = None
    if given:
        if headed - {given}:
            account.warn(f"the mode {options.mode} overrides the heading of {moduli[0].name}.")
        return given
    said = {"tension" if word == "tensile" else word for word in words_of(Path(path).stem)} & {"tension", "shear"}
    if len(headed or said) != 1:
        kind = "dma" if modulus_role(moduli[0].label) == "storage" or len(moduli) > 1 else "modulus"
        raise account.error(
            f"is {moduli[0].name} tensile (E) or of shear (G)? Write {kind}-tension=PATH or {kind}-shear=PATH."
        )
    (loading,) = headed or said
    account.note(f"moduli in {loading}, from {'the header' if headed else 'the name of the file'}")
    return loading


def _frequency(column: Column | None, channels: Channels) -> np.ndarray:
    options = channels.options
    if column is None:
        channels.account.used.add("frequency")
        if options.frequency:
            channels.account.note(f"frequency {options.frequency}, as given")
            return np.full(len(channels.rows), parse_frequency(options.frequency))
        if not (given := channels.setting(lambda words: words == {"frequency"}, parse_frequency, "frequency")):
            raise channels.error("no column is that of frequency. Give --frequency, such as 1Hz.")
        return np.full(len(channels.rows), given)
    angular = ["rad/s"] if column.label.says({"angular", "omega", "ω"}) else []
    written = [options.frequency_unit] if options.frequency_unit else units_written(column.label) + angular
    unit = next(filter(radians_per_second_in, written), None)
    if unit is None:
        raise channels.error(f"{column.name} has no known unit of frequency. Give --frequency-unit Hz or rad/s.")
    if (bad := column.values <= 0).any():
        raise channels.error(f"{column.name} is not positive. Mend it, or use --rows.", int(bad.argmax()))
    channels.account.used.add("frequency_unit")
    channels.account.note(f"{column.name}: frequency in {unit}")
    return column.values * (radians_per_second_in(unit) or 1)


def _time(column: Column, channels: Channels) -> np.ndarray:
    """Each row stands alone, so time may start again, as it does at each temperature."""
    asked = channels.options.time_unit
    written = [asked] if asked else [column.label.unit_text or "", *units_written(column.label)]
    unit = next(filter(seconds_in, written), None)
    if unit is None and (asked or column.label.unit_text):
        raise channels.error(f"{column.name} is in no known unit of time. Give --time-unit: s, ms, min, h or d.")
    if (bad := column.values < 0).any():
        raise channels.error(f"{column.name} is negative. Mend it, or use --rows.", int(bad.argmax()))
    return in_seconds(column.values, unit, column.name, channels.account)
