"""Finding the row that heads a table's columns, and the first that holds data."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

from bbgp_cli.formats.tables.cells import Row, is_missing, split_site

_SEARCHED_ROWS = 150
_SAMPLED_ROWS, _SAMPLED_COLUMNS = 30, 200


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
    """The share of the columns of numbers or sites in which a row has one too."""
    lower, sorts = body[len(body) // 2 :][-_SAMPLED_ROWS:], {}
    for at in range(min(usual_width(body), _SAMPLED_COLUMNS)):
        found = Counter(_sort_of(row.cell(at)) for row in lower)
        sort = max(("number", "site", "text"), key=found.__getitem__)
        if sort != "text" and found[sort]:
            sorts[at] = sort
    return lambda row: (
        sum(_sort_of(row.cell(at)) in (sorts[at], "number") for at in sorts) / (len(sorts) or 1)
    )


def find_header(
    head: Sequence[Row],
    separated: set[int],
    roles_named: Callable[[Row], int],
    is_data: Callable[[Row], bool],
) -> tuple[Row | None, int]:
    """The header, if there is one, and the first line that could hold data.

    A header stands above the data, names roles, and has the table's shape. Failing one, it is the
    row of words just above the data. `separated` are the lines that have the table's own separator,
    unless that is a space. `is_data` knows a row of data in a table of nothing but words.
    """
    body = [row for row in head if not row.is_comment]
    width, likeness = usual_width(body), _likeness_to(body)
    header, most, run = None, 3, 0
    for row in head[:_SEARCHED_ROWS]:
        if not row.is_comment and (likeness(row) == 1 or is_data(row)):
            if (run := run + 1) > 1:  # one such row may be a title, such as `Table 1`
                break
        elif named := roles_named(row):
            is_separated = row.line in separated and len(row.cells) > 1
            is_as_wide = width - len(row.cells) in ((0,) if row.is_comment else (0, 1))
            is_remark = row.is_comment and not (is_as_wide or is_separated)
            points = named + is_separated + is_as_wide + (not row.is_comment)
            if points >= most and not (is_remark and named < len(row.cells)):
                header, most = row, points
            run = 0
    if header:
        return header, header.line + 1
    firsts = Counter(row.cells[0] for row in body)
    for above, row in zip([None, *body], body[:_SEARCHED_ROWS], strict=False):
        is_alike = likeness(row) >= (1e-9 if row.line in separated or not separated else 1)
        # A mistyped first row is not a title.
        if is_alike or is_data(row) or (len(row.cells) > 1 and firsts[row.cells[0]] > 1):
            is_headed = above and len(above.cells) > 1 and len(row.cells) <= len(above.cells) + 1
            is_headed = is_headed and (not separated or above.line in separated)  # type: ignore[union-attr]
            return (above if is_headed else None), row.line
    return None, next((row.line for row in body if len(row.cells) >= min(width, 2)), 1)
