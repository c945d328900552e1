"""The files of TetGen and Triangle: points in .node, cells in .ele, facets in .face or .edge.

Each file has a line of counts, and then rows that begin with their own number.
"""

from pathlib import Path

import numpy as np

from pymhd.errors import InputError, printable
from pymhd.fem.meshes.shapes import LINE, TETRAHEDRON, TRIANGLE
from pymhd.files import file_size, located, read_bytes
from pymhd.io.meshes.blocks import Block, add_tagged, remark_on_marked_points
from pymhd.io.meshes.high_order import TETGEN
from pymhd.io.meshes.numbers import check_count, parse_rows, plain_lines, positions_in, whole
from pymhd.io.meshes.raw_mesh import RawMesh
from pymhd.linalg.arrays import Array

LAYOUTS = {2: (TRIANGLE, LINE, ".edge"), 3: (TETRAHEDRON, TRIANGLE, ".face")}
NODE_COUNTS = {2: (3, 6), 3: (4, 10)}  # of a cell of first and second order
WIDEST = 16  # columns beyond these are attributes that nothing needs


def read_tetgen(path: Path) -> RawMesh:
    """Return the points, the cells with their regions, and the facets with their markers."""
    mesh = RawMesh(TETGEN)
    with located(path.with_suffix(".node").name):
        (dim, attributes, has_markers), nodes = _table(path.with_suffix(".node"))
        if dim not in LAYOUTS:
            raise InputError(f"points must have 2 or 3 coordinates, not {dim}")
        numbers, first = np.unique(whole(nodes[:, 0]), return_index=True)
        mesh.points = nodes[first, 1 : 1 + dim]
        node_markers = nodes[:, 1 + dim + attributes :][:, :has_markers]
    cell_shape, facet_shape, facet_suffix = LAYOUTS[dim]

    with located(path.with_suffix(".ele").name):
        (count, attributes, _), rows = _table(path.with_suffix(".ele"))
        if count not in NODE_COUNTS[dim]:
            raise InputError(f"{cell_shape.plural} cannot have {count} nodes")
        cells = _indices(numbers, rows[:, 1 : 1 + count])
        regions = {"tetgen:ref": rows[:, 1 + count]} if attributes else {}
        add_tagged(mesh, [Block(cell_shape, cells, regions)])

    facet_path = path.with_suffix(facet_suffix)
    if facet_path.exists():
        # TetGen lists the middles of a face's edges before its marker.
        facet_nodes = NODE_COUNTS[2][1] if count == NODE_COUNTS[3][1] else dim
        try:
            (has_markers, _, _), rows = _table(facet_path)
            if has_markers:
                added = mesh.add(facet_shape, _indices(numbers, rows[:, 1 : 1 + dim]))
                mesh.add_to_groups(facet_shape, added, whole(rows[:, 1 + facet_nodes]))
        except InputError as error:  # it may be left from another mesh
            mesh.remarks.append(f"{printable(facet_path.name)} is ignored: {error}")
    remark_on_marked_points(mesh, node_markers)
    return mesh


def _table(path: Path) -> tuple[list[int], Array]:
    """Return the three numbers that follow a file's count of rows, and the rows."""
    file_size(path)  # refuses all but an ordinary file
    rows = parse_rows(plain_lines(read_bytes(path), comment=b"#"), WIDEST)
    if not len(rows):
        raise InputError("the file holds no numbers")
    count, *header = whole(np.nan_to_num(rows[0, :4])).tolist()
    check_count(rows[1:], count)
    return header, rows[1:]


def _indices(numbers: Array, nodes: Array) -> Array:
    indices, missing = positions_in(numbers, whole(nodes))
    if missing.any():
        raise InputError(f"a row names node {nodes[missing][0]:.0f}, which is not listed")
    return indices
