"""The Navier–Stokes equations, which every problem has: the velocity and the pressure."""

from functools import partial

import numpy as np

from pymhd.discrete.data import Data, constant
from pymhd.discrete.model import Field
from pymhd.discrete.physics import Parameters, Physics
from pymhd.discrete.terms import Terms
from pymhd.fem import elements
from pymhd.fem.meshes.mesh import Mesh
from pymhd.linalg.arrays import Array
from pymhd.linalg.parallel.ranks import Ranks
from pymhd.mhd.anisotropy import mean_hartmann_number
from pymhd.mhd.checks.compatibility import notice_initial_divergence
from pymhd.mhd.checks.notices import notice_steady_state
from pymhd.mhd.equations import cell_terms, facet_terms, fields, sizes
from pymhd.mhd.equations.curved_slip import CurvedSlip
from pymhd.mhd.equations.levels import as_reference, pressure_level
from pymhd.mhd.problem import Problem
from pymhd.mhd.reports import diagnostics
from pymhd.mhd.units import Speed
from pymhd.settings import PAPER_GAMMA, Settings

FLOW_CONDITIONS = ("given", "slip", "outflow", "pressure", "none")  # checkpoints hold their places


def flow(problem: Problem, settings: Settings) -> Physics:
    dim = problem.mesh.dim
    walls = dict(enumerate(problem.conditions))
    kinds = {part: FLOW_CONDITIONS.index(wall.flow) for part, wall in walls.items()}
    rates = {part: wall.flow_rate.data for part, wall in walls.items() if wall.flow_rate}
    return Physics(
        fields=(velocity(problem, settings), pressure(problem, settings)),
        blocks=("p", "u"),  # so that (p, u) and (u, E, B) are each one slice of a vector
        terms=weak_form(problem, settings.continuous),
        corrections=(lambda mesh, ranks: CurvedSlip(problem, mesh, ranks, settings.degree).form,),
        derived=fields.of_flow(problem),
        output=("u", "p"),
        units={"p": problem.fluid.density},
        parameters={"Re": float(problem.Re)},
        numbers=(partial(numbers, settings, Speed(problem)),),
        inputs={
            # A flow rate stands for its profile, which depends on the elements and on rounding.
            **({"boundary u": wall_velocities(problem) | rates} if rates else {}),
            "boundary pressure": {part: wall.pressure for part, wall in walls.items()},
            "boundary kind": {part: constant(kind, dim) for part, kind in kinds.items()},
        },
        notices=(partial(notice_initial_divergence, problem),),
        findings=(partial(notice_steady_state, problem),),
        reports=(partial(diagnostics.norms, problem),),
        history=("kinetic_energy",),
    )


def vorticity(problem: Problem, settings: Settings) -> Physics:
    """A piece of its own, so that it follows the other fields in files."""
    return Physics(derived={"vorticity": fields.vorticity}, output=("vorticity",))


def numbers(settings: Settings, speed: Speed, parameters: Parameters, t: float) -> dict[str, float]:
    return {
        "nu": 1 / parameters["Re"],
        # The weight of (div u, div v), on which the solution does not depend.
        "gamma": PAPER_GAMMA if settings.gamma is None else settings.gamma,
        "sigma": settings.penalty,  # on jumps of u
        # On jumps of ∇u.
        "mu": settings.stabilisation(lambda: speed.of_stabilisation(t, settings.continuous)),
        "shift_u": 0.0,  # only preconditioners change it
    }


def weak_form(problem: Problem, continuous: bool) -> Terms:
    walls = enumerate(problem.conditions)
    return Terms(
        cells=[*cell_terms.MOMENTUM, cell_terms.incompressibility, cell_terms.shift_of_u],
        interior=facet_terms.interior_terms(continuous),
        walls={part: facet_terms.flow_terms(wall, continuous) for part, wall in walls},
    )


def velocity(problem: Problem, settings: Settings) -> Field:
    dim = problem.mesh.dim
    if settings.continuous:
        element = elements.lagrange(dim, settings.degree, dim)
    else:
        element = elements.brezzi_douglas_marini(dim, settings.degree)
    return Field(
        name="u",
        block="u",
        element=element,
        boundary=wall_velocities(problem),
        initial=problem.data["initial_velocity"],
        source=problem.data["force"],
        needs_split=settings.continuous,
        evolves=True,
        solenoidal=True,
        net_flux_error=unbalanced_flow,
        typical=sizes.typical_velocity,
        nonlinear=sizes.nonlinear_velocity,
        residual=sizes.momentum_residual,
        local=partial(magnet_shares, problem),
        spread=partial(mean_hartmann_number, problem),
        may_rest=True,
    )


def pressure(problem: Problem, settings: Settings) -> Field:
    return Field(
        name="p",
        block="p",
        element=elements.discontinuous(problem.mesh.dim, settings.degree - 1),
        reference=as_reference(problem, pressure_level(problem)),
        needs_split=settings.continuous,
        constrains="u",
        typical=sizes.typical_pressure,
        residual=sizes.continuity_residual,
    )


def wall_velocities(problem: Problem) -> dict[int, Data]:
    """u on all parts that are not open. Where parts meet, one at rest wins."""
    conditions = enumerate(problem.conditions)
    walls = [(part, wall.velocity) for part, wall in conditions if not wall.is_open]
    return dict(sorted(walls, key=lambda item: item[1].is_zero))


def magnet_shares(problem: Problem, mesh: Mesh, ranks: Ranks) -> Array | float:
    """A magnet's strength in each cell, over its largest. Outside it, only viscosity resists."""
    field = problem.data["B0"]
    if field.is_uniform or field.varies_in_time or not problem.has_magnet:
        return 1.0
    strengths = np.linalg.norm(field(mesh.corners.mean(axis=1).T), axis=0)
    return strengths / (ranks.max(strengths.max()) or 1)


def unbalanced_flow(net: float, t: float) -> str:
    direction = "outflow" if net > 0 else "inflow"
    when = f" at t = {t:g}" if t else ""
    return (
        f"the boundary velocities give a net {direction} of {abs(net):.6g}{when}, "
        "but the flow is enclosed; balance them, or open a boundary with outflow or a pressure"
    )
