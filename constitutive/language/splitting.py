"""Splits a model into its shape and its volume, for elements in which the pressure is an unknown."""

from dataclasses import replace

from constitutive.errors import InputError
from constitutive.language.definition import Definition
from constitutive.language.symbols import PRESSURE


def volume_acts_on_shape(definition: Definition) -> bool:
    return definition.coupled or definition.uses(PRESSURE)


def shape_and_volume(definition: Definition, who_needs: str, remedy: str) -> tuple[Definition, Definition | None]:
    """The model without its volumetric part, and that part alone if there is one. The words go into a refusal."""
    if volume_acts_on_shape(definition):
        raise InputError(
            f"{who_needs} an energy of the volume alone, and in {definition.name} the volume also acts on the shape."
            f" {remedy}"
        )
    return replace(definition, volumetric=None), volume_alone(definition) if definition.compressible else None


def volume_alone(definition: Definition) -> Definition:
    return replace(definition, parts=(), fibres=(), shift=None)
