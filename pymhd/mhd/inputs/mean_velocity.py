"""The directions in which a mean velocity can be given, and the checks of one."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from pymhd.discrete.data import Data
from pymhd.errors import InputError
from pymhd.fem.meshes.locate import REACH, canonical_basis, diameter, periodic_directions
from pymhd.fem.meshes.mesh import INTERIOR, Mesh, place_name
from pymhd.linalg.arrays import Array

ACROSS = 1e-6  # the share of a mean velocity that may point elsewhere, as a rounded vector does


def endless_directions(mesh: Mesh) -> Array:
    """Return an orthonormal basis (direction, axis) of the periods along which fluid can pass.

    Cut at its periodic sides, the fluid falls into pieces. If they cannot be shifted so that all
    those sides meet, then some path leads on for ever, in the direction of the gap.
    """
    facets = mesh.facets_of([INTERIOR])
    cells, places = (each[:, facets] for each in mesh.facet_cells)
    opposite = mesh.corners[cells, mesh.dim - places]
    centres = (mesh.corners[cells].sum(axis=2) - opposite) / mesh.dim  # as each side has them
    shifts = (centres[0] - centres[1]) / diameter(mesh)
    is_periodic = np.abs(shifts).max(axis=1) > REACH
    is_wet = mesh.is_fluid[cells[0]]

    plus, minus = cells[:, is_wet & ~is_periodic]
    graph = coo_array((np.ones(len(plus)), (plus, minus)), shape=(len(mesh.cells),) * 2)
    _, pieces = connected_components(graph, directed=False)
    joined = pieces[cells[:, is_wet & is_periodic]]
    shifts = shifts[is_wet & is_periodic]
    ends = joined[..., None] == np.unique(joined)
    incidence = ends[0] * 1.0 - ends[1]
    gaps = shifts - incidence @ np.linalg.lstsq(incidence, shifts)[0]
    squares, directions = np.linalg.eigh(gaps.T @ gaps)
    return canonical_basis(directions.T[squares > REACH**1.5 * len(gaps)])


def check_mean_velocity(mesh: Mesh, given: Data, times: list[float]) -> None:
    if not given.is_uniform:
        raise InputError("mean_velocity is one vector, and cannot depend on x, y or z")
    periodic = periodic_directions(mesh)
    if not len(periodic):
        raise InputError(
            "mean_velocity needs a periodic mesh; for a duct with ends, give its inlet a flow_rate"
        )
    endless = endless_directions(mesh)
    if not len(endless):
        raise InputError("mean_velocity cannot drive the fluid, as solid regions block its way")
    for t in times:
        velocity = given(np.zeros((mesh.dim, 1)), t)[:, 0]
        across = velocity - endless @ velocity @ endless
        if np.linalg.norm(across) > ACROSS * np.linalg.norm(velocity):
            along = " and ".join(place_name(each.round(6) + 0.0) for each in endless)
            raise InputError(
                f"mean_velocity has the part {place_name(across + 0.0)} across a wall or an end; "
                f"the fluid is periodic only along {along}"
            )
