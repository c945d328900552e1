"""What multigrid needs where the flow carries u, B or T across a cell faster than they diffuse.

There a multiplicative sweep amplifies errors, and B oscillates. So every level penalises the jumps
of B, as upwinding does those of u, and FGMRES corrects the defect. The patches are also factorised
with some inertia, unless a cell's Péclet number is below about ten. These terms are in no residual,
and change no solution.
"""

import numpy as np

from pymhd.discrete.system import System
from pymhd.discrete.terms import ModelTerm, term
from pymhd.discrete.values import At, Coefficients
from pymhd.fem.meshes.mesh import barycentric_gradients
from pymhd.linalg.arrays import Array
from pymhd.mhd.equations import heat_terms
from pymhd.mhd.equations.cell_terms import B, U
from pymhd.mhd.equations.heat_terms import T
from pymhd.precond.blocks import Group

ONSET = 2  # the rate of crossing a cell, over that of diffusing out of it
UPWINDING = 1.5e-3  # `Coefficients.upwind_B`; the weight that the jumps of ∇u have too
EXTRA_FOR_B = 1.2  # B has no upwinding, and needs more inertia than u
SHARE_FOR_T = 0.3  # the penalty on the jumps of ∇T damps too
NOTABLE_SHARE = 0.02  # of the domain


def _crossing_rate(at: At) -> Array:
    """|u| / h, with the cell's length h along the flow."""
    slopes = barycentric_gradients(at.batch.mesh, at.batch.cells[0])
    return np.abs(np.einsum("nia,a...n->i...n", slopes, at.u)).sum(axis=0, keepdims=True) / 2


def _excess_rate(at: At, diffusivity: float) -> Array:
    """By how much that exceeds the rates of diffusion and of the time step."""
    slopes = barycentric_gradients(at.batch.mesh, at.batch.cells[0])
    settling = ONSET * diffusivity * np.sum(slopes**2, axis=(1, 2)) + at.c.rate
    return np.maximum(_crossing_rate(at) - settling, 0)


@term("damping", test=U, trial=U)
def inertia_of_u(u: Array, at: At) -> Array:
    """(|u|/h u, v), as in a time step in which the flow crosses a cell"""
    return _excess_rate(at, at.c.nu) * u


@term("damping", test=B, trial=B)
def inertia_of_B(B: Array, at: At) -> Array:
    """(|u|/h B, C)"""
    return EXTRA_FOR_B * _excess_rate(at, at.c.eta) * B


@term("damping", test=T, trial=T)
def inertia_of_T(T: Array, at: At) -> Array:
    """(|u|/h T, s)"""
    return SHARE_FOR_T * _excess_rate(at, at.c.kappa) * T


def inertia(blocks: Group, c: Coefficients) -> list[ModelTerm]:
    """Return those terms for some blocks. Without heat, a block T is a field of the user's."""
    by_block = {"u": inertia_of_u, "EB": inertia_of_B}
    if "kappa" in c:
        by_block["T"] = inertia_of_T
    return [by_block[block] for block in blocks if block in by_block]


def is_advective(system: System, x: Array, c: Coefficients) -> bool:
    """Return whether the terms for B act in a notable share of the domain.

    For u alone they save iterations, but no time.
    """
    return "B" in system.spaces and _share_outrun(system, x, c, c.eta) > NOTABLE_SHARE


def carries_heat(system: System, x: Array, c: Coefficients) -> bool:
    """Return the same for T."""
    return "kappa" in c and _share_outrun(system, x, c, c.kappa) > NOTABLE_SHARE


def stabilises_heat(system: System, x: Array, c: Coefficients) -> bool:
    """Return whether the stabilisation of T has set in anywhere, along a cell's greatest height."""

    def has_set_in(at: At) -> list[Array]:
        slopes = barycentric_gradients(at.batch.mesh, at.batch.cells[0])
        conduction = c.kappa * np.sum(slopes**2, axis=2).min(axis=1)
        return [_crossing_rate(at) > heat_terms.ONSET * conduction]

    if "kappa" not in c:
        return False
    cells = system.regions.cells(1, owned=True)
    return system.integrate(cells, x, has_set_in, 1, c).item() > 0


def _share_outrun(system: System, x: Array, c: Coefficients, diffusivity: float) -> float:
    cells = system.regions.cells(1, owned=True)
    volume = system.integrate(cells, x, lambda at: [_excess_rate(at, diffusivity) > 0], 1, c)
    return volume.item() / system.measure
