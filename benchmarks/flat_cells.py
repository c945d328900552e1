"""The error of Poiseuille flow, which degree 2 holds exactly, on meshes with nearly flat cells."""

from itertools import product

import numpy as np
from scipy.spatial import Delaunay

import pymhd
from benchmarks.machinery.markdown import print_table
from benchmarks.machinery.options import plain_parser
from pymhd.fem.meshes.flat_cells import flat_cells, largest_sines

SQUARE = [[0, 1], [0, 1]]
ON_SIDE = 1e-12


def cap(height: float) -> tuple[np.ndarray, np.ndarray]:
    """Return a square whose central vertex is moved close to an edge."""
    box = pymhd.box(SQUARE, 3)
    points = box.points.copy()
    points[np.linalg.norm(points - 0.5, axis=1).argmin(), 1] = (1 + height) / 3
    return points, box.cells


def slivers(shake: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the Delaunay mesh of a shaken grid."""
    grid = np.array(list(product(np.linspace(0, 1, 4), repeat=3)))
    shifts = np.random.default_rng(1).uniform(-1, 1, grid.shape) * ((grid > 0) & (grid < 1))
    points = grid + shake / 3 * shifts
    cells = Delaunay(points).simplices
    volumes = np.abs(np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]))
    return points, cells[volumes > 1e-14]


def stretched(box: pymhd.Mesh, heights: list[float]) -> tuple[np.ndarray, np.ndarray]:
    points = box.points.copy()
    points[:, 1] = np.interp(points[:, 1], np.linspace(0, 1, len(heights)), heights)
    return points, box.cells


def layer_of_caps(height: float) -> tuple[np.ndarray, np.ndarray]:
    return stretched(pymhd.box(SQUARE, 3), [0, height, 0.5, 1])


def layer_of_right_angles(height: float) -> tuple[np.ndarray, np.ndarray]:
    return stretched(pymhd.box([*SQUARE, [0, 1]], [2, 3, 1]), [0, height, 0.5, 1])


CASES = {
    slivers: (1e-1, 1e-2, 3e-3, 1e-3, 1e-4),
    cap: (1e-2, 1e-3, 1e-4, 1e-5),
    layer_of_caps: (1e-3, 1e-4, 1e-5),
    layer_of_right_angles: (1e-3, 1e-5),
}


def pressure_error(mesh: pymhd.Mesh) -> str:
    """Return the largest error next to the cells' corners. The pressure's range is 1.2."""
    boundaries = {
        "inlet": pymhd.Boundary(velocity=["6*y*(1 - y)", 0, 0][: mesh.dim]),
        "outlet": pymhd.Boundary(velocity="outflow"),
    }
    if mesh.dim == 3:
        boundaries["sides"] = pymhd.Boundary(velocity="slip")
    problem = pymhd.Problem(mesh, Re=10, Rem=0, boundaries=boundaries)
    try:
        solution = pymhd.Solver(problem, threads=1).solve()
    except pymhd.ConvergenceError:
        return "fails"
    centres = mesh.corners.mean(axis=1, keepdims=True)
    points = (0.999 * mesh.corners + 0.001 * centres).reshape(-1, mesh.dim)
    return f"{np.abs(solution.at(points)['p'] - 1.2 * (1 - points[:, 0])).max():.0e}"


def row(name: str, points: np.ndarray, cells: np.ndarray) -> list[str]:
    sides = {"inlet": lambda x: x < ON_SIDE, "outlet": lambda x: x > 1 - ON_SIDE}
    if points.shape[1] == 3:
        sides["sides"] = lambda z: abs(z - 0.5) > 0.5 - ON_SIDE
    mesh = pymhd.mesh_from_arrays(points, cells, sides)
    shape = [f"{mesh.aspect_ratios.max():.0e}", f"{largest_sines(mesh).min():.0e}"]
    return [name, *shape, pressure_error(mesh), "yes" if len(flat_cells(mesh)) else "no"]


def main() -> None:
    plain_parser(__doc__).parse_args()
    rows = (row(make.__name__, *make(size)) for make, sizes in CASES.items() for size in sizes)
    print_table(["mesh", "aspect ratio", "least sine", "error in p", "notice"], rows)


if __name__ == "__main__":
    main()
