"""Goes through the keywords of one material: expresses each, passes over it, or refuses it by name."""

import re
from pathlib import Path

from constitutive.data.account import Account
from constitutive.data.deck import Material, materials_of, named_material, read_deck, split_name
from constitutive.decks.behaviours import BEHAVIOURS, ELASTICITIES
from constitutive.decks.cards import Card
from constitutive.decks.recipe import Recipe
from constitutive.errors import InputError
from constitutive.language.definition import Definition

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


def is_deck_name(text: str) -> bool:
    return split_name(text)[0].lower().endswith(".inp")


def read_material(text: str) -> Definition:
    """`text` is "deck.inp" or "deck.inp:NAME"."""
    path, name = split_name(text)
    deck = read_deck(path)
    material = named_material(materials_of(deck), name, path)
    cards = [Card(block, material.name, deck) for block in material.blocks]
    for card in cards:
        _screen(card)
    _require_one_elasticity(cards, material, path)
    recipe = Recipe()
    for keyword, behaviour in BEHAVIOURS.items():
        for number, card in enumerate(card for card in cards if card.block.name == keyword):
            if number:
                raise card.error(f"{card.block.title} stands twice. Keep one.")
            behaviour(card, recipe)
    return recipe.definition(material.name or Path(path).stem)


def _screen(card: Card) -> None:
    """Refuses a law that we cannot express, and warns of any other keyword that is left out."""
    block = card.block
    if block.name in BEHAVIOURS or HARMLESS.fullmatch(block.name):
        return
    if LAWS.fullmatch(block.name):
        raise card.refusal(block.title)
    if card.material:  # a fragment has no clear start, so other keywords may stand around it
        doubt = "" if LEFT_OUT.fullmatch(block.name) else " is not known, and"
        Account(block.line.file).warn(f"{block.title}{doubt} is left out of the model.", block.line.row)


def _require_one_elasticity(cards: list[Card], material: Material, path: str) -> None:
    elastic = [card for card in cards if card.block.name in ELASTICITIES]
    if len(elastic) > 1:
        raise elastic[1].error(f"{elastic[1].block.title} follows {elastic[0].block.title}. Keep one.")
    if not elastic:
        where = f"material {material.name!r}" if material.name else "the deck"
        raise InputError(f"{path}: {where} has no *HYPERELASTIC or other law that can be read as a model.")
