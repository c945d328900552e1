"""Gmsh's formats 4.0 and 4.1, where nodes and elements come in blocks, and physical groups belong to entities."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pymhd.io.meshes.gmsh_elements import GmshMesh, element_type
from pymhd.io.meshes.gmsh_sections import Section


@dataclass(frozen=True)
class Format4:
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
        partitioned = section.name == "PartitionedEntities"
        if partitioned:
            _, ghosts = section.integers("size", 2)
            section.table(ghosts, ("int", 2))
        for dim, count in enumerate(section.integers("size", 4)):
            for _ in section.each(count):
                number, parent_dim = section.integers("int", 1)[0], dim
                if partitioned:
                    parent_dim, _parent = section.integers("int", 2)
                    section.counted()  # the partitions
                section.take(
                    "double", 3 if dim == 0 and self.minor else 6
                )  # the position or bounding box
                groups = {
                    abs(group) for group in section.counted()
                }  # a sign only tells the orientation
                if dim:
                    section.counted()  # the bounding entities
                # The cut between two partitions may bear the groups of the domain that it cuts.
                mesh.entity_groups[dim, number] = groups if parent_dim == dim else set()

    def read_nodes(self, section: Section, mesh: GmshMesh) -> None:
        blocks, total = self._header(section)
        numbers, points = [np.empty((0, 1), dtype=np.int64)], [np.empty((0, 3))]
        for _ in section.each(blocks):
            dim, _entity, parametric, count = self._block_header(section)
            width = 3 + (dim if parametric else 0)
            if self.minor:
                block = section.table(count, ("size", 1)) + section.table(count, ("double", width))
            else:
                block = section.table(count, ("int", 1), ("double", width))
            numbers.append(block[0])
            points.append(block[1][:, :3])
        _check_total(section, total, sum(map(len, numbers)))
        mesh.add_nodes(np.concatenate(numbers)[:, 0], np.concatenate(points), section)

    def read_elements(self, section: Section, mesh: GmshMesh) -> None:
        blocks, total = self._header(section)
        found = 0
        for _ in section.each(blocks):
            dim, entity, number, count = self._block_header(section)
            shape, width = element_type(number, section)
            start = section.position
            (rows,) = section.table(count, ("size" if self.minor else "int", 1 + width))
            nodes = mesh.indices(
                rows[:, 1:], section, np.linspace(start, section.position, count + 1, dtype=int)
            )
            mesh.add(shape, nodes)
            for group in mesh.entity_groups.get((dim, entity), ()):
                mesh.add_to_group(shape, nodes, group)
            found += count
        _check_total(section, total, found)

    def _header(self, section: Section) -> list[int]:
        """How many blocks there are, and how many nodes or elements in all."""
        return section.integers("size", 4 if self.minor else 2)[:2]

    def _block_header(self, section: Section) -> tuple[int, int, int, int]:
        """The entity's dimension and number, the elements' type or whether nodes are parametric, and the count."""
        first, second, kind = section.integers("int", 3)
        dim, entity = (first, second) if self.minor else (second, first)
        if not 0 <= dim <= 3:
            raise section.error(f"a block's dimension must be from 0 to 3, not {dim}")
        return dim, entity, kind, section.integers("size", 1)[0]


def _check_total(section: Section, total: int, found: int) -> None:
    if total != found:
        raise section.error(
            f"the count is {total:,} {section.name.lower()}, but the section holds {found:,}", 0
        )
