"""The text of a table: its first lines, its rows, and the separator between its cells."""

import contextlib
import csv
import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from bbgp_cli.errors import BbgpError
from bbgp_cli.formats.streams import lines_of, over_limit

Lines = tuple[int, bytes]  # whole lines, and the number of the first
NumberedLine = tuple[int, str]

SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "space": " ", "bar": "|"}

_HEAD_BYTES = 8 << 20
_MAX_PREAMBLE_BYTES = 32 << 20  # a VCF of a draft genome has a line for each contig
_SPARE_BLANK_LINES = 1_100_000  # a spreadsheet may write out every one of its 2²⁰ rows
_LINES_IN_CELL = 20
_QUOTED = re.compile(r'"[^"]*"')
_OPEN_CELL = re.compile(r'(^|[\t,;])"([^"]|"")*$')
_CLOSING = re.compile(r'([^"]|"")*"([\t,;]|$)')
_NUMBERS = re.compile(r"-?\d+([.,]\d+)*(e[+-]?\d+)?|\d+(:\d+){5}", re.IGNORECASE)
_FIRST_MARK_IS_COMMA = re.compile(r'(?!\d+,\d)("[^"]*"|[^\s"]*),')
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200c\u200d\u2060\u200e\u200f\u00ad"))


class Text:
    """One pass over a text, whose first `lines` can be looked at beforehand.

    They hold so many `rows` of data. `comment` matches the start of a line that holds none.
    """

    def __init__(self, name: str, blocks: Iterator[bytes], rows: int = 110, comment: str = "#"):
        self.name, self.comment = name, re.compile(f'[\ufeff "]*(?:{comment})')
        self.lines: list[str] = []
        head, found, size = [], 0, 0
        for block in blocks:
            head.append(block)
            for line in lines_of(block):
                self.lines.append(line)
                if is_data(line) and not self.comment.match(line):
                    found += 1
                if found == rows:
                    break
            size += len(block)
            if found == rows or (found > 2 and size > _HEAD_BYTES):
                break
            if size > _MAX_PREAMBLE_BYTES or len(self.lines) > 2 * _SPARE_BLANK_LINES:
                raise BbgpError(
                    f"{name} starts with over {_MAX_PREAMBLE_BYTES >> 20} MiB of comments, or "
                    "over a million blank lines. Is this the right file?"
                )
        self._blocks = itertools.chain(head, blocks)

    def blocks(self, skip: int = 0) -> Iterator[bytes]:
        """Runs of lines, without the first `skip`."""
        return without_lines(self._blocks, skip)

    def numbered(self, skip: int = 0) -> Iterator[Lines]:
        first = skip + 1
        for block in self.blocks(skip):
            yield first, block
            first += block.count(b"\n")


def without_lines(blocks: Iterable[bytes], count: int) -> Iterator[bytes]:
    for block in blocks:
        if count:
            *skipped, block = block.split(b"\n", count)
            count -= len(skipped)
        if block:
            yield block


def is_data(line: str) -> bool:
    """Whether a line is neither blank, nor a comment, nor a spreadsheet's empty row."""
    return line.lstrip('\ufeff \t\r\x1a",;')[:1] not in ("", "#")


def visible(text: str) -> str:
    """Text without invisible characters, and with one spelling of each accent."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", text.translate(_INVISIBLE)).replace("\xa0", " ")


def filled_lines(
    lines: Iterable[NumberedLine], source: str, max_rows: float = float("inf")
) -> Iterator[NumberedLine]:
    """Numbered lines without the blank ones and invisible characters, up to a limit on both."""
    rows = 0
    for number, line in lines:
        if not (line := visible(line).rstrip("\r\x1a")).strip(' \t,;"|'):
            if number > _SPARE_BLANK_LINES + 3 * rows:
                raise over_limit(source, "a million blank lines")
        elif rows or not re.fullmatch(r'"?sep=."?\s*', line, re.IGNORECASE):
            if (rows := rows + 1) > max_rows:
                raise over_limit(source, f"{max_rows:,} rows")
            yield number, line


def whole_rows(lines: list[NumberedLine]) -> Iterator[NumberedLine]:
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


def find_separator(lines: Sequence[str]) -> str:
    """The mark between cells: a tab if most lines have one, or else the most even splitter.

    A space stands for any run of blanks.
    """
    lines = [_QUOTED.sub('"x"', line[:5000]).strip(" \r") for line in lines[:200]]
    lower = lines[len(lines) // 2 :]  # titles stand above

    def is_usual(mark: str) -> bool:
        return 2 * sum(mark in line.strip() for line in lower) >= max(len(lower), 1)

    def merit(mark: str) -> tuple[int, float]:
        rows = [split_cells(line, mark, trim=False) for line in lines]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        cells = [cell for row in rows[len(rows) // 2 :] for cell in row if cell] or [""]
        numbers = sum(bool(_NUMBERS.fullmatch(cell)) for cell in cells)
        return max(widths.values(), default=0), numbers / len(cells)

    if is_usual("\t") or (lower and all("\t" in line for line in lower)):
        return "\t"
    best = max(filter(is_usual, ";, |"), key=merit, default=" ")
    # Lists of uneven length may each have one description with a space in it.
    return "," if best == " " and lines and all(map(_FIRST_MARK_IS_COMMA.match, lines)) else best


def split_cells(line: str, separator: str, trim: bool = True) -> list[str]:
    """One line's cells, unquoted and stripped. With `trim`, empty ones at the end go."""
    if separator == " " or (separator == "\t" and "\t" not in line):
        separator, line = " ", line.replace("\t", " ").strip()  # typed, even among lines with tabs
    cells = line.split(None if separator == " " else separator)
    if '"' in line:
        with contextlib.suppress(csv.Error):
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    cells = [cell.strip() for cell in cells]
    while trim and cells and not cells[-1]:
        cells.pop()
    return cells
