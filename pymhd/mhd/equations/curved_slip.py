"""The dissipative terms beside a curved slip wall.

The velocity is tangent to each straight facet, so it turns at every kink between two. Viscosity
and upwinding would resist those turns, and brake the flow. So they act instead on the field that is
tangent to the curve: Piola's image of u under the map x + Q(x), where Q bulges the edges on the
wall. To first order in Q that is

    u + A u,    with A = ∇Q − (div Q) I.

A is linear in each cell and of the order of h. Its gradient C is of the order of the curvature. So
∇u gains C u, and the jump [u] gains [A] u. What this leaves out is of second order.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from pymhd.discrete.terms import ModelForm, ModelTerm
from pymhd.discrete.values import At
from pymhd.fem import simplex
from pymhd.fem.assembly.batches import SIDES, Batch, among_threads, cell_batches, facet_batches
from pymhd.fem.assembly.forms import TINY, Slot, dot, matvec, outer, sign
from pymhd.fem.elements import lagrange
from pymhd.fem.meshes.mesh import Mesh, barycentric_gradients
from pymhd.fem.quadrature import rule
from pymhd.fem.space import Space
from pymhd.linalg.arrays import Array
from pymhd.linalg.parallel.ranks import Ranks
from pymhd.mhd.equations.cell_terms import GRAD_U, U, viscosity
from pymhd.mhd.equations.facet_terms import (
    JUMP_U,
    penalty,
    stabilisation,
    symmetry,
    traction,
    upwinding,
)
from pymhd.mhd.problem import Problem

ON_CELLS = (viscosity,)
ON_FACETS = (penalty, traction, symmetry, stabilisation, upwinding)
BATCH_SIZE = 200


class CurvedSlip:
    """The corrections on one rank's part of a mesh. All ranks make theirs together."""

    def __init__(self, problem: Problem, mesh: Mesh, ranks: Ranks, degree: int) -> None:
        self.mesh = mesh
        self.degree = degree
        self.bulges = None  # (cell, edge, axis), of the edges on slip walls
        slipping = [part for part, wall in enumerate(problem.conditions) if wall.flow == "slip"]
        if slipping and mesh.bulges is not None:
            self.bulges = mesh.bulges * _edges_on(mesh, slipping, ranks)[..., None]

    @cached_property
    def form(self) -> ModelForm:
        """What the terms gain, on the cells at the wall and on their interior facets."""
        if self.bulges is None:
            return []
        mesh = self.mesh
        degree = 2 * self.degree + 2  # A is linear
        work = lagrange(mesh.dim, self.degree, mesh.dim).size ** 2
        cells = np.flatnonzero(self.bulges.any(axis=(1, 2)) & mesh.is_fluid)
        facets = np.unique(mesh.entities[-2][cells])
        sides, _ = mesh.facet_cells
        facets = facets[(sides[1, facets] >= 0) & mesh.is_fluid[sides[:, facets]].all(axis=0)]
        cell_thread_parts = among_threads(mesh, cells, np.arange(len(mesh.cells))[None], work)
        facet_thread_parts = among_threads(mesh, facets, sides, 2 * work)
        places = [
            (cell_batches(mesh, cell_thread_parts, degree, BATCH_SIZE), ON_CELLS),
            (facet_batches(mesh, facet_thread_parts, degree, BATCH_SIZE), ON_FACETS),
        ]
        form: ModelForm = []
        for batches, terms in places:
            gains = [gain for term in terms for gain in self._gains(term)]
            form += [(batch, gains) for batch in batches]
        return form

    def gradient(self, at: At) -> Array:
        """Return the ∇u on which viscosity acts."""
        if self.bulges is None:
            return at[GRAD_U]
        return at[GRAD_U] + _times(self._correction(GRAD_U, at.batch), at.u)

    def wall_gradient(self, at: At) -> Array:
        """Return the ∇u that gives the stress on a wall. Where that slips, it is only normal."""
        if self.bulges is None or at.wall.flow != "slip":
            return at[GRAD_U]
        stretching = dot(at.n, matvec(self.gradient(at), at.n))
        is_bent = self.bulges[at.batch.cells[0]].any(axis=(1, 2))
        return np.where(is_bent, outer(stretching * at.n, at.n), at[GRAD_U])

    def _gains(self, term: ModelTerm) -> list[ModelTerm]:
        """Return a(δu, v), a(u, δv) and a(δu, δv), for a term a(u, v) and the corrections δ."""

        def correction(slot: Slot | None, at: At) -> Array:
            assert slot is not None
            return at.known(("correction", slot), lambda at: self._correction(slot, at.batch))

        def in_trial(u: Array, at: At) -> Array:
            return term.apply(_times(correction(term.trial, at), u), at)

        def in_test(values: Array, at: At) -> Array:
            return _transpose_times(correction(term.test, at), term.apply(values, at))

        def in_both(u: Array, at: At) -> Array:
            return _transpose_times(correction(term.test, at), in_trial(u, at))

        gains = [
            replace(term, apply=in_trial, trial=U),
            replace(term, apply=in_test, test=U),
            replace(term, apply=in_both, test=U, trial=U),
        ]
        if term is upwinding:
            gains += [_of_state(gain) for gain in gains]
        return gains

    def _correction(self, slot: Slot, batch: Batch) -> Array:
        """Return the map (component of u, component..., 1, point, entity) to what a slot gains."""
        assert self.bulges is not None
        dim = self.mesh.dim
        cells = batch.cells
        slopes = barycentric_gradients(self.mesh, cells)
        A = _piola_at_corners(self.bulges[cells], slopes)
        sides = SIDES[slot.side] if len(cells) == 2 else (1.0,)
        if slot != JUMP_U:
            return np.einsum("s,snkab,snkc->bacn", sides, A, slopes)[..., None, None, :]
        corners = np.array(simplex.entities(dim, dim - 1))[batch.places]
        on_facet = np.take_along_axis(A, corners[..., None, None], axis=2)
        points, _ = rule(dim - 1, batch.degree)
        barycentric = np.column_stack([1 - points.sum(axis=1), points])
        return np.einsum("s,snkab,qk->baqn", sides, on_facet, barycentric)[:, :, None]


def _of_state(term: ModelTerm) -> ModelTerm:
    """Return the derivative of a term with respect to its factor |uⁿ·n|."""

    def apply(u: Array, at: At) -> Array:
        assert term.trial is not None
        # The factor's relative change is u·n / uⁿ·n, except where it has its kink.
        inverse_flux = sign(at.normal_velocity) / (np.abs(at.normal_velocity) + TINY)
        return dot(u, at.n) * (term.apply(at[term.trial], at) * inverse_flux)

    return replace(term, apply=apply, trial=U, jacobian_only=True)


def _edges_on(mesh: Mesh, parts: list[int], ranks: Ranks) -> Array:
    """Return which edges (cell, edge) lie in some parts of the boundary."""
    quadratics = Space(mesh, {"Q": lagrange(mesh.dim, 2)}, ranks, parts)
    # At the rim of the overlap, only the edge's owner holds its facets.
    on_wall = quadratics.layout.fill(1.0 - quadratics.layout.free)
    return on_wall[quadratics.entity_unknowns("Q", 1)[mesh.entities[1], 0]] > 0


def _piola_at_corners(bulges: Array, slopes: Array) -> Array:
    """Return A (..., corner, axis, axis), for Q = Σ 4 λ_i λ_j bulge_ij."""
    dim = slopes.shape[-1]
    grad_Q = np.zeros((*slopes.shape, dim))
    for edge, (i, j) in enumerate(simplex.entities(dim, 1)):
        grad_Q[..., i, :, :] += 4 * bulges[..., edge, :, None] * slopes[..., j, None, :]
        grad_Q[..., j, :, :] += 4 * bulges[..., edge, :, None] * slopes[..., i, None, :]
    div_Q = np.trace(grad_Q, axis1=-2, axis2=-1)
    return grad_Q - div_Q[..., None, None] * np.eye(dim)


def _times(correction: Array, u: Array) -> Array:
    return np.sum([row * component for row, component in zip(correction, u, strict=True)], axis=0)


def _transpose_times(correction: Array, values: Array) -> Array:
    products = correction * values
    return products.reshape(len(products), -1, *products.shape[-3:]).sum(axis=1)
