"""What a job's deck says about a user material: its card, its start, and the elements and steps that use it."""

import re
from pathlib import Path

from constitutive.auditing.settings import MOST_STATES, Settings
from constitutive.auditing.tensors import PLANE_STRAIN, PLANE_STRESS, SOLID
from constitutive.cards.abaqus.keyword import PER_LINE, Keyword
from constitutive.cards.arithmetic import evaluated
from constitutive.data.formats.deck import Block, MaterialBlocks, materials_of, named_material, read_deck, split_name
from constitutive.data.reading import quoted
from constitutive.errors import InputError

MOST_CONSTANTS = 100_000
# By the start of an element's type. Axisymmetric elements have the components of plane strain, or with twist a solid's.
CONTINUA = {
    SOLID.name: r"C3D|CCL|CGAX|CAXA|CSS|EC3D|PC3D|Q3D",
    PLANE_STRAIN.name: r"CPE|CAX(?!A)",
    PLANE_STRESS.name: r"CPS",
}
THIN = ("shellsection", "shellgeneralsection", "membranesection")


def deck_settings(text: str, name: str | None = None) -> Settings:
    """`text` is "job.inp" or "job.inp:NAME"."""
    path, named = split_name(text)
    deck = read_deck(path, also=r".*section|initialconditions")
    values = evaluated(line for block in deck if block.name == "parameter" for line in block.data)
    if not (users := [material for material in materials_of(deck) if _user_block(material)]):
        raise InputError(f"{path} has no *USER MATERIAL, and no *HYPERELASTIC, USER.")
    material = named_material(users, named or (name if len(users) > 1 else None), path)
    cards = {block.name: Keyword(block, material.name, material.blocks, deck, values) for block in material.blocks}
    law = Keyword(_user_block(material) or deck[0], material.name, material.blocks, deck, values)
    is_uhyper = law.block.name == "hyperelastic"
    count = _count(law, law.block.option("properties" if is_uhyper else "constants") or "0", MOST_CONSTANTS)
    states = deletion = 0
    if depvar := cards.get("depvar"):
        states = _count(depvar, depvar.block.data[0].text.split(",")[0] if depvar.block.data else "0", MOST_STATES)
        deletion = _count(depvar, depvar.block.option("delete") or "0", states)
    sections = _sections(deck, material)
    oriented = any(section.option("orientation") or section.name in THIN for section, _ in sections)
    steps = [block for block in deck if block.name == "step"]
    explicit = any(block.name.startswith("dynamic") and block.option("explicit") is not None for block in deck)
    nlgeom = any((step.option("nlgeom") or "").lower() != "no" for step in steps if step.option("nlgeom") is not None)
    formulation = (law.block.option("hybridformulation") or "").lower()
    incompressible = True if formulation == "incompressible" else None
    if is_uhyper:
        incompressible = not (law.block.option("type") or "").lower().startswith("comp")
    density = cards["density"].block.data if "density" in cards else []
    return Settings(
        constants=law.constants(count) if count else (),
        states=states,
        initial_state=_initial(law, "solution", states) if len(users) == 1 else (),
        fields=_fields(law),
        routine="uhyper" if is_uhyper else "vumat" if explicit else "umat" if steps else None,
        elements=() if is_uhyper else _elements(sections, law),
        name=material.name or Settings.name,
        temperature=next(iter(_initial(law, "temperature", 1)), Settings.temperature),
        density=(density and law.numbers(density[0])[0]) or Settings.density,
        nlgeom=nlgeom and not oriented,
        hybrid=formulation in ("total", "incompressible"),
        incompressible=incompressible,
        oriented=oriented if sections else None,
        deletion=deletion or None,
        deck=Path(path),
    )


def _user_block(material: MaterialBlocks) -> Block | None:
    for block in material.blocks:
        if block.name == "usermaterial" and not (block.option("type") or "").lower().startswith("therm"):
            return block
        if block.name == "hyperelastic" and block.option("user") is not None:
            return block
    return None


def _count(card: Keyword, text: str, highest: int) -> int:
    value = card.number(text.strip(), card.block.line)
    if value % 1 or not 0 <= value <= highest:
        raise card.error(f"{card.block.title} needs a whole number from 0 to {highest}, not {quoted(text)}.")
    return int(value)


def _sections(deck: list[Block], material: MaterialBlocks) -> list[tuple[Block, list[Block]]]:
    """Each section of this material, with the *ELEMENT blocks of its part."""
    found, name = [], material.name.lower()
    elements: list[Block] = []
    for block in deck:
        if block.name in ("part", "endpart", "instance", "endinstance"):
            elements = []
        elif block.name == "element":
            elements.append(block)
        elif block.name.endswith("section") and name:
            plies = (cell.strip(' "').lower() for line in block.data for cell in line.text.split(",")[2:3])
            if (block.option("material") or "").lower() == name or name in plies:
                found.append((block, elements))
    return found


def _elements(sections: list[tuple[Block, list[Block]]], law: Keyword) -> list[str]:
    """Empty, so that all are tried, if the deck does not tell."""
    found = set()
    for section, blocks in sections:
        elset = (section.option("elset") or "").lower()
        blocks = [block for block in blocks if (block.option("elset") or "").lower() == elset] or blocks
        types = [(block.option("type") or "").upper() for block in blocks]
        kinds = {kind for kind, start in CONTINUA.items() if any(re.match(start, each) for each in types)}
        if section.name in THIN:
            found.add(PLANE_STRESS.name)
        elif section.name == "solidsection" and (len(kinds) > 1 or not types):
            return []
        elif section.name in ("solidsection", "euleriansection"):
            found |= kinds
    if sections and not found:
        raise law.error("only beams, trusses, cohesive elements or the like use it, and audit tests none of those.")
    return sorted(found)


def _conditions(card: Keyword, kind: str) -> list[Block]:
    blocks = (block for block in card.deck if block.name == "initialconditions" and block.data)
    return [block for block in blocks if (block.option("type") or "").lower() == kind]


def _first_values(card: Keyword, block: Block, count: int) -> list[float]:
    """Those of the first node, element or set. Its name comes first, and a line has eight entries."""
    cells = [(cell, line) for line in block.data[: count // PER_LINE + 1] for cell in _padded(line.text)]
    return [card.number(cell.strip(), line) for cell, line in cells[1 : count + 1]]


def _padded(text: str) -> list[str]:
    return (text.split(",") + [""] * PER_LINE)[:PER_LINE]


def _initial(card: Keyword, kind: str, count: int) -> list[float]:
    return next((_first_values(card, block, count) for block in _conditions(card, kind)), [])


def _fields(card: Keyword) -> list[float]:
    def number(block: Block) -> int:
        return _count(card, block.option("variable") or "1", MOST_STATES)

    values = {number(block): 0.0 for block in card.deck if block.name == "field"}
    values |= {number(block): _first_values(card, block, 1)[0] for block in _conditions(card, "field")}
    return [values.get(k + 1, 0.0) for k in range(max(values, default=0))]
