"""The SNPs of a run in genome order, each position once, for work that takes several passes."""

import contextlib
import functools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from bbgp_cli.analyses.reading.source import Source
from bbgp_cli.arrays import Ints, chunks
from bbgp_cli.engine.progress import counted
from bbgp_cli.engine.spill import Spill, open_spill
from bbgp_cli.engine.store import Packed, SnpHandle, SnpStore, pack, spans_of
from bbgp_cli.engine.tasks import Executor, Result
from bbgp_cli.formats.counts.snps import Sites
from bbgp_cli.formats.sites import MAX_POSITION, RepeatWatch, is_first
from bbgp_cli.formats.tables.loci import natural_key

_STEP = 1 << 16  # SNPs at a time, where a temporary array of all would raise the peak of memory
_SHORTEST_READ = 16  # rows on average, below which the store is written again in genome order
_REPACKING_COST = 1 / 8


@dataclass(frozen=True)
class Genome:
    """Chromosomes are in natural order, and every one has a SNP. It holds 16 bytes a SNP."""

    names: list[str]
    chrom: Ints
    pos: Ints
    rows: Ints  # each SNP's place among the input's SNPs, for ties
    bounds: Ints  # chromosome c is bounds[c]:bounds[c + 1]
    executor: Executor
    _store: SnpStore
    _is_stored_in_order: bool

    @property
    def size(self) -> int:
        return len(self.pos)

    @property
    def samples(self) -> int:
        return self._store.samples

    @property
    def spill(self) -> Spill:
        """Where tasks can spill arrays for later passes, for as long as the genome is open."""
        return self._store.spill

    def spans(self, cost: float = 1.0) -> list[slice]:
        """Slices of equal work, which depend on nothing but the data and `cost`."""
        return spans_of(self.size, self.samples, cost)

    def handle(self, snps: slice | Ints) -> SnpHandle:
        """A small handle, whose `sites()` a worker calls."""
        return self._store.handle(snps if self._is_stored_in_order else self.rows[snps])

    def sites(self, snps: slice | Ints) -> Sites:
        return self.handle(snps).sites()

    def map(self, task: Callable[[Sites], Result], cost: float = 1.0) -> Iterator[Result]:
        """`task` of each of `spans(cost)`, on the workers and with a progress bar."""
        spans = self.spans(cost)
        return map_handles(task, map(self.handle, spans), len(spans), self.executor)


def map_handles(
    task: Callable[[Sites], Result], handles: Iterable[SnpHandle], count: int, executor: Executor
) -> Iterator[Result]:
    return counted(executor.map(functools.partial(_fetching, task), handles), count, "block")


def _fetching(task: Callable[[Sites], Result], handle: SnpHandle) -> Result:
    return task(handle.sites())


@contextlib.contextmanager
def open_store(source: Source, pooled: bool) -> Iterator[SnpStore]:
    """Every SNP in input order. This is the source's one pass; `pooled` is as for `Source.map`."""
    with open_spill(source.executor) as spill:
        yield SnpStore(spill, source.map(functools.partial(pack, spill), pooled=pooled))


def first_rows(source: Source) -> Ints | None:
    """The stored rows that count where SNPs are pooled, or None if all do."""
    return np.flatnonzero(is_first(source.sites.all_keys())) if source.repeats else None


def map_pooled(source: Source, task: Callable[[Sites], Result]) -> Iterator[Result]:
    """For sums that need no order: each position once, in flat memory unless some are repeated."""
    with open_store(source, pooled=True) as store:
        rows = first_rows(source)
        spans = spans_of(store.size if rows is None else len(rows), store.samples)
        handles = (store.handle(span if rows is None else rows[span]) for span in spans)
        yield from map_handles(task, handles, len(spans), source.executor)


@contextlib.contextmanager
def open_genome(source: Source) -> Iterator[Genome]:
    """This is the source's one pass. Its tally and warning tell of repeated positions."""
    with open_store(source, pooled=True) as store:
        yield _in_genome_order(store, source.sites, source.executor)


@contextlib.contextmanager
def genome_of(blocks: Iterable[Sites], executor: Executor) -> Iterator[Genome]:
    """From SNPs that this process holds, such as simulated ones."""
    with open_spill(executor) as spill, contextlib.closing(RepeatWatch()) as seen:

        def packed(sites: Sites) -> Packed:
            seen.add(sites.names, sites.chrom, sites.pos)
            return pack(spill, sites)

        yield _in_genome_order(SnpStore(spill, map(packed, blocks)), seen, executor)


def _in_genome_order(store: SnpStore, seen: RepeatWatch, executor: Executor) -> Genome:
    names = sorted(store.names, key=lambda name: (natural_key(name), name))
    code_of = {name: code for code, name in enumerate(names)}
    shifts = [code_of.get(name, 0) - code for name, code in seen.keys.codes.items()]
    moved, keys = np.array(shifts, np.int64) * MAX_POSITION, seen.all_keys()
    for span in chunks(len(keys), _STEP):
        keys[span] += moved[keys[span] // MAX_POSITION]
    rows: Ints = np.argsort(keys, kind="stable")
    rows = rows.astype(np.int32) if len(rows) < 2**31 else rows
    keys.sort(kind="stable")
    if (is_repeat := keys[1:] == keys[:-1]).any():
        kept = np.append(True, ~is_repeat)
        rows, keys = rows[kept], keys[kept]
    bounds = np.searchsorted(keys, np.arange(len(names) + 1) * MAX_POSITION)
    keys %= MAX_POSITION
    is_scattered = int(np.count_nonzero(np.diff(rows) != 1)) * _SHORTEST_READ > len(rows) > _STEP
    if is_scattered:
        spans = spans_of(len(rows), store.samples, _REPACKING_COST)
        handles = (store.handle(rows[span]) for span in spans)
        packing = functools.partial(pack, store.spill)
        store = SnpStore(store.spill, list(map_handles(packing, handles, len(spans), executor)))
    chrom = np.repeat(np.arange(len(names), dtype=np.int32), np.diff(bounds))
    return Genome(names, chrom, keys, rows, bounds, executor, store, is_scattered)
