"""The TB and MP commands of an APDL macro, by material. Its arithmetic is worked out, and nothing is run."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

from constitutive.cards.arithmetic import Unknown, Values, evaluated
from constitutive.cards.material import Unsupported
from constitutive.cards.numbers import free
from constitutive.cards.solver import reading_at
from constitutive.data.formats.deck import ABSOLUTE_ZERO, Line, guessed_scale
from constitutive.errors import InputError

MOST_VALUES = 2000
EDITS = {name[:4]: name for name in ("TBMODIF", "TBDELE", "MPDELE", "TBCOPY", "MPCOPY")}


@dataclass
class Table:
    """ANSYS reads four letters of a word."""

    line: Line
    title: str
    label: str
    option: str
    size: int = 0
    values: list[float] = field(default_factory=list)
    next: int = 0  # the place that a TBDATA without one fills
    temperatures: int = 0


@dataclass
class Tables:
    """Those of one material."""

    name: str
    line: Line
    offsets: list[float]  # of TOFFST, in the whole file
    tables: list[Table] = field(default_factory=list)
    properties: dict[str, float] = field(default_factory=dict)
    fault: InputError | None = None

    def checked(self) -> list[Table]:
        if self.fault:
            raise self.fault
        return self.tables

    def scale(self, temperature: float) -> tuple[float, float]:
        """The absolute zero, and a degree in kelvin."""
        if self.offsets:
            return -self.offsets[-1], 5 / 9 if abs(self.offsets[-1] - 460) < 1 else 1
        return ABSOLUTE_ZERO[guessed_scale(temperature, self.line, "TB,SHIFT", "TOFFST,{offset:g}")], 1


def tables_of(lines: list[Line]) -> dict[str, Tables]:
    found: dict[str, Tables] = {}
    values: Values = {}
    offsets: list[float] = []
    owner, depth = None, 0
    for line, (command, *cells) in _commands(lines):
        depth += command in ("*DO", "*DOW") or (command == "*IF" and "THEN" in cells)
        depth -= command == "*END" and depth > 0
        cells += [""] * 6
        if command == "*SET" or command == "*GET":
            doubt = Unknown(f"row {line.row} sets it only when the macro runs")
            values[cells[0].lower()] = doubt if depth or command == "*GET" else _value(cells[1], values, line)
        elif command == "TOFF":
            with suppress(Unsupported):
                offsets.append(_number(cells[0], values, line))
        elif command in EDITS:
            cause = f"{EDITS[command]} changes it after its definition. Write the final constants in place"
            for material in _edited(command, cells, found, owner, values, line):
                material.fault = material.fault or line.error(f"in material {material.name!r}, {cause}.")
        elif command in ("TB", "MP", "MPDA", "TBDA", "TBPT", "TBTE", "TBFI"):
            if command in ("TB", "MP", "MPDA"):
                name = _name(cells[1], values, line)
                material = found.setdefault(name, Tables(name, line, offsets))
                owner = material if command == "TB" else owner
            elif owner is None:
                continue
            else:
                material = owner
            try:
                with reading_at(line, material.name):
                    if depth:
                        raise Unsupported("a command inside *IF or *DO counts only when the macro runs")
                    _apply(command, cells, material, values, line)
            except InputError as error:
                material.fault = material.fault or error
    return found


def _name(text: str, values: Values, line: Line) -> str:
    """A material's number, or the parameter that stands for it."""
    number = _value(text or "1", values, line)
    return text if isinstance(number, Unknown) else free(int(number))


def _edited(
    command: str, cells: list[str], found: dict[str, Tables], owner: Tables | None, values: Values, line: Line
) -> list[Tables]:
    """The materials that the command changes. To delete what is not yet there changes nothing."""
    if command == "TBMO":
        return [owner] if owner else []
    if command.endswith("CO"):
        name = _name(cells[2], values, line)
        return [found.setdefault(name, Tables(name, line, []))]
    name, is_range = _name(cells[1], values, line), cells[1] == "ALL" or cells[2] not in ("", cells[1])
    meant = found.values() if is_range else [found[name]] if name in found else []
    labels = ({table.label for table in m.tables} if command == "TBDE" else set(m.properties) for m in meant)
    return [m for m, own in zip(meant, labels, strict=True) if own and cells[0][:4] in {"ALL", *own}]


def _commands(lines: list[Line]) -> Iterator[tuple[Line, list[str]]]:
    for line in lines:
        for text in line.text.partition("!")[0].upper().split("$"):
            if assignment := re.fullmatch(r"\s*(\w+)\s*=(.*)", text):
                yield line, ["*SET", *assignment.groups()]
            elif text.strip():
                command, *cells = (cell.strip() for cell in text.split(","))
                yield line, [command[:4], *cells]


def _value(text: str, values: Values, line: Line) -> float | Unknown:
    """APDL has no whole numbers."""
    real = re.sub(
        r"(?<![\w.])(?<![\d.]e[+-])(\d+)(?![\w.])", r"\1.", re.sub(r"(?<=[\d.])d(?=[+-]?\d)", "e", text.lower())
    )
    return evaluated([line._replace(text=f"_ = {real}")], values).get("_", Unknown("it is no arithmetic"))


def _number(text: str, values: Values, line: Line) -> float:
    if isinstance(value := _value(text or "0", values, line), Unknown):
        raise Unsupported(f"{text[:60]!r} has no value: {value}")
    return float(value)


def _apply(command: str, cells: list[str], material: Tables, values: Values, line: Line) -> None:
    def numbers(texts: list[str]) -> list[float]:
        while texts and not texts[-1]:
            texts = texts[:-1]
        return [_number(text, values, line) for text in texts]

    if command == "TB":
        title = f"TB,{cells[0]}{f',,,,{cells[4]}' * bool(cells[4])}"[:60]
        if any((table.label, table.option) == (cells[0][:4], cells[4][:4]) for table in material.tables):
            raise Unsupported(f"{title} stands twice. Keep one")
        material.tables.append(table := Table(line, title, cells[0][:4], cells[4][:4]))
        table.size = int(_number(cells[3], values, line))
    elif command in ("MP", "MPDA"):
        if cells[0] in ("EX", "PRXY", "NUXY", "DENS"):
            value, *others = numbers(cells[2 + (command == "MPDA") :]) or [0.0]
            if any(others) or (command == "MPDA" and material.properties.get(cells[0], value) != value):
                raise Unsupported(f"{cells[0]} at several temperatures cannot be read as a model")
            material.properties[cells[0]] = value
    elif not material.tables:
        return
    elif command == "TBPT":
        material.tables[-1].values += [*numbers(cells[1:3]), 0.0, 0.0][:2]
    elif command == "TBDA":
        table, given = material.tables[-1], numbers(cells[1:7])
        start = int(_number(cells[0], values, line)) - 1 if cells[0] else table.next
        if not 0 <= start < MOST_VALUES:
            raise Unsupported(f"TBDATA must start at a place from 1 to {MOST_VALUES}")
        table.values += [0.0] * (start + len(given) - len(table.values))
        for place, (value, text) in enumerate(zip(given, cells[1:], strict=False), start):
            table.values[place] = value if text else table.values[place]
        table.next = start + len(given)
    else:
        material.tables[-1].temperatures += 1
        if material.tables[-1].temperatures > 1:
            raise Unsupported("constants at several temperatures cannot be read as a model. Keep those of one")
