"""Abaqus's own card for an elastic model, which comes beside each of its routines."""

from collections.abc import Sequence
from functools import lru_cache

from constitutive.cards.material import Unsupported
from constitutive.cards.writing import attempt
from constitutive.generating import preamble
from constitutive.generating.options import Options
from constitutive.language.definition import Definition


def file_name(definition: Definition) -> str:
    return f"{preamble.file_stem(definition)}_native.inp"


def files(definitions: Sequence[Definition], options: Options) -> dict[str, str]:
    return {file_name(d): text for d in definitions if (text := card(d))}


@lru_cache(maxsize=4)
def card(definition: Definition) -> str | None:
    """Its fibres are in the file of the orientation. Viscous and plastic cards take longer, and come on request."""
    if definition.has_state or definition.is_network:
        return None
    try:
        found = attempt(definition, "abaqus")
    except Unsupported:
        return None
    notes = [f"Include it beside the section, from {preamble.file_stem(definition)}_orientation.inp."]
    return found.with_notes(notes if definition.fibres else [], found.draft.lines)
