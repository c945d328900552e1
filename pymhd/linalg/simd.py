"""Short vectors of doubles for numba kernels, which LLVM maps to the registers that the machine has.

Compilers do not vectorise loops over 3 or 6 rows whose length is known only at run time. Here a load takes a whole
vector whatever the length, and the spare lanes are ignored; arrays end in `PADDING` entries so that this is safe.
"""

from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model

PADDING = 8
intrinsic: Any = (
    extending.intrinsic
)  # its first argument is numba's own, which type checkers do not know


class Lanes(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Lanes{width}")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(ir.DoubleType(), lanes.width))


def _address(context: Any, builder: Any, signature: Any, arguments: Any, width: int = 0) -> Any:
    """Of arguments[0][arguments[1]], as a pointer to one entry or to `width` of them."""
    array = signature.args[0]
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    address = builder.gep(context.make_array(array)(context, builder, arguments[0]).data, [index])
    if not width:
        return address
    return builder.bitcast(
        address, ir.VectorType(context.get_data_type(array.dtype), width).as_pointer()
    )


def _spread(builder: Any, scalar: Any, vector: Any) -> Any:
    index = ir.IntType(32)
    first = builder.insert_element(ir.Constant(vector, None), scalar, index(0))
    return builder.shuffle_vector(
        first, first, ir.Constant(ir.VectorType(index, vector.count), None)
    )


@intrinsic
def item(_: Any, array: Any, index: Any) -> Any:
    """array[index], without the test for a negative index."""
    return array.dtype(array, index), lambda context, builder, *call: builder.load(
        _address(context, builder, *call)
    )


@intrinsic
def entry_bytes(_: Any, array: Any) -> Any:
    """array.itemsize as a constant."""
    return types.intp(array), lambda context, *_: context.get_constant(
        types.intp, array.dtype.bitwidth // 8
    )


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for the line of array[index] to be brought to the second cache. An index out of bounds does no harm."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = builder.bitcast(
            _address(context, builder, signature, arguments), cgutils.voidptr_t
        )
        flag = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, flag, flag, flag])
        builder.call(
            cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"),
            [address, flag(0), flag(2), flag(1)],
        )
        return context.get_dummy_value()

    return types.none(array, index), generate


@intrinsic(prefer_literal=True)
def zeros(_: Any, width: Any) -> Any:
    lanes = Lanes(width.literal_value)
    return lanes(width), lambda context, *_: ir.Constant(
        context.get_value_type(lanes), [0.0] * lanes.width
    )


@intrinsic
def load(_: Any, array: Any, index: Any, like: Any) -> Any:
    """As many entries from array[index] on as `like` has lanes, in double precision."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        loaded = builder.load(_address(context, builder, signature, arguments, like.width), align=4)
        return loaded if array.dtype == types.float64 else builder.fpext(loaded, arguments[2].type)

    return like(array, index, like), generate


@intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments, lanes.width)
        single = ir.VectorType(ir.FloatType(), lanes.width)
        builder.store(
            arguments[2] if array.dtype == types.float64 else builder.fptrunc(arguments[2], single),
            address,
            align=4,
        )
        return context.get_dummy_value()

    return types.none(array, index, lanes), generate


@intrinsic
def add(_: Any, a: Any, b: Any) -> Any:
    return a(a, b), lambda context, builder, signature, arguments: builder.fadd(*arguments)


@intrinsic
def add_multiple(_: Any, total: Any, factor: Any, lanes: Any) -> Any:
    """total + factor * lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0].type
        fused = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(vector, [vector] * 3), f"llvm.fmuladd.v{total.width}f64"
        )
        return builder.call(
            fused, [_spread(builder, arguments[1], vector), arguments[2], arguments[0]]
        )

    return total(total, types.float64, lanes), generate


@intrinsic
def without(_: Any, lanes: Any, index: Any) -> Any:
    """The vector with one lane set to zero."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        indices = ir.VectorType(ir.IntType(64), lanes.width)
        chosen = builder.icmp_signed(
            "==", _spread(builder, arguments[1], indices), indices([*range(lanes.width)])
        )
        return builder.select(chosen, ir.Constant(arguments[0].type, None), arguments[0])

    return lanes(lanes, types.int64), generate
