"""A number type for kernels that holds many floats, one for each SNP.

Arithmetic on it is vector code by construction, so a kernel reads like its scalar formula and
never depends on the auto-vectoriser. Every lane does the same operations wherever it sits,
which makes results independent of how SNPs are batched.

In memory, lanes are the last axis of a C-contiguous array: WIDTH doubles, or twice as many
singles. Everything here works in compiled code only.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from bbgp_cli.arrays import Floats
from bbgp_cli.kernels.jit import inline

WIDTH = 16

Lanes = Any  # in signatures


class _Vector(types.Type):
    def __init__(self, dtype: Any, element: Any, count: int) -> None:
        super().__init__(f"Lanes({count} x {dtype})")
        self.dtype, self.count, self.element = dtype, count, element


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, ir.VectorType(kind.element, kind.count))


_DOUBLES = _Vector(types.float64, ir.DoubleType(), WIDTH)
_SINGLES = _Vector(types.float32, ir.FloatType(), 2 * WIDTH)
_OF_DTYPE = {kind.dtype: kind for kind in (_DOUBLES, _SINGLES)}
_OF_COUNT = {kind.count: kind for kind in (_DOUBLES, _SINGLES)}


def _mask(numbers: _Vector) -> _Vector:
    return _Vector(types.boolean, ir.IntType(1), numbers.count)


def _instruction(
    emit: Callable[..., Any], arity: int, result: Any = lambda numbers: numbers
) -> Any:
    """An intrinsic that calls `emit(builder, *operands)`, with scalars spread over the lanes.

    Its precision is that of its vector operands, and double if it has none.
    """

    def typed(*kinds: Any) -> Any:
        numbers = next((_OF_COUNT[k.count] for k in kinds if isinstance(k, _Vector)), _DOUBLES)

        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            pairs = zip(values, kinds, strict=True)
            return emit(builder, *(_as_vector(context, builder, *pair, numbers) for pair in pairs))

        return result(numbers)(*kinds), generate

    shapes = (
        lambda _, a: typed(a),
        lambda _, a, b: typed(a, b),
        lambda _, a, b, c: typed(a, b, c),
    )
    return intrinsic(shapes[arity - 1])


def _as_vector(context: Any, builder: Any, value: Any, kind: Any, numbers: _Vector) -> Any:
    if isinstance(kind, _Vector):
        return value
    blank, index = ir.Constant(context.get_value_type(numbers), ir.Undefined), ir.IntType(32)
    first = builder.insert_element(
        blank, context.cast(builder, value, kind, numbers.dtype), index(0)
    )
    return builder.shuffle_vector(
        first, blank, ir.Constant(ir.VectorType(index, numbers.count), None)
    )


def _define(symbols: tuple[Any, ...], instruction: Any) -> None:
    def choose(a: Any, b: Any) -> Any:
        if isinstance(a, _Vector) or isinstance(b, _Vector):
            return lambda a, b: instruction(a, b)
        return None

    choose.__annotations__.clear()  # numba wants it to match the lambda's signature
    for symbol in symbols:
        overload(symbol, jit_options={"forceinline": True, "no_cfunc_wrapper": True})(choose)


def _arithmetic(name: str) -> Any:
    return _instruction(lambda builder, a, b: getattr(builder, name)(a, b, flags=("contract",)), 2)


def _comparison(symbol: str) -> Any:
    return _instruction(lambda builder, a, b: builder.fcmp_ordered(symbol, a, b), 2, _mask)


_define((operator.add, operator.iadd), _arithmetic("fadd"))
_define((operator.sub, operator.isub), _arithmetic("fsub"))
_define((operator.mul, operator.imul), _arithmetic("fmul"))
_define((operator.truediv,), _arithmetic("fdiv"))
_define((operator.gt,), _comparison(">"))
_define((operator.lt,), _comparison("<"))
_define((operator.ge,), _comparison(">="))
_define((operator.and_,), _instruction(lambda builder, a, b: builder.and_(a, b), 2, _mask))


def _bit_count(a: Any) -> int:
    return 64 if a.type.count == WIDTH else 32


def _square_root(builder: Any, a: Any) -> Any:
    name, kind = f"llvm.sqrt.v{a.type.count}f{_bit_count(a)}", ir.FunctionType(a.type, [a.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [a])


def _any_lane(builder: Any, mask: Any) -> Any:
    packed = builder.bitcast(mask, ir.IntType(mask.type.count))
    return builder.icmp_unsigned("!=", packed, packed.type(0))


def on_bits(steps: Callable[[int], list[tuple[str, int]]]) -> Any:
    """Integer instructions on the floats' own bits. `steps` gets their number, 32 or 64."""

    def emit(builder: Any, a: Any) -> Any:
        integers = ir.VectorType(ir.IntType(_bit_count(a)), a.type.count)
        bits = builder.bitcast(a, integers)
        for name, operand in steps(_bit_count(a)):
            bits = getattr(builder, name)(bits, ir.Constant(integers, [operand] * a.type.count))
        return builder.bitcast(bits, a.type)

    return _instruction(emit, 1)


spread = _instruction(lambda _, a: a, 1)  # a scalar, in doubles
spread_like = _instruction(lambda _, a, _other: a, 2)  # a scalar, in another value's precision
by_precision = _instruction(
    lambda _, a, single, double: single if _bit_count(a) == 32 else double, 3
)
sqrt = _instruction(_square_root, 1)
where = _instruction(lambda builder, mask, a, b: builder.select(mask, a, b), 3)
any_lane = _instruction(_any_lane, 1, lambda _: types.boolean)


def _address(context: Any, builder: Any, kind: Any, array: Any, index_kind: Any, index: Any) -> Any:
    if isinstance(index_kind, types.BaseTuple):
        parts = zip(cgutils.unpack_tuple(builder, index), index_kind, strict=True)
    else:
        parts = zip([index], [index_kind], strict=True)
    view, numbers = context.make_array(kind)(context, builder, array), _OF_DTYPE[kind.dtype]
    offset, sizes = context.get_constant(types.intp, 0), cgutils.unpack_tuple(builder, view.shape)
    for (part, part_kind), size in zip(parts, sizes[:-1], strict=True):
        offset = builder.add(
            builder.mul(offset, size), context.cast(builder, part, part_kind, types.intp)
        )
    start = builder.gep(view.data, [builder.mul(offset, offset.type(numbers.count))], inbounds=True)
    return builder.bitcast(start, context.get_value_type(numbers).as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """`array[index]`, where the index leaves only the lanes' axis."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, array, values[0], index, values[1])
        return builder.load(address, align=4, typ=context.get_value_type(signature.return_type))

    return _OF_DTYPE[array.dtype](array, index), generate


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """`array[index] = value`."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        address = _address(context, builder, array, values[0], index, values[1])
        vector = _as_vector(context, builder, values[2], value, _OF_DTYPE[array.dtype])
        builder.store(vector, address, align=4)
        return context.get_dummy_value()

    return types.none(array, index, value), generate


@inline
def gather(source: Floats, row: int, lanes: Floats, lane: int) -> None:
    """Copy a row of an ordinary array into one lane."""
    row_at, lane_at = np.uint64(row), np.uint64(lane)
    for index in range(source.shape[1]):
        lanes[index, lane_at] = source[row_at, index]
