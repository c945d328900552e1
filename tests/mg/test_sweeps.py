"""Batches of identical patches, and the smoother that comes back to where the error is."""

from itertools import product

import numpy as np
import pytest
from samples import STOKES, distorted, random, shuffled, unit_box

import pymhd
from pymhd.discrete.data import Data
from pymhd.discrete.discrete_data import DiscreteData
from pymhd.discrete.integrals import Compression
from pymhd.linalg.krylov import fgmres
from pymhd.linalg.parallel import threads
from pymhd.linalg.patches.batches import BATCH_SIZE, LATER_LANE, SINGLE
from pymhd.mg import southwell
from pymhd.mg.schedule import schedule
from pymhd.mg.schwarz import AdditiveSchwarz, MultiplicativeSchwarz
from pymhd.mg.southwell import SouthwellSchwarz
from pymhd.mg.stars import node_shapes, star_patches
from pymhd.precond.clustering import find_representatives

C = STOKES.updated(S=3, mu=0.1, gamma=100)


def shared_stars(mesh, levels, blocks, degree=2, u=(0.7, -0.31, 0.23)):
    problem = pymhd.Problem(mesh, levels=levels)
    system = pymhd.Solver(problem, threads=1, degree=degree).hierarchy.finest
    dim = mesh.dim
    fields = {
        "u": Data("u", list(u[:dim]), dim, dim),
        "B": Data("B", [0.1, 1, 0.4][:dim], dim, dim),
    }
    x = DiscreteData(system).interpolant(fields)
    representatives = find_representatives(system, blocks, x, C)
    matrices = system.jacobian(
        x, C, False, list(product(blocks, blocks)), Compression(representatives)
    )
    matrix = system.merged(blocks, matrices)
    spaces = [system.space(block) for block in blocks]
    return AdditiveSchwarz(matrix, schedule(star_patches(spaces), matrix, node_shapes(spaces)))


def members(smoother, first_lane):
    """The unknowns of each patch that takes its turn with this one."""
    batches = smoother.batches
    own = smoother.patches.factors.plan.unknowns.take(np.array([first_lane])).items
    number = batches.of[first_lane]
    if number == SINGLE:
        return own[None]
    stencils = batches.stencils.take(np.array([number])).items.reshape(-1, BATCH_SIZE)
    return stencils[: len(own), : batches.counts[number]].T


@pytest.mark.parametrize(
    ("mesh", "levels", "blocks", "degree"),
    [
        (distorted(2, 1), 4, ("u",), 2),
        (unit_box(2, [1, 2], periodic="x"), 4, ("u", "EB"), 2),
        (unit_box(2, 1), 4, ("u", "EB"), 3),
        (shuffled(unit_box(2, 1)), 4, ("EB",), 1),
        (unit_box(3, 1), 3, ("EB",), 1),
    ],
)
@pytest.mark.parametrize("count", [1, 2])
def test_batches_relax_each_patch_once_as_dense_solves_do(
    mesh, levels, blocks, degree, count, monkeypatch
):
    monkeypatch.setattr(threads, "SMALLEST_SHARE", 10_000)
    with threads.using(count):
        smoother = MultiplicativeSchwarz(shared_stars(mesh, levels, blocks, degree))
        A = smoother.patches.matrix.to_scipy()
        b = random(A.shape[0]) * smoother.patches.matrix.rows.free
        found = smoother @ b

    first_colour = smoother.patches.phases[0][0]
    assert len(first_colour) - 1 == count  # of its threads

    expected = np.zeros(len(b))
    visited = []
    for first_lane in smoother.turns:
        patches = members(smoother, first_lane)
        assert len(np.unique(patches)) == patches.size
        residual = b - A @ expected
        for each in patches:
            expected[each] += np.linalg.solve(A[each][:, each].toarray(), residual[each])
            visited.append(tuple(each))
    starts, unknowns = smoother.patches.factors.plan.unknowns
    assert sorted(visited) == sorted(map(tuple, np.split(unknowns, starts[1:-1])))
    assert (smoother.batches.of == LATER_LANE).mean() > 0.2
    assert np.linalg.norm(found - expected) < 1e-9 * np.linalg.norm(expected)


def test_patches_in_other_states_are_not_identical():
    patches = shared_stars(unit_box(2, 1), 4, ("u",), u=("1e5 * y", "1e5 * x"))
    assert (MultiplicativeSchwarz(patches).batches.of == SINGLE).all()


def test_further_visits_gain_as_a_second_sweep_does_and_only_under_fgmres():
    patches = shared_stars(shuffled(unit_box(2, 1)), 4, ("u",))
    matrix = patches.matrix
    error = np.zeros(matrix.shape[0])
    error[:60] = random(60) * matrix.rows.free[:60]
    b = matrix @ error
    once = MultiplicativeSchwarz(patches)
    smoother = SouthwellSchwarz(patches, len(b))

    def left(each):
        return fgmres(matrix, b, each, matrix.rows.ranks, iterations=1).reduction

    assert left(smoother) < left(MultiplicativeSchwarz(patches, 2)) < left(once)


@pytest.mark.parametrize("name", ["ldc2d", "ldc3d"])
def test_southwells_relaxation_saves_iterations_and_changes_no_solution(name, monkeypatch):
    problem = getattr(pymhd.problems, name)(base=4 if name == "ldc2d" else 2, levels=1)
    with_them = pymhd.Solver(problem, threads=1).solve()
    monkeypatch.setattr(southwell, "THRESHOLDS", ())
    without = pymhd.Solver(problem, threads=1).solve()
    assert with_them.linear_iterations < without.linear_iterations
    assert with_them.summary["l2_p"] == pytest.approx(without.summary["l2_p"], rel=1e-6)
