"""What a tabix, CSI or BAI index claims about its file, so that a reader can check it.

An index holds no checksum of its file, and dates do not survive copying. So the only evidence that
the two belong together is that the records lie where the index places them.
"""

import gzip
import io
import struct
import zlib
from dataclasses import dataclass
from typing import NamedTuple

_TABIX_FIELDS = "7i"  # format, three columns, comment character, lines skipped, length of names


class Chunk(NamedTuple):
    """Records of one contig. Offsets are virtual ones, as `bgzf.text_from` takes."""

    start: int
    end: int
    contig: int
    lowest: int  # the first record lies within these positions, which are 1-based and inclusive
    highest: int


@dataclass(frozen=True)
class Claims:
    chunks: list[Chunk]  # in the order of the file
    reach: int  # the highest position that it can hold
    names: list[bytes]  # of the contigs; an index of alignments has none
    columns: tuple[int, ...]  # for text: the format's code, and the columns of name, start and end


def read_claims(path: str) -> Claims:
    """Read an index. Raises ValueError if the file is no index, or is damaged."""
    with open(path, "rb") as file:
        data = file.read()
    try:
        return _parse(_Cursor(gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data))
    except (struct.error, zlib.error, gzip.BadGzipFile, EOFError, OverflowError) as error:
        raise ValueError(error) from None


class _Cursor(io.BytesIO):
    def numbers(self, form: str) -> tuple[int, ...]:
        return struct.unpack(f"<{form}", self.read(struct.calcsize(f"<{form}")))


def _parse(index: _Cursor) -> Claims:
    magic, shift, depth, about = index.read(4), 14, 5, None
    if magic not in (b"TBI\1", b"CSI\1", b"BAI\1"):
        raise ValueError("not an index")
    if is_csi := magic == b"CSI\1":
        shift, depth, size = index.numbers("3I")
        about = _Cursor(index.read(size)) if size else None
        if shift + 3 * depth > 62:
            raise ValueError("too deep")
    (contigs,) = index.numbers("I")
    about = index if magic == b"TBI\1" else about
    fields = about.numbers(_TABIX_FIELDS) if about else ()
    names = about.read(fields[-1]).split(b"\0")[:-1] if about else []
    chunks = []
    for contig in range(contigs):
        for _ in range(*index.numbers("I")):
            number, *_, count = index.numbers("IQI" if is_csi else "II")
            offsets = index.numbers(f"{2 * count}Q")
            level = ((7 * number + 1).bit_length() - 1) // 3
            if level <= depth:  # or else it is the pseudo-bin of statistics
                width = 1 << shift + 3 * (depth - level)
                below = (number - (8**level - 1) // 7) * width
                pairs = zip(offsets[::2], offsets[1::2], strict=True)
                chunks += [Chunk(*pair, contig, below + 1, below + width) for pair in pairs]
        if not is_csi:
            index.read(8 * index.numbers("I")[0])
    return Claims(sorted(chunks), 1 << shift + 3 * depth, names, fields[:4])
