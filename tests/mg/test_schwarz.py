import numpy as np
import pytest
from samples import STOKES, cavity, complex_of, distorted, random, random_matrix, unit_box

import pymhd
from pymhd.fem import elements, simplex
from pymhd.fem.meshes.refinement import refine
from pymhd.fem.space import Space
from pymhd.linalg.arrays import ranges
from pymhd.linalg.parallel import threads
from pymhd.mg.schedule import schedule
from pymhd.mg.schwarz import AdditiveSchwarz, MultiplicativeSchwarz
from pymhd.mg.stars import star_patches


def unknowns_of(patches, layout):
    return [
        ranges(layout.node_starts[nodes], layout.node_sizes[nodes])
        for nodes in np.split(patches.items, patches.starts[1:-1])
    ]


def relax(dense, patches, b, x):
    for patch in patches:
        x[patch] += np.linalg.solve(dense[np.ix_(patch, patch)], (b - dense @ x)[patch])
    return x


@pytest.fixture(params=[2, 3], ids=["2D", "3D"])
def space(request):
    dim = request.param
    mesh = refine(distorted(2)) if dim == 2 else distorted(3)
    fields = {"a": elements.lagrange(dim, 2), "b": elements.raviart_thomas(dim, 2)}
    return Space(mesh, fields, fixed=[0, 1])


@pytest.mark.parametrize("m", [0, 1])
def test_a_star_holds_the_free_unknowns_on_the_entities_around_its_centre(space, m):
    mesh, around = space.mesh, {}
    for n, nodes in space.entity_nodes.items():
        for cell, vertices in enumerate(mesh.cells):
            for entity, corners in zip(
                mesh.entities[n][cell], simplex.entities(mesh.dim, n), strict=True
            ):
                for centre in (
                    simplex.entities(n, m) if space.layout.free_nodes[nodes[entity]] else ()
                ):
                    around.setdefault(frozenset(vertices[[corners[i] for i in centre]]), set()).add(
                        nodes[entity]
                    )
    stars = star_patches(space, m)
    assert sorted(map(sorted, np.split(stars.items, stars.starts[1:-1]))) == sorted(
        map(sorted, around.values())
    )


def test_the_macro_star_of_a_vertex_holds_what_is_inside_its_macro_cells():
    macro = unit_box(2, 1)
    space = complex_of(refine(macro, "split"), 1)[0]
    assert sorted(star_patches(space, 0, macro, ("split",)).sizes) == [3, 3, 3, 3, 5]
    assert star_patches(space, 2, macro, ("split",)).sizes.tolist() == [1] * 4


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-13), (np.float32, 1e-6)])
def test_additive_schwarz_sums_the_dense_solves(space, dtype, tolerance):
    (matrix, dense), stars, b = random_matrix(space), star_patches(space), random(space.size)
    expected = sum(relax(dense, [patch], b, 0 * b) for patch in unknowns_of(stars, space.layout))
    np.testing.assert_allclose(
        AdditiveSchwarz(matrix, schedule(stars, matrix), dtype) @ b, expected, atol=tolerance
    )


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("sweeps", [1, 2])
def test_multiplicative_schwarz_is_block_gauss_seidel_on_any_number_of_threads(
    space, sweeps, count, monkeypatch
):
    monkeypatch.setattr(threads, "SMALLEST_SHARE", 1)
    (matrix, dense), stars = random_matrix(space), star_patches(space)
    b, x = random(2, space.size) * space.layout.free
    with threads.using(count):
        order = schedule(stars, matrix)
        smoother = MultiplicativeSchwarz(AdditiveSchwarz(matrix, order), sweeps)
        from_zero, from_x = smoother @ b, smoother.improve(b, x.copy())
    patches = unknowns_of(order.plan.nodes, space.layout)
    assert sorted(map(tuple, patches)) == sorted(map(tuple, unknowns_of(stars, space.layout)))
    for found, start in (from_zero, 0 * b), (from_x, x):
        np.testing.assert_allclose(
            found, relax(dense, patches + patches[::-1] * (sweeps - 1), b, start), atol=1e-13
        )


@pytest.mark.parametrize("dim", [2, 3])
def test_the_error_of_single_precision_grows_only_linearly_with_the_augmentation(dim):
    system = pymhd.Solver(cavity(dim, base=4 if dim == 2 else 2, levels=0)).hierarchy.finest
    for gamma in 1e3, 1e5:
        A = system.jacobian(np.zeros(system.size), STOKES.updated(gamma=gamma))["u", "u"]
        stars, r = (
            schedule(star_patches(system.blocks["u"]), A),
            A @ (random(A.shape[0]) * A.rows.free),
        )
        single, double = (
            AdditiveSchwarz(A, stars, dtype) @ r for dtype in (np.float32, np.float64)
        )
        assert np.linalg.norm(single - double) < np.finfo(np.float32).eps * gamma * np.linalg.norm(
            double
        )


@pytest.mark.parametrize("h", [1 / 8, 1 / 24, 1 / 64])
def test_single_precision_serves_the_electromagnetic_stars_of_small_cells(h):
    system = pymhd.Solver(
        pymhd.Problem(pymhd.box([[0, 3 * h]] * 3, 3), B0=[0, 1, 0])
    ).hierarchy.finest
    A = system.jacobian(np.zeros(system.size), STOKES.updated(eta=0.1, gamma_B=10))["EB", "EB"]
    space, scale = system.blocks["EB"], np.sqrt(system.mass[system.slices["EB"]])
    stars, r = schedule(star_patches(space), A), A @ (random(space.size) / scale * A.rows.free)
    single, double = (
        scale * (AdditiveSchwarz(A, stars, dtype) @ r) for dtype in (np.float32, np.float64)
    )
    assert np.linalg.norm(single - double) < 1e-3 * np.linalg.norm(double)
