"""The constants of a law, in a solver's order and convention. One table of them serves for writing and for reading."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from constitutive.cards.material import COUPLED, Law, Unsupported
from constitutive.library.polynomials import powers

UNUSED_D = 1e30  # as written for CalculiX, which replaces a 0
Constants = Mapping[str, float]


@dataclass(frozen=True)
class Field:
    """`write` takes our constants. `read` takes the card's by their labels, and gives the value of each of `keys`."""

    label: str
    keys: tuple[str, ...]
    write: Callable[[Law], float]
    read: Callable[[Constants], float]


def converted(label: str, key: str, write: Callable[[float], float], read: Callable[[float], float]) -> Field:
    return Field(label, (key,), lambda ours: write(ours[key]), lambda card: read(card[label]))


def scaled(label: str, key: str, factor: float = 1.0) -> Field:
    return converted(label, key, lambda x: x * factor, lambda x: x / factor)


def plain(keys: str) -> list[Field]:
    """Each is "key", or "label=key"."""
    return [scaled(name.partition("=")[0], name.rpartition("=")[2]) for name in keys.split()]


def rivlin(order: int, full: bool = True) -> list[Field]:
    return plain(" ".join(f"C{i}{j}" for i, j in powers(order, full)))


def compliance(label: str, i: int = 1, unused: float = 0.0) -> Field:
    """D, in (J - 1)**(2 i) / D."""
    return converted(label, f"K{i}", lambda K: 2 / K if K else unused, lambda D: 2 / D if 0 != D < UNUSED_D else 0.0)


def compliances(order: int, stem: str = "D", unused: float = 0.0) -> list[Field]:
    return [compliance(f"{stem}{i}", i, unused) for i in range(1, order + 1)]


def ogden_modulus(label: str, i: int, alpha: str) -> Field:
    """The mu of Ogden's paper, in mu / alpha. Ours is Abaqus's, in 2 mu / alpha**2."""
    return Field(
        label, (f"mu{i}",), lambda c: 2 * c[f"mu{i}"] / c[f"alpha{i}"], lambda card: card[label] * card[alpha] / 2
    )


def exponent_of_volume(label: str, *keys: str) -> Field:
    """A foam's beta, for its Poisson's ratio."""
    return Field(
        label, keys, lambda c: c[keys[0]] / (1 - 2 * c[keys[0]]), lambda card: card[label] / (1 + 2 * card[label])
    )


def poisson(K: float, G: float) -> float:
    return (3 * K - 2 * G) / (6 * K + 2 * G)


def bulk(nu: float, G: float) -> float:
    return 2 * G * (1 + nu) / (3 * (1 - 2 * nu))


def young_and_poisson(E: str, nu: str) -> list[Field]:
    """For mu and the bulk modulus."""

    def shear(card: Constants) -> float:
        return card[E] / (2 * (1 + card[nu]))

    return [
        Field(E, ("mu",), lambda c: 2 * c["mu"] * (1 + poisson(c["K1"], c["mu"])), shear),
        Field(nu, ("K1",), lambda c: poisson(c["K1"], c["mu"]), lambda card: bulk(card[nu], shear(card))),
    ]


@dataclass(frozen=True)
class Layout:
    """`form` and `size` are what the solver calls it. `volume` is the volumetric energy that it puts beside it."""

    form: str
    law: str
    fields: Sequence[Field]
    volume: str = ""
    size: int = 1

    @property
    def keys(self) -> set[str]:
        return {key for field in self.fields for key in field.keys}

    def write(self, law: Law, volume: Law | None = None) -> dict[str, float]:
        ours = Law(law.name, {**law.constants, **(volume.constants if volume else {})})
        return {field.label: field.write(ours) for field in self.fields}

    def read(self, values: Iterable[float]) -> tuple[Law, Law | None]:
        """The law and its volumetric energy. What `values` leave out is 0."""
        card = dict.fromkeys((field.label for field in self.fields), 0.0)
        card |= zip(card, values, strict=False)
        try:
            ours = {key: float(field.read(card)) for field in self.fields for key in field.keys}
        except (ArithmeticError, TypeError, ValueError):
            ours = {"": math.nan}
        if not all(map(math.isfinite, ours.values())):
            raise Unsupported(f"the constants of {self.form} give no finite law")
        moduli = {key: ours.pop(key) for key in list(ours) if self.volume and key[0] == "K"}
        law = Law(self.law, ours)
        if not all(law.array("alpha")) or not all(-1 < nu < 0.5 for nu in law.array("nu")):
            order = ", ".join(card)
            raise Unsupported(
                f"{self.form} needs no alpha to be 0, and each nu above -1 and below 0.5. The order is {order}"
            )
        if min(moduli.values(), default=0) < 0 or (any(moduli.values()) and not moduli["K1"]):
            raise Unsupported("no bulk modulus or D may be negative, and if D1 is 0 the others must be")
        if self.law == "ogden-roxburgh" and not (
            law["r"] > 1 and 0 <= min(law["m"], law["beta"]) < law["m"] + law["beta"]
        ):
            raise Unsupported("Mullins damage needs r > 1, and m and beta not negative and not both 0")
        if self.law in COUPLED and not law.array("nu") and law.array("mu"):
            law = Law(self.law, {**ours, **{f"nu{i + 1}": 0.0 for i in range(self.size)}})
        return law, Law(self.volume, moduli) if any(moduli.values()) else None


def layout_for(layouts: Sequence[Layout], law: Law, volume: Law | None = None) -> Layout:
    """The first with room for the law's constants, and if possible for those of the volume."""
    needed = {key for key, value in law.constants.items() if value}
    named = [layout for layout in layouts if layout.law == law.name]
    fitting = [x for x in named if needed <= x.keys and (not law.array("mu") or x.size == len(law.array("mu")))]
    if not named:
        raise Unsupported(f"there is none for the law {law.name}")
    if not fitting:
        terms, most = len(law.array("mu")), max(layout.size for layout in named)
        if terms > most:
            raise Unsupported(f"its {named[-1].form} takes at most {most} terms, and the model has {terms}")
        lacking = min((sorted(needed - layout.keys) for layout in named), key=len)
        raise Unsupported(f"its {named[-1].form} has no term {', '.join(lacking)}")
    moduli = {key for key, K in volume.constants.items() if K} if volume else set()
    return next((layout for layout in fitting if moduli <= layout.keys), fitting[0])


def layout_named(layouts: Sequence[Layout], form: str, size: int | None = None) -> Layout:
    named = [layout for layout in layouts if layout.form == form]
    found = [layout for layout in named if size in (None, layout.size)]
    if not found:
        raise Unsupported(
            f"{form} of size {size} cannot be read as a model" if named else f"{form} cannot be read as a model"
        )
    return found[0]


def pairs(*columns: Sequence[Any]) -> list[Any]:
    """Row by row."""
    return [entry for row in zip(*columns, strict=True) for entry in row]


def terms(stem: str, count: int, key: str = "") -> list[Field]:
    return [scaled(f"{stem}{i}", f"{key or stem}{i}") for i in range(1, count + 1)]
