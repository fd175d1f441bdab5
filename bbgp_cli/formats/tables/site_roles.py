"""Which of a table's columns place each row in the genome."""

import logging

from bbgp_cli.formats.tables.cells import is_position
from bbgp_cli.formats.tables.table import Table
from bbgp_cli.formats.tables.vocabulary import CHROM, POS, SITE, Role

log = logging.getLogger(__name__)

_PLAIN_CHROM = Role(CHROM.name, tuple(x for x in CHROM.headings if x not in SITE.headings))


def find_site(table: Table, pos: int | None = None) -> tuple[int | None, int | None]:
    """The columns of the chromosome and the position. If one holds both, it comes alone.

    A plain heading comes first, then the usual place, and only then a heading that is a mere hint.
    """
    if SITE.name in table.stated:
        return table.find(SITE), None
    pos = table.find(POS, loosely=False) if pos is None else pos
    chrom = table.find(_PLAIN_CHROM, loosely=False)
    if pos is None and (pos := _unnamed_position(table, chrom)) is None:
        table.used.pop(CHROM.name, None)
        sites = [at for at in range(table.width) if table.holds(at, SITE.fits)]
        sites.sort(key=lambda at: table.key(at) not in SITE.headings)
        return table.use(SITE, next(iter(sites), None)), None
    if chrom is not None or CHROM.name in table.stated:
        return chrom, pos
    before = [at for at in _unnamed(table) if at < pos]
    repeating = [at for at in before if _repeats(table, at)]
    if (len(before) != 1 or not repeating) and (chrom := table.find(CHROM)) is not None:
        return chrom, pos
    if table.header and len(repeating) > 1:
        log.warning(table.open_choice(CHROM, repeating))
    return table.use(CHROM, next(iter(repeating or before[::-1]), None)), pos


def _repeats(table: Table, column: int) -> bool:
    """Whether a column's cells repeat, as chromosomes do and names of SNPs never do."""
    return len(set(table.values(column))) < len(table.rows)


def _unnamed(table: Table) -> list[int]:
    """The free columns that are neither R's row names nor headed as names of sites."""
    free = [at for at in table.free_columns() if table.headings[at] or at or not table.header]
    return [at for at in free if table.key(at) not in SITE.headings]


def _unnamed_position(table: Table, chrom: int | None) -> int | None:
    for at in table.under(POS.headings[:2], plainly=True):
        if not table.holds(at, SITE.fits):
            return table.use(POS, at)  # its faults must not hand the role to another column
    first = min(_unnamed(table), default=0) if chrom is None else chrom
    numbers = [at for at in _unnamed(table) if at > first and table.holds(at, is_position)]
    is_usual = chrom is None and first + 1 in numbers
    if not is_usual and (pos := table.find(POS)) is not None:
        return pos
    named = [at for at in table.under(SITE.headings) if at < first or not is_usual]
    if chrom is None and any(table.holds(at, SITE.fits) for at in named):
        return None
    has_row_numbers = (
        chrom is None and table.holds(first, str.isdigit) and not _repeats(table, first)
    )
    if len(numbers) > 1 and numbers[0] > first + 1 + has_row_numbers:
        raise table.open_choice(POS, numbers)
    return table.use(POS, next(iter(numbers), None))
