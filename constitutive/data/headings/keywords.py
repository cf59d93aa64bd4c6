"""The *... TEST DATA blocks of an Abaqus input file. The keyword is their header: it fixes the mode and the columns."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from constitutive.data.formats.deck import (
    Block,
    Line,
    MaterialBlocks,
    materials_of,
    named_material,
    read_deck,
    squeezed,
    temperature_scale,
)
from constitutive.data.formats.delimited import read_delimited
from constitutive.data.formats.sheet import Sheet
from constitutive.data.headings.table import Table
from constitutive.data.options import Options
from constitutive.data.reading import Reading

NOMINAL = ("nominal stress", "nominal strain")
BLOCKS = {
    "uniaxialtestdata": ("uniaxial", NOMINAL),
    "biaxialtestdata": ("equibiaxial", NOMINAL),
    "planartestdata": ("planar", NOMINAL),
    "simplesheartestdata": ("simple-shear", ("nominal shear stress", "nominal shear strain")),
    "volumetrictestdata": ("volumetric", ("pressure", "volume ratio")),
}
# A comment such as "* Tensile test data" or "* Material, NBR" does not make a deck.
OF_A_DECK = re.compile(
    rf"\*(?:(?:{'|'.join(BLOCKS)}|sheartestdata|combinedtestdata)(?:[,;].*)?|include,.*=.*|material,.*name=.*)"
)
# Tables of a material's constants look like curves, but hold other measures, and often the stress first.
OF_CONSTANTS = re.compile(
    r"\*(?:(?:hyper|hypo|visco)?elastic|(?:cyclic|cap|crushable ?foam|drucker ?prager) ?hardening|plastic|hyperfoam"
    r"|creep|hysteresis|mullins ?effect|user ?material|deformation ?plasticity|rate ?dependent|damage ?evolution"
    r"|(?:concrete|cast ?iron) ?(?:compression|tension) ?(?:hardening|stiffening|damage))\s*(?:[,;].*)?",
    re.IGNORECASE,
)


class Test(NamedTuple):
    block: Block
    material: MaterialBlocks
    behaviour: Block | None  # the option that the data belong to
    comments: list[Line]  # since the test before


def is_deck(text: str) -> bool:
    starred = re.findall(r"(?:^|(?<=[\r\n]))[ \t]*(\*[^\r\n]{1,300})", text) if "*" in text else []
    return any(OF_A_DECK.fullmatch("".join(line.lower().split())) or OF_CONSTANTS.fullmatch(line) for line in starred)


def keyword_tables(path: str, text: str, reading: Reading, sheet: Sheet | None = None) -> list[Table]:
    """`sheet` is given where the deck was pasted into a workbook."""
    blocks = read_deck(path, text)
    materials = materials_of(blocks)
    tests = _tests(blocks, materials)
    if name := reading.take_option("material"):
        chosen = named_material(materials, name, path)
        tests = [test for test in tests if test.material is chosen]
    if not tests and (plastic := next((block for block in blocks if block.name == "plastic"), None)):
        raise plastic.line.error(
            "there is no block of test data. *PLASTIC holds true stress against plastic strain, which is no test curve."
        )
    if not tests:
        raise reading.error("there is no block of test data. A material's constants are a MODEL, not DATA.")
    # Under *VISCOELASTIC, volumetric test data are a modulus against time.
    curves = [t for t in tests if t.block.name in BLOCKS and not (t.behaviour and t.behaviour.name == "viscoelastic")]
    if not curves:
        raise tests[0].block.line.error(
            "these test data are a modulus or compliance against time, and no stress curve."
        )
    for block in (test.block for test in curves):
        if not block.data:
            raise block.line.error("no numbers follow this keyword.")
        if len({line.file for line in block.data}) > 1:
            raise block.line.error("the numbers under this keyword stand in several files. Put them in one.")
    sheets = _sheets(curves, reading) | ({path: sheet} if sheet else {})
    whole = ((test, _table(test, sheets[test.block.data[0].file])) for test in curves)
    tables = [
        _from_its_peak(part) if test.behaviour and test.behaviour.name == "mullinseffect" else part
        for test, table in whole
        for part in _by_temperature(table, test, blocks, reading.options)
    ]
    first = tables[0]
    return [
        replace(t, file_preamble=tuple(first.preamble)) if t is not first and t.sheet is first.sheet else t
        for t in tables
    ]


def _tests(blocks: list[Block], materials: list[MaterialBlocks]) -> list[Test]:
    owners = {id(block): material for material in materials for block in material.blocks}
    tests, comments, behaviour, nobody = [], [], None, MaterialBlocks("")
    for block in blocks:
        comments += block.comments
        if block.name.endswith("testdata"):
            tests.append(Test(block, owners.get(id(block), nobody), behaviour, comments))
            comments = []
        elif block.name != "include":
            behaviour = block
    return tests


def _sheets(tests: list[Test], reading: Reading) -> dict[str, Sheet]:
    """Each file with only the rows that matter, in their places."""
    files: dict[str, dict[int, str]] = {test.block.data[0].file: {} for test in tests}
    for line in (line for test in tests for line in (*test.comments, *test.block.data) if line.file in files):
        files[line.file][line.row] = line.text.replace('"', "") if line.text.startswith("*") else line.text
    texts = {file: "\n".join(rows.get(row, "") for row in range(1, max(rows) + 1)) for file, rows in files.items()}
    return {file: read_delimited(text, reading) for file, text in texts.items()}


def _table(test: Test, sheet: Sheet) -> Table:
    block, file = test.block, test.block.data[0].file
    mode, headings = BLOCKS[block.name]
    implied: tuple[str, ...] = headings
    if squeezed(block.parameters.get("direction", "")) == "compression":
        implied = tuple(f"compressive {heading}" for heading in headings)
    if test.behaviour and test.behaviour.name == "hyperfoam" and headings == NOMINAL:
        implied += () if "poisson" in test.behaviour.parameters else ("nominal thickness strain",)
    preamble = [line.row for line in test.comments if line.file == file]
    body = [line.row for line in block.data]
    header = [block.line.row] if block.line.file == file else body[:1]
    return Table(sheet, preamble, header, [], body, mode=mode, implied=implied, file=file, material=test.material.name)


def _by_temperature(table: Table, test: Test, deck: list[Block], options: Options) -> list[Table]:
    """Marlow's test data may stand at several temperatures, each of which is a test of its own."""
    if not (test.behaviour and "marlow" in test.behaviour.parameters):
        return [table]
    column = 2 if table.mode == "volumetric" else 3
    temperatures = np.nan_to_num(table.numbers(column, table.body))  # Abaqus takes an empty cell for 0
    if not temperatures.any():
        return [table]
    scale = options.temperature_unit or temperature_scale(deck, temperatures.min(), test.block)
    implied = (*(*table.implied, "")[:column], f"temperature ({scale})")
    bodies = (np.compress(temperatures == one, table.body).tolist() for one in dict.fromkeys(temperatures))
    return [replace(table, body=body, implied=implied) for body in bodies]


def _from_its_peak(table: Table) -> Table:
    """Under *MULLINS EFFECT a block is the way back from its largest strain, in whichever order it is listed."""
    peak, rows = int(np.nan_to_num(abs(table.numbers(1, table.body))).argmax()), table.body
    body = rows[::-1] if peak == len(rows) - 1 else [rows[peak], *rows] if peak else rows
    return replace(table, body=body, unloading=True)
