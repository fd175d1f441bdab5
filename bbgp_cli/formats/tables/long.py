"""Tables too long to hold as text. The first rows tell the layout, and the rest streams."""

import collections
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bbgp_cli.arrays import Ints
from bbgp_cli.errors import BbgpError
from bbgp_cli.formats.streams import TextStream, decode
from bbgp_cli.formats.tables.typed import (
    MAX_POSITION,
    Row,
    column_key,
    filled_lines,
    find_separator,
    is_number,
    split_cells,
    whole_rows,
)

CHROM_COLUMNS = (
    *("chrom", "chr", "chromosome", "chro", "contig", "scaffold", "seqname", "arm"),
    *("seqnames", "seqid"),
)
POS_COLUMNS = ("pos", "position", "bp", "site")

_BLOCK_BYTES = 1 << 19
_HEAD_BYTES = 2 << 20
_MAX_PREAMBLE_BYTES = 32 << 20  # a VCF of a draft genome has a line for each contig
_FIRST_MARK_IS_COMMA = re.compile(r'("[^"]*"|[^\s"]*),')


class LongTable:
    """`head` holds the first rows. Its comments are marked, since a header may be one of them.

    `comment` matches the start of a comment. With `keep_spaces`, a line that lacks the table's
    separator is one cell.
    """

    def __init__(
        self, stream: TextStream, comment: str = "#", rows: int = 1000, keep_spaces: bool = False
    ) -> None:
        self.source, self.keep_spaces = stream.name, keep_spaces
        self._comment = re.compile(f'[ "]*(?:{comment})')
        self._rest = _numbered(stream.blocks(_BLOCK_BYTES))
        self._read: list[tuple[int, bytes]] = []
        lines = self._first_lines(rows)
        data = [line for _, line in lines if not self._comment.match(line)]
        self.separator = find_separator(data[:200] or [line for _, line in lines[-1:]])
        if (
            keep_spaces
            and self.separator == " "
            and all(map(_FIRST_MARK_IS_COMMA.match, data[1:] or data))
        ):
            self.separator = ","
        self.head = [self._row(*line) for line in lines]

    def _first_lines(self, wanted: int) -> list[tuple[int, str]]:
        preamble = collections.deque[tuple[int, str]](maxlen=50)
        lines: list[tuple[int, str]] = []
        for first, block in self._rest:
            self._read.append((first, block))
            for number, line in _filled_lines(first, block):
                (lines if lines or not self._comment.match(line) else preamble).append(
                    (number, line)
                )
                if len(lines) == wanted:
                    break
            size = sum(len(block) for _, block in self._read)
            if len(lines) == wanted or (len(lines) > 2 and size > _HEAD_BYTES):
                break
            if size > _MAX_PREAMBLE_BYTES:
                raise BbgpError(
                    f"{self.source} has no table in its first {_MAX_PREAMBLE_BYTES >> 20} MiB. "
                    "Is this the right file?"
                )
        return [*preamble, *lines]

    def _row(self, number: int, line: str) -> Row:
        is_whole = self.keep_spaces and self.separator not in line.strip()
        if is_comment := bool(self._comment.match(line)):
            line = re.sub(r"^# +", "#", line)  # NumPy heads its columns `# chrom pos`
        cells = [line.strip()] if is_whole else split_cells(line, self.separator)
        return Row(self.source, number, cells, is_comment)

    def blocks(self, start: int) -> Iterator[tuple[int, bytes]]:
        """The text from line `start` on, each block with the number of its first line."""
        for first, block in itertools.chain(self._read, self._rest):
            if first >= start:
                yield first, block
            elif block.count(b"\n") > start - first:
                yield start, block.split(b"\n", start - first)[-1]

    def rows(self, first: int, block: bytes) -> Iterator[Row]:
        """A block's rows, however they were typed, without comments."""
        for number, line in _filled_lines(first, block):
            if not self._comment.match(line):
                yield self._row(number, line)

    def columns(self, block: bytes, width: int, wanted: Iterable[int]) -> list[list[bytes]] | None:
        """The quick way, for a block as programs write it: `width` cells on every line."""
        mark, lines = self.separator.encode(), block.count(b"\n")
        if block.count(mark) != lines * (width - 1) or block[:1] == b"#" or b"\n#" in block:
            return None
        cells = block.replace(b"\r\n", b"\n").replace(b"\n", mark + b"\n" + mark).split(mark)[:-1]
        if cells[width :: width + 1].count(b"\n") != lines or max(wanted := [*wanted]) >= width:
            return None
        return [cells[at :: width + 1] for at in wanted]


def _numbered(blocks: Iterable[bytes]) -> Iterator[tuple[int, bytes]]:
    first = 1
    for block in blocks:
        if not block.isspace():
            yield first, block
        first += block.count(b"\n")


def _filled_lines(first: int, block: bytes) -> Iterator[tuple[int, str]]:
    lines = enumerate(line.rstrip("\r\x1a") for line in decode(block).split("\n"))
    filled = list(filled_lines(lines, "", len(block)))
    return ((first + at, line) for at, line in whole_rows(filled))


class Chromosomes:
    """Numbers for the names in a column, in order of appearance."""

    def __init__(self) -> None:
        self._codes: dict[str, int] = {}

    @property
    def names(self) -> list[str]:
        return list(self._codes)

    def of(self, names: Iterable[str]) -> Ints:
        return np.array(
            [self._codes.setdefault(name, len(self._codes)) for name in names], np.int64
        )

    def of_cells(self, cells: list[bytes]) -> Ints:
        """From `LongTable.columns`. A ValueError asks for the slow way."""
        names = {}
        for cell in dict.fromkeys(cells):
            name = "".join(line for _, line in _filled_lines(0, cell)).strip()
            if not (plain := re.fullmatch(r'("?)([^"#\s][^"]*)\1', name)):
                raise ValueError
            names[cell] = plain[2].strip()
        codes = dict(zip(names, self.of(names.values()).tolist(), strict=True))
        return np.fromiter(map(codes.__getitem__, cells), np.int64, len(cells))


def positions_of(cells: list[bytes]) -> Ints:
    """From `LongTable.columns`. A ValueError asks for the slow way."""
    if not b"".join(cells).isdigit() or max(values := list(map(int, cells))) >= MAX_POSITION:
        raise ValueError
    return np.array(values, np.int64)


@dataclass(frozen=True)
class Heading:
    """Where a table of places starts, and which columns hold the place."""

    header: Row | None
    rows: list[Row]  # those of the head that hold data
    shift: int = 0  # 1 where R has written row names, and no heading for them

    @classmethod
    def of(cls, head: list[Row], names: Sequence[str] = POS_COLUMNS) -> "Heading | None":
        """By the last line above the data that has one of `names`. Titles above it go."""
        header = None
        for row, below in zip(head[:100], [*head[1:], None], strict=False):
            if _has_any(row, names):
                if header is None or header.is_comment or not row.is_comment:
                    header = row
            elif not row.is_comment and (header or has_position(row)):
                # `Table 1` looks like a SNP, but a header follows it.
                is_title = below and not below.is_comment and _has_any(below, names)
                if not is_title or (header and not header.is_comment):
                    break
        if header is None:
            return None
        rows = [
            r for r in head if r.line > header.line and not r.is_comment and r.cells != header.cells
        ]
        if header.is_comment and rows and not _fits(header, rows[0], names):
            return None
        return cls.under(header, rows, header.find(names) or 0)

    @classmethod
    def under(cls, header: Row, rows: list[Row], pos_at: int) -> "Heading":
        """As in R, a header that is one cell short stands over rows that start with their names."""
        is_short = max((len(row.cells) for row in rows), default=0) == len(header.cells) + 1
        has_names = (
            is_short
            and len({row.cells[0] for row in rows}) == len(rows)
            and has_position(rows[0], pos_at + 1)
            and (rows[0].cells[0].isdigit() or not has_position(rows[0], pos_at))
        )
        return cls(header, rows, int(has_names))

    @classmethod
    def bare(cls, rows: list[Row]) -> "Heading":
        return cls(None, rows, int(has_row_number(rows[0])))

    @property
    def start(self) -> int:
        """The first line that could hold data."""
        return self.header.line + 1 if self.header else self.rows[0].line

    def find(self, names: Iterable[str]) -> int | None:
        at = self.header.find(names) if self.header else None
        return None if at is None else at + self.shift

    def column(self, names: Iterable[str], usual: int) -> int:
        """The column under one of `names`, or else number `usual` after any row names."""
        at, is_unnamed = self.find(names), self.header is not None and not self.header.cells[0]
        return usual + (self.shift or is_unnamed) if at is None else at


def _has_any(row: Row, names: Sequence[str]) -> bool:
    is_named = any(column_key(cell) in names for cell in row.cells)
    return is_named and len(row.cells) > 1 and not has_position(row)


def _fits(comment: Row, row: Row, names: Sequence[str]) -> bool:
    """Whether a comment is a header, and no sentence that happens to say `position`."""
    at = next(at for at, cell in enumerate(comment.cells) if column_key(cell) in names)
    is_as_wide = len(comment.cells) == len(row.cells) and at > 0
    return has_position(row, at) and (is_as_wide or _has_any(comment, CHROM_COLUMNS))


def has_position(row: Row, at: int = 1) -> bool:
    return len(row.cells) > at and is_number(row.cells[at])


def has_row_number(row: Row) -> bool:
    """R's `1 2L 100`, with no header."""
    return (
        has_position(row, 2)
        and row.cells[0].isdigit()
        and row.cells[1][:1].isalnum()
        and (not has_position(row) and not re.fullmatch(r"\d{3}.*", row.cells[1]))
    )
