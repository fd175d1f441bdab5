"""The shape of a sync file, read from its first lines, and what is wrong with a bad line."""

import re
from collections import Counter
from dataclasses import dataclass

from bbgp_cli.errors import BbgpError, quoted
from bbgp_cli.formats.counts.sync_cells import SYNC_CELL, is_statistic
from bbgp_cli.formats.sites import MAX_COUNT, MAX_POSITION, check_samples
from bbgp_cli.formats.streams import decode
from bbgp_cli.formats.tables.cells import is_number
from bbgp_cli.formats.tables.text import find_separator, is_data, split_cells
from bbgp_cli.formats.tables.vocabulary import POS, column_key

MISSING_CELLS = ("-", "NA", ".:.:.:.:.:.")

_NO_READS = "0:0:0:0:0:0"


@dataclass(frozen=True)
class SyncLayout:
    columns: int  # of counts
    separator: str = "\t"
    row_names: bool = False  # R's write.table puts the row number first
    trailing: bool = False  # results of some test follow the counts, on some lines or all
    header: tuple[str, ...] | None = None  # over the count columns

    def count_cells(self, line: str) -> list[str]:
        """A line's cells from the first count column on."""
        return fields_of(line, self.separator)[3 + self.row_names :]


def fields_of(line: str, separator: str) -> list[str]:
    """A line's fields. The first may hold spaces, and any blank ends the others."""
    first, *rest = split_cells(line.lstrip("\ufeff \t").rstrip("\r\x1a"), separator) or [""]
    return [first, *(field for cell in rest for field in cell.split())]


def find_layout(lines: list[str], source: str) -> tuple[SyncLayout, int]:
    """The layout of a file that starts with `lines`, and the index of its first data line."""
    filled = [index for index, line in enumerate(lines) if is_data(line)]
    counted = next((index for index in filled[:60] if SYNC_CELL.search(lines[index])), None)
    if counted is None:
        raise _no_counts(lines, filled, source)
    separator = find_separator([lines[index] for index in filled[:110] if index >= counted])
    # A header or a title may stand above the data; a damaged first line is neither.
    start = next(i for i in filled if i == counted or _is_damaged(lines[i], separator))
    rows = [fields_of(lines[index], separator) for index in filled[:110] if index >= start]
    top = rows[0]
    row_names = len(top) > 4 and is_number(top[2]) and len(top[3]) == 1 and len(top[4]) != 1
    cells = [row[3 + row_names :] for row in rows]
    columns = _count_columns(cells)
    check_samples(columns, source)
    extras = [row[columns:] for row in cells if row[columns:]]
    trailing = 2 * len(extras) > len(cells) or any(is_statistic(row[0]) for row in extras)
    header = _header(lines[:start], separator, columns, trailing, source)
    return SyncLayout(columns, separator, row_names, trailing, header), start


def _no_counts(lines: list[str], filled: list[int], source: str) -> BbgpError:
    for index in (index for index in filled if not _header_names(lines[index], "\t")):
        column, problem = explain(lines[index], SyncLayout(1))
        return BbgpError(f"{source}, line {index + 1}, column {column}: {problem}")
    return BbgpError(f"{source} is empty: it has no data lines.")


def _is_damaged(line: str, separator: str) -> bool:
    fields = fields_of(line, separator)
    return len(fields) > 1 and fields[1].isdigit() and (len(fields) == 2 or len(fields[2]) == 1)


def _count_columns(rows: list[list[str]]) -> int:
    """The number of count columns that most rows have, so that a bad row gets the blame."""
    places = {at for row in rows for at, cell in enumerate(row) if SYNC_CELL.fullmatch(cell)}
    results = Counter(at for row in rows for at, cell in enumerate(row) if is_statistic(cell))
    # Where SNAPE has no statistics, DEST writes a cell of zeros in their place.
    has_reads = Counter(at for row in rows for at, cell in enumerate(row) if _has_reads(cell))
    filler = {at for at in results - has_reads if at}
    widths = []
    for row in rows:
        is_sample = [
            (":" in cell and not is_statistic(cell) and at not in filler)
            or (cell == "NA" and at in places)
            or (cell == "-" and (at in places or at not in results))
            for at, cell in enumerate(row)
        ]
        widths.append(max((at + 1 for at, yes in enumerate(is_sample) if yes), default=0))
    return Counter(filter(None, widths)).most_common(1)[0][0] if any(widths) else 1


def _has_reads(cell: str) -> bool:
    return cell != _NO_READS and SYNC_CELL.fullmatch(cell) is not None


def _header_names(line: str, separator: str) -> list[str] | None:
    cells = split_cells(line.lstrip("\ufeff# \t"), separator)
    cells = cells[1:] if cells[:1] == [""] else cells  # write.csv's heading for row names
    return cells[3:] if len(cells) > 3 and column_key(cells[1]) in POS.headings else None


def _header(
    above: list[str], separator: str, columns: int, trailing: bool, source: str
) -> tuple[str, ...] | None:
    for number, line in reversed(list(enumerate(above, 1))):
        names = _header_names(line, separator) or _header_names(line, " ")
        if names is None and is_data(line):  # a header that calls the position something else
            cells = split_cells(line, separator)
            names = cells[3:] if len(cells) == columns + 3 and cells[0] != "V1" else None
        if names is None:
            continue
        if len(names) < columns or (len(names) > columns and not trailing):
            raise BbgpError(
                f"{source}, line {number}: the header names {len(names)} samples, but the lines "
                f"below it have {columns} count columns."
            )
        return tuple(names[:columns])
    return None


def explain(line: str | bytes, layout: SyncLayout) -> tuple[int, str]:
    """The column, from 1, and the cause, for a line that the parser refused."""
    text = decode(line) if isinstance(line, bytes) else line
    fields = fields_of(text, layout.separator)[layout.row_names :]
    for at, field in enumerate(fields):
        if problem := _field_problem(at, field, layout):
            return at + 1 + layout.row_names, problem
    if len(fields) < layout.columns + 3:
        return len(fields) + 1 + layout.row_names, (
            f"a column is missing: the line has {max(len(fields) - 3, 0)} count columns, and the "
            f"file {layout.columns}. Is it cut short?"
        )
    return 1, f"stray quotes or control characters in {quoted(text)}."


def _field_problem(at: int, field: str, layout: SyncLayout) -> str | None:
    if at == 0:
        return None if field else "the chromosome is missing."
    if at == 1:
        if re.fullmatch(r"\d+([.,'’]\d{3})+", field):
            return f"the position {quoted(field)} has a thousands separator. Write only digits."
        if re.fullmatch(r"\d+(\.\d*)?([eE]\+?\d+)?", field, re.ASCII):
            if float(field).is_integer() and float(field) < MAX_POSITION:
                return None
            return f"the position {quoted(field)} is not a whole number below {MAX_POSITION:,}."
        return f"the position {quoted(field)} is not a number."
    if at == 2:
        is_base = re.fullmatch(r"[A-Za-z*.-]", field)
        return None if is_base else f"the reference base {quoted(field)} is not one letter."
    if at < layout.columns + 3:
        return _cell_problem(field)
    is_result = ":" not in field or field == _NO_READS
    if not (is_statistic(field) or (layout.trailing and is_result)):
        return f"an extra column, {quoted(field)}: the file has {layout.columns} count columns."
    return None


def _cell_problem(cell: str) -> str | None:
    counts = cell.split(":")
    if cell in MISSING_CELLS:
        return None
    if len(counts) != 6 or not counts[-1]:
        found = f"{quoted(cell)} is not six counts, A:T:C:G:N:del."
        if re.fullmatch(r"\d\d?:\d\d:\d\d", cell):
            return f"{found} A spreadsheet may have turned it into a time; use the original file."
        return f"{found} Is the line cut short?" if cell.endswith(":") else found
    for count in counts:
        if re.fullmatch(r"-\d+", count):
            return f"{quoted(cell)} has a negative count."
        if not (count.isascii() and count.isdigit()):
            return f"{quoted(cell)} has a count that is not a whole number."
        if len(count.lstrip("0")) > len(str(MAX_COUNT)):
            return f"{quoted(cell)} has a count that is too large; the limit is {MAX_COUNT:,}."
    return None
