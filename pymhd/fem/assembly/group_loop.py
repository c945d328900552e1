"""The kernel of `compiled.py`: a loop over groups of entities, one in each lane."""

from typing import NamedTuple

import numpy as np

from pymhd.linalg.arrays import Array
from pymhd.linalg.compiler import native, simd
from pymhd.linalg.compiler.jit import inlined, kernel
from pymhd.linalg.compiler.registers import LANES, gather, multiply, scatter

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
    cells = np.empty((len(entities.cells), LANES), dtype=np.int64)  # of one group, by side
    firsts = np.empty(LANES, dtype=np.int64)
    for group in range(len(entities.groups) - 1):
        start = entities.groups[group]
        count = entities.groups[group + 1] - start
        for side in range(len(cells)):
            for lane in range(LANES):  # spare ones repeat the last entity
                cells[side, lane] = entities.cells[side, np.uint64(start + min(lane, count - 1))]
        _load(code, entities, start, cells, registers)

        for field in code.samples:
            basis = _locate(field, entities, start, cells, firsts)
            local = registers[LANES * code.local :][: LANES * field[SIZE]]
            x = vectors.given if field[VECTOR] else vectors.state
            gather(x, vectors.given_start if field[VECTOR] else 0, entities.unknowns, firsts, local)
            multiply(
                code.tiles,
                basis,
                field[VALUES],
                field[SIZE],
                registers,
                code.local,
                field[REGISTER],
            )

        native.call(code.program, registers, code.factors)

        for field in code.tests:
            basis = _locate(field, entities, start, cells, firsts)
            local = registers[LANES * code.local :][: LANES * field[SIZE]]
            multiply(
                code.tiles,
                basis,
                field[SIZE],
                field[VALUES],
                registers,
                field[REGISTER],
                code.local,
            )
            for i in range(len(local)):
                local[i] *= vectors.sign
            scatter(vectors.result, vectors.result_start, entities.unknowns, firsts[:count], local)


@inlined
def _locate(field: Array, entities: Entities, start: int, cells: Array, firsts: Array) -> int:
    """Find where a field's unknowns begin in their table. Return where its basis does."""
    side = np.uint64(field[SIDE])
    for lane in range(LANES):
        firsts[lane] = cells[side, lane] * entities.unknowns.shape[1] + field[COLUMN]
    return field[TILES] + field[PLACE_TILES] * entities.places[side, start]


@inlined
def _load(code: Code, entities: Entities, start: int, cells: Array, registers: Array) -> None:
    """Put the Jacobians and the known arrays into their registers."""
    _, _, _, _, jacobians, known, known_starts, known_steps = entities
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
