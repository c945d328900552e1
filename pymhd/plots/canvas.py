"""What the pictures share: colours, new axes, users' text, and the edges of cells."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

import numpy as np

from pymhd.errors import InputError, printable
from pymhd.fem import simplex
from pymhd.linalg.arrays import Array
from pymhd.mhd.reports.si_units import unit_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from pymhd.solve.solution import Solution

# These are distinct to colour-blind eyes too.
BLUE = "#0072b2"
ORANGE = "#d55e00"
GREY = "#555555"


def new_figure(size: tuple[float, float] | None, on_screen: bool = True) -> Any:
    """Return a figure of this width and height in inches. Only pyplot's can be shown."""
    if not on_screen:
        from matplotlib.figure import Figure

        return Figure(size, layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")


def axes(ax: Axes | None, size: tuple[float, float] | None = None, dim: int = 2) -> Any:
    """Return the given axes, or those of a new figure. For 3D, 3D axes take flat ones' place."""
    if ax is None:
        return new_figure(size).add_subplot(projection="3d" if dim == 3 else None)
    if dim == 2 or ax.name == "3d":
        return ax
    figure: Any = ax.figure
    place = ax.get_subplotspec()
    if place is None or ax.has_data():
        raise InputError('a 3D picture needs axes with projection="3d", or an empty subplot')
    ax.remove()
    return figure.add_subplot(place, projection="3d")


def plain(text: str) -> str:
    """Return a user's text in the form in which matplotlib shows it as it is, and not as maths."""
    return printable(text).replace("$", r"\$")


def with_unit(label: str, unit: str) -> str:
    """Return the label of an axis, with a unit such as m^3/s if there is one."""
    raised = re.sub(r"\^([\d.]+)", r"$^{\1}$", unit)
    return f"{label} [{raised}]" if unit else label


def at_time(solution: Solution) -> str:
    return f"$t = {solution.t:.6g}$ {unit_of(solution.problem, 't')}".strip()


def broken_line(segments: Array) -> Array:
    """Return segments (segment, end, dim) as the points of one line that NaNs break."""
    breaks = np.full_like(segments[:, :1], np.nan)
    return np.concatenate([segments, breaks], axis=1).reshape(-1, segments.shape[-1])


def draw_cells(ax: Any, corners: Array, colour: str, width: float) -> None:
    """Draw the edges of triangles or tetrahedra."""
    dim = corners.shape[-1]
    edges = corners[:, simplex.entities(dim, 1)].reshape(-1, 2, dim)
    ax.plot(*broken_line(edges).T, color=colour, linewidth=width)
    ax.set_aspect("equal")
    ax.set_axis_off()
