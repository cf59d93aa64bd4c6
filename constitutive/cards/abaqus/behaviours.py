"""One function for each keyword that we can express. BEHAVIOURS lists them, in the order in which they apply."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from constitutive.cards import hardening
from constitutive.cards.abaqus import table
from constitutive.cards.abaqus.keyword import Keyword
from constitutive.cards.abaqus.orientations import local_directions
from constitutive.cards.layouts import Layout, layout_named
from constitutive.cards.material import COUPLED, Law, Material, Network, Unsupported, numbered, unit
from constitutive.cards.relaxation import from_instantaneous, in_kelvin, prony_series
from constitutive.data.formats.deck import ABSOLUTE_ZERO, physical_constant, squeezed, temperature_scale
from constitutive.library.polynomials import HIGHEST_ORDER
from constitutive.library.viscous import GAS_CONSTANT

FORMS = [*dict.fromkeys(x.form for x in table.ENERGIES if x.form[0] != "*" and x.form not in table.WITH_AXES)]
MOST_NETWORKS, MOST_KNOTS = 64, 62


def _read(keyword: Keyword, layout: Layout) -> tuple[Law, Law | None]:
    return layout.read(keyword.constants(len(layout.fields)))


def _order(keyword: Keyword, given: dict[str, str]) -> int:
    return keyword.whole_number("N", given.get("N", "1"), HIGHEST_ORDER)


def hyperelastic(keyword: Keyword) -> Material:
    _refuse_test_data(keyword)
    given = keyword.parameters([*FORMS, "N", "MODULI"])
    form, *others = [name for name in given if name in FORMS] or ["POLYNOMIAL"]
    if others:
        raise Unsupported(f"*HYPERELASTIC is both {form} and {others[0]}. Keep one")
    order = _order(keyword, given)
    return Material(*_read(keyword, layout_named(table.ENERGIES, form, order if form in table.WITH_ORDER else None)))


def hyperfoam(keyword: Keyword) -> Material:
    _refuse_test_data(keyword)
    given = keyword.parameters(["N", "MODULI", "POISSON"])
    if "POISSON" in given:
        raise keyword.refusal("*HYPERFOAM with POISSON", "Give each nu on the data lines instead.")
    return Material(*_read(keyword, layout_named(table.ENERGIES, "*HYPERFOAM", _order(keyword, given))))


def anisotropic_hyperelastic(keyword: Keyword) -> Material:
    given = keyword.parameters([*table.WITH_AXES, "DEFINITION", "LOCAL DIRECTIONS", "MODULI"])
    stated = squeezed(given.get("DEFINITION", "")).removesuffix("gasserogden")
    forms = [form for form in table.WITH_AXES if form in given or squeezed(form) == stated]
    if len(forms) > 1:
        raise Unsupported("*ANISOTROPIC HYPERELASTIC is both HOLZAPFEL and FUNG-ORTHOTROPIC. Keep one")
    if not forms:
        raise keyword.refusal(
            f"{keyword.block.title} with DEFINITION={given.get('DEFINITION', 'FUNG-ANISOTROPIC')[:60]}"
        )
    material = Material(*_read(keyword, layout_named(table.ENERGIES, forms[0])))
    if forms != ["HOLZAPFEL"]:
        return material
    directions = local_directions(
        keyword, keyword.whole_number("LOCAL DIRECTIONS", given.get("LOCAL DIRECTIONS", ""), 3)
    )
    if not np.any(directions, axis=1).all():
        raise Unsupported("a local direction of its orientation is zero")
    return replace(material, fibres=tuple(map(unit, directions)))


def elastic(keyword: Keyword) -> Material:
    if not "isotropic".startswith(squeezed(keyword.parameters(["TYPE", "MODULI"]).get("TYPE", ""))):
        raise keyword.refusal("*ELASTIC other than TYPE=ISOTROPIC")
    if not keyword.others("plastic"):
        raise keyword.refusal("*ELASTIC without *PLASTIC", "It is a law for small strain.")
    return Material(*_read(keyword, table.ELASTIC))


def mullins_effect(keyword: Keyword, material: Material) -> Material:
    _refuse_test_data(keyword)
    keyword.parameters([])
    return replace(material, mullins=_read(keyword, table.MULLINS)[0])


def plastic(keyword: Keyword, material: Material) -> Material:
    given = keyword.parameters(["HARDENING", "DATA TYPE", "NUMBER BACKSTRESSES"])
    kind = squeezed(given.get("HARDENING", "isotropic"))
    if material.mullins or material.fibres or material.energy.name in (*COUPLED, "fung-orthotropic"):
        raise keyword.refusal("*PLASTIC with Mullins damage, fibres or a foam")
    if "isotropic".startswith(kind):
        rows = [[*keyword.numbers(line), 0.0, 0.0] for line in keyword.block.data]
        if len({row[2] for row in rows}) > 1:
            raise keyword.refusal("*PLASTIC at several temperatures", "Keep the lines of one.")
        return replace(
            material, hardening=hardening.table([row[1] for row in rows], [row[0] for row in rows]), drift=1.0
        )
    if (kind, squeezed(given.get("DATA TYPE", "")), material.energy.name) != ("combined", "parameters", "hencky"):
        remedy = "ISOTROPIC can, and beside *ELASTIC so can COMBINED with DATA TYPE=PARAMETERS."
        raise keyword.refusal(f"*PLASTIC with HARDENING={kind.upper()[:60]}", remedy)
    s0, *rest = keyword.constants(
        1 + 2 * keyword.whole_number("BACKSTRESSES", given.get("NUMBER BACKSTRESSES", "1"), 8)
    )
    voce, backstresses = (
        Law("voce", {"s0": s0, "Q": 0, "b": 1}),
        Law("chaboche", numbered(c=rest[::2], gamma=rest[1::2])),
    )
    return replace(material, hardening=voce, backstresses=backstresses, drift=1.0)


def cyclic_hardening(keyword: Keyword, material: Material) -> Material:
    if "PARAMETERS" not in keyword.parameters(["PARAMETERS"]) or not (material.backstresses and material.hardening):
        raise keyword.refusal("*CYCLIC HARDENING without PARAMETERS, or without combined hardening,")
    voce, _ = _read(keyword, table.VOCE)
    if voce["s0"] != material.hardening["s0"]:
        raise Unsupported("*CYCLIC HARDENING and *PLASTIC start at different yield stresses")
    return replace(material, hardening=voce)


def hysteresis(keyword: Keyword, material: Material) -> Material:
    """Its A may differ from that of a parallel network by a factor of 3/2, and no source at hand settles it."""
    remedy = "Write it as *VISCOELASTIC, NONLINEAR, LAW=BERGSTROM-BOYCE, with A converted as your manual says."
    raise keyword.refusal("*HYSTERESIS", remedy)


def viscoelastic(keyword: Keyword, material: Material) -> Material:
    """The first of them reads them all."""
    keywords = keyword.others("viscoelastic")
    if len(keywords) > 1 or any(key.startswith("non") for key in keyword.block.parameters):
        return _networks(keywords, material)
    if squeezed(keyword.parameters(["TIME"]).get("TIME", "")) != "prony" or material.hardening:
        raise keyword.refusal(f"{keyword.block.title} without TIME=PRONY, or beside *PLASTIC,")
    terms = [keyword.numbers(line) for line in keyword.block.data]
    for line, term in zip(keyword.block.data, terms, strict=True):
        if len(term) != 3:
            raise line.error("a Prony term is g, k, tau.")
    material = prony_series(material, terms)
    return from_instantaneous(material) if _is_instantaneous(keyword) else material


def _networks(keywords: list[Keyword], material: Material) -> Material:
    found = {}
    for keyword in keywords[:MOST_NETWORKS]:
        given = keyword.parameters(["NONLINEAR", "NETWORKID", "SRATIO", "LAW"])
        _require_rubber(keyword)
        law = squeezed(given.get("LAW", "none"))
        layouts = [layout for layout in table.FLOWS if len(law) > 2 and squeezed(layout.form).startswith(law)]
        if not layouts:
            raise keyword.refusal(f"{keyword.block.title} with LAW={given.get('LAW', '')[:60]}")
        flow, share = _read(keyword, layouts[0])[0], keyword.number(given.get("SRATIO", "0"), keyword.block.line)
        if min(flow["A"], share) <= 0 or flow["m"] <= -1:
            raise keyword.error("a network needs SRATIO and A above 0, and m above -1.")
        found[keyword.whole_number("NETWORKID", given.get("NETWORKID", ""), MOST_NETWORKS)] = share, flow
    lasting = 1 - sum(share for share, _ in found.values())
    if sorted(found) != list(range(1, len(keywords) + 1)) or lasting < -1e-9:
        raise Unsupported(
            f"NETWORKID must run from 1 without gaps to at most {MOST_NETWORKS}, and SRATIO add up to at most 1"
        )
    instantaneous, base = _is_instantaneous(keywords[0]), lasting if lasting > 1e-9 else found[1][0]
    if lasting <= 1e-9 and (material.mullins or material.hardening or not instantaneous):
        raise Unsupported("where SRATIO adds up to 1, the moduli must be instantaneous, with no damage or plasticity")
    networks = tuple(Network(share / base, flow) for _, (share, flow) in sorted(found.items()))
    return replace(
        material, energy=material.energy.times(base if instantaneous else 1), networks=networks, lasting=lasting > 1e-9
    )


def trs(keyword: Keyword, material: Material) -> Material:
    """Each network has its own, and a model has one for all."""
    if not (material.prony or keyword.others("viscoelastic")):
        raise Unsupported(f"{keyword.block.title} shifts relaxation times, but there is no *VISCOELASTIC")
    first, *others = shifts = [_shift(one) for one in keyword.others("trs")]
    if len(shifts) != max(len(material.networks), 1) or any(other != first for other in others):
        raise keyword.refusal("*TRS that is not the same for every network")
    return replace(material, shift=first)


def _shift(keyword: Keyword) -> Law:
    form = squeezed(keyword.parameters(["DEFINITION"]).get("DEFINITION", "WLF")).upper()
    if form == "TABULAR":
        return _tabular_shift(keyword)
    if form not in (layout.form for layout in table.SHIFTS):
        raise keyword.refusal(f"{keyword.block.title} other than WLF, ARRHENIUS and TABULAR")
    law, _ = _read(keyword, layout_named(table.SHIFTS, form))
    if form == "ARRHENIUS":
        stated = physical_constant(keyword.deck, "universalgasconstant")
        if not stated or (R := keyword.number(*stated)) <= 0:
            raise Unsupported("ARRHENIUS needs *PHYSICAL CONSTANTS, UNIVERSAL GAS CONSTANT=")
        law = Law(law.name, {"Ea": law["Ea"] * GAS_CONSTANT / R, "T0": law["T0"]})
    return in_kelvin(law, *_scale(keyword, law["T0"]))


def _scale(keyword: Keyword, temperature: float) -> tuple[float, float]:
    """The deck's absolute zero, and its degree in kelvin."""
    scale = temperature_scale(keyword.deck, temperature, keyword.block)
    return ABSOLUTE_ZERO[scale], 5 / 9 if scale == "F" else 1


def _tabular_shift(keyword: Keyword) -> Law:
    """Abaqus's stays level beyond its ends, where ours would go on."""
    rows = [[*keyword.numbers(line), 0.0][:2] for line in keyword.block.data]
    zero, degree = _scale(keyword, rows[0][1] if rows else 0)
    logs, knots = [log for log, _ in rows], [(T - zero) * degree for _, T in rows]
    if not 0 < len(rows) <= MOST_KNOTS or (np.diff([1, *knots]) <= 0).any():
        raise Unsupported(f"TABULAR needs from 1 to {MOST_KNOTS} temperatures, which rise from above absolute zero")
    return Law("shift-table", numbered(Ts=[knots[0] - 1, *knots, knots[-1] + 1], log=[logs[0], *logs, logs[-1]]))


def density(keyword: Keyword, material: Material) -> Material:
    values = keyword.numbers(keyword.block.data[0]) if len(keyword.block.data) == 1 else [0]
    return replace(material, density=values[0] or None)


ELASTICITIES: dict[str, Callable[[Keyword], Material]] = {
    "hyperelastic": hyperelastic,
    "hyperfoam": hyperfoam,
    "anisotropichyperelastic": anisotropic_hyperelastic,
    "elastic": elastic,
}
BEHAVIOURS: dict[str, Callable[[Keyword, Material], Material]] = {
    "mullinseffect": mullins_effect,
    "plastic": plastic,
    "cyclichardening": cyclic_hardening,
    "hysteresis": hysteresis,
    "viscoelastic": viscoelastic,
    "trs": trs,
}
REPEATED = ("viscoelastic", "trs")


def _is_instantaneous(keyword: Keyword) -> bool:
    (elasticity,) = keyword.others(*ELASTICITIES)
    stated = elasticity.block.option("moduli")
    moduli = "longterm" if stated is None else squeezed(stated)
    if not moduli or not ("instantaneous".startswith(moduli) or "longterm".startswith(moduli)):
        raise elasticity.error("MODULI must be LONG TERM or INSTANTANEOUS.")
    return moduli[0] == "i"


def _require_rubber(keyword: Keyword) -> None:
    if not keyword.others("hyperelastic"):
        raise keyword.refusal(f"{keyword.block.title} with networks, but without *HYPERELASTIC,")


def _refuse_test_data(keyword: Keyword) -> None:
    if any(key.startswith("test") or key == "marlow" for key in keyword.block.parameters):
        what = "MARLOW" if "marlow" in keyword.block.parameters else "TEST DATA INPUT"
        remedy = "It has no constants: give the deck to `fit` as DATA"
        if what == "MARLOW":
            remedy += ", or name the model marlow:DECK, whose interpolation is not Abaqus's"
        raise keyword.refusal(f"{keyword.block.title} with {what}", f"{remedy}.")
