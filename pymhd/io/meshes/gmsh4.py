"""Gmsh's formats 4.0 and 4.1, where nodes and elements come in blocks.

A block belongs to a geometric entity (a point, curve, surface or volume), and the entity belongs
to physical groups.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pymhd.io.meshes.gmsh_mesh import GmshMesh, element_order, element_type
from pymhd.io.meshes.gmsh_sections import Section


@dataclass(frozen=True)
class Format4:
    """The readers of the sections of format 4.`minor`."""

    minor: int

    @property
    def readers(self) -> dict[str, Callable[[Section, GmshMesh], None]]:
        return {
            "Entities": self.read_entities,
            "PartitionedEntities": self.read_entities,
            "Nodes": self.read_nodes,
            "Elements": self.read_elements,
        }

    def read_entities(self, section: Section, mesh: GmshMesh) -> None:
        """Read the physical groups of the points, curves, surfaces and volumes."""
        partitioned = section.name == "PartitionedEntities"
        if partitioned:
            _partitions, ghosts = section.integers("size", 2)
            section.table(ghosts, ("int", 2))
        for dim, count in enumerate(section.integers("size", 4)):
            for _ in section.checked_range(count):
                self._read_entity(section, mesh, dim, partitioned)

    def read_nodes(self, section: Section, mesh: GmshMesh) -> None:
        blocks, total = self._header(section)
        all_numbers = [np.empty((0, 1), dtype=np.int64)]
        all_points = [np.empty((0, 3))]
        for _ in section.checked_range(blocks):
            dim, _entity, parametric, count = self._block_header(section)
            width = 3 + dim if parametric else 3
            if self.minor == 0:
                numbers, coordinates = section.table(count, ("int", 1), ("double", width))
            else:
                (numbers,) = section.table(count, ("size", 1))
                (coordinates,) = section.table(count, ("double", width))
            all_numbers.append(numbers)
            all_points.append(coordinates[:, :3])
        _check_total(section, total, sum(map(len, all_numbers)))
        mesh.add_nodes(np.concatenate(all_numbers)[:, 0], np.concatenate(all_points), section)

    def read_elements(self, section: Section, mesh: GmshMesh) -> None:
        blocks, total = self._header(section)
        found = 0
        for _ in section.checked_range(blocks):
            dim, entity, type_number, count = self._block_header(section)
            shape, width = element_type(type_number, section)
            start = section.position
            (rows,) = section.table(count, ("int" if self.minor == 0 else "size", 1 + width))
            positions = np.linspace(start, section.position, count + 1, dtype=int)
            nodes = mesh.indices(rows[:, 1:], section, positions)  # after the element's number
            added = mesh.add(shape, nodes, element_order(type_number))
            for group in mesh.entity_groups.get((dim, entity), ()):
                mesh.add_to_group(shape, added, group)
            found += count
        _check_total(section, total, found)

    def _read_entity(self, section: Section, mesh: GmshMesh, dim: int, partitioned: bool) -> None:
        number = section.integer("int")
        parent_dim = dim
        if partitioned:
            parent_dim, _parent = section.integers("int", 2)
            section.counted_integers()  # the partitions
        has_bounding_box = dim > 0 or self.minor == 0  # otherwise a position
        section.take("double", 6 if has_bounding_box else 3)
        # The sign of a group only tells the orientation.
        groups = {abs(group) for group in section.counted_integers()}
        if dim > 0:
            section.counted_integers()  # the bounding entities
        # The cut between two partitions may list the groups of the domain that it cuts.
        mesh.entity_groups[dim, number] = groups if parent_dim == dim else set()

    def _header(self, section: Section) -> list[int]:
        """Read the number of blocks, and the total number of nodes or elements."""
        length = 2 if self.minor == 0 else 4  # 4.1 adds the lowest and the highest number
        return section.integers("size", length)[:2]

    def _block_header(self, section: Section) -> tuple[int, int, int, int]:
        """Read the dimension and number of a block's entity, the block's kind, and its size.

        The kind is the type of the elements, or tells whether the nodes are parametric.
        """
        if self.minor == 0:
            entity, dim, kind = section.integers("int", 3)
        else:
            dim, entity, kind = section.integers("int", 3)
        if not 0 <= dim <= 3:
            raise section.error(f"a block's dimension must be from 0 to 3, not {dim}")
        return dim, entity, kind, section.integer("size")


def _check_total(section: Section, total: int, found: int) -> None:
    if total != found:
        things = section.name.lower()
        raise section.error(f"the count is {total:,} {things}, but the section holds {found:,}", 0)
