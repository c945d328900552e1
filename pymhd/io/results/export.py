"""The mesh and its fields in the formats that meshio writes."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from pymhd.errors import InputError, printable
from pymhd.fem import simplex
from pymhd.io.results.nodes import lattice, nodal_values, node_numbers
from pymhd.io.results.writing import writing
from pymhd.linalg.arrays import Array
from pymhd.solve.solution import Solution


def export_mesh(solution: Solution, path: str | Path, *, file_format: str | None = None) -> None:
    """Write one file of linear cells, with all fields at their corners.

    Each cell is cut finely enough to show the elements' degree. Under MPI, rank 0 holds all of it
    for a while.

    Parameters
    ----------
    solution : Solution
    path : str or Path
    file_format : str, optional
        meshio's name for the format. By default the suffix tells, and .msh is Gmsh's.

    Examples
    --------
    >>> solution = pymhd.Solver(pymhd.problems.ldc2d(base=2, levels=0)).solve()
    >>> pymhd.export_mesh(solution, "cavity.vtk")
    """
    path = Path(path)
    ranks = solution.system.ranks
    dim = solution.system.mesh.dim
    cuts = (solution.system.degree - 1).bit_length()
    gathered = ranks.gather(list(nodal_values(solution, 2**cuts)))
    batches = [batch for some in gathered for batch in some]
    with writing(path, ranks):
        if ranks.rank == 0:
            fields = {
                name: np.concatenate([batch[name] for batch in batches]).squeeze()
                for name in batches[0]
            }
            points = fields.pop("points")
            first_nodes = np.arange(0, len(points), len(lattice(dim, 2**cuts)))
            cells = first_nodes[:, None, None] + _pieces(dim, cuts)
            _write(path, points, cells.reshape(-1, dim + 1), fields, file_format)


def _pieces(dim: int, cuts: int) -> Array:
    """The nodes of the pieces of a cell, each of positive volume."""
    corners = simplex.pieces(dim, ("refine",) * cuts)
    nodes = node_numbers(dim, 2**cuts, np.rint(corners * 2**cuts).astype(int))
    mirrored = nodes[:, [1, 0, *range(2, dim + 1)]]
    return np.where(np.linalg.det(corners)[:, None] < 0, mirrored, nodes)


def _write(
    path: Path, points: Array, cells: Array, fields: dict[str, Array], file_format: str | None
) -> None:
    import meshio

    kind = "triangle" if cells.shape[1] == 3 else "tetra"
    mesh = meshio.Mesh(points, [(kind, cells)], point_data=fields)
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        meshio.write(path, mesh, file_format or ("gmsh" if path.suffix == ".msh" else None))
    except ImportError as error:
        raise InputError(
            f"to write {printable(path)}, meshio needs the package {error.name}"
        ) from None
    except (meshio.ReadError, meshio.WriteError, KeyError, ValueError) as error:
        raise InputError(f"meshio cannot write {printable(path)}: {error}") from None
