"""A solution's fields on a slice. Each rank samples its own cells, and every rank gets it all."""

from collections.abc import Iterator, Sequence
from math import ceil, log, sqrt

import numpy as np

from pymhd.discrete.sampling import values_in_cells
from pymhd.discrete.system import System
from pymhd.errors import InputError
from pymhd.fem.meshes.cuts import Pieces, Plane
from pymhd.fem.meshes.slicing import Slice, cut_cells, cut_curved_cells, lattice, subdivide
from pymhd.linalg.arrays import Array
from pymhd.plots.plane import missed
from pymhd.plots.quantities import field_values
from pymhd.solve.solution import Solution

TRIANGLES = 40_000  # that a picture aims for
MOST_STEPS = 10  # along a side of a piece
CURVE_LEVELS = 3  # the most refinements of curved cells for their outline
POINTS_AT_ONCE = 10_000  # bounds the memory for the basis functions' values


def steps_for(pieces: int) -> int:
    """Return into how many steps to divide the sides of so many pieces."""
    return min(ceil(sqrt(TRIANGLES / pieces)), MOST_STEPS)


def batches(pieces: Pieces, points: Array) -> Iterator[tuple[Array, Array]]:
    """Yield cells, and the reference coordinates in them of barycentric points of each piece."""
    count = 1 + len(pieces.cells) * len(points) // POINTS_AT_ONCE
    for some in np.array_split(np.arange(len(pieces.cells)), count):
        yield pieces.cells[some], (points @ pieces.weights[some])[..., 1:]


class Section:
    """The slice of a system's mesh by a plane, on which its solutions can be sampled."""

    def __init__(self, system: System, plane: Plane) -> None:
        self.system = system
        self._pieces = _cut(system, plane)
        numbers = self._from_all_ranks(system.mesh.ids[-1][self._pieces.cells])
        if not len(numbers):
            raise missed(system.coarse, plane)
        self._order = np.argsort(numbers, kind="stable")  # the same on any number of ranks
        corners = self._from_all_ranks(self._pieces.corners)[self._order]
        carriers = self._from_all_ranks(self._pieces.carriers)[self._order]
        steps = steps_for(len(numbers))
        self._lattice = lattice(steps)[0] / steps
        self.slice: Slice = subdivide(plane, corners, carriers, steps)
        is_fluid = self._from_all_ranks(system.mesh.is_fluid[self._pieces.cells])[self._order]
        self.is_fluid = is_fluid.repeat(len(self._lattice))  # at each point

    def values(self, solution: Solution, fields: set[str]) -> dict[str, Array]:
        """Return some fields (point, component) at the points of the slice."""
        return field_values(solution, fields, lambda x: self._sample(solution, x))

    def _sample(self, solution: Solution, x: Array) -> dict[str, Array]:
        found = [
            values_in_cells(solution.system, x, solution.t, cells, reference)
            for cells, reference in batches(self._pieces, self._lattice)
        ]
        return {name: self._at_points([each[name] for each in found]) for name in found[0]}

    def _at_points(self, parts: Sequence[Array]) -> Array:
        """Return the values (point, component), from this rank's (component, piece, point)."""
        mine = np.concatenate(parts, axis=1).transpose(1, 2, 0)
        return self._from_all_ranks(mine)[self._order].reshape(len(self.slice.points), -1)

    def _from_all_ranks(self, rows: Array) -> Array:
        return np.concatenate(self.system.ranks.allgather(rows))


def _cut(system: System, plane: Plane) -> Pieces:
    """Return this rank's pieces, with curved walls as smooth as the number of triangles allows."""
    mesh, ranks = system.mesh, system.ranks
    straight = cut_cells(mesh, plane, ranks.rank)
    count = max(1, ranks.sum(len(straight.cells)))
    levels = min(int(log(max(1, TRIANGLES / 2 / count), 4)), CURVE_LEVELS)
    try:
        with ranks.agreeing():
            return cut_curved_cells(mesh, plane, levels, ranks.rank)
    except InputError:  # the curves tangle cells that are finer than the solver's
        return straight
