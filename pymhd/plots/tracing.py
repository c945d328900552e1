"""Paths of a vector field on triangles. They go from side to side, and so cannot leave them."""

from typing import NamedTuple

import numpy as np

from pymhd.fem.meshes.cuts import areas
from pymhd.fem.meshes.slicing import SIDES, across_sides
from pymhd.linalg.arrays import Array

SEEDS = 600
SQUARES = 72  # along a side of a square picture. In these squares:
START_GAP = 2  # a path starts further than this from the others,
END_GAP = 1  # ends this near to one,
SHORTEST = 12  # and crosses this many
STEPS_ACROSS = 5  # the most steps of a path, over the square root of the number of triangles
STAGNANT = 1e-4  # of the largest speed
GRAZING = 1e-9  # a path that leaves a triangle at a smaller angle runs along its side


class Flow(NamedTuple):
    """A continuous vector field that is linear on each triangle."""

    points: Array  # (node, 2)
    triangles: Array  # (triangle, 3), anticlockwise
    vectors: Array  # (node, 2)


def spaced_paths(flow: Flow, shape: float) -> list[Array]:
    """Return paths (point, 2) that are evenly spread over a picture of this width over height."""
    from scipy.ndimage import distance_transform_cdt

    covered = np.cumsum(areas(flow.points[flow.triangles]))
    seeds = np.searchsorted(covered, covered[-1] * (np.arange(SEEDS) + 0.5) / SEEDS)
    ahead = trace(flow, seeds)
    behind = trace(flow._replace(vectors=-flow.vectors), seeds)

    counts = np.ceil(SQUARES * np.sqrt([shape, 1 / shape])).astype(int)
    low = flow.points.min(axis=0)
    side = np.ptp(flow.points, axis=0) / counts

    def squares(paths: Array) -> Array:
        column, row = np.moveaxis(np.clip((paths - low) // side, 0, counts - 1), -1, 0)
        return (column * counts[1] + row).astype(int)

    forwards = squares(ahead)
    backwards = squares(behind)
    crossed = np.sort(np.hstack([forwards, backwards]), axis=1)
    lengths = np.count_nonzero(np.diff(crossed, axis=1), axis=1)
    gaps = np.full(counts.prod(), np.inf)  # from each square to the paths so far
    paths = []
    for seed in np.argsort(-lengths, kind="stable"):
        if gaps[forwards[seed, 0]] <= START_GAP:
            continue
        taken = gaps <= END_GAP
        end = _claim(forwards[seed], taken)
        start = _claim(backwards[seed], taken)
        own = taken & (gaps > END_GAP)
        if own.sum() >= SHORTEST:
            gaps = np.minimum(gaps, distance_transform_cdt(~own.reshape(counts)).ravel())
            path = np.vstack([behind[seed, :start][::-1], ahead[seed, 1:end]])
            paths.append(path[np.append(True, np.diff(path, axis=0).any(axis=1))])
    return paths


def _claim(squares: Array, taken: Array) -> int:
    """Take a path's squares until it enters a taken one, or one of its own. Return its length."""
    entries = np.flatnonzero(np.diff(squares, prepend=-1))
    is_free = np.zeros(len(entries), dtype=bool)
    is_free[np.unique(squares[entries], return_index=True)[1]] = True
    is_free[1:] &= ~taken[squares[entries[1:]]]
    length = len(squares) if is_free.all() else int(entries[is_free.argmin()])
    taken[squares[:length]] = True
    return length


def trace(flow: Flow, seeds: Array) -> Array:
    """Return the paths (seed, step, 2) from the centres of some triangles, by the midpoint rule.

    A path that meets the outline or a stagnation point stays there.
    """
    corners = flow.points[flow.triangles]
    vectors = flow.vectors[flow.triangles]
    opposites = across_sides(flow.triangles)
    # Weight k is the barycentric coordinate that is zero on side k: that of corner k + 2.
    sides = np.diff(corners[:, SIDES], axis=2)[:, :, 0]
    slopes = sides[..., ::-1] * [-1, 1] / (2 * areas(corners))[:, None, None]
    corners = np.roll(corners, -2, axis=1)
    vectors = np.roll(vectors, -2, axis=1)
    slowest = STAGNANT * np.linalg.norm(flow.vectors, axis=1).max()

    moving = np.arange(len(seeds))
    where = seeds
    weights = np.full((len(seeds), 3), 1 / 3)
    path = [corners[seeds].mean(axis=1)]
    for _ in range(int(STEPS_ACROSS * len(corners) ** 0.5)):
        first = np.einsum("sk,ska->sa", weights, vectors[where])
        middle = (weights + _to_side(weights, slopes[where], first)[0]) / 2
        second = np.einsum("sk,ska->sa", middle, vectors[where])
        reached, side = _to_side(weights, slopes[where], second)
        # Where the path bends back at once to the side that it came by, it takes half a step.
        turns_back = (reached == weights).all(axis=1) & (middle != weights).any(axis=1)
        weights = np.where(turns_back[:, None], middle, reached)
        path.append(path[-1].copy())
        path[-1][moving] = np.einsum("sk,ska->sa", weights, corners[where])

        opposite = opposites[where, side]
        goes_on = (turns_back | (opposite >= 0)) & (np.sum(first * second, axis=1) > slowest**2)
        weights = np.where(turns_back[:, None], weights, _in_neighbour(weights, side, opposite % 3))
        where = np.where(turns_back, where, opposite // 3)
        moving, where, weights = moving[goes_on], where[goes_on], weights[goes_on]
        if not len(moving):
            break
    return np.stack(path, axis=1)


def _to_side(weights: Array, slopes: Array, directions: Array) -> tuple[Array, Array]:
    """Return the weights at which straight lines leave their triangles, and by which sides."""
    rates = np.einsum("ska,sa->sk", slopes, directions)
    approaches = rates < -GRAZING * np.abs(rates).max(axis=1, keepdims=True)
    times = np.divide(weights, -rates, out=np.full_like(rates, np.inf), where=approaches)
    side = times.argmin(axis=1)
    time = np.nan_to_num(times.min(axis=1, keepdims=True), posinf=0)
    reached = np.maximum(weights + time * rates, 0)
    reached[np.arange(len(side)), side] *= ~approaches.any(axis=1)
    return reached, side


def _in_neighbour(weights: Array, side: Array, opposite_side: Array) -> Array:
    """Return the weights of points on sides in the triangles across, which run the other way."""
    order = (side[:, None] + opposite_side[:, None] - np.arange(3)) % 3
    return np.take_along_axis(weights, order, axis=1)
