"""Chosen columns of delimited text, as arrays.

Compiled code takes the lines that are written plainly. Any other line is left to Python, which
knows more spellings and words the errors.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bbgp_cli.arrays import Bytes, Floats, Ints
from bbgp_cli.errors import BbgpError, quoted
from bbgp_cli.formats.counts.column_parser import (
    COUNT,
    FRACTION,
    LIST,
    LIST_ROOM,
    POSITION,
    ROOM,
    SKIP,
    WORD,
    parse_lines,
)
from bbgp_cli.formats.counts.headings import cells_of, is_na, is_row
from bbgp_cli.formats.counts.reader import Lines
from bbgp_cli.formats.counts.sync_layout import MAX_COUNT
from bbgp_cli.formats.streams import decode
from bbgp_cli.formats.tables.typed import parse_number, parse_position

_NAMES = {POSITION: "position", COUNT: "count", FRACTION: "frequency", LIST: "list of counts"}


@dataclass(frozen=True)
class Rows:
    """Missing numbers are NaN."""

    source: str
    lines: Ints
    values: Floats
    slots: Ints  # where each column starts in a row of `values`
    vocabulary: dict[int, list[str]]  # of each column of words, whose values index it

    def numbers(self, columns: Sequence[int], entry: int = 0) -> Floats:
        return self.values.take(self.slots[list(columns)] + entry, axis=1)

    def words(self, column: int) -> tuple[list[str], Ints]:
        return self.vocabulary[column], self.values[:, self.slots[column]].astype(np.int64)

    def place(self, row: int) -> str:
        return f"{self.source}, line {self.lines[row]}"

    def error(self, row: int, column: int, problem: str) -> BbgpError:
        return BbgpError(f"{self.place(row)}, column {column + 1}: {problem}")


@dataclass(frozen=True)
class Columns:
    source: str
    separator: str  # a space stands for any run of blanks
    kinds: Sequence[int]  # of each column
    headings: Sequence[str] = ()

    def __call__(self, lines: Lines) -> Rows:
        first, block = lines
        kinds = np.array(self.kinds, np.int64)
        slots = np.cumsum([0, *ROOM[kinds]])
        count = block.count(b"\n")
        values = np.empty((min(count, len(block) // len(kinds)) + 1, slots[-1]))
        states = np.empty(count, np.int64)
        text: Bytes = np.frombuffer(block, np.uint8)
        values = values[: parse_lines(text, ord(self.separator), kinds, slots, values, states)]
        numbers = first + np.flatnonzero(states < 0)
        vocabulary = {
            at: _coded(block, values, slots[at]) for at in np.flatnonzero(kinds == WORD).tolist()
        }
        odd = {}
        for index in np.flatnonzero(states >= 0).tolist():
            line = decode(block[states[index] : block.index(b"\n", states[index])])
            if is_row(line) and (row := self._row(line, first + index, vocabulary)):
                odd[first + index] = row
        if odd:
            numbers = np.concatenate([numbers, list(odd)])
            order = np.argsort(numbers, kind="stable")
            numbers, values = numbers[order], np.concatenate([values, list(odd.values())])[order]
        words = {at: list(own) for at, own in vocabulary.items()}
        return Rows(self.source, numbers, values, slots, words)

    def _row(self, line: str, number: int, vocabulary: dict[int, dict[str, int]]) -> list[float]:
        """Nothing for the header, which `cat` leaves between two tables."""
        cells, width = cells_of(line, self.separator), len(self.kinds)
        if self.headings and list(filter(None, cells)) == list(filter(None, self.headings)):
            return []
        place = f"{self.source}, line {number}, column"
        if any(kind != SKIP for kind in self.kinds[len(cells) :]) or any(cells[width:]):
            raise BbgpError(
                f"{place} {min(len(cells), width) + 1}: the line has {len(cells)} columns, and the "
                f"table {width}. Mend the line, or remove it."
            )
        row: list[float] = []
        for at, (kind, cell) in enumerate(zip(self.kinds, cells, strict=False)):
            if kind == WORD:
                row += [vocabulary[at].setdefault(cell, len(vocabulary[at])), 0, 0]
            elif kind != SKIP:
                try:
                    row += _numbers(kind, cell)
                except ValueError as problem:
                    under = f" ({quoted(self.headings[at])})" if self.headings else ""
                    raise BbgpError(
                        f"{place} {at + 1}{under}: the {_NAMES[kind]} {problem}"
                    ) from None
        return row


def _coded(block: bytes, values: Floats, slot: int) -> dict[str, int]:
    """Put a small code in place of each word's hash."""
    hashes = values[:, slot]
    heads = np.flatnonzero(np.diff(hashes, prepend=-1))
    _, firsts, inverse = np.unique(hashes[heads], return_index=True, return_inverse=True)
    words: dict[str, int] = {}
    codes, order = np.empty(len(firsts)), np.argsort(firsts)
    spans = values[heads[firsts[order]], slot + 1 : slot + 3].astype(np.int64).tolist()
    codes[order] = [words.setdefault(decode(block[a:b]).strip(), len(words)) for a, b in spans]
    values[:, slot] = np.repeat(codes[inverse], np.diff(heads, append=len(values)))
    return words


def _numbers(kind: int, cell: str) -> list[float]:
    if is_na(cell):
        if kind == POSITION:
            raise ValueError("is missing.")
        return [math.nan] * ROOM[kind]
    if kind == POSITION:
        return [parse_position(cell)]
    if kind == LIST:
        counts = [0 if is_na(part.strip()) else _count(part.strip()) for part in cell.split(",")]
        return [*counts, *[math.nan] * LIST_ROOM][:LIST_ROOM]
    if kind == COUNT:
        return [_count(cell)]
    number = cell.removesuffix("%").strip()
    value = parse_number(re.sub(r"^(\d\d?),(?=\d+$)", r"\1.", number)) / (1 + 99 * (number != cell))
    if not 0 <= value <= 1:
        raise ValueError(f"{quoted(cell)} is not between 0 and 1. A percentage needs its % sign.")
    return [value]


def _count(cell: str) -> int:
    try:
        if (count := parse_position(cell)) <= MAX_COUNT:
            return count
    except ValueError as problem:
        if "could be" in str(problem):
            raise
    raise ValueError(f"{quoted(cell)} is not a whole number from 0 to {MAX_COUNT:,}.")
