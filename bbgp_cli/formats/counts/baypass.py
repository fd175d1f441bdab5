"""BayPass counts: two for each pool on a line, with the sites in a side file, line for line."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bbgp_cli.errors import BbgpError
from bbgp_cli.formats.counts.column_parser import COUNT, SKIP
from bbgp_cli.formats.counts.columns import Columns, Rows
from bbgp_cli.formats.counts.headings import find_header
from bbgp_cli.formats.counts.kinds import plain_cells, position_column
from bbgp_cli.formats.counts.reader import Mapper, Part, Reader, Tally, Text, numbered_samples
from bbgp_cli.formats.counts.table_sites import SiteColumns


def read_baypass(counts: Text, side: Text) -> Reader:
    separator, rows = plain_cells(counts.lines)
    widths = list(map(len, rows))
    width = max(widths, key=widths.count)
    if width % 2:
        raise BbgpError(f"{counts.name} has {width} numbers on a line. BayPass has two for a pool.")
    sites, columns, start = _side_columns(side)

    def parts(mapper: Mapper) -> Iterator[Part]:
        places, done = map(columns, side.numbered(start)), 0
        held = columns((1, b"\n"))
        for numbers in mapper(Columns(counts.name, separator, [COUNT] * width), counts.numbered()):
            values = numbers.values
            while len(values):
                while not len(held.lines):
                    if (held := next(places, None)) is None:  # type: ignore[assignment]
                        raise _unequal(numbers, len(numbers.lines) - len(values), side.name, done)
                size = min(len(values), len(held.lines))
                reads = [values[:size, 0::2], values[:size, 1::2]]
                yield sites.part(_cut(held, slice(size)), reads, Tally())[0]
                values, held, done = values[size:], _cut(held, slice(size, None)), done + size
        for rest in (held, *(rows for rows in places if len(rows.lines))):
            if len(rest.lines):
                raise _unequal(rest, 0, counts.name, done)

    return Reader(
        numbered_samples(width // 2, counts.name),
        parts,
        is_named=False,
        notes=[f"{counts.name} has BayPass counts, for the sites and alleles in {side.name}."],
        warnings=sites.warnings(side.name),
    )


def _side_columns(side: Text) -> tuple[SiteColumns, Columns, int]:
    """With no header: chromosome, position, then two alleles, as poolfstat writes them."""
    if header := find_header(side.lines):
        sites, separator, start = SiteColumns.under(header), header.separator, header.line + 1
        width = len(header.headings)
    else:
        (separator, rows), start = plain_cells(side.lines), 0
        pos, width = position_column(rows) or 1, max(map(len, rows))
        letters = [
            at
            for at in range(pos + 1, width)
            if 2 * sum(not row[at].upper().strip("ACGTN") for row in rows if row[at:]) > len(rows)
        ]
        first, second, *_ = *letters, None, None
        sites = SiteColumns(pos - 1, pos, first, second, first)
    kinds = sites.kinds()
    return sites, Columns(side.name, separator, [kinds.get(at, SKIP) for at in range(width)]), start


def _cut(rows: Rows, some: slice) -> Rows:
    return replace(rows, lines=rows.lines[some], values=np.ascontiguousarray(rows.values[some]))


def _unequal(longer: Rows, row: int, shorter: str, done: int) -> BbgpError:
    return BbgpError(
        f"{longer.place(row)}: there is no line for it in {shorter}, which has {done:,}. BayPass "
        "counts and their positions must match line for line."
    )
