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
HISTORY_PANELS = (
    "reconnection_rate",
    "kinetic_energy",
    "magnetic_energy",
    "div_B",
    "linear_iterations",
)


def save_pictures(solution: Solution, folder: Path) -> None:
    for name, figure in _figures(solution):
        with writing(folder / name, solution.system.ranks):
            if solution.system.ranks.rank == 0:
                with replacing(folder / name) as file:
                    figure.savefig(file, format="png", dpi=DPI, bbox_inches="tight")


def _figures(solution: Solution) -> Iterator[tuple[str, Figure]]:
    grids = [
        section(solution, normal)
        for normal in ((2,) if solution.problem.mesh.dim == 2 else (2, 1, 0))
    ]
    for field in ("u", "B"):
        yield f"{field}.png", _fields(solution, grids, field)
    figure = Figure((5.5, 3.8), layout="constrained")
    plot_convergence(solution, figure.subplots())
    yield "convergence.png", figure
    if solution.history:
        figure, columns = Figure((8.5, 5.5), layout="constrained"), solution.history[0]
        for ax, column in zip(
            figure.subplots(2, 2, sharex=True).flat,
            filter(columns.__contains__, HISTORY_PANELS),
            strict=False,
        ):
            plot_history(solution, column, ax)
        yield "history.png", figure


def _fields(solution: Solution, grids: list[Section], field: str) -> Figure:
    """In 3D, the three mid-planes side by side."""
    widths = np.clip([np.ptp(grid.x) / np.ptp(grid.y) for grid in grids], 0.3, 8)
    height = min(3.6, (7 + len(grids)) / widths.sum())
    figure = Figure((height * widths.sum() + 1.7 * len(grids), height + 0.9), layout="constrained")
    for ax, grid in zip(
        figure.subplots(1, len(grids), squeeze=False, width_ratios=widths).flat, grids, strict=True
    ):
        draw_section(solution, grid, field, ax)
    return figure
