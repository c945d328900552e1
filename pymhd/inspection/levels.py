"""The levels of a multigrid method as plain matrices and index lists."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import bsr_array, csr_array, eye_array
from scipy.sparse.linalg import LinearOperator

from pymhd.inspection.numbering import Numbering
from pymhd.linalg.arrays import Array, Lists
from pymhd.solve.jacobian import Jacobian


class Level(NamedTuple):
    """The coarsest level is factorised, and has no prolongation; its patches are those that it would relax."""

    matrix: csr_array
    prolongation: csr_array | None  # from the level below; its transpose restricts
    patches: list[Array]  # the rows of each star


def multigrid_levels(jacobian: Jacobian, block: str, stars: int) -> list[Level]:
    """For the block "u" or "EB", coarsest first, with patches around the entities of dimension `stars`."""

    def no_smoother(matrix: LinearOperator, _: object) -> LinearOperator:
        return matrix

    hierarchy, levels = jacobian.hierarchy, []
    links = hierarchy.links(jacobian.system, block, lowest=0)
    systems = [jacobian.system, *(link.coarse for link in links)]
    for system, link, level in zip(
        systems, [*links, None], jacobian.multigrid(block, no_smoother).levels[::-1], strict=True
    ):
        numbering, prolongation = Numbering(system), None
        matrix = numbering.matrix(level.matrix.to_scipy(), block, block)
        if link:
            rows, columns = numbering.places(block), Numbering(link.coarse).places(block)
            prolongation = link.transfer(block).to_scipy()[rows][:, columns]
            if block == "u" and system.continuous:
                interiors = _inverse_on(
                    numbering.patches(block, hierarchy.macro_cells(link)), matrix
                )
                prolongation = (prolongation - interiors @ matrix @ prolongation).tocsr()
        patches = numbering.patches(block, hierarchy.patches.nodes(system, block, stars))
        levels.append(Level(matrix, prolongation, np.split(patches.items, patches.starts[1:])[:-1]))
    return levels[::-1]


def _inverse_on(patches: Lists, matrix: csr_array) -> csr_array:
    """The sum of the matrix's inverses on patches that are all of one size."""
    rows = patches.items.reshape(len(patches.sizes), -1)
    i, j = np.broadcast_arrays(rows[:, :, None], rows[:, None])
    inverses = np.linalg.inv(matrix[i.ravel(), j.ravel()].reshape(i.shape))
    restriction = eye_array(matrix.shape[0], format="csr")[patches.items]
    return (
        restriction.T
        @ bsr_array((inverses, np.arange(len(rows)), np.arange(len(rows) + 1)))
        @ restriction
    )
