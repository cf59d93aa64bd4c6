import csv
import json
import sys
from typing import TYPE_CHECKING, Annotated

import typer

from constitutive.cli.data_options import with_curves

if TYPE_CHECKING:
    from constitutive.data import Curve


@with_curves
def read(
    curves: list["Curve"],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of CSV.")] = False,
    all_columns: Annotated[
        bool, typer.Option("--all-columns", help="Add lateral stretch, time and temperature to the CSV.")
    ] = False,
) -> None:
    """Print test data as it was understood, as CSV."""
    if as_json:
        typer.echo(json.dumps({"curves": [_record(curve) for curve in curves]}))
        return
    writer = csv.writer(sys.stdout, lineterminator="\n")
    last_header = None
    for number, curve in enumerate(curves, start=1):
        columns = _columns(curve, all_columns)
        if len(curves) > 1:
            columns["curve"] = [number] * len(curve.stress)
        if (header := (curve.mode, list(columns))) != last_header:
            writer.writerow(columns)
        writer.writerows(zip(*columns.values(), strict=True))
        last_header = header


def _columns(curve: "Curve", with_channels: bool) -> dict[str, list[float]]:
    from constitutive.data.curve import CHANNELS, COLUMNS, MODULI

    names = [name for group in (COLUMNS | MODULI)[curve.mode] for name in group]
    columns = dict(zip(names, curve.deformation.T.tolist() + curve.stress.T.tolist(), strict=True))
    for channel in CHANNELS if with_channels or curve.mode in MODULI else ():
        if (values := getattr(curve, channel)) is not None:
            columns["lateral_stretch" if channel == "lateral" else channel] = values.tolist()
    return columns


def _record(curve: "Curve") -> dict[str, object]:
    about = {"source": curve.source, "mode": curve.mode, "unit": curve.unit, "understood": curve.understood}
    extras = {"conditions": curve.conditions, "faults": curve.faults, "creep": curve.control == "stress"}
    return about | _columns(curve, True) | {name: value for name, value in extras.items() if value}
