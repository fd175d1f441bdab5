"""Running a per-SNP test over a sync file, into one table."""

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bbgp_cli.analyses.reading.source import Source
from bbgp_cli.analyses.snp_tests import SnpTest
from bbgp_cli.engine.output import Output
from bbgp_cli.engine.ranking import open_ranking
from bbgp_cli.formats.counts.snps import Sites
from bbgp_cli.formats.tables.result_rows import Rows, format_rows, header_line

LETTER_COLUMNS = ("ref", "rising_allele", "other_allele")


@dataclass(frozen=True)
class Arrangement:
    order: str | None = None  # "rank", the default, or "input"
    top: int | None = None
    min_score: float | None = None

    @property
    def ranked(self) -> bool:
        return self.order != "input"


def write_results(source: Source, test: SnpTest, file: Output, how: Arrangement) -> None:
    formatting = Formatting(test)
    mapping = functools.partial(source.map, cost=getattr(test, "cost", 1.0))
    write_rows(source, formatting.header, mapping, formatting, file, how)


def write_rows(
    source: Source,
    header: bytes,
    mapping: Callable[[Any], Iterable[Any]],
    task: Callable[..., Rows],
    file: Output,
    how: Arrangement,
) -> None:
    """The rows of `mapping(task)`. The header waits, so that an early failure prints nothing."""
    if how.min_score is not None:
        task = functools.partial(_at_least, how.min_score, task)
    written = 0
    with open_ranking(source.executor, how.ranked, how.top) as ranking:
        for rows in ranking.arrange(mapping(ranking.spilling(task))):
            file.write(header)
            file.write(rows.text)
            header, written = b"", written + len(rows)
    file.write(header)
    source.written = written


def _at_least(score: float, task: Callable[..., Rows], *given: Any) -> Rows:
    rows = task(*given)
    return rows.take(np.flatnonzero(~(rows.keys > -score)))


@dataclass(frozen=True)
class Formatting:
    """A test as a task: SNPs in, lines out."""

    test: SnpTest

    @property
    def header(self) -> bytes:
        return header_line(LETTER_COLUMNS, self.test.columns)

    def __call__(self, sites: Sites) -> Rows:
        minor_rises, values = self.test(sites.counts, sites.depths)
        columns = self.test.columns
        rank_by = [column.name for column in columns].index(self.test.rank_by)
        letters = sites.letters(minor_rises)
        return format_rows(sites.names, sites.chrom, sites.pos, letters, columns, values, rank_by)
