"""Interpolation by moments, integrated to rounding so that it commutes with the derivatives."""

from collections.abc import Callable
from functools import partial

import numpy as np

from pymhd.fem import simplex
from pymhd.fem.assembly.batches import cell_maps, contract
from pymhd.fem.cellwise import CellwiseMap, own_entries, without_noise
from pymhd.fem.elements import Element
from pymhd.fem.meshes.mesh import Mesh
from pymhd.fem.quadrature import rule
from pymhd.fem.space import Space, closure
from pymhd.linalg.arrays import Array
from pymhd.linalg.parallel import threads

Function = Callable[[Array], Array]  # from points (dim, ...) to values (component, ...)

# An entity's quadrature is raised through these degrees until its moments settle.
DEGREES = (6, 8, 12, 18, 26, 38)
SETTLED = 1e-12  # their change, relative to the function's size on the entity
POINTS_AT_ONCE = 20_000
POINT_WORK = 10  # operations, for the thread partition


def interpolate(
    space: Space,
    field: str,
    function: Function,
    into: Array | None = None,
    *,
    facets: Array | None = None,
    cells: Array | None = None,
    degree: int | None = None,
) -> Array:
    """Set the unknowns of a field, everywhere or only in the closure of some facets or cells.

    `degree` fixes the degree of the quadrature, for functions that are polynomials.
    """
    mesh = space.mesh
    element = space.elements[field]
    x = np.zeros(space.size) if into is None else into
    degrees = DEGREES if degree is None else (degree,)
    for m, entities in enumerate(_chosen_entities(mesh, facets, cells)):
        if not element.entity_sizes[m] or not len(entities):
            continue
        holders, places = mesh.holders(m, entities)
        unknowns = space.entity_unknowns(field, m, entities)
        tried = degrees if m else (0,)  # a vertex needs no quadrature
        moments = partial(_settled_moments, mesh, element, function, tried)
        for place in np.flatnonzero(np.bincount(places)).tolist():
            here = np.flatnonzero(places == place)
            x[unknowns.take(here, axis=0)] = moments((m, place), holders[here])
    return x


def interpolate_uniform(space: Space, field: str, value: Array, into: Array) -> None:
    """Set all unknowns of a field to those of a constant, which needs no quadrature on the mesh."""
    mesh = space.mesh
    element = space.elements[field]

    def pulled_back(jacobian: Array, inverse: Array, determinant: Array) -> Array:
        return value @ element.push_forward("value", inverse, jacobian, 1 / determinant)

    def unit_vectors(points: Array) -> Array:
        return np.repeat(np.eye(len(value))[:, None], len(points), axis=1)

    maps = mesh.jacobians, mesh.inverse_jacobians, mesh.determinants
    on_cells = threads.along_last_axis(pulled_back, *maps)
    places = own_entries(on_cells)
    moments = without_noise(element.interpolate(unit_vectors, 0))
    unknowns = space.cell_unknowns[field]
    threads.put(into, unknowns.ravel(), 0.0)
    to_unknowns = CellwiseMap.onto_first_holders(
        unknowns, places, moments, np.ones(space.size, bool)
    )
    to_unknowns.add(into, on_cells.ravel())


def _chosen_entities(mesh: Mesh, facets: Array | None, cells: Array | None) -> list[Array]:
    if facets is not None:
        return closure(mesh, facets)
    if cells is not None:
        return [np.flatnonzero(np.bincount(table[cells].ravel())) for table in mesh.entities]
    return [np.arange(len(ids)) for ids in mesh.ids]


def _settled_moments(
    mesh: Mesh,
    element: Element,
    function: Function,
    degrees: tuple[int, ...],
    entity: tuple[int, int],
    cells: Array,
) -> Array:
    """Return the moments (cell, moment) on one entity of each cell, by adaptive quadrature."""
    m, place = entity
    moments = np.full((len(cells), element.entity_sizes[m]), np.inf)
    unsettled = np.arange(len(cells))

    def improve(functionals: tuple[Array, Array], some: Array) -> Array:
        """Return those whose moments still change."""
        points, weights = functionals
        values = _pulled_back(mesh, element, function, cells[some], points)
        better = np.tensordot(values, weights, ((1, 2), (1, 2)))
        change = np.abs(better - moments[some]).max(axis=1)
        moments[some] = better
        return some[change > SETTLED * np.abs(values).max(axis=(1, 2))]

    for degree in degrees:
        functionals = element.functionals(m, place, rule(m, degree))
        points = len(unsettled) * len(functionals[0])
        pieces = np.array_split(unsettled, 1 + points // POINTS_AT_ONCE)
        changed = threads.each(partial(improve, functionals), pieces, POINT_WORK * points)
        unsettled = np.concatenate(changed)
        if not len(unsettled):
            break
    return moments


def _pulled_back(
    mesh: Mesh, element: Element, function: Function, cells: Array, points: Array
) -> Array:
    """Return the function on the reference cell, at some points: (cell, component, point)."""
    values = function(simplex.embed(mesh.corners[cells], points).transpose(2, 0, 1))
    jacobian, inverse, determinant = cell_maps(mesh, cells)
    # The pull-back is the push-forward of the inverse map.
    pull_back = element.push_forward("value", inverse, jacobian, 1 / determinant)
    return contract(pull_back, values.swapaxes(1, 2)).transpose(2, 0, 1)
