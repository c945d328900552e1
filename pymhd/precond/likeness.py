"""Which cells look alike to a smoother, so that their rows of a level's matrix can be shared.

A smoother only corrects errors on the scale of a cell. There, diffusion outweighs a small change of
u or B. So the state is rounded in steps that diffusion hides, and on a fine mesh few different
rows are left. The coarsest level and the outer iteration keep the true state.
"""

import numpy as np

from pymhd.fem.batches import cell_maps, contract
from pymhd.linalg import fingerprints
from pymhd.linalg.arrays import Array
from pymhd.mhd.coefficients import At, Coefficients
from pymhd.mhd.system import System
from pymhd.precond.blocks import Group

# The slowest error on a star decays at about this many times ν / diam², η / diam² or the rate of
# the time step. Rounding changes a rate by at most half of its step.
VISCOUS_STEP = 16
RESISTIVE_STEP = 8
TRANSIENT_STEP = 0.3


def cell_likeness(system: System, blocks: Group, x: Array, c: Coefficients) -> Array:
    """Return a fingerprint of each cell's shape, walls, conductivity and rounded state."""
    mesh = system.mesh
    walls = mesh.facet_parts[mesh.entities[-2]].T
    conductivities = mesh.inherited(system.problem.conductivities).astype(float)
    given = [mesh.shapes.view(np.int64), conductivities.view(np.int64), *walls]
    likeness = fingerprints.of_columns(np.array(given))
    evaluate = system.evaluator(x, c)
    for batch in system.regions.cells(1):
        numbers = np.concatenate(_cell_numbers(evaluate(batch), blocks))
        likeness[batch.cells[0]] += fingerprints.of_columns(np.rint(numbers))
    return likeness


def _cell_numbers(at: At, blocks: Group) -> list[Array]:
    """Return the rates (component, cell) of the terms that depend on the state, in steps."""
    c = at.c
    edges, inverses, _ = cell_maps(at.batch.mesh, at.batch.cells[0])
    inverse_square = 1 / (edges**2).sum(axis=0).max(axis=0)  # of about the diameter
    crossing = contract(inverses, at.u)[:, 0, 0]
    numbers = []
    if "u" in blocks:
        B = at.B[:, 0, 0]
        braking = c.S * B * np.linalg.norm(B, axis=0)
        step = VISCOUS_STEP * c.nu * inverse_square + TRANSIENT_STEP * c.rate
        numbers += [crossing / step, braking / step]
    if "EB" in blocks:
        step = RESISTIVE_STEP * c.eta * inverse_square + TRANSIENT_STEP * c.rate
        numbers.append(crossing / step)
    return numbers
