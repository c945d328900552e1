"""Clustering the cells that look alike to a smoother, so that they can share rows of its matrix.

A smoother only corrects errors on the scale of a cell. There, diffusion outweighs a small change of
u or B. So cells of one shape are alike if their states agree in steps that diffusion hides. On a
fine mesh few different rows are then left. The coarsest level and the outer iteration keep the true
state.
"""

import math
from functools import partial

import numpy as np

from pymhd.discrete.system import System
from pymhd.discrete.values import At, Coefficients
from pymhd.fem.assembly.batches import Batch, cell_maps, contract
from pymhd.fem.meshes.locate import diameter
from pymhd.linalg import hashes
from pymhd.linalg.arrays import Array
from pymhd.linalg.parallel import colouring
from pymhd.linalg.profile import phase
from pymhd.mhd.equations.heat_terms import GRAD_T
from pymhd.precond.blocks import Group, has_buoyancy

# The slowest error on a star decays at about this many times ν / diam², η / diam² or the rate of
# the time step. Rounding changes a rate by at most half of its step.
VISCOUS_STEP = 16
RESISTIVE_STEP = 8
TRANSIENT_STEP = 0.3
# A flow carries smooth errors too, which decay slowly. So u is rounded as on a mesh of at most
# this many cells across the domain.
CELLS_ACROSS = 16
SLOWEST_FLOW = 100  # the decay rate of Stokes flow in a square, in ν / diam²
SLOWEST_CONDUCTION = 4 * math.pi**2  # and that of T between cold walls, in κ / diam²


@phase("clustering")
def find_representatives(system: System, blocks: Group, x: Array, c: Coefficients) -> Array:
    """Return for each cell the one that represents its cluster."""
    mesh = system.mesh
    evaluate = system.evaluator(x, c)
    batches = system.regions.cells(1)
    length = diameter(system.coarse)
    mean_gradient = _mean_gradient_of_T(system, x) if has_buoyancy(blocks) else 0.0

    def numbers_of(batch: Batch) -> Array:
        return _cell_numbers(evaluate(batch), blocks, length, mean_gradient)

    found = colouring.run(numbers_of, batches, [batch.thread_part for batch in batches])
    numbers = np.zeros((len(found[0]) if found else 0, len(mesh.cells)))  # none in a solid
    for batch, values in zip(batches, found, strict=True):
        numbers[:, batch.cells[0]] = values
    alike = hashes.classes(system.cell_hashes + hashes.of_columns(np.rint(numbers)))
    return alike.representatives[alike.of]


def advective_step(
    size: Array | float, length: float, rate: float, diffusivity: float, decay: float
) -> Array:
    """Return the step in which the rate of crossing cells of some size is rounded.

    A time step damps the errors that are longer than diffusion reaches within it.
    """
    reach = math.sqrt(diffusivity / rate) if rate else math.inf
    span = np.maximum(size, min(length / CELLS_ACROSS, reach))
    return decay * diffusivity / (size * span) + TRANSIENT_STEP * rate


def _mean_gradient_of_T(system: System, x: Array) -> float:
    """Return the root mean square of ∇T."""
    return system.l2_norms(x, [GRAD_T], 2 * system.degree)[0] / math.sqrt(system.measure)


def _cell_numbers(at: At, blocks: Group, length: float, mean_gradient: float) -> Array:
    """Return the rates (component, cell) of the terms that depend on the state, in steps."""
    c = at.c
    edges, inverses, _ = cell_maps(at.batch.mesh, at.batch.cells[0])
    size = np.sqrt((edges**2).sum(axis=0).max(axis=0))  # about the diameter
    crossing = contract(inverses, at.u)[:, 0, 0]
    step = partial(advective_step, size, length, c.rate)
    transient = TRANSIENT_STEP * c.rate
    numbers = []
    if "u" in blocks:
        B = at.B[:, 0, 0]
        braking = c.S * B * np.linalg.norm(B, axis=0)
        numbers.append(crossing / step(c.nu, VISCOUS_STEP))
        numbers.append(braking / (VISCOUS_STEP * c.nu / size**2 + transient))
    if "EB" in blocks:
        numbers.append(crossing / step(c.eta, RESISTIVE_STEP))
    if "T" in blocks:
        thermal = step(c.kappa, VISCOUS_STEP)
        # An error in ∇T meets the smooth flows of the coarse correction too, which decay slowly.
        viscous = SLOWEST_FLOW * c.nu / length**2 + transient
        buoyancy = np.linalg.norm(at.buoyancy[:, 0, 0], axis=0)
        # A smooth error in T drives a flow, which moves T in turn. That gain is a Rayleigh number.
        conductive = SLOWEST_CONDUCTION * c.kappa / length**2 + transient
        gain = buoyancy * mean_gradient / (viscous * conductive)
        smooth_share = size / length  # by which such an error changes within a cell
        numbers.append(crossing * (1 + smooth_share * gain) / thermal)
        numbers.append(buoyancy * at[GRAD_T][0, :, 0, 0] / (viscous * thermal))
    return np.concatenate(numbers)
