from itertools import combinations
from math import prod

import numpy as np
import pytest

from pymhd.errors import InputError
from pymhd.fem import simplex
from pymhd.fem.boxes import box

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
