"""FreeFEM's .msh files: three counts, then the vertices, the cells and the boundary facets.

Each row ends in a label.
"""

import re

import numpy as np

from pymhd.errors import InputError
from pymhd.fem.meshes.shapes import LINE, TETRAHEDRON, TRIANGLE
from pymhd.files import located
from pymhd.io.meshes.numbers import parse_numbers, whole
from pymhd.io.meshes.raw_mesh import RawMesh

COUNTS = re.compile(rb"\s*(\d{1,12})[ \t]+(\d{1,12})[ \t]+(\d{1,12})[ \t]*[\r\n]")
SHAPES = {2: (TRIANGLE, LINE), 3: (TETRAHEDRON, TRIANGLE)}  # of cells and facets


def is_freefem(data: bytes) -> bool:
    """Whether a file's contents begin as FreeFEM's do."""
    return bool(COUNTS.match(data)) and b"$MeshFormat" not in data


def read_freefem(data: bytes) -> RawMesh:
    """Return the points, elements and labels in a file's contents."""
    with located("as a FreeFEM mesh"):
        numbers = parse_numbers(data)
        counts, values = np.split(numbers, [3])
        for dim in SHAPES:
            widths = np.array([dim + 1, dim + 2, dim + 1])
            ends = np.cumsum(whole(counts) * widths)
            if ends[-1] == len(values):
                break
        else:
            raise InputError("the file does not hold what its counts announce; it may be truncated")
        vertices, cells, facets = (
            rows.reshape(-1, width)
            for rows, width in zip(np.split(values, ends[:-1]), widths, strict=True)
        )
        mesh = RawMesh()
        mesh.points = vertices[:, :-1]
        for shape, rows in zip(SHAPES[dim], [whole(cells), whole(facets)], strict=True):
            added = mesh.add(shape, rows[:, :-1] - 1)
            for label in np.unique(rows[:, -1]).tolist():  # 0 is a label like any other
                mesh.add_to_group(shape, added[rows[:, -1] == label], label)
    return mesh
