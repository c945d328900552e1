"""What the terms and the reports derive from the unknown fields and the data, by name."""

import numpy as np

from pymhd.discrete.values import At, Derived, Fields
from pymhd.fem.assembly.forms import CROSS_PAIRS, Slot, cross, dot
from pymhd.linalg.arrays import Array
from pymhd.mhd.equations.levels import pressure_level
from pymhd.mhd.inputs.boundary import Condition, electric_components
from pymhd.mhd.problem import Problem

GRAD_PHI = Slot("phi", "grad")
J = Slot("J")  # see `projected_current.py`
UNIFORM_E = Slot("E0")  # see `circuit.py`


def of_flow(problem: Problem) -> Derived:
    level = pressure_level(problem)

    def wall(at: At) -> Condition:
        assert at.batch.part is not None
        return problem.conditions[at.batch.part]

    def wall_velocity(at: At) -> Array:
        return wall(at).velocity(at.batch.x, at.c.t)

    def wall_pressure(at: At) -> Array:
        return wall(at).pressure(at.batch.x, at.c.t) - level

    return {
        "normal_velocity": lambda at: dot(at.u, at.n),
        "wall": wall,
        "wall_velocity": lambda at: at.known("wall velocity", wall_velocity),
        "wall_pressure": lambda at: at.known("wall pressure", wall_pressure),
    }


def vorticity(at: Fields) -> Array:
    """In 2D it has one component, which points out of the plane."""
    gradient = at[Slot("u", "grad")]
    return np.stack([gradient[j, i] - gradient[i, j] for i, j in CROSS_PAIRS[len(gradient)]])


def of_ohms_law(problem: Problem) -> Derived:
    """`j` exerts the Lorentz force. The conductivity is over that of the fluid."""
    solids = problem.solids
    some_wall_varies = any(wall.varying_conductance for wall in problem.conditions)

    def conductivity(at: Fields) -> Array:
        if solids.are_numbers:
            return at.material(problem.conductivities)
        return at.varying_material(solids.numbers, solids.at)

    def wall_conductance(at: At) -> Array:
        """All thin walls share their compiled terms, so it has the same shape on each."""
        if at.wall.varying_conductance:
            return at.wall.varying_conductance(at.batch.x)
        return at.wall.conductance * (np.ones_like(at.batch.x[:1]) if some_wall_varies else 1)

    return {
        "B0": lambda at: at.evaluate(problem.data["B0"]),
        "conductivity": conductivity,
        "wall_conductance": lambda at: at.known("wall conductance", wall_conductance),
        "u_cross_B": lambda at: cross(at.u, at.B),
        "pointwise_j": lambda at: at.conductivity * (at.E + at.u_cross_B),
        "j": lambda at: at[J] if "J" in at.spaces else at.pointwise_j,
    }


def without_induction(problem: Problem) -> Derived:
    """B is the applied field. E is what the walls give, less ∇φ, plus a uniform unknown."""

    def given_E(at: Fields) -> Array:
        if given := problem.circuit.given:
            return at.evaluate(given)
        return np.zeros((electric_components(problem.mesh.dim), 1, 1, 1))

    def electric_field(at: Fields) -> Array:
        E = given_E(at)
        if "phi" in at.spaces:
            E = E - at[GRAD_PHI][0]
        if "E0" in at.spaces:
            E = E + at[UNIFORM_E]
        return E

    return {"B": lambda at: at.B0, "E": electric_field, "given_E": given_E}
