"""What the user says about the routine under audit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from constitutive.model import Model


@dataclass(frozen=True)
class Settings:
    constants: Sequence[float] = ()
    state: Sequence[float] = ()  # at the start
    routine: str | None = None
    elements: Sequence[str] = ()
    name: str = "MATERIAL"
    dt: float = 0.05
    temperature: float = 293.15
    timeout: float = 10.0
    nlgeom: bool = False
    hybrid: bool = False
    approximate_tangent: bool = False
    model: Model | None = None
