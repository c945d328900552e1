"""Plots of a solution. Each draws into the given axes, or into new ones, and returns them.

Under MPI every rank makes the call, and every rank gets the whole picture.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pymhd.errors import InputError, keyword
from pymhd.linalg.arrays import Array
from pymhd.plots.canvas import axes
from pymhd.plots.plane import cut_to_domain, label_axes, outline, plane_name, shade
from pymhd.plots.section import Section, section, stream_function
from pymhd.solve.solution import Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.image import AxesImage

LINES = 20
IN_PLANE = 0.02  # with less of a field within the plane, its lines would show only its error
SHORTEST_WITH_ARROW = 40  # points on a line
GOLDEN_RATIO = 0.618  # its multiples modulo one spread evenly
MOST_MARKED = 30  # a history with fewer rows gets a dot for each
LABELS = {
    "kinetic_energy": r"kinetic energy $\frac{1}{2}\|u\|^2$",
    "magnetic_energy": r"magnetic energy $\frac{1}{2}\|B\|^2$",
    "div_B": r"$\|\mathrm{div}\,B\|$",
    "j_origin": r"$\mathrm{curl}\,B$ at the reconnection point",
}


def plot_streamlines(
    solution: Solution, field: str = "u", ax: Axes | None = None, *, normal: str = "z"
) -> Axes:
    """Draw the streamlines of u over the speed, or the field lines of B over the current j.

    In 2D they are contours of the stream function, at uneven levels so that slow regions have
    lines too. In 3D they follow the components within a mid-plane, and the colour is the whole
    vector's length.

    Parameters
    ----------
    solution : Solution
    field : {"u", "B"}, optional
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.
    normal : {"x", "y", "z"}, optional
        In 3D, the picture shows the mid-plane across this axis.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> solution = pymhd.Solver(pymhd.problems.ldc2d(base=2, levels=1)).solve()
    >>> pymhd.plot_streamlines(solution, "B").figure.savefig("field.png")
    """
    field = keyword("field", field, ("u", "B"))
    normal = keyword("normal", normal, "xyz" if solution.problem.mesh.dim == 3 else "z")
    return draw_section(solution, section(solution, "xyz".index(normal)), field, axes(ax))


def draw_section(solution: Solution, grid: Section, field: str, ax: Axes) -> Axes:
    mesh = outline(solution.problem.mesh, solution.problem.levels)
    plane = grid.plane
    drawn_before = len(ax.collections)
    image = _shade(ax, grid, field)
    colour = "black" if field == "B" and mesh.dim == 2 else "white"
    vectors = np.nan_to_num(grid.fields[field])
    if np.linalg.norm(vectors[plane.axes]) > IN_PLANE * np.linalg.norm(vectors):
        if mesh.dim == 2:
            _draw_contours(ax, grid, field, colour)
        else:
            vx, vy = np.ma.masked_invalid(grid.fields[field][plane.axes])
            ax.streamplot(plane.x, plane.y, vx, vy, color=colour, linewidth=0.5, arrowsize=0.7)
    cut_to_domain(ax, mesh, grid.inside, image, list(ax.collections[drawn_before:]))
    label_axes(ax, plane)

    title = ["Velocity" if field == "u" else "Magnetic field"]
    if mesh.dim == 3:
        title.append(plane_name(plane))
    if solution.problem.dt is not None:
        title.append(f"$t = {solution.t:.6g}$")
    ax.set_title(", ".join(title))
    return ax


def plot_convergence(solution: Solution, ax: Axes | None = None) -> Axes:
    """Draw the convergence of the last nonlinear solve, against the count of linear iterations.

    It shows each linear solve's relative residuals, and the relative update that it gave.

    Parameters
    ----------
    solution : Solution
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> solution = pymhd.Solver(pymhd.problems.ldc2d(base=2, levels=1)).solve()
    >>> pymhd.plot_convergence(solution).figure.savefig("convergence.png")
    """
    ax = axes(ax)
    iterations = solution.convergence
    ends = np.cumsum([len(each.residuals) - 1 for each in iterations])
    for i, (each, end) in enumerate(zip(iterations, ends, strict=True)):
        residuals = np.array(each.residuals) / (each.residuals[0] or 1)
        counts = np.arange(end + 1 - len(residuals), end + 1)
        label = "linear residual" if i == 0 else None
        ax.plot(counts, residuals, ".-", color="C0", linewidth=1, markersize=4, label=label)
    updates = [each.update for each in iterations]
    method = solution.settings.linearization.title()
    ax.plot(ends, updates, "o--", color="C3", linewidth=1, label=f"{method} update")
    if not any(update > 0 for update in updates):  # a log scale finds no limits by itself
        ax.set_ylim(1e-16, 1)
    ax.set_yscale("log", nonpositive="mask")

    title = "Convergence"
    if solution.problem.dt is not None:
        title += f" of the step to $t = {solution.t:.6g}$"
    ax.set(xlabel="linear iterations", ylabel="relative size", title=title)
    ax.locator_params(axis="x", integer=True)
    ax.grid(alpha=0.3)
    ax.legend(loc="lower left")
    return ax


def plot_history(
    solution: Solution, column: str = "kinetic_energy", ax: Axes | None = None
) -> Axes:
    """Draw a column of a transient run's history against time.

    Parameters
    ----------
    solution : Solution
        Of a transient problem.
    column : str, optional
        A key of the rows in `solution.history`.
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> problem = pymhd.problems.ldc2d(base=2, levels=0, dt=0.1, t_end=0.3)
    >>> solution = pymhd.Solver(problem).solve()
    >>> pymhd.plot_history(solution, "magnetic_energy").figure.savefig("history.png")
    """
    if not solution.history:
        raise InputError("a steady solution has no history")
    column = keyword("column", column, solution.history[0])
    ax = axes(ax)
    rows = solution.history
    if column.endswith("iterations"):
        rows = rows[1:]  # the initial state takes none
    times = [row["t"] for row in rows]
    values = [row[column] for row in rows]
    ax.plot(times, values, ".-" if len(rows) < MOST_MARKED else "-", linewidth=1.3)
    ax.set(xlabel="$t$", ylabel=LABELS.get(column, column.replace("_", " ")))
    ax.ticklabel_format(axis="y", scilimits=(-3, 4), useMathText=True, useOffset=False)
    ax.grid(alpha=0.3)
    return ax


def _shade(ax: Axes, grid: Section, field: str) -> AxesImage:
    """Draw the speed for u, or the current for B, which has a sign in 2D."""
    vectors = grid.fields["u" if field == "u" else "j"]
    signed = len(vectors) == 1
    values = np.nan_to_num(vectors[0] if signed else np.linalg.norm(vectors, axis=0))
    sizes = np.abs(values[grid.inside]) if grid.inside.any() else np.zeros(1)
    # The quantile keeps a singular corner from taking the whole scale.
    top = min(sizes.max(), 1.5 * np.quantile(sizes, 0.99)) or 1.0
    if field == "u":
        colours, label = "viridis", "speed $|u|$"
    elif signed:
        colours, label = "RdBu_r", "current $j$"
    else:
        colours, label = "magma", "current $|j|$"
    limits = (-top if signed else 0.0, top)
    return shade(ax, grid.plane, values, grid.inside, limits=limits, colours=colours, label=label)


def _draw_contours(ax: Axes, grid: Section, field: str, colour: str) -> None:
    """Draw contours of the stream function, with an arrowhead on each that is long enough."""
    psi = stream_function(grid, field)
    contours = ax.contour(
        grid.plane.x,
        grid.plane.y,
        psi,
        _contour_levels(psi[grid.inside]),
        colors=colour,
        linewidths=0.5,
        linestyles="solid",
        alpha=0.75,
    )
    lines = [line for level in contours.allsegs for line in level]
    long_lines = [line for line in lines if len(line) > SHORTEST_WITH_ARROW]
    if long_lines:
        _draw_arrowheads(ax, grid, field, long_lines, colour)


def _contour_levels(psi: Array) -> Array:
    """Return levels between those that enclose equal areas and those that enclose equal fluxes."""
    shares = (np.arange(LINES) + 0.5) / LINES
    by_area = np.quantile(psi, shares)
    by_flux = psi.min() + shares * np.ptp(psi)
    # The outermost levels go by area alone, to catch weak eddies.
    blend = 0.2 * np.sin(np.pi * shares) ** 2
    return np.unique(by_area + blend * (by_flux - by_area))


def _draw_arrowheads(ax: Axes, grid: Section, field: str, lines: list[Array], colour: str) -> None:
    # The arrowheads are staggered along the lines, so that they do not crowd.
    fractions = 0.15 + 0.7 * (GOLDEN_RATIO * np.arange(len(lines)) % 1)
    points = [line[int(part * len(line))] for line, part in zip(lines, fractions, strict=True)]
    x, y = np.transpose(points)
    columns = np.searchsorted(grid.plane.x[:-1], x)
    rows = np.searchsorted(grid.plane.y[:-1], y)
    vectors = grid.fields[field][:, rows, columns]
    directions = vectors / np.maximum(np.hypot(*vectors), np.finfo(float).tiny)
    ax.quiver(
        x,
        y,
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
