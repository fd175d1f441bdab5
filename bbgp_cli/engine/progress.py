"""The progress bar: on a terminal only, and never with `-q`."""

import contextlib
import logging
import sys
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import TypeVar

log = logging.getLogger(__name__)
Item = TypeVar("Item")


@contextlib.contextmanager
def progress_bar(total: int | None, unit: str) -> Iterator[Callable[[int], object]]:
    """Yield a function that advances the bar by so many units."""
    if not (sys.stderr.isatty() and log.isEnabledFor(logging.INFO)):
        yield lambda _: None
        return
    from tqdm import tqdm

    tqdm.monitor_interval = 0  # its thread would be running when the workers are forked
    with tqdm(total=total, unit=unit, unit_scale=unit == "B", leave=False) as bar:
        yield bar.update


def counted(items: Iterable[Item], total: int | None, unit: str) -> Generator[Item, None, None]:
    """The items, with a bar that counts them."""
    with progress_bar(total, unit) as advance:
        for item in items:
            advance(1)
            yield item
