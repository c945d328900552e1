"""Pictures of a mesh, with its named boundaries and its groups of cells."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pymhd.errors import InputError, printable, shortened
from pymhd.fem import simplex
from pymhd.fem.meshes.cuts import Pieces, Plane
from pymhd.fem.meshes.locate import REACH, diameter
from pymhd.fem.meshes.mesh import INTERIOR, Mesh
from pymhd.fem.meshes.slicing import SIDES, cut_cells, cut_facets, subdivide
from pymhd.linalg.arrays import Array
from pymhd.plots.canvas import GREY, axes, broken_line
from pymhd.plots.panels import STRETCHED, frame, panels_for
from pymhd.plots.plane import chosen_planes, equation, missed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

UNNAMED = (0.93, 0.93, 0.93)
MOST_NAMES = 20  # in a legend
LONGEST_NAME = 30
SHORT_SIDE = 0.4  # of the longest; it has room for numbers at its ends only
LIGHT = np.array([0.3, -0.5, 0.81])  # the direction from which a surface is lit


def plot_mesh(
    mesh: Mesh,
    ax: Axes | None = None,
    *,
    normal: str | Sequence[float] | None = None,
    at: float | None = None,
    point: Sequence[float] | None = None,
) -> Axes:
    """Draw a mesh, with a colour for each named boundary and each group of cells.

    A 3D mesh is seen from outside, on 3D axes. Give a plane to see the cells within.

    Parameters
    ----------
    mesh : Mesh
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.
    normal, at, point : optional
        A plane, as for `plot_field`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = pymhd.plot_mesh(pymhd.box([[0, 2], [0, 1]], 4))
    >>> [text.get_text() for text in ax.get_legend().texts]
    ['xmax', 'xmin', 'ymax', 'ymin']
    """
    if not isinstance(mesh, Mesh):
        raise InputError(f"expected a Mesh, such as problem.mesh, not {mesh!r:.80}")
    if mesh.dim == 3 and normal is None and at is None and point is None:
        return _draw_surface(mesh, axes(ax, (6.5, 4.5), dim=3))
    plane, *others = chosen_planes(mesh, "z" if normal is None else normal, at, point)
    if others:
        raise InputError("plot_mesh draws one plane, so at must be one number")
    return _draw_section(mesh, plane, ax)


def _draw_section(mesh: Mesh, plane: Plane, given: Axes | None) -> Axes:
    from matplotlib.collections import PolyCollection
    from matplotlib.patches import Patch

    pieces = cut_cells(mesh, plane)
    if not len(pieces.cells):
        raise missed(mesh, plane)
    cut = subdivide(plane, pieces.corners, pieces.carriers, 1)
    (ax,) = panels_for([cut], given)
    fills, groups = _paint(pieces.cells, _group_colours(mesh))
    ax.add_collection(PolyCollection(list(pieces.corners), color=fills, linewidths=0.2))
    width = _edge_width(len(pieces.cells))
    ax.plot(*broken_line(_cell_edges(pieces)).T, color=GREY, linewidth=width)
    frame(ax, cut)
    ax.spines[:].set_visible(False)

    entries: list[tuple[str, Any]] = []
    for name, facets, colour in _boundary_colours(mesh):
        segments = cut_facets(mesh, plane, facets)
        if len(segments):
            (line,) = ax.plot(*broken_line(segments).T, color=colour, linewidth=2.5, zorder=3)
            line.set_solid_capstyle("round")
            entries.append((name, line))
    _pad(ax)
    _add_legend(ax, entries + [(name, Patch(color=colour)) for name, colour in groups])
    if mesh.dim == 3:
        ax.set_title(f"${equation(plane)}$")
    return ax


def _pad(ax: Axes) -> None:
    """Widen the limits, so that thick lines on them show whole."""
    ratio = float(ax.get_aspect())
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    margin = 0.01 * max(right - left, ratio * (top - bottom))
    ax.set_xlim(left - margin, right + margin)
    ax.set_ylim(bottom - margin / ratio, top + margin / ratio)


def _cell_edges(pieces: Pieces) -> Array:
    """Return the sides of the pieces, but not those that only halve a quadrilateral."""
    is_on_facet = (pieces.weights[:, SIDES] == 0).all(axis=2).any(axis=2)
    return pieces.corners[:, SIDES][is_on_facet]


def _draw_surface(mesh: Mesh, ax: Any) -> Axes:
    from matplotlib.patches import Patch
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    cells, places = _outer_sides(mesh)
    faces = mesh.corners[cells[:, None], np.array(simplex.entities(3, 2))[places]]
    facets = mesh.entities[2][cells, places]
    fills, boundaries = _paint(facets, _boundary_colours(mesh))
    unnamed = (fills == UNNAMED).all(axis=1)
    fills[unnamed], groups = _paint(cells[unnamed], _group_colours(mesh))

    normals = simplex.normal(faces)
    lit = np.abs(normals @ LIGHT) / np.linalg.norm(normals, axis=1)
    fills *= 0.75 + 0.25 * lit[:, None]
    width = _edge_width(len(faces))
    ax.add_collection3d(
        Poly3DCollection(faces, facecolors=fills, edgecolors=0.55 * fills, linewidths=width)
    )
    low = mesh.corners.min(axis=(0, 1))
    high = mesh.corners.max(axis=(0, 1))
    sides = np.maximum(high - low, (high - low).max() / STRETCHED)
    ax.set_box_aspect(sides, zoom=0.9)
    for letter, start, end, side in zip("xyz", low, high, sides / sides.max(), strict=True):
        ax.set(**{f"{letter}lim": (start, end), f"{letter}label": f"${letter}$"})
        ax.locator_params(letter, nbins=4)
        if side < SHORT_SIDE:
            ax.set(**{f"{letter}ticks": [start, end]})
    ax.grid(False)
    _add_legend(ax, [(name, Patch(color=colour)) for name, colour in boundaries + groups])
    return ax


def _outer_sides(mesh: Mesh) -> tuple[Array, ...]:
    """Return the cells and the places of the facets on the boundary and on periodic sides."""
    facets = mesh.entities[2]
    # The centre of the side opposite each corner. Only on periodic sides do two cells disagree.
    centres = (mesh.corners.sum(axis=1, keepdims=True) - mesh.corners[:, ::-1]) / 3
    cells, places = mesh.facet_cells
    gaps = np.abs(centres[cells[0], places[0]] - centres[cells[1], places[1]]).max(axis=1)
    is_outer = (mesh.facet_parts != INTERIOR) | (gaps > REACH * diameter(mesh))
    return np.nonzero(is_outer[facets])


Coloured = list[tuple[str, Array, Array]]  # names, each with its facets or cells and its colour


def _boundary_colours(mesh: Mesh) -> Coloured:
    return _coloured(mesh.boundaries, "tab10" if len(mesh.boundaries) <= 10 else "tab20")


def _group_colours(mesh: Mesh) -> Coloured:
    return _coloured(dict(mesh.cell_groups), "Pastel2" if len(mesh.cell_groups) < 8 else "Set3")


def _coloured(members: dict[str, Array], palette: str) -> Coloured:
    """Give each name a colour. Any that lies within a larger one comes after it, and so on top."""
    from matplotlib import colormaps

    colours = colormaps[palette]
    named = [
        (name, members[name], np.array(colours(number % colours.N)[:3]))
        for number, name in enumerate(sorted(members))
    ]
    return sorted(named, key=lambda each: -len(each[1]))


def _paint(items: Array, named: Coloured) -> tuple[Array, list[tuple[str, Any]]]:
    """Return the colour of each of some facets or cells, and the names that occur among them."""
    fills = np.tile(UNNAMED, (len(items), 1))
    present = []
    for name, members, colour in named:
        is_member = np.isin(items, members)
        fills[is_member] = colour
        if is_member.any():
            present.append((name, colour))
    return fills, present


def _edge_width(count: int) -> float:
    """Return a width in points at which the edges of so many triangles do not hide them."""
    return min(0.5, 20 / count**0.5)


def _add_legend(ax: Axes, entries: list[tuple[str, Any]]) -> None:
    if not entries:
        return
    shown = sorted(entries, key=lambda entry: entry[0])[:MOST_NAMES]
    legend = ax.legend(
        [handle for _, handle in shown],
        ["name"] * len(shown),  # matplotlib would drop a name that starts with an underscore
        title=f"{len(shown)} of {len(entries):,} names" if len(shown) < len(entries) else None,
        loc="center left",
        bbox_to_anchor=(1.1 if ax.name == "3d" else 1.01, 0.5),
        fontsize="small",
        frameon=False,
    )
    for text, (name, _) in zip(legend.texts, shown, strict=True):
        text.set(text=shortened(printable(name), LONGEST_NAME), parse_math=False, usetex=False)
