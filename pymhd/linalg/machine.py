"""A small machine that computes formulas for many entities at once.

Each of its registers has a lane for each of `LANES` entities. It is compiled once, and takes its
program at run time. So a new formula costs no compilation, and its numbers never leave the cache.
"""

from typing import NamedTuple

import numpy as np

from pymhd.linalg import simd
from pymhd.linalg.arrays import Array
from pymhd.linalg.jit import inlined

LANES = 32
TILE_ROWS = 4  # of a matrix, whose products with the registers are summed side by side
TILE_LANES = 32 if simd.HAS_WIDE_VECTORS else 8  # so that those sums fit in the processor

# The operations. The last two are applied to the result of the first.
SUM, RECIPROCAL, ABSOLUTE = range(3)


class Program(NamedTuple):
    """Instructions of the form target = operation(Σ factor · left · right), between registers.

    The first `once` of them hold for all points of an entity, and the others are repeated for each.
    A register below `paged` stands for a run of them, one for each point.
    """

    instructions: Array  # (instruction, 3): its operation, its target, and the end of its products
    operands: Array  # (product, 2): left and right
    factors: Array  # of each product
    once: int
    paged: int
    points: int
    registers: int  # how many it uses


@inlined
def execute(program: Program, registers: Array) -> None:
    first = 0
    last = program.once
    for point in range(-1, program.points):
        k = program.instructions[first - 1, 2] if first else 0
        for i in range(first, last):
            k = _step(program, np.uint64(i), k, point, registers)
        first = program.once
        last = len(program.instructions)


@inlined
def _step(program: Program, i: int, k: int, point: int, registers: Array) -> int:
    """Carry out instruction i, whose products begin with number k. Return where they end."""
    instructions, operands, factors, _, paged, _, _ = program
    zero = total = simd.zeros(LANES)
    while k < instructions[i, 2]:
        left = _address(simd.item(operands, 2 * k), paged, point)
        right = _address(simd.item(operands, 2 * k + 1), paged, point)
        scaled = simd.add_column(zero, simd.item(factors, k), registers, left)
        total = simd.add_product(total, scaled, simd.load_like(zero, registers, right))
        k += 1
    target = _address(instructions[i, 1], paged, point)
    simd.store(registers, target, total)
    if instructions[i, 0] == RECIPROCAL:
        for lane in range(LANES):
            registers[np.uint64(target + lane)] = 1 / simd.item(registers, target + lane)
    elif instructions[i, 0] == ABSOLUTE:
        for lane in range(LANES):
            registers[np.uint64(target + lane)] = abs(simd.item(registers, target + lane))
    return k


@inlined
def _address(register: int, paged: int, point: int) -> int:
    return LANES * (register + (point if register < paged else 0))


def in_tiles(matrices: Array) -> Array:
    """Return matrices (count, row, column) as `multiply` takes them, with rows of zeros added."""
    count, rows, columns = matrices.shape
    padded = np.zeros((count, whole_tiles(rows), columns))
    padded[:, :rows] = matrices
    return padded.reshape(count, -1, TILE_ROWS, columns).swapaxes(2, 3).ravel()


def whole_tiles(rows: int) -> int:
    return rows + -rows % TILE_ROWS


@inlined
def multiply(
    tiles: Array, at: int, rows: int, columns: int, registers: Array, source: int, target: int
) -> None:
    """Put the matrix at tiles[at] times the registers at `source` into those at `target`."""
    zero = simd.zeros(TILE_LANES)
    for row in range(0, rows, TILE_ROWS):
        for lane in range(0, LANES, TILE_LANES):
            a = b = c = d = zero
            for j in range(columns):
                values = simd.load_like(zero, registers, LANES * (source + j) + lane)
                entry = at + row * columns + TILE_ROWS * j
                a = simd.add_multiple(a, simd.item(tiles, entry), values)
                b = simd.add_multiple(b, simd.item(tiles, entry + 1), values)
                c = simd.add_multiple(c, simd.item(tiles, entry + 2), values)
                d = simd.add_multiple(d, simd.item(tiles, entry + 3), values)
            place = LANES * (target + row) + lane
            simd.store(registers, place, a)
            simd.store(registers, place + LANES, b)
            simd.store(registers, place + 2 * LANES, c)
            simd.store(registers, place + 3 * LANES, d)
