"""Lays out statements in fixed form."""

import re
from collections.abc import Iterable, Iterator

from codegen.printing.text import comment_lines

WIDTH, DEEPEST_INDENT = 72, 24
DIRECTIVE = "!GCC$"  # in column 1, it opens a directive to gfortran and a comment to others
# After a comma that is not among indices, before an operator, or after an opening bracket.
BREAKS = re.compile(r"(?<=,)(?!\w[,)])| (?=[-+=] |\.AND\. |\.OR\. )|(?<=[^*(/])(?=[*/][^*/)])|(?<=\()(?!/)")


def fixed_form(lines: Iterable[str]) -> str:
    """Statements in columns 7 to 72, with continuation lines. A line that starts with ! is a comment."""
    result: list[str] = []
    for line in lines:
        indent = " " * min(len(line) - len(line.lstrip()), DEEPEST_INDENT)
        line = line.strip()
        if line.startswith(DIRECTIVE):
            result.append(line)
        elif line.startswith("!"):
            parts = comment_lines(line[2:], WIDTH - 6 - len(indent)) or [""]
            result += [f"C     {indent}{part}".rstrip() for part in parts]
        else:
            result += _continued(line, indent)
    return "\n".join(result)


def _continued(statement: str, indent: str) -> Iterator[str]:
    start = f"      {indent}"
    while len(start) + len(statement) > WIDTH:
        cut = _best_break(statement, WIDTH - len(start))
        yield start + statement[:cut]
        start, statement = f"     &  {indent}", statement[cut:].lstrip()
    yield (start + statement).rstrip()


def _best_break(text: str, room: int) -> int:
    """The last one outside a string, at a space if that leaves the line well filled."""
    breaks = (match.start() for match in BREAKS.finditer(text[: room + 7]))
    usable = [position for position in breaks if 0 < position <= room and text[:position].count("'") % 2 == 0]
    spaced = [position for position in usable if text[position] == " " and position > room // 3]
    whole = [position for position in spaced if text[position + 1] != "="]
    return max(whole or spaced or usable or [text.rfind(" ", 0, room)])
