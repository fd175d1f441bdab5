"""The compiled parser: a block of sync lines in, count arrays out.

It is made of the pieces in `tables.scanning`, whose rules it keeps.
"""

from dataclasses import dataclass

import numpy as np

from bbgp_cli.arrays import Bytes, Ints
from bbgp_cli.formats.counts.sync_layout import SyncLayout, explain
from bbgp_cli.formats.sites import MAX_COUNT, MAX_POSITION
from bbgp_cli.formats.streams import decode
from bbgp_cli.formats.tables.scanning import (
    COLON,
    CR,
    DOT,
    HASH,
    LF,
    ONE,
    QUOTE,
    SPACE,
    TAB,
    TEN,
    TOO_LARGE,
    ZERO,
    digits,
    is_word,
    line_end,
    word_code,
    word_table,
)
from bbgp_cli.kernels.jit import device, inline, kernel, signed

DASH, EQUALS, PLUS = b"-=+"
_N, _A, _E, _SMALL_E = b"NAEe"  # `ord` in a kernel would compile numba's strings
_BYTES = [bytes([byte]) for byte in range(256)]
_PADDING = np.array([byte in b' \t\r",;\x1a' for byte in _BYTES])
_UPPER_CASE_BASE = np.array([b.upper()[0] if b.isalpha() or b in b"*.-" else 0 for b in _BYTES])
_MAX_COUNT = np.uint64(MAX_COUNT)
_REFUSED = np.uint64(0)  # in place of the offset after a field, which is never 0


@dataclass(frozen=True)
class SyncBlock:
    lines: int  # blank ones and comments included
    names: list[str]  # of chromosomes, which `chrom` indexes
    chrom: Ints
    pos: Ints
    ref: Bytes  # upper-case ASCII
    cells: Ints  # sites × columns × (A, T, C, G, N, deletion)

    def take(self, rows: Ints) -> "SyncBlock":
        sites = self.chrom[rows], self.pos[rows], self.ref[rows], self.cells[rows]
        return SyncBlock(len(rows), self.names, *sites)


class MalformedLine(Exception):
    """Arguments: the line's index in its block, the column, the cause, and the line's start."""


def parse_block(block: bytes, layout: SyncLayout) -> SyncBlock:
    if not block.endswith(b"\n"):
        block += b"\n"
    room = len(block) // (2 * layout.columns + 5) + 1
    cells, sites = np.empty((room, layout.columns * 6), np.int32), np.empty((3, room), np.int64)
    spans, slots = word_table(room)
    text, form = np.frombuffer(block, np.uint8), (layout.row_names, layout.trailing)
    count, lines, names, stop = _parse(
        text, ord(layout.separator), *form, cells, sites, spans, slots
    )
    if stop < len(block):
        line = block[stop : block.index(b"\n", stop)]
        raise MalformedLine(lines, *explain(line, layout), decode(line[:30]))
    chrom, pos, ref = sites[:, :count]
    return SyncBlock(
        lines,
        [decode(block[start:end]) for start, end in spans[:names].tolist()],
        chrom,
        pos,
        ref.astype(np.uint8),
        cells[:count].reshape(count, layout.columns, 6),
    )


@kernel
def _parse(
    text: Bytes, separator: int, row_names: bool, trailing: bool, cells: Ints, sites: Ints,
    spans: Ints, slots: Ints,
) -> tuple[int, int, int, int]:  # fmt: skip
    """Returns the numbers of sites, lines and names, and the offset of the first bad line."""
    count = lines = names = code = 0
    line = np.uint64(0)
    while line < np.uint64(len(text)):
        at = _skip_lead(text, line)
        if not _is_data(text, at):
            line, lines = line_end(text, at) + ONE, lines + 1
            continue
        start, end, at = _name(text, at, separator)
        if row_names and at:
            start, end, at = _name(text, _skip_gap(text, at, separator), separator)
        if at:
            at, sites[1, count] = _position(text, _skip_gap(text, at, separator), separator)
        if at:
            at, sites[2, count] = _base(text, _skip_gap(text, at, separator), separator)
        if at:
            at = _cells(text, at, separator, cells, count)
        if at and text[at] != LF:
            at = _rest_of_line(text, at, separator, trailing)
        if not at:
            break
        if not count or not is_word(text, start, end, spans, code):
            code = word_code(text, start, end, spans, slots, names)
            names = max(names, code + 1)
        sites[0, count] = code
        line, lines, count = at + ONE, lines + 1, count + 1
    return count, lines, names, signed(line)


@inline
def _cells(text: Bytes, at: np.uint64, separator: int, cells: Ints, site: int) -> np.uint64:
    """Every count column of a line, from the gap before the first."""
    for first in range(0, cells.shape[1], 6):
        end = _counts(text, at + ONE, cells, site, first) if text[at] == separator else _REFUSED
        if not end or text[end] != separator:
            end = _any_cell(text, at, separator, cells, site, first)
            if not end:
                return _REFUSED
        at = end
    return at


@inline
def _counts(text: Bytes, at: np.uint64, cells: Ints, site: int, first: int) -> np.uint64:
    """`A:T:C:G:N:del`. Nearly all of the parser's time is spent here."""
    for base in range(6):
        value = text[at] - ZERO
        if value >= TEN:
            return _REFUSED
        at += ONE
        while text[at] - ZERO < TEN:
            value, at = value * TEN + (text[at] - ZERO), at + ONE
            if value > _MAX_COUNT:
                return _REFUSED
        cells[np.uint64(site), np.uint64(first + base)] = value
        if base < 5:
            if text[at] != COLON:
                return _REFUSED
            at += ONE
    return at


@inline
def _any_cell(
    text: Bytes, at: np.uint64, separator: int, cells: Ints, site: int, first: int
) -> np.uint64:
    """A cell that is last, quoted, missing or oddly spaced."""
    at, is_quoted = _open_field(text, _skip_gap(text, at, separator))
    end = _counts(text, at, cells, site, first)
    if not end:
        end = _missing_marker(text, at)
        for base in range(6):
            cells[site, first + base] = 0
    return _close_field(text, end, separator, is_quoted) if end else _REFUSED


@inline
def _missing_marker(text: Bytes, at: np.uint64) -> np.uint64:
    if text[at] == DASH:
        return at + ONE
    if text[at] == _N and text[at + ONE] == _A:
        return at + ONE + ONE
    for index in range(11):
        if text[at] != (COLON if index % 2 else DOT):
            return _REFUSED
        at += ONE
    return at


@inline
def _is_gap(byte: int, separator: int) -> bool:
    return (byte == separator) | (byte == TAB) | (byte == SPACE) | (byte == CR)


@inline
def _skip_gap(text: Bytes, at: np.uint64, separator: int) -> np.uint64:
    while _is_gap(text[at], separator):
        at += ONE
    return at


@inline
def _open_field(text: Bytes, at: np.uint64) -> tuple[np.uint64, bool]:
    return (at + ONE, True) if text[at] == QUOTE else (at, False)


@inline
def _close_field(text: Bytes, at: np.uint64, separator: int, is_quoted: bool) -> np.uint64:
    if is_quoted:
        if text[at] != QUOTE:
            return _REFUSED
        at += ONE
    return at if _is_gap(text[at], separator) or text[at] == LF else _REFUSED


@inline
def _skip_lead(text: Bytes, at: np.uint64) -> np.uint64:
    """Indentation, and the byte-order mark that `cat` leaves in the middle of a file."""
    if text[at] == 0xEF and text[at + ONE] == 0xBB and text[at + ONE + ONE] == 0xBF:
        at += np.uint64(3)
    return _skip_gap(text, at, TAB)


@inline
def _is_data(text: Bytes, at: np.uint64) -> bool:
    while _PADDING[text[at]]:
        at += ONE
    return text[at] != LF and text[at] != HASH


@inline
def _name(text: Bytes, at: np.uint64, separator: int) -> tuple[np.uint64, np.uint64, np.uint64]:
    """Where the name starts and ends, and the offset after its field. It may hold spaces."""
    start, is_quoted = _open_field(text, at)
    closer, end = QUOTE if is_quoted else separator, start
    while text[end] != closer and text[end] != TAB and text[end] != LF:
        end += ONE
    if text[end] == LF and not is_quoted:  # a line typed with spaces, among lines with tabs
        end = start
        while text[end] != SPACE and text[end] != LF:
            end += ONE
    at = _close_field(text, end, separator, is_quoted)
    while end > start and text[end - ONE] == SPACE:
        end -= ONE
    return start, end, at if end > start else _REFUSED


@inline
def _position(text: Bytes, at: np.uint64, separator: int) -> tuple[np.uint64, int]:
    """Digits, or a whole number as R writes it: `1e+05`, `1.2e+07`."""
    start, is_quoted = _open_field(text, at)
    at, value = digits(text, start, 0)
    if at == start:
        return _REFUSED, 0
    shift = 0
    if text[at] == DOT:
        start = at + ONE
        at, value = digits(text, start, value)
        shift = -signed(at - start)
    if text[at] == _SMALL_E or text[at] == _E:
        start = at + ONE + np.uint64(text[at + ONE] == PLUS)
        at, exponent = digits(text, start, 0)
        if at == start:
            return _REFUSED, 0
        shift += exponent
    elif shift == -3:  # 250.000 may have a thousands separator
        return _REFUSED, 0
    while shift < 0 < value < TOO_LARGE and value % 10 == 0:
        value, shift = value // 10, shift + 1
    while shift > 0 and 0 < value < MAX_POSITION:
        value, shift = value * 10, shift - 1
    if value >= MAX_POSITION or (shift and value):
        return _REFUSED, 0
    return _close_field(text, at, separator, is_quoted), value


@inline
def _base(text: Bytes, at: np.uint64, separator: int) -> tuple[np.uint64, int]:
    at, is_quoted = _open_field(text, at)
    base = _UPPER_CASE_BASE[text[at]]
    if not base:
        return _REFUSED, 0
    return _close_field(text, at + ONE, separator, is_quoted), base


@device
def _rest_of_line(text: Bytes, at: np.uint64, separator: int, trailing: bool) -> np.uint64:
    """Statistics may follow on any line, as `is_statistic` tells them. No sample may."""
    while text[at] != LF:
        at, colons, zeros, size = _skip_gap(text, at, separator), 0, 0, 0
        has_equals = has_digit = False
        while not _is_gap(text[at], separator) and text[at] != LF:
            colons, zeros = colons + (text[at] == COLON), zeros + (text[at] == ZERO)
            has_equals |= text[at] == EQUALS
            has_digit |= text[at] - ZERO < TEN
            size, at = size + (text[at] != QUOTE), at + ONE
        is_statistic = has_equals or (has_digit and not 0 < colons < 6)
        is_result = colons == 0 or (colons == 5 and zeros == 6 and size == 11)
        if size and not is_statistic and not (trailing and is_result):
            return _REFUSED
    return at
