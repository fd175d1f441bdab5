"""Arrays spilled to disk between passes. Tasks write and read them; the parent keeps handles."""

import contextlib
import math
import os
import secrets
import shutil
import tempfile
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bbgp_cli.engine.abort import cleaning_up
from bbgp_cli.engine.tasks import Executor, Reference, Unreachable
from bbgp_cli.formats.scratch import naming_scratch_errors, scratch_file

_OFFSET_BITS = 46  # an address is a file's number, and then an offset in that file

# By a spill's name. A forked worker inherits the first, and so shares the nameless file.
_descriptors: dict[str, int] = {}
_process_files: dict[tuple[str, int], tuple[int, int]] = {}  # and by process: a number and a size
_spills: dict[str, "Spill"] = {}  # those that this process opened
_reserving = threading.Lock()


@dataclass
class Spill:
    """Temporary space: one nameless file, or a directory of files if workers inherit none.

    The directory's name is random, so a worker that finds it has found the same one.
    """

    name: str
    is_seen_by_all: bool = True  # in the parent: no worker has had to send an array back

    def write(self, array: np.ndarray) -> "SpilledArray":
        array = np.ascontiguousarray(array)
        data = array.reshape(-1).view(np.uint8)
        if self.name not in _descriptors and not os.access(self.name, os.W_OK | os.X_OK):
            return SpilledArray(self, [], [], array.dtype, array.shape, data)
        with naming_scratch_errors():
            number, start = self._reserve(len(data))
            with self._file(number, os.O_WRONLY) as file:
                done = start
                while done < start + len(data):
                    done += os.pwrite(file, data[done - start :].data, done)
        return SpilledArray(
            self, [number << _OFFSET_BITS | start], [len(data)], array.dtype, array.shape
        )

    def read(self, addresses: Sequence[int], sizes: Sequence[int]) -> np.ndarray:
        data = np.empty(sum(sizes), np.uint8)
        room, at = data.data, 0
        with contextlib.ExitStack() as stack:
            files: dict[int, int] = {}
            for address, size in zip(addresses, sizes, strict=True):
                number, offset = divmod(address, 1 << _OFFSET_BITS)
                if number not in files:
                    if len(files) == 16:  # a large cluster has more files than a process may open
                        stack.close()
                        files.clear()
                    files[number] = stack.enter_context(self._file(number, os.O_RDONLY))
                end = at + size
                while at < end:
                    if not (got := os.preadv(files[number], [room[at:end]], offset)):
                        raise Unreachable(self.name)
                    at, offset = at + got, offset + got
        return data

    @contextlib.contextmanager
    def _file(self, number: int, mode: int) -> Iterator[int]:
        if self.name in _descriptors:
            yield _descriptors[self.name]
            return
        try:  # afresh each time, since NFS shows a writer's bytes to those who open after it closed
            file = os.open(os.path.join(self.name, str(number)), mode)
        except (FileNotFoundError, NotADirectoryError, PermissionError):
            raise Unreachable(self.name) from None
        try:
            yield file
        finally:
            os.close(file)

    def _reserve(self, size: int) -> tuple[int, int]:
        """A file's number, and an offset there that no one else will write at."""
        if self.name in _descriptors:
            # Forked workers share the file's position, which moves atomically and has no other
            # use. A lock would be lost with a killed worker, or refused by a cluster's disks.
            return 0, os.lseek(_descriptors[self.name], size, os.SEEK_CUR) - size
        with _reserving:
            key = self.name, os.getpid()
            number, start = _process_files.get(key) or (self._new_file(), 0)
            _process_files[key] = number, start + size
        return number, start

    def _new_file(self) -> int:
        number = 0
        while True:
            try:
                open(os.path.join(self.name, str(number)), "x").close()
                return number
            except FileExistsError:
                number += 1


@dataclass(frozen=True, slots=True)
class SpilledArray(Reference):
    """The handle of a spilled array. It is small, unless it has to carry the array to a worker."""

    spill: Spill
    addresses: list[int]
    sizes: list[int]
    dtype: np.dtype
    shape: tuple[int, ...]
    carried: np.ndarray | None = None

    def load(self) -> np.ndarray:
        if self.carried is None:
            data = self.spill.read(self.addresses, self.sizes)
        else:
            data = self.carried.copy()
        return data.view(self.dtype).reshape(self.shape)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: slice) -> "SpilledArray":
        """Consecutive rows, still spilled."""
        first, last, _ = rows.indices(len(self))
        last, width = max(first, last), self.dtype.itemsize * math.prod(self.shape[1:])
        start, stop, shape = first * width, last * width, (last - first, *self.shape[1:])
        if self.carried is not None:
            return replace(self, shape=shape, carried=self.carried[start:stop])
        addresses, sizes = [], []
        for address, size in zip(self.addresses, self.sizes, strict=True):
            if (kept := min(stop, size) - max(start, 0)) > 0:
                addresses.append(address + max(start, 0))
                sizes.append(kept)
            start, stop = start - size, stop - size
        return SpilledArray(self.spill, addresses, sizes, self.dtype, shape)

    @staticmethod
    def join(parts: Sequence["SpilledArray"]) -> "SpilledArray":
        """In the parent: like `np.concatenate`, for arrays of one type in one spill."""
        addresses = [address for part in parts for address in part.addresses]
        sizes = [size for part in parts for size in part.sizes]
        shape = (sum(map(len, parts)), *parts[0].shape[1:])
        return SpilledArray(parts[0].spill, addresses, sizes, parts[0].dtype, shape)

    @property
    def place(self) -> str:
        return self.spill.name

    def carrying(self) -> Self:
        if self.carried is not None:
            return self
        data = self.spill.read(self.addresses, self.sizes)
        return replace(self, addresses=[], sizes=[], carried=data)

    def __reduce__(self) -> tuple[Any, ...]:
        fields = self.addresses, self.sizes, self.dtype, self.shape, self.carried
        return _arrived, (self.spill.name, *fields)


def _arrived(name: str, *fields: Any) -> SpilledArray:
    """What a worker could not spill, the parent spills as it comes in."""
    spilled = SpilledArray(_spills.get(name) or Spill(name), *fields)
    if spilled.carried is None or name not in _spills:
        return spilled
    spilled.spill.is_seen_by_all = False
    return spilled.spill.write(spilled.load())


@contextlib.contextmanager
def open_spill(executor: Executor) -> Iterator[Spill]:
    """Open it before the `map` whose tasks use it."""
    with contextlib.ExitStack() as stack:
        name = f"bbgp-{secrets.token_hex(16)}"
        if executor.inherits_files:
            _descriptors[name] = stack.enter_context(scratch_file()).fileno()
            stack.callback(_descriptors.pop, name)
        else:
            with naming_scratch_errors():
                name = os.path.join(os.path.abspath(tempfile.gettempdir()), name)
            stack.enter_context(cleaning_up(lambda: _remove(name)))
            with naming_scratch_errors():
                os.mkdir(name, 0o700)
        _spills[name] = Spill(name)
        stack.callback(_spills.pop, name)
        yield _spills[name]


def _remove(directory: str) -> None:
    """Under another name, or a worker that is still running could add a file meanwhile."""
    with contextlib.suppress(OSError):
        os.rename(directory, f"{directory}.old")
    shutil.rmtree(f"{directory}.old", ignore_errors=True)
