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
from pathlib import Path

import meshio
import numpy as np
from promise.release import failed_line, header, json_lines, parameters, resolve

import pymhd
from pymhd.cli.arguments import parser

CHECKOUT = Path(pymhd.__file__).parents[1]
SNIPPET = re.compile(r"^```(?:python|sh|toml)\n.*?^```\n", re.DOTALL | re.MULTILINE)
CASES = ("channel", "duct", "units")  # the TOML snippets of case-files.md, in order
MEMBERS = (
    "pymhd.io.case.read_case",
    "pymhd.Solver.solve",
    "pymhd.Solver.steps",
    "pymhd.Solution.at",
    "pymhd.Solution.force",
    "pymhd.Solution.flux",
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
    "examples/cylinder.toml",
    "examples/pipe.toml",
    "cases/channel.toml --levels 1",
    "cases/duct.toml --base 3 --t-end 0.05",
    "cases/units.toml --base 2",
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
)
WRITTEN = "island --base 3 --levels 0 --Re 100 --Rem 100 --dt 0.05 --every 2"
FIRST_END = 0.1
SECOND_END = 0.2


def save(name, value):
    Path(name).write_text(json.dumps(value, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


def copy_snippets():
    """Write each page's snippets without its prose, and the TOML ones as case files."""
    Path("snippets").mkdir()
    Path("cases").mkdir()
    for page in [CHECKOUT / "README.md", *(CHECKOUT / "docs").rglob("*.md")]:
        snippets = SNIPPET.findall(page.read_text(encoding="utf-8"))
        if page.name == "case-files.md":
            for name, snippet in zip(CASES, snippets, strict=True):
                text = snippet.removeprefix("```toml\n").removesuffix("```\n")
                Path("cases", f"{name}.toml").write_text(text, encoding="utf-8")
        elif snippets:
            Path("snippets", page.name).write_text("\n".join(snippets), encoding="utf-8")


def write_channel():
    """Write the mesh that the manual's channel.toml names: [0, 2] × [0, 1] in 32 triangles."""
    box = pymhd.box([[0, 2], [0, 1]], [4, 2])
    edges = np.sort(box.cells[:, [[0, 1], [1, 2], [0, 2]]].reshape(-1, 2))
    edges, counts = np.unique(edges, axis=0, return_counts=True)
    edges = edges[counts == 1]
    x = box.points[edges, 0].mean(axis=1)
    groups = {"inlet": [1, 1], "outlet": [2, 1], "walls": [3, 1], "fluid": [4, 2]}  # tag, dimension
    tags = [np.select([x == 0, x == 2], [1, 2], 3), np.full(len(box.cells), 4)]
    mesh = meshio.Mesh(
        np.pad(box.points, [(0, 0), (0, 1)]),
        [("line", edges), ("triangle", box.cells)],
        cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
        field_data=groups,
    )
    meshio.gmsh.write("cases/channel.msh", mesh, fmt_version="2.2", binary=False, float_fmt="g")


def interface():
    """Return the public names, the parameters of those that are called, and the flags."""
    modules = pymhd, pymhd.problems, pymhd.inspection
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


def script_values(examples):
    """Return the summary of the last solution of each example's script."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        return {
            path.name: runpy.run_path(path)["solution"].summary
            for path in sorted(examples.glob("*.py"))
        }


def write_output():
    """Write a transient run to output/, and return what continuing a copy of it gives."""
    json_lines(f"{WRITTEN} --t-end {FIRST_END} --output output")
    again = f"{WRITTEN} --t-end {SECOND_END} --output output --restart output"
    again += " --plot --export-matrices matrices"
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree("output", Path(folder, "output"))
        with chdir(folder):
            (line,) = json_lines(again)
            return {
                "command": again,
                "line": line,
                "files": sorted(
                    path.as_posix()
                    for path in Path().rglob("*")
                    if path.is_file() and path.suffix != ".bin" and not path.name.startswith(".")
                ),
                "columns of key.csv": header(Path("matrices", "key.csv")),
            }


def main():
    folder = Path(sys.argv[1]).resolve()
    shutil.copytree(
        CHECKOUT / "examples", folder / "examples", ignore=shutil.ignore_patterns("__pycache__")
    )
    with chdir(folder):
        copy_snippets()
        write_channel()
        save("interface.json", interface())
        values = {
            "commands": {command: json_lines(command) for command in COMMANDS},
            "failed": failed_line(),
            "scripts": script_values(folder / "examples"),
            "continued": write_output(),
        }
        save("values.json", values)


if __name__ == "__main__":
    main()
