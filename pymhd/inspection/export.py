"""The Jacobian's blocks as Matrix Market files, for other programs to read."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from itertools import product
from os import PathLike
from pathlib import Path
from typing import BinaryIO

import numpy as np
from scipy.io import mmwrite

from pymhd.discrete.sparsity import Blocks
from pymhd.errors import InputError
from pymhd.inspection.numbering import Numbering, Unknowns
from pymhd.inspection.pointwise import as_pointwise
from pymhd.precond.shifted import mass_matrices
from pymhd.solve.solution import Solution

# The paper's names for the blocks, by their test and trial field.
CONTENTS = {
    ("u", "u"): "F + D",
    ("u", "p"): "B^T",
    ("u", "E"): "J",
    ("u", "B"): "J~ + D1~ + D2~",
    ("p", "u"): "B",
    ("E", "u"): "G",
    ("E", "E"): "M_E",
    ("E", "B"): "G~ - A/Rem",
    ("B", "E"): "A^T",
    ("B", "B"): "C",
    # With Rem = 0.
    ("u", "phi"): "-J grad",
    ("phi", "u"): "-grad^T G",
    ("phi", "phi"): "grad^T M_E grad",
    ("u", "E0"): "J",
    ("E0", "u"): "G",
    ("phi", "E0"): "-grad^T M_E",
    ("E0", "phi"): "-M_E grad",
    ("E0", "E0"): "M_E",
    # With a mean velocity.
    ("u", "f0"): "-(f0, v)",
    ("f0", "u"): "(u, g)",
}


def export_matrices(solution: Solution, folder: str | PathLike[str]) -> None:
    """Write the Jacobian at a solution, as `u_u.mtx`, `u_p.mtx` and so on.

    `mass/u.mtx` and its like are the matrices of the time derivatives.

    Constrained unknowns are left out, and `key.csv` says what each row is. Under MPI every rank
    must call this; rank 0 gathers one block at a time, and writes what a serial run would.

    Parameters
    ----------
    solution : Solution
    folder : str or Path

    Examples
    --------
    >>> solution = pymhd.Solver(pymhd.problems.ldc2d(base=2, levels=0)).solve()
    >>> pymhd.inspection.export_matrices(solution, "matrices")
    """
    solution = as_pointwise(solution)
    system = solution.system
    model = system.model
    c = solution.coefficients
    picard = solution.settings.picard

    def write(name: str, contents: Callable[[BinaryIO], None]) -> None:
        with system.ranks.agreeing():
            if system.ranks.rank == 0:
                _write(Path(folder), name, contents)

    numbering = Numbering(system)
    unknowns = {field: numbering.unknowns(field, solution.x) for field in model.names}
    write("key.csv", partial(_write_key, unknowns))
    blocks = system.jacobian(solution.x, c, picard)
    remark = " (Picard: no term with ~)" if picard else ""
    parameters = (
        f"Re = {1 / c.nu:g}, Rem = {1 / c.eta:g}, S = {c.S:g}, "
        f"gamma = {c.gamma:g}, t = {solution.t:g}"
    )

    def write_matrix(name: str, blocks: Blocks, row: str, column: str, contents: str) -> None:
        stored = blocks[model[row].block, model[column].block].to_scipy()
        matrix = numbering.matrix(stored, row, column)
        comment = f" rows {row}, columns {column}: {contents}\n {parameters}"
        write(f"{name}.mtx", partial(mmwrite, a=matrix, comment=comment, symmetry="general"))

    coupled = {(term.test.field, term.trial.field) for term in model.terms if term.trial}
    for row, column in product(model.names, repeat=2):
        if (row, column) in coupled:
            contents = CONTENTS.get((row, column), "the Jacobian") + remark
            write_matrix(f"{row}_{column}", blocks, row, column, contents)
    del blocks
    for name in model.evolving:
        masses = mass_matrices(system, solution.x, c, (model[name].block,))
        write_matrix(f"mass/{name}", masses, name, name, "the weight of the time derivative")


def _write(folder: Path, name: str, contents: Callable[[BinaryIO], None]) -> None:
    try:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with (folder / name).open("wb") as file:
            contents(file)
    except OSError as error:
        raise InputError(
            f"cannot write matrices to {str(folder)!r}: {error.strerror or error}"
        ) from None


def _write_key(unknowns: dict[str, Unknowns], file: BinaryIO) -> None:
    """Rows count from one, as Matrix Market's do."""
    axes = "xyz"[: unknowns["u"].position.shape[1]]
    file.write(f"field,row,entity,number,{','.join(axes)},value\n".encode())
    for field, each in unknowns.items():
        rows = np.cumsum(each.free)
        table = np.rec.fromarrays([rows, each.entity, each.number, *each.position.T, each.values])
        np.savetxt(file, table[each.free], fmt=f"{field},%d,%s,%d,{'%.15g,' * len(axes)}%.17g")
