"""A material of any solver's file, as a model."""

import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np

from constitutive.cards import hardening
from constitutive.cards.agreement import TOLERANCE
from constitutive.cards.declaring import declare, shear_modulus
from constitutive.cards.material import Material, Unsupported
from constitutive.cards.solver import Entry
from constitutive.cards.table import BUILT_IN
from constitutive.data.formats.deck import lines_of, named_material, split_name
from constitutive.data.reading import Reading, listed, quoted
from constitutive.errors import InputError
from constitutive.language.definition import Definition

READERS = {solver.ending: solver for solver in BUILT_IN.values()} | {
    ".key": BUILT_IN["ls-dyna"],
    ".dyn": BUILT_IN["ls-dyna"],
}
ENDINGS = tuple(READERS)


def is_card_file(text: str) -> bool:
    return split_name(text, ENDINGS)[0].lower().endswith(ENDINGS)


def read_model(text: str) -> Definition:
    """`text` is a path, perhaps with :NAME."""
    name, material = read_material(text)
    try:
        _require_same_law(material)
        return declare(material, name)
    except Unsupported as cause:
        raise InputError(f"{split_name(text, ENDINGS)[0]}: in material {quoted(name)}, {cause}.") from None


def read_material(text: str) -> tuple[str, Material]:
    path, wanted = split_name(text, ENDINGS)
    entries = READERS[path[path.rindex(".") :].lower()].entries(path, lines_of(path))
    entry = _chosen(entries, wanted, path)
    return entry.names[0] if entry.names[0].strip("0123456789") else Path(path).stem, entry.read()


def _chosen(entries: list[Entry], name: str | None, path: str) -> Entry:
    if not entries:
        raise InputError(f"{path}: the file holds no material.")
    readable = [entry for entry in entries if _is_readable(entry)] if name is None and len(entries) > 1 else []
    if len(readable) != 1:
        return named_material(entries, name, path, lambda entry: entry.names)
    others = listed([quoted(entry.names[0]) for entry in entries if [entry] != readable], 30)
    Reading(path).warn(f"took {quoted(readable[0].names[0])}, since {others} cannot be read as a model.")
    return readable[0]


def _is_readable(entry: Entry) -> bool:
    with warnings.catch_warnings(action="ignore"), suppress(InputError):
        return bool(entry.read())
    return False


def _require_same_law(material: Material) -> None:
    """Where the solver's law differs with the volume, that must change little under the material's own stresses."""
    if not (material.drift and material.volume):
        return
    if material.hardening:
        strains, stresses = zip(*hardening.points(material.hardening), strict=True)
        pressure = 2 / 3 * float(np.interp(1, strains, stresses))
    else:
        pressure = shear_modulus(material) / 3
    if (share := material.drift * pressure / material.volume["K1"]) >= TOLERANCE:
        raise Unsupported(
            f"the solver's law and ours differ as the volume changes, here by {100 * share:.2g} %. "
            f"It can be read as a model only below {100 * TOLERANCE:g} %, under a higher bulk modulus"
        )
