"""The /MAT laws of OpenRadioss. Reals have 20 characters, five to a line, and whole numbers 10."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from constitutive.cards import hardening
from constitutive.cards.declaring import maxwell_terms, with_rate_terms
from constitutive.cards.layouts import (
    Field,
    Layout,
    bulk,
    compliance,
    compliances,
    layout_for,
    layout_named,
    ogden_modulus,
    plain,
    rivlin,
    scaled,
    terms,
    young_and_poisson,
)
from constitutive.cards.material import Law, Material, Network, Unsupported, numbered
from constitutive.cards.numbers import fixed, number
from constitutive.cards.solver import TURNING, Draft, Entry, reading_at
from constitutive.data.formats.deck import Line

QUADRATIC, COUNTS, MOST_NETWORKS = "polynomial-bulk", range(1, 11), 10
NORM = (2 / 3) ** 0.5  # of a deviator, over its von Mises value. Radioss measures stress and creep by norms.
ALL_BUT_0 = -1e-20  # an exponent of 0 would be replaced by a default
NAMES = {"OGDEN": "LAW42", "VISC_HYP": "LAW62", "MNF": "LAW100", "PLAS_TAB": "LAW36", "YEOH": "LAW94"}
_CHAINS = [*plain("μ=mu"), compliance("D"), *plain("λm=lambda_m")]
ENERGIES = [
    Layout("LAW94", "polynomial", rivlin(3, False) + compliances(3), QUADRATIC),
    Layout("LAW92", "arruda-boyce", _CHAINS, "simo-taylor-bulk"),
    *(
        Layout("LAW82", "ogden", terms("μ", n, "mu") + terms("α", n, "alpha") + compliances(n)[:6], QUADRATIC, n)
        for n in COUNTS
    ),
    *(
        Layout("LAW62", "hyperfoam", terms("μ", n, "mu") + terms("α", n, "alpha") + terms("ν", n, "nu"), "", n)
        for n in COUNTS
    ),
]
# The size is the number of the form, or of the law.
OF_NETWORKS = [
    Layout("LAW100", "polynomial", [*rivlin(1, False), compliance("D1")], QUADRATIC, 3),
    Layout("LAW100", "polynomial", [*rivlin(1), compliance("D1")], QUADRATIC, 4),
    Layout("LAW100", "polynomial", [*rivlin(3, False), compliance("D1")], QUADRATIC, 5),
    Layout("LAW100", "polynomial", rivlin(3) + compliances(3), QUADRATIC, 1),
    Layout("LAW100", "arruda-boyce", _CHAINS, "simo-taylor-bulk", 2),
]
FLOWS = [
    Layout(
        "a network's law",
        "bergstrom-boyce",
        [
            Field("A", ("A",), lambda c: 1.0, lambda k: k["A"] * NORM * (NORM / (k["τref"] or 1)) ** (k["M"] or 1)),
            Field("C", ("C",), lambda c: c["C"] or ALL_BUT_0, lambda k: k["C"] or -0.7),
            Field("M", ("m",), lambda c: c["m"], lambda k: k["M"] or 1),
            Field("ξ", ("E",), lambda c: c["E"], lambda k: k["ξ"] or 0.01),
            Field("τref", (), lambda c: NORM * (NORM / c["A"]) ** (1 / c["m"]), lambda k: 0),
        ],
    ),
    Layout("a network's law", "sinh", [scaled("A", "A", 1 / NORM), scaled("B", "B", 1 / NORM), *plain("n")], size=2),
]
MULLINS = Layout("/FAIL/MULLINS_OR", "ogden-roxburgh", plain("r β=beta m"))
ELASTIC = Layout("LAW36", "hencky", young_and_poisson("E", "ν"), "logarithmic-bulk")


def _reals(values: Sequence[float]) -> list[str]:
    return [fixed(*map(float, values[k : k + 5]), width=20) for k in range(0, len(values), 5)]


def write(material: Material, draft: Draft) -> None:
    material.require_none("shift", "backstresses")
    energy, multiples = material.energy, all(network.spring == "multiple" for network in material.networks)
    plain_yeoh = not (material.networks or material.mullins or set(energy.constants) - ENERGIES[0].keys)
    if material.is_metal:
        material.require_none("networks")
        return _plasticity(material, draft)
    material.require_none("hardening")
    if energy.name in ("polynomial", "arruda-boyce") and multiples and not material.prony:
        if material.networks or (energy.name == "polynomial" and not plain_yeoh):
            return _networks(material, draft)
    elif energy.name == "polynomial" and set(energy.constants) <= {"C10", "C01"}:  # only Ogden takes /VISC/PRONY
        alphas = {key: alpha for key, alpha in (("C10", 2), ("C01", -2)) if energy[key]}
        energy = Law("ogden", numbered(mu=[2 * energy[key] for key in alphas], alpha=list(alphas.values())))
    layout = layout_for(ENERGIES, energy, material.volume)
    values, n = draft.filled(layout, energy, material.volume), layout.size
    _opening(layout, material, draft)
    if layout.form == "LAW94":
        draft.lines += ["", *_reals(values[:3]), *_reals(values[3:])]
    elif layout.form == "LAW92":
        draft.lines += [*_reals(values), fixed(0, 0)]
    else:
        draft.lines += [fixed(n) if layout.form == "LAW82" else fixed(values[-1], width=20) + fixed(n, 0)]
        draft.lines += [*_reals(values[:n]), *_reals(values[n : 2 * n]), *_reals([*values[2 * n :], *[0] * n][:n])]
        draft.notes += ["It needs the release 2022 or later in /BEGIN."] * (layout.form == "LAW62")
    if layout.form != "LAW82":
        material.require_none("networks", "prony")
    if layout.form != "LAW92":
        material.require_none("mullins")
    _mullins(material, draft)
    if viscous := maxwell_terms(material):
        draft.lines += [
            f"/VISC/PRONY/{draft.number}",
            fixed(len(viscous)),
            *(_reals([G, 1 / tau])[0] for G, tau in viscous),
        ]
        draft.constants += [
            pair for i, (G, tau) in enumerate(viscous, 1) for pair in ((f"G{i}", G), (f"β{i}", 1 / tau))
        ]
        draft.notes += [TURNING]


def _opening(layout: Layout, material: Material, draft: Draft) -> None:
    draft.lines += [f"/MAT/{layout.form}/{draft.number}", draft.label, *_reals([material.density or 0])]


def _mullins(material: Material, draft: Draft) -> None:
    if material.mullins:
        draft.lines += [f"{MULLINS.form}/{draft.number}", *_reals(draft.filled(MULLINS, material.mullins))]


def _networks(material: Material, draft: Draft) -> None:
    """Each network adds its share of the pressure too."""
    count, layout = len(material.networks), layout_for(OF_NETWORKS, material.energy, material.volume)
    if count > MOST_NETWORKS or not material.lasting:
        raise Unsupported(f"it takes at most {MOST_NETWORKS} networks, beside a lasting spring")
    whole = 1 + sum(network.ratio for network in material.networks)
    values = draft.filled(layout, material.energy, material.volume and material.volume.times(1 / whole))
    _opening(layout, material, draft)
    draft.lines += [
        fixed(count, layout.size, 0),
        *_reals(values[:9]),
        *_reals(values[9:]),
        *[fixed(0, 0)] * (layout.size == 2),
    ]
    for k, network in enumerate(material.networks, start=1):
        flow = network.flow
        if flow.name == "strain-hardening" and not flow["m"]:
            flow = Law("bergstrom-boyce", {"A": flow["A"], "m": flow["n"], "E": 1.0})
        law = layout_for(FLOWS, flow)
        draft.constants += [(f"S{k}", network.ratio)]
        draft.lines += [
            f"NETWORK{k:<3d}{fixed(law.size)}{fixed(network.ratio, width=20)}",
            *_reals(draft.filled(law, flow)),
        ]
    if any(network.flow["C"] for network in material.networks):
        draft.notes += [
            "Radioss takes the chains' stretch from the diagonal of the viscous strain, which differs in shear."
        ]
    draft.notes += ["It needs the release 2021 or later in /BEGIN."]
    _mullins(material, draft)


def _plasticity(material: Material, draft: Draft) -> None:
    assert material.hardening
    _opening(ELASTIC, material, draft)
    draft.lines += [*_reals(draft.filled(ELASTIC, material.energy, material.volume)), fixed(1), fixed(0)]
    draft.lines += [fixed(draft.number), *_reals([1]), *_reals([0]), f"/FUNCT/{draft.number}", "yield stress"]
    draft.lines += [_reals(point)[0] for point in hardening.points(material.hardening, level_end=True)]


@dataclass
class Block:
    line: Line
    words: list[str]
    data: list[str] = field(default_factory=list)


class Rows:
    """The lines of a block, taken in turn."""

    def __init__(self, lines: Sequence[str]) -> None:
        self._lines: Iterator[str] = iter(lines)

    def fields(self, *widths: int) -> list[float]:
        """A negative width is passed over."""
        text, start, found = next(self._lines, ""), 0, []
        for width in widths:
            found += [number(text[start : start + width])] if width > 0 else []
            start += abs(width)
        return found

    def reals(self, count: float) -> list[float]:
        if not 0 <= count <= 100:
            raise Unsupported(f"{count:g} is no number of terms")
        return [x for _ in range(0, int(count), 5) for x in self.fields(*[20] * 5)][: int(count)]


def entries(path: str, lines: list[Line]) -> list[Entry]:
    blocks: list[Block] = []
    for line in lines:
        if line.text.startswith("/"):
            blocks.append(Block(line, line.text.upper().strip().split("/")[1:]))
        elif (
            blocks and not line.text.startswith(("#", "$")) and blocks[-1].words[0] in ("MAT", "FAIL", "VISC", "FUNCT")
        ):
            blocks[-1].data.append(line.text)
    own = [block for block in blocks if block.words[0] == "MAT" and len(block.words) > 2 and block.data]
    return [Entry((b.data[0].strip() or b.words[2], b.words[2]), partial(_material, b, blocks)) for b in own]


def _material(block: Block, blocks: list[Block]) -> Material:
    name, rows = block.data[0].strip(), Rows(block.data[1:])
    with reading_at(block.line, name):
        if "".join(block.words[3:]).strip("0"):
            raise Unsupported(
                "it names a /UNIT, which is not converted. If those are your units, delete the last number"
            )
        (density,) = rows.reals(1)
        material = _law(NAMES.get(block.words[1], block.words[1]), rows, blocks)
    for other in (b for b in blocks if b.words[0] in ("FAIL", "VISC") and b.words[2:3] == block.words[2:3]):
        with reading_at(other.line, name):
            rows = Rows(other.data)
            if other.words[:2] == ["FAIL", "MULLINS_OR"]:
                material = replace(material, mullins=MULLINS.read(rows.reals(3))[0])
            elif other.words[:2] == ["VISC", "PRONY"] and not material.networks and not material.hardening:
                count, viscosity, tables = rows.fields(10, -10, 20, 10)
                viscous = [rows.reals(4) for _ in range(min(int(count), 100))]
                if viscosity or tables or any(term[2] for term in viscous):
                    raise Unsupported("/VISC/PRONY with tables or bulk terms cannot be read as a model")
                material = with_rate_terms(material, [term[0] for term in viscous], [term[1] for term in viscous])
            else:
                raise Unsupported(f"/{'/'.join(other.words[:2])[:60]} cannot be read as a model")
    return replace(material, density=density or None)


def _unused(what: str, *values: float) -> None:
    if any(values):
        raise Unsupported(f"a card with {what} cannot be read as a model")


def _law(form: str, rows: Rows, blocks: list[Block]) -> Material:
    if form == "LAW100":
        return _law100(rows)
    if form == "LAW36":
        return _law36(rows, blocks)
    if form == "LAW42":
        nu, cut, curve, count, kind = rows.fields(20, 20, -10, 10, -20, 10, 10)
        _unused("a cut-off stress, a curve or its own Prony terms", 0 < cut < 1e20, curve, count)
        used = [pair for pair in zip(rows.reals(10), rows.reals(10), strict=True) if pair[0]]
        fields = [ogden_modulus(f"μ{i}", i, f"α{i}") for i in range(1, len(used) + 1)] + terms("α", len(used), "alpha")
        energy, _ = Layout(form, "ogden", fields).read([*(mu for mu, _ in used), *(alpha for _, alpha in used)])
        return _with_ratio(Material(energy), nu, sum(energy.array("mu")), "miehe-bulk" if kind == 2 else QUADRATIC)
    if form == "LAW82":
        count, nu = rows.fields(10, -10, 20)
        values = [*rows.reals(count), *rows.reals(count), *rows.reals(count)]
        material = Material(*layout_named(ENERGIES, form, int(count)).read(values))
        return _with_ratio(material, nu, sum(material.energy.array("mu"))) if nu or not material.volume else material
    if form == "LAW62":
        nu, count, viscous = rows.fields(20, 10, 10)
        _unused("its own Prony terms", viscous)
        values, ratios = [*rows.reals(count), *rows.reals(count)], rows.reals(count)
        return Material(
            *layout_named(ENERGIES, form, int(count)).read(values + (ratios if any(ratios) else [nu] * len(ratios)))
        )
    layout = layout_named(ENERGIES, form)
    if form == "LAW94":
        rows.fields()
        material = Material(*layout.read([*rows.reals(3), *rows.reals(3)]))
        return material if material.volume else _with_ratio(material, 0, 2 * material.energy["C10"])
    material = Material(*layout.read(rows.reals(3)))
    _unused("a curve to fit, or no D", rows.fields(10, 10)[1], not material.volume)
    return material


def _with_ratio(material: Material, nu: float, G: float, volume: str = QUADRATIC) -> Material:
    """Radioss puts 0.495 for a Poisson's ratio of 0."""
    if not (G > 0 and -1 < nu < 0.5):
        raise Unsupported("it needs a shear modulus above 0, and a Poisson's ratio below 0.5")
    higher = material.volume.constants if material.volume else {}
    return replace(material, volume=Law(volume, {**higher, "K1": bulk(nu or 0.495, G)}))


def _law100(rows: Rows) -> Material:
    count, form, creep = map(int, rows.fields(10, 10, 10))
    _unused(f"creep of its lasting network, or over {MOST_NETWORKS} networks", creep, count > MOST_NETWORKS)
    layout = layout_named(OF_NETWORKS, "LAW100", form)
    energy, volume = layout.read([*rows.reals(9), *rows.reals(3)] if form == 1 else rows.reals(5))
    _unused("a curve to fit, or no D", form == 2 and rows.fields(10, 10)[1], not volume)
    networks = []
    for _ in range(count):
        kind, ratio = rows.fields(-10, 10, 20)
        flow, _ = layout_named(FLOWS, "a network's law", int(kind)).read(rows.reals(5))
        if min(ratio, flow["A"]) <= 0:
            raise Unsupported("a network needs its stiffness and its A above 0")
        if flow["C"] == ALL_BUT_0:
            flow = Law("strain-hardening", {"A": flow["A"], "n": flow["m"], "m": 0.0})
        networks.append(Network(ratio, flow))
    volume = volume and volume.times(1 + sum(network.ratio for network in networks))
    return Material(energy, volume, networks=tuple(networks), drift=float(count > 0))


def _law36(rows: Rows, blocks: list[Block]) -> Material:
    E, nu, *failure = rows.reals(5)
    count, kinematic = rows.fields(10, -10, 20)
    by_pressure, by_strain, decay = rows.fields(10, -20, 10, 20)
    unwanted = count != 1, kinematic, by_pressure, by_strain, decay, *(0 < x < 1e20 for x in failure)
    _unused("several rates, kinematic hardening, a varying modulus or failure", *unwanted)
    (curve,), (factor,) = rows.fields(10), rows.reals(1)
    found = [block for block in blocks if block.words[:2] == ["FUNCT", f"{curve:.0f}"]]
    if not found:
        raise Unsupported(f"this file has no /FUNCT/{curve:.0f}")
    points = [Rows([text]).reals(2) for text in found[0].data[1:] if text.strip()]
    table = hardening.table([x for x, _ in points], [(factor or 1) * y for _, y in points], goes_on=True)
    return Material(*ELASTIC.read([E, nu]), hardening=table, drift=1.0)
