"""Each release's snippets, examples and tutorials still run.

Other tests run today's. So a frozen program is skipped while today's, or a later release's, is the
same but for layout, comments and docstrings. It runs as soon as that one changes or goes. Snippets
that a page gains at its end are no change.
"""

import ast
import re
import runpy
from functools import partial

import pytest
from launch import run_cli
from promise.comparison import differences
from promise.release import RELEASES, ROOT
from test_docs import PAGES, blocks

import pymhd
from pymhd.run import main


def frozen(pattern, keep=lambda path: True):
    """Return the parameters (release, path) for the files of every release that match."""
    return [
        pytest.param(release, path, id=f"{release} {path.name}")
        for release in RELEASES
        for path in sorted(release.folder.glob(pattern))
        if keep(path)
    ]


def later(release):
    return RELEASES[RELEASES.index(release) + 1 :]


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
    return frozen("snippets/*.md", keep=lambda page: blocks(page, language))


def skip_if_on_a_later_page(release, page, language, split):
    """Skip if the program of a page of today, or of a later release, begins with this page's."""
    steps = split(program(page, language))
    released = [each for other in later(release) for each in other.folder.glob("snippets/*.md")]
    for other in [*PAGES, *released]:
        if split(program(other, language))[: len(steps)] == steps:
            pytest.skip(f"the same runs from {other.relative_to(ROOT)}")


def is_same(old, new):
    """Return whether two scripts, meshes or tables are the same."""
    if not new.exists():
        return False
    if old.suffix == ".py":
        return statements(old.read_bytes()) == statements(new.read_bytes())
    return old.read_bytes() == new.read_bytes()


def skip_if_among_later_examples(release, script):
    """Skip if today, or a later release, has the same script with the same mesh and table."""
    inputs = [script.with_suffix(suffix) for suffix in (".py", ".msh", ".csv")]
    names = [path.relative_to(release.folder) for path in inputs if path.exists()]
    for root in [ROOT, *(other.folder for other in later(release))]:
        if all(is_same(release.folder / name, root / name) for name in names):
            pytest.skip(f"the same runs from {(root / names[0]).relative_to(ROOT)}")


@pytest.mark.parametrize(("release", "page"), pages_with("python"))
def test_python_snippets_run(release, page, empty_folder):
    skip_if_on_a_later_page(release, page, "python", statements)
    script = empty_folder / "snippets.py"
    script.write_text(program(page, "python"), encoding="utf-8")
    runpy.run_path(script, run_name="__main__")
    for name in re.findall(r'savefig\("(.*?)"', program(page, "python")):
        assert (empty_folder / name).stat().st_size


@pytest.mark.parametrize(("release", "page"), pages_with("sh"))
def test_commands_run(release, page, empty_folder):
    skip_if_on_a_later_page(release, page, "sh", commands)
    for words in commands(program(page, "sh")):
        match words:
            case ["pymhd", *arguments]:
                assert main(arguments) == 0
            case ["mpiexec", "-n", ranks, "pymhd", *arguments]:
                done = run_cli(*arguments, ranks=int(ranks))
                assert done.returncode == 0, done.stderr
            case _:
                pytest.fail(f"not a command of pymhd: {words}")


@pytest.mark.parametrize(("release", "script"), frozen("examples/*.py"))
def test_an_example_gives_the_same_values(release, script, empty_folder, monkeypatch):
    skip_if_among_later_examples(release, script)
    values = release.stored("values.json")
    settings = values.get("settings of scripts", {}).get(script.name, {})
    solver = partial(pymhd.Solver, **settings, **release.settings(script.name))
    monkeypatch.setattr(pymhd, "Solver", solver)
    found = runpy.run_path(script)["solution"].summary
    # The scripts solve to the default tolerance, which leaves more of the values that vanish.
    keys = "dofs", "kinetic_energy", "magnetic_energy", "l2_p"
    expected = values["scripts"][script.name]
    assert differences(found, {key: expected[key] for key in keys}) == []
    assert list(empty_folder.glob(f"{script.stem}.*"))


@pytest.mark.parametrize(("release", "script"), frozen("examples/tutorials/*.py"))
def test_a_tutorial_runs_and_draws_its_picture(release, script, empty_folder):
    skip_if_among_later_examples(release, script)
    runpy.run_path(script)
    for name in re.findall(r'savefig\("(.*?)"', script.read_text(encoding="utf-8")):
        assert (empty_folder / name).stat().st_size


def test_only_layout_comments_and_docstrings_are_ignored():
    assert statements('"""One."""\nf(1,\n  2)  # two') == statements("f(1, 2)")
    assert statements("f(1, 2)") != statements("f(1, b=2)")
