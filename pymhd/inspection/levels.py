"""The levels of a multigrid method as plain matrices and index lists."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import bsr_array, csr_array, eye_array
from scipy.sparse.linalg import LinearOperator

from pymhd.discrete.hierarchy import LevelPair
from pymhd.inspection.numbering import Numbering
from pymhd.linalg.arrays import Array, Lists
from pymhd.precond.jacobian import Jacobian
from pymhd.precond.multigrid import multigrid
from pymhd.precond.patches import Patches
from pymhd.precond.plan import CyclePlan


class Level(NamedTuple):
    """The coarsest is factorised, and has no prolongation; its patches are not used."""

    matrix: csr_array
    prolongation: csr_array | None  # from the level below; its transpose restricts
    patches: list[Array]  # the rows of each star


def multigrid_levels(jacobian: Jacobian, block: str, stars: int) -> list[Level]:
    """Return the levels for "u" or "EB", coarsest first, with stars of that dimension."""

    def no_smoother(matrix: LinearOperator, _: object) -> LinearOperator:
        return matrix

    patches = jacobian.setup.patches
    pairs = jacobian.setup.hierarchy.level_pairs(jacobian.system, (block,), lowest=0)[::-1]
    systems = [*(pair.coarse for pair in pairs), jacobian.system]
    cycle = multigrid(jacobian, CyclePlan((block,), no_smoother, lowest=0))
    levels = []
    for system, pair, level in zip(systems, [None, *pairs], cycle.levels, strict=True):
        numbering = Numbering(system)
        matrix = numbering.matrix(level.matrix.to_scipy(), block, block)
        prolongation = _prolongation(pair, block, matrix, patches) if pair else None
        rows = numbering.patches(block, patches.nodes(system, (block,), stars))
        levels.append(Level(matrix, prolongation, np.split(rows.items, rows.starts[1:])[:-1]))
    return levels


def _prolongation(pair: LevelPair, block: str, matrix: csr_array, patches: Patches) -> csr_array:
    fine = Numbering(pair.fine)
    coarse = Numbering(pair.coarse)
    plain = pair.transfer(block).to_scipy()[fine.places(block)][:, coarse.places(block)]
    if block != "u" or not pair.fine.continuous:
        return plain
    interiors = _inverse_on(fine.patches(block, patches.macro_cells(pair)), matrix)
    return (plain - interiors @ matrix @ plain).tocsr()


def _inverse_on(patches: Lists, matrix: csr_array) -> csr_array:
    """The sum of the matrix's inverses on patches that are all of one size."""
    rows = patches.items.reshape(len(patches.sizes), -1)
    i, j = np.broadcast_arrays(rows[:, :, None], rows[:, None])
    inverses = np.linalg.inv(matrix[i.ravel(), j.ravel()].reshape(i.shape))
    block_diagonal = bsr_array((inverses, np.arange(len(rows)), np.arange(len(rows) + 1)))
    restriction = eye_array(matrix.shape[0], format="csr")[patches.items]
    return restriction.T @ block_diagonal @ restriction
