"""A given mean velocity U along the periodic directions, and the uniform force f0 that drives it.

f0 is the Lagrange multiplier of (u − U, g) = 0, for all uniform g in those directions. As E0 does,
it has a value on each cell, and a projection keeps those alike.
"""

from pymhd.discrete.model import Field, Magnitudes
from pymhd.discrete.physics import Physics
from pymhd.discrete.terms import Terms, term
from pymhd.discrete.values import At
from pymhd.fem import elements
from pymhd.fem.assembly.forms import Slot
from pymhd.linalg.arrays import Array
from pymhd.mhd.equations.cell_terms import U
from pymhd.mhd.equations.sizes import typical_pressure
from pymhd.mhd.problem import Problem
from pymhd.settings import Settings

FORCE = Slot("f0")


@term("BT", test=U, trial=FORCE, low_degree=True, on_deviation=True)
def uniform_force(f0: Array, at: At) -> Array:
    """−(f0, v)"""
    return -f0


@term("B", test=FORCE, trial=U, low_degree=True)
def mean_of_u(u: Array, at: At) -> Array:
    """(u, g)"""
    return u


def driving_force(problem: Problem, settings: Settings) -> Physics:
    if problem.mean_velocity is None:
        return Physics(optional=("f0",))
    dim = problem.mesh.dim
    force = Field(
        name="f0",
        block="f0",
        element=elements.discontinuous(dim, 0, dim),
        source=problem.data["mean_velocity"],
        holds_mean=True,
        typical=typical_force,
        residual=mean_residual,
    )
    return Physics(fields=(force,), blocks=("f0",), terms=Terms([uniform_force, mean_of_u]))


def typical_force(m: Magnitudes) -> float:
    return max(m["f0"], typical_pressure(m) / m.length)


def mean_residual(m: Magnitudes, h: Array) -> Array:
    return m["u"] * m.length * h**0
