"""The nodes and elements of Gmsh's format 2.2, where each element has its own type and group.

Records differ in length, so the start of one depends on all before it. To avoid a Python loop,
the readers compute the length that a record would have at every entry, and then follow those.
"""

from typing import NamedTuple

import numpy as np

from pymhd.io.meshes.gmsh_mesh import GmshMesh, element_order, element_type, node_counts
from pymhd.io.meshes.gmsh_sections import BinarySection, Section
from pymhd.io.meshes.numbers import record_starts
from pymhd.linalg.arrays import Array, ranges

HEADER = 3  # entries before the tags of an element in text, or before a run of elements in binary


class Elements(NamedTuple):
    """The layout of the elements among a section's entries. An element's nodes follow its tags."""

    types: Array
    tag_counts: Array
    tag_starts: Array
    stop: int  # the entry after the last complete element


def read_nodes(section: Section, mesh: GmshMesh) -> None:
    """Read nodes of the form: number, x, y, z."""
    numbers, points = section.table(section.leading_count(), ("int", 1), ("double", 3))
    mesh.add_nodes(numbers[:, 0], points, section)


def read_parametric_nodes(section: Section, mesh: GmshMesh) -> None:
    """Read nodes of the form: number, x, y, z, entity's dimension, entity's number, parameters."""
    count = section.leading_count()
    values, unit = section.remaining()
    per_double = 2 if isinstance(section, BinarySection) else 1  # entries that a double takes
    width = 1 + 3 * per_double  # of the number and the coordinates

    dims = values[width:]
    parameters = (dims == 1) + 2 * (dims == 2)  # one on a curve, two on a surface
    lengths = np.zeros(len(values), dtype=np.int64)
    lengths[: len(dims)] = width + 2 + per_double * parameters
    starts = record_starts(lengths)
    section.require(count, len(starts) - 1)

    rows = values[starts[:count, None] + np.arange(width)]
    numbers = section.as_integers(rows[:, :1], section.position + starts)
    points = rows[:, 1:]
    if isinstance(section, BinarySection):
        points = points.copy().view(section.types["double"])
    section.position += unit * int(starts[count])
    mesh.add_nodes(numbers[:, 0], points, section)


def read_elements(section: Section, mesh: GmshMesh) -> None:
    """Read the elements. The first tag of each is its physical group."""
    count = section.leading_count()
    values, unit = section.remaining()
    binary = isinstance(section, BinarySection)
    elements = _binary_elements(values) if binary else _text_elements(values)

    found = len(elements.types)
    end = section.position + unit * elements.stop
    if found < count and elements.stop + HEADER <= len(values):
        type_entry = elements.stop if binary else elements.stop + 1
        element_type(int(values[type_entry]), section, end)  # refuses an unknown type
        raise section.error("an element is incomplete, or has an impossible count", end)
    if found != count:
        raise section.error(f"the count is {count:,} elements, but the section holds {found:,}")

    for number in np.unique(elements.types).tolist():
        shape, width = element_type(number, section)
        chosen = elements.types == number
        tag_counts = elements.tag_counts[chosen]
        tag_starts = elements.tag_starts[chosen]
        node_starts = tag_starts + tag_counts
        nodes = values[node_starts[:, None] + np.arange(width)].astype(np.int64)
        nodes = mesh.indices(nodes, section, section.position + unit * tag_starts)
        added = mesh.add(shape, nodes, element_order(number))
        groups = np.where(tag_counts > 0, values[tag_starts], 0).astype(np.int64)
        mesh.add_to_groups(shape, added, np.abs(groups))  # a sign only tells the orientation
    section.position = end


def _text_elements(values: Array) -> Elements:
    """Find elements of the form: number, type, tag count, tags, nodes."""
    types = values[1:-1]
    tag_counts = values[2:]
    nodes = node_counts(types)
    valid = (nodes > 0) & (tag_counts >= 0)
    lengths = np.zeros(len(values), dtype=np.int64)
    lengths[:-2] = np.where(valid, HEADER + tag_counts + nodes, 0)

    starts = record_starts(lengths)
    heads = starts[:-1]
    return Elements(types[heads], tag_counts[heads], heads + HEADER, stop=int(starts[-1]))


def _binary_elements(values: Array) -> Elements:
    """Find runs of the form: type, element count, tag count, then each number, tags, nodes."""
    types = values[:-2]
    counts = values[1:-1]
    tag_counts = values[2:]
    nodes = node_counts(types)
    widths = 1 + nodes + tag_counts
    valid = (nodes > 0) & (counts >= 0) & (tag_counts >= 0)
    lengths = np.zeros(len(values), dtype=np.int64)
    lengths[:-2] = np.where(valid, HEADER + counts * widths, 0)

    starts = record_starts(lengths)
    run_sizes = counts[starts[:-1]].astype(np.int64)
    heads = np.repeat(starts[:-1], run_sizes)  # where each element's run starts
    index_in_run = ranges(np.zeros_like(run_sizes), run_sizes)
    element_starts = heads + HEADER + index_in_run * widths[heads]
    return Elements(types[heads], tag_counts[heads], element_starts + 1, stop=int(starts[-1]))


READERS = {"Nodes": read_nodes, "ParametricNodes": read_parametric_nodes, "Elements": read_elements}
