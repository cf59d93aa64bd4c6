"""The <material> elements of FEBio."""

import math
from dataclasses import replace
from functools import partial
from html import escape
from xml.etree import ElementTree

from constitutive.cards.declaring import as_prony
from constitutive.cards.layouts import Field, Layout, converted, layout_for, plain, scaled, terms
from constitutive.cards.material import COUPLED, Law, Material, Unsupported
from constitutive.cards.numbers import free, number
from constitutive.cards.relaxation import prony_series
from constitutive.cards.solver import Draft, Entry, reading_at
from constitutive.data.formats.deck import Line

MOST_TERMS, VISCOUS = 6, "uncoupled viscoelastic"
COUNTS = range(1, MOST_TERMS + 1)
VOLUMES = ["logarithmic-bulk", "simo-taylor-bulk", "polynomial-bulk", "simo-taylor-bulk"]  # by pressure_model
MODELS = {"default": "0", "NIKE3D": "1", "Abaqus": "2", "Abaqus (GOH)": "3"}
# FEBio takes no deviator of the relaxed stress. What is left over changes the volume, by about that stress over K.
DRIFT = 3.0


def _stretches(count: int) -> list[Field]:
    return [scaled(f"c{i}", f"mu{i}", 2) for i in range(1, count + 1)] + terms("m", count, "alpha")


def _ratio(c: Law) -> float:
    return c["lame"] / (2 * (c["lame"] + c["mu"]))


ENERGIES = [
    Layout("Mooney-Rivlin", "polynomial", plain("c1=C10 c2=C01")),
    *(Layout("Yeoh", "polynomial", [scaled(f"c{i}", f"C{i}0") for i in range(1, n + 1)], size=n) for n in COUNTS),
    *(Layout("Ogden", "ogden", _stretches(n), size=n) for n in COUNTS),
    *(Layout("Ogden unconstrained", "hyperfoam", _stretches(n), size=n) for n in COUNTS),
    Layout("Arruda-Boyce", "arruda-boyce", [*plain("mu"), converted("N", "lambda_m", lambda x: x**2, math.sqrt)]),
    Layout("Gent", "gent", plain("G=mu Jm")),
    Layout("Veronda-Westmann", "veronda-westmann", plain("c1=C1 c2=C2")),
    Layout("Holzapfel-Gasser-Ogden", "holzapfel-gasser-ogden", [scaled("c", "C10", 2), *plain("k1 k2 kappa")]),
    Layout(
        "neo-Hookean",
        "compressible-neo-hooke",
        [
            Field("E", ("mu",), lambda c: 2 * c["mu"] * (1 + _ratio(c)), lambda k: k["E"] / (2 + 2 * k["v"])),
            Field("v", ("lame",), _ratio, lambda k: k["E"] * k["v"] / ((1 + k["v"]) * (1 - 2 * k["v"]))),
        ],
    ),
]


def _mirrored(degrees: float) -> tuple[tuple[float, ...], ...]:
    return tuple((math.cos(math.radians(degrees)), math.sin(math.radians(x)), 0.0) for x in (degrees, -degrees))


def write(material: Material, draft: Draft) -> None:
    def children(values: dict[str, float], indent: str = "  ") -> list[str]:
        draft.constants += values.items()
        return [f"{indent}<{tag}>{free(value)}</{tag}>" for tag, value in values.items()]

    material.require_none("mullins", "shift", "hardening")
    layout, prony = layout_for(ENERGIES, material.energy), as_prony(material)
    elastic, outer = layout.write(material.energy), {"density": material.density} if material.density else {}
    if fibres := material.fibres:
        elastic["gamma"] = math.degrees(math.atan2(fibres[0][1], fibres[0][0]))
        if material != replace(material, fibres=_mirrored(elastic["gamma"])):
            raise Unsupported("its fibres are two families in the plane of axes 1 and 2, mirrored about axis 1")
    if volume := material.volume:
        outer |= {"k": volume["K1"], "pressure_model": VOLUMES.index(volume.name) if volume.name in VOLUMES else 2}
    printable = escape("".join(filter(str.isprintable, draft.name)))
    name = f'"{printable}"'.encode("ascii", "xmlcharrefreplace").decode()
    draft.lines += [
        f'<material id="{draft.number}" name={name} type="{VISCOUS if prony else layout.form}">',
        *children(outer),
    ]
    if prony:
        shares, times = prony.array("g"), prony.array("tau")
        if any(prony.array("k")) or layout.law in COUPLED:
            raise Unsupported("its Prony series has no card here that relaxes the volume")
        if len(shares) > MOST_TERMS:
            raise Unsupported(f"it takes at most {MOST_TERMS} viscous terms, and the model has {len(shares)}")
        draft.lines += children({"g0": 1.0, **{f"g{i}": g / (1 - sum(shares)) for i, g in enumerate(shares, 1)}})
        draft.lines += children({f"t{i}": tau for i, tau in enumerate(times, 1)})
        draft.lines += [f'  <elastic type="{layout.form}">', *children(elastic, "    "), "  </elastic>"]
    else:
        draft.lines += children(elastic)
    draft.lines += ["</material>"]


def entries(path: str, lines: list[Line]) -> list[Entry]:
    try:
        root = ElementTree.fromstring("\n".join(line.text for line in lines).lstrip())
    except ElementTree.ParseError as error:
        raise Line(path, error.position[0], "").error(
            f"this is not valid XML: {str(error).partition(':')[0]}."
        ) from None
    found = [element for element in root.iter("material") if "type" in element.attrib]
    augmented = {domain.get("mat") for domain in root.iter("SolidDomain") if _is_augmented(domain)}
    rows = [line for line in lines if "<material " in line.text] + lines[:1] * len(found)
    names = [(element.get("name") or element.get("id", ""), element.get("id", "")) for element in found]
    return [
        Entry(n, partial(_material, e, row, n[0], n[0] in augmented))
        for n, e, row in zip(names, found, rows, strict=False)
    ]


def _is_augmented(element: ElementTree.Element) -> bool:
    """Augmentation holds the volume, and leaves k a mere penalty."""
    return any((child.text or "").strip().upper() not in ("0", "PENALTY") for child in element.iter("laugon"))


def _values(element: ElementTree.Element) -> dict[str, float]:
    found = {}
    for child in (child for child in element if child.tag not in ("elastic", "laugon")):
        if child.attrib or len(child) or child.tag == "mat_axis":
            raise Unsupported(f"<{child.tag[:60]}> is no plain number, and cannot be read as a model")
        text = (child.text or "").strip()
        found[child.tag] = number(MODELS.get(text, text))
    return found


def _material(element: ElementTree.Element, line: Line, name: str, augmented: bool) -> Material:
    with reading_at(line, name):
        inner = element.find("elastic") if element.get("type") == VISCOUS else element
        if inner is None:
            raise Unsupported(f"{VISCOUS} needs an <elastic>")
        outer = _values(element)
        values, form = outer if inner is element else _values(inner), inner.get("type", "")
        K, model = (
            outer.pop("k", 0) + values.pop("k", 0),
            outer.pop("pressure_model", 3 * (element.get("type") == "Holzapfel-Gasser-Ogden")),
        )
        density, gamma = outer.pop("density", None), values.pop("gamma", 0)
        size = max((i for i in COUNTS if values.get(f"c{i}")), default=1) if form[:4] in ("Yeoh", "Ogde") else 1
        layouts = [layout for layout in ENERGIES if (layout.form, layout.size) == (form, size)]
        if not layouts or model not in range(len(VOLUMES)):
            raise Unsupported(f"the type {form[:60]!r} cannot be read as a model")
        energy, _ = layouts[0].read([values.pop(f.label, float(f.label[0] == "m")) for f in layouts[0].fields])
        if (K > 0) == (energy.name in COUPLED):
            raise Unsupported("an uncoupled material needs a k above 0, and no other takes one")
        fibres = _mirrored(gamma) if energy.name == "holzapfel-gasser-ogden" else ()
        K *= not (augmented or _is_augmented(element))
        material = Material(energy, Law(VOLUMES[int(model)], {"K1": K}) if K else None, fibres, density=density)
        if inner is not element:
            lasting, viscous = outer.pop("g0", 1), [(outer.pop(f"g{i}", 0), outer.pop(f"t{i}", 1)) for i in COUNTS]
            if lasting <= 0:
                raise Unsupported("a g0 of 0 cannot be read as a model")
            whole = lasting + sum(abs(g) for g, _ in viscous)
            material = prony_series(material, [(g / whole, 0, tau) for g, tau in viscous])
            material = replace(material, energy=energy.times(lasting), drift=DRIFT)
        harmless = ("density", "pressure_model", "atol", "minaug", "maxaug", *(f"m{i}" for i in COUNTS))
        for tag in (tag for tag, value in (outer | values).items() if value and tag not in harmless):
            raise Unsupported(f"<{tag[:60]}> cannot be read as a model")
        return material
