"""Case files: a whole problem in TOML. docs/case-files.md describes the keys."""

import math
import re
import unicodedata
from functools import partial
from os import PathLike
from os.path import exists, expanduser
from pathlib import Path
from typing import Any

import numpy as np

from pymhd.errors import InputError, integer, keyword, number, printable, unknown
from pymhd.fem.boxes import box
from pymhd.fem.locate import check_points
from pymhd.fem.mesh import Mesh
from pymhd.io.cases.toml import (
    Reader,
    Table,
    as_component,
    as_count,
    as_list,
    as_number,
    as_table,
    as_text,
    each,
    read_toml,
)
from pymhd.io.files import located, notice, plain_name
from pymhd.io.meshes.read import read_mesh
from pymhd.linalg.arrays import Array
from pymhd.mhd.boundary import Boundary
from pymhd.mhd.data import Data
from pymhd.mhd.problem import FIELDS, MOST_LEVELS, SCHEMES, Problem

BOX_KEYS = ("box", "cells", "grading", "periodic")
BOUNDARY_KEYS = ("velocity", "magnetic", "E")
TABLES = {
    "mesh": ("file", *BOX_KEYS, "levels"),
    "physics": ("Re", "Rem", "S", "Ha", "B0", "force", "source"),
    "time": ("dt", "end", "scheme"),
    "initial": ("velocity", "B"),
    "exact": FIELDS,
    "report": ("probes", "forces", "fluxes"),
}
HOMES = {key: f"[{name}]" for name in ("mesh", "physics", "time", "report") for key in TABLES[name]}
SETTINGS: dict[str, Reader] = {  # the check of each value that can be overridden
    "levels": partial(integer, least=0, most=MOST_LEVELS),
    "Re": number,
    "Rem": number,
    "S": partial(number, zero=True),
    "Ha": partial(number, zero=True),
    "dt": number,
    "t_end": partial(number, zero=True),
    "scheme": partial(keyword, known=SCHEMES),
}
OFF_CENTRE = np.sqrt(
    [2, 3, 5, 7]
)  # weights of a cell's corners that miss the lines on which a formula may be 0/0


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
) -> Problem:
    """The problem in a case file, named after the file. Arguments that are not None replace the file's values.

    `base` is the number of cells on every axis of a box. `S` or `Ha` replaces whichever of the two the file gives.
    Where Ha = |B0| √(S Re) is given it holds for any Re, and S follows.
    """
    path = Path(path)
    given = {
        "levels": levels,
        "Re": Re,
        "Rem": Rem,
        "S": S,
        "Ha": Ha,
        "dt": dt,
        "t_end": t_end,
        "scheme": scheme,
    }
    overrides = {
        name: SETTINGS[name](name, value) for name, value in given.items() if value is not None
    }
    if S is not None and Ha is not None:
        raise InputError("give either S or Ha, not both")
    if base is not None:
        base = integer("base", base, 1)

    with located(path):
        root = Table("", read_toml(path), [*TABLES, "boundary"], HOMES)
        tables = {
            name: Table(f"[{name}]", root.get(name, as_table, {}), keys, HOMES)
            for name, keys in TABLES.items()
        }
        settings = _settings(tables, overrides)
        mesh = _mesh(tables["mesh"], path.parent, base)
        fields = _fields(tables, mesh)
        if "Ha" in settings:
            settings["S"] = _coupling(
                settings.pop("Ha"), settings.get("Re", Problem.Re), fields["B0"], mesh
            )
        boundaries = _boundaries(root.get("boundary", as_table, {}), mesh)
        return Problem(
            mesh,
            name=path.stem,
            boundaries=boundaries,
            **settings,
            **fields,
            **_report(tables["report"], mesh),
        )


def _settings(tables: dict[str, Table], overrides: dict[str, Any]) -> dict[str, Any]:
    mesh, physics, time = tables["mesh"], tables["physics"], tables["time"]
    places = {
        "levels": (mesh, "levels", as_count),
        "scheme": (time, "scheme", as_text),
        "dt": (time, "dt", as_number),
        "t_end": (time, "end", as_number),
        **{key: (physics, key, as_number) for key in ("Re", "Rem", "S", "Ha")},
    }
    settings = {
        name: SETTINGS[name](table.name_of(key), table.get(key, reader))
        for name, (table, key, reader) in places.items()
        if key in table
    }
    if "S" in settings and "Ha" in settings:
        raise InputError("[physics] gives both S and Ha; keep one, since Ha = |B0| sqrt(S Re)")
    if "S" in overrides:
        settings.pop("Ha", None)
    settings |= overrides
    if ("dt" in settings) != ("t_end" in settings):
        key, option = ("end", "--t-end") if "dt" in settings else ("dt", "--dt")
        raise InputError(
            f"[time] {key} is missing, and a transient problem needs it; add it, or give {option}"
        )
    return settings


def _coupling(Ha: float, Re: float, B0: Any, mesh: Mesh) -> float:
    """S from the Hartmann number. A field that varies counts by its largest strength at t = 0."""
    if Ha == 0:
        return 0.0
    field = Data("[physics] B0", np.zeros(mesh.dim) if B0 is None else B0, mesh.dim, mesh.dim)
    strength = float(np.hypot.reduce(field(mesh.corners.T)).max())
    if strength == 0:
        raise InputError(
            "Ha needs an applied field that is not zero at t = 0; give [physics] B0, or S in place of Ha"
        )
    if not field.is_uniform or field.varies_in_time:
        notice(
            "B0 varies, so Ha refers to its largest strength at the vertices at t = 0, %.6g",
            strength,
        )
    return number("S = Ha^2 / (Re |B0|^2)", Ha / strength * Ha / strength / Re)


def _mesh(table: Table, folder: Path, base: int | None) -> Mesh:
    if "file" in table:
        if surplus := [key for key in BOX_KEYS if key in table]:
            raise InputError(f"[mesh] {surplus[0]} describes a box, and cannot go with a mesh file")
        if base is not None:
            raise InputError(
                "base sets the cells of a box, but [mesh] names a file; refine that with levels"
            )
        path = _find(folder, table.get("file", as_text))
        with located("[mesh] file"):
            return read_mesh(path)
    if "box" not in table:
        raise InputError(
            '[mesh] needs a file, such as file = "channel.msh", or a box, such as box = [[0, 2], [0, 1]]'
        )
    if "cells" not in table and base is None:
        raise InputError("[mesh] cells is missing; a box needs it, as in cells = 8")
    extent, cells = table.get("box", each(as_number)), table.get("cells", each(as_count))
    grading, periodic = (
        table.get("grading", each(as_number), 1),
        table.get("periodic", each(as_text), ()),
    )
    with located("[mesh]"):
        return box(extent, base or cells, grading=grading, periodic=periodic)


def _find(folder: Path, name: str) -> Path:
    """The file beside the case file, even if another system wrote its separators or accents."""
    spellings = [
        name,
        *(unicodedata.normalize(form, name.replace("\\", "/")) for form in ("NFC", "NFD")),
    ]
    paths = [
        folder / (expanduser(spelling) if spelling.startswith("~/") else spelling)
        for spelling in spellings
    ]
    return next(filter(exists, paths), paths[0])


def _field(what: str, value: Any, components: int, corners: Array) -> Any:
    """Numbers and formulas, which must be finite inside the cells or facets with these corners."""
    given = each(as_component)(what, value)
    data = Data(what, given, components, corners.shape[2])
    if not data.varies_in_time:
        data(np.average(corners, axis=1, weights=OFF_CENTRE[: corners.shape[1]]).T)
    return given


def _fields(tables: dict[str, Table], mesh: Mesh) -> dict[str, Any]:
    def read(table: str, key: str) -> Any:
        components = {"p": 1, "E": 2 * mesh.dim - 3}.get(key, mesh.dim)
        return tables[table].get(key, partial(_field, components=components, corners=mesh.corners))

    return {
        "B0": read("physics", "B0"),
        "force": read("physics", "force"),
        "source": read("physics", "source"),
        "initial_velocity": read("initial", "velocity"),
        "initial_B": read("initial", "B"),
        "exact": {key: read("exact", key) for key in FIELDS if key in tables["exact"]},
    }


def _boundaries(tables: dict[str, Any], mesh: Mesh) -> dict[str, Boundary]:
    boundaries = {}
    for typed, entries in tables.items():
        if (name := plain_name(typed)) in boundaries:
            raise InputError(f"boundary {name!r} is given twice")
        boundaries[name] = _boundary(name, entries, mesh)
    return boundaries


def _boundary(name: str, entries: Any, mesh: Mesh) -> Boundary:
    title = f"[boundary.{printable(name[:80])}]"
    if not isinstance(entries, dict):
        raise InputError(
            f"[boundary] {printable(name[:80])} must stand under a boundary's name, "
            f"as in [boundary.walls], with keys among {', '.join(BOUNDARY_KEYS)}"
        )
    with located(title):
        corners = mesh.facet_corners(mesh.facets_of(mesh.parts_named(name)))
    table = Table(title, entries, BOUNDARY_KEYS, HOMES)
    return Boundary(
        velocity=table.get("velocity", partial(_velocity, corners=corners)),
        magnetic=table.get("magnetic", _magnetic),
        E=table.get("E", partial(_field, components=2 * mesh.dim - 3, corners=corners)),
    )


def _velocity(what: str, value: Any, corners: Array) -> Any:
    if not isinstance(value, str):
        return _field(what, value, corners.shape[2], corners)
    kinds = {"noslip": "no-slip", "slip": "slip", "outflow": "outflow"}
    if kind := kinds.get(re.sub(r"[\s_-]", "", value.casefold())):
        return kind
    raise InputError(
        f"{unknown(what, value[:60], kinds.values())}, or a list of {corners.shape[2]} components"
    )


def _magnetic(what: str, value: Any) -> str | float:
    word = value.strip().casefold() if isinstance(value, str) else value
    if word in ("conducting", "inf", math.inf):
        return "conducting"
    if word == "insulating":
        return word
    if isinstance(word, str) and word.isalpha():
        raise InputError(
            f"{unknown(what, value[:60], ('conducting', 'insulating'))}, or a conductance ratio"
        )
    return number(what, as_number(what, value), zero=True)


def _report(table: Table, mesh: Mesh) -> dict[str, Any]:
    return {
        "probes": table.get("probes", partial(_probes, mesh=mesh), ()),
        **{
            key: table.get(key, partial(_boundary_names, mesh=mesh), ())
            for key in ("forces", "fluxes")
        },
    }


def _probes(what: str, value: Any, mesh: Mesh) -> list[list[float]]:
    points = each(as_number)(what, as_list(value))
    if points and not isinstance(points[0], list):
        points = [points]
    with located(what):
        return check_points(mesh, points, "probe").tolist()


def _boundary_names(what: str, value: Any, mesh: Mesh) -> list[str]:
    with located(what):
        return [mesh.boundary_name(plain_name(str(name))) for name in as_list(value)]
