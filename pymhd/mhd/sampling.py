"""The values of a model's fields, and of those derived from them, at points."""

import numpy as np

from pymhd.fem.batches import cell_maps
from pymhd.fem.locate import Found, locate
from pymhd.linalg.arrays import Array
from pymhd.mhd.system import System


def values_in_cells(system: System, x: Array, cells: Array, reference: Array) -> dict[str, Array]:
    """Return each field (component, cell, point) at reference points (cell or 1, point, dim)."""
    maps = cell_maps(system.mesh, cells)
    values = {}
    for name, block in system.split(x).items():
        element = system.elements[name]
        basis = element.tabulate("value", reference.reshape(-1, system.mesh.dim))
        basis = basis.reshape(element.components, *reference.shape[:2], element.size)
        unknowns = block[system.spaces[name].cell_unknowns[name][cells]]
        on_reference = (basis @ unknowns[..., None])[..., 0]
        values[name] = np.einsum("abc,bcq->acq", element.push_forward("value", *maps), on_reference)
    derived = {name: derive(values) for name, derive in system.model.derived.items()}
    return {**values, **derived}


def values_at(
    system: System, x: Array, points: Array, found: Found | None = None
) -> dict[str, Array]:
    """Return each field as (point, component): its mean over the cells at a point, or NaN."""
    ranks = system.ranks
    which, cells, reference = found or locate(system.mesh, points, system.problem.mesh, ranks)
    mine = system.mesh.owners[-1][cells] == ranks.rank
    counts = ranks.sum(np.bincount(which[mine], minlength=len(points)))
    counts = np.where(counts > 0, counts, np.nan)

    def mean(components: Array) -> Array:
        sums = [np.bincount(which[mine], each[:, 0], len(points)) for each in components]
        return (ranks.sum(np.array(sums)) / counts).T

    values = values_in_cells(system, x, cells[mine], reference[mine, None])
    return {name: mean(components) for name, components in values.items()}


def components(system: System) -> dict[str, int]:
    """Return the number of components of each field."""
    no_cells = np.empty(0, dtype=int)
    origin = np.zeros((1, 1, system.mesh.dim))
    values = values_in_cells(system, np.empty(system.size), no_cells, origin)
    return {name: len(each) for name, each in values.items()}
