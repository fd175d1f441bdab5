"""A number type for kernels that holds WIDTH doubles, one per SNP.

Arithmetic on it is vector code by construction, so a kernel reads like its scalar formula and
never depends on the auto-vectoriser. Every lane does the same operations wherever it sits,
which makes results independent of how SNPs are batched.

In memory, lanes are the last axis of a C-contiguous array. Everything here works in compiled
code only.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from bbgp_cli.arrays import Floats
from bbgp_cli.jit import inline

WIDTH = 16

Lanes = Any  # in signatures: WIDTH doubles
Mask = Any  # WIDTH booleans

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_BITS = ir.VectorType(ir.IntType(1), WIDTH)


class _VectorType(types.Type):
    pass


_LANES, _MASK = _VectorType("Lanes"), _VectorType("LaneMask")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _DOUBLES if kind == _LANES else _BITS)


def _instruction(result: Any, emit: Callable[..., Any], arity: int) -> Any:
    """An intrinsic that calls `emit(builder, *operands)`, with scalars spread over the lanes."""

    def typed(*kinds: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            pairs = zip(values, kinds, strict=True)
            return emit(builder, *(_as_vector(context, builder, *pair) for pair in pairs))

        return result(*kinds), generate

    shapes = (
        lambda _, a: typed(a),
        lambda _, a, b: typed(a, b),
        lambda _, a, b, c: typed(a, b, c),
    )
    return intrinsic(shapes[arity - 1])


def _as_vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if isinstance(kind, _VectorType):
        return value
    blank, index = ir.Constant(_DOUBLES, ir.Undefined), ir.IntType(32)
    first = builder.insert_element(
        blank, context.cast(builder, value, kind, types.float64), index(0)
    )
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(index, WIDTH), None))


def _operator(symbols: tuple[Any, ...], result: Any, emit: Callable[..., Any]) -> None:
    instruction = _instruction(result, emit, 2)

    def choose(a: Any, b: Any) -> Any:
        if isinstance(a, _VectorType) or isinstance(b, _VectorType):
            return lambda a, b: instruction(a, b)
        return None

    choose.__annotations__.clear()  # numba wants it to match the lambda's signature
    for symbol in symbols:
        overload(symbol, jit_options={"forceinline": True})(choose)


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=("contract",))


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


_operator((operator.add, operator.iadd), _LANES, _arithmetic("fadd"))
_operator((operator.sub, operator.isub), _LANES, _arithmetic("fsub"))
_operator((operator.mul, operator.imul), _LANES, _arithmetic("fmul"))
_operator((operator.truediv,), _LANES, _arithmetic("fdiv"))
_operator((operator.gt,), _MASK, _comparison(">"))
_operator((operator.lt,), _MASK, _comparison("<"))
_operator((operator.ge,), _MASK, _comparison(">="))
_operator((operator.and_,), _MASK, lambda builder, a, b: builder.and_(a, b))


def _square_root(builder: Any, a: Any) -> Any:
    kind = ir.FunctionType(_DOUBLES, [_DOUBLES])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f64")
    return builder.call(function, [a])


def _any_lane(builder: Any, mask: Any) -> Any:
    packed = builder.bitcast(mask, ir.IntType(WIDTH))
    return builder.icmp_unsigned("!=", packed, packed.type(0))


def _on_bits(*steps: tuple[str, int]) -> Any:
    """Integer operations on the doubles' own bits."""

    def emit(builder: Any, a: Any) -> Any:
        bits = builder.bitcast(a, _INTEGERS)
        for name, operand in steps:
            bits = getattr(builder, name)(bits, ir.Constant(_INTEGERS, [operand] * WIDTH))
        return builder.bitcast(bits, _DOUBLES)

    return _instruction(_LANES, emit, 1)


spread = _instruction(_LANES, lambda _, a: a, 1)
sqrt = _instruction(_LANES, _square_root, 1)
where = _instruction(_LANES, lambda builder, mask, a, b: builder.select(mask, a, b), 3)
any_lane = _instruction(types.boolean, _any_lane, 1)


def _address(context: Any, builder: Any, kind: Any, array: Any, index_kind: Any, index: Any) -> Any:
    if isinstance(index_kind, types.BaseTuple):
        parts = zip(cgutils.unpack_tuple(builder, index), index_kind, strict=True)
    else:
        parts = zip([index], [index_kind], strict=True)
    view = context.make_array(kind)(context, builder, array)
    offset = context.get_constant(types.intp, 0)
    for (part, part_kind), size in zip(parts, cgutils.unpack_tuple(builder, view.shape)):  # noqa: B905
        part = context.cast(builder, part, part_kind, types.intp)
        offset = builder.add(builder.mul(offset, size), part)
    start = builder.gep(view.data, [builder.mul(offset, offset.type(WIDTH))], inbounds=True)
    return builder.bitcast(start, _DOUBLES.as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """`array[index]`, where the index leaves only the lanes' axis."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        address = _address(context, builder, array, values[0], index, values[1])
        return builder.load(address, align=8, typ=_DOUBLES)

    return _LANES(array, index), generate


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """`array[index] = value`."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        address = _address(context, builder, array, values[0], index, values[1])
        builder.store(_as_vector(context, builder, values[2], value), address, align=8)
        return context.get_dummy_value()

    return types.none(array, index, value), generate


# A double near 2**52 keeps a small integer in its low bits, which gives cheap conversions.
_TWO_52 = 2.0**52
_TWO_52_BITS = 0x4330000000000000
_ONE_BITS, _ROOT_HALF_BITS = 0x3FF0000000000000, 0x3FE6A09E667F3BCD
_recentre = ("add", _ONE_BITS - _ROOT_HALF_BITS)
_exponent_field = _on_bits(_recentre, ("lshr", 52), ("or_", _TWO_52_BITS))
_mantissa = _on_bits(_recentre, ("and_", (1 << 52) - 1), ("add", _ROOT_HALF_BITS))
_low_bits_as_exponent = _on_bits(("shl", 52))
_LN_2 = math.log(2)
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(11, -1, -1))
_ARCTAN_SERIES = tuple((-1) ** k * 2 / (2 * k + 1) for k in range(10, -1, -1))
_ATANH_SERIES = tuple(2 / k for k in range(13, 0, -2))


@inline
def at_least(a: Lanes, floor: Lanes) -> Lanes:
    """The larger one; `floor` where `a` is NaN."""
    return where(a > floor, a, floor)


@inline
def log(a: Lanes) -> Lanes:
    """For positive, finite values. The error is below 1e-12."""
    mantissa = _mantissa(a)  # between √½ and √2
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    square, series = ratio * ratio, spread(_ATANH_SERIES[0])
    for coefficient in _ATANH_SERIES[1:]:
        series = series * square + coefficient
    return (_exponent_field(a) - (_TWO_52 + 1023)) * _LN_2 + series * ratio


@inline
def exp(a: Lanes) -> Lanes:
    """For values below 700. Stops at e**-80, which keeps products clear of slow denormals."""
    a = at_least(a, -80.0)
    biased = a * (1 / _LN_2) + (_TWO_52 + 1023)
    rest, series = a - (biased - (_TWO_52 + 1023)) * _LN_2, spread(_EXP_SERIES[0])
    for coefficient in _EXP_SERIES[1:]:
        series = series * rest + coefficient
    return series * _low_bits_as_exponent(biased)


@inline
def arctan(a: Lanes) -> Lanes:
    """For values of at least 0. The error is below 1e-9."""
    ratio = (a - 1.0) / (a + 1.0 + sqrt(2.0 * (1.0 + a * a)))  # tan of half the angle from π/4
    square, series = ratio * ratio, spread(_ARCTAN_SERIES[0])
    for coefficient in _ARCTAN_SERIES[1:]:
        series = series * square + coefficient
    return math.pi / 4 + series * ratio


@inline
def clip(a: Lanes, low: Lanes, high: Lanes) -> Lanes:
    return where(a > high, high, at_least(a, low))


@inline
def gather(source: Floats, row: int, lanes: Floats, lane: int) -> None:
    """Copy a row of an ordinary array into one lane."""
    for index in range(source.shape[1]):
        lanes[index, lane] = source[row, index]
