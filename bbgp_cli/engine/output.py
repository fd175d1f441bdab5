"""Output that appears only when it is complete."""

import contextlib
import os
import secrets
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO, cast

from bbgp_cli.engine.abort import cleaning_up
from bbgp_cli.errors import BbgpError, UsageError

PathLike = str | os.PathLike[str]


def refuse_clashes(outputs: Iterable[PathLike | None], inputs: Iterable[PathLike | None]) -> None:
    """Stop if an output is an input under any name, or if two inputs are standard input.

    `-` is a standard stream; None is unused.
    """
    inputs = list(inputs)
    if inputs.count("-") > 1:
        raise UsageError("only one input can be -, standard input. Name a file for the others.")
    sources = {_identity(path, 0): path for path in inputs if path is not None}
    sources.pop(None, None)
    for path in outputs:
        if path is not None and (source := sources.get(_identity(path, 1))) is not None:
            name = "standard input" if source == "-" else os.fspath(source)
            raise BbgpError(f"the output would overwrite the input, {name}. Choose another name.")


def _identity(path: PathLike, descriptor: int) -> tuple[int, int] | None:
    try:
        status = os.stat(descriptor if path == "-" else path)
    except OSError:
        return None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None


@contextlib.contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """An empty scratch file that becomes `path` if the block succeeds, and else is removed."""
    if _is_stream(path):
        yield Path(path)
        return
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise BbgpError(f"cannot write {os.fspath(path)}: it is a directory. Name a file.")
    scratch = target.with_name(f".{target.name[:60]}.{secrets.token_hex(4)}.part")
    with naming_write_errors(path), cleaning_up(lambda: scratch.unlink(missing_ok=True)):
        scratch.touch(exist_ok=False)
        yield scratch
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)


def _is_stream(path: PathLike) -> bool:
    """Devices, pipes and the shell's descriptors are written through, not replaced."""
    if os.path.abspath(path).startswith(("/dev/stdout", "/dev/stderr", "/dev/fd/")):
        return True
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


@contextlib.contextmanager
def naming_write_errors(what: PathLike, advice: str = "") -> Iterator[None]:
    """Turn a full disk or a missing directory into a message that names `what`."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        reason = error.strerror or str(error)
        raise BbgpError(f"cannot write {os.fspath(what)}: {reason}.{advice}") from None


def naming_scratch_errors() -> contextlib.AbstractContextManager[None]:
    where = f"a temporary file in {tempfile.gettempdir()}"
    return naming_write_errors(where, " Set TMPDIR to a disk with more room.")


@contextlib.contextmanager
def open_output(path: PathLike) -> Iterator[BinaryIO]:
    """Standard output for `-`, else a file that is written atomically. `.gz` compresses."""
    if path == "-":
        with naming_write_errors("standard output"):
            yield sys.stdout.buffer
            sys.stdout.buffer.flush()
        return
    with atomic_path(path) as scratch, naming_write_errors(path), open(scratch, "ab") as file:
        if os.fspath(path).endswith(".gz"):
            from bbgp_cli.formats.bgzf import BgzfWriter

            packed = BgzfWriter(file)
            yield cast(BinaryIO, packed)
            packed.finish()
        else:
            yield file


def write_all(file: BinaryIO, buffer: Any) -> None:
    """An unbuffered file, as standard output can be, may take only a part at a time."""
    data = memoryview(buffer)
    while data:
        data = data[file.write(data) :]


def write_table(
    file: BinaryIO, header: Iterable[str], rows: Iterable[Iterable[str | float | None]]
) -> None:
    """A small TSV. Floats get seven digits; None and NaN are `NA`."""
    file.write(_line(header))
    for row in rows:
        file.write(_line(row))


def _line(cells: Iterable[str | float | None]) -> bytes:
    return ("\t".join(map(_cell, cells)) + "\n").encode(errors="surrogateescape")


def _cell(value: str | float | None) -> str:
    if value is None or value != value:
        return "NA"
    if isinstance(value, float):
        return f"{value:.7g}"
    return str(value).translate({9: " ", 10: " ", 13: " "})
