"""The SNPs of a run in a nameless temporary file, for work that takes several passes."""

import contextlib
from collections.abc import Iterable, Iterator
from typing import BinaryIO

import numpy as np

from bbgp_cli.arrays import Ints
from bbgp_cli.formats.counts.snps import Sites
from bbgp_cli.formats.scratch import naming_scratch_errors, scratch_file, write_all

_CELLS_PER_CHUNK = 120_000
_LETTERS = ("ref", "major", "minor")

Packed = tuple[list[str], np.ndarray]  # chromosome names, and a record for each SNP


def pack(sites: Sites) -> Packed:
    reads = (np.uint32, sites.counts.shape[1:])
    fields = [("chrom", np.int32), ("pos", np.int64), *((name, np.uint8) for name in _LETTERS)]
    records = np.zeros(
        len(sites.pos), np.dtype([*fields, ("counts", reads), ("depths", reads)], align=True)
    )
    for name in records.dtype.names or ():
        records[name] = getattr(sites, name)
    return sites.names, records


class SnpStore:
    """Rows are numbered in input order."""

    def __init__(self, file: BinaryIO, blocks: Iterable[Packed]) -> None:
        self.file, self.size = file, 0
        codes: dict[str, int] = {}
        for names, records in blocks:
            known = np.array([codes.setdefault(name, len(codes)) for name in names], np.int32)
            records["chrom"] = known[records["chrom"]]
            with naming_scratch_errors():
                write_all(file, records.view(np.uint8))
            self.record, self.size = records.dtype, self.size + len(records)
        self.names = list(codes)

    def sites(self, rows: Ints | slice) -> Sites:
        """With only the chromosome names that these rows use."""
        records = self._records(rows)
        used, chrom = np.unique(records["chrom"], return_inverse=True)
        letters = (records[name].copy() for name in _LETTERS)
        reads = (records[name].astype(float) for name in ("counts", "depths"))
        return Sites(
            [self.names[code] for code in used], chrom, records["pos"].copy(), *letters, *reads
        )

    def column(self, name: str) -> np.ndarray:
        """One field of every row. `chrom` indexes `self.names`."""
        return np.concatenate([self._records(span)[name].copy() for span in self.spans()])

    @property
    def chunk_size(self) -> int:
        """The rows in one task."""
        return max(_CELLS_PER_CHUNK // self.record["counts"].shape[0], 1)

    def spans(self) -> list[slice]:
        starts = range(0, self.size, self.chunk_size)
        return [slice(start, min(start + self.chunk_size, self.size)) for start in starts]

    def _records(self, rows: Ints | slice) -> np.ndarray:
        if not self.size:
            return np.zeros(0, self.record)
        # Mapped afresh each time, or the pages that were read would count as memory in use.
        stored = np.memmap(self.file, np.uint8, "r", shape=(self.size, self.record.itemsize))
        return np.asarray(stored[rows]).view(self.record)[:, 0]


@contextlib.contextmanager
def open_store(blocks: Iterable[Packed]) -> Iterator[SnpStore]:
    with scratch_file() as file:
        yield SnpStore(file, blocks)


def spaced(size: int, count: int) -> Ints:
    """At most `count` of the numbers below `size`, evenly spaced."""
    return np.arange(min(count, size)) * size // max(min(count, size), 1)
