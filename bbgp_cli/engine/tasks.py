"""What every executor promises, and the one that runs tasks in this process."""

import itertools
import operator
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Protocol, Self, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


class Executor(Protocol):
    inherits_files: bool  # whether tasks can use the files that this process has open

    def map(self, task: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Yield `task(item)` in the order of `items`, reading only a few items ahead.

        Tasks, items and results must pickle. A task depends on nothing but its item.
        """
        ...


class Reference:
    """Bytes in a file, which a task reads for itself.

    A worker that does not see the same file raises `Unreachable(place)`. Its task is then sent
    again, and from then on every reference to that place carries its bytes.
    """

    @property
    def place(self) -> str:
        raise NotImplementedError

    def carrying(self) -> Self:
        raise NotImplementedError


class Unreachable(Exception):
    """The argument is a `Reference.place`."""


def in_order(
    submit: Callable[[Item], Any], items: Iterable[Item], ahead: Callable[[], int]
) -> Iterator[Any]:
    """Results of the futures that `submit` returns, with at most `ahead()` of them pending."""
    pending: deque[Any] = deque()
    for item in items:
        pending.append(submit(item))
        while pending and (len(pending) >= ahead() or pending[0].done()):
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()


def side_by_side(executor: Executor, jobs: Iterable[Callable[[], Result]]) -> Iterator[Result]:
    """The results of a few large jobs. A pool keeps its first item, so that one does nothing."""
    every: Iterable[Any] = itertools.chain([int], jobs)
    return itertools.islice(executor.map(operator.call, every), 1, None)


class InProcess:
    inherits_files = True

    def map(self, task: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        return map(task, items)
