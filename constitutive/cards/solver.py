"""The record of a solver, and what its writer and its reader hand over."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

from constitutive.cards.layouts import Layout
from constitutive.cards.material import Law, Material, Unsupported
from constitutive.data.formats.deck import Line
from constitutive.errors import InputError

TURNING = (
    "The solver integrates a rate of stress. That is this model's law while the axes of strain stand still, "
    "and parts from it at second order where they turn, as in a large simple shear."
)


@dataclass
class Draft:
    """A card as it is being written."""

    name: str  # as the user gave it
    label: str  # the same in letters, digits and underscores
    number: int = 1
    lines: list[str] = field(default_factory=list)
    beside: list[str] = field(default_factory=list)  # what a deck may need in another place than the material
    constants: list[tuple[str, float]] = field(default_factory=list)  # by the solver's names
    notes: list[str] = field(default_factory=list)
    instantaneous: bool = False  # its elastic constants are, as against long-term ones

    def filled(self, layout: Layout, law: Law, volume: Law | None = None) -> list[float]:
        written = layout.write(law, volume)
        self.constants += written.items()
        return list(written.values())


class Entry(NamedTuple):
    """A material of a file, which is read only if it is asked for."""

    names: tuple[str, ...]  # its name, and perhaps its number
    read: Callable[[], Material]


@dataclass(frozen=True)
class Solver:
    name: str
    title: str
    ending: str
    comment: str  # opens a line of comment
    write: Callable[[Material, Draft], None]
    entries: Callable[[str, list[Line]], list[Entry]]  # from the path and the lines of a file
    job: tuple[str, ...]  # the templates of the one-element job
    viscous: str  # the library's entry for its linear viscoelasticity, with {} for the number of terms
    incompressible: bool = False  # it takes a material without a bulk modulus
    explicit: bool = False  # it needs a density
    most_viscous_terms: int | None = None

    def written(self, material: Material, draft: Draft) -> Material:
        """Writes the draft, and reads it back."""
        self.write(material, draft)
        lines = [Line("the card", row, text) for row, text in enumerate(draft.beside + draft.lines, start=1)]
        try:
            return self.entries("the card", lines)[0].read()
        except InputError as error:
            cause = re.sub(r"^.*?: (in material '.*?', )?", "", str(error)).rstrip(".")
            raise Unsupported(f"it does not take these constants, as they fit its fields: {cause}") from None


@contextmanager
def reading_at(line: Line, material: str = "") -> Iterator[None]:
    """Gives a place to what cannot be read."""
    try:
        yield
    except Unsupported as cause:
        raise line.error(f"{f'in material {material[:60]!r}, ' * bool(material)}{cause}.") from None
