"""Choosing where tasks run: in this process, in a pool of local workers, or on a cluster."""

import contextlib
from collections.abc import Iterator

from bbgp_cli.engine.cluster import open_cluster
from bbgp_cli.engine.cores import available_cores
from bbgp_cli.engine.pool import LocalPool
from bbgp_cli.engine.tasks import Executor, InProcess


@contextlib.contextmanager
def open_executor(jobs: int | None = None, scheduler: str | None = None) -> Iterator[Executor]:
    """The executor that `--jobs` and `--scheduler` ask for."""
    jobs = jobs or available_cores()
    if scheduler:
        with open_cluster(scheduler) as cluster:
            yield cluster
    elif jobs == 1:
        yield InProcess()
    else:
        with contextlib.closing(LocalPool(jobs)) as pool:
            yield pool
