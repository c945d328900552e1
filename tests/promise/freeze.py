"""Freeze a release: copy what its users may rely on, and store what it computes.

    PYTHONPATH=CHECKOUT:tests python tests/promise/freeze.py FOLDER

CHECKOUT is a checkout of the release. FOLDER must not exist.
"""

import inspect
import json
import re
import runpy
import shutil
import sys
import tempfile
from contextlib import chdir
from functools import partial
from itertools import combinations, product
from pathlib import Path
from unittest.mock import patch

import meshio
import numpy as np
from promise.release import failed_line, header, json_lines, parameters, resolve

import pymhd
from pymhd.cli.arguments import parser

CHECKOUT = Path(pymhd.__file__).parents[1]
SNIPPET = re.compile(r"^```(?:python|sh)\n.*?^```\n", re.DOTALL | re.MULTILINE)
INPUT_FILE = re.compile(r"^```(?:toml|csv)\n(.*?)^```\n", re.DOTALL | re.MULTILINE)
# The names that each page's TOML and CSV snippets get, in order.
INPUT_FILES = {
    "case-files.md": ["channel.toml", "duct.toml", "units.toml"],
    "curved-walls.md": ["curved.toml"],
    "liquid-metals.md": ["steel.toml"],
    "magnets.md": ["map.csv"],
    "meshes.md": ["coordinates.toml"],
    "walk-through.md": ["walk-through.toml"],
}
OWN_CASES = Path(__file__).with_name("cases")
MEMBERS = (
    "pymhd.io.case.read_case",
    "pymhd.Solver.solve",
    "pymhd.Solver.steps",
    "pymhd.Solution.at",
    "pymhd.Solution.force",
    "pymhd.Solution.flux",
    "pymhd.Solution.section",
    "pymhd.Solution.line",
    "pymhd.inspection.Matrices.block",
    "pymhd.inspection.Matrices.mass",
    "pymhd.inspection.Matrices.derivative",
    "pymhd.inspection.Matrices.unknowns",
    "pymhd.inspection.Matrices.levels",
)
# The manual gives no constructor for these.
NOT_CALLED = ("pymhd.Mesh", "pymhd.Solution", "pymhd.ConvergenceError", "pymhd.InputError")
COMMANDS = (
    "ldc2d --base 4 --levels 1",
    "ldc2d --base 4 --levels 1 --dt 0.1 --t-end 0.25",
    "ldc3d --base 1 --levels 1",
    "ldc3d --base 1 --levels 1 --dt 0.1 --t-end 0.2",
    "examples/cylinder.toml --levels 0",
    "examples/pipe.toml --levels 0",
    "examples/bend.toml --degree 1",
    "examples/pump.toml --degree 1",
    "cases/channel.toml --levels 1",
    "cases/duct.toml --base 3 --t-end 0.05",
    "cases/units.toml --base 2",
    "cases/curved.toml --levels 1 --degree 1",
    "cases/steel.toml --degree 2",
    "cases/coordinates.toml --degree 1",
    "cases/walk-through.toml --degree 2",
    "cases/table.toml",
    "cases/accelerating.toml --time-tolerance 1e-3",
    "ldc2d --base 2 --levels 1 --Re 1 10 --Rem 2 --S 3 --solver paper --eliminate EB --gamma 100",
    "ldc2d --base 2 --levels 0 --re 5 --rem 1 --ha 2 --solver direct --linearization picard",
    "ldc2d --base 2 --levels 0 --s 1 --degree 3 --sigma 40 --mu 0.01 --velocity-element bdm",
    "ldc2d --base 2 --levels 0 --velocity-element sv --linearization newton --profile",
    "ldc2d --base 2 --levels 0 --dt 0.1 --scheme euler --halvings 0 --solver fast --eliminate up",
    "island --base 4 --levels 0 --grading 2 --t-end 0.1 --scheme bdf2",
    "orszag-tang --base 4 --levels 0 --t-end 0.04 --scheme cn",
    "hartmann --base 4 --levels 0 --Ha 5",
    "duct --base 3 --Ha 5 --wall-conductance 0.1",
    "mms2d --base 2 --levels 1",
    "mms3d --base 1 --levels 0",
    "ldc2d --base 2 --levels 1 --Rem 100 --mu-B 1e-3",
    "ldc2d --base 2 --levels 1 --Rem 0 --degree 2",
    "ldc3d --base 1 --levels 1 --Rem 0 --degree 2",
    "hartmann --base 4 --levels 0 --Rem 0 --Ha 5 --degree 2",
    "duct --base 3 --Rem 0 --Ha 5 --degree 2",
    "duct --base 3 --Rem 0 --Ha 5 --wall-conductance inf --degree 3",
    "fringe --base 2 --Ha 5 --degree 2",
)
SCRIPT_SETTINGS = {"bend.py": {"degree": 1}, "pump.py": {"degree": 1}}  # to be quick
OUTPUT_REMS = {"induction": 5, "inductionless": 0}
# Pictures and matrices take time, so only these folders are continued with them.
OUTPUT_OPTIONS = {
    "2d-induction-2": " --animate u --export-matrices matrices",
    "3d-inductionless-2": " --plot --export-matrices matrices",
}
FIRST_END = 0.1
SECOND_END = 0.2


def save(name, value):
    Path(name).write_text(json.dumps(value, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


def copy_snippets():
    """Write each page's programs without its prose, and its case files and tables."""
    Path("snippets").mkdir()
    for page in [CHECKOUT / "README.md", *(CHECKOUT / "docs").rglob("*.md")]:
        text = page.read_text(encoding="utf-8")
        if snippets := SNIPPET.findall(text):
            Path("snippets", page.name).write_text("\n".join(snippets), encoding="utf-8")
        names = INPUT_FILES.get(page.name, [])
        for name, content in zip(names, INPUT_FILE.findall(text), strict=True):
            Path("cases", name).write_text(content, encoding="utf-8")


def write_duct(name, extent, cells):
    """Write a box as a Gmsh file, with an inlet and an outlet at the ends of x, and walls."""
    box = pymhd.box(extent, cells)
    dim = box.dim
    corners = list(combinations(range(dim + 1), dim))
    facets = np.sort(box.cells[:, corners].reshape(-1, dim))
    facets, counts = np.unique(facets, axis=0, return_counts=True)
    facets = facets[counts == 1]
    x = box.points[facets, 0].mean(axis=1)
    # Each group has a tag and a dimension.
    groups = {"inlet": [1, dim - 1], "outlet": [2, dim - 1], "walls": [3, dim - 1]}
    groups["fluid"] = [4, dim]
    tags = [np.select([x == end for end in extent[0]], [1, 2], 3), np.full(len(box.cells), 4)]
    shapes = {1: "line", 2: "triangle", 3: "tetra"}
    mesh = meshio.Mesh(
        np.pad(box.points, [(0, 0), (0, 3 - dim)]),
        [(shapes[dim - 1], facets), (shapes[dim], box.cells)],
        cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
        field_data=groups,
    )
    meshio.gmsh.write(name, mesh, fmt_version="2.2", binary=False, float_fmt="g")


def write_meshes():
    """Write small meshes for the manual's case files that name one."""
    write_duct("cases/channel.msh", [[0, 2], [0, 1]], [4, 2])
    write_duct("cases/duct.msh", [[-80, 80], [-10, 10], [-10, 10]], [3, 2, 2])
    shutil.copyfile("examples/pipe.msh", "cases/pipe.msh")


def interface():
    """Return the public names, the parameters of those that are called, and the flags."""
    modules = pymhd, pymhd.problems, pymhd.inspection, pymhd.fem
    names = {module.__name__: module.__all__ for module in modules}
    dotted = [f"{module}.{name}" for module in names for name in names[module]]
    called = [
        name
        for name in (*dotted, *MEMBERS)
        if name not in NOT_CALLED and not inspect.ismodule(resolve(name))
    ]
    return {
        "names": names,
        "signatures": {name: parameters(resolve(name)) for name in called},
        "flags": [flag for action in parser()._actions for flag in action.option_strings],
    }


def script_summary(script):
    """Return the summary of the last solution of an example's script."""
    solver = partial(pymhd.Solver, threads=1, **SCRIPT_SETTINGS.get(script.name, {}))
    with (
        tempfile.TemporaryDirectory() as folder,
        chdir(folder),
        patch.object(pymhd, "Solver", solver),
    ):
        return runpy.run_path(script)["solution"].summary


def continued(output, command):
    """Return what a command makes of a copy of an output folder."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(output, Path(folder, "output"))
        shutil.copytree("cases", Path(folder, "cases"))
        with chdir(folder):
            (line,) = json_lines(command)
            written = [*Path("output").rglob("[!.]*.*"), *Path("matrices").glob("*")]
            files = sorted(path.as_posix() for path in written if path.suffix != ".bin")
            key = Path("matrices", "key.csv")
            columns = {"columns of key.csv": header(key)} if key.exists() else {}
    return {"command": command, "line": line, "files": files, **columns}


def write_outputs():
    """Write transient runs, and return how each is opened and what continuing it gives."""
    outputs = {}
    for dim, model, degree in product((2, 3), OUTPUT_REMS, (2, 3)):
        name = f"{dim}d-{model}-{degree}"
        output = f"outputs/{name}"
        case = f"cases/stored-{dim}d.toml"
        run = f"{case} --Rem {OUTPUT_REMS[model]} --degree {degree} --every 2"
        json_lines(f"{run} --t-end {FIRST_END} --output {output}")
        again = f"{run} --t-end {SECOND_END} --output output --restart output"
        outputs[output] = {
            "function": "pymhd.read_case",
            "arguments": {"path": case, "Rem": OUTPUT_REMS[model]},
            "settings": {"degree": degree},
            **continued(output, again + OUTPUT_OPTIONS.get(name, "")),
        }
    return outputs


def main():
    folder = Path(sys.argv[1]).resolve()
    not_run = shutil.ignore_patterns("__pycache__", "*.geo")
    shutil.copytree(CHECKOUT / "examples", folder / "examples", ignore=not_run)
    shutil.copytree(OWN_CASES, folder / "cases")
    scripts = sorted((folder / "examples").glob("*.py"))
    with chdir(folder):
        copy_snippets()
        write_meshes()
        save("interface.json", interface())
        values = {
            "commands": {command: json_lines(command) for command in COMMANDS},
            "failed": failed_line(),
            "outputs": write_outputs(),
            "scripts": {script.name: script_summary(script) for script in scripts},
            "settings of scripts": SCRIPT_SETTINGS,
        }
        save("values.json", values)


if __name__ == "__main__":
    main()
