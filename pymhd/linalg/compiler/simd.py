"""Short vectors of doubles for numba kernels, which LLVM maps to the machine's registers.

Compilers do not vectorise loops over 3 or 6 rows whose length is known only at run time. Here a
load takes a whole vector whatever the length, and the spare lanes are ignored. Arrays end in
`PADDING` spare entries, so that this is safe.

Each function is a numba intrinsic. It is given the types of its arguments, and returns a signature
and a function that generates the LLVM instructions. A kernel calls it without the first argument.
"""

from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model

from pymhd.linalg.compiler.processor import PROCESSOR

STRIP = 8  # the lanes of the widest vector, and so the rows that a kernel takes at once
PADDING = STRIP
ALIGNMENT = 4  # bytes; a vector may start at any entry of an array in single precision

HAS_WIDE_VECTORS = "+avx512f" in PROCESSOR.features

# The options of llvm.prefetch.
FOR_READING = 0
SECOND_LEVEL_CACHE = 2
DATA_CACHE = 1

# Type checkers do not know that numba supplies an intrinsic's first argument.
intrinsic: Any = extending.intrinsic


class Lanes(types.Type):
    """numba's type for a vector of `width` doubles."""

    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Lanes{width}")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(ir.DoubleType(), lanes.width))


def _address(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    """Generate a pointer to array[index], given the types and the values of (array, index, ...)."""
    array = context.make_array(kinds[0])(context, builder, values[0])
    index = context.cast(builder, values[1], kinds[1], types.intp)
    return builder.gep(array.data, [index])


def _vector_address(builder: Any, address: Any, entry: Any, width: int) -> Any:
    """Generate a pointer to `width` entries of this LLVM type, from the address of the first."""
    return builder.bitcast(address, ir.VectorType(entry, width).as_pointer())


def _load(context: Any, builder: Any, kinds: Any, values: Any, width: int) -> Any:
    """Generate a load of `width` entries from array[index] on, converted to double precision."""
    dtype = kinds[0].dtype
    address = _address(context, builder, kinds, values)
    address = _vector_address(builder, address, context.get_data_type(dtype), width)
    loaded = builder.load(address, align=ALIGNMENT)
    if dtype == types.float64:
        return loaded
    return builder.fpext(loaded, ir.VectorType(ir.DoubleType(), width))


def broadcast(builder: Any, scalar: Any, vector: Any) -> Any:
    """Generate a vector of this LLVM type with the scalar in every lane."""
    index = ir.IntType(32)
    first = builder.insert_element(ir.Constant(vector, None), scalar, index(0))
    all_from_lane_zero = ir.Constant(ir.VectorType(index, vector.count), None)
    return builder.shuffle_vector(first, first, all_from_lane_zero)


def _multiply_add(builder: Any, total: Any, factor: Any, lanes: Any) -> Any:
    """Generate total + factor · lanes, fused if the processor can do that."""
    vector = total.type
    kind = ir.FunctionType(vector, [vector] * 3)
    name = f"llvm.fmuladd.v{vector.count}f64"
    fused = cgutils.get_or_insert_function(builder.module, kind, name)
    factors = factor if factor.type == vector else broadcast(builder, factor, vector)
    return builder.call(fused, [factors, lanes, total])


@intrinsic
def item(_: Any, array: Any, index: Any) -> Any:
    """Return array[index], without the test for a negative index."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature.args, arguments))

    return array.dtype(array, index), generate


@intrinsic
def entry_bytes(_: Any, array: Any) -> Any:
    """Return array.itemsize, as a constant."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.get_constant(types.intp, array.dtype.bitwidth // 8)

    return types.intp(array), generate


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to bring array[index] into the second-level cache. The index may be out of bounds."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature.args, arguments)
        flag = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        options = flag(FOR_READING), flag(SECOND_LEVEL_CACHE), flag(DATA_CACHE)
        builder.call(function, [builder.bitcast(address, cgutils.voidptr_t), *options])
        return context.get_dummy_value()

    return types.none(array, index), generate


@intrinsic(prefer_literal=True)
def zeros(_: Any, width: Any) -> Any:
    """Return a vector of zeros. The width must be a constant."""
    lanes = Lanes(width.literal_value)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return ir.Constant(context.get_value_type(lanes), [0.0] * lanes.width)

    return lanes(width), generate


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Return array[index:index + STRIP] as a vector."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _load(context, builder, signature.args, arguments, STRIP)

    return Lanes(STRIP)(array, index), generate


@intrinsic
def load_like(_: Any, example: Any, array: Any, index: Any) -> Any:
    """Return a vector from array[index] on, of the width of the example."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _load(context, builder, signature.args[1:], arguments[1:], example.width)

    return example(example, array, index), generate


@intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Write a vector from array[index] on, rounded to the array's precision."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        entry = context.get_data_type(array.dtype)
        vector = arguments[2]
        if array.dtype != types.float64:
            vector = builder.fptrunc(vector, ir.VectorType(entry, lanes.width))
        address = _address(context, builder, signature.args, arguments)
        address = _vector_address(builder, address, entry, lanes.width)
        builder.store(vector, address, align=ALIGNMENT)
        return context.get_dummy_value()

    return types.none(array, index, lanes), generate


@intrinsic
def add(_: Any, a: Any, b: Any) -> Any:
    """Return the sum of two vectors."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fadd(*arguments)

    return a(a, b), generate


@intrinsic
def times(_: Any, lanes: Any, array: Any, index: Any) -> Any:
    """Return lanes · array[index:index + width]. A zero lane gives zero, even times NaN."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        column = _load(context, builder, signature.args[1:], arguments[1:], lanes.width)
        factors = arguments[0]
        zero = ir.Constant(factors.type, None)
        is_zero = builder.fcmp_ordered("==", factors, zero)
        return builder.select(is_zero, zero, builder.fmul(factors, column))

    return lanes(lanes, array, index), generate


@intrinsic
def add_multiple(_: Any, total: Any, factor: Any, lanes: Any) -> Any:
    """Return total + factor · lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _multiply_add(builder, *arguments)

    return total(total, types.float64, lanes), generate


@intrinsic
def add_column(_: Any, total: Any, factor: Any, array: Any, index: Any) -> Any:
    """Return total + factor · array[index:index + width], where `total` has that width."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        column = _load(context, builder, signature.args[2:], arguments[2:], total.width)
        return _multiply_add(builder, arguments[0], arguments[1], column)

    return total(total, types.float64, array, index), generate


@intrinsic
def without(_: Any, lanes: Any, index: Any) -> Any:
    """Return the vector with one lane set to zero."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, lane = arguments
        indices = ir.VectorType(ir.IntType(64), lanes.width)
        every_lane = indices([*range(lanes.width)])
        chosen = builder.icmp_signed("==", broadcast(builder, lane, indices), every_lane)
        return builder.select(chosen, ir.Constant(vector.type, None), vector)

    return lanes(lanes, types.int64), generate
