"""The compiled half of `columns`. A text ends in a line feed, at which every scan stops."""

import numpy as np

from bbgp_cli.arrays import Bytes, Floats, Ints
from bbgp_cli.kernels.jit import inline, kernel, signed

SKIP, WORD, POSITION, COUNT, FRACTION, LIST = range(6)
LIST_ROOM = 7  # GATK calls up to six alternate alleles
ROOM = np.array([0, 3, 1, 1, 1, LIST_ROOM])  # a word is its hash, its start and its end

TAB, LF, CR, SPACE, QUOTE, HASH, COMMA, DOT, PERCENT = b'\t\n\r "#,.%'
_ONE, _ZERO, _TEN = map(np.uint64, [1, ord("0"), 10])
_FNV_START, _FNV_PRIME, _SPARE_BITS = map(np.uint64, [0xCBF29CE484222325, 0x100000001B3, 11])
_MIXER = np.uint64(0x9E3779B97F4A7C15)


@kernel
def parse_lines(
    text: Bytes, separator: int, kinds: Ints, slots: Ints, values: Floats, states: Ints
) -> int:
    """Fill a row for each plain line, whose state is -1. Any other's state is its offset."""
    rows, at = 0, np.uint64(0)
    for line in range(len(states)):
        states[line] = signed(at)
        is_plain = text[at] != HASH and text[at] < 0x80
        if text[at] == QUOTE and text[at + _ONE] == HASH:
            is_plain = False
        for column in range(len(kinds)):
            if not is_plain:
                break
            if column:
                if text[at] != separator and not (separator == SPACE and text[at] == TAB):
                    is_plain = False
                    break
                at += _ONE
            start, end, at = _field(text, at, separator)
            is_plain = _store(text, start, end, kinds[column], values, rows, slots[column])
            is_plain &= end > start or (separator != SPACE and (column > 0 or kinds[0] == SKIP))
        while text[at] != LF:
            is_plain &= text[at] == separator or text[at] <= SPACE
            at += _ONE
        at += _ONE
        if is_plain:
            states[line] = -1
            rows += 1
    return rows


@inline
def _field(text: Bytes, at: np.uint64, separator: int) -> tuple[np.uint64, np.uint64, np.uint64]:
    """Where its content starts and ends, and the offset after it."""
    while text[at] == SPACE or (separator == SPACE and text[at] == TAB):
        at += _ONE
    if text[at] == QUOTE:
        start = end = at + _ONE
        while text[end] != QUOTE and text[end] != LF:
            end += _ONE
        return start, end, end + np.uint64(text[end] == QUOTE)
    start = at
    while text[at] != separator and text[at] >= SPACE:
        at += _ONE
    return start, at, at


@inline
def _digits(text: Bytes, at: np.uint64, value: float) -> tuple[np.uint64, float]:
    while text[at] - _ZERO < _TEN:
        value, at = 10 * value + (text[at] - _ZERO), at + _ONE
    return at, value


@inline
def _store(
    text: Bytes, start: np.uint64, end: np.uint64, kind: int, values: Floats, row: int, slot: int
) -> bool:
    if kind == SKIP:
        return True
    if kind == WORD:
        code = _FNV_START
        for offset in range(start, end):
            code = (code ^ np.uint64(text[offset])) * _FNV_PRIME
        values[row, slot] = (code * _MIXER) >> _SPARE_BITS  # so that a float holds it exactly
        values[row, slot + 1], values[row, slot + 2] = start, end
        return True
    at, value = _digits(text, start, 0.0)
    if kind == LIST:
        for entry in range(LIST_ROOM):
            values[row, slot + entry] = np.nan
    if at == start:
        values[row, slot] = np.nan
        return kind != POSITION and _is_missing(text, start, end)
    values[row, slot] = value
    if kind == FRACTION:
        if at < end and (text[at] == DOT or text[at] == COMMA):
            point = at + _ONE
            at, value = _digits(text, point, value)
            for _ in range(point, at):
                value *= 0.1
        if at < end and text[at] == PERCENT:
            at, value = at + _ONE, value / 100
        values[row, slot] = min(value, 1.0)
        return at == end and value <= 1 + 1e-12
    limit, entry = 1e12 if kind == POSITION else 1e9, 1
    while kind == LIST and at < end and text[at] == COMMA and entry < LIST_ROOM and value < limit:
        start = at + _ONE
        at, value = _digits(text, start, 0.0)
        if at == start:
            return False
        values[row, slot + entry], entry = value, entry + 1
    if end - at == 2 and text[at] == DOT and text[at + _ONE] == _ZERO:  # pandas, given an NA
        at = end
    return at == end and value < limit


@inline
def _is_missing(text: Bytes, start: np.uint64, end: np.uint64) -> bool:
    """Empty, a dot, NA or NaN."""
    size = end - start
    if size < 2:
        return size == 0 or text[start] == DOT
    is_na = (text[start] | 32) == ord("n") and (text[start + _ONE] | 32) == ord("a")
    return is_na and (size == 2 or (size == 3 and (text[end - _ONE] | 32) == ord("n")))
