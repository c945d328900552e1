"""Notices of slip walls that brake the flow, with the error that was measured in an annulus.

`python -m benchmarks.curved_walls slip` gives the measurements.
"""

import numpy as np

from pymhd.fem import simplex
from pymhd.fem.meshes.curved import facet_bulges
from pymhd.fem.meshes.mesh import Mesh
from pymhd.linalg.arrays import Array
from pymhd.mhd.problem import Problem

# Angles between neighbouring facets, in degrees.
FLAT = 0.1  # a smaller one brakes by less than 1%
CORNER = 40  # a larger one is meant as a corner
# By how many percent the flow is too slow, against that angle.
LOSS_AT_KINKS = {0: 0, 1.4: 9, 2.8: 16, 5.6: 26, 11.25: 38, 22.5: 48}
# Likewise on a curved wall, against a facet's bulge over the height of its cell.
LOSS_IN_FLAT_CELLS = {0.12: 2, 0.24: 23, 0.47: 71}


def slip_notices(problem: Problem) -> list[str]:
    mesh = problem.mesh
    slipping = [part for part, wall in enumerate(problem.conditions) if wall.flow == "slip"]
    if not slipping:
        return []
    facets = mesh.facets_of(slipping)
    is_bent = facet_bulges(mesh, facets).any(axis=(1, 2))
    return _of_kinks(mesh, facets[~is_bent]) + _of_flat_cells(mesh, facets[is_bent], problem.levels)


def _of_kinks(mesh: Mesh, facets: Array) -> list[str]:
    """Straight facets that turn a little, again and again, probably stand for a curve."""
    pairs = _neighbours(mesh, facets)
    normals = mesh.facet_normals(facets)
    cosines = np.sum(normals[pairs[:, 0]] * normals[pairs[:, 1]], axis=1)
    angles = np.degrees(np.arccos(cosines.clip(-1, 1)))
    is_kink = (angles > FLAT) & (angles < CORNER)
    kinks = pairs[is_kink]

    # A wedge or a ramp has two directions. On a curve, one direction lies between two others.
    _, directions = np.unique(np.rint(np.degrees(normals) / FLAT), axis=0, return_inverse=True)
    turns = np.unique(np.sort(directions.ravel()[kinks], axis=1), axis=0)
    if np.bincount(turns.ravel()).max(initial=0) < 2:
        return []
    angle = angles[is_kink].mean()
    return [
        f"the slip wall {_names(mesh, facets[kinks])} has kinks of {angle:.2g}°, which brake the "
        f"flow: in an annulus by {_loss(LOSS_AT_KINKS, angle):.0f}%, and by more with each level; "
        "if the wall is meant to be smooth, use a mesh of second order with curved = true"
    ]


def _of_flat_cells(mesh: Mesh, facets: Array, levels: int) -> list[str]:
    """The corrections for a curved wall need its bulges to be small beside the cells' heights."""
    across = np.abs(facet_bulges(mesh, facets) @ mesh.facet_normals(facets)[..., None])
    areas = np.linalg.norm(simplex.normal(mesh.facet_corners(facets)), axis=1)
    heights = np.abs(mesh.determinants[mesh.facet_cells[0][0, facets]]) / areas
    ratios = across.max(axis=(1, 2)) / heights / 2**levels
    too_flat = ratios > min(LOSS_IN_FLAT_CELLS)
    if not too_flat.any():
        return []
    ratio = ratios[too_flat].mean()
    return [
        f"the slip wall {_names(mesh, facets[too_flat])} bulges by {ratio:.2g} of its cells' "
        f"height, which brakes the flow: in an annulus by {_loss(LOSS_IN_FLAT_CELLS, ratio):.0f}%; "
        "add levels, or use shorter cells along the wall"
    ]


def _neighbours(mesh: Mesh, facets: Array) -> Array:
    """Return the pairs (pair, 2) of places in `facets` that meet in a vertex, or in 3D an edge."""
    cells, places = (each[0, facets] for each in mesh.facet_cells)
    rims = mesh.entities[-3][cells[:, None], simplex.rims(mesh.dim)[places]].ravel()
    order = np.argsort(rims)
    shared = np.flatnonzero(np.diff(rims[order]) == 0)
    return np.column_stack([order[shared], order[shared + 1]]) // mesh.dim


def _names(mesh: Mesh, facets: Array) -> str:
    parts = [mesh.parts[part] for part in np.unique(mesh.facet_parts[facets])]
    return ", ".join(map(repr, sorted(frozenset().union(*parts))))


def _loss(measured: dict[float, int], value: float) -> float:
    return float(np.interp(value, list(measured), list(measured.values())))
