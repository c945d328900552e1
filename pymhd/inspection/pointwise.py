"""The paper's equations at a solution that was found with the projected current."""

from dataclasses import replace

import numpy as np

from pymhd.discrete.system import System
from pymhd.linalg.arrays import Array
from pymhd.solve.solution import Solution
from pymhd.solve.transient.schemes import Moment


def without_J(system: System, vector: Array) -> Array:
    """Return a vector in the layout of the paper's model."""
    return np.delete(vector, system.slices["J"]) if "J" in system.slices else vector


def as_pointwise(solution: Solution, system: System | None = None) -> Solution:
    """Return the same u, p, E and B in a system of the paper's model, by default a new one."""
    own = solution.system
    if "J" not in own.blocks:
        return solution
    system = system or System(own.problem, own.mesh, own.ranks, own.degree, own.continuous)
    state = Moment(solution.t, without_J(own, solution.x))
    return replace(solution, system=system, reports=None, moments=[state])
