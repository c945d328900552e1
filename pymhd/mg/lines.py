"""Lines of vertices along which an operator couples most strongly.

Stars cannot smooth an error that varies slowly along the short edges of stretched cells, or along
a direction in which the equations are stiff. A patch that is the union of the stars along such a
line removes it at once.

`strong_steps` measures the coupling between nearby vertices, and `find_lines` joins the steps.
"""

from typing import NamedTuple

import numpy as np

from pymhd.fem import simplex
from pymhd.fem.meshes.mesh import Mesh, Stiffness
from pymhd.linalg.arrays import Array, Lists, offsets
from pymhd.linalg.compiler.jit import inlined, kernel

# Thresholds on the strength of a step. Meshes of well-shaped cells reach 2 or 3.
STARTS_LINE = 4  # one step of a line must be stronger than this
EXTENDS_LINE = 1.5  # and all of them stronger than this

# The cosine of the sharpest turn in a line. A square's diagonal passes, and a cube's does not.
STRAIGHT = 0.6
# A line is cut if it comes beside itself after more steps than this, to keep its matrix banded.
NEARBY = 6

NONE = -1
ENDS = 2  # the first columns of `Steps.vertices`


class Steps(NamedTuple):
    """The ways from one vertex to another: along an edge, or through a facet between two cells.

    The second kind joins the corners opposite the facet. It is needed because a flat cell may have
    no short edge. A line that passes through a facet takes in the facet's vertices too.
    """

    vertices: Array  # (step, 2 + dim): the two ends, then those of the facet or NONE
    directions: Array  # unit vectors from the first end to the second
    strengths: Array  # the longest edge nearby over the step's own length

    @property
    def start_a_line(self) -> bool:
        """Whether any step is strong enough to start a line."""
        return bool(self.strengths.max(initial=0) > STARTS_LINE)

    def take(self, chosen: Array) -> "Steps":
        """Return the chosen steps."""
        return Steps(*(array[chosen] for array in self))


def strong_steps(mesh: Mesh, stiffness: Stiffness | None = None) -> Steps:
    """Return the steps that are strong enough to belong to a line, shortest first."""
    both_kinds = zip(_along_edges(mesh), _through_facets(mesh), strict=True)
    vertices, cells, vectors = map(np.concatenate, both_kinds)
    ends = vertices[:, :ENDS]
    is_edge = vertices[:, ENDS] == NONE

    def widths(lengths: Array) -> Array:
        """Return, for each step, the lesser of the longest edges at its two ends."""
        longest = np.zeros(len(mesh.ids[0]))
        np.maximum.at(longest, ends[is_edge].ravel(), np.repeat(lengths[is_edge], ENDS))
        return longest[ends].min(axis=1)

    lengths = effective = np.linalg.norm(vectors, axis=1)
    if stiffness:
        centres = mesh.corners.mean(axis=1)[cells]
        s = stiffness(centres.T, widths(lengths)).T
        effective = _lengths_in_metric(vectors, lengths, s)
    penalty = np.where(is_edge, 1, mesh.dim - 1)  # in 3D, a facet adds much to the patch
    effective = effective * penalty

    # Single precision makes equal steps tie in any units.
    strengths = (widths(effective) / effective).astype(np.float32)
    relative_lengths = (effective / lengths.max()).astype(np.float32)
    strong = np.flatnonzero(strengths > EXTENDS_LINE)
    order = np.argsort(relative_lengths[strong], kind="stable")
    return Steps(vertices, vectors / lengths[:, None], strengths).take(strong[order])


def _lengths_in_metric(vectors: Array, lengths: Array, s: Array) -> Array:
    """Return √(vᵀ K⁻¹ v) for each vector v, with the diffusion tensor K = I + s sᵀ.

    Its square is (|v|² + |v × s|²) / (1 + |s|²).
    """
    s_squared = np.sum(s**2, axis=1)
    along = np.sum(vectors * s, axis=1)
    across_squared = np.maximum(s_squared * lengths**2 - along**2, 0)
    return np.sqrt((lengths**2 + across_squared) / (1 + s_squared))


def _along_edges(mesh: Mesh) -> tuple[Array, Array, Array]:
    """Return the vertices of each step along an edge, a cell that it starts in, and its vector."""
    cells, places = mesh.holders(1)
    no_facet = np.full((len(cells), mesh.dim), NONE)
    vertices = np.hstack([mesh.entity_vertices(1), no_facet])
    # The cell's corners, unlike the mesh's points, give the true vector on a periodic mesh.
    first, second = np.array(simplex.entities(mesh.dim, 1))[places].T
    return vertices, cells, mesh.corners[cells, second] - mesh.corners[cells, first]


def _through_facets(mesh: Mesh) -> tuple[Array, Array, Array]:
    """Return the same for the steps through inner facets."""
    all_cells, all_sides = mesh.facet_cells
    inner = all_cells[1] >= 0
    cells = all_cells[:, inner]
    sides = all_sides[:, inner]
    facet = np.array(simplex.entities(mesh.dim, mesh.dim - 1))[sides]
    opposite = mesh.dim - sides
    ends = mesh.cells[cells, opposite].T
    vertices = np.hstack([ends, mesh.cells[cells[0, :, None], facet[0]]])
    # Each half of a step is measured in its own cell, as the mesh may be periodic.
    halves = mesh.corners[cells, opposite] - mesh.corners[cells, facet[..., 0]]
    return vertices, cells[0], halves[1] - halves[0]


def find_lines(mesh: Mesh, steps: Steps, wanted: Array, longest: int) -> Lists:
    """Return lines of at most `longest` vertices that cover the `wanted` ones.

    A vertex lies on up to dim − 1 lines, as a cell can be short in that many directions. One that
    lies on none becomes a line by itself.
    """
    is_wanted = (wanted[steps.vertices] | (steps.vertices == NONE)).all(axis=1)
    is_loop = steps.vertices[:, 0] == steps.vertices[:, 1]  # round a period of one cell
    steps = steps.take(is_wanted & ~is_loop)

    lines = Lists(np.zeros(1, dtype=np.int64), np.empty(0, dtype=np.int64))
    if steps.start_a_line:
        passes = _unlinked_passes(len(wanted), mesh.dim)
        _link(steps, passes)
        lines = _follow(steps, passes, _neighbours(mesh, len(wanted)), longest)

    alone = wanted.copy()
    alone[lines.items] = False
    singles = np.flatnonzero(alone)
    sizes = np.append(lines.sizes, np.ones_like(singles))
    return Lists(offsets(sizes), np.append(lines.items, singles))


def _neighbours(mesh: Mesh, vertices: int) -> Lists:
    """Return, for each vertex, the vertices of the cells round it, with repetitions."""
    cells = Lists.holders(mesh.cells, vertices)
    return Lists(cells.starts * (mesh.dim + 1), mesh.cells[cells.items].ravel())


class Passes(NamedTuple):
    """Lines as doubly linked lists. A pass is the visit of one line to one vertex."""

    per_vertex: int  # the passes of vertex v are numbered from v · per_vertex on
    links: Array  # (pass, 2): the neighbouring passes, or NONE
    steps: Array  # (pass, 2): the steps that lead to them
    headings: Array  # (pass, 2, dim): the directions in which they lie
    other_end: Array  # for a pass that ends a line, the pass at the line's other end
    strengths: Array  # for a pass that ends a line, the strength of the line's strongest step


def _unlinked_passes(vertices: int, dim: int) -> Passes:
    """Return dim − 1 passes for each vertex, each a line by itself."""
    count = vertices * (dim - 1)
    return Passes(
        per_vertex=dim - 1,
        links=np.full((count, 2), NONE),
        steps=np.full((count, 2), NONE),
        headings=np.zeros((count, 2, dim)),
        other_end=np.arange(count),
        strengths=np.zeros(count),
    )


@kernel
def _link(steps: Steps, passes: Passes) -> None:
    """Join passes into lines greedily, in the order of the steps, without making loops."""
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
        first = passes.other_end[a]
        last = passes.other_end[b]
        for end, other in (first, last), (last, first):
            passes.other_end[end] = other
            passes.strengths[end] = strength


@inlined
def _pass_for(passes: Passes, vertex: int, direction: Array, sign: float) -> int:
    """Return the pass that a step from this vertex continues, or else an unused one.

    The step points along sign · direction. Return NONE if a line already leaves the vertex that
    way, or if no pass is left.
    """
    for candidate in range(vertex * passes.per_vertex, (vertex + 1) * passes.per_vertex):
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
    """Return the vertices of each line that is strong enough.

    A line is cut where it would grow too long, or where it winds back beside itself.
    """
    most_per_step = steps.vertices.shape[1]
    starts = np.full(len(passes.links) + 1, 0)
    vertices = np.full(len(passes.links) * most_per_step, 0)
    lines = count = 0  # so far in `starts` and in `vertices`
    clock = 0  # the number of passes so far
    passed_at = np.full(len(neighbours.starts), NONE)  # when the line first came beside a vertex
    for start in range(len(passes.links)):
        is_first_end = passes.links[start, 1] == NONE and passes.other_end[start] >= start
        if not is_first_end or passes.strengths[start] <= STARTS_LINE:
            continue
        previous = NONE
        here = start
        began = clock
        while here != NONE:
            vertex = here // passes.per_vertex
            beside = neighbours.items[neighbours.starts[vertex] : neighbours.starts[vertex + 1]]
            is_cut = previous != NONE and count - starts[lines] + most_per_step > longest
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

            # Append the vertex, and those of the facet if the next step passes through one.
            vertices[count] = vertex
            count += 1
            side = 1 if passes.links[here, 0] == previous else 0
            following = passes.links[here, side]
            if following != NONE:
                for k in range(ENDS, most_per_step):
                    vertices[count] = steps.vertices[passes.steps[here, side], k]
                    count += vertices[count] != NONE
            previous = here
            here = following
        lines += 1
        starts[lines] = count
    return Lists(starts[: lines + 1], vertices[:count])
