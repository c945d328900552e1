"""A field along a segment."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from pymhd.discrete.sampling import values_at
from pymhd.errors import InputError
from pymhd.fem.meshes.locate import as_points, locate
from pymhd.fem.meshes.mesh import place_name
from pymhd.linalg.arrays import Array
from pymhd.mhd.reports.si_units import unit_of
from pymhd.plots.canvas import at_time, axes, with_unit
from pymhd.plots.quantities import Quantity, field_values, quantity
from pymhd.solve.solution import Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FIRST_POINTS = 401
HALVINGS = 12  # of the intervals in which the curve is steep or ends
LARGEST_RISE = 0.01  # within an interval, of the largest value
MOST_POINTS = 20_000  # a curve with more is noise


def plot_profile(
    solution: Solution,
    field: str,
    start: Sequence[float],
    end: Sequence[float],
    ax: Axes | None = None,
    *,
    label: str | None = None,
) -> Axes:
    """Draw a field along a segment, with a gap wherever that lies outside the domain.

    A segment along an axis is drawn against that coordinate, and any other against the distance
    from its start. Solid regions are gaps in u and p.

    Parameters
    ----------
    solution : Solution
    field : str
        As for `plot_field`.
    start, end : list of float
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.
    label : str, optional
        The curve's label, for `ax.legend()`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> solution = pymhd.Solver(pymhd.problems.ldc2d(base=2, levels=1)).solve()
    >>> pymhd.plot_profile(solution, "u_x", [0, -0.5], [0, 0.5]).figure.savefig("profile.png")
    """
    shown = quantity(solution, field)
    first, last = as_points([start, end], solution.problem.mesh.dim, "end of the segment")
    segment = f"from {place_name(first)} to {place_name(last)}"
    changing = np.flatnonzero(first != last)
    if not len(changing):
        raise InputError(f"the segment {segment} has no length")
    points, values = sample_profile(solution, shown, first, last)
    if np.isnan(values).all():
        is_all_fluid = shown.in_solids or solution.problem.mesh.is_fluid.all()
        raise InputError(f"the segment {segment} misses the {'mesh' if is_all_fluid else 'fluid'}")

    ax = axes(ax, (5.2, 3.6))
    unit = unit_of(solution.problem, "distance")
    if len(changing) == 1:
        places = points[:, changing[0]]
        ax.set_xlabel(with_unit(f"${'xyz'[changing[0]]}$", unit))
    else:
        places = np.linalg.norm(points - first, axis=1)
        ax.set_xlabel(with_unit("distance", unit))
    ax.plot(places, values, linewidth=1.3, label=label)
    when = "" if solution.problem.dt is None else f", {at_time(solution)}"
    ax.set(ylabel=shown.label, title=f"{shown.title} {segment}{when}")
    ax.ticklabel_format(axis="y", scilimits=(-3, 4), useMathText=True)
    ax.grid(alpha=0.3)
    return ax


def sample_profile(
    solution: Solution, shown: Quantity, start: Array, end: Array
) -> tuple[Array, Array]:
    """Return points from start to end, crowded where the curve is steep, and the values or NaN."""
    system = solution.system

    def values_on(shares: Array) -> Array:
        points = start + shares[:, None] * (end - start)
        found = locate(system.mesh, points, solution.problem.mesh, system.ranks)
        fields = field_values(
            solution, {shown.field}, lambda x: values_at(system, x, solution.t, points, found)
        )
        which, cells, _ = found
        wet = np.bincount(which[system.mesh.is_fluid[cells]], minlength=len(points))
        exists = shown.in_solids | (system.ranks.sum(wet) > 0)
        return np.where(exists, shown.of(fields[shown.field]), np.nan)

    shares = np.linspace(0, 1, FIRST_POINTS)
    values = values_on(shares)
    for _ in range(HALVINGS):
        is_steep = np.abs(np.diff(values)) > LARGEST_RISE * np.abs(np.nan_to_num(values)).max()
        halved = np.flatnonzero(is_steep | np.diff(np.isnan(values)))
        if not len(halved) or len(shares) > MOST_POINTS:
            break
        middles = (shares[halved] + shares[halved + 1]) / 2
        shares = np.insert(shares, halved + 1, middles)
        values = np.insert(values, halved + 1, values_on(middles))
    return start + shares[:, None] * (end - start), values
