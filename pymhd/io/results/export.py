"""The mesh and its fields in the formats that meshio writes."""

from __future__ import annotations

import io
import warnings
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from pymhd.errors import InputError, printable
from pymhd.fem import simplex
from pymhd.io.results.nodes import lattice, nodal_values, node_numbers
from pymhd.io.results.writing import writing
from pymhd.linalg.arrays import Array
from pymhd.solve.solution import Solution

TRUSTED = ("gmsh", "vtk", "vtu", "xdmf", "svg")  # formats that are not read back; svg cannot be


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
            cells = first_nodes[:, None, None] + _subcells(dim, cuts)
            _write(path, points, cells.reshape(-1, dim + 1), fields, file_format)


def _subcells(dim: int, cuts: int) -> Array:
    """The nodes of the subcells of a cell, each of positive volume."""
    corners = simplex.pieces(dim, ("refine",) * cuts)
    nodes = node_numbers(dim, 2**cuts, np.rint(corners * 2**cuts).astype(int))
    mirrored = nodes[:, [1, 0, *range(2, dim + 1)]]
    return np.where(np.linalg.det(corners)[:, None] < 0, mirrored, nodes)


def _write(
    path: Path, points: Array, cells: Array, fields: dict[str, Array], file_format: str | None
) -> None:
    """Write into a folder beside the path first, so that a failure leaves no broken file."""
    import meshio

    kind = "triangle" if cells.shape[1] == 3 else "tetra"
    mesh = meshio.Mesh(points, [(kind, cells)], point_data=fields)
    path.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=path.parent, suffix=".part") as drafts:
        draft = Path(drafts, path.name)
        try:
            file_format = file_format or _format_of(path)
            meshio.write(draft, mesh, file_format)
        except ImportError as error:
            raise InputError(
                f"to write {printable(path)}, meshio needs the package {error.name}"
            ) from None
        except (OSError, MemoryError):
            raise
        except Exception as error:  # its writers fail in every way on cells that they do not know
            raise _refusal(path, str(error) or f"the format holds no {kind} cells") from None
        if not _holds(draft, file_format, len(cells)):
            raise _refusal(path, f"it cannot read its {kind} cells back")
        for file in Path(drafts).iterdir():  # some formats have two
            file.replace(path.with_name(file.name))


def _format_of(path: Path) -> str | None:
    """Return the format that a suffix stands for, or None to leave the verdict to meshio."""
    import meshio

    known = meshio.extension_to_filetypes | {".msh": ["gmsh"]}
    suffixes = [suffix for suffix in known if path.name.lower().endswith(suffix)]
    return known[suffixes[0]][0] if suffixes else None


def _holds(path: Path, file_format: str | None, cells: int) -> bool:
    """Return whether a file has all the cells. Some writers drop them, or garble their numbers."""
    import meshio

    readable = {name for names in meshio.extension_to_filetypes.values() for name in names}
    if file_format in TRUSTED or file_format not in readable:
        return True
    chatter = io.StringIO()
    with redirect_stdout(chatter), redirect_stderr(chatter), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return sum(len(block) for block in meshio.read(path, file_format).cells) == cells
        except (Exception, SystemExit):  # meshio exits if it cannot read a file
            return False


def _refusal(path: Path, reason: str) -> InputError:
    return InputError(printable(f"meshio cannot write {path}: {reason}; try .vtu or .msh"))
