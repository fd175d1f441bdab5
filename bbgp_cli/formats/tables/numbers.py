"""Compiled pieces that write numbers and names into a byte buffer.

Each `put_` function takes the offset to write at and returns the offset after its text.
"""

import math
from collections.abc import Sequence

import numpy as np

from bbgp_cli.arrays import Bytes, Ints
from bbgp_cli.kernels.jit import inline, signed

TAB, NEWLINE, COLON, ZERO, POINT, MINUS, PLUS, EXPONENT = b"\t\n:0.-+e"

_LOWEST_POWER = -330
_POWERS = np.array([float(f"1e{exponent}") for exponent in range(_LOWEST_POWER, 330)])
_SMALLEST = 1e-299  # scaling a smaller number up to its digits would overflow
_TEN, _HUNDRED = np.uint64(10), np.uint64(100)
_PAIRS = np.array([list(b"%02d" % pair) for pair in range(100)], np.uint8)


def pack_names(names: Sequence[str]) -> tuple[Bytes, Ints]:
    """Names end to end, and their bounds."""
    encoded = [name.encode(errors="surrogateescape") for name in names]
    bounds = np.cumsum([0, *map(len, encoded)], dtype=np.int64)
    return np.frombuffer(bytearray(b"".join(encoded)), np.uint8), bounds


@inline
def power_of_ten(exponent: int) -> float:
    return _POWERS[np.uint64(exponent - _LOWEST_POWER)]


@inline
def put_digits(text: Bytes, at: int, value: int, width: int) -> int:
    rest, end = np.uint64(value), at + width
    for place in range(0, width - 1, 2):  # two at a time halves the chain of divisions
        pair, rest = rest % _HUNDRED, rest // _HUNDRED
        text[np.uint64(end - 2 - place)] = _PAIRS[pair, 0]
        text[np.uint64(end - 1 - place)] = _PAIRS[pair, 1]
    if width & 1:
        text[np.uint64(at)] = ZERO + rest % _TEN
    return end


@inline
def put_integer(text: Bytes, at: int, value: int) -> int:
    if value < 10:
        text[at] = ZERO + value
        return at + 1
    width, limit = 2, 100
    while value >= limit:
        width, limit = width + 1, limit * 10
    return put_digits(text, at, value, width)


@inline
def put_site(text: Bytes, at: int, names: Bytes, bounds: Ints, chrom: int, pos: int) -> int:
    for index in range(bounds[chrom], bounds[chrom + 1]):
        text[at] = names[index]
        at += 1
    text[at] = TAB
    return put_integer(text, at + 1, pos)


@inline
def _put_decimal(text: Bytes, at: int, digits: int, width: int, decimals: int) -> int:
    """The last `width` digits, with a point before the last `decimals` of them."""
    end = put_digits(text, at + (decimals > 0), digits, width)
    if decimals:
        for place in range(width - decimals):
            text[np.uint64(at + place)] = text[np.uint64(at + place + 1)]
        text[np.uint64(at + width - decimals)] = POINT
    return end


@inline
def put_fixed(text: Bytes, at: int, value: float, decimals: int) -> tuple[int, float]:
    """Like `%.6f`, for |value| < 1e12. Also returns the number as it was printed."""
    scale = power_of_ten(decimals)
    digits = int(np.rint(abs(value) * scale))
    if value < 0 and digits:
        text[at] = MINUS
        at += 1
    width = decimals + 1
    while digits >= power_of_ten(width):
        width += 1
    printed = math.copysign(digits / scale, value) + 0.0
    return _put_decimal(text, at, digits, width, decimals), printed


@inline
def _leading_digits(size: float, precision: int) -> tuple[int, int]:
    """The first `precision` digits of a positive number, rounded, and its decimal exponent."""
    binary = (signed(np.float64(size).view(np.int64)) >> 52) - 1023
    exponent = (binary * 78913) >> 18  # 78913 / 2**18 is log10(2)
    exponent += size >= power_of_ten(exponent + 1)
    digits = int(np.rint(size * power_of_ten(precision - 1 - exponent)))
    if digits >= power_of_ten(precision):
        return digits // 10, exponent + 1
    return digits, exponent


@inline
def put_general(text: Bytes, at: int, value: float, precision: int) -> tuple[int, float]:
    """Like `%.7g`, for a finite value. Also returns the number as it was printed."""
    if abs(value) < _SMALLEST:
        text[at] = ZERO
        return at + 1, 0.0
    if value < 0:
        text[at] = MINUS
        at += 1
    digits, exponent = _leading_digits(abs(value), precision)
    printed = math.copysign(digits * power_of_ten(exponent + 1 - precision), value)
    scientific = exponent < -4 or exponent >= precision
    decimals = precision - 1 - (0 if scientific else exponent)
    at = _put_decimal(text, at, digits, max(precision, decimals + 1), decimals)
    if decimals:
        while text[np.uint64(at - 1)] == ZERO:
            at -= 1
        at -= text[np.uint64(at - 1)] == POINT
    if scientific:
        text[at] = EXPONENT
        text[at + 1] = MINUS if exponent < 0 else PLUS
        at = put_digits(text, at + 2, abs(exponent), 3 if abs(exponent) > 99 else 2)
    return at, printed
