"""The electrical conductivity of solids, which may vary in space and differ by axis."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pymhd.discrete.data import Data, Given
from pymhd.errors import InputError
from pymhd.fem.meshes.mesh import place_name
from pymhd.linalg.arrays import Array

WIDEST_RATIO = 1e9  # of two conductivities; beyond it, rounding hides the lesser one's current
AXES = 3  # in 2D too, where the current flows along the last
FLUID = -1  # in place of the number of a region
# Irrational weights of a cell's corners, to miss the lines on which a formula may be 0/0.
OFF_CENTRE = np.sqrt([2, 3, 5, 7])


class Conductivity(Data):
    """That of one region over the fluid's, with one component or with one for each of E."""

    def __init__(self, name: str, given: Given, dim: int, of_fluid: float) -> None:
        what = f"the conductivity of region {name!r}"
        entries: Any = given.tolist() if isinstance(given, np.ndarray) else given
        by_axis = isinstance(entries, list | tuple)
        if by_axis and len(entries) != AXES:
            flat = "; in 2D the current flows along z" if dim == 2 else ""
            raise InputError(f"{what} needs one value, or three for x, y and z{flat}")
        if by_axis and dim == 2:
            entries, by_axis = entries[-1], False
        super().__init__(what, entries, AXES if by_axis else 1, dim, of_fluid)
        if self.varies_in_time:
            raise InputError(f"{what} cannot depend on t")

    def __call__(self, x: Array, t: float = 0.0) -> Array:
        ratios = super().__call__(x, t)
        is_wrong = (ratios < 1 / WIDEST_RATIO) | (ratios > WIDEST_RATIO)
        if is_wrong.any():
            point = x[:, is_wrong.any(axis=0)][:, 0]
            where = "" if self.is_uniform else f" at {place_name(point)}"
            raise InputError(
                f"{self.what} must be {1 / WIDEST_RATIO:g} to {WIDEST_RATIO:g} times the fluid's, "
                f"not {ratios[is_wrong][0]:g} times{where}; "
                "these limits are as good as an insulator and a perfect conductor"
            )
        return ratios

    def inside(self, corners: Array) -> Array:
        """Return it (component, cell) at a point within each of some cells."""
        inside = np.average(corners, axis=1, weights=OFF_CENTRE[: corners.shape[1]])
        return self(inside.T)


class Solids(NamedTuple):
    """The conductivity everywhere, over the fluid's."""

    numbers: Array  # for each coarse cell FLUID, or the place of its region's conductivity
    conductivities: Sequence[Conductivity]

    @property
    def are_uniform(self) -> bool:
        """Whether each is the same at all its points."""
        return all(each.is_uniform for each in self.conductivities)

    @property
    def are_numbers(self) -> bool:
        """Whether each is one number."""
        return self.are_uniform and all(each.components == 1 for each in self.conductivities)

    def at(self, numbers: Array, x: Array) -> Array:
        """Return it (component, 1, point, cell) at points x of cells with these numbers."""
        if (numbers == FLUID).all():
            return np.ones((1, 1, 1, len(numbers)))
        x = x[:, :, :1] if self.are_uniform else x
        components = max(each.components for each in self.conductivities)
        values = np.ones((components, *x.shape[1:]))
        for number in np.setdiff1d(numbers, FLUID).tolist():
            is_in_it = numbers == number
            values[..., is_in_it] = self.conductivities[number](x[..., is_in_it])
        return values
