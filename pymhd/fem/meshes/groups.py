"""Named groups of facets: which lie on the boundary, and what becomes of the others."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from inspect import Parameter
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pymhd.errors import InputError, listing
from pymhd.fem.meshes.mesh import INTERIOR, Mesh, is_index_table, row_labels
from pymhd.fem.simplex import AXES
from pymhd.linalg.arrays import Array


class FacetGroup(NamedTuple):
    """Where the facets of a named group lie."""

    boundary: Array  # the facets on the boundary
    inside: Array = np.empty(0, dtype=np.int64)  # the facets between two cells
    joined: int = 0  # how many lie on periodic sides
    stray: int = 0  # how many belong to no cell

    @property
    def fault(self) -> str:
        """Why no condition can be set on the group, or "" if one can."""
        if len(self.inside):
            return (
                f"{len(self.inside):,} of its facets lie inside the mesh, where no condition can "
                "act; make a solid a region or leave it out, and give a baffle a thickness"
            )
        if len(self.boundary):
            return ""
        return "it is a periodic side" if self.joined else "it holds no facet of the mesh"


def facet_groups(
    mesh: Mesh, points: Array, sides: Array, boundaries: Mapping[str, ArrayLike | Callable]
) -> dict[str, FacetGroup]:
    """Return the group of each name. `sides` holds the points (cell, facet of the cell, dim)."""
    outer = np.flatnonzero(mesh.facet_parts != INTERIOR)
    centres = mesh.facet_corners(outer).mean(axis=1)
    groups = {}
    listed = {}
    for key, given in boundaries.items():
        name = str(key)
        if callable(given):
            groups[name] = FacetGroup(outer[holds_at(f"boundary {name!r}", given, centres)])
        else:
            listed[name] = _checked_facets(name, given, points)
    if listed:
        groups |= _listed_groups(mesh, sides, listed)
    return groups


def _checked_facets(name: str, given: ArrayLike, points: Array) -> Array:
    dim = points.shape[1]
    listed = np.asarray(given)
    if not listed.size:
        return np.empty((0, dim), dtype=np.int64)
    if not is_index_table(listed, dim):
        raise InputError(f"boundary {name!r} must be a function, or integers of shape (k, {dim})")
    if listed.min() < 0 or listed.max() >= len(points):
        raise InputError(f"boundary {name!r} names a point that does not exist")
    return listed.astype(np.int64)


def _listed_groups(mesh: Mesh, sides: Array, listed: dict[str, Array]) -> dict[str, FacetGroup]:
    """Return the groups whose facets are listed by their points."""
    rows = np.concatenate(list(listed.values()))
    is_near = np.isin(sides, rows).all(axis=2)  # only these sides of cells can be listed
    near = sides[is_near]
    labels = row_labels(np.sort(np.vstack([near, rows]), axis=1))
    near_labels, row_label = np.split(labels, [len(near)])
    cell_counts = np.bincount(near_labels, minlength=len(labels))
    facets = np.zeros(len(labels), dtype=np.int64)
    facets[near_labels] = mesh.entities[-2][is_near]

    groups = {}
    ends = np.cumsum([len(each) for each in listed.values()])
    for name, members in zip(listed, np.split(row_label, ends[:-1]), strict=True):
        members = np.unique(members)
        counts = cell_counts[members]
        one_sided = facets[members[counts == 1]]
        is_joined = mesh.facet_parts[one_sided] == INTERIOR
        groups[name] = FacetGroup(
            boundary=one_sided[~is_joined],
            inside=facets[members[counts == 2]],
            joined=int(is_joined.sum()),
            stray=int((counts == 0).sum()),
        )
    return groups


def group_remarks(groups: dict[str, FacetGroup]) -> Iterator[str]:
    """Yield a remark for each way in which some groups differ from their part of the boundary."""
    kinds: dict[str, Callable[[FacetGroup], object]] = {
        "groups with facets inside the mesh are no walls, unless a solid region lies behind": (
            lambda group: len(group.inside)
        ),
        "groups lose their facets on periodic sides": (
            lambda group: group.joined and len(group.boundary)
        ),
        "groups lose their facets that belong to no cell": lambda group: group.stray,
    }
    for remark, applies in kinds.items():
        if names := [name for name, group in groups.items() if applies(group)]:
            yield f"{remark}: {listing(names)}"


def holds_at(what: str, predicate: Callable, points: Array) -> Array:
    """Return where a function is true among points (n, dim). `what` names it in error messages."""
    count, dim = points.shape
    names = _coordinate_names(what, predicate, dim)
    if names is None:
        result = predicate(*points.T)
    else:
        coordinates = {"z": np.zeros(count)} | dict(zip(AXES, points.T, strict=False))
        result = predicate(**{name: coordinates[name] for name in names})
    if result is None or np.shape(result) not in ((), (1,), (count,)):
        raise InputError(f"{what}: the function must give true or false at each point")
    return np.broadcast_to(result, count).astype(bool)


def _coordinate_names(what: str, predicate: Callable, dim: int) -> list[str] | None:
    """Return the coordinates that a function takes by name, or None if it takes all by position."""
    try:
        signature = inspect.signature(predicate)
    except (TypeError, ValueError):  # as for some of NumPy's functions
        return None
    arguments = [
        each for each in signature.parameters.values() if each.kind != Parameter.VAR_KEYWORD
    ]
    needed = [each for each in arguments if each.name in AXES or each.default is each.empty]
    names = [each.name for each in needed]
    has_names = all(
        each.name in AXES and each.kind not in (Parameter.POSITIONAL_ONLY, Parameter.VAR_POSITIONAL)
        for each in needed
    )
    is_other_plane = dim == len(names) == 2 and "z" in names  # as in `lambda x, z:`
    if has_names and not is_other_plane:
        return names
    try:
        signature.bind(*range(dim))
    except TypeError:
        raise InputError(
            f"{what}: the function's arguments must be among x, y and z, "
            f"or be {dim} coordinates in order, not ({', '.join(names)})"
        ) from None
    return None
