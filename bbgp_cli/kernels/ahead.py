"""A second process that compiles the kernels which a run needs last, while it compiles the first.

The two share nothing but the cache. If the second fails, the run compiles what is missing itself.
"""

import contextlib
import os
import pkgutil
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any


@contextlib.contextmanager
def compiling_ahead(kernels: Sequence[Any], load: Callable[[], None]) -> Iterator[None]:
    """Run `load`, a top-level function that compiles `kernels`, unless they are already cached."""
    from bbgp_cli.kernels.jit import Cache

    caches: list[Any] = [
        kernel._cache
        for kernel in kernels
        if not kernel.overloads and isinstance(kernel._cache, Cache)
    ]
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):  # short of processes or files, do without
            if any(cache.is_empty() for cache in caches):
                wait = stack.enter_context(_process(f"{load.__module__}:{load.__name__}"))
                for cache in caches:
                    cache.wait = wait
                    stack.callback(delattr, cache, "wait")
        yield


@contextlib.contextmanager
def _process(function: str) -> Iterator[Callable[[], object]]:
    """A process that runs `function`. Yields a way to wait for it, even from a forked worker."""
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, function],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
    ) as process:
        assert process.stdout is not None
        try:
            yield process.stdout.read
        finally:
            process.kill()


def _end_with_parent() -> None:
    os.read(0, 1)
    os._exit(0)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    pkgutil.resolve_name(sys.argv[1])()
    os._exit(0)
