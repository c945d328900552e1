"""The electric potential φ as an auxiliary unknown of the flow's block.

In 3D most of u × B is cancelled by a field E = −∇φ, so the matrix D alone overstates the Lorentz
force. The flow's true Schur complement has the projection of u × B that is free of divergence,
which is dense. With φ it is sparse:

    [  F + D     −J ∇   ]
    [ −∇ᵀ G    ∇ᵀ M_E ∇ ]

This is the matrix of the limit Rem = 0, at the present B.
"""

import numpy as np

from pymhd.discrete.integrals import EXACT, Compression
from pymhd.discrete.sparsity import Blocks
from pymhd.discrete.system import System
from pymhd.discrete.values import Coefficients
from pymhd.linalg.arrays import Array
from pymhd.linalg.sparse.matrix import Matrix
from pymhd.mhd.equations.cell_terms import electric_mass, induction_of_u, lorentz_of_E
from pymhd.mhd.equations.electric_terms import on_pieces
from pymhd.mhd.equations.facet_terms import wall_current
from pymhd.mhd.equations.fields import GRAD_PHI
from pymhd.mhd.problem import Problem

LEAK = 1e-6  # of the whole domain's conductance: far above rounding, and far below a cell's
CELL_TERMS = on_pieces([lorentz_of_E, induction_of_u, electric_mass], [GRAD_PHI])
WALL_TERMS = on_pieces([wall_current], [GRAD_PHI])


def potential_blocks(
    problem: Problem, system: System, x: Array, c: Coefficients, compression: Compression = EXACT
) -> Blocks:
    """Return the rows and columns that the potential adds to the velocity's block."""
    walls = system.regions.walls(problem.thin_walls, 2 * system.term_degree)
    form = system.on_cells(CELL_TERMS, 3 * system.term_degree)
    form += [(batch, WALL_TERMS) for batch in walls]
    blocks = system.zero_matrices(
        [("u", "phi"), ("phi", "u"), ("phi", "phi")], c, compression.representatives
    )
    return system.assemble(form, x, c, blocks, compression)


def grounded(problem: Problem, system: System, laplacian: Matrix) -> Matrix:
    """Return a copy of the potential's matrix, with its constant fixed by a leak at one vertex.

    No current takes it, as no other path leads out. That vertex is the same on every level, so
    the coarse matrices stay those of the fine one.
    """
    coarse = problem.mesh
    conductivities = problem.conductivities
    vertex = coarse.cells[conductivities.argmax()].min()
    conductance = conductivities.max() * system.measure ** (1 / coarse.dim)
    layout = laplacian.rows
    is_leaky = layout.ids[layout.node_starts[:-1]] == coarse.ids[0][vertex]
    nodes = np.flatnonzero(is_leaky).astype(np.int32)[:, None]
    first_unknown = np.array([[0, 1]])
    leak = np.full((len(nodes), 1, 1), LEAK * conductance)
    leaking = laplacian.copy()
    leaking.add(leak, nodes, first_unknown, nodes, first_unknown)
    return leaking
