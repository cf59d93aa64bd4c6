"""Which of the library's models are worth a trial."""

from constitutive import library
from constitutive.language.declarations import Damage, Energy
from constitutive.language.symbols import C, J

# The same function as another entry, or a variant that exists to reproduce the paper's cases.
LEFT_OUT = (
    "abaqus-ogden",
    "deep-convex-network",
    "network",
    "polyconvex-network",
    "positive-input-network",
    "positive-output-network",
    "separated-network",
)
OTHER_SIZES = ("ogden:1", "ogden:2", "reduced-polynomial:2")
LAWS = [
    name
    for name, entry in library.ENTRIES.items()
    if isinstance(entry, Damage) and not any(parameter.random for parameter in entry.formula.parameters.values())
]
PROBES = ("yeoh", "carroll", "ogden:2")  # the energies on which the laws are first compared
WITH_FIBRES = ("holzapfel-gasser-ogden", "neo-hooke+fibre-families:2", "neo-hooke+fibre-families")


def energies() -> list[str]:
    """The isotropic, incompressible and elastic ones."""
    return [
        name
        for name, entry in library.ENTRIES.items()
        if isinstance(entry, Energy)
        and not (name in LEFT_OUT or entry.fibres or any(term.has_state for term in entry.terms))
        and not entry.terms[0].formula.expression.has(J, C)
    ] + list(OTHER_SIZES)
