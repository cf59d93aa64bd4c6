"""The layouts of Abaqus's cards. CalculiX has some of them."""

from constitutive.cards.elastic import FUNG
from constitutive.cards.layouts import (
    UNUSED_D,
    Layout,
    compliance,
    compliances,
    pairs,
    plain,
    rivlin,
    terms,
    young_and_poisson,
)
from constitutive.library.polynomials import HIGHEST_ORDER

HYPERELASTIC, ANISOTROPIC = "*HYPERELASTIC", "*ANISOTROPIC HYPERELASTIC"
QUADRATIC, SIMO_TAYLOR = "polynomial-bulk", "simo-taylor-bulk"


def _energies(highest: int, unused: float) -> list[Layout]:
    def polynomial(form: str, order: int, full: bool) -> Layout:
        return Layout(form, "polynomial", rivlin(order, full) + compliances(order, "D", unused), QUADRATIC, order)

    orders = range(1, highest + 1)
    stretches = {n: pairs(terms("μ", n, "mu"), terms("α", n, "alpha")) for n in orders}
    return [
        polynomial("NEO HOOKE", 1, False),
        polynomial("MOONEY-RIVLIN", 1, True),
        *(polynomial("YEOH" if n == 3 else "REDUCED POLYNOMIAL", n, False) for n in orders),
        polynomial("REDUCED POLYNOMIAL", 3, False),
        *(polynomial("POLYNOMIAL", n, True) for n in orders),
        *(Layout("OGDEN", "ogden", stretches[n] + compliances(n, "D", unused), QUADRATIC, n) for n in orders),
        *(Layout("*HYPERFOAM", "hyperfoam", stretches[n] + terms("ν", n, "nu"), size=n) for n in orders),
        Layout("ARRUDA-BOYCE", "arruda-boyce", [*plain("μ=mu λm=lambda_m"), compliance("D")], SIMO_TAYLOR),
    ]


OF_CALCULIX = _energies(3, UNUSED_D)
ENERGIES = [
    *_energies(HIGHEST_ORDER, 0.0),
    Layout("VAN DER WAALS", "van-der-waals", [*plain("μ=mu λm=lambda_m a β=beta"), compliance("D")], SIMO_TAYLOR),
    Layout(
        "HOLZAPFEL", "holzapfel-gasser-ogden", [*plain("C10"), compliance("D"), *plain("k1 k2 κ=kappa")], SIMO_TAYLOR
    ),
    Layout("FUNG-ORTHOTROPIC", "fung-orthotropic", [*plain(" ".join([*FUNG, "c"])), compliance("D")], SIMO_TAYLOR),
]
WITH_ORDER = ("POLYNOMIAL", "REDUCED POLYNOMIAL", "OGDEN", "*HYPERFOAM")
WITH_AXES = ("HOLZAPFEL", "FUNG-ORTHOTROPIC")
ELASTIC = Layout("*ELASTIC", "hencky", young_and_poisson("E", "ν"), "logarithmic-bulk")
MULLINS = Layout("*MULLINS EFFECT", "ogden-roxburgh", plain("r m β=beta"))
FLOWS = [
    Layout("STRAIN", "strain-hardening", plain("A n m")),
    Layout("HYPERB", "sinh", plain("A B n")),
    Layout("BERGSTROM-BOYCE", "bergstrom-boyce", plain("A m C E")),
]
SHIFTS = [Layout("WLF", "wlf", plain("θ0=T0 C1 C2")), Layout("ARRHENIUS", "arrhenius", plain("θ0=T0 E0=Ea"))]
VOCE = Layout("*CYCLIC HARDENING", "voce", plain("σ0=s0 Q∞=Q b"))
