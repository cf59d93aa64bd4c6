"""An Abaqus or CalculiX input file as keyword blocks and materials, for its test data and for its models alike."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from constitutive.data.formats.sheet import MAX_BYTES
from constitutive.data.formats.text import read_text
from constitutive.data.reading import Reading, listed, quoted
from constitutive.data.units import COLDEST_BARE, ICE
from constitutive.errors import InputError, unknown

Named = TypeVar("Named")
DEEPEST = 10
MOST_FILES = 1000
MOST_CHARACTERS = 5 * MAX_BYTES
ABSOLUTE_ZERO = {"K": 0.0, "C": -ICE, "F": -459.67}
KEYWORD = re.compile(r"\*\s*[A-Za-z]")
# Keywords that are no option of a material, and so end one.
OUTSIDE = re.compile(
    r".*section|.*contact.*|(end)?(step|part|assembly|instance)|node.*|element|el(set|gen|copy)|n(set|gen|fill|copy|map)"
    r"|(surface|connector|gasket|fluid|initial|physical|rigid).*|heading|preprint|boundary|amplitude|orientation"
    r"|equation|mpc|tie|.*coupling|transform|restart|system|timepoints|filter|mass|spring|dashpot|distribution.*"
    r"|cyclicsymmetrymodel|embeddedelement|constraintcontrols|submodel|normal|rotaryinertia|nonstructuralmass"
)


class Line(NamedTuple):
    file: str
    row: int
    text: str

    def error(self, text: str) -> InputError:
        return Reading(self.file).error(text, self.row)


@dataclass
class Block:
    """Abaqus ignores case and blanks, so the name and those of the parameters are in lower case without any."""

    line: Line
    name: str
    parameters: dict[str, str]
    data: list[Line] = field(default_factory=list)
    comments: list[Line] = field(default_factory=list)  # those since the last numbers, up to its own first

    def option(self, name: str) -> str | None:
        """The value of a parameter, whose name a deck may shorten."""
        return next((value for key, value in self.parameters.items() if len(key) > 2 and name.startswith(key)), None)

    @property
    def title(self) -> str:
        return " ".join(self.line.text.partition(",")[0].upper().split())[:60]


@dataclass
class MaterialBlocks:
    name: str
    blocks: list[Block] = field(default_factory=list)


def squeezed(text: str) -> str:
    """In lower case and without blanks or dashes, as keywords are compared."""
    return re.sub(r"[\s_-]", "", text).lower()


def split_name(text: str, endings: Iterable[str] = (".inp",)) -> tuple[str, str | None]:
    """The path and the material of "deck.inp:NAME"."""
    match = re.fullmatch(rf"(.*(?:{'|'.join(map(re.escape, endings))})):(.+)", text, re.IGNORECASE | re.DOTALL)
    return (match[1], match[2]) if match and not _is_file(Path(text)) else (text, None)


def read_deck(path: str, text: str | None = None, also: str = "orientation") -> list[Block]:
    """With included files in their places. A missing one is warned of, and its *INCLUDE stays as a block.

    Outside materials, only the keywords that match `also` keep their data.
    """
    blocks: list[Block] = []
    comments: list[Line] = []
    for line in _Expansion(Path(path).parent).lines(path, read_text(path) if text is None else text, ()):
        if KEYWORD.match(line.text):
            name, parameters = _keyword(line.text)
            blocks.append(Block(line, name, parameters, comments=comments))
            comments = []
        elif line.text.startswith("*"):
            if blocks and not blocks[-1].data:
                blocks[-1].comments.append(line)
            else:
                comments.append(line)
        elif blocks and (not OUTSIDE.fullmatch(blocks[-1].name) or re.fullmatch(also, blocks[-1].name)):
            blocks[-1].data.append(line)
    return blocks


def materials_of(blocks: list[Block]) -> list[MaterialBlocks]:
    """Options before any *MATERIAL are those of a fragment, whose material has no name."""
    materials = [MaterialBlocks("")]
    is_open = True
    for block in blocks:
        if block.name == "material":
            materials.append(MaterialBlocks(block.parameters.get("name", "")))
            is_open = True
        elif OUTSIDE.fullmatch(block.name):
            is_open = len(materials) == 1
        elif is_open and block.name != "parameter":
            materials[-1].blocks.append(block)
    return materials[1:] or materials


def named_material(
    materials: list[Named], name: str | None, path: str, names: Callable[[Any], Sequence[str]] = lambda m: [m.name]
) -> Named:
    found = [m for m in materials if name is None or name.strip('"').lower() in map(str.lower, names(m))]
    if not found:
        raise InputError(f"{path}: {unknown('material', name or '', [names(m)[0] for m in materials if names(m)[0]])}")
    if len(found) > 1 and name:
        raise InputError(f"{path}: {len(found)} materials are called {quoted(name)}. Rename all but one.")
    if len(found) > 1:
        choices = listed([quoted(names(m)[0]) for m in found], 30)
        raise InputError(f"{path}: which material is meant? It has {choices}. Write {path}:NAME.")
    return found[0]


def physical_constant(deck: list[Block], name: str) -> tuple[str, Line] | None:
    """Its text and its place, if the deck states it."""
    stated = ((block.option(name), block.line) for block in deck if block.name == "physicalconstants")
    return next(((text, line) for text, line in stated if text is not None), None)


def temperature_scale(deck: list[Block], temperature: float, user: Block) -> str:
    """K, C or F, by the deck's absolute zero. `temperature` is one that the keyword `user` gives."""
    if not (stated := physical_constant(deck, "absolutezero")):
        return guessed_scale(temperature, user.line, user.title, "*PHYSICAL CONSTANTS, ABSOLUTE ZERO={zero:g}")
    text, line = stated
    with suppress(ValueError, StopIteration):
        return next(scale for scale, zero in ABSOLUTE_ZERO.items() if abs(float(text) - zero) < 1)
    raise line.error(f"an ABSOLUTE ZERO of {text:.20} is that of none of the scales K, C and F.")


def guessed_scale(temperature: float, line: Line, title: str, command: str) -> str:
    """For a deck without the `command` that sets its absolute zero, which is a format of {zero} or of its {offset}."""
    scale = "C" if temperature < COLDEST_BARE else "K"
    possible = {name: zero for name, zero in ABSOLUTE_ZERO.items() if temperature > zero}
    rivals = " or ".join(f"{temperature:g} {name}" for name in possible if name != scale)
    remedies = ", ".join(f"{command.format(zero=x, offset=abs(x))} for {name}" for name, x in possible.items())
    text = f"{title} is taken to be at {temperature:g} {scale}, but may mean {rivals}: the deck has no absolute zero."
    if rivals:
        Reading(line.file).warn(f"{text} Add {remedies}.", line.row)
    return scale


@dataclass
class _Expansion:
    """Follows *INCLUDE and INPUT=, and counts what it has read against the limits."""

    folder: Path  # of the deck, where its job would run
    files: int = 0
    characters: int = 0

    def lines(self, path: str, text: str, parents: tuple[Path, ...]) -> Iterator[Line]:
        parents = (*parents, Path(path).resolve())
        for line in _joined(Line(path, row, content.strip()) for row, content in enumerate(text.split("\n"), 1)):
            name, parameters = _keyword(line.text) if KEYWORD.match(line.text) else ("", {})
            if name != "include":
                yield line
            if name == "include" or (name.endswith("testdata") and "input" in parameters):
                yield from self._included(line, parameters.get("input", ""), parents)

    def _included(self, line: Line, name: str, parents: tuple[Path, ...]) -> Iterator[Line]:
        if not name:
            raise line.error("*INCLUDE needs INPUT=FILE.")
        # Solvers look beside the deck, and preprocessors beside the file that includes.
        places = [folder / name.replace("\\", "/") for folder in (self.folder, Path(line.file).parent)]
        path = next(filter(_is_file, places), None)
        if path is None:
            if _keyword(line.text)[0] != "include":
                raise line.error(f"no numbers follow this keyword, and its file {quoted(name)} is not there.")
            Reading(line.file).warn(f"the included file {quoted(name)} is not there, and is left out.", line.row)
            yield line
            return
        if path.resolve() in parents:
            raise line.error(f"{quoted(name)} includes itself, by way of this row.")
        if len(parents) > DEEPEST:
            raise line.error(f"*INCLUDE is nested more than {DEEPEST} deep, which is the limit.")
        text = read_text(str(path))
        self.files, self.characters = self.files + 1, self.characters + len(text)
        if self.files > MOST_FILES or self.characters > MOST_CHARACTERS:
            raise line.error(f"the deck includes over {MOST_FILES} files or {MOST_CHARACTERS // 10**6} MB, the limit.")
        yield from self.lines(str(path), text, parents)


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # such as a name that is too long
        return False


def lines_of(path: str) -> list[Line]:
    return [Line(path, row, text) for row, text in enumerate(read_text(path).split("\n"), start=1)]


def _joined(lines: Iterable[Line]) -> Iterator[Line]:
    """A keyword goes on after a final comma, unless numbers follow, as they do in decks written by hand."""
    parts: list[Line] = []
    for line in lines:
        if not line.text.strip(",;\t "):
            continue
        if parts and line.text.startswith("**"):
            yield line
            continue
        if parts and not line.text[0].isalpha():
            yield _as_one(parts)
            parts = []
        parts.append(line)
        if not (line.text.endswith(",") and KEYWORD.match(parts[0].text)):
            yield _as_one(parts)
            parts = []
    if parts:
        yield _as_one(parts)


def _as_one(parts: list[Line]) -> Line:
    return parts[0] if len(parts) == 1 else parts[0]._replace(text="".join(part.text for part in parts))


def _keyword(text: str) -> tuple[str, dict[str, str]]:
    """The name and the parameters of a keyword line."""
    name, *entries = re.findall(r'(?:"[^"]*"|[^,;])+', text[1:])
    pairs = (entry.partition("=") for entry in entries if entry.strip())
    return squeezed(name), {squeezed(key): value.strip().strip('"') for key, _, value in pairs}
