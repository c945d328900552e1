"""Rectangles and cuboids, graded and periodic on request."""

from collections.abc import Sequence
from itertools import pairwise, permutations
from math import prod

import numpy as np
from numpy.typing import ArrayLike

from pymhd.errors import InputError, integer, keyword, number
from pymhd.fem import simplex
from pymhd.fem.mesh import Mesh
from pymhd.fem.topology import check_shapes, connect, locality_order, row_labels, with_names
from pymhd.linalg.arrays import Array
from pymhd.linalg.memory import require_memory

AXES = "xyz"
SOLVE_BYTES = {
    2: 8_000,
    3: 40_000,
}  # no solve on a box takes less memory than this for each square or cube


def box(
    extent: ArrayLike,
    cells: int | Sequence[int],
    *,
    grading: float | Sequence[float] = 1,
    narrowest: str = "ends",
    periodic: str | Sequence[str] = (),
) -> Mesh:
    """The box [[x0, x1], [y0, y1](, [z0, z1])], with sides named xmin, xmax, ymin, ymax, zmin and zmax.

    Each square is cut into four triangles at its centre, each cube into six tetrahedra around its diagonal.
    `cells` and `grading` hold for all axes or are given for each. `grading` is the widest over the narrowest cell,
    and `narrowest` puts the narrow ones at the "ends" or in the "middle". `periodic` names the axes to be joined.
    """
    bounds = _checked_extent(extent)
    dim = len(bounds)
    counts = [integer("cells", n, 1) for n in _per_axis("cells", cells, dim)]
    ratios = [number("grading", ratio) for ratio in _per_axis("grading", grading, dim)]
    inward = keyword("narrowest", narrowest, ("ends", "middle")) == "middle"
    joined = [AXES.index(keyword("periodic axis", axis, AXES[:dim])) for axis in periodic]
    require_memory(
        prod(counts) * SOLVE_BYTES[dim], f"a box of {' x '.join(map(str, counts))} cells"
    )

    # The lattice has two steps a cell, so that the centres of squares lie on it.
    lattice = (2 * np.indices(counts).reshape(dim, -1).T[:, None, None] + _unit_cells(dim)).reshape(
        -1, dim + 1, dim
    )
    lattice = lattice[locality_order(lattice.mean(axis=1))]
    corners = np.stack(
        [
            _ticks(low, high, counts[a], ratios[a], inward)[lattice[..., a]]
            for a, (low, high) in enumerate(bounds)
        ],
        axis=-1,
    )
    check_shapes(corners)
    labels = []
    for m in range(dim + 1):  # an entity is known by its centre, wrapped round the periodic axes
        centres = lattice[:, simplex.entities(dim, m)].sum(axis=2)
        centres[..., joined] %= 2 * (m + 1) * np.array(counts)[joined]
        labels.append(row_labels(centres))
    mesh = connect(corners, labels)

    facets = lattice[:, simplex.entities(dim, dim - 1)]
    return with_names(
        mesh,
        {
            AXES[a] + end: mesh.entities[-2][(facets[..., a] == place).all(axis=2)]
            for a in range(dim)
            if a not in joined
            for end, place in (("min", 0), ("max", 2 * counts[a]))
        },
    )


def _checked_extent(extent: ArrayLike) -> Array:
    try:
        bounds = np.array(extent, dtype=float)
    except (TypeError, ValueError, OverflowError):
        bounds = np.empty(0)
    if (
        bounds.shape not in ((2, 2), (3, 2))
        or not (np.abs(bounds) < 1e50).all()
        or (np.diff(bounds) <= 0).any()
    ):
        raise InputError(
            f"a box needs a finite pair [low, high] for each of 2 or 3 axes, not {extent!r}"
        )
    return bounds


def _per_axis(what: str, value: float | Sequence[float], dim: int) -> list[float]:
    values = list(value) if isinstance(value, Sequence | np.ndarray) else [value] * dim
    if len(values) != dim:
        raise InputError(f"{what} needs one value or {dim}, not {len(values)}")
    return values


def _unit_cells(dim: int) -> Array:
    """The simplices of the square or cube [0, 2]^dim, with vertices in an order that translation keeps."""
    if dim == 2:
        ring = [(0, 0), (2, 0), (2, 2), (0, 2), (0, 0)]
        return np.array([[*sorted(edge), (1, 1)] for edge in pairwise(ring)])
    return np.array(
        [np.cumsum([[0, 0, 0], *steps], axis=0) for steps in permutations(2 * np.eye(3, dtype=int))]
    )


def _ticks(low: float, high: float, count: int, ratio: float, inward: bool) -> Array:
    """The ends and centres of cells whose widths grow geometrically towards the middle, or shrink if `inward`."""
    depth = np.minimum(np.arange(count), np.arange(count)[::-1])
    if ratio < 1 or (ratio > 1 and count < 3):
        raise InputError(
            f"grading is the widest over the narrowest cell: {ratio:g} is impossible with {count} cells"
        )
    halves = np.repeat(ratio ** ((-1) ** inward * depth / max(depth.max(), 1)), 2)
    fractions = np.append(0, np.cumsum(halves))
    fractions /= fractions[-1]
    return low * (1 - fractions) + high * fractions
