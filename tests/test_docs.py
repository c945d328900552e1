"""The manual's snippets run, and its links and lists are complete."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import pymhd
from pymhd.cli.arguments import PROBLEMS, parser

ROOT = Path(__file__).parents[1]
PAGES = [
    ROOT / "README.md",
    ROOT / "benchmarks" / "README.md",
    *sorted((ROOT / "docs").rglob("*.md")),
]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


def pages_with(language):
    return [pytest.param(page, id=page.name) for page in PAGES if blocks(page, language)]


def run(command, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        command,
        cwd=folder,
        env={**os.environ, "PATH": path, "MPLBACKEND": "agg"},
        timeout=900,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", pages_with("python"))
def test_python_snippets_run(page, tmp_path):
    run([sys.executable, "-c", "\n".join(blocks(page, "python"))], tmp_path)


@pytest.mark.parametrize("page", pages_with("sh"))
def test_commands_run(page, tmp_path):
    run(["bash", "-ec", "\n".join(blocks(page, "sh"))], tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
    ):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles
            ]


def mentions(text, name):
    """Whether the text has the whole name: `--levels` is no mention of `--level`."""
    return re.search(rf"(?<![\w-]){re.escape(name)}(?![\w-])", text)


def test_every_option_problem_and_public_name_is_described():
    options = {
        action.option_strings[0] for action in parser()._actions if action.option_strings
    } - {"-h", "--version"}
    page = (ROOT / "docs" / "command-line.md").read_text(encoding="utf-8")
    assert [name for name in (*options, *PROBLEMS) if not mentions(page, f"`{name}")] == []
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    code = " ".join(re.findall(r"```.*?```|`.*?`", manual, re.DOTALL))
    assert [name for name in pymhd.__all__ if not mentions(code, name)] == []
