"""Joining the sides of an unstructured mesh that are translates of each other.

The points that a translation pairs are images of one vertex. An edge or a face is known by its
vertices and by the translations between their images: with fewer than three cells across the
period, different edges have the same vertices.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from pymhd.errors import InputError
from pymhd.fem.meshes.mesh import check_finite, row_labels
from pymhd.fem.simplex import AXES
from pymhd.linalg.arrays import Array

SAME_SHIFT = 1e-7  # how much equal translations may differ, relative to the mesh's extent


class Pairing(NamedTuple):
    """Points of one side, and those of which they are copies."""

    copies: Array
    originals: Array


class Images(NamedTuple):
    """Each point as the image of a vertex under one of a few translations."""

    points: Array  # moved by a rounding error, so that the translations are exact
    vertices: Array  # of each point
    shifts: Array  # of each point: its translation's number, in lexicographic order
    steps: Array  # [a, b] labels the difference of translations a and b

    def ranks(self, vertex_ranks: Array) -> Array:
        """Return a ranking of the points that translation keeps, so that neighbours agree."""
        return vertex_ranks[self.vertices] * len(self.steps) + self.shifts

    def extended(self, points: Array) -> Images:
        """Return the images with more points at the end, each a vertex of its own."""
        added = np.arange(len(self.points), len(points))
        return self._replace(
            points=points,
            vertices=np.append(self.vertices, added),
            shifts=np.append(self.shifts, np.zeros_like(added)),
        )

    def keys(self, entities: Array) -> Array:
        """Return rows that are equal for entities (..., ordered point) that are joined."""
        shifts = self.shifts[entities]
        steps = self.steps[shifts[..., :1], shifts[..., 1:]]
        return np.concatenate([self.vertices[entities], steps], axis=-1)


def pairs_at(points: Array, shift: Array) -> Pairing:
    """Return all the pairs of points that a translation makes."""
    from scipy.spatial import KDTree

    check_finite(np.vstack([points, shift]))
    tolerance = SAME_SHIFT * np.ptp(points, axis=0).max()
    distances, nearest = KDTree(points).query(points - shift, distance_upper_bound=tolerance)
    copies = np.flatnonzero(distances < tolerance)
    return Pairing(copies, nearest[copies])


def find_images(points: Array, pairings: Sequence[Pairing], axes: Collection[str] = ()) -> Images:
    """Return the points as images of vertices. Refuse sides that are not translates.

    If `axes` are named, only the translations along them count.
    """
    tolerance = SAME_SHIFT * np.ptp(points, axis=0).max()
    for copies, originals in pairings:
        if (np.ptp(points[copies] - points[originals], axis=0) > tolerance).any():
            raise InputError(
                "the periodic sides are rotated or mirrored copies of each other, "
                "but only translations are supported; mesh the whole domain"
            )
    copies, originals = np.concatenate(pairings, axis=1)
    graph = coo_array((np.ones(len(copies)), (copies, originals)), shape=(len(points),) * 2)
    vertices = connected_components(graph, directed=False)[1].astype(np.int64)
    if axes:
        is_apart = [axis not in axes for axis in AXES[: points.shape[1]]]
        across = (points - _origins(points, vertices))[:, is_apart]
        vertices = row_labels(np.column_stack([vertices, _vector_labels(across, tolerance)]))
    origins = _origins(points, vertices)

    offsets = points - origins
    if missing := set(axes) - set(compress(AXES, np.abs(offsets).max(axis=0) > tolerance)):
        raise InputError(f"periodic names {min(missing)}, but the file pairs no sides along it")
    shifts = _vector_labels(offsets, tolerance)
    translations = np.array(
        [np.median(offsets[shifts == shift], axis=0) for shift in range(shifts.max() + 1)]
    )
    differences = np.concatenate(translations[:, None] - translations)
    steps = _vector_labels(differences, tolerance).reshape(len(translations), -1)
    return Images(origins + translations[shifts], vertices, shifts, steps)


def _origins(points: Array, vertices: Array) -> Array:
    """Return the position of the first image of each point's vertex."""
    first_images = np.unique(vertices, return_index=True)[1]
    return points[first_images[vertices]]


def _vector_labels(vectors: Array, tolerance: float) -> Array:
    """Return labels from 0 up in lexicographic order, which are equal for nearly equal vectors."""
    labels = np.zeros(len(vectors), dtype=np.int64)
    for component in vectors.T:
        values = np.sort(component)
        gaps = values[1:][np.diff(values) > tolerance]  # the first value after each gap
        labels = labels * (len(gaps) + 1) + np.searchsorted(gaps, component, side="right")
    return np.unique(labels, return_inverse=True)[1]
