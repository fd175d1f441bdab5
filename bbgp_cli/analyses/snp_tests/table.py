"""Running a per-SNP test over a sync file, into one table."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from bbgp_cli.analyses.reading.source import Source
from bbgp_cli.analyses.snp_tests import SnpTest
from bbgp_cli.engine.output import Output
from bbgp_cli.engine.ranking import arrange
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
    write_rows(source, formatting.header, source.map(formatting), file, how)


def write_rows(
    source: Source, header: bytes, batches: Iterable[Rows], file: Output, how: Arrangement
) -> None:
    """The header waits for the first rows, so that a run that fails early prints nothing."""
    if (least := how.min_score) is not None:
        batches = (rows.take(np.flatnonzero(~(rows.keys > -least))) for rows in batches)
    written = 0
    for rows in arrange(batches, how.ranked, how.top):
        file.write(header)
        file.write(rows.text)
        header, written = b"", written + len(rows)
    file.write(header)
    source.written = written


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
