"""The reference state: for B the field of the magnets, and for p and φ their levels (`levels.py`).

The current is η times the curl of B − B0_h, which at a small Rem is far smaller than the rounding
error of B. So Newton's method iterates on the deviation from the reference, and the terms that η
weighs are applied to that deviation.
"""

from __future__ import annotations

import numpy as np

from pymhd.discrete.integrals import Integrals
from pymhd.fem.assembly.forms import Slot
from pymhd.fem.space import Space
from pymhd.linalg.arrays import Array
from pymhd.linalg.profile import phase
from pymhd.mg.solenoidal import DivergenceRemover

# A divergence counts as none below either, relative to the field over a length.
NEGLIGIBLE = 1e-9  # the domain's
ROUNDING = 1e-12  # a cell's
REMEMBERED = 8  # times, of a reference that varies; a time step asks for those of its past


class References:
    """The reference states of one system, which are kept while they may be asked for again."""

    def __init__(self, system: Integrals) -> None:
        given = {field.name: field.reference for field in system.model.fields}
        self.data = {name: data for name, data in given.items() if data is not None}
        self.varies_in_time = any(data.varies_in_time for data in self.data.values())
        self._states: dict[float, Array] = {}
        self._removers: dict[str, DivergenceRemover] = {}

    def at(self, system: Integrals, t: float) -> Array | float:
        if not self.data:
            return 0.0
        t = t if self.varies_in_time else 0.0
        if t not in self._states:
            if len(self._states) == REMEMBERED:
                del self._states[min(self._states)]
            self._states[t] = self._interpolant(system, t)
        return self._states[t]

    @phase("data")
    def _interpolant(self, system: Integrals, t: float) -> Array:
        x = np.zeros(system.size)
        for name, data in self.data.items():
            system.interpolate(x, name, data, t)
            system.fill(x)
            if system.model[name].solenoidal and not data.is_uniform:
                self._make_solenoidal(system, x, name)
            if constrained := system.model[name].constrains:  # its mean is zero where enclosed
                is_enclosed = np.isin(system.mesh.cell_pieces, system.enclosed_pieces(constrained))
                system.split(x)[name][system.spaces[name].cell_unknowns[name][is_enclosed]] = 0
        x.flags.writeable = False
        return x

    def _make_solenoidal(self, system: Integrals, x: Array, name: str) -> None:
        degree = 2 * system.elements[name].degree
        length = system.measure ** (1 / system.mesh.dim)
        divergence, size = system.l2_norms(x, [Slot(name, "div"), Slot(name)], degree)
        if divergence <= size * max(NEGLIGIBLE / length, ROUNDING / system.mean_cell_size):
            return
        remover = self._removers.get(name)
        if remover is None:
            space = Space(system.mesh, {"w": system.elements[name]}, system.ranks, fluid_only=True)
            remover = DivergenceRemover(
                space, system.regions.cells(degree), length, system.factorise
            )
        if self.varies_in_time:
            self._removers[name] = remover
        block = system.split(x)[name]
        in_block = system.spaces[name].cell_unknowns[name]
        in_space = remover.space.cell_unknowns["w"]
        w = np.empty(remover.space.size)
        w[in_space] = block[in_block]
        block[in_block] = remover(w)[in_space]
