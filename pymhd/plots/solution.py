"""Plots of a solution. Each draws into the given axes, or into new ones, and returns them.

Under MPI every rank makes the call, and every rank gets the whole picture.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pymhd.errors import InputError, keyword
from pymhd.mhd.reports.si_units import unit_of
from pymhd.plots.canvas import at_time, axes, plain, with_unit
from pymhd.plots.field import Subject, draw_views
from pymhd.plots.panels import panels_for
from pymhd.plots.plane import chosen_planes
from pymhd.plots.quantities import quantity
from pymhd.plots.section import Section
from pymhd.solve.solution import Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BACKGROUNDS = {"u": "u", "B": "j"}  # the field that is coloured behind the lines of each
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
    vector's length. `plot_field` draws other fields and planes.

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
    subject = streamline_subject(solution, keyword("field", field, BACKGROUNDS))
    (plane,) = chosen_planes(solution.problem.mesh, normal)
    view = subject.view(Section(solution.system, plane), solution)
    panels = panels_for([view.cut], ax)
    draw_views(panels, subject, [view], subject.scale([view], None))
    return panels[0]


def streamline_subject(solution: Solution, field: str) -> Subject:
    return Subject(quantity(solution, BACKGROUNDS[field]), field, quantity(solution, field).title)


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
        title += f" of the step to {at_time(solution)}"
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
    problem = solution.problem
    label = plain(column.replace("_", " "))
    if not (problem.is_in_si and column.endswith("energy")):  # those formulas lack ρ and μ₀
        label = LABELS.get(column, label)
    ax.set_xlabel(with_unit("$t$", unit_of(problem, "t")))
    ax.set_ylabel(with_unit(label, unit_of(problem, column)))
    ax.ticklabel_format(axis="y", scilimits=(-3, 4), useMathText=True, useOffset=False)
    ax.grid(alpha=0.3)
    return ax
