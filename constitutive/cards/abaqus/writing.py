"""Writes the cards of Abaqus and of CalculiX."""

from collections.abc import Sequence
from dataclasses import replace

from constitutive.cards import hardening
from constitutive.cards.abaqus import table
from constitutive.cards.declaring import as_prony, shear_modulus
from constitutive.cards.layouts import Layout, layout_for, pairs
from constitutive.cards.material import COUPLED, Law, Material, Unsupported, numbered
from constitutive.cards.numbers import free
from constitutive.cards.solver import TURNING, Draft
from constitutive.library.viscous import GAS_CONSTANT

MOST_FAMILIES, MOST_BACKSTRESSES = 3, 10
MOST_BULK_TO_SHEAR = 100  # that Abaqus/Standard takes for its own materials, on plain solids


def rows(values: Sequence[float]) -> list[str]:
    return [", ".join(map(free, values[k : k + 8])) for k in range(0, len(values), 8)]


def for_abaqus(material: Material, draft: Draft) -> None:
    anisotropic = bool(material.fibres) or material.energy.name == "fung-orthotropic"
    rubber = not anisotropic and material.energy.name not in (*COUPLED, "hencky")
    parallel = (
        rubber
        and bool(material.networks)
        and not material.prony
        and all(n.spring == "multiple" for n in material.networks)
    )
    if material.shift:
        draft.lines += [f"*PHYSICAL CONSTANTS, ABSOLUTE ZERO=0., UNIVERSAL GAS CONSTANT={GAS_CONSTANT}"]
    whole = material.lasting + sum(network.ratio for network in material.networks) if parallel else 1
    draft.instantaneous = parallel
    _elasticity(material, draft, table.ENERGIES, whole)
    if anisotropic:
        _orientation(material, draft)
    if material.energy.name not in (*COUPLED, "hencky"):
        if not material.volume:
            draft.notes += ["Incompressible: solids need hybrid elements, such as C3D8H."]
        elif material.volume["K1"] > MOST_BULK_TO_SHEAR * whole * shear_modulus(material):
            draft.notes += [
                f"The bulk modulus is over {MOST_BULK_TO_SHEAR} times the shear modulus. Abaqus/Standard then refuses "
                "solids that are not hybrid elements, such as C3D8H."
            ]
    if material.mullins:
        draft.lines += [table.MULLINS.form, *rows(draft.filled(table.MULLINS, material.mullins))]
    if material.hardening:
        if not rubber and material.energy.name != "hencky":
            material.require_none("hardening")
        _plasticity(material, draft)
    if not parallel and (prony := as_prony(material)):
        if material.hardening:
            raise Unsupported("its Prony series cannot stand beside plasticity")
        terms = list(zip(*map(prony.array, ("g", "k", "tau")), strict=True))
        draft.lines += ["*VISCOELASTIC, TIME=PRONY", *(rows(term)[0] for term in sorted(terms, key=lambda t: t[2]))]
        draft.constants += prony.constants.items()
        draft.lines += _shift(material, draft)
    for number, network in enumerate(material.networks if parallel else (), start=1):
        layout, share = layout_for(table.FLOWS, network.flow), network.ratio / whole
        # Rounded down, since the shares may not add up to more than 1.
        keyword = (
            f"*VISCOELASTIC, NONLINEAR, NETWORKID={number}, SRATIO={free(share * (1 - 1e-12 * (not material.lasting)))}"
        )
        draft.constants += [(f"SRATIO {number}", share)]
        draft.lines += [
            f"{keyword}, LAW={layout.form}",
            *rows(draft.filled(layout, network.flow)),
            *_shift(material, draft),
        ]
    if material.networks or material.prony:
        draft.notes += ["Time acts in *VISCO and in dynamics. A *STATIC step gives the instantaneous response."]


def for_calculix(material: Material, draft: Draft) -> None:
    material.require_none("mullins", "networks", "prony", "backstresses")
    if material.energy.name == "hyperfoam" and len(material.energy.array("mu")) == 1:
        # With N=1, CalculiX gives no stress at all. Two halves are the same energy.
        halves = {key: 2 * material.energy.times(0.5).array(key) for key in ("mu", "alpha", "nu")}
        material = replace(material, energy=Law("hyperfoam", numbered(**halves)))
    _elasticity(material, draft, table.OF_CALCULIX, 1)
    if material.hardening:
        if material.energy.name != "hencky":
            material.require_none("hardening")
        _plasticity(material, draft)


def _elasticity(material: Material, draft: Draft, energies: list[Layout], factor: float) -> None:
    draft.lines += [f"*MATERIAL, NAME={draft.label}"]
    if material.density:
        draft.lines += ["*DENSITY", free(material.density)]
    if material.is_metal:
        material.require_none("networks")
        if not material.volume:
            raise Unsupported("its *ELASTIC needs a bulk modulus")
        layout, keyword = table.ELASTIC, table.ELASTIC.form
        draft.notes += [TURNING] * bool(material.backstresses)
    else:
        layout = layout_for(energies, material.energy, material.volume)
        family = table.ANISOTROPIC if layout.form in table.WITH_AXES else table.HYPERELASTIC
        keyword = layout.form if layout.form[0] == "*" else f"{family}, {layout.form}"
        keyword += f", N={layout.size}" * (layout.form in table.WITH_ORDER)
        keyword += f", LOCAL DIRECTIONS={len(material.fibres)}" * bool(material.fibres)
        keyword += ", MODULI=INSTANTANEOUS" * draft.instantaneous
    draft.lines += [keyword, *rows(draft.filled(layout, material.energy.times(factor), material.volume))]


def _orientation(material: Material, draft: Draft) -> None:
    count = len(material.fibres)
    if count > MOST_FAMILIES:
        raise Unsupported(f"it takes at most {MOST_FAMILIES} families of fibres, and the model has {count}")
    draft.notes += [f"The section must name the orientation {draft.label}, whose axes are the material's."]
    draft.beside += [
        "** In a deck with parts, this goes inside the *PART, beside the section.",
        f"*ORIENTATION, NAME={draft.label}" + f", LOCAL DIRECTIONS={count}" * bool(count),
        "1., 0., 0., 0., 1., 0.",
        "3, 0.",
        *(rows(fibre)[0] for fibre in material.fibres),
    ]


def _plasticity(material: Material, draft: Draft) -> None:
    law, backs = material.hardening, material.backstresses
    assert law
    if not backs:
        draft.lines += ["*PLASTIC", *(rows([stress, strain])[0] for strain, stress in hardening.points(law))]
        return
    count = len(backs.array("c"))
    if count > MOST_BACKSTRESSES:
        raise Unsupported(f"it takes at most {MOST_BACKSTRESSES} backstresses, and the model has {count}")
    draft.constants += backs.constants.items()
    draft.lines += [
        f"*PLASTIC, HARDENING=COMBINED, DATA TYPE=PARAMETERS, NUMBER BACKSTRESSES={count}",
        *rows([law["s0"], *pairs(backs.array("c"), backs.array("gamma"))]),
        f"{table.VOCE.form}, PARAMETERS",
        *rows(draft.filled(table.VOCE, law)),
    ]


def _shift(material: Material, draft: Draft) -> list[str]:
    if not material.shift:
        return []
    if knots := material.shift.array("Ts"):
        note = f"The shift is the model's from {knots[0]:g} to {knots[-1]:g} K, and stays level beyond."
        draft.notes += [note] * (note not in draft.notes)
        return [
            "*TRS, DEFINITION=TABULAR",
            *(rows(row)[0] for row in zip(material.shift.array("log"), knots, strict=True)),
        ]
    layout = layout_for(table.SHIFTS, material.shift)
    return [f"*TRS, DEFINITION={layout.form}", *rows(draft.filled(layout, material.shift))]
