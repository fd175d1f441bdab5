"""Reading tables of per-SNP scores: ours, and other tools'."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.errors import BbgpError, quoted
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.streams import decode
from bbgp_cli.formats.tables.typed import (
    MAX_POSITION,
    Row,
    find_separator,
    is_number,
    split_cells,
)

CHROM_COLUMNS = ("chrom", "chr", "chromosome", "chro", "contig", "scaffold", "seqname", "arm")
POS_COLUMNS = ("pos", "position", "bp", "site")
# scan, score, then cmh and gcmh: the first that a table has is the one it is ranked by.
SCORE_COLUMNS = ("score", "ln_bf", "neglog10_p")

_MISSING = frozenset(["", "na", "nan", "n/a", "#n/a", "null", "none", "."])


@dataclass(frozen=True)
class ScoreTable:
    """Rows in file order. `score` is as written, with NaN for a missing one."""

    source: str
    names: list[str]  # chromosome names, which `chrom` indexes
    chrom: Ints
    pos: Ints
    column: str
    score: Floats
    ascending: bool = False
    extra: dict[str, Floats] = field(default_factory=dict)

    @property
    def merit(self) -> Floats:
        """The score, turned so that higher is better and missing is worst."""
        return np.where(
            np.isnan(self.score), -np.inf, -self.score if self.ascending else self.score
        )

    def best(self, count: int) -> Ints:
        """The rows of the `count` best SNPs, best first, ties in file order."""
        return np.argsort(-self.merit, kind="stable")[:count]


@dataclass(frozen=True)
class Scoring:
    """Which column of a table is its score, and which way it runs."""

    column: str | None = None
    ascending: bool = False

    def read(self, path: Input, extra: Sequence[str] = (), scored: bool = True) -> ScoreTable:
        return read_scores(path, self.column, self.ascending, extra, scored)


def read_scores(
    path: Input,
    column: str | None = None,
    ascending: bool = False,
    extra: Sequence[str] = (),
    scored: bool = True,
) -> ScoreTable:
    """Read a table's SNPs and scores, and those of the numeric columns `extra` that it has.

    `column` is a name or a number from 1; by default it is the score of our own tables. Where
    only the SNPs are wanted, `scored=False` lets the position stand in for the score.
    """
    with path.text() as stream:
        first, separator, blocks = _first_row(stream.blocks(), stream.name)
        has_header = not (len(first.cells) > 1 and is_number(first.cells[1]))
        header = first.cells if has_header else []
        chrom_at, pos_at = first.find(CHROM_COLUMNS) or 0, first.find(POS_COLUMNS)
        pos_at = 1 if pos_at is None else pos_at
        score_at = _score_column(first, header, column) if scored else pos_at
        found = [name for name in extra if name in header]
        wanted = [chrom_at, pos_at, score_at, *map(header.index, found)]
        reader = _Columns(first, separator, wanted, has_header)
        parts = [reader.parse(block) for block in blocks]
    chrom, pos, score, *others = (np.concatenate(pieces) for pieces in zip(*parts, strict=True))
    label = header[score_at] if has_header else f"column {score_at + 1}"
    names = [decode(name) for name in reader.codes]
    extras = dict(zip(found, others, strict=True))
    return ScoreTable(stream.name, names, chrom, pos, label, score, ascending, extras)


def _first_row(blocks: Iterator[bytes], source: str) -> tuple[Row, str, Iterator[bytes]]:
    """The header or first data row, the separator, and the blocks from that row on."""
    number = 0
    for block in blocks:
        start, lines = 0, block.split(b"\n")[:-1]
        for line, following in zip(lines, [*lines[1:], b""], strict=True):
            number += 1
            (row, separator), (below, _) = (
                _split(source, number, own) for own in (line, following)
            )
            names_position = row.find(POS_COLUMNS) is not None
            is_preamble = line.startswith(b"#") or below.find(POS_COLUMNS) is not None
            if len(row.cells) > 1 and (names_position or not is_preamble):
                return row, separator, itertools.chain([block[start:]], blocks)
            start += len(line) + 1
    raise BbgpError(f"{source} is empty, or is not a table of chromosome, position and score.")


def _split(source: str, number: int, line: bytes) -> tuple[Row, str]:
    text = decode(line).rstrip("\r")
    separator = find_separator([text])
    return Row(source, number, split_cells(text, separator)), separator


def _score_column(first: Row, header: list[str], column: str | None) -> int:
    folded = [name.casefold() for name in header]
    for name in SCORE_COLUMNS if column is None else [column]:
        if name in header:
            return header.index(name)
        if name.casefold() in folded:
            return folded.index(name.casefold())
    if column is not None and column.isdecimal() and 1 <= int(column) <= len(first.cells):
        return int(column) - 1
    has = f"the columns {', '.join(header[:20])}" if header else f"{len(first.cells)} columns"
    problem = "no score column that bbgp knows" if column is None else f"no column {quoted(column)}"
    raise BbgpError(
        f"{first.source} has {problem}; it has {has}. Pass a name or a number as --column."
    )


class _Columns:
    """Turns blocks of lines into arrays: chromosome codes, positions, then numbers."""

    def __init__(self, first: Row, separator: str, wanted: list[int], has_header: bool) -> None:
        self.source, self.line, self.width = first.source, first.line, len(first.cells)
        self.separator, self.wanted, self.skip_header = separator, wanted, has_header
        self.codes: dict[bytes, int] = {}

    def parse(self, block: bytes) -> list[np.ndarray]:
        if self.skip_header:
            block, self.skip_header = block[block.index(b"\n") + 1 :], False
            self.line += 1
        lines = block.count(b"\n")
        columns = self._regular(block, lines) or self._irregular(block)
        self.line += lines
        return columns

    def _regular(self, block: bytes, lines: int) -> list[np.ndarray] | None:
        """Tab-separated lines of equal width, split all at once."""
        cells = block.replace(b"\n", b"\t").split(b"\t")[:-1]
        if len(cells) != lines * self.width or any(mark in block for mark in (b'"', b"#", b" ")):
            return None
        chrom, pos, *numbers = (cells[at :: self.width] for at in self.wanted)
        try:
            positions = np.array(list(map(int, pos)), np.int64)
            values = [np.array([np.nan if x == b"NA" else float(x) for x in c]) for c in numbers]
        except (ValueError, OverflowError):
            return None
        if lines and not 0 <= positions.min() <= positions.max() < MAX_POSITION:
            return None
        return [self._encode(chrom), positions, *values]

    def _irregular(self, block: bytes) -> list[np.ndarray]:
        rows = [
            Row(self.source, self.line + offset, cells)
            for offset, line in enumerate(decode(block).split("\n"))
            if not line.startswith("#") and (cells := split_cells(line, self.separator))
        ]
        chrom_at, pos_at, *number_at = self.wanted
        for row in rows:
            if len(row.cells) > self.width:
                raise row.error(f"{len(row.cells)} columns, but the first line has {self.width}.")
            if len(row.cells) < self.width - 1:  # the last cell may be empty
                raise row.error(f"{len(row.cells)} of {self.width} columns. Is it cut short?")
        chrom = self._encode([row.text(chrom_at, "chromosome").encode() for row in rows])
        positions = np.array([row.position(pos_at) for row in rows], np.int64)
        return [chrom, positions, *(np.array([_value(r, at) for r in rows]) for at in number_at)]

    def _encode(self, names: list[bytes]) -> Ints:
        for name in dict.fromkeys(names):
            self.codes.setdefault(name, len(self.codes))
        return np.array(list(map(self.codes.__getitem__, names)), np.int64)


def _value(row: Row, column: int) -> float:
    text = row.cells[column] if column < len(row.cells) else ""
    if text.lower() in _MISSING:
        return np.nan
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return row.number(column, "value")
