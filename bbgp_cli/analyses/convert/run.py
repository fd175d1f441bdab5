"""Writing blocks of counts as a sync file, or as a table of frequencies."""

import contextlib
import logging
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bbgp_cli.analyses.convert.report import WRITTEN, causes, report
from bbgp_cli.analyses.convert.sources import Inputs, Sources
from bbgp_cli.analyses.reading.filters import CAUSES, INVARIANT, OUTSIDE, RARE
from bbgp_cli.engine.executors import open_executor
from bbgp_cli.engine.output import atomic_path, open_output
from bbgp_cli.errors import BbgpError, UsageError
from bbgp_cli.formats.counts.reader import Tally
from bbgp_cli.formats.counts.sync import TABIX_REACH
from bbgp_cli.formats.counts.sync_parser import SyncBlock
from bbgp_cli.formats.counts.sync_writer import BASE_CODES, sync_header, sync_lines
from bbgp_cli.formats.tables.loci import Intervals
from bbgp_cli.formats.tables.result_rows import Column, format_rows, header_line
from bbgp_cli.formats.tables.writing import warn_of_formulas

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Settings:
    to: str = "sync"
    min_count: int = 0
    names: Sequence[str] | None = None
    jobs: int | None = None


def run(inputs: Inputs, settings: Settings, output: str) -> None:
    as_frequencies, names = settings.to == "frequencies", settings.names
    tally, order = Tally(), _Order()
    with (
        open_output(output) as file,
        open_executor(settings.jobs) as executor,
        Sources(inputs, executor.map, tally) as sources,
    ):
        samples, blocks = sources.counts(len(names or ()))
        if names is not None and len(names) != len(samples):
            raise UsageError(f"--names lists {len(names)} names for {len(samples)} samples.")
        samples = [name.replace("\t", " ") for name in names or samples]
        columns = [
            Column(f"{name}_{what}", digits, fixed=True)
            for name in samples
            for what, digits in (("freq", 6), ("depth", 0))
        ]
        letters = ("ref", "allele", "other_allele")
        header = header_line(letters, columns) if as_frequencies else sync_header(samples)
        least = max(settings.min_count, as_frequencies)
        for block in _filtered(blocks, inputs.regions, least, tally.counts):
            order.see(block)
            file.write(header)
            header = b""
            file.write(_frequencies(block, columns) if as_frequencies else sync_lines(block))
        if not tally.counts[WRITTEN]:
            raise BbgpError("\n".join(["there is no site to write.", *causes(tally)]))
    if order.returns:
        log.warning(
            f"the site {next(iter(order.codes))}:{order.first} comes again further on. If the "
            "input has one sample after another, give each a file, or a table a `sample` column."
        )
    warn_of_formulas("sample", samples)
    warn_of_formulas("contig", order.codes)
    if output.endswith(".gz") and not as_frequencies and os.path.isfile(output):
        _index(output, order)
    report([*sources.notes, f"Samples: {', '.join(samples)}"], tally)


def _filtered(
    blocks: Iterable[SyncBlock], regions: Intervals | None, min_count: int, tally: Counter[str]
) -> Iterator[SyncBlock]:
    for block in blocks:
        if regions is not None:
            inside = regions.contains(block.names, block.chrom, block.pos)
            tally[CAUSES[OUTSIDE]] += int((~inside).sum())
            block = block.take(np.flatnonzero(inside))
        if min_count:
            minor = np.sort(block.cells[:, :, :4].sum(axis=1))[:, 2]
            tally[CAUSES[INVARIANT]] += int((minor == 0).sum())
            tally[CAUSES[RARE]] += int(((minor > 0) & (minor < min_count)).sum())
            block = block.take(np.flatnonzero(minor >= min_count))
        tally[WRITTEN] += len(block.pos)
        if len(block.pos):
            yield block


def _frequencies(block: SyncBlock, columns: list[Column]) -> np.ndarray:
    """Of the minor allele among the reads of the two commonest."""
    ranked = np.argsort(-block.cells[:, :, :4].sum(axis=1), axis=1, kind="stable")
    major, minor = (block.cells[np.arange(len(ranked)), :, ranked[:, k]].T for k in (0, 1))
    with np.errstate(invalid="ignore"):
        values = [side for n, y in zip(major + minor, minor, strict=True) for side in (y / n, n)]
    letters = [block.ref, BASE_CODES[ranked[:, 1]], BASE_CODES[ranked[:, 0]]]
    return format_rows(block.names, block.chrom, block.pos, letters, columns, values).text


class _Order:
    """Whether the lines so far could be indexed: chromosomes in one piece, positions rising."""

    def __init__(self) -> None:
        self.is_sorted, self.highest, self.last = True, 0, (-1, 0)
        self.codes: dict[str, int] = {}
        self.first, self.returns = -1, False  # the first line's position, and whether it recurs

    def see(self, block: SyncBlock) -> None:
        codes = np.zeros(len(block.names), np.int64)
        for own in dict.fromkeys(block.chrom[np.diff(block.chrom, prepend=-1) != 0].tolist()):
            codes[own] = self.codes.setdefault(block.names[own], len(self.codes))
        chrom = np.diff(codes[block.chrom], prepend=self.last[0])
        pos = np.diff(block.pos, prepend=self.last[1])
        self.is_sorted &= bool(((chrom > 0) | ((chrom == 0) & (pos >= 0))).all())
        is_new = self.first < 0
        self.first = int(block.pos[0]) if is_new else self.first
        again = (codes[block.chrom] == 0) & (block.pos == self.first) & ((chrom != 0) | (pos != 0))
        self.returns |= bool(again[int(is_new) :].any())
        self.last = codes[block.chrom[-1]], block.pos[-1]
        self.highest = max(self.highest, int(block.pos.max()))


def _index(path: str, order: _Order) -> None:
    import pysam

    for suffix in TABIX_REACH:
        with contextlib.suppress(FileNotFoundError):
            Path(path + suffix).unlink()
    fitting = [suffix for suffix, reach in TABIX_REACH.items() if order.highest < reach]
    if not (order.is_sorted and fitting):
        why = "its positions are too high" if order.is_sorted else "its lines are not sorted"
        log.warning(f"{path} has no index, because {why}. Every command still reads it.")
        return
    with atomic_path(path + fitting[0]) as index:
        columns = {"seq_col": 0, "start_col": 1, "end_col": 1}
        pysam.tabix_index(path, force=True, index=str(index), csi=fitting[0] == ".csi", **columns)  # type: ignore[arg-type]
