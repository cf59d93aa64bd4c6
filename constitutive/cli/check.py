from typing import Annotated

import typer

from constitutive.cli.common import (
    AsJson,
    Assignments,
    Bulk,
    Card,
    ModelName,
    Name,
    Report,
    open_model,
    say,
    show_json,
    show_table,
)

REACH_HELP = "Check stretches from its inverse up to this. The default is 10."


def check(
    model: ModelName,
    max_stretch: Annotated[float | None, typer.Option(help=REACH_HELP, show_default=False)] = None,
    temperature: Annotated[
        str | None, typer.Option(help="With its unit, as in 20C, for a model that takes one.")
    ] = None,
    report: Report = None,
    card: Card = None,
    assignments: Assignments = None,
    bulk: Bulk = None,
    name: Name = None,
    as_json: AsJson = False,
) -> None:
    """Check physical admissibility and stability. Exits with 1 where one fails."""
    from constitutive.api import checking
    from constitutive.checking.assessment import STABILITY_HEADINGS
    from constitutive.cli.outputs import require_outputs, write_outputs
    from constitutive.data.quantities import parse_temperature

    require_outputs(report, None, card)
    opened = open_model(model, assignments, bulk, name)
    reach = checking.REACH if max_stretch is None else max_stretch
    found = checking.check(opened, reach, None if temperature is None else parse_temperature(temperature))
    if as_json:
        show_json(found.as_dict())
    else:
        show_table(("condition", "result", "evidence"), [(c.name, c.status, c.evidence) for c in found.conditions])
        say("")
        show_table(STABILITY_HEADINGS, found.stability_table())
        say("\n" + found.verdict())
    write_outputs(opened, (), report, None, found, card)
    if not found.passed:
        raise typer.Exit(1)
