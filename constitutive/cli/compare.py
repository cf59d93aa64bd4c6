from typing import TYPE_CHECKING, Annotated

import typer

from constitutive.cli.common import MODEL_HELP, AsJson, Card, Plot, Report, say, show_json, show_table
from constitutive.cli.data_options import with_curves
from constitutive.cli.fitting_options import range_of
from constitutive.errors import InputError

if TYPE_CHECKING:
    from constitutive.data import Curve

Models = Annotated[list[str], typer.Option("--model", metavar="MODEL", help=f"{MODEL_HELP} May be repeated.")]
Range = Annotated[str | None, typer.Option("--range", metavar="LOW,HIGH", help="Score and draw only these stretches.")]


@with_curves
def compare(
    curves: list["Curve"],
    models: Models,
    stretches: Range = None,
    report: Report = None,
    card: Card = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Score models on test curves as they are, without fitting, and draw them together."""
    from constitutive.api.reporting import definitions_of, labelled, window_of
    from constitutive.cli.outputs import require_outputs, write_comparison, write_outputs
    from constitutive.reporting import scores

    require_outputs(report, plot, card)
    opened, window = labelled(models), window_of(range_of(stretches))
    definitions, alone = definitions_of(opened), len(opened) == 1
    if card and not alone:
        raise InputError("a comparison shows no card. Give one --model for its full report.")
    ranking = scores.ranked(definitions, curves, window)
    if as_json:
        show_json({"range": window, "models": ranking})
    else:
        overall, by_curve = scores.tables(ranking)
        show_table(*by_curve)
        say("")
        show_table(*overall)
    write_comparison(definitions, curves, window, None if alone else report, plot)
    if alone:
        write_outputs(opened[models[0]], curves, report, None, card=card, window=window)
