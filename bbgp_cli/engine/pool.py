"""A pool of local worker processes."""

import contextlib
import itertools
import multiprocessing
import os
import pickle
import queue
import signal
import socket
import sys
import traceback
import weakref
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from bbgp_cli.engine import abort
from bbgp_cli.engine.tasks import Item, Result, in_order
from bbgp_cli.errors import BbgpError


class LocalPool:
    """Worker processes that live for one `map`.

    The first item runs in this process. That compiles or loads the kernels once, before the
    workers are forked, and spares a small input the pool. If a later item needs another kernel
    compiled, the same is done again from that item on.
    """

    # A forked worker starts with the kernels loaded. Forking is only safe on Linux.
    inherits_files = sys.platform == "linux"

    def __init__(self, jobs: int) -> None:
        self.jobs = jobs
        self._maps: weakref.WeakSet[Generator[Any, None, None]] = weakref.WeakSet()

    def map(self, task: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        self._maps.add(results := self._results(task, items))
        return results

    def close(self) -> None:
        """Stop the workers of any map that an error left unfinished."""
        for results in list(self._maps):
            results.close()

    def _results(
        self, task: Callable[[Item], Result], items: Iterable[Item]
    ) -> Generator[Result, None, None]:
        source = iter(items)
        again: deque[Item] = deque()
        taken: deque[Item] = deque()  # whose results are still to come

        def remaining() -> Iterator[Item]:
            while again:
                taken.append(again.popleft())
                yield taken[-1]
            for item in source:
                taken.append(item)
                yield item

        while True:
            rest = remaining()
            for _ in itertools.islice(rest, 1):
                yield task(taken.popleft())
            if not (firsts := list(itertools.islice(rest, self.jobs))):
                return
            try:
                with _Workers(task, len(firsts)).running() as submit:
                    ahead = itertools.chain(iter(firsts), rest)
                    del firsts
                    for result in in_order(submit, ahead, lambda: 3 * self.jobs):
                        taken.popleft()
                        yield result
                return
            except _NotCompiled:
                again.extendleft(reversed(taken))
                taken.clear()


class _NotCompiled(Exception):
    pass


class _Workers:
    """Processes with a connection each.

    ProcessPoolExecutor shares one pipe among its workers, so it hangs for good when one is
    killed in the middle of a reply. A private connection just reads as closed.
    """

    def __init__(self, task: Callable[[Any], Any], jobs: int) -> None:
        self.task, self.jobs = task, jobs
        self.processes: list[Any] = []
        self.connections: list[_Channel] = []
        self.idle: queue.SimpleQueue[_Channel] = queue.SimpleQueue()

    @contextlib.contextmanager
    def running(self) -> Iterator[Callable[[Any], Any]]:
        threads = ThreadPoolExecutor(self.jobs)
        try:
            with abort.cleaning_up(self._kill), abort.watching_children(self._casualty):
                for _ in range(self.jobs):
                    self._start_one()
                yield lambda item: threads.submit(self._call, item)
        finally:
            threads.shutdown(cancel_futures=True)
            for connection in self.connections:
                connection.close()

    def _start_one(self) -> None:
        forking = LocalPool.inherits_files
        context: Any = multiprocessing.get_context("fork" if forking else "spawn")
        end, theirs = socket.socketpair()
        for side in (end, theirs):  # a block at a time, as far as the system allows
            with contextlib.suppress(OSError):
                side.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4 << 20)
        ours = _Channel(end)
        self.connections.append(ours)
        inherited = self.connections if forking else []
        process = context.Process(target=_serve, args=(self.task, theirs, inherited), daemon=True)
        # Until the worker has its own handlers, a signal would run the parent's in both.
        before = signal.pthread_sigmask(signal.SIG_BLOCK, abort.ENDING_SIGNALS)
        try:
            process.start()
            self.processes.append(process)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)
        theirs.close()
        self.idle.put(ours)

    def _call(self, item: Any) -> Any:
        connection = self.idle.get()
        try:
            connection.send(item)
            result, error = connection.receive()
        except _CLOSED:
            raise BbgpError(_WORKER_DIED) from None
        finally:
            self.idle.put(connection)
        if error is not None:
            raise error
        return result

    def _casualty(self) -> str | None:
        return None if all(process.is_alive() for process in self.processes) else _WORKER_DIED

    def _kill(self) -> None:
        for process in self.processes:
            process.kill()
        for process in self.processes:
            process.join()


_WORKER_DIED = (
    "a worker process was killed, perhaps for want of memory. Run again, with fewer --jobs if so."
)


class _Channel:
    """Pickles over a socket. Large buffers go straight between it and their own memory."""

    def __init__(self, end: socket.socket) -> None:
        self.end, self.file = end, end.makefile("rwb")

    def send(self, message: Any) -> None:
        pickle.dump(message, self.file, protocol=5)
        self.file.flush()

    def receive(self) -> Any:
        return pickle.load(self.file)

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self.file.close()
        self.end.close()


_CLOSED = (EOFError, OSError, pickle.UnpicklingError)


def _serve(task: Callable[[Any], Any], end: socket.socket, inherited: list[_Channel]) -> None:
    abort.leave_signals_to_parent()
    for channel in inherited:  # or a parent that was killed outright would go unnoticed
        channel.close()
    if inherited and "numba" in sys.modules:
        from bbgp_cli.kernels.refusal import refuse_to_compile

        refuse_to_compile(_NotCompiled)
    parent = _Channel(end)
    with contextlib.suppress(*_CLOSED):
        while True:
            item = parent.receive()
            try:
                reply = task(item), None
            except Exception as error:
                error.add_note(traceback.format_exc())
                reply = None, error  # type: ignore[assignment]
            parent.send(reply)
    os._exit(0)  # skip flushing the parent's buffered output a second time
