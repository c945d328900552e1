"""A picture of a function in one of the user's own spaces."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from pymhd.fem.assembly.batches import cell_maps
from pymhd.fem.meshes.cuts import Pieces
from pymhd.fem.meshes.slicing import Slice, cut_cells, lattice, subdivide
from pymhd.fem.public.functions import point_values
from pymhd.fem.public.spaces import FunctionSpace, checked_unknowns
from pymhd.linalg.arrays import Array
from pymhd.plots.colours import add_colour_bar, colour_scale, shade
from pymhd.plots.panels import frame, panels_for
from pymhd.plots.plane import chosen_planes, equation, missed
from pymhd.plots.section import batches, steps_for

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ARROWS = 18  # along the longer side


def plot(space: FunctionSpace, u: ArrayLike, ax: Axes | None = None, *, normal: str = "z") -> Axes:
    """Draw a finite element function: a scalar in colour, a vector as arrows over its length.

    Parameters
    ----------
    space : FunctionSpace
    u : array of shape (space.size,)
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.
    normal : {"x", "y", "z"}, optional
        In 3D, the picture shows the mid-plane across this axis.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from pymhd import fem
    >>> V = fem.FunctionSpace(pymhd.box([[-1, 1], [-1, 1]], 2), "NED", 1)
    >>> ax = fem.plot(V, fem.interpolate(V, lambda x, y: [-y, x]))
    >>> ax.figure.savefig("rotation.png")
    """
    unknowns = checked_unknowns(space, u)
    mesh = space.mesh
    (plane,) = chosen_planes(mesh, normal)
    pieces = cut_cells(mesh, plane)
    if not len(pieces.cells):
        raise missed(mesh, plane)
    steps = steps_for(len(pieces.cells))
    cut = subdivide(plane, pieces.corners, pieces.carriers, steps)
    values = _values(space, unknowns, pieces, steps)

    (ax,) = panels_for([cut], ax)
    is_vector = values.shape[1] > 1
    shown = np.linalg.norm(values, axis=1) if is_vector else values[:, 0]
    scale = colour_scale([shown])
    add_colour_bar([ax], shade(ax, cut, shown, scale), scale, label="")
    if is_vector:
        _draw_arrows(ax, space, unknowns, cut, longest=shown.max())
    frame(ax, cut)
    if mesh.dim == 3:
        ax.set_title(f"${equation(plane)}$")
    return ax


def _values(space: FunctionSpace, u: Array, pieces: Pieces, steps: int) -> Array:
    """Return the function (point, component) at the points of the divided pieces."""
    element = space._element
    found = []
    for cells, reference in batches(pieces, lattice(steps)[0] / steps):
        basis = element.tabulate("value", reference.reshape(-1, space.mesh.dim))
        basis = basis.reshape(-1, *reference.shape[:2], element.size)
        local = u[space._space.cell_unknowns[space._name][cells]]
        push = element.push_forward("value", *cell_maps(space.mesh, cells))
        push = push.reshape(-1, *push.shape[-2:])
        found.append(np.einsum("abc,bcq->cqa", push, np.einsum("bcqi,ci->bcq", basis, local)))
    return np.concatenate(found).reshape(-1, len(push))


def _draw_arrows(ax: Axes, space: FunctionSpace, u: Array, cut: Slice, longest: float) -> None:
    """Draw a vector function on a grid, such that the longest arrow just reaches the next."""
    sides = np.ptp(cut.points, axis=0)
    spacing = sides.max() / ARROWS
    counts = np.maximum(1, np.round(sides / spacing)).astype(int)
    shares = (np.indices(tuple(counts)).reshape(2, -1).T + 0.5) / counts
    grid = cut.points.min(axis=0) + shares * sides
    vectors = point_values(space, u, cut.plane.embed(grid)[:, : space.mesh.dim], "value")
    inside = np.isfinite(vectors[:, 0])
    ax.quiver(
        *grid[inside].T,
        *cut.plane.project(vectors[inside]).T,
        color="white",
        width=0.004,
        pivot="middle",
        angles="xy",
        scale_units="x",
        scale=(longest or 1.0) / spacing,
    )
