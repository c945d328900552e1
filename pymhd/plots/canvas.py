"""What the pictures share. Matplotlib is imported only when one is drawn."""

from typing import TYPE_CHECKING, Any

import numpy as np

from pymhd.fem import simplex
from pymhd.linalg.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#555555"  # distinct to colour-blind eyes too


def axes(ax: "Axes | None", width: float, height: float, dim: int = 2) -> Any:
    """Those given, or those of a new figure of this many inches."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout="constrained").add_subplot(
        projection="3d" if dim == 3 else None
    )


def draw_cells(ax: Any, corners: Array, colour: str, width: float) -> None:
    """The edges of triangles or tetrahedra, as one broken line."""
    dim = corners.shape[-1]
    edges = corners[:, simplex.entities(dim, 1)].reshape(-1, 2, dim)
    ax.plot(
        *np.concatenate([edges, np.nan * edges[:, :1]], axis=1).reshape(-1, dim).T,
        color=colour,
        linewidth=width,
    )
    ax.set_aspect("equal")
    ax.set_axis_off()
