"""The compiled half of `columns`, which reads the lines that are written plainly."""

import numpy as np

from bbgp_cli.arrays import Bytes, Floats, Ints
from bbgp_cli.formats.tables.scanning import (
    COLON,
    DOT,
    HASH,
    LF,
    ONE,
    QUOTE,
    SPACE,
    TAB,
    TOO_LARGE,
    ZERO,
    digits,
    word_code,
)
from bbgp_cli.kernels.jit import inline, kernel, signed

# A CALL is a word up to its first colon. A NUMBER is kept as its span, for Python to round exactly.
SKIP, WORD, CALL, NUMBER, POSITION, COUNT, FRACTION, LIST = range(8)
LIST_ROOM = 7  # GATK calls up to six alternate alleles
ROOM = np.array([0, 1, 1, 2, 1, 1, 1, LIST_ROOM])

_COMMA, _SLASH, _PERCENT, _N, _A = b",/%na"


@kernel
def parse_lines(
    text: Bytes, separator: int, kinds: Ints, slots: Ints, is_open: bool, values: Floats,
    states: Ints, spans: Ints, table: Ints,
) -> tuple[int, int]:  # fmt: skip
    """Fill a row for each plain line, whose state is -1. Any other's state is its offset.

    If the table `is_open`, anything may follow its columns. Gives the numbers of rows and words.
    """
    rows, words, at = 0, 0, np.uint64(0)
    for line in range(len(states)):
        states[line] = signed(at)
        is_plain = text[at] != HASH and text[at] < 0x80
        if text[at] == QUOTE and text[at + ONE] == HASH:
            is_plain = False
        for column in range(len(kinds)):
            if not is_plain:
                break
            if column:
                if text[at] != separator and not (separator == SPACE and text[at] == TAB):
                    is_plain = False
                    break
                at += ONE
            start, end, at = _field(text, at, separator)
            is_plain = end > start or (separator != SPACE and (column > 0 or kinds[0] == SKIP))
            if kinds[column] == WORD or kinds[column] == CALL:
                stop = _colon(text, start, end) if kinds[column] == CALL else end
                code = word_code(text, start, stop, spans, table, words)
                values[rows, slots[column]], words = code, max(words, code + 1)
            elif kinds[column] != SKIP:
                is_plain &= _store(text, start, end, kinds[column], values, rows, slots[column])
        may_go_on = is_open and (text[at] == separator or text[at] == TAB)
        while text[at] != LF:
            is_plain &= may_go_on or text[at] == separator or text[at] <= SPACE
            at += ONE
        at += ONE
        if is_plain:
            states[line] = -1
            rows += 1
    return rows, words


@inline
def _field(text: Bytes, at: np.uint64, separator: int) -> tuple[np.uint64, np.uint64, np.uint64]:
    """Where a field's content starts and ends, and the offset after it."""
    while text[at] == SPACE or (separator == SPACE and text[at] == TAB):
        at += ONE
    if text[at] == QUOTE:
        start = end = at + ONE
        while text[end] != QUOTE and text[end] != LF:
            end += ONE
        return start, end, end + ONE if text[end] == QUOTE else at
    start = at
    while text[at] != separator and text[at] >= SPACE:
        at += ONE
    return start, at, at


@inline
def _colon(text: Bytes, at: np.uint64, end: np.uint64) -> np.uint64:
    while at < end and text[at] != COLON:
        at += ONE
    return at


@inline
def _store(
    text: Bytes, start: np.uint64, end: np.uint64, kind: int, values: Floats, row: int, slot: int
) -> bool:
    if kind == NUMBER:
        values[row, slot], values[row, slot + 1] = start, end
        return True
    at, value = digits(text, start, 0)
    if kind == LIST:
        for entry in range(LIST_ROOM):
            values[row, slot + entry] = np.nan
    if at == start:
        values[row, slot] = np.nan
        return kind != POSITION and _is_missing(text, start, end)
    values[row, slot] = value
    if kind == FRACTION:
        scale = 1.0
        if at < end and (text[at] == DOT or text[at] == _COMMA):
            point = at + ONE
            at, value = digits(text, point, value)
            for _ in range(point, at):
                scale *= 10
        if at < end and text[at] == _PERCENT:
            at, scale = at + ONE, scale * 100
        values[row, slot] = value / scale
        return at == end and value <= scale and value < TOO_LARGE
    limit, entry = 10**12 if kind == POSITION else 10**9, 1
    while kind == LIST and at < end and entry < LIST_ROOM and value < limit:
        start = at + ONE
        if text[at] != _COMMA and text[at] != _SLASH:
            return False
        at, value = digits(text, start, 0)
        if at == start:
            return False
        values[row, slot + entry], entry = value, entry + 1
    if end - at == 2 and text[at] == DOT and text[at + ONE] == ZERO:  # pandas, given an NA
        at = end
    return at == end and value < limit


@inline
def _is_missing(text: Bytes, start: np.uint64, end: np.uint64) -> bool:
    """Whether a field is empty, a dot, NA or NaN."""
    size = end - start
    if size < 2:
        return size == 0 or text[start] == DOT
    is_na = (text[start] | 32) == _N and (text[start + ONE] | 32) == _A
    return is_na and (size == 2 or (size == 3 and (text[end - ONE] | 32) == _N))
