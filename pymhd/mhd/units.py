"""A length and a speed that a problem's data suggest. Both are one for the cavities, and both scale with the units."""

import numpy as np

from pymhd.fem import simplex
from pymhd.linalg.arrays import Array
from pymhd.mhd.problem import Problem


def width(problem: Problem) -> float:
    """The shortest side of the box round the domain."""
    return float(np.ptp(problem.mesh.corners, axis=(0, 1)).min())


def driving_speed(problem: Problem) -> float:
    """The largest of an inlet's or a wall's mean speed, the initial speed, and that of a free fall under the force.

    It is zero if only electromagnetic data drive the flow.
    """
    mesh = problem.mesh
    centres = mesh.corners.mean(axis=1).T

    def mean(vectors: Array, weights: Array) -> float:
        return float(np.average(np.linalg.norm(vectors, axis=0), weights=weights))

    speeds = [mean(problem.data["initial_velocity"](centres), mesh.volumes)]
    for part, condition in enumerate(problem.conditions):
        corners = mesh.facet_corners(mesh.facets_of([part]))
        areas = np.linalg.norm(simplex.normal(corners), axis=1)
        speeds.append(mean(condition.velocity(corners.mean(axis=1).T), areas))
    acceleration = mean(problem.data["force"](centres), mesh.volumes)
    return max(*speeds, np.sqrt(acceleration * width(problem)))
