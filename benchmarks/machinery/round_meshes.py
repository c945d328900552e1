"""Meshes with circular walls, made without Gmsh."""

import numpy as np

import pymhd
from pymhd.fem import simplex
from pymhd.fem.meshes.curved import curved


def annulus(segments: int, rings: int) -> pymhd.Mesh:
    """Return the ring 1 < r < 2 as polygons, with the boundaries "inner" and "outer"."""
    radii = np.linspace(1, 2, rings + 1)
    angles = 2 * np.pi * np.arange(segments) / segments
    points = np.column_stack([np.kron(radii, np.cos(angles)), np.kron(radii, np.sin(angles))])
    here = np.arange(len(points)).reshape(rings + 1, segments)
    ahead = np.roll(here, -1, axis=1)
    halves = (here[:-1], here[1:], ahead[1:]), (here[:-1], ahead[1:], ahead[:-1])
    cells = np.vstack([np.stack(half, axis=-1).reshape(-1, 3) for half in halves])
    walls = {
        "inner": lambda x, y: np.hypot(x, y) < 1.25,
        "outer": lambda x, y: np.hypot(x, y) > 1.25,
    }
    return pymhd.mesh_from_arrays(points, cells, walls)


def rounded(mesh: pymhd.Mesh) -> pymhd.Mesh:
    """Return a plane mesh with its edges bent, so that they are straight in polar coordinates."""
    ends = mesh.corners[:, simplex.entities(2, 1)].reshape(-1, 2, 2)
    radii = np.linalg.norm(ends, axis=2, keepdims=True)
    directions = (ends / radii).sum(axis=1)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return curved(mesh, ends, radii.mean(axis=1) * directions)


def layered_disc(segments: int, depths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the points and triangles of a disc of radius 1, with rings at these depths.

    Its rim is a polygon of the circle's area.
    """
    angles = 2 * np.pi * np.arange(segments) / segments
    widening = (2 * np.pi / segments / np.sin(2 * np.pi / segments)) ** 0.5
    radii = widening * (1 - np.append(0, depths))
    disc = np.column_stack([np.kron(radii, np.cos(angles)), np.kron(radii, np.sin(angles))])
    disc = np.vstack([disc, [0, 0]])
    here = np.arange(len(disc) - 1).reshape(len(radii), segments)
    ahead = np.roll(here, -1, axis=1)
    centre = np.full(segments, len(disc) - 1)
    pieces = [
        (here[:-1], here[1:], ahead[1:]),
        (here[:-1], ahead[1:], ahead[:-1]),
        (here[-1], ahead[-1], centre),
    ]
    return disc, np.vstack([np.stack(piece, axis=-1).reshape(-1, 3) for piece in pieces])


def layered_pipe(segments: int, depths: np.ndarray) -> pymhd.Mesh:
    """Return a pipe along x over that disc, one cell long, with "inlet", "outlet" and "wall"."""
    disc, triangles = layered_disc(segments, depths)
    # With sorted corners, neighbouring prisms cut their shared side by the same diagonal.
    prisms = np.hstack([np.sort(triangles), np.sort(triangles) + len(disc)])
    cells = np.vstack([prisms[:, first : first + 4] for first in range(3)])
    points = np.vstack([np.insert(disc, 0, x, axis=1) for x in (0, 1)])
    sides = {"inlet": lambda x: x == 0, "outlet": lambda x: x == 1, "wall": lambda x: x % 1 > 0}
    return pymhd.mesh_from_arrays(points, cells, sides)
