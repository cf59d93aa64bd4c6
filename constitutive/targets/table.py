"""The table of targets."""

import re
from collections.abc import Iterator, Mapping, Sequence
from importlib import import_module
from pathlib import Path

from constitutive.errors import InputError, unknown
from constitutive.generating.options import Options
from constitutive.language.definition import Definition
from constitutive.runtime.soundness import require_sound
from constitutive.storage import files
from constitutive.targets import shipped
from constitutive.targets.target import Target
from constitutive.verification.spot_check import require_agreement

FOLDERS = dict.fromkeys(("fortran", "umat", "vumat", "uanisohyper"), "abaqus")
FOLDERS |= {
    name: name.replace("-", "") for name in ("c", "numpy", "calculix", "ansys", "ls-dyna", "mgis", "torch", "jax")
}


class _Targets(Mapping[str, Target]):
    """A folder is imported when one of its targets is asked for."""

    def __getitem__(self, name: str) -> Target:
        return {target.name: target for target in import_module(f"{__package__}.{FOLDERS[name]}").TARGETS}[name]

    def __iter__(self) -> Iterator[str]:
        return iter(FOLDERS)

    def __len__(self) -> int:
        return len(FOLDERS)


TARGETS = _Targets()


def find(target: str) -> Target:
    if target not in TARGETS:
        routine = [
            name for name, row in TARGETS.items() if str(target).lower() in re.split(r"\W+", row.summary.lower())
        ]
        raise (
            InputError(f"unknown target {target!r}. Did you mean {routine[0]!r}?")
            if routine
            else unknown("target", target, TARGETS)
        )
    return TARGETS[target]


def require(target: Target, options: Options) -> None:
    for option in options.particular:
        if option not in target.options:
            *others, last = (name for name, other in TARGETS.items() if option in other.options)
            takers = f"targets {', '.join(others)} and {last}" if others else f"target {last}"
            raise InputError(f"--{option.replace('_', '-')} is for the {takers}, not {target.name}.")


def generate(target: str, definitions: Sequence[Definition], options: Options) -> dict[str, str]:
    """The text of each file, by its name. The same model always gives the same bytes."""
    found = find(target)
    require(found, options)
    if options.density and len(options.density) != len(definitions):
        raise InputError(f"give --density once for each model: {len(definitions)} here, not {len(options.density)}.")
    return {name: text for part in (found.files, *found.extras) for name, text in part(definitions, options).items()}


def write(
    target: str, definitions: Sequence[Definition], options: Options, directory: Path, force: bool = False
) -> list[Path]:
    for definition in definitions:
        require_sound(definition, force)
        if not force:
            require_agreement(definition)
    contents = {directory / name: text for name, text in generate(target, definitions, options).items()}
    for path in (directory / name for name in find(target).fixed_names):
        if path in contents:
            shipped.require_same_model(path, contents[path])
    files.write(contents, [directory / name(d) for name in find(target).optional for d in definitions])
    return list(contents)
