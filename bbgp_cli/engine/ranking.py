"""Ranking in bounded memory, on the workers.

This is a sample sort. Tasks spill their rows to disk. Other tasks sort a few megabytes of them each
into a run, and report every 64th key. From those marks the parent cuts the whole order into
partitions, a task merges each partition from all the runs, and the parent writes the results.
"""

import contextlib
import functools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bbgp_cli.arrays import Bytes, Floats, Ints
from bbgp_cli.engine.spill import Spill, SpilledArray, open_spill
from bbgp_cli.engine.tasks import Executor, InProcess
from bbgp_cli.errors import BbgpError
from bbgp_cli.formats.tables.result_rows import Rows

RUN_BYTES = 8 << 20

_SMALL_BYTES = 16 << 10  # so few rows are cheaper to send than to spill
_MARK_STEP = 64
_SERIAL_BITS = 40
_INDEX = np.dtype([("key", float), ("serial", np.int64), ("length", np.int32)])

Mark = tuple[float, int]  # a key and a serial, which together order all rows


@dataclass(frozen=True)
class SpilledRows:
    """Rows on disk: their text, and an index of their keys, serials and lengths."""

    index: SpilledArray
    text: SpilledArray
    has_serials: bool  # or else they count from 0 in this batch

    def __len__(self) -> int:
        return len(self.index)


@dataclass(frozen=True)
class Lines:
    """Finished lines of the table, which need no keys any more."""

    held: Bytes | SpilledArray
    count: int

    @property
    def text(self) -> Bytes:
        return self.held.load() if isinstance(self.held, SpilledArray) else self.held

    def __len__(self) -> int:
        return self.count


@contextlib.contextmanager
def open_ranking(
    executor: Executor, ranked: bool = True, top: int | None = None, run_bytes: int = RUN_BYTES
) -> Iterator["RowSorter"]:
    with contextlib.ExitStack() as stack:
        spill = stack.enter_context(open_spill(executor)) if ranked or top is not None else None
        yield RowSorter(executor, spill, ranked, top, run_bytes, stack)


@dataclass(frozen=True)
class RowSorter:
    """The `top` best rows, or all: by rank, with ties by serial, or else by serial alone."""

    executor: Executor
    spill: Spill | None
    ranked: bool
    top: int | None
    run_bytes: int
    _passes: contextlib.ExitStack  # so that an error stops the workers before the spill goes

    def spilling(self, task: Callable[..., Rows]) -> Callable[..., Rows | SpilledRows]:
        """`task`, with its rows spilled to disk where they need not pass through the parent."""
        if self.spill is None:
            return task
        return functools.partial(_spilling, self.spill, self.top, task)

    def arrange(self, batches: Iterable[Rows | SpilledRows]) -> Iterator[Rows | Lines]:
        """The rows in their final order. Batches that lack serials are numbered as they come."""
        if self.spill is None:
            return (rows for rows in batches if isinstance(rows, Rows))
        best = self._sorted(self.spill, batches)
        if self.ranked:
            return best
        by_serial = (replace(r, keys=np.zeros(len(r))) for r in best if isinstance(r, Rows))
        return replace(self, top=None)._sorted(self.spill, by_serial)

    def _sorted(
        self, spill: Spill, batches: Iterable[Rows | SpilledRows]
    ) -> Iterator[Rows | Lines]:
        groups, loose = self._grouped(spill, batches)
        if len(groups) < 2:
            if parts := [*map(_fetched, groups), *loose]:
                yield _best(Rows.join(parts), self.top)
            return
        if loose:
            groups.append([(_spill(spill, Rows.join(loose)), 0)])
        runs = list(
            self._map(functools.partial(_sort_run, spill, self.top), map(_Group.of, groups))
        )
        left = self.top
        # A cluster's replies pass through its scheduler, which the spill spares them.
        by_spill = spill.is_seen_by_all and not self.executor.inherits_files
        merging = functools.partial(_merge, left is not None, spill if by_spill else None)
        for rows in self._map(merging, _partitions(runs, self.run_bytes // 2)):
            if left is not None:
                rows = rows.take(np.arange(left)) if len(rows) > left else rows
                left -= len(rows)
            yield rows
            if left == 0:
                break

    def _map(self, task: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        # Where workers cannot see the spill, sending the rows would cost more than sorting them.
        executor = self.executor if self.spill and self.spill.is_seen_by_all else InProcess()
        results = (result for result in executor.map(task, items))
        return self._passes.enter_context(contextlib.closing(results))

    def _grouped(
        self, spill: Spill, batches: Iterable[Rows | SpilledRows]
    ) -> tuple[list[list[tuple[SpilledRows, int]]], list[Rows]]:
        """Spilled batches with their first serials, grouped into runs; and the rows in memory."""
        groups: list[list[tuple[SpilledRows, int]]] = []
        loose: list[Rows] = []
        count, loose_bytes, group_bytes = 0, 0, self.run_bytes
        for batch in filter(len, batches):
            first, count = count, count + len(batch)
            if isinstance(batch, Rows):
                loose.append(_numbered(batch, first))
                if (loose_bytes := loose_bytes + len(batch.text) + 500) < self.run_bytes:
                    continue
                loose = [_cut(Rows.join(loose), self.top)]
                if (loose_bytes := len(loose[0].text)) < self.run_bytes // 2:
                    continue
                batch, loose_bytes = _spill(spill, loose.pop()), 0
            if group_bytes >= self.run_bytes:
                groups.append([])
                group_bytes = 0
            groups[-1].append((batch, 0 if batch.has_serials else first))
            group_bytes += len(batch.text)
        return groups, loose


def _spilling(
    spill: Spill, top: int | None, task: Callable[..., Rows], *given: Any
) -> Rows | SpilledRows:
    rows = _cut(task(*given), top)
    if len(rows.text) > _SMALL_BYTES:
        with contextlib.suppress(BbgpError):  # a short table can do without the disk
            return _spill(spill, rows)
    return rows


def _numbered(rows: Rows, first: int = 0) -> Rows:
    if rows.serials is not None:
        return rows
    return replace(rows, serials=np.arange(first, first + len(rows)))


def _spill(spill: Spill, rows: Rows) -> SpilledRows:
    index = np.empty(len(rows), _INDEX)
    index["key"], index["serial"] = rows.keys, _numbered(rows).serials
    index["length"] = np.diff(rows.ends, prepend=0)
    return SpilledRows(spill.write(index), spill.write(rows.text), rows.serials is not None)


def _order(keys: Floats, serials: Ints) -> Ints:
    """The order by key and then serial. NumPy's fast sort is not stable, so ties need a second."""
    order = np.argsort(keys)
    ordered = keys[order]
    tie_group = np.cumsum(np.append(False, ordered[1:] != ordered[:-1]))[: len(keys)]
    return order[np.argsort(tie_group << _SERIAL_BITS | serials[order], kind="stable")]


def _best(rows: Rows, top: int | None) -> Rows:
    assert rows.serials is not None
    return rows.take(_order(rows.keys, rows.serials)[:top])


def _cut(rows: Rows, top: int | None) -> Rows:
    """The best rows, in the order that they had."""
    if top is None:
        return rows
    serials = np.arange(len(rows)) if rows.serials is None else rows.serials
    return rows.take(np.sort(_order(rows.keys, serials)[:top]))


@dataclass(frozen=True)
class _Group:
    """Spilled rows from several places, to be read as one batch."""

    index: SpilledArray
    text: SpilledArray
    firsts: list[int]
    counts: list[int]

    @classmethod
    def of(cls, parts: list[tuple[SpilledRows, int]]) -> "_Group":
        index = SpilledArray.join([part.index for part, _ in parts])
        text = SpilledArray.join([part.text for part, _ in parts])
        return cls(index, text, [first for _, first in parts], [len(part) for part, _ in parts])

    def rows(self) -> Rows:
        index = self.index.load()
        serials = index["serial"] + np.repeat(self.firsts, self.counts)
        ends = np.cumsum(index["length"], dtype=np.int64)
        return Rows(self.text.load(), ends, index["key"].copy(), serials)


def _fetched(parts: list[tuple[SpilledRows, int]]) -> Rows:
    return _Group.of(parts).rows()


@dataclass(frozen=True)
class _Run:
    """Sorted rows, and a mark at every `_MARK_STEP` of them."""

    spilled: SpilledRows
    keys: Floats
    serials: Ints
    offsets: Ints  # in the text, of each mark and of the end

    def between(self, first_mark: int, last_mark: int) -> SpilledRows:
        index = self.spilled.index[first_mark * _MARK_STEP : last_mark * _MARK_STEP]
        text = self.spilled.text[int(self.offsets[first_mark]) : int(self.offsets[last_mark])]
        return SpilledRows(index, text, True)


def _sort_run(spill: Spill, top: int | None, group: _Group) -> _Run:
    rows = _best(group.rows(), top)
    assert rows.serials is not None
    offsets = np.append(np.append(0, rows.ends[:-1])[::_MARK_STEP], rows.ends[-1])
    marks = rows.keys[::_MARK_STEP].copy(), rows.serials[::_MARK_STEP].copy()
    return _Run(_spill(spill, rows), *marks, offsets)


def _partitions(runs: list[_Run], size: int) -> Iterator[tuple[_Group, Mark, Mark]]:
    """Partitions of about `size` bytes: the parts of the runs that hold each, and its two ends."""
    keys = np.concatenate([run.keys for run in runs])
    serials = np.concatenate([run.serials for run in runs])
    order = np.lexsort((serials, keys))
    ranks = np.empty(len(order), np.int64)
    ranks[order] = np.arange(len(order))
    mark_bytes = sum(len(run.spilled.text) for run in runs) / len(order)
    # Each run is read up to a mark too far, which must stay a small part of the work.
    cuts = np.append(np.arange(0, len(order), max(int(size / mark_bytes), len(runs))), len(order))
    ends = [*zip(keys[order[cuts[:-1]]], serials[order[cuts[:-1]]], strict=True), (np.inf, 2**62)]
    run_ranks = np.split(ranks, np.cumsum([len(run.keys) for run in runs[:-1]]))
    passed = np.array([np.searchsorted(marks, cuts) for marks in run_ranks]).T
    for k in range(len(cuts) - 1):
        spans = zip(runs, passed[k].tolist(), passed[k + 1].tolist(), strict=True)
        parts = [(run.between(max(low - 1, 0), high), 0) for run, low, high in spans if high]
        yield _Group.of(parts), ends[k], ends[k + 1]


def _merge(
    with_keys: bool, spill: Spill | None, partition: tuple[_Group, Mark, Mark]
) -> Rows | Lines:
    rows, *ends = partition[0].rows(), *partition[1:]
    assert rows.serials is not None
    start, stop = (
        np.count_nonzero((rows.keys < key) | ((rows.keys == key) & (rows.serials < serial)))
        for key, serial in ends
    )
    rows = rows.take(_order(rows.keys, rows.serials)[start:stop])
    return rows if with_keys else Lines(spill.write(rows.text) if spill else rows.text, len(rows))
