"""Whether the index beside a BAM or CRAM file is that file's.

htslib only compares their dates, which a copy changes, and takes a contig that an index does not
list for one with no reads.
"""

import gzip
import itertools
import shlex
from collections.abc import Iterator
from typing import BinaryIO

import pysam

from bbgp_cli.errors import BbgpError
from bbgp_cli.formats.inputs import Input

_PROBES = 200


def check_index(path: Input, file: pysam.AlignmentFile) -> None:
    """Refuse an index that does not fit the `file`, which has just been opened."""
    indexes = [name for name in path.indexes() if name.endswith((".bai", ".csi", ".crai"))]
    try:
        fits = _fits_cram(path, indexes) if file.is_cram else _fits_bam(file)
    except (OSError, ValueError, EOFError, IndexError):  # it led into the middle of a record
        fits = False
    if not fits:
        raise BbgpError(
            f"the reads of {path} are not where {' or '.join(indexes) or 'its index'} says, so "
            f"that is the index of another file, or {path} is damaged. Remove the index, and run "
            f"`samtools index {shlex.quote(path.path)}`."
        )


def _fits_bam(file: pysam.AlignmentFile) -> bool:
    """Whether the index leads to the first read, to all that it claims, and to no more."""
    first = next(file, None)
    if first is not None and first.reference_id >= 0:
        found = next(file.fetch(tid=first.reference_id), None)
        if found is None or found.compare(first):
            return False
    claimed = [contig.contig for contig in file.get_index_statistics() if contig.total]
    for name in [*claimed[:: len(claimed) // _PROBES + 1], *claimed[-1:]]:
        if next(file.fetch(name), None) is None:
            return False
    return not claimed or all(x.reference_id < 0 for x in itertools.islice(file.fetch("*"), 1))


def _fits_cram(path: Input, indexes: list[str]) -> bool:
    """Whether the index lists each container's offset, contig and start, and nothing else."""
    claims: dict[int, tuple[int, int]] = {}
    for index in [name for name in indexes if name.endswith(".crai")][:1]:
        with Input(index).stored() as stored, gzip.open(stored) as lines:
            for contig, start, _, offset, *_ in (map(int, line.split()) for line in lines):
                claims.setdefault(offset, (contig, start))
    with path.stored() as file:
        for offset, contig, start in _containers(file):
            claim = claims.pop(offset, None)
            if claim is None or (contig >= 0 and claim != (contig, start)):
                return False
    return not claims


def _containers(file: BinaryIO) -> Iterator[tuple[int, int, int]]:
    """The offset, contig and start of each container that holds reads, from their headers."""
    version = file.read(26)[4]
    while len(length := file.read(4)) == 4:
        offset = file.tell() - 4
        contig, start, _, reads = (_number(file, 4) for _ in range(4))
        for most in (8, 8, 4):  # the reads before it, its bases and its blocks
            _number(file, most)
        for _ in range(_number(file, 4)):  # landmarks
            _number(file, 4)
        file.seek(int.from_bytes(length, "little") + 4 * (version >= 3), 1)  # and a checksum
        if reads:
            yield offset, contig, start


def _number(file: BinaryIO, most: int) -> int:
    """ITF-8 or LTF-8: the leading ones count the bytes that follow, of which there are `most`."""
    first = file.read(1)[0]
    more = min(8 - (first ^ 0xFF).bit_length(), most)
    rest = int.from_bytes(file.read(more))
    if more < 4 or most > 4:
        return (first & 0x7F >> more) << 8 * more | rest
    value = (first & 0x0F) << 28 | rest >> 8 << 4 | rest & 0x0F
    return value - (value >> 31 << 32)
