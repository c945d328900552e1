"""The fields on a grid over a plane: the whole of a 2D domain, or a mid-plane of a 3D one."""

from typing import NamedTuple

import numpy as np

from pymhd.linalg.arrays import Array
from pymhd.mhd.sampling import values_at
from pymhd.solve.solution import Solution

POINTS = {2: 60_000, 3: 20_000}
BATCH = 10_000


class Section(NamedTuple):
    axes: list[int]  # the two that span the plane
    position: float  # along the third
    x: Array
    y: Array
    fields: dict[str, Array]  # (component, y, x), NaN outside the domain

    @property
    def inside(self) -> Array:
        return np.isfinite(self.fields["p"][0])


def section(solution: Solution, normal: int) -> Section:
    """Every rank takes part, and gets the whole grid."""
    mesh, axes = solution.problem.mesh, [axis for axis in range(3) if axis != normal]
    low, high = mesh.corners.min(axis=(0, 1)), mesh.corners.max(axis=(0, 1))
    sides = (high - low)[axes]
    counts = np.clip(
        np.sqrt(POINTS[mesh.dim] * sides / sides[::-1]), 50, POINTS[mesh.dim] // 50
    ).astype(int)
    x, y = (
        np.linspace(low[axis], high[axis], count) for axis, count in zip(axes, counts, strict=True)
    )
    points = np.tile((low + high) / 2, (len(x) * len(y), 1))
    points[:, axes] = np.reshape(np.meshgrid(x, y), (2, -1)).T
    cuts = range(BATCH, len(points), BATCH)
    batches = [values_at(solution.system, solution.x, some) for some in np.split(points, cuts)]
    return Section(
        axes,
        float(points[0, normal]) if mesh.dim == 3 else 0.0,
        x,
        y,
        {
            name: np.vstack([batch[name] for batch in batches]).T.reshape(-1, len(y), len(x))
            for name in batches[0]
        },
    )


def stream_function(grid: Section, name: str) -> Array:
    """The ψ (y, x) whose curl (∂ψ/∂y, −∂ψ/∂x) is nearest to a 2D field, by least squares. NaN outside the domain."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    def differences(size: int) -> sparse.sparray:
        return sparse.eye_array(size - 1, size, k=1) - sparse.eye_array(size - 1, size)

    (vx, vy), x, y = grid.fields[name], grid.x, grid.y
    rises = np.concatenate(
        [-(vy[:, 1:] + vy[:, :-1]) / 2 * (x[1] - x[0]), (vx[1:] + vx[:-1]) / 2 * (y[1] - y[0])],
        axis=None,
    )
    gradient = sparse.vstack(
        [
            sparse.kron(sparse.eye_array(len(y)), differences(len(x))),
            sparse.kron(differences(len(y)), sparse.eye_array(len(x))),
        ],
        format="csr",
    )
    gradient, rises = gradient[np.isfinite(rises)], rises[np.isfinite(rises)]
    laplacian = gradient.T @ gradient + 1e-12 * sparse.eye_array(
        vx.size
    )  # the shift picks the constant
    psi = splu(laplacian.tocsc(), permc_spec="MMD_AT_PLUS_A").solve(gradient.T @ rises)
    return np.where(grid.inside, psi.reshape(vx.shape), np.nan)
