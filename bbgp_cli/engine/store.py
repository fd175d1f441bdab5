"""The SNPs of a run spilled to disk, for work that takes several passes."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bbgp_cli.arrays import Ints, chunks
from bbgp_cli.engine.spill import Spill, SpilledArray
from bbgp_cli.formats.counts.snps import Sites
from bbgp_cli.formats.sites import ChromosomeCodes

_CELLS_PER_TASK = 120_000
_LETTERS = ("ref", "major", "minor")


class Packed(NamedTuple):
    """One block of SNPs on disk. Its chromosomes stay with the parent, as runs."""

    records: SpilledArray
    names: list[str]
    codes: Ints  # of each run of SNPs on one chromosome, in `names`
    lengths: Ints


@functools.cache
def _record(samples: int, count: np.dtype) -> np.dtype:
    letters = [(name, np.uint8) for name in _LETTERS]
    reads = [(name, count, (samples,)) for name in ("counts", "depths")]
    return np.dtype([("pos", np.int64), *letters, *reads], align=True)


def pack(spill: Spill, sites: Sites) -> Packed:
    """Counts take as few bytes as the block's deepest sample needs."""
    count = np.min_scalar_type(int(sites.depths.max(initial=0)))
    records = np.zeros(len(sites.pos), _record(sites.counts.shape[1], count))
    for name in records.dtype.names or ():
        records[name] = getattr(sites, name)
    return Packed(spill.write(records), *_chromosome_runs(sites.names, sites.chrom))


def _chromosome_runs(names: list[str], chrom: Ints) -> tuple[list[str], Ints, Ints]:
    starts = np.flatnonzero(np.diff(chrom, prepend=-1))
    used, codes = np.unique(chrom[starts], return_inverse=True)
    return [names[code] for code in used], codes, np.diff(starts, append=len(chrom))


@dataclass(frozen=True)
class SnpHandle:
    """What a worker needs to fetch some SNPs."""

    names: list[str]
    codes: Ints
    lengths: Ints
    samples: int
    parts: list[
        tuple[SpilledArray, Ints | slice]
    ]  # for each type of record: they, and where they go

    def __len__(self) -> int:
        return int(self.lengths.sum())

    def sites(self) -> Sites:
        """With only the chromosome names that these SNPs use."""
        size = len(self)
        letters, reads = np.empty((3, size), np.uint8), np.empty((2, size, self.samples))
        chrom = np.repeat(self.codes, self.lengths)
        sites = Sites(self.names, chrom, np.empty(size, np.int64), *letters, *reads)
        for spilled, places in self.parts:
            records = spilled.load()
            for name in records.dtype.names or ():
                getattr(sites, name)[places] = records[name]
        return sites


class SnpStore:
    """Rows are numbered in the order of the blocks. Memory goes by blocks, not by SNPs."""

    def __init__(self, spill: Spill, blocks: Iterable[Packed]) -> None:
        self.spill, self.samples = spill, 1
        known = ChromosomeCodes()
        kinds: dict[np.dtype, int] = {}
        placed, codes, lengths = [], [np.zeros(0, np.int32)], [np.zeros(1, np.int32)]
        for block in blocks:
            self.samples = block.records.dtype["counts"].shape[0]
            if size := len(block.records):
                kind = kinds.setdefault(block.records.dtype, len(kinds))
                placed.append((size, block.records.addresses[0], kind))
                codes.append(known.of(block.names).astype(np.int32)[block.codes])
                lengths.append(block.lengths.astype(np.int32))
        self.names, self._kinds = list(known), list(kinds)
        sizes, self._addresses, self._kind = np.array(placed, np.int64).reshape(-1, 3).T
        self._firsts, self.size = np.cumsum(sizes) - sizes, int(sizes.sum())
        self._codes, self._run_bounds = np.concatenate(codes), np.cumsum(np.concatenate(lengths))

    def spans(self, cost: float = 1.0) -> list[slice]:
        return spans_of(self.size, self.samples, cost)

    def sites(self, rows: Ints | slice) -> Sites:
        return self.handle(rows).sites()

    def handle(self, rows: Ints | slice) -> SnpHandle:
        rows = np.arange(*rows.indices(self.size)) if isinstance(rows, slice) else rows
        # Consecutive rows on one chromosome in one block are fetched by one read.
        is_first = np.diff(rows, prepend=-2) != 1
        if is_first.sum() * 8 < len(rows):
            starts = self._cut_at_runs(rows, np.flatnonzero(is_first))
        else:
            starts = np.arange(len(rows))
        firsts, lengths = rows[starts], np.diff(starts, append=len(rows))
        run = np.searchsorted(self._run_bounds, firsts, "right") - 1
        used, codes = np.unique(self._codes[run], return_inverse=True)
        block = np.searchsorted(self._firsts, firsts, "right") - 1
        kind, parts = self._kind[block], []
        for number in np.unique(kind):
            is_kind, record = kind == number, self._kinds[number]
            within = (firsts[is_kind] - self._firsts[block[is_kind]]) * record.itemsize
            addresses, sizes = (
                self._addresses[block[is_kind]] + within,
                lengths[is_kind] * record.itemsize,
            )
            shape = (int(lengths[is_kind].sum()),)
            spilled = SpilledArray(self.spill, addresses.tolist(), sizes.tolist(), record, shape)
            parts.append((spilled, slice(None) if is_kind.all() else np.repeat(is_kind, lengths)))
        return SnpHandle([self.names[code] for code in used], codes, lengths, self.samples, parts)

    def _cut_at_runs(self, rows: Ints, starts: Ints) -> Ints:
        """Further starts, wherever a read would cross the start of a run, as every block's is."""
        firsts, lasts = rows[starts], rows[np.append(starts[1:], len(rows)) - 1]
        low, high = np.searchsorted(self._run_bounds, [firsts, lasts], "right")
        more = [
            self._run_bounds[low[k] : high[k]] - firsts[k] + starts[k]
            for k in np.flatnonzero(high > low)
        ]
        return np.sort(np.concatenate([starts, *more]))


def task_size(samples: int, cost: float = 1.0) -> int:
    """The SNPs in one task. At a cost of 1, a sample takes a few microseconds at most."""
    return max(int(_CELLS_PER_TASK // samples / cost), 1)


def spans_of(size: int, samples: int, cost: float = 1.0) -> list[slice]:
    return chunks(size, task_size(samples, cost))


def spaced(size: int, count: int, run: int = 1) -> Ints:
    """About `count` of the numbers below `size`, in evenly spaced runs of neighbours."""
    if run > 1:
        numbers = (
            run * spaced(-(-size // run), -(-count // run))[:, None] + np.arange(run)
        ).ravel()
        return numbers[numbers < size]
    return np.arange(min(count, size)) * size // max(min(count, size), 1)
