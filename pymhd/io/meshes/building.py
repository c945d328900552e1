"""From a file's elements and groups to a `Mesh`, with a remark on all that it leaves out."""

from collections import Counter, defaultdict
from contextlib import nullcontext
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pymhd.errors import InputError, listing
from pymhd.fem.meshes.curved import curved
from pymhd.fem.meshes.mesh import INTERIOR, Mesh, check_finite, place_name, row_labels
from pymhd.fem.meshes.periodic import Images, find_images
from pymhd.fem.meshes.shapes import POLYGON, Shape
from pymhd.fem.meshes.splitting import Simplices, concatenated, pull, split
from pymhd.fem.meshes.topology import build_mesh
from pymhd.files import located
from pymhd.io.meshes.raw_mesh import Elements, Label, RawMesh
from pymhd.linalg.arrays import Array, offsets, ranges

PLANE_TOLERANCE = 1e-8  # how much z may vary in a 2D mesh, relative to the mesh's extent
HARMLESS_ROUNDING = 1e-4  # of the coordinates, relative to a cell's height
FACETS = {2: "lines", 3: "triangles or quadrilaterals"}
NO_TAGS = (
    "the file names groups, but no element has a tag, as when Gmsh saves all elements in "
    "format 2.2; save without that option, or in format 4.1"
)


class Members(NamedTuple):
    """The simplices into which each element of one dimension is split."""

    starts: Array
    counts: Array

    def of(self, elements: Array) -> Array:
        return ranges(self.starts[elements], self.counts[elements])


def build(
    raw: RawMesh, *, scale: float, curved: bool, periodic: bool | set[str]
) -> tuple[Mesh, list[str]]:
    """Return the mesh of the elements of the highest dimension, and remarks for the user.

    `periodic` joins all the sides that the file pairs, or those that some axes pair.
    """
    dim = raw.cell_dim()
    cells, cell_of_element = _distinct_cells(raw, dim)
    with np.errstate(over="ignore"):  # a point that is not finite is refused later
        points = scale * raw.points.astype(float)
    _check_corners(points[np.concatenate([*cells.values()], axis=None)], dim)
    points = points[:, :dim]
    images = _images(raw, points, periodic) if periodic else None
    points, simplices, ranks = split(images.points if images else points, cells, images)
    images = images.extended(points) if images else None
    corners, members = _by_parent(simplices, count=sum(map(len, cells.values())))

    boundaries, aliases = _facet_groups(raw, dim - 1, ranks[: len(raw.points)])
    cell_groups = {
        name: members.of(cell_of_element[rows]) for name, rows in _members(raw, dim).items()
    }
    with located("with its periodic sides joined") if periodic else nullcontext():
        mesh, remarks = build_mesh(points, corners, boundaries, cell_groups, images, ranks)
    if images:
        _check_joined(raw, mesh, images)
    unusable, ignored = _ignored_groups(raw, boundaries, dim)
    mesh = replace(
        mesh,
        aliases=aliases,
        cell_aliases=_cell_aliases(raw, dim),
        unusable={**unusable, **mesh.unusable},
    )

    remarks = [*_splitting(cells, mesh), *raw.remarks, *ignored, *remarks]
    remarks += [*_unnamed_facets(mesh), *_regions(mesh), *_rounding(mesh, raw.points.dtype)]
    if POLYGON in raw.elements(dim - 1):
        remarks.append(f"polygons are ignored; a boundary consists of {FACETS[dim]}")
    if raw.is_periodic and not periodic:
        remarks.append("periodic sides are boundaries like any other; periodic = true joins them")
    if raw.is_curved() and not curved:
        remarks.append(
            "cells of second or higher order are straightened; "
            "with curved = true, refinement follows them"
        )
    return (_bend(mesh, raw, points) if curved else mesh), remarks


def _distinct_cells(raw: RawMesh, dim: int) -> tuple[dict[Shape, Array], Array]:
    """Return each cell once, and each element's cell. One in two groups may be written twice.

    The cells are numbered through all the shapes.
    """
    elements = raw.elements(dim)
    cells: dict[Shape, Array] = {}
    cell_of_element = np.empty(sum(len(each.numbers) for each in elements.values()), np.int64)
    for shape, (corners, numbers) in elements.items():
        _check_known("cell", corners, len(raw.points))
        labels = row_labels(np.sort(corners, axis=1))
        cell_of_element[numbers] = sum(map(len, cells.values())) + labels
        cells[shape] = corners[np.unique(labels, return_index=True)[1]]
    return cells, cell_of_element


def _check_known(what: str, corners: Array, count: int) -> None:
    if corners.min() < 0 or corners.max() >= count:
        raise InputError(f"a {what} names a point that is not among the {count:,} in the file")


def _by_parent(simplices: Simplices, count: int) -> tuple[Array, Members]:
    """Return the corners of the simplices, with those of each of so many elements together."""
    counts = np.bincount(simplices.parents, minlength=count)
    order = np.argsort(simplices.parents, kind="stable")
    return simplices.corners[order], Members(offsets(counts), counts)


def _splitting(cells: dict[Shape, Array], mesh: Mesh) -> list[str]:
    """Return a remark if any cells were no simplices."""
    counts = [
        f"{len(each):,} {shape.plural}" for shape, each in cells.items() if not shape.is_simplex
    ]
    total = f"{mesh.totals[-1]:,} {'triangles' if mesh.dim == 2 else 'tetrahedra'}"
    return [f"{', '.join(counts)} are split, which makes {total} in all"] if counts else []


def _check_corners(corners: Array, dim: int) -> None:
    """Refuse cells in 3D without a z, and cells in 2D that do not lie in a plane of constant z."""
    check_finite(corners)
    if corners.shape[1] < dim:
        raise InputError(f"a mesh in {dim}D needs {dim} coordinates")
    extent = np.ptp(corners, axis=0)
    z_extent = extent[dim:]  # empty in 3D, or if the points have two coordinates
    if (z_extent > PLANE_TOLERANCE * extent.max()).any():
        raise InputError(
            "the cells form a surface in 3D, but a 2D mesh must lie in a plane of constant z; "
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


def _facet_groups(raw: RawMesh, dim: int, ranks: Array) -> tuple[dict[str, Array], dict[str, str]]:
    """Return the corners of the facets with each name, and the name that each number stands for."""
    members = _members(raw, dim)
    groups = raw.groups(dim)
    names = _names(raw, dim)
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
    facets, parts = _split_facets(raw.elements(dim), dim, ranks)
    return {name: facets[parts.of(rows)] for name, rows in members.items()}, aliases


def _split_facets(elements: dict[Shape, Elements], dim: int, ranks: Array) -> tuple[Array, Members]:
    """Return the simplices of facets, with the same diagonals as their cells have."""
    parts = [Simplices(np.empty((0, dim + 1), np.int64), np.empty(0, np.int64))]
    for shape, (corners, numbers) in elements.items():
        if shape.corners:
            if not shape.is_simplex:
                _check_known("facet", corners, len(ranks))
            simplices, parents = pull(shape, corners, ranks)
            parts.append(Simplices(simplices, numbers[parents]))
    count = sum(len(each.numbers) for each in elements.values())
    return _by_parent(concatenated(parts), count)


def _ignored_groups(
    raw: RawMesh, boundaries: dict[str, Array], dim: int
) -> tuple[dict[str, str], list[str]]:
    """Return why each named group of neither facets nor cells is ignored, and remarks on them."""
    has_tags = any(raw.groups(each) for each in range(dim + 1))
    empty = "it holds no elements" if has_tags else NO_TAGS
    too_low = f"a boundary consists of {FACETS[dim]}"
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


def _images(raw: RawMesh, points: Array, periodic: bool | set[str]) -> Images:
    """Return the points as images of the vertices of the periodic mesh."""
    pairings = [pairing for _, pairing in raw.pairings if len(pairing.copies)]
    if not pairings:
        raise InputError(
            "periodic needs sides that the file pairs, but it pairs none; "
            "in Gmsh, mesh with Periodic Curve or Periodic Surface, and save as .msh"
        )
    check_finite(points)
    return find_images(points, pairings, axes=() if isinstance(periodic, bool) else periodic)


def _check_joined(raw: RawMesh, mesh: Mesh, images: Images) -> None:
    """Refuse a periodic side on which a facet is left without a partner."""
    from scipy.spatial import KDTree

    corners = mesh.facet_corners(np.flatnonzero(mesh.facet_parts != INTERIOR))
    for dim, pairing in raw.pairings:
        is_joined = np.array_equal(*images.vertices[np.array(pairing)])
        if dim != mesh.dim - 1 or not is_joined:
            continue
        for side in pairing:
            distances, _ = KDTree(images.points[side]).query(corners)
            on_side = (distances == 0).all(axis=1)
            if on_side.any():
                place = place_name(corners[on_side.argmax()].mean(axis=0))
                raise InputError(f"the meshes of two periodic sides do not match near {place}")


def _bend(mesh: Mesh, raw: RawMesh, points: Array) -> Mesh:
    """Return the mesh whose refinements follow the file's curved cells."""
    if not raw.is_curved():
        raise InputError(
            "curved needs cells of second order, but these have only corners; "
            "mesh again, as with `gmsh -order 2`"
        )
    ends, bulges = map(np.concatenate, zip(*raw.arcs(points[: len(raw.points)]), strict=True))
    return curved(mesh, ends, ends.mean(axis=1) + bulges)
