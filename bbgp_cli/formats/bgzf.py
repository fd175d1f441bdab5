"""Gzip in independent blocks (BGZF), which tabix can index and any gunzip can read.

pysam's writer gives the same format, but ISA-L compresses over ten times faster.
"""

import os
import struct
from collections.abc import Iterator
from typing import BinaryIO

from isal import isal_zlib

_BLOCK_BYTES = 0xF000  # so that a block fits in 64 KiB even if it grows
_HEADER = bytes.fromhex("1f8b08040000000000ff060042430200")
_END_OF_FILE = _HEADER + bytes.fromhex("1b0003000000000000000000")
_START, _SIZE_FIELD = _HEADER[:4], _HEADER[10:]
_MOST_BYTES = 1 << 16  # of a member, packed or not


class NotBgzf(Exception):
    """No whole member lies where one should."""


def is_member(data: bytes, at: int = 0) -> bool:
    return data.startswith(_START, at) and data.startswith(_SIZE_FIELD, at + 10)


def _member_end(data: bytes, at: int) -> int:
    return at + int.from_bytes(data[at + 16 : at + 18], "little") + 1


def members(file: BinaryIO, start: int, stop: int, step: int = 0) -> Iterator[bytes]:
    """The text of each member. One must start at `start`, and one end at `stop`."""
    while start < stop:
        data, at = os.pread(file.fileno(), min(step + _MOST_BYTES, stop - start), start), 0
        while is_member(data, at) and at + 18 < (end := _member_end(data, at)) <= len(data):
            size = int.from_bytes(data[end - 4 : end], "little")
            if size > _MOST_BYTES:
                raise NotBgzf
            try:
                yield isal_zlib.decompress(memoryview(data)[at:end], 31, size + 1)
            except isal_zlib.error:  # type: ignore[misc]
                raise NotBgzf from None
            at = end
        if not at:
            raise NotBgzf
        start += at


def next_member(file: BinaryIO, offset: int, size: int) -> tuple[int, float]:
    """Where a member seems to start, from `offset` on, and about how far its text was shrunk.

    Only reading up to it, from a member that is known, can prove it.
    """
    data, at = os.pread(file.fileno(), _MOST_BYTES + 18, offset), -1
    while (at := data.find(_START, at + 1)) >= 0:
        if is_member(data, at):
            return offset + at, max((_member_end(data, at) - at) / _MOST_BYTES, 0.01)
    return size, 1.0


def text_from(file: BinaryIO, virtual_offset: int) -> Iterator[bytes]:
    """The text from an index's offset on: a member's place, then 16 bits of place in its text."""
    start, skipped = divmod(virtual_offset, 1 << 16)
    size = os.fstat(file.fileno()).st_size
    for text in members(file, start, size):
        if skipped > len(text):
            break
        yield text[skipped:]
        skipped = 0
    if skipped or start > size:
        raise NotBgzf


class BgzfWriter:
    """Writes BGZF. The bytes do not depend on how the text was split over calls."""

    def __init__(self, file: BinaryIO) -> None:
        self.file, self.pending = file, b""

    def write(self, data: bytes | memoryview) -> int:
        text = memoryview(self.pending + data)
        whole = len(text) - len(text) % _BLOCK_BYTES
        for start in range(0, whole, _BLOCK_BYTES):
            self._block(text[start : start + _BLOCK_BYTES])
        self.pending = bytes(text[whole:])
        return len(data)

    def finish(self) -> None:
        if self.pending:
            self._block(memoryview(self.pending))
        self.file.write(_END_OF_FILE)

    def _block(self, text: memoryview) -> None:
        packed = isal_zlib.compress(text, wbits=-15)
        last_byte = struct.pack("<H", len(_HEADER) + 2 + len(packed) + 8 - 1)
        self.file.write(
            _HEADER + last_byte + packed + struct.pack("<II", isal_zlib.crc32(text), len(text))
        )
