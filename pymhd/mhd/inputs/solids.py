"""Solid regions: as the user names them, and as cells with a conductivity."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pymhd.discrete.data import Given
from pymhd.errors import InputError, keyword
from pymhd.fem.meshes.locate import REACH, diameter
from pymhd.fem.meshes.mesh import Mesh, place_name
from pymhd.fem.meshes.solids import with_solids
from pymhd.fem.simplex import AXES
from pymhd.linalg.arrays import Array
from pymhd.mhd.inputs.boundary import given_fields
from pymhd.mhd.inputs.conductivities import FLUID, Conductivity, Solids


@dataclass(frozen=True, kw_only=True, repr=False)
class Region:
    """Solid cells, for the `regions` of a `Problem` with Rem = 0. They conduct, but do not move.

    Their faces towards the fluid are no-slip walls, and bear the region's name. If a boundary has
    that name, they are called "region NAME".

    Parameters
    ----------
    conductivity : number, formula or function, or three of them
        Over that of the fluid; in S/m if the problem is in SI units. Three are for x, y and z.
    thermal_conductivity, heat_capacity : float, optional
        With `Heat`, over those of the fluid; the capacity is that of a volume. In SI units they
        are in W/(m K) and J/(m³ K).
    heat_source : number, formula or function, optional
        By default the source of `Heat`.
    x, y, z : pair of float, optional
        The region is the cells within these bounds. Without any, it is the mesh's group of cells
        of the same name.

    Examples
    --------
    >>> channel = pymhd.box(x=[0, 1], y=[-1, 0, 1, 1.1], periodic="x")
    >>> steel = pymhd.Region(conductivity=1.8, y=[1, 1.1])
    >>> steel
    Region(conductivity=1.8, y=[1, 1.1])
    >>> pymhd.Problem(channel, Rem=0, regions={"steel": steel}).mesh.boundary_names
    ['steel', 'ymax', 'ymin']
    """

    conductivity: Given
    thermal_conductivity: float | None = None
    heat_capacity: float | None = None
    heat_source: Given | None = None
    x: Sequence[float] | None = None
    y: Sequence[float] | None = None
    z: Sequence[float] | None = None

    def __repr__(self) -> str:
        return given_fields(self)


class Materials(NamedTuple):
    mesh: Mesh  # with its solids marked
    conductivities: Array  # the largest in each of its cells, over the fluid's
    solids: Solids


def resolve_regions(mesh: Mesh, regions: Mapping[Any, Region], of_fluid: float) -> Materials:
    """Return the materials of a mesh. `of_fluid` is the fluid's conductivity in the users' unit."""
    mesh = mesh.all_fluid or mesh
    if not isinstance(regions, Mapping):
        raise InputError(f"regions must be a dict from names to Regions, not {regions!r:.60}")
    ratios = np.ones(mesh.totals[-1])
    numbers = np.full(mesh.totals[-1], FLUID)
    conductivities: list[Conductivity] = []
    solids: dict[str, Array] = {}
    for given, region in regions.items():
        name = str(given)
        if not isinstance(region, Region):
            raise InputError(f"region {name!r} must be a Region, not {region!r:.60}")
        conductivity = Conductivity(name, region.conductivity, mesh.dim, of_fluid)
        cells = cells_of(mesh, name, region)
        for number in np.setdiff1d(numbers[cells], FLUID).tolist():
            shared = mesh.corners[cells[numbers[cells] == number]]
            if (conductivity.inside(shared) != conductivities[number].inside(shared)).any():
                other = str([*regions][number])
                raise InputError(
                    f"regions {other!r} and {name!r} share cells, but differ in conductivity"
                )
        ratios[cells] = conductivity.inside(mesh.corners[cells]).max(axis=0)
        numbers[cells] = len(conductivities)
        conductivities.append(conductivity)
        faces = _face_name(mesh, name, region)
        solids[faces] = np.union1d(solids.get(faces, cells), cells)
    if FLUID not in numbers:
        raise InputError("the regions leave no fluid; name only the solid groups of cells")
    marked = with_solids(mesh, solids) if solids else mesh
    return Materials(marked, ratios, Solids(numbers, conductivities))


def _face_name(mesh: Mesh, name: str, region: Region) -> str:
    """Return the name of a region's faces towards the fluid, given the mesh without solids.

    It is the region's own, unless a boundary has that name or number.
    """
    if not _bounds(region) and name not in mesh.cell_groups:
        name = mesh.cell_aliases.get(name, name)
    taken = {*mesh.boundary_names, *mesh.aliases, *mesh.unusable.keys() - mesh.inner_groups.keys()}
    return f"region {name}" if name.casefold() in map(str.casefold, taken) else name


def _bounds(region: Region) -> dict[str, Any]:
    return {axis: getattr(region, axis) for axis in AXES if getattr(region, axis) is not None}


def cells_of(mesh: Mesh, name: str, region: Region) -> Array:
    """Return a region's cells, given the mesh without solids."""
    if bounds := _bounds(region):
        return _cells_within(mesh, name, bounds)
    if not mesh.cell_groups:
        raise InputError(
            f"the mesh has no groups of cells, so region {name!r} needs bounds, such as y = [1, 2]"
        )
    if name not in mesh.cell_groups:
        name = mesh.cell_aliases.get(name) or keyword(
            "group of cells", name, sorted(mesh.cell_groups)
        )
    return mesh.cell_groups[name]


def _cells_within(mesh: Mesh, name: str, bounds: dict[str, Any]) -> Array:
    reach = REACH * diameter(mesh)
    is_inside = np.ones(mesh.totals[-1], dtype=bool)
    is_apart = np.zeros(mesh.totals[-1], dtype=bool)
    for axis, pair in bounds.items():
        if AXES.index(axis) >= mesh.dim:
            raise InputError(f"region {name!r} has bounds on z, but the mesh is 2D")
        low, high = _pair(f"{axis} of region {name!r}", pair)
        coordinates = mesh.corners[..., AXES.index(axis)]
        least = coordinates.min(axis=1)
        most = coordinates.max(axis=1)
        is_inside &= (least > low - reach) & (most < high + reach)
        is_apart |= (most < low + reach) | (least > high - reach)
    cut = np.flatnonzero(~is_inside & ~is_apart)
    if len(cut):
        place = place_name(mesh.corners[cut[0]].mean(axis=0))
        raise InputError(
            f"the bounds of region {name!r} cut through the cell at {place}; "
            "they must lie on boundaries between cells"
        )
    if not is_inside.any():
        raise InputError(f"region {name!r} holds no cell of the mesh")
    return np.flatnonzero(is_inside)


def _pair(what: str, given: Any) -> tuple[float, float]:
    try:
        low, high = map(float, given)
    except (TypeError, ValueError, OverflowError):
        low = high = np.nan
    if not low < high or isinstance(given, str):
        raise InputError(f"{what} must be a pair [low, high], not {given!r:.60}")
    return low, high
