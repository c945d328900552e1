"""What the pictures share: colours, new axes, and the edges of cells."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from pymhd.fem import simplex
from pymhd.linalg.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# These are distinct to colour-blind eyes too.
BLUE = "#0072b2"
ORANGE = "#d55e00"
GREY = "#555555"


def axes(ax: Axes | None, size: tuple[float, float] | None = None, dim: int = 2) -> Any:
    """Return the given axes, or those of a new figure of this width and height in inches."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    figure = pyplot.figure(figsize=size, layout="constrained")
    return figure.add_subplot(projection="3d" if dim == 3 else None)


def draw_cells(ax: Any, corners: Array, colour: str, width: float) -> None:
    """Draw the edges of triangles or tetrahedra, as one line that NaNs break."""
    dim = corners.shape[-1]
    edges = corners[:, simplex.entities(dim, 1)].reshape(-1, 2, dim)
    breaks = np.full((len(edges), 1, dim), np.nan)
    line = np.concatenate([edges, breaks], axis=1).reshape(-1, dim)
    ax.plot(*line.T, color=colour, linewidth=width)
    ax.set_aspect("equal")
    ax.set_axis_off()
