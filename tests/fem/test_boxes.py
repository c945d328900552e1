from itertools import combinations
from math import prod

import numpy as np
import pytest

from pymhd.errors import InputError
from pymhd.fem import simplex
from pymhd.fem.meshes.boxes import box

EXTENT = [[0, 2], [-1, 2], [1, 5]]


def euler_characteristic(mesh):
    return sum((-1) ** m * total for m, total in enumerate(mesh.totals))


@pytest.mark.parametrize(
    ("cells", "simplices", "facets", "measure"), [([3, 2], 4, 1, 6), ([3, 2, 4], 6, 2, 24)]
)
def test_cells_fill_the_box_and_sides_are_named(cells, simplices, facets, measure):
    mesh = box(EXTENT[: len(cells)], cells)
    assert (mesh.totals[-1], euler_characteristic(mesh)) == (simplices * prod(cells), 1)
    np.testing.assert_allclose(mesh.volumes, measure / mesh.totals[-1])
    for axis, count in enumerate(cells):
        for end, place in zip(("min", "max"), EXTENT[axis], strict=True):
            corners = mesh.facet_corners(mesh.boundaries["xyz"[axis] + end])
            assert (
                len(corners) == facets * prod(cells) // count
                and (corners[..., axis] == place).all()
            )


@pytest.mark.parametrize("narrowest", ["ends", "middle"])
@pytest.mark.parametrize("count", [3, 8, 9])
def test_grading_is_the_widest_over_the_narrowest_cell(count, narrowest):
    widths = np.diff(
        np.unique(box(EXTENT, [1, count, 1], grading=[1, 20, 1], narrowest=narrowest).points[:, 1])
    )
    np.testing.assert_allclose(widths, widths[::-1])
    narrow = widths[0 if narrowest == "ends" else count // 2]
    assert (narrow, widths.max() / narrow, widths.sum()) == pytest.approx((widths.min(), 20, 3))


@pytest.mark.parametrize("cells", [1, 2, 3])
@pytest.mark.parametrize("axes", ["xy", "xyz"])
def test_periodic_sides_are_joined_in_the_same_order(axes, cells):
    dim = len(axes)
    for periodic in (joined for count in range(1, dim + 1) for joined in combinations(axes, count)):
        mesh = box(EXTENT[:dim], cells, periodic=periodic)
        assert {name[0] for name in mesh.boundary_names} == set(axes) - set(periodic)
        assert euler_characteristic(mesh) == 0
        for m in range(1, dim):
            spans = np.diff(mesh.corners[:, simplex.entities(dim, m)], axis=2)
            shared = np.empty((mesh.totals[m], m, dim))
            shared[mesh.entities[m]] = spans
            np.testing.assert_allclose(shared[mesh.entities[m]], spans, atol=1e-14)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"extent": [[0, 1]]}, "2 or 3 axes"),
        ({"extent": [[0, 1], [1, 1]]}, "low, high"),
        ({"extent": [[0, 1], [0, np.nan]]}, "finite"),
        ({"cells": 0}, "at least 1"),
        ({"cells": 2.5}, "whole"),
        ({"cells": [1, 2, 3]}, "one value or 2"),
        ({"cells": 10**9}, "memory"),
        ({"grading": 0.5}, "impossible"),
        ({"cells": 2, "grading": 3}, "impossible"),
        ({"grading": 1e30}, "degenerate"),
        ({"periodic": "z"}, "known: x, y"),
    ],
)
def test_refusals(arguments, cause):
    with pytest.raises(InputError, match=cause):
        box(**{"extent": EXTENT[:2], "cells": 4} | arguments)


@pytest.mark.parametrize("dim", [2, 3])
def test_even_coordinates_give_the_plain_box(dim):
    lists = dict(zip("xyz", [[0, 1, 2], [0, 0.5, 1], [-1, 0, 1]][:dim], strict=False))
    listed = box(**lists, periodic="x")
    plain = box([[line[0], line[-1]] for line in lists.values()], 2, periodic="x")
    np.testing.assert_array_equal(listed.corners, plain.corners)
    np.testing.assert_array_equal(listed.cells, plain.cells)
    assert listed.parts == plain.parts


def test_uneven_coordinates_are_kept_exactly():
    x = [-15, -0.1, 0.3, 10]
    assert np.unique(box(x=x, y=[0, 1], z=[0, 1]).points[:, 0]).tolist() == x


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"x": [0, 1, 1], "y": [0, 1]}, "x must rise, but 1.0 is repeated"),
        ({"x": [0, 1], "y": [1, 0]}, "y must rise, but 0.0 follows 1.0"),
        ({"x": [0], "y": [0, 1]}, "x must be a list of two or more"),
        ({"x": [0, np.nan], "y": [0, 1]}, "finite"),
        ({"x": [0, 1], "z": [0, 1]}, "y is missing"),
        ({"x": [0, 1], "y": [0, 1], "cells": 2}, "cannot go with them"),
        ({"x": [0, 1], "y": [0, 1], "grading": 2}, "cannot go with them"),
        ({"cells": 2}, "needs extent and cells"),
    ],
)
def test_bad_coordinates(arguments, cause):
    with pytest.raises(InputError, match=cause):
        box(**arguments)
