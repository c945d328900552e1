"""What is to be solved: the mesh, the parameters, the data and the boundary conditions."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from pymhd.discrete.data import Data, Given
from pymhd.discrete.parameters import checked_parameters, with_parameters
from pymhd.errors import InputError, integer, keyword, number
from pymhd.fem.meshes.locate import check_points, diameter
from pymhd.fem.meshes.mesh import Mesh
from pymhd.linalg.arrays import Array
from pymhd.mhd.inputs.boundary import Boundary, Condition, electric_components, resolve_boundaries
from pymhd.mhd.inputs.circuit import Circuit, circuit
from pymhd.mhd.inputs.circulation import largest_curl
from pymhd.mhd.inputs.conductivities import Solids
from pymhd.mhd.inputs.heat import Heat, resolve_heat
from pymhd.mhd.inputs.mean_velocity import check_mean_velocity, endless_directions
from pymhd.mhd.inputs.parameters import (
    NUMBERS,
    Fluid,
    checked_conversion,
    checked_length,
    checked_parameter,
    checked_times,
    coupling_number,
    fluid,
    parameters_in_si,
)
from pymhd.mhd.inputs.requests import check_lines, check_sections, check_wetted
from pymhd.mhd.inputs.solids import Region, resolve_regions
from pymhd.mhd.inputs.thermal import Thermal
from pymhd.mhd.inputs.totals import Total, check_currents, check_flow_rates, totals
from pymhd.mhd.inputs.user_terms import Field, Term, checked_additions
from pymhd.settings import Implied
from pymhd.tables.magnet import as_magnet

FIELDS = ("u", "p", "E", "B", "phi", "T")
SCHEMES = ("bdf2", "cn", "euler")
MOST_LEVELS = 20
SAMPLED_TIMES = (0, 0.013, 0.37, 1)  # shares of the end time, uneven so that no period hides
# These were made with the problem, from lists and dicts that their owner may have changed since.
PICKLED_CACHES = ("data", "conditions", "thermal")
WITHOUT_FORMULAS = ("mesh", "name", "scheme", "terms", "default_settings", "reread")


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """A steady or transient flow::

        ∂u/∂t − (2/Re) div ε(u) + u·∇u + ∇p + S B×j = force        div u = 0
        j = E + u×B = (1/Rem) curl B        ∂B/∂t + curl E = source        div B = 0

    A given field is a list of numbers, formulas or functions, or one function that returns all
    components. A function takes any of x, y, z and t. Use `dataclasses.replace` to vary a problem.

    Parameters
    ----------
    mesh : Mesh
        The coarse mesh.
    levels : int
        How many times it is refined.
    Re, Rem, S : float
        The Reynolds number, the magnetic Reynolds number and the coupling number. With Rem = 0
        there is no induction: B is the applied field, and E has no curl.
    Ha : float, optional
        In place of S, the Hartmann number |B0| √(S Re). It holds when Re is replaced.
    density, kinematic_viscosity, conductivity : float, optional
        In place of Re, Rem, S and Ha, the fluid's properties. All input and output is then in SI
        units.
    induction : bool
        With those properties, False stands for Rem = 0.
    length : float, optional
        With those properties, the length to which the reported Re, Rem, Ha and N refer.
    B0, force, source : field, optional
        The applied magnetic field and the right-hand sides. They are zero by default.
    magnet : field or path, optional
        In place of B0, the field of magnets outside the fluid. Its curl is no current. A path
        names a field table, which is read at once.
    convert_units : bool
        With the fluid's properties, True converts that table to SI from the units that it states.
    speed : float, optional
        The flow's characteristic speed, which sets the default `mu`. By default the data tell.
    mean_velocity : vector, optional
        The mean of u along the periodic directions, which may vary in time. The uniform force that
        this needs is found, and reported as `driving_force`.
    flow : field, optional
        The velocity everywhere. Only the other fields are then solved for, and p is zero.
    heat : Heat, optional
        It adds the temperature T, with any buoyancy.
    boundaries : dict
        A `Boundary` for each name or number. Other walls are no-slip and conducting.
    regions : dict
        A `Region` for the name of each solid. They need Rem = 0.
    dt, t_end : float, optional
        The time step and the end time. Leave both out for a steady problem.
    scheme : {"bdf2", "cn", "euler"}
    time_tolerance : float, optional
        The relative error that a time step may add. It makes the steps adaptive, and at most dt.
    initial_velocity, initial_B : field, optional
        Zero and `B0` by default.
    initial_temperature : number, formula or function, optional
        With `heat`. Zero by default, or in SI units the reference temperature.
    terms : list of Term
        Your own terms in the equations of u and of your own fields.
    fields : dict
        A `Field` for the name of each further unknown.
    parameters : dict
        Numbers that formulas, and the forms of `terms`, can use by name. All that depends on them
        follows when they are replaced, also in a problem from `read_case`.
    exact : dict
        Known fields by name, whose errors are reported.
    probes : list of points
        Where the fields are reported.
    forces, fluxes, pressures : list of names
        The boundaries whose force, volume flux or mean pressure is reported.
    heat_flows : list of names
        With `heat`, the boundaries for which the heat that leaves through them is reported.
    sections : list of (axis, position)
        The planes, such as ("x", 2), whose area, volume flux and mean pressure are reported.
    lines : list of (start, end)
        The segments along which `record` writes profiles.
    reconnection_point : point, optional
        Where curl B is followed in time, in 2D.
    name : str

    Raises
    ------
    InputError
        If an argument is invalid.

    Examples
    --------
    >>> square = pymhd.box([[0, 1], [0, 1]], 4)
    >>> lid = pymhd.Boundary(velocity=[1, 0])
    >>> pymhd.Problem(square, levels=1, Re=100, B0=[0, 1], boundaries={"ymax": lid}, name="cavity")
    <Problem cavity: 2D, 1 level(s), Re = 100, Rem = 1, S = 1, steady>
    """

    mesh: Mesh
    _: KW_ONLY
    levels: int = 0
    Re: float = Implied(1.0)
    Rem: float = Implied(1.0)
    S: float = Implied(1.0)
    Ha: float | None = None
    density: float | None = None
    kinematic_viscosity: float | None = None
    conductivity: float | None = None
    induction: bool = True
    length: float | None = None
    B0: Given | None = None
    magnet: Given | None = None
    convert_units: bool = False
    speed: float | None = None
    force: Given | None = None
    mean_velocity: Given | None = None
    flow: Given | None = None
    source: Given | None = None
    heat: Heat | None = None
    boundaries: Mapping[Any, Boundary] = field(default_factory=dict)
    regions: Mapping[Any, Region] = field(default_factory=dict)
    dt: float | None = None
    t_end: float | None = None
    scheme: str = "bdf2"
    time_tolerance: float | None = None  # `Settings` checks it
    initial_velocity: Given | None = None
    initial_B: Given | None = None
    initial_temperature: Given | None = None
    terms: Sequence[Term] = ()
    fields: Mapping[str, Field] = field(default_factory=dict)
    parameters: Mapping[str, float] = field(default_factory=dict)
    exact: Mapping[str, Given] = field(default_factory=dict)
    probes: Sequence[Sequence[float]] = ()
    forces: Sequence[str | int] = ()
    fluxes: Sequence[str | int] = ()
    pressures: Sequence[str | int] = ()
    heat_flows: Sequence[str | int] = ()
    sections: Sequence[Sequence[Any]] = ()
    lines: Sequence[Sequence[Sequence[float]]] = ()
    reconnection_point: Sequence[float] | None = None
    name: str = "problem"
    # These are not part of the fixed interface.
    default_settings: Mapping[str, Any] = field(default_factory=dict)
    # Given the parameters, it returns the arguments that a case file then gives other values.
    reread: Callable[[Mapping[str, float]], Mapping[str, Any]] | None = None

    if TYPE_CHECKING:  # set when the problem is made
        fluid: Fluid = field(init=False)
        conductivities: Array = field(init=False)  # of each coarse cell, over the fluid's
        solids: Solids = field(init=False)

    def __post_init__(self) -> None:
        self._apply_parameters()
        if not isinstance(self.mesh, Mesh):
            raise InputError(
                f"mesh must come from box, read_mesh or mesh_from_arrays, not be {self.mesh!r:.60}"
            )
        self._set({"fluid": fluid(vars(self))})
        if self.is_in_si:
            self._set(parameters_in_si(self.fluid, vars(self)))
        convert_units = checked_conversion(self.convert_units, self.is_in_si)
        materials = resolve_regions(self.mesh, self.regions, self.fluid.conductivity)
        checked = {
            "levels": integer("levels", self.levels, 0, MOST_LEVELS),
            "Re": checked_parameter("Re", self.Re),
            "Rem": checked_parameter("Rem", self.Rem, zero=True),
            "mesh": materials.mesh,
            "conductivities": materials.conductivities,
            "solids": materials.solids,
            "speed": None if self.speed is None else checked_parameter("speed", self.speed),
            "length": checked_length(self.length, self.is_in_si),
            "scheme": keyword("scheme", self.scheme, SCHEMES),
            "magnet": as_magnet(self.magnet, self.mesh, convert_units),
            "convert_units": convert_units,
            **checked_times(self.dt, self.t_end),
            **checked_additions(self.terms, self.fields, self.parameters),
        }
        self._set(checked)
        if self.B0 is not None and self.magnet is not None:
            raise InputError("give either B0 or magnet, not both")
        self._check_flow()
        self._check_model()
        self._check_reports()
        self._check_data()
        self._set_coupling()

    def __repr__(self) -> str:
        grid = f"{self.mesh.dim}D, {self.levels} level(s)"
        time = "steady" if self.dt is None else f"dt = {self.dt:g} to t = {self.t_end:g}"
        return f"<Problem {self.name}: {grid}, {self.description}, {time}>"

    def __getstate__(self) -> dict[str, Any]:
        """A pickle leaves out caches, such as the circuit."""
        state = {}
        for name, value in vars(self).items():
            is_cache = isinstance(getattr(type(self), name, None), cached_property)
            if not is_cache or name in PICKLED_CACHES:
                state[name] = _without_caches(value) if isinstance(value, Mesh) else value
        return state

    def _set(self, values: Mapping[str, Any]) -> None:
        vars(self).update(values)  # the class is frozen

    def _apply_parameters(self) -> None:
        if self.reread:
            self._set(self.reread(checked_parameters(self.parameters)))
        if parameters := checked_parameters(self.parameters):
            names = [each.name for each in fields(self) if each.name not in WITHOUT_FORMULAS]
            self._set({name: with_parameters(getattr(self, name), parameters) for name in names})

    def _set_coupling(self) -> None:
        """Both are stored as `Implied`, so that in `dataclasses.replace` a new one wins."""
        Ha = self.Ha
        if not isinstance(self.S, Implied):
            if Ha is not None and not isinstance(Ha, Implied):
                raise InputError("give either S or Ha, not both")
            Ha = None
        S = self.S
        if Ha is not None:
            Ha = Implied(number("Ha", Ha, zero=True))
            S = coupling_number(Ha, self.Re, self.data["B0"], self.mesh)
        self._set({"S": Implied(checked_parameter("S", S, zero=True)), "Ha": Ha})

    def _check_flow(self) -> None:
        """Refuse input that only the momentum equation can use, if the flow is given."""
        if self.flow is None:
            return
        walls = [wall for wall in self.boundaries.values() if isinstance(wall, Boundary)]
        of_momentum = {
            "a force": self.force is not None,
            "a mean_velocity": self.mean_velocity is not None,
            "an initial velocity": self.initial_velocity is not None,
            "a velocity on a boundary": any(wall.velocity is not None for wall in walls),
            "a pressure on a boundary": any(wall.pressure is not None for wall in walls),
            "a flow_rate": any(wall.flow_rate is not None for wall in walls),
            "a term in the equation of u": any(term.test == "u" for term in self.terms),
            "a report of forces or pressures": len(self.forces) or len(self.pressures),
        }
        for what, is_given in of_momentum.items():
            if is_given:
                raise InputError(f"the flow is given everywhere, so there cannot be {what}")

    def _check_model(self) -> None:
        """Refuse input that only the other electromagnetic model can use."""
        no_induction = "induction = false" if self.is_in_si else "Rem = 0"
        if self.Rem and self.regions:
            raise InputError(
                f"solid regions need the model without induction, {no_induction}; "
                "with induction, leave them out of the mesh and make the walls thin conductors"
            )
        of_induction = {
            "an initial B": self.initial_B is not None,
            "a source in Faraday's law": not self.data["source"].is_zero,
            "a reconnection point": self.reconnection_point is not None,
        }
        for what, is_given in of_induction.items():
            if is_given and not self.Rem:
                raise InputError(
                    f"with {no_induction}, B is the applied field, so there cannot be {what}"
                )
        for wall in self.conditions:
            given = wall.current.data if wall.current else wall.potential
            if (wall.current or not given.is_zero) and (self.Rem or self.mesh.dim == 2):
                raise InputError(
                    f"{given.what} needs a 3D problem with {no_induction}; here, give its E instead"
                )

    def _check_reports(self) -> None:
        for boundary in (*self.forces, *self.fluxes, *self.pressures, *self.heat_flows):
            self.mesh.boundary_name(boundary)
        check_wetted(self.mesh, self.forces, "force")
        check_wetted(self.mesh, self.pressures, "pressure")
        check_points(self.mesh, self.probes, "probe")
        check_sections(self.mesh, self.levels, self.sections)
        check_lines(self.mesh, self.levels, self.lines)
        if self.reconnection_point is not None:
            if self.mesh.dim != 2:
                raise InputError("reconnection_point needs a 2D problem")
            check_points(self.mesh, [self.reconnection_point], "reconnection_point")

    def _check_data(self) -> None:
        given = [*self.data.values(), *(data for wall in self.conditions for data in wall.data)]
        for data in given + (self.thermal.data if self.thermal else []):
            if data.varies_in_time and self.dt is None:
                raise InputError(
                    f"{data.what} depends on t, but the problem is steady; give a time step"
                )
        check_flow_rates(self.conditions, self.t_end)
        check_currents(self.mesh, self.conditions, self.t_end)
        if self.mean_velocity is not None:
            check_mean_velocity(self.mesh, self.data["mean_velocity"], self.sampled_times)

    @cached_property
    def driven_directions(self) -> Array:
        """The orthonormal directions (direction, axis) in which the mean velocity is given."""
        if self.mean_velocity is None:
            return np.empty((0, self.mesh.dim))
        return endless_directions(self.mesh)

    @cached_property
    def circuit(self) -> Circuit:
        """What gives the uniform piece of E, when Rem = 0."""
        return circuit(self.mesh, self.conditions, self.sampled_times)

    @property
    def description(self) -> str:
        """The parameters, as text."""
        if self.is_in_si:
            return "SI units" if self.Rem else "SI units, no induction"
        return f"Re = {self.Re:g}, Rem = {self.Rem:g}, S = {self.S:g}"

    @property
    def is_in_si(self) -> bool:
        return self.density is not None

    @cached_property
    def conditions(self) -> tuple[Condition, ...]:
        """The condition on each of the mesh's boundary parts."""
        walls = resolve_boundaries(self.mesh, self.boundaries, self.fluid)
        if self.flow is None:
            return walls
        flow = self.data["flow"]
        return tuple(
            replace(wall, velocity=flow) if wall.flow == "given" else wall for wall in walls
        )

    @cached_property
    def thermal(self) -> Thermal | None:
        """All that concerns heat, if there is any."""
        return resolve_heat(self.mesh, vars(self))

    @property
    def floats_in_temperature(self) -> bool:
        """Whether the problem is steady, and no wall sets the level of T."""
        return self.thermal is not None and self.dt is None and not self.thermal.has_level

    @property
    def flow_rates(self) -> dict[str, Total]:
        """Those that are given, by the names of their boundaries."""
        return totals(self.conditions, "flow_rate")

    @property
    def given_currents(self) -> dict[str, Total]:
        """By the names of their electrodes, and over the fluid's conductivity."""
        return totals(self.conditions, "current")

    def _with_velocities(self, by_part: Mapping[int, Data]) -> Problem:
        """Return a copy in which some parts of the boundary have other velocities."""
        twin = copy(self)
        conditions = [
            replace(wall, velocity=by_part.get(part, wall.velocity))
            for part, wall in enumerate(self.conditions)
        ]
        twin._set({"mesh": self.mesh, "conditions": tuple(conditions)})
        return twin

    def _without_heat(self) -> Problem:
        """Return a copy for the solver, whose boundaries keep their thermal keys unused."""
        twin = copy(self)
        twin._set({"mesh": self.mesh, "heat": None, "thermal": None})
        return twin

    @property
    def thin_walls(self) -> list[int]:
        """The parts of the boundary that have a finite conductance."""
        return [part for part, wall in enumerate(self.conditions) if wall.is_thin]

    @property
    def electrodes(self) -> list[str]:
        """The names of the boundaries that conduct all over."""
        names = [name for name in self.mesh.boundary_names if name not in self.mesh.unusable]
        parts = {name: self.mesh.parts_named(name) for name in names}
        return [name for name in names if all(self.conditions[i].conducting for i in parts[name])]

    @property
    def sampled_times(self) -> list[float]:
        """The times at which the data are checked."""
        return [0.0] if self.t_end is None else [self.t_end * share for share in SAMPLED_TIMES]

    @cached_property
    def applied_curl(self) -> float:
        """The largest curl of B0, which is a current in the fluid. That of a magnet is none."""
        if self.magnet is not None or not self.Rem:
            return 0.0
        B0 = self.data["B0"]
        times = self.sampled_times if B0.varies_in_time else [0.0]
        return max(largest_curl(B0, self.mesh, t) for t in times)

    @property
    def has_magnet(self) -> bool:
        """Whether there is an applied field whose currents are all outside the fluid."""
        return not self.data["B0"].is_zero and not self.applied_curl

    @cached_property
    def wall_delay(self) -> float:
        """The factor by which thin conducting walls slow the decay of a magnetic field."""
        conductances = [wall.conductance for wall in self.conditions if not wall.conducting]
        return 1 + max(conductances, default=0) / diameter(self.mesh)

    @cached_property
    def data(self) -> dict[str, Data]:
        """The given fields by the names of their arguments; the exact ones as "exact u" etc.

        A magnet is under "B0". The user's fields have theirs as in `Field._data`.
        """
        dim = self.mesh.dim

        def vector(name: str, unit: float = 1.0) -> Data:
            given = getattr(self, name)
            return Data(name, np.zeros(dim) if given is None else given, dim, dim, unit)

        data = {"B0": vector("B0" if self.magnet is None else "magnet")}
        data["force"] = vector("force", self.fluid.density)
        data.update({name: vector(name) for name in ("source", "initial_velocity")})
        if self.mean_velocity is not None:
            data["mean_velocity"] = vector("mean_velocity")
        if self.flow is not None:
            data["flow"] = vector("flow")
        data["initial_B"] = data["B0"] if self.initial_B is None else vector("initial_B")
        for name, own in self.fields.items():
            data |= own._data(name, self.mesh)
        components = self._field_components()
        for name, given in self.exact.items():
            name = keyword("exact field", name, components)
            what = f"exact {name}"
            data[what] = Data(what, given, components[name], dim, self.fluid.unit(name))
        return data

    def _field_components(self) -> dict[str, int]:
        """The fields that users see, each with the number of its components."""
        dim = self.mesh.dim
        electric = electric_components(dim)
        components = {
            "u": dim,
            "p": 1,
            "E": electric,
            "B": dim,
            "j": electric,
            "vorticity": electric,
        }
        if dim == 3 and not self.Rem:
            components["phi"] = 1
        if self.heat is not None:
            components["T"] = 1
        own = {name: each._element(dim).components for name, each in self.fields.items()}
        return components | own


def _without_caches(mesh: Mesh) -> Mesh:
    return replace(mesh, all_fluid=mesh.all_fluid and _without_caches(mesh.all_fluid))


def varied(problem: Problem, values: Mapping[str, float]) -> Problem:
    """Return a problem with other values of Re, Rem, S, Ha or its parameters.

    The parameters go first, as a case file may make the others depend on them.
    """
    numbers: dict[str, Any] = {name: x for name, x in values.items() if name in NUMBERS}
    if own := {name: x for name, x in values.items() if name not in NUMBERS}:
        problem = replace(problem, parameters={**problem.parameters, **own})
    return replace(problem, **numbers) if numbers else problem
