import numpy as np
import pytest
from samples import random

from pymhd.linalg.compiler.gather import bounded_gather, bounded_scatter, gather, scatter
from pymhd.linalg.compiler.jit import kernel
from pymhd.linalg.compiler.registers import LANES, in_tiles, multiply, whole_tiles


@kernel
def multiplied(tiles, rows, columns, registers):
    multiply(tiles, 0, rows, columns, registers, 0, columns)


@kernel
def moved(x, part, start, rows, width, registers, bounded):
    if bounded:
        bounded_gather(x, 0, rows, registers, 1, width)
        bounded_scatter(part, start, rows, registers, 1, width)
    else:
        gather(x, 0, rows, registers, 1, width)
        scatter(part, start, rows, registers, 1, width)


@pytest.mark.parametrize(("rows", "columns"), [(1, 1), (4, 7), (10, 3)])
def test_registers_are_multiplied_by_a_matrix(rows, columns):
    matrix = random(rows, columns)
    registers = random(columns + whole_tiles(rows), LANES, seed=1)
    multiplied(in_tiles(matrix[None]), rows, columns, registers.ravel())
    np.testing.assert_allclose(registers[columns:][:rows], matrix @ registers[:columns], atol=1e-13)


@pytest.mark.parametrize("bounded", [False, True])
def test_gathered_values_are_added_back_and_bounds_leave_some_out(bounded):
    size, width = 20, 3
    start, stop = (5, 12) if bounded else (0, size)
    lowest = -1 if bounded else 0
    table = np.random.default_rng(0).integers(lowest, size, size=(LANES, width), dtype=np.int32)
    x = random(size)
    y = np.zeros(size)
    rows = np.array([row.ctypes.data for row in table])
    registers = np.full((1 + width, LANES), np.nan)
    moved(x, y[start:stop], start, rows, width, registers.ravel(), bounded)
    np.testing.assert_array_equal(registers[1:].T, np.where(table < 0, 0, x[table]))
    expected = x * np.bincount(table[table >= 0], minlength=size)
    expected[:start] = expected[stop:] = 0
    np.testing.assert_allclose(y, expected)
