"""Output that appears only when it is complete, and never in place of an input."""

import contextlib
import os
import secrets
import shutil
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO, cast

from bbgp_cli.engine.abort import cleaning_up
from bbgp_cli.errors import BbgpError, UsageError
from bbgp_cli.formats.inputs import Input, identity_of
from bbgp_cli.formats.scratch import naming_write_errors, write_all

PathLike = str | os.PathLike[str]


class Output:
    """Standard output for `-`. `.gz` compresses. Only its own calls raise errors in its name."""

    def __init__(self, path: PathLike, is_alone: bool, stack: contextlib.ExitStack) -> None:
        self.path, self._is_alone = os.fspath(path), is_alone
        self.name = "standard output" if self.path == "-" else self.path
        self._is_unread = False
        if self.path == "-":
            if sys.stdout is None:
                raise BbgpError("cannot write standard output: it is closed.")
            self._file: Any = sys.stdout.buffer
        else:
            scratch = stack.enter_context(atomic_path(path))
            with naming_write_errors(path):
                self._file = stack.enter_context(open(scratch, "ab", buffering=0))  # noqa: SIM115
        self._packer = None
        if self.path.endswith(".gz"):
            from bbgp_cli.formats.bgzf import BgzfWriter

            self._packer = BgzfWriter(cast(BinaryIO, _Whole(self._file)))

    def write(self, data: Any) -> None:
        """All of `data`, which is any buffer of bytes."""
        with self._writing():
            if not self._is_unread:
                (self._packer or _Whole(self._file)).write(memoryview(data))

    def _finish(self) -> None:
        with self._writing():
            if self._packer:
                self._packer.finish()
            # Some file systems tell of a full quota only when the file is closed.
            self._file.flush() if self.path == "-" else self._file.close()

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            with naming_write_errors(self.name):
                yield
        except BrokenPipeError:
            if self._is_alone:
                raise
            self._is_unread = True  # its reader has left, but the other outputs are still wanted


class _Whole:
    def __init__(self, file: BinaryIO) -> None:
        self.file = file

    def write(self, data: Any) -> None:
        write_all(self.file, data)


@contextlib.contextmanager
def open_outputs(paths: Sequence[PathLike]) -> Iterator[list[Output]]:
    """No file is put in place until all are complete."""
    places = [_place(path) for path in paths]
    for path, place in zip(paths, places, strict=True):
        if places.count(place) > 1 and place != os.devnull:
            name = "standard output" if path == "-" else os.fspath(path)
            raise UsageError(f"two outputs would both go to {name}. They need a file each.")
        refuse_input(path)
    with contextlib.ExitStack() as stack:
        outputs = [Output(path, len(paths) == 1, stack) for path in paths]
        yield outputs
        for given in Input.existing():
            given.require_unchanged()
        for output in outputs:
            output._finish()


@contextlib.contextmanager
def open_output(path: PathLike) -> Iterator[Output]:
    with open_outputs([path]) as (output,):
        yield output


def _place(path: PathLike) -> object:
    name = "/dev/stdout" if path == "-" else path
    return identity_of(name) or os.path.realpath(name)


def refuse_input(path: PathLike) -> None:
    """Stop if `path` is an input, or an input's index, under any name."""
    identity = identity_of(1 if path == "-" else path)
    if identity and (what := Input.protected_files().get(identity)):
        raise BbgpError(f"the output would overwrite {what}. Choose another name.")


@contextlib.contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """An empty scratch file that becomes `path` if the block succeeds, and else is removed."""
    if is_stream(path):
        yield Path(path)
        return
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise BbgpError(f"cannot write {os.fspath(path)}: it is a directory. Name a file.")
    scratch = target.with_name(f".{target.name[:60]}.{secrets.token_hex(4)}.part")

    def remove() -> None:
        with contextlib.suppress(OSError):
            scratch.unlink()

    with cleaning_up(remove):
        with naming_write_errors(path):
            scratch.touch(exist_ok=False)
        yield scratch
        with naming_write_errors(path):
            if target.exists():
                shutil.copymode(target, scratch)
            scratch.replace(target)


def is_stream(path: PathLike) -> bool:
    """Devices, pipes and the shell's descriptors are written through, not replaced."""
    if path == "-" or os.path.abspath(path).startswith(("/dev/stdout", "/dev/stderr", "/dev/fd/")):
        return True
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


@contextlib.contextmanager
def output_directory(path: Path) -> Iterator[None]:
    """A directory that is made here goes again if the run leaves it empty."""
    if path.exists() and not path.is_dir():
        raise BbgpError(f"--out-dir {path} is a file. Name a directory.")
    made = [folder for folder in (path, *path.parents) if not folder.exists()]

    def remove() -> None:
        with contextlib.suppress(OSError):
            for folder in made:
                folder.rmdir()

    with cleaning_up(remove):
        with naming_write_errors(path):
            path.mkdir(parents=True, exist_ok=True)
        yield
