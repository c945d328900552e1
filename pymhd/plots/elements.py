"""Pictures of a discretisation: the basis of an element, and the unknowns in a star."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pymhd.errors import InputError, integer, keyword
from pymhd.fem import elements, simplex
from pymhd.fem.locate import check_points
from pymhd.fem.simplex import ENTITIES
from pymhd.fem.space import node_centres
from pymhd.linalg.arrays import Array, offsets, ranges
from pymhd.plots.canvas import BLUE, GREY, ORANGE, axes, draw_cells
from pymhd.settings import HIGHEST_DEGREE
from pymhd.solve.solver import Solver

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FAMILIES = {
    "CG": elements.lagrange,
    "DG": elements.discontinuous,
    "NED": elements.nedelec,
    "RT": elements.raviart_thomas,
    "BDM": elements.brezzi_douglas_marini,
}
MARKS = {"u": ("o", BLUE), "E": ("s", ORANGE), "B": ("o", BLUE)}


def plot_basis(family: str, degree: int = 2, dim: int = 2, ax: "Axes | None" = None) -> "Axes":
    """The basis of "CG", "DG", "NED", "RT" or "BDM" on the reference cell, each function scaled to its own size.

    Each panel is titled with the entity that the function belongs to. A vertex or an edge is also marked.
    """
    family, dim = keyword("element family", family, FAMILIES), integer("dim", dim, 2, 3)
    element = FAMILIES[family](dim, integer("degree", degree, int(family != "DG"), HIGHEST_DEGREE))
    owners = [
        (m, i)
        for m, size in enumerate(element.entity_sizes)
        for i in range(len(simplex.entities(dim, m)))
        for _ in range(size)
    ]
    rows = max(1, round((element.size / 2) ** 0.5))
    columns = -(-element.size // rows)
    ax = axes(ax, 1.7 * columns, 1.8 * rows + 0.3)
    ax.set_axis_off()
    ax.set_title(f"{family}$_{element.degree}$ in {dim}D")
    points = _lattice(
        dim,
        {(2, True): 24, (2, False): 7, (3, True): 8, (3, False): 4}[dim, element.components == 1],
    )
    functions = element.tabulate("value", points).transpose(2, 0, 1)
    for k, ((m, i), values) in enumerate(zip(owners, functions, strict=True)):
        place = (k % columns / columns, 1 - (k // columns + 1) / rows, 1 / columns, 0.86 / rows)
        panel = ax.inset_axes(place, projection="3d" if dim == 3 else None)
        draw_cells(panel, simplex.vertices(dim)[None], GREY, 0.8)
        _draw_function(panel, points, values / np.linalg.norm(values, axis=0).max())
        if m < 2:
            panel.plot(
                *simplex.vertices(dim)[list(simplex.entities(dim, m)[i])].T,
                "-" if m else "o",
                color=ORANGE,
                linewidth=2,
                markersize=5,
                zorder=2,
            )
        panel.set_title(ENTITIES[dim][m] + f" {i}" * (m < dim), fontsize=9, pad=0)
    return ax


def _lattice(dim: int, steps: int) -> Array:
    points = np.indices((steps + 1,) * dim).reshape(dim, -1).T
    return points[points.sum(axis=1) <= steps] / steps


def _draw_function(panel: Any, points: Array, values: Array) -> None:
    """A scalar in colours or a vector as arrows, of size one at most."""
    if points.shape[1] == 3:
        if len(values) == 1:
            panel.scatter(
                *points.T, c=values[0], s=8, cmap="RdBu_r", vmin=-1, vmax=1, depthshade=False
            )
        else:
            panel.quiver(*points.T, *values, length=0.3, color=BLUE, linewidth=0.8)
        panel.set(xlim=(0, 1), ylim=(0, 1), zlim=(0, 1))
        panel.set_box_aspect((1, 1, 1), zoom=1.2)
        panel.view_init(20, 25)
        return
    if len(values) == 1:
        panel.tricontourf(*points.T, values[0], np.linspace(-1.05, 1.05, 22), cmap="RdBu_r")
    else:
        panel.quiver(
            *points.T,
            *values,
            color=BLUE,
            angles="xy",
            scale_units="xy",
            scale=4,
            width=0.011,
            zorder=3,
        )
    panel.set(xlim=(-0.25, 1.25), ylim=(-0.25, 1.25))


def plot_star(
    solver: Solver, block: str = "u", point: Sequence[float] | None = None, ax: "Axes | None" = None
) -> "Axes":
    """The patch of "u" or "EB" on the finest mesh that lies nearest a point, by default the middle of the domain.

    There is a mark for each unknown, around the centre of its entity. In 3D, `ax` must be 3D axes.
    """
    block, system = keyword("multigrid block", block, ("u", "EB")), solver.hierarchy.finest
    if solver.ranks.size > 1:
        raise InputError(f"plot_star needs one rank, not {solver.ranks.size}")
    mesh, space = system.mesh, system.blocks[block]
    target = (
        mesh.corners.mean(axis=(0, 1))
        if point is None
        else check_points(system.problem.mesh, [point], "point")[0]
    )
    patches, position = solver.setup.patches.nodes(system, (block,)), node_centres(space)
    if not len(patches.items):
        raise InputError(f"this mesh is too coarse to have a free unknown of {block}")
    middles = np.add.reduceat(position[patches.items], patches.starts[:-1]) / patches.sizes[:, None]
    nodes = patches.take(np.linalg.norm(middles - target, axis=1).argmin(keepdims=True)).items
    inside = np.isin(space.nodes(), nodes).any(axis=1)

    ax = axes(ax, 4.4, 4.6, mesh.dim)
    low, high = mesh.corners[inside].min(axis=(0, 1)), mesh.corners[inside].max(axis=(0, 1))
    if mesh.dim == 2:
        xlim, ylim = np.transpose([low - (high - low) / 5, high + (high - low) / 5])
        ax.set(xlim=xlim, ylim=ylim)
        draw_cells(
            ax, mesh.corners[np.isin(mesh.cells, mesh.cells[inside]).any(axis=1)], "0.8", 0.7
        )
        ax.fill(
            *mesh.corners[inside].transpose(0, 2, 1).reshape(-1, 3),
            color="#fdf3d8",
            linewidth=0,
            zorder=0,
        )
    draw_cells(ax, mesh.corners[inside], GREY, 1.0 if mesh.dim == 2 else 0.5)
    sizes = space.layout.node_sizes[nodes]
    unknowns = ranges(space.layout.node_starts[nodes], sizes)
    spots = _spread(np.repeat(position[nodes], sizes, axis=0), 0.02 * (high - low).max())
    for field in block:
        (marker, colour), mine = MARKS[field], space.holds(field)[unknowns]
        ax.plot(
            *spots[mine].T,
            marker,
            color=colour,
            markersize=5 if mesh.dim == 2 else 2.5,
            markeredgewidth=0,
            label=f"${field}$: {mine.sum()} unknowns",
        )
    ax.legend(frameon=False, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2, handletextpad=0)
    return ax


def _spread(points: Array, radius: float) -> Array:
    """Move points that coincide onto a small circle, in place."""
    _, group, counts = np.unique(points, axis=0, return_inverse=True, return_counts=True)
    group = group.ravel()
    turn = np.argsort(np.argsort(group, kind="stable")) - offsets(counts)[group]
    angle = 2 * np.pi * turn / counts[group]
    points[:, [0, -1]] += (
        radius * (counts[group] > 1) * np.array([np.sin(angle), np.cos(angle)])
    ).T
    return points
