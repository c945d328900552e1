"""The values of a model's fields, and of those derived from them, at points and along lines."""

from collections.abc import Callable

import numpy as np

from pymhd.discrete.data import Data
from pymhd.discrete.system import System
from pymhd.discrete.values import Fields
from pymhd.errors import InputError
from pymhd.fem.assembly.batches import cell_maps
from pymhd.fem.assembly.forms import Slot
from pymhd.fem.meshes.cuts import cut_by_segment
from pymhd.fem.meshes.locate import REACH, Found, diameter, locate
from pymhd.fem.quadrature import gauss_jacobi
from pymhd.linalg.arrays import Array


class Sample(Fields):
    """The state x at the time t, at reference points (cell or 1, point, dim) of some cells."""

    def __init__(self, system: System, x: Array, t: float, cells: Array, reference: Array) -> None:
        self.derived = system.model.derived
        self.spaces = system.spaces
        self.mesh = system.mesh
        self.vectors = system.split(x)
        self.t = t
        self.cells = cells
        self.reference = reference

    def __getitem__(self, slot: Slot) -> Array:
        space = self.spaces[slot.field]
        element = space.elements[slot.field]
        basis = element.tabulate(slot.operator, self.reference.reshape(-1, self.mesh.dim))
        push = element.push_forward(slot.operator, *cell_maps(self.mesh, self.cells))
        basis = basis.reshape(push.shape[-2], *self.reference.shape[:2], element.size)
        unknowns = self.vectors[slot.field][space.cell_unknowns[slot.field][self.cells]]
        on_reference = (basis @ unknowns[..., None])[..., 0]
        return np.einsum("...bc,bcq->...qc", push, on_reference)[..., None, :, :]

    @property
    def _points(self) -> Array:
        corners = self.mesh.corners[self.cells]
        points = corners[:, :1] + self.reference @ (corners[:, 1:] - corners[:, :1])
        return points.T[:, None]

    def evaluate(self, data: Data) -> Array:
        return data(self._points, self.t)

    def material(self, of_coarse_cells: Array) -> Array:
        return self.mesh.inherited(of_coarse_cells, self.cells)

    def varying_material(self, of_coarse_cells: Array, at: Callable[..., Array]) -> Array:
        return at(self.material(of_coarse_cells), self._points)


def values_in_cells(
    system: System, x: Array, t: float, cells: Array, reference: Array
) -> dict[str, Array]:
    """Return each field (component, cell, point) at reference points (cell or 1, point, dim)."""
    sample = Sample(system, x, t, cells, reference)
    everywhere = np.ones((len(cells), reference.shape[1]))
    unit = system.model.unit
    return {
        name: sample.named(name)[:, 0].mT * (unit(name) * everywhere)
        for name in system.model.output
    }


def values_at(
    system: System, x: Array, t: float, points: Array, found: Found | None = None
) -> dict[str, Array]:
    """Return each field as (point, component): its mean over the cells at a point, or NaN.

    On the face of a solid, only the fluid's cells count.
    """
    ranks = system.ranks
    which, cells, reference = found or locate(system.mesh, points, system.coarse, ranks)
    is_fluid = system.mesh.is_fluid[cells]
    is_wet = ranks.sum(np.bincount(which[is_fluid], minlength=len(points))) > 0
    mine = (system.mesh.owners[-1][cells] == ranks.rank) & (is_fluid | ~is_wet[which])
    counts = ranks.sum(np.bincount(which[mine], minlength=len(points)))
    counts = np.where(counts > 0, counts, np.nan)

    def mean(components: Array) -> Array:
        sums = [np.bincount(which[mine], each[:, 0], len(points)) for each in components]
        return (ranks.sum(np.array(sums)) / counts).T

    values = values_in_cells(system, x, t, cells[mine], reference[mine, None])
    return {name: mean(components) for name, components in values.items()}


def components(system: System) -> dict[str, int]:
    """Return the number of components of each field."""
    first_cell = np.zeros(1, dtype=int)
    centre = np.full((1, 1, system.mesh.dim), 1 / (system.mesh.dim + 1))
    values = values_in_cells(system, np.zeros(system.size), 0.0, first_cell, centre)
    return {name: len(each) for name, each in values.items()}


def profile_points(system: System, start: Array, end: Array) -> tuple[Array, Array]:
    """Return rising distances from `start`, and the points there. All ranks take part.

    Each cell gets enough Gauss points to fix a product of two fields, such as u × B. The places
    where the segment begins and ends within the mesh are added.
    """
    reach = REACH * diameter(system.coarse)
    mine = cut_by_segment(system.mesh.corners, start, end, reach)
    crossings = np.vstack(system.ranks.allgather(mine))
    if not len(crossings):
        raise InputError("a line misses the refined mesh, as it only grazes a curved wall")

    breaks = np.unique(crossings)
    breaks = breaks[np.diff(breaks, prepend=-np.inf) > reach]
    middles = (breaks[:-1] + breaks[1:]) / 2
    enters, leaves = np.sort(crossings, axis=0).T
    is_inside = np.searchsorted(enters, middles) > np.searchsorted(leaves, middles)

    nodes, _ = gauss_jacobi(2 * system.degree + 1, alpha=0)
    inner = breaks[:-1, None] + np.outer(np.diff(breaks), nodes)
    is_end = np.diff(is_inside, prepend=False, append=False)
    distances = np.sort(np.append(inner[is_inside], breaks[is_end]))
    shares = distances / np.linalg.norm(end - start)
    return distances, start + np.outer(shares, end - start)
