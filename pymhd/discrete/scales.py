"""Norms of states, updates and residuals that depend neither on the basis nor on the units."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from pymhd.discrete.model import Magnitudes, Sizes
from pymhd.discrete.system import System
from pymhd.discrete.values import UNUSED, At, Coefficients
from pymhd.fem.assembly.forms import Slot, dot
from pymhd.linalg.arrays import Array
from pymhd.linalg.parallel import threads
from pymhd.linalg.profile import phase

AT_REST = 10  # a field counts as at rest if it is about to change by this many times its size
WEIGHT_DRIFT = 0.1  # the relative change of a residual's scale that calls for new weights


class Scales:
    """Root mean squares of the fields, and weights for residuals."""

    @phase("norms")
    def __init__(self, system: System, length: float) -> None:
        self.system = system
        self.length = length
        self.heights = threads.along_last_axis(_heights, system.mesh.inverse_jacobians)
        self.smallest = -system.ranks.max(-self.heights.min())
        self._extreme_heights = np.array([self.smallest, system.ranks.max(self.heights.max())])
        self._cached: tuple[Array, Array] | None = None  # scales at the extreme heights; weights

    @cached_property
    def field_spread(self) -> float:
        """The most by which an error can be larger than its weighted residual says."""
        return max(field.spread(self.system.mean_cell_size) for field in self.system.model.fields)

    def norms(self, x: Array, fields: Iterable[str] | None = None) -> Sizes:
        """Return the root mean squares of some fields, or of all.

        The diagonal of the mass matrix would not do: on a stretched cell it overstates the norm
        of a vector field by up to the aspect ratio.
        """
        system = self.system
        names = list(system.model.names if fields is None else fields)
        norms = system.l2_norms(x, [Slot(name) for name in names], 2 * system.highest_degree)
        return dict(zip(names, np.divide(norms, math.sqrt(system.measure)), strict=True))

    def sizes(self, x: Array, c: Coefficients) -> Sizes:
        """Return the norms, and those of the derived fields that the scales depend on."""
        derived = self.system.model.measured
        others = root_mean_squares(self.system, x, derived, c) if derived else []
        return {**self.norms(x), **dict(zip(derived, others, strict=True))}

    def actual(
        self, x: Array, c: Coefficients, tolerance: float, deviation: Array | None = None
    ) -> Magnitudes:
        """Return the sizes of a state, and of its deviation from the reference."""
        sizes = self.sizes(x, c)
        deviations = {name: sizes[name] for name in self.system.model.names}
        if with_reference := self.system.references.data:
            deviation = self.system.deviation(x, c.t) if deviation is None else deviation
            deviations.update(self.norms(deviation, with_reference))
        return Magnitudes(sizes, deviations, c, self.length, self.smallest, tolerance)

    def typical(self, x: Array, c: Coefficients, tolerance: float) -> Magnitudes:
        """Return the size against which each field's error is measured."""
        return self.typical_of(self.actual(x, c, tolerance))

    def typical_of(self, actual: Magnitudes) -> Magnitudes:
        typical = {field.name: field.typical_size(actual) for field in self.system.model.fields}
        return replace(actual, sizes={**actual.sizes, **typical})

    def induced(self, typical: Magnitudes) -> Sizes:
        """Return the size that each field's deviation from its reference may reach."""
        fields = self.system.model.fields
        return {f.name: f.induced(typical) if f.induced else typical[f.name] for f in fields}

    def nonlinear(self, typical: Magnitudes) -> Sizes:
        """Return the change of each field that would alter the Jacobian much."""
        fields = self.system.model.fields
        return {f.name: f.nonlinear(typical) if f.nonlinear else typical[f.name] for f in fields}

    def relative(self, change: Array, sizes: Sizes, fields: Iterable[str] | None = None) -> float:
        """Return the largest norm of a change over the size of its field, among some or all."""
        return largest_ratio(self.norms(change, fields), sizes)

    @phase("norms")
    def residual_weights(self, typical: Magnitudes, residual: Array) -> Array:
        """Return weights under which a residual estimates the gradient of the relative error.

        A field at rest has no size to measure by. Its residual tells the least by which it is
        about to move, and that serves instead.
        """
        system = self.system
        resting = [field for field in system.model.fields if field.may_rest]
        sizes = {**typical.sizes, **{field.name: typical[field.name] or 1.0 for field in resting}}
        weights = self._weights(replace(typical, sizes=sizes))
        for field in resting:
            block = system.slices[field.block]
            norm = system.norm(residual[block], weights[block])
            change = norm / math.sqrt(system.measure) * self.smallest
            if change and (not typical[field.name] or change >= AT_REST):
                sizes[field.name] *= change
        return self._weights(replace(typical, sizes=sizes))

    def _weights(self, typical: Magnitudes) -> Array:
        """Return the residual weights, cached until a scale changes by `WEIGHT_DRIFT`."""
        fields = self.system.model.fields
        scales = np.array([field.residual(typical, self._extreme_heights) for field in fields])
        if self._cached and (np.abs(scales - self._cached[0]) <= WEIGHT_DRIFT * scales).all():
            return self._cached[1]
        mesh, ranks = self.system.mesh, self.system.ranks
        squares = {}
        for field in fields:
            by_cell = replace(typical, local=field.local(mesh, ranks))
            squares[field.name] = field.residual(by_cell, self.heights) ** 2
        weights = self.system.weighted_mass(squares)
        threads.elementwise(_inverse_root, weights, out=weights)
        self._cached = scales, weights
        return weights


def _heights(inverse_jacobians: Array) -> Array:
    return 1 / np.linalg.norm(inverse_jacobians, axis=1).max(axis=0)


def _inverse_root(x: Array, out: Array) -> None:
    np.reciprocal(np.sqrt(x, out=out), out=out)


def ratios(changes: Sizes, sizes: Sizes) -> Sizes:
    """Return the change of each field that has one, over its size."""
    changed = [name for name in changes if changes[name] != 0]
    return {name: changes[name] / sizes[name] if sizes[name] else math.inf for name in changed}


def largest(values: Sizes) -> float:
    return float(np.max(list(values.values()), initial=0.0))


def largest_ratio(changes: Sizes, sizes: Sizes) -> float:
    return largest(ratios(changes, sizes))


def divergences(system: System, x: Array) -> dict[str, float]:
    """Return the L2 norm of the divergence of each field that should have none."""
    names = system.model.solenoidal
    slots = [Slot(name, "div") for name in names]
    return dict(zip(names, system.l2_norms(x, slots, 2 * system.degree - 2), strict=True))


def root_mean_squares(
    system: System, x: Array, fields: Sequence[str], c: Coefficients = UNUSED
) -> list[float]:
    """Estimate the root mean squares of some fields from the centres of the fluid's cells."""

    def squares(at: At) -> list[Array]:
        return [dot(at.named(name), at.named(name)) for name in fields]

    with phase("norms", system.level):
        cells = system.regions.cells(1, owned=True)
        integrals = system.integrate(cells, x, squares, len(fields), c)
    return np.sqrt(integrals / system.measure).tolist()
