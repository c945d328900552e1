import operator
import os
import sys
from functools import partial
from pathlib import Path
from subprocess import check_output

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import random

from pymhd.linalg.compiler import native
from pymhd.linalg.compiler.jit import kernel
from pymhd.linalg.compiler.registers import LANES
from pymhd.linalg.compiler.tape import Tape

TESTS = Path(__file__).parents[1]
POINTS = 3
OPERATIONS = [
    operator.add,
    operator.sub,
    operator.mul,
    lambda a, b: a / (abs(b) + 0.5),
    lambda a, b: 2 - a / 4 + 0 * b,
    lambda a, b: -(a**2),
    lambda a, b: (abs(a) + 0.5) ** 0.5 + (abs(b) + 1) ** -1.3,
]


@kernel
def execute(address, registers, factors):
    native.call(address, registers, factors)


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
    places |= {variable: paged + i for i, variable in enumerate(uniform)}
    program, factors = tape.program(places, paged, POINTS)

    registers = np.tanh(random(paged + 2, LANES))
    numbers = [*registers[: 2 * POINTS].reshape(2, POINTS, LANES), *registers[paged:]]
    expected = [np.broadcast_to(each, (POINTS, LANES)) for each in last_values(numbers, steps)]
    execute(native.address(program), registers.ravel(), factors)
    np.testing.assert_allclose(registers[2 * POINTS : paged], np.vstack(expected), 1e-11, 1e-12)


def test_what_holds_for_all_points_is_computed_once_and_the_unused_not_at_all():
    tape = Tape()
    varying, uniform = tape.inputs(1, vary=True), tape.inputs(1, vary=False)
    (x,), (a,) = tape.symbols(varying), tape.symbols(uniform)
    abs(x + 1)
    output = tape.output(abs(a) * x + abs(a))
    program, _ = tape.program({varying[0]: 0, output: 1, uniform[0]: 2}, 2, 1)
    assert (len(program.once), len(program.repeated)) == (1, 1)


def scaling(factor):
    """The program and the factors of x ↦ factor · x."""
    tape = Tape()
    given = tape.inputs(1, vary=True)
    output = tape.output(factor * tape.symbols(given)[0])
    return tape.program({given[0]: 0, output: 1}, 2, 1)


def test_formulas_that_differ_only_in_their_numbers_share_their_code():
    assert native.address(scaling(2.0)[0]) == native.address(scaling(0.3)[0])


SCALE = """
import numpy as np
from linalg.test_tape import LANES, execute, native, scaling
program, factors = scaling(3.0)
registers = np.ones(2 * LANES)
execute(native.address(program), registers, factors)
print(registers[-1])
"""


def test_damaged_code_in_the_cache_is_made_anew(tmp_path):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    run = partial(check_output, [sys.executable, "-c", SCALE], env=environment, cwd=TESTS)
    assert float(run()) == 3
    (stored,) = tmp_path.rglob("formula_*")
    whole = stored.read_bytes()
    stored.write_bytes(whole[:-200] + bytes(200))
    assert float(run()) == 3
    assert stored.read_bytes() == whole


def test_a_formula_that_branches_is_refused():
    tape = Tape()
    (x,) = tape.symbols(tape.inputs(1, vary=True))
    with pytest.raises(TypeError, match="cannot branch"):
        bool(x)
