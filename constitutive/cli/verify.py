from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from constitutive.cli.common import (
    MODEL_HELP,
    AsJson,
    Assignments,
    Bulk,
    Hybrid,
    Name,
    Props,
    Tangent,
    TemperatureUnit,
    open_model,
    say,
    show_json,
    show_table,
)

if TYPE_CHECKING:
    from constitutive.verification.errors import Error

TARGET_HELP = "Only this target; may be repeated. The default is all but torch and jax, which are slow to start."


def verify(
    model: Annotated[str | None, typer.Argument(metavar="[MODEL]", help=MODEL_HELP, show_default=False)] = None,
    target: Annotated[list[str] | None, typer.Option("--target", "-t", metavar="T", help=TARGET_HELP)] = None,
    code: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Check the files already there, not new ones.")
    ] = None,
    stretch: Annotated[
        str | None, typer.Option("--range", metavar="LOW,HIGH", help="Also cover these stretches.", show_default=False)
    ] = None,
    volume: Annotated[
        str | None, typer.Option(metavar="LOW,HIGH", help="Also cover these values of J.", show_default=False)
    ] = None,
    assignments: Assignments = None,
    bulk: Bulk = None,
    name: Name = None,
    tangent: Tangent = "consistent",
    props: Props = False,
    hybrid: Hybrid = False,
    temperature_unit: TemperatureUnit = None,
    as_json: AsJson = False,
) -> None:
    """Build the generated code, call it, and compare it with an independent oracle."""
    from constitutive.api import verifying
    from constitutive.cli.progress import shown_progress

    stretches, volumes = (None if text is None else text.split(",") for text in (stretch, volume))
    opened = open_model(model, assignments, bulk, name)
    with shown_progress() as progress:
        found = verifying.verify(
            opened,
            target or (),
            code=code,
            tangent=tangent,
            props=props,
            hybrid=hybrid,
            temperature_unit=temperature_unit,
            stretch=stretches,
            volume=volumes,
            progress=progress,
        )
    if as_json:
        show_json(found.as_dict())
    else:
        rows = [(v.target, e.output, *_size(e), e.case if e.size else "") for v in found.verdicts for e in v.worst]
        if rows:
            show_table(("target", "output", "worst error", "tolerance", "where"), rows)
        say(f"\n{found}")
    if not found.passed:
        raise typer.Exit(1)


def _size(error: "Error") -> tuple[str, str]:
    from constitutive.targets.routines.stand_in import PROMISE

    if error.tolerance == PROMISE:
        return "no" if error.size else "yes", ""
    return f"{error.size:.1e}", f"{error.tolerance:.0e}"
