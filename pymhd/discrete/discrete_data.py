"""A problem's data as discrete vectors: initial states, boundary values and loads."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import dropwhile, groupby

import numpy as np

from pymhd.discrete.curved_flux import balance_on_curves
from pymhd.discrete.data import Data
from pymhd.discrete.system import System
from pymhd.discrete.terms import ModelTerm
from pymhd.errors import InputError
from pymhd.fem.assembly.forms import Slot
from pymhd.fem.meshes.solids import part_pieces
from pymhd.linalg.arrays import Array
from pymhd.linalg.profile import phase

IMBALANCE = 1e-3  # net flux over gross flux, up to which it counts as an error of quadrature
FLUX_ROUNDING = 1e-14
NO_FLUX = 1e-9  # relative; a basis function with less flux than this has none


class DiscreteData:
    """The data of one system. What does not depend on time is computed once."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.model = model = system.model
        self._boundaries = {field.name: field.boundary for field in model.fields}
        sources = {field.name: field.source for field in model.fields if field.source}
        self._sources = {name: data for name, data in sources.items() if not data.is_zero}
        self._given = {f.name: f.reference for f in model.fields if f.is_given and f.reference}
        self._kept: dict[str, Array] = {}

    def check(self, times: Sequence[float]) -> None:
        """Raise InputError if a source is not finite, or the boundary values have a net flux."""
        self.weak_load(0)
        for t in reversed(times):
            self.impose(np.zeros(self.system.size), t)

    @phase("data")
    def interpolant(self, fields: dict[str, Data], t: float = 0.0) -> Array:
        """Return a state with these data in the place of some fields, and zero elsewhere."""
        x = np.zeros(self.system.size)
        for name, data in fields.items():
            if not data.is_zero:
                self._set(x, name, data, t)
        return self.system.fill(x)

    def state(self, **instead: Data) -> Array:
        """Return the initial state, with other data for any fields that are named.

        A field that has no initial value starts from its reference.
        """
        given = {field.name: field.initial for field in self.model.fields if field.initial}
        return self.interpolant({**self.system.references.data, **given, **instead})

    def strong_source(self, t: float) -> Array | float:
        """Return the interpolants of the sources of the strong forms.

        Integrating such a source itself would give its field a divergence.
        """
        sources = {name: data for name, data in self._sources.items() if name in self.model.strong}
        if not sources:
            return 0.0
        return self._once("strong source", sources.values(), lambda: self.interpolant(sources, t))

    def weak_load(self, t: float) -> Array | float:
        """Return the other sources, integrated against the test functions."""
        load: Array | float = 0.0
        for name, data in self._sources.items():
            if name not in self.model.strong:
                integrate = partial(self._integrated, name, data, t)
                load = load + self._once(f"source of {name}", [data], integrate)
        return load

    @phase("data")
    def load(self, t: float = 0.0) -> Array | float:
        """Return the right-hand side of the equations without their time derivatives."""
        source = self.strong_source(t)
        if isinstance(source, float):
            return self.weak_load(t)
        return self.weak_load(t) + self.system.mass_times(source, self.model.strong)

    @phase("data")
    def impose(self, x: Array, t: float) -> Array:
        """Set the constrained unknowns in place.

        A field with a strong form gets its values at t = 0, as its equation gives the later ones.
        """
        given = [
            data
            for name, parts in self._boundaries.items()
            if name not in self.model.strong
            for data in parts.values()
        ]
        given += self._given.values()
        fixed = self.system.constrained
        x[fixed] = self._once("boundary", given, lambda: self._boundary_values(t)[fixed])
        return x

    def _once(self, key: str, given: Iterable[Data], compute: Callable[[], Array]) -> Array:
        if any(data.varies_in_time for data in given):
            return compute()
        if key not in self._kept:
            self._kept[key] = compute()
        return self._kept[key]

    def _set(self, x: Array, field: str, data: Data, t: float, facets: Array | None = None) -> None:
        system = self.system
        if data is system.references.data.get(field):
            # The very same numbers, so that the deviation is zero and not just small.
            reference = system.split(np.asarray(system.reference(t)))[field]
            np.copyto(system.split(x)[field], reference, where=system.spaces[field].holds(field))
        else:
            system.interpolate(x, field, data, t, facets)

    def _integrated(self, field: str, data: Data, t: float) -> Array:
        system = self.system
        load = ModelTerm(lambda _, at: data(at.batch.x, t), Slot(field), None, "load")
        degree = system.degree if data.is_uniform else 2 * system.degree + 4
        return system.vector(system.on_cells([load], degree), np.zeros(system.size))

    def _boundary_values(self, t: float) -> Array:
        system = self.system
        x = self.interpolant(self._given, t)
        times = {name: 0.0 if name in self.model.strong else t for name in self.model.names}
        for name, parts in self._boundaries.items():
            given = dropwhile(lambda item: item[1].is_zero, parts.items())
            for data, alike in groupby(given, lambda item: item[1]):
                facets = system.mesh.facets_of([part for part, _ in alike])
                self._set(x, name, data, times[name], facets)
        system.fill(x)
        for name in self.model.solenoidal:
            if name not in system.references.data:  # a reference has no divergence
                for piece in system.enclosed_pieces(name):
                    self._balance(x, name, piece, times[name])
        return x

    def _balance(self, x: Array, field: str, piece: int, t: float) -> None:
        """Make the net flux out of a piece of the fluid zero, by scaling inflow and outflow."""
        system = self.system
        parts = np.flatnonzero(part_pieces(system.coarse) == piece).tolist()
        given = {part: self._boundaries[field][part] for part in parts}
        fluxes_of_basis = partial(self._basis_fluxes, field, parts)
        weights = self._once(f"flux of {field} from piece {piece}", [], fluxes_of_basis)
        used = system.constrained
        fluxes = weights * x[used]
        owned = system.join(lambda space: space.layout.owned)[used]
        net, gross = system.ranks.sum([fluxes @ owned, np.abs(fluxes) @ owned])
        area = system.measure ** (1 - 1 / system.mesh.dim)
        noise = FLUX_ROUNDING * self._strength(field, t) * area
        is_balanced = abs(net) <= max(IMBALANCE * gross, noise) or balance_on_curves(
            system.coarse, given, t, IMBALANCE
        )
        if not is_balanced:
            is_divided = system.coarse.cell_pieces.max() > 0
            advice = "; this holds for each channel between the solids" if is_divided else ""
            raise InputError(self.model[field].net_flux_error(net, t) + advice)
        if net:  # even rounding would stay as a divergence, however small the flow becomes
            sizes = np.abs(weights)
            carries_flux = sizes > NO_FLUX * sizes.max(initial=0)
            x[used] *= 1 - net / gross * np.sign(fluxes) * carries_flux
            system.fill(x)

    def _basis_fluxes(self, field: str, parts: list[int]) -> Array:
        """The flux of each constrained basis function through some parts of the boundary."""
        system = self.system
        normal = ModelTerm(lambda _, at: at.n, Slot(field), None, "flux")
        walls = system.regions.walls(parts, system.degree)
        fluxes = system.vector([(batch, [normal]) for batch in walls], np.zeros(system.size))
        return fluxes[system.constrained]

    def _strength(self, field: str, t: float) -> float:
        """The field's largest boundary value, at the centres of the coarse facets."""
        mesh = self.system.coarse
        largest = 0.0
        for part, data in self._boundaries[field].items():
            centres = mesh.facet_corners(mesh.facets_of([part])).mean(axis=1).T
            largest = max(largest, np.abs(data(centres, t)).max())
        return largest
