"""Plots of a solution. Each draws into the given matplotlib axes, or into new ones, and returns them.

Under MPI every rank makes the call, and every rank gets the whole picture.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from pymhd.errors import InputError, keyword
from pymhd.fem.mesh import INTERIOR, Mesh
from pymhd.linalg.arrays import Array
from pymhd.plots.section import Section, section, stream_function
from pymhd.solve.solution import Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LINES = 20
IN_PLANE = 0.02  # with less of a field within the plane, its lines would show only the error of the discretisation
LABELS = {
    "kinetic_energy": r"kinetic energy $\frac{1}{2}\|u\|^2$",
    "magnetic_energy": r"magnetic energy $\frac{1}{2}\|B\|^2$",
    "div_B": r"$\|\mathrm{div}\,B\|$",
    "j_origin": r"$\mathrm{curl}\,B$ at the reconnection point",
}


def plot_streamlines(
    solution: Solution, field: str = "u", ax: "Axes | None" = None, *, normal: str = "z"
) -> "Axes":
    """The lines of u over the speed, or those of B over the current j.

    In 2D they are contours of the stream function, at uneven levels so that slow regions have lines too. In 3D they
    follow the components within the mid-plane across the axis `normal`, and the colour is the whole vector's length.
    """
    field = keyword("field", field, ("u", "B"))
    normal = keyword("normal", normal, "xyz" if solution.problem.mesh.dim == 3 else "z")
    return draw_section(solution, section(solution, "xyz".index(normal)), field, _axes(ax))


def draw_section(solution: Solution, grid: Section, field: str, ax: "Axes") -> "Axes":
    mesh, drawn = solution.problem.mesh, len(ax.collections)
    image = _shade(ax, grid, field)
    colour = "black" if (field, mesh.dim) == ("B", 2) else "white"
    vectors = np.nan_to_num(grid.fields[field])
    if np.linalg.norm(vectors[grid.axes]) > IN_PLANE * np.linalg.norm(vectors):
        if mesh.dim == 2:
            _contours(ax, grid, field, colour)
        else:
            vx, vy = np.ma.masked_invalid(grid.fields[field][grid.axes])
            ax.streamplot(grid.x, grid.y, vx, vy, color=colour, linewidth=0.5, arrowsize=0.7)
    if mesh.dim == 2 and not grid.inside.all():
        _outline(ax, mesh, [image, *ax.collections[drawn:]])
    elif not grid.inside.all():
        image.set_alpha(grid.inside.astype(float))
    title = ["Velocity" if field == "u" else "Magnetic field"]
    title += [f"${'xyz'[3 - sum(grid.axes)]} = {round(grid.position, 12) + 0:.4g}$"] * (
        mesh.dim == 3
    )
    title += [f"$t = {solution.t:.6g}$"] * (solution.problem.dt is not None)
    ax.set(
        xlim=grid.x[[0, -1]],
        ylim=grid.y[[0, -1]],
        title=", ".join(title),
        xlabel=f"${'xyz'[grid.axes[0]]}$",
        ylabel=f"${'xyz'[grid.axes[1]]}$",
    )
    ax.locator_params(nbins=5, steps=[1, 2, 2.5, 5, 10])
    return ax


def plot_convergence(solution: Solution, ax: "Axes | None" = None) -> "Axes":
    """Of the last nonlinear solve: each linear solve's relative residuals, and the change of the state that it gave."""
    ax, iterations = _axes(ax), solution.convergence
    ends = np.cumsum([len(each.residuals) - 1 for each in iterations])
    for i, (each, end) in enumerate(zip(iterations, ends, strict=True)):
        residuals = np.array(each.residuals) / (each.residuals[0] or 1)
        ax.plot(
            np.arange(end + 1 - len(residuals), end + 1),
            residuals,
            ".-",
            color="C0",
            linewidth=1,
            markersize=4,
            label=None if i else "linear residual",
        )
    ax.plot(
        ends,
        [each.update for each in iterations],
        "o--",
        color="C3",
        linewidth=1,
        label=f"{solution.settings.linearization.title()} update",
    )
    if not any(each.update > 0 for each in iterations):
        ax.set_ylim(1e-16, 1)
    ax.set_yscale("log", nonpositive="mask")
    ax.set(
        xlabel="linear iterations",
        ylabel="relative size",
        title="Convergence"
        if solution.problem.dt is None
        else f"Convergence of the step to $t = {solution.t:.6g}$",
    )
    ax.locator_params(axis="x", integer=True)
    ax.grid(alpha=0.3)
    ax.legend(loc="lower left")
    return ax


def plot_history(
    solution: Solution, column: str = "kinetic_energy", ax: "Axes | None" = None
) -> "Axes":
    """A column of a transient run's history, against time."""
    if not solution.history:
        raise InputError("a steady solution has no history")
    column, ax = keyword("column", column, solution.history[0]), _axes(ax)
    rows = (
        solution.history[1:] if column.endswith("iterations") else solution.history
    )  # the start takes none
    ax.plot(
        [row["t"] for row in rows],
        [row[column] for row in rows],
        ".-" if len(rows) < 30 else "-",
        linewidth=1.3,
    )
    ax.set(xlabel="$t$", ylabel=LABELS.get(column, column.replace("_", " ")))
    ax.ticklabel_format(axis="y", scilimits=(-3, 4), useMathText=True, useOffset=False)
    ax.grid(alpha=0.3)
    return ax


def _axes(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def _shade(ax: "Axes", grid: Section, field: str) -> Any:
    """The speed or the current, with its colour bar. Points outside the domain take the nearest value inside."""
    from scipy.ndimage import distance_transform_edt

    values = grid.fields["u" if field == "u" else "j"]
    signed = len(values) == 1
    values = np.nan_to_num(values[0] if signed else np.linalg.norm(values, axis=0))
    sizes = np.abs(values[grid.inside]) if grid.inside.any() else np.zeros(1)
    top = (
        min(sizes.max(), 1.5 * np.quantile(sizes, 0.99)) or 1.0
    )  # a singular corner does not take the whole scale
    nearest = distance_transform_edt(~grid.inside, return_distances=False, return_indices=True)
    dx, dy = (grid.x[1] - grid.x[0]) / 2, (grid.y[1] - grid.y[0]) / 2
    image = ax.imshow(
        values[tuple(nearest)],
        origin="lower",
        interpolation="bilinear",
        vmin=-top * signed,
        vmax=top,
        extent=(grid.x[0] - dx, grid.x[-1] + dx, grid.y[0] - dy, grid.y[-1] + dy),
        cmap="RdBu_r" if signed else "viridis" if field == "u" else "magma",
    )
    across = np.ptp(grid.y) / np.ptp(grid.x)
    ax.set_aspect("equal" if 0.1 < across < 10 else "auto")
    thickness = 0.04 * float(np.clip(across, 0.5, 4))
    beyond = ("neither", "min", "max", "both")[
        int(values.min() < -top) + 2 * int(values.max() > top)
    ]
    bar = ax.figure.colorbar(
        image,
        cax=ax.inset_axes((1 + 0.7 * thickness, 0, thickness, 1)),
        extend=beyond,
        label="speed $|u|$" if field == "u" else "current $j$" if signed else "current $|j|$",
    )
    bar.ax.ticklabel_format(scilimits=(-3, 4), useMathText=True)
    return image


def _contours(ax: "Axes", grid: Section, field: str, colour: str) -> None:
    """Each line that is long enough has an arrowhead."""
    psi = stream_function(grid, field)
    shares = (np.arange(LINES) + 0.5) / LINES
    by_area, by_flux = (
        np.quantile(psi[grid.inside], shares),
        np.nanmin(psi) + shares * np.ptp(psi[grid.inside]),
    )
    blend = (
        0.2 * np.sin(np.pi * shares) ** 2
    )  # the outermost levels go by area alone, to catch weak eddies
    contours = ax.contour(
        grid.x,
        grid.y,
        psi,
        np.unique(by_area + blend * (by_flux - by_area)),
        colors=colour,
        linewidths=0.5,
        linestyles="solid",
        alpha=0.75,
    )
    lines = [line for level in contours.allsegs for line in level if len(line) > 40]
    if not lines:
        return
    places = 0.15 + 0.7 * (
        0.618 * np.arange(len(lines)) % 1
    )  # staggered, so that they do not crowd
    points = np.array(
        [line[int(place * len(line))] for line, place in zip(lines, places, strict=True)]
    )
    columns, rows = (
        np.searchsorted(along[:-1], at)
        for along, at in zip((grid.x, grid.y), points.T, strict=True)
    )
    directions: Array = grid.fields[field][:, rows, columns]
    directions = directions / np.maximum(np.hypot(*directions), np.finfo(float).tiny)
    ax.quiver(
        *points.T,
        *directions,
        color=colour,
        pivot="middle",
        angles="xy",
        units="inches",
        scale_units="inches",
        scale=16,
        width=0.01,
        headwidth=4.5,
        headlength=6,
        headaxislength=5,
        zorder=2,
    )


def _outline(ax: "Axes", mesh: Mesh, artists: list[Any]) -> None:
    """Cut a picture to the shape of a 2D mesh, and draw its boundary."""
    from matplotlib.collections import LineCollection
    from matplotlib.path import Path

    triangles = np.where(mesh.determinants[:, None, None] > 0, mesh.corners, mesh.corners[:, ::-1])
    for artist in artists:
        artist.set_clip_path(Path.make_compound_path_from_polys(triangles), ax.transData)
    walls = mesh.facet_corners(np.flatnonzero(mesh.facet_parts != INTERIOR))
    ax.add_collection(LineCollection(list(walls), colors="black", linewidths=0.8, capstyle="round"))
