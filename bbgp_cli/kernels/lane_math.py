"""Elementary functions of lanes. The C library's would take one number at a time."""

import math
import struct

from bbgp_cli.kernels.jit import inline
from bbgp_cli.kernels.lanes import Lanes, by_precision, on_bits, spread, spread_like, sqrt, where

_LN_2 = math.log(2)
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(11, -1, -1))
_ATANH_SERIES = tuple(2 / k for k in range(13, 0, -2))
_ARCTAN_SERIES = tuple((-1) ** k * 2 / (2 * k + 1) for k in range(10, -1, -1))
# A least-squares fit of ln(1 + x) over the mantissa's range, highest power first.
_LOG_FIT = (-0.1376854, 0.2204196, -0.2552344, 0.3325286, -0.4998231, 1.0000084, -0.0000008)

# A float near 2 ** (its fraction's bits) keeps a small integer in its low bits, which makes
# conversions cheap. With the exponent's bias added, these are such floats.
_FRACTION_BITS = {32: 23, 64: 52}
_SINGLE_BIAS, _DOUBLE_BIAS = 2.0**23 + 127, 2.0**52 + 1023


def _bits_of(value: float, size: int) -> int:
    return int.from_bytes(struct.pack(">f" if size == 32 else ">d", value))


def _recentred(size: int) -> tuple[str, int]:
    """The instruction that makes mantissas run from √½ to √2, not from 1 to 2."""
    return "add", _bits_of(1.0, size) - _bits_of(0.5**0.5, size)


_biased_exponent = on_bits(
    lambda size: [
        _recentred(size),
        ("lshr", _FRACTION_BITS[size]),
        ("or_", _bits_of(2.0 ** _FRACTION_BITS[size], size)),
    ]
)
_mantissa = on_bits(
    lambda size: [
        _recentred(size),
        ("and_", (1 << _FRACTION_BITS[size]) - 1),
        ("add", _bits_of(0.5**0.5, size)),
    ]
)
_low_bits_as_exponent = on_bits(lambda size: [("shl", _FRACTION_BITS[size])])


@inline
def at_least(a: Lanes, floor: Lanes) -> Lanes:
    """The larger of the two; `floor` where `a` is NaN."""
    return where(a > floor, a, floor)


@inline
def magnitude(a: Lanes) -> Lanes:
    return at_least(a, 0.0 - a)


@inline
def clip(a: Lanes, low: Lanes, high: Lanes) -> Lanes:
    return where(a > high, high, at_least(a, low))


@inline
def log(a: Lanes) -> Lanes:
    """The logarithm of positive, finite doubles. The error is below 1e-12."""
    mantissa = _mantissa(a)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    square, series = ratio * ratio, spread(_ATANH_SERIES[0])
    for coefficient in _ATANH_SERIES[1:]:
        series = series * square + coefficient
    return (_biased_exponent(a) - _DOUBLE_BIAS) * _LN_2 + series * ratio


@inline
def rough_log(a: Lanes) -> Lanes:
    """The logarithm in either precision, with no division. The error is about 1e-5."""
    rest, series = _mantissa(a) - 1.0, spread_like(_LOG_FIT[0], a)
    for coefficient in _LOG_FIT[1:]:
        series = series * rest + coefficient
    return (_biased_exponent(a) - by_precision(a, _SINGLE_BIAS, _DOUBLE_BIAS)) * _LN_2 + series


@inline
def exp(a: Lanes) -> Lanes:
    """The exponential, where it does not overflow. It stops at e**-80, clear of slow denormals."""
    a, bias = at_least(a, -80.0), by_precision(a, _SINGLE_BIAS, _DOUBLE_BIAS)
    biased = a * (1 / _LN_2) + bias
    rest, series = a - (biased - bias) * _LN_2, spread_like(_EXP_SERIES[0], a)
    for coefficient in _EXP_SERIES[1:]:
        series = series * rest + coefficient
    return series * _low_bits_as_exponent(biased)


@inline
def arctan(a: Lanes) -> Lanes:
    """The arctangent of doubles of at least 0. The error is below 1e-9."""
    ratio = (a - 1.0) / (a + 1.0 + sqrt(2.0 * (1.0 + a * a)))  # tan of half the angle from π/4
    square, series = ratio * ratio, spread(_ARCTAN_SERIES[0])
    for coefficient in _ARCTAN_SERIES[1:]:
        series = series * square + coefficient
    return math.pi / 4 + series * ratio
