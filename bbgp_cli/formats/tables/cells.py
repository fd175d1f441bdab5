"""A table's cells as people and programs spell them: numbers, positions, sites, missing values."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from bbgp_cli.errors import BbgpError, quoted
from bbgp_cli.formats.sites import MAX_POSITION

Value = TypeVar("Value")

MISSING = frozenset(["", "na", "nan", "-nan", "n/a", "#n/a", "null", "none", ".", "-", "--", "---"])
TOTAL = re.compile(r"(grand )?totals?:?|sum", re.IGNORECASE)  # a spreadsheet's row of sums

_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,.' ’])\d{3}(\1\d{3})*", re.ASCII)
_DIGITS = r"(\d{1,12}|\d{1,3}(?:,\d{3}){1,3})"
_RANGE = re.compile(rf"(.+):{_DIGITS}(?:-|\.\.){_DIGITS}", re.ASCII)
_SITE = re.compile(rf"(.+)[:_.\-]{_DIGITS}(?:_SNP|[:_][ACGT]+[:_/>][ACGT]+)?", re.ASCII)


class CellError(BbgpError):
    """A fault in one row of a table, which may mean that its columns were misread."""


@dataclass(frozen=True, slots=True)
class Row:
    """One line's trimmed cells. Its methods raise errors that name the file, line and column."""

    source: str
    line: int
    cells: list[str]
    is_comment: bool = False

    def error(self, problem: str, column: int | None = None) -> CellError:
        place = f"line {self.line}" + ("" if column is None else f", column {column + 1}")
        return CellError(f"{self.source}, {place}: {problem}")

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    def text(self, column: int, what: str) -> str:
        if not self.cell(column):
            raise self.error(f"the {what} is missing.", column)
        return self.cells[column]

    def number(self, column: int, what: str) -> float:
        return self.parsed(parse_number, column, what)

    def position(self, column: int, what: str = "position") -> int:
        return self.parsed(parse_position, column, what)

    def parsed(self, parse: Callable[[str], Value], column: int, what: str) -> Value:
        try:
            return parse(self.text(column, what))
        except ValueError as problem:
            raise self.error(f"the {what} {problem}", column) from None


def is_missing(cell: str) -> bool:
    return cell.casefold() in MISSING


def split_site(cell: str) -> tuple[str, int, int] | None:
    """The chromosome, first and last position of `2L:5002`, `2L_5002_SNP` or `2L:90..110`."""
    match = _RANGE.fullmatch(cell) or _SITE.fullmatch(cell)
    if not match or is_number(cell) or (":" in cell and cell[match.end(1)] == "-"):
        return None
    ends = [int(text.replace(",", "")) for text in match.groups()[1:]]
    return match[1], ends[0], ends[-1]


def is_position(cell: str) -> bool:
    """Whether a cell is meant as a whole number, even a mistyped or an ambiguous one."""
    try:
        return parse_position(cell) >= 0
    except ValueError as problem:
        return "could be" in str(problem)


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
