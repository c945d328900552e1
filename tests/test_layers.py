import ast
from collections import defaultdict
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import pymhd

PACKAGE = Path(pymhd.__file__).parent
LAYERS = [
    "errors",
    "files",
    "linalg",
    "fem",
    "mg tables",
    "settings",
    "discrete",
    "mhd",
    "precond",
    "solve",
    "problems",
    "io",
    "inspection plots",
    "recording",
    "sweeps",
    "cli run __main__",
]
HEIGHT = {"__version__": -1} | {
    name: height for height, names in enumerate(LAYERS) for name in names.split()
}
MODULES = sorted(
    path.relative_to(PACKAGE) for path in PACKAGE.rglob("*.py") if path != PACKAGE / "__init__.py"
)


def imports(module):
    for node in ast.walk(ast.parse((PACKAGE / module).read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name(
                "." * node.level + (node.module or ""), ".".join(["pymhd", *module.parts[:-1]])
            )
            yield from (f"{base}.{alias.name}" for alias in node.names)


def test_imports_point_down():
    upward = [
        f"{module} imports {name}"
        for module in MODULES
        for name in imports(module)
        if name.split(".")[0] == "pymhd"
        and HEIGHT.get([*name.split("."), ""][1], len(LAYERS))
        > HEIGHT[module.parts[0].removesuffix(".py")]
    ]
    assert not upward


def test_no_imports_go_in_a_circle():
    """Neither among the modules of a folder nor among its subfolders, types included."""
    needs = defaultdict(set)
    for module in MODULES:
        own = module.with_suffix("").parts
        for name in imports(module):
            package, *other = name.split(".")
            for depth, (here, there) in enumerate(zip(own, other, strict=False)):
                if package == "pymhd" and here != there:
                    needs[own[: depth + 1]].add(tuple(other[: depth + 1]))
                    break
    assert ("discrete", "spaces") in needs["discrete", "sparsity"]
    TopologicalSorter(needs).prepare()  # it raises CycleError, with the circle


FIELD_NAMES = {"u", "p", "E", "B", "B0", "j", "J", "phi", "E0", "EB"}


def named_fields(module):
    """Its texts and attributes that are a field's name. Docstrings may speak of fields."""
    for node in ast.walk(ast.parse((PACKAGE / module).read_text(encoding="utf-8"))):
        if isinstance(node, ast.Constant | ast.Attribute):
            word = node.value if isinstance(node, ast.Constant) else node.attr
            if word in FIELD_NAMES:
                yield f"{module}:{node.lineno}: {word}"


@pytest.mark.parametrize("folder", ["discrete", "solve"])
def test_the_machinery_names_no_field(folder):
    modules = [module for module in MODULES if module.parts[0] == folder]
    assert len(modules) > 10
    assert not [found for module in modules for found in named_fields(module)]
    assert any(named_fields("mhd/flow.py"))


def test_only_the_lowest_layer_knows_of_mpi():
    users = {
        module.parts[0]
        for module in MODULES
        for name in imports(module)
        if name.startswith("mpi4py")
    }
    assert users == {"linalg"}


@pytest.mark.parametrize("name", pymhd.__all__)
def test_public_names_exist_and_are_documented(name):
    assert getattr(pymhd, name).__doc__
