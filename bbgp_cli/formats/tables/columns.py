"""Chosen columns of a table of any length, as arrays.

Compiled code takes the lines that are written plainly. Any other line is left to Python, which
knows more spellings and words the errors.
"""

import logging
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.errors import quoted
from bbgp_cli.formats.sites import MAX_COUNT, ChromosomeCodes
from bbgp_cli.formats.streams import decode, lines_of
from bbgp_cli.formats.tables import cells as spelling
from bbgp_cli.formats.tables import column_parser as kinds
from bbgp_cli.formats.tables.cells import CellError, Row, is_missing, parse_number, parse_position
from bbgp_cli.formats.tables.scanning import word_table
from bbgp_cli.formats.tables.table import Table
from bbgp_cli.formats.tables.text import Lines, is_data, split_cells, visible, whole_rows

log = logging.getLogger(__name__)

_NAMES = {kinds.POSITION: "position", kinds.COUNT: "count", kinds.FRACTION: "frequency"}


@dataclass(frozen=True)
class ParsedRows:
    """A block's rows. Missing numbers are NaN, and a word is its index in `vocabulary`."""

    source: str
    lines: Ints
    values: Floats
    slots: Ints  # where each column starts in a row of `values`
    vocabulary: list[str]
    headers: list[Row]  # those that came again, where files were put end to end

    def numbers(self, columns: Sequence[int], entry: int = 0) -> Floats:
        return self.values.take(self.slots[list(columns)] + entry, axis=1)

    def integers(self, column: int) -> Ints:
        return self.values[:, self.slots[column]].astype(np.int64)

    def words(self, column: int) -> tuple[list[str], Ints]:
        """A column's distinct words in order of appearance, and each row's index among them."""
        codes = self.integers(column)
        firsts = np.full(len(self.vocabulary), len(codes))
        firsts[codes[::-1]] = np.arange(len(codes))[::-1]
        present, found = codes[np.sort(firsts[firsts < len(codes)])], dict[str, int]()
        firsts[present] = [found.setdefault(self.vocabulary[k], len(found)) for k in present]
        return list(found), firsts[codes]

    def sites(self, chrom: int, pos: int | None) -> tuple[list[str], Ints, Ints, Ints]:
        """Chromosome names, and each row's code, first and last position. See `find_site`."""
        self.require(chrom, bool, "the chromosome is missing.")
        names, codes = self.words(chrom)
        if pos is not None:
            return names, codes, self.integers(pos), self.integers(pos)
        self.require(chrom, spelling.split_site, "{} is not a site, such as 2L:5002.")
        found, sites = ChromosomeCodes(), filter(None, map(spelling.split_site, names))
        table = [(found.code(name), first, last) for name, first, last in sites]
        codes, firsts, lasts = np.array(table, np.int64).reshape(-1, 3)[codes].T
        return list(found), codes, firsts, lasts

    def without_total(self, column: int) -> "ParsedRows":
        """These rows without a spreadsheet's last row of sums, as this column labels it."""
        name = self.vocabulary[self.integers(column)[-1]] if len(self.lines) else ""
        if not spelling.TOTAL.fullmatch(name):
            return self
        log.warning(f"{self.source}: the row {quoted(name)} is taken for a sum, and skipped.")
        return replace(self, lines=self.lines[:-1], values=self.values[:-1])

    def require(self, column: int, test: Callable[[str], object], problem: str) -> None:
        """Refuse the first word of a column that fails a test. `problem` may have {} for it."""
        words, codes = self.words(column)
        for code, word in enumerate(words):
            if not test(word):
                raise self.error(
                    int((codes == code).argmax()), column, problem.format(quoted(word))
                )

    def place(self, row: int) -> str:
        return f"{self.source}, line {self.lines[row]}"

    def error(self, row: int, column: int | None, problem: str) -> CellError:
        return Row(self.source, int(self.lines[row]), []).error(problem, column)


@dataclass(frozen=True)
class Columns:
    """Parses blocks of lines. It can be sent to a worker."""

    source: str
    separator: str  # a space stands for any run of blanks
    kinds: Sequence[int]  # of each column
    headings: Sequence[str] = ()
    is_open: bool = False  # whether lines may have more columns
    fewest: int = 0  # cells on a line, if that is not as far as the last column in use
    comment: re.Pattern[str] = field(default=re.compile("#"))

    @classmethod
    def of(
        cls, table: Table, wanted: Mapping[Any, int], is_open: bool = False, fewest: int = 0
    ) -> "Columns":
        """A parser for a table, where `wanted` gives the kind of each column in use."""
        last = max(at for at in wanted if at is not None)
        width = last + 1 if is_open else max(table.width, last + 1)
        listed = [wanted.get(at, kinds.SKIP) for at in range(width)]
        headings = table.headings if table.header else ()
        comment = table.text.comment
        return cls(table.source, table.separator, listed, headings, is_open, fewest, comment)

    def __call__(self, lines: Lines) -> ParsedRows:
        try:
            return self._parse(*lines)
        except CellError:
            text = list(enumerate(lines_of(lines[1])))
            if len(joined := dict(whole_rows(text))) == len(text):
                raise
        # A quoted cell holds a line break. Blank lines keep the numbers of the others.
        return self._parse(lines[0], "".join(f"{joined.get(k, '')}\n" for k, _ in text).encode())

    def _parse(self, first: int, block: bytes) -> ParsedRows:
        listed, count = np.array(self.kinds, np.int64), block.count(b"\n")
        slots = np.cumsum([0, *kinds.ROOM[listed]])
        values = np.empty((min(count, len(block) // len(listed)) + 1, slots[-1]))
        word_columns = int(np.isin(listed, (kinds.WORD, kinds.CALL)).sum())
        spans, table = word_table(min(count * word_columns, len(block)))
        states, text = np.empty(count, np.int64), np.frombuffer(block, np.uint8)
        rows, words = kinds.parse_lines(
            text, ord(self.separator), listed, slots, self.is_open, values, states, spans, table
        )
        values, numbers = values[:rows], first + np.flatnonzero(states < 0)
        vocabulary = [visible(decode(block[a:b])).strip() for a, b in spans[:words].tolist()]
        for at in np.flatnonzero(listed == kinds.NUMBER).tolist():
            texts = [block[a:b] for a, b in values[:, slots[at] :][:, :2].astype(np.int64).tolist()]
            try:
                values[:, slots[at]] = [math.nan if x == b"NA" else float(x) for x in texts]
            except ValueError:
                numbered = zip(map(decode, texts), numbers.tolist(), strict=True)
                values[:, slots[at]] = [self._numbers(x.strip(), k, at)[0] for x, k in numbered]
        odd, headers, codes = {}, [], dict[str, int]()
        for index in np.flatnonzero(states >= 0).tolist():
            line = visible(decode(block[states[index] : block.index(b"\n", states[index])]))
            cells = split_cells(line.rstrip("\r\x1a"), self.separator, trim=False)
            if self._is_header(row := Row(self.source, first + index, cells)):
                headers.append(row)
            elif is_data(line) and any(row.cells) and not self.comment.match(line):
                odd[row.line] = self._row(row, codes, words)
        if odd:
            numbers = np.concatenate([numbers, list(odd)])
            order = np.argsort(numbers, kind="stable")
            numbers, values = numbers[order], np.concatenate([values, list(odd.values())])[order]
        return ParsedRows(self.source, numbers, values, slots, [*vocabulary, *codes], headers)

    def _is_header(self, row: Row) -> bool:
        """Whether a row repeats the header, but for a first cell such as HAF-pipe's contig."""
        ours, theirs = ([cell for cell in cells if cell] for cells in (self.headings, row.cells))
        if len(ours) < 2 or ours[1:2] != theirs[1:2] or spelling.is_number(ours[1]):
            return False
        if ours[2:] != theirs[2:] and not self.is_open:
            raise row.error("this header's columns are not those of the first.")
        return True

    def _row(self, row: Row, codes: dict[str, int], taken: int) -> list[float]:
        """One row's values. New words join `codes`, and are numbered after those `taken`."""
        cells, width = row.cells, len(self.kinds)
        is_short = len(cells) < self.fewest if self.fewest else any(self.kinds[len(cells) :])
        if is_short or (any(cells[width:]) and not self.is_open):
            problem = f"the line has {len(cells)} columns, and the table {width}."
            raise row.error(f"{problem} Correct the line, or remove it.", min(len(cells), width))
        values: list[float] = []
        for at, kind in enumerate(self.kinds):
            if kind in (kinds.WORD, kinds.CALL):
                word = row.cell(at).split(":")[0] if kind == kinds.CALL else row.cell(at)
                values.append(taken + codes.setdefault(word, len(codes)))
            elif kind != kinds.SKIP:
                values += self._numbers(row.cell(at), row.line, at)
        return values

    def _numbers(self, cell: str, line: int, column: int) -> list[float]:
        try:
            return _numbers(self.kinds[column], cell)
        except ValueError as problem:
            heading = self.headings[column] if column < len(self.headings) else ""
            under = f" ({quoted(heading)})" if heading else ""
            raise CellError(
                f"{self.source}, line {line}, column {column + 1}{under}: the "
                f"{_NAMES.get(self.kinds[column], 'value')} {problem}"
            ) from None


def _numbers(kind: int, cell: str) -> list[float]:
    cell = re.sub(r"^\d+:\d+=", "", cell)  # PoPoolation2 writes `1:2=7.5` for populations 1 and 2
    if is_missing(cell):
        if kind == kinds.POSITION:
            raise ValueError("is missing.")
        return [math.nan] * kinds.ROOM[kind]
    if kind == kinds.POSITION:
        return [parse_position(cell)]
    if kind == kinds.NUMBER:
        try:
            return [float(cell.replace(",", ".")), 0]
        except ValueError:
            return [parse_number(cell), 0]
    if kind == kinds.LIST:
        counts = [0 if is_missing(x) else _count(x) for x in re.split(r" *[,/|;:] *", cell)]
        return [*counts, *[math.nan] * kinds.LIST_ROOM][: kinds.LIST_ROOM]
    if kind == kinds.COUNT:
        return [_count(cell)]
    number = cell.removesuffix("%").strip()
    value = parse_number(re.sub(r"^(\d\d?),(?=\d+$)", r"\1.", number))
    if cell.endswith("%"):
        value /= 100
    if not 0 <= value <= 1:
        raise ValueError(f"{quoted(cell)} is not between 0 and 1. A percentage needs its % sign.")
    return [value]


def _count(cell: str) -> int:
    if not spelling.is_position(cell) or (count := parse_position(cell)) > MAX_COUNT:
        raise ValueError(f"{quoted(cell)} is not a whole number from 0 to {MAX_COUNT:,}.")
    return count
