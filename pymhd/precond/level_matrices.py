"""The matrices of a multigrid level: those that it solves with, and those for its patches."""

from pymhd.discrete.integrals import EXACT, Compression
from pymhd.discrete.sparsity import Blocks
from pymhd.discrete.system import System
from pymhd.discrete.terms import ModelTerm
from pymhd.discrete.values import Coefficients
from pymhd.linalg.arrays import Array
from pymhd.mhd.equations.cell_terms import lorentz_of_u
from pymhd.mhd.equations.heat_terms import unstabilised, with_frozen_penalty
from pymhd.precond.advection import UPWINDING, inertia, stabilises_heat
from pymhd.precond.blocks import Group, flow, has_buoyancy
from pymhd.precond.clustering import find_representatives
from pymhd.precond.jacobian import Jacobian
from pymhd.precond.patches import Shape, may_be_harmonic, patch_damping
from pymhd.precond.plan import CyclePlan
from pymhd.precond.potential import grounded, potential_blocks

SHIFT = 0.05  # times the diffusion rate of the whole domain; about a hundredth of the slowest decay


class LevelMatrices:
    """The matrices between some blocks, on any level, at a state x of that level.

    If they are `advective`, they have the terms of `advection.py`.
    """

    def __init__(
        self, jacobian: Jacobian, blocks: Group, c: Coefficients, advective: bool = False
    ) -> None:
        self.jacobian = jacobian
        self.blocks = blocks
        self.c = c.updated(upwind_B=UPWINDING) if advective and "EB" in blocks else c
        self.advective = advective

    def to_smooth(self, system: System, x: Array, plan: CyclePlan) -> Blocks:
        c = with_frozen_penalty(self.c) if has_buoyancy(self.blocks) else self.c
        if not plan.compressed:
            return self._assembled(system, x, c)
        representatives = find_representatives(system, self.blocks, x, self.c)
        compression = Compression(representatives, plan.reduced_quadrature)
        is_stabilised = "T" in self.blocks and stabilises_heat(system, x, self.c)
        return self._assembled(system, x, c if is_stabilised else unstabilised(c), compression)

    def to_factorise(self, system: System, x: Array) -> Blocks:
        """A little of the mass matrices spares the LU any pivoting, and any null vector."""
        c = self.c
        setup = self.jacobian.setup
        problem = setup.problem
        rate = SHIFT / setup.hierarchy.length**2
        least_B = rate * c.eta / problem.wall_delay if problem.Rem else 0.0
        least_u = rate * c.nu if setup.conserved.may_drift else 0.0
        regular = c.updated(shift_B=max(least_B - c.rate, 0), shift_u=max(least_u - c.rate, 0))
        if problem.floats_in_temperature:
            regular = regular.updated(shift_T=rate * c.kappa)
        return self._assembled(system, x, regular)

    def for_patches(self, system: System, x: Array, shape: Shape, plain: Blocks) -> Blocks | None:
        """Return the `plain` matrices with the damping that the patches need, if they need any."""
        terms = inertia(self.blocks, self.c) if self.advective else []
        if "EB" in self.blocks and may_be_harmonic(system, shape):
            terms.append(patch_damping)
        return _with_terms(system, plain, terms, x, self.c) if terms else None

    def _assembled(
        self, system: System, x: Array, c: Coefficients, compression: Compression = EXACT
    ) -> Blocks:
        """The Jacobian's own matrices serve where they can."""
        jacobian = self.jacobian
        problem = jacobian.setup.problem
        is_top = system is jacobian.system
        in_vector = tuple(block for block in self.blocks if block in system.blocks)
        if is_top and c == jacobian.c and compression is EXACT:
            matrices = jacobian.between(in_vector)
        else:
            couplings = [pair for pair in system.couplings if set(pair) <= set(in_vector)]
            matrices = system.jacobian(x, c, jacobian.settings.picard, couplings, compression)
        if self.blocks == flow(system) and "J" in system.blocks:
            # The paper's Schur complement has D.
            matrices = _with_terms(system, matrices, [lorentz_of_u], x, c)
        if "phi" in self.blocks and "phi" not in system.blocks:
            matrices = {**matrices, **potential_blocks(problem, system, x, c, compression)}
        if "phi" in self.blocks and not system.fixed["phi"]:
            matrices = {
                **matrices,
                ("phi", "phi"): grounded(problem, system, matrices["phi", "phi"]),
            }
        return matrices


def _with_terms(
    system: System, matrices: Blocks, terms: list[ModelTerm], x: Array, c: Coefficients
) -> Blocks:
    """The matrices with some terms added, to copies of the diagonal blocks that they are in."""
    blocks = {system.model[term.test.field].block for term in terms}
    copies = {(block, block): matrices[block, block].copy() for block in blocks}
    return {**matrices, **system.assemble(system.on_cells(terms, 2 * system.degree), x, c, copies)}
