"""A number type for kernels that holds many floats, one for each SNP.

Arithmetic on it is vector code by construction, so a kernel reads like its scalar formula and
never depends on the auto-vectoriser. Every lane does the same operations wherever it sits,
which makes results independent of how SNPs are batched.

In memory, lanes are the last axis of a C-contiguous array: WIDTH doubles, or SINGLE_WIDTH
singles. Everything here works in compiled code only.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from bbgp_cli.arrays import Floats
from bbgp_cli.kernels.jit import inline

WIDTH = 16
# Four registers to a value hide the wait for each result, where there are registers enough.
SINGLE_WIDTH = 64 if "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2] else 32
_CACHE_LINE = 64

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
_SINGLES = _Vector(types.float32, ir.FloatType(), SINGLE_WIDTH)
_OF_DTYPE = {kind.dtype: kind for kind in (_DOUBLES, _SINGLES)}
_OF_COUNT = {kind.count: kind for kind in (_DOUBLES, _SINGLES)}


def _mask(numbers: _Vector) -> _Vector:
    return _Vector(types.boolean, ir.IntType(1), numbers.count)


def _numbers(kinds: Any) -> _Vector:
    """The precision of the vector operands, and double if there are none."""
    return next((_OF_COUNT[k.count] for k in kinds if isinstance(k, _Vector)), _DOUBLES)


def _generator(emit: Callable[..., Any]) -> Any:
    """Calls `emit(builder, *operands)`, with scalars spread over the lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs, numbers = zip(values, signature.args, strict=True), _numbers(signature.args)
        return emit(builder, *(_as_vector(context, builder, *pair, numbers) for pair in pairs))

    return generate


def _instruction(
    emit: Callable[..., Any], arity: int, result: Any = lambda numbers: numbers
) -> Any:
    def typed(*kinds: Any) -> Any:
        return result(_numbers(kinds))(*kinds), _generator(emit)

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


def _define(
    symbols: tuple[Any, ...], emit: Callable[..., Any], result: Any = lambda numbers: numbers
) -> None:
    """An operator as an instruction. An overload would be compiled for each pair of types."""

    def typer(a: Any, b: Any) -> Any:
        is_ours = isinstance(a, _Vector) or isinstance(b, _Vector)
        return result(_numbers((a, b))) if is_ours else None

    for symbol in symbols:
        type_callable(symbol)(lambda _: typer)
        for kinds in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
            lower_builtin(symbol, *kinds)(_generator(emit))


def _arithmetic(name: str) -> Any:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=("contract",))


def _comparison(symbol: str) -> Any:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


_define((operator.add, operator.iadd), _arithmetic("fadd"))
_define((operator.sub, operator.isub), _arithmetic("fsub"))
_define((operator.mul, operator.imul), _arithmetic("fmul"))
_define((operator.truediv,), _arithmetic("fdiv"))
_define((operator.gt,), _comparison(">"), _mask)
_define((operator.lt,), _comparison("<"), _mask)
_define((operator.ge,), _comparison(">="), _mask)
_define((operator.and_,), lambda builder, a, b: builder.and_(a, b), _mask)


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


@intrinsic
def empty(_: Any, shape: Any, dtype: Any) -> Any:
    """`np.empty` for a tuple `shape`, on a cache line's boundary so that no vector straddles two.

    It also takes no time to compile.
    """
    kind = types.Array(getattr(dtype, "instance_type", None) or dtype.dtype, len(shape), "C")

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        given = zip(cgutils.unpack_tuple(builder, values[0]), shape, strict=True)
        sizes = [context.cast(builder, *size, types.intp) for size in given]
        strides = [context.get_constant(types.intp, kind.dtype.bitwidth // 8)]
        for size in reversed(sizes):
            strides.insert(0, builder.mul(size, strides[0]))
        memory = context.nrt.meminfo_alloc_aligned(builder, strides[0], _CACHE_LINE)
        array = context.make_array(kind)(context, builder)
        data = builder.bitcast(context.nrt.meminfo_data(builder, memory), array.data.type)
        context.populate_array(
            array, data=data, shape=sizes, strides=strides[1:], itemsize=strides[-1], meminfo=memory
        )
        return array._getvalue()

    return kind(shape, dtype), generate


@intrinsic
def store_lane(_: Any, array: Any, index: Any, lane: Any, value: Any) -> Any:
    """`array[index][lane] = value`."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        number = context.cast(builder, values[3], value, array.dtype)
        first = _address(context, builder, array, values[0], index, values[1])
        address = builder.gep(builder.bitcast(first, number.type.as_pointer()), [values[2]])
        # An ordinary store to the processor, but LLVM makes no slow scatter of a loop of these.
        builder.store_atomic(number, address, "unordered", array.dtype.bitwidth // 8)
        return context.get_dummy_value()

    return types.none(array, index, types.int64, value), generate


@inline
def gather(source: Floats, row: int, lanes: Floats, lane: int) -> None:
    """Copy a row of an ordinary array into one lane."""
    for index in range(source.shape[1]):
        store_lane(lanes, index, lane, source[np.uint64(row), index])
