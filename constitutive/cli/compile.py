from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from constitutive.cli.common import (
    MODEL_HELP,
    NAME_HELP,
    AsJson,
    Assignments,
    Bulk,
    Force,
    Hybrid,
    Props,
    Tangent,
    TemperatureUnit,
    open_model,
    say,
    show_json,
)
from constitutive.errors import InputError

if TYPE_CHECKING:
    from constitutive.language.definition import Definition

# Written out, since the table of targets takes a second to import. A test compares the two.
TARGET_HELP = (
    "For Abaqus: fortran (UHYPER), umat (Standard), vumat (Explicit) or uanisohyper (fibres). "
    "For other solvers: ansys, calculix, ls-dyna or mgis (code_aster, OpenGeoSys). "
    "For your own programs: c, numpy, torch or jax."
)


def _on_card(metavar: str | None, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel="The solver's card", show_default=False)


def compile(
    chosen: Annotated[list[str], typer.Option("--target", "-t", metavar="T", help=TARGET_HELP, show_default=False)],
    models: Annotated[
        list[str] | None, typer.Argument(metavar="[MODEL]...", help=MODEL_HELP, show_default=False)
    ] = None,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="Where to write.")] = Path("generated"),
    assignments: Assignments = None,
    bulk: Bulk = None,
    names: Annotated[
        list[str] | None, typer.Option("--name", metavar="NAME", help=f"{NAME_HELP} One for each model.")
    ] = None,
    tangent: Tangent = "consistent",
    props: Props = False,
    hybrid: Hybrid = False,
    temperature_unit: TemperatureUnit = None,
    section: Annotated[str | None, _on_card("solid|shell", "The elements, for vumat and ls-dyna.")] = None,
    density: Annotated[list[float] | None, _on_card("X", "In the job's units. One for each model.")] = None,
    material_id: Annotated[int, _on_card("N", "The first material's number, for ansys and ls-dyna.")] = 1,
    vectorised: Annotated[bool, _on_card(None, "LS-DYNA is to call umat41v and utan41v.", "--vectorised")] = False,
    stiffening: Annotated[float, _on_card("FACTOR", "On the moduli that set LS-DYNA's time step.")] = 1.0,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Write a model's code for one target."""
    from constitutive import targets
    from constitutive.generating.options import Options

    target, *others = chosen
    if others:
        raise InputError("compile takes one --target. Run it once for each.")
    targets.find(target)
    card = section, tuple(density or ()), material_id, vectorised, stiffening
    options = Options(tangent, props, hybrid, temperature_unit, *card)
    given: Sequence[str | None] = models or (None,)
    if names and len(names) != len(given):
        raise InputError(f"give --name once for each model: {len(given)} here, not {len(names)}.")
    pairs = zip_longest(given, names or ())
    definitions = [open_model(model, assignments, bulk, name).definition for model, name in pairs]
    definitions = definitions if names else _with_distinct_names(definitions, given)
    paths = list(map(str, targets.write(target, definitions, options, output, force)))
    if as_json:
        show_json({"target": target, "models": [definition.name for definition in definitions], "files": paths})
    else:
        say("\n".join(f"wrote {path}" for path in paths))


def _with_distinct_names(definitions: list["Definition"], arguments: Sequence[str | None]) -> list["Definition"]:
    """Two rubbers fitted with one model have one name, so those take the names of their files."""
    names, renamed = [definition.name for definition in definitions], []
    for definition, argument in zip(definitions, arguments, strict=True):
        if names.count(definition.name) > 1 and argument and Path(argument).is_file():
            definition = replace(definition, name=Path(argument).stem)
        renamed.append(definition)
    return renamed
