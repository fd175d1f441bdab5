"""The process that a command runs in: its standard streams, its memory, and their failures."""

import contextlib
import ctypes
import errno
import gc
import os
import resource
import sys

# With less address space the libraries cannot all load, and BLAS may exit or spin as it tries.
_LEAST_ADDRESS_SPACE = 200 << 20

_NO_MEMORY_TEXTS = ("failed to map segment", "cannot map zero-fill", "can't start new thread")


def prepare() -> None:
    _fill_closed_streams()
    # Parallel work is done by processes. Idle BLAS threads would only spin, and survive no fork.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    gc.set_threshold(200_000)  # collecting during the imports is a fifth of start-up
    _keep_freed_memory()


def _fill_closed_streams() -> None:
    """Or the next file to be opened would take the number, and get a library's messages.

    `sys.stdin` and `sys.stdout` stay None, which an input and an output report.
    """
    while (lowest := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(lowest, True)
    os.close(lowest)
    if sys.stderr is None:
        sys.stderr = open(2, "w", errors="replace", closefd=False)  # noqa: SIM115


def _keep_freed_memory() -> None:
    """Every block needs the same few arrays. glibc would unmap them, and fault them in again."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        trim_threshold, mmap_threshold, arena_max = -1, -3, -8
        mallopt(trim_threshold, 64 << 20)
        mallopt(mmap_threshold, 32 << 20)
        mallopt(arena_max, 1)  # or each thread would keep its own


def flush_streams() -> None:
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:  # or Python would fail on the same text again as it exits
            with contextlib.suppress(OSError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def require_memory() -> None:
    if (_memory_limit(resource.RLIMIT_AS) or _LEAST_ADDRESS_SPACE) < _LEAST_ADDRESS_SPACE:
        raise MemoryError


def _memory_limit(*kinds: int) -> int | None:
    limits = (resource.getrlimit(kind)[0] for kind in kinds)
    return min((limit for limit in limits if limit != resource.RLIM_INFINITY), default=None)


def shortage(error: BaseException) -> str | None:
    """The message, if the cause is a limit of the process. Libraries wrap those in other errors."""
    chain: list[BaseException] = [error]
    while (cause := chain[-1].__cause__ or chain[-1].__context__) and cause not in chain:
        chain.append(cause)
    text = " ".join(map(str, chain))
    if any(os.strerror(code) in text for code in (errno.EMFILE, errno.ENFILE)):
        most = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
        return f"too many open files: the limit is {most}. Raise `ulimit -n`, or use fewer --jobs."
    limit = _memory_limit(resource.RLIMIT_AS, resource.RLIMIT_DATA)
    if (
        any(isinstance(link, MemoryError) for link in chain)
        or os.strerror(errno.ENOMEM) in text
        or (limit and isinstance(error, SystemError))
        or (limit and any(sign in text for sign in _NO_MEMORY_TEXTS))
    ):
        given = f" The limit (`ulimit -v` or `-d`) is {limit >> 20} MiB." if limit else ""
        return f"out of memory.{given} Allow 1 GB or more for each process, or use fewer --jobs."
    if isinstance(error, BlockingIOError | RuntimeError) and (
        _NO_MEMORY_TEXTS[-1] in text or os.strerror(errno.EAGAIN) in text
    ):
        return "cannot start another process or thread. Raise `ulimit -u`, or use fewer --jobs."
    return None
