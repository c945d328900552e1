"""Estimates of the memory and the work that a solve needs, made before anything large is allocated."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from pymhd.fem.refinement import refined_totals
from pymhd.linalg.dissection import plan_fronts
from pymhd.linalg.memory import available_bytes, require_memory
from pymhd.linalg.ranks import Ranks
from pymhd.mhd.anisotropy import is_anisotropic
from pymhd.mhd.problem import Problem
from pymhd.mhd.system import System, field_elements
from pymhd.solve.settings import Settings

# Bytes for each cell and each entry of its element matrix for u, by dimension: bounds on measured peaks.
LEAN = {2: 190, 3: 200}  # of a whole solve, with the smallest patches
PAPER = {2: 260, 3: 520}  # of a whole solve by the paper's preconditioner
BESIDE_PATCHES = {2: 45, 3: 60}  # of a preconditioner's matrices, and the Krylov vectors
STARS = {2: 60, 3: 130}  # of the vertex stars of the two blocks
COUPLED_STARS = {2: 130, 3: 340}
LINE_FILL = 1.5  # what a star takes in a line, over what it takes alone
MACRO_STARS = {2: 1.3, 3: 2.5}  # the factor for Scott–Vogelius

# The fronts of the flow's block, over those of a matrix that has its unknowns in the cells and couples neighbours.
FRONT_WIDTH = {1: 1.65, 2: 1.2}  # for degree 1, and for higher ones
BYTES_AN_ENTRY = 14  # of those factors, with the work space and the smaller factors of (E, B)
CHEAP_OPERATIONS = 3e10  # a second or two
CHEAP_OPERATIONS_AN_UNKNOWN = 1e5  # of the finest mesh: about what the patches of stars take
CHEAP_BESIDE_LINES = 1e6  # for each of its own unknowns: about what a solve with lines takes


class Factorisation(NamedTuple):
    """What the sparse LU of the coarsest level costs."""

    degree: int
    operations: float
    bytes: float


def _sizes(dim: int, degree: int, continuous: bool, totals: tuple[int, ...]) -> tuple[int, int]:
    """The number of unknowns, and of the entries of all element matrices for u."""
    elements = field_elements(dim, degree, continuous)
    unknowns = sum(
        size * total
        for element in elements.values()
        for size, total in zip(element.entity_sizes, totals, strict=True)
    )
    return unknowns, totals[-1] * elements["u"].size ** 2


def _direct_bytes(dim: int, cells: int, entries: int) -> float:
    """Of the factors of (u, E, B) together, by nested dissection: n log n in 2D and n^(4/3) in 3D."""
    return entries * (55 * cells.bit_length() if dim == 2 else 110 * cells ** (1 / 3))


def direct_solver_fits(system: System) -> bool:
    """Whether rank 0 can factorise a system's (u, E, B) block."""
    mesh = system.mesh
    entries = _sizes(mesh.dim, system.degree, system.continuous, mesh.totals)[1]
    return system.ranks.broadcast(
        _direct_bytes(mesh.dim, mesh.totals[-1], entries) < 0.8 * available_bytes()
    )


def patches_fit(system: System, kind: dict[int, int], lines_a_vertex: float = 0.0) -> bool:
    """Whether there is room for patches of the kind `STARS` or `COUPLED_STARS`, or for lines of them."""
    mesh, ranks = system.mesh, system.ranks
    entries = (
        _sizes(mesh.dim, system.degree, system.continuous, mesh.totals)[1]
        * ranks.on_this_machine
        / ranks.size
    )
    patches = kind[mesh.dim] * (LINE_FILL * lines_a_vertex or 1)
    needed = (BESIDE_PATCHES[mesh.dim] + patches) * entries
    return not ranks.max(needed > available_bytes())


def plan_memory(problem: Problem, settings: Settings, ranks: Ranks) -> Factorisation | None:
    """Refuse a solve that cannot fit. Return what multigrid will factorise, which the direct solver has no use for."""
    dim = problem.mesh.dim
    totals = problem.mesh.totals
    for _ in range(problem.levels):
        totals = refined_totals(totals)
    if settings.continuous:
        totals = refined_totals(totals, "split")
    unknowns, entries = _sizes(dim, settings.degree, settings.continuous, totals)
    each = (LEAN if settings.solver == "fast" else PAPER)[dim] * (
        MACRO_STARS[dim] if settings.continuous else 1
    )
    spread = each * entries * ranks.on_this_machine / ranks.size

    def require(on_rank_zero: float, advice: str) -> None:
        with ranks.agreeing():
            require_memory(
                spread + on_rank_zero * (ranks.rank == 0),
                f"a solve with {unknowns:,} unknowns",
                advice,
            )

    if settings.solver == "direct":
        require(_direct_bytes(dim, totals[-1], entries), "use a multigrid solver")
        return None
    require(0, "use fewer cells or levels, or more machines")
    coarsest = ranks.broadcast(
        _coarsest_level(problem, settings, unknowns, spread) if ranks.rank == 0 else None
    )
    require(coarsest.bytes, "the coarse mesh is factorised: use a coarser one with more levels")
    return coarsest


def _coarsest_level(
    problem: Problem, settings: Settings, finest_unknowns: int, other_bytes: float
) -> Factorisation:
    """The coarse mesh with its own elements if that is cheap, and else with those of degree 1.

    The graph of the cells stands in for the matrix, so a thin or a long domain counts as cheap as it is.
    """
    mesh = problem.mesh
    count = mesh.totals[-1]
    cells = np.repeat(np.arange(count), mesh.dim + 1)
    graph = csr_array((np.ones(len(cells)), (cells, mesh.neighbours.ravel())), (count, count))
    fronts = plan_fronts(graph, np.ones(count, dtype=np.int64))
    totals = refined_totals(mesh.totals, "split") if settings.continuous else mesh.totals

    def with_degree(degree: int) -> Factorisation:
        element = field_elements(mesh.dim, degree, settings.continuous)["u"]
        width = FRONT_WIDTH[min(degree, 2)] * np.dot(element.entity_sizes, totals) / count
        width /= 2 if settings.continuous else 1  # most of these unknowns lie inside a cell
        return Factorisation(
            degree, fronts.operations * width**3, BYTES_AN_ENTRY * fronts.entries.sum() * width**2
        )

    own = with_degree(settings.degree)
    if settings.solver != "fast" or settings.continuous or settings.preconditioner:
        return own
    budget = max(CHEAP_OPERATIONS, CHEAP_OPERATIONS_AN_UNKNOWN * finest_unknowns)
    if own.operations > budget and is_anisotropic(problem, has_flow=True):
        budget = CHEAP_BESIDE_LINES * _sizes(mesh.dim, settings.degree, False, totals)[0]
    return (
        own
        if own.operations <= budget and own.bytes + other_bytes < available_bytes()
        else with_degree(1)
    )
