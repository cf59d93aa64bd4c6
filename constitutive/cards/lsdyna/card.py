"""The *MAT keywords of LS-DYNA. Fields have ten characters, eight to a line."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from constitutive.cards import hardening
from constitutive.cards.declaring import maxwell_terms, with_rate_terms
from constitutive.cards.layouts import (
    Field,
    Layout,
    bulk,
    exponent_of_volume,
    layout_for,
    layout_named,
    ogden_modulus,
    plain,
    poisson,
    terms,
    young_and_poisson,
)
from constitutive.cards.material import Material, Unsupported
from constitutive.cards.numbers import fixed, number
from constitutive.cards.solver import TURNING, Draft, Entry, reading_at
from constitutive.data.formats.deck import Line

MOST_TERMS, MOST_VISCOUS_TERMS, LEAST_PR = 8, 12, 0.49
CURVE_POINTS = 100_000  # to which LS-DYNA resamples a curve. Its usual 100 would round off the first yield.
COUNTS = range(1, MOST_TERMS + 1)
RUBBER, OGDEN, FOAM, PLASTIC = "HYPERELASTIC_RUBBER", "OGDEN_RUBBER", "HILL_FOAM", "PIECEWISE_LINEAR_PLASTICITY"
MOONEY = "MOONEY-RIVLIN_RUBBER"
NAMES = {"077_H": RUBBER, "077_O": OGDEN, "177": FOAM, "024": PLASTIC, "027": MOONEY, "MOONEY_RIVLIN_RUBBER": MOONEY}


def _stretches(count: int, mu: str, alpha: str) -> list[Field]:
    return [ogden_modulus(f"{mu}{i}", i, f"{alpha}{i}") for i in range(1, count + 1)] + terms(alpha, count, "alpha")


_OF_RIVLIN = Field(
    "PR",
    ("K1",),
    lambda c: poisson(c["K1"], 2 * (c["C10"] + c["C01"])),
    lambda k: bulk(k["PR"], 2 * (k["C10"] + k["C01"])),
)
_OF_OGDEN = Field(
    "PR",
    ("K1",),
    lambda c: poisson(c["K1"], sum(c.array("mu"))),
    lambda k: bulk(k["PR"], sum(k.get(f"MU{i}", 0) * k.get(f"ALPHA{i}", 0) / 2 for i in COUNTS)),
)
ENERGIES = [
    Layout(RUBBER, "polynomial", [_OF_RIVLIN, *plain("C10 C01 C11 C20 C02 C30")], "miehe-bulk"),
    *(Layout(OGDEN, "ogden", [_OF_OGDEN, *_stretches(n, "MU", "ALPHA")], "miehe-bulk", n) for n in COUNTS),
    *(
        Layout(
            FOAM,
            "hyperfoam",
            [exponent_of_volume("N", *(f"nu{i + 1}" for i in range(n))), *_stretches(n, "C", "B")],
            "",
            n,
        )
        for n in COUNTS
    ),
]
ELASTIC = Layout(PLASTIC, "hencky", young_and_poisson("E", "PR"), "logarithmic-bulk")


def write(material: Material, draft: Draft) -> None:
    def line(labels: str, *values: float) -> None:
        draft.lines += ["$" + "".join(label.rjust(10) for label in labels.split())[1:], fixed(*values)]

    material.require_none("mullins", "shift", "backstresses")
    energy, opening = material.energy, (draft.number, material.density or 0.0)
    metal = material.is_metal
    layout = ELASTIC if metal else layout_for(ENERGIES, energy)
    first, *values = draft.filled(layout, energy, material.volume)
    draft.lines += [f"*MAT_{layout.form}_TITLE", draft.label]
    if layout.form in (FOAM, PLASTIC):
        material.require_none("networks", "prony")
    if metal and material.hardening:
        points = hardening.points(material.hardening, level_end=True)
        line("MID RO E PR SIGY", *opening, first, values[0], points[0][1])
        line("C P LCSS", 0.0, 0.0, draft.number)
        line("EPS1", 0.0)
        line("ES1", 0.0)
        draft.lines += ["*DEFINE_CURVE"]
        line("LCID SIDR SFA SFO OFFA OFFO DATTYP LCINT", draft.number, 0, 1.0, 1.0, 0.0, 0.0, 0, CURVE_POINTS)
        draft.lines += [fixed(*point, width=20) for point in points]
        return
    material.require_none("hardening")
    if layout.form == FOAM:
        nu = energy.array("nu")
        if max(nu) > min(nu):
            raise Unsupported(f"its {FOAM} has one Poisson's ratio for all terms")
        line("MID RO K N MU", *opening, bulk(nu[0], sum(energy.array("mu"))), first, 0.0)
    elif not LEAST_PR - 1e-9 <= first < 0.5:
        raise Unsupported(
            f"its rubbers need a Poisson's ratio from {LEAST_PR} to below 0.5, and the model's is {first:.4g}"
        )
    else:
        line("MID RO PR N NV", *opening, first, 0, 0)
    labels = [field.label for field in layout.fields[1:]]
    for row in [slice(None)] if layout.form == RUBBER else [slice(layout.size), slice(layout.size, None)]:
        line(" ".join(labels[row]), *values[row])
    viscous = maxwell_terms(material)
    if len(viscous) > MOST_VISCOUS_TERMS:
        raise Unsupported(f"it takes at most {MOST_VISCOUS_TERMS} viscous terms, and the model has {len(viscous)}")
    draft.lines += ["$       GI     BETAI"] * bool(viscous) + [fixed(G, 1 / tau) for G, tau in viscous]
    draft.constants += [pair for i, (G, tau) in enumerate(viscous, 1) for pair in ((f"G{i}", G), (f"BETA{i}", 1 / tau))]
    draft.notes += [TURNING] * bool(viscous)


@dataclass
class Block:
    line: Line
    keyword: str
    title: str
    width: int
    data: list[Line]

    def row(self, index: int, width: int = 0) -> list[float]:
        text, width = self.data[index].text if index < len(self.data) else "", max(width, self.width)
        cells = text.split(",") if "," in text else [text[k : k + width] for k in range(0, len(text), width)]
        return [*map(number, cells[:8]), *[0.0] * 8][:8]

    @property
    def id(self) -> str:
        text = self.data[0].text if self.data else ""
        return (text.split(",")[0] if "," in text else text[: self.width]).strip()


def _blocks(lines: list[Line]) -> list[Block]:
    blocks: list[Block] = []
    long = False
    for line in lines:
        text = line.text.upper()
        if text.startswith("*"):
            long |= bool(re.match(r"\*KEYWORD.*LONG *= *Y", text))
            keyword, mark = re.findall(r"\*([\w/-]*?)\s*([+-]?)(?:\s|,|$|(?=[^\w/-]))", text)[0]
            blocks.append(Block(line, keyword, "", 20 if mark == "+" or (long and mark != "-") else 10, []))
        elif blocks and not text.startswith("$") and blocks[-1].keyword.startswith(("MAT_", "DEFINE_CURVE")):
            if blocks[-1].keyword.endswith("_TITLE"):
                blocks[-1].keyword, blocks[-1].title = blocks[-1].keyword.removesuffix("_TITLE"), line.text.strip()
            else:
                blocks[-1].data.append(line)
    return blocks


def entries(path: str, lines: list[Line]) -> list[Entry]:
    blocks = _blocks(lines)
    own = [b for b in blocks if b.keyword.startswith("MAT_") and not b.keyword.startswith(("MAT_ADD_", "MAT_THERMAL"))]
    return [Entry((b.title or b.id, b.id), partial(_material, b, blocks)) for b in own]


def _material(block: Block, blocks: Sequence[Block]) -> Material:
    form = NAMES.get(block.keyword[4:], block.keyword[4:])
    with reading_at(block.line, block.title or block.id):
        for other in blocks:
            if other.keyword.startswith("MAT_ADD_") and other.id == block.id:
                raise Unsupported(f"*{other.keyword[:60]} cannot be read as a model")
        if form not in NAMES.values():
            raise Unsupported(f"*{block.keyword[:60]} cannot be read as a model")
        first = replace(
            block, data=[x._replace(text=x.text.replace(block.id, " " * len(block.id), 1)) for x in block.data[:1]]
        ).row(0)
        material = _plastic(block, first, blocks) if form == PLASTIC else _elastic(block, form, first)
        return replace(material, density=first[1] or None)


def _unused(**fields: float) -> None:
    for name in filter(fields.get, fields):
        raise Unsupported(f"a card that uses {name} cannot be read as a model")


def _elastic(block: Block, form: str, first: list[float]) -> Material:
    if form != FOAM and abs(first[2]) < LEAST_PR - 1e-8:
        raise Unsupported(f"with a PR below {LEAST_PR} the solver's volumetric energy matters, and we do not know it")
    if form == MOONEY:
        _unused(LCID=block.row(1)[3])
        return replace(Material(*ENERGIES[0].read(first[2:5])), drift=1.0)
    if form == FOAM:
        _unused(LCID=first[5], R=block.row(3)[0])
    else:
        _unused(N=first[3], SIGF=first[5] * first[6], TBHYS=first[2] < 0, THERML=form == RUBBER and block.row(1)[6])
    if form == RUBBER:
        layout, values, rest = ENERGIES[0], [first[2], *block.row(1)[:6]], 2
    else:
        used = [(mu, alpha) for mu, alpha in zip(block.row(1), block.row(2), strict=True) if mu]
        layout, rest = layout_named(ENERGIES, form, len(used)), 3
        values = [first[3 if form == FOAM else 2], *(mu for mu, _ in used), *(alpha for _, alpha in used)]
    viscous = [row for row in map(block.row, range(rest, len(block.data))) if any(row) and form != FOAM]
    _unused(GJ=any(row[2] for row in viscous), VFLAG=any(row[4 if form == RUBBER else 2] for row in viscous))
    energy, volume = layout.read(values)
    energy = replace(
        energy, constants={key: x for key, x in energy.constants.items() if x or form != RUBBER or key == "C10"}
    )
    return with_rate_terms(Material(energy, volume), [row[0] for row in viscous], [row[1] for row in viscous])


def _plastic(block: Block, first: list[float], blocks: Sequence[Block]) -> Material:
    E, nu, yielding, tangent, failure = first[2:7]
    C, P, curve, by_rate = block.row(1)[:4]
    _unused(FAIL=0 != failure < 1e20, C=C * P, LCSR=by_rate)
    if curve:
        found = [b for b in blocks if b.keyword == "DEFINE_CURVE" and b.row(0)[0] == curve]
        if not found:
            raise Unsupported(f"this file has no *DEFINE_CURVE {curve:g}")
        x_factor, y_factor, x_offset, y_offset = found[0].row(0)[2:6]
        rows = [found[0].row(k, 20) for k in range(1, len(found[0].data)) if found[0].data[k].text.strip()]
        points = [((x_factor or 1) * (row[0] + x_offset), (y_factor or 1) * (row[1] + y_offset)) for row in rows]
    elif any(block.row(3)):
        points = [(strain, stress) for strain, stress in zip(block.row(2), block.row(3), strict=True) if stress]
    elif 0 <= tangent < E:
        points = [(0, yielding), (1, yielding + E * tangent / (E - tangent))]
    else:
        raise Unsupported("ETAN must be from 0 to below E")
    table = hardening.table([strain for strain, _ in points], [stress for _, stress in points], goes_on=True)
    return Material(*ELASTIC.read([E, nu]), hardening=table, drift=1.0)
