"""Ranking in bounded memory: sorted runs spill to a temporary file, and are merged."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.formats.scratch import naming_scratch_errors, scratch_file, write_all
from bbgp_cli.formats.tables.result_rows import Rows

RUN_BYTES = 12 << 20

_INDEX = np.dtype([("key", float), ("end", np.int64), ("serial", np.int64)])

Numbered = tuple[Rows, Ints]  # with each row's place in the input


def arrange(
    batches: Iterable[Rows], ranked: bool, top: int | None, run_bytes: int = RUN_BYTES
) -> Iterator[Rows]:
    """The `top` best rows, or all, by rank with ties in input order, or else in input order."""
    if top is None and not ranked:
        return iter(batches)
    best = _sort(_numbered(batches), top, run_bytes)
    if not ranked:
        by_place = (
            (Rows(rows.text, rows.ends, serial.astype(float)), serial) for rows, serial in best
        )
        best = _sort(by_place, None, run_bytes)
    return (rows for rows, _ in best)


def _numbered(batches: Iterable[Rows]) -> Iterator[Numbered]:
    count = 0
    for rows in batches:
        yield rows, np.arange(count, count + len(rows))
        count += len(rows)


def _sorted_run(parts: list[Numbered], top: int | None, each_sorted: bool = False) -> Numbered:
    rows = Rows.join([rows for rows, _ in parts])
    # NumPy's stable sort finds sorted stretches, and only has to merge them.
    order = np.argsort(rows.keys, kind="stable") if each_sorted else _stable_order(rows.keys)
    order = order[:top]
    return rows.take(order), np.concatenate([serial for _, serial in parts])[order]


def _stable_order(keys: Floats) -> Ints:
    """A stable argsort from two of NumPy's vectorised sorts, which win on unsorted keys."""
    order = np.argsort(keys)
    ordered = keys[order]
    tie_group = np.cumsum(np.append(False, ordered[1:] != ordered[:-1]))[: len(keys)]
    return np.sort(tie_group << 32 | order) & 0xFFFFFFFF


def _sort(batches: Iterable[Numbered], top: int | None, run_bytes: int) -> Iterator[Numbered]:
    parts: list[Numbered] = []
    size, spill = 0, _Spill()
    try:
        for part in batches:
            parts.append(part)
            size += len(part[0].text) + 500  # an empty batch takes memory too
            if size >= run_bytes:
                parts = [_sorted_run(parts, top)]
                size = len(parts[0][0].text)
                if size >= run_bytes // 2:
                    spill.add(*parts.pop())
                    size = 0
        if parts and not spill.runs:
            yield _sorted_run(parts, top)
        elif spill.runs:
            if parts:
                spill.add(*_sorted_run(parts, top))
                parts.clear()
            yield from spill.merge(top, run_bytes)
    finally:
        spill.close()


@dataclass
class _Run:
    """What is left of one sorted run: offsets in the file, and a number of rows."""

    index_at: int
    text_at: int
    rows: int
    text_done: int = 0


class _Spill:
    """The file has no name, so nothing is left behind however the process ends."""

    def __init__(self) -> None:
        self.file: BinaryIO | None = None
        self.runs: list[_Run] = []

    def add(self, rows: Rows, serial: Ints) -> None:
        index = np.empty(len(rows), _INDEX)
        index["key"], index["end"], index["serial"] = rows.keys, rows.ends, serial
        with naming_scratch_errors():
            self.file = self.file or scratch_file()
            start = self.file.tell()
            write_all(self.file, index.view(np.uint8))
            write_all(self.file, rows.text)
        self.runs.append(_Run(start, start + index.nbytes, len(rows)))

    def merge(self, top: int | None, run_bytes: int) -> Iterator[Numbered]:
        """Each round looks ahead in every run, and takes what no unread row can come before."""
        assert self.file is not None
        row_bytes = self.file.tell() / sum(run.rows for run in self.runs)
        left = sum(run.rows for run in self.runs) if top is None else top
        while left > 0 and (runs := [run for run in self.runs if run.rows]):
            reach = max(int(run_bytes / row_bytes / len(runs)), 2)
            heads = [self._read(run.index_at, min(reach, run.rows), _INDEX) for run in runs]
            last_seen = [
                (head["key"][-1], number)
                for number, (run, head) in enumerate(zip(runs, heads, strict=True))
                if len(head) < run.rows
            ]
            key, holder = min(last_seen, default=(np.inf, len(runs)))
            parts = []
            for number, (run, head) in enumerate(zip(runs, heads, strict=True)):
                # Among equal keys, earlier runs hold the earlier rows.
                if count := np.searchsorted(
                    head["key"], key, "right" if number <= holder else "left"
                ):
                    parts.append(self._take(run, head[:count]))
            rows, serial = _sorted_run(parts, left, each_sorted=True)
            left -= len(rows)
            yield rows, serial

    def _take(self, run: _Run, index: np.ndarray) -> Numbered:
        ends = index["end"] - run.text_done
        text = self._read(run.text_at + run.text_done, int(ends[-1]), np.dtype(np.uint8))
        run.index_at += index.nbytes
        run.rows -= len(index)
        run.text_done += len(text)
        return Rows(text, ends, index["key"]), index["serial"]

    def _read(self, offset: int, count: int, kind: np.dtype) -> np.ndarray:
        assert self.file is not None
        return np.frombuffer(
            os.pread(self.file.fileno(), count * kind.itemsize, offset), kind, count
        )

    def close(self) -> None:
        if self.file is not None:
            self.file.close()
