"""The compiled pieces that every parser of text is made of.

A text ends in a line feed, and every scan stops at one, so nothing reads past the buffer.
Offsets are unsigned, which spares each byte numba's check for a negative index.
"""

import numpy as np

from bbgp_cli.arrays import Bytes, Ints
from bbgp_cli.kernels.jit import inline, signed

TAB, LF, CR, SPACE, QUOTE, HASH, COLON, DOT = b'\t\n\r "#:.'
ONE, ZERO, TEN = map(np.uint64, [1, ord("0"), 10])
TOO_LARGE = 10**17

_MIXER, _LOW_BITS = np.uint64(0x9E3779B97F4A7C15), np.uint64(32)


def word_table(room: int) -> tuple[Ints, Ints]:
    """The arrays that `word_code` needs for so many words: their spans, and a hash table."""
    return np.empty((room + 1, 2), np.uint64), np.zeros(2 << room.bit_length(), np.int32)


@inline
def line_end(text: Bytes, at: np.uint64) -> np.uint64:
    while text[at] != LF:
        at += ONE
    return at


@inline
def digits(text: Bytes, at: np.uint64, value: int) -> tuple[np.uint64, int]:
    """Append a run of digits to `value`, which sticks at TOO_LARGE rather than overflow."""
    while text[at] - ZERO < TEN:
        value, at = min(value * 10 + signed(text[at] - ZERO), TOO_LARGE), at + ONE
    return at, value


@inline
def is_word(text: Bytes, start: np.uint64, end: np.uint64, spans: Ints, code: int) -> bool:
    other = spans[code, 0]
    if spans[code, 1] - other != end - start:
        return False
    while start < end and text[start] == text[other]:
        start, other = start + ONE, other + ONE
    return start == end


@inline
def word_code(
    text: Bytes, start: np.uint64, end: np.uint64, spans: Ints, slots: Ints, words: int
) -> int:
    """A word's index in `spans`, which has so many `words`. A new one is added at the end."""
    mixed, last = ONE, np.uint64(len(slots) - 1)
    for at in range(start, end):
        mixed = (mixed + np.uint64(text[at])) * _MIXER
    slot = (mixed >> _LOW_BITS) & last
    while slots[slot]:
        if is_word(text, start, end, spans, slots[slot] - 1):
            return signed(slots[slot]) - 1
        slot = (slot + ONE) & last
    slots[slot], spans[words, 0], spans[words, 1] = words + 1, start, end
    return words
