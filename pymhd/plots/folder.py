"""The PNG files of `--plot`. They are drawn without pyplot, and so need no display."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from pymhd.io.results.writing import replacing, writing
from pymhd.plots.section import Section, section
from pymhd.plots.solution import draw_section, plot_convergence, plot_history
from pymhd.solve.solution import Solution

DPI = 200
NORMALS = {2: [2], 3: [2, 1, 0]}  # by dimension, the axes across the planes that are drawn
# The first four of these that a history has are drawn.
HISTORY_PANELS = (
    "reconnection_rate",
    "kinetic_energy",
    "magnetic_energy",
    "div_B",
    "linear_iterations",
)


def save_pictures(solution: Solution, folder: Path) -> None:
    """Write the pictures of a solution. Every rank makes the call, and rank 0 writes."""
    for name, figure in _figures(solution):
        with writing(folder / name, solution.system.ranks):
            if solution.system.ranks.rank == 0:
                with replacing(folder / name) as file:
                    figure.savefig(file, format="png", dpi=DPI, bbox_inches="tight")


def _figures(solution: Solution) -> Iterator[tuple[str, Figure]]:
    grids = [section(solution, normal) for normal in NORMALS[solution.problem.mesh.dim]]
    for field in ("u", "B"):
        yield f"{field}.png", _fields(solution, grids, field)
    yield "convergence.png", _convergence(solution)
    if solution.history:
        yield "history.png", _history(solution)


def _fields(solution: Solution, grids: list[Section], field: str) -> Figure:
    """Return the picture of a field; in 3D, of its three mid-planes side by side."""
    aspects = [np.ptp(grid.plane.x) / np.ptp(grid.plane.y) for grid in grids]
    widths = np.clip(aspects, 0.3, 8)  # in units of the height
    height = min(3.6, (7 + len(grids)) / widths.sum())  # in inches
    with_labels = (height * widths.sum() + 1.7 * len(grids), height + 0.9)
    figure = Figure(with_labels, layout="constrained")
    panels = figure.subplots(1, len(grids), squeeze=False, width_ratios=widths)
    for ax, grid in zip(panels.flat, grids, strict=True):
        draw_section(solution, grid, field, ax)
    return figure


def _convergence(solution: Solution) -> Figure:
    figure = Figure((5.5, 3.8), layout="constrained")
    plot_convergence(solution, figure.subplots())
    return figure


def _history(solution: Solution) -> Figure:
    figure = Figure((8.5, 5.5), layout="constrained")
    columns = [column for column in HISTORY_PANELS if column in solution.history[0]]
    for ax, column in zip(figure.subplots(2, 2, sharex=True).flat, columns, strict=False):
        plot_history(solution, column, ax)
    return figure
