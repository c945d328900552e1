"""The diagonal of a space's mass matrix."""

from collections.abc import Mapping

import numpy as np

from pymhd.fem.assembly.assemble import add_at
from pymhd.fem.assembly.batches import CELL, table
from pymhd.fem.elements import Element
from pymhd.fem.quadrature import rule
from pymhd.fem.space import Space
from pymhd.linalg.arrays import Array

CELLS_AT_ONCE = 8192


def mass_diagonal(space: Space, weights: Mapping[str, Array] | None = None) -> Array:
    """Return the diagonal of the mass matrix, optionally with weights by field and cell."""
    mesh = space.mesh
    maps = (mesh.jacobians, mesh.inverse_jacobians, mesh.determinants)
    cells = np.arange(len(mesh.cells), dtype=np.int32)
    diagonal = np.zeros(space.size)
    for name, element in space.elements.items():
        volumes = mesh.volumes * weights[name] if weights else mesh.volumes
        squares = _reference_squares(element)
        for start in range(0, len(cells), CELLS_AT_ONCE):
            some = slice(start, start + CELLS_AT_ONCE)
            push = element.push_forward("value", *(each[..., some] for each in maps))
            metric = np.einsum("abc,adc->bdc", push, push) * volumes[some]
            local = np.concatenate(metric).T @ squares
            add_at(diagonal, space.cell_unknowns[name], cells[some], local.ravel())
    return diagonal


def _reference_squares(element: Element) -> Array:
    """The means (component × component, function) of each basis function times itself."""
    degree = 2 * element.degree
    _, weights = rule(element.dim, degree)
    basis = table(element, "value", CELL, degree).reshape(element.components, -1, element.size)
    return np.einsum("bqi,dqi,q->bdi", basis, basis, weights).reshape(-1, element.size)
