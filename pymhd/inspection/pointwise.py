"""The paper's equations at a solution that was found with the projected current."""

from dataclasses import replace

import numpy as np

from pymhd.discrete.system import System
from pymhd.linalg.arrays import Array
from pymhd.mhd.models import physics_of
from pymhd.solve.solution import Solution
from pymhd.solve.transient.schemes import TimeLevel


def without_J(system: System, vector: Array) -> Array:
    """Return a vector in the layout of the paper's model."""
    return np.delete(vector, system.slices["J"]) if "J" in system.slices else vector


def as_pointwise(solution: Solution, system: System | None = None) -> Solution:
    """Return the same u, p, E and B in a system of the paper's model, by default a new one."""
    own = solution.system
    if "J" not in own.blocks:
        return solution
    physics = physics_of(solution.problem, replace(solution.settings, current="pointwise"))
    system = system or System(physics, own.coarse, own.mesh, own.ranks)
    state = TimeLevel(solution.t, without_J(own, solution.x))
    return replace(solution, physics=physics, system=system, reports=None, time_levels=[state])
