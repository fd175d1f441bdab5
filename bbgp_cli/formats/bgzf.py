"""Writing gzip in independent blocks (BGZF), which tabix can index and any gunzip can read.

pysam's writer gives the same format, but ISA-L compresses over ten times faster.
"""

import struct
from typing import BinaryIO

from isal import isal_zlib

_BLOCK_BYTES = 0xF000  # so that a block fits in 64 KiB even if it grows
_HEADER = bytes.fromhex("1f8b08040000000000ff060042430200")
_END_OF_FILE = _HEADER + bytes.fromhex("1b0003000000000000000000")


class BgzfWriter:
    """The bytes written do not depend on how the text was split over calls."""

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
