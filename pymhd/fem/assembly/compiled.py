"""Forms that are applied to vectors in one compiled loop, with no matrix.

The terms are traced once (`symbolic.py`). Then, for a group of cells or facets at a time, the loop
samples the functions at the quadrature points, runs the terms' program, and tests the result.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from itertools import chain, count
from typing import Any, NamedTuple

import numpy as np

from pymhd.fem.assembly.batches import CELL, Batch, table
from pymhd.fem.assembly.forms import Values
from pymhd.fem.assembly.group_loop import Code, Entities, Vectors, apply_code
from pymhd.fem.assembly.symbolic import RESULT, Components, Symbolic
from pymhd.fem.elements import Element
from pymhd.linalg.arrays import Array, aligned_zeros, offsets, ranges
from pymhd.linalg.compiler import native
from pymhd.linalg.compiler.registers import LANES, in_tiles, whole_tiles


class Unknowns(NamedTuple):
    """Where a vector holds a field."""

    table: Array  # (cell, basis function)
    block: int  # the place in the vector from which those are counted


class Compiled:
    """Some terms, each applied to one of two vectors, for any batch like that of the symbols.

    Its registers hold first what differs from point to point, and then what does not.
    """

    def __init__(self, symbols: Symbolic, terms: Mapping[Any, int]) -> None:
        outputs = symbols.tested(terms)
        self.numbers = [known for known in symbols.knowns if known.is_number]
        self.arrays = [known for known in symbols.knowns if not known.is_number]
        varies = symbols.tape.varies
        from_arrays = [variable for known in self.arrays for variable in known.variables]

        plan = _Plan(symbols)
        samples = [plan.add_field(*key, parts) for key, parts in symbols.samples.items()]
        tests = [plan.add_field(RESULT, *key, parts) for key, parts in outputs.items()]
        plan.reserve([each for each in from_arrays if varies[each]], plan.points)
        paged = plan.free

        numbers = plan.reserve([known.variables[0] for known in self.numbers])
        jacobians = plan.reserve(symbols.jacobians)
        plan.reserve([each for each in from_arrays if not varies[each]])
        local = plan.free
        largest = max(symbols.element(field).size for field in plan.fields)

        loaded = [
            plan.places[variable] + point
            for variable in from_arrays
            for point in range(plan.points if varies[variable] else 1)
        ]
        program, factors = symbols.tape.program(plan.places, paged, plan.points)
        self.fields = plan.fields
        self.registers = local + whole_tiles(largest)
        self.code = Code(
            program=native.address(program),
            factors=factors,
            samples=np.array(samples, dtype=np.int64).reshape(-1, len(tests[0])),
            tests=np.array(tests, dtype=np.int64),
            tiles=np.concatenate(plan.tiles),
            loaded=np.array(loaded, dtype=np.int64),
            numbers=numbers,
            jacobians=jacobians,
            local=local,
        )


class _Plan:
    """The registers and the bases of a `Code`, as they are handed out."""

    def __init__(self, symbols: Symbolic) -> None:
        self.symbols = symbols
        self.batch = symbols.example.batch
        self.points = len(self.batch.weights)
        self.fields: dict[str, int] = {}  # the number of each
        self.places: dict[int, int] = {}  # the register of each input and output
        self.free = 0  # the next register
        self.tiles: list[Array] = []

    def reserve(self, variables: Sequence[int], each: int = 1) -> int:
        """Give each variable this many registers, and return the first."""
        first = self.free
        self.places.update(zip(variables, count(first, each)))
        self.free += whole_tiles(each * len(variables))
        return first

    def add_field(self, vector: int, field: str, side: int, parts: Components) -> list[int]:
        """Return a row of `Code.samples`, or for the result one of `Code.tests`."""
        basis = _basis(self.symbols.element(field), self.batch, list(parts))
        places, values, size = basis.shape
        if vector == RESULT:
            basis = basis.swapaxes(1, 2) * np.resize(self.batch.weights, values)
        first_tile = sum(map(len, self.tiles))
        self.tiles.append(in_tiles(basis))
        place_tiles = len(self.tiles[-1]) // places
        register = self.reserve([*chain(*parts.values())], self.points)
        number = self.fields.setdefault(field, len(self.fields))
        return [vector, side, number, size, register, values, first_tile, place_tiles]


def _basis(element: Element, batch: Batch, operators: list[str]) -> Array:
    """Return the tables (place, operator × reference component × point, function)."""
    places = [CELL] if batch.dim == element.dim else range(element.dim + 1)
    return np.array(
        [
            np.concatenate(
                [table(element, operator, place, batch.degree) for operator in operators]
            )
            for place in places
        ]
    )


class Piece:
    """Compiled terms on one batch."""

    def __init__(self, compiled: Compiled, batch: Batch, unknowns: Mapping[str, Unknowns]) -> None:
        self.compiled = compiled
        self.batch = batch
        self.tables = [np.ascontiguousarray(unknowns[f].table, np.int32) for f in compiled.fields]
        self.blocks = [unknowns[field].block for field in compiled.fields]
        self._entities: dict[float, Entities] = {}  # at the latest time

    def apply(self, evaluate: Callable[[Batch], Values], t: float, vectors: Vectors) -> None:
        """Add the terms to the result. The known arrays may depend on the time t, but no more."""
        at = evaluate(self.batch)
        compiled = self.compiled
        if t not in self._entities:
            self._entities = {t: self._with_known_arrays(at)}
        numbers = np.array([known.recipe(at) for known in compiled.numbers], dtype=float)
        registers = aligned_zeros(LANES * compiled.registers, np.float64)
        tables = np.column_stack([[table.ctypes.data for table in self.tables], self.blocks])
        apply_code(compiled.code, self._entities[t], tables, numbers, vectors, registers)

    def _with_known_arrays(self, at: Values) -> Entities:
        batch = self.batch
        arrays = [np.asarray(known.recipe(at)) for known in self.compiled.arrays]
        rows = [array.reshape(-1, array.shape[-1]) for array in arrays]
        # What is the same for all entities is stored for one group.
        rows = [each if each.shape[1] > 1 else np.repeat(each, LANES, axis=1) for each in rows]
        counts = [len(each) for each in rows]
        return Entities(
            cells=batch.cells,
            places=np.maximum(batch.places, 0),
            groups=_groups(batch),
            jacobians=batch.mesh.jacobians.reshape(batch.mesh.dim**2, -1),
            known=np.concatenate([*rows, np.zeros(LANES)], axis=None),
            known_starts=offsets(np.repeat([each.shape[1] for each in rows], counts)),
            known_steps=np.repeat([int(array.shape[-1] > 1) for array in arrays], counts),
        )


def _groups(batch: Batch) -> Array:
    """Return the bounds of groups of up to `LANES` entities with the same places."""
    runs = batch.run_starts
    counts = -(-np.diff(runs) // LANES)
    within_run = LANES * ranges(np.zeros_like(counts), counts)
    return np.append(np.repeat(runs[:-1], counts) + within_run, batch.size)
