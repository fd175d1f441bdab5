"""Small tables as people type them or save them from a spreadsheet."""

import csv
import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from bbgp_cli.errors import BbgpError, quoted
from bbgp_cli.formats import workbooks
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.sites import MAX_POSITION as MAX_POSITION
from bbgp_cli.formats.streams import stored_chunks

MAX_ROWS = 2_000_000
TOTAL = re.compile(r"(grand )?totals?:?|sum", re.IGNORECASE)  # a spreadsheet's row of sums
MAX_BYTES = 64 << 20

_SPARE_BLANK_LINES = 1_100_000  # a spreadsheet may write out every one of its 2²⁰ rows
_HEAD_LINES = 200
_LINES_IN_CELL = 20
_QUOTED = re.compile(r'"[^"]*"')
_OPEN_CELL = re.compile(r'(^|[\t,;])"([^"]|"")*$')
_CLOSING = re.compile(r'([^"]|"")*"([\t,;]|$)')

Expected = Callable[["Row"], int]  # how many of the wanted headings a row has

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200c\u200d\u2060\u200e\u200f\u00ad"))
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,.' ’])\d{3}(\1\d{3})*", re.ASCII)


@dataclass(frozen=True, slots=True)
class Row:
    """One line's trimmed cells. Its methods raise errors that name the file, line and column."""

    source: str
    line: int
    cells: list[str]
    is_comment: bool = False

    def error(self, problem: str, column: int | None = None) -> BbgpError:
        place = f"line {self.line}" + ("" if column is None else f", column {column + 1}")
        return BbgpError(f"{self.source}, {place}: {problem}")

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    def text(self, column: int, what: str) -> str:
        if column >= len(self.cells) or not self.cells[column]:
            raise self.error(f"the {what} is missing.", column)
        return self.cells[column]

    def number(self, column: int, what: str) -> float:
        try:
            return parse_number(self.text(column, what))
        except ValueError as problem:
            raise self.error(f"the {what} {problem}", column) from None

    def position(self, column: int, what: str = "position") -> int:
        try:
            return parse_position(self.text(column, what))
        except ValueError as problem:
            raise self.error(f"the {what} {problem}", column) from None

    def find(self, names: Iterable[str]) -> int | None:
        """The column under the first of `names` that this header row has."""
        keys = [column_key(cell) for cell in self.cells]
        for name in names:
            if keys.count(name) > 1:
                raise self.error(f"two columns are called {quoted(name)}. Rename one.")
            if name in keys:
                return keys.index(name)
        return None


def column_key(cell: str) -> str:
    """A column name without case, punctuation or a unit in brackets."""
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", cell.casefold())


def read_rows(
    path: Input,
    max_rows: int = MAX_ROWS,
    keep_spaces: bool = False,
    max_bytes: int = MAX_BYTES,
    expected: Expected | None = None,
) -> list[Row]:
    """The rows that hold anything, split at tabs, semicolons, commas, bars or spaces.

    Lines that start with `#` come back marked, since a header may be one of them. With
    `keep_spaces`, spaces never split cells. The `expected` headings settle the separator, and
    a workbook's sheet. Nothing is split until the file is known to be within its limits.
    """
    numbered = _sheet_lines(path, expected) if expected else None
    lines = list(filled_lines(numbered or path.lines(max_bytes), path.name, max_rows))
    head = [line for _, line in lines[:_HEAD_LINES]]
    separator = find_separator([line for line in head if not _is_comment(line)])
    if expected:
        separator = max([separator, *"\t;,| "], key=lambda mark: _fit(head, mark, expected))
    rows = []
    for number, line in whole_rows(lines):
        is_whole = keep_spaces and (separator == " " or separator not in line.strip())
        cells = [line.strip()] if is_whole else split_cells(line, separator)
        rows.append(Row(path.name, number, cells, _is_comment(line)))
    return rows


def filled_lines(
    lines: Iterable[tuple[int, str]], source: str, max_rows: int
) -> Iterator[tuple[int, str]]:
    """Numbered lines without the blank ones and invisible characters, up to a limit on both."""
    rows = 0
    for number, line in lines:
        if not line.isascii():
            line = unicodedata.normalize("NFC", line.translate(_INVISIBLE)).replace("\xa0", " ")
        if not line.strip(' \t,;"'):
            if number > _SPARE_BLANK_LINES + 3 * rows:
                raise BbgpError(f"{source} has over a million blank lines. Is this the right file?")
        elif rows or not re.fullmatch(r'"?sep=."?\s*', line, re.IGNORECASE):
            if (rows := rows + 1) > max_rows:
                raise BbgpError(f"{source} has over {max_rows:,} rows. Is this the right file?")
            yield number, line


def whole_rows(lines: list[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """Join the lines of a quoted cell that holds line breaks. A stray quote joins nothing."""
    at = 0
    while at < len(lines):
        (number, line), at = lines[at], at + 1
        while line.count('"') % 2 and _OPEN_CELL.search(line):
            ahead = [text for _, text in lines[at : at + _LINES_IN_CELL]]
            last = next((k for k, text in enumerate(ahead) if '"' in text.replace('""', "")), None)
            if last is None or not _CLOSING.match(ahead[last]):
                break
            line, at = " ".join([line, *ahead[: last + 1]]), at + last + 1
        yield number, line


def _sheet_lines(path: Input, expected: Expected) -> Iterator[tuple[int, str]] | None:
    """Of the sheet with the most expected headings, if this is a workbook on disk."""
    if not path.is_file or not path.head().startswith(workbooks.MAGIC):
        return None
    with path.stored() as file:
        sheets = workbooks.read_sheets(stored_chunks(file, path.name), path.name)
    fits = [_fit(list(itertools.islice(s.lines(), _HEAD_LINES)), "\t", expected) for s in sheets]
    best = [sheet for sheet, fit in zip(sheets, fits, strict=True) if fit == max(fits)]
    return enumerate(workbooks.first_table(best, path.name).lines(), 1) if best else None


def _fit(lines: Sequence[str], separator: str, expected: Expected) -> int:
    """The most expected headings in a row that is as wide as most of the rows below it."""
    rows = [Row("", 0, split_cells(line, separator)) for line in lines if line.strip()]
    fits = [0]
    for at, row in enumerate(rows[:50]):
        if found := expected(row):
            widths = [len(below.cells) for below in rows[at + 1 :]]
            is_even = 2 * sum(found <= width <= len(row.cells) + 1 for width in widths) > len(
                widths
            )
            fits.append(found if is_even else 1)
    return max(fits)


def _is_comment(line: str) -> bool:
    return line.lstrip(' "').startswith("#")


def find_separator(lines: Sequence[str]) -> str:
    """The first separator that most lines have outside quotes. A space is any run of blanks."""
    bare = [_QUOTED.sub('""', line).strip() for line in lines]
    for separator in "\t;,":
        if 2 * sum(separator in line for line in bare) > len(lines):
            # `a;b,0,1`: the semicolon is part of a name if only commas split every line alike.
            if separator == ";" and _evenness(lines, ";") < _evenness(lines, ",") == len(lines):
                return ","
            # `A 0,5 1`: the comma is a decimal mark if blanks split the lines more evenly.
            if separator == "," and _evenness(lines, " ") > _evenness(lines, ","):
                return " "
            return separator
    if not any(len(line.split()) > 1 for line in lines) and all("|" in line for line in lines):
        return "|"
    return next((mark for mark in "\t;" if any(mark in line for line in lines[-1:])), " ")


def _evenness(lines: Sequence[str], separator: str) -> int:
    widths = Counter(len(split_cells(line, separator)) for line in lines)
    return max((count for width, count in widths.items() if width > 1), default=0)


def split_cells(line: str, separator: str) -> list[str]:
    """One line's cells, unquoted and trimmed, without empty ones at the end."""
    if separator == "\t" and "\t" not in line.strip():
        separator = " "  # a line that was typed with spaces among lines with tabs
    if separator == " ":
        line = line.replace("\t", " ").strip()
    if '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = line.split(separator)
    else:
        cells = line.split() if separator == " " else line.split(separator)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def parse_number(text: str) -> float:
    """A finite number with a decimal point or comma. The error continues "the time …"."""
    plain = unicodedata.normalize("NFKC", text).replace("−", "-").lstrip("'")
    if grouped := _GROUPED.fullmatch(plain):
        if grouped[2] or grouped[1] not in ",.":
            return float(plain.replace(grouped[1], ""))
        if grouped[1] == ",":
            raise ValueError(
                f"{quoted(text)} could be {plain.replace(',', '')} or "
                f"{float(plain.replace(',', '.')):g}. Write it without a comma."
            )
    if re.fullmatch(r"[+-]?\d{1,3}(,\d{3})+\.\d+|[+-]?\d{1,3}([. ']\d{3})+,\d+", plain):
        plain = re.sub(r"[,. '](?=.*[,.])", "", plain)
    plain = plain.replace(",", ".")
    if not _PLAIN_NUMBER.fullmatch(plain) or abs(float(plain)) == float("inf"):
        raise ValueError(f"{quoted(text)} is not a number.")
    return float(plain)


def parse_position(text: str) -> int:
    """A whole number, which may have thousands separators or R's form `1e+05`."""
    if text.isascii() and text.isdigit() and len(text) <= 12:
        return int(text)
    plain = unicodedata.normalize("NFKC", text)
    if re.fullmatch(r"[1-9]\d{0,2}\.000", plain):
        raise ValueError(
            f"{quoted(text)} could be {plain[:-4]} or {plain[:-4]}000. Write it without a point."
        )
    grouped = _GROUPED.fullmatch(plain)
    value = float(plain.replace(grouped[1], "")) if grouped else parse_number(text)
    if not value.is_integer() or not 0 <= value < MAX_POSITION:
        raise ValueError(f"{quoted(text)} is not a whole number from 0 to {MAX_POSITION - 1:,}.")
    return int(value)


def is_number(text: str) -> bool:
    """Whether a cell is meant as a number, even an ambiguous one."""
    return re.fullmatch(r"['+\-−]?[\d.,' ’\u202f]*\d[.,]?(e[+-]?\d+)?", text, re.I) is not None
