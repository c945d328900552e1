"""A solution's fields on a plane, and their stream functions."""

from typing import NamedTuple

import numpy as np

from pymhd.linalg.arrays import Array
from pymhd.mhd.sampling import values_at
from pymhd.plots.plane import Plane, mid_plane, outline
from pymhd.solve.solution import Solution

SHIFT = 1e-12  # of the Laplacian, which picks the constant in a stream function


class Section(NamedTuple):
    plane: Plane
    fields: dict[str, Array]  # (component, y, x), NaN outside the domain

    @property
    def inside(self) -> Array:
        return np.isfinite(self.fields["p"][0])


def section(solution: Solution, normal: int) -> Section:
    """Return the fields on the mid-plane across an axis. Every rank takes part, and gets it all."""
    mesh = outline(solution.problem.mesh, solution.problem.levels)
    plane = mid_plane(mesh, normal)
    pieces = [
        values_at(solution.system, solution.x, solution.t, some) for some in plane.points(mesh.dim)
    ]
    fields = {}
    for name in pieces[0]:
        values = np.vstack([piece[name] for piece in pieces])
        fields[name] = values.T.reshape(-1, len(plane.y), len(plane.x))
    return Section(plane, fields)


def stream_function(grid: Section, name: str) -> Array:
    """Return the ψ (y, x) whose curl (∂ψ/∂y, −∂ψ/∂x) fits a 2D field best; NaN outside the domain.

    It is the least-squares solution for the rises of ψ along the edges of the grid.
    """
    from scipy import sparse
    from scipy.sparse.linalg import splu

    def differences(size: int) -> sparse.sparray:
        return sparse.eye_array(size - 1, size, k=1) - sparse.eye_array(size - 1, size)

    vx, vy = grid.fields[name]
    x = grid.plane.x
    y = grid.plane.y
    rises_along_x = -(vy[:, 1:] + vy[:, :-1]) / 2 * (x[1] - x[0])
    rises_along_y = (vx[1:] + vx[:-1]) / 2 * (y[1] - y[0])
    rises = np.concatenate([rises_along_x, rises_along_y], axis=None)
    inside = np.isfinite(rises)

    along_x = sparse.kron(sparse.eye_array(len(y)), differences(len(x)))
    along_y = sparse.kron(differences(len(y)), sparse.eye_array(len(x)))
    gradient = sparse.vstack([along_x, along_y], format="csr")[inside]
    laplacian = gradient.T @ gradient + SHIFT * sparse.eye_array(vx.size)
    psi = splu(laplacian.tocsc(), permc_spec="MMD_AT_PLUS_A").solve(gradient.T @ rises[inside])
    return np.where(grid.inside, psi.reshape(vx.shape), np.nan)
