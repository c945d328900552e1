"""Interpolation of given functions by moments, integrated to rounding so that it commutes with the derivatives."""

from collections.abc import Callable

import numpy as np

from pymhd.fem import simplex
from pymhd.fem.batches import cell_maps, contract
from pymhd.fem.quadrature import rule
from pymhd.fem.space import Space, closure
from pymhd.linalg.arrays import Array

Function = Callable[[Array], Array]  # from points (dim, ...) to values (component, ...)
DEGREES = (
    6,
    8,
    12,
    18,
    26,
    38,
)  # an entity's quadrature is raised through these until its moments settle
SETTLED = 1e-12
POINTS_AT_ONCE = 20_000


def interpolate(
    space: Space,
    field: str,
    function: Function,
    into: Array | None = None,
    *,
    facets: Array | None = None,
    degree: int | None = None,
) -> Array:
    """Set the unknowns of a field, everywhere or only in the closure of some facets.

    `degree` fixes the degree of the quadrature, for functions that are polynomials.
    """
    mesh, x = space.mesh, np.zeros(space.size) if into is None else into
    chosen = [np.arange(len(ids)) for ids in mesh.ids] if facets is None else closure(mesh, facets)
    for m, entities in enumerate(chosen):
        if not space.elements[field].entity_sizes[m] or not len(entities):
            continue
        cells, places = (each[entities] for each in mesh.holders(m))
        unknowns = space.entity_unknowns(field, m, entities)
        for place in np.unique(places):
            here = places == place
            x[unknowns[here]] = _settled_moments(
                space,
                field,
                function,
                m,
                place,
                cells[here],
                DEGREES if degree is None and m else (degree or 0,),
            )
    return x


def _settled_moments(
    space: Space,
    field: str,
    function: Function,
    m: int,
    place: int,
    cells: Array,
    degrees: tuple[int, ...],
) -> Array:
    element = space.elements[field]
    moments, unsettled = (
        np.full((len(cells), element.entity_sizes[m]), np.inf),
        np.arange(len(cells)),
    )
    for degree in degrees:
        points, weights = element.functionals(m, place, rule(m, degree))
        changed = []
        for some in np.array_split(unsettled, 1 + len(unsettled) * len(points) // POINTS_AT_ONCE):
            values = function(
                simplex.embed(space.mesh.corners[cells[some]], points).transpose(2, 0, 1)
            )
            jacobian, inverse, determinant = cell_maps(space.mesh, cells[some])
            pull_back = element.push_forward("value", inverse, jacobian, 1 / determinant)
            values = contract(pull_back, values.swapaxes(1, 2)).transpose(2, 0, 1)
            better = np.tensordot(values, weights, ((1, 2), (1, 2)))
            changed.append(
                some[
                    np.abs(better - moments[some]).max(axis=1)
                    > SETTLED * np.abs(values).max(axis=(1, 2))
                ]
            )
            moments[some] = better
        unsettled = np.concatenate(changed)
        if not len(unsettled):
            break
    return moments
