"""Numbers in the fields of a card."""

import math
import re

from constitutive.cards.material import Unsupported

NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?")


def free(value: float) -> str:
    """In at most 20 characters. It is rounded, since a converted constant is uncertain in its last digits."""
    if not math.isfinite(value):
        raise Unsupported("one of the constants is too large for a double-precision number")
    return str(value) if isinstance(value, int) else repr(float(f"{value:.13g}") + 0.0)


def fixed(*values: float, width: int = 10) -> str:
    return "".join(_spelt(value, width).rjust(width) for value in values)


def _spelt(value: float, width: int) -> str:
    if len(text := free(value)) <= width:
        return text
    if isinstance(value, int):
        raise Unsupported(f"{value} is too long for a field of {width} characters")
    return closest(value, width)


def closest(value: float, width: int) -> str:
    """The spelling within that width that keeps the most digits."""
    spellings = [f"{value:.{digits}{style}}" for digits in range(1, width) for style in "fe"]
    short = (re.sub(r"e\+?(-?)0?", r"e\1", re.sub(r"^(-?)0\.(?=\d{8})", r"\1.", text)) for text in spellings)
    fitting = [text for text in short if len(text) <= width]
    return min(fitting, key=lambda text: (abs(float(text) - value), "e" in text, len(text)))


def number(cell: str) -> float:
    """A blank is 0. As in Fortran, 1.5-3 is 1.5e-3."""
    text = re.sub(r"(?<=[\d.])(?=[+-]\d+$)", "e", cell.strip()) or "0"
    value = float(text.lower().replace("d", "e")) if NUMBER.fullmatch(text) else math.nan
    if not math.isfinite(value):
        raise Unsupported(f"{cell.strip()[:60]!r} is not a finite number")
    return value
