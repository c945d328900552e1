"""Pictures of a discretisation: the basis of an element, and the unknowns in a star."""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil
from typing import TYPE_CHECKING, Any

import numpy as np

from pymhd.errors import InputError, integer, keyword
from pymhd.fem import simplex
from pymhd.fem.elements import named_element
from pymhd.fem.meshes.locate import check_points
from pymhd.fem.meshes.mesh import Mesh
from pymhd.fem.space import node_centres
from pymhd.linalg.arrays import Array, Lists, offsets, ranges
from pymhd.plots.canvas import BLUE, GREY, ORANGE, axes, draw_cells
from pymhd.solve.solver import Solver

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# By dimension, the steps along an edge of the lattice on which a basis function is drawn.
SCALAR_STEPS = {2: 24, 3: 8}
VECTOR_STEPS = {2: 7, 3: 4}
PANEL_HEIGHT = 0.86  # of its row; the rest is for its title
MARKS = {"u": ("o", BLUE), "E": ("s", ORANGE), "B": ("o", BLUE)}
STAR_COLOUR = "#fdf3d8"
HULL_COLOUR = "#f0c94a"
SPREAD = 0.02  # the radius on which an entity's marks lie, relative to the star's width


def plot_basis(family: str, degree: int = 2, dim: int = 2, ax: Axes | None = None) -> Axes:
    """Draw an element's basis on the reference cell, each function scaled to its own size.

    Each panel is titled with the entity that its function belongs to. A vertex or an edge is also
    marked.

    Parameters
    ----------
    family : {"CG", "DG", "NED", "RT", "BDM"}
    degree : int, optional
    dim : {2, 3}, optional
    ax : matplotlib.axes.Axes, optional
        The axes that hold the panels; by default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> pymhd.inspection.plot_basis("RT", 1).figure.savefig("basis.png")
    """
    dim = integer("dim", dim, 2, 3)
    element = named_element(family, dim, degree)
    entities = [
        (m, number)
        for m, size in enumerate(element.entity_sizes)
        for number in range(len(simplex.entities(dim, m)))
        for _ in range(size)
    ]
    rows = max(1, round((element.size / 2) ** 0.5))
    columns = ceil(element.size / rows)
    ax = axes(ax, (1.7 * columns, 1.8 * rows + 0.3))
    ax.set_axis_off()
    ax.set_title(f"{element.family}$_{element.degree}$ in {dim}D")

    steps = SCALAR_STEPS if element.components == 1 else VECTOR_STEPS
    points = _lattice(dim, steps[dim])
    functions = element.tabulate("value", points).transpose(2, 0, 1)
    draw_function = _draw_in_2d if dim == 2 else _draw_in_3d
    for k, (entity, values) in enumerate(zip(entities, functions, strict=True)):
        row, column = divmod(k, columns)
        bounds = (column / columns, 1 - (row + 1) / rows, 1 / columns, PANEL_HEIGHT / rows)
        panel = ax.inset_axes(bounds, projection="3d" if dim == 3 else None)
        draw_cells(panel, simplex.vertices(dim)[None], GREY, 0.8)
        draw_function(panel, points, values / np.linalg.norm(values, axis=0).max())
        _mark_entity(panel, dim, *entity)
    return ax


def _lattice(dim: int, steps: int) -> Array:
    """Return evenly spaced points (n, dim) in the reference cell."""
    points = np.indices((steps + 1,) * dim).reshape(dim, -1).T
    return points[points.sum(axis=1) <= steps] / steps


def _draw_in_2d(panel: Any, points: Array, values: Array) -> None:
    """Draw a scalar in colours or a vector as arrows, of size one at most."""
    if len(values) == 1:
        panel.tricontourf(*points.T, values[0], np.linspace(-1.05, 1.05, 22), cmap="RdBu_r")
    else:
        arrows = {"angles": "xy", "scale_units": "xy", "scale": 4, "width": 0.011}
        panel.quiver(*points.T, *values, color=BLUE, zorder=3, **arrows)
    panel.set(xlim=(-0.25, 1.25), ylim=(-0.25, 1.25))


def _draw_in_3d(panel: Any, points: Array, values: Array) -> None:
    if len(values) == 1:
        panel.scatter(*points.T, c=values[0], s=8, cmap="RdBu_r", vmin=-1, vmax=1, depthshade=False)
    else:
        panel.quiver(*points.T, *values, length=0.3, color=BLUE, linewidth=0.8)
    panel.set(xlim=(0, 1), ylim=(0, 1), zlim=(0, 1))
    panel.set_box_aspect((1, 1, 1), zoom=1.2)
    panel.view_init(elev=20, azim=25)


def _mark_entity(panel: Any, dim: int, m: int, number: int) -> None:
    if m < 2:
        corners = simplex.entity_corners(dim, m, number)
        style = "-" if m else "o"
        panel.plot(*corners.T, style, color=ORANGE, linewidth=2, markersize=5, zorder=2)
    name = simplex.ENTITIES[dim][m]
    panel.set_title(name if m == dim else f"{name} {number}", fontsize=9, pad=0)


def plot_star(
    solver: Solver, block: str = "u", point: Sequence[float] | None = None, ax: Axes | None = None
) -> Axes:
    """Draw one patch of the finest mesh, with a mark for each unknown near its entity's centre.

    Parameters
    ----------
    solver : Solver
        On one rank.
    block : {"u", "EB"}, optional
    point : list of float, optional
        The patch nearest to this point is drawn; by default, to the middle of the domain.
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure. For a 3D mesh, 3D axes replace an empty subplot.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> solver = pymhd.Solver(pymhd.problems.ldc2d(base=2, levels=1))
    >>> pymhd.inspection.plot_star(solver, "EB").figure.savefig("star.png")
    """
    block = keyword("multigrid block", block, ("u", "EB"))
    system = solver.hierarchy.finest
    if solver.ranks.size > 1:
        raise InputError(f"plot_star needs one rank, not {solver.ranks.size}")
    mesh = system.mesh
    space = system.blocks[block]
    if point is None:
        target = mesh.corners.mean(axis=(0, 1))
    else:
        (target,) = check_points(system.coarse, [point], "point")
    patches = solver.setup.patches.nodes(system, (block,))
    if not len(patches.items):
        raise InputError(f"this mesh is too coarse to have a free unknown of {block}")
    centres = node_centres(space)
    nodes = _nearest_patch(patches, centres, target)
    in_star = np.flatnonzero(np.isin(space.nodes(), nodes).any(axis=1))

    ax = axes(ax, (4.4, 4.6), mesh.dim)
    if mesh.dim == 2:
        _draw_surroundings(ax, mesh, in_star)
    else:
        _draw_hull(ax, mesh, in_star)
    draw_cells(ax, mesh.corners[in_star], GREY, 1.0 if mesh.dim == 2 else 0.5)

    sizes = space.layout.node_sizes[nodes]
    unknowns = ranges(space.layout.node_starts[nodes], sizes)
    width = np.ptp(mesh.corners[in_star], axis=(0, 1)).max()
    spots = _spread(np.repeat(centres[nodes], sizes, axis=0), SPREAD * width)
    for field in block:
        marker, colour = MARKS[field]
        of_field = space.holds(field)[unknowns]
        ax.plot(
            *spots[of_field].T,
            marker,
            color=colour,
            markersize=5 if mesh.dim == 2 else 3.2,
            markeredgewidth=0,
            label=f"${field}$: {of_field.sum()} unknowns",
        )
    ax.legend(frameon=False, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2, handletextpad=0)
    return ax


def _nearest_patch(patches: Lists, centres: Array, target: Array) -> Array:
    """Return the nodes of the patch whose middle is nearest to a point."""
    sums = np.add.reduceat(centres[patches.items], patches.starts[:-1])
    distances = np.linalg.norm(sums / patches.sizes[:, None] - target, axis=1)
    return patches.take(distances.argmin(keepdims=True)).items


def _draw_surroundings(ax: Axes, mesh: Mesh, in_star: Array) -> None:
    """Shade a 2D star, and draw the cells around it faintly."""
    corners = mesh.corners[in_star]
    low = corners.min(axis=(0, 1))
    high = corners.max(axis=(0, 1))
    margin = (high - low) / 5
    xlim, ylim = np.transpose([low - margin, high + margin])
    ax.set(xlim=xlim, ylim=ylim)
    touching = np.isin(mesh.cells, mesh.cells[in_star]).any(axis=1)
    draw_cells(ax, mesh.corners[touching], "0.8", 0.7)
    x_then_y = corners.transpose(0, 2, 1).reshape(-1, 3)  # of each triangle in turn
    ax.fill(*x_then_y, color=STAR_COLOUR, linewidth=0, zorder=0)


def _draw_hull(ax: Any, mesh: Mesh, in_star: Array) -> None:
    """Shade the outer faces of a 3D star, and turn it so that its edges do not hide each other."""
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    facets = mesh.entities[2][in_star]
    is_outer = np.bincount(facets.ravel())[facets] == 1
    faces = mesh.corners[in_star][:, simplex.entities(3, 2)][is_outer]
    ax.add_collection3d(Poly3DCollection(faces, facecolors=HULL_COLOUR, alpha=0.15, zorder=0))
    ax.computed_zorder = False
    ax.view_init(elev=18, azim=-32)


def _spread(points: Array, radius: float) -> Array:
    """Move points that coincide onto a small circle, in place."""
    _, group, counts = np.unique(points, axis=0, return_inverse=True, return_counts=True)
    group = group.ravel()
    within_group = np.argsort(np.argsort(group, kind="stable")) - offsets(counts)[group]
    angles = 2 * np.pi * within_group / counts[group]
    radii = np.where(counts[group] > 1, radius, 0)
    points[:, 0] += radii * np.sin(angles)
    points[:, -1] += radii * np.cos(angles)
    return points
