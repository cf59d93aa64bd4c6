"""Finds the model that a MODEL argument names."""

import os
import re
import runpy
import sys
from collections.abc import Mapping
from importlib.resources import as_file, files
from pathlib import Path
from typing import Any

from constitutive import cards, data, library, storage
from constitutive.errors import InputError, unknown
from constitutive.laboratory.marlow import following
from constitutive.language.assembly import assemble
from constitutive.language.declarations import Damage, Energy, Expansion, Shift
from constitutive.language.extending import Addition, Scaling
from constitutive.language.tracing import located
from constitutive.model import Model, checked_at_rest, model_of
from constitutive.runtime.soundness import bulk_matters
from constitutive.storage.specimens import specimen


def load(model: str | os.PathLike[str] | Model | dict[str, Any]) -> Model:
    """Opens a library name such as "ogden+mullins" or "network:8", "file.py", "file.py:name", or a saved model.

    "deck.inp" and "deck.inp:NAME" are a material of a solver's file. Library entries may follow a file, as in
    "fit.json+mullins". "marlow:tension.csv" is the spline energy through that test. A dictionary is
    the content of a saved model.
    """
    if isinstance(model, dict):
        return model_of(checked_at_rest(storage.from_content(model)))
    found = opened(model)
    additions = _file_and_additions(model)[1] if isinstance(model, str) and not _is_name(model) else []
    entries = [library.find(name.strip()) for name in additions if name.strip() in library.ENTRIES]
    if any(isinstance(e, Energy) and e.is_volumetric for e in entries) and bulk_matters(found.definition):
        raise InputError(
            f"{model} would take the library's bulk modulus, which is a rubber's in MPa, and too low for this material."
            " What is its own? Give it with --set K=VALUE, or in Python with model.extended(bulk=K)."
        )
    return found


def opened(model: str | os.PathLike[str] | Model) -> Model:
    """As `load`, for a model whose values are still to be set or fitted."""
    if isinstance(model, Model):
        return model
    if not isinstance(model, str | os.PathLike):
        remedy = "Write Model(your_energy)." if isinstance(model, Energy) else "Give a Model, a name or a path."
        raise InputError(f"expected a model, not {type(model).__name__}. {remedy}")
    text = os.fspath(model)
    if text.partition(":")[0].lower() == "marlow" and not os.path.isfile(text):
        return _from_test(text.partition(":")[2])
    is_name = _is_name(text)
    file, additions = _file_and_additions(text)
    if additions and not is_name:
        return load(file).extended(*additions)
    if cards.is_card_file(text):
        return model_of(checked_at_rest(cards.read_model(text)))
    path, _, variable = text.rpartition(":")
    if text.lower().endswith(".py"):
        return _from_python(Path(text), "model")
    if path.lower().endswith(".py"):
        return _from_python(Path(path), variable)
    if path.lower().endswith(".json") and not os.path.isfile(text):
        return model_of(specimen(load(path).definition, variable))
    if not is_name and (text.lower().endswith(".json") or os.path.isfile(text) or os.sep in text):
        return model_of(checked_at_rest(storage.read(Path(text))))
    return _from_library(text)


def bundled_network() -> Model:
    with as_file(files(library) / "trained_network.json") as path:
        return load(path)


def adjusted(model: Model, values: Mapping[str, Any], bulk: float | None, name: str | None = None) -> Model:
    """With K/2 (J - 1)**2 added, with other values, and under another name."""
    model = model.extended(bulk=bulk, name=name)
    return model.replace(**values) if values else model


def _is_name(text: str) -> bool:
    return all(re.split("[:@]", piece)[0].strip() in library.ENTRIES for piece in text.split("+"))


def _file_and_additions(text: str) -> tuple[str, list[str]]:
    """Of "fit.json+mullins". The name of a file that exists is never taken apart."""
    pieces = text.split("+")
    heads = ["+".join(pieces[:count]) for count in range(len(pieces), 0, -1)]
    existing = (head for head in heads if os.path.isfile(head) or os.path.isfile(head.rpartition(":")[0]))
    missing = (head for head in heads if head.lower().endswith((".json", ".py", *cards.ENDINGS)))
    # In "rubber.py:stiff+mullins", the variable ends at the plus.
    head = next((h for h in existing if os.path.isfile(h) or "+" not in h.rpartition(":")[2]), next(missing, text))
    return head, pieces[head.count("+") + 1 :]


def _from_library(text: str) -> Model:
    """From the first branch on, each entry is added to the model so far. A shift or an expansion waits for them all."""
    found = [(library.find(piece.strip()), piece.strip()) for piece in text.split("+")]
    shifts = [entry for entry, _ in found if isinstance(entry, Shift | Expansion | Scaling)]
    entries, names = [entry for entry, _ in found if entry not in shifts], dict(found)
    if not entries:
        raise InputError(f"{text!r} only acts on a model. Write, for example, neo-hooke+maxwell+bulk+{text}.")
    first = next((k for k, entry in enumerate(entries) if _is_branch(entry)), len(entries))
    elastic, later = entries[:first], entries[first:]
    if later and all(isinstance(entry, Energy) and entry.is_volumetric for entry in elastic):
        elastic.append(library.energy_before(names[later[0]]) or later.pop(0))
    model = _assembled(text, elastic).extended(*(names[entry] for entry in later), *shifts)
    return model.extended(name=re.sub("^_[a-z]+_", "", model.name))  # an energy that is no entry lends no name


def _is_branch(entry: Addition) -> bool:
    return isinstance(entry, Energy) and any(term.is_branch for term in entry.terms)


def _assembled(text: str, entries: list[Any]) -> Model:
    """A law softens the energies since the law before it."""
    groups: list[tuple[list[Energy], Damage | None]] = [([], None)]
    volumetric: list[Energy] = []
    for entry in entries:
        if isinstance(entry, Damage):
            if not groups[-1][0]:
                raise InputError(f"in {text!r}, each damage law must follow an energy, as in ogden+mullins.")
            groups[-1:] = [(groups[-1][0], entry), ([], None)]
        else:
            (volumetric if entry.is_volumetric else groups[-1][0]).append(entry)
    energies = [energy for members, _ in groups for energy in members]
    if not energies:
        raise InputError(f"{text!r} has no isochoric energy. Write, for example, neo-hooke+{text}.")
    laws: Any = groups[0][1]
    if any(not term.has_state for members, _ in groups[1:] for energy in members for term in energy.terms):
        if any(law and len(members) > 1 for members, law in groups):
            raise InputError(f"in {text!r}, put one law after all the energies, or one after each that it softens.")
        laws = [law for members, law in groups for _ in members]
    pressure_energy = sum(volumetric[1:], volumetric[0]) if volumetric else None
    return model_of(assemble(sum(energies[1:], energies[0]), laws, pressure_energy, None, None))


def _from_test(text: str) -> Model:
    """Of "marlow:DATA", which library entries may follow."""
    pieces, additions = text.split("+"), list[str]()
    while len(pieces) > 1 and re.split("[:@]", pieces[-1])[0].strip() in library.ENTRIES:
        additions.insert(0, pieces.pop())
    if not any(pieces):
        raise InputError("marlow is built from a test. Write marlow:DATA, as in marlow:tension.csv.")
    return model_of(following(data.read("+".join(pieces)))).extended(*additions)


def _from_python(path: Path, variable: str) -> Model:
    if not path.is_file():
        raise InputError(f"cannot read {path}: there is no such file.")
    sys.path.insert(0, str(path.parent))
    try:
        with located(str(path)):
            namespace = runpy.run_path(str(path), run_name="constitutive_model")
    finally:
        sys.path.remove(str(path.parent))
    found = {name: value for name, value in namespace.items() if isinstance(value, Model | Energy)}
    if variable not in found:
        if not found:
            raise InputError(f"{path} defines no model. End it with: model = Model(your_energy).")
        raise InputError(f"{path}: {unknown('model', variable, found)} Name it as {path.name}:NAME.")
    chosen = found[variable]
    return chosen if isinstance(chosen, Model) else Model(chosen)
