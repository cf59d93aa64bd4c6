"""The temperature of each row, in K: from a column, else from the option, else from the preamble."""

import numpy as np

from constitutive.data.channels import Channels
from constitutive.data.columns import describe
from constitutive.data.labels import COMMANDED, NOT_A_CURVE, Label
from constitutive.data.quantities import ICE, in_kelvin, parse_temperature, temperature_scale, units_written

WORDS = {"temperature", "temp"}
COLDEST_BARE = 200.0


def is_temperature(label: Label) -> bool:
    if label.role or label.says(NOT_A_CURVE | {"ref", "reference", "delta", "δ"}):
        return False
    scaled = any(map(temperature_scale, units_written(label)))
    return label.says(WORDS) or label.text == "T" or (scaled and label.words[:1] in (("t",), ("θ",), ("theta",)))


def temperature_of(channels: Channels) -> np.ndarray | None:
    options, labels = channels.options, channels.table.labels
    given = parse_temperature(options.temperature) if options.temperature else None
    if options.temperature_unit and not temperature_scale(options.temperature_unit):
        raise channels.error(f"--temperature-unit cannot be {options.temperature_unit!r}. Use C, K or F.")
    found = channels.columns("temperature_column", is_temperature)
    found = [index for index in found if not labels[index].says(COMMANDED | {"set"})] or found
    found = [index for index in found if labels[index].says({"specimen", "sample"})] or found
    with channels.excusing("temperature"):
        if len(found) > 1:
            both = " and ".join(describe(channels.table, index) for index in found[:2])
            raise channels.error(f"both {both} could be the temperature. Choose with --temperature-column.")
        if found:
            return _in_column(channels, found[0])
        if given is None:
            given = channels.setting(lambda words: bool(words) and words <= WORDS, parse_temperature, "temperature")
    if given is None:
        return None
    channels.faults.pop("temperature", None)
    if options.temperature:
        channels.account.used.add("temperature")
        channels.account.note(f"temperature {given:g} K, as given")
    return np.full(len(channels.rows), given)


def _in_column(channels: Channels, index: int) -> np.ndarray:
    name, label = describe(channels.table, index), channels.table.labels[index]
    values, _ = channels.numbers(index, fill=True)
    written = [channels.options.temperature_unit or "", *units_written(label)]
    channels.account.used.add("temperature_unit")
    if scale := next(filter(None, map(temperature_scale, written)), None):
        channels.account.note(f"{name}: temperature in {scale}")
    elif not label.unit_text and _is_kelvin(label, values):
        channels.account.note(f"{name}: temperature in no stated unit, taken as K; --temperature-unit says otherwise")
    else:
        raise channels.error(f"{name} has no unit of temperature. Add one, or give --temperature-unit C, K or F.")
    kelvin = in_kelvin(values, scale or "K")
    if (kelvin <= 0).any():
        raise channels.error(f"{name} is not above absolute zero. Check its unit.", int(np.argmax(kelvin <= 0)))
    return kelvin


def _is_kelvin(label: Label, values: np.ndarray) -> bool:
    """Whole degrees Celsius plus 273.15, or the heading under which we print kelvin ourselves."""
    whole = np.allclose(values - ICE, np.round(values - ICE), rtol=0, atol=1e-9)
    return bool((whole and values.min() > 50) or (label.text == "temperature" and values.min() >= COLDEST_BARE))
