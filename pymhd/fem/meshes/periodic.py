"""Joining the sides of an unstructured mesh that are translates of each other.

The points that a translation pairs are images of one vertex. An edge or a face is known by its
vertices and by the translations between their images: with fewer than three cells across the
period, different edges have the same vertices.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from pymhd.errors import InputError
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

    def ordered(self, cells: Array) -> Array:
        """Return each cell's points in an order that translation keeps, so neighbours agree."""
        keys = self.vertices[cells] * len(self.steps) + self.shifts[cells]
        return np.take_along_axis(cells, np.argsort(keys, axis=-1), axis=-1)

    def keys(self, entities: Array) -> Array:
        """Return rows that are equal for entities (..., ordered point) that are joined."""
        shifts = self.shifts[entities]
        steps = self.steps[shifts[..., :1], shifts[..., 1:]]
        return np.concatenate([self.vertices[entities], steps], axis=-1)


def find_images(points: Array, pairings: Sequence[Pairing]) -> Images:
    """Return the points as images of vertices. Refuse sides that are not translates."""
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
    first_images = np.unique(vertices, return_index=True)[1]
    origins = points[first_images[vertices]]

    offsets = points - origins
    shifts = _vector_labels(offsets, tolerance)
    translations = np.array(
        [np.median(offsets[shifts == shift], axis=0) for shift in range(shifts.max() + 1)]
    )
    differences = np.concatenate(translations[:, None] - translations)
    steps = _vector_labels(differences, tolerance).reshape(len(translations), -1)
    return Images(origins + translations[shifts], vertices, shifts, steps)


def _vector_labels(vectors: Array, tolerance: float) -> Array:
    """Return labels from 0 up in lexicographic order, which are equal for nearly equal vectors."""
    labels = np.zeros(len(vectors), dtype=np.int64)
    for component in vectors.T:
        values = np.sort(component)
        gaps = values[1:][np.diff(values) > tolerance]  # the first value after each gap
        labels = labels * (len(gaps) + 1) + np.searchsorted(gaps, component, side="right")
    return np.unique(labels, return_inverse=True)[1]
