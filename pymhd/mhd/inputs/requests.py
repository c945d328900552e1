"""The checks of the boundaries, sections and lines that a user asks for."""

from collections.abc import Iterable, Sized
from numbers import Real
from typing import Any

import numpy as np

from pymhd.errors import InputError, keyword, listing
from pymhd.fem.meshes.cuts import Plane, cut_by_segment, flat_facets, is_crossed, outline
from pymhd.fem.meshes.locate import REACH, as_points, diameter
from pymhd.fem.meshes.mesh import LARGEST_COORDINATE, Mesh, place_name
from pymhd.fem.meshes.solids import touches_fluid
from pymhd.fem.simplex import AXES
from pymhd.linalg.arrays import Array

FARTHEST_END = 1e4  # of a line, in diameters of the mesh; beyond it rounding hides the cells


def check_wetted(mesh: Mesh, boundaries: Iterable[str | int], quantity: str) -> None:
    for name in boundaries:
        if not touches_fluid(mesh, mesh.boundary_name(name)):
            wet = [other for other in mesh.boundary_names if touches_fluid(mesh, other)]
            raise InputError(
                f"boundary {name!r} lies wholly on solid regions, so the fluid exerts no "
                f"{quantity} on it; the faces that the fluid touches are {listing(wet)}"
            )


def check_sections(mesh: Mesh, levels: int, sections: Any) -> list[Plane]:
    """Return the planes of a list of sections."""
    pairs = _pairs("sections", sections, "[['x', 0.5], ['y', 0]]")
    return [check_section(mesh, levels, axis, at) for axis, at in pairs]


def check_section(mesh: Mesh, levels: int, axis: Any, at: Any) -> Plane:
    """Return a section's plane, refusing one that has no area within the mesh."""
    axis = keyword("axis of a section", axis, AXES[: mesh.dim])
    if not _is_coordinate(at):
        raise InputError(f"a section needs a finite number for {axis}, not {at!r:.60}")
    plane = Plane.on_axis(AXES.index(axis), float(at), mesh)
    corners = outline(mesh, levels)
    heights = plane.heights(corners)
    if not is_crossed(heights).any() and not flat_facets(heights).any():
        coordinates = corners[..., AXES.index(axis)]
        raise InputError(
            f"the section at {axis} = {plane.offset:.10g} misses the mesh, whose {axis} runs from "
            f"{coordinates.min():.10g} to {coordinates.max():.10g}"
        )
    return plane


def check_lines(mesh: Mesh, levels: int, lines: Any) -> list[Array]:
    """Return the ends (2, dim) of each of a list of lines."""
    example = str([[[0] * mesh.dim, [1] * mesh.dim]])
    return [check_line(mesh, levels, *ends) for ends in _pairs("lines", lines, example)]


def check_line(mesh: Mesh, levels: int, start: Any, end: Any) -> Array:
    """Return a line's ends (2, dim), refusing one that has no length within the mesh."""
    ends = as_points([start, end], mesh.dim, "end of a line")
    name = f"the line from {place_name(ends[0])} to {place_name(ends[1])}"
    size = diameter(mesh)
    if np.linalg.norm(ends[1] - ends[0]) <= REACH * size:
        raise InputError(f"{name} has no length")
    if np.abs(ends - mesh.points[0]).max() > FARTHEST_END * size:
        raise InputError(f"{name} ends over {FARTHEST_END:,.0f} times the mesh's size away from it")
    if not len(cut_by_segment(outline(mesh, levels), ends[0], ends[1], REACH * size)):
        raise InputError(f"{name} misses the mesh")
    return ends


def _pairs(what: str, given: Any, example: str) -> Any:
    if not _is_list(given) or not all(_is_list(each) and len(each) == 2 for each in given):
        raise InputError(f"{what} must be a list of pairs such as {example}, not {given!r:.80}")
    return given


def _is_list(given: Any) -> bool:
    return isinstance(given, Sized) and not isinstance(given, str | dict | set)


def _is_coordinate(given: Any) -> bool:
    is_number = isinstance(given, Real) and not isinstance(given, bool)
    return is_number and abs(given) < LARGEST_COORDINATE
