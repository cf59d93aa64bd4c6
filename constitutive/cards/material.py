"""A material in the terms that all solvers share. Models are recognised as one, and cards are read as one."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import isclose

import numpy as np

from constitutive.errors import InputError

MODULUS = re.compile(r"C\d\d|C1|mu\d*|G[ce]|k1|c|lame|K\d")  # the constants to which an energy is proportional
COUPLED = ("hyperfoam", "compressible-neo-hooke")  # energies that hold the volume too


class Unsupported(InputError):
    """The solver does not have the law. The message is the cause, as in "it has no Mullins damage"."""


@dataclass(frozen=True, eq=False)
class Law:
    """Named as in the library, where that has it. The entries of an array are numbered from 1, as in mu1."""

    name: str
    constants: Mapping[str, float] = field(default_factory=dict)

    def __getitem__(self, key: str) -> float:
        return self.constants.get(key, 0.0)

    def __eq__(self, other: object) -> bool:
        if not (isinstance(other, Law) and self.name == other.name):
            return False
        return all(isclose(self[key], other[key], rel_tol=1e-10) for key in {*self.constants, *other.constants})

    def array(self, stem: str) -> list[float]:
        return [value for key, value in self.constants.items() if re.fullmatch(rf"{stem}\d+", key)]

    def times(self, factor: float) -> Law:
        """Of an energy."""
        return replace(
            self, constants={k: x * factor if MODULUS.fullmatch(k) else x for k, x in self.constants.items()}
        )


def numbered(**arrays: list[float]) -> dict[str, float]:
    return {f"{stem}{i}": float(x) for stem, values in arrays.items() for i, x in enumerate(values, start=1)}


@dataclass(frozen=True)
class Network:
    """A spring with a dashpot, beside the material's energy. Its shear modulus is `ratio` times that energy's.

    With q the von Mises stress and p the accumulated creep strain, `flow` gives dp/dt by one of these laws:
    strain-hardening, (A q**n ((m + 1) p)**m)**(1/(m + 1)); sinh, A sinh(B q)**n; bergstrom-boyce,
    A (chain - 1 + E)**C q**m.
    """

    ratio: float
    flow: Law
    spring: str = "multiple"  # of the energy. Or "hencky", or "other".

    @property
    def is_linear(self) -> bool:
        return self.flow == linear_flow(self.flow["A"])


def linear_flow(A: float) -> Law:
    return Law("strain-hardening", {"A": A, "n": 1.0, "m": 0.0})


@dataclass(frozen=True, eq=False)
class Material:
    """`energy` and `volume` are the long-term ones. Mullins damage and plasticity act on `energy` alone."""

    energy: Law
    volume: Law | None = None  # its K1 is the bulk modulus
    fibres: tuple[tuple[float, ...], ...] = ()
    mullins: Law | None = None
    networks: tuple[Network, ...] = ()
    lasting: bool = True  # False where there is no spring but the networks', so that all stress relaxes
    prony: Law | None = None  # Simo's law: the shares g and k of the instantaneous moduli, and their tau
    shift: Law | None = None
    hardening: Law | None = None  # voce, s0 + R0 p + Q (1 - exp(-b p)), or a table of strain and stress
    backstresses: Law | None = None  # c and gamma
    density: float | None = None
    # Of a model: some constants were guessed from its behaviour or tabulated, which only a simulation can confirm.
    guessed: bool = False
    # Of a card: the solver's law differs from this by so many times |J - 1|, as Cauchy's stress does from Kirchhoff's.
    drift: float = 0.0

    def __eq__(self, other: object) -> bool:
        """In their laws, to rounding."""
        if not (isinstance(other, Material) and len(self.networks) == len(other.networks)):
            return False
        laws = "energy", "volume", "mullins", "lasting", "prony", "shift", "hardening", "backstresses"
        pairs = zip(self.networks, other.networks, strict=True)
        return (
            all(getattr(self, key) == getattr(other, key) for key in laws)
            and all(isclose(a.ratio, b.ratio, rel_tol=1e-10) and replace(a, ratio=b.ratio) == b for a, b in pairs)
            and len(self.fibres) == len(other.fibres)
            and all(abs(np.dot(a, b)) > 1 - 1e-14 for a, b in zip(self.fibres, other.fibres, strict=True))
        )

    @property
    def is_metal(self) -> bool:
        return bool(self.hardening) and self.energy.name == "hencky"

    def require_none(self, *features: str) -> None:
        for feature in features:
            if getattr(self, feature):
                raise Unsupported(f"there is none for {FEATURES[feature]} beside this energy")


FEATURES = {
    "fibres": "these fibres",
    "mullins": "Mullins damage",
    "networks": "these viscous branches",
    "prony": "a Prony series",
    "shift": "a shift by temperature",
    "hardening": "plasticity",
    "backstresses": "backstresses",
}


def unit(vector: Sequence[float]) -> tuple[float, ...]:
    return tuple((np.array(vector, float) / np.linalg.norm(np.array(vector, float))).tolist())
