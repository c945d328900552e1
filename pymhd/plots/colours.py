"""Colour scales, and slices that are shaded with them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pymhd.errors import InputError
from pymhd.fem.meshes.slicing import Slice
from pymhd.linalg.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DIVERGING = "RdBu_r"
OUTLIERS = 0.01  # the share of the values at each end that may lie beyond the scale,
HEADROOM = 0.5  # if they exceed the others by this much of their range
ROUNDING = 1e-9  # of the largest value; smaller differences get no colours of their own
MINOR = 0.05  # of the largest value; less of the other sign does not centre the scale on zero
LIGHT = 0.55  # from this far up a sequential scale, its colours are light
BAR_WIDTH = 0.14  # in inches, and likewise its distance from the picture
BAR_HEIGHT = 3.5  # in inches, at most, beside several panels


class Scale(NamedTuple):
    low: float
    high: float
    colours: str  # the name of a colour map
    beyond: str  # the ends past which there are values, in the words of `colorbar(extend=)`
    ink: str  # the colour of lines that stand out from most of the picture


def checked_limits(limits: Any) -> tuple[float, float] | None:
    """Return the user's ends of a colour scale, if there are any."""
    if limits is None:
        return None
    try:
        low, high = map(float, np.asarray(limits, dtype=float))
    except (TypeError, ValueError, OverflowError):
        low = high = np.nan
    if not -np.inf < low < high < np.inf:
        raise InputError(f"limits must be two finite numbers, the lower first, not {limits!r:.80}")
    return low, high


def colour_scale(
    samples: Sequence[Array], limits: tuple[float, float] | None = None, colours: str = "viridis"
) -> Scale:
    """Return one scale for several pictures' values. It is centred on zero if both signs occur."""
    low, high = limits or _range(samples)
    size = max(-low, high) or 1.0
    if min(-low, high) > MINOR * size:
        colours = DIVERGING
        low, high = limits or (-size, size)
    elif not limits and high - low < ROUNDING * size:  # a constant
        low, high = (low - size, high + size) if low else (0.0, size)
    slack = 1e-3 * (high - low)  # less than a step between colours
    is_below = min(values.min() for values in samples) < low - slack
    is_above = max(values.max() for values in samples) > high + slack
    beyond = (("neither", "max"), ("min", "both"))[int(is_below)][int(is_above)]
    typical = np.mean([np.median(values) for values in samples])
    is_light = colours == DIVERGING or typical > low + LIGHT * (high - low)
    return Scale(low, high, colours, beyond, "black" if is_light else "white")


def _range(samples: Sequence[Array]) -> tuple[float, float]:
    """Return the range of the values, but keep a singular corner from taking the whole of it.

    The quantiles count points and not area, so a layer counts for as much as its cells do.
    """
    ends = np.array([np.quantile(values, [0, OUTLIERS, 1 - OUTLIERS, 1]) for values in samples])
    least, low = ends[:, :2].min(axis=0)
    high, most = ends[:, 2:].max(axis=0)
    headroom = HEADROOM * (high - low) or np.inf
    low = max(least, low - headroom)
    high = min(most, high + headroom)
    return 0.0 if 0 < low < MINOR * high else float(low), float(high)


def shade(ax: Axes, cut: Slice, values: Array, scale: Scale) -> Any:
    """Colour a slice by the values at its points, but for NaN. A PDF or SVG gets an image."""
    x, y = cut.points.T
    is_missing = np.isnan(values)
    return ax.tripcolor(
        x,
        y,
        np.where(is_missing, scale.low, values),
        triangles=cut.triangles,
        mask=is_missing[cut.triangles].any(axis=1),
        shading="gouraud",
        cmap=scale.colours,
        vmin=scale.low,
        vmax=scale.high,
        rasterized=True,
    )


def add_colour_bar(panels: Sequence[Axes], shading: Any, scale: Scale, label: str) -> None:
    """Draw one bar for some panels. That of a single panel is as high as the panel."""
    from matplotlib.transforms import ScaledTranslation, blended_transform_factory

    ax: Any = panels[-1]
    figure = ax.figure
    shrink = min(0.9, BAR_HEIGHT / figure.bbox.height * figure.dpi)
    place: dict[str, Any] = {"ax": list(panels), "shrink": shrink, "pad": 0.02, "panchor": False}
    if len(panels) == 1:
        inches = figure.dpi_scale_trans + ScaledTranslation(1, 0, ax.transAxes)
        beside = blended_transform_factory(inches, ax.transAxes)
        bounds = (BAR_WIDTH, 0, BAR_WIDTH, 1)
        place = {"cax": ax.inset_axes(bounds, transform=beside)}
    bar = figure.colorbar(shading, extend=scale.beyond, label=label, **place)
    bar.ax.ticklabel_format(scilimits=(-3, 4), useMathText=True)
    bar.ax.yaxis.set_offset_position("left")
