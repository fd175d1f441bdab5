"""Running tasks on a Dask cluster. Data travel with the tasks, so workers need no files."""

import contextlib
import logging
import pickle
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from bbgp_cli import __version__
from bbgp_cli.engine.tasks import Item, Result, in_order
from bbgp_cli.errors import BbgpError

log = logging.getLogger(__name__)

_CONNECT_SECONDS = 10


@contextlib.contextmanager
def open_cluster(address: str) -> Iterator["Cluster"]:
    try:
        from distributed import Client
    except ImportError:
        raise BbgpError(
            "--scheduler needs Dask. Install the `cluster` extra: pip install '.[cluster]'"
        ) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    warnings.filterwarnings("ignore", "Sending large graph")
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise BbgpError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        yield Cluster(client, address)


class Cluster:
    """Dask reruns what a dead worker held. Tasks are pure, so the results are the same."""

    inherits_files = False

    def __init__(self, client: Any, address: str) -> None:
        self.client, self.address = client, address
        self.threads, self.counted_at = 0, -1e9

    def map(self, task: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        # Pickled here, or Dask would search each item for futures and rebuild it. The task is
        # the result of a task, not scattered data, so that it survives its worker.
        shared = self.client.submit(bytes, pickle.dumps(task), pure=False)

        def submit(item: Item) -> Any:
            return self.client.submit(_run, __version__, shared, pickle.dumps(item), pure=False)

        try:
            yield from map(pickle.loads, in_order(submit, items, self._ahead))
        except KilledWorker:
            raise BbgpError(
                "a task killed every worker that ran it. Do the workers have enough memory, and "
                "is bbgp installed on them?"
            ) from None
        except ModuleNotFoundError as error:
            raise BbgpError(
                f"the cluster cannot import {error.name}. Install bbgp there."
            ) from None
        except CancelledError:
            raise self._lost() from None

    def _ahead(self) -> int:
        """Workers come and go under a batch scheduler, so they are counted now and then."""
        if time.monotonic() - self.counted_at > 5:
            is_first = self.counted_at < 0
            try:
                self.threads = sum(self.client.nthreads().values())
            except OSError:
                raise self._lost() from None
            self.counted_at = time.monotonic()
            if is_first and not self.threads:
                log.warning(f"the scheduler at {self.address} has no workers yet; waiting.")
        return min(4 * max(self.threads, 1), 200)

    def _lost(self) -> BbgpError:
        return BbgpError(f"lost the connection to the Dask scheduler at {self.address}.")


def _run(version: str, task: bytes, item: bytes) -> bytes:
    if version != __version__:
        raise BbgpError(f"a worker has bbgp {__version__}, not {version}. Install the same one.")
    return pickle.dumps(pickle.loads(task)(pickle.loads(item)))
