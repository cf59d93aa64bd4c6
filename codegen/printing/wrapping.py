"""Breaks long lines of C and Python."""

import re
from collections.abc import Iterator

WIDTH = 120
# A bracket; or a place to break after a comma, before a sum or a connective, or before a product.
MARKS = re.compile(r"(?P<open>[(\[{])|(?P<close>[)\]}])|(?P<loose>(?<=[,;]) | (?=[-+&|?:] ))|(?<=[\w)\]])(?=\*[\w(])")


def breaks(line: str) -> Iterator[tuple[int, int, bool]]:
    """Where the line may be broken, how many brackets are open there, and whether that would split a product."""
    depth = 0
    for mark in MARKS.finditer(line):
        if mark["open"]:
            depth += 1
        elif mark["close"]:
            depth -= 1
        else:
            yield mark.start(), depth, not mark["loose"]


def wrapped(line: str, least_depth: int = 0) -> Iterator[str]:
    """Each break is within as few brackets as a line that is half full allows, and at least `least_depth`."""
    if len(line) <= WIDTH:
        yield line
        return
    places = [place for place in breaks(line) if place[1] >= least_depth]
    opens_block = line.endswith(("{", ":"))
    hanging = " " * (len(line) - len(line.lstrip()) + (8 if opens_block else 4))
    start, indent, at = 0, "", 0
    while len(indent) + len(line) - start > WIDTH and at < len(places):
        room, stop = WIDTH - len(indent), at + 1
        while stop < len(places) and places[stop][0] - start <= room:
            stop += 1
        ranks = {}
        for k, (position, depth, in_product) in enumerate(places[at:stop], start=at):
            ranks[k] = position - start < room // 3, depth + 2 * in_product, -position
        best = min(ranks, key=ranks.__getitem__)
        yield indent + line[start : places[best][0]]
        start, indent, at = places[best][0] + (not places[best][2]), hanging, best + 1
    yield indent + line[start:]
