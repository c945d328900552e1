"""How a magnetic field makes the equations of the flow stiff along itself."""

import math
from functools import partial

import numpy as np

from pymhd.fem.meshes.mesh import Stiffness
from pymhd.linalg.arrays import Array
from pymhd.mg.lines import strong_steps
from pymhd.mhd.problem import Problem

WAVENUMBER = 2 * np.pi  # times the width of a cell, of the errors that relaxation has to remove
STRONG = 2  # the Hartmann number of such a wave from which a linear φ about doubles the iterations


def field_stiffness(problem: Problem, x: Array, widths: Array) -> Array:
    """Return the Hartmann number of a cell's shortest wave, as a vector along the field.

    For a wave k the Lorentz force is S (B·k)² / k², beside the viscous force ν k² and the inertia
    1 / Δt. In a time step it is weaker, as the field lines move with the flow until they diffuse.
    """
    k = WAVENUMBER / widths
    rate = 1 / problem.dt if problem.dt else 0.0
    lorentz = problem.S / (1 + rate * problem.Rem / k**2)
    return problem.data["initial_B"](x) * np.sqrt(lorentz / (k**2 / problem.Re + rate))


def has_strong_field(problem: Problem) -> bool:
    """Whether the field is strong on the scale of the coarse cells, in the mean over the fluid."""
    mesh = problem.mesh
    corners = mesh.corners[mesh.is_fluid]
    volumes = mesh.volumes[mesh.is_fluid]
    widths = (math.factorial(mesh.dim) * volumes) ** (1 / mesh.dim)
    stiffness = field_stiffness(problem, corners.mean(axis=1).T, widths)
    return bool(np.average(np.linalg.norm(stiffness, axis=0), weights=volumes) > STRONG)


def block_stiffness(problem: Problem, has_flow: bool) -> Stiffness | None:
    """The field stiffens the equations of the flow, but not its own."""
    return partial(field_stiffness, problem) if has_flow else None


def is_anisotropic(problem: Problem, has_flow: bool) -> bool:
    """Whether a block may need lines.

    The coarse mesh tells, as refinement keeps the cells' shapes and lowers their Hartmann numbers.
    """
    return strong_steps(problem.mesh, block_stiffness(problem, has_flow)).start_a_line


def mean_hartmann_number(problem: Problem, cell_size: float) -> float:
    """Return that of cells of one size, or one if it is less.

    A residual's weight counts the whole Lorentz force, but a flow that is constant along the field
    lines feels little of it. So its error can be this much larger than the residual says.
    """
    centres = problem.mesh.corners.mean(axis=1).T
    hartmann = field_stiffness(problem, centres, np.full(centres.shape[1], cell_size))
    return max(1.0, math.sqrt(np.mean(np.sum(hartmann**2, axis=0))))
