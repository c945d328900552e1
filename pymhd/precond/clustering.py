"""Clustering the cells that look alike to a smoother, so that they can share rows of its matrix.

A smoother only corrects errors on the scale of a cell. There, diffusion outweighs a small change of
u or B. So cells of one shape are alike if their states agree in steps that diffusion hides. On a
fine mesh few different rows are then left. The coarsest level and the outer iteration keep the true
state.
"""

import numpy as np

from pymhd.discrete.scales import root_mean_squares
from pymhd.discrete.system import System
from pymhd.discrete.values import At, Coefficients
from pymhd.fem.assembly.batches import Batch, cell_maps, contract
from pymhd.fem.meshes.locate import diameter
from pymhd.linalg import hashes
from pymhd.linalg.arrays import Array
from pymhd.linalg.parallel import colouring
from pymhd.linalg.profile import phase
from pymhd.mhd.equations.heat_terms import GRAD_T
from pymhd.precond.blocks import Group

# The slowest error on a star decays at about this many times ν / diam², η / diam² or the rate of
# the time step. Rounding changes a rate by at most half of its step.
VISCOUS_STEP = 16
RESISTIVE_STEP = 8
TRANSIENT_STEP = 0.3
# A flow carries smooth errors too, which decay slowly. So u is rounded as on a mesh of at most
# this many cells across the domain.
CELLS_ACROSS = 16
SLOWEST_FLOW = 100  # the decay rate of Stokes flow in a square, in ν / diam²


@phase("clustering")
def find_representatives(system: System, blocks: Group, x: Array, c: Coefficients) -> Array:
    """Return for each cell the one that represents its cluster."""
    mesh = system.mesh
    evaluate = system.evaluator(x, c)
    batches = system.regions.cells(1)
    length = diameter(system.coarse)
    is_coupled = {"u", "EB"} <= set(blocks)
    (field,) = root_mean_squares(system, x, ["B"], c) if is_coupled else [0.0]

    def numbers_of(batch: Batch) -> Array:
        return _cell_numbers(evaluate(batch), blocks, length, field)

    found = colouring.run(numbers_of, batches, [batch.thread_part for batch in batches])
    numbers = np.zeros((len(found[0]) if found else 0, len(mesh.cells)))  # none in a solid
    for batch, values in zip(batches, found, strict=True):
        numbers[:, batch.cells[0]] = values
    alike = hashes.classes(system.cell_hashes + hashes.of_columns(np.rint(numbers)))
    return alike.representatives[alike.of]


def _cell_numbers(at: At, blocks: Group, length: float, field: float) -> Array:
    """Return the rates (component, cell) of the terms that depend on the state, in steps.

    Where u and E are relaxed together, `field` is the root mean square of B.
    """
    c = at.c
    edges, inverses, _ = cell_maps(at.batch.mesh, at.batch.cells[0])
    size = np.sqrt((edges**2).sum(axis=0).max(axis=0))  # about the diameter
    span = np.maximum(size, length / CELLS_ACROSS)
    crossing = contract(inverses, at.u)[:, 0, 0]
    transient = TRANSIENT_STEP * c.rate
    numbers = []
    if "u" in blocks:
        B = at.B[:, 0, 0]
        braking = c.S * B * np.linalg.norm(B, axis=0)
        numbers.append(crossing / (VISCOUS_STEP * c.nu / (size * span) + transient))
        numbers.append(braking / (VISCOUS_STEP * c.nu / size**2 + transient))
    if "EB" in blocks:
        numbers.append(crossing / (RESISTIVE_STEP * c.eta / (size * span) + transient))
    if field:  # E follows u × B, and no diffusion hides an error in that
        numbers.append(at.B[:, 0, 0] / field)
    if "T" in blocks:
        thermal = VISCOUS_STEP * c.kappa / (size * span) + transient
        # An error in ∇T meets the smooth flows of the coarse correction too, which decay slowly.
        viscous = SLOWEST_FLOW * c.nu / length**2 + transient
        buoyancy = np.linalg.norm(at.buoyancy[:, 0, 0], axis=0)
        numbers.append(crossing / thermal)
        numbers.append(buoyancy * at[GRAD_T][0, :, 0, 0] / (viscous * thermal))
    return np.concatenate(numbers)
