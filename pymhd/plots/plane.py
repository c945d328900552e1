"""Pictures on a grid over a plane: the whole of a 2D domain, or a mid-plane of a 3D one."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pymhd.fem.mesh import INTERIOR, Mesh
from pymhd.fem.refinement import refine
from pymhd.linalg.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.image import AxesImage

POINTS = {2: 60_000, 3: 20_000}  # in a grid, by the dimension of the mesh
FEWEST_POINTS = 50  # along a side
OUTLINE_CELLS = 5000  # a mesh with more is not refined for its outline
POINTS_AT_ONCE = 10_000
MOST_STRETCHED = 10  # a longer domain is not drawn to scale


class Plane(NamedTuple):
    axes: list[int]  # the two that span it
    position: float  # along the third
    x: Array
    y: Array

    def points(self, dim: int) -> list[Array]:
        """Return the grid's points (n, dim), row by row, in pieces of a convenient size."""
        points = np.full((len(self.x) * len(self.y), dim), self.position)
        points[:, self.axes] = np.reshape(np.meshgrid(self.x, self.y), (2, -1)).T
        return np.split(points, range(POINTS_AT_ONCE, len(points), POINTS_AT_ONCE))


def outline(mesh: Mesh, levels: int) -> Mesh:
    """Return a mesh of the domain's shape: a curved one is refined, as far as the eye can tell."""
    for _ in range(0 if mesh.bulges is None else levels):
        if mesh.totals[-1] > OUTLINE_CELLS:
            break
        mesh = refine(mesh)
    return mesh


def mid_plane(mesh: Mesh, normal: int) -> Plane:
    """Return a grid of nearly square cells across the middle of the mesh's bounding box."""
    axes = [axis for axis in range(3) if axis != normal]
    low = mesh.corners.min(axis=(0, 1))
    high = mesh.corners.max(axis=(0, 1))
    sides = (high - low)[axes]
    total = POINTS[mesh.dim]
    counts = np.sqrt(total * sides / sides[::-1])
    counts = np.clip(counts, FEWEST_POINTS, total // FEWEST_POINTS).astype(int)
    x, y = map(np.linspace, low[axes], high[axes], counts)
    position = float(low[normal] + high[normal]) / 2 if mesh.dim == 3 else 0.0
    return Plane(axes, position, x, y)


def shade(
    ax: Axes,
    plane: Plane,
    values: Array,
    inside: Array,
    *,
    limits: tuple[float, float],
    colours: str,
    label: str = "",
) -> AxesImage:
    """Draw values (y, x) in colour, with a colour bar."""
    from scipy.ndimage import distance_transform_edt

    # Points outside the domain take the nearest value inside, so that its edge is not blurred.
    nearest = distance_transform_edt(~inside, return_distances=False, return_indices=True)
    dx = (plane.x[1] - plane.x[0]) / 2
    dy = (plane.y[1] - plane.y[0]) / 2
    low, high = limits
    image = ax.imshow(
        values[tuple(nearest)],
        origin="lower",
        interpolation="bilinear",
        vmin=low,
        vmax=high,
        extent=(plane.x[0] - dx, plane.x[-1] + dx, plane.y[0] - dy, plane.y[-1] + dy),
        cmap=colours,
    )
    aspect = np.ptp(plane.y) / np.ptp(plane.x)
    ax.set_aspect("equal" if 1 / MOST_STRETCHED < aspect < MOST_STRETCHED else "auto")

    thickness = 0.04 * float(np.clip(aspect, 0.5, 4))
    bar_axes = ax.inset_axes((1 + 0.7 * thickness, 0, thickness, 1))
    if np.nanmin(values) < low:
        arrows = "both" if np.nanmax(values) > high else "min"
    else:
        arrows = "max" if np.nanmax(values) > high else "neither"
    bar = ax.figure.colorbar(image, cax=bar_axes, extend=arrows, label=label)
    bar.ax.ticklabel_format(scilimits=(-3, 4), useMathText=True)
    return image


def cut_to_domain(ax: Axes, mesh: Mesh, inside: Array, image: AxesImage, lines: list[Any]) -> None:
    """Hide what lies outside the domain. In 2D, follow its boundary exactly and draw it."""
    from matplotlib.collections import LineCollection
    from matplotlib.path import Path

    if inside.all():
        return
    if mesh.dim == 3:
        image.set_alpha(inside.astype(float))
        return
    anticlockwise = mesh.determinants[:, None, None] > 0
    triangles = np.where(anticlockwise, mesh.corners, mesh.corners[:, ::-1])
    for artist in (image, *lines):
        artist.set_clip_path(Path.make_compound_path_from_polys(triangles), ax.transData)
    walls = mesh.facet_corners(np.flatnonzero(mesh.facet_parts != INTERIOR))
    ax.add_collection(LineCollection(list(walls), colors="black", linewidths=0.8, capstyle="round"))


def label_axes(ax: Axes, plane: Plane) -> None:
    across, up = plane.axes
    ax.set(xlim=plane.x[[0, -1]], xlabel=f"${'xyz'[across]}$")
    ax.set(ylim=plane.y[[0, -1]], ylabel=f"${'xyz'[up]}$")
    ax.locator_params(nbins=5, steps=[1, 2, 2.5, 5, 10])


def plane_name(plane: Plane) -> str:
    """Return the equation of a plane in 3D, such as "$z = 0$"."""
    normal = 3 - sum(plane.axes)
    position = round(plane.position, 12) + 0  # adding zero turns −0 into 0
    return f"${'xyz'[normal]} = {position:.4g}$"
