"""Estimates of the memory and the work of a solve, made before anything large is allocated.

They are of what a solve adds to its process, beside Python, the libraries and the kernels.
"""

from collections.abc import Callable, Sequence
from enum import Enum, auto
from functools import partial
from typing import NamedTuple

from pymhd.discrete.hierarchy import DEGREE_ONE, UNREFINED
from pymhd.discrete.model import Model
from pymhd.discrete.system import System
from pymhd.linalg.direct import mumps
from pymhd.linalg.memory import available_bytes, require_memory, shared_bytes
from pymhd.linalg.parallel.ranks import Ranks
from pymhd.linalg.profile import phase
from pymhd.mhd.anisotropy import is_anisotropic
from pymhd.mhd.models import lower_models, physics_of
from pymhd.mhd.problem import Problem
from pymhd.mhd.units import Speed
from pymhd.precond import forecast
from pymhd.precond.blocks import (
    COUPLED,
    ELECTROMAGNETIC,
    POTENTIAL,
    VELOCITY,
    WITH_POTENTIAL,
    Group,
    is_monolithic,
)
from pymhd.precond.footprint import Footprint
from pymhd.settings import Settings

USUAL_ITERATIONS = 20  # of a linear solve, before it ends or is restarted
FEW_ITERATIONS = 5  # the fewest between two restarts
LEAST_FILL = 0.4  # of a star's factors, over a dense matrix; that of degree 6
DIRECT_SHARE = 0.8  # of the free memory, which a fallback to the direct solver may take

CHEAP_OPERATIONS = 3e10  # a second or two
CHEAP_OPERATIONS_AN_UNKNOWN = 1e5  # of the finest mesh: about what the patches of stars take
CHEAP_BESIDE_LINES = 1e6  # for each of its own unknowns: about what a solve with lines takes
CHEAP_BESIDE_VERTICES = 2e5  # for each unknown of the finest mesh: what that level adds to a solve
STRETCHED = 10  # how much more it adds on stretched cells, where it about doubles the iterations

FEWER_CELLS = "use fewer cells or levels, or more machines"


class Blocking(Enum):
    """Which blocks are solved for together."""

    APART = auto()  # as in the paper
    POTENTIAL_WITH_FLOW = auto()  # in 3D; the same as APART in 2D
    TOGETHER = auto()


STARS = Blocking.POTENTIAL_WITH_FLOW
COUPLED_STARS = Blocking.TOGETHER


class Place(NamedTuple):
    """Where a rank is among the others. Unlike `Ranks`, it tells that without any message."""

    rank: int
    ranks: int
    on_this_machine: int
    shares_lu: bool = False  # whether the ranks factorise together


SERIAL = Place(rank=0, ranks=1, on_this_machine=1)


class Bytes(NamedTuple):
    on_each_rank: float  # the reference cell's data, and the batches at work
    distributed: float  # over the ranks
    on_rank_zero: float  # the sparse LU, unless the ranks share it

    def demands(self, place: Place) -> tuple[float, float]:
        """Return what this rank needs, and what the others on its machine do."""
        each = self.on_each_rank + self.distributed / place.ranks
        if place.shares_lu:
            each += self.on_rank_zero / place.ranks
            return each, each * (place.on_this_machine - 1)
        own = each + (self.on_rank_zero if place.rank == 0 else 0)
        return own, each * (place.on_this_machine - 1)


class Estimate(NamedTuple):
    usual: Bytes  # at the peak of a solve that has room, and needs none of its fallbacks
    least: Bytes  # with the smallest patches, few iterations, and nothing that is freed again
    lowest: int  # the number of the level that is factorised
    advice: str  # for a solve that does not fit


MemoryModel = Callable[[Problem, Settings, Place], Estimate]


@phase("checks")
def plan_memory(model: MemoryModel, problem: Problem, settings: Settings, ranks: Ranks) -> Estimate:
    """Return the estimate for a solve, or refuse the solve if not even the least fits.

    Patches and factorisations check their true sizes later.
    """
    place = Place(ranks.rank, ranks.size, ranks.on_this_machine, mumps.serves(ranks))
    on_rank_zero = None
    with ranks.agreeing():
        if ranks.rank == 0:
            on_rank_zero = model(problem, settings, place)
    planned: Estimate = ranks.broadcast(on_rank_zero)

    own, others = planned.least.demands(place)
    if own > available_bytes() or own + others > shared_bytes():
        own, others = planned.usual.demands(place)  # the message tells what would do well
    unknowns = Footprint(physics_of(problem, settings), problem.mesh, problem.levels).unknowns
    with ranks.agreeing():
        require_memory(own, f"a solve with {unknowns:,} unknowns", planned.advice, others)
    return planned


def own_share(problem: Problem, level: int) -> float:
    """Return the share of a level's rows and patches that differ, as far as the mesh decides."""
    return forecast.own_shares(problem, level).rows


def direct_solver_fits(system: System) -> bool:
    """Whether rank 0 can factorise a system's (u, E, B) block."""
    fits = None
    if system.ranks.rank == 0:
        groups = _groups(system.model, Blocking.TOGETHER)
        fits = _footprint(system).factorising(groups) < DIRECT_SHARE * available_bytes()
    return system.ranks.broadcast(fits)


def patches_fit(
    levels: Sequence[System],
    blocking: Blocking,
    lines_a_vertex: float = 0.0,
    share: float = 1.0,
    iterations: int = USUAL_ITERATIONS,
) -> bool:
    """Whether there is room for a cycle with the vertex stars of a blocking, or with their lines.

    The levels are listed finest first. Only a `share` of the patches and of their matrices' rows
    need memory of their own. FGMRES needs room for so many `iterations`.
    """
    finest = levels[0]
    groups = _groups(finest.model, blocking, finest.continuous)

    def smoother(level: Footprint) -> float:
        patches = sum(level.patches(blocks, lines_a_vertex) for blocks in groups)
        return _matrices(level, groups, share) + share * patches

    needed = _still_needed(levels, groups, smoother, iterations)
    on_this_machine = needed * finest.ranks.on_this_machine
    return not finest.ranks.max(needed > available_bytes() or on_this_machine > shared_bytes())


def require_smallest_patches(levels: Sequence[System], share: float) -> None:
    """Refuse to go on if the state has left too little to share for even those to fit."""
    finest = levels[0]
    smoother = partial(_with_smallest_patches, share=share)
    needed = _still_needed(levels, (), smoother, FEW_ITERATIONS)
    others = needed * (finest.ranks.on_this_machine - 1)
    with finest.ranks.agreeing():
        require_memory(needed, f"multigrid on {finest.name}", FEWER_CELLS, others)


def of_factorisation(problem: Problem, settings: Settings, place: Place = SERIAL) -> Estimate:
    whole = Footprint(physics_of(problem, settings), problem.mesh, problem.levels)
    groups = _groups(whole.model, Blocking.TOGETHER)
    matrices = _matrices(whole, groups)
    found = _estimate(settings, whole, whole, whole, groups, matrices, matrices)
    return found._replace(advice="use a multigrid solver")


def of_papers_cycles(problem: Problem, settings: Settings, place: Place = SERIAL) -> Estimate:
    model = physics_of(problem, settings)
    levels = [Footprint(model, problem.mesh, number) for number in range(problem.levels + 1)]
    factorised, *smoothed = levels
    whole = levels[-1]
    groups = _groups(model, Blocking.APART, settings.continuous)
    jacobian = _matrices(whole, _groups(model, Blocking.TOGETHER))
    stars = [sum(level.stars(each, in_double=True) for each in groups) for level in smoothed]
    coarser = [_matrices(level, groups) for level in smoothed[:-1]]
    usual = jacobian + sum(stars) + sum(coarser)
    least = jacobian + LEAST_FILL * sum(stars)
    return _estimate(settings, whole, whole, factorised, groups, usual, least)


def of_chosen_cycles(problem: Problem, settings: Settings, place: Place = SERIAL) -> Estimate:
    model = physics_of(problem, settings)
    whole = Footprint(model, problem.mesh, problem.levels)
    if not (settings.continuous or settings.preconditioner) and settings.degree > 1:
        model = model.condensed()
    levels = [Footprint(model, problem.mesh, number) for number in range(problem.levels + 1)]
    factorised, *smoothed = levels
    speed = Speed(problem)()
    blocking = Blocking.TOGETHER if "J" in model.blocks else _likely_blocking(problem, speed)
    groups = _groups(model, blocking, settings.continuous)
    least = _least_smoothers(problem, smoothed)
    beside = _estimate(settings, whole, levels[-1], factorised, groups, least, least).usual
    own, others = beside._replace(on_rank_zero=0).demands(place)
    room = min(available_bytes(), shared_bytes() - others) - own
    room = max(room, levels[-1].krylov_vectors(1) / place.ranks)  # so little is worth a restart
    if place.shares_lu:
        room *= place.ranks / place.on_this_machine
    for number, lower in lower_models(problem, settings).items():
        if number == DEGREE_ONE:
            is_cheap = _is_cheap_beside_degree_one(problem, whole)
        else:
            operations = sum(map(factorised.operations, groups))
            is_cheap = _is_cheap_beside_vertices(problem, operations, whole)
        if is_cheap and factorised.factorising(groups) < room:
            break
        smoothed.insert(0, factorised)
        factorised = Footprint(lower, problem.mesh, number)
    usual = _usual_smoothers(problem, smoothed, groups, speed, factorised.number)
    least = min(_least_smoothers(problem, smoothed), usual)
    return _estimate(settings, whole, levels[-1], factorised, groups, usual, least)


def _estimate(
    settings: Settings,
    whole: Footprint,
    finest: Footprint,
    factorised: Footprint,
    groups: tuple[Group, ...],
    usual: float,
    least: float,
) -> Estimate:
    on_each_rank = whole.tables() + whole.reference_tensors() + whole.batches(settings.threads or 1)
    usual += whole.vectors() + finest.krylov_vectors(USUAL_ITERATIONS)
    least += whole.vectors() + finest.krylov_vectors(FEW_ITERATIONS)
    factorising = factorised.factorising(groups)
    coarser = "the coarse mesh is factorised: use a coarser one with more levels"
    return Estimate(
        Bytes(on_each_rank, usual, factorising),
        Bytes(whole.tables(), least, factorised.factors(groups)),
        factorised.number,
        coarser if factorising > usual else FEWER_CELLS,
    )


def _likely_blocking(problem: Problem, speed: float) -> Blocking:
    """In 2D one block may serve without levels, in time, on stretched cells or at a high Rem."""
    if problem.mesh.dim == 2 and (
        problem.dt
        or not problem.levels
        or forecast.is_advective(problem, problem.levels, speed)
        or forecast.lines_a_vertex(problem, has_flow=True)
    ):
        return Blocking.TOGETHER
    return Blocking.POTENTIAL_WITH_FLOW


def _is_cheap_beside_degree_one(problem: Problem, finest: Footprint) -> bool:
    """Whether the coarse mesh's own elements are cheaper to factorise than to relax."""
    coarse = Footprint(finest.model, problem.mesh, 0)
    operations = coarse.operations(VELOCITY)
    budget = max(CHEAP_OPERATIONS, CHEAP_OPERATIONS_AN_UNKNOWN * finest.unknowns)
    if operations > budget and is_anisotropic(problem, has_flow=True):
        budget = CHEAP_BESIDE_LINES * coarse.unknowns
    return operations <= budget


def _is_cheap_beside_vertices(problem: Problem, operations: float, finest: Footprint) -> bool:
    """The same for the elements of degree 1."""
    if operations <= max(CHEAP_OPERATIONS, CHEAP_BESIDE_VERTICES * finest.unknowns):
        return True
    is_stretched = is_anisotropic(problem, has_flow=False)
    return is_stretched and operations <= STRETCHED * CHEAP_BESIDE_VERTICES * finest.unknowns


def _usual_smoothers(
    problem: Problem, levels: list[Footprint], groups: tuple[Group, ...], speed: float, lowest: int
) -> float:
    """The matrices and patches of some levels, as the data let one expect them."""
    if not levels:
        return 0.0
    is_unrefined = [lowest, *(level.number for level in levels)] == UNREFINED
    finest_has_edge_stars = is_unrefined and forecast.suits_edge_stars(problem)
    total = 0.0
    for blocks in groups:
        overlap = forecast.lines_a_vertex(problem, has_flow="u" in blocks)
        for level in levels:
            by_state = forecast.share_by_state(problem, blocks, level.level, speed)
            own = forecast.own_shares(problem, level.level, by_state)
            total += own.rows * level.matrix(blocks)  # the other lists of columns are freed
            if finest_has_edge_stars and level is levels[-1]:
                total += own.stars * level.stars(blocks, m=1)
            elif overlap:
                total += own.lines * level.patches(blocks, overlap)
            else:
                has_edge_stars = level.dim == 3 and is_monolithic(blocks)
                total += own.stars * level.stars(blocks, m=int(has_edge_stars))
    return total


def _least_smoothers(problem: Problem, levels: list[Footprint]) -> float:
    shares = [forecast.own_shares(problem, level.level).stars for level in levels]
    return sum(map(_with_smallest_patches, levels, shares))


def _with_smallest_patches(level: Footprint, share: float) -> float:
    """One level's matrices, with the stars of edges where those can serve."""
    groups = _groups(level.model, Blocking.APART, level.continuous)
    m = 1 if level.dim == 3 and not level.continuous else 0
    stars = sum(level.stars(blocks, m if "u" in blocks else 0) for blocks in groups)
    return _matrices(level, groups, share) + share * LEAST_FILL * stars


def _matrices(level: Footprint, groups: tuple[Group, ...], share: float = 1.0) -> float:
    return sum(level.matrix(blocks, share) for blocks in groups)


def _still_needed(
    systems: Sequence[System],
    factorised: tuple[Group, ...],
    smoother: Callable[[Footprint], float],
    iterations: int,
) -> float:
    """A rank's part of a cycle, and of FGMRES's vectors."""
    levels = [_footprint(system) for system in systems]
    cycle = sum(map(smoother, levels[:-1])) + levels[-1].factors(factorised)
    return (cycle + levels[0].krylov_vectors(iterations)) / systems[0].ranks.size


def _groups(model: Model, blocking: Blocking, continuous: bool = False) -> tuple[Group, ...]:
    """The groups of blocks that get a cycle or an LU. Scott–Vogelius's cycles keep u apart."""
    return tuple(map(model.with_companions, _mhd_groups(model, blocking, continuous)))


def _mhd_groups(model: Model, blocking: Blocking, continuous: bool) -> tuple[Group, ...]:
    has_potential = model["u"].element.dim == 3
    if "EB" not in model.blocks:
        if not has_potential:
            return (VELOCITY,)
        return (VELOCITY, POTENTIAL) if continuous else (WITH_POTENTIAL,)
    if blocking is Blocking.TOGETHER and not continuous:
        return (COUPLED,)
    if blocking is Blocking.POTENTIAL_WITH_FLOW and has_potential and not continuous:
        return WITH_POTENTIAL, ELECTROMAGNETIC
    return VELOCITY, ELECTROMAGNETIC


def _footprint(system: System) -> Footprint:
    return Footprint(system.model, system.coarse, system.level)
