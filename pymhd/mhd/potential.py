"""The electric potential φ as an auxiliary unknown of the flow's block.

In 3D most of u × B is cancelled by a field E = ∇φ, so the matrix D alone overstates the Lorentz force. The flow's true
Schur complement has the projection of u × B that is free of divergence, which is dense. With φ it is sparse:

    [ F + D      J ∇   ]
    [ ∇ᵀ G    ∇ᵀ M_E ∇ ]

These are the terms of E, with gradients for its test and trial functions. Only preconditioners have a φ.
"""

from typing import Any

import numpy as np

from pymhd.fem.assembly import assemble_matrices
from pymhd.fem.forms import Slot, Term
from pymhd.linalg.arrays import Array
from pymhd.linalg.profile import phase
from pymhd.linalg.sparse import Matrix
from pymhd.mhd import cell_terms, facet_terms
from pymhd.mhd.cell_terms import E
from pymhd.mhd.coefficients import At, Coefficients
from pymhd.mhd.system import Blocks, System

GRAD_PHI = Slot("phi", "grad")
LEAK = (
    1e-6  # of the conductance of the whole domain: far above rounding, and far below that of a cell
)


def _on_gradients(term: Term) -> Term:
    """The term with ∇φ in the place of E. The gradient of a scalar has a leading axis for its one component."""

    def apply(trial: Array, at: Any) -> Array:
        return term.apply(trial[0] if term.trial == E else trial, at)

    return Term(
        apply,
        GRAD_PHI if term.test == E else term.test,
        GRAD_PHI if term.trial == E else term.trial,
        term.operator,
    )


CELL_TERMS = [
    _on_gradients(term)
    for term in (cell_terms.lorentz_of_E, cell_terms.induction_of_u, cell_terms.electric_mass)
]
WALL_CURRENT = _on_gradients(facet_terms.wall_current)


def potential_blocks(system: System, x: Array, coefficients: Coefficients) -> Blocks:
    """The rows and columns that the potential adds to the velocity's block, at the state x."""
    thin = [
        part
        for part, wall in enumerate(system.problem.conditions)
        if wall.conductance and not wall.conducting
    ]
    form = [
        *((batch, CELL_TERMS) for batch in system.cells(3 * system.degree)),
        *((batch, [WALL_CURRENT]) for batch in system.walls(thin, 2 * system.degree)),
    ]
    blocks = {key: system.zero_matrix(*key) for key in (("u", "phi"), ("phi", "u"), ("phi", "phi"))}
    spaces = {**system.spaces, "phi": system.space("phi")}
    with phase("matrix assembly", system.level):
        assemble_matrices(
            form,
            lambda batch: At(batch, spaces, system.split(x), system.problem, coefficients),
            blocks,
        )
    if not system.fixed["E"]:
        _ground(blocks["phi", "phi"], system.measure ** (1 / system.mesh.dim))
    return blocks


def _ground(laplacian: Matrix, length: float) -> None:
    """Fix the constant in φ by a leak at the first vertex, in place. No current takes it, as no other path leads out.

    That vertex is the same on every level, so the coarse matrices stay those of the fine one.
    """
    layout = laplacian.rows
    nodes = np.flatnonzero(layout.ids[layout.node_starts[:-1]] == 0).astype(np.int32)[:, None]
    first_unknown = np.array([[0, 1]])
    laplacian.add(
        np.full((len(nodes), 1, 1), LEAK * length), nodes, first_unknown, nodes, first_unknown
    )
