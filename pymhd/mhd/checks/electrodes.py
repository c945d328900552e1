"""Given potentials that jump. The current across a jump grows without bound under refinement."""

from collections.abc import Iterator

import numpy as np

from pymhd.fem.meshes.mesh import place_name
from pymhd.linalg.arrays import Array
from pymhd.mhd.problem import Problem

JUMP = 1e-3  # of the range of the potentials
ROUNDING = 1e-12  # of their size


def jumps_of_potential(problem: Problem) -> Iterator[str]:
    """Yield a notice if the conducting boundaries give some vertex two potentials."""
    if all(wall.potential.is_zero for wall in problem.conditions):
        return
    parts, vertices, potentials = _at_corners(problem)
    highest = np.full((len(problem.mesh.points), potentials.shape[1]), -np.inf)
    np.maximum.at(highest, vertices, potentials)
    gaps = highest[vertices] - potentials
    if gaps.max() <= JUMP * np.ptp(potentials) + ROUNDING * np.abs(potentials).max():
        return

    low, time = np.unravel_index(gaps.argmax(), gaps.shape)
    high = np.where(vertices == vertices[low], potentials[:, time], -np.inf).argmax()
    place = place_name(problem.mesh.points[vertices[low]])
    first, second = (_name(problem, int(parts[corner])) for corner in (high, low))
    if parts[low] == parts[high]:
        yield (
            f"the potential on {first} is not periodic, and jumps at {place}; "
            "for a voltage along a periodic direction, give that boundary an E"
        )
    else:
        yield (
            f"{first} and {second} conduct perfectly and touch at {place}, but differ in "
            "potential, so the current between them depends on the mesh; "
            'part them by a boundary with magnetic = "insulating"'
        )


def _at_corners(problem: Problem) -> tuple[Array, Array, Array]:
    """The part, the vertex and the potentials (corner, time) of the conducting facets' corners."""
    mesh = problem.mesh
    facet_vertices = mesh.entity_vertices(mesh.dim - 1)
    parts, vertices, potentials = [], [], []
    for part, wall in enumerate(problem.conditions):
        if wall.has_potential:
            facets = mesh.facets_of([part])
            points = mesh.facet_corners(facets).reshape(-1, mesh.dim).T
            parts.append(np.full(points.shape[1], part))
            vertices.append(facet_vertices[facets].ravel())
            potentials.append([wall.potential(points, t)[0] for t in problem.sampled_times])
    return np.hstack(parts), np.hstack(vertices), np.hstack(potentials).T


def _name(problem: Problem, part: int) -> str:
    names = problem.mesh.parts[part]
    return repr(min(names)) if names else "a wall without a name"
