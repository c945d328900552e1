"""A duct from its cross-section: each triangle gives a prism in each layer, split into three.

A cross-section of segments gives a channel in 2D likewise.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from pymhd.errors import InputError, keyword, shortened
from pymhd.fem import simplex
from pymhd.fem.meshes.mesh import LARGEST_COORDINATE, Mesh, row_labels
from pymhd.fem.meshes.ranking import rank_vertices
from pymhd.fem.meshes.shapes import PRISM, TRIANGLE
from pymhd.fem.meshes.splitting import pull
from pymhd.fem.meshes.topology import check_shapes, connect, locality_order, with_names
from pymhd.fem.simplex import AXES
from pymhd.linalg.arrays import Array
from pymhd.linalg.memory import require_memory

SOLVE_BYTES = 20_000  # for each prism; no solve takes less
ENDS = ("zmin", "zmax")
EDGE_BETWEEN = np.array([[-1, 0, 1], [0, -1, 2], [1, 2, -1]])  # two corners of a triangle
# The corners of a prism's tetrahedra. Corner k lies over the triangle's k % 3, at the level k // 3.
CORNERS = np.arange(PRISM.corners)
TETRAHEDRA = np.sort(pull(PRISM, CORNERS[None], ranks=CORNERS).corners)
SIMPLICES = {2: np.array([[0, 1, 3], [0, 2, 3]]), 3: TETRAHEDRA}  # by the duct's dimension


def as_floats(given: ArrayLike) -> Array:
    """Return an array of floats, which is empty if the input is no such array."""
    try:
        return np.array(given, dtype=float)
    except (TypeError, ValueError, OverflowError):
        return np.empty(0)


def rising_coordinates(what: str, given: ArrayLike) -> Array:
    """Return the coordinates of cell boundaries along an axis, or refuse them."""
    line = as_floats(given)
    if line.ndim != 1 or len(line) < 2 or not (np.abs(line) < LARGEST_COORDINATE).all():
        found = shortened(" ".join(repr(given).split()), 80)
        raise InputError(f"{what} must be a list of two or more finite numbers, not {found}")
    for before, after in pairwise(line.tolist()):
        if after == before:
            raise InputError(f"{what} must rise, but {after!r} is repeated")
        if after < before:
            raise InputError(f"{what} must rise, but {after!r} follows {before!r}")
    return line


def joined_axes(periodic: bool | str | Sequence[str], known: Sequence[str] = AXES) -> set[str]:
    """Return the names of periodic axes, or refuse those that are not among the known ones."""
    if periodic is False:
        return set()
    if not isinstance(periodic, Iterable):
        raise InputError(f'periodic must list the axes, such as ["{known[0]}"], not {periodic!r}')
    return {keyword("periodic axis", axis, known) for axis in periodic}


def extruded(section: Mesh, z: ArrayLike, periodic: bool) -> Mesh:
    """Return the duct over an unrefined 2D mesh, with its boundaries, groups and curves."""
    levels = rising_coordinates("extrude", z)
    layers = len(levels) - 1
    _check_section(section, layers, periodic)
    dim = section.dim + 1
    simplices = SIMPLICES[dim]
    corners, entities, bulges = _ranked(section)

    # The tetrahedra are numbered by layer, triangle and place in the prism, until they are sorted.
    layer, triangle, place = np.indices((layers, len(corners), len(simplices))).reshape(3, -1)
    is_above, below = np.divmod(simplices[place], dim)
    corners = np.dstack([corners[triangle[:, None], below], levels[layer[:, None] + is_above]])
    check_shapes(corners)
    order = locality_order(corners.mean(axis=1))
    keys = [_keys(entities, m, layers)[order] for m in range(dim + 1)]
    if periodic:
        for key in keys:
            key[..., LEVEL] %= layers
    duct = connect(corners[order], [row_labels(key) for key in keys])

    def over(m: int, key: Array, chosen: Array) -> Array:
        """Return which entities of the duct stand on chosen m-dimensional ones of the section."""
        return (key[..., DIMENSION] == m) & np.isin(key[..., ENTITY], chosen)

    edge_keys, facet_keys = keys[1], keys[-2]
    facets = duct.entities[-2]
    sides = {
        name: facets[over(dim - 2, facet_keys, section.facets_of(section.parts_with(name)))]
        for name in sorted(frozenset().union(*section.parts))
    }
    heights = duct.corners[:, simplex.entities(dim, dim - 1), -1]
    for name, height in () if periodic else zip(ENDS, levels[[0, -1]], strict=True):
        sides[name] = facets[(heights == height).all(axis=2)]
    if bulges is not None:
        is_over_edge = edge_keys[..., DIMENSION] == 1
        bulges = np.pad(bulges, [(0, 0), (0, 1)])[edge_keys[..., ENTITY] * is_over_edge]
        bulges *= is_over_edge[..., None]
    return replace(
        with_names(duct, sides),
        bulges=bulges,
        aliases=section.aliases,
        unusable=section.unusable,
        cell_aliases=section.cell_aliases,
        cell_groups={
            name: np.flatnonzero(np.isin(triangle[order], cells))
            for name, cells in section.cell_groups.items()
        },
        inner_groups={
            name: np.unique(facets[over(1, facet_keys, edges)])
            for name, edges in section.inner_groups.items()
        },
    )


def _check_section(section: Mesh, layers: int, periodic: bool) -> None:
    if section.dim == 3:
        raise InputError("extrude needs a 2D mesh, but this one is 3D")
    for name in () if periodic else ENDS:
        if name in section.boundary_names or name in section.unusable:
            raise InputError(f"extrude names an end {name!r}, but the 2D mesh has such a group")
    prisms = layers * len(section.cells)
    require_memory(prisms * SOLVE_BYTES, f"a duct of {prisms:,} prisms")


def _ranked(section: Mesh) -> tuple[Array, list[Array], Array | None]:
    """Return the corners and entities of the triangles by rising rank, and each edge's bulge."""
    if section.dim == 1:
        return section.corners, list(section.entities), None
    points = section.corners.reshape(-1, 2)
    cells = np.arange(len(points)).reshape(-1, TRIANGLE.corners)
    ranks, _ = rank_vertices(points, {TRIANGLE: cells}, section.cells.ravel())
    # Periodic images of one vertex keep their order, on which neighbours agree.
    order = np.argsort(ranks[section.cells], axis=1, kind="stable")
    starts, ends = order[:, simplex.entities(2, 1)].transpose(2, 0, 1)
    vertices, edges, triangles = section.entities
    rows = np.arange(len(order))[:, None]
    entities = [vertices[rows, order], edges[rows, EDGE_BETWEEN[starts, ends]], triangles]
    bulges = None if section.bulges is None else section.bulges[section.holders(1)]
    return section.corners[rows, order], entities, bulges


# An entity of the duct is known by the entity of the section on which it stands, by its lowest
# level, and by the pattern of its corners there.
DIMENSION, ENTITY, LEVEL, PATTERN = range(4)


def _keys(entities: list[Array], m: int, layers: int) -> Array:
    """Return the keys (tetrahedron, entity, 4) of the duct's m-dimensional entities."""
    size = len(entities)  # the corners of a cell of the section
    places = SIMPLICES[size][:, simplex.entities(size, m)]
    keys = np.empty((layers, len(entities[0]), *places.shape[:2], 4), dtype=np.int64)
    for index in np.ndindex(places.shape[:2]):
        levels, below = np.divmod(places[index], size)
        footprint, within = np.unique(below, return_inverse=True)
        dim = len(footprint) - 1
        key = keys[:, :, *index]
        key[..., DIMENSION] = dim
        key[..., ENTITY] = entities[dim][:, simplex.entities(size - 1, dim).index(tuple(footprint))]
        key[..., LEVEL] = np.arange(layers)[:, None] + levels.min()
        key[..., PATTERN] = np.sum(2 ** (within + size * (levels - levels.min())))
    return keys.reshape(-1, places.shape[1], 4)
