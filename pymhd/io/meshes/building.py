"""From a file's elements and groups to a `Mesh`, with a remark on all that it leaves out."""

from collections import Counter, defaultdict
from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from pymhd.errors import InputError, listing
from pymhd.fem.meshes.mesh import INTERIOR, Mesh, check_finite, place_name, row_labels
from pymhd.fem.meshes.periodic import Images, find_images
from pymhd.fem.meshes.topology import build_mesh
from pymhd.files import located
from pymhd.io.meshes.high_order import middles
from pymhd.io.meshes.raw_mesh import LINE, TRIANGLE, Label, RawMesh, Shape
from pymhd.linalg.arrays import Array

PLANE_TOLERANCE = 1e-8  # how much z may vary in a 2D mesh, relative to the mesh's extent
HARMLESS_ROUNDING = 1e-4  # of the coordinates, relative to a cell's height
FACET_SHAPES = {2: LINE, 3: TRIANGLE}
NO_TAGS = (
    "the file names groups, but no element has a tag, as when Gmsh saves all elements in "
    "format 2.2; save without that option, or in format 4.1"
)


def build(raw: RawMesh, *, scale: float, curved: bool, periodic: bool) -> tuple[Mesh, list[str]]:
    """Return the mesh of the elements of the highest dimension, and remarks for the user."""
    shape = raw.cell_shape()
    dim = shape.dim
    cells, cell_of_element = _distinct_cells(raw, shape)
    with np.errstate(over="ignore"):  # a point that is not finite is refused later
        points = scale * raw.points.astype(float)
    if shape == TRIANGLE:
        _check_plane(points[cells.ravel()])
    points = points[:, :dim]
    images = _images(raw, points) if periodic else None
    if images:
        points = images.points

    boundaries, aliases = _facet_groups(raw, FACET_SHAPES[dim])
    cell_groups = {name: cell_of_element[rows] for name, rows in _members(raw, dim).items()}
    with located("with its periodic sides joined") if periodic else nullcontext():
        mesh, remarks = build_mesh(points, cells, boundaries, cell_groups, images)
    if images:
        _check_joined(raw, mesh, images)
    unusable, ignored = _ignored_groups(raw, boundaries, dim)
    mesh = replace(
        mesh,
        aliases=aliases,
        cell_aliases=_cell_aliases(raw, dim),
        unusable={**unusable, **mesh.unusable},
    )

    remarks = [*raw.remarks, *ignored, *remarks, *_unnamed_facets(mesh), *_regions(mesh)]
    remarks += _rounding(mesh, raw.points.dtype)
    if others := raw.other_shapes(dim - 1):
        remarks.append(f"{' and '.join(others)} are ignored; a boundary consists of triangles")
    if raw.is_periodic and not periodic:
        remarks.append("periodic sides are boundaries like any other; periodic = true joins them")
    if raw.is_curved(shape) and not curved:
        remarks.append(
            "cells of second or higher order are straightened; "
            "with curved = true, refinement follows them"
        )
    return (_bend(mesh, points, raw.curves(shape)) if curved else mesh), remarks


def _distinct_cells(raw: RawMesh, shape: Shape) -> tuple[Array, Array]:
    """Return each cell once, and each element's cell. One in two groups may be written twice."""
    elements = raw.elements(shape)
    if elements.min() < 0 or elements.max() >= len(raw.points):
        raise InputError(
            f"a cell names a point that is not among the {len(raw.points):,} in the file"
        )
    labels = row_labels(np.sort(elements, axis=1))
    _, first = np.unique(labels, return_index=True)
    return elements[first], labels


def _check_plane(corners: Array) -> None:
    """Refuse triangles that do not lie in a plane of constant z."""
    check_finite(corners)
    extent = np.ptp(corners, axis=0)
    z_extent = extent[2:]  # empty if the points have two coordinates
    if (z_extent > PLANE_TOLERANCE * extent.max()).any():
        raise InputError(
            "the triangles form a surface in 3D, but a 2D mesh must lie in a plane of constant z; "
            "for a 3D mesh from Gmsh, mesh in 3D and put the domain in a Physical Volume"
        )


def _names(raw: RawMesh, dim: int) -> dict[Label, str]:
    """Return the name of each group of one dimension. A group without one goes by its label."""
    given = {label: name for (of, label), name in raw.names.items() if of == dim and name}
    taken = set(given.values())  # another group's name may be this one's number
    return {
        label: given.get(label, f"group {label}" if str(label) in taken else str(label))
        for label in raw.groups(dim)
    }


def _members(raw: RawMesh, dim: int) -> dict[str, Array]:
    """Return the elements of one dimension that bear each name. Groups may share a name."""
    groups = raw.groups(dim)
    members = defaultdict(list)
    for label, name in _names(raw, dim).items():
        members[name].append(groups[label])
    return {name: np.concatenate(each) for name, each in members.items()}


def _cell_aliases(raw: RawMesh, dim: int) -> dict[str, str]:
    """Return the name that each number stands for, unless other groups of cells share it."""
    names = _names(raw, dim)
    uses = Counter(names.values())
    return {str(label): name for label, name in names.items() if uses[name] == 1}


def _facet_groups(raw: RawMesh, shape: Shape) -> tuple[dict[str, Array], dict[str, str]]:
    """Return the corners of the facets with each name, and the name that each number stands for."""
    members = _members(raw, shape.dim)
    groups = raw.groups(shape.dim)
    names = _names(raw, shape.dim)
    uses = Counter(names.values())
    aliases = {}
    for label, name in names.items():
        number = str(label)
        if number in members:  # a name comes before a number
            continue
        if uses[name] == 1:
            aliases[number] = name
        else:  # the number stands for its own share of the name
            aliases[number] = number
            members[number] = groups[label]
    facets = raw.elements(shape)
    return {name: facets[rows] for name, rows in members.items()}, aliases


def _ignored_groups(
    raw: RawMesh, boundaries: dict[str, Array], dim: int
) -> tuple[dict[str, str], list[str]]:
    """Return why each named group of neither facets nor cells is ignored, and remarks on them."""
    has_tags = any(raw.groups(each) for each in range(dim + 1))
    empty = "it holds no elements" if has_tags else NO_TAGS
    too_low = f"a boundary consists of {FACET_SHAPES[dim].plural}"
    causes = {name: empty for (of, _), name in raw.names.items() if of == dim - 1}
    for low in range(dim - 1):
        named = [name for (of, _), name in raw.names.items() if of == low]
        causes |= dict.fromkeys(named, too_low)
    causes = {name: cause for name, cause in causes.items() if name and name not in boundaries}

    by_cause = defaultdict(list)
    for name, cause in sorted(causes.items()):
        by_cause[cause].append(name)
    remarks = [
        f"groups are ignored: {listing(names)} ({cause})" for cause, names in by_cause.items()
    ]
    return causes, remarks


def _unnamed_facets(mesh: Mesh) -> list[str]:
    """Return a remark if the boundary has names, but not everywhere."""
    unnamed = mesh.facets_of([part for part, names in enumerate(mesh.parts) if not names])
    if not len(unnamed) or not mesh.boundary_names:
        return []
    place = place_name(mesh.facet_corners(unnamed[:1])[0].mean(axis=0))
    return [
        f"{len(unnamed):,} boundary facets are in no group, the first near {place}; "
        "they get the default conditions, of a no-slip wall"
    ]


def _rounding(mesh: Mesh, precision: np.dtype) -> list[str]:
    """Return a remark if the file's single precision is too low for its cells."""
    if precision.kind != "f" or precision.itemsize >= mesh.corners.itemsize:
        return []
    # Rounding a coordinate x_a changes a barycentric coordinate λ by up to ε |x_a ∂λ/∂x_a| / 2.
    roundings = np.finfo(precision).eps / 2 * np.abs(mesh.corners).max(axis=1)
    changes = np.einsum("bac,ca->bc", np.abs(mesh.inverse_jacobians), roundings).max(axis=0)
    if changes.max() < HARMLESS_ROUNDING:
        return []
    place = place_name(mesh.corners[changes.argmax()].mean(axis=0))
    return [
        f"the coordinates are in single precision, which distorts the cell near {place} by up to "
        f"{changes.max():.0e} of its size; save them in double precision"
    ]


def _regions(mesh: Mesh) -> list[str]:
    """Return a remark if groups divide the cells."""
    groups = mesh.cell_groups
    partial = sorted(name for name, cells in groups.items() if len(cells) < mesh.totals[-1])
    if not partial:
        return []
    return [f"all cells are one fluid, unless a region makes their group solid: {listing(partial)}"]


def _images(raw: RawMesh, points: Array) -> Images:
    """Return the points as images of the vertices of the periodic mesh."""
    pairings = [pairing for _, pairing in raw.pairings if len(pairing.copies)]
    if not pairings:
        raise InputError(
            "periodic needs sides that the file pairs, but it pairs none; "
            "in Gmsh, mesh with Periodic Curve or Periodic Surface, and save as .msh"
        )
    check_finite(points)
    return find_images(points, pairings)


def _check_joined(raw: RawMesh, mesh: Mesh, images: Images) -> None:
    """Refuse a periodic side on which a facet is left without a partner."""
    from scipy.spatial import KDTree

    corners = mesh.facet_corners(np.flatnonzero(mesh.facet_parts != INTERIOR))
    for dim, pairing in raw.pairings:
        if dim != mesh.dim - 1:
            continue
        for side in pairing:
            distances, _ = KDTree(images.points[side]).query(corners)
            on_side = (distances == 0).all(axis=1)
            if on_side.any():
                place = place_name(corners[on_side.argmax()].mean(axis=0))
                raise InputError(f"the meshes of two periodic sides do not match near {place}")


def _bend(mesh: Mesh, points: Array, curves: list[Array]) -> Mesh:
    """Return the mesh whose refinements follow curves, each given by the nodes along an edge."""
    if not curves:
        raise InputError(
            "curved needs cells of second order, but these have only corners; "
            "mesh again, as with `gmsh -order 2`"
        )
    if not all(nodes.min() >= 0 and nodes.max() < len(points) for nodes in curves):
        raise InputError("an edge of a cell names a point that is not in the file")
    from pymhd.fem.meshes.curved import curved

    ends = np.concatenate([points[nodes[:, [0, -1]]] for nodes in curves])
    return curved(mesh, ends, np.concatenate([middles(points[nodes]) for nodes in curves]))
