"""Checkpoints of format 1, which releases 0.1.0 and 0.2.0 wrote."""

from collections.abc import Collection

import numpy as np

from pymhd.fem import elements, polynomials
from pymhd.fem.quadrature import Rule, gauss_jacobi, rule
from pymhd.fem.space import Space
from pymhd.linalg.arrays import Array
from pymhd.mhd.system import System
from pymhd.solve.stored_fields import StoredField, described

RANK_TOLERANCE = 1e-10


def fields(system: System, degree: int, Rem: float, blocks: Collection[str]) -> list[StoredField]:
    """Return the fields of a state with these blocks. The format names only the one degree."""
    dim = system.mesh.dim
    electric = ("CG", degree, 1) if dim == 2 else ("NED", degree, 3)
    known = [
        StoredField("p", "p", "DG", degree - 1, 1),
        StoredField("u", "u", "CG" if system.continuous else "BDM", degree, dim),
    ]
    if Rem:
        known += [StoredField("E", "EB", *electric), StoredField("B", "EB", "RT", degree, dim)]
    elif dim == 3:
        known.append(StoredField("phi", "phi", "CG", degree, 1))
    if "E0" in blocks:
        known.append(StoredField("E0", "E0", "DG", 0, 1 if dim == 2 else 3))
    # Only its model knows the elements of a block that extends it.
    added = set(blocks) - {field.block for field in known}
    return known + [field for field in described(system.blocks) if field.block in added]


def convert(system: System, space: Space, states: Array, times: list[float], release: str) -> None:
    element = space.elements.get("u")
    if element is None or element.family != "BDM" or element.degree == 1:
        return
    inner = space.entity_unknowns("u", element.dim)
    states[:, inner] = (
        states[:, inner] @ _singular_vectors(element.dim, element.degree - 1, release)[1]
    )


def _singular_vectors(dim: int, degree: int, release: str) -> tuple[Array, Array]:
    points, weights = (
        _conical_rule(dim, 2 * degree) if release == "0.1.0" else rule(dim, 2 * degree)
    )
    x = points.T
    lower = polynomials.values(degree - 1, points)[:, None, None] * np.eye(dim)[..., None]
    lower = lower.reshape(-1, dim, len(points))
    rotations = (
        np.cross(x[None], lower, axis=1) if dim == 3 else np.array([-x[1], x[0]]) * lower[:, :1]
    )
    spanning = np.concatenate([lower, rotations]) * weights @ polynomials.values(degree, points).T
    _, sizes, rows = np.linalg.svd(spanning.reshape(len(spanning), -1), full_matrices=False)
    span = elements.nedelec(dim, degree).span
    return sizes[: len(span)], rows[: len(span)] @ span.reshape(len(span), -1).T


def _conical_rule(dim: int, degree: int) -> Rule:
    if dim == 1:
        return rule(dim, degree)
    base, base_weights = _conical_rule(dim - 1, degree)
    heights, weights = gauss_jacobi(degree // 2 + 1, dim - 1)
    sections = np.kron((1 - heights)[:, None], base)
    return np.column_stack([sections, np.repeat(heights, len(base))]), np.kron(
        weights, base_weights
    )
