"""The nodes and elements of Gmsh's format 2.2, where each element bears its own type and physical group."""

from typing import NamedTuple

import numpy as np

from pymhd.io.meshes.gmsh_elements import GmshMesh, element_type, node_counts
from pymhd.io.meshes.gmsh_sections import BinarySection, Section, TextSection, record_starts
from pymhd.linalg.arrays import Array, ranges


def read_nodes(section: Section, mesh: GmshMesh) -> None:
    numbers, points = section.table(section.leading_count(), ("int", 1), ("double", 3))
    mesh.add_nodes(numbers[:, 0], points, section)


def read_parametric_nodes(section: Section, mesh: GmshMesh) -> None:
    """A node is: number, x, y, z, its entity's dimension and number, and on curves and surfaces 1 or 2 parameters."""
    count = section.leading_count()
    values, unit = section.remaining()
    double = 2 if isinstance(section, BinarySection) else 1  # entries that a double takes
    dims = values[1 + 3 * double :]
    lengths = np.zeros(len(values), dtype=np.int64)
    lengths[: len(dims)] = 3 + double * (3 + (dims == 1) + 2 * (dims == 2))
    starts = record_starts(lengths)
    section.require(count, len(starts) - 1)
    rows = values[starts[:count, None] + np.arange(1 + 3 * double)]
    numbers, points = section.whole(rows[:, :1], section.position + starts), rows[:, 1:]
    if isinstance(section, BinarySection):
        points = points.copy().view(section.types["double"])
    section.position += unit * int(starts[count])
    mesh.add_nodes(numbers[:, 0], points, section)


class Elements(NamedTuple):
    """For each element: its type, how many tags it has, and where they start. Its nodes follow its tags."""

    types: Array
    tag_counts: Array
    tag_starts: Array


def read_elements(section: Section, mesh: GmshMesh) -> None:
    count = section.leading_count()
    values, unit = section.remaining()
    elements, stop = (_binary_elements if isinstance(section, BinarySection) else _text_elements)(
        values
    )
    if len(elements.types) < count and stop + 2 < len(values):
        position = section.position + unit * stop
        element_type(int(values[stop + isinstance(section, TextSection)]), section, position)
        raise section.error("an element is incomplete, or has an impossible count", position)
    if len(elements.types) != count:
        raise section.error(
            f"the count is {count:,} elements, but the section holds {len(elements.types):,}"
        )

    for number in np.unique(elements.types).tolist():
        shape, width = element_type(number, section)
        _, tag_counts, starts = (column[elements.types == number] for column in elements)
        nodes = values[(starts + tag_counts)[:, None] + np.arange(width)].astype(np.int64)
        nodes = mesh.indices(nodes, section, section.position + unit * starts)
        mesh.add(shape, nodes)
        groups = np.where(tag_counts > 0, values[starts], 0).astype(np.int64)
        mesh.add_to_groups(shape, nodes, np.abs(groups))  # a sign only tells the orientation
    section.position += unit * stop


def _text_elements(values: Array) -> tuple[Elements, int]:
    """An element is: number, type, count of tags, tags, nodes. Also gives the place where elements stop."""
    nodes, tags = node_counts(values[1:-1]), values[2:]
    lengths = np.zeros(len(values), dtype=np.int64)
    lengths[:-2] = np.where((nodes > 0) & (tags >= 0), 3 + tags + nodes, 0)
    starts = record_starts(lengths)
    heads = starts[:-1]
    return Elements(values[heads + 1], values[heads + 2], heads + 3), int(starts[-1])


def _binary_elements(values: Array) -> tuple[Elements, int]:
    """A header (type, count of elements, count of tags) precedes elements of the form: number, tags, nodes."""
    nodes, counts, tags = node_counts(values[:-2]), values[1:-1], values[2:]
    widths = 1 + nodes + tags
    lengths = np.zeros(len(values), dtype=np.int64)
    lengths[:-2] = np.where((nodes > 0) & (counts >= 0) & (tags >= 0), 3 + counts * widths, 0)
    starts = record_starts(lengths)
    sizes = counts[starts[:-1]].astype(np.int64)
    heads = np.repeat(starts[:-1], sizes)
    ranks = ranges(np.zeros_like(sizes), sizes)
    return Elements(values[heads], tags[heads], heads + 4 + ranks * widths[heads]), int(starts[-1])


READERS = {"Nodes": read_nodes, "ParametricNodes": read_parametric_nodes, "Elements": read_elements}
