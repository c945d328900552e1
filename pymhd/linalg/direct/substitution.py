"""Solving with the factors of `multifrontal.py`."""

from functools import partial
from typing import NamedTuple

import numpy as np

from pymhd.linalg.arrays import Array, ranges
from pymhd.linalg.compiler.jit import kernel
from pymhd.linalg.dense import add_multiple, dot
from pymhd.linalg.direct.dissection import Fronts
from pymhd.linalg.direct.subtrees import Shares
from pymhd.linalg.parallel import threads


class Factors(NamedTuple):
    """Those of a front are its pivots' rows [L₁₁\\U₁₁, U₁₂], followed by L₂₁.

    A symmetric matrix has only U, whose rows over their pivots are the columns of L.
    """

    values: Array
    starts: Array  # of each front's
    is_symmetric: bool


def substituted(fronts: Fronts, shares: Shares, factors: Factors, b: Array) -> Array:
    """Return U⁻¹ L⁻¹ b, in the place of b."""
    of_threads, top = shares

    def forward(own: Array) -> Array:
        """Each subtree changes the rows above it too, so a thread has its own copy of those."""
        pivots = ranges(fronts.pivots[own], np.diff(fronts.pivots)[own])
        y = np.zeros(len(b))
        y[pivots] = b[pivots]
        b[pivots] = 0
        _forward(fronts, factors, own, y)
        return y

    if of_threads:
        b += sum(threads.together([partial(forward, own) for own in of_threads]))
    _forward(fronts, factors, top, b)
    _backward(fronts, factors, top, b)
    if of_threads:
        threads.together([partial(_backward, fronts, factors, own, b) for own in of_threads])
    return b


@kernel
def _forward(fronts: Fronts, factors: Factors, some: Array, x: Array) -> None:
    """Forward substitution in some fronts, from the leaves to the roots."""
    border_starts, borders = fronts.borders
    changes = np.empty(len(x))
    for front in some:
        border = borders[border_starts[front] : border_starts[front + 1]]
        own = x[fronts.pivots[front] : fronts.pivots[front + 1]]
        n = len(own) + len(border)
        rows = factors.values[factors.starts[front] :]
        if factors.is_symmetric:
            of_border = changes[: len(border)]
            for i in range(len(border)):
                of_border[i] = 0
            for i in range(len(own)):
                multiple = -own[i] / rows[i * n + i]
                add_multiple(own[i + 1 :], multiple, rows[i * n + i + 1 :])
                add_multiple(of_border, multiple, rows[i * n + len(own) :])
            for i in range(len(border)):
                x[border[i]] += of_border[i]
        else:
            for i in range(len(own)):
                own[i] -= dot(rows[i * n :], own[:i])
            for i in range(len(border)):
                x[border[i]] -= dot(rows[(n + i) * len(own) :], own)


@kernel
def _backward(fronts: Fronts, factors: Factors, some: Array, x: Array) -> None:
    """Back substitution in some fronts, from the roots to the leaves."""
    border_starts, borders = fronts.borders
    gathered = np.empty(len(x))
    for k in range(len(some) - 1, -1, -1):
        front = some[k]
        border = borders[border_starts[front] : border_starts[front + 1]]
        own = x[fronts.pivots[front] : fronts.pivots[front + 1]]
        n = len(own) + len(border)
        rows = factors.values[factors.starts[front] :]
        for i in range(len(border)):
            gathered[i] = x[border[i]]
        for i in range(len(own)):
            own[i] -= dot(rows[i * n + len(own) :], gathered[: len(border)])
        for i in range(len(own) - 1, -1, -1):
            own[i] = (own[i] - dot(rows[i * n + i + 1 :], own[i + 1 :])) / rows[i * n + i]
