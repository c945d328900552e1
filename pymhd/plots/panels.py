"""The frames in which slices are drawn: the figure's shape, the axes and the outline."""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil
from typing import TYPE_CHECKING, Any

import numpy as np

from pymhd.errors import InputError
from pymhd.fem.meshes.slicing import Slice
from pymhd.linalg.arrays import Array
from pymhd.plots.canvas import broken_line, new_figure, with_unit
from pymhd.plots.plane import coordinate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_STRETCHED = 10  # a longer slice is not drawn to scale,
STRETCHED = 6  # but this many times as long as it is wide
LONG = 2.5  # slices that are longer than this are stacked
MOST_COLUMNS = 4
TICKS = 5  # intervals along a side of a square panel
TICK_STEPS = [1, 2, 2.5, 5, 10]
SOLID_GREY = "#c8c8c8"
# In inches:
SIDE = 3.6  # of a square panel; the others have its area
STACKED_HEIGHT = 2.2  # at most
LARGEST_ROW = 10.0  # or column, without its labels
LABELS = np.array([0.75, 0.85])  # beside and above or below each panel
COLOUR_BAR = 1.3


def shape(points: Array) -> float:
    """Return the width over the height at which to draw some points (point, 2)."""
    width, height = np.ptp(points, axis=0)
    if max(width / height, height / width) <= MOST_STRETCHED:
        return float(width / height)
    return STRETCHED if width > height else 1 / STRETCHED


def new_panels(cuts: Sequence[Slice], on_screen: bool = True) -> list[Axes]:
    """Return axes for each slice, in a new figure that suits their shapes."""
    shapes = np.array([shape(cut.points) for cut in cuts])
    is_stacked = shapes.max() > LONG
    rows = len(cuts) if is_stacked else ceil(len(cuts) / MOST_COLUMNS)
    columns = ceil(len(cuts) / rows)
    sizes = SIDE * np.sqrt([shapes, 1 / shapes])
    if is_stacked:
        sizes *= np.minimum(1, STACKED_HEIGHT / sizes[1])
    elif len(cuts) > 1 and shapes.min() > 1 / LONG:
        sizes *= sizes[1].min() / sizes[1]  # a common height
    widths, heights = np.pad(sizes, [(0, 0), (0, rows * columns - len(cuts))])
    widths = widths.reshape(rows, columns).max(axis=0)
    heights = heights.reshape(rows, columns).max(axis=1)

    shrink = min(1, LARGEST_ROW / widths.sum(), LARGEST_ROW / heights.max())
    inches = shrink * np.array([widths.sum(), heights.sum()]) + LABELS * [columns, rows]
    figure = new_figure((inches[0] + COLOUR_BAR, inches[1]), on_screen)
    grid = figure.add_gridspec(rows, columns, width_ratios=widths, height_ratios=heights)
    return [figure.add_subplot(grid[number]) for number in range(len(cuts))]


def panels_for(cuts: Sequence[Slice], ax: Any) -> list[Axes]:
    """Return the user's axes, one for each slice, or else new ones."""
    from matplotlib.axes import Axes

    if ax is None:
        return new_panels(cuts)
    panels = list(np.ravel(ax))
    are_flat = all(isinstance(each, Axes) and each.name != "3d" for each in panels)
    if len(panels) != len(cuts) or not are_flat:
        raise InputError(f"ax must be {len(cuts)} matplotlib Axes in 2D, one for each plane")
    return panels


def draw_solids(ax: Axes, cut: Slice, is_fluid: Array, ink: str) -> list[Any]:
    """Outline the solids, and fill them with grey beneath any colours. Return what was drawn."""
    from matplotlib.collections import PolyCollection

    if is_fluid.all():
        return []
    solids = cut.part(~is_fluid)
    fill = PolyCollection(
        list(solids.points[solids.triangles]),
        facecolors=SOLID_GREY,
        antialiased=False,  # or the triangles' sides would show
        rasterized=True,
        zorder=0,
    )
    ax.add_collection(fill, autolim=False)
    rim = broken_line(solids.outline())
    return [fill, *ax.plot(*rim.T, color=ink, linewidth=0.6, solid_capstyle="round", snap=False)]


def frame(ax: Axes, cut: Slice, unit: str = "") -> None:
    """Draw a slice's outline, and fit the axes and their labels to it."""
    ax.plot(*broken_line(cut.outline()).T, color="black", linewidth=0.8, solid_capstyle="round")
    low = cut.points.min(axis=0)
    high = cut.points.max(axis=0)
    across, up = cut.plane.axes
    ax.set(xlim=(low[0], high[0]), xlabel=with_unit(f"${coordinate(across)}$", unit))
    ax.set(ylim=(low[1], high[1]), ylabel=with_unit(f"${coordinate(up)}$", unit))
    width, height = high - low
    ax.set_aspect(width / height / shape(cut.points))
    if unit:  # millimetres would crowd the axis with zeros
        ax.ticklabel_format(scilimits=(-2, 4), useMathText=True)
    # A short side has room for fewer numbers.
    root = shape(cut.points) ** 0.5
    ax.locator_params("x", nbins=max(2, round(TICKS * root)), steps=TICK_STEPS)
    ax.locator_params("y", nbins=max(2, round(TICKS / root)), steps=TICK_STEPS)
