"""How a long fit speaks to its caller."""

from collections.abc import Callable

from constitutive.model import Model
from constitutive.progress import Progress


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, with the best model found until then."""

    def __init__(self, model: Model) -> None:
        super().__init__()
        self.model = model


def counting(progress: Progress, what: str, total: int) -> Callable[..., object]:
    """Tells `progress` of one more finished job at each call."""
    done = iter(range(1, total + 1))
    return lambda *_: progress(what, next(done), total, None)
