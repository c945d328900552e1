"""The kernel of `compiled.py`: a loop over groups of entities, one in each lane."""

from typing import NamedTuple

import numpy as np

from pymhd.linalg.arrays import Array
from pymhd.linalg.compiler import native, simd
from pymhd.linalg.compiler.gather import ENTRY_BYTES, gather, scatter
from pymhd.linalg.compiler.jit import inlined, kernel
from pymhd.linalg.compiler.registers import LANES, multiply

# A row of `Code.samples` or `Code.tests` is a field on one side of the entity, with these entries:
VECTOR = 0  # which one is sampled
SIDE = 1
FIELD = 2  # its row of the `tables`
SIZE = 3  # of its element
REGISTER = 4  # the first of those that hold its values at the points
VALUES = 5  # how many those are
TILES = 6  # where its basis begins
PLACE_TILES = 7  # how far on that of each further place begins

# A row of those says where a vector holds a field:
ADDRESS = 0  # of the table (cell, basis function) of its unknowns
BLOCK = 1  # the place in the vector from which those are counted


class Code(NamedTuple):
    """A program, and how its registers are filled and emptied."""

    program: int  # its address
    factors: Array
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


class Group(NamedTuple):
    """The work space for one group of entities."""

    cells: Array  # (side, lane)
    rows: Array  # the address of each lane's row in a field's table
    signs: Array  # with which each lane is added


@kernel
def apply_code(
    code: Code,
    entities: Entities,
    tables: Array,
    numbers: Array,
    vectors: Vectors,
    registers: Array,
) -> None:
    for i in range(len(numbers)):
        for lane in range(LANES):
            registers[LANES * (code.numbers + i) + lane] = numbers[i]
    cells = np.empty((len(entities.cells), LANES), dtype=np.int64)
    rows = np.empty(LANES, dtype=np.int64)
    signs = np.empty(LANES)
    _each_group(code, entities, tables, vectors, registers, Group(cells, rows, signs))


@inlined
def _each_group(
    code: Code, entities: Entities, tables: Array, vectors: Vectors, registers: Array, group: Group
) -> None:
    _, _, samples, tests, tiles, _, _, _, local = code
    cells, rows, signs = group
    for number in range(len(entities.groups) - 1):
        start = entities.groups[number]
        count = entities.groups[number + 1] - start
        for lane in range(LANES):  # spare ones repeat the last entity, and add nothing
            signs[lane] = vectors.sign if lane < count else 0.0
        for side in range(len(cells)):
            for lane in range(LANES):
                cells[side, lane] = entities.cells[side, np.uint64(start + min(lane, count - 1))]
        _load(code, entities, start, cells, registers)

        for i in range(len(samples)):
            field = samples[i]
            basis, block = _locate(field, tables, entities, start, group)
            x = vectors.given if field[VECTOR] else vectors.state
            shift = vectors.given_start if field[VECTOR] else 0
            gather(x, shift - block, rows, registers, local, field[SIZE])
            multiply(tiles, basis, field[VALUES], field[SIZE], registers, local, field[REGISTER])

        native.call(code.program, registers, code.factors)

        factors = simd.load_like(simd.zeros(LANES), signs, 0)
        for i in range(len(tests)):
            field = tests[i]
            basis, block = _locate(field, tables, entities, start, group)
            multiply(tiles, basis, field[SIZE], field[VALUES], registers, field[REGISTER], local)
            for at in range(LANES * local, LANES * (local + field[SIZE]), LANES):
                simd.store(registers, at, simd.times(factors, registers, at))
            shift = vectors.result_start - block
            scatter(vectors.result, shift, rows, registers, local, field[SIZE])


@inlined
def _locate(
    field: Array, tables: Array, entities: Entities, start: int, group: Group
) -> tuple[int, int]:
    """Find the rows of a field's table. Return where its basis and its block begin."""
    side = np.uint64(field[SIDE])
    table = tables[field[FIELD]]
    address = table[ADDRESS]
    row_bytes = ENTRY_BYTES * field[SIZE]
    for lane in range(LANES):
        group.rows[lane] = address + row_bytes * group.cells[side, lane]
    return field[TILES] + field[PLACE_TILES] * entities.places[side, start], table[BLOCK]


@inlined
def _load(code: Code, entities: Entities, start: int, cells: Array, registers: Array) -> None:
    """Put the Jacobians and the known arrays into their registers."""
    _, _, _, jacobians, known, known_starts, known_steps = entities
    at = LANES * code.jacobians
    for side in range(len(cells)):
        for entry in range(len(jacobians)):
            for lane in range(LANES):
                registers[np.uint64(at + lane)] = jacobians[entry, np.uint64(cells[side, lane])]
            at += LANES
    zero = simd.zeros(LANES)
    for row, register in enumerate(code.loaded):
        values = simd.load_like(zero, known, known_starts[row] + known_steps[row] * start)
        simd.store(registers, LANES * register, values)
