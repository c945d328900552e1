"""Finite elements, all from one construction: polynomials, moments, and a map to the cell.

The basis is dual to the moments. They are chosen so that interpolation commutes with grad, curl
and div. Formulas define them, and no choice is left to rounding: checkpoints store the moments, and
ranks exchange them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from pymhd.errors import integer, keyword
from pymhd.fem import polynomials, simplex
from pymhd.fem.quadrature import Rule, rule
from pymhd.linalg.arrays import Array

HIGHEST_DEGREE = 6

# From an entity's corners and points on its own reference simplex, to the functions (moment,
# component, point) against which the entity's unknowns are integrals.
Moments = Callable[[Array, Array], Array]


@dataclass(frozen=True, eq=False)
class Element:
    """A finite element on the reference simplex."""

    family: str
    dim: int
    degree: int
    mapping: str  # "identity", or the "covariant" or "contravariant" Piola map
    span: Array  # (function, component, orthonormal polynomial)
    moments: Moments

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
        """The number of unknowns on one vertex, one edge, and so on."""
        sizes = []
        for m in range(self.dim + 1):
            _, weights = self.functionals(m, 0, rule(m, 0))
            sizes.append(len(weights))
        return tuple(sizes)

    def functionals(self, m: int, entity: int, quadrature: Rule) -> tuple[Array, Array]:
        """Return one entity's moments, as points and weights (moment, component, point)."""
        corners = simplex.entity_corners(self.dim, m, entity)
        points, weights = quadrature
        return simplex.embed(corners, points), self.moments(corners, points) * weights

    def interpolate(
        self,
        function: Callable[[Array], Array],
        degree: int,
        rules: Callable[[int, int], Rule] = rule,
    ) -> Array:
        """Return the moments (unknown, ...) of polynomials with values (component, point, ...).

        The unknowns are listed entity by entity, vertices first.
        """
        functionals = [
            self.functionals(m, entity, rules(m, degree + self.degree))
            for m, size in enumerate(self.entity_sizes)
            if size
            for entity in range(len(simplex.entities(self.dim, m)))
        ]
        points, weights = zip(*functionals, strict=True)
        values = function(np.concatenate(points))
        ends = np.cumsum([len(each) for each in points])
        by_entity = np.split(values, ends[:-1], axis=1)
        return np.concatenate(list(map(np.tensordot, weights, by_entity)))

    @cached_property
    def basis(self) -> Array:
        """The basis that is dual to the moments, in the form of `span`."""
        vandermonde = self.interpolate(lambda x: self._values(self.span, x), self.degree)
        return np.tensordot(np.linalg.inv(vandermonde).T, self.span, 1)

    def _values(self, functions: Array, points: Array) -> Array:
        return (functions @ polynomials.values(self.degree, points)).transpose(1, 2, 0)

    def _commutes_with(self, operator: str) -> bool:
        """Return whether the curl or div on a cell follows from that on the reference cell."""
        if operator == "curl":
            return self.mapping == "covariant" or self.components == 1
        return operator == "div" and self.mapping == "contravariant"

    def tabulate(self, operator: str, points: Array) -> Array:
        """Return the "value", "grad", "curl" or "div" of the basis: (component, point, function).

        For a derivative that does not commute with the map, this is the whole gradient.
        """
        if operator == "value":
            return self._values(self.basis, points)
        grad = np.einsum("icm,amq->caqi", self.basis, polynomials.gradients(self.degree, points))
        if self._commutes_with(operator):
            return _from_gradient(operator, grad)
        return np.concatenate(grad)

    def push_forward(
        self, operator: str, jacobian: Array, inverse: Array, determinant: Array
    ) -> Array:
        """Return the maps (component..., reference component, cell) from `tabulate` to cells."""
        inverse_transpose = inverse.swapaxes(0, 1)
        if self._commutes_with(operator):
            if operator == "curl" and (self.dim == 3 or self.components == 1):
                return jacobian / determinant  # a curl that is a vector maps like a flux
            return (1 / determinant).reshape(1, 1, -1)  # and a scalar like a density
        if operator == "div" and self.mapping == "identity":
            return inverse_transpose.reshape(1, self.dim**2, len(determinant))

        if self.mapping == "contravariant":
            value = jacobian / determinant
        elif self.mapping == "covariant":
            value = inverse_transpose
        else:
            value = np.eye(self.components)[..., None] * np.ones_like(determinant)
        if operator == "value":
            return value
        chain_rule = value[:, None, :, None] * inverse_transpose[:, None]
        grad = chain_rule.reshape(len(value), self.dim, value.shape[1] * self.dim, len(determinant))
        return _from_gradient(operator, grad)


def _from_gradient(operator: str, grad: Array) -> Array:
    """Return the grad, div or curl from the derivatives grad[i, j] = ∂u_i/∂x_j."""
    if operator == "grad":
        return grad
    if operator == "div":
        return np.trace(grad)[None]
    if len(grad) == 1:  # of a scalar in 2D
        return np.array([grad[0, 1], -grad[0, 0]])
    if len(grad) == 2:
        return np.array([grad[1, 0] - grad[0, 1]])
    return grad[[2, 0, 1], [1, 2, 0]] - grad[[1, 2, 0], [2, 0, 1]]


def _along(directions: Array, degree: int, points: Array) -> Array:
    """Return each direction times each polynomial up to a degree: (function, component, point).

    For a negative degree there are none.
    """
    products = polynomials.values(degree, points)[:, None, None] * directions[..., None]
    return products.reshape(len(products) * len(directions), directions.shape[1], len(points))


def _full(dim: int, degree: int, components: int) -> Array:
    """Return the span of all the polynomials up to a degree."""
    size = components * polynomials.count(dim, degree)
    return np.eye(size).reshape(size, components, -1)


def _trimmed(dim: int, degree: int, extra: Callable[[Array, Array], Array]) -> Array:
    """Return an orthonormal span of the vectors of one degree less, and of extra(x, q).

    The q are the polynomials whose degree is exactly one less. The span is Gram and Schmidt's,
    which the order of the functions determines, so they must be independent.
    """
    points, weights = rule(dim, 2 * degree)
    lower = _along(np.eye(dim), degree - 1, points)
    highest = polynomials.values(degree - 1, points)[polynomials.count(dim, degree - 2) :]
    values = np.concatenate([lower, extra(points.T, highest)])
    spanning = values * weights @ polynomials.values(degree, points).T
    orthonormal, triangle = np.linalg.qr(spanning.reshape(len(spanning), -1).T)
    return (orthonormal * np.sign(triangle.diagonal())).T.reshape(spanning.shape)


def _normal_moments(degree: int, inside: Callable[[Array], Array]) -> Moments:
    """Return moments of the normal component up to a degree on facets, and `inside` on cells."""

    def moments(corners: Array, points: Array) -> Array:
        count, dim = corners.shape
        if count > dim:
            return inside(points)
        normals = simplex.normal(corners)[None] if count == dim else np.empty((0, dim))
        return _along(normals, degree, points)

    return moments


@cache
def lagrange(dim: int, degree: int, components: int = 1) -> Element:
    """Return the continuous element of H¹. Its unknowns are vertex values and moments."""

    def moments(corners: Array, points: Array) -> Array:
        return _along(np.eye(components), degree - len(corners), points)

    return Element("CG", dim, degree, "identity", _full(dim, degree, components), moments)


@cache
def discontinuous(dim: int, degree: int, components: int = 1) -> Element:
    """Return the element of L². A cell's mass matrix is its volume times the identity."""

    def moments(corners: Array, points: Array) -> Array:
        is_cell = len(corners) > dim
        return _along(np.eye(components), degree if is_cell else -1, points)

    return Element("DG", dim, degree, "identity", _full(dim, degree, components), moments)


@cache
def nedelec(dim: int, degree: int) -> Element:
    """Return the H(curl) element of the first kind, p + x × q with p and q of one degree less."""

    def rotations(x: Array, q: Array) -> Array:
        if dim == 2:
            return np.array([-x[1], x[0]]) * q[:, None]
        about_x, about_y, about_z = (np.cross(x.T, axis).T * q[:, None] for axis in np.eye(3))
        # As x × x = 0, the others span those about the first axis whose q depends on it.
        is_needed = polynomials.first_axes(dim, degree - 1)[-len(q) :] > 0
        return np.concatenate([about_x[is_needed], about_y, about_z])

    def moments(corners: Array, points: Array) -> Array:
        tangents = corners[1:] - corners[0]
        return _along(tangents, degree - len(tangents), points)

    return Element("NED", dim, degree, "covariant", _trimmed(dim, degree, rotations), moments)


@cache
def raviart_thomas(dim: int, degree: int) -> Element:
    """Return the H(div) element p + x q, with a vector p and a scalar q of one degree less."""
    span = _trimmed(dim, degree, lambda x, q: x * q[:, None])
    moments = _normal_moments(degree - 1, lambda points: _along(np.eye(dim), degree - 2, points))
    return Element("RT", dim, degree, "contravariant", span, moments)


@cache
def brezzi_douglas_marini(dim: int, degree: int) -> Element:
    """Return the H(div) element of all the vector polynomials up to a degree.

    Its moments inside the cell are against Nédélec's span, so they begin with those of RT.
    """

    def inside(points: Array) -> Array:
        if degree == 1:
            return np.empty((0, dim, len(points)))
        return nedelec(dim, degree - 1).span @ polynomials.values(degree - 1, points)

    moments = _normal_moments(degree, inside)
    return Element("BDM", dim, degree, "contravariant", _full(dim, degree, dim), moments)


FAMILIES: dict[str, Callable[..., Element]] = {
    "CG": lagrange,
    "DG": discontinuous,
    "NED": nedelec,
    "RT": raviart_thomas,
    "BDM": brezzi_douglas_marini,
}


def named_element(
    family: str, dim: int, degree: int, vector: bool = False, highest: int = HIGHEST_DEGREE
) -> Element:
    """Return the element that a user asks for. `vector` matters to CG and DG only."""
    family = keyword("element family", family, FAMILIES)
    lowest = 0 if family == "DG" else 1
    degree = integer(f"the degree of {family}", degree, lowest, highest)
    if vector and family in ("CG", "DG"):
        return FAMILIES[family](dim, degree, dim)
    return FAMILIES[family](dim, degree)
