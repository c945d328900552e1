"""What is to be solved: the mesh, the parameters, the data and the boundary conditions."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from pymhd.errors import InputError, integer, keyword, number
from pymhd.fem.locate import check_points, diameter
from pymhd.fem.mesh import Mesh
from pymhd.mhd.boundary import Boundary, Condition, resolve_boundaries
from pymhd.mhd.data import Data, Given

FIELDS = ("u", "p", "E", "B")
SCHEMES = ("bdf2", "cn", "euler")
MOST_LEVELS = 20
MOST_STEPS = 10**9
WIDEST = 1e30  # the range of the parameters, far beyond what can be solved but safe from overflow


@dataclass(frozen=True, eq=False)
class Problem:
    """A steady or transient flow:

        ∂u/∂t − (2/Re) div ε(u) + u·∇u + ∇p + S B×j = force        div u = 0
        j = E + u×B = (1/Rem) curl B        ∂B/∂t + curl E = source        div B = 0

    A field is a list of numbers, formulas or functions, or one function that returns all components; a function takes
    any of x, y, z and t. Fields default to zero, and `initial_B` to `B0`. Use `dataclasses.replace` to vary a problem.
    """

    mesh: Mesh
    _: KW_ONLY
    levels: int = 0  # how many times the mesh is refined
    Re: float = 1.0
    Rem: float = 1.0
    S: float = 1.0
    B0: Given | None = None  # the applied field
    force: Given | None = None
    source: Given | None = None
    boundaries: Mapping[Any, Boundary] = field(default_factory=dict)  # by name or number
    dt: float | None = None  # None for a steady problem
    t_end: float | None = None
    scheme: str = "bdf2"
    initial_velocity: Given | None = None
    initial_B: Given | None = None
    exact: Mapping[str, Given] = field(
        default_factory=dict
    )  # known fields, whose errors are reported
    probes: Sequence[Sequence[float]] = ()  # points at which the fields are reported
    forces: Sequence[str | int] = ()  # boundaries whose force is reported
    fluxes: Sequence[str | int] = ()  # boundaries whose volume flux is reported
    reconnection_point: Sequence[float] | None = None  # where curl B is followed in time, in 2D
    name: str = "problem"

    def __post_init__(self) -> None:
        if not isinstance(self.mesh, Mesh):
            raise InputError(
                f"mesh must come from box, read_mesh or mesh_from_arrays, not be {self.mesh!r:.60}"
            )
        checked: dict[str, Any] = {
            "levels": integer("levels", self.levels, 0, MOST_LEVELS),
            "Re": number("Re", self.Re),
            "Rem": number("Rem", self.Rem),
            "S": number("S", self.S, zero=True),
            "scheme": keyword("scheme", self.scheme, SCHEMES),
            **self._checked_times(),
        }
        for name in "Re", "Rem", "S":
            if checked[name] and not 1 / WIDEST <= checked[name] <= WIDEST:
                raise InputError(
                    f"{name} must lie between {1 / WIDEST:g} and {WIDEST:g}, not {checked[name]:g}"
                )
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        for boundary in (*self.forces, *self.fluxes):
            self.mesh.boundary_name(boundary)
        check_points(self.mesh, self.probes, "probe")
        if self.reconnection_point is not None:
            if self.mesh.dim != 2:
                raise InputError("reconnection_point needs a 2D problem")
            check_points(self.mesh, [self.reconnection_point], "reconnection_point")
        given = [*self.data.values(), *(data for part in self.conditions for data in part.data)]
        for data in given:
            if data.varies_in_time and self.dt is None:
                raise InputError(
                    f"{data.what} depends on t, but the problem is steady; give a time step"
                )

    def _checked_times(self) -> dict[str, float]:
        if self.dt is None and self.t_end is None:
            return {}
        if self.dt is None or self.t_end is None:
            raise InputError("a transient problem needs both a time step dt and an end time")
        dt, t_end = number("dt", self.dt), number("the end time", self.t_end, zero=True)
        if t_end / dt > MOST_STEPS:
            raise InputError(
                f"dt = {dt:g} takes {t_end / dt:.3g} steps to the end time; the limit is {MOST_STEPS:.0e}"
            )
        return {"dt": dt, "t_end": t_end}

    @cached_property
    def conditions(self) -> tuple[Condition, ...]:
        """The condition on each of the mesh's boundary parts."""
        return resolve_boundaries(self.mesh, self.boundaries)

    @cached_property
    def wall_delay(self) -> float:
        """How many times longer than through the fluid a magnetic field takes to diffuse through a thin wall."""
        return 1 + max(
            (c.conductance for c in self.conditions if not c.conducting), default=0
        ) / diameter(self.mesh)

    @cached_property
    def data(self) -> dict[str, Data]:
        """The given fields by the names of their arguments, and the exact ones as "exact u" and so on."""
        dim = self.mesh.dim
        vectors = {
            "B0": self.B0,
            "force": self.force,
            "source": self.source,
            "initial_velocity": self.initial_velocity,
            "initial_B": self.B0 if self.initial_B is None else self.initial_B,
        }
        data = {
            name: Data(name, np.zeros(dim) if given is None else given, dim, dim)
            for name, given in vectors.items()
        }
        components = {"u": dim, "p": 1, "E": 2 * dim - 3, "B": dim}
        for name, given in self.exact.items():
            name = keyword("exact field", name, FIELDS)
            data[f"exact {name}"] = Data(f"exact {name}", given, components[name], dim)
        return data
