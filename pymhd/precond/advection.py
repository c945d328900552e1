"""What multigrid needs where the flow carries u or B across a cell faster than they diffuse.

There a multiplicative sweep amplifies errors, and the coarse levels' B oscillates. So the patches
are factorised with some inertia, and the coarse levels diffuse B along the streamlines, as
upwinding does for u. These terms vanish in a cell whose Péclet number is below about ten. They are
in no residual, and change no solution.
"""

import numpy as np

from pymhd.fem.forms import cross
from pymhd.fem.mesh import barycentric_gradients
from pymhd.linalg.arrays import Array
from pymhd.mhd.cell_terms import CURL_E, B, U
from pymhd.mhd.coefficients import At, Coefficients
from pymhd.mhd.system import System
from pymhd.mhd.terms import term

ONSET = 2  # the rate of crossing a cell, over that of diffusing out of it
DIFFUSION = 0.1  # over |u| h; a fifth of what upwinding of the lowest order adds
EXTRA_FOR_B = 1.2  # B has no upwinding, and needs more inertia than u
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


@term("damping", test=CURL_E, trial=B)
def streamline_diffusion(B: Array, at: At) -> Array:
    """−(h/|u| u × B, u × curl F)"""
    excess = _excess_rate(at, at.c.eta)
    time = np.divide(excess, _crossing_rate(at) ** 2, out=np.zeros_like(excess), where=excess > 0)
    return cross(at.u, DIFFUSION * time * cross(at.u, B))


INERTIA = {"u": inertia_of_u, "EB": inertia_of_B}  # by block


def is_advective(system: System, x: Array, c: Coefficients) -> bool:
    """Return whether the terms for B act in a notable share of the domain.

    For u alone they save iterations, but no time.
    """
    if "B" not in system.spaces:
        return False
    cells = system.regions.cells(1, owned=True)
    volume = system.integrate(cells, x, lambda at: [_excess_rate(at, c.eta) > 0], 1, c)
    return volume.item() > NOTABLE_SHARE * system.measure
