"""The directions of a material's fibres, which a deck keeps in the *ORIENTATION of a section."""

import re
from pathlib import Path

import numpy as np

from constitutive.cards.abaqus.keyword import Keyword
from constitutive.data.formats.deck import Block, read_deck
from constitutive.data.reading import listed, quoted


def local_directions(keyword: Keyword, count: int) -> list[list[float]]:
    """In the axes of the orientation, which are the model's."""
    orientations = _orientations(keyword)
    if not orientations:
        raise keyword.error("the fibres need an *ORIENTATION with LOCAL DIRECTIONS, and the deck has none.")
    found = [_directions(keyword, orientation, count) for orientation in orientations]
    if any(directions != found[0] for directions in found):
        names = listed([quoted(orientation.parameters.get("name", "")) for orientation in orientations])
        raise keyword.error(f"the orientations {names} give different fibres, and a model has one set. Keep one.")
    return found[0]


def _orientations(keyword: Keyword) -> list[Block]:
    """Those that the material's sections name, or else all that have directions."""
    blocks = [block for block in keyword.deck if block.name == "orientation"]
    # Our own card leaves its orientation in a file beside it.
    beside = Path(re.sub(r"_native\.inp$", "_orientation.inp", keyword.block.line.file))
    if not blocks and beside.is_file():
        blocks = [block for block in read_deck(str(beside)) if block.name == "orientation"]
    sections = [
        b.parameters for b in keyword.deck if b.parameters.get("material", "").lower() == keyword.material.lower()
    ]
    names = {section["orientation"].lower() for section in sections if "orientation" in section}
    named = [block for block in blocks if block.parameters.get("name", "").lower() in names]
    return named or [block for block in blocks if block.option("localdirections")]


def _directions(keyword: Keyword, orientation: Block, count: int) -> list[list[float]]:
    if not (stated := orientation.option("localdirections")):
        return np.eye(3)[:count].tolist()
    given = keyword.whole_number("LOCAL DIRECTIONS", stated, 3)
    # The first two lines place the axes.
    directions = [[*keyword.numbers(line), 0.0, 0.0][:3] for line in orientation.data[2:]]
    if given < count or len(directions) != given:
        raise orientation.line.error(f"this orientation needs two lines for its axes, then {count} of directions.")
    return directions[:count]
