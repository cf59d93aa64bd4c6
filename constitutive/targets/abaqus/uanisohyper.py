"""UANISOHYPER_INV: derivatives by the invariants of fibres too."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from codegen.ir.program import Program
from codegen.printing.text import identifier
from constitutive.errors import InputError
from constitutive.generating.options import Options
from constitutive.hosting.host import UNSET
from constitutive.language.definition import Definition
from constitutive.targets.abaqus import signatures
from constitutive.targets.abaqus.shared import STANDARD, abaqus_target, by_invariants
from constitutive.targets.abaqus.uhyper import UhyperStandIn
from constitutive.targets.routines.invariant_checks import Derivatives
from constitutive.targets.routines.solver import Solver, UserMaterial
from constitutive.verification.cases import Case
from constitutive.verification.errors import Error

SAME_ANGLE = 1e-4  # degrees
ABAQUS_I4 = (4, 8, 14)  # where each family's I4 stands among the invariants. Its I5 follows.
ABAQUS_I8 = (6, 10, 12)  # and the I8 of each pair


def _kernel(definition: Definition, options: Options) -> Program:
    if not (definition.fibres or definition.system.sees_C or definition.timed):
        raise InputError("UANISOHYPER_INV is for models with fibres. Use --target fortran.")
    if len(definition.directions) > len(ABAQUS_I4):
        raise InputError(f"UANISOHYPER_INV takes at most {len(ABAQUS_I4)} families of fibres. Use --target umat.")
    return by_invariants(definition, options, "UANISOHYPER_INV")


class _UserMaterial(UserMaterial):
    I4_in_abaqus = ABAQUS_I4

    @property
    def first_in_abaqus(self) -> list[int]:
        """Where AINV has each invariant, counted from 1."""
        places = {"I4": ABAQUS_I4, "I5": [place + 1 for place in ABAQUS_I4], "I8": ABAQUS_I8}
        return [
            k if i.entry is None else places[i.group][i.entry] for k, i in enumerate(self.layout.invariants, start=1)
        ]

    @property
    def second_in_abaqus(self) -> list[int]:
        pairs = (sorted(self.first_in_abaqus[a] for a in pair) for pair in replace(self.layout, symmetric=True).pairs)
        return [i + j * (j - 1) // 2 for i, j in pairs]

    @property
    def limits(self) -> list[tuple[int, int, str, float, str]]:
        """Abaqus takes the fibres from the orientation, so an angle on the card must stay as it is there."""
        found, definition = super().limits, self.definition
        angles = definition.parameters_in(x for direction in definition.directions for x in direction)
        for place, (label, value) in enumerate(zip(definition.labels, definition.values, strict=True), start=1):
            if self.props and label.partition("[")[0] in angles:
                reason = f"needs {identifier(label)} = {value:g}, as in its *ORIENTATION. Compile again to change that"
                found += [
                    (place, place, "<", value - SAME_ANGLE, reason),
                    (place, place, ">", value + SAME_ANGLE, reason),
                ]
        return found


class UanisohyperStandIn(UhyperStandIn):
    @property
    def invariants(self) -> list[str]:
        pairs = [(a, b) for b in range(1, len(self.material.directions) + 1) for a in range(1, b + 1)]
        of_pairs = ((f"I4_{a}", f"I5_{a}") if a == b else (f"I8_{a}{b}", "mixed") for a, b in pairs)
        return super().invariants + [name for names in of_pairs for name in names]

    def __call__(self, invariants: Sequence[float], state: Any = None, inputs: Mapping[str, float] = {}) -> Derivatives:
        n = len(invariants)
        i, j = np.sort(np.indices((n, n)), axis=0)
        triangle, unset = i + j * (j + 1) // 2, np.full(n * (n + 1) // 2, UNSET)
        given = {"ainv": invariants, "NINV": n, "NFIBERS": len(self.material.directions)}
        found = self.run(given | {"ui1": unset[:n], "ui2": unset, "ui3": unset} | self._card(state), inputs)
        (energy, deviatoric, *_), second, third = found["ua"], found["ui2"][triangle], found["ui3"][triangle]
        return Derivatives(energy, found["ui1"], second, found["statev"], deviatoric, third)


def _check(
    definition: Definition, options: Options, sources: Mapping[str, str], cases: Sequence[Case], scratch: Path
) -> Iterator[Error]:
    with UanisohyperStandIn(UANISOHYPER.material_of(definition, options), sources, scratch) as uanisohyper:
        yield from uanisohyper.check(cases)


UANISOHYPER = Solver(
    "abaqus/uanisohyper", "abaqus/uanisohyper.inp", signatures.UANISOHYPER, _kernel, STANDARD, _UserMaterial
)
FOR_UANISOHYPER = abaqus_target(
    "uanisohyper", "Abaqus UANISOHYPER_INV, for fibres", UANISOHYPER, _check, local_directions=True
)
