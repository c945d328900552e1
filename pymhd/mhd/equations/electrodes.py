"""Electrodes with a given current I, on each of which φ is one unknown number.

Their unknowns of φ are free, and a projection keeps them alike. So they have one equation together:
the conservation of charge, tested with a function that is one on the electrode.
"""

import numpy as np

from pymhd.discrete.data import Data, constant
from pymhd.discrete.regions import Regions
from pymhd.discrete.system import System
from pymhd.discrete.terms import ModelForm, ModelTerm
from pymhd.discrete.values import At
from pymhd.fem.assembly.forms import Slot, dot
from pymhd.fem.meshes.locate import diameter
from pymhd.fem.meshes.mesh import Mesh
from pymhd.linalg.arrays import Array
from pymhd.linalg.parallel.ranks import Ranks
from pymhd.mhd.equations.fields import GRAD_PHI
from pymhd.mhd.problem import Problem

PHI = Slot("phi")
FEED = "feed"  # in place of the name of a matrix
PLATE = 1e3  # the conductance of `plate`, over that of a cube of the domain's best conductor


def plate(problem: Problem) -> ModelTerm:
    """c ∇_t φ·∇_t ψ, with a large c. It is zero on an electrode, and tells multigrid so."""
    conductance = PLATE * problem.conductivities.max() * diameter(problem.mesh)

    def along_wall(gradient: Array, at: At) -> Array:
        return conductance * (gradient[0] - dot(gradient[0], at.n) * at.n)[None]

    return ModelTerm(along_wall, GRAD_PHI, GRAD_PHI, "damping", jacobian_only=True)


def feeds(problem: Problem, degree: int, mesh: Mesh, ranks: Ranks) -> ModelForm:
    """−I ψ / area on each electrode. A curved one has another area on each level."""
    regions = Regions(mesh, ranks.rank, matrix_entries=1)
    form: ModelForm = []
    for current, parts in problem.given_currents.values():
        facets = mesh.facets_of(parts)
        area = ranks.sum(mesh.area(facets[mesh.owners[-2][facets] == ranks.rank]))
        terms = [_feed(current, float(area))]
        form += [(batch, terms) for batch in regions.walls(parts, degree)]
    return form


def _feed(current: Data, area: float) -> ModelTerm:
    return ModelTerm(lambda _, at: -at.evaluate(current) / area, PHI, None, FEED)


class Equipotential:
    """The projection onto the potentials that are uniform on one electrode."""

    def __init__(self, system: System, parts: list[int]) -> None:
        self.ranks = system.ranks
        degree = system.elements["phi"].degree
        one = np.zeros(system.size)
        is_on_it = np.full(system.size, np.nan)
        for vector in one, is_on_it:
            facets = system.mesh.facets_of(parts)
            system.interpolate(vector, "phi", constant(1, system.mesh.dim), 0.0, facets)
        self.unknowns = np.flatnonzero(system.active & ~np.isnan(is_on_it))
        self.one = one[self.unknowns]

        mean = ModelTerm(lambda _, at: np.ones_like(at.n[:1]), PHI, None, "load")
        form = [(batch, [mean]) for batch in system.regions.walls(parts, degree)]
        integrals = system.vector(form, one)[self.unknowns]
        self.mean = integrals / self.ranks.sum(integrals @ self.one)

    def potential(self, x: Array) -> float:
        """Return the mean of φ on the electrode."""
        return float(self.ranks.sum(self.mean @ x[self.unknowns]))

    def project_residual(self, residual: Array) -> None:
        """Spread the net current evenly."""
        residual[self.unknowns] = self.ranks.sum(self.one @ residual[self.unknowns]) * self.mean

    def project_update(self, update: Array) -> None:
        update[self.unknowns] = self.potential(update) * self.one
