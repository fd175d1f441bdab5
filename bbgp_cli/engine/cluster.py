"""Running tasks on a Dask cluster. Workers read what files they can see, and are sent the rest."""

import contextlib
import io
import itertools
import logging
import pickle
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from typing import Any

from bbgp_cli import __version__
from bbgp_cli.engine.tasks import Item, Reference, Result, Unreachable
from bbgp_cli.errors import BbgpError

log = logging.getLogger(__name__)

_CONNECT_SECONDS = 10
_COUNT_SECONDS = 2
# Each Dask task costs this process milliseconds, so short items travel several at a time.
_BATCH_SECONDS = 0.5
_BATCH_BYTES = 8 << 20


@contextlib.contextmanager
def open_cluster(address: str) -> Iterator["Cluster"]:
    try:
        from distributed import Client
    except ModuleNotFoundError:
        raise BbgpError(
            "--scheduler needs Dask. Install the `cluster` extra: pip install '.[cluster]'"
        ) from None
    # Their threads log a traceback for each broken connection, which `Cluster` explains once.
    for name in ("tornado", "asyncio", *logging.root.manager.loggerDict):
        if name.startswith(("distributed", "tornado", "asyncio")):
            logger = logging.getLogger(name)
            logger.handlers, logger.propagate = [logging.NullHandler()], False
    warnings.filterwarnings("ignore", "Sending large graph")
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise BbgpError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    try:
        yield Cluster(client, address)
    finally:
        with contextlib.suppress(Exception):  # the results are in, or an error is on its way
            client.close(timeout=2)


class Cluster:
    """Dask reruns what a dead worker held. Tasks are pure, so the results are the same."""

    inherits_files = False

    def __init__(self, client: Any, address: str) -> None:
        self.client, self.address = client, address
        self.threads: int | None = None
        self.counted_at = -1e9
        self.unseen: set[str] = set()  # the places that some worker could not read

    def map(self, task: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        return _Map(self, task).results(iter(items))

    def pickled(self, value: Any) -> bytes:
        """Pickled here, or Dask would search each item for futures and rebuild it."""
        with io.BytesIO() as file:
            _Carrier(file, self.unseen).dump(value)
            return file.getvalue()

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        with self._explaining():
            return self.client.submit(function, *arguments, pure=False)

    def wait_for(self, future: Any) -> Any:
        while True:
            with self._explaining(), contextlib.suppress(TimeoutError):
                return future.result(_COUNT_SECONDS)
            self.count_threads()

    def count_threads(self) -> int:
        """Workers come and go under a batch scheduler, so they are counted now and then."""
        if self.client.status != "running":
            raise self._lost()
        if time.monotonic() - self.counted_at > _COUNT_SECONDS:
            with self._explaining():
                before, self.threads = self.threads, sum(self.client.nthreads().values())
            self.counted_at = time.monotonic()
            if not self.threads and before != 0:
                when = "yet" if before is None else "left"
                log.warning(
                    f"the scheduler at {self.address} has no workers {when}; waiting. Start one, "
                    "or press Ctrl-C."
                )
        return self.threads or 1

    @contextlib.contextmanager
    def _explaining(self) -> Iterator[None]:
        """Around calls to Dask alone. A task's own errors come back within its result."""
        from distributed import KilledWorker

        try:
            yield
        except KilledWorker:
            raise BbgpError(
                "a task killed every worker that ran it. Do the workers have enough memory, and "
                "is bbgp installed on them?"
            ) from None
        except ModuleNotFoundError as error:
            raise BbgpError(
                f"the cluster cannot import {error.name}. Install bbgp there."
            ) from None
        except Exception as error:
            if isinstance(error, OSError | CancelledError) or self.client.status != "running":
                raise self._lost() from None
            raise

    def _lost(self) -> BbgpError:
        return BbgpError(f"lost the connection to the Dask scheduler at {self.address}.")


class _Carrier(pickle.Pickler):
    def __init__(self, file: io.BytesIO, unseen: set[str]) -> None:
        super().__init__(file, protocol=5)
        self.unseen = unseen

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, Reference) and value.place in self.unseen:
            return value.carrying().__reduce_ex__(5)
        return NotImplemented


class _Map:
    """One task over its items, in batches whose size follows what the items have taken."""

    def __init__(self, cluster: Cluster, task: Callable[[Any], Any]) -> None:
        self.cluster, self.task, self.batch_size = cluster, task, 1
        self.done = 0
        self.shared: dict[frozenset[str], Any] = {}

    def results(self, items: Iterator[Any]) -> Iterator[Any]:
        pending: deque[tuple[list[Any], frozenset[str], Any]] = deque()
        while batch := list(itertools.islice(items, self.batch_size)):
            pending.append(self._send(batch))
            ahead = min(2 * self.cluster.count_threads() + 1, 400)
            while pending and (len(pending) >= ahead or pending[0][-1].done()):
                yield from self._receive(*pending.popleft())
        while pending:
            yield from self._receive(*pending.popleft())

    def _send(self, batch: list[Any]) -> tuple[list[Any], frozenset[str], Any]:
        cluster, unseen = self.cluster, frozenset(self.cluster.unseen)
        # The task is the result of a task, not scattered data, so that it survives its worker.
        if unseen not in self.shared:
            self.shared[unseen] = cluster.submit(bytes, cluster.pickled(self.task))
        items = cluster.pickled(batch)
        return batch, unseen, cluster.submit(_run, __version__, self.shared[unseen], items)

    def _receive(self, batch: list[Any], unseen: frozenset[str], future: Any) -> Iterator[Any]:
        reply, seconds, sent = self.cluster.wait_for(future)
        results, error = pickle.loads(reply)
        if results:
            load = max(seconds / _BATCH_SECONDS, max(sent, len(reply)) / _BATCH_BYTES)
            self.done += len(results)
            # Warily at first, since the first items may be unlike the rest.
            self.batch_size = max(int(min(len(results) / load, self.done**2)), 1)
        yield from results
        if isinstance(error, Unreachable) and error.args[0] not in unseen:
            self.cluster.unseen.add(error.args[0])
            self.batch_size, self.done = 1, 0
            yield from self._receive(*self._send(batch[len(results) :]))
        elif error is not None:
            raise error


def _run(version: str, task: bytes, items: bytes) -> tuple[bytes, float, int]:
    """The results up to the first error, and that error; the CPU time; and the items' size."""
    if version != __version__:
        raise BbgpError(f"a worker has bbgp {__version__}, not {version}. Install the same one.")
    function, batch = pickle.loads(task), pickle.loads(items)
    results, problem, start = [], None, time.thread_time()
    try:
        for item in batch:
            results.append(function(item))
    except Exception as error:
        problem = error
    return pickle.dumps((results, problem), 5), time.thread_time() - start, len(items)
