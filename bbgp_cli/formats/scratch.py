"""Temporary files, and the naming of errors in writing any file."""

import contextlib
import errno
import os
import tempfile
from collections.abc import Iterator
from typing import Any, BinaryIO

from bbgp_cli.errors import BbgpError

# These come from the process's limits, or from the reader, and are no fault of the file.
NOT_THE_FILE = (errno.EMFILE, errno.ENFILE, errno.ENOMEM, errno.EPIPE)


@contextlib.contextmanager
def naming_write_errors(what: str | os.PathLike[str], advice: str = "") -> Iterator[None]:
    """Turn a full disk or a missing directory into a message that names `what`.

    Wrap only the calls that touch that file, or it would get the blame for others' errors.
    """
    try:
        yield
    except OSError as error:
        if error.errno in NOT_THE_FILE:
            raise
        reason = error.strerror or str(error)
        raise BbgpError(f"cannot write {os.fspath(what)}: {reason}.{advice}") from None


def naming_scratch_errors() -> contextlib.AbstractContextManager[None]:
    try:
        where = f"a temporary file in {tempfile.gettempdir()}"
    except FileNotFoundError:  # which tempfile raises, whatever kept it from writing a probe
        os.close(os.open(os.devnull, os.O_RDONLY))
        where = "a temporary file"
    return naming_write_errors(where, " Set TMPDIR to a disk with more room.")


def scratch_file() -> BinaryIO:
    """An unbuffered file with no name, so that nothing is left however the process ends."""
    with naming_scratch_errors():
        return tempfile.TemporaryFile(buffering=0)


def write_all(file: BinaryIO, buffer: Any) -> None:
    """Write a whole buffer, though an unbuffered file may take only a part at a time."""
    data = memoryview(buffer)
    while data:
        data = data[file.write(data) :]
