"""A model's card for a solver. It is read back, and written only if the solver's law is then the model's."""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from codegen.printing.templates import template
from codegen.printing.text import comment_lines
from constitutive.cards import agreement, nearest
from constitutive.cards.comsol import energy as comsol
from constitutive.cards.declaring import declare, shear_modulus
from constitutive.cards.job import CORNERS, Job, job_for
from constitutive.cards.material import COUPLED, Law, Material, Unsupported
from constitutive.cards.numbers import fixed, free
from constitutive.cards.recognition import recognise
from constitutive.cards.solver import Draft, Solver
from constitutive.cards.table import BUILT_IN, SOLVERS, TYPED, solver_named
from constitutive.errors import InputError, ModelWarning
from constitutive.generating import preamble
from constitutive.language.definition import Definition
from constitutive.oracle import at_rest
from constitutive.runtime.soundness import require_sound
from constitutive.storage import files
from constitutive.storage.record import record_of

STIFFER = (1e3, 1e4, 1e5, 1e6)  # bulk moduli, in shear moduli, that may stand for an incompressible material
LEAST_ALPHA = 1e-3
ROUNDING = 1e-6
LARGEST_NUMBER = 99_999_999


@dataclass(frozen=True)
class Card:
    definition: Definition
    solver: Solver | None  # None for a typed energy
    draft: Draft
    written: Material | None = None
    read: Material | None = None  # what the solver makes of it

    @property
    def title(self) -> str:
        return self.solver.title if self.solver else "COMSOL"

    @property
    def file(self) -> str:
        name, ending = (self.solver.name, self.solver.ending) if self.solver else (TYPED, ".txt")
        return f"{preamble.file_stem(self.definition)}_{name}{ending}"

    @cached_property
    def job(self) -> Job | None:
        return job_for(self.definition, declare(self.read) if self.read else self.definition, self.read)

    @property
    def text(self) -> str:
        return self.with_notes(self.job.describe() if self.job else [], self.draft.beside + self.draft.lines)

    def with_notes(self, notes: Sequence[str], lines: Sequence[str]) -> str:
        name = " ".join(self.definition.name.split())
        opening = f"{self.title} {f'has {name} built in' if self.solver else f'takes {name} as a typed energy'}."
        opening += " This card needs no subroutine."
        verdict = preamble.verdict(self.definition) or ["The constants were not fitted here. Stress is in their unit."]
        return "\n".join(
            [self._comment([preamble.OPENING, "", opening, *verdict, *self.draft.notes, *notes]), *lines, ""]
        )

    def _comment(self, lines: Sequence[str]) -> str:
        prefix = self.solver.comment if self.solver else "% "
        text = "\n".join((prefix + line).rstrip() for line in comment_lines("\n".join(lines), 80 - (len(prefix) or 5)))
        return text if prefix else f"<!-- {text.replace('--', '- - ')} -->"

    def jobs(self, stem: str) -> dict[str, str]:
        """The files of the one-element job, by their names."""
        if not (self.solver and self.written and (job := self.job)):
            return {}
        draft = Draft(self.draft.label, self.draft.label, 1)
        self.solver.write(replace(self.written, density=job.density) if self.solver.explicit else self.written, draft)
        lighter = ["The cube is so light that inertia plays no part."] * self.solver.explicit
        context = {
            **{"solver": self.solver.name, "draft": draft, "job": job, "corners": CORNERS, "stem": f"{stem}_check"},
            "about": self._comment(
                [preamble.OPENING, "", *preamble.verdict(self.definition), *job.describe(), *lighter]
            ),
            "card": "\n".join(draft.beside + draft.lines),
            "hybrid": self.written.energy.name not in (*COUPLED, "hencky"),
            **{"fixed": fixed, "free": free},
        }
        return {
            f"{stem}_check{n.partition('/job')[2]}": template("constitutive.cards", n, **context)
            for n in self.solver.job
        }

    def write(self, place: Path) -> list[Path]:
        """The card and its job. `place` is the card's file, or a folder."""
        path = place / self.file if place.is_dir() or not place.suffix else place
        contents = {path: self.text} | {path.with_name(name): text for name, text in self.jobs(path.stem).items()}
        files.write(contents)
        return list(contents)


def card(
    definition: Definition, solver: str, density: float | None = None, force: bool = False, number: int = 1
) -> Card:
    """Raises Unsupported, with the cause and what to fit instead, where the solver does not have the law."""
    own = BUILT_IN.get(solver_named(solver))
    if density is not None and not (isinstance(density, int | float) and 0 < density < math.inf):
        raise InputError(f"the density must be a number above 0, not {density!r:.40}.")
    if not (isinstance(number, int) and 0 < number <= LARGEST_NUMBER):
        raise InputError(f"a material's number must be from 1 to {LARGEST_NUMBER}, or it is too long for its field.")
    require_sound(definition, force)
    try:
        found = attempt(definition, solver, density and float(density), number)
    except Unsupported as cause:
        title, remedy = own.title if own else "COMSOL", nearest.advice(definition, own)
        raise Unsupported(f"{definition.name} has no card for {title}: {cause}. {remedy}") from None
    if own and own.explicit and not density:
        found.draft.notes.append(text := f"The density is 0, which {own.title} refuses. Give it with --density.")
        warnings.warn(text, ModelWarning, stacklevel=3)
    return found


def attempt(definition: Definition, solver: str, density: float | None = None, number: int = 1) -> Card:
    """Raises Unsupported with the bare cause."""
    draft = Draft(definition.name, preamble.file_stem(definition).upper(), number)
    if own := BUILT_IN.get(solver_named(solver)):
        return _checked(definition, own, draft, density)
    unit = record_of(definition).unit or ""
    draft.lines = comsol.variables(definition, unit)
    draft.notes = comsol.notes(definition, unit) + [f"The density is {density!r}."] * bool(density)
    return Card(definition, None, draft)


def has_card(definition: Definition, solver: str | None = None) -> bool:
    """Whether the solver has the law, or any solver if none is named. It simulates nothing, and ignores the volume."""
    try:
        if solver is not None and solver_named(solver) == TYPED:
            return bool(comsol.variables(definition, ""))
        wanted = recognise(definition)
    except Unsupported:
        return False
    for name in SOLVERS[:-1] if solver is None else [solver_named(solver)]:
        try:
            read = BUILT_IN[name].written(next(_with_volume(wanted, BUILT_IN[name])), Draft("", "A"))
        except Unsupported:
            continue
        if [(n.spring, n.flow.name) for n in read.networks] == [(n.spring, n.flow.name) for n in wanted.networks]:
            return bool(read.prony) == bool(wanted.prony)
    return False


def _clear_of_zero(energy: Law) -> Law:
    """A solver divides by each alpha, and so loses the digits of a power that is all but 1."""
    small = {
        key: math.copysign(LEAST_ALPHA, x)
        for key, x in energy.constants.items()
        if key.startswith("alpha") and abs(x) < LEAST_ALPHA
    }
    return replace(energy, constants={**energy.constants, **small})


def _with_volume(material: Material, solver: Solver) -> Iterator[Material]:
    """The material itself, or else with ever higher bulk moduli, for a solver that needs one."""
    if (
        material.volume
        or material.energy.name in COUPLED
        or (solver.incompressible and material.energy.name != "hencky")
    ):
        yield material
        return
    G = _moduli(material)[0]
    if not G > 0:
        raise Unsupported("it needs a shear modulus above 0")
    for factor in STIFFER:
        yield replace(material, volume=Law("polynomial-bulk", {"K1": float(f"{factor * G:.2g}")}))


def _moduli(material: Material) -> tuple[float, float]:
    """The instantaneous and the long-term shear modulus."""
    G, share = shear_modulus(material), sum(material.prony.array("g")) if material.prony else 0
    return G * (material.lasting + sum(n.ratio for n in material.networks)) / (1 - share), G * material.lasting


def _checked(definition: Definition, solver: Solver, blank: Draft, density: float | None) -> Card:
    wanted = recognise(definition)
    _require_nothing_at_rest(definition)
    earlier = math.inf
    for material in _with_volume(replace(wanted, energy=_clear_of_zero(wanted.energy), density=density), solver):
        draft = Draft(blank.name, blank.label, blank.number)
        read = solver.written(material, draft)
        if read.drift or not agreement.is_same_law(definition, wanted, read):
            difference = agreement.difference(definition, wanted, read)
            if not difference.share < agreement.TOLERANCE:
                if not difference.share < earlier / 2:  # so the bulk modulus is not the cause
                    break
                earlier = difference.share
                continue
            if difference.share > ROUNDING:
                draft.notes.insert(
                    0, f"{_what_differs(wanted, read).capitalize()}. The stress differs by {difference}."
                )
        if wanted.networks or wanted.prony:
            kind = "instantaneous" if draft.instantaneous else "long-term"
            moduli = "The shear modulus is {:.6g} instantaneous and {:.6g} long-term.".format(*_moduli(wanted))
            draft.notes.append(f"{moduli} The elastic constants on this card are the {kind} ones.")
        draft.notes += ["Temperatures are in kelvin."] * bool(wanted.shift)
        return Card(definition, solver, draft, material, read)
    limit = "The limit is 1 %" + ", which a larger bulk modulus may meet" * bool(read.drift and read.hardening)
    raise Unsupported(f"{_what_differs(wanted, read)}, and the stress would differ by {difference}. {limit}")


def _what_differs(wanted: Material, read: Material) -> str:
    causes = [f"an alpha is raised to {LEAST_ALPHA:g}, below which the solver would lose its digits"] * (
        _clear_of_zero(wanted.energy) != wanted.energy
    )
    if wanted.volume != read.volume and read.volume:
        same = wanted.volume and wanted.volume.name == read.volume.name and len(wanted.volume.constants) == 1
        other = "the bulk modulus is rounded to fit its field" if same else "the solver has another volumetric energy"
        causes += [
            other if wanted.volume else f"a bulk modulus of {read.volume['K1']:.3g} stands for incompressibility"
        ]
    if [n.spring for n in wanted.networks] != [n.spring for n in read.networks] or bool(wanted.prony) != bool(
        read.prony
    ):
        causes += ["the solver's viscous law is another at large strain"]
    elif read.drift:
        causes += ["the solver's law parts from this one as the volume changes"]
    if read.hardening and read.hardening.name == "table" and (wanted.guessed or read.hardening != wanted.hardening):
        causes += ["the hardening is tabulated"]
    if not causes and wanted.guessed:
        causes += ["the solver updates the state in another way"]
    return "; ".join(causes) or "the constants are too long for their fields, and are rounded"


def _require_nothing_at_rest(definition: Definition) -> None:
    bulk = at_rest.bulk(definition)
    if bulk.stress:
        raise Unsupported("the card would lack its stress at rest")
    if bulk.at_joint or not bulk.modulus > 0:
        raise Unsupported("its volumetric energy has no single positive bulk modulus at rest")
    if definition.laws and at_rest.stores_energy(definition):
        raise Unsupported("its damage counts an energy at rest, which the card would lack")
