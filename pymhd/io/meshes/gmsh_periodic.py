"""The section $Periodic of a Gmsh file, which pairs the nodes of an entity with another's.

Each entity's record holds its dimension, the two entities' numbers, an optional affine map, and the
pairs. The map is skipped, since the pairs tell it.
"""

from pymhd.fem.meshes.periodic import Pairing
from pymhd.io.meshes.gmsh_mesh import GmshMesh
from pymhd.io.meshes.gmsh_sections import BinarySection, Kind, Section, TextSection

AFFINE_ENTRIES = 16
HAS_MAP = -1  # in place of the count of pairs, before format 4.1


def read_pairings(section: Section, version: float, mesh: GmshMesh) -> None:
    """Read the pairs of nodes, except those with a node that the file did not save."""
    is_recent = version == 4.1
    if not is_recent and (version < 4 or not isinstance(section, BinarySection)):
        section = _without_words(section)  # format 2.2 has text here even in a binary file
    kind: Kind = "size" if is_recent else "int"
    for _ in section.checked_range(section.integer(kind)):
        dim, _entity, _original = section.integers("int", 3)
        count = section.integer("size")
        if is_recent or count == HAS_MAP:
            section.take("double", count if is_recent else AFFINE_ENTRIES)
            count = section.integer("size")
        (nodes,) = section.table(count, (kind, 2))
        indices, missing = mesh.look_up(nodes)
        mesh.pairings.append((dim, Pairing(*indices[~missing.any(axis=1)].T)))
    section.finish()


def _without_words(section: Section) -> TextSection:
    """Return a text section with the number HAS_MAP for each word "Affine"."""
    body = section.data[section.start : section.end].replace(b"Affine", b"%d" % HAS_MAP)
    data = section.data[: section.start] + body  # so that errors name the right line
    return TextSection(section.name, data, section.start, len(data))
