"""A file that the user named. Every reader takes one of these, and opens nothing itself."""

import contextlib
import hashlib
import os
import stat
import sys
import weakref
from collections.abc import Iterator
from typing import Any, BinaryIO, ClassVar, Self

from bbgp_cli.errors import BbgpError, UsageError
from bbgp_cli.formats.scratch import NOT_THE_FILE, naming_scratch_errors, scratch_file, write_all
from bbgp_cli.formats.streams import TextStream, lines_of, stored_chunks, unpacked_head

Identity = tuple[int, int]

INDEX_SUFFIXES = (".tbi", ".csi", ".bai", ".crai", ".fai", ".gzi")


def identity_of(path: str | os.PathLike[str] | int) -> Identity | None:
    """What a regular file has in common under all of its names."""
    try:
        status = os.stat(path)
    except OSError:
        return None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None


def parse_statement(text: str) -> dict[str, str]:
    """The heading of each role in a statement such as `time=Week,replicate=Cage`."""
    statement = {}
    for part in text.split(","):
        role, _, heading = (side.strip() for side in part.partition("="))
        if not role or not heading:
            raise UsageError(f"{part!r} is not ROLE=HEADING.")
        role = role.lower().replace("-", "_")
        statement[{"generation": "time", "rep": "replicate"}.get(role, role)] = heading
    return statement


class Input:
    """A path, a pipe, or standard input for `-`. In a message, it prints as its name.

    While one exists, no output can replace its file or that file's index.
    """

    _existing: ClassVar[weakref.WeakValueDictionary[int, "Input"]] = weakref.WeakValueDictionary()

    def __init__(self, path: str | os.PathLike[str], statement: dict[str, str] | None = None):
        self.path = os.fspath(path)
        self.statement = statement or {}  # the columns that the user stated, if it is a table
        self._stamp: tuple[int, ...] | None = None
        self.name = "standard input" if self.path == "-" else self.path
        self._copy: BinaryIO | None = None
        self._is_opened = False
        self._warnings: set[str] = set()  # each is given once, however often the file is read
        self._existing[id(self)] = self

    def __str__(self) -> str:
        return self.name

    def __reduce__(self) -> tuple[Any, ...]:
        return Input, (self.path, self.statement)

    def __deepcopy__(self, _: object) -> Self:
        return self

    @property
    def is_file(self) -> bool:
        """Whether its path can be opened again, and sought in."""
        return self.path != "-" and os.path.isfile(self.path)

    def _current_stamp(self) -> tuple[int, ...] | None:
        with contextlib.suppress(OSError):
            status = os.stat(0 if self.path == "-" else self.path)
            if stat.S_ISREG(status.st_mode):
                return status.st_ino, status.st_size, status.st_mtime_ns
        return None

    @contextlib.contextmanager
    def watched(self) -> Iterator[None]:
        """Make a change to the file an error, which takes the place of any other error."""
        self._stamp = self._current_stamp()
        try:
            yield
        except BbgpError:
            self.require_unchanged()
            raise
        else:
            self.require_unchanged()
        finally:
            self._stamp = None

    def require_unchanged(self) -> None:
        if self._stamp and self._current_stamp() not in (self._stamp, None):
            raise BbgpError(f"{self} changed during the run. Run again once nothing writes to it.")

    def keep(self) -> Self:
        """Make it readable any number of times. A pipe is copied to a temporary file."""
        if self._copy is None and not self.is_file:
            with self.stored() as pipe:
                copy = scratch_file()
                weakref.finalize(self, copy.close)
                for chunk in stored_chunks(pipe, self.name):
                    with naming_scratch_errors():
                        write_all(copy, chunk)
            self._copy = copy
        return self

    def local_path(self) -> str:
        """A path to the content for a library, which may open it and seek as it likes."""
        copy = self.keep()._copy
        if copy is None:
            return self.path
        copy.seek(0)  # on macOS, /dev/fd/N shares its offset with N
        return f"/dev/fd/{copy.fileno()}"

    @contextlib.contextmanager
    def stored(self) -> Iterator[BinaryIO]:
        """The bytes as they are, compressed or not."""
        if self._copy is None and not self.is_file:
            self._claim_pipe()
            if self.path == "-":
                if sys.stdin is None:
                    raise BbgpError("cannot read standard input: it is closed.")
                yield sys.stdin.buffer
                return
        try:
            file = open(self.local_path() if self._copy else self.path, "rb")  # noqa: SIM115
        except OSError as error:
            if error.errno in NOT_THE_FILE:
                raise
            raise BbgpError(f"cannot read {self}: {error.strerror}.") from None
        with file:
            yield file

    def _pipe(self) -> object:
        """The pipe's identity, which is the same for `-` and /dev/stdin."""
        with contextlib.suppress(OSError):
            status = os.stat(0 if self.path == "-" else self.path)
            if stat.S_ISFIFO(status.st_mode):
                return status.st_dev, status.st_ino
        return self.path

    def _claim_pipe(self) -> None:
        if not (self.path == "-" or os.path.exists(self.path)) or os.path.isdir(self.path):
            return
        if self.path != os.devnull and sum(x._pipe() == self._pipe() for x in self.existing()) > 1:
            what = "-, standard input" if self.path == "-" else f"the pipe {self.path}"
            raise UsageError(f"only one input can be {what}. Name a file for the others.")
        assert not self._is_opened, f"{self} is read twice, and was not kept"
        self._is_opened = True

    @contextlib.contextmanager
    def text(self, limit: int | None = None, from_program: bool = False) -> Iterator[TextStream]:
        """Open its text, whatever its compression and encoding. Over `limit` bytes are refused.

        Programs end every line, so in a file `from_program` a last one with no end is warned of.
        """
        with self.stored() as file:
            yield TextStream(file, self.name, limit, from_program, self._warnings)

    def lines(self, limit: int | None = None) -> Iterator[tuple[int, str]]:
        """Each line's number, from 1, and its text without the line end."""
        with self.text(limit) as stream:
            lines = (line for block in stream.blocks() for line in lines_of(block))
            yield from enumerate((line.rstrip("\r\x1a") for line in lines), 1)

    def head(self) -> bytes:
        """The first 256 KiB or more, unpacked but not decoded. The input can still be read."""
        with self.keep().stored() as file:
            return unpacked_head(file, self.name)

    def digest(self) -> str:
        """SHA-256 of the stored bytes. Ask before the first reading, or `keep` the input."""
        with self.keep().stored() as file:
            return hashlib.file_digest(file, "sha256").hexdigest()  # type: ignore[call-overload]

    def indexes(self) -> list[str]:
        """The index files that lie beside it: x.bam.bai or x.bai, and the like."""
        if not self.is_file:
            return []
        stem, kind = os.path.splitext(self.path)
        short = {".bam": [f"{stem}.bai"], ".cram": [f"{stem}.crai"]}.get(kind, [])
        return list(filter(os.path.isfile, [*(self.path + s for s in INDEX_SUFFIXES), *short]))

    def is_newer_than(self, index: str) -> bool:
        """Whether the file was written well after its index. Copying both can hide that."""
        return os.path.getmtime(self.path) > os.path.getmtime(index) + 2

    @classmethod
    def existing(cls) -> list["Input"]:
        return list(cls._existing.values())

    @classmethod
    def protected_files(cls) -> dict[Identity, str]:
        """What a message calls each file that an input needs."""
        files: dict[Identity | None, str] = {}
        for given in cls.existing():
            files |= {identity_of(index): f"the index of {given}" for index in given.indexes()}
            files[identity_of(0 if given.path == "-" else given.path)] = f"the input, {given}"
        return {identity: what for identity, what in files.items() if identity}
