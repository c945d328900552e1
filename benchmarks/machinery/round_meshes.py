"""Meshes with circular walls, made without Gmsh."""

import numpy as np

import pymhd
from pymhd.fem import simplex
from pymhd.fem.curved import curved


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
