"""The diagonal of a space's mass matrix."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from pymhd.fem.assembly.batches import CELL, table
from pymhd.fem.cellwise import CellwiseMap, own_entries
from pymhd.fem.elements import Element
from pymhd.fem.quadrature import rule
from pymhd.fem.space import Space
from pymhd.linalg.arrays import Array
from pymhd.linalg.operators import ZERO
from pymhd.linalg.parallel import threads


def mass_diagonal(
    space: Space, weights: Mapping[str, Array] | None = None, into: Array | None = None
) -> Array:
    """Return the diagonal of the mass matrix, optionally with weights by field and cell."""
    diagonal = threads.assign(np.empty(space.size) if into is None else into, ZERO)
    mesh = space.mesh
    maps = mesh.jacobians, mesh.inverse_jacobians, mesh.determinants
    for name, element in space.elements.items():
        volumes = mesh.volumes * weights[name] if weights else mesh.volumes
        metrics = threads.along_last_axis(partial(_metrics, element), volumes, *maps)
        places = own_entries(metrics)
        squares = CellwiseMap(space.cell_unknowns[name], places, _reference_squares(element).T)
        squares.add(diagonal, metrics.ravel())
    return diagonal


def _metrics(element: Element, volumes: Array, *maps: Array) -> Array:
    """The volume times PᵀP for the push-forward P, as (component × component, cell)."""
    push = element.push_forward("value", *maps)
    return np.concatenate(np.einsum("abc,adc->bdc", push, push) * volumes)


def _reference_squares(element: Element) -> Array:
    """The means (component × component, function) of each basis function times itself."""
    degree = 2 * element.degree
    _, weights = rule(element.dim, degree)
    basis = table(element, "value", CELL, degree).reshape(element.components, -1, element.size)
    return np.einsum("bqi,dqi,q->bdi", basis, basis, weights).reshape(-1, element.size)
