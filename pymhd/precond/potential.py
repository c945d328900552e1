"""The electric potential φ as an auxiliary unknown of the flow's block.

In 3D most of u × B is cancelled by a field E = ∇φ, so the matrix D alone overstates the Lorentz
force. The flow's true Schur complement has the projection of u × B that is free of divergence,
which is dense. With φ it is sparse:

    [ F + D      J ∇   ]
    [ ∇ᵀ G    ∇ᵀ M_E ∇ ]

These are the terms of E, with gradients for its test and trial functions.
"""

from dataclasses import replace

import numpy as np

from pymhd.fem.forms import Slot
from pymhd.linalg.arrays import Array
from pymhd.linalg.sparse import Matrix
from pymhd.mhd.cell_terms import E, electric_mass, induction_of_u, lorentz_of_E
from pymhd.mhd.coefficients import At, Coefficients
from pymhd.mhd.facet_terms import wall_current
from pymhd.mhd.system import Blocks, System
from pymhd.mhd.terms import ModelTerm

GRAD_PHI = Slot("phi", "grad")
LEAK = 1e-6  # of the whole domain's conductance: far above rounding, and far below a cell's


def _on_gradients(term: ModelTerm) -> ModelTerm:
    """The term with ∇φ in the place of E."""

    def apply(trial: Array, at: At) -> Array:
        # The gradient of a scalar has a leading axis for its one component.
        return term.apply(trial[0] if term.trial == E else trial, at)

    test = GRAD_PHI if term.test == E else term.test
    trial = GRAD_PHI if term.trial == E else term.trial
    return replace(term, apply=apply, test=test, trial=trial)


CELL_TERMS = [_on_gradients(term) for term in (lorentz_of_E, induction_of_u, electric_mass)]
WALL_CURRENT = _on_gradients(wall_current)


def potential_blocks(system: System, x: Array, c: Coefficients) -> Blocks:
    """Return the rows and columns that the potential adds to the velocity's block."""
    thin = [part for part, terms in system.terms.walls.items() if wall_current in terms]
    form = system.on_cells(CELL_TERMS, 3 * system.degree)
    form += [(batch, [WALL_CURRENT]) for batch in system.regions.walls(thin, 2 * system.degree)]
    blocks = system.zero_matrices([("u", "phi"), ("phi", "u"), ("phi", "phi")])
    system.assemble(form, x, c, blocks)
    if not system.fixed["phi"]:
        _ground(blocks["phi", "phi"], system.measure ** (1 / system.mesh.dim))
    return blocks


def _ground(laplacian: Matrix, length: float) -> None:
    """Fix the constant in φ by a leak at the first vertex, in place.

    No current takes it, as no other path leads out. That vertex is the same on every level, so
    the coarse matrices stay those of the fine one.
    """
    layout = laplacian.rows
    is_first = layout.ids[layout.node_starts[:-1]] == 0
    nodes = np.flatnonzero(is_first).astype(np.int32)[:, None]
    first_unknown = np.array([[0, 1]])
    leak = np.full((len(nodes), 1, 1), LEAK * length)
    laplacian.add(leak, nodes, first_unknown, nodes, first_unknown)
