"""Curved cells, whose quadratic maps place the vertices of each refinement.

An edge's bulge is the step from the middle of its chord to the middle of its arc. With barycentric
coordinates λ, a cell's map is

    x(λ) = Σ λ_i corner_i + Σ 4 λ_i λ_j bulge_ij.

The finite elements see straight cells only.
"""

from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np

from pymhd.errors import InputError
from pymhd.fem import simplex
from pymhd.fem.meshes.mesh import Mesh, check_finite, place_name
from pymhd.linalg.arrays import Array

STRAIGHT = 1e-7  # a bulge over its edge's length, up to which it is the file's rounding
SAME_EDGE = 1e-6  # the distance between two chords' middles, over their length
SAMPLES = 4  # intervals along an edge, between the points at which a map is checked


def curved(mesh: Mesh, ends: Array, middles: Array) -> Mesh:
    """Return the mesh with some edges bent, refusing cells that would tangle.

    Each edge is given by its `ends` (edge, 2, dim) and a point in `middles` (edge, dim). Edges may
    repeat, and those that are left out stay straight.
    """
    from scipy.spatial import KDTree

    check_finite(middles)
    centres = ends.mean(axis=1)
    given = middles - centres
    is_bent = np.linalg.norm(given, axis=1) > STRAIGHT * simplex.diameter(ends)
    if not is_bent.any():
        return mesh

    chords = mesh.corners[:, simplex.entities(mesh.dim, 1)].reshape(-1, 2, mesh.dim)
    distances, nearest = KDTree(centres[is_bent]).query(chords.mean(axis=1))
    matches = distances <= SAME_EDGE * simplex.diameter(chords)
    # By way of the edges' numbers, so that the cells on two periodic sides agree.
    edges = mesh.entities[1]
    bulges = np.zeros((len(mesh.ids[1]), mesh.dim))
    bulges[edges.ravel()[matches]] = given[is_bent][nearest[matches]]
    _check_maps(mesh, bulges[edges])
    return replace(mesh, bulges=bulges[edges])


def bulge_weights(barycentric: Array) -> Array:
    """Return 4 λ_i λ_j (..., edge) for coordinates (..., corner)."""
    edges = simplex.entities(barycentric.shape[-1] - 1, 1)
    return 4 * barycentric[..., edges].prod(axis=-1)


def positions(corners: Array, bulges: Array, barycentric: Array) -> Array:
    """Return x(λ) as (cell, point, axis), for coordinates ([cell,] point, corner)."""
    return barycentric @ corners + bulge_weights(barycentric) @ bulges


def tangents(corners: Array, bulges: Array, barycentric: Array) -> Array:
    """Return ∂x/∂λ_b along the edges from corner 0, as (cell, b, axis), at one λ in each cell."""
    axes = np.eye(corners.shape[1])
    steps = axes[1:] - axes[0]
    # A central difference is exact for a quadratic.
    ahead = positions(corners, bulges, barycentric[..., None, :] + steps)
    behind = positions(corners, bulges, barycentric[..., None, :] - steps)
    return (ahead - behind) / 2


def bend_children(children: Mesh, parents: Mesh) -> Mesh:
    """Return the straight children of curved cells, moved onto their parents' maps."""
    assert parents.bulges is not None
    dim = parents.dim
    pieces = simplex.CHILDREN[dim]  # (child, corner, coordinate)
    moves = np.concatenate(bulge_weights(pieces)) @ parents.bulges
    # A quadratic form q bulges over a chord d by −q(d) / 4.
    ends = pieces[:, simplex.entities(dim, 1)]
    chords = ends[:, :, 1] - ends[:, :, 0]
    bulges = np.concatenate(-bulge_weights(chords) / 4) @ parents.bulges
    bent = replace(
        children,
        corners=children.corners + moves.reshape(children.corners.shape),
        bulges=bulges.reshape(len(children.corners), -1, dim),
    )
    _refuse_tangles(bent, bent.determinants / children.determinants <= 0)
    return bent


def is_bent(mesh: Mesh) -> Array:
    """Return which cells have a curved edge."""
    if mesh.bulges is None:
        return np.zeros(len(mesh.corners), dtype=bool)
    return np.asarray(mesh.bulges.any(axis=(1, 2)))


def facet_bulges(mesh: Mesh, facets: Array) -> Array:
    """Return the bulges (facet, edge, axis) that go with `Mesh.facet_corners`."""
    edges = simplex.facet_edges(mesh.dim)
    if mesh.bulges is None:
        return np.zeros((len(facets), edges.shape[1], mesh.dim))
    cells, places = (each[0, facets] for each in mesh.facet_cells)
    return mesh.bulges[cells[:, None], edges[places]]


@cache
def _lattice(dim: int) -> Array:
    """Return evenly spaced barycentric coordinates (point, corner)."""
    counts = np.array(list(product(range(SAMPLES + 1), repeat=dim + 1)))
    return counts[counts.sum(axis=1) == SAMPLES] / SAMPLES


def _check_maps(mesh: Mesh, bulges: Array) -> None:
    """Refuse a map that turns part of its cell inside out."""
    bent = np.flatnonzero(bulges.any(axis=(1, 2)))
    tangled = np.zeros(len(bulges), dtype=bool)
    for point in _lattice(mesh.dim):
        determinants = np.linalg.det(tangents(mesh.corners[bent], bulges[bent], point))
        tangled[bent] |= determinants / mesh.determinants[bent] <= 0
    _refuse_tangles(mesh, tangled)


def _refuse_tangles(mesh: Mesh, tangled: Array) -> None:
    if tangled.any():
        place = place_name(mesh.corners[tangled.argmax()].mean(axis=0))
        raise InputError(
            f"a curved cell near {place} tangles when it is refined; use smaller cells along the "
            "wall there, or untangle the mesh with Gmsh's Mesh.HighOrderOptimize = 1"
        )
