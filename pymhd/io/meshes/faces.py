"""From faces to the cells that they enclose, and back.

In a table of faces in 3D, a triangle repeats its last corner to be as long as a quadrilateral.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from pymhd.errors import InputError
from pymhd.fem.meshes.mesh import check_finite, row_labels
from pymhd.fem.meshes.periodic import Pairing
from pymhd.fem.meshes.shapes import (
    CELL_SHAPES,
    LINE,
    POLYGON,
    POLYHEDRON,
    QUADRILATERAL,
    TRIANGLE,
    Shape,
    is_proper,
)
from pymhd.io.meshes.raw_mesh import KNOWN_SHAPES, Label, RawMesh
from pymhd.linalg.arrays import Array

WIDTHS = {2: LINE.corners, 3: QUADRILATERAL.corners}  # of a table of faces, by the cells' dimension


def padded_faces(nodes: Array, starts: Array, sizes: Array, dim: int) -> Array:
    """Return the table of the faces whose corners begin at some places among nodes."""
    if (sizes < dim).any():
        raise InputError(f"a face in {dim}D needs at least {dim} nodes")
    if (sizes > WIDTHS[dim]).any():
        raise InputError(
            f"a face has {sizes.max()} nodes, so the mesh has polyhedra or hanging nodes; "
            + KNOWN_SHAPES
        )
    return nodes[starts[:, None] + np.minimum(np.arange(WIDTHS[dim]), sizes[:, None] - 1)]


def by_shape(faces: Array) -> list[tuple[Shape, Array]]:
    """Return the corners of the faces of each shape in a table."""
    if faces.shape[1] == LINE.corners:
        return [(LINE, faces)]
    is_triangle = faces[:, -1] == faces[:, -2]
    return [(TRIANGLE, faces[is_triangle, :-1]), (QUADRILATERAL, faces[~is_triangle])]


def add_faces(mesh: RawMesh, faces: Array, label: Label) -> None:
    """Add a table of faces as a group."""
    for shape, corners in by_shape(faces):
        mesh.add_to_group(shape, mesh.add(shape, corners), label)


def free_faces(cells: Mapping[Shape, Array]) -> tuple[Array, Array]:
    """Return the table of the faces that no two cells share, and each one's row among the cells."""
    tables, owners = [], []
    first = 0
    for shape, corners in cells.items():
        for face in shape.faces:
            tables.append(corners[:, [*face, face[-1]][: WIDTHS[shape.dim]]])
            owners.append(first + np.arange(len(corners)))
        first += len(corners)
    faces = np.concatenate(tables)
    # Which corner a triangle repeats must not matter.
    keys = np.sort(faces, axis=1)
    keys[:, 1:][np.diff(keys) == 0] = faces.max(initial=0) + 1
    labels = row_labels(np.sort(keys, axis=1))
    is_free = np.bincount(labels)[labels] == 1
    return faces[is_free], np.concatenate(owners)[is_free]


def enclosed_cells(faces: Array, cells: Array, dim: int) -> Iterator[tuple[Shape, Array, Array]]:
    """Yield the numbers and the corners of the cells of each shape. cells[i] has faces[i]."""
    order = np.argsort(cells, kind="stable")
    faces = faces[order]
    numbers, starts, face_counts = np.unique(cells[order], return_index=True, return_counts=True)
    sizes = np.where(faces[:, -1] == faces[:, -2], faces.shape[1] - 1, faces.shape[1])
    totals = np.add.reduceat(sizes, starts)
    if (face_counts <= dim).any():
        raise InputError("a cell lacks some of its faces; the file may be truncated")

    is_other = np.ones(len(numbers), dtype=bool)
    for shape in [shape for shape in CELL_SHAPES if shape.dim == dim]:
        chosen = (face_counts == len(shape.faces)) & (totals == sum(map(len, shape.faces)))
        is_other &= ~chosen
        if chosen.any():
            rows = starts[chosen, None] + np.arange(len(shape.faces))
            yield shape, numbers[chosen], _corners(shape, faces[rows], sizes[rows])
    yield POLYGON if dim == 2 else POLYHEDRON, numbers[is_other], np.empty((is_other.sum(), 0))


def _corners(shape: Shape, faces: Array, sizes: Array) -> Array:
    """Return the corners of cells, from their faces (cell, face, corner)."""
    cells = np.arange(len(faces))
    size = len(shape.faces[-1])
    base = faces[cells, (sizes == size).argmax(axis=1), :size]
    # Each edge in both directions.
    following = np.roll(faces, -1, axis=2)
    starts = np.hstack([faces, following]).reshape(len(faces), -1)
    ends = np.hstack([following, faces]).reshape(len(faces), -1)
    # The corners above the base are at the ends of the edges that leave it.
    leaves_base = ~(ends[..., None] == base[:, None]).any(axis=2)
    above = [
        ends[cells, (leaves_base & (starts == each[:, None])).argmax(axis=1)] for each in base.T
    ]
    above = above[::-1] if shape == QUADRILATERAL else above
    corners = np.column_stack([base, *above])[:, : shape.corners]
    if not is_proper(corners).all() or not (starts[..., None] == corners[:, None]).any(2).all():
        raise InputError("the faces of a cell do not fit together")
    return corners


def paired_by_translation(points: Array, faces: Array, shadows: Array) -> Pairing:
    """Pair each point of the shadows with the nearest one of the translated faces."""
    from scipy.spatial import KDTree

    originals, copies = np.unique(faces), np.unique(shadows)
    if min(originals[0], copies[0]) < 0 or max(originals[-1], copies[-1]) >= len(points):
        raise InputError("a periodic face names a point that is not in the file")
    check_finite(points)
    shift = points[copies].mean(axis=0) - points[originals].mean(axis=0)
    _, nearest = KDTree(points[originals]).query(points[copies] - shift)
    return Pairing(copies, originals[nearest])
