"""The entry point. It imports next to nothing before it can answer Ctrl-C."""

import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> None:
    """Exits with 0, with 1 where a check fails, with 2 on bad input, and with 130 on Ctrl-C."""
    with _quiet_on_ctrl_c():
        from constitutive.cli.app import run

        run(sys.argv[1:] if arguments is None else list(arguments))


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
