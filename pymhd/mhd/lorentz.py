"""What both electromagnetic models share: Ohm's law, the Lorentz force and the applied field."""

import math
from functools import partial

import numpy as np

from pymhd.discrete.data import Data, constant
from pymhd.discrete.model import Field
from pymhd.discrete.physics import FLUID, Parameters, Physics
from pymhd.fem import elements
from pymhd.fem.meshes.mesh import Mesh
from pymhd.linalg.arrays import Array
from pymhd.linalg.parallel.ranks import Ranks
from pymhd.mhd.checks.notices import notice_data
from pymhd.mhd.equations import fields, sizes
from pymhd.mhd.equations.levels import as_reference, potential_level
from pymhd.mhd.problem import Problem
from pymhd.settings import Settings


def conducting_fluid(problem: Problem, settings: Settings) -> Physics:
    dim = problem.mesh.dim
    walls = dict(enumerate(problem.conditions))
    angles = {part: np.arctan(wall.conductance) for part, wall in walls.items()}  # all finite
    varying = [wall.varying_conductance for wall in problem.conditions]
    return Physics(
        derived=fields.of_ohms_law(problem),
        materials={"conductivity": problem.conductivities},
        heterogeneous=not problem.solids.are_uniform or any(varying),
        units={"j": problem.fluid.conductivity},
        # Continuation adds its own `mu_B` to that of the settings, on its way.
        parameters={"Rem": float(problem.Rem), "S": float(problem.S), "mu_B": 0.0},
        numbers=(partial(numbers, settings),),
        inputs={
            "B0": {FLUID: problem.data["B0"]},
            "boundary E": {part: wall.E for part, wall in walls.items()},
            "boundary conductance": {
                part: varying[part] or constant(x, dim) for part, x in angles.items()
            },
        },
        switches={"current of B0": problem.applied_curl > 0},
        notices=(partial(notice_data, problem),),
        optional=("E", "B", "J", "phi", "E0"),
        history=("magnetic_energy", "div_B"),
    )


def numbers(settings: Settings, parameters: Parameters, t: float) -> dict[str, float]:
    Rem = parameters["Rem"]
    eta = 1 / Rem if Rem else math.inf
    return {
        "eta": eta,
        "S": parameters["S"],
        "gamma_B": eta,  # the weight of (div B, div C), on which the solution does not depend
        "mu_B": settings.mu_B + parameters["mu_B"],  # the penalty on jumps of B
        # Only preconditioners change these.
        "shift_B": 0.0,
        "alpha": 1.0,  # the weight of D in an approximate Schur complement
        "upwind_B": 0.0,  # the least `mu_B` on a facet, over |u·n|
    }


def potential(problem: Problem, degree: int) -> Field:
    """φ is an unknown without induction, and with it an auxiliary field of the preconditioner."""
    return Field(
        name="phi",
        block="phi",
        element=elements.lagrange(problem.mesh.dim, degree),
        boundary=wall_potentials(problem),
        reference=as_reference(problem, potential_level(problem)),
        in_solids=True,
        typical=sizes.typical_potential,
        residual=sizes.charge_residual,
        local=partial(conductivities, problem),
    )


def wall_potentials(problem: Problem) -> dict[int, Data]:
    """φ where it is given. Where parts meet, one that is not zero wins."""
    conditions = enumerate(problem.conditions)
    walls = [(part, wall.potential) for part, wall in conditions if wall.has_potential]
    return dict(sorted(walls, key=lambda item: not item[1].is_zero))


def conductivities(problem: Problem, mesh: Mesh, ranks: Ranks) -> Array:
    return mesh.inherited(problem.conductivities)
