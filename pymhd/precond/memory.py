"""Estimates of the memory and the work of a solve, made before anything large is allocated."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from pymhd.fem.refinement import refined_totals
from pymhd.linalg.dissection import plan_fronts
from pymhd.linalg.memory import available_bytes, require_memory, shared_bytes
from pymhd.linalg.ranks import Ranks
from pymhd.mhd.anisotropy import is_anisotropic
from pymhd.mhd.problem import Problem
from pymhd.mhd.system import System
from pymhd.settings import Settings

# Bounds on measured peaks, by dimension: bytes for each unknown, in a solve by the default solver.
BESIDE_MATRICES = {2: 650, 3: 850}  # of the meshes, the patterns and all vectors
KRYLOV = 250  # of the vectors that are still to come when a preconditioner is made
OWN_ROWS = {
    2: 20,
    3: 150,
}  # the descendants of a straight cell have this many cells' different rows

# Bytes for each entry of the element matrices for u, if no rows or factors are shared.
LEAN = {2: 110, 3: 150}  # of multigrid with the smallest patches
PAPER = {2: 260, 3: 520}  # of a whole solve by the paper's preconditioner
BESIDE_PATCHES = {2: 70, 3: 95}  # of a preconditioner's matrices
STARS = {2: 60, 3: 130}  # of the vertex stars of the two blocks
COUPLED_STARS = {2: 130, 3: 340}
DIRECT = {2: 55, 3: 110}  # of the LU of (u, E, B), times log₂ n in 2D and n^(1/3) in 3D
LINE_FILL = 1.5  # what a star takes in a line, over what it takes alone
MACRO_STARS = {2: 1.3, 3: 2.5}  # the factor for Scott–Vogelius
DIRECT_SHARE = 0.8  # of the free memory, which a fallback to the direct solver may take

# The fronts of the flow's block, over those of a matrix on the graph of the cells.
FRONT_WIDTH = {1: 1.65, 2: 1.2}  # for degree 1, and for higher ones
BYTES_AN_ENTRY = 14  # of those factors, with the work space and the smaller factors of (E, B)
CHEAP_OPERATIONS = 3e10  # a second or two
CHEAP_OPERATIONS_AN_UNKNOWN = 1e5  # of the finest mesh: about what the patches of stars take
CHEAP_BESIDE_LINES = 1e6  # for each of its own unknowns: about what a solve with lines takes

FEWER_CELLS = "use fewer cells or levels, or more machines"


class Factorisation(NamedTuple):
    """What the sparse LU of the coarsest level costs."""

    degree: int
    operations: float
    bytes: float


class Size(NamedTuple):
    """Of a problem on one mesh."""

    dim: int
    cells: int
    unknowns: int
    entries: int  # of all element matrices for u

    @property
    def direct_bytes(self) -> float:
        """Of the factors of (u, E, B) together, by nested dissection."""
        growth = self.cells.bit_length() if self.dim == 2 else self.cells ** (1 / 3)
        return DIRECT[self.dim] * growth * self.entries


def direct_solver_fits(system: System) -> bool:
    """Whether rank 0 can factorise a system's (u, E, B) block."""
    needed = _size_of(system).direct_bytes
    return system.ranks.broadcast(needed < DIRECT_SHARE * available_bytes())


def own_share(problem: Problem, level: int) -> float:
    """Return the share of a level's rows and patches that differ, as far as the mesh decides."""
    mesh = problem.mesh
    curved = 0.0 if mesh.bulges is None else mesh.bulges.any(axis=(1, 2)).mean()
    descendants = 2 ** (mesh.dim * max(level, 0))
    return curved + (1 - curved) * min(OWN_ROWS[mesh.dim] / descendants, 1.0)


def patches_fit(
    system: System, kind: dict[int, int], lines_a_vertex: float = 0.0, share: float = 1.0
) -> bool:
    """Whether there is room for patches of the kind `STARS` or `COUPLED_STARS`, or their lines.

    Only a `share` of them and of their matrices' rows need memory of their own.
    """
    size = _size_of(system)
    ranks = system.ranks
    patches = kind[size.dim] * (LINE_FILL * lines_a_vertex or 1)
    matrices = share * (BESIDE_PATCHES[size.dim] + patches) * size.entries
    needed = (matrices + KRYLOV * size.unknowns) / ranks.size
    on_this_machine = needed * ranks.on_this_machine
    return not ranks.max(needed > available_bytes() or on_this_machine > shared_bytes())


def require_smallest_patches(system: System, share: float) -> None:
    """Refuse to go on if the state has left too little to share for even those to fit."""
    size = _size_of(system)
    ranks = system.ranks
    needed = (share * LEAN[size.dim] * size.entries + KRYLOV * size.unknowns) / ranks.size
    others = needed * (ranks.on_this_machine - 1)
    with ranks.agreeing():
        require_memory(needed, f"multigrid on {system.name}", FEWER_CELLS, others)


def plan_memory(problem: Problem, settings: Settings, ranks: Ranks) -> Factorisation | None:
    """Refuse a solve that cannot fit. Return what multigrid will factorise, if it is used."""
    totals = _totals(problem, settings, problem.levels)
    size = _size(problem, settings.degree, settings.continuous, totals)
    whole: float = PAPER[size.dim] * size.entries
    if settings.solver == "fast":
        matrices = own_share(problem, problem.levels) * LEAN[size.dim] * size.entries
        whole = matrices + BESIDE_MATRICES[size.dim] * size.unknowns
    if settings.continuous:
        whole *= MACRO_STARS[size.dim]
    own = whole / ranks.size
    others = own * (ranks.on_this_machine - 1)

    def require(on_rank_zero: float, advice: str) -> None:
        needed = own + (on_rank_zero if ranks.rank == 0 else 0)
        with ranks.agreeing():
            require_memory(needed, f"a solve with {size.unknowns:,} unknowns", advice, others)

    if settings.solver == "direct":
        require(size.direct_bytes, "use a multigrid solver")
        return None
    require(0, FEWER_CELLS)
    planned = None
    if ranks.rank == 0:
        room = min(available_bytes(), shared_bytes() - others) - own
        planned = _coarsest_level(problem, settings, size.unknowns, room)
    coarsest = ranks.broadcast(planned)
    require(coarsest.bytes, "the coarse mesh is factorised: use a coarser one with more levels")
    return coarsest


def _totals(problem: Problem, settings: Settings, levels: int) -> tuple[int, ...]:
    """The numbers of vertices, edges and so on of a level's mesh."""
    totals = problem.mesh.totals
    for _ in range(levels):
        totals = refined_totals(totals)
    return refined_totals(totals, "split") if settings.continuous else totals


def _size(problem: Problem, degree: int, continuous: bool, totals: tuple[int, ...]) -> Size:
    dim = problem.mesh.dim
    elements = problem.model.elements(dim, degree, continuous)
    unknowns = sum(
        int(size) * total
        for element in elements.values()
        for size, total in zip(element.entity_sizes, totals, strict=True)
    )
    return Size(dim, totals[-1], unknowns, totals[-1] * elements["u"].size ** 2)


def _size_of(system: System) -> Size:
    return _size(system.problem, system.degree, system.continuous, system.mesh.totals)


def _coarsest_level(
    problem: Problem, settings: Settings, finest_unknowns: int, room: float
) -> Factorisation:
    """The coarse mesh with its own elements if that is cheap, and else with those of degree 1.

    The graph of the cells stands in for the matrix, so a thin or long domain counts as cheap.
    """
    mesh = problem.mesh
    count = mesh.totals[-1]
    cells = np.repeat(np.arange(count), mesh.dim + 1)
    graph = csr_array((np.ones(len(cells)), (cells, mesh.neighbours.ravel())), (count, count))
    fronts = plan_fronts(graph, np.ones(count, dtype=np.int64))
    totals = _totals(problem, settings, levels=0)

    def with_degree(degree: int) -> Factorisation:
        element = problem.model["u"].element(mesh.dim, degree, settings.continuous)
        width = FRONT_WIDTH[min(degree, 2)] * np.dot(element.entity_sizes, totals) / count
        if settings.continuous:
            width /= 2  # most of these unknowns lie inside a cell
        entries = fronts.entries.sum() * width**2
        return Factorisation(degree, fronts.operations * width**3, BYTES_AN_ENTRY * entries)

    own = with_degree(settings.degree)
    if settings.solver != "fast" or settings.continuous or settings.preconditioner:
        return own
    budget = max(CHEAP_OPERATIONS, CHEAP_OPERATIONS_AN_UNKNOWN * finest_unknowns)
    if own.operations > budget and is_anisotropic(problem, has_flow=True):
        budget = CHEAP_BESIDE_LINES * _size(problem, settings.degree, False, totals).unknowns
    fits = own.bytes < room
    return own if own.operations <= budget and fits else with_degree(1)
