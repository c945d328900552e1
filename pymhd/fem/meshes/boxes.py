"""Rectangles and cuboids, graded and periodic on request."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise, permutations
from math import prod

import numpy as np
from numpy.typing import ArrayLike

from pymhd.errors import InputError, integer, keyword, number
from pymhd.fem import simplex
from pymhd.fem.meshes.extrusion import as_floats, extruded, joined_axes, rising_coordinates
from pymhd.fem.meshes.mesh import LARGEST_COORDINATE, Mesh, row_labels
from pymhd.fem.meshes.topology import check_shapes, connect, locality_order, with_names
from pymhd.fem.simplex import AXES
from pymhd.linalg.arrays import Array
from pymhd.linalg.memory import require_memory

SOLVE_BYTES = {2: 8_000, 3: 40_000}  # for each square or cube; no solve takes less
STEPS = 2  # of the integer lattice along a square or cube, so that its centre lies on it


def box(
    extent: ArrayLike | None = None,
    cells: int | Sequence[int] | None = None,
    *,
    x: ArrayLike | None = None,
    y: ArrayLike | None = None,
    z: ArrayLike | None = None,
    grading: float | Sequence[float] = 1,
    narrowest: str = "ends",
    periodic: str | Sequence[str] = (),
    extrude: ArrayLike | None = None,
) -> Mesh:
    """Return a mesh of a rectangle or a cuboid.

    Each square is cut into four triangles at its centre, and each cube into six tetrahedra around
    its diagonal.

    Parameters
    ----------
    extent : array of shape (2, 2) or (3, 2)
        [[x0, x1], [y0, y1]], and [z0, z1] in 3D.
    cells : int or list of int
        The number of squares or cubes along every axis, or along each.
    x, y, z : list of float, optional
        In place of `extent` and `cells`: the rising coordinates of the cell boundaries along each
        axis. Without z, the mesh is 2D.
    grading : float or list of float, optional
        The widest cell over the narrowest, along every axis or along each.
    narrowest : {"ends", "middle"}, optional
        Where the narrow cells lie.
    periodic : str or list of str, optional
        The axes whose ends are joined, such as "xy".
    extrude : list of float, optional
        The rising z of the layers of a duct over the triangles of a rectangle.

    Returns
    -------
    Mesh
        Its sides are named xmin, xmax, ymin, ymax, zmin and zmax, except for periodic ones.

    Examples
    --------
    >>> pymhd.box([[0, 4], [-1, 1]], [8, 6], grading=[1, 10], periodic="x")
    <Mesh of 192 triangles, boundaries ['ymax', 'ymin']>
    >>> pymhd.box(x=[0, 1, 4], y=[-1, -0.9, 0.9, 1])
    <Mesh of 24 triangles, boundaries ['xmax', 'xmin', 'ymax', 'ymin']>
    """
    if x is None and y is None and z is None:
        ticks = _graded_ticks(extent, cells, grading, narrowest)
    elif extent is None and cells is None and np.array_equal(grading, 1) and narrowest == "ends":
        ticks = _listed_ticks([x, y] if z is None else [x, y, z])
    else:
        raise InputError(
            "x, y and z fix the cells, so extent, cells and grading cannot go with them"
        )
    joined = joined_axes(periodic, AXES[: len(ticks)] if extrude is None else AXES)
    mesh = _lattice_mesh(ticks, [axis for axis in range(len(ticks)) if AXES[axis] in joined])
    return mesh if extrude is None else extruded(mesh, extrude, periodic="z" in joined)


def _graded_ticks(
    extent: ArrayLike | None,
    cells: int | Sequence[int] | None,
    grading: float | Sequence[float],
    narrowest: str,
) -> list[Array]:
    """Return the lattice's coordinates along each axis, from the extent and the counts."""
    if extent is None or cells is None:
        raise InputError("a box needs extent and cells, or the coordinates x and y")
    bounds = _checked_extent(extent)
    dim = len(bounds)
    counts = [integer("cells", n, 1) for n in _per_axis("cells", cells, dim)]
    ratios = [number("grading", ratio) for ratio in _per_axis("grading", grading, dim)]
    inward = keyword("narrowest", narrowest, ("ends", "middle")) == "middle"
    _check_size(counts)
    return [
        _ticks(low, high, count, ratio, inward)
        for (low, high), count, ratio in zip(bounds, counts, ratios, strict=True)
    ]


def _listed_ticks(lists: list[ArrayLike | None]) -> list[Array]:
    """Return the lattice's coordinates along each axis, from those of the cell boundaries."""
    lines = [_checked_coordinates(axis, given) for axis, given in zip(AXES, lists, strict=False)]
    _check_size([len(line) - 1 for line in lines])
    ticks = []
    for line in lines:
        steps = np.arange(STEPS * (len(line) - 1) + 1)
        ticks.append(np.interp(steps, steps[::STEPS], line))
    return ticks


def _checked_coordinates(axis: str, given: ArrayLike | None) -> Array:
    if given is None:
        raise InputError(f"{axis} is missing; a box from coordinates needs x and y, and z in 3D")
    return rising_coordinates(axis, given)


def _check_size(counts: list[int]) -> None:
    name = f"a box of {' x '.join(map(str, counts))} cells"
    require_memory(prod(counts) * SOLVE_BYTES[len(counts)], name)


def _lattice_mesh(ticks: list[Array], joined: list[int]) -> Mesh:
    """Return the mesh on a lattice with these coordinates, periodic along the `joined` axes."""
    dim = len(ticks)
    counts = [len(line) // STEPS for line in ticks]
    lattice = _lattice_cells(counts)
    corners = np.stack([ticks[axis][lattice[..., axis]] for axis in range(dim)], axis=-1)
    check_shapes(corners)

    # An entity is known by the sum of its corners, wrapped round the periodic axes.
    lengths = STEPS * np.array(counts)
    labels = []
    for m in range(dim + 1):
        sums = lattice[:, simplex.entities(dim, m)].sum(axis=2)
        sums[..., joined] %= (m + 1) * lengths[joined]
        labels.append(row_labels(sums))
    mesh = connect(corners, labels)

    facets = lattice[:, simplex.entities(dim, dim - 1)]
    sides = {}
    for axis in range(dim):
        if axis not in joined:
            for end, position in (("min", 0), ("max", lengths[axis])):
                on_side = (facets[..., axis] == position).all(axis=2)
                sides[AXES[axis] + end] = mesh.entities[-2][on_side]
    return with_names(mesh, sides)


def _checked_extent(extent: ArrayLike) -> Array:
    bounds = as_floats(extent)
    is_finite = (np.abs(bounds) < LARGEST_COORDINATE).all()
    if bounds.shape not in ((2, 2), (3, 2)) or not is_finite or (np.diff(bounds) <= 0).any():
        raise InputError(
            f"a box needs a finite pair [low, high] for each of 2 or 3 axes, not {extent!r}"
        )
    return bounds


def _per_axis(what: str, value: float | Sequence[float], dim: int) -> list[float]:
    values = list(value) if isinstance(value, Sequence | np.ndarray) else [value] * dim
    if len(values) != dim:
        raise InputError(f"{what} needs one value or {dim}, not {len(values)}")
    return values


def _lattice_cells(counts: list[int]) -> Array:
    """Return the integer corners (cell, corner, axis), with neighbours close in the order."""
    dim = len(counts)
    origins = STEPS * np.indices(counts).reshape(dim, -1).T
    cells = (origins[:, None, None] + _unit_cells(dim)).reshape(-1, dim + 1, dim)
    return cells[locality_order(cells.mean(axis=1))]


def _unit_cells(dim: int) -> Array:
    """Return the simplices of one square or cube, in a vertex order that translation keeps."""
    if dim == 2:
        ring = [(0, 0), (STEPS, 0), (STEPS, STEPS), (0, STEPS), (0, 0)]
        centre = (STEPS // 2, STEPS // 2)
        return np.array([[*sorted(edge), centre] for edge in pairwise(ring)])
    # Each tetrahedron is a path to the opposite corner, along the axes in some order.
    paths = permutations(STEPS * np.eye(3, dtype=int))
    return np.array([np.cumsum([[0, 0, 0], *path], axis=0) for path in paths])


def _ticks(low: float, high: float, count: int, ratio: float, inward: bool) -> Array:
    """Return the lattice's coordinates along one axis.

    The widths grow geometrically from the ends to the middle, or shrink if `inward`.
    """
    if ratio < 1 or (ratio > 1 and count < 3):
        raise InputError(
            "grading is the widest over the narrowest cell: "
            f"{ratio:g} is impossible with {count} cells"
        )
    depth = np.minimum(np.arange(count), np.arange(count)[::-1])  # in cells from the nearer end
    exponents = (-depth if inward else depth) / max(depth.max(), 1)
    fractions = np.append(0, np.cumsum(np.repeat(ratio**exponents, STEPS)))
    fractions /= fractions[-1]
    return low * (1 - fractions) + high * fractions
