"""Makes users' names and words safe to stand in generated code."""

import re
import textwrap
import unicodedata
from collections.abc import Hashable

LONGEST_NAME = 31  # significant in every C linker and Fortran compiler


def identifier(name: str) -> str:
    """ASCII letters, digits and underscores, starting with a letter. Greek letters are spelt out."""
    spelt = "".join(map(_spelling, unicodedata.normalize("NFKD", name)))
    spelt = re.sub(r"[^A-Za-z0-9_]+", "_", spelt).lstrip("_")
    return (spelt if spelt[:1].isalpha() else f"x{spelt}")[:LONGEST_NAME]


def _spelling(character: str) -> str:
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, "")):
        word = greek[2].lower().replace("lamda", "lambda")
        return word if greek[1] == "SMALL" else word.capitalize()
    return "" if unicodedata.combining(character) else character


def comment_lines(text: str, width: int) -> list[str]:
    """Printable ASCII that cannot end a comment or a string in any of the languages."""
    lines = []
    for line in text.splitlines():
        line = re.sub(r"[^ -~]|[\\\"]", "?", "".join(map(_spelling, unicodedata.normalize("NFKD", line))))
        line = re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", line)
        indent = " " * (len(line) - len(line.lstrip()) + 2) if line.startswith(" ") else ""
        lines += textwrap.wrap(line, width, subsequent_indent=indent, break_on_hyphens=False) or [""]
    return lines


class Names:
    """Gives each thing a name of its own, as near to the wanted one as the language allows."""

    def __init__(self, reserved: str, fold_case: bool = False) -> None:
        """`reserved` is a regular expression."""
        self._reserved = re.compile(reserved, re.IGNORECASE if fold_case else 0)
        self._fold_case = fold_case
        self._given: dict[Hashable, str] = {}
        self._taken: set[str] = set()

    def __call__(self, thing: Hashable, wanted: str, *as_good: str) -> str:
        if thing not in self._given:
            wanted = next((name for name in (wanted, *as_good) if self._key(name) not in self._taken), wanted)
            stem = name = identifier(wanted)
            if self._reserved.fullmatch(stem):
                stem = name = f"my_{stem}"[:LONGEST_NAME]
            number = 1
            while self._key(name) in self._taken:
                number += 1
                name = f"{stem[: LONGEST_NAME - 6]}_{number}"
            self._given[thing] = name
            self._taken.add(self._key(name))
        return self._given[thing]

    def _key(self, name: str) -> str:
        return name.lower() if self._fold_case else name

    def nested(self) -> "Names":
        """For an inner scope: it sees the names given so far, and keeps its own to itself."""
        inner = Names(self._reserved.pattern, self._fold_case)
        inner._given, inner._taken = dict(self._given), set(self._taken)
        return inner
