"""Moving the unknowns of `LANES` cells between a vector and registers.

Each lane has a row of 32-bit numbers of unknowns, which is given by its address. The loops are
written in LLVM's language, with the rows of eight lanes held in the processor. That is a quarter
faster than what numba makes of them, and compiles sooner.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from pymhd.linalg.compiler import simd
from pymhd.linalg.compiler.registers import LANES

ENTRY_BYTES = 4  # of a row
AT_ONCE = 8  # lanes
INDEX = ir.IntType(64)
ROW = ir.IntType(8 * ENTRY_BYTES).as_pointer()
DOUBLE = ir.DoubleType()

Move = Callable[[Any, Any, Any], None]  # from a builder, and pointers to an unknown and to a lane


def _copy_to_lane(builder: Any, unknown: Any, lane: Any) -> None:
    builder.store(builder.load(unknown), lane)


def _add_to_unknown(builder: Any, unknown: Any, lane: Any) -> None:
    builder.store(builder.fadd(builder.load(unknown), builder.load(lane)), unknown)


def _moving(move: Move, is_bounded: bool) -> Any:
    """Return an intrinsic that moves between register `first + i` and x[row[i] − shift].

    It does so for each i below `count`. If it is bounded, a place outside x is replaced by a spare
    number, which is zero for a gather.
    """

    @simd.intrinsic
    def moving(
        _: Any, x: Any, shift: Any, rows: Any, registers: Any, first: Any, count: Any
    ) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            vector, addresses, lanes = (
                context.make_array(signature.args[i])(context, builder, arguments[i])
                for i in (0, 2, 3)
            )
            _, shift, _, _, first, count = arguments
            shifted = builder.gep(vector.data, [builder.neg(shift)])
            spare = cgutils.alloca_once_value(builder, DOUBLE(0.0))

            def row_of(lane: int) -> Any:
                address = builder.load(builder.gep(addresses.data, [INDEX(lane)]))
                return builder.inttoptr(address, ROW)

            def unknown_at(entry: Any) -> Any:
                number = builder.sext(builder.load(entry), INDEX)
                unknown = builder.gep(shifted, [number])
                if not is_bounded:
                    return unknown
                # A negative place counts as huge.
                is_inside = builder.icmp_unsigned("<", builder.sub(number, shift), vector.nitems)
                return builder.select(is_inside, unknown, spare)

            for start in range(0, LANES, AT_ONCE):
                rows = {lane: row_of(lane) for lane in range(start, start + AT_ONCE)}
                with cgutils.for_range(builder, count) as loop:
                    place = builder.mul(builder.add(first, loop.index), INDEX(LANES))
                    register = builder.gep(lanes.data, [place])
                    for lane, row in rows.items():
                        unknown = unknown_at(builder.gep(row, [loop.index]))
                        move(builder, unknown, builder.gep(register, [INDEX(lane)]))
            return context.get_dummy_value()

        return types.none(x, types.int64, rows, registers, types.int64, types.int64), generate

    return moving


gather = _moving(_copy_to_lane, is_bounded=False)
scatter = _moving(_add_to_unknown, is_bounded=False)
bounded_gather = _moving(_copy_to_lane, is_bounded=True)
bounded_scatter = _moving(_add_to_unknown, is_bounded=True)
