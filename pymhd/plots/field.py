"""Pictures of any field on any plane.

Under MPI every rank makes the call, and every rank gets the whole picture.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pymhd.errors import keyword
from pymhd.fem.meshes.slicing import Slice
from pymhd.linalg.arrays import Array
from pymhd.mhd.reports.si_units import unit_of
from pymhd.plots.canvas import at_time
from pymhd.plots.colours import Scale, add_colour_bar, checked_limits, colour_scale, shade
from pymhd.plots.panels import draw_solids, frame, panels_for
from pymhd.plots.plane import chosen_planes, equation
from pymhd.plots.quantities import Quantity, quantities, quantity
from pymhd.plots.section import Section
from pymhd.plots.streamlines import draw_lines, field_lines
from pymhd.solve.solution import Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class View(NamedTuple):
    """What one panel shows."""

    cut: Slice
    values: Array  # (point,), for the colours; NaN where the field does not exist
    is_fluid: Array  # (point,)
    lines: list[Array]  # each (point, 2)
    title: str
    unit: str  # of the coordinates


class Subject(NamedTuple):
    """What to draw."""

    shown: Quantity
    lines: str | None  # a vector field
    title: str

    def view(self, section: Section, solution: Solution) -> View:
        """Return the values on a section. Every rank takes part."""
        values = section.values(solution, {self.shown.field, self.lines or self.shown.field})
        title = []
        unit = unit_of(solution.problem, "x")
        if solution.problem.mesh.dim == 3:
            title.append(f"${equation(section.slice.plane)}$ {unit}".strip())
        if solution.problem.dt is not None:
            title.append(at_time(solution))
        colours = self.shown.of(values[self.shown.field])
        if not self.shown.in_solids:
            colours = np.where(section.is_fluid, colours, np.nan)
        lines = []
        if self.lines:
            lines = field_lines(section.slice, values[self.lines], is_current=self.lines == "j")
        after_name = ",\n" if unit else ", "  # with units it would be wider than a panel
        heading = after_name.join(filter(None, [self.title, ", ".join(title)]))
        return View(section.slice, colours, section.is_fluid, lines, heading, unit)

    def scale(self, views: Sequence[View], limits: tuple[float, float] | None) -> Scale:
        colours = "plasma" if self.shown.field == "j" else "viridis"
        samples = [view.values[~np.isnan(view.values)] for view in views]
        samples = [each for each in samples if len(each)] or [np.zeros(1)]
        return colour_scale(samples, limits, colours)


def plot_field(
    solution: Solution,
    field: str = "u",
    ax: Axes | Sequence[Axes] | None = None,
    *,
    normal: str | Sequence[float] = "z",
    at: float | Sequence[float] | None = None,
    point: Sequence[float] | None = None,
    lines: bool | str = True,
    limits: Sequence[float] | None = None,
) -> Any:
    """Draw a field in colour, with its lines: on the whole of a 2D domain, or on planes in 3D.

    Solid regions are outlined, and are grey where the field is u or p.

    Parameters
    ----------
    solution : Solution
    field : str, optional
        "u", "p", "E", "B", "j", "induced" for B − B0, or "phi" or "T" if the solution has it.
        A vector is coloured by its length. A name such as "u_x" picks a component.
    ax : matplotlib.axes.Axes or a list of them, optional
        One for each plane; by default, those of a new figure.
    normal : {"x", "y", "z"} or list of float, optional
        The direction across the plane.
    at : float or list of float, optional
        The plane's coordinate along the normal. A list gives a panel for each, with one colour
        scale. By default the plane goes through the middle of the mesh.
    point : list of float, optional
        In place of `at`, a point of the plane.
    lines : bool or str, optional
        Whether to draw the lines of a vector `field`, or the name of the field whose lines to draw.
        In 3D they follow its components within the plane.
    limits : (float, float), optional
        The ends of the colour scale.

    Returns
    -------
    matplotlib.axes.Axes, or a list of them if `at` is a list

    Examples
    --------
    >>> solution = pymhd.Solver(pymhd.problems.ldc2d(base=2, levels=1)).solve()
    >>> pymhd.plot_field(solution, "p", lines="u").figure.savefig("pressure.png")
    """
    subject = chosen_subject(solution, field, lines)
    ends = checked_limits(limits)
    planes = chosen_planes(solution.problem.mesh, normal, at, point)
    views = [subject.view(Section(solution.system, plane), solution) for plane in planes]
    panels = panels_for([view.cut for view in views], ax)
    draw_views(panels, subject, views, subject.scale(views, ends))
    return panels if np.ndim(at) else panels[0]  # type: ignore[arg-type]


def chosen_subject(solution: Solution, field: str, lines: bool | str) -> Subject:
    """Return the subject that the user's `field` and `lines` name."""
    shown = quantity(solution, field)
    if isinstance(lines, bool | np.bool_) or lines is None:
        return Subject(shown, shown.field if lines and shown.is_length else None, shown.title)
    vectors = {name: each for name, each in quantities(solution).items() if each.is_length}
    followed = vectors[keyword("field for lines", lines, vectors)]
    if followed.field == shown.field:
        return Subject(shown, followed.field, shown.title)
    return Subject(shown, followed.field, f"{shown.title} and lines of {followed.symbol}")


def draw_views(
    panels: Sequence[Axes], subject: Subject, views: Sequence[View], scale: Scale
) -> None:
    """Draw views with one colour bar."""
    for ax, view in zip(panels, views, strict=True):
        shading = draw_view(ax, view, scale)[0]
        frame(ax, view.cut, view.unit)
    add_colour_bar(panels, shading, scale, subject.shown.label)


def draw_view(ax: Axes, view: View, scale: Scale) -> list[Any]:
    """Draw the colours, solids, lines and title. Return all but the title, in that order."""
    drawn = [shade(ax, view.cut, view.values, scale)]
    are_grey = np.isnan(view.values).any()
    drawn += draw_solids(ax, view.cut, view.is_fluid, "black" if are_grey else scale.ink)
    drawn += draw_lines(ax, view.cut, view.lines, scale.ink)
    ax.set_title(view.title)
    return drawn
