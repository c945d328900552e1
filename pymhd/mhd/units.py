"""A problem's characteristic length and speed.

Both are 1 for the cavities, and both scale with the units in which a problem is given.
"""

import numpy as np

from pymhd.fem import simplex
from pymhd.linalg.arrays import Array
from pymhd.mhd.problem import Problem


def width(problem: Problem) -> float:
    """Return the shortest side of the domain's bounding box."""
    return float(np.ptp(problem.mesh.corners, axis=(0, 1)).min())


def driving_speed(problem: Problem) -> float:
    """Return the largest speed that the data suggest, or 0 if only electromagnetic data drive.

    The candidates are the mean initial speed, the mean speed on each part of the boundary, and
    the speed √(|f| width) of a free fall under the mean force.
    """
    mesh = problem.mesh
    centres = mesh.corners.mean(axis=1).T
    initial_speed = _mean_norm(problem.data["initial_velocity"](centres), mesh.volumes)

    boundary_speeds = []
    for part, condition in enumerate(problem.conditions):
        corners = mesh.facet_corners(mesh.facets_of([part]))
        areas = np.linalg.norm(simplex.normal(corners), axis=1)
        velocities = condition.velocity(corners.mean(axis=1).T)
        boundary_speeds.append(_mean_norm(velocities, areas))

    acceleration = _mean_norm(problem.data["force"](centres), mesh.volumes)
    free_fall_speed = np.sqrt(acceleration * width(problem))
    return max(initial_speed, *boundary_speeds, free_fall_speed)


def _mean_norm(vectors: Array, weights: Array) -> float:
    return float(np.average(np.linalg.norm(vectors, axis=0), weights=weights))
