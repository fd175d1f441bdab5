"""Small tables as people type them or save them from a spreadsheet."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from bbgp_cli.errors import BbgpError, quoted
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.sites import MAX_POSITION as MAX_POSITION

MAX_ROWS = 20_000_000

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


def read_rows(path: Input, max_rows: int = MAX_ROWS, keep_spaces: bool = False) -> list[Row]:
    """The rows that hold anything, split at tabs, semicolons, commas, bars or spaces.

    Lines that start with `#` come back marked, since a header may be one of them. With
    `keep_spaces`, spaces never split cells.
    """
    source = path.name
    lines = []
    for number, line in path.lines():
        if not line.isascii():
            line = unicodedata.normalize("NFC", line.translate(_INVISIBLE)).replace("\xa0", " ")
        if line.strip(' \t,;"') and not re.fullmatch(r'"?sep=."?\s*', line, re.IGNORECASE):
            lines.append((number, line))
            if len(lines) > max_rows:
                raise BbgpError(f"{source} has over {max_rows:,} rows. Is this the right file?")
    separator = find_separator([line for _, line in lines[:200] if not _is_comment(line)])
    rows = []
    for number, line in lines:
        is_whole = keep_spaces and (separator == " " or separator not in line.strip())
        cells = [line.strip()] if is_whole else split_cells(line, separator)
        rows.append(Row(source, number, cells, _is_comment(line)))
    return rows


def _is_comment(line: str) -> bool:
    return line.lstrip(' "').startswith("#")


def find_separator(lines: Sequence[str]) -> str:
    """The first separator that most lines have; a space stands for any run of blanks."""
    for separator in "\t;,":
        if 2 * sum(separator in line.strip() for line in lines) > len(lines):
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
