"""The PNG files of `--plot`. They are drawn without pyplot, and so need no display."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from pymhd.io.plots import plot_convergence, plot_history, plot_streamlines
from pymhd.io.writing import replacing, writing
from pymhd.solve.solution import Solution

DPI = 200
HISTORY_PANELS = ("reconnection_rate", "kinetic_energy", "magnetic_energy", "div_B", "linear_iterations")


def save_pictures(solution: Solution, folder: Path) -> None:
    for name, figure in _figures(solution):
        with writing(folder / name, solution.system.ranks):
            if solution.system.ranks.rank == 0:
                with replacing(folder / name) as file:
                    figure.savefig(file, format="png", dpi=DPI, bbox_inches="tight")


def _figures(solution: Solution) -> Iterator[tuple[str, Figure]]:
    for field in ("u", "B"):
        yield f"{field}.png", _fields(solution, field)
    figure = Figure((5.5, 3.8), layout="constrained")
    plot_convergence(solution, figure.subplots())
    yield "convergence.png", figure
    if solution.history:
        figure, columns = Figure((8.5, 5.5), layout="constrained"), solution.history[0]
        for ax, column in zip(figure.subplots(2, 2, sharex=True).flat, filter(columns.__contains__, HISTORY_PANELS),
                              strict=False):
            plot_history(solution, column, ax)
        yield "history.png", figure


def _fields(solution: Solution, field: str) -> Figure:
    """In 3D, the three mid-planes side by side."""
    sides = np.ptp(solution.problem.mesh.corners, axis=(0, 1))
    shapes = {"z": sides[0] / sides[1]}
    if len(sides) == 3:
        shapes.update(y=sides[0] / sides[2], x=sides[1] / sides[2])
    widths = np.clip(list(shapes.values()), 0.3, 8)
    height = min(3.6, (8 if len(sides) == 2 else 10) / widths.sum())
    figure = Figure((height * widths.sum() + 1.7 * len(widths), height + 0.9), layout="constrained")
    for ax, normal in zip(figure.subplots(1, len(widths), squeeze=False, width_ratios=widths).flat, shapes,
                          strict=True):
        plot_streamlines(solution, field, ax, normal=normal)
    return figure
