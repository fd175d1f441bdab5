"""Joining samples by position, in flat memory, whatever order their records come in.

This is a merge sort. Records are sorted a batch at a time, and put aside in compressed pieces.
Then the pieces are taken up in the order of their first sites. Files that are sorted alike are
only the case in which few pieces overlap.
"""

import contextlib
import os
from collections.abc import Generator, Iterator, Sequence
from typing import BinaryIO, NamedTuple

import numpy as np
from isal import isal_zlib

from bbgp_cli.analyses.convert.repeats import reconcile, tally_sites
from bbgp_cli.arrays import Bools, Ints
from bbgp_cli.formats.counts.reader import Tally
from bbgp_cli.formats.counts.sync_parser import SyncBlock
from bbgp_cli.formats.scratch import naming_scratch_errors, scratch_file, write_all
from bbgp_cli.formats.sites import MAX_POSITION, ChromosomeCodes

ABSENT = "sites with no record for a sample"
OTHER_REFERENCE = "sites whose records differ in the reference base"

# A record is one sample at one site: its key (two numbers), sample, reference base and counts.
_SAMPLE, _REF, _COUNTS, _WIDTH = 2, 3, 4, 10
_UNKNOWN_BASE = ord("N")


class Sizes(NamedTuple):
    batch: int = 1 << 19  # records
    piece: int = 1 << 12
    memory: int = 32 << 20  # bytes of pieces, past which they go to a temporary file


class _Piece(NamedTuple):
    lowest: int
    data: bytes | tuple[int, int]  # or its size and offset in the file


def _keys(records: Ints) -> Ints:
    return records.view(np.int64)[:, 0]


def _in_order(parts: list[Ints]) -> Ints:
    records = np.concatenate(parts)
    return records.take(np.argsort(_keys(records), kind="stable"), axis=0)


class Joiner(contextlib.AbstractContextManager["Joiner"]):
    def __init__(self, sizes: Sizes) -> None:
        self.sizes = sizes
        self.codes = ChromosomeCodes()  # chromosomes come out in the order of their first records
        self._batch: list[Ints] = []
        self._pieces: list[_Piece] = []
        self._file: BinaryIO | None = None
        self._batched = self._bytes = 0

    def __exit__(self, *_: object) -> None:
        if self._file is not None:
            self._file.close()

    def add(self, block: SyncBlock, samples: Ints) -> None:
        """Add a block, where `samples` numbers its columns, or each row's."""
        chrom = self.codes.of_rows(block.names, block.chrom)
        records = np.empty((*block.cells.shape[:2], _WIDTH), np.int32)
        records.view(np.int64)[:, :, 0] = (chrom * MAX_POSITION + block.pos)[:, None]
        records[:, :, _SAMPLE], records[:, :, _REF] = samples, block.ref[:, None]
        records[:, :, _COUNTS:] = block.cells
        self._batch.append(records.reshape(-1, _WIDTH))
        self._batched += len(self._batch[-1])
        if self._batched >= self.sizes.batch:
            self._put_aside()

    def _put_aside(self) -> None:
        records = _in_order(self._batch)
        self._batch, self._batched = [], 0
        for start in range(0, len(records), self.sizes.piece):
            piece = records[start : start + self.sizes.piece]
            data = isal_zlib.compress(piece.tobytes(), 1)
            self._bytes += len(data)
            place = self._stored(data) if self._bytes > self.sizes.memory else data
            self._pieces.append(_Piece(int(_keys(piece)[0]), place))

    def _stored(self, data: bytes) -> tuple[int, int]:
        with naming_scratch_errors():
            self._file = self._file or scratch_file()
            place = len(data), self._file.tell()
            write_all(self._file, data)
        return place

    def _taken_up(self, piece: _Piece) -> Ints:
        data = piece.data
        if not isinstance(data, bytes):
            assert self._file is not None
            data = os.pread(self._file.fileno(), *data)
        return np.frombuffer(isal_zlib.decompress(data), np.int32).reshape(-1, _WIDTH)

    def _merged(self) -> Iterator[Ints]:
        """Sorted runs of records, in which every site is whole."""
        if self._batch:
            self._put_aside()
        pieces, at = sorted(self._pieces, key=lambda piece: piece.lowest), 0
        held: Ints = np.zeros((0, _WIDTH), np.int32)
        while at < len(pieces):
            count = max(len(held), self.sizes.batch // 4) // self.sizes.piece + 1
            records = _in_order([held, *map(self._taken_up, pieces[at : at + count])])
            at += count
            done = len(records)
            if at < len(pieces):
                done = int(np.searchsorted(_keys(records), pieces[at].lowest))
            held = records[done:]
            yield records[:done]

    def blocks(self, expected: Bools, tally: Tally) -> Generator[SyncBlock, None, None]:
        """The joined sites. A sample that is `expected` is tallied where it has no record."""
        names, most = list(self.codes), max(self.sizes.batch // len(expected), 1)
        for records in filter(len, self._merged()):
            firsts = np.flatnonzero(np.diff(_keys(records), prepend=-1))
            for some in np.split(records, firsts[most::most]):
                yield _block(some, names, expected, tally)


def _block(records: Ints, names: Sequence[str], expected: Bools, tally: Tally) -> SyncBlock:
    is_first = np.diff(_keys(records), prepend=-1) != 0
    firsts, site = np.flatnonzero(is_first), np.cumsum(is_first) - 1
    chrom, pos = np.divmod(_keys(records)[firsts], MAX_POSITION)
    bases = records[:, _REF]
    ref = np.maximum.reduceat(np.where(bases == _UNKNOWN_BASE, 0, bases), firsts)
    marks = {OTHER_REFERENCE: site[(bases != ref[site]) & (bases != _UNKNOWN_BASE)]}
    ref = np.where(ref, ref, _UNKNOWN_BASE).astype(np.uint8)
    place, counts = site * len(expected) + records[:, _SAMPLE], records[:, _COUNTS:]
    seen = np.bincount(place, minlength=len(pos) * len(expected)).reshape(len(pos), -1)
    marks[ABSENT] = np.flatnonzero(((seen == 0) & expected).any(axis=1))
    if seen.max() > 1:
        order = np.argsort(place, kind="stable")
        is_first = np.diff(place[order], prepend=-1) != 0
        counts, outcomes = reconcile(counts[order, None], ref[site[order]], is_first, False, False)
        place, counts = place[order][is_first], counts[:, 0]
        marks |= {what: place[runs] // len(expected) for what, runs in outcomes.items()}
    cells = np.zeros((seen.size, 6), np.int32)
    cells[place] = counts
    for what, rows in marks.items():
        tally_sites(tally, what, names, chrom[np.unique(rows)], pos[np.unique(rows)])
    present = list(names[chrom[0] : chrom[-1] + 1])
    return SyncBlock(len(pos), present, chrom - chrom[0], pos, ref, cells.reshape(*seen.shape, 6))
