"""Approximate inverses of J + σM for a real or complex shift σ, as eigenvalue problems need them.

M holds the terms of the time derivatives, so for a real σ > 0 this is the matrix of a time step.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from scipy import sparse

from pymhd.discrete.actions import Linearised
from pymhd.discrete.hierarchy import DEGREE_ONE
from pymhd.discrete.model import Sizes
from pymhd.discrete.null_space import Mode, NullSpace
from pymhd.discrete.sparsity import Blocks
from pymhd.discrete.system import System
from pymhd.discrete.values import Coefficients
from pymhd.linalg.arrays import Array
from pymhd.linalg.memory import available_bytes
from pymhd.linalg.operators import Operator, block_diagonal
from pymhd.linalg.parallel.layout import Layout
from pymhd.linalg.sparse.matrix import Matrix
from pymhd.linalg.sparse.merge import join_layouts
from pymhd.mhd.null_space import UniformFields
from pymhd.precond import given_flow
from pymhd.precond.augmentation import Augmentation
from pymhd.precond.blocks import DRIVING_FORCE, PRESSURE, UNIFORM, VELOCITY, Group
from pymhd.precond.choice import choose
from pymhd.precond.fast import planned_preconditioner
from pymhd.precond.footprint import Footprint
from pymhd.precond.jacobian import Jacobian
from pymhd.precond.memory import CHEAP_OPERATIONS, DIRECT_SHARE
from pymhd.precond.multigrid import pivot_groups
from pymhd.precond.potential import grounded
from pymhd.precond.setup import Setup

Map = Callable[[Array], Array]  # linear, of real or complex vectors

EXACT_GAMMA = 100  # a factorisation's γ over multigrid's; its Schur complement is off by 1e-4
COMPLEX_MEMORY = 4  # of a complex factorisation in real arithmetic, over a real one's
# Operations of one real factorisation for each unknown of the finest level.
CHEAP_BESIDE_CYCLES = 1e6  # about what multigrid takes for the solves at one shift
CHEAP_BELOW_CYCLES = 1e5  # a small part of that


class Shifted(NamedTuple):
    """J + σM and an approximate inverse, with the same weight γ."""

    matrix: Map
    inverse: Map


class Pencil:
    """The matrices J and M of one system, at a state whose fields have these sizes."""

    def __init__(
        self, system: System, setup: Setup, x: Array, c: Coefficients, sizes: Sizes
    ) -> None:
        self.system = system
        self.setup = setup
        self.x = x
        self.c = c
        self.sizes = sizes
        self.mass = mass_operator(system, x, c)
        self.null_space = self.conserving(setup.null_space(system))
        projections = self.null_space.projections
        self._uniform = [each for each in projections if isinstance(each, UniformFields)]
        self._inside = _factorised_blocks(system)

    def conserving(self, null_space: NullSpace) -> NullSpace:
        """Weigh its means by M, in place: what is conserved is heat, not the mean temperature."""
        for i, mode in enumerate(null_space.projections):
            if isinstance(mode, Mode):
                x = np.zeros(self.system.size)
                x[mode.block] = mode.vector
                dual = (self.mass @ x)[mode.block]
                if weight := mode.ranks.sum(mode.vector @ dual):
                    null_space.projections[i] = mode._replace(dual=dual / weight)
        return null_space

    @property
    def slow_rate(self) -> float:
        """That of advection or diffusion across the whole domain."""
        length = self.setup.hierarchy.length
        return (self.sizes["u"] + min(self.c.nu, self.c.eta) / length) / length

    def is_cheap_to_factorise(self) -> bool:
        return _can_factorise(self.system, CHEAP_BESIDE_CYCLES * self.system.total)

    def fits_factorisation(self) -> bool:
        return _can_factorise(self.system, np.inf)

    def factorised(self, shift: complex) -> Shifted:
        """Return the LU of all but p and the uniform fields, in a block triangular frame."""
        system = self.system
        c = self._weights(abs(shift))
        c = c.updated(rate=shift.real, gamma=EXACT_GAMMA * c.gamma)
        jacobian = Jacobian(system, self.setup, self.x, c, is_matrix_free=True)
        factors = self._factors(c, shift.imag)
        schur = jacobian.pressure_schur()
        gradient = jacobian.part(VELOCITY, PRESSURE)
        p, u = system.slices["p"], system.slices["u"]
        inside = np.r_[tuple(system.slices[block] for block in self._inside)]

        def inverse(residual: Array) -> Array:
            rest = residual.copy()
            x = np.zeros_like(residual)
            x[p] = schur @ rest[p]
            rest[u] -= gradient @ x[p]
            x[inside] = factors(rest[inside])
            return x

        whole_inverse: Map = inverse
        for uniform in self._uniform:
            whole_inverse = _bordered(jacobian, whole_inverse, uniform, np.result_type(shift))
        return self._projected(jacobian, shift, whole_inverse)

    def by_multigrid(self, shift: complex) -> Shifted:
        """Return the default solver's cycles for the real shift τ = |σ|, and a coarse correction.

        With R(σ) the inverse of J + σM, R(σ) = R(τ) + (τ − σ) R(σ) M R(τ). The last term is smooth,
        so a coarser level's factorisation serves for it.
        """
        rate = abs(shift)
        jacobian = Jacobian(self.system, self.setup, self.x, self._weights(rate), True)
        if self.setup.problem.flow is None:
            cycles = planned_preconditioner(jacobian, choose(jacobian, linear=True))
        else:
            cycles = given_flow.cycles(jacobian)
        if shift == rate or self._below is None:
            return self._projected(jacobian, shift, cycles.matvec)
        coarse, prolongations = self._below
        coarse_inverse = coarse.factorised(shift).inverse

        def restrict(residual: Array) -> Array:
            for prolongation in prolongations:
                residual = prolongation.rmatvec(residual)
            return residual

        def inverse(residual: Array) -> Array:
            x = cycles @ residual
            correction = coarse_inverse(by_parts(restrict, self.mass @ x))
            for prolongation in reversed(prolongations):
                correction = prolongation @ correction
            return x + (rate - shift) * correction

        return self._projected(jacobian, shift, inverse)

    @cached_property
    def _below(self) -> "tuple[Pencil, list[Operator]] | None":
        """The finest coarser level that is cheap to factorise, and the way up, finest first."""
        blocks = self.system.model.blocks
        x = self.x
        prolongations = []
        pairs = self.setup.hierarchy.level_pairs(self.system, blocks, DEGREE_ONE)
        for pair in pairs:
            x = pair.inject(x)
            prolongations.append(block_diagonal([pair.transfer(block) for block in blocks]))
            affordable = CHEAP_BESIDE_CYCLES if pair is pairs[-1] else CHEAP_BELOW_CYCLES
            if _can_factorise(pair.coarse, affordable * self.system.total):
                return Pencil(pair.coarse, self.setup, x, self.c, self.sizes), prolongations
        return None

    def _weights(self, rate: float) -> Coefficients:
        """The coefficients of a time step, with the default solver's γ and γ_B."""
        augmentation = Augmentation(self.setup.settings, self.system.coarse)
        return augmentation.suited(self.c.updated(rate=rate), self.sizes)

    def _projected(self, jacobian: Jacobian, shift: complex, inverse: Map) -> Shifted:
        """Both keep out of the null space, as in Newton's method."""
        missing = shift - jacobian.c.rate

        def multiply(x: Array) -> Array:
            return jacobian @ x + missing * (self.mass @ x) if missing else jacobian @ x

        def precondition(residual: Array) -> Array:
            consistent = by_parts(self.null_space.project_residual, residual)
            return by_parts(self.null_space.project_update, inverse(consistent))

        return Shifted(multiply, precondition)

    def _factors(self, c: Coefficients, frequency: float) -> Map:
        """The inverse of A + iωM, as that of the real matrix [[A, −ωM], [ωM, A]]."""
        system, blocks = self.system, self._inside
        couplings = [pair for pair in system.couplings if set(pair) <= set(blocks)]
        matrices = system.jacobian(self.x, c, couplings=couplings)
        if "phi" in blocks and not system.fixed["phi"]:
            matrices["phi", "phi"] = grounded(self.setup.problem, system, matrices["phi", "phi"])
        matrix = system.merged(blocks, matrices)
        del matrices
        spaces = [system.space(block) for block in blocks]
        groups = pivot_groups(spaces) if "J" in blocks else matrix.rows.make_node_ids()
        if not frequency:
            return system.factorise(matrix, groups).matvec

        masses = mass_matrices(system, self.x, c, blocks)
        mass = sparse.block_diag([each.to_scipy() for each in masses.values()], format="csr")
        mass.eliminate_zeros()
        doubled = _RealForm(matrix, frequency * mass)
        factors = system.factorise(cast(Matrix, doubled), np.tile(groups, 2))

        def solve(b: Array) -> Array:
            real, imaginary = np.split(factors @ np.concatenate([b.real, b.imag]), 2)
            return real + 1j * imaginary

        return solve


class _RealForm:
    """A complex matrix as a real one of twice the size, with all that `SparseLU` asks of one."""

    def __init__(self, real: Matrix, imaginary: sparse.csr_array) -> None:
        self.real = real
        self.imaginary = imaginary
        self.rows: Layout = join_layouts([real.rows, real.rows])
        self.shape = self.rows.size, self.rows.size

    def stored_rows(self, owned_nodes: Array) -> sparse.csr_array:
        real = self.real.to_scipy()
        return sparse.block_array([[real, -self.imaginary], [self.imaginary, real]], format="csr")


def by_parts(apply: Map, x: Array) -> Array:
    """Apply a real linear map, which may overwrite its argument, to a real or complex vector."""
    if np.iscomplexobj(x):
        return apply(x.real.copy()) + 1j * apply(x.imag.copy())
    return apply(x.copy())


def mass_operator(system: System, x: Array, c: Coefficients) -> Linearised:
    """Return M without a matrix."""
    blocks = system.model.blocks
    unit_rate = c.updated(rate=1.0)
    return Linearised(system.actions, x, unit_rate, False, blocks, blocks, factor="rate")


def mass_matrices(system: System, x: Array, c: Coefficients, blocks: Group) -> Blocks:
    """Return M's part in some blocks. It couples no block to another."""
    empty = system.zero_matrices([(block, block) for block in blocks], c)
    form = system.form(lambda term: term.factor == "rate")
    return system.assemble(form, x, c.updated(rate=1.0), empty)


def _bordered(jacobian: Jacobian, inverse: Map, uniform: UniformFields, dtype: np.dtype) -> Map:
    """Add the few unknowns of a uniform field to an inverse, by their Schur complement."""
    system = jacobian.system
    blocks = system.model.blocks
    (name,) = (block for block in blocks if system.slices[block] == uniform.block)
    rows = jacobian.part((name,), blocks)

    def tested(residual: Array) -> Array:
        return by_parts(lambda part: system.ranks.sum(uniform.vectors @ part), residual)

    responses = np.zeros((len(uniform.vectors), system.size), dtype)
    responses[:, uniform.block] = uniform.vectors
    responses -= [inverse(jacobian @ each) for each in responses]
    schur = np.column_stack([tested(rows @ each) for each in responses])

    def with_border(residual: Array) -> Array:
        x = inverse(residual)
        return x + np.linalg.solve(schur, tested(residual[uniform.block] - rows @ x)) @ responses

    return with_border


def _factorised_blocks(system: System) -> Group:
    given = tuple(field.block for field in system.model.fields if field.is_given)
    apart = PRESSURE + UNIFORM + DRIVING_FORCE + given
    return tuple(block for block in system.model.blocks if block not in apart)


def _can_factorise(system: System, operations: float) -> bool:
    """Whether a real LU takes at most so many operations, and a complex one fits on rank 0."""
    verdict = None
    if system.ranks.rank == 0:
        footprint = Footprint(system.model, system.coarse, system.level)
        blocks = _factorised_blocks(system)
        is_quick = footprint.operations(blocks) <= max(operations, CHEAP_OPERATIONS)
        needed = COMPLEX_MEMORY * footprint.factorising((blocks,))
        verdict = is_quick and needed < DIRECT_SHARE * available_bytes()
    return system.ranks.broadcast(verdict)
