"""Compile settings for every kernel, in one place."""

import contextlib
import functools
import gc
import logging
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

with contextlib.suppress(Exception):  # `_helper` does without
    from bbgp_cli.kernels.helpers import Helper

log = logging.getLogger(__name__)
Function = TypeVar("Function", bound=Callable[..., Any])

_SETTINGS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Without its runtime, numba counts no references to array arguments, which costs an atomic
# instruction each. Such a function cannot make or return an array.
_HELPER = {**_SETTINGS, "no_cpython_wrapper": True, "_nrt": False}

# In compiled code, int() leaves an unsigned number unsigned, and mixing the two gives a float.
signed = cast(Callable[[Any], int], np.int64)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code between runs."""
    # Numba names cache files after the function and notices edits to its own file only.
    # The stamp makes an edit to a module that it calls into count as well.
    function.__qualname__ += f"_{_source_stamp(function.__module__):08x}"
    compiled = numba.njit(**_SETTINGS)(function)
    with contextlib.suppress(RuntimeError):  # nowhere to write: compile in each run instead
        compiled._cache = Cache(function)
    return cast(Function, compiled)


def device(function: Function) -> Function:
    """Compile a function that only other compiled code calls, and that makes no array."""
    return _helper(function, _HELPER)


def inline(function: Function) -> Function:
    """Like `device`, for a small function in a hot loop."""
    return _helper(function, {**_HELPER, "forceinline": True})


def unfused(function: Function) -> Function:
    """Like `device`. Its lanes round each product before they add it, as ordinary numbers do."""
    return _helper(function, _HELPER, fused=False)


def summing(function: Function) -> Function:
    """Like `device`, with sums free to be reordered into vector code. NaN stays NaN."""
    compiler = numba.njit(**_HELPER, fastmath={"reassoc", "contract"})
    return cast(Function, compiler(function))


def _helper(function: Function, options: dict[str, Any], fused: bool = True) -> Function:
    try:
        return cast(Function, Helper(function, options, fused))
    except Exception:  # numba's private parts have changed, and compiling will take longer
        return cast(Function, numba.njit(**options)(function))


@functools.cache
def _source_stamp(name: str) -> int:
    """A checksum of the package's modules that module `name` imports from, however deeply."""
    seen, queue = {name}, [name]
    while queue:
        for value in list(vars(sys.modules[queue.pop()]).values()):
            is_module = isinstance(value, type(sys))
            origin = value.__name__ if is_module else getattr(value, "__module__", None)
            if isinstance(origin, str) and origin.startswith("bbgp_cli.") and origin not in seen:
                seen.add(origin)
                queue.append(origin)
    sources = (Path(str(sys.modules[module].__file__)) for module in sorted(seen - {name}))
    return zlib.crc32(b"".join(path.read_bytes() for path in sources))


class Cache(FunctionCache):
    """Numba's cache, but quicker to load, and able to replace a damaged file."""

    def wait(self) -> object:
        """Wait for another process that is compiling this kernel. `compiling_ahead` sets it."""

    def is_empty(self) -> bool:
        """Whether the cache lacks code for this kind of processor."""
        machine = cpu_target.target_context.codegen().magic_tuple()
        try:
            return all(key[1] != machine for key in self._cache_file._load_index())
        except Exception:
            return True

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba first imports its whole compiler, and SciPy with it: 0.4 s that only a miss needs.
        rtsys.initialize(context)
        if (found := self._load(signature, context)) is None:
            self.wait()
            return self._load(signature, context)
        return found

    def _load(self, signature: Any, context: Any) -> Any:
        try:
            return self._load_overload(signature, context)
        except Exception:  # a damaged pickle can raise anything
            # Saving reads the index first, and would fail on it in every run to come.
            with contextlib.suppress(OSError):  # not ours to write
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(
            Exception
        ):  # as on a full disk, or a damaged index that is not ours
            super().save_overload(signature, result)


class _CompileNotice(event.Listener):
    """Explains the wait, once, and spares the compiler's many objects the garbage collector."""

    has_logged, depth, was_collecting = False, 0, False

    def on_start(self, _: object) -> None:
        if not self.depth:
            self.was_collecting = gc.isenabled()
            gc.disable()
        self.depth += 1
        if not self.has_logged:
            self.has_logged = True
            log.info("bbgp: compiling for this machine; later runs start at once")

    def on_end(self, _: object) -> None:
        self.depth -= 1
        if self.was_collecting and not self.depth:
            gc.enable()


event.register("numba:compile", _CompileNotice())
