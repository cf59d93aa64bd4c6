"""The DATA argument and the reading flags, for every command that takes measured curves."""

import inspect
import re
from collections.abc import Callable
from dataclasses import Field, fields
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from constitutive.data.options import Options, flag

if TYPE_CHECKING:
    from constitutive.data import Curve

Result = TypeVar("Result")

MOST_TOLD_IN_FULL = 3  # curves
DATA = Annotated[
    list[str],
    typer.Argument(
        metavar="DATA...",
        show_default=False,
        help="MODE=PATH, or a path whose name or header gives the mode. "
        "A reading option for one file follows it: uniaxial=test.dat::columns=3,4::stress-unit=kPa",
    ),
]


def with_curves(command: Callable[..., Result]) -> Callable[..., Result]:
    """Replaces a command's parameter `curves` by DATA... and the reading flags, and hands it what they read."""
    signature = inspect.signature(command)
    # The prefix keeps them apart from the command's own parameters.
    shares_material = "material" in signature.parameters
    flags = {f"reading_{o.name}": o for o in fields(Options) if not (shares_material and o.name == "material")}

    @wraps(command)
    def reading(**arguments: Any) -> Result:
        from constitutive.data import read_all

        options = {option.name: arguments.pop(name, None) for name, option in flags.items()}
        given = arguments.pop("curves")
        # --material picks among the materials of a deck. Where there is none to pick from, it is the command's own.
        if shares_material and any(re.search(r"\.inp(?!.*material=)", item, re.IGNORECASE) for item in given):
            options["material"], arguments["material"] = arguments["material"], None
        curves = read_all(given, **options)
        show_understood(curves)
        return command(curves=curves, **arguments)

    own = [
        parameter.replace(annotation=DATA) if name == "curves" else parameter
        for name, parameter in signature.parameters.items()
    ]
    parameters = own + [_parameter(name, option) for name, option in flags.items()]
    reading.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    reading.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return reading


def show_understood(curves: list["Curve"]) -> None:
    """As plain text, since a heading such as [MPa] is markup to Rich. Curves of one file share their common notes."""
    before: tuple[str, ...] = ()
    file = ""
    for curve in curves:
        same_file = bool(file) and curve.source.startswith(f"{file}, curve ")
        span = " and ".join(f"{column.min():g} to {column.max():g}" for column in curve.deformation.T)
        lines = [f"{curve.source}: {curve.mode}, {len(curve.stress)} points from {span}"]
        if len(curves) > MOST_TOLD_IN_FULL and before and _but_rows(curve.understood) == _but_rows(before):
            lines[0] += ", read likewise"
        else:
            lines += [f"  {note}" for note in curve.understood if not (same_file and note in before)]
        typer.echo("\n".join(lines), err=True)
        before, file = curve.understood, curve.source.rpartition(", curve ")[0]


def _but_rows(notes: tuple[str, ...]) -> list[str]:
    return [note for note in notes if not note.startswith("numbers in rows")]


def _parameter(name: str, option: Field[Any]) -> inspect.Parameter:
    choices = option.metadata["choices"]
    declaration = typer.Option(
        flag(option.name),
        metavar=option.metadata["metavar"],
        help=option.metadata["help"] + (f" One of: {', '.join(choices)}." if choices else ""),
        rich_help_panel="Reading files",
        show_default=False,
    )
    annotation: Any = Annotated[str | None, declaration]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
