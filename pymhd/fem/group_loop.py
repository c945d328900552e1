"""The kernel of `compiled.py`: a loop over groups of entities, one in each lane of the machine."""

from typing import NamedTuple

import numpy as np

from pymhd.linalg import machine, simd
from pymhd.linalg.arrays import Array
from pymhd.linalg.jit import inlined, kernel
from pymhd.linalg.machine import LANES, Program

# A row of `Code.samples` or `Code.tests` is a field on one side of the entity, with these entries:
VECTOR = 0  # which one is sampled
SIDE = 1
COLUMN = 2  # the first of the field's, in the table of unknowns
SIZE = 3  # of its element
REGISTER = 4  # the first of those that hold its values at the points
VALUES = 5  # how many those are
TILES = 6  # where its basis begins
PLACE_TILES = 7  # how far on that of each further place begins


class Code(NamedTuple):
    """A program, and how its registers are filled and emptied."""

    program: Program
    samples: Array
    tests: Array
    tiles: Array  # the bases at the points; for the tests, transposed and weighted
    loaded: Array  # the register that takes each row of the known arrays
    numbers: int  # the first register of the known numbers,
    jacobians: int  # of the cells' Jacobians,
    local: int  # and of the work space for one field's unknowns


class Entities(NamedTuple):
    """A batch, with what is known of it."""

    cells: Array  # (side, entity)
    places: Array  # (side, entity)
    groups: Array  # their bounds
    unknowns: Array  # (cell, column)
    jacobians: Array  # (entry, cell)
    known: Array  # the rows of the known arrays, one after the other, and padded
    known_starts: Array
    known_steps: Array  # for each row: 1, or 0 if it is the same for all entities


class Vectors(NamedTuple):
    """`given` and `result` may be parts of whole vectors, that begin at these unknowns."""

    state: Array
    given: Array
    result: Array
    given_start: int = 0
    result_start: int = 0
    sign: float = 1.0  # with which the terms are added


@kernel
def apply_code(
    code: Code, entities: Entities, numbers: Array, vectors: Vectors, registers: Array
) -> None:
    for i, number in enumerate(numbers):
        for lane in range(LANES):
            registers[LANES * (code.numbers + i) + lane] = number
    for group in range(len(entities.groups) - 1):
        start = entities.groups[group]
        stop = entities.groups[group + 1]
        _load(code, entities, start, stop, registers)
        for field in code.samples:
            _sample(code, field, entities, start, stop, vectors, registers)
        machine.execute(code.program, registers)
        for field in code.tests:
            _test(code, field, entities, start, stop, vectors, registers)


@inlined
def _load(code: Code, entities: Entities, start: int, stop: int, registers: Array) -> None:
    """Put the Jacobians and the known arrays into their registers."""
    cells, _, _, _, jacobians, known, known_starts, known_steps = entities
    at = LANES * code.jacobians
    for side in range(len(cells)):
        for entry in range(len(jacobians)):
            for lane in range(stop - start):
                cell = np.uint32(cells[side, np.uint64(start + lane)])
                registers[np.uint64(at + lane)] = jacobians[entry, cell]
            at += LANES
    zero = simd.zeros(LANES)
    for row, register in enumerate(code.loaded):
        values = simd.load_like(zero, known, known_starts[row] + known_steps[row] * start)
        simd.store(registers, LANES * register, values)


@inlined
def _sample(
    code: Code,
    field: Array,
    entities: Entities,
    start: int,
    stop: int,
    vectors: Vectors,
    registers: Array,
) -> None:
    """Gather a field's unknowns, and multiply them by its basis."""
    x = vectors.given if field[VECTOR] else vectors.state
    shift = vectors.given_start if field[VECTOR] else 0
    cells = entities.cells[field[SIDE]]
    size = field[SIZE]
    for lane in range(stop - start):
        first = simd.item(cells, start + lane) * entities.unknowns.shape[1] + field[COLUMN]
        for i in range(size):
            value = simd.item(x, simd.item(entities.unknowns, first + i) - shift)
            registers[np.uint64(LANES * (code.local + i) + lane)] = value
    basis = field[TILES] + field[PLACE_TILES] * entities.places[field[SIDE], start]
    machine.multiply(code.tiles, basis, field[VALUES], size, registers, code.local, field[REGISTER])


@inlined
def _test(
    code: Code,
    field: Array,
    entities: Entities,
    start: int,
    stop: int,
    vectors: Vectors,
    registers: Array,
) -> None:
    """Multiply the values at the points by a field's test functions, and add them to the result."""
    size = field[SIZE]
    basis = field[TILES] + field[PLACE_TILES] * entities.places[field[SIDE], start]
    machine.multiply(code.tiles, basis, size, field[VALUES], registers, field[REGISTER], code.local)
    cells = entities.cells[field[SIDE]]
    for lane in range(stop - start):
        first = simd.item(cells, start + lane) * entities.unknowns.shape[1] + field[COLUMN]
        for i in range(size):
            unknown = simd.item(entities.unknowns, first + i) - vectors.result_start
            value = simd.item(registers, LANES * (code.local + i) + lane)
            vectors.result[np.uint64(unknown)] += vectors.sign * value
