"""How long work speaks to its caller."""

from collections.abc import Callable, Collection, Iterator
from typing import TypeVar

# What is being counted, how many are done, of how many, and the best score so far if there is one.
Progress = Callable[[str, int, int, float | None], object]
Item = TypeVar("Item")


def unreported(*_: object) -> None:
    pass


def counted(items: Collection[Item], what: str, progress: Progress) -> Iterator[Item]:
    """Tells `progress` each time that the caller has finished with one."""
    one_more = counting(progress, what, len(items))
    for item in items:
        yield item
        one_more()


def counting(progress: Progress, what: str, total: int) -> Callable[..., object]:
    """Tells `progress` of one more finished job at each call."""
    done = iter(range(1, total + 1))
    return lambda *_: progress(what, next(done), total, None)
