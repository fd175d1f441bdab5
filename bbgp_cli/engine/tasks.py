"""What every executor promises, and the one that runs tasks in this process."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Protocol, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


class Executor(Protocol):
    def map(self, task: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Yield `task(item)` in the order of `items`, reading only a few items ahead.

        Tasks, items and results must pickle. A task depends on nothing but its item.
        """
        ...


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


class InProcess:
    def map(self, task: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        return map(task, items)
