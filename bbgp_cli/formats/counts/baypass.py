"""BayPass counts: two for each pool on a line, with the sites in a side file, line for line."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bbgp_cli.errors import BbgpError
from bbgp_cli.formats.counts.reader import Mapper, Part, Reader, Tally, numbered_samples
from bbgp_cli.formats.counts.table_sites import SiteColumns
from bbgp_cli.formats.tables.column_parser import COUNT
from bbgp_cli.formats.tables.columns import Columns, ParsedRows
from bbgp_cli.formats.tables.heading_row import usual_width
from bbgp_cli.formats.tables.site_roles import find_site
from bbgp_cli.formats.tables.table import Table
from bbgp_cli.formats.tables.vocabulary import is_allele


def read_baypass(counts: Table, side: Table) -> Reader:
    if (width := usual_width(counts.rows)) % 2:
        raise BbgpError(
            f"{counts.source} has {width} numbers on a line. BayPass has two for a pool."
        )
    sites = _side_columns(side)
    columns = Columns.of(side, sites.kinds())
    parse_counts = Columns(counts.source, counts.separator, [COUNT] * width)

    def parts(mapper: Mapper) -> Iterator[Part]:
        places, done = map(columns, side.blocks()), 0
        held = columns((1, b"\n"))
        for numbers in mapper(parse_counts, counts.blocks()):
            values = numbers.values
            while len(values):
                while not len(held.lines):
                    if (held := next(places, None)) is None:  # type: ignore[assignment]
                        raise _unequal(numbers, len(numbers.lines) - len(values), side.source, done)
                size = min(len(values), len(held.lines))
                reads = [values[:size, 0::2], values[:size, 1::2]]
                yield sites.part(_cut(held, slice(size)), reads, Tally())[0]
                values, held, done = values[size:], _cut(held, slice(size, None)), done + size
        for rest in itertools.chain([held], places):
            if len(rest.lines):
                raise _unequal(rest, 0, counts.source, done)

    return Reader(
        numbered_samples(width // 2, counts.source),
        parts,
        is_named=False,
        notes=[f"{counts.source} has BayPass counts, for the sites and alleles in {side.source}."],
        made_up=sites.made_up(side, None),
    )


def _side_columns(side: Table) -> SiteColumns:
    """The side file's columns. With no header, they are in the order that poolfstat writes."""
    chrom, pos = find_site(side)
    if side.header or side.stated:
        return SiteColumns.of(side)
    while pos is not None and side.holds(pos + 1, str.isdigit):  # a numbered chromosome came first
        chrom, pos = pos, pos + 1
    letters = [at for at in range((pos or 0) + 1, side.width) if side.holds(at, is_allele)]
    first, second, *_ = *letters, None, None
    return SiteColumns(chrom, pos, first, second, first)


def _cut(rows: ParsedRows, some: slice) -> ParsedRows:
    return replace(rows, lines=rows.lines[some], values=np.ascontiguousarray(rows.values[some]))


def _unequal(longer: ParsedRows, row: int, shorter: str, done: int) -> BbgpError:
    return BbgpError(
        f"{longer.place(row)}: there is no line for it in {shorter}, which has {done:,}. BayPass "
        "counts and their positions must match line for line."
    )
