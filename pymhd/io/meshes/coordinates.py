"""The local coordinate systems of Abaqus and Nastran. Angles are in degrees."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import cosdg, sindg

from pymhd.errors import InputError
from pymhd.linalg.arrays import Array


class Frame(NamedTuple):
    """A right-handed Cartesian frame. The default is the global one."""

    origin: Array = np.zeros(3)
    axes: Array = np.eye(3)  # a unit vector in each row

    @classmethod
    @np.errstate(all="ignore")
    def along(cls, origin: Array, *, z: Array, x: Array) -> Frame:
        """Return the frame with a z axis along `z`, in whose xz plane `x` lies."""
        y = np.cross(z, x)
        axes = np.array([np.cross(y, z), y, z])
        axes /= np.linalg.norm(axes, axis=1, keepdims=True)
        if not np.isfinite(axes).all():
            raise InputError("the points that define a coordinate system lie on one line")
        return cls(origin, axes)

    @np.errstate(all="ignore")  # a point that is not finite is refused later
    def placed(self, points: Array) -> Array:
        """Return the global coordinates of points that are given in this frame."""
        return self.origin + points @ self.axes


def from_cylindrical(radius: Array, azimuth: Array, z: Array) -> Array:
    return np.column_stack([radius * cosdg(azimuth), radius * sindg(azimuth), z])


def from_spherical(radius: Array, azimuth: Array, elevation: Array) -> Array:
    return from_cylindrical(radius * cosdg(elevation), azimuth, radius * sindg(elevation))
