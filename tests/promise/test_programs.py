"""The release's snippets, examples and tutorials still run.

Other tests run today's. So a frozen program is skipped while today's is the same but for layout,
comments and docstrings, and it runs as soon as today's changes or goes. Snippets that a page gains
at its end are no change.
"""

import ast
import re
import runpy
from functools import partial

import pytest
from launch import run_cli
from promise.comparison import differences
from promise.release import RELEASE, RELEASED_MU, ROOT, stored
from test_docs import PAGES, blocks

import pymhd
from pymhd.run import main

SNIPPETS = sorted((RELEASE / "snippets").glob("*.md"))
SCRIPTS = stored("values.json")["scripts"]
TUTORIALS = sorted((RELEASE / "examples" / "tutorials").glob("*.py"))


def statements(source):
    """Return the statements of a Python program, without its layout, comments and docstrings."""
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.FunctionDef) and ast.get_docstring(node):
            del node.body[0]
    return [ast.dump(statement) for statement in tree.body]


def commands(source):
    """Return the words of each line of a shell program."""
    return [line.split() for line in source.splitlines() if line.strip()]


def program(page, language):
    return "\n".join(blocks(page, language))


def pages_with(language):
    return [pytest.param(page, id=page.name) for page in SNIPPETS if blocks(page, language)]


def skip_if_in_the_manual(frozen, language, split):
    """Skip if the program of one of today's pages begins with the frozen one."""
    steps = split(program(frozen, language))
    for page in PAGES:
        if split(program(page, language))[: len(steps)] == steps:
            pytest.skip(f"test_docs.py runs the same from {page.name}")


def is_unchanged(frozen):
    """Return whether today's examples hold the same script or mesh."""
    today = ROOT / frozen.relative_to(RELEASE)
    if not today.exists():
        return False
    old = frozen.read_bytes()
    new = today.read_bytes()
    return statements(old) == statements(new) if frozen.suffix == ".py" else old == new


@pytest.mark.parametrize("page", pages_with("python"))
def test_python_snippets_run(page, empty_folder):
    skip_if_in_the_manual(page, "python", statements)
    script = empty_folder / "snippets.py"
    script.write_text(program(page, "python"), encoding="utf-8")
    runpy.run_path(script, run_name="__main__")
    for name in re.findall(r'savefig\("(.*?)"', program(page, "python")):
        assert (empty_folder / name).stat().st_size


@pytest.mark.parametrize("page", pages_with("sh"))
def test_commands_run(page, empty_folder):
    skip_if_in_the_manual(page, "sh", commands)
    for words in commands(program(page, "sh")):
        match words:
            case ["pymhd", *arguments]:
                assert main(arguments) == 0
            case ["mpiexec", "-n", ranks, "pymhd", *arguments]:
                done = run_cli(*arguments, ranks=int(ranks))
                assert done.returncode == 0, done.stderr
            case _:
                pytest.fail(f"not a command of pymhd: {words}")


@pytest.mark.parametrize("name", SCRIPTS)
def test_an_example_gives_the_same_values(name, empty_folder, monkeypatch):
    script = RELEASE / "examples" / name
    if is_unchanged(script) and is_unchanged(script.with_suffix(".msh")):
        pytest.skip("test_examples.py runs the same")
    monkeypatch.setattr(pymhd, "Solver", partial(pymhd.Solver, mu=RELEASED_MU))
    found = runpy.run_path(script)["solution"].summary
    # The scripts solve to the default tolerance, which leaves more of the values that vanish.
    keys = "dofs", "kinetic_energy", "magnetic_energy", "l2_p"
    assert differences(found, {key: SCRIPTS[name][key] for key in keys}) == []
    assert list(empty_folder.glob(f"{script.stem}.*"))


@pytest.mark.parametrize("script", TUTORIALS, ids=lambda script: script.name)
def test_a_tutorial_draws_its_picture(script, empty_folder):
    if is_unchanged(script):
        pytest.skip("test_tutorials.py runs the same")
    runpy.run_path(script)
    (picture,) = empty_folder.glob("*.png")
    assert picture.stat().st_size


def test_only_layout_comments_and_docstrings_are_ignored():
    assert statements('"""One."""\nf(1,\n  2)  # two') == statements("f(1, 2)")
    assert statements("f(1, 2)") != statements("f(1, b=2)")
