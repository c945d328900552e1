"""Time to read a Gmsh file, against its size. Linear growth shows as a constant time a cell."""

import argparse
import tempfile
import time
from itertools import product
from pathlib import Path

import meshio
import numpy as np

from pymhd.fem.meshes.boxes import box
from pymhd.io.meshes.read import read_mesh
from pymhd.linalg.arrays import Array

FORMATS = [("2.2", False), ("2.2", True), ("4.1", False), ("4.1", True)]  # version, binary
SIMPLICES = {2: 4, 3: 6}  # in each square or cube of a box


def shuffled_cube(dim: int, cells: float) -> tuple[Array, Array]:
    """Return points and about this many cells, in a random order: the hardest for a reader."""
    side = max(round((cells / SIMPLICES[dim]) ** (1 / dim)), 1)
    mesh = box([[0, 1]] * dim, side)
    rng = np.random.default_rng(0)
    numbers = rng.permutation(len(mesh.points))
    points = np.zeros((len(mesh.points), 3))
    points[numbers, :dim] = mesh.points
    return points, rng.permutation(numbers[mesh.cells])


def write(path: Path, points: Array, cells: Array, version: str, binary: bool) -> None:
    tags = {
        name: [np.ones(len(cells), dtype=int)] for name in ("gmsh:physical", "gmsh:geometrical")
    }
    mesh = meshio.Mesh(
        points,
        [("triangle" if cells.shape[1] == 3 else "tetra", cells)],
        cell_data=tags if version == "2.2" else {},
    )
    meshio.gmsh.write(path, mesh, fmt_version=version, binary=binary)


def seconds_to_read(path: Path, cells: int) -> float:
    start = time.perf_counter()
    mesh = read_mesh(path)
    seconds = time.perf_counter() - start
    assert mesh.totals[-1] == cells and np.isclose(mesh.volumes.sum(), 1)
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "--cells", type=float, nargs="+", default=[1e4, 1e5, 1e6], help="sizes of the meshes"
    )
    parser.add_argument(
        "--repeats", type=int, default=2, help="the fastest of this many readings counts"
    )
    options = parser.parse_args()

    print("| dim | format | cells | MB | seconds | microseconds a cell |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "cube.msh"
        for dim, (version, binary), size in product((2, 3), FORMATS, options.cells):
            points, cells = shuffled_cube(dim, size)
            write(path, points, cells, version, binary)
            seconds = min(seconds_to_read(path, len(cells)) for _ in range(options.repeats))
            print(
                f"| {dim} | {version} {'binary' if binary else 'text'} | {len(cells):,} "
                f"| {path.stat().st_size / 1e6:.1f} | {seconds:.3f} | "
                f"{1e6 * seconds / len(cells):.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
