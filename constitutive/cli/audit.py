import math
from pathlib import Path
from typing import Annotated

import typer

from constitutive.auditing.settings import Settings
from constitutive.cli.common import MODEL_HELP, AsJson, Assignments, Bulk, open_model, say, show_json
from constitutive.errors import InputError

MOST_STATES = 10_000


def audit(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A UMAT, VUMAT or UHYPER: .f, .for or .f90.")],
    constants: Annotated[str, typer.Option(metavar="LIST", help="The constants of the material card: 1,2.")] = "",
    states: Annotated[int, typer.Option(metavar="N", min=0, max=MOST_STATES, help="As under *DEPVAR.")] = 0,
    initial_state: Annotated[str, typer.Option(metavar="LIST", help="The first state variables at the start.")] = "",
    element: Annotated[
        list[str] | None,
        typer.Option(metavar="solid|plane-strain|plane-stress", help="Judge just this type; may be repeated."),
    ] = None,
    routine: Annotated[str | None, typer.Option(metavar="NAME", help="Only this one of the file's routines.")] = None,
    name: Annotated[str, typer.Option("--name", metavar="NAME", help="The material's name, CMNAME.")] = Settings.name,
    dt: Annotated[float, typer.Option(metavar="SECONDS", help="A typical increment of time.")] = Settings.dt,
    temperature: Annotated[str, typer.Option(metavar="T", help="A bare number is passed as it is.")] = "293.15",
    nlgeom: Annotated[bool, typer.Option("--nlgeom", help="It must be right under large rotations.")] = False,
    hybrid: Annotated[bool, typer.Option("--hybrid", help="A UMAT under HYBRID FORMULATION=TOTAL.")] = False,
    approximate_tangent: Annotated[
        bool, typer.Option("--approximate-tangent", help="An inexact tangent is only a caution.")
    ] = False,
    timeout: Annotated[float, typer.Option(metavar="SECONDS", help="How long one call may take.")] = Settings.timeout,
    model: Annotated[
        str | None, typer.Option("--model", metavar="MODEL", help=f"Compare with it. {MODEL_HELP}")
    ] = None,
    assignments: Assignments = None,
    bulk: Bulk = None,
    as_json: AsJson = False,
) -> None:
    """Test a Fortran routine for Abaqus that was written by hand. This builds and runs it."""
    from constitutive.auditing.examination import examine
    from constitutive.data.quantities import parse_temperature

    start = _numbers("--initial-state", initial_state)
    if len(start) > states:
        raise InputError(f"--initial-state has {len(start)} values, and --states is {states}.")
    if not (0 < dt < math.inf and 0 < timeout < 1e6):
        raise InputError("--dt and --timeout must be positive numbers of seconds.")
    if model is None and (assignments or bulk is not None):
        raise InputError("--set and --bulk belong to a --model. The routine's own values are --constants.")
    with_unit = temperature.strip()[-1:].isalpha()
    degrees = [parse_temperature(temperature)] if with_unit else _numbers("--temperature", temperature)
    if len(degrees) != 1:
        raise InputError("--temperature takes one value, such as 293 or 20C.")
    settings = Settings(
        constants=_numbers("--constants", constants),
        state=start + [0.0] * (states - len(start)),
        routine=routine and routine.lower(),
        elements=element or (),
        name=name,
        dt=dt,
        temperature=degrees[0],
        timeout=timeout,
        nlgeom=nlgeom,
        hybrid=hybrid,
        approximate_tangent=approximate_tangent,
        model=None if model is None else open_model(model, assignments, bulk),
    )
    audits = examine(file, settings)
    passed = all(found.passed for found in audits)
    if as_json:
        show_json({"passed": passed, "routines": [found.as_dict() for found in audits]})
    else:
        say("\n\n".join(map(repr, audits)))
    if not passed:
        raise typer.Exit(1)


def _numbers(option: str, text: str) -> list[float]:
    """As on a card, where 1d-3 is a number and a line may end in a comma."""
    try:
        numbers = [float(item.lower().replace("d", "e")) for item in text.strip(", \n").split(",") if text.strip()]
    except ValueError:
        numbers = [math.nan]
    if not all(map(math.isfinite, numbers)):
        raise InputError(f"{option} {text}: write finite numbers with commas between them, such as 210e3,0.3.")
    return numbers
