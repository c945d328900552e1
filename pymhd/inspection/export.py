"""The Jacobian's blocks as Matrix Market files, for other programs to read."""

from collections.abc import Callable
from functools import partial
from os import PathLike
from pathlib import Path
from typing import BinaryIO

import numpy as np
from scipy.io import mmwrite

from pymhd.errors import InputError
from pymhd.inspection.numbering import Numbering, Unknowns
from pymhd.mhd.problem import FIELDS
from pymhd.mhd.system import BLOCK_OF
from pymhd.solve.solution import Solution

# The blocks that are not zero by construction, by their test and trial field.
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
}


def export_matrices(solution: Solution, folder: str | PathLike[str]) -> None:
    """Write the Jacobian at a solution, as `u_u.mtx`, `u_p.mtx` and so on, and `key.csv`, which says what each row is.

    Constrained unknowns are left out. Under MPI every rank must call it; rank 0 gathers one block at a time and writes
    what a serial run would.
    """

    def write(name: str, contents: Callable[[BinaryIO], None]) -> None:
        with system.ranks.agreeing():
            if system.ranks.rank == 0:
                _write(Path(folder), name, contents)

    system, c, picard = solution.system, solution.coefficients, solution.settings.picard
    numbering = Numbering(system)
    write(
        "key.csv",
        partial(_write_key, {field: numbering.unknowns(field, solution.x) for field in FIELDS}),
    )
    blocks = system.jacobian(solution.x, c, picard)
    for (row, column), contents in CONTENTS.items():
        matrix = numbering.matrix(blocks[BLOCK_OF[row], BLOCK_OF[column]].to_scipy(), row, column)
        comment = (
            f" rows {row}, columns {column}: {contents}{' (Picard: no term with ~)' * picard}\n"
            f" Re = {1 / c.nu:g}, Rem = {1 / c.eta:g}, S = {c.S:g}, gamma = {c.gamma:g}, t = {solution.t:g}"
        )
        write(
            f"{row}_{column}.mtx", partial(mmwrite, a=matrix, comment=comment, symmetry="general")
        )


def _write(folder: Path, name: str, contents: Callable[[BinaryIO], None]) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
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
        table = np.rec.fromarrays(
            [np.cumsum(each.free), each.entity, each.number, *each.position.T, each.values]
        )
        np.savetxt(file, table[each.free], fmt=f"{field},%d,%s,%d,{'%.15g,' * len(axes)}%.17g")
