"""Shows how far long work has come, and how long it may still take."""

import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from rich.console import Console

from constitutive.cli.common import say

SECONDS_BETWEEN_LINES = 10.0  # in a pipe or a log


class Progress:
    def __init__(self) -> None:
        self._began = self._stage_began = self._last = time.monotonic()
        self._what, self._done, self._total = "", 0, 0
        self._each = 0.0  # seconds for one of them

    def __call__(self, what: str, done: int, total: int, _score: float | None) -> None:
        now = time.monotonic()
        if what != self._what:
            self._stage_began = self._last
        if (what, done) != (self._what, self._done):
            self._last, self._each = now, (now - self._stage_began) / done if done else 0.0
        self._what, self._done, self._total = what, done, total

    def __str__(self) -> str:
        now = time.monotonic()
        said = f"{now - self._began:.0f} s: " + (
            f"{self._done} of {self._total} {self._what}" if self._what else "starting"
        )
        if self._done == self._total or not self._each:
            return said + (", and going on" if self._done else "")
        left = max(self._each * (self._total - self._done) - (now - self._last), 1)
        return f"{said}, about {left:.0f} s left for those"

    def __rich__(self) -> str:
        return str(self)


@contextmanager
def shown_progress() -> Iterator[Progress]:
    """On standard error: as one line that is redrawn on a terminal, and otherwise as a line now and then."""
    progress, console, ended = Progress(), Console(stderr=True), threading.Event()

    def write_lines() -> None:
        while not ended.wait(SECONDS_BETWEEN_LINES):
            say(str(progress), err=True)

    with ExitStack() as stack:
        stack.callback(ended.set)
        if console.is_terminal:
            stack.enter_context(console.status(progress))
        else:
            threading.Thread(target=write_lines, daemon=True).start()
        yield progress
