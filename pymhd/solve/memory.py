"""Estimates of the memory that a solve needs, made before anything large is allocated."""

from pymhd.fem.refinement import refined_totals
from pymhd.linalg.memory import available_bytes, require_memory
from pymhd.linalg.ranks import Ranks
from pymhd.mhd.problem import Problem
from pymhd.mhd.system import System, field_elements
from pymhd.solve.settings import Settings

# Bytes for each cell and each entry of its element matrix for u, by dimension: bounds on measured peaks.
LEAN = {2: 180, 3: 190}
SINGLE = {2: 180, 3: 240}  # with vertex stars in single precision
PAPER = {2: 260, 3: 520}
COUPLED = {2: 420, 3: 950}
MACRO_STARS = {2: 1.3, 3: 2.5}  # the factor for Scott–Vogelius


def _sizes(dim: int, degree: int, continuous: bool, totals: tuple[int, ...]) -> tuple[int, int]:
    """The number of unknowns, and of the entries of all element matrices for u."""
    elements = field_elements(dim, degree, continuous)
    unknowns = sum(size * total for element in elements.values()
                   for size, total in zip(element.entity_sizes, totals, strict=True))
    return unknowns, totals[-1] * elements["u"].size ** 2


def _factor_bytes(dim: int, cells: int, entries: int, whole: bool) -> float:
    """Of nested dissection: n log n in 2D and n^(4/3) in 3D. Factors of the two blocks apart take about half."""
    growth = 55 * cells.bit_length() if dim == 2 else 110 * cells ** (1 / 3)
    return entries * growth * (1 if whole else 0.6)


def factors_fit(system: System, whole: bool) -> bool:
    """Whether rank 0 can factorise a system's (u, E, B) block, or else each of the two diagonal blocks."""
    mesh = system.mesh
    entries = _sizes(mesh.dim, system.degree, system.continuous, mesh.totals)[1]
    return system.ranks.broadcast(_factor_bytes(mesh.dim, mesh.totals[-1], entries, whole) < 0.8 * available_bytes())


def patches_fit(system: System, kind: dict[int, int]) -> bool:
    """Whether there is room for vertex stars of the kind `SINGLE`, `PAPER` or `COUPLED`."""
    mesh, ranks = system.mesh, system.ranks
    entries = _sizes(mesh.dim, system.degree, system.continuous, mesh.totals)[1] * ranks.on_this_machine / ranks.size
    needed = kind[mesh.dim] - LEAN[mesh.dim] / 2
    return not ranks.max(needed * entries > available_bytes())


def check_memory(problem: Problem, settings: Settings, ranks: Ranks) -> None:
    dim, totals = problem.mesh.dim, [problem.mesh.totals]
    for _ in range(problem.levels):
        totals.append(refined_totals(totals[-1]))
    totals = [refined_totals(each, "split") if settings.continuous else each for each in totals]
    coarse, fine = totals[0], totals[-1]
    unknowns, entries = _sizes(dim, settings.degree, settings.continuous, fine)
    each = (LEAN if settings.solver == "fast" else PAPER)[dim] * (MACRO_STARS[dim] if settings.continuous else 1)
    factorised = fine if settings.solver == "direct" else coarse
    factors = _factor_bytes(dim, factorised[-1], _sizes(dim, settings.degree, settings.continuous, factorised)[1],
                            settings.solver == "direct")
    spread = each * entries * ranks.on_this_machine / ranks.size
    advice = ("use fewer levels, or more machines" if spread > factors else "use a multigrid solver"
              if settings.solver == "direct" else "the coarse mesh is factorised: use a coarser one with more levels")
    with ranks.agreeing():
        require_memory(spread + factors * (ranks.rank == 0), f"a solve with {unknowns:,} unknowns", advice)
