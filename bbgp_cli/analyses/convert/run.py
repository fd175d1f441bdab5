"""Writing blocks of counts as a sync file, or as a table of frequencies."""

import logging
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bbgp_cli.analyses.convert.indexing import LineOrder, write_index
from bbgp_cli.analyses.convert.report import WRITTEN, causes, report
from bbgp_cli.analyses.convert.sources import Inputs, Sources
from bbgp_cli.analyses.reading.filters import CAUSES, INVARIANT, OUTSIDE, RARE
from bbgp_cli.engine.executors import open_executor
from bbgp_cli.engine.output import open_output
from bbgp_cli.errors import BbgpError, UsageError
from bbgp_cli.formats.counts.reader import Tally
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
    tally, order = Tally(), LineOrder()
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
        least = max(settings.min_count, 1) if as_frequencies else settings.min_count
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
        write_index(output, order)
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
    """Lines that give the minor allele's frequency among the reads of the two commonest."""
    ranked = np.argsort(-block.cells[:, :, :4].sum(axis=1), axis=1, kind="stable")
    major, minor = (block.cells[np.arange(len(ranked)), :, ranked[:, k]].T for k in (0, 1))
    with np.errstate(invalid="ignore"):
        values = [side for n, y in zip(major + minor, minor, strict=True) for side in (y / n, n)]
    letters = [block.ref, BASE_CODES[ranked[:, 1]], BASE_CODES[ranked[:, 0]]]
    return format_rows(block.names, block.chrom, block.pos, letters, columns, values).text
