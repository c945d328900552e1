"""A picture of a function in one of the user's own spaces."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from pymhd.errors import InputError, keyword
from pymhd.fem.public.functions import point_values
from pymhd.fem.public.spaces import FunctionSpace, checked_unknowns
from pymhd.linalg.arrays import Array
from pymhd.plots.canvas import axes
from pymhd.plots.plane import Plane, cut_to_domain, label_axes, mid_plane, plane_name, shade

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ARROWS = 18  # along the longer side
ROUNDING = 1e-9  # of the largest value; smaller differences get no colours of their own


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
    normal = keyword("normal", normal, "xyz" if mesh.dim == 3 else "z")
    plane = mid_plane(mesh, "xyz".index(normal))
    pieces = [point_values(space, unknowns, some, "value") for some in plane.points(mesh.dim)]
    values = np.concatenate(pieces).T.reshape(-1, len(plane.y), len(plane.x))
    inside = np.isfinite(values[0])
    if not inside.any():
        raise InputError(f"the mid-plane across {normal} misses the mesh; choose another normal")

    ax = axes(ax, (5.0, 4.0))
    is_vector = len(values) > 1
    shown = np.linalg.norm(values, axis=0) if is_vector else values[0]
    limits, colours = _colour_scale(shown[inside])
    image = shade(ax, plane, shown, inside, limits=limits, colours=colours)
    if is_vector:
        _draw_arrows(ax, plane, values[plane.axes], longest=shown[inside].max())
    cut_to_domain(ax, mesh, inside, image, [])
    label_axes(ax, plane)
    if mesh.dim == 3:
        ax.set_title(plane_name(plane))
    return ax


def _colour_scale(values: Array) -> tuple[tuple[float, float], str]:
    """Return the limits and the colour map, which is centred on zero if both signs occur."""
    low = values.min()
    high = values.max()
    size = max(-low, high) or 1.0
    if high - low < ROUNDING * size:  # a constant
        return (low - size, high + size), "viridis"
    if min(-low, high) > 0.05 * size:
        return (-size, size), "RdBu_r"
    return (low, high), "viridis"


def _draw_arrows(ax: Axes, plane: Plane, vectors: Array, longest: float) -> None:
    """Draw vectors (2, y, x) on a coarser grid, such that the longest just reaches the next."""
    stride = max(len(plane.x), len(plane.y)) // ARROWS
    rows = slice(min(stride, len(plane.y)) // 2, None, stride)
    columns = slice(min(stride, len(plane.x)) // 2, None, stride)
    spacing = stride * (plane.x[1] - plane.x[0])
    ax.quiver(
        plane.x[columns],
        plane.y[rows],
        *np.ma.masked_invalid(vectors[:, rows, columns]),
        color="white",
        width=0.004,
        pivot="middle",
        angles="xy",
        scale_units="x",
        scale=(longest or 1.0) / spacing,
    )
