"""Finite elements, all from one construction: a span of polynomials, moments on the entities, and a map to the cell.

The basis is dual to the moments. The moments are those whose interpolation commutes with grad, curl and div.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from pymhd.fem import polynomials, simplex
from pymhd.fem.quadrature import Rule, rule
from pymhd.linalg.arrays import Array


@dataclass(frozen=True, eq=False)
class Element:
    family: str
    dim: int
    degree: int
    mapping: str  # "identity", "covariant" or "contravariant"
    span: Array  # (function, component, orthonormal polynomial)
    # Given an entity's corners and points on its own reference simplex: the weights (moment, component, point).
    moments: Callable[[Array, Array], Array]

    def __repr__(self) -> str:
        return f"{self.family}{self.degree} in {self.dim}D"

    @property
    def size(self) -> int:
        return len(self.span)

    @property
    def components(self) -> int:
        return self.span.shape[1]

    @cached_property
    def entity_sizes(self) -> tuple[int, ...]:
        """The number of unknowns on one entity of each dimension. A cell lists them entity by entity."""
        return tuple(len(self.functionals(m, 0, rule(m, 0))[1]) for m in range(self.dim + 1))

    def functionals(self, m: int, entity: int, quadrature: Rule) -> tuple[Array, Array]:
        """One entity's moments as points in the cell and weights (moment, component, point)."""
        corners = simplex.vertices(self.dim)[list(simplex.entities(self.dim, m)[entity])]
        points, weights = quadrature
        return simplex.embed(corners, points), self.moments(corners, points) * weights

    def interpolate(
        self,
        function: Callable[[Array], Array],
        degree: int,
        rules: Callable[[int, int], Rule] = rule,
    ) -> Array:
        """The unknowns (unknown, ...) of functions on the reference cell with values (component, point, ...)."""
        functionals = [
            self.functionals(m, entity, rules(m, degree + self.degree))
            for m, size in enumerate(self.entity_sizes)
            if size
            for entity in range(len(simplex.entities(self.dim, m)))
        ]
        values = function(np.concatenate([points for points, _ in functionals]))
        parts = np.split(values, np.cumsum([len(points) for points, _ in functionals])[:-1], axis=1)
        return np.concatenate(
            [
                np.tensordot(weights, part)
                for (_, weights), part in zip(functionals, parts, strict=True)
            ]
        )

    @cached_property
    def basis(self) -> Array:
        """The basis functions, in the form of `span`."""
        dual = self.interpolate(
            lambda x: (self.span @ polynomials.values(self.degree, x)).transpose(1, 2, 0),
            self.degree,
        )
        return np.tensordot(np.linalg.inv(dual).T, self.span, 1)

    def tabulate(self, operator: str, points: Array) -> Array:
        """The "value", "grad", "curl" or "div" of the basis on the reference cell: (component, point, function)."""
        if operator == "value":
            return (self.basis @ polynomials.values(self.degree, points)).transpose(1, 2, 0)
        grad = np.einsum("icm,amq->caqi", self.basis, polynomials.gradients(self.degree, points))
        if operator == "curl":
            if self.dim == 2:
                return np.array([grad[0, 1], -grad[0, 0]])
            return grad[[2, 0, 1], [1, 2, 0]] - grad[[1, 2, 0], [2, 0, 1]]
        if operator == "div" and self.mapping == "contravariant":
            return np.trace(grad)[None]
        return grad.reshape(
            -1, *grad.shape[2:]
        )  # without a Piola map, the divergence needs the whole gradient

    def push_forward(
        self, operator: str, jacobian: Array, inverse: Array, determinant: Array
    ) -> Array:
        """The matrices (component..., reference component, cell) that carry `tabulate` onto cells."""
        inverse_transpose = inverse.swapaxes(0, 1)
        if operator == "curl" or self.mapping == "contravariant":
            value = jacobian / determinant
        elif self.mapping == "covariant":
            value = inverse_transpose
        else:
            value = np.eye(self.components)[..., None] * np.ones_like(determinant)
        if operator == "grad":
            both = value[:, None, :, None] * inverse_transpose[:, None]
            return both.reshape(len(value), self.dim, -1, len(determinant))
        if operator == "div":
            piola = self.mapping == "contravariant"
            return (1 / determinant if piola else inverse_transpose).reshape(
                1, -1, len(determinant)
            )
        return value


def _along(directions: Array, degree: int, points: Array) -> Array:
    """Each direction times each polynomial up to the degree: (function, component, point)."""
    weights = polynomials.values(degree, points)[:, None, None] * directions[..., None]
    return weights.reshape(len(weights) * len(directions), directions.shape[1], len(points))


def _full(dim: int, degree: int, components: int) -> Array:
    size = components * polynomials.count(dim, degree)
    return np.eye(size).reshape(size, components, -1)


def _trimmed(dim: int, degree: int, extra: Callable[[Array, Array], Array]) -> Array:
    """An orthonormal basis of the vectors p of one degree less together with extra(x, p)."""
    points, weights = rule(dim, 2 * degree)
    lower = _along(np.eye(dim), degree - 1, points)
    spanning = (
        np.concatenate([lower, extra(points.T, lower)])
        * weights
        @ polynomials.values(degree, points).T
    )
    _, sizes, rows = np.linalg.svd(spanning.reshape(len(spanning), -1), full_matrices=False)
    return rows[sizes > 1e-10].reshape(-1, *spanning.shape[1:])


def _rotations(x: Array, p: Array) -> Array:
    return np.cross(x[None], p, axis=1) if len(x) == 3 else np.array([-x[1], x[0]]) * p[:, :1]


def _normal_moments(
    degree: int, inside: Callable[[Array], Array]
) -> Callable[[Array, Array], Array]:
    def moments(corners: Array, points: Array) -> Array:
        count, dim = corners.shape
        if count > dim:
            return inside(points)
        return _along(
            simplex.normal(corners)[None] if count == dim else np.empty((0, dim)), degree, points
        )

    return moments


@cache
def lagrange(dim: int, degree: int, components: int = 1) -> Element:
    return Element(
        "CG",
        dim,
        degree,
        "identity",
        _full(dim, degree, components),
        lambda corners, points: _along(np.eye(components), degree - len(corners), points),
    )


@cache
def discontinuous(dim: int, degree: int, components: int = 1) -> Element:
    """Its basis is orthonormal, so a cell's mass matrix is its volume times the identity."""
    return Element(
        "DG",
        dim,
        degree,
        "identity",
        _full(dim, degree, components),
        lambda corners, points: _along(
            np.eye(components), degree if len(corners) > dim else -1, points
        ),
    )


@cache
def nedelec(dim: int, degree: int) -> Element:
    return Element(
        "NED",
        dim,
        degree,
        "covariant",
        _trimmed(dim, degree, _rotations),
        lambda corners, points: _along(corners[1:] - corners[0], degree + 1 - len(corners), points),
    )


@cache
def raviart_thomas(dim: int, degree: int) -> Element:
    return Element(
        "RT",
        dim,
        degree,
        "contravariant",
        _trimmed(dim, degree, lambda x, p: x * p[:, :1]),
        _normal_moments(degree - 1, lambda points: _along(np.eye(dim), degree - 2, points)),
    )


@cache
def brezzi_douglas_marini(dim: int, degree: int) -> Element:
    def inside(points: Array) -> Array:
        if degree == 1:
            return np.empty((0, dim, len(points)))
        return nedelec(dim, degree - 1).span @ polynomials.values(degree - 1, points)

    return Element(
        "BDM",
        dim,
        degree,
        "contravariant",
        _full(dim, degree, dim),
        _normal_moments(degree, inside),
    )
