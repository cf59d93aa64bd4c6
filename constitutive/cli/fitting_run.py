"""What fit and discover share when they run: the workers, the progress, and saving the result."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import typer

from constitutive.cli.common import say, show_json
from constitutive.cli.entry import INTERRUPTED
from constitutive.cli.fitting_tables import show_fit
from constitutive.cli.outputs import require_outputs, write_outputs
from constitutive.cli.progress import shown_progress
from constitutive.data import Curve
from constitutive.errors import InputError
from constitutive.fitting.interruption import Interrupted
from constitutive.model import Model
from constitutive.storage import files

CONNECTING_SECONDS = 10


@contextmanager
def running(output: Path, report: Path | None, plot: Path | None, scheduler: str | None) -> Iterator[dict[str, Any]]:
    """Gives the arguments `executor` and `progress`. Ctrl-C saves the best model so far."""
    files.require_writable(output)
    require_outputs(report, plot)
    if output.resolve() in [path.resolve() for path in (report, plot) if path]:
        raise InputError(f"{output} is named for two outputs. Give each its own file.")
    try:
        with ExitStack() as stack:
            executor = None if scheduler is None else stack.enter_context(_client(scheduler))
            yield {"executor": executor, "progress": stack.enter_context(shown_progress())}
    except Interrupted as stop:
        stop.model.save(output)
        say(f"interrupted: wrote the best model so far to {output}", err=True)
        raise typer.Exit(INTERRUPTED) from None


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Install it with: pip install 'constitutive[dask]'") from None
    try:
        client = Client(address, timeout=CONNECTING_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"no Dask scheduler answers at {address!r}: {error}. Write it as tcp://HOST:PORT.") from None
    if not client.nthreads():
        say(f"waiting for a worker to join {address}", err=True)
    return client


def deliver(
    model: Model, curves: Sequence[Curve], output: Path, report: Path | None, plot: Path | None, as_json: bool
) -> None:
    model.save(output)
    record = model.fit_record or {}
    if as_json:
        show_json({"model": model.name, "output": str(output), "parameters": model.parameters, **record})
    else:
        show_fit(model.definition)
        say(
            f"wrote {output}"
            + f", whose cards also open as {output}:stiff and {output}:soft" * ("replicates" in record)
        )
    write_outputs(model, curves, report, plot)
    if not record["sound"]:
        raise typer.Exit(1)
    if "solver" in record and not as_json:
        try:
            say("\n" + model.card(record["solver"]).rstrip())
        except InputError as error:  # it may want a bulk modulus or a density, and the fit is saved
            say(f"warning: there is no card yet: {error} Then run: card {output} --for {record['solver']}", err=True)
