"""The entry point. It imports next to nothing before it can answer Ctrl-C."""

import atexit
import codecs
import gc
import io
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> None:
    """Exits with 0, with 1 where a check fails, with 2 on bad input, and with 130 on Ctrl-C."""
    with _quiet_on_ctrl_c():
        if arguments is None:  # the process is ours
            _collect_seldom()
        from constitutive.cli.app import run

        _spell_out_what_the_output_lacks()
        run(sys.argv[1:] if arguments is None else list(arguments))


def _collect_seldom() -> None:
    """Modules and formulas are many small objects that stay. To search them for garbage slows a short run."""
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)  # spares the last search


def _spell_out_what_the_output_lacks() -> None:
    """R² becomes R2 where the output is in ASCII or in a code page without that sign."""

    def spelt_out(error: UnicodeError) -> tuple[str, int]:
        from anyascii import anyascii

        assert isinstance(error, UnicodeEncodeError)
        return anyascii(error.object[error.start : error.end]) or "?", error.end

    codecs.register_error("spelt out", spelt_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.encoding.lower() != "utf-8":
            stream.reconfigure(errors="spelt out")


@contextmanager
def _quiet_on_ctrl_c() -> Iterator[None]:
    """To catch KeyboardInterrupt is not enough: an import may turn it into another error, or meet it in a finaliser."""
    pressed = False

    def interrupt(*_: object) -> None:
        nonlocal pressed
        pressed = True
        raise KeyboardInterrupt

    def in_finaliser(unraisable: "sys.UnraisableHookArgs") -> None:
        if unraisable.exc_type is KeyboardInterrupt:
            threading.Timer(0.01, signal.raise_signal, [signal.SIGINT]).start()  # again, once the finaliser is done
        else:
            report(unraisable)

    report, sys.unraisablehook = sys.unraisablehook, in_finaliser
    # A job in the background ignores Ctrl-C, and must go on doing so.
    listens = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    listens &= threading.current_thread() is threading.main_thread()
    if listens:
        signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    except BaseException as error:
        if pressed or isinstance(error, KeyboardInterrupt):
            sys.exit(INTERRUPTED)
        raise
    finally:
        sys.unraisablehook = report
        if listens:
            signal.signal(signal.SIGINT, signal.default_int_handler)
