"""Case files: a whole problem in TOML. docs/case-files.md describes the keys."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import Any

from pymhd.discrete.data import Data
from pymhd.discrete.parameters import checked_parameters, with_parameters
from pymhd.errors import integer
from pymhd.fem.meshes.locate import check_points
from pymhd.fem.meshes.mesh import Mesh
from pymhd.files import find_file, located, plain_name
from pymhd.io.cases.boundaries import read_boundaries, read_regions
from pymhd.io.cases.heat import read_heat
from pymhd.io.cases.mesh import read_mesh_table
from pymhd.io.cases.named_numbers import Rereading, parameters_in, read_named_numbers
from pymhd.io.cases.parameters import checked_overrides, read_parameters
from pymhd.io.cases.tables import TABLES, Table
from pymhd.io.cases.toml import read_toml
from pymhd.io.cases.values import Reader, as_field, as_list, as_number, as_table, as_text, each
from pymhd.linalg.profile import phase
from pymhd.mhd.inputs.boundary import electric_components
from pymhd.mhd.inputs.parameters import checked_conversion, coupling_number
from pymhd.mhd.inputs.solids import resolve_regions
from pymhd.mhd.problem import FIELDS, Problem
from pymhd.tables.field import FieldTable
from pymhd.tables.magnet import as_magnet


@phase("input")
def read_case(
    path: str | PathLike[str],
    *,
    base: int | None = None,
    levels: int | None = None,
    Re: float | None = None,
    Rem: float | None = None,
    S: float | None = None,
    Ha: float | None = None,
    dt: float | None = None,
    t_end: float | None = None,
    scheme: str | None = None,
    parameters: Mapping[str, float] | None = None,
) -> Problem:
    """Read a problem from a TOML case file.

    Each argument that is not None replaces the file's value.

    Parameters
    ----------
    path : str or path-like
        The case file. docs/case-files.md describes its keys.
    base : int, optional
        The number of cells on every axis of a box. It is refused with a mesh file.
    levels : int, optional
        How often the mesh is refined.
    Re, Rem : float, optional
        The Reynolds number and the magnetic Reynolds number.
    S, Ha : float, optional
        The coupling number, or the Hartmann number Ha = |B0| √(S Re). Either replaces whichever
        of the two the file gives. Where Ha is given, it holds for any Re, and S follows.
    dt, t_end : float, optional
        The time step and the end time. Together they make a steady case transient.
    scheme : {"bdf2", "cn", "euler"}, optional
        The time stepping scheme.
    parameters : dict, optional
        Values for some of the names in the file's `[parameters]`.

    Returns
    -------
    Problem
        It is named after the file.

    Raises
    ------
    InputError
        If the file or an argument is wrong. The message names the key or the line.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("channel.toml").write_text('''
    ... [mesh]
    ... box = [[0, 4], [-1, 1]]
    ... cells = [4, 2]
    ... [physics]
    ... Re = 10
    ... Ha = 20
    ... B0 = [0, 1]
    ... ''')
    >>> problem = pymhd.read_case("channel.toml")
    >>> problem.name, problem.S
    ('channel', 40.0)
    >>> pymhd.read_case("channel.toml", Re=100).S
    4.0
    """
    return Case(Path(path)).problem(
        {} if parameters is None else parameters,
        base=base,
        levels=levels,
        Re=Re,
        Rem=Rem,
        S=S,
        Ha=Ha,
        dt=dt,
        t_end=t_end,
        scheme=scheme,
    )


class Case:
    """A case file, which is read once and gives a problem for any parameters and overrides.

    Its mesh and its field table are kept for as long as the parameters leave them the same.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._mesh: tuple[object, Mesh] | None = None  # with all that it depends on
        self._magnet: tuple[Mesh, FieldTable] | None = None

    @cached_property
    def _entries(self) -> dict[str, Any]:
        return read_toml(self.path)

    def problem(
        self, parameters: Mapping[str, float], base: int | None = None, **overrides: Any
    ) -> Problem:
        """Return the problem. The arguments are those of `read_case`."""
        overrides = checked_overrides(**overrides)
        parameters = checked_parameters(parameters)
        if base is not None:
            base = integer("base", base, least=1)
        with located(self.path):
            arguments_at = partial(self._arguments, base, overrides)
            arguments = arguments_at(parameters)
            reread = Rereading(arguments_at, parameters, arguments)
            return Problem(**arguments, reread=reread if arguments["parameters"] else None)

    def _arguments(
        self, base: int | None, overrides: dict[str, Any], given: Mapping[str, float]
    ) -> dict[str, Any]:
        """Return those of `Problem`, with the `given` parameters in place of the file's."""
        headings = [*TABLES, "boundary", "region", "parameters"]
        definitions = Table("", self._entries, headings).get("parameters", as_table, default={})
        named = read_named_numbers(definitions, given)
        entries = with_parameters(self._entries, named) if named else self._entries
        root = Table("", entries, headings)
        tables = {
            name: Table(f"[{name}]", root.get(name, as_table, default={}), keys)
            for name, keys in TABLES.items()
        }
        parameters = read_parameters(tables, overrides)
        whole = self._read_mesh(tables["mesh"], base, root.get("mesh", as_table, default={}))
        regions = read_regions(root.get("region", as_table, default={}))
        mesh = resolve_regions(whole, regions, parameters.get("conductivity", 1)).mesh
        convert_units = parameters.get("convert_units", False)
        checked_conversion(convert_units, is_in_si="density" in parameters)
        read_magnet = partial(self._as_magnet, whole=whole, mesh=mesh, convert_units=convert_units)
        fields = _fields(tables, mesh, read_magnet)
        if "Ha" in parameters and "density" not in parameters:
            parameters["S"] = _coupling(parameters.pop("Ha"), parameters, fields, mesh)
        return {
            "mesh": whole,
            "name": self.path.stem,
            "boundaries": read_boundaries(root.get("boundary", as_table, default={}), mesh),
            "regions": regions,
            "heat": read_heat(tables["heat"], mesh) if "heat" in root else None,
            "parameters": named,
            **parameters,
            **fields,
            **_report(tables["report"], mesh),
        }

    def _read_mesh(self, table: Table, base: int | None, entries: dict[str, Any]) -> Mesh:
        inputs = base, parameters_in(entries)
        if self._mesh is None or self._mesh[0] != inputs:
            self._mesh = inputs, read_mesh_table(table, self.path.parent, base)
        return self._mesh[1]

    def _as_magnet(
        self, what: str, value: Any, whole: Mesh, mesh: Mesh, convert_units: bool
    ) -> Any:
        """Return a vector, or the table that a lone text names."""
        if not isinstance(value, str):
            return as_field(what, value, mesh.dim, mesh.corners)
        if self._magnet is None or self._magnet[0] is not whole:
            path = find_file(self.path.parent, as_text(what, value))
            with located(what):
                self._magnet = whole, as_magnet(path, mesh, convert_units)
        return self._magnet[1]


def _coupling(Ha: float, parameters: dict[str, Any], fields: dict[str, Any], mesh: Mesh) -> float:
    """Return the S that gives a Hartmann number."""
    name = "B0" if fields["magnet"] is None else "magnet"
    given = [0] * mesh.dim if fields[name] is None else fields[name]
    applied = Data(name, given, mesh.dim, mesh.dim)
    return coupling_number(Ha, parameters.get("Re", Problem.Re), applied, mesh)


def _fields(tables: dict[str, Table], mesh: Mesh, read_magnet: Reader) -> dict[str, Any]:
    """Return the fields that are given in the domain, as arguments of `Problem`."""

    def read(table: str, key: str) -> Any:
        scalars = dict.fromkeys(("p", "phi", "T", "temperature"), 1)
        components = {**scalars, "E": electric_components(mesh.dim)}.get(key, mesh.dim)
        corners = mesh.corners if key == "B0" else mesh.corners[mesh.is_fluid]
        reader = partial(as_field, components=components, corners=corners)
        return tables[table].get(key, reader)

    return {
        "B0": read("physics", "B0"),
        "magnet": tables["physics"].get("magnet", read_magnet),
        "force": read("physics", "force"),
        "mean_velocity": read("physics", "mean_velocity"),
        "flow": read("physics", "flow"),
        "source": read("physics", "source"),
        "initial_velocity": read("initial", "velocity"),
        "initial_B": read("initial", "B"),
        "initial_temperature": read("initial", "temperature"),
        "exact": {key: read("exact", key) for key in FIELDS if key in tables["exact"]},
    }


def _report(table: Table, mesh: Mesh) -> dict[str, Any]:
    """Return the table [report] as arguments of `Problem`."""
    as_names = partial(_as_boundary_names, mesh=mesh)
    return {
        "probes": table.get("probes", partial(_as_probes, mesh=mesh), default=()),
        "forces": table.get("forces", as_names, default=()),
        "fluxes": table.get("fluxes", as_names, default=()),
        "pressures": table.get("pressures", as_names, default=()),
        "heat_flows": table.get("heat_flows", as_names, default=()),
        "sections": table.get("sections", _as_sections, default=()),
        "lines": table.get("lines", _as_lines, default=()),
    }


def _as_probes(what: str, value: Any, mesh: Mesh) -> list[list[float]]:
    points = each(as_number)(what, as_list(value))
    if points and not isinstance(points[0], list):  # a lone point
        points = [points]
    with located(what):
        return check_points(mesh, points, "probe").tolist()


def _as_boundary_names(what: str, value: Any, mesh: Mesh) -> list[str]:
    with located(what):
        return [mesh.boundary_name(plain_name(str(name))) for name in as_list(value)]


def _as_sections(what: str, value: Any) -> list[Any]:
    """Return the sections with their positions as numbers. `Problem` checks the rest."""
    sections = as_list(value)
    if sections and isinstance(sections[0], str):
        sections = [sections]
    return [
        [*section[:1], *each(as_number)(what, section[1:])] for section in map(as_list, sections)
    ]


def _as_lines(what: str, value: Any) -> list[Any]:
    """Return the lines with their coordinates as numbers. `Problem` checks the rest."""
    lines = each(as_number)(what, as_list(value))
    match lines:
        case [[float(), *_], [float(), *_]]:
            return [lines]
    return list(lines)
