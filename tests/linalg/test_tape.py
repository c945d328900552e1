import operator

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import random

from pymhd.linalg import machine
from pymhd.linalg.jit import kernel
from pymhd.linalg.machine import LANES
from pymhd.linalg.tape import ONE, Tape

POINTS = 3
OPERATIONS = [
    operator.add,
    operator.sub,
    operator.mul,
    lambda a, b: a / (abs(b) + 0.5),
    lambda a, b: 2 - a / 4 + 0 * b,
    lambda a, b: -(a**2),
]


@kernel
def execute(program, registers):
    machine.execute(program, registers)


@kernel
def multiply(tiles, rows, columns, registers):
    machine.multiply(tiles, 0, rows, columns, registers, 0, columns)


def last_values(inputs, steps):
    values = list(inputs)
    for operation, i, j in steps:
        values.append(operation(values[i % len(values)], values[j % len(values)]))
    return values[-2:]


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.lists(st.tuples(st.sampled_from(OPERATIONS), *[st.integers(0, 40)] * 2), max_size=8))
def test_a_recorded_formula_gives_what_numpy_does(steps):
    tape = Tape()
    varying, uniform = tape.inputs(2, vary=True), tape.inputs(2, vary=False)
    symbols = [*tape.symbols(varying), *tape.symbols(uniform)]
    outputs = [tape.output(value) for value in last_values(symbols, steps)]
    paged = 4 * POINTS
    places = dict(zip([*varying, *outputs], range(0, paged, POINTS), strict=True))
    places |= {variable: paged + i for i, variable in enumerate([ONE, *uniform])}
    program = tape.program(places, paged, POINTS, paged + 3)

    registers = np.tanh(random(program.registers, LANES))
    registers[paged] = 1
    numbers = [*registers[: 2 * POINTS].reshape(2, POINTS, LANES), *registers[paged + 1 :][:2]]
    expected = [np.broadcast_to(each, (POINTS, LANES)) for each in last_values(numbers, steps)]
    execute(program, registers.ravel())
    np.testing.assert_allclose(registers[2 * POINTS : paged], np.vstack(expected), 1e-11, 1e-12)


def test_what_holds_for_all_points_is_computed_once_and_the_unused_not_at_all():
    tape = Tape()
    varying, uniform = tape.inputs(1, vary=True), tape.inputs(1, vary=False)
    (x,), (a,) = tape.symbols(varying), tape.symbols(uniform)
    abs(x + 1)
    output = tape.output(abs(a) * x + abs(a))
    program = tape.program({varying[0]: 0, output: 1, ONE: 2, uniform[0]: 3}, 2, 1, 4)
    assert (program.once, len(program.instructions)) == (1, 2)


def test_a_formula_that_branches_is_refused():
    tape = Tape()
    (x,) = tape.symbols(tape.inputs(1, vary=True))
    with pytest.raises(TypeError, match="cannot branch"):
        bool(x)


@pytest.mark.parametrize(("rows", "columns"), [(1, 1), (4, 7), (10, 3)])
def test_registers_are_multiplied_by_a_matrix(rows, columns):
    matrix = random(rows, columns)
    registers = random(columns + machine.whole_tiles(rows), LANES, seed=1)
    multiply(machine.in_tiles(matrix[None]), rows, columns, registers.ravel())
    np.testing.assert_allclose(registers[columns:][:rows], matrix @ registers[:columns], atol=1e-13)
