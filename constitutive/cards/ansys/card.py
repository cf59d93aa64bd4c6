"""The TB tables of ANSYS Mechanical APDL."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from constitutive.cards import hardening
from constitutive.cards.ansys.commands import Table, Tables, tables_of
from constitutive.cards.declaring import as_prony
from constitutive.cards.elastic import MOST_TERMS
from constitutive.cards.layouts import (
    Layout,
    compliance,
    compliances,
    exponent_of_volume,
    layout_for,
    layout_named,
    ogden_modulus,
    pairs,
    plain,
    rivlin,
    scaled,
    terms,
    young_and_poisson,
)
from constitutive.cards.material import COUPLED, Law, Material, Unsupported, numbered
from constitutive.cards.numbers import free
from constitutive.cards.relaxation import from_instantaneous, in_kelvin, prony_series
from constitutive.cards.solver import TURNING, Draft, Entry, reading_at
from constitutive.data.formats.deck import Line
from constitutive.library.polynomials import HIGHEST_ORDER
from constitutive.library.viscous import GAS_CONSTANT

QUADRATIC, MOST_BACKSTRESSES = "polynomial-bulk", 5
ORDERS, COUNTS = range(1, HIGHEST_ORDER + 1), range(1, MOST_TERMS + 1)
STRETCHES = {
    n: pairs([ogden_modulus(f"μ{i}", i, f"α{i}") for i in range(1, n + 1)], terms("α", n, "alpha")) for n in COUNTS
}
_D = compliance("d")
# The size is NPTS, which counts terms for some forms and constants for others.
ENERGIES = [
    Layout("NEO", "polynomial", [scaled("μ", "C10", 2), _D], QUADRATIC, 2),
    Layout("MOONEY", "polynomial", [*rivlin(1), _D], QUADRATIC, 2),
    *(Layout("YEOH", "polynomial", rivlin(n, False) + compliances(n, "d"), QUADRATIC, n) for n in ORDERS),
    Layout("MOONEY", "polynomial", [*rivlin(2), _D], QUADRATIC, 5),
    Layout("MOONEY", "polynomial", [*rivlin(3), _D], QUADRATIC, 9),
    Layout("MOONEY", "polynomial", [*plain("C10 C01 C11"), _D], QUADRATIC, 3),
    *(Layout("POLY", "polynomial", rivlin(n) + compliances(n, "d"), QUADRATIC, n) for n in ORDERS),
    *(Layout("OGDEN", "ogden", STRETCHES[n] + compliances(min(n, 6), "d"), QUADRATIC, n) for n in COUNTS),
    *(
        Layout(
            "FOAM", "hyperfoam", STRETCHES[n] + [exponent_of_volume(f"β{i}", f"nu{i}") for i in range(1, n + 1)], "", n
        )
        for n in COUNTS
    ),
    Layout("BOYCE", "arruda-boyce", [*plain("μ=mu λL=lambda_m"), _D], "simo-taylor-bulk", 3),
]
ELASTIC = Layout("MP", "hencky", young_and_poisson("EX", "PRXY"), "logarithmic-bulk")
MULLINS = Layout("PSE2", "ogden-roxburgh", plain("r m β=beta"), size=3)
VOCE = Layout("VOCE", "voce", plain("σ0=s0 R0 R∞=Q b"), size=4)
SHIFTS = [
    Layout("WLF", "wlf", plain("Tr=T0 C1 C2"), size=3),
    Layout("TN", "arrhenius", [*plain("Tr=T0"), scaled("H/R", "Ea", 1 / GAS_CONSTANT)], size=2),
]
FIXED_SIZE, FIRST_SIZE = ("NEO", "BOYCE"), {"MOONEY": 2}


def write(material: Material, draft: Draft) -> None:
    def table(label: str, size: int, option: str, values: Sequence[float]) -> None:
        draft.lines += [f"TB,{label},{draft.number},1,{size},{option}".rstrip(",")]
        draft.lines += [f"TBDATA,{k + 1},{','.join(map(free, values[k : k + 6]))}" for k in range(0, len(values), 6)]

    if material.mullins and (material.networks or material.prony or material.energy.name in COUPLED):
        raise Unsupported("its Mullins damage has no card here beside a foam or a Prony series")
    if prony := as_prony(material):
        material.require_none("hardening")
        material, draft.instantaneous = from_instantaneous(replace(material, prony=prony), -1), True
    if material.density:
        draft.lines += [f"MP,DENS,{draft.number},{free(material.density)}"]
    if material.is_metal:
        if not material.volume:
            raise Unsupported("its elasticity beside plasticity needs a bulk modulus")
        E, nu = draft.filled(ELASTIC, material.energy, material.volume)
        draft.lines += [f"MP,EX,{draft.number},{free(E)}", f"MP,PRXY,{draft.number},{free(nu)}"]
    else:
        layout = layout_for(ENERGIES, material.energy, material.volume)
        table("HYPER", layout.size, layout.form, draft.filled(layout, material.energy, material.volume))
        if not material.volume and layout.volume:
            draft.notes += ["Incompressible: solids need the mixed u-P formulation, such as KEYOPT(6) = 1 of SOLID185."]
    if material.mullins:
        table("CDM", 3, "PSE2", draft.filled(MULLINS, material.mullins))
    if prony:
        draft.constants += prony.constants.items()
        for option, key in (("SHEAR", "g"), ("BULK", "k")):
            if found := [(x, tau) for x, tau in zip(prony.array(key), prony.array("tau"), strict=True) if x]:
                table("PRONY", len(found), option, [x for term in found for x in term])
    if material.shift:
        layout = layout_for(SHIFTS, material.shift)
        table("SHIFT", layout.size, layout.form, draft.filled(layout, material.shift))
        draft.lines += ["TOFFST,0"]
    if (law := material.hardening) and (backs := material.backstresses):
        if (count := len(backs.array("c"))) > MOST_BACKSTRESSES:
            raise Unsupported(f"it takes at most {MOST_BACKSTRESSES} backstresses, and the model has {count}")
        table("CHAB", count, "", [law["s0"], *pairs(backs.array("c"), backs.array("gamma"))])
        draft.constants += backs.constants.items()
        draft.notes += [TURNING]
    if law and law.name == "voce":
        table("NLISO", 4, "VOCE", draft.filled(VOCE, law))
    elif law:
        found = hardening.points(law, level_end=True)
        draft.lines += [f"TB,PLAS,{draft.number},1,{len(found)},MISO"]
        draft.lines += [f"TBPT,DEFI,{free(strain)},{free(stress)}" for strain, stress in found]


def entries(path: str, lines: list[Line]) -> list[Entry]:
    return [Entry((name,), partial(_material, found)) for name, found in tables_of(lines).items()]


def _material(found: Tables) -> Material:
    tables = found.checked()
    hyper = [table for table in tables if table.label == "HYPE"]
    with reading_at(hyper[0].line if hyper else found.line, found.name):
        if len(hyper) > 1:
            raise Unsupported("TB,HYPER stands twice. Keep one")
        if hyper:
            material = _energy(hyper[0])
        elif any(table.label in ("PLAS", "NLIS", "CHAB") for table in tables) and "EX" in found.properties:
            nu = found.properties.get("PRXY", found.properties.get("NUXY", 0.3))
            material = Material(*ELASTIC.read([found.properties["EX"], nu]))
        else:
            raise Unsupported("there is no TB,HYPER, and no MP,EX with plasticity")
    terms: dict[float, list[float]] = {}
    for table in (table for table in tables if table.label != "HYPE"):
        with reading_at(table.line, found.name):
            if table.label == "PRON" and table.option in ("SHEA", "BULK") and not len(table.values) % 2:
                for share, tau in zip(table.values[::2], table.values[1::2], strict=True):
                    terms.setdefault(tau, [0, 0, tau])[table.option == "BULK"] += share
            else:
                material = _with(table, material, found)
    with reading_at(found.line, found.name):
        if terms and (material.mullins or material.hardening):
            raise Unsupported("TB,PRONY beside damage or plasticity cannot be read as a model")
        if material.hardening and (material.mullins or material.energy.name in COUPLED):
            raise Unsupported("plasticity beside damage or a foam cannot be read as a model")
        if material.backstresses and (
            hyper or material.hardening is None or material.hardening["R0"] or not material.hardening["s0"]
        ):
            raise Unsupported(
                "TB,CHAB can be read only with MP,EX, and with no hardening beside it but Voce's with R0 = 0"
            )
        if material.energy.name in COUPLED and any(g != k for g, k, _ in terms.values()):
            raise Unsupported("a foam can be read as a model only if SHEAR and BULK relax alike")
        if material.shift and not terms:
            raise Unsupported("TB,SHIFT shifts relaxation times, but there is no TB,PRONY")
        material = from_instantaneous(prony_series(material, list(terms.values()))) if terms else material
    return replace(material, density=found.properties.get("DENS") or None)


def _energy(table: Table) -> Material:
    if table.option == "BLAT":
        return Material(Law("hyperfoam", numbered(mu=[*table.values, 0.0][:1], alpha=[-2], nu=[0.25])))
    form = next((layout.form for layout in ENERGIES if layout.form[:4] == (table.option or "MOON")), table.title)
    layout = layout_named(ENERGIES, form, None if form in FIXED_SIZE else table.size or FIRST_SIZE.get(form, 1))
    if any(table.values[len(layout.fields) :]):
        raise Unsupported(f"{table.title} has more than its {len(layout.fields)} constants. Check NPTS")
    return Material(*layout.read(table.values))


def _with(table: Table, material: Material, found: Tables) -> Material:
    values = table.values
    match table.label, table.option:
        case "CDM", "PSE2":
            return replace(material, mullins=MULLINS.read(values)[0])
        case "SHIF", "WLF" | "TN":
            shift, _ = layout_named(SHIFTS, table.option).read(values)
            return replace(material, shift=in_kelvin(shift, *found.scale(shift["T0"])))
        case "NLIS", "VOCE" | "":
            return replace(material, hardening=VOCE.read(values)[0], drift=1.0)
        case "PLAS", "MISO":
            return replace(material, hardening=hardening.table(values[::2], values[1::2]), drift=1.0)
        case "CHAB", "" if len(values) % 2 and len(values) > 1:
            voce = material.hardening or Law("voce", {"s0": values[0], "Q": 0, "b": 1})
            backstresses = Law("chaboche", numbered(c=values[1::2], gamma=values[2::2]))
            return replace(material, hardening=voce, backstresses=backstresses, drift=1.0)
    raise Unsupported(f"{table.title} cannot be read as a model")
