"""Lines of vertices along which an operator couples most strongly.

Stars cannot smooth an error that varies slowly along the short edges of stretched cells, or along a direction in
which the equations are stiff. A patch that is the union of the stars along such a line removes it at once.
"""

from typing import NamedTuple

import numpy as np

from pymhd.fem import simplex
from pymhd.fem.mesh import Mesh, Stiffness
from pymhd.linalg.arrays import Array, Lists, offsets
from pymhd.linalg.jit import inlined, kernel

STARTS_LINE = (
    4  # the strength that one step of a line must have; meshes of well-shaped cells reach 2 or 3
)
EXTENDS_LINE = 1.5  # and that which the others must have
STRAIGHT = 0.6  # the cosine of the sharpest turn in a line; the diagonal of a square passes, that of a cube does not
NEARBY = 6  # steps along a line; if it comes back to a vertex from further on, its matrix is no longer a narrow band
NONE = -1


class Steps(NamedTuple):
    """The ways from a vertex to the next: along an edge, or through a facet to the far corner of the next cell.

    A flat cell may have no short edge. A line that passes through a facet takes in the facet's vertices too.
    """

    vertices: Array  # (step, 2 + dim): the two ends, then those of the facet or NONE
    directions: Array  # unit vectors from the first end to the second
    strengths: Array  # the longest edge nearby over the step's own length

    @property
    def start_a_line(self) -> bool:
        return bool(self.strengths.max(initial=0) > STARTS_LINE)

    def take(self, chosen: Array) -> "Steps":
        return Steps(*(array[chosen] for array in self))


def strong_steps(mesh: Mesh, stiffness: Stiffness | None = None) -> Steps:
    """The steps that may belong to a line, shortest first."""
    vertices, cells, vectors = map(np.concatenate, zip(_edges(mesh), _crossings(mesh), strict=True))
    is_edge = vertices[:, 2] == NONE

    def widths(lengths: Array) -> Array:
        """The longest edge at either end of each step, at the end where that is shorter."""
        longest = np.zeros(len(mesh.ids[0]))
        np.maximum.at(longest, vertices[is_edge, :2].ravel(), np.repeat(lengths[is_edge], 2))
        return longest[vertices[:, :2]].min(axis=1)

    lengths = effective = np.linalg.norm(vectors, axis=1)
    if stiffness:
        s = stiffness(mesh.corners.mean(axis=1)[cells].T, widths(lengths)).T
        s_squared = np.sum(s**2, axis=1)
        across_squared = np.maximum(s_squared * lengths**2 - np.sum(vectors * s, axis=1) ** 2, 0)
        effective = np.sqrt((lengths**2 + across_squared) / (1 + s_squared))
    effective = effective * np.where(
        is_edge, 1, mesh.dim - 1
    )  # in 3D, a facet adds much to the patch
    # Single precision makes equal steps tie in any units.
    strengths = (widths(effective) / effective).astype(np.float32)
    strong = np.flatnonzero(strengths > EXTENDS_LINE)
    order = np.argsort((effective[strong] / lengths.max()).astype(np.float32), kind="stable")
    return Steps(vertices, vectors / lengths[:, None], strengths).take(strong[order])


def _edges(mesh: Mesh) -> tuple[Array, Array, Array]:
    """The vertices of each step along an edge, a cell that it starts in, and its vector."""
    cells, places = mesh.holders(1)
    corners = cells[:, None], np.array(simplex.entities(mesh.dim, 1))[places]
    points = mesh.corners[corners]
    vertices = np.hstack([mesh.cells[corners], np.full((len(cells), mesh.dim), NONE)])
    return vertices, cells, points[:, 1] - points[:, 0]


def _crossings(mesh: Mesh) -> tuple[Array, Array, Array]:
    """The same for the steps through facets. Each half is measured in its own cell, as the mesh may be periodic."""
    inner = mesh.facet_cells[0][1] >= 0
    cells, sides = (table[:, inner] for table in mesh.facet_cells)
    facet = np.array(simplex.entities(mesh.dim, mesh.dim - 1))[sides]
    opposite = cells, mesh.dim - sides
    heights = mesh.corners[opposite] - mesh.corners[cells, facet[..., 0]]
    vertices = np.hstack([mesh.cells[opposite].T, mesh.cells[cells[0, :, None], facet[0]]])
    return vertices, cells[0], heights[1] - heights[0]


def find_lines(mesh: Mesh, steps: Steps, wanted: Array, longest: int) -> Lists:
    """Lines of at most `longest` vertices that cover the `wanted` ones. A vertex on no other line is one by itself.

    A vertex lies on up to dim − 1 lines, as a cell can be short in that many directions.
    """
    is_loop = steps.vertices[:, 0] == steps.vertices[:, 1]  # round a period of one cell
    steps = steps.take((wanted[steps.vertices] | (steps.vertices == NONE)).all(axis=1) & ~is_loop)
    lines = Lists(np.zeros(1, dtype=np.int64), np.empty(0, dtype=np.int64))
    if steps.start_a_line:
        passes = _unlinked_passes(len(wanted), mesh.dim)
        _link(steps, passes)
        neighbours = Lists.holders(mesh.cells, len(wanted))
        neighbours = Lists(neighbours.starts * (mesh.dim + 1), mesh.cells[neighbours.items].ravel())
        lines = _follow(steps, passes, neighbours, longest)
    alone = wanted.copy()
    alone[lines.items] = False
    singles = np.flatnonzero(alone)
    return Lists(
        offsets(np.append(lines.sizes, np.ones_like(singles))), np.append(lines.items, singles)
    )


class Passes(NamedTuple):
    """A pass is the visit of one line to one vertex. Those of vertex v are numbered from v · `each` on."""

    each: int
    links: Array  # (pass, 2): the neighbouring passes, or NONE
    steps: Array  # (pass, 2): the steps that lead to them,
    headings: Array  # (pass, 2, dim): and their directions
    other_end: Array  # of the line, for a pass that ends one; so is the next
    strengths: Array  # of the line's strongest step


def _unlinked_passes(vertices: int, dim: int) -> Passes:
    count = vertices * (dim - 1)
    return Passes(
        dim - 1,
        np.full((count, 2), NONE),
        np.full((count, 2), NONE),
        np.zeros((count, 2, dim)),
        np.arange(count),
        np.zeros(count),
    )


@kernel
def _link(steps: Steps, passes: Passes) -> None:
    """Join passes to lines, step by step, unless that makes a loop."""
    dim = steps.directions.shape[1]
    for step in range(len(steps.vertices)):
        direction = steps.directions[step]
        a = _pass_for(passes, steps.vertices[step, 0], direction, 1.0)
        b = _pass_for(passes, steps.vertices[step, 1], direction, -1.0)
        if min(a, b) == NONE or passes.other_end[a] == b:
            continue
        for here, there, sign in (a, b, 1.0), (b, a, -1.0):
            side = 0 if passes.links[here, 0] == NONE else 1
            passes.links[here, side] = there
            passes.steps[here, side] = step
            for axis in range(dim):
                passes.headings[here, side, axis] = sign * direction[axis]
        strength = max(passes.strengths[a], passes.strengths[b], steps.strengths[step])
        first, last = passes.other_end[a], passes.other_end[b]
        for end, other in (first, last), (last, first):
            passes.other_end[end] = other
            passes.strengths[end] = strength


@inlined
def _pass_for(passes: Passes, vertex: int, direction: Array, sign: float) -> int:
    """The pass that a step continues, or else an unused one. NONE if a line already leaves the vertex that way."""
    for candidate in range(vertex * passes.each, (vertex + 1) * passes.each):
        if passes.links[candidate, 0] == NONE:
            return candidate
        cosine = other_cosine = 0.0
        for axis in range(len(direction)):
            cosine += sign * direction[axis] * passes.headings[candidate, 0, axis]
            other_cosine += sign * direction[axis] * passes.headings[candidate, 1, axis]
        if cosine < -STRAIGHT and passes.links[candidate, 1] == NONE:
            return candidate
        if max(cosine, other_cosine) > STRAIGHT:
            break
    return NONE


@kernel
def _follow(steps: Steps, passes: Passes, neighbours: Lists, longest: int) -> Lists:
    """The vertices of each line that is strong enough. It is cut where it grows too long or winds back on itself."""
    most_a_step = steps.vertices.shape[1]
    starts = np.full(len(passes.links) + 1, 0)
    vertices = np.full(len(passes.links) * most_a_step, 0)
    passed_at = np.full(
        len(neighbours.starts), NONE
    )  # the clock at which the present line first came beside a vertex
    lines = count = clock = 0
    for start in range(len(passes.links)):
        if (
            passes.links[start, 1] != NONE
            or passes.other_end[start] < start
            or passes.strengths[start] <= STARTS_LINE
        ):
            continue
        previous, here, began = NONE, start, clock
        while here != NONE:
            vertex = here // passes.each
            beside = neighbours.items[neighbours.starts[vertex] : neighbours.starts[vertex + 1]]
            is_cut = previous != NONE and count - starts[lines] + most_a_step > longest
            for other in beside:
                is_cut |= began <= passed_at[other] < clock - NEARBY
            if is_cut:
                lines += 1
                starts[lines] = count
                began = clock
            for other in beside:
                if passed_at[other] < began:
                    passed_at[other] = clock
            clock += 1

            vertices[count] = vertex
            count += 1
            side = 1 if passes.links[here, 0] == previous else 0
            for k in range(2, most_a_step if passes.links[here, side] != NONE else 0):
                vertices[count] = steps.vertices[passes.steps[here, side], k]
                count += vertices[count] != NONE
            previous, here = here, passes.links[here, side]
        lines += 1
        starts[lines] = count
    return Lists(starts[: lines + 1], vertices[:count])
