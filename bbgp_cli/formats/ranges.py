"""A plain or bgzipped file as byte ranges, which can be read and unpacked apart from each other.

A range owns the lines that follow its line feeds, so it skips the end of a line at its start, and
reads on to finish its last. Anything unusual is `Irregular`, and left to one pass from the start,
which can read more and explains what it cannot.
"""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

from bbgp_cli.errors import BbgpError
from bbgp_cli.formats import bgzf
from bbgp_cli.formats.streams import CHUNK_BYTES, whole_lines

_MOST_BLOCKS = 8  # in a range
_FEWEST_RANGES = 100  # that a file keeps when its ranges grow, so that many workers end together
_OVERRUN_BYTES = 1 << 14


class Irregular(Exception):
    pass


def fingerprint(file: BinaryIO) -> tuple[int, ...]:
    """A file's identity on any machine that mounts it. No copy and no edit keeps it."""
    status = os.fstat(file.fileno())
    return status.st_size, status.st_ino, status.st_mtime_ns, status.st_ctime_ns


@dataclass(frozen=True)
class ByteRange:
    start: int
    stop: int
    file_size: int
    is_bgzf: bool

    def blocks(self, file: BinaryIO, size: int) -> Iterator[bytes]:
        """Runs of whole lines, of about `size` bytes."""
        try:
            yield from whole_lines(self._text_of_lines(file), size, "")
        except (BbgpError, bgzf.NotBgzf, OSError):
            raise Irregular from None

    def _text_of_lines(self, file: BinaryIO) -> Iterator[bytes]:
        chunks = self._text(file, self.start, self.stop, CHUNK_BYTES)
        if self.start:
            for chunk in chunks:
                if first := chunk.find(b"\n") + 1:
                    yield chunk[first:]
                    break
            else:
                return
        yield from chunks
        for chunk in self._text(file, self.stop, self.file_size, _OVERRUN_BYTES):
            if end := chunk.find(b"\n") + 1:
                yield chunk[:end]
                return
            yield chunk

    def _text(self, file: BinaryIO, start: int, stop: int, step: int) -> Iterator[bytes]:
        if self.is_bgzf:
            text = b""
            for text in bgzf.members(file, start, stop, step):
                yield text
            if text and stop == self.file_size:  # it lacks the empty member that ends a file
                raise Irregular
            return
        for at in range(start, stop, step):
            chunk = os.pread(file.fileno(), wanted := min(step, stop - at), at)
            if len(chunk) < wanted:
                raise Irregular
            yield chunk


def byte_ranges(
    file: BinaryIO, size: int, is_bgzf: bool, first_bytes: int, block_bytes: int
) -> Iterator[ByteRange]:
    """Cut a file into ranges, of which the first has about `first_bytes` of text."""
    start, text_bytes = 0, first_bytes
    shrinkage = bgzf.next_member(file, 0, size)[1] if is_bgzf else 1.0
    while start < size:
        stop = min(start + max(int(text_bytes * shrinkage), 1), size)
        if is_bgzf:
            stop, shrinkage = bgzf.next_member(file, stop, size)
        yield ByteRange(start, stop, size, is_bgzf)
        blocks = int(size / shrinkage / block_bytes / _FEWEST_RANGES)
        start, text_bytes = stop, block_bytes * min(max(blocks, 1), _MOST_BLOCKS)
