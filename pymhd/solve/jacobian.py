"""The Jacobian at a state, and the parts from which its preconditioners are put together."""

from collections.abc import Callable, Collection
from dataclasses import replace
from itertools import product

from scipy.sparse.linalg import LinearOperator

from pymhd.linalg.arrays import Array
from pymhd.linalg.operators import BlockOperator, block_diagonal
from pymhd.linalg.profile import phase
from pymhd.linalg.sparse import Matrix
from pymhd.mg.cycles import Level, Multigrid
from pymhd.mg.schedule import Schedule, schedule
from pymhd.mg.schwarz import AdditiveSchwarz
from pymhd.mg.transfer import CorrectedTransfer
from pymhd.mhd.coefficients import Coefficients
from pymhd.mhd.diagnostics import norms
from pymhd.mhd.gauge import Conserved
from pymhd.mhd.hierarchy import Link
from pymhd.mhd.patches import Shape, damped, may_be_harmonic
from pymhd.mhd.potential import potential_blocks
from pymhd.mhd.system import BLOCKS, PARTS, Blocks, System
from pymhd.precond.potential import PotentialSplitting
from pymhd.precond.schur import ScaledPressureMass
from pymhd.precond.triangular import UpperTriangular
from pymhd.solve.settings import Settings

Smoother = Callable[
    [Matrix, Schedule], LinearOperator
]  # from a level's matrix and patches to an approximate inverse
# The sawtooth cycles of a solve on one level, which can serve as the coarse levels of the next.
Cycles = dict[tuple[str, int, Coefficients], list[Level]]  # by block, finest level and coefficients
SHIFT = 0.05  # times the diffusion rate of the whole domain; about a hundredth of the slowest decay


class Jacobian(BlockOperator):
    """An operator on vectors [p, u, EB], whose matrices are `matrices[row, column]`."""

    def __init__(
        self,
        system: System,
        conserved: Conserved,
        settings: Settings,
        x: Array,
        c: Coefficients,
        handed_up: Cycles | None = None,
    ) -> None:
        self.cycles: Cycles = {} if handed_up is None else handed_up
        self.system, self.conserved, self.settings, self.x, self.c = (
            system,
            conserved,
            settings,
            x.copy(),
            c,
        )
        self.hierarchy, self.ranks = conserved.hierarchy, system.ranks
        self.reasons: list[str] = []  # for the latest preconditioner, if it was chosen from several
        self.matrices = system.jacobian(x, c, settings.picard)
        whole = self.part(BLOCKS, BLOCKS)
        super().__init__(whole.blocks, [system.blocks[block].size for block in BLOCKS])

    def describe(self) -> str:
        return f"Jacobian, {self.system.total:,} unknowns"

    def move_to(self, x: Array, c: Coefficients) -> None:
        """Assemble at another state, in place: preconditioners that hold the matrices see the new values."""
        if c != self.c:
            self.cycles.clear()
        self.x[:], self.c = x, c
        changing = {key: matrix for key, matrix in self.matrices.items() if "p" not in key}
        self.system.jacobian(x, c, self.settings.picard, into=changing)

    def part(
        self, rows: tuple[str, ...], columns: tuple[str, ...], velocity: Matrix | None = None
    ) -> BlockOperator:
        """Some rows and columns of blocks, with another matrix for the velocity if one is given."""
        matrices = {**self.matrices, **({} if velocity is None else {("u", "u"): velocity})}
        return BlockOperator(
            {
                (rows.index(row), columns.index(column)): matrix
                for (row, column), matrix in matrices.items()
                if row in rows and column in columns
            },
            *([self.system.blocks[block].size for block in each] for each in (rows, columns)),
        )

    def regular(self, c: Coefficients) -> Coefficients:
        """With a little of the mass matrices added, so that LU needs no pivoting and meets no singular direction."""
        rate = SHIFT / self.hierarchy.length**2
        return replace(
            c,
            rate_B=max(c.rate_B, rate * c.eta / self.system.problem.wall_delay),
            rate_u=max(c.rate_u, rate * c.nu * bool(len(self.conserved.translations))),
        )

    @property
    def alpha(self) -> float:
        """The weight of D in the Schur complement that remains when (E, B) is eliminated from a transient problem."""
        if self.settings.eliminate == "up" or not self.c.rate_B:
            return 1.0
        h = self.system.mean_cell_size
        speed = (2 * norms(self.system, self.x)["kinetic_energy"]) ** 0.5 * (
            not self.settings.picard
        )
        return 1 / (1 + (self.c.rate_B * h**2 + h * speed) / self.c.eta)

    def multigrid(
        self,
        block: str,
        smoother: Smoother,
        *,
        full: bool = False,
        sawtooth: bool = False,
        shape: Shape = Shape.VERTEX_STARS,
        lowest: int = 0,
    ) -> Multigrid:
        """For a key of `PARTS`, with patches of this shape, down to level `lowest`.

        Each level is assembled on its own mesh, from the state with the same moments. A sawtooth cycle smooths
        the finest level only after the coarse correction, and takes its coarse levels from `cycles` if it can.
        """
        c = replace(self.c, alpha=self.alpha) if block == "u" else self.c
        system, x, levels = self.system, self.x, []
        for link in self.hierarchy.links(system, block, lowest):
            levels.append(self._smoothed_level(link, block, x, c, smoother, shape))
            if sawtooth and (below := self.cycles.pop((block, link.coarse.level, c), None)):
                levels += [replace(level, presmooth=True) for level in below]
                break
            system, x = link.coarse, link.inject(x)
        else:
            matrix = system.diagonal_block(block, self._blocks(system, block, x, self.regular(c)))
            levels.append(Level(matrix, system.factorise(matrix), None, system.level))
        levels[0].presmooth = not sawtooth
        if sawtooth and self.system is not self.hierarchy.finest and not self.system.continuous:
            self.cycles[block, self.system.level, c] = levels
        return Multigrid(levels[::-1], full)

    def keep_cycles(self, blocks: Collection[str]) -> None:
        """Free the stored cycles, except those that can serve below these blocks."""
        wanted = {(block, self.system.level - 1, self.c) for block in blocks}
        for key in self.cycles.keys() - wanted:
            del self.cycles[key]

    def _smoothed_level(
        self, link: Link, block: str, x: Array, c: Coefficients, smoother: Smoother, shape: Shape
    ) -> Level:
        system = link.fine
        blocks = self._blocks(system, block, x, c)
        matrix = system.diagonal_block(block, blocks)
        prolongation = block_diagonal([link.transfer(part) for part in PARTS[block]])
        with phase("patch set-up", system.level):
            if block == "u" and system.continuous:
                interiors = AdditiveSchwarz(
                    matrix, schedule(self.hierarchy.macro_cells(link), matrix)
                )
                prolongation = CorrectedTransfer(link.transfer("u"), matrix, interiors)
            patches = self.hierarchy.patches.schedule(system, block, shape, matrix)
            if "EB" in PARTS[block] and may_be_harmonic(system, shape):
                patches = patches._replace(
                    damped=system.diagonal_block(block, damped(system, blocks, c))
                )
            return Level(matrix, smoother(matrix, patches), prolongation, system.level)

    def _blocks(self, system: System, block: str, x: Array, c: Coefficients) -> Blocks:
        """The matrices between the parts of a block, on any level. The Jacobian's own serve where they can."""
        parts = [part for part in PARTS[block] if part in BLOCKS]
        if system is self.system and c == self.c:
            blocks = self.matrices
        else:
            blocks = system.jacobian(x, c, self.settings.picard, product(parts, parts))
        return {**blocks, **potential_blocks(system, x, c)} if "phi" in PARTS[block] else blocks

    def pressure_schur(self) -> ScaledPressureMass:
        return ScaledPressureMass(
            self.system.mass[self.system.slices["p"]], self.c.nu, self.c.gamma
        )

    def hydrodynamic(
        self, velocity: LinearOperator, schur: LinearOperator | None = None
    ) -> UpperTriangular:
        """A preconditioner for the (u, p) block, from one for the augmented velocity block."""
        return UpperTriangular(
            velocity,
            self.matrices["u", "p"],
            self.pressure_schur() if schur is None else schur,
            ("u", "p"),
            swapped=True,
        )

    def monolithic(self, inverse: LinearOperator) -> UpperTriangular:
        """A preconditioner for the whole, from an approximate inverse of the (u, E, B) block."""
        return UpperTriangular(
            inverse,
            self.part(PARTS["uEB"], ("p",)),
            self.pressure_schur(),
            ("(u, E, B)", "p"),
            swapped=True,
        )

    def with_potential(
        self, flow: LinearOperator, electromagnetic: LinearOperator
    ) -> PotentialSplitting:
        """A preconditioner for the whole in 3D, from approximate inverses of the (u, φ) and the (E, B) block."""
        return PotentialSplitting(
            self, self.pressure_schur(), electromagnetic, flow, self.system.gradient
        )

    def outer(
        self, hydrodynamic: LinearOperator, electromagnetic: LinearOperator
    ) -> UpperTriangular:
        """A preconditioner for the whole, from approximate inverses of the two diagonal blocks."""
        if self.settings.eliminate == "up":
            return UpperTriangular(
                hydrodynamic, self.part(("p", "u"), ("EB",)), electromagnetic, ("(u, p)", "(E, B)")
            )
        return UpperTriangular(
            electromagnetic,
            self.part(("EB",), ("p", "u")),
            hydrodynamic,
            ("(E, B)", "(u, p)"),
            swapped=True,
        )
