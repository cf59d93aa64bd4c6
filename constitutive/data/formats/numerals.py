"""Numbers as people and spreadsheets spell them."""

import math
import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from constitutive.data.quantities import NUMBER
from constitutive.data.reading import Reading, quoted
from constitutive.data.units import UNITS, Unit, find_unit

PLAIN = re.compile(NUMBER)
SPELT = re.compile(
    r"(?P<bracket>\()?(?P<sign>[+-]?) ?"
    r"(?P<digits>[1-9]\d{0,2}(?P<group>[.,' ])\d{3}(?:(?P=group)\d{3})*(?:(?!(?P=group))[.,]\d*)?"
    r"|\d+(?:[.,]\d*)?|[.,]\d+)"
    r"(?:[eEdD](?P<exponent>[+-]?\d+))?(?P<minus>-)?(?(bracket)\)) ?(?P<unit>[^\d\s.,+-].{0,12})?"
)
GAP = re.compile(r"[+-]?(?:nan|inf|infinity|∞)|n/?a|null|#[a-z/0]+[!?]|#n/a", re.IGNORECASE)
TWO_WAYS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
TYPOGRAPHY = (
    {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # full-width forms
    | dict.fromkeys(map(ord, "−–‐‑"), ord("-"))
    | dict.fromkeys(map(ord, "\xa0\u202f\u2009\u3000"), ord(" "))
    | dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff"))
    | {ord("’"): ord("'")}
)
MARKS = {"point": ".", "comma": ","}
OTHER = {".": ",", ",": "."}
BARE = UNITS["1"]


def is_number(cell: str) -> bool:
    return bool(PLAIN.fullmatch(cell) or _spelt(cell))


def is_row_of_numbers(cells: Sequence[str]) -> bool:
    """A stand-in such as NaN counts, so that a damaged row is reported and not taken for a title."""
    found = 0
    for cell in cells:
        if PLAIN.fullmatch(cell) or (cell and (_spelt(cell) or GAP.fullmatch(cell))):
            found += 1
            if found == 2:
                return True
    return False


def marks_shown(cells: Sequence[str]) -> dict[str, int]:
    """The decimal marks that some cell proves, each with the first such cell. 0,5 is proof; 1,234 is not."""
    shown: dict[str, int] = {}
    for index, cell in enumerate(cells):
        if match := _spelt(cell):
            digits = match["digits"]
            last = max(digits.rfind("."), digits.rfind(","))
            if last >= 0 and (match["exponent"] or not TWO_WAYS.fullmatch(digits)):
                mark = digits[last]
                shown.setdefault(OTHER[mark] if digits.count(mark) > 1 else mark, index)
    return shown


def parse_column(
    cells: Sequence[str], rows: Sequence[int], usual_mark: str | None, reading: Reading
) -> tuple[np.ndarray, Unit | None]:
    """The values, with NaN for what is no number, and the unit written in the cells.

    `usual_mark` is the decimal mark that the rest of the file suggests.
    """
    decimal = reading.options.decimal
    mark = MARKS[decimal] if decimal else usual_mark
    if mark == "," and not decimal and any("," in cell for cell in cells):
        reading.note("decimal commas")
    if mark and (values := _parse_plain(cells, mark)) is not None:
        return values, None
    mark = MARKS[decimal] if decimal else _decimal_mark(cells, rows, usual_mark, reading)
    values = np.full(len(cells), math.nan)
    units: dict[Unit, int] = {}
    for index, cell in enumerate(cells):
        if match := _spelt(cell):
            values[index] = _value(match, mark)
            if match["bracket"]:
                reading.note("numbers in brackets are negative")
            if match["unit"] and (unit := find_unit(match["unit"])):
                units.setdefault(unit, index)
            elif values[index]:
                units.setdefault(BARE, index)
    if len(units) > 1:
        first, second = list(units.values())[:2]
        raise reading.error(
            f"{quoted(cells[second])} is not in the unit of {quoted(cells[first])} in row {rows[first]}. "
            "Keep one unit to a column.",
            rows[second],
        )
    return values, next((unit for unit in units if unit != BARE), None)


def _parse_plain(cells: Sequence[str], mark: str) -> np.ndarray | None:
    """The quick way, for a column that Python's float reads as the user meant it."""
    text = "".join(cells)
    if "_" in text or OTHER[mark] in text:
        return None
    try:
        return np.fromiter(map(float, (c.replace(",", ".") for c in cells) if mark == "," else cells), float)
    except ValueError:
        return None


def _decimal_mark(cells: Sequence[str], rows: Sequence[int], usual_mark: str | None, reading: Reading) -> str:
    shown = marks_shown(cells)
    if len(shown) == 2:
        first, second = sorted(shown.values())
        raise reading.error(
            f"{quoted(cells[second])} has another decimal mark than {quoted(cells[first])} in row {rows[first]}. "
            "Keep one mark to a column.",
            rows[second],
        )
    mark = next(iter(shown), usual_mark)
    matches = [(index, match["digits"]) for index, cell in enumerate(cells) if (match := _spelt(cell))]
    doubtful = [index for index, digits in matches if TWO_WAYS.fullmatch(digits) and not (mark and mark in digits)]
    # Among values near 1, a lone 1,234 is more likely a slip of the finger than a thousand.
    large = any(re.match(r"[1-9]\d\d|\d+[.,' ]\d{3}[.,' ]", digits) for _, digits in matches)
    if doubtful and not (shown and large):
        raise reading.error(
            f"{quoted(cells[doubtful[0]])} may have a decimal mark or a thousands separator. "
            "Give --decimal point or --decimal comma.",
            rows[doubtful[0]],
        )
    if shown and mark == ",":
        reading.note("decimal commas")
    return mark or "."


def _value(match: re.Match[str], mark: str) -> float:
    digits = match["digits"]
    if match["group"] and match["group"] != mark:
        digits = digits.replace(match["group"], "")
    signs = [sign for sign in (match["sign"], match["minus"], match["bracket"]) if sign]
    if OTHER[mark] in digits or digits.count(mark) > 1 or len(signs) > 1:
        return math.nan
    value = float(f"{digits.replace(mark, '.')}e{match['exponent'] or 0}")
    return -value if signs and signs != ["+"] else value


@lru_cache(maxsize=256)
def _spelt(cell: str) -> re.Match[str] | None:
    """The parts of a number in any spelling, such as "(1.234,5) kN". None if the cell is no number."""
    if len(cell) > 200:
        return None
    text = cell if cell.isascii() else cell.translate(TYPOGRAPHY)
    match = SPELT.fullmatch(text.partition(" #")[0].strip().removeprefix("'"))
    return None if match and match["unit"] and not find_unit(match["unit"]) else match
