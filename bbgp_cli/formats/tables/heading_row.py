"""Finding the row that heads a table's columns, and the first that holds data."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

from bbgp_cli.formats.tables.cells import Row, is_missing, split_site

_SEARCHED_ROWS = 150
_SAMPLED_ROWS, _SAMPLED_COLUMNS = 12, 30


def usual_width(rows: Sequence[Row]) -> int:
    """The commonest number of cells, in the lower half of the rows. Titles stand above."""
    widths = Counter(len(row.cells) for row in rows[len(rows) // 2 :])
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _sort_of(cell: str) -> str:
    if split_site(cell):
        return "site"
    return (
        "number" if re.match(r"['+\-−]?\.?\d", cell) else "missing" if is_missing(cell) else "text"
    )


def _likeness_to(body: Sequence[Row]) -> Callable[[Row], float]:
    """A function that gives the share of the body's numeric columns that a row also fills so."""
    lower, sorts = body[len(body) // 2 :][-_SAMPLED_ROWS:], {}
    for at in range(min(usual_width(body), _SAMPLED_COLUMNS)):
        found = Counter(_sort_of(row.cell(at)) for row in lower)
        sort = max(("number", "site", "text"), key=found.__getitem__)
        if sort != "text" and found[sort]:
            sorts[at] = sort
    return lambda row: (
        sum(_sort_of(row.cell(at)) in (sorts[at], "number") for at in sorts) / (len(sorts) or 1)
    )


def named_header(
    head: Sequence[Row], separated: set[int], roles_named: Callable[[Row], int]
) -> Row | None:
    """The row above the data that names most roles and best has the table's shape.

    `separated` are the lines that have the table's own separator, unless that is a space.
    """
    body = [row for row in head if not row.is_comment]
    width, likeness = usual_width(body), _likeness_to(body)
    header, least, data_rows = None, 3, 0
    for row in head[:_SEARCHED_ROWS]:
        if data_rows > 1 and (header or row.is_comment):
            break
        if not row.is_comment and likeness(row) == 1:
            data_rows += 1  # or titles, such as `Table 1`
        elif (named := roles_named(row)) > (data_rows > 1):
            is_separated = row.line in separated and len(row.cells) > 1
            is_as_wide = width - len(row.cells) in ((0,) if row.is_comment else (0, 1))
            is_remark = row.is_comment and not (is_as_wide or is_separated)
            points = named + is_separated + is_as_wide + (not row.is_comment)
            if points >= least and not (is_remark and named < len(row.cells)):
                header, least, data_rows = row, points, 0
    return header


def first_data(body: Sequence[Row], separated: set[int]) -> tuple[Row | None, int]:
    """The row of words just above the data, if no heading is known, and the first data line."""
    likeness, firsts = _likeness_to(body), Counter(row.cells[0] for row in body)
    above = None
    for row in body[:_SEARCHED_ROWS]:
        is_shaped = len(row.cells) > 1 and (row.line in separated or not separated)
        # A mistyped first row is not a title.
        if likeness(row) == 1 or (is_shaped and (likeness(row) or firsts[row.cells[0]] > 1)):
            return (above if above and len(row.cells) <= len(above.cells) + 1 else None), row.line
        above = row if is_shaped else None
    return None, next((row.line for row in body if len(row.cells) > 1), 1)
