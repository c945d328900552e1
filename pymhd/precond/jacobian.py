"""The Jacobian at a state, as the operator from which preconditioners are made."""

from pymhd.linalg.arrays import Array
from pymhd.linalg.operators import BlockOperator
from pymhd.linalg.sparse import Matrix
from pymhd.mhd.coefficients import Coefficients
from pymhd.mhd.system import System
from pymhd.precond.blocks import Group
from pymhd.precond.schur import ScaledPressureMass
from pymhd.precond.setup import CoarseCycles, Setup


class Jacobian(BlockOperator):
    """An operator on the system's vectors, whose blocks are `matrices[row, column]`.

    With `blocks`, it is only the part between those.
    """

    def __init__(
        self,
        system: System,
        setup: Setup,
        x: Array,
        c: Coefficients,
        cycles: CoarseCycles | None = None,
        blocks: Group | None = None,
    ) -> None:
        self.system = system
        self.ranks = system.ranks
        self.setup = setup
        self.settings = setup.settings
        self.x = x.copy()
        self.c = c
        self.cycles = cycles or CoarseCycles()
        self.reasons: list[str] = []  # for the latest preconditioner, if it was chosen from several
        blocks = blocks or system.model.blocks
        couplings = [pair for pair in system.couplings if set(pair) <= set(blocks)]
        empty = system.zero_matrices(couplings, c)
        self.matrices = system.assemble(system.linearised(c, self.settings.picard), x, c, empty)
        super().__init__(self.part(blocks, blocks).blocks, self._sizes(blocks))

    def __repr__(self) -> str:
        return f"<{self.describe()}>"

    def describe(self) -> str:
        return f"Jacobian, {self.system.total:,} unknowns"

    def move_to(self, x: Array, c: Coefficients) -> None:
        """Assemble at another state, in place: preconditioners see the new matrices."""
        if c != self.c:
            self.cycles.clear()
        self.x[:] = x
        self.c = c
        model = self.system.model
        constant = {model[name].block for name in model.multipliers}  # constraints are linear
        changing = {key: each for key, each in self.matrices.items() if constant.isdisjoint(key)}
        self.system.jacobian(x, c, self.settings.picard, into=changing)

    def part(self, rows: Group, columns: Group, velocity: Matrix | None = None) -> BlockOperator:
        """Return some rows and columns of blocks, with another velocity block if one is given."""
        matrices = dict(self.matrices)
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
        mass = self.system.mass[self.system.slices["p"]]
        return ScaledPressureMass(mass, self.c.nu, self.c.gamma)

    def _sizes(self, blocks: Group) -> list[int]:
        return [self.system.blocks[block].size for block in blocks]
