"""Goes through the keywords of one material: expresses each, passes over it, or refuses it by name."""

import re
from functools import partial

from constitutive.cards.abaqus.behaviours import BEHAVIOURS, ELASTICITIES, REPEATED, density
from constitutive.cards.abaqus.keyword import Keyword
from constitutive.cards.arithmetic import Values, evaluated
from constitutive.cards.material import Material
from constitutive.cards.solver import Entry, reading_at
from constitutive.data.formats import deck as decks
from constitutive.data.reading import Reading, quoted
from constitutive.errors import InputError

# These change no stress at a given deformation and temperature.
HARMLESS = re.compile(
    r"density|conductivity|specificheat|latentheat|depvar|useroutputvariables|.*heatfraction|heatgeneration"
    r"|electricalconductivity|dielectric|magneticpermeability|diffusivity|solubility|permeability|.*testdata"
    r"|specificgasconstant"
)
# These belong to the analysis more than to the law, so the model stands without them.
LEFT_OUT = re.compile(r"expansion|damping")
# Known laws. One that BEHAVIOURS has no function for is refused.
LAWS = re.compile(
    r".*(elastic|plastic|hardening|foam|creep|visco|damage|failure|concrete|drucker|mohr|cracking|swelling).*"
    r"|hyper.*|mullins.*|hysteresis|trs|user(material|definedfield)|eos.*|ratedependent|potential|fabric"
    r"|no(compression|tension)|network.*"
)
OF_THE_JOB = re.compile(r"me?sh|node|elem|geo|part|set|\.nam|step|load|bound|bc|contact|section|output", re.IGNORECASE)


def entries(path: str, lines: list[decks.Line]) -> list[Entry]:
    deck = decks.read_deck(path, "\n".join(line.text for line in lines))
    values = evaluated(line for block in deck if block.name == "parameter" for line in block.data)
    return [Entry((found.name,), partial(_material, found, deck, values, path)) for found in decks.materials_of(deck)]


def _material(found: decks.MaterialBlocks, deck: list[decks.Block], values: Values, path: str) -> Material:
    _require_whole(found)
    keywords = [
        Keyword(block, found.name, found.blocks, deck, values) for block in found.blocks if block.name != "include"
    ]
    for keyword in keywords:
        _screen(keyword)
    elastic = [keyword for keyword in keywords if keyword.block.name in ELASTICITIES]
    if len(elastic) > 1:
        raise elastic[1].error(f"{elastic[1].block.title} follows {elastic[0].block.title}. Keep one.")
    if not elastic:
        where = f"material {found.name!r}" if found.name else "the deck"
        raise InputError(f"{path}: {where} has no *HYPERELASTIC or other law that can be read as a model.")
    with reading_at(elastic[0].block.line, found.name):
        material = ELASTICITIES[elastic[0].block.name](elastic[0])
    for name, behaviour in {**BEHAVIOURS, "density": density}.items():
        own = elastic[0].others(name)
        if len(own) > 1 and name not in (*REPEATED, "density"):
            raise own[1].error(f"{own[1].block.title} stands twice. Keep one.")
        for keyword in own[:1]:
            with reading_at(keyword.block.line, found.name):
                material = behaviour(keyword, material)
    return material


def _require_whole(material: decks.MaterialBlocks) -> None:
    """A missing file may hold part of the material, unless it stands outside, or at the end and is named for a mesh."""
    own = [place for place, block in enumerate(material.blocks) if block.name in {*ELASTICITIES, *BEHAVIOURS}]
    for place, block in enumerate(material.blocks):
        if block.name != "include" or not (material.name or place > min(own, default=-1)):
            continue
        file = block.parameters["input"]
        if place < max(own, default=place + 1) or not OF_THE_JOB.search(file):
            raise block.line.error(f"the included file {quoted(file)} is not there, and may hold part of the material.")


def _screen(keyword: Keyword) -> None:
    """Refuses a law that we cannot express, and warns of any other keyword that is left out."""
    block = keyword.block
    if block.name in {*ELASTICITIES, *BEHAVIOURS} or HARMLESS.fullmatch(block.name):
        return
    if LAWS.fullmatch(block.name):
        raise keyword.refusal(block.title)
    if keyword.material:  # a fragment has no clear start, so other keywords may stand around it
        doubt = "" if LEFT_OUT.fullmatch(block.name) else " is not known, and"
        Reading(block.line.file).warn(f"{block.title}{doubt} is left out of the model.", block.line.row)
