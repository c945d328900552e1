"""The Jacobian at a state, as the operator from which preconditioners are made."""

from copy import copy
from typing import Self

from pymhd.discrete.actions import Linearised
from pymhd.discrete.sparsity import Blocks, Coupling
from pymhd.discrete.system import System
from pymhd.discrete.values import Coefficients
from pymhd.linalg.arrays import Array
from pymhd.linalg.operators import BlockOperator, Operator
from pymhd.linalg.parallel import threads
from pymhd.mg.cycles import Level
from pymhd.mhd.equations.heat_terms import unstabilised
from pymhd.precond.blocks import PRESSURE, VELOCITY, Group
from pymhd.precond.schur import ScaledPressureMass
from pymhd.precond.setup import Setup

Factorisations = dict[tuple[System, Group, Coefficients], Level]


class Jacobian(Operator):
    """An operator on the system's vectors, whose blocks are `matrices[row, column]`.

    Those are assembled when they are first asked for. The default solver asks only for the ones
    that its multigrid needs, and applies the rest without a matrix.
    """

    def __init__(
        self,
        system: System,
        setup: Setup,
        x: Array,
        c: Coefficients,
        is_matrix_free: bool = False,
    ) -> None:
        super().__init__(system.size)
        self.system = system
        self.ranks = system.ranks
        self.setup = setup
        self.settings = setup.settings
        self.x = threads.copy(x)
        self.c = c
        self.is_matrix_free = is_matrix_free
        # The coarsest levels of its cycles, and those that the solve on a coarser level has left.
        self.factorised: Factorisations = {}
        self.inherited: Factorisations = {}
        self._reduced_quadrature = False
        self._matrices: Blocks = {}
        self._whole: Operator | None = None

    def __repr__(self) -> str:
        return f"<{self.describe()}>"

    def describe(self) -> str:
        return f"Jacobian, {self.system.total:,} unknowns"

    def apply(self, x: Array) -> Array:
        if self._whole is None:
            blocks = self.system.model.blocks
            self._whole = self.part(blocks, blocks)
        return self._whole.apply(x)

    @property
    def levels(self) -> list[System]:
        """Its system and the coarser ones, finest first."""
        return self.setup.hierarchy.down_from(self.system)

    def move_to(self, x: Array, c: Coefficients) -> None:
        """Go to another state. A preconditioner keeps the matrices that it has."""
        threads.copy(x, into=self.x)
        self.c = c
        self._matrices = {}
        self._whole = None

    def with_reduced_quadrature(self) -> Self:
        """Return the same Jacobian, whose matrix-free parts take a cheaper rule and fewer terms."""
        cheaper = copy(self)
        cheaper._reduced_quadrature = True
        cheaper._whole = None
        return cheaper

    def augmented(self, residual: Array) -> Array:
        """Return a residual with the term γ (div u, div v), which its rows of p give."""
        u = self.system.slices["u"]
        p = self.system.slices["p"]
        pressure = self.c.gamma * residual[p] / self.system.block_mass("p")
        augmented = threads.copy(residual)
        self.part(VELOCITY, PRESSURE).combine(residual[u], 1.0, pressure, augmented[u])
        return augmented

    @property
    def matrices(self) -> Blocks:
        return self.between(self.system.model.blocks)

    def between(self, blocks: Group) -> Blocks:
        """Return the matrices whose rows and columns are among some blocks."""
        wanted = [pair for pair in self.system.couplings if set(pair) <= set(blocks)]
        if missing := [pair for pair in wanted if pair not in self._matrices]:
            self._matrices |= self.system.jacobian(self.x, self.c, self.settings.picard, missing)
        return {pair: self._matrices[pair] for pair in wanted}

    def part(self, rows: Group, columns: Group) -> Operator:
        """Return some successive rows and columns of blocks."""
        if not self.is_matrix_free:
            return self.stored_part(rows, columns)
        picard = self.settings.picard
        c = unstabilised(self.c) if self._reduced_quadrature else self.c
        return Linearised(
            self.system.actions, self.x, c, picard, rows, columns, self._reduced_quadrature
        )

    def stored_part(
        self, rows: Group, columns: Group, velocity: Operator | None = None
    ) -> Operator:
        """Return the same from matrices, with another velocity block if one is given."""
        matrices: dict[Coupling, Operator] = {**self.matrices}
        if velocity is not None:
            matrices["u", "u"] = velocity
        blocks = {
            (rows.index(row), columns.index(column)): matrix
            for (row, column), matrix in matrices.items()
            if row in rows and column in columns
        }
        return BlockOperator(blocks, self._sizes(rows), self._sizes(columns))

    def pressure_schur(self) -> ScaledPressureMass:
        """Return −(ν + γ) M_p⁻¹, for the inverse of the pressure's Schur complement."""
        return ScaledPressureMass(self.system.block_mass("p"), self.c.nu, self.c.gamma)

    def _sizes(self, blocks: Group) -> list[int]:
        return [self.system.blocks[block].size for block in blocks]
