import numpy as np
import pytest
from samples import random

from pymhd.linalg.compiler.jit import kernel
from pymhd.linalg.compiler.registers import LANES, gather, in_tiles, multiply, scatter, whole_tiles


@kernel
def multiplied(tiles, rows, columns, registers):
    multiply(tiles, 0, rows, columns, registers, 0, columns)


@kernel
def moved(x, part, start, table, firsts, count, registers):
    gather(x, 0, table, firsts, registers)
    scatter(part, start, table, firsts[:count], registers)


@pytest.mark.parametrize(("rows", "columns"), [(1, 1), (4, 7), (10, 3)])
def test_registers_are_multiplied_by_a_matrix(rows, columns):
    matrix = random(rows, columns)
    registers = random(columns + whole_tiles(rows), LANES, seed=1)
    multiplied(in_tiles(matrix[None]), rows, columns, registers.ravel())
    np.testing.assert_allclose(registers[columns:][:rows], matrix @ registers[:columns], atol=1e-13)


def test_gathered_values_are_added_back_within_a_part_and_from_the_lanes_in_use():
    size, width, count, start, stop = 20, 3, LANES - 3, 5, 12
    table = np.random.default_rng(0).integers(size, size=(LANES, width), dtype=np.int32)
    x = random(size)
    y = np.zeros(size)
    moved(x, y[start:stop], start, table, width * np.arange(LANES), count, np.empty(table.size))
    expected = x * np.bincount(table[:count].ravel(), minlength=size)
    expected[:start] = expected[stop:] = 0
    np.testing.assert_allclose(y, expected)
