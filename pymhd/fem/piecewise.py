"""Polynomials on the simplices of a cross-section, which can be evaluated at any point."""

from math import factorial
from typing import NamedTuple

import numpy as np

from pymhd.fem import polynomials
from pymhd.fem.meshes.locate import candidates
from pymhd.linalg.arrays import Array

SLACK = 1e-6  # in barycentric coordinates, by which a point may lie outside its simplex


class Piecewise(NamedTuple):
    """Some scalar functions, which are zero outside the simplices."""

    corners: Array  # (simplex, corner, axis)
    degree: int
    coefficients: Array  # (function, simplex, polynomial), in the basis of `polynomials.py`

    @property
    def integrals(self) -> Array:
        """Those of each function over each simplex."""
        spans = self.corners[:, 1:] - self.corners[:, :1]
        return self.coefficients[..., 0] * np.abs(np.linalg.det(spans)) / factorial(spans.shape[1])

    def __call__(self, x: Array) -> Array:
        """Return the values (function, ...) at points (axis, ...). Neighbours share by halves."""
        points = x.reshape(len(x), -1).T
        reach = SLACK * np.ptp(self.corners, axis=1).max(axis=1)
        which, simplices = candidates(self.corners, points, reach)
        inverses = np.linalg.inv(self.corners[:, 1:] - self.corners[:, :1])
        offsets = points[which] - self.corners[simplices, 0]
        reference = np.einsum("na,nab->nb", offsets, inverses[simplices])
        is_inside = (reference.min(axis=1) > -SLACK) & (reference.sum(axis=1) < 1 + SLACK)
        which, simplices = which[is_inside], simplices[is_inside]

        basis = polynomials.values(self.degree, reference[is_inside])
        values = np.einsum("fnp,pn->fn", self.coefficients[:, simplices], basis)
        sums = np.array([np.bincount(which, each, len(points)) for each in values])
        holders = np.maximum(np.bincount(which, minlength=len(points)), 1)
        return (sums / holders).reshape(len(values), *x.shape[1:])
